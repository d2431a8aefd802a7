//! Handing out sectors, and erasing them.
//!
//! Free sectors are taken in turn round the volume, which spreads the wear over all that are free. A
//! sector is used only after an erase that is known to have finished: one of this call's, or one that the
//! state lists. Reading blank is no evidence.

use super::Engine;
use crate::api::config::BLOCK;
use crate::bytes::copy;
use crate::error::Res;
use crate::format::geometry::{SLOT, Sector};
use crate::format::header::{Erased, WEAR_LEN, decode_wear, encode_wear};
use crate::ram::events::Event;
use embedded_storage_async::nor_flash::NorFlash;

/// The most sectors in one erase.
const MAX_BLOCK: usize = (BLOCK / SLOT) as usize;
/// A sector in use is cold once it is this many erases, and a 64th, behind the next free one.
const WEAR_GAP: u32 = 24;
/// How many free sectors are compared to find a worn one for cold data.
const WORN_CANDIDATES: usize = 32;
const MAX_CREDIT: u8 = 8;

impl<F: NorFlash, const RAM: usize> Engine<F, RAM> {
    /// The free sectors, in the order in which they are taken.
    pub(super) fn free_sectors(&self) -> impl Iterator<Item = Sector> {
        let (geometry, first) = (self.geometry(), self.state.erased.first);
        (0..geometry.sectors)
            .map(move |steps| geometry.step(first, steps.into()))
            .filter(|&sector| self.memory.is_free(sector))
    }

    /// Moves the cursor to the next free sector, past any that are listed as erased but in use.
    fn next_free(&mut self) -> Res<Sector> {
        let (sector, erased) = (
            self.free_sectors().next().ok_or(self.exhausted())?,
            self.state.erased,
        );
        let count = if erased.contains(sector) {
            erased.end().0 - sector.0
        } else {
            0
        };
        self.state.erased = Erased {
            first: sector,
            count: count as u8,
        };
        Ok(sector)
    }

    /// Takes the next free sector, and says whether it is listed as erased.
    pub(super) fn take_free(&mut self) -> Res<(Sector, bool)> {
        let sector = self.next_free()?;
        let listed = self.state.erased.count > 0;
        self.state.erased.pop();
        self.memory.set_used(sector, true);
        self.sectors.credit = (self.sectors.credit + 2).min(MAX_CREDIT);
        Ok((sector, listed))
    }

    /// A sector for nodes or extents, ready to be written unless a read-back has failed.
    pub(super) async fn allocate(&mut self) -> Res<Sector> {
        self.erase_block_ahead().await?;
        let (sector, listed) = self.take_free()?;
        self.claim(sector, listed).await?;
        self.rove().await?;
        Ok(sector)
    }

    /// The same for data that never changes, which gives a worn sector its rest.
    pub(super) async fn allocate_worn(&mut self) -> Res<Sector> {
        let (next, erased) = (self.next_free()?, self.state.erased);
        let (mut most, mut worn, mut seen) = (self.erase_count(next).await?, next, 0);
        for steps in 1..self.geometry().sectors {
            let sector = self.geometry().step(next, steps.into());
            // Erased sectors are taken in their order only.
            if seen < WORN_CANDIDATES && self.memory.is_free(sector) && !erased.contains(sector) {
                let count = self.erase_count(sector).await?;
                if count > most {
                    (most, worn) = (count, sector);
                }
                seen += 1;
            }
        }
        let (sector, listed) = if worn == next {
            self.take_free()?
        } else {
            (worn, false)
        };
        self.memory.set_used(sector, true);
        self.claim(sector, listed).await?;
        Ok(sector)
    }

    pub(super) async fn is_claimed(&mut self, sector: Sector) -> Res<bool> {
        Ok(self
            .device
            .marks(self.geometry().claim(sector), 1)
            .await?
            .touched
            != 0)
    }

    /// Erases a sector unless that has been done, and marks it as in use. The mark comes before any
    /// other program, so while it reads blank it is the only thing that a cut can have left weak.
    pub(super) async fn claim(&mut self, sector: Sector, listed: bool) -> Res {
        if !listed || self.is_claimed(sector).await? {
            self.erase(sector, 1).await?;
        }
        self.device.mark(self.geometry().claim(sector)).await
    }

    pub(crate) async fn erase_count(&mut self, sector: Sector) -> Res<Option<u32>> {
        let mut bytes = [0; WEAR_LEN];
        copy(
            &mut bytes,
            self.device
                .peek(self.geometry().end(sector), WEAR_LEN)
                .await?,
        );
        Ok(decode_wear(bytes))
    }

    /// Stands in for a count that a cut destroyed: that of the next sector to have one, which has done
    /// as many laps as this one. On new flash none ahead has one.
    #[inline(never)]
    async fn guess_erase_count(&mut self, sector: Sector) -> Res<u32> {
        let geometry = self.geometry();
        let behind = self
            .erase_count(geometry.step(sector, u32::from(geometry.sectors) - 1))
            .await?;
        for steps in 1..=MAX_BLOCK as u32 {
            let ahead = geometry.step(sector, steps);
            if let Some(count) = self.erase_count(ahead).await? {
                // Sectors behind the cursor are a lap further on, and so is one that was taken out of
                // turn on the first lap. One ahead may also lag, under cold data.
                let count = count.saturating_sub((ahead < sector || count == 1).into());
                let behind = behind.unwrap_or(0).saturating_sub(1);
                return Ok(behind.min(count + WEAR_GAP.min(count)).max(count));
            }
        }
        Ok(0)
    }

    /// Erases up to a block of sectors in one call, and writes their erase counts back.
    pub(super) async fn erase(&mut self, first: Sector, count: u16) -> Res {
        let geometry = self.geometry();
        let sectors = (first.0..first.0 + count).map(Sector);
        let durable = &self.durable;
        let listed = |sector| {
            durable.erased.contains(sector) || durable.spare_erased && durable.spare == sector
        };
        if sectors.clone().any(listed) {
            self.distrust_erased().await?;
        }

        let (mut counts, mut guess) = ([0; MAX_BLOCK], None);
        for (count, sector) in counts.iter_mut().zip(sectors.clone()) {
            *count = match self.erase_count(sector).await?.or(guess) {
                Some(count) => count,
                None => *guess.insert(self.guess_erase_count(sector).await?),
            };
        }

        self.device
            .erase(
                geometry.start(first),
                u32::from(count) << geometry.sector_shift,
            )
            .await?;
        for (count, sector) in counts.iter().zip(sectors) {
            self.record_erase(sector, count + 1).await?;
        }
        Ok(())
    }

    #[inline(never)]
    async fn record_erase(&mut self, sector: Sector, count: u32) -> Res {
        let at = self.geometry().end(sector);
        let zeros = self.device.zeros(at, WEAR_LEN).await?;
        if zeros > 0 {
            // A few stuck bits are wear. Data that is all still there is an erase that was ignored.
            self.device.fail(at, zeros > 16);
        }
        self.device.write(at, &encode_wear(count)).await
    }

    /// Whether `first` starts one of the flash's blocks, all of which is free.
    fn is_free_block(&self, first: Sector, block: u16) -> bool {
        let base = (self.device.base >> self.geometry().sector_shift) as u16;
        base.wrapping_add(first.0) & (block - 1) == 0
            && (first.0..first.0 + block).all(|number| self.memory.is_free(Sector(number)))
    }

    /// Whether the next erase ahead could be of a whole block, as far as is known.
    pub(super) fn has_block_ahead(&self, block: u16) -> bool {
        self.free_sectors()
            .next()
            .is_some_and(|next| self.is_free_block(next, block))
    }

    /// Lengthens the list of erased sectors by one erase of `block` sectors or of one, if it can.
    pub(super) async fn erase_ahead(&mut self, block: u16) -> Res<bool> {
        if self.next_free().is_err() {
            return Ok(false);
        }

        let next = self.state.erased.end();
        if !self.memory.is_free(next) {
            return Ok(false);
        }
        let count = if self.is_free_block(next, block) {
            block
        } else {
            1
        };
        if count > 1 {
            self.device.events.note(Event::BlockErase);
        }
        self.erase(next, count).await?;
        match self.device.failure {
            None => self.state.erased.count += count as u8,
            Some(failure) => _ = self.memory.set_used(failure.sector, true),
        }
        Ok(true)
    }

    /// Erases a block at once, where writes are allowed to wait for one and none is left.
    pub(super) async fn erase_block_ahead(&mut self) -> Res {
        let block = self.config.block_sectors(self.geometry(), false);
        if block > 1 && self.state.erased.count == 0 {
            self.erase_ahead(block).await?;
        }
        Ok(())
    }

    /// Looks at one more sector for data that has been keeping it from its share of the wear.
    pub(super) async fn rove(&mut self) -> Res {
        if self.sectors.cold.is_some() {
            return Ok(());
        }
        let sector = self.geometry().step(self.sectors.rover, 1);
        self.sectors.rover = sector;
        let next = self.free_sectors().next();
        if let (false, Some(next)) = (self.memory.is_free(sector), next) {
            let count = self.erase_count(sector).await?.unwrap_or(0);
            let behind = Some(count + WEAR_GAP + count / 64) < self.erase_count(next).await?;
            self.sectors.cold = behind.then_some(sector);
        }
        Ok(())
    }
}
