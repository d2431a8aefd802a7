//! How much is alive in each sector of a window, and sets of such sectors.
//!
//! A window keeps the RAM fixed whatever the size of the volume. A census fills in one window.

use crate::format::geometry::{SLOT, Sector};

/// The sectors in a window.
pub(crate) const WINDOW: u16 = 64;

const LIVE: u32 = (1 << 20) - 1;
const INDEX: u32 = 1 << 20;
const LARGE: u32 = 1 << 21;
const RETIRED: u32 = 1 << 22;
const LONGEST_SHIFT: u32 = 24;

/// What one sector holds, packed to keep the window small.
#[derive(Clone, Copy, Default)]
pub(crate) struct Load(u32);

impl Load {
    /// The space that moving everything takes.
    pub(crate) fn live(self) -> u32 {
        self.0 & LIVE
    }

    /// The longest small item, rounded up: the most that can be wasted where the move crosses into
    /// another sector.
    pub(crate) fn longest(self) -> u32 {
        (self.0 >> LONGEST_SHIFT) * 8
    }

    pub(crate) fn cost(self) -> u32 {
        self.live() + self.longest()
    }

    pub(crate) fn has_leaves(self) -> bool {
        self.0 & INDEX != 0
    }

    pub(crate) fn has_large(self) -> bool {
        self.0 & LARGE != 0
    }

    pub(crate) fn is_retired(self) -> bool {
        self.0 & RETIRED != 0
    }

    fn add(&mut self, bytes: u32, flags: u32) {
        self.0 = self.0 & !LIVE | flags | (self.live() + bytes).min(LIVE);
    }
}

/// The loads of consecutive sectors.
pub(crate) struct Survey<'a> {
    pub first: Sector,
    pub loads: &'a mut [Load],
}

impl Survey<'_> {
    fn load_mut(&mut self, sector: Sector) -> Option<&mut Load> {
        self.loads
            .get_mut(usize::from(sector.0.wrapping_sub(self.first.0)))
    }

    /// Counts an item that takes `moved` bytes to move; a whole slot if it is large.
    pub(crate) fn add_item(&mut self, sector: Sector, moved: u32) {
        let Some(load) = self.load_mut(sector) else {
            return;
        };
        if moved >= SLOT {
            return load.add(moved, LARGE);
        }
        load.add(moved, 0);
        if moved > load.longest() {
            load.0 =
                load.0 & !(0xff << LONGEST_SHIFT) | moved.div_ceil(8).min(0xff) << LONGEST_SHIFT;
        }
    }

    pub(crate) fn add_leaf(&mut self, sector: Sector, len: u32) {
        if let Some(load) = self.load_mut(sector) {
            load.add(len, INDEX);
        }
    }

    pub(crate) fn add_retired(&mut self, sector: Sector) {
        if let Some(load) = self.load_mut(sector) {
            load.add(0, RETIRED);
        }
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (Sector, Load)> {
        (self.first.0..u16::MAX)
            .map(Sector)
            .zip(self.loads.iter().copied())
    }
}

/// The sectors that a pass is to empty, all in one window.
#[derive(Clone, Copy)]
pub(crate) struct Victims {
    first: Sector,
    bits: [u8; WINDOW as usize / 8],
    /// The space that moving their items takes.
    pub cost: u32,
    /// About how many leaves that changes.
    pub leaves: u16,
    /// The space that emptying the sectors of items frees, less the cost.
    pub gain: u32,
    /// How many of them are sectors of the index.
    pub index_sectors: u16,
    /// They are emptied for the sake of wear, so a new bulk sector is to be a worn one.
    pub levelling: bool,
    /// Small items go to the bulk sector too.
    pub is_whole: bool,
}

impl Victims {
    pub(crate) const NONE: Self = Self::none(Sector(0));

    pub(crate) const fn none(first: Sector) -> Self {
        Self {
            first,
            bits: [0; WINDOW as usize / 8],
            cost: 0,
            leaves: 0,
            gain: 0,
            index_sectors: 0,
            levelling: false,
            is_whole: false,
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.bits == [0; WINDOW as usize / 8]
    }

    pub(crate) fn contains(&self, sector: Sector) -> bool {
        let index = usize::from(sector.0.wrapping_sub(self.first.0));
        self.bits
            .get(index / 8)
            .is_some_and(|byte| byte & 1 << (index % 8) != 0)
    }

    pub(crate) fn add(&mut self, sector: Sector, load: Load, gain: u32) {
        let index = usize::from(sector.0.wrapping_sub(self.first.0));
        if let Some(byte) = self.bits.get_mut(index / 8) {
            *byte |= 1 << (index % 8);
        }
        self.gain += gain;
        let leaves = if load.has_leaves() {
            self.index_sectors += 1;
            load.live() / 200
        } else {
            self.cost += load.cost();
            load.live().checked_div(load.longest()).unwrap_or(1)
        };
        self.leaves = self.leaves.saturating_add(leaves.min(0xffff) as u16);
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = Sector> {
        (self.first.0..self.first.0 + WINDOW)
            .map(Sector)
            .filter(|&sector| self.contains(sector))
    }
}
