//! Growing: taking over a shorter volume that starts where the range does.
//!
//! Nothing but the labels says how far that has got, so each round reads them and does what comes next.

use super::Store;
use super::journal::{Growth, Started};
use crate::error::{Fault, Res, ensure};
use crate::format::geometry::{Geometry, Sector};
use crate::io::medium::Medium;
use crate::ledger::{Ledger, Rates};

/// A growth takes three rounds, and more where a weak bit reads one way and then another. It may have to finish an
/// earlier one first.
const MAX_ROUNDS: u32 = 32;

impl<F: Medium, const RAM: usize> Store<F, RAM> {
    /// Mounts the volume, after growing it to the whole range if it is shorter.
    pub(crate) async fn grow(&mut self) -> Res {
        for _ in 0..MAX_ROUNDS {
            self.configure()?;
            let range = self.geometry();
            let Some(Growth { from, started }) = self.journal_mut().find_growth().await? else {
                return self.mount().await;
            };
            ensure(!self.device().is_read_only(), Fault::ReadOnly)?;
            let mut done = Err(Fault::OtherGeometry);
            if let Some(started) = &started {
                done = self.finish_growth(started).await;
            }
            // The old volume loads unless a header for a longer one is sealed.
            let may_be_old = started.is_none_or(|started| started.anchor.is_some());
            if done == Err(Fault::OtherGeometry) && may_be_old {
                done = self.start_growth(from, range).await;
            }
            if done != Err(Fault::OtherGeometry) {
                done?;
            }
        }
        Err(Fault::OtherGeometry)
    }

    /// As `configure`, for the start of the range.
    fn configure_as(&mut self, geometry: Geometry) -> Res {
        self.configure()?;
        self.device_mut().set_geometry(geometry);
        self.ledger = Ledger::new(Rates::new(geometry));
        self.index.reset()
    }

    /// Clears the new sectors, and then opens the anchor.
    async fn start_growth(&mut self, from: Geometry, to: Geometry) -> Res {
        // Nothing is erased for a volume that would not mount.
        self.configure_as(from)?;
        self.load(None).await?;

        self.configure_as(to)?;
        let new = (from.sectors..to.sectors).map(Sector);
        for sector in new.clone() {
            self.sectors_mut().set_used(sector, false);
        }
        for sector in new {
            self.journal_mut().unlabel(sector).await?;
        }

        self.configure_as(from)?;
        self.load(None).await?;
        self.journal_mut().reseal().await?;
        self.journal_mut().mark_labels().await?;
        self.journal_mut().close_head()?;
        loop {
            let usage = self.ledger.bound();
            self.journal_mut().open_anchor(to, usage).await?;
            if !self.sectors_mut().take_failure()? {
                return Ok(());
            }
            self.replace_spare().await?;
        }
    }

    /// Empties and erases each sector that has an old label.
    async fn finish_growth(&mut self, started: &Started) -> Res {
        self.configure_as(started.to)?;
        if let Some(anchor) = started.anchor {
            self.sectors_mut().set_aside(anchor);
        }
        self.load_and_recover().await?;
        for sector in (0..started.to.sectors).map(Sector) {
            if self.journal_mut().has_old_label(sector).await {
                self.device().check()?;
                self.start_call();
                if self.vacate(sector).await? {
                    self.journal_mut().unlabel(sector).await?;
                }
            }
        }
        self.device().check()
    }
}
