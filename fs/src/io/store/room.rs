//! Asking the ledger whether something may be stored, and the planner how to make room for it.

use super::Store;
use super::sectors::Content;
use crate::error::{Fault, Res, ensure};
use crate::io::medium::Medium;
use crate::ledger::{Charge, Verdict};
use crate::plan::{self, Facts, Margin, Need, Step, Urgency};

/// How often an operation may ask for room without storing anything. Only damaged flash gets that far.
const MAX_RETRIES: u8 = 40;

impl<F: Medium, const RAM: usize> Store<F, RAM> {
    /// Whether `more` fits. Before the answer is no, all orphans are purged and a census is taken, so no
    /// `space`, `maintain` or mount can make it yes.
    pub(crate) fn has_room(&mut self, more: &Charge) -> Res<bool> {
        self.heed(self.ledger.judge(more))
    }

    /// Refuses a call unless `more` fits. Its commits then need no admission of their own.
    pub(crate) fn admit(&mut self, more: &Charge) -> Res {
        self.admit_by(self.ledger.judge(more))
    }

    pub(super) fn admit_by(&mut self, verdict: Verdict) -> Res {
        if self.heed(verdict)? {
            return Ok(());
        }
        // A transaction that has failed a read-back has ended the writers of what it replaces, which `Full` never does.
        let is_worn =
            self.sectors().has_strikes() || self.ledger.retired() > 0 && self.ledger.is_overdrawn();
        Err(if is_worn { Fault::WornOut } else { Fault::Full })
    }

    fn heed(&mut self, verdict: Verdict) -> Res<bool> {
        if verdict != Verdict::Fits {
            self.require(Need {
                verdict: true,
                ..Need::NOTHING
            })?;
        }
        Ok(verdict == Verdict::Fits)
    }

    /// Says whether work that the call can do without was done. It fails only if the call cannot go on.
    pub(crate) fn was_done(&self, result: Res) -> Res<bool> {
        match result {
            Err(fault) if self.dirty || fault == Fault::Retry || fault == Fault::Flash => {
                Err(fault)
            }
            result => Ok(result.is_ok()),
        }
    }

    /// What this call is to leave free.
    pub(super) fn margin(&self) -> Margin {
        self.margin.max(self.call.margin)
    }

    /// Whether this call has found that wear has left no sector free. It can then only remove things.
    pub(super) fn is_cornered(&self) -> bool {
        self.call.margin == Margin::None
    }

    /// Whether that is so on a volume that is all but full. On any other, to give data up would not help.
    pub(crate) fn must_shrink(&self) -> bool {
        let (rates, most) = (self.rates(), self.geometry().window() / 4 * 3);
        self.is_cornered() && self.ledger.judge(&rates.body(0, most)) != Verdict::Fits
    }

    /// Whether a transaction was turned away for want of room, so that a smaller one may be tried.
    pub(crate) fn is_refusal(&self, result: Res) -> bool {
        matches!(result, Err(Fault::Full | Fault::WornOut)) && !self.dirty
    }

    /// The longest file that an empty volume takes.
    pub(crate) fn max_file(&self) -> u32 {
        self.ledger.max_file()
    }

    pub(super) fn facts(&self) -> Facts {
        let (index, journal, sectors) = (&self.index, self.journal(), self.sectors());
        Facts {
            rates: self.rates(),
            is_counted: self.ledger.is_exact(),
            index: self.ledger.index_bytes(),
            recorded_index: journal.recorded().usage.index,
            free: sectors.free() + self.slices.borrowed(),
            borrowed: self.slices.borrowed(),
            node_sectors: u32::from(sectors.node_sectors()).saturating_sub(self.slices.borrowed()),
            margin: self.margin(),
            head_room: journal.head_room(),
            node_room: sectors.room(Content::Nodes),
            bulk_room: sectors.room(Content::Bulk),
            erased: sectors.erased().count,
            is_spare_erased: journal.is_spare_erased(),
            is_closed: journal.is_closed(),
            is_head_fresh: journal.is_sector_start(journal.head().at),
            is_head_in_tail: journal.is_head_in_tail(),
            is_distrusted: journal.is_distrusted(),
            tail_sectors: journal.tail().len() as u8,
            tail_reads: journal.tail_reads(),
            tail_leaves: index.changed_leaves(),
            table_len: index.table_len() as u32,
            table_room: index.table_room() as u32,
            is_table_overflowed: index.is_table_overflowed(),
            has_orphans: self.has_orphans,
            has_cold: sectors.has_cold(),
            has_credit: self.credit > 0,
            has_made_room: self.call.has_made_room,
            has_stored: self.call.has_stored,
            is_slicing: index.is_slicing(),
            has_time: false,
        }
    }

    /// The same for work that may be `early`, so that nobody is waiting for it.
    pub(super) fn facts_if_early(&self, early: bool) -> Facts {
        let mut facts = self.facts();
        facts.has_time = early && self.slices.may_start();
        facts
    }

    #[inline(never)] // The facts are off the stack while the step runs.
    pub(super) fn step_towards_need(&self, urgency: Urgency) -> Option<Step> {
        let facts = self.facts_if_early(urgency != Urgency::Now);
        plan::step_towards(&facts, self.call.need, urgency)
    }

    /// Fails with `Retry` unless the need is met already.
    pub(super) fn require(&mut self, need: Need) -> Res {
        self.call.need = need;
        ensure(self.step_towards_need(Urgency::Now).is_none(), Fault::Retry)
    }

    /// Fails with `Retry` while recovery has yet to leave the head.
    pub(super) fn require_settled(&mut self) -> Res {
        match self.journal().is_closed() {
            true => self.require(Need::NOTHING),
            false => Ok(()),
        }
    }

    /// Meets the need of the operation that failed with `Retry`.
    pub(crate) fn make_room(&mut self) -> impl Future<Output = Res> {
        self.meet_need(Urgency::Now)
    }

    pub(super) async fn meet_need(&mut self, urgency: Urgency) -> Res {
        self.call.retries += 1;
        ensure(self.call.retries < MAX_RETRIES, Fault::Corrupt)?;
        // Each pass frees something, so this is ample. It only ends the loop on damaged flash.
        let mut steps = 4 * u32::from(self.geometry().sectors) + 64;
        while let Some(step) = self.step_towards_need(urgency) {
            self.device().check()?;
            if step == Step::Purge {
                // A purge that lacks room leaves its own need, and the operation asks again after that.
                let need = self.call.need;
                match self.purge().await {
                    Ok(_) => self.call.need = need,
                    Err(fault) => ensure(fault == Fault::Retry, fault)?,
                }
            } else {
                steps = steps.checked_sub(1).ok_or(Fault::NoSector)?;
                self.call.has_made_room |= step != Step::Count;
                self.run(step).await?;
            }
        }
        self.call.rebuilds = false;
        self.device().check()
    }

    /// Runs a step that needs no room of its own. Says whether it found anything to do.
    pub(super) async fn run(&mut self, step: Step) -> Res<bool> {
        match step {
            Step::Count => self.count().await.map(|()| false),
            Step::Slice => self.slice().await.map(|()| true),
            Step::Roll => {
                if !self.journal().is_closed() {
                    self.dirty = true;
                    self.journal_mut().erase_block_ahead().await?;
                    self.sectors_mut().take_failure()?;
                }
                match self.roll().await {
                    // The last free sector has gone to replace the spare, where a rescue can still use it.
                    Err(Fault::NoSector) => self.dirty = false,
                    rolled => rolled?,
                }
                Ok(true)
            }
            _ => {
                let worked = self.collect(step).await?;
                if self.dirty {
                    self.undo_rescue().await?;
                }
                Ok(worked)
            }
        }
    }
}
