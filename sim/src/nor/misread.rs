//! Bad reads: which reads a burst strikes, and the bytes that they return.
//!
//! The choices come from a stream of their own, so a burst changes no other fault of the seed.

use super::fault::Misread;
use crate::rng::Rng;

/// Reads in a row that are due to go wrong.
#[derive(Clone)]
pub(super) struct Burst {
    /// Sound reads before the first bad one.
    sound: u64,
    bad: u64,
    shape: Misread,
    rng: Rng,
}

const SHAPES: [Misread; 3] = [Misread::Ones, Misread::Zeros, Misread::Noise];

impl Burst {
    pub fn new(sound: u64, bad: u64, shape: Misread, mut rng: Rng) -> Self {
        let shape = match shape {
            // Three bursts in four keep one shape, as a single cause would.
            Misread::Any if rng.below(4) != 0 => rng.pick(&SHAPES),
            shape => shape,
        };
        Self {
            sound,
            bad,
            shape,
            rng,
        }
    }

    /// Counts a read, and says whether it is in the burst.
    pub fn strikes(&mut self) -> bool {
        if self.sound > 0 {
            self.sound -= 1;
            return false;
        }
        let due = self.bad > 0;
        self.bad -= u64::from(due);
        due
    }

    /// Replaces the true `bytes` of a read.
    pub fn spoil(&mut self, bytes: &mut [u8]) {
        let shape = match self.shape {
            Misread::Any => self.rng.pick(&SHAPES),
            shape => shape,
        };
        match shape {
            Misread::Ones => bytes.fill(0xFF),
            Misread::Zeros => bytes.fill(0),
            _ => {
                let flips = noise(&mut self.rng, bytes.len());
                bytes.iter_mut().zip(flips).for_each(|(b, flip)| *b ^= flip);
            }
        }
    }
}

/// The bits to flip in `len` bytes: at least one, if there are any.
fn noise(rng: &mut Rng, len: usize) -> Vec<u8> {
    let mut flips = vec![0; len];
    if len == 0 {
        return flips;
    }
    let start = rng.below(len);
    // One or two wrong bits are what tells a code that corrects from one that only detects.
    let more_bits = match rng.below(6) {
        0 => 0,
        1 => 1,
        2 => 2 + rng.below(6),
        3 => {
            let stretch = 1 + rng.below(len - start);
            rng.fill(&mut flips[start..][..stretch]);
            0
        }
        _ => {
            rng.fill(&mut flips);
            0
        }
    };
    flips[start] |= 1 << rng.below(8);
    for _ in 0..more_bits {
        flips[rng.below(len)] |= 1 << rng.below(8);
    }
    flips
}
