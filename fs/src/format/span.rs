//! Spans: where an item or a node lies. They are the values of the index.

use super::frame::CHECK_LEN;
use super::geometry::Addr;

/// The length of an encoded span.
pub(crate) const SPAN_LEN: usize = 5;

/// A run of up to 4095 bytes inside one sector. An empty span marks a deleted key.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Span {
    pub at: Addr,
    pub len: u16,
    /// Picks the item's second form: a value with a schema version, or a directory entry with the
    /// file's content inside it.
    pub flag: bool,
}

impl Span {
    pub(crate) const NONE: Self = Self {
        at: Addr(0),
        len: 0,
        flag: false,
    };

    pub(crate) fn new(at: Addr, len: u32) -> Self {
        Self {
            at,
            len: len as u16,
            flag: false,
        }
    }

    pub(crate) fn len(self) -> u32 {
        self.len.into()
    }

    pub(crate) fn end(self) -> Addr {
        self.at + self.len()
    }

    /// `None` if this marks a deleted key.
    pub(crate) fn live(self) -> Option<Self> {
        (self.len != 0).then_some(self)
    }

    /// The length of the content, if the span is one frame.
    pub(crate) fn content_len(self) -> usize {
        usize::from(self.len).saturating_sub(CHECK_LEN)
    }

    pub(crate) fn encode(self) -> [u8; SPAN_LEN] {
        let high = u32::from(self.flag) << 29 | (self.at.0 & 0x1ff_ffff) << 4 | self.len() >> 8;
        let [a, b, c, d] = high.to_be_bytes();
        [a, b, c, d, self.len as u8]
    }

    pub(crate) fn decode([a, b, c, d, low]: [u8; SPAN_LEN]) -> Self {
        let high = u32::from_be_bytes([a, b, c, d]);
        Self {
            at: Addr(high >> 4 & 0x1ff_ffff),
            len: u16::from_be_bytes([d & 0xf, low]),
            flag: high >> 29 & 1 != 0,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_largest_fields_do_not_run_into_each_other() {
        for (at, len, flag) in [(0x1ff_ffff, 0, false), (0, 4095, false), (0, 0, true)] {
            let span = Span {
                at: Addr(at),
                len,
                flag,
            };
            assert_eq!(Span::decode(span.encode()), span);
        }
    }
}
