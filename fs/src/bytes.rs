//! Slice access that cannot panic: a range that runs past the end is cut short.

use core::cell::Cell;

/// The first `len` bytes.
pub(crate) fn front(bytes: &[u8], len: usize) -> &[u8] {
    bytes.get(..len).unwrap_or(bytes)
}

/// The first `len` bytes.
pub(crate) fn front_mut(bytes: &mut [u8], len: usize) -> &mut [u8] {
    let len = len.min(bytes.len());
    bytes.get_mut(..len).unwrap_or_default()
}

/// Everything from `at` on.
pub(crate) fn rest(bytes: &[u8], at: usize) -> &[u8] {
    bytes.get(at..).unwrap_or_default()
}

/// Everything from `at` on.
pub(crate) fn rest_mut(bytes: &mut [u8], at: usize) -> &mut [u8] {
    bytes.get_mut(at..).unwrap_or_default()
}

/// Copies as much as fits, and says how much that was.
pub(crate) fn copy(to: &mut [u8], from: &[u8]) -> usize {
    let len = to.len().min(from.len());
    if let (Some(to), Some(from)) = (to.get_mut(..len), from.get(..len)) {
        to.copy_from_slice(from);
    }
    len
}

/// Moves everything `by` bytes towards the end, where the last are lost. `copy_within` would link 1.6 KB of `memmove`.
pub(crate) fn shift_up(bytes: &mut [u8], by: usize) {
    let (mut left, mut piece) = (bytes.len().saturating_sub(by), [0; 128]);
    while left > 0 {
        let from = left.saturating_sub(piece.len());
        let len = copy(&mut piece, rest(front(bytes, left), from));
        copy(rest_mut(bytes, from + by), front(&piece, len));
        left = from;
    }
}

/// Moves everything `by` bytes towards the start, where the first are lost.
pub(crate) fn shift_down(bytes: &mut [u8], by: usize) {
    let cells = Cell::from_mut(bytes).as_slice_of_cells();
    for (to, from) in cells.iter().zip(cells.get(by..).unwrap_or_default()) {
        to.set(from.get());
    }
}

/// How many leading bytes are equal.
pub(crate) fn common_prefix(a: &[u8], b: &[u8]) -> usize {
    a.iter().zip(b).take_while(|(a, b)| a == b).count()
}

/// Whether every byte is as an erase leaves it.
pub(crate) fn is_blank(bytes: &[u8]) -> bool {
    bytes.iter().all(|&byte| byte == 0xff)
}

/// Reads big-endian fields in order. Fields past the end read as zero.
pub(crate) struct Reader<'a>(pub &'a [u8]);

impl Reader<'_> {
    /// A field of up to 4 bytes.
    pub(crate) fn take(&mut self, len: usize) -> u32 {
        let field = front(self.0, len);
        self.0 = rest(self.0, len);
        field
            .iter()
            .fold(0, |value, &byte| value << 8 | u32::from(byte))
    }

    pub(crate) fn take_u48(&mut self) -> u64 {
        u64::from(self.take(2)) << 32 | u64::from(self.take(4))
    }
}

/// Writes big-endian fields in order.
pub(crate) struct Writer<'a>(pub &'a mut [u8]);

impl Writer<'_> {
    /// The low `len` bytes of `value`.
    pub(crate) fn put(&mut self, len: usize, value: u32) {
        copy(self.0, rest(&value.to_be_bytes(), 4 - len));
        self.0 = rest_mut(core::mem::take(&mut self.0), len);
    }

    pub(crate) fn put_u48(&mut self, value: u64) {
        self.put(2, (value >> 32) as u32);
        self.put(4, value as u32);
    }
}

/// A word-aligned buffer, as flash peripherals want them.
#[derive(Clone, Copy)]
#[repr(align(4))]
pub(crate) struct Aligned<const N: usize>(pub [u8; N]);

impl<const N: usize> Aligned<N> {
    pub(crate) const ZERO: Self = Self([0; N]);
}
