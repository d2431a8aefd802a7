//! Getting the journal ready for the first sector of a new volume.
//!
//! A format is one new head, numbered above all others and with an empty index. It goes in the old
//! volume's spare, so until it is sealed the old volume is whole. Nothing else needs erasing: no state
//! refers to the other sectors, and their erase counts stay.

use super::Journal;
use crate::bytes::copy;
use crate::error::Res;
use crate::format::geometry::Sector;
use crate::format::header::{SEQUENCE_LEN, Sequence};
use crate::io::medium::Medium;

/// A format does not count on from a number this high, but erases the sector that has it.
const TOO_HIGH: Sequence = Sequence(1 << 31);

impl<F: Medium, const RAM: usize> Journal<F, RAM> {
    /// Whether a new volume can be numbered on from the one that is loaded.
    pub(crate) fn can_be_superseded(&self) -> bool {
        self.place.newest < TOO_HIGH
    }

    /// Whether the next head is to be the first of a new volume.
    pub(crate) fn is_formatting(&self) -> bool {
        self.place.born == Sequence::NONE
    }

    pub(crate) fn start_format(&mut self) {
        self.place.born = Sequence::NONE;
    }

    /// Finds a place for the first head, after a reset, where no volume of this geometry and version can be
    /// loaded. It is not the newest of what is there, so a cut cannot set an old volume back in time.
    pub(crate) async fn abandon_remains(&mut self, is_blank: bool) -> Res {
        let geometry = self.geometry();
        let last = Sector(geometry.sectors - 1);
        let (mut newest, mut newest_sector) = (Sequence::NONE, last);
        // A bad read could hide any of it, so everything is looked at twice.
        for _ in 0..2 {
            for at in geometry.label_places() {
                let (sector, label) = (geometry.sector_of(at), self.glimpse_label(at).await);
                let mut bytes = [0; SEQUENCE_LEN];
                copy(
                    &mut bytes,
                    self.device()
                        .peek(geometry.start(sector), SEQUENCE_LEN)
                        .await,
                );
                match Sequence::decode(&mut bytes).max(label.map(|label| label.sequence)) {
                    Some(sequence) if sequence >= TOO_HIGH => self.erase_remains(sector).await?,
                    Some(sequence) if sequence >= newest => {
                        (newest, newest_sector) = (sequence, sector)
                    }
                    _ => {}
                }
            }
            self.device().outlast_burst().await;
        }
        // A first format that is cut again and again must stay in one sector, or the range would come
        // to look like a damaged volume.
        if is_blank {
            newest_sector = last;
        }
        // There is no head yet. Standing in the newest sector keeps it from being used.
        (self.place.newest, self.place.head.at) = (newest, geometry.start(newest_sector));
        self.place.spare = geometry.step(newest_sector, 1);
        Ok(())
    }

    /// Keeps a mount with the old geometry or version from finding its volume again.
    pub(crate) async fn erase_foreign_labels(&mut self) -> Res {
        let geometry = self.geometry();
        for _ in 0..2 {
            for at in geometry.label_places() {
                if self.refuse_foreign(at).await.is_err() {
                    self.erase_remains(geometry.sector_of(at)).await?;
                }
            }
            self.device().outlast_burst().await;
        }
        Ok(())
    }

    async fn erase_remains(&mut self, sector: Sector) -> Res {
        self.erase(sector, 1).await?;
        self.sectors.take_failure().map(drop)
    }
}
