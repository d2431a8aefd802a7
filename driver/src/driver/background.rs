//! Erasing in the background, for a store that is written against the trait.

use super::{BackgroundErase, Bus, DelayNs, W25};
use crate::{Erase, Error, Feature};

impl<B: Bus, D: DelayNs, W, H> W25<B, D, W, H> {
    /// Fails, once, if a restart has come between an erase's start and its end. The chip may have lost power then.
    fn vouch_for_erase(&mut self) -> Result<(), Error<B::Error>> {
        match core::mem::take(&mut self.state.has_lost_erase) {
            true => Err(Error::Refused),
            false => Ok(()),
        }
    }
}

impl<B: Bus, D: DelayNs, W, H> BackgroundErase for W25<B, D, W, H> {
    functions!(
        async fn start_erase(&mut self, from: u32, to: u32) -> Result<(), Self::Error> {
            self.state.has_lost_erase = false;
            // Only the last instruction can be left to run.
            let (chip, mut last) = (&self.state.chip, from);
            while last < to.min(chip.size()) {
                let erase = Erase::cheapest(chip, last, to);
                let end = last.saturating_add(erase.size(chip));
                if end == to {
                    io!(W25::erase(self, from, last))?;
                    return io!(W25::start_erase(self, erase, last));
                }
                last = end;
            }
            // The range is empty or wrong, which this tells.
            io!(W25::erase(self, from, to))
        }

        async fn suspend_erase(&mut self) -> Result<bool, Self::Error> {
            self.vouch_for_erase()?;
            if self.state.chip.part.has(Feature::Suspend) {
                io!(W25::suspend_erase(self))
            } else {
                io!(self.ready()).map(|()| false)
            }
        }

        async fn resume_erase(&mut self) -> Result<(), Self::Error> {
            if self.state.chip.part.has(Feature::Suspend) {
                io!(W25::resume_erase(self))?;
            }
            Ok(())
        }

        async fn finish_erase(&mut self) -> Result<(), Self::Error> {
            self.vouch_for_erase()?;
            io!(BackgroundErase::resume_erase(self))?;
            io!(self.ready())
        }
    );
}
