//! What the difference between a stored checksum and a computed one says about a frame.
//!
//! A CRC is linear. So that difference depends only on which bits are wrong and how far from the end they
//! lie, and running the CRC backwards over it leads to them.

use super::frame::CHECK_LEN;

const REFLECTED_POLYNOMIAL: u32 = 0x82f6_3b78;

/// The difference, for a frame with `len` bytes of content.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Syndrome {
    value: u32,
    len: usize,
}

/// The wrong bits in one byte of a frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Flaw {
    pub offset: u16,
    pub bits: u8,
}

impl Flaw {
    pub(crate) const NONE: Self = Self { offset: 0, bits: 0 };

    /// Flips the bits back if they lie in `part`, which starts `start` bytes into the frame.
    pub(crate) fn undo(self, part: &mut [u8], start: usize) {
        if let Some(byte) = part.get_mut(usize::from(self.offset).wrapping_sub(start)) {
            *byte ^= self.bits;
        }
    }
}

/// The CRC's register one byte earlier.
fn rewind(register: u32) -> u32 {
    (0..8).fold(register, |register, _| {
        let top = register >> 31;
        (register ^ (top * REFLECTED_POLYNOMIAL)) << 1 | top
    })
}

impl Syndrome {
    pub(super) fn new(value: u32, len: usize) -> Self {
        Self { value, len }
    }

    pub(crate) fn is_intact(self) -> bool {
        self.value == 0
    }

    /// The one flipped bit that explains it, which is no bit if the frame is intact.
    pub(crate) fn flipped_bit(self) -> Option<Flaw> {
        self.bad_byte(true)
    }

    /// One bad byte or two flipped bits that explain it.
    ///
    /// Random bytes of a node's length have such an explanation once in 2,000 times. That will do for a
    /// structure that is lost otherwise, as whatever it leads to has a check of its own, but never for data.
    pub(crate) fn wider_damage(self) -> Option<[Flaw; 2]> {
        if let Some(flaw) = self.bad_byte(false) {
            return Some([flaw, Flaw::NONE]);
        }
        // The syndrome of each bit in turn, from the checksum's backwards.
        let mut single = 1 << 31;
        for bit in (0..8 * (self.len + CHECK_LEN)).rev() {
            if let Some(other) = Self::new(self.value ^ single, self.len).flipped_bit() {
                let (offset, bits) = ((bit / 8) as u16, 1 << (bit % 8));
                return Some([Flaw { offset, bits }, other]);
            }
            single = single >> 1 ^ ((single & 1) * REFLECTED_POLYNOMIAL);
        }
        None
    }

    fn bad_byte(self, has_one_bit: bool) -> Option<Flaw> {
        let mut register = self.value;
        for offset in (0..self.len + CHECK_LEN).rev() {
            if offset < self.len {
                register = rewind(register);
            }
            if register < 0x100 && (!has_one_bit || register & register.wrapping_sub(1) == 0) {
                let (offset, bits) = (offset as u16, register as u8);
                return Some(Flaw { offset, bits });
            }
            if offset >= self.len {
                register = register.rotate_right(8);
            }
        }
        None
    }

    /// The bits in which the frame's true seed differs from the one that was tried, if it is intact.
    pub(super) fn seed_error(self) -> u32 {
        let bytes = 0..self.len + size_of::<u32>();
        bytes
            .fold(self.value, |register, _| rewind(register))
            .swap_bytes()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::format::frame::{Checksum, Seed, close};

    const LEN: usize = 22;

    fn sample(seed: Seed) -> [u8; LEN + CHECK_LEN] {
        let mut frame = core::array::from_fn(|i| (i * 37) as u8);
        close(seed, &mut frame);
        frame
    }

    fn syndrome(seed: Seed, frame: &[u8]) -> Syndrome {
        let (content, stored) = frame.split_last_chunk().unwrap();
        Checksum::of(seed, content, &[]).syndrome(*stored)
    }

    fn assert_mended(mut frame: [u8; LEN + CHECK_LEN]) {
        for flaw in syndrome(Seed::STATE, &frame).wider_damage().unwrap() {
            flaw.undo(&mut frame, 0);
        }
        assert_eq!(frame[..LEN], sample(Seed::STATE)[..LEN]);
    }

    #[test]
    fn a_flipped_bit_is_found_in_the_checksum_too() {
        for bit in 0..8 * (LEN + CHECK_LEN) {
            let mut frame = sample(Seed::STATE);
            frame[bit / 8] ^= 1 << (bit % 8);
            let flaw = syndrome(Seed::STATE, &frame).flipped_bit().unwrap();
            flaw.undo(&mut frame, 0);
            assert_eq!(frame, sample(Seed::STATE));
        }
    }

    #[test]
    fn any_bad_byte_and_any_two_bits_are_found() {
        for first in 0..8 * (LEN + CHECK_LEN) {
            for second in 0..first {
                let mut frame = sample(Seed::STATE);
                frame[first / 8] ^= 1 << (first % 8);
                frame[second / 8] ^= 1 << (second % 8);
                assert_mended(frame);
            }
        }
        for offset in 0..LEN + CHECK_LEN {
            for bits in 1..=0xff {
                let mut frame = sample(Seed::STATE);
                frame[offset] ^= bits;
                assert_mended(frame);
            }
        }
    }

    #[test]
    fn a_log_record_tells_its_number() {
        let first = u64::from(u32::MAX) - 20;
        for seq in first..first + 50 {
            let frame = sample(Seed::log_record(7, seq));
            let found = syndrome(Seed::log_record(7, first), &frame);
            let expected = (seq <= first + 40).then_some(seq);
            assert_eq!(Seed::record_number(found, first, 40), expected);
        }
    }
}
