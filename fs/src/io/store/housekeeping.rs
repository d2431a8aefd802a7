//! The work that no operation needs yet: a little of it after each write, and the rest in `maintain`.

use super::{Draft, Store};
use crate::error::{Fault, Res};
use crate::format::geometry::TRANSACTION_MARKS;
use crate::format::header::STATE_RECORD;
use crate::io::medium::Medium;
use crate::plan::{self, Need, Step, Urgency};

/// The most steps of the backlog that follow a write, or make one step of a wipe.
pub(super) const BACKLOG_IN_CALL: u32 = 12;
const MAX_CREDIT: u8 = 8;

/// What has gone before the current call.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Pace {
    /// No write since the mount.
    Booted,
    Writing,
    /// `maintain` has found nothing to do, and so has promised that the next write waits for no erase.
    Maintained,
}

impl<F: Medium, const RAM: usize> Store<F, RAM> {
    /// Follows a write with a bounded amount of housekeeping. What fails here is left for later.
    pub(crate) async fn after_write(&mut self, has_succeeded: bool) {
        let has_written = has_succeeded && self.call.has_stored;
        // A sector that has worn out may be why the write was refused. Unrecorded, it would pass for free after
        // a reboot.
        if self.dirty || !has_written && !self.sectors().has_strikes() {
            return;
        }
        let is_clear = self.clear_backlog(BACKLOG_IN_CALL).await.is_ok();
        if !has_written {
            return;
        }
        let pace = core::mem::replace(&mut self.pace, Pace::Writing);
        let has_time = match pace {
            // A device that writes once in each boot has no other call to do it in.
            Pace::Booted => true,
            Pace::Writing => !self.call.has_made_room,
            Pace::Maintained => false,
        };
        self.earn_credit();
        self.slices.count_write();
        if is_clear && has_time {
            let _ = self.work_ahead(Urgency::AfterWrite).await;
        }
        // A device that writes once in each boot would lose power in every such erase.
        if self.erases_in_background()
            && pace != Pace::Booted
            && !self.dirty
            && !self.journal().is_closed()
        {
            self.dirty = true;
            self.dirty = self.journal_mut().erase_in_background().await.is_err();
        }
    }

    /// Whether erases are left to run between calls. Each call must then [`release`](Self::release) the flash.
    #[inline(always)]
    pub(crate) fn erases_in_background(&self) -> bool {
        self.device().errand().is_some()
    }

    /// Lets the erase in the background run on, as a call ends.
    pub(crate) fn release(&mut self) -> impl Future<Output = ()> {
        self.device_mut().release()
    }

    /// Does one step of the work that writes would otherwise wait for. Says whether there was any.
    pub(crate) async fn maintain(&mut self) -> Res<bool> {
        self.enter_to_write().await?;
        self.earn_credit();
        self.slices.count_idle();
        if let Some(errand) = self.device_mut().errand_mut() {
            // The power may be switched off next, so the chip is left idle and what is erased is recorded.
            errand.used = 0;
            self.dirty = true;
            self.journal_mut().take_in_erase().await;
            self.dirty = false;
        }
        let worked = self.idle_step().await;
        // Sectors taken when idle earn no early collections, so idle work comes to an end.
        self.sectors_mut().count_taken();
        match worked {
            Ok(false) => self.pace = Pace::Maintained,
            Err(Fault::Full | Fault::NoSector) => return Ok(false),
            _ if self.pace == Pace::Maintained => self.pace = Pace::Writing,
            _ => {}
        }
        worked
    }

    async fn idle_step(&mut self) -> Res<bool> {
        if self.clear_backlog(1).await? {
            return Ok(true);
        }
        let geometry = self.geometry();
        let mut journal = geometry.marks(TRANSACTION_MARKS) + geometry.align(STATE_RECORD);
        if self.journal().is_distrusted() && self.sectors().erased().count == 0 {
            // No erase that is recorded in this head would be believed by the next mount.
            journal = (self.journal().head_room() + 1).min(self.rates().max_transaction());
        }
        self.call.need = Need {
            journal,
            ..Need::NOTHING
        };
        self.meet_need(Urgency::Idle).await?;
        if self.call.has_made_room {
            return Ok(true);
        }
        // A device that maintains, writes once and loses power would never act on what that write finds.
        if self.pace == Pace::Booted {
            if self.sectors().free() == 0 {
                self.count().await?;
            }
            self.sectors_mut().rove().await;
        }
        let worked = self.work_ahead(Urgency::Idle).await?;
        if self.erases_in_background() {
            retrying!(self, self.record_state().await)?;
        }
        Ok(worked)
    }

    fn earn_credit(&mut self) {
        let earned = self.sectors_mut().count_taken().saturating_mul(2);
        self.credit = self.credit.saturating_add(earned).min(MAX_CREDIT);
    }

    /// Retires worn sectors and purges orphans, in at most so many commits. Says whether there were any.
    pub(super) async fn clear_backlog(&mut self, commits: u32) -> Res<bool> {
        for done in 0..commits {
            let worked = match plan::backlog(!self.sectors().worn().is_empty(), self.has_orphans) {
                Some(Step::Retire) => {
                    retrying!(self, self.retire().await)?;
                    self.run(Step::Level).await.map(|_| true)?
                }
                Some(_) => retrying!(self, self.purge().await)?,
                None => false,
            };
            if !worked {
                return Ok(done > 0);
            }
        }
        Ok(true)
    }

    #[inline(never)] // The facts are off the stack while the step runs.
    fn step_ahead(&self, urgency: Urgency) -> Option<Step> {
        plan::step_ahead(&self.facts_if_early(true), urgency)
    }

    /// Whether a step that has only taken a census is enough for one call.
    #[inline(never)]
    fn is_census_long(&self) -> bool {
        let facts = self.facts_if_early(true);
        facts.may_slice() && !facts.is_index_small()
    }

    /// Does the first step ahead that finds anything to do, and says whether one did.
    async fn work_ahead(&mut self, urgency: Urgency) -> Res<bool> {
        loop {
            let Some(step) = self.step_ahead(urgency) else {
                return Ok(false);
            };
            let worked = match step {
                Step::Erase(_) if urgency != Urgency::Idle && self.erases_in_background() => false,
                Step::Erase(wanted) => self.erase_ahead(wanted, urgency).await?,
                _ => self.run(step).await?,
            };
            if step == Step::CollectEarly {
                self.credit = if worked { self.credit - 1 } else { 0 };
            }
            if worked {
                break;
            } else if matches!(step, Step::Erase(_)) {
                return Ok(false);
            } else if self.is_census_long() {
                return Ok(true);
            }
        }
        if self.journal().is_closed() {
            // A pass that ran short has left a transaction open, which the next mount would have to settle.
            self.roll().await?;
            self.credit = 0;
        }
        // The next mount must know what has been erased, or it would erase the same again.
        retrying!(self, self.record_state().await)?;
        // The sectors that this has taken earn no further collections.
        self.sectors_mut().count_taken();
        Ok(true)
    }

    /// Erases the next free sector or block unless `wanted` are erased, or else the spare.
    async fn erase_ahead(&mut self, wanted: u8, urgency: Urgency) -> Res<bool> {
        self.dirty = true;
        let mut worked = false;
        if self.sectors().erased().count < wanted {
            let mut block = 1;
            if urgency == Urgency::Idle {
                block = self.device().config().block_sectors(self.geometry(), true);
                // The rest of the block may have fallen free since the last census.
                let next = self.sectors().free_sectors().next();
                let has_block = next.is_some_and(|next| self.sectors().is_free_block(next, block));
                if !has_block && !self.ledger.is_exact() {
                    self.count().await?;
                }
            }
            worked = self.journal_mut().erase_ahead(block).await?;
            self.sectors_mut().take_failure()?;
        }
        worked = worked || self.journal_mut().erase_spare().await?;
        self.dirty = false;
        Ok(worked)
    }

    /// A transaction with no other record stores the state, if that has anything new.
    #[inline(never)]
    pub(super) async fn record_state(&mut self) -> Res {
        let mut draft = Draft::new();
        while self.draft(&mut draft).await? {}
        Ok(())
    }
}
