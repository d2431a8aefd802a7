//! Erasing sectors, counting their erases, and finding those that wear too little or too much.

use super::Sectors;
use crate::api::config::BLOCK;
use crate::bytes::copy;
use crate::error::Res;
use crate::format::geometry::{MIN_SECTOR, MaybeSector, Sector};
use crate::format::header::{WEAR_LEN, decode_wear, encode_wear};
use crate::io::background::Job;
use crate::io::medium::{Medium, ReadMedium};

/// The most sectors in one erase.
const MAX_BLOCK: usize = (BLOCK / MIN_SECTOR) as usize;
/// A sector in use is cold once it is this many erases, and a 64th, behind the next free one.
const WEAR_GAP: u32 = 24;
/// How many free sectors are compared to find a worn one for cold data.
const WORN_CANDIDATES: usize = 32;

impl<F: ReadMedium, const RAM: usize> Sectors<F, RAM> {
    pub(crate) async fn erase_count(&mut self, sector: Sector) -> Option<u32> {
        let job = self.device.errand().and_then(|errand| errand.job);
        if let Some(job) = job.filter(|job| job.sector == sector) {
            return Some(job.count);
        }
        let (at, mut bytes) = (self.geometry().end(sector), [0; WEAR_LEN]);
        copy(&mut bytes, self.device.confirmed(at, WEAR_LEN).await);
        decode_wear(bytes)
    }

    /// How many sectors have an erase count, by one reading of each.
    pub(crate) async fn count_erased(&mut self) -> u32 {
        let mut count = 0;
        for sector in (0..self.geometry().sectors).map(Sector) {
            let (at, mut bytes) = (self.geometry().end(sector), [0; WEAR_LEN]);
            copy(&mut bytes, self.device.peek(at, WEAR_LEN).await);
            count += u32::from(decode_wear(bytes).is_some());
        }
        count
    }

    /// Whether a sector has been put to use since its last erase.
    pub(crate) async fn is_claimed(&mut self, sector: Sector) -> bool {
        self.device
            .marks(self.geometry().claim(sector), 1)
            .await
            .touched
            != 0
    }

    /// Has the search for cold sectors go on after `sector`.
    pub(crate) fn set_rover(&mut self, sector: Sector) {
        self.known.rover = sector;
    }

    pub(crate) fn has_cold(&self) -> bool {
        self.known.cold.get().is_some()
    }

    /// Has a sector emptied as a cold one would be.
    pub(super) fn set_cold(&mut self, sector: Sector) {
        self.known.cold = MaybeSector::new(sector);
    }

    pub(crate) fn take_cold(&mut self) -> Option<Sector> {
        core::mem::replace(&mut self.known.cold, MaybeSector::NONE).get()
    }

    /// Looks at one more sector for data that has been keeping it from its share of the wear.
    pub(crate) async fn rove(&mut self) {
        if self.has_cold() {
            return;
        }
        let sector = self.geometry().step(self.known.rover, 1);
        self.known.rover = sector;
        let next = self.free_sectors().next();
        if let (false, Some(next)) = (self.is_free(sector), next) {
            let count = self.erase_count(sector).await.unwrap_or(0);
            let behind = Some(count + WEAR_GAP + count / 64) < self.erase_count(next).await;
            if behind {
                self.set_cold(sector);
            }
        }
    }

    /// Takes a much worn free sector, which data that never changes will give a rest. Says whether it
    /// is erased.
    pub(crate) async fn take_worn(&mut self) -> Res<(Sector, bool)> {
        let (next, erased) = (self.next_free()?, self.known.erased);
        let (mut most, mut worn, mut seen) = (self.erase_count(next).await, next, 0);
        for steps in 1..self.geometry().sectors {
            let sector = self.geometry().step(next, steps.into());
            // Erased sectors are taken in their order only.
            if seen < WORN_CANDIDATES && self.is_free(sector) && !erased.contains(sector) {
                let count = self.erase_count(sector).await;
                if count > most {
                    (most, worn) = (count, sector);
                }
                seen += 1;
            }
        }
        if worn == next {
            return self.take_free();
        }
        self.set_used(worn, true);
        Ok((worn, false))
    }

    /// Stands in for a count that a cut destroyed: that of the next sector to have one, which has done
    /// as many laps as this one. On new flash none ahead has one.
    #[inline(never)]
    async fn guess_erase_count(&mut self, sector: Sector) -> u32 {
        let geometry = self.geometry();
        let behind = geometry.step(sector, u32::from(geometry.sectors) - 1);
        let behind = self
            .erase_count(behind)
            .await
            .unwrap_or(0)
            .saturating_sub(1);
        for steps in 1..=MAX_BLOCK as u32 {
            let ahead = geometry.step(sector, steps);
            if let Some(count) = self.erase_count(ahead).await {
                // Sectors behind the cursor are a lap further on, and so is one that was taken out of
                // turn on the first lap. One ahead may also lag, under cold data.
                let count = count.saturating_sub((ahead < sector || count == 1).into());
                return behind.min(count + WEAR_GAP.min(count)).max(count);
            }
        }
        0
    }
}

impl<F: Medium, const RAM: usize> Sectors<F, RAM> {
    /// Erases up to a block of sectors in one call, and writes their erase counts back.
    pub(crate) async fn erase(&mut self, first: Sector, count: u16) {
        let geometry = self.geometry();
        let sectors = (first.0..first.0 + count).map(Sector);
        let (mut counts, mut guess) = ([0; MAX_BLOCK], None);
        for (count, sector) in counts.iter_mut().zip(sectors.clone()) {
            *count = match self.erase_count(sector).await.or(guess) {
                Some(count) => count,
                None => *guess.insert(self.guess_erase_count(sector).await),
            };
        }
        let len = u32::from(count) << geometry.sector_shift;
        self.device.erase(geometry.start(first), len).await;
        for (count, sector) in counts.iter().zip(sectors) {
            self.record_erase(sector, count + 1, guess.is_some()).await;
        }
    }

    /// Whether the last sector to seem to ignore an erase was erased after all, to 00h. Unlike one that is protected, it
    /// then takes a program that sets bits.
    pub(crate) async fn erases_to_zero(&mut self) -> bool {
        let at = self.geometry().end(self.deaf().unwrap_or_default());
        if self.device.zeros(at, WEAR_LEN).await < 8 * WEAR_LEN as u32 {
            return false;
        }
        self.device.write(at, &encode_wear(0)).await;
        self.device.take_failure().is_none()
    }

    /// Starts erasing a sector in the background.
    pub(crate) async fn launch_erase(&mut self, sector: Sector) {
        let (geometry, known) = (self.geometry(), self.erase_count(sector).await);
        let count = match known {
            Some(count) => count,
            None => self.guess_erase_count(sector).await,
        };
        let is_guessed = known.is_none();
        if self
            .device
            .launch_erase(geometry.start(sector), geometry.sector_size())
            .await
            && let Some(errand) = self.device.errand_mut()
        {
            errand.job = Some(Job {
                sector,
                count,
                is_guessed,
            });
            errand.credit = errand.credit.saturating_sub(1);
        }
    }

    /// Waits for that erase, and writes the count back. Returns the sector if it is now erased. One that has failed is
    /// left to fail again when it is needed, in a call that can go round it.
    pub(crate) async fn complete_erase(&mut self) -> Option<Sector> {
        self.device
            .errand()?
            .job
            .filter(|_| self.device.is_sound())?;
        self.device.wait_for_erase().await;
        let job = self.device.errand_mut()?.job.take()?;
        self.record_erase(job.sector, job.count + 1, job.is_guessed)
            .await;
        let is_erased = self.device.is_sound();
        self.device.take_failure();
        is_erased.then_some(job.sector)
    }

    #[inline(never)]
    async fn record_erase(&mut self, sector: Sector, count: u32, is_guessed: bool) {
        let at = self.geometry().end(sector);
        let zeros = self.device.zeros(at, WEAR_LEN).await;
        if zeros > 0 {
            // Stuck bits are wear. A count that is all still there is an erase that was ignored, and so is much
            // of anything where there was no count to go by.
            let is_ignored = zeros > 16 && (is_guessed || self.erase_count(sector).await.is_some());
            self.device.fail(at, is_ignored);
        }
        self.device.write(at, &encode_wear(count)).await;
    }
}
