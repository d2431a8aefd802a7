//! The map of free sectors, and the order in which they are taken.

use super::lanes::{LANE_LEN, MAX_LANES};
use super::{Content, Known, Sectors};
use crate::bytes::{front, front_mut, rest, rest_mut};
use crate::error::{Fault, Res, ensure};
use crate::format::geometry::{Addr, Sector};
use crate::format::header::Erased;
use crate::io::medium::ReadMedium;

/// What the index needs of the RAM: room for two of the longest entries.
const MIN_LENT: usize = 160;

impl<F: ReadMedium, const RAM: usize> Sectors<F, RAM> {
    pub(super) fn map_len(&self) -> usize {
        usize::from(self.geometry().sectors).div_ceil(8) * usize::from(F::WRITES)
    }

    /// The lanes get what the index can do without.
    pub(super) fn lanes_len(&self) -> usize {
        (RAM.saturating_sub(self.map_len() + MIN_LENT) / LANE_LEN).min(MAX_LANES)
            * LANE_LEN
            * usize::from(F::WRITES)
    }

    /// Forgets all but the worn sectors. No sector is then known to be free.
    pub(crate) fn reset(&mut self) -> Res {
        if !F::WRITES {
            return Ok(());
        }
        let len = self.map_len();
        ensure(RAM >= len + MIN_LENT, Fault::ram_too_small(len + MIN_LENT))?;
        self.known = Known::NOTHING;
        // An error may have been that of the erase in the background.
        if let Some(errand) = self.device.errand_mut() {
            errand.job = None;
        }
        self.lanes_mut().fill([0; LANE_LEN]);
        self.use_all();
        Ok(())
    }

    /// Marks every sector as used.
    pub(super) fn use_all(&mut self) {
        let len = self.map_len();
        front_mut(&mut self.bytes, len).fill(0xff);
        self.known.free = 0;
    }

    /// The RAM that the map and the lanes leave over.
    pub(crate) fn lent(&self) -> &[u8] {
        rest(&self.bytes, self.map_len() + self.lanes_len())
    }

    pub(crate) fn lent_mut(&mut self) -> &mut [u8] {
        let len = self.map_len() + self.lanes_len();
        rest_mut(&mut self.bytes, len)
    }

    /// The number of sectors known to be free.
    pub(crate) fn free(&self) -> u32 {
        self.known.free.into()
    }

    pub(crate) fn is_free(&self, sector: Sector) -> bool {
        let byte = front(&self.bytes, self.map_len()).get(usize::from(sector.0 / 8));
        byte.is_some_and(|byte| byte & 1 << (sector.0 % 8) == 0)
    }

    /// Marks a sector as used or free, and says whether that changed anything.
    pub(crate) fn set_used(&mut self, sector: Sector, used: bool) -> bool {
        let changes = sector.0 < self.geometry().sectors && self.is_free(sector) == used;
        if let (true, Some(byte)) = (changes, self.bytes.get_mut(usize::from(sector.0 / 8))) {
            *byte ^= 1 << (sector.0 % 8);
            self.known.free = if used {
                self.known.free - 1
            } else {
                self.known.free + 1
            };
        }
        changes
    }

    /// Marks every sector as free, for a census to mark the used ones again.
    pub(crate) fn free_all(&mut self) {
        let (sectors, len) = (self.geometry().sectors, self.map_len());
        let map = front_mut(&mut self.bytes, len);
        map.fill(0);
        if let Some(last) = map.get_mut(usize::from(sectors / 8)) {
            *last = 0xff << (sectors % 8);
        }
        (self.known.free, self.known.node_sectors) = (sectors, 0);
    }

    /// Marks the sector in which a census has found a node.
    pub(crate) fn mark_node(&mut self, at: Addr) {
        let newly = self.set_used(self.geometry().sector_of(at), true);
        self.known.node_sectors += u16::from(newly);
    }

    /// How many sectors hold nodes.
    pub(crate) fn node_sectors(&self) -> u16 {
        self.known.node_sectors
    }

    /// Notes what a pass has left of the index, until the next census.
    pub(crate) fn set_node_sectors(&mut self, count: u16) {
        self.known.node_sectors = count.max(self.next(Content::Nodes).is_some().into());
    }

    /// The list of erased sectors. Allocation goes on at its start, even if it is empty.
    pub(crate) fn erased(&self) -> Erased {
        self.known.erased
    }

    pub(crate) fn set_erased(&mut self, erased: Erased) {
        self.known.erased = erased;
    }

    /// The free sectors, in the order in which they are taken.
    pub(crate) fn free_sectors(&self) -> impl Iterator<Item = Sector> {
        let (geometry, first) = (self.geometry(), self.known.erased.first);
        (0..geometry.sectors)
            .map(move |steps| geometry.step(first, steps.into()))
            .filter(|&sector| self.is_free(sector))
    }

    /// Moves the list on to the next free sector, past any that are erased but in use.
    pub(crate) fn next_free(&mut self) -> Res<Sector> {
        let (first, erased) = (
            self.free_sectors().next().ok_or(Fault::NoSector)?,
            self.known.erased,
        );
        let count = if erased.contains(first) {
            (erased.end().0 - first.0) as u8
        } else {
            0
        };
        self.known.erased = Erased { first, count };
        Ok(first)
    }

    /// Takes the next free sector, and says whether it is erased.
    pub(crate) fn take_free(&mut self) -> Res<(Sector, bool)> {
        let sector = self.next_free()?;
        let is_erased = self.known.erased.count > 0;
        self.known.erased.pop();
        self.set_used(sector, true);
        self.known.taken = self.known.taken.saturating_add(1);
        Ok((sector, is_erased))
    }

    /// How many sectors have been taken since this was last asked.
    pub(crate) fn count_taken(&mut self) -> u8 {
        core::mem::take(&mut self.known.taken)
    }

    /// Whether `first` starts one of the flash's blocks of so many sectors, all of which are free.
    pub(crate) fn is_free_block(&self, first: Sector, block: u16) -> bool {
        let base = (self.device.config().start >> self.geometry().sector_shift) as u16;
        base.wrapping_add(first.0) & (block - 1) == 0
            && (first.0..first.0 + block).all(|number| self.is_free(Sector(number)))
    }
}

#[cfg(feature = "stats")]
impl<F: ReadMedium, const RAM: usize> Sectors<F, RAM> {
    /// Exchanges the map and its counts with a copy, for an audit that must leave no trace.
    pub(crate) fn swap_map(&mut self, map: &mut [u8], counts: &mut [u16; 2]) {
        let len = self.map_len();
        for (byte, other) in front_mut(&mut self.bytes, len).iter_mut().zip(map) {
            core::mem::swap(byte, other);
        }
        let known = &mut self.known;
        let ours = [known.free, known.node_sectors];
        [known.free, known.node_sectors] = core::mem::replace(counts, ours);
    }
}
