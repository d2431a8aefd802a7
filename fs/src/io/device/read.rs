//! Reading bytes, frames and marks.

use super::{BOUNCE_LEN, Device, Port};
use crate::bytes::{copy, front, front_mut, rest, rest_mut};
use crate::error::{Fault, Res, ensure};
use crate::events::Event;
use crate::format::frame::{CHECK_LEN, Checksum, Seed, Verdict, repair};
use crate::format::geometry::Addr;
use crate::format::span::Span;
use embedded_storage_async::nor_flash::ReadNorFlash;

/// Consecutive marks, one bit each.
#[derive(Clone, Copy, Default)]
pub(crate) struct Marks {
    /// Something was programmed here, or a bit has flipped.
    pub touched: u32,
    /// More than one flipped bit could explain.
    pub firm: u32,
    /// Fully programmed, but for at most one flipped bit.
    pub solid: u32,
}

impl<F: ReadNorFlash> Port<F> {
    async fn read(&mut self, from: Option<u32>, buffer: &mut [u8]) {
        if let Some(from) = from {
            match self.flash.read(from, buffer).await {
                Ok(()) => return,
                Err(error) => self.error = Some(error),
            }
        }
        buffer.fill(0xff);
    }
}

impl<F: ReadNorFlash> Device<F> {
    /// Has the first of `len` bytes in the bounce buffer, and returns where they start in it.
    pub(super) async fn bounce(&mut self, at: Addr, len: usize) -> usize {
        if at < self.bounced.at || at + len as u32 > self.bounced.end() {
            let start = Addr(at.0 - at.0 % F::READ_SIZE as u32);
            let whole = (start.until(at) as usize + len)
                .min(BOUNCE_LEN)
                .next_multiple_of(F::READ_SIZE);
            let from = self.locate(start, whole);
            self.forget();
            self.port
                .read(from, front_mut(&mut self.bounce.0, whole))
                .await;
            self.bounced = Span::new(start, whole as u32);
        }
        self.bounced.at.until(at) as usize
    }

    /// The first of `len` bytes: at least one, and all if they are 32 or fewer.
    pub(crate) async fn peek(&mut self, at: Addr, len: usize) -> &[u8] {
        let skip = self.bounce(at, len).await;
        front(rest(&self.bounce.0, skip), len)
    }

    pub(crate) async fn read(&mut self, mut at: Addr, mut buffer: &mut [u8]) {
        let aligned = buffer.as_ptr().addr().is_multiple_of(4)
            && (at.0 as usize | buffer.len()).is_multiple_of(F::READ_SIZE);
        if aligned && buffer.len() >= BOUNCE_LEN {
            let from = self.locate(at, buffer.len());
            return self.port.read(from, buffer).await;
        }
        while !buffer.is_empty() {
            let done = copy(buffer, self.peek(at, buffer.len()).await);
            (at, buffer) = (at + done as u32, rest_mut(buffer, done));
        }
    }

    /// Checks the frame at `span`, and leaves the start of its content in `first` and then `second`.
    /// A latched error is reported here, so that it is never taken for damage.
    pub(crate) async fn read_frame(
        &mut self,
        span: Span,
        seed: Seed,
        first: &mut [u8],
        second: &mut [u8],
    ) -> Res {
        let wanted = first.len() + second.len();
        ensure(wanted + CHECK_LEN <= span.len() as usize, Fault::Corrupt)?;
        let check_at = span.at + span.content_len() as u32;
        // A second reading keeps a glitch on the bus from being taken for damage.
        for _ in 0..2 {
            if (span.len() as usize) < BOUNCE_LEN {
                self.bounce(span.at, span.len() as usize).await;
            }
            self.read(span.at, first).await;
            self.read(span.at + first.len() as u32, second).await;
            let mut checksum = Checksum::of(seed, first, second);
            let mut at = span.at + wanted as u32;
            while at < check_at {
                let bytes = self.peek(at, at.until(check_at) as usize).await;
                checksum.update(bytes);
                at = at + bytes.len() as u32;
            }
            let mut stored = [0; CHECK_LEN];
            copy(&mut stored, self.peek(check_at, CHECK_LEN).await);
            match checksum.judge(stored) {
                Verdict::Intact => return self.check(),
                Verdict::Flipped(bit) => {
                    repair(second, first.len(), bit);
                    repair(first, 0, bit);
                    self.corrected = self.corrected.wrapping_add(1);
                    self.note(Event::Correct, 1);
                    return self.check();
                }
                Verdict::Damaged => self.forget(),
            }
        }
        // Unchecked bytes never stay with the caller.
        first.fill(0);
        second.fill(0);
        self.check().and(Err(Fault::Corrupt))
    }

    /// Whether the flash holds exactly these bytes.
    pub(crate) async fn holds(&mut self, mut at: Addr, mut bytes: &[u8]) -> bool {
        while !bytes.is_empty() {
            let stored = self.peek(at, bytes.len()).await;
            let Some(after) = bytes.strip_prefix(stored) else {
                return false;
            };
            (at, bytes) = (at + stored.len() as u32, after);
        }
        true
    }

    /// The number of programmed bits in up to 32 bytes.
    pub(crate) async fn zeros(&mut self, at: Addr, len: usize) -> u32 {
        let bytes = self.peek(at, len).await;
        bytes.iter().map(|byte| byte.count_zeros()).sum()
    }

    /// Reads up to 32 marks. A mark is the first byte of a write unit.
    pub(crate) async fn marks(&mut self, at: Addr, count: u32) -> Marks {
        let (geometry, mut marks, mut index) = (self.geometry, Marks::default(), 0);
        while index < count {
            let len = geometry.marks(count - 1 - index) + 1;
            let bytes = self.peek(at + geometry.marks(index), len as usize).await;
            let mut offset = 0;
            while let Some(&byte) = bytes.get(offset) {
                let has_two = |bits: u8| bits & bits.wrapping_sub(1) != 0;
                marks.touched |= u32::from(byte != 0xff) << index;
                marks.firm |= u32::from(has_two(!byte)) << index;
                marks.solid |= u32::from(!has_two(byte)) << index;
                index += 1;
                offset += geometry.write_size() as usize;
            }
        }
        marks
    }
}
