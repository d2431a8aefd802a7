//! Frames: bytes followed by their CRC-32C. Everything stored is a frame, except marks and the tags of records.
//!
//! The checksum starts from a seed that says what the frame is and where it belongs, so that neither
//! blank flash nor another frame passes for it. A single flipped bit is located and corrected.

use super::syndrome::Syndrome;
use crate::bytes::{copy, rest_mut};
use crc::{CRC_32_ISCSI, Crc, Digest};

/// The length of a frame's checksum.
pub(crate) const CHECK_LEN: usize = 4;

static CRC: Crc<u32> = Crc::<u32>::new(&CRC_32_ISCSI);

/// What a frame's checksum starts from.
#[derive(Clone, Copy)]
pub(crate) struct Seed(u32);

impl Seed {
    pub(crate) const SEQUENCE: Self = Self::of(1, 0);
    pub(crate) const LABEL: Self = Self::of(2, 0);
    pub(crate) const WEAR: Self = Self::of(3, 0);
    pub(crate) const STATE: Self = Self::of(4, 0);
    pub(crate) const LINK: Self = Self::of(5, 0);
    /// Directory entries, log names and settings, attributes and markers.
    pub(crate) const ITEM: Self = Self::of(6, 0);

    const fn of(kind: u32, context: u32) -> Self {
        Self(kind << 28 ^ context)
    }

    pub(crate) fn header(sequence: u32) -> Self {
        Self::of(7, sequence)
    }

    /// The sector's sequence number is in it, so a record is valid in one life of a sector only.
    pub(crate) fn key(sequence: u32, tag: u16, count: u8) -> Self {
        Self::of(8, sequence ^ (u32::from(tag) << 8 | u32::from(count)))
    }

    pub(crate) fn node(address: u32) -> Self {
        Self::of(9, address)
    }

    pub(crate) fn chunk(body: u32, position: u32) -> Self {
        Self::of(10, body.reverse_bits() ^ position)
    }

    pub(crate) fn log_record(log: u32, seq: u64) -> Self {
        Self::of(11, log.reverse_bits() ^ seq as u32)
    }

    /// The number of a log record whose frame has `syndrome` under the seed of the number `seq`, if that
    /// is at most `more` higher.
    pub(crate) fn record_number(syndrome: Syndrome, seq: u64, more: u32) -> Option<u64> {
        let skipped = (seq as u32 ^ syndrome.seed_error()).wrapping_sub(seq as u32);
        (skipped <= more).then_some(seq + u64::from(skipped))
    }

    pub(crate) fn value(key: &[u8]) -> Self {
        Self(hash(key))
    }
}

/// The plain CRC-32C of `bytes`.
pub(crate) fn hash(bytes: &[u8]) -> u32 {
    CRC.checksum(bytes)
}

/// A frame's checksum, fed piece by piece.
pub(crate) struct Checksum {
    digest: Digest<'static, u32>,
    len: usize,
}

impl Checksum {
    pub(crate) fn new(seed: Seed) -> Self {
        let mut digest = CRC.digest();
        digest.update(&seed.0.to_be_bytes());
        Self { digest, len: 0 }
    }

    /// The checksum of a frame whose content comes in two parts.
    pub(crate) fn of(seed: Seed, first: &[u8], second: &[u8]) -> Self {
        let mut checksum = Self::new(seed);
        checksum.update(first);
        checksum.update(second);
        checksum
    }

    pub(crate) fn update(&mut self, bytes: &[u8]) {
        self.digest.update(bytes);
        self.len += bytes.len();
    }

    pub(crate) fn finish(self) -> [u8; CHECK_LEN] {
        self.digest.finalize().to_be_bytes()
    }

    /// How `stored` differs from this checksum.
    pub(crate) fn syndrome(self, stored: [u8; CHECK_LEN]) -> Syndrome {
        Syndrome::new(
            self.digest.finalize() ^ u32::from_be_bytes(stored),
            self.len,
        )
    }
}

/// Checks a whole frame in RAM, corrects one flipped bit, and returns its content.
pub(crate) fn open(seed: Seed, frame: &mut [u8]) -> Option<&[u8]> {
    let (content, stored) = frame.split_last_chunk_mut()?;
    let syndrome = Checksum::of(seed, content, &[]).syndrome(*stored);
    syndrome.flipped_bit()?.undo(content, 0);
    Some(content)
}

/// Fills in the checksum of a frame whose content is in place.
pub(crate) fn close(seed: Seed, frame: &mut [u8]) {
    let len = frame.len().saturating_sub(CHECK_LEN);
    let check = Checksum::of(seed, crate::bytes::front(frame, len), &[]).finish();
    copy(rest_mut(frame, len), &check);
}

#[cfg(test)]
mod tests {
    use super::*;

    fn flip(frame: &mut [u8], bit: usize) {
        frame[bit / 8] ^= 1 << (bit % 8);
    }

    fn sample() -> [u8; 40] {
        let mut frame = core::array::from_fn(|i| (i * 37) as u8);
        close(Seed::ITEM, &mut frame);
        frame
    }

    #[test]
    fn every_single_flip_is_corrected_and_every_double_flip_is_refused() {
        for first in 0..320 {
            let mut frame = sample();
            flip(&mut frame, first);
            let once = frame;
            assert_eq!(open(Seed::ITEM, &mut frame), Some(&sample()[..36]));
            for second in 0..first {
                let mut frame = once;
                flip(&mut frame, second);
                assert_eq!(open(Seed::ITEM, &mut frame), None);
            }
        }
    }

    #[test]
    fn a_seed_that_differs_in_one_bit_is_not_corrected_into_a_match() {
        for bit in 0..32 {
            assert_eq!(open(Seed(Seed::ITEM.0 ^ 1 << bit), &mut sample()), None);
        }
    }

    #[test]
    fn blank_and_zeroed_flash_are_no_frames() {
        for len in 4..64 {
            for seed in [Seed::SEQUENCE, Seed::LABEL, Seed::WEAR, Seed::ITEM] {
                assert_eq!(open(seed, &mut [0xff; 64][..len]), None);
                assert_eq!(open(seed, &mut [0; 64][..len]), None);
            }
        }
    }
}
