//! Spans: where an item or a node lies. They are the values of the index.

use super::frame::CHECK_LEN;
use super::geometry::Addr;
use core::num::NonZeroU32;

/// The length of an encoded span.
pub(crate) const SPAN_LEN: usize = 5;

const FLAG: u32 = 1 << 16;
const ALWAYS: NonZeroU32 = NonZeroU32::MIN.saturating_add((1 << 17) - 1);

/// Up to 4095 bytes inside one sector. An empty span marks a deleted key.
///
/// It is two words, one of them never zero, so that it and its `Option` travel in registers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Span {
    pub at: Addr,
    /// The length in the low half, `FLAG` and `ALWAYS`.
    bits: NonZeroU32,
}

impl Span {
    pub(crate) const NONE: Self = Self {
        at: Addr(0),
        bits: ALWAYS,
    };

    pub(crate) fn new(at: Addr, len: u32) -> Self {
        let bits = ALWAYS | len & 0xffff;
        Self { at, bits }
    }

    /// Sets the flag if `flag` is true.
    pub(crate) fn flagged(self, flag: bool) -> Self {
        let bits = self.bits | if flag { FLAG } else { 0 };
        Self { bits, ..self }
    }

    /// Whether the item has its second form: a value with a schema version, or a directory entry with
    /// the file's content inside it.
    pub(crate) fn is_flagged(self) -> bool {
        self.bits.get() & FLAG != 0
    }

    pub(crate) fn len(self) -> u32 {
        self.bits.get() & 0xffff
    }

    pub(crate) fn end(self) -> Addr {
        self.at + self.len()
    }

    /// `None` if this marks a deleted key.
    pub(crate) fn live(self) -> Option<Self> {
        (self.len() != 0).then_some(self)
    }

    /// The length of the content, if the span is one frame.
    pub(crate) fn content_len(self) -> usize {
        (self.len() as usize).saturating_sub(CHECK_LEN)
    }

    pub(crate) fn encode(self) -> [u8; SPAN_LEN] {
        let flag = u32::from(self.is_flagged());
        let [a, b, c, d] =
            (flag << 29 | (self.at.0 & 0x1ff_ffff) << 4 | self.len() >> 8).to_be_bytes();
        [a, b, c, d, self.len() as u8]
    }

    pub(crate) fn decode(&[a, b, c, d, low]: &[u8; SPAN_LEN]) -> Self {
        let high = u32::from_be_bytes([a, b, c, d]);
        Self::new(
            Addr(high >> 4 & 0x1ff_ffff),
            (high & 0xf) << 8 | u32::from(low),
        )
        .flagged(high >> 29 & 1 != 0)
    }
}

/// A span as it is stored, for where RAM counts.
#[derive(Clone, Copy)]
pub(crate) struct PackedSpan([u8; SPAN_LEN]);

impl PackedSpan {
    pub(crate) const NONE: Self = Self([0; SPAN_LEN]);

    pub(crate) fn get(&self) -> Span {
        Span::decode(&self.0)
    }
}

impl From<Span> for PackedSpan {
    fn from(span: Span) -> Self {
        Self(span.encode())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_largest_fields_do_not_run_into_each_other() {
        for (at, len, flag) in [(0x1ff_ffff, 0, false), (0, 4095, false), (0, 0, true)] {
            let span = Span::decode(&Span::new(Addr(at), len).flagged(flag).encode());
            assert_eq!((span.at.0, span.len(), span.is_flagged()), (at, len, flag));
        }
    }
}
