//! Weak cells: which bits an interrupted call left undecided, and how they read.
//!
//! A reading is a pure function of the seed, the boot and the read's number, so reads never
//! disturb the choices made for later faults.

use std::ops::Range;

use super::fault::Drift;
use crate::rng::hash;

/// When a read happens, which is all that a weak cell's reading depends on.
#[derive(Clone, Copy)]
pub(super) struct Moment {
    pub drift: Drift,
    pub seed: u64,
    pub boot: u64,
    pub read: u64,
}

/// Tells the weak bits of one interrupted call from those of another.
#[derive(Clone, Copy)]
pub(super) struct Origin {
    pub salt: u64,
    /// The first boot that can see them.
    pub boot: u64,
}

/// The weak bits that one call left in one chunk of the array.
#[derive(Clone)]
pub(super) struct Span {
    pub start: usize,
    pub mask: Vec<u8>,
    /// The bytes that a program was writing here; empty for an erase.
    pub wanted: Vec<u8>,
    pub origin: Origin,
}

enum Reading {
    AsLeft,
    Ones,
    Zeros,
    Noise(u64),
}

impl Span {
    /// The offsets in the chunk that this span shares with `len` bytes at `start`.
    pub fn overlap(&self, start: usize, len: usize) -> Range<usize> {
        self.start.max(start)..(self.start + self.mask.len()).min(start + len)
    }

    /// Lays the weak bits over `bytes`, which were read at `start`.
    pub fn disturb(&self, start: usize, bytes: &mut [u8], moment: Moment) {
        let overlap = self.overlap(start, bytes.len());
        if overlap.is_empty() {
            return;
        }
        let reading = self.reading(moment);
        for at in overlap {
            let value = match reading {
                Reading::AsLeft => return,
                Reading::Ones => 0xFF,
                Reading::Zeros => 0,
                Reading::Noise(key) => hash(key ^ at as u64) as u8,
            };
            let (mask, byte) = (self.mask[at - self.start], &mut bytes[at - start]);
            *byte = (*byte & !mask) | (value & mask);
        }
    }

    fn reading(&self, moment: Moment) -> Reading {
        let this_boot = hash(hash(self.origin.salt ^ moment.seed) ^ moment.boot);
        let each_read = match moment.drift {
            Drift::AsLeft => return Reading::AsLeft,
            Drift::Ones => return Reading::Ones,
            Drift::Zeros => return Reading::Zeros,
            Drift::EachRead => true,
            Drift::EachBoot => false,
            Drift::Any => this_boot >> 63 == 0,
        };
        let key = match each_read {
            true => hash(this_boot ^ moment.read),
            false if moment.boot <= self.origin.boot => return Reading::AsLeft,
            false => this_boot,
        };
        match key % 4 {
            0 => Reading::AsLeft,
            1 => Reading::Ones,
            2 => Reading::Zeros,
            _ => Reading::Noise(key),
        }
    }
}
