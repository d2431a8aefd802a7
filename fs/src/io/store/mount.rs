//! Mounting, recovering and formatting.
//!
//! Loading only reads. Recovery then writes down whatever was decided from marks that a cut may have
//! left weak, so that every later mount decides the same.

use super::journal::{Outcome, TailScan};
use super::{Lease, Pace, Slices, Store};
use crate::MAX_WRITERS;
use crate::api::file::new_mount_number;
use crate::error::{Fault, Res, ensure};
use crate::events::Event;
use crate::format::geometry::Sector;
use crate::format::header::Erased;
use crate::format::key::Part;
use crate::format::span::Span;
use crate::io::medium::Medium;
use crate::ledger::{Ledger, Rates};

/// How many free sectors are considered in place of a failed spare, while a transaction is in doubt.
const CANDIDATES: usize = 32;

impl<F: Medium, const RAM: usize> Store<F, RAM> {
    /// Checks the configuration, and forgets any earlier mount.
    pub(super) fn configure(&mut self) -> Res {
        self.start_call();
        (self.mounted, self.mount_number) = (false, new_mount_number());
        self.device_mut().configure()?;
        self.journal_mut().start_afresh();
        if F::WRITES {
            self.ledger = Ledger::new(Rates::new(self.geometry()));
            self.leases = [Lease::NONE; MAX_WRITERS];
        }
        self.pace = Pace::Booted;
        self.forget()
    }

    /// Drops the view of the flash. The leases of open files outlive it.
    fn forget(&mut self) -> Res {
        (self.dirty, self.credit, self.survey_start) = (true, 1, Sector(0));
        self.slices = Slices::NONE;
        self.next_generation();
        self.ledger.doubt();
        self.device_mut().take_failure();
        self.index.reset()
    }

    pub(crate) async fn mount(&mut self) -> Res {
        self.configure()?;
        if !F::WRITES {
            self.journal_mut().adopt_units().await;
        }
        self.load_and_recover().await?;
        self.mounted = true;
        Ok(())
    }

    /// Whether the next mount, or the next call if the volume is mounted, has anything to settle.
    pub(crate) async fn is_recovery_due(&mut self) -> Res<bool> {
        if self.mounted {
            self.start_call();
        } else {
            self.configure()?;
        }
        // The view stays dirty, so that whatever comes next loads it again and recovers.
        if self.dirty {
            self.load(None).await?;
        }
        let journal = self.journal();
        Ok(!journal.is_sealed() || journal.is_closed() || journal.may_be_disowned())
    }

    /// Loads the volume, and makes that view the one that every later mount will load.
    pub(super) async fn load_and_recover(&mut self) -> Res {
        self.load(None).await?;
        let recovered = self.recover().await;
        self.device().check()?;
        match recovered {
            // Flash that takes no more writes must stay readable, and worn sectors can look protected.
            Ok(()) | Err(Fault::WornOut | Fault::WriteProtected | Fault::NoSector) => {
                self.dirty = false
            }
            Err(fault) => return Err(fault),
        }
        Ok(())
    }

    /// Loads the volume. The outcome of one transaction may be `given` instead of read from its marks.
    pub(super) async fn load(&mut self, given: Option<Outcome>) -> Res {
        self.forget()?;
        let loaded = self.journal_mut().load(given).await;
        // A flash that has failed reads as blank, which must never pass for one that is not formatted.
        self.device().check()?;
        self.replay(loaded?.0).await
    }

    /// Fills the table from the tail, and the ledger from the last state and what follows at `state_end`.
    #[inline(never)]
    pub(super) async fn replay(&mut self, state_end: u32) -> Res {
        self.ledger.inherit(self.journal().recorded().usage);
        self.has_orphans = true;
        let mut scan = TailScan::START;
        while let Some(span) = self.journal_mut().replay(&mut scan).await? {
            let (key, at) = (&scan.cursor.key, scan.cursor.at.0);
            if F::WRITES
                && (state_end + 1..=self.journal().head().at.0).contains(&at)
                && span.live().is_some()
            {
                // Unless the table has what it replaced, it is charged as new. So is an extent, since that
                // also pays for any cut that made it.
                let old = self
                    .index
                    .in_table(key)
                    .filter(|_| !key.is_part(Part::Extent));
                self.ledger
                    .add(&self.rates().item(key, span.len(), old.map_or(0, Span::len)));
            }
            self.index.enter_replayed(key, span);
        }
        Ok(())
    }

    async fn recover(&mut self) -> Res {
        if self.device().is_read_only() {
            return Ok(());
        }
        self.journal_mut().reseal().await?;
        if self.journal().is_closed() || self.journal().may_be_disowned() {
            self.note(Event::Recover);
            self.roll().await?;
        }
        Ok(())
    }

    /// Closes the head and opens the next, going round sectors that fail.
    pub(super) async fn roll(&mut self) -> Res {
        self.dirty = true;
        self.journal_mut().close_head()?;
        loop {
            // The new head names a spare of its own.
            if self.sectors().free() == 0 {
                self.drop_slices();
                self.count().await?;
            }
            // The old head may fall free.
            self.ledger.doubt();
            let usage = self.ledger.bound();
            self.journal_mut().open_spare(usage).await?;
            if !self.sectors_mut().take_failure()? {
                self.dirty = false;
                return Ok(());
            }
            self.replace_spare().await?;
        }
    }

    /// Finds a sector in place of a spare that has failed. If a transaction is in doubt, the sector must
    /// be free whichever way that goes, as a cut may yet leave it to the next mount to decide.
    #[inline(never)]
    pub(super) async fn replace_spare(&mut self) -> Res {
        let mut candidates = heapless::Vec::<Sector, CANDIDATES>::new();
        let mut is_restricted = false;
        self.drop_slices();
        if let Some(outcome) = self.journal().in_doubt() {
            let (failed, is_formatting) = (self.journal().spare(), self.journal().is_formatting());
            let from_here = Erased {
                count: 0,
                ..self.sectors().erased()
            };
            let other = Outcome {
                committed: !outcome.committed,
                ..outcome
            };
            // Records that do not load were torn, and then the commit mark was never touched.
            is_restricted = self.load(Some(other)).await.is_ok();
            if is_restricted {
                self.count().await?;
                self.sectors_mut().set_erased(from_here);
                candidates.extend(self.sectors().free_sectors().take(CANDIDATES));
            }
            self.load(Some(outcome)).await?;
            self.sectors_mut().set_erased(from_here);
            let journal = self.journal_mut();
            journal.set_spare(failed, false);
            if is_formatting {
                journal.start_format();
            }
            journal.close_head()?;
        }
        self.count().await?;
        // The old head stays the head on flash until another is sealed.
        let head = self.journal().head_sector();
        self.sectors_mut().set_used(head, true);
        loop {
            let (sector, is_erased) = self.sectors_mut().take_free().map_err(|_| Fault::WornOut)?;
            if !is_restricted || candidates.contains(&sector) {
                self.journal_mut().set_spare(sector, is_erased);
                // Those passed over will do as the next spare.
                return self.count().await;
            }
        }
    }

    /// Makes the range an empty volume. It is yet to be mounted.
    pub(crate) async fn format(&mut self) -> Res {
        ensure(!self.device().is_read_only(), Fault::ReadOnly)?;
        self.configure()?;
        let superseded = self.supersede().await;
        self.device().check()?;
        if let Err(fault) = superseded {
            ensure(fault != Fault::WriteProtected, fault)?;
            self.forget()?;
            self.sectors_mut().forgive_strikes();
            self.journal_mut()
                .abandon_remains(fault == Fault::NotFormatted)
                .await?;
            match self.roll().await {
                Err(Fault::WriteProtected) if self.sectors_mut().erases_to_zero().await => {
                    return Err(Fault::ErasesToZero);
                }
                rolled => rolled?,
            }
            self.journal_mut().erase_foreign_labels().await?;
        }
        self.device().check()
    }

    /// Fails unless the range, in which a mount has just found no volume, is blank.
    pub(crate) async fn claim_blank(&mut self) -> Res {
        ensure(!self.device().is_read_only(), Fault::ReadOnly)?;
        self.journal_mut().claim_blank().await
    }

    /// Formats over a volume that loads. It stays loaded, so no sector that it needs is erased.
    async fn supersede(&mut self) -> Res {
        self.load(None).await?;
        ensure(self.journal().can_be_superseded(), Fault::WornOut)?;
        self.journal_mut().reseal().await?;
        self.journal_mut().start_format();
        self.roll().await
    }
}
