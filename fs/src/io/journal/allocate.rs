//! Getting sectors ready for use. This is the journal's business because its state says which are erased,
//! and must not go on saying so of one that is erased again.

use super::Journal;
use super::sectors::Content;
use crate::error::Res;
use crate::events::Event;
use crate::format::geometry::{Addr, Sector};
use crate::io::medium::Medium;

impl<F: Medium, const RAM: usize> Journal<F, RAM> {
    /// Where `len` bytes of `content` go: in the sector that is open for it, or else in a new one, which
    /// is a much worn one for `cold` data. The place is ready to be written unless a read-back has failed.
    pub(crate) async fn allocate(&mut self, content: Content, len: u32, cold: bool) -> Res<Addr> {
        if let Some(at) = self
            .sectors
            .next(content)
            .filter(|_| self.sectors.room(content) >= len)
        {
            return Ok(at);
        }
        let (sector, is_erased) = if cold {
            self.sectors.take_worn().await?
        } else {
            self.erase_block_ahead().await?;
            self.sectors.take_free()?
        };
        self.claim(sector, is_erased).await?;
        if !cold {
            self.sectors.rove().await;
        }
        Ok(self.geometry().data(sector))
    }

    /// Sets `len` bytes of a bulk sector aside, to be written now or bit by bit.
    pub(crate) async fn allocate_bulk(&mut self, len: u32) -> Res<Addr> {
        let (geometry, at) = (
            self.geometry(),
            self.allocate(Content::Bulk, len, false).await?,
        );
        let end = at + geometry.align(len);
        // A sector that stayed open for a remainder that no item fits could not fall free by itself.
        let is_usable = geometry.room(end) >= geometry.extent_len() / 4;
        self.sectors
            .set_next(Content::Bulk, is_usable.then_some(end));
        Ok(at)
    }

    /// Erases a sector unless that has been done, and marks it as in use. The mark comes before any
    /// other program, so while it reads blank it is the only thing that a cut can have left weak.
    pub(super) async fn claim(&mut self, sector: Sector, is_erased: bool) -> Res {
        if !is_erased || self.sectors.is_claimed(sector).await {
            self.erase(sector, 1).await?;
        }
        // It may have been the lane of a log that has since been cleared.
        self.sectors.abandon(sector);
        self.earn_erases();
        let at = self.geometry().claim(sector);
        self.device().mark(at).await;
        Ok(())
    }

    pub(super) async fn erase(&mut self, first: Sector, count: u16) -> Res {
        if self.device().errand().is_some()
            && self.take_in_erase().await == Some(first)
            && count == 1
        {
            return Ok(());
        }
        self.unlist(first, count).await?;
        self.sectors.erase(first, count).await;
        Ok(())
    }

    /// Makes sure that the state does not list these sectors as erased, before they are erased again.
    pub(super) async fn unlist(&mut self, first: Sector, count: u16) -> Res {
        let recorded = &self.place.recorded;
        let is_listed = |sector| {
            recorded.erased.contains(sector) || recorded.spare_erased && recorded.spare == sector
        };
        if (first.0..first.0 + count).map(Sector).any(is_listed) {
            self.distrust_erased().await?;
        }
        Ok(())
    }

    /// Lengthens the list of erased sectors by one erase of `block` sectors or of one, if it can.
    pub(crate) async fn erase_ahead(&mut self, block: u16) -> Res<bool> {
        if self.sectors.next_free().is_err() {
            return Ok(false);
        }
        let mut erased = self.sectors.erased();
        let next = erased.end();
        if !self.sectors.is_free(next) {
            return Ok(false);
        }
        let count = if self.sectors.is_free_block(next, block) {
            block
        } else {
            1
        };
        self.device().note(Event::BlockErase, (count > 1).into());
        self.erase(next, count).await?;
        match self.device().failure() {
            None => erased.count += count as u8,
            Some(failure) => _ = self.sectors.set_used(failure.sector, true),
        }
        self.sectors.set_erased(erased);
        Ok(true)
    }

    /// Erases a block at once, where writes are allowed to wait for one and none is left.
    pub(crate) async fn erase_block_ahead(&mut self) -> Res {
        let geometry = self.geometry();
        let block = self.device().config().block_sectors(geometry, false);
        if block > 1 && self.sectors.erased().count == 0 {
            self.erase_ahead(block).await?;
        }
        Ok(())
    }

    /// Erases the spare, or names another if that fails. Says whether there was anything to do.
    pub(crate) async fn erase_spare(&mut self) -> Res<bool> {
        if self.place.spare_erased {
            return Ok(false);
        }
        self.erase(self.place.spare, 1).await?;
        (self.place.spare, self.place.spare_erased) = match self.sectors.take_failure()? {
            true => self.sectors.take_free()?,
            false => (self.place.spare, true),
        };
        Ok(true)
    }
}
