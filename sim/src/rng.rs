//! The source of every random choice (SplitMix64).
//!
//! It lives here, and not in a dependency, so that a recorded seed replays in every later version.

const STEP: u64 = 0x9E37_79B9_7F4A_7C15;

#[derive(Clone, Debug)]
pub(crate) struct Rng(u64);

/// Scrambles `x`, for choices that must depend on a key and not on the order of calls.
pub(crate) fn hash(x: u64) -> u64 {
    let x = x.wrapping_add(STEP);
    let x = (x ^ (x >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    let x = (x ^ (x >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
    x ^ (x >> 31)
}

impl Rng {
    pub fn new(seed: u64) -> Self {
        Self(hash(seed))
    }

    pub fn next(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(STEP);
        hash(self.0)
    }

    /// A number in `0..n`, or 0 when `n` is 0.
    pub fn below(&mut self, n: usize) -> usize {
        ((u128::from(self.next()) * n as u128) >> 64) as usize
    }

    pub fn chance(&mut self, probability: f64) -> bool {
        ((self.next() >> 11) as f64) < probability * (1u64 << 53) as f64
    }

    pub fn pick<T: Copy>(&mut self, items: &[T]) -> T {
        items[self.below(items.len())]
    }

    pub fn fill(&mut self, bytes: &mut [u8]) {
        for chunk in bytes.chunks_mut(8) {
            chunk.copy_from_slice(&self.next().to_le_bytes()[..chunk.len()]);
        }
    }

    /// Some of the set bits of `mask`: about an eighth, a half or seven eighths of them.
    pub fn some_bits(&mut self, mask: &[u8]) -> Vec<u8> {
        let density = self.below(3);
        let mut bits = mask.to_vec();
        for chunk in bits.chunks_mut(8) {
            let keep = match density {
                0 => self.next() & self.next() & self.next(),
                1 => self.next(),
                _ => self.next() | self.next() | self.next(),
            };
            for (byte, keep) in chunk.iter_mut().zip(keep.to_le_bytes()) {
                *byte &= keep;
            }
        }
        bits
    }

    /// One of the set bits of `mask`, if it has any.
    pub fn one_bit(&mut self, mask: &[u8]) -> Vec<u8> {
        let mut bits = vec![0; mask.len()];
        let candidates = mask.iter().filter(|&&byte| byte != 0).count();
        let mut nonzero = mask.iter().enumerate().filter(|(_, byte)| **byte != 0);
        if let Some((index, &byte)) = nonzero.nth(self.below(candidates)) {
            let skip = self.below(byte.count_ones() as usize);
            let rest = (0..skip).fold(byte, |rest, _| rest & (rest - 1));
            bits[index] = rest & rest.wrapping_neg();
        }
        bits
    }

    /// One or several of the set bits of `mask`, and none only if it has none.
    pub fn at_least_one_bit(&mut self, mask: &[u8]) -> Vec<u8> {
        let mut bits = self.one_bit(mask);
        if self.below(4) != 0 {
            for (byte, more) in bits.iter_mut().zip(self.some_bits(mask)) {
                *byte |= more;
            }
        }
        bits
    }
}
