//! Journal records: a tag of three bytes, then a key frame and a body as the kind requires.

use crc::{CRC_8_SMBUS, Crc, NoTable};

/// The length of a record's tag.
pub(crate) const TAG_LEN: u32 = 3;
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

    /// Decodes a tag, correcting one flipped bit.
    pub(crate) fn decode([high, low, stored]: [u8; TAG_LEN as usize]) -> Option<Self> {
        use Kind::*;
        let read = u32::from_be_bytes([0, high, low, stored]);
        // The first candidate flips a bit outside the tag, and so is the tag as it was read.
        let bits = (0..=24).rev().find_map(|bit| {
            let [_, high, low, stored] = (read ^ 1 << bit).to_be_bytes();
            (check([high, low]) == stored).then_some(u16::from_be_bytes([high, low]))
        })?;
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

/// Inverted, so that zeroed flash is no tag.
fn check(bits: [u8; 2]) -> u8 {
    !CRC_8.checksum(&bits)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::format::frame::repair;

    #[test]
    fn one_flip_in_a_tag_is_corrected_and_two_are_refused() {
        let tag = Tag {
            kind: Kind::Link,
            last: true,
            len: 0x9a5,
        };
        for first in 0..24 {
            let mut bytes = tag.encode();
            repair(&mut bytes, 0, first);
            assert_eq!(Tag::decode(bytes), Some(tag));
            for second in 0..first {
                let mut twice = bytes;
                repair(&mut twice, 0, second);
                assert_eq!(Tag::decode(twice), None);
            }
        }
    }

    #[test]
    fn blank_and_zeroed_flash_are_no_tags() {
        assert_eq!(Tag::decode([0xff; 3]), None);
        assert_eq!(Tag::decode([0; 3]), None);
    }
}
