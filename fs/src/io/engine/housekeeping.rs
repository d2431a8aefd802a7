//! What happens before and after a call's own work, and the same steps done by `maintain`.

use super::Engine;
use super::room::Need;
use crate::error::{Error, Fault, Res, ensure};
use crate::format::geometry::{SLOT, TRANSACTION_MARKS};
use crate::format::header::Usage;
use crate::format::key::Id;
use crate::ram::budget::STATE_RECORD;
use crate::ram::journal::Draft;
use embedded_storage_async::nor_flash::NorFlash;

/// The most batches of orphans that are purged after one write.
const PURGES_AFTER_WRITE: u32 = 12;

/// What has happened in the current call.
pub(super) struct Call {
    /// What the operation asked for when it last failed with `Retry`.
    pub need: Need,
    /// Failed read-backs.
    pub strikes: u8,
    /// Retries since anything was last stored.
    pub retries: u8,
    /// The operation has stored something.
    pub stored: bool,
    /// The slots for all its chunks have been granted.
    pub has_slots: bool,
    /// It has added to the open extent.
    pub streamed: bool,
    /// Room has had to be made, so the call has taken long enough already.
    pub made_room: bool,
}

impl Call {
    pub(super) const NEW: Self = Self {
        need: Need::NOTHING,
        strikes: 0,
        retries: 0,
        stored: false,
        has_slots: false,
        streamed: false,
        made_room: false,
    };
}

impl<F: NorFlash, const RAM: usize> Engine<F, RAM> {
    /// Starts a call. It first settles one that failed or was dropped.
    #[inline(never)]
    pub(crate) async fn enter(&mut self) -> Res {
        ensure(self.mounted, Fault::NotMounted)?;
        self.call = Call::NEW;
        self.device.forget();
        // An extent that no writer owns is left over from a call that did not finish.
        let writers = &mut self.writers;
        writers.extent = writers
            .extent
            .filter(|open| open.body != Id::NONE && writers.owns(open.body));
        if self.device.dirty {
            self.load().await?;
            // Flash that takes no more writes can still be read.
            match self.recover().await {
                Ok(()) | Err(Fault::WornOut | Fault::WriteProtected) => self.device.dirty = false,
                Err(fault) => return Err(fault),
            }
        }
        Ok(())
    }

    /// Starts a call that may store about `incoming` more bytes, and purges all orphans if it might need
    /// their space.
    pub(crate) async fn enter_write(&mut self, incoming: usize) -> Res {
        self.enter().await?;
        ensure(!self.config.read_only, Fault::ReadOnly)?;
        let items = (incoming as u32).saturating_mul(3).saturating_add(4 * SLOT);
        let more = Usage {
            items,
            index: SLOT + items / 128,
        };
        while self.writers.purge_due && !self.surely_fits(more) && self.tidy(1).await? {}
        self.call.stored = false;
        Ok(())
    }

    /// Follows a call's own work with a bounded amount of what has been left for later.
    pub(crate) async fn leave_write(&mut self) -> Res {
        if !self.call.stored {
            return Ok(());
        }
        let mut result = self.tidy(PURGES_AFTER_WRITE).await;
        // Chores wait for a call that had no other work. A device that writes once in each boot has none.
        let is_due = !self.call.made_room | core::mem::take(&mut self.first_write);
        // `maintain` has promised that this write waits for no erase.
        if !core::mem::take(&mut self.maintained) && is_due && result.is_ok() {
            result = self.recorded_chore(false).await;
        }
        self.optional(result).map(drop)
    }

    /// Ends a call.
    pub(crate) fn finish<T>(&mut self, result: Res<T>) -> Result<T, Error<F::Error>> {
        result.map_err(|fault| fault.with_flash(self.device.error.take()))
    }

    /// `None` if work that the call can do without was not possible. It must be the call's last, as it
    /// may have left the view dirty.
    pub(crate) fn optional<T>(&self, result: Res<T>) -> Res<Option<T>> {
        match result {
            Err(Fault::Flash) => Err(Fault::Flash),
            result => Ok(result.ok()),
        }
    }

    /// Retires worn sectors and purges orphans, for at most `steps` commits. Says whether there were any.
    async fn tidy(&mut self, steps: u32) -> Res<bool> {
        for step in 0..steps {
            if let Some(&sector) = self.worn.first() {
                retrying!(self, self.retire(sector).await)?;
                self.call.need = Need {
                    level: true,
                    ..Need::NOTHING
                };
                self.make_room().await?;
            } else if !retrying!(self, self.purge().await)? {
                return Ok(step > 0);
            }
        }
        Ok(true)
    }

    /// Finishes all the work left for later that bears on the free space.
    pub(crate) async fn settle(&mut self) -> Res {
        self.enter().await?;
        if !self.config.read_only {
            let tidied = self.tidy(u32::MAX).await;
            self.optional(tidied)?;
        }
        self.enter().await
    }

    /// Does one piece of housekeeping that could also wait. Says whether there was any.
    #[inline(never)]
    async fn chore(&mut self, idle: bool) -> Res<bool> {
        if self.journal.closed {
            return Ok(false);
        }
        let mut victims = self.cold_victims().await?;
        if victims.is_none() {
            victims = self.early_victims(idle).await?;
        }
        if let Some(victims) = &victims {
            // The sectors that this pass takes earn no further ones.
            let credit = self.sectors.credit;
            self.pass(victims).await?;
            self.sectors.credit = credit;
            return Ok(true);
        }
        if idle {
            self.erase_when_idle().await
        } else {
            self.erase_for_merge().await
        }
    }

    /// Does one chore. The next mount must know what that erased, or it would erase the same again.
    async fn recorded_chore(&mut self, idle: bool) -> Res<bool> {
        // The open extent of a writer that has stopped must not hold up levelling for ever.
        if self.sectors.cold.is_some() && self.call.stored && !self.call.streamed {
            retrying!(self, self.link_extent().await)?;
        }
        let worked = self.chore(idle).await?;
        if worked && self.journal.closed {
            // A pass that ran short has left a transaction open, which the next mount would have to settle.
            self.roll().await?;
            self.sectors.credit = 0;
        }
        if worked {
            retrying!(self, self.record_state().await)?;
            self.device.dirty = false;
        }
        Ok(worked)
    }

    /// A transaction with no other record stores the state, if that has anything new.
    #[inline(never)]
    async fn record_state(&mut self) -> Res {
        let mut draft = Draft::new();
        while self.draft(&mut draft).await? {}
        Ok(())
    }

    /// Does one step of the work that writes would otherwise wait for. Says whether there was any.
    pub(crate) async fn maintain(&mut self) -> Res<bool> {
        self.enter().await?;
        ensure(!self.config.read_only, Fault::ReadOnly)?;
        // Sectors taken when idle earn no early collections, so idle work comes to an end.
        let credit = self.sectors.credit;
        let result = self.idle_step().await;
        self.sectors.credit = self.sectors.credit.min(credit);
        self.maintained = result == Ok(false);
        if result == Err(Fault::Full) {
            Ok(false)
        } else {
            result
        }
    }

    async fn idle_step(&mut self) -> Res<bool> {
        if self.tidy(1).await? {
            return Ok(true);
        }
        let mut bytes =
            self.geometry().marks(TRANSACTION_MARKS) + self.geometry().align(STATE_RECORD);
        if self.journal.is_distrusted() && self.state.erased.count == 0 {
            // No erase that is recorded in this head would be believed by the next mount.
            bytes = self.head_room() + 1;
        }
        self.call.need = Need {
            bytes: bytes.min(self.budget().max_transaction()),
            idle: true,
            ..Need::NOTHING
        };
        self.make_room().await?;
        // A device that maintains, writes once and loses power would never act on what that write finds.
        if self.first_write && !self.call.made_room {
            if self.memory.free() == 0 {
                self.count().await?;
            }
            self.rove().await?;
        }
        Ok(self.call.made_room || self.recorded_chore(true).await?)
    }

    /// Erases the spare, or the next free sectors, if they are not erased yet.
    async fn erase_when_idle(&mut self) -> Res<bool> {
        if self.state.erased.count == 0 {
            let block = self.config.block_sectors(self.geometry(), true);
            if !self.has_block_ahead(block) && !self.sectors.counted {
                self.count().await?;
            }
            let erased = self.erase_ahead(block).await?;
            if self.take_failure()? || erased {
                return Ok(true);
            }
        }
        self.erase_spare().await
    }

    async fn erase_spare(&mut self) -> Res<bool> {
        if self.state.spare_erased {
            return Ok(false);
        }
        self.erase(self.state.spare, 1).await?;
        if self.take_failure()? {
            (self.state.spare, self.state.spare_erased) = self.take_free()?;
        } else {
            self.state.spare_erased = true;
        }
        Ok(true)
    }

    /// Erases one of the sectors that a merge will soon need, so that no one call waits for them all.
    async fn erase_for_merge(&mut self) -> Res<bool> {
        let bytes = self.pass_bytes(0).saturating_sub(self.index_room());
        let sectors = self.budget().index_sectors(bytes).min(3);
        if sectors < 2 || !self.tail_is_due(0, true) {
            return Ok(false);
        }
        let erased = u32::from(self.state.erased.count) < sectors && self.erase_ahead(1).await?;
        Ok(self.take_failure()? || erased || self.erase_spare().await?)
    }
}
