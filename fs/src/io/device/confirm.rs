//! Reading what has no checksum, or has failed one, although reads may go wrong in a burst.
//!
//! A chip that is busy or browning out reads FFh, a dead line reads 00h, and noise flips bits. So one reading
//! proves neither that something is absent, nor that it is damaged. Two that agree do, if no burst can have
//! covered both. That is so once something known, the **landmark**, has read right between them.

use super::Device;
use crate::bytes::{Reader, front, is_blank, rest};
use crate::format::frame::hash;
use crate::format::geometry::{Addr, MaybeSector, Sector, TRANSACTION_MARKS};
use crate::format::header::{MAGIC, SEQUENCE_LEN};
use crate::format::record::{LEAD_LEN, Tag};
use crate::io::medium::ReadMedium;

/// The most reads in a row that the fault model lets go wrong.
const LONGEST_BURST: u32 = 256;
/// A burst spoils one of so many readings, which leaves two in a row that agree.
pub(super) const READINGS: u32 = 4;

/// Consecutive marks, one bit each.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct Marks {
    /// Something was programmed here, or a bit has flipped.
    pub touched: u16,
    /// More than one flipped bit could explain.
    pub firm: u16,
    /// Fully programmed, but for at most one flipped bit.
    pub solid: u16,
}

impl<F: ReadMedium> Device<F> {
    /// Names a sector whose label has just read right, or been written.
    pub(crate) fn set_landmark(&mut self, sector: Sector) {
        self.landmark = MaybeSector::new(sector);
    }

    /// Makes sure that no burst covers both a read before this and one after. Without a landmark, that takes
    /// more reads than a burst has.
    pub(crate) async fn outlast_burst(&mut self) {
        let sector = self.landmark.get().unwrap_or(Sector(0));
        let (at, mut magic) = (self.geometry.start(sector) + SEQUENCE_LEN as u32, 0);
        for _ in 0..=LONGEST_BURST {
            self.forget();
            let skip = self.bounce(at, size_of_val(&MAGIC)).await;
            magic = Reader(rest(&self.bounce.0, skip)).take(4);
            if magic == MAGIC {
                break;
            }
        }
        self.port.is_unresponsive |= self.landmark.get().is_some() && matches!(magic, 0 | u32::MAX);
        self.forget();
    }

    /// Whether the bytes that were read last are more than a stuck line could give.
    pub(super) fn is_telling(&self) -> bool {
        let bytes = front(&self.bounce.0, self.bounced.len() as usize);
        !is_blank(bytes) && bytes.iter().any(|&byte| byte != 0)
    }

    /// As [`peek`](Self::peek), but confirmed. Weak bits may never read the same twice, and then the last
    /// reading stands.
    pub(crate) async fn confirmed(&mut self, at: Addr, len: usize) -> &[u8] {
        let mut last = None;
        for _ in 0..READINGS {
            if last.is_some() {
                self.outlast_burst().await;
            }
            let digest = Some(hash(self.peek(at, len).await));
            if core::mem::replace(&mut last, digest) == digest {
                break;
            }
        }
        front(
            rest(&self.bounce.0, self.bounced.at.until(at) as usize),
            len,
        )
    }

    /// The first byte from `at` up to the address `end` that is not blank, and its place. The byte is confirmed, but
    /// that those before it are blank rests on one reading.
    pub(crate) async fn next_programmed(&mut self, mut at: Addr, end: u32) -> Option<(Addr, u8)> {
        while at.0 < end && self.check().is_ok() {
            let bytes = self.peek(at, (end - at.0) as usize).await;
            let blank = bytes.iter().take_while(|&&byte| byte == 0xff).count();
            at = at + blank as u32;
            if blank < bytes.len() {
                match self.confirmed(at, 1).await.first() {
                    Some(&byte) if byte != 0xff => return Some((at, byte)),
                    _ => at = at + 1,
                }
            }
        }
        None
    }

    /// Whether nothing is programmed from `at` up to `end`. A bad read could hide anything, so that takes two readings.
    pub(crate) async fn is_blank(&mut self, at: Addr, end: Addr) -> bool {
        for _ in 0..2 {
            if self.next_programmed(at, end.0).await.is_some() {
                return false;
            }
            self.outlast_burst().await;
        }
        true
    }

    /// The number of programmed bits in up to 32 bytes.
    pub(crate) async fn zeros(&mut self, at: Addr, len: usize) -> u32 {
        let bytes = self.confirmed(at, len).await;
        bytes.iter().map(|byte| byte.count_zeros()).sum()
    }

    /// The lead of the record at `at`, for which `ahead` bytes are worth reading.
    ///
    /// Random bytes pass a tag's own check once in 256 times. So it is confirmed, unless it is the same as the
    /// last one that was, or it has a key whose checksum the caller `will_check`.
    pub(crate) async fn lead(&mut self, at: Addr, ahead: usize, will_check: bool) -> u32 {
        let lead = Reader(self.peek(at, ahead).await).take(LEAD_LEN);
        let is_trusted = |tag: Tag| match tag.kind.has_key() {
            true => will_check,
            false => tag.bits() == self.last_tag,
        };
        if Tag::exact(lead).is_some_and(is_trusted) {
            return lead;
        }
        let lead = Reader(self.confirmed(at, LEAD_LEN).await).take(LEAD_LEN);
        if let Some(tag) = Tag::exact(lead).filter(|tag| !tag.kind.has_key()) {
            self.last_tag = tag.bits();
        }
        lead
    }

    /// Whether one reading, of `ahead` more bytes too, shows that a transaction's marks are all `byte`.
    pub(crate) async fn are_marks(&mut self, at: Addr, byte: u8, ahead: usize) -> bool {
        let (unit, len) = (
            self.geometry.write_size(),
            self.geometry.marks(TRANSACTION_MARKS),
        );
        let bytes = self.peek(at, len as usize + ahead).await;
        (0..TRANSACTION_MARKS).all(|mark| bytes.get((mark * unit) as usize) == Some(&byte))
            && self.is_telling()
    }

    /// Reads up to 16 marks. They may be weak, so where two readings differ a third decides.
    pub(crate) async fn marks(&mut self, at: Addr, count: u32) -> Marks {
        let first = self.marks_once(at, count).await;
        self.outlast_burst().await;
        let second = self.marks_once(at, count).await;
        if first == second {
            return first;
        }
        self.outlast_burst().await;
        let third = self.marks_once(at, count).await;
        let most = |a: u16, b: u16, c: u16| a & b | c & (a | b);
        Marks {
            touched: most(first.touched, second.touched, third.touched),
            firm: most(first.firm, second.firm, third.firm),
            solid: most(first.solid, second.solid, third.solid),
        }
    }

    /// A mark is the first byte of a write unit.
    async fn marks_once(&mut self, at: Addr, count: u32) -> Marks {
        let (geometry, mut marks, mut index) = (self.geometry, Marks::default(), 0);
        while index < count {
            let len = geometry.marks(count - 1 - index) + 1;
            let bytes = self.peek(at + geometry.marks(index), len as usize).await;
            let mut offset = 0;
            while let Some(&byte) = bytes.get(offset) {
                let has_two = |bits: u8| bits & bits.wrapping_sub(1) != 0;
                marks.touched |= u16::from(byte != 0xff) << index;
                marks.firm |= u16::from(has_two(!byte)) << index;
                marks.solid |= u16::from(!has_two(byte)) << index;
                index += 1;
                offset += geometry.write_size() as usize;
            }
        }
        marks
    }
}
