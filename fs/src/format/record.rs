//! Journal records: a tag of three bytes, then a key frame and a body as the kind requires.

use crc::{CRC_8_SMBUS, Crc, NoTable};

/// The length of a record's tag.
pub(crate) const TAG_LEN: u32 = 3;
/// The length of a record's **lead**: its tag and the byte after, which is the count of a key.
pub(crate) const LEAD_LEN: usize = 4;
/// The longest body.
pub(crate) const MAX_BODY: u32 = 0xfff;

/// A key frame has one byte in front: how many bytes it stores, and this bit if they replace the end of
/// the key before, which has the same length.
pub(crate) const SAME_LENGTH: u8 = 0x80;
const CRC_8: Crc<u8, NoTable> = Crc::<u8, NoTable>::new(&CRC_8_SMBUS);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    /// A key and its item. An empty body deletes the key.
    Put = 0,
    /// The same, with the span's flag set.
    PutFlagged = 1,
    /// A key and a frame with the span of an item that lies elsewhere.
    Link = 2,
    /// A key whose item is the log records that follow, from the next write unit on.
    Run = 3,
    /// An item for the key before. If that is a run's, this is a log record, and extends it.
    Again = 4,
    /// The same, with the span's flag set, or with a timestamp in front of a log record. After an
    /// extent, this is the extent that follows it in the file.
    AgainFlagged = 5,
    /// A frame with the volume's state.
    State = 6,
    /// Items that the collector moved here, each starting on a write unit. Only the index knows them.
    Moved = 7,
}

impl Kind {
    pub(crate) fn has_key(self) -> bool {
        self as u8 <= Self::Run as u8
    }

    pub(crate) fn is_again(self) -> bool {
        matches!(self, Self::Again | Self::AgainFlagged)
    }

    pub(crate) fn is_flagged(self) -> bool {
        matches!(self, Self::PutFlagged | Self::AgainFlagged)
    }

    /// The kind of record that stores an item.
    pub(crate) fn item(again: bool, flagged: bool) -> Self {
        match (again, flagged) {
            (false, false) => Self::Put,
            (false, true) => Self::PutFlagged,
            (true, false) => Self::Again,
            (true, true) => Self::AgainFlagged,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Tag {
    pub kind: Kind,
    /// Whether the transaction ends with this record.
    pub last: bool,
    /// The length of the body, below 4096.
    pub len: u16,
}

impl Tag {
    pub(crate) fn bits(self) -> u16 {
        (self.kind as u16) << 13 | u16::from(self.last) << 12 | self.len
    }

    pub(crate) fn encode(self) -> [u8; TAG_LEN as usize] {
        let [high, low] = self.bits().to_be_bytes();
        [high, low, check([high, low])]
    }

    /// The tag as the start of a lead.
    pub(crate) fn lead(self) -> u32 {
        let [high, low, check] = self.encode();
        u32::from_be_bytes([high, low, check, 0])
    }

    /// The tag at the start of a [lead](LEAD_LEN), with one flipped bit corrected.
    pub(crate) fn corrected(lead: u32) -> Option<Self> {
        // The first candidate flips a bit outside the tag, and so is the tag as it was read.
        (7..32).find_map(|bit| Self::exact(lead ^ 1 << bit))
    }

    /// The same, if no bit needs correcting.
    pub(crate) fn exact(lead: u32) -> Option<Self> {
        use Kind::*;
        let [high, low, stored, _] = lead.to_be_bytes();
        let bits = (check([high, low]) == stored).then_some(u16::from_be_bytes([high, low]))?;
        let kinds = [
            Put,
            PutFlagged,
            Link,
            Run,
            Again,
            AgainFlagged,
            State,
            Moved,
        ];
        let kind = *kinds.get(usize::from(bits >> 13))?;
        Some(Self {
            kind,
            last: bits & 1 << 12 != 0,
            len: bits & 0xfff,
        })
    }
}

/// The ways in which a lead may be damaged, by their number: not at all, in one bit, and from
/// `WIDE_SLIPS` on in one byte or two bits. Returns the wrong bits.
pub(crate) fn slip(number: u32) -> Option<u32> {
    match number.checked_sub(WIDE_SLIPS) {
        None => Some((1_u64 << number >> 1) as u32),
        Some(byte @ ..0x400) => Some((byte & 0xff) << (byte >> 8 << 3)),
        Some(pair @ ..0x800) => Some(1 << (pair & 31) | 1 << (pair >> 5 & 31)),
        Some(_) => None,
    }
}

pub(crate) const WIDE_SLIPS: u32 = 33;

/// Inverted, so that zeroed flash is no tag.
fn check(bits: [u8; 2]) -> u8 {
    !CRC_8.checksum(&bits)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_flip_in_a_tag_is_corrected_and_two_are_refused() {
        let tag = Tag {
            kind: Kind::Link,
            last: true,
            len: 0x9a5,
        };
        let lead = tag.lead();
        for first in 8..32 {
            assert_eq!(Tag::corrected(lead ^ 1 << first), Some(tag));
            for second in 8..first {
                assert_eq!(Tag::corrected(lead ^ 1 << first ^ 1 << second), None);
            }
        }
    }

    #[test]
    fn blank_and_zeroed_flash_are_no_tags() {
        assert_eq!(Tag::corrected(u32::MAX), None);
        assert_eq!(Tag::corrected(0), None);
    }

    #[test]
    fn the_slips_are_every_bad_byte_and_every_two_bits() {
        let slips: std::collections::BTreeSet<u32> = (0..).map_while(slip).collect();
        let is_one_byte =
            |bits: u32| bits.to_be_bytes().iter().filter(|&&byte| byte != 0).count() == 1;
        assert!(
            slips
                .iter()
                .all(|&bits| bits.count_ones() <= 2 || is_one_byte(bits))
        );
        assert_eq!(slips.len(), 1 + 4 * 255 + 32 * 24 / 2);
        assert!(
            (0..WIDE_SLIPS)
                .filter_map(slip)
                .all(|bits| bits.count_ones() <= 1)
        );
    }
}
