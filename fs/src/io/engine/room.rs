//! Deciding whether something may be stored, and making room for it.
//!
//! A caller's transaction commits only while the reserve is free. Recovery may then take one sector of
//! it, but leaves an empty head, which serves the collector just as well. So after any number of cuts
//! the collector can still run, and it brings the reserve back before the next write.

use super::Engine;
use crate::error::{Fault, Res, ensure};
use crate::format::geometry::Addr;
use crate::format::header::{MAX_TAIL, Usage};

use crate::ram::survey::Victims;
use embedded_storage_async::nor_flash::NorFlash;

/// The tail is merged when a mount would need this many reads for it: at the start of a sector, where
/// that splits no run of log records, or else anywhere.
const TAIL_READS: [u16; 2] = [2048, 2688];
/// The tail is merged at this many closed sectors. The format allows more, for recovery to add.
const TAIL_SECTORS: usize = MAX_TAIL - 2;
/// In an index of more than `LARGE_INDEX` bytes, the tail is merged once it changes this many leaves.
const TAIL_LEAVES: u16 = 48;
const LARGE_INDEX: u32 = 16 * 1024;
/// How far into a sector still counts as its start.
const SECTOR_START: u32 = 512;

/// How often an operation may ask for room without storing anything. Only damaged flash gets that far.
const MAX_RETRIES: u8 = 40;

/// What an operation needs before it can go ahead.
#[derive(Clone, Copy)]
pub(super) struct Need {
    /// In the head sector.
    pub bytes: u32,
    pub table: u16,
    /// What it adds to the index's charge.
    pub index: u16,
    /// A free sector besides the reserve.
    pub sector: bool,
    /// A cold sector emptied, if one has been found.
    pub level: bool,
    /// Exact usage.
    pub count: bool,
    /// Nobody is waiting, so work that will soon be due is done now.
    pub idle: bool,
}

impl Need {
    pub(super) const NOTHING: Self = Self {
        bytes: 0,
        table: 0,
        index: 0,
        sector: false,
        level: false,
        count: false,
        idle: false,
    };
}

/// The next thing to do about a need.
enum Remedy {
    Count,
    Roll,
    /// Collect towards this many free sectors.
    Collect(u32),
    Merge,
    Level,
}

impl<F: NorFlash, const RAM: usize> Engine<F, RAM> {
    /// Whether `more` is sure to fit, going by the upper bounds in RAM.
    pub(crate) fn surely_fits(&self, more: Usage) -> bool {
        self.budget()
            .fits(self.state.usage.plus(more), self.sectors.retired.into())
    }

    /// Whether `more` fits. This only reads, so a refusal changes nothing.
    pub(crate) fn fits(&mut self, more: Usage) -> Res<bool> {
        let fits = self.surely_fits(more);
        if !fits {
            self.require(Need {
                count: true,
                ..Need::NOTHING
            })?;
        }
        Ok(fits)
    }

    pub(crate) fn admit(&mut self, more: Usage) -> Res {
        if self.fits(more)? {
            return Ok(());
        }
        Err(if self.surely_fits(Usage::ZERO) {
            Fault::Full
        } else {
            self.exhausted()
        })
    }

    pub(super) fn reserve(&self) -> u32 {
        self.reserve_with(0)
    }

    fn reserve_with(&self, index: u32) -> u32 {
        let usage = self.state.usage.plus(Usage { items: 0, index });
        self.budget()
            .reserve(usage, self.sectors.index_sectors.into())
    }

    pub(crate) fn is_sector_start(&self, at: Addr) -> bool {
        let geometry = self.geometry();
        geometry.transactions(geometry.sector_of(at)).until(at) < SECTOR_START + geometry.marks(8)
    }

    /// Whether the tail is as long as it may get. `early` asks for five sixths of that.
    pub(super) fn tail_is_due(&self, table: usize, early: bool) -> bool {
        let (journal, used) = (&self.journal, self.memory.table().len());
        let scale = |limit: u16| if early { limit - limit / 6 } else { limit };
        let [at_start, anywhere] = TAIL_READS;
        let reads = if self.is_sector_start(journal.head.at) {
            at_start
        } else {
            anywhere
        };
        self.memory.overflowed
            || used > 0 && self.memory.table_room() < table + if early { used / 5 + 24 } else { 0 }
            || journal.tail.len() >= TAIL_SECTORS - usize::from(early)
            || journal.tail_reads >= scale(reads)
            || journal.tail_leaves >= scale(TAIL_LEAVES) && self.state.usage.index > LARGE_INDEX
    }

    fn remedy(&self, need: Need) -> Option<Remedy> {
        // Nothing may be erased before a newer header has settled where the closed head ends.
        if self.journal.closed {
            return Some(Remedy::Roll);
        }
        if need.count {
            return (!self.sectors.counted).then_some(Remedy::Count);
        }
        let merges = self.tail_is_due(need.table.into(), need.idle);
        let rolls = self.head_room() < need.bytes;
        // A pass that moves large items may open the very bulk sector that is needed.
        let sector = need.sector && self.bulk_room() < self.geometry().chunk_stride();
        let wanted =
            self.reserve_with(need.index.into()) + u32::from(sector) + u32::from(rolls && !merges);
        // The reserve was free when the last transaction went into this sector. Counting again after
        // every mount would cost more than the rest of a boot.
        let unchanged = self.journal.head_in_tail && !merges && wanted == self.reserve();
        if self.memory.free() < wanted && !unchanged {
            Some(if self.sectors.counted {
                Remedy::Collect(wanted)
            } else {
                Remedy::Count
            })
        } else if merges {
            Some(Remedy::Merge)
        } else if rolls {
            Some(Remedy::Roll)
        } else {
            (need.level && self.can_level()).then_some(Remedy::Level)
        }
    }

    /// Fails with `Retry` unless the need is met already.
    pub(super) fn require(&mut self, need: Need) -> Res {
        self.call.need = need;
        ensure(self.remedy(need).is_none(), Fault::Retry)
    }

    /// Meets the need of the operation that failed with `Retry`.
    pub(crate) async fn make_room(&mut self) -> Res {
        self.call.retries += 1;
        ensure(self.call.retries < MAX_RETRIES, Fault::Corrupt)?;
        // Each pass frees something, so this is ample. It only ends the loop on damaged flash.
        for _ in 0..4 * u32::from(self.geometry().sectors) + 64 {
            let remedy = self.remedy(self.call.need);
            self.call.made_room |= !matches!(remedy, None | Some(Remedy::Count));
            let victims = match remedy {
                None => {
                    self.sectors.rebuild = false;
                    return Ok(());
                }
                Some(Remedy::Count) => self.count().await.map(|()| None)?,
                Some(Remedy::Roll) => {
                    if !self.journal.closed {
                        self.erase_block_ahead().await?;
                        self.take_failure()?;
                    }
                    self.roll().await.map(|()| None)?
                }
                Some(Remedy::Collect(wanted)) => Some(self.urgent_victims(wanted).await?),
                Some(Remedy::Merge) => Some(Victims::NONE),
                Some(Remedy::Level) => self.cold_victims().await?,
            };
            if let Some(victims) = &victims {
                self.pass(victims).await?;
            }
        }
        Err(self.exhausted())
    }
}
