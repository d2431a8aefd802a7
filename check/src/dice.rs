//! The source of every choice that the generator makes: a seed, or a fuzzer's bytes.
//!
//! The sequence of a seed is fixed here, not in a dependency, so that a recorded seed replays.

use std::ops::RangeInclusive;

/// Makes choices from a fuzzer's bytes while there are any, and from a seed otherwise.
#[derive(Clone, Debug)]
pub struct Dice<'a> {
    bytes: &'a [u8],
    state: u64,
}

impl<'a> Dice<'a> {
    /// Choices that depend on `seed` alone.
    pub fn new(seed: u64) -> Self {
        let mut dice = Self::from_bytes(&[]);
        dice.state = seed;
        dice.state = dice.word();
        dice
    }

    /// Choices that take one or two bytes each, so that a small mutation is a small change.
    pub fn from_bytes(bytes: &'a [u8]) -> Self {
        Self { bytes, state: 0 }
    }

    /// Whether any of the fuzzer's bytes are left.
    pub fn has_bytes(&self) -> bool {
        !self.bytes.is_empty()
    }

    /// 64 random bits (SplitMix64). They use none of the fuzzer's bytes.
    pub fn word(&mut self) -> u64 {
        self.state = self.state.wrapping_add(0x9E37_79B9_7F4A_7C15);
        let x = (self.state ^ (self.state >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        let x = (x ^ (x >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
        x ^ (x >> 31)
    }

    /// A number in `0..n`, or 0 when `n` is 0.
    pub fn below(&mut self, n: usize) -> usize {
        let width = n.max(1).next_power_of_two().ilog2().div_ceil(8);
        let number = match self.bytes.split_at_checked(width as usize) {
            Some((head, rest)) if self.has_bytes() => {
                self.bytes = rest;
                head.iter().fold(0, |sum, &byte| sum << 8 | u64::from(byte))
            }
            _ => {
                self.bytes = &[];
                self.word()
            }
        };
        (number % n.max(1) as u64) as usize
    }

    /// A number in `range`.
    pub fn within(&mut self, range: RangeInclusive<usize>) -> usize {
        range.start() + self.below(range.end() - range.start() + 1)
    }

    /// True one time in `n`, and never when `n` is 0.
    pub fn one_in(&mut self, n: usize) -> bool {
        n > 0 && self.below(n) == n - 1
    }

    /// One of `items`, which must not be empty.
    pub fn pick<T: Copy>(&mut self, items: &[T]) -> T {
        items[self.below(items.len())]
    }

    /// One of `items`, if there are any.
    pub fn any<I: Iterator + Clone>(&mut self, mut items: I) -> Option<I::Item> {
        items.nth(self.below(items.clone().count()))
    }

    /// An index into `weights`, as likely as its weight.
    pub fn weighted(&mut self, weights: &[usize]) -> usize {
        let roll = self.below(weights.iter().sum());
        let mut sum = 0;
        let passed = weights.iter().take_while(|&weight| {
            sum += weight;
            sum <= roll
        });
        passed.count()
    }

    /// `len` random bytes.
    pub fn noise(&mut self, len: usize) -> Vec<u8> {
        let mut bytes = vec![0; len];
        for chunk in bytes.chunks_mut(8) {
            chunk.copy_from_slice(&self.word().to_le_bytes()[..chunk.len()]);
        }
        bytes
    }
}
