//! Looking through all sectors for their sequence numbers.
//!
//! To miss the newest would set the volume back in time, and a bad read looks just like a sector that has none.
//! Reading them all twice would nearly double the time of a mount. So each read starts with the claim mark of the
//! sector before, and only those are repeated that a stuck line or noise could have given.

use super::Sectors;
use crate::bytes::{Reader, copy, is_blank, rest};
use crate::format::frame::{Checksum, Seed};
use crate::format::geometry::{Addr, Sector};
use crate::format::header::{MAGIC, SEQUENCE_LEN, Sequence};
use crate::io::medium::ReadMedium;

/// Orders journal sectors, even if an earlier volume has left one with the same sequence number.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Rank {
    pub sequence: Sequence,
    pub sector: Sector,
}

impl Rank {
    pub(crate) const ABOVE_ALL: Self = Self {
        sequence: Sequence(u32::MAX),
        sector: Sector(u16::MAX),
    };
}

/// What the start of a sector reads as.
enum Start {
    Number(Sequence),
    Blank,
    Doubtful,
}

impl<F: ReadMedium, const RAM: usize> Sectors<F, RAM> {
    /// The highest rank below `limit`. No sector may be known to be free, as the map is borrowed for this: a
    /// sector is marked as free while its reading is in doubt. With no map, each round reads them all.
    pub(crate) async fn newest_below(&mut self, limit: Rank) -> Option<Rank> {
        let (mut newest, mut last_doubts) = (None, u32::MAX);
        if F::WRITES {
            self.free_all();
        }
        // A chip that wakes up late is found out too, since the last round must show nothing new.
        loop {
            let mut doubts = 0;
            for sector in (0..self.geometry().sectors).map(Sector) {
                if F::WRITES && !self.is_free(sector) {
                    continue;
                }
                match self.read_start(sector).await {
                    Start::Number(sequence) => {
                        newest = newest
                            .max(Some(Rank { sequence, sector }).filter(|&rank| rank < limit));
                    }
                    Start::Blank => {}
                    Start::Doubtful => {
                        doubts += 1;
                        continue;
                    }
                }
                if F::WRITES {
                    self.set_used(sector, true);
                }
            }
            if doubts >= core::mem::replace(&mut last_doubts, doubts) {
                break;
            }
            if let Some(rank) = newest
                && self.has_label(rank.sector).await
            {
                self.device.set_landmark(rank.sector);
            }
            self.device.outlast_burst().await;
        }
        self.use_all();
        newest
    }

    async fn has_label(&mut self, sector: Sector) -> bool {
        let at = self.geometry().start(sector) + SEQUENCE_LEN as u32;
        Reader(self.device.peek(at, size_of_val(&MAGIC)).await).take(4) == MAGIC
    }

    async fn read_start(&mut self, sector: Sector) -> Start {
        let (geometry, mut number) = (self.geometry(), [0; SEQUENCE_LEN]);
        let start = geometry.start(sector);
        let before = geometry.write_size().min(start.0);
        let bytes = self
            .device
            .peek(Addr(start.0 - before), before as usize + SEQUENCE_LEN)
            .await;
        copy(&mut number, rest(bytes, before as usize));
        if is_blank(&number) {
            let is_telling = before > 0 && bytes.first() == Some(&0);
            return if is_telling {
                Start::Blank
            } else {
                Start::Doubtful
            };
        }
        if let Some(sequence) = Sequence::decode(&mut number) {
            return Start::Number(sequence);
        }
        // The newest sector must be found even if its number is damaged, to be reported or mended.
        if !self.has_label(sector).await {
            return Start::Doubtful;
        }
        let [content @ .., a, b, c, d] = number;
        let syndrome = Checksum::of(Seed::SEQUENCE, &content, &[]).syndrome([a, b, c, d]);
        syndrome.wider_damage().map_or(Start::Doubtful, |flaws| {
            flaws.iter().for_each(|flaw| flaw.undo(&mut number, 0));
            Start::Number(Sequence(Reader(&number).take(4)))
        })
    }
}
