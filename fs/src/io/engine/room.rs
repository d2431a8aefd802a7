//! Deciding whether something may be stored, and making room for it.
//!
//! A caller's transaction commits only while the reserve is free. Recovery may then take one sector of
//! it, but leaves an empty head, which serves the collector just as well. So after any number of cuts
//! the collector can still run, and it brings the reserve back before the next write.

use super::Engine;
use crate::error::{Fault, Res};
use crate::format::geometry::Sector;
use crate::format::geometry::{Addr, SLOT, TRANSACTION_MARKS};
use crate::format::header::{MAX_TAIL, Usage};
use crate::ram::budget::STATE_RECORD;
use crate::ram::survey::Victims;
use embedded_storage_async::nor_flash::NorFlash;

/// The tail is merged when a mount would need this many reads for it: at the start of a sector, where
/// that splits no run of log records, or else anywhere.
const TAIL_READS: [u32; 2] = [2048, 2688];
/// The tail is merged at this many closed sectors. The format allows more, for recovery to add.
const TAIL_SECTORS: usize = MAX_TAIL - 2;
/// In an index of more than `LARGE_INDEX` bytes, the tail is merged once it changes this many leaves.
const TAIL_LEAVES: u32 = 48;
const LARGE_INDEX: u32 = 16 * 1024;
/// How far into a sector still counts as its start.
const SECTOR_START: u32 = 512;

/// What a write needs before it can go ahead.
#[derive(Clone, Copy)]
pub(crate) struct Need {
    /// In the head sector.
    pub bytes: u32,
    pub table: usize,
    /// What it adds to the index's charge.
    pub index: u32,
    /// Free sectors besides the reserve.
    pub sectors: u32,
    /// Whether a step of housekeeping that could wait may be done as well.
    pub chores: bool,
    /// Nobody is waiting, so work that will soon be due is done now.
    pub idle: bool,
}

impl Need {
    pub(crate) const NOTHING: Self = Self {
        bytes: 0,
        table: 0,
        index: 0,
        sectors: 0,
        chores: false,
        idle: false,
    };
}

impl<F: NorFlash, const RAM: usize> Engine<F, RAM> {
    /// Whether `more` is sure to fit, going by the upper bounds in RAM.
    pub(crate) fn surely_fits(&self, more: Usage) -> bool {
        self.budget()
            .fits(self.state.usage.plus(more), self.sectors.retired)
    }

    /// Whether `more` fits. This only reads, so a refusal changes nothing.
    pub(crate) async fn fits(&mut self, more: Usage) -> Res<bool> {
        if !self.surely_fits(more) && !self.sectors.counted {
            self.count().await?;
        }
        Ok(self.surely_fits(more))
    }

    pub(crate) async fn admit(&mut self, more: Usage) -> Res {
        if self.fits(more).await? {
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
        self.budget().reserve(usage, self.sectors.index_sectors)
    }

    pub(crate) fn is_sector_start(&self, at: Addr) -> bool {
        let geometry = self.geometry();
        geometry.transactions(geometry.sector_of(at)).until(at) < SECTOR_START + geometry.marks(8)
    }

    /// Whether the tail is as long as it may get. `early` asks for five sixths of that.
    pub(super) fn tail_is_due(&self, table: usize, early: bool) -> bool {
        let (journal, used) = (&self.journal, self.memory.table().len());
        let scale = |limit: u32| if early { limit - limit / 6 } else { limit };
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

    /// Collects, merges and opens a sector as needed. Says whether it wrote anything.
    pub(crate) async fn make_room(&mut self, mut need: Need) -> Res<bool> {
        let mut worked = false;
        // Each pass frees something, so this is ample. It only ends the loop on damaged flash.
        for _ in 0..4 * u32::from(self.geometry().sectors) + 64 {
            let merge = self.tail_is_due(need.table, need.idle);
            let rolls = self.head_room() < need.bytes;
            let reserve = self.reserve_with(need.index);
            let wanted = reserve + need.sectors + u32::from(rolls && !merge);
            // The reserve was free when the last transaction went into this sector. Counting again
            // after every mount would cost more than the rest of a boot.
            let unchanged = self.journal.head_in_tail && !merge && wanted == self.reserve();
            if self.memory.free() < wanted && !unchanged {
                worked |= self.collect_urgently(wanted).await?;
            } else if merge {
                self.pass(&Victims::none(Sector(0))).await?;
                worked = true;
            } else if rolls {
                self.erase_block_ahead().await?;
                self.take_failure()?;
                self.roll().await?;
                worked = true;
            } else {
                // Chores wait for a call that has no other work. On a device that writes once in each
                // boot there is no such call.
                let spare_time = !worked || self.first_write;
                let chores = core::mem::take(&mut need.chores) && spare_time;
                if !(chores && self.chore(need).await?) {
                    return Ok(worked);
                }
                worked = true;
            }
        }
        Err(self.exhausted())
    }

    /// Does one step of the work that writes would otherwise wait for. Says whether there was any.
    pub(crate) async fn maintain(&mut self) -> Res<bool> {
        self.enter_writable().await?;
        if self.purge().await? {
            return Ok(true);
        }
        let bytes = self.geometry().marks(TRANSACTION_MARKS) + self.geometry().align(STATE_RECORD);
        let worked = self
            .make_room(Need {
                bytes,
                chores: true,
                idle: true,
                ..Need::NOTHING
            })
            .await?;
        if !worked && !self.erase_when_idle().await? {
            return Ok(false);
        }
        // A transaction with no other record stores the state, if it has anything new.
        let mut draft = crate::ram::journal::Draft::new();
        draft.admitted = true;
        while self.draft(&mut draft).await? {}
        Ok(true)
    }

    /// Erases the spare, or the next free sectors, if they are not erased yet.
    async fn erase_when_idle(&mut self) -> Res<bool> {
        let block = self.config.block_sectors(self.geometry(), true);
        if self.state.spare_erased && self.state.erased.count > 0 {
            return Ok(false);
        }
        if self.journal.is_distrusted() {
            // No erase that is recorded in this head would be believed by the next mount.
            return self
                .make_room(Need {
                    bytes: self.head_room() + 1,
                    ..Need::NOTHING
                })
                .await;
        }
        if !self.has_block_ahead(block) && !self.sectors.counted {
            self.count().await?;
        }
        if self.state.erased.count == 0 {
            let erased = self.erase_ahead(block).await?;
            return Ok(self.take_failure()? || erased);
        }

        self.erase(self.state.spare, 1).await?;
        if self.take_failure()? {
            (self.state.spare, self.state.spare_erased) = self.take_free()?;
        } else {
            self.state.spare_erased = true;
        }
        Ok(true)
    }

    /// Where the next chunk of a file goes, or `None` if the volume cannot spare it a slot.
    pub(crate) async fn start_extent(&mut self) -> Res<Option<Addr>> {
        let slot = Usage {
            items: SLOT,
            index: 24,
        };
        if !self.fits(slot.plus(self.budget().entry_charge())).await? {
            return Ok(None);
        }
        let mut chores = true;
        while !self.has_bulk_room() {
            self.sectors.bulk_head = None;
            self.make_room(Need {
                sectors: 1,
                index: slot.index,
                chores,
                ..Need::NOTHING
            })
            .await?;
            if !self.has_bulk_room() {
                let sector = self.allocate().await?;
                self.sectors.bulk_head = Some(self.geometry().data(sector));
                if self.take_failure()? {
                    self.sectors.bulk_head = None;
                }
            }
            chores = false;
        }
        self.state.usage = self.state.usage.plus(slot);
        self.sectors.counted = false;
        Ok(self.sectors.bulk_head)
    }

    /// Leaves the bulk sector unless a full extent still fits in it.
    pub(crate) fn keep_bulk_head_for_slot(&mut self) {
        let geometry = self.geometry();
        self.sectors
            .bulk_head
            .take_if(|at| geometry.room(*at) < geometry.extent_len());
    }

    pub(crate) fn bulk_head(&mut self) -> &mut Option<Addr> {
        &mut self.sectors.bulk_head
    }
}
