//! When a pass is done in slices, and how long they are.
//!
//! Other calls commit between the slices, and each must find the reserve free. So what a sliced pass moves has to fit
//! beside the reserve, and it starts early. Only a rebuild's nodes may **borrow** from the reserve, since giving the
//! pass up frees them at any time.

use super::{Facts, MAX_LEAVES, Margin, Step, TAIL_READS, TAIL_SECTORS, Victims};

/// The bytes after which a slice stops. With the parents that follow, that is about one small sector.
const SLICE_LEN: u32 = 3328;
/// The most journal sectors that slices fill with items. They all become part of the tail.
const MAX_FILLED_IN_SLICES: u32 = 10;
/// What one call is taken to add to the table, when a pass is planned.
const TABLE_PER_CALL: u32 = 24;

/// How a pass is done in slices.
#[derive(Clone, Copy)]
pub(crate) struct Sliced {
    pub rebuild: bool,
    /// About how many bytes it writes.
    pub len: u32,
}

impl Facts {
    /// The budget of the next slice of a pass that has `left` bytes to write, if each call adds `growth` bytes to the
    /// table. It must end before that is full.
    pub(crate) fn slice_len(&self, left: u32, growth: u16) -> u32 {
        let calls = self.table_room / u32::from(growth).max(1);
        SLICE_LEN.max(left / calls.saturating_sub(calls / 8).max(1))
    }

    /// Whether rewriting the index takes well over a slice.
    pub(super) fn is_index_long(&self) -> bool {
        self.index > SLICE_LEN + SLICE_LEN / 2
    }

    /// The sectors beyond those that are kept free, and one for the calls between the slices.
    fn spare_sectors(&self) -> u32 {
        self.free.saturating_sub(self.kept_free() + 1)
    }

    /// What a rebuild in slices writes. The charge for the index is enough above its length to cover most of what
    /// slices add.
    fn rebuild_len(&self) -> u32 {
        self.index + self.index / 16
    }

    /// The sectors that this takes beyond those that it can borrow.
    fn rebuild_excess(&self) -> u32 {
        let sectors = self.rates.index_sectors(self.rebuild_len());
        sectors.saturating_sub(self.kept_free())
    }

    /// Whether the next pass is to be chosen for being done in slices. Unless those could go as far as to rebuild the
    /// index and move some items, they would only use up the sectors that a whole pass needs to gain much.
    pub(crate) fn may_slice(&self) -> bool {
        self.has_time
            && self.is_index_long()
            && self.spare_sectors() > self.rebuild_excess() + self.rebuild_sectors() / 16
            && self.margin <= Margin::Reserve
            && !self.is_table_overflowed
    }

    /// The sectors that are to be free beyond those that are kept, so that the next collection can be done in slices.
    /// In a large index a merge may have to come first.
    pub(super) fn slicing_margin(&self) -> u32 {
        match self.is_index_small() {
            true => self.rebuild_sectors().min(3) + 3,
            false => {
                MAX_FILLED_IN_SLICES
                    + self.rebuild_sectors() / 4
                    + 2 * self.pass_sectors(MAX_LEAVES, 0)
            }
        }
    }

    /// How a pass with these victims is done in slices; `None` if it cannot be.
    pub(crate) fn sliced(&self, victims: &Victims) -> Option<Sliced> {
        let for_items = victims.cost.div_ceil(self.rates.max_transaction());
        let spare = self.spare_sectors().checked_sub(for_items)?;
        // Each slice writes its last parent and the nodes above once more, and the calls between change more leaves.
        let (changed, all) = (self.pass_len(victims.leaves), self.rebuild_len());
        let changed = changed + changed / 4;
        let rebuild = changed >= all || self.rates.index_sectors(changed) > spare;
        let is_possible = self.may_slice()
            && for_items <= MAX_FILLED_IN_SLICES
            && !victims.is_pinned
            && (!rebuild || self.rebuild_excess() <= spare);
        is_possible.then_some(Sliced {
            rebuild,
            len: victims.cost + if rebuild { all } else { changed },
        })
    }

    /// The room in the table that the calls between the slices of so many bytes take, if those are short.
    fn table_for(len: u32) -> u32 {
        (len / SLICE_LEN + 4) * TABLE_PER_CALL
    }

    /// How the tail is merged in slices, if that is too long for one call and can be done.
    pub(super) fn long_merge(&self) -> Option<Sliced> {
        self.sliced(&Victims::NONE)
            .filter(|_| self.pass_len(0) > 2 * SLICE_LEN)
    }

    /// The step towards such a merge, if it is time for one.
    pub(super) fn step_to_slices(&self) -> Option<Step> {
        let [reads, _] = TAIL_READS;
        let is_long = self.tail_reads >= reads - reads / 8 || self.tail_sectors >= TAIL_SECTORS - 6;
        if !is_long && self.table_room >= self.table_len {
            return None;
        }
        // After a mount no sector is known to be free, and the table may well be full before the head is.
        if self.free == 0 && !self.is_counted && self.has_time && self.is_index_long() {
            return Some(Step::Count);
        }
        let merge = self.long_merge()?;
        (is_long || self.table_room < Self::table_for(merge.len)).then_some(Step::MergeEarly)
    }

    /// Whether a merge is to empty the table first, so that a collection has time for short slices.
    pub(super) fn merges_first(&self) -> bool {
        self.table_room < Self::table_for(self.index).min(4 * self.table_len)
            && self
                .sliced(&Victims::NONE)
                .is_some_and(|merge| !merge.rebuild && merge.len < self.index / 2)
    }

    /// Whether the old tree's sectors make up for those that a rebuild in slices has borrowed.
    pub(crate) fn can_repay(&self) -> bool {
        let free = self.free - self.borrowed + self.node_sectors;
        self.borrowed == 0 || free >= self.rates.reserve(self.rebuild_sectors(), self.borrowed)
    }

    /// Whether these victims are better left until there are more, as they would have a large index rebuilt for
    /// little gain. Waiting must not cost the sectors that their items can move to.
    pub(super) fn is_premature(&self, victims: &Victims) -> bool {
        let stale = self.node_sectors.saturating_sub(self.rebuild_sectors());
        victims.gain + stale * self.rates.max_transaction() < self.index / 4
            && !self.is_index_small()
            && self.spare_sectors() > 2 * MAX_FILLED_IN_SLICES
            && self.sliced(victims).is_none_or(|pass| pass.rebuild)
    }
}
