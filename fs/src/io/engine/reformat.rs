//! Making an empty volume.
//!
//! A format is one new journal sector, numbered above all others and with an empty index. It goes in
//! the old volume's spare, so until it is sealed the old volume is whole. Nothing else needs erasing:
//! no state refers to the other sectors, and their erase counts stay.

use super::Engine;
use crate::error::{Fault, Res, ensure};
use crate::format::geometry::Sector;
use crate::format::header::{Sequence, State};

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
            Err(fault) => {
                self.abandon_remains(fault == Fault::NotFormatted).await?;
                self.open_first().await?;
                self.erase_foreign_labels().await?;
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

    /// Gets ready for a first sector where no volume of this geometry and version can be loaded. That
    /// sector is not the newest of what is there, so a cut cannot set an old volume back in time.
    async fn abandon_remains(&mut self, is_blank: bool) -> Res {
        self.forget()?;
        self.call.strikes = 0;
        (self.state, self.durable) = (State::EMPTY, State::EMPTY);
        let geometry = self.geometry();
        let mut newest = (Sequence::NONE, Sector(geometry.sectors - 1));
        for at in geometry.slots() {
            let (sector, label) = (geometry.sector_of(at), self.label(at).await?);
            let sequence = self
                .device
                .sequence(sector)
                .await?
                .max(label.map(|label| label.sequence));
            match sequence {
                Some(sequence) if sequence >= TOO_HIGH => self.wipe(sector).await?,
                Some(sequence) => newest = newest.max((sequence, sector)),
                None => {}
            }
        }
        // A first format that is cut again and again must stay in one sector, or the range would come
        // to look like a damaged volume.
        if is_blank {
            newest.1 = Sector(geometry.sectors - 1);
        }
        // There is no head yet. Standing in the newest sector keeps it from being used.
        (self.journal.newest, self.journal.head.at) = (newest.0, geometry.start(newest.1));
        self.state.spare = geometry.step(newest.1, 1);
        Ok(())
    }

    /// Keeps a mount with the old geometry or version from finding its volume again.
    async fn erase_foreign_labels(&mut self) -> Res {
        let geometry = self.geometry();
        for at in geometry.slots() {
            if self
                .label(at)
                .await?
                .is_some_and(|label| label.admit(geometry, at, true).is_err())
            {
                self.wipe(geometry.sector_of(at)).await?;
            }
        }
        Ok(())
    }

    async fn wipe(&mut self, sector: Sector) -> Res {
        self.erase(sector, 1).await?;
        self.take_failure().map(drop)
    }
}
