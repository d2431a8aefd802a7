//! Choosing the sector to erase in the background, and taking it in when that is done.
//!
//! It is the spare or the next free one. Nothing can use it meanwhile, as it is not listed as erased: whoever
//! takes it asks for an erase, and that waits for this one.

use super::Journal;
use crate::error::Res;
use crate::events::Event;
use crate::format::geometry::Sector;
use crate::io::medium::{Medium, ReadMedium};

/// How many free sectors are kept erased, beside the spare: enough for a merge and the head that follows it.
const STOCK: u8 = 3;

impl<F: ReadMedium, const RAM: usize> Journal<F, RAM> {
    /// Whether what has been erased can wait for the next header, as a state record would split a run. That is so
    /// in a boot that fills sector after sector. In a shorter one, the next boot would erase it all again.
    pub(super) fn defers_erased(&self) -> bool {
        let errand = self.sectors.device().errand();
        errand.is_some_and(|errand| errand.used >= 2)
    }
}

impl<F: Medium, const RAM: usize> Journal<F, RAM> {
    /// Notes that a sector has been put to use. It earns the erase that replaces it, and one towards the stock.
    pub(super) fn earn_erases(&mut self) {
        if let Some(errand) = self.device().errand_mut() {
            errand.credit = (errand.credit + 2).min(STOCK + 1);
            errand.used = errand.used.saturating_add(1);
        }
    }

    /// Takes in the erase that has finished, and starts another if one is wanted. No transaction may be in doubt.
    pub(crate) async fn erase_in_background(&mut self) -> Res {
        if self.device().errand().is_some_and(|errand| errand.is_done) {
            self.take_in_erase().await;
        }
        let Some(sector) = self.next_to_erase() else {
            return self.device().check();
        };
        self.unlist(sector, 1).await?;
        self.device().note(Event::BackgroundErase, 1);
        self.sectors.launch_erase(sector).await;
        self.sectors.take_failure().map(drop)
    }

    fn next_to_erase(&mut self) -> Option<Sector> {
        let errand = self.device().errand()?;
        if errand.job.is_some() || errand.credit == 0 {
            return None;
        }
        if !self.place.spare_erased {
            return Some(self.place.spare);
        }
        self.sectors.next_free().ok()?;
        let erased = self.sectors.erased();
        Some(erased.end()).filter(|&next| erased.count < STOCK && self.sectors.is_free(next))
    }

    /// Waits for the erase, if there is one, and lists its sector. Returns that if it is now erased.
    pub(crate) async fn take_in_erase(&mut self) -> Option<Sector> {
        let sector = self.sectors.complete_erase().await?;
        let mut erased = self.sectors.erased();
        self.place.spare_erased |= sector == self.place.spare;
        erased.count += u8::from(sector == erased.end() && self.sectors.is_free(sector));
        self.sectors.set_erased(erased);
        Some(sector)
    }
}
