//! Erasing sectors to be rid of what they hold, and not in order to use them.

use super::Journal;
use crate::error::{Fault, Res, ensure};
use crate::format::geometry::{MIN_SECTOR, Sector};
use crate::format::header::{Erased, PROBE_LEN};
use crate::io::medium::Medium;

impl<F: Medium, const RAM: usize> Journal<F, RAM> {
    /// Erases an unused sector unless that has been done, and says whether it is then blank. If it starts a block of
    /// free sectors, they are all erased at once.
    pub(crate) async fn make_blank(&mut self, sector: Sector) -> Res<bool> {
        let geometry = self.geometry();
        self.take_in_erase().await;
        // Only the count, which is written last, shows that an erase has finished.
        if self.sectors.erase_count(sector).await.is_some()
            && !self.sectors.is_claimed(sector).await
            && self.reads_blank(sector).await?
        {
            return Ok(true);
        }
        let block = self.device().config().block_sectors(geometry, true);
        let count = match self.sectors.is_free_block(sector, block) {
            true => block,
            false => 1,
        };
        self.sectors.abandon(sector);
        self.erase(sector, count).await?;
        if let Some(failure) = self.device().failure() {
            // The sectors that were known to be erased may have been among these.
            let erased = self.sectors.erased();
            self.sectors.set_erased(Erased { count: 0, ..erased });
            self.place.spare_erased = false;
            // A sector that is worn fails again when it is needed, in a call that goes round it.
            match failure.ignored {
                true => _ = self.sectors.take_failure()?,
                false => _ = self.device().take_failure(),
            }
        }
        self.reads_blank(sector).await
    }

    async fn reads_blank(&mut self, sector: Sector) -> Res<bool> {
        let (geometry, device) = (self.geometry(), self.device());
        let is_blank = device
            .is_blank(geometry.start(sector), geometry.end(sector))
            .await;
        device.check().map(|()| is_blank)
    }

    /// Makes sure that an unused sector has no number and no label, for a volume of any geometry.
    pub(crate) async fn unlabel(&mut self, sector: Sector) -> Res {
        if self.make_blank(sector).await? {
            return Ok(());
        }
        let (geometry, start) = (self.geometry(), self.geometry().start(sector));
        for offset in (0..geometry.sector_size()).step_by(MIN_SECTOR as usize) {
            // Programming twice is against the rules, but this sector is of no use any more.
            if self.is_labelled(sector, offset).await {
                self.device().write(start + offset, &[0; PROBE_LEN]).await;
                self.device().take_failure();
            }
            ensure(
                !self.is_labelled(sector, offset).await,
                Fault::WriteProtected,
            )?;
        }
        self.device().check()
    }

    async fn is_labelled(&mut self, sector: Sector, offset: u32) -> bool {
        match offset {
            0 => self.sequence(sector).await.is_some(),
            _ => {
                let at = self.geometry().start(sector) + offset;
                self.glimpse_label(at).await.is_some()
            }
        }
    }
}
