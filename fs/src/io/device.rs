//! The flash as the store sees it: any alignment, checked frames, and programs that are read back.
//!
//! Nothing outside the volume is ever touched. Once a read-back has failed, every program and erase is
//! skipped until the failure is taken, so nothing can be committed on top of it.

use crate::bytes::{Aligned, copy, head, head_mut, is_blank, rest, rest_mut};
use crate::error::{Fault, Res, ensure};
use crate::format::frame::{CHECK_LEN, Checksum, Seed, Verdict, repair};
use crate::format::geometry::{Addr, Geometry, Sector};
use crate::format::span::Span;
use crate::ram::events::{Counters, Event};
use core::ops::Range;
use embedded_storage_async::nor_flash::NorFlash;

const STAGE_LEN: usize = 128;
const BOUNCE_LEN: usize = 64;
/// A program that crosses a page costs as much as two, so the stage is flushed there anyway.
const PAGE: u32 = 256;

/// A program or erase that reported success and did not take.
#[derive(Clone, Copy)]
pub(crate) struct Failure {
    pub sector: Sector,
    /// Nothing changed at all, which is what write protection looks like.
    pub ignored: bool,
}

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

pub(crate) struct Device<F: NorFlash> {
    pub geometry: Geometry,
    /// RAM may disagree with flash, because a call that changed either has not finished.
    pub dirty: bool,
    pub failure: Option<Failure>,
    pub base: u32,
    /// How many flipped bits have been corrected.
    pub corrected: u32,
    stage_at: Addr,
    staged: usize,
    /// Which bytes of the flash the bounce buffer holds.
    bounced: Span,
    stage: Aligned<STAGE_LEN>,
    bounce: Aligned<BOUNCE_LEN>,
    pub events: Counters,
    /// The cause of the last `Fault::Flash`.
    pub error: Option<F::Error>,
    pub flash: F,
}

impl<F: NorFlash> Device<F> {
    pub(crate) const fn new(flash: F) -> Self {
        Self {
            geometry: Geometry::NONE,
            dirty: false,
            failure: None,
            base: 0,
            corrected: 0,
            stage_at: Addr(0),
            staged: 0,
            bounced: Span::NONE,
            stage: Aligned::ZERO,
            bounce: Aligned::ZERO,
            events: Counters::ZERO,
            error: None,
            flash,
        }
    }

    /// The flash's own address for `len` bytes at `at`, which may come from damaged flash.
    fn locate(&self, at: Addr, len: usize) -> Res<u32> {
        ensure(
            len as u32 <= at.until(Addr(self.geometry.size())),
            Fault::Corrupt,
        )?;
        Ok(self.base.wrapping_add(at.0))
    }

    fn outcome(&mut self, result: Result<(), F::Error>) -> Res {
        result.map_err(|error| {
            self.error = Some(error);
            Fault::Flash
        })
    }

    /// Has the first of `len` bytes in the bounce buffer, and returns where they are in it.
    async fn bounce(&mut self, at: Addr, len: usize) -> Res<Range<usize>> {
        if at < self.bounced.at || at + len as u32 > self.bounced.end() {
            let start = Addr(at.0 - at.0 % F::READ_SIZE as u32);
            let whole = (start.until(at) as usize + len)
                .min(BOUNCE_LEN)
                .next_multiple_of(F::READ_SIZE);
            let from = self.locate(start, whole)?;
            self.forget();
            let result = self
                .flash
                .read(from, head_mut(&mut self.bounce.0, whole))
                .await;
            self.outcome(result)?;
            self.bounced = Span::new(start, whole as u32);
        }
        let skip = self.bounced.at.until(at) as usize;
        Ok(skip..(skip + len).min(BOUNCE_LEN))
    }

    /// Makes the next read go to the flash.
    pub(crate) fn forget(&mut self) {
        self.bounced = Span::NONE;
    }

    /// The first of `len` bytes: at least one, and all if they are 32 or fewer.
    pub(crate) async fn peek(&mut self, at: Addr, len: usize) -> Res<&[u8]> {
        let range = self.bounce(at, len).await?;
        self.bounce.0.get(range).ok_or(Fault::Corrupt)
    }

    pub(crate) async fn read(&mut self, mut at: Addr, mut buffer: &mut [u8]) -> Res {
        let aligned = buffer.as_ptr().addr().is_multiple_of(4)
            && (at.0 as usize | buffer.len()).is_multiple_of(F::READ_SIZE);
        if aligned && buffer.len() >= BOUNCE_LEN {
            let from = self.locate(at, buffer.len())?;
            let result = self.flash.read(from, buffer).await;
            return self.outcome(result);
        }
        while !buffer.is_empty() {
            let done = copy(buffer, self.peek(at, buffer.len()).await?);
            (at, buffer) = (at + done as u32, rest_mut(buffer, done));
        }
        Ok(())
    }

    /// Checks the frame at `span`, and leaves the start of its content in `first` and then `second`.
    pub(crate) async fn read_frame(
        &mut self,
        span: Span,
        seed: Seed,
        first: &mut [u8],
        second: &mut [u8],
    ) -> Res {
        let wanted = first.len() + second.len();
        ensure(wanted + CHECK_LEN <= span.len.into(), Fault::Corrupt)?;
        let check_at = span.at + span.content_len() as u32;
        // A second reading keeps a glitch on the bus from being taken for damage.
        for _ in 0..2 {
            if usize::from(span.len) < BOUNCE_LEN {
                self.bounce(span.at, span.len.into()).await?;
            }
            self.read(span.at, first).await?;
            self.read(span.at + first.len() as u32, second).await?;
            let mut checksum = Checksum::of(seed, first, second);
            let mut at = span.at + wanted as u32;
            while at < check_at {
                let bytes = self.peek(at, at.until(check_at) as usize).await?;
                checksum.update(bytes);
                at = at + bytes.len() as u32;
            }
            let mut stored = [0; CHECK_LEN];
            copy(&mut stored, self.peek(check_at, CHECK_LEN).await?);
            match checksum.judge(stored) {
                Verdict::Intact => return Ok(()),
                Verdict::Flipped(bit) => {
                    repair(second, first.len(), bit);
                    repair(first, 0, bit);
                    self.corrected = self.corrected.wrapping_add(1);
                    self.events.note(Event::Correct);
                    return Ok(());
                }
                Verdict::Damaged => self.forget(),
            }
        }
        // Unchecked bytes never stay with the caller.
        first.fill(0);
        second.fill(0);
        Err(Fault::Corrupt)
    }

    /// Whether the flash holds exactly these bytes.
    pub(crate) async fn holds(&mut self, mut at: Addr, mut bytes: &[u8]) -> Res<bool> {
        while !bytes.is_empty() {
            let stored = self.peek(at, bytes.len()).await?;
            let Some(after) = bytes.strip_prefix(stored) else {
                return Ok(false);
            };
            (at, bytes) = (at + stored.len() as u32, after);
        }
        Ok(true)
    }

    /// The number of programmed bits in up to 32 bytes.
    pub(crate) async fn zeros(&mut self, at: Addr, len: usize) -> Res<u32> {
        Ok(self
            .peek(at, len)
            .await?
            .iter()
            .map(|byte| byte.count_zeros())
            .sum())
    }

    /// Reads up to 32 marks. A mark is the first byte of a write unit.
    pub(crate) async fn marks(&mut self, at: Addr, count: u32) -> Res<Marks> {
        let (geometry, mut marks, mut index) = (self.geometry, Marks::default(), 0);
        while index < count {
            let len = geometry.marks(count - 1 - index) + 1;
            let bytes = self.peek(at + geometry.marks(index), len as usize).await?;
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
        Ok(marks)
    }

    /// Starts writing at a write unit's boundary.
    pub(crate) fn start(&mut self, at: Addr) {
        (self.stage_at, self.staged) = (at, 0);
    }

    /// Where the next byte goes.
    pub(crate) fn position(&self) -> Addr {
        self.stage_at + self.staged as u32
    }

    /// The part of the stage that may be filled before it is programmed.
    fn stage_limit(&self) -> usize {
        let in_page = PAGE - self.base.wrapping_add(self.stage_at.0) % PAGE;
        STAGE_LEN.min(in_page as usize)
    }

    pub(crate) async fn push(&mut self, mut bytes: &[u8]) -> Res {
        while !bytes.is_empty() {
            let limit = self.stage_limit();
            let done = copy(
                rest_mut(head_mut(&mut self.stage.0, limit), self.staged),
                bytes,
            );
            (self.staged, bytes) = (self.staged + done, rest(bytes, done));
            if self.staged == limit {
                self.flush().await?;
            }
        }
        Ok(())
    }

    pub(crate) async fn push_frame(&mut self, seed: Seed, first: &[u8], second: &[u8]) -> Res {
        let check = Checksum::of(seed, first, second).finish();
        for part in [first, second, &check] {
            self.push(part).await?;
        }
        Ok(())
    }

    /// Skips to the next write unit.
    pub(crate) async fn pad(&mut self) -> Res {
        let len = self.geometry.align(self.staged as u32) as usize - self.staged;
        self.push(head(&[0xff; 32], len)).await
    }

    /// Copies an item as it is. Damage moves along with it, and so never stops the collector.
    pub(crate) async fn push_copy(&mut self, from: Span) -> Res {
        let mut at = from.at;
        while at < from.end() {
            let limit = self.stage_limit();
            let range = self
                .bounce(at, (limit - self.staged).min(at.until(from.end()) as usize))
                .await?;
            let bytes = self.bounce.0.get(range).unwrap_or_default();
            let done = copy(rest_mut(&mut self.stage.0, self.staged), bytes);
            (self.staged, at) = (self.staged + done, at + done as u32);
            if self.staged == limit {
                self.flush().await?;
            }
        }
        Ok(())
    }

    /// Programs what is staged, padded to the write unit. Returns how much, unless it was skipped.
    async fn program(&mut self) -> Res<usize> {
        let (at, len) = (
            self.stage_at,
            self.geometry.align(self.staged as u32) as usize,
        );
        rest_mut(head_mut(&mut self.stage.0, len), self.staged).fill(0xff);
        self.start(at + len as u32);
        if len == 0 || self.failure.is_some() {
            return Ok(0);
        }
        let to = self.prepare_change(at, len)?;
        let result = self.flash.write(to, head(&self.stage.0, len)).await;
        self.outcome(result).map(|()| len)
    }

    fn prepare_change(&mut self, at: Addr, len: usize) -> Res<u32> {
        self.dirty = true;
        self.forget();
        self.locate(at, len)
    }

    /// Programs what is staged, and reads it back.
    pub(crate) async fn flush(&mut self) -> Res {
        let (at, len) = (self.stage_at, self.program().await?);
        let ahead = self.geometry.room(at).saturating_sub(len as u32).min(3) as usize;
        let (mut done, mut same, mut ignored) = (0, true, true);
        while done < len {
            // Reading on a little saves the journal a read of the marks that come next.
            let range = self.bounce(at + done as u32, len - done + ahead).await?;
            let stored = head(self.bounce.0.get(range).unwrap_or_default(), len - done);
            same &= rest(&self.stage.0, done).starts_with(stored);
            ignored = ignored && is_blank(stored);
            done += stored.len();
        }
        if !same {
            self.fail(at, ignored);
        }
        Ok(())
    }

    pub(crate) async fn write(&mut self, at: Addr, bytes: &[u8]) -> Res {
        self.start(at);
        self.push(bytes).await?;
        self.flush().await
    }

    pub(crate) async fn mark(&mut self, at: Addr) -> Res {
        self.mark_unchecked(at).await?;
        self.check_marks(at, 1).await
    }

    /// Programs a mark that `check_marks` is to read back together with its neighbours.
    pub(crate) async fn mark_unchecked(&mut self, at: Addr) -> Res {
        (self.stage_at, self.staged, self.stage.0[0]) = (at, 1, 0);
        self.program().await.map(drop)
    }

    /// Checks that marks are fully programmed.
    pub(crate) async fn check_marks(&mut self, at: Addr, count: u32) -> Res {
        let (mut any, mut all) = (0, 0xff);
        for mark in 0..count {
            let byte = self
                .peek(at + self.geometry.marks(mark), 1)
                .await?
                .first()
                .copied()
                .unwrap_or(0xff);
            (any, all) = (any | byte, all & byte);
        }
        if any != 0 {
            self.fail(at, all == 0xff);
        }
        Ok(())
    }

    pub(crate) async fn erase(&mut self, at: Addr, len: u32) -> Res {
        if self.failure.is_some() {
            return Ok(());
        }
        let from = self.prepare_change(at, len as usize)?;
        let result = self.flash.erase(from, from.wrapping_add(len)).await;
        self.outcome(result)
    }

    /// Records that the flash at `at` is not as it should be.
    pub(crate) fn fail(&mut self, at: Addr, ignored: bool) {
        self.failure.get_or_insert(Failure {
            sector: self.geometry.sector_of(at),
            ignored,
        });
    }
}

/// `None` in place of `Corrupt`, for a caller that can do without the data.
pub(crate) fn intact<T>(result: Res<T>) -> Res<Option<T>> {
    match result {
        Ok(value) => Ok(Some(value)),
        Err(Fault::Corrupt) => Ok(None),
        Err(fault) => Err(fault),
    }
}
