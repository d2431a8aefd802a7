//! Programming and erasing.
//!
//! Bytes are pushed to a stage, which is programmed and read back when it is full or flushed. Once a
//! read-back has failed, every program and erase is skipped until the failure is taken, so nothing can be
//! committed on top of it.

use super::{Device, STAGE_LEN};
use crate::bytes::{copy, front, front_mut, is_blank, rest, rest_mut};
use crate::format::frame::{Checksum, Seed};
use crate::format::geometry::{Addr, MaybeSector, Sector, TRANSACTION_MARKS};
use crate::io::medium::Medium;

/// A program that crosses a page costs as much as two, so the stage is flushed there anyway.
const PAGE: u32 = 256;

/// A program or erase that reported success and did not take.
#[derive(Clone, Copy)]
pub(crate) struct Failure {
    pub sector: Sector,
    /// Nothing changed at all, which is what write protection looks like.
    pub ignored: bool,
}

impl<F: Medium> Device<F> {
    /// The read-back that has failed, if one has.
    pub(crate) fn failure(&self) -> Option<Failure> {
        self.failure
    }

    pub(crate) fn take_failure(&mut self) -> Option<Failure> {
        self.failure.take()
    }

    /// How many programs in a row the flash has answered with an error.
    pub(crate) fn refusals(&self) -> u8 {
        self.refusals
    }

    /// Goes on as if the last program had been made, if the flash has refused it.
    pub(crate) fn overlook_refusal(&mut self) {
        if self.refusals > 0 {
            // Its read-back has found everything blank, the landmark too.
            (self.port.error, self.port.is_unresponsive) = (None, false);
            self.forget();
        }
    }

    /// Whether everything so far has been programmed as it should.
    pub(crate) fn is_sound(&self) -> bool {
        self.failure.is_none() && self.port.is_usable()
    }

    /// Records that the flash at `at` is not as it should be. After an error, what reads back says
    /// nothing about the sector.
    pub(crate) fn fail(&mut self, at: Addr, ignored: bool) {
        if self.is_sound() {
            let sector = self.geometry.sector_of(at);
            self.failure = Some(Failure { sector, ignored });
        }
    }

    /// Starts writing at a write unit's boundary.
    pub(crate) fn start(&mut self, at: Addr) {
        (self.stage_at, self.staged) = (at, 0);
    }

    /// Where the next byte goes.
    pub(crate) fn position(&self) -> Addr {
        self.stage_at + u32::from(self.staged)
    }

    /// The part of the stage that may be filled before it is programmed.
    pub(super) fn stage_limit(&self) -> usize {
        let in_page = PAGE - self.config.start.wrapping_add(self.stage_at.0) % PAGE;
        STAGE_LEN.min(in_page as usize)
    }

    pub(crate) async fn push(&mut self, mut bytes: &[u8]) {
        while !bytes.is_empty() {
            let limit = self.stage_limit();
            let done = copy(
                rest_mut(front_mut(&mut self.stage.0, limit), self.staged.into()),
                bytes,
            );
            (self.staged, bytes) = (self.staged + done as u16, rest(bytes, done));
            if usize::from(self.staged) == limit {
                self.flush().await;
            }
        }
    }

    pub(crate) async fn push_frame(&mut self, seed: Seed, first: &[u8], second: &[u8]) {
        let check = Checksum::of(seed, first, second).finish();
        for part in [first, second, &check] {
            self.push(part).await;
        }
    }

    /// Skips to the next write unit.
    pub(crate) async fn pad(&mut self) {
        let len = self.geometry.align(u32::from(self.staged)) as usize - usize::from(self.staged);
        self.push(front(&[0xff; 32], len)).await;
    }

    /// The flash's own address for a program or an erase, unless that is to be skipped.
    fn prepare_change(&mut self, at: Addr, len: usize) -> Option<u32> {
        let to = self
            .locate(at, len)
            .filter(|_| len > 0 && self.failure.is_none())?;
        self.forget();
        Some(to)
    }

    /// Programs what is staged, padded to the write unit. Returns how much that was.
    async fn program(&mut self) -> usize {
        let (at, len) = (
            self.stage_at,
            self.geometry.align(u32::from(self.staged)) as usize,
        );
        rest_mut(front_mut(&mut self.stage.0, len), self.staged.into()).fill(0xff);
        self.start(at + len as u32);
        if let Some(to) = self.prepare_change(at, len) {
            self.port.error = self
                .port
                .flash
                .write_at(to, front(&self.stage.0, len))
                .await
                .err();
            self.refusals = match self.port.error {
                Some(_) => self.refusals.saturating_add(1),
                None => 0,
            };
        }
        len
    }

    /// Programs what is staged, and reads it back.
    pub(crate) async fn flush(&mut self) {
        let (at, len) = (self.stage_at, self.program().await);
        let ahead = self.geometry.room(at).saturating_sub(len as u32).min(3) as usize;
        let (mut done, mut same, mut ignored) = (0, true, true);
        while done < len && self.is_sound() {
            // Reading on a little saves the journal a read of the marks that come next.
            let (from, left) = (at + done as u32, len - done);
            let skip = self.bounce(from, left + ahead).await;
            let stored = front(rest(&self.bounce.0, skip), left);
            if rest(&self.stage.0, done).starts_with(stored) && self.is_telling() {
                (done, ignored) = (done + stored.len(), ignored && is_blank(stored));
                continue;
            }
            self.confirmed(from, left).await;
            let stored = front(
                rest(&self.bounce.0, self.bounced.at.until(from) as usize),
                left,
            );
            same &= rest(&self.stage.0, done).starts_with(stored);
            ignored = ignored && is_blank(stored);
            done += stored.len();
        }
        if !same {
            self.fail(at, ignored);
        }
    }

    pub(crate) async fn write(&mut self, at: Addr, bytes: &[u8]) {
        self.start(at);
        self.push(bytes).await;
        self.flush().await;
    }

    pub(crate) async fn mark(&mut self, at: Addr) {
        self.mark_unchecked(at).await;
        self.check_marks(at, 1).await;
    }

    /// Programs a mark that is to be read back together with its neighbours.
    pub(crate) async fn mark_unchecked(&mut self, at: Addr) {
        (self.stage_at, self.staged, self.stage.0[0]) = (at, 1, 0);
        self.program().await;
    }

    /// Checks that a transaction's marks are fully programmed. The same read serves `ahead` more bytes.
    pub(crate) async fn check_transaction_marks(&mut self, at: Addr, ahead: usize) {
        if !self.are_marks(at, 0, ahead).await {
            self.check_marks(at, TRANSACTION_MARKS).await;
        }
    }

    async fn check_marks(&mut self, at: Addr, count: u32) {
        let (mut any, mut all) = (0, 0xff);
        for mark in 0..count {
            let bytes = self.confirmed(at + self.geometry.marks(mark), 1).await;
            let byte = bytes.first().copied().unwrap_or(0xff);
            (any, all) = (any | byte, all & byte);
        }
        if any != 0 {
            self.fail(at, all == 0xff);
        }
    }

    fn prepare_erase(&mut self, at: Addr, len: u32) -> Option<(u32, u32)> {
        let is_erased = |sector| self.geometry.start(sector).0.wrapping_sub(at.0) < len;
        if self.landmark.get().is_some_and(is_erased) {
            self.landmark = MaybeSector::NONE;
        }
        let from = self.prepare_change(at, len as usize)?;
        Some((from, from.wrapping_add(len)))
    }

    pub(crate) async fn erase(&mut self, at: Addr, len: u32) {
        if let Some((from, to)) = self.prepare_erase(at, len) {
            self.port.error = self.port.flash.erase_range(from, to).await.err();
        }
    }

    /// Starts an erase in the background, and says whether it has.
    pub(crate) async fn launch_erase(&mut self, at: Addr, len: u32) -> bool {
        if let Some((from, to)) = self.prepare_erase(at, len) {
            self.port.error = self.port.flash.launch_erase(from, to).await.err();
        }
        self.is_sound()
    }

    /// Waits for the erase in the background.
    pub(crate) async fn wait_for_erase(&mut self) {
        if self.port.is_usable() {
            self.forget();
            self.port.error = self.port.flash.wait_for_erase().await.err();
        }
    }

    /// Lets the erase in the background run on.
    pub(crate) async fn release(&mut self) {
        if self.port.is_usable() {
            self.port.error = self.port.flash.release().await.err();
        }
    }
}
