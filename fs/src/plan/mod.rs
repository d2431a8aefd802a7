//! What housekeeping comes next. These are pure functions from facts to steps, which the store runs.
//!
//! A transaction commits only while the reserve is free. Recovery may then take one sector of it, but
//! leaves an empty head, which serves the collector just as well. So after any number of cuts the
//! collector can still run, and it brings the reserve back before the next write.
//!
//! A sector that wears out would leave the reserve short, however little is stored. So one more is kept free, the
//! **standby**, unless the volume is too full for that. Its index then fits a sector, and a [`rescue`] can do without
//! the reserve.

mod rescue;
mod slices;
mod survey;
#[cfg(test)]
mod tests;
mod victims;

pub(crate) use rescue::Candidates;
pub(crate) use survey::{Goal, Load, SURVEY_LEN, Spill, Started, Survey, Victims};
pub(crate) use victims::{Places, choose, choose_cold, choose_given};

use crate::format::header::MAX_TAIL;
use crate::format::node::NODE_LEN;
use crate::ledger::Rates;

/// The tail is merged when a mount would need this many reads for it: at the start of a sector, where
/// that splits no run of log records, or else anywhere.
const TAIL_READS: [u16; 2] = [2048, 2688];
/// The tail is merged at this many closed sectors. The format allows more, for recovery to add.
const TAIL_SECTORS: u8 = MAX_TAIL as u8 - 2;
/// The most leaves that one pass takes on for its second and later victims.
const MAX_LEAVES: u16 = 96;
/// The most journal sectors that one pass fills with moved items.
const MAX_FILLED: u32 = 5;

/// Who is waiting for the housekeeping.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Urgency {
    /// An operation, which cannot go on without it.
    Now,
    /// A caller whose write is done, and who can be kept a little longer.
    AfterWrite,
    /// Nobody, so what will soon be due is done too.
    Idle,
}

/// What an operation needs before it can go ahead.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Need {
    /// Bytes in the head.
    pub journal: u32,
    /// Bytes in the table.
    pub table: u16,
    /// Bytes in a bulk sector.
    pub bulk: u16,
    /// What it adds to the index's charge. The reserve is judged for the index after the operation.
    pub index: u16,
    /// An exact ledger, with nothing in it that is doomed.
    pub verdict: bool,
    /// It only removes things.
    pub removes: bool,
}

impl Need {
    pub(crate) const NOTHING: Self = Self {
        journal: 0,
        table: 0,
        bulk: 0,
        index: 0,
        verdict: false,
        removes: false,
    };
}

/// How many sectors a call leaves free, from most to least. It asks for less only when it has no choice.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Margin {
    Standby,
    Reserve,
    /// The reserve, which only rescues can win back.
    Regained,
    /// The one that a rescue needs. It is all that a full volume has once a sector has worn out.
    One,
    /// None, which will do for a transaction that only removes things.
    None,
}

/// One piece of housekeeping.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Step {
    /// Take a census.
    Count,
    /// Move the head to the spare.
    Roll,
    /// Merge the tail into the index.
    Merge,
    /// The same before it is due, in slices.
    MergeEarly,
    /// Go on with the pass that is being done in slices.
    Slice,
    /// Empty sectors, whatever it costs.
    Collect,
    /// Empty sectors, if that is cheap.
    CollectEarly,
    /// Empty the cold sector.
    Level,
    /// The same, in slices if it is long.
    LevelEarly,
    /// Delete a batch of orphans.
    Purge,
    /// Record a worn-out sector.
    Retire,
    /// Erase free sectors until this many are, or else the spare.
    Erase(u8),
}

impl Step {
    /// Whether it is a pass that nobody is waiting for.
    pub(crate) fn is_early(self) -> bool {
        matches!(
            self,
            Self::MergeEarly | Self::CollectEarly | Self::LevelEarly
        )
    }
}

/// All that the planner knows of a volume.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Facts {
    pub rates: Rates,
    /// The ledger and the free sectors are exact.
    pub is_counted: bool,
    /// The index's charge in bytes, now and in the state that the journal has.
    pub index: u32,
    pub recorded_index: u32,

    /// Sectors that are known to be free, and those that hold nodes.
    pub free: u32,
    pub node_sectors: u32,
    /// Those of the free ones that a rebuild in slices has in use.
    pub borrowed: u32,
    pub margin: Margin,
    /// The bytes left in the head, and in the sectors that are open for nodes and for bulk items.
    pub head_room: u32,
    pub node_room: u32,
    pub bulk_room: u32,
    /// How many free sectors are erased.
    pub erased: u8,
    pub is_spare_erased: bool,

    /// The head takes no more transactions.
    pub is_closed: bool,
    /// Next to nothing has been written to the head.
    pub is_head_fresh: bool,
    /// The last thing written to the journal was an operation's transaction, in the head.
    pub is_head_in_tail: bool,
    /// The head says that nothing about free sectors may be taken for granted.
    pub is_distrusted: bool,
    pub tail_sectors: u8,
    pub tail_reads: u16,
    pub tail_leaves: u16,
    /// The bytes used and left in the table.
    pub table_len: u32,
    pub table_room: u32,
    pub is_table_overflowed: bool,

    pub has_orphans: bool,
    pub has_cold: bool,
    /// Sectors have been taken since an early collection last found nothing.
    pub has_credit: bool,
    /// The call has waited for housekeeping already, most likely an erase.
    pub has_made_room: bool,
    /// The call has stored something already.
    pub has_stored: bool,
    /// A pass is being done in slices.
    pub is_slicing: bool,
    /// A pass would not be needed yet, and enough calls are likely to follow for it to be done in slices.
    pub has_time: bool,
}

impl Facts {
    pub(crate) fn rebuild_sectors(&self) -> u32 {
        self.rates.rebuild_sectors(self.index)
    }

    /// The sectors that are kept free: the reserve, and the standby if there is one.
    pub(crate) fn kept_free(&self) -> u32 {
        self.reserve() + u32::from(self.margin == Margin::Standby)
    }

    fn reserve(&self) -> u32 {
        self.rates
            .reserve(self.rebuild_sectors(), self.node_sectors)
    }

    pub(crate) fn has_reserve(&self) -> bool {
        self.free >= self.reserve()
    }

    /// Whether the tail is as long as it may get, with `table` more bytes in the table. `early` asks for
    /// five sixths of that.
    fn is_tail_due(&self, table: u32, early: bool) -> bool {
        let scale = |limit: u16| if early { limit - limit / 6 } else { limit };
        let [at_start, anywhere] = TAIL_READS;
        let slack = if early { self.table_len / 5 + 24 } else { 0 };
        self.is_table_overflowed
            || self.table_len > 0 && self.table_room < table + slack
            || self.tail_sectors >= TAIL_SECTORS - u8::from(early)
            || self.tail_reads
                >= scale(if self.is_head_fresh && !self.has_made_room {
                    at_start
                } else {
                    anywhere
                })
    }

    /// The bytes of nodes that a pass writes which changes this many leaves besides the tail's.
    fn pass_len(&self, leaves: u16) -> u32 {
        let leaves = (u32::from(leaves) + u32::from(self.tail_leaves) + 2) * NODE_LEN as u32;
        (leaves + self.table_len + self.index / 16).min(self.index + self.index / 4)
    }

    /// The new sectors for those, with `room` left in the open one.
    fn pass_sectors(&self, leaves: u16, room: u32) -> u32 {
        self.rates
            .index_sectors(self.pass_len(leaves).saturating_sub(room))
    }

    /// Whether a pass that collects rewrites most of the index anyway, however few items it moves.
    pub(crate) fn is_index_small(&self) -> bool {
        self.index < 2 * u32::from(MAX_LEAVES) * NODE_LEN as u32
    }

    /// The room for items in a head that a rescue writes the index to, if it fits.
    fn room_beside_index(&self) -> Option<u32> {
        self.rates.room_beside(self.index)
    }

    /// Whether room is to be made by a rescue.
    pub(crate) fn needs_rescue(&self) -> bool {
        self.margin >= Margin::Regained && self.room_beside_index().is_some()
    }

    /// Whether a repair writes the index as a rescue does, since a sector of its own might leave none for a spare.
    pub(crate) fn must_share_head(&self) -> bool {
        self.free <= 1 && self.room_beside_index().is_some()
    }

    /// Whether a pass with these victims brings a need any nearer. It may gain nothing but sectors of the index.
    pub(crate) fn is_progress(&self, victims: &Victims) -> bool {
        let gains = victims.gain > 0 || self.node_sectors > self.rebuild_sectors();
        gains && self.free > 0 && !self.is_closed
    }

    /// Rewriting only what changes leaves rubbish in the index's sectors. That is allowed while enough
    /// sectors stay free for a rebuild afterwards, which is what makes progress certain.
    pub(crate) fn must_rebuild(&self, victims: &Victims) -> bool {
        let is_whole = victims.goal == Goal::LevelWhole;
        victims.is_rescue()
            || self.pass_sectors(victims.leaves, self.node_room) + u32::from(is_whole)
                > self.free.saturating_sub(self.kept_free())
    }

    /// Whether it is time to collect early. With some sectors free beyond the reserve, a pass can empty several at
    /// once and need not rebuild a large index, and a write after `maintain` need not collect.
    pub(crate) fn is_short(&self, idle: bool) -> bool {
        let margin = match self.rebuild_sectors() {
            _ if self.has_time && self.is_index_long() => self.slicing_margin(),
            1 => 0,
            sectors if self.is_index_small() => sectors.min(MAX_FILLED),
            _ => MAX_FILLED + 2 * self.pass_sectors(MAX_LEAVES, 0),
        };
        self.free < self.kept_free() + margin + if idle { 2 } else { 0 }
    }

    /// Whether victims repay a collection that nobody needs yet.
    pub(crate) fn is_bargain(&self, victims: &Victims) -> bool {
        let repays = victims.gain >= self.rates.geometry.journal_room() / 4
            || victims.node_sectors >= 3 && !self.is_index_small();
        // The census that found them may have found enough free sectors too.
        repays && (!self.may_slice() || self.is_short(false) && !self.is_premature(victims))
    }
}

/// The next step towards `need`, or `None` if it is met.
pub(crate) fn step_towards(facts: &Facts, need: Need, urgency: Urgency) -> Option<Step> {
    // A cut may have left the head's last transaction in doubt. If it counts after all, it may refer to
    // any sector that looks free, so nothing is erased before a newer header has settled it.
    // That header has to name a spare, and with none free only a rescue's can.
    let more_sectors = match facts.is_counted {
        true => Step::Collect,
        false => Step::Count,
    };
    if facts.is_closed {
        return Some(if facts.free > 0 {
            Step::Roll
        } else {
            more_sectors
        });
    }
    if need.verdict {
        let count = (!facts.is_counted).then_some(Step::Count);
        return facts.has_orphans.then_some(Step::Purge).or(count);
    }
    let is_early = urgency == Urgency::Idle && !facts.is_slicing && facts.long_merge().is_none();
    let merges = facts.is_tail_due(need.table.into(), is_early);
    let rolls = facts.head_room < need.journal;
    let opens_bulk = facts.bulk_room < need.bulk.into();

    let (rates, index) = (facts.rates, facts.index + u32::from(need.index));
    let rebuild = rates.rebuild_sectors(index);
    let for_merge = u32::from(merges) * rebuild;
    let left_free = match facts.margin {
        Margin::None if need.removes => for_merge,
        Margin::One | Margin::None if rates.room_beside(index).is_some() => {
            // An index that has no sector yet will take one for good.
            1 + for_merge.max(rebuild.saturating_sub(facts.node_sectors))
        }
        margin => rates.reserve(rebuild, facts.node_sectors) + u32::from(margin == Margin::Standby),
    };
    let wanted = left_free + u32::from(opens_bulk) + u32::from(rolls && !merges);
    // After a mount no sector is known to be free, and a device that writes once in each boot would spend
    // longer counting than on all else. But the reserve was free when the last transaction went into this
    // head, for an index of the size that the journal has recorded.
    let is_vouched_for = facts.is_head_in_tail
        && !facts.is_distrusted
        && !(merges || rolls || opens_bulk)
        && rebuild == facts.rebuild_sectors()
        && rebuild == facts.rates.rebuild_sectors(facts.recorded_index);

    let is_short = facts.free < wanted && !is_vouched_for;
    if facts.is_slicing {
        let is_in_the_way = facts.free < facts.borrowed + u32::from(opens_bulk) + u32::from(rolls);
        let roll = rolls.then_some(Step::Roll);
        (is_short || merges || is_in_the_way)
            .then_some(Step::Slice)
            .or(roll)
    } else if is_short {
        Some(more_sectors)
    } else if merges {
        Some(Step::Merge)
    } else if rolls {
        Some(Step::Roll)
    } else {
        // A long file is written in few calls, so levelling keeps pace with its sectors instead.
        let keeps_pace = opens_bulk && (facts.has_stored || !facts.is_index_long());
        (keeps_pace && facts.has_cold).then_some(Step::Level)
    }
}

/// The next step that writes down what is known already: what is worn out, and what is doomed.
pub(crate) fn backlog(has_worn: bool, has_orphans: bool) -> Option<Step> {
    let purge = has_orphans.then_some(Step::Purge);
    has_worn.then_some(Step::Retire).or(purge)
}

/// The next step that spares a later write some waiting, or levels the wear.
pub(crate) fn step_ahead(facts: &Facts, urgency: Urgency) -> Option<Step> {
    let idle = urgency == Urgency::Idle;
    if facts.is_closed {
        return None;
    }
    if facts.is_slicing {
        return Some(Step::Slice);
    }
    // None at all are known to be free after a mount, and a write does not wait to learn more.
    let collects = facts.is_short(idle) && facts.has_credit && (idle || facts.free > 0);
    // Levelling gives no sector back, and slices need some.
    if facts.has_cold && !(collects && facts.may_slice()) {
        return Some(Step::LevelEarly);
    }
    if collects && facts.merges_first() {
        return Some(Step::MergeEarly);
    }
    if collects {
        // Choosing victims takes a census too, and a call is not to take two of a large index.
        return Some(if facts.is_counted || facts.may_slice() {
            Step::CollectEarly
        } else {
            Step::Count
        });
    }
    if let Some(step) = facts.step_to_slices() {
        return Some(step);
    }
    let erased = if idle {
        1
    } else {
        // A merge that is nearly due gets its sectors one call at a time, so that no call waits for all.
        let sectors = facts.pass_sectors(0, facts.node_room).min(3) as u8;
        (sectors >= 2 && facts.is_tail_due(0, true)).then_some(sectors)?
    };
    (facts.erased < erased || !facts.is_spare_erased).then_some(Step::Erase(erased))
}
