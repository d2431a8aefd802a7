//! Making an empty volume.
//!
//! A format is one new journal sector, numbered above all others and with an empty index. It goes in
//! the old volume's spare, so until it is sealed the old volume is whole. Nothing else needs erasing:
//! no state refers to the other sectors, and their erase counts stay.

use super::Engine;
use crate::error::{Fault, Res, ensure};
use crate::format::geometry::{Addr, SLOT, Sector};
use crate::format::header::{Sequence, State};

use crate::ram::journal::Journal;
use embedded_storage_async::nor_flash::NorFlash;

/// A format does not count on from a number this high, but erases the sector that has it.
const TOO_HIGH: Sequence = Sequence(1 << 31);

impl<F: NorFlash, const RAM: usize> Engine<F, RAM> {
    pub(crate) async fn format(&mut self) -> Res {
        ensure(!self.config.read_only, Fault::ReadOnly)?;
        self.configure()?;
        match self.supersede().await {
            Ok(()) => {}
            Err(fault @ (Fault::Flash | Fault::WriteProtected)) => return Err(fault),
            Err(_) => {
                self.abandon_remains().await?;
                self.open_first().await?;
            }
        }
        self.mount().await
    }

    /// Formats over a volume that loads. It stays loaded, so no sector that it needs is erased.
    async fn supersede(&mut self) -> Res {
        self.load().await?;
        ensure(self.journal.newest < TOO_HIGH, Fault::WornOut)?;
        if !self.journal.is_sealed() {
            self.reseal().await?;
        }
        self.open_first().await
    }

    async fn open_first(&mut self) -> Res {
        self.journal.born = Sequence::NONE;
        self.roll().await
    }

    /// Clears the way where no volume of this geometry and version can be loaded.
    async fn abandon_remains(&mut self) -> Res {
        self.forget()?;
        self.call.strikes = 0;
        (self.state, self.durable) = (State::EMPTY, State::EMPTY);
        let geometry = self.geometry();
        let mut newest = Sequence(0);
        for at in (0..geometry.size() / SLOT).map(|slot| Addr(slot * SLOT)) {
            let sector = geometry.sector_of(at);
            let foreign = self
                .label(at)
                .await?
                .is_some_and(|label| label.admit(geometry, at, true).is_err());
            let sequence = self.device.sequence(sector).await?.unwrap_or_default();
            if foreign || sequence >= TOO_HIGH {
                self.erase(sector, 1).await?;
                self.take_failure()?;
            } else {
                newest = newest.max(sequence);
            }
        }
        self.journal = Journal {
            newest,
            ..Journal::EMPTY
        };
        // There is no head yet. Standing in the last sector keeps it apart from the first spare.
        self.journal.head.at = geometry.start(Sector(geometry.sectors - 1));
        Ok(())
    }
}
