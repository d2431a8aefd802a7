//! Writing a transaction.
//!
//! A transaction is three marks and then its records, all in one sector. The begin mark is programmed
//! first, then the records, then the commit mark, then the done mark:
//!
//! - While the begin mark reads blank, nothing but that constant mark can be weak. So a reboot needs no gap.
//! - Any bit in the commit mark proves the records whole. Their checksums never have to tell torn from damaged.
//! - Any bit in the done mark proves the commit mark solid. So a mount that sees it has nothing to write.

use super::Journal;
use super::cursor::Record;
use crate::bytes::{common_prefix, copy, front, rest};
use crate::error::{Fault, Res, ensure};
use crate::format::frame::{CHECK_LEN, Seed};
use crate::format::geometry::{Addr, Geometry, TRANSACTION_MARKS};
use crate::format::header::{STATE_LEN, STATE_RECORD, State, Usage};
use crate::format::key::{Key, PART_PREFIX};
use crate::format::record::{Kind, SAME_LENGTH, TAG_LEN, Tag};
use crate::format::span::Span;
use crate::io::medium::Medium;

/// The records of one transaction. They are added twice: first to be measured, and then to be written.
pub(crate) struct Batch {
    /// The space taken so far, with the marks.
    len: u32,
    /// Counts up while measuring, and down again while writing.
    records: u32,
    is_writing: bool,
    /// More has been added than was measured, and has been left out.
    has_overrun: bool,
    /// The length and the start of the last key added. All of an object's keys are this short.
    last_len: u8,
    last_key: [u8; 16],
}

impl Batch {
    pub(crate) const NEW: Self = Self {
        len: 0,
        records: 0,
        is_writing: false,
        has_overrun: false,
        last_len: 0,
        last_key: [0; 16],
    };

    /// The space that it takes in the journal.
    pub(crate) fn len(&self, geometry: Geometry) -> u32 {
        geometry.align(self.len)
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.records == 0
    }

    pub(crate) fn is_writing(&self) -> bool {
        self.is_writing
    }

    /// Whether the next record is the first.
    pub(crate) fn is_at_start(&self, geometry: Geometry) -> bool {
        self.len == geometry.marks(TRANSACTION_MARKS)
    }

    /// What `key` is known to have in common with the last one added.
    pub(crate) fn shared(&self, key: &[u8]) -> usize {
        common_prefix(front(&self.last_key, self.last_len.into()), key)
    }

    /// Starts measuring afresh.
    pub(crate) fn restart(&mut self, geometry: Geometry) {
        *self = Self::NEW;
        self.len = geometry.marks(TRANSACTION_MARKS);
    }
}

impl<F: Medium, const RAM: usize> Journal<F, RAM> {
    /// Starts the transaction that `batch` has measured.
    pub(crate) async fn begin(&mut self, batch: &mut Batch) {
        let records = batch.records;
        batch.restart(self.geometry());
        (batch.records, batch.is_writing) = (records, true);
        self.program_begin().await;
    }

    pub(super) async fn program_begin(&mut self) {
        let (at, marks) = (self.place.head.at, self.geometry().marks(TRANSACTION_MARKS));
        self.place.writing = true;
        self.device().mark_unchecked(at).await;
        self.device().start(at + marks);
    }

    /// Counts a record of `len` bytes, and says whether it is to be written now.
    fn count_record(&self, batch: &mut Batch, len: u32) -> bool {
        batch.len = batch.len.saturating_add(len);
        if !batch.is_writing {
            batch.records += 1;
            return false;
        }
        // The two rounds differ only if the flash gave two answers to one question.
        batch.has_overrun |= batch.records == 0 || batch.len > self.head_room();
        batch.records = batch.records.saturating_sub(1);
        !batch.has_overrun
    }

    /// Adds a record with the state as it is now.
    pub(crate) async fn add_state(&mut self, batch: &mut Batch, usage: Usage) {
        if self.count_record(batch, STATE_RECORD) {
            self.push_state(&self.state(usage), false, batch.records == 0)
                .await;
        }
    }

    pub(super) async fn push_state(&mut self, state: &State, checkpoint: bool, last: bool) {
        let tag = Tag {
            kind: Kind::State,
            last,
            len: (STATE_LEN + CHECK_LEN) as u16,
        };
        self.device().push(&tag.encode()).await;
        self.device()
            .push_frame(Seed::STATE, &state.encode(checkpoint), &[])
            .await;
    }

    /// Adds a record's tag and key, and says whether its body of `len` bytes is to be pushed now.
    pub(crate) async fn add_record(
        &mut self,
        batch: &mut Batch,
        mut kind: Kind,
        key: &Key,
        len: u32,
    ) -> bool {
        let (geometry, last) = (self.geometry(), &self.place.head);
        let is_first = batch.is_at_start(geometry);
        let (last_len, last_key) = match is_first {
            true => (last.key.len(), &*last.key),
            false => (batch.last_len.into(), &batch.last_key[..]),
        };
        let shared = (last_len == key.len()).then(|| common_prefix(last_key, key));
        if is_first && last.run.is_none() && kind as u8 <= Kind::PutFlagged as u8 {
            let follows =
                |next: [u8; 4]| shared >= Some(PART_PREFIX) && next == rest(key, PART_PREFIX);
            if shared == Some(key.len()) {
                kind = Kind::item(true, kind.is_flagged());
            } else if last.following(geometry).is_some_and(follows) {
                kind = Kind::AgainFlagged;
            }
        }
        batch.last_len = key.len() as u8;
        copy(&mut batch.last_key, key);

        let suffix = rest(key, shared.unwrap_or(0));
        let key_len = if kind.has_key() {
            1 + suffix.len() + CHECK_LEN
        } else {
            0
        };
        let writes = self.count_record(batch, TAG_LEN + key_len as u32 + len);
        if writes {
            let tag = Tag {
                kind,
                last: batch.records == 0,
                len: len as u16,
            };
            self.device().push(&tag.encode()).await;
            if kind.has_key() {
                let count = suffix.len() as u8 | if shared.is_some() { SAME_LENGTH } else { 0 };
                let seed = Seed::key(self.place.head.sequence.0, tag.bits(), count);
                self.device().push(&[count]).await;
                self.device().push_frame(seed, suffix, &[]).await;
            }
        }
        if kind == Kind::Run {
            // A run starts on a write unit, so that the padding between its records can be worked out
            // wherever it is moved to.
            batch.len = geometry.align(batch.len);
            if writes {
                self.device().pad().await;
            }
        }
        writes
    }

    /// Commits what `batch` has written, and returns where it ends. If a read-back fails, the head is
    /// closed and the transaction is to be written again.
    pub(crate) async fn commit(&mut self, batch: &Batch) -> Res<Addr> {
        ensure(batch.records == 0 && !batch.has_overrun, Fault::Corrupt)?;
        let end = self.program_commit().await;
        if self.sectors.take_failure()? {
            self.close_head()?;
            return Err(Fault::Retry);
        }
        self.place.writing = false;
        Ok(end)
    }

    /// Programs the rest of the records and then the marks, unless a read-back fails. Returns the end.
    pub(super) async fn program_commit(&mut self) -> Addr {
        self.device().flush().await;
        let (geometry, at, end) = (
            self.geometry(),
            self.place.head.at,
            self.device().position(),
        );
        // Bits that an erase left stuck in the next marks would pass for a transaction.
        if !self.device().are_marks(end, 0xff, 0).await && self.transaction_marks(end).await != 0 {
            self.device().fail(at, false);
        }
        for mark in 1..TRANSACTION_MARKS {
            self.device()
                .mark_unchecked(at + geometry.marks(mark))
                .await;
        }
        // One read serves the marks, and the first record's tag when that is read back.
        let ahead = self.place.head.read_ahead();
        self.device().check_transaction_marks(at, ahead).await;
        end
    }

    /// Moves the head past the next entry of the transaction that was committed up to `end`, and returns
    /// that entry's item. A state among the records had this `usage`.
    pub(crate) async fn read_back(&mut self, end: Addr, usage: Usage) -> Res<Option<Span>> {
        while self.place.head.at < end {
            match self.place.head.next(self.sectors.device_mut()).await? {
                Record::Entry(span) => {
                    let place = &mut self.place;
                    place.head_in_tail = true;
                    place.tail_reads = place.tail_reads.saturating_add(place.head.reads());
                    return Ok(Some(span));
                }
                Record::State(_) => self.place.recorded = self.state(usage),
                Record::Nothing => {}
            }
        }
        Ok(None)
    }
}
