//! Harm that outlasts a reboot: worn sectors and flipped bits, kept within the fault model.

use std::collections::BTreeSet;

use super::Checker;
use crate::op::{SLOTS, Step};

/// What has been done to the flash, and so what the store may be excused.
#[derive(Clone, Debug, Default)]
pub(super) struct Harm {
    pub worn: bool,
    /// So many sectors are worn that the outcome of an interrupted call could not be written down.
    /// It stays provisional, so the checker makes no more calls, and every step is a reboot.
    pub spent: bool,
    /// The sectors of the volume that have been worn out one by one.
    pub sectors: BTreeSet<u32>,
    /// Any sector that has had more erases than this is worn too.
    pub endurance: Option<u32>,
    /// A format has failed with several sectors worn, and the volume has not been read since.
    /// With no free sector left that works, a format resorts to those of the old volume.
    pub desperate: bool,
    /// That format has left the old volume damaged, so there is nothing more to check.
    pub wrecked: bool,
    flipped: bool,
    /// A fault has struck since `scars` was last brought up to date.
    pub torn: bool,
    /// For each sector, its erase count when it last may have been torn or had a bit flipped.
    scars: Vec<Option<u32>>,
}

impl Harm {
    pub fn note_format(&mut self, failed: bool) {
        self.desperate = failed && self.sectors.len() > 1;
    }

    /// Whether a volume that cannot be read is excused. That ends the run.
    pub fn excuse_damage(&mut self) -> bool {
        self.wrecked |= self.desperate;
        self.spent |= self.wrecked;
        self.wrecked
    }

    pub fn any(&self) -> bool {
        self.worn || self.flipped
    }
}

impl Checker {
    /// The fault model has one flip in a record, and none in a record that a cut tore. So a sector
    /// gets a flip only if it has been erased since its last flip and since the last fault, and
    /// only once the last flip is gone: an item stays where it is until it is collected.
    pub(super) fn flip(&mut self, offset: u32, bit: u8) {
        self.settle();
        // The store's check does not read what an open file has not synced.
        let open = (0..SLOTS).any(|slot| self.firmware.is_open(slot));
        if self.harm.flipped && (open || self.check().0.corrected() > 0) {
            return;
        }
        let (setup, erases) = (self.setup(), self.flash().erase_counts());
        self.harm.scars.resize(erases.len(), None);
        if std::mem::take(&mut self.harm.torn) {
            self.harm.scars = erases.iter().copied().map(Some).collect();
        }
        let from = setup.range().start + offset % setup.size();
        let bytes = self.flash().peek(from..setup.range().end);
        let sector = |address: u32| (address / setup.sector_size) as usize;
        let fresh = |sector: usize| self.harm.scars[sector] != Some(erases[sector]);
        let mut candidates = (from..).zip(bytes);
        let target = candidates.find(|&(address, byte)| byte != 0xFF && fresh(sector(address)));
        if let Some((address, _)) = target {
            self.harm.scars[sector(address)] = Some(erases[sector(address)]);
            self.flip_at(address, bit % 8);
        }
    }

    /// As [`fork`](Self::fork), with a bit flipped while the power is off.
    #[must_use]
    pub fn fork_with_flip(&self, address: u32, bit: u8) -> Self {
        let mut fork = self.branch(self.board.fork(), self.legal.clone());
        fork.remember(Step::Flip(address - self.setup().range().start, bit));
        fork.flip_at(address, bit);
        fork.reboot(&[]);
        fork
    }

    fn flip_at(&mut self, address: u32, bit: u8) {
        self.flash().flip_bit(address, bit);
        self.harm.flipped = true;
        self.tally.flips += 1;
    }

    /// Up to `len` raw bytes from the start of a sector of the volume, or from a little way in.
    pub(crate) fn peek_written(&self, choice: u64, len: usize) -> Vec<u8> {
        let (setup, range) = (self.setup(), self.setup().range());
        let sector = choice as u32 % setup.sectors;
        let skip = ((choice >> 32) as u32 % 512).saturating_sub(256);
        let start = range.start + sector * setup.sector_size + skip;
        self.flash().peek(start..range.end.min(start + len as u32))
    }
}
