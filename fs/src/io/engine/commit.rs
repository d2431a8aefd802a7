//! Writing a transaction.
//!
//! A transaction is three marks and then its records, all in one sector. The begin mark is programmed
//! first, then the records, then the commit mark, then the done mark:
//!
//! - While the begin mark reads blank, nothing but that constant mark can be weak. So a reboot needs no gap.
//! - Any bit in the commit mark proves the records whole. Their checksums never have to tell torn from damaged.
//! - Any bit in the done mark proves the commit mark solid. So a mount that sees it has nothing to write.

use super::Engine;
use super::replay::Record;
use super::room::Need;
use crate::bytes::{common_prefix, head, rest};
use crate::error::{Fault, Res, ensure};
use crate::format::entries::{self, ENTRY_OVERHEAD};
use crate::format::frame::{CHECK_LEN, Seed};
use crate::format::geometry::{Addr, TRANSACTION_MARKS};
use crate::format::header::{STATE_LEN, State, Usage};
use crate::format::key::{Id, Key, PART_PREFIX, space};
use crate::format::record::{HEAD_LEN, Head, Kind, SAME_LENGTH};
use crate::format::span::{SPAN_LEN, Span};
use crate::ram::budget::STATE_RECORD;
use crate::ram::events::Event;
use crate::ram::journal::{Draft, Phase};
use embedded_storage_async::nor_flash::NorFlash;

/// Ids are recorded as taken in batches of this many.
const ID_BATCH: u32 = 64;

/// The content of an item that is one frame.
#[derive(Clone, Copy)]
pub(crate) struct Item<'a> {
    pub seed: Seed,
    pub prefix: &'a [u8],
    pub data: &'a [u8],
}

impl<'a> Item<'a> {
    pub(crate) const fn plain(data: &'a [u8]) -> Self {
        Self {
            seed: Seed::ITEM,
            prefix: &[],
            data,
        }
    }

    pub(crate) fn len(&self) -> u32 {
        (self.prefix.len() + self.data.len() + CHECK_LEN) as u32
    }

    /// Whether it needs more space than the item that it replaces.
    pub(crate) fn outgrows(&self, old: Option<Span>) -> bool {
        old.is_none_or(|old| old.len() < self.len())
    }
}

impl<F: NorFlash, const RAM: usize> Engine<F, RAM> {
    /// Drives a transaction. The caller adds its records each time this returns `true`:
    ///
    /// ```text
    /// let mut draft = Draft::new();
    /// while self.draft(&mut draft)? { self.add_delete(&mut draft, &key)?; }
    /// ```
    ///
    /// The first round only measures, so whatever is refused has changed nothing. The second writes.
    /// Lookups show the state before the transaction in both.
    pub(crate) async fn draft(&mut self, draft: &mut Draft) -> Res<bool> {
        let phase = match draft.phase {
            Phase::New => Phase::Measure,
            Phase::Measure if draft.records == 0 => return Ok(false),
            // The ids that it has turned out to need must be recorded as taken.
            Phase::Measure if !draft.has_state && self.state_is_ahead() => Phase::Measure,
            Phase::Measure => {
                self.admit_draft(draft)?;
                self.begin().await?;
                Phase::Write
            }
            Phase::Write => return self.complete(draft).await.map(|()| false),
        };
        draft.restart(phase, self.geometry().marks(TRANSACTION_MARKS));
        draft.has_state = self.state_is_ahead();
        if draft.has_state && draft.add(STATE_RECORD) {
            self.state.id_limit = self
                .state
                .id_limit
                .max(self.next_id.saturating_add(ID_BATCH));
            self.push_state(&self.state.clone(), false, draft.records == 0)
                .await?;
        }
        Ok(true)
    }

    /// A new id for something that the transaction creates. It is the same in every round.
    pub(crate) fn draft_id(&mut self, draft: &mut Draft) -> Res<Id> {
        if draft.first_id == Id::NONE {
            draft.first_id = Id(self.next_id);
        }
        let id = draft.first_id.0 + u32::from(draft.ids);
        draft.ids = draft
            .ids
            .checked_add(1)
            .ok_or(Fault::too_large(u16::MAX.into()))?;
        if id == self.next_id {
            self.new_id()
        } else {
            Ok(Id(id))
        }
    }

    /// Whether RAM knows of ids that are taken, or of erased sectors, and the journal does not.
    pub(crate) fn state_is_ahead(&self) -> bool {
        let (now, durable) = (&self.state, &self.durable);
        self.next_id > durable.id_limit
            || now.spare_erased && !durable.spare_erased
            || now.erased.count > 0 && now.erased.end() != durable.erased.end()
    }

    /// Refuses a measured transaction, or asks for the room that it needs.
    fn admit_draft(&mut self, draft: &Draft) -> Res {
        let (len, max) = (
            self.geometry().align(draft.len),
            self.budget().max_transaction(),
        );
        ensure(len <= max, Fault::too_large(max as usize))?;
        let mut need = Need {
            bytes: len,
            table: draft.table.min(0xffff) as u16,
            ..Need::NOTHING
        };
        if draft.grows {
            self.admit(Usage {
                items: draft.usage.items.max(len),
                ..draft.usage
            })?;
            need.index = draft.usage.index.min(0xffff) as u16;
        }
        self.require(need)
    }

    /// Commits what has been written. If a read-back fails, it is to be written again in another sector.
    async fn complete(&mut self, draft: &Draft) -> Res {
        // The rounds differ only if the flash gave two answers to one question.
        ensure(draft.records == 0, Fault::Corrupt)?;
        let end = self.commit().await?;
        if self.take_failure()? {
            self.close_head()?;
            return Err(Fault::Retry);
        }
        if draft.has_state {
            self.durable = self.state;
        }
        if draft.grows {
            self.state.usage = self.state.usage.plus(draft.usage);
        }
        while self.journal.head.at < end {
            if let Record::Entry(span) = self.device.record(&mut self.journal.head).await? {
                self.apply(span);
            }
        }
        (self.journal.writing, self.device.dirty) = (false, false);
        (self.sectors.counted, self.call.stored, self.call.retries) = (false, true, 0);
        Ok(())
    }

    /// Enters the record that was just read back into the table.
    fn apply(&mut self, span: Span) {
        let (journal, overflowed) = (&mut self.journal, self.memory.overflowed);
        let key = &journal.head.key;
        // A new key that was looked up in another leaf than the last one was is taken to change that leaf.
        if self.memory.insert(key, span) && journal.last_leaf != self.cached[1].at {
            (journal.tail_leaves, journal.last_leaf) =
                (journal.tail_leaves.saturating_add(1), self.cached[1].at);
        }
        (journal.head_in_tail, journal.tail_reads) = (
            true,
            journal.tail_reads.saturating_add(journal.head.reads()),
        );
        if journal.head.run.is_none() && key.space() != space::SETTING {
            (self.stamp, self.recent_extent) = (self.stamp.wrapping_add(1), None);
        }
        self.writers.purge_due |= key.space() == space::ORPHAN && span.live().is_some();
        self.device.events.add(
            Event::TableOverflow,
            (self.memory.overflowed && !overflowed).into(),
        );
    }

    pub(super) async fn begin(&mut self) -> Res {
        let at = self.journal.head.at;
        self.journal.writing = true;
        self.device.mark_unchecked(at).await?;
        self.device
            .start(at + self.geometry().marks(TRANSACTION_MARKS));
        Ok(())
    }

    /// Programs the rest of the records and then the marks, unless a read-back fails. Returns the end.
    pub(super) async fn commit(&mut self) -> Res<Addr> {
        self.device.flush().await?;
        let (at, end) = (self.journal.head.at, self.device.position());
        // Bits that an erase left stuck in the next marks would pass for a transaction.
        if self.transaction_marks(end).await? != 0 {
            self.device.fail(at, false);
        }
        for mark in 1..TRANSACTION_MARKS {
            self.device
                .mark_unchecked(at + self.geometry().marks(mark))
                .await?;
        }
        // One read serves the marks, and the first record's head when that is read back.
        self.device
            .peek(
                at,
                TRANSACTION_MARKS as usize + self.journal.head.read_ahead(),
            )
            .await?;
        self.device.check_marks(at, TRANSACTION_MARKS).await?;
        Ok(end)
    }

    pub(super) async fn push_state(&mut self, state: &State, checkpoint: bool, last: bool) -> Res {
        let head = Head {
            kind: Kind::State,
            last,
            len: (STATE_LEN + CHECK_LEN) as u16,
        };
        self.device.push(&head.encode()).await?;
        self.device
            .push_frame(Seed::STATE, &state.encode(checkpoint), &[])
            .await
    }

    /// Adds a record's head and key, and says whether its body of `len` bytes is to be pushed now.
    async fn add_record(
        &mut self,
        draft: &mut Draft,
        mut kind: Kind,
        key: &Key,
        len: u32,
    ) -> Res<bool> {
        let (last, first) = (
            &self.journal.head,
            draft.len == self.geometry().marks(TRANSACTION_MARKS),
        );
        let shared = match first {
            true => (last.key.len() == key.len()).then(|| common_prefix(&last.key, key)),
            false => draft.shared_with_last(key),
        };
        if first && last.run.is_none() && kind as u8 <= Kind::PutFlagged as u8 {
            let follows =
                |next: [u8; 4]| shared >= Some(PART_PREFIX) && next == rest(key, PART_PREFIX);
            if shared == Some(key.len()) {
                kind = Kind::item(true, kind.is_flagged());
            } else if last.following(self.geometry()).is_some_and(follows) {
                kind = Kind::AgainFlagged;
            }
        }
        draft.remember(key);

        let suffix = rest(key, shared.unwrap_or(0));
        let key_len = if kind.has_key() {
            1 + suffix.len() + CHECK_LEN
        } else {
            0
        };
        let total = HEAD_LEN + key_len as u32 + len;
        // Looking in the table is worth its time only in a long transaction.
        if first || entries::get(self.memory.table(), key).is_none() {
            draft.table += ENTRY_OVERHEAD + key.len();
        }
        let measured = draft.records > 0 && draft.len + total <= self.head_room();
        ensure(measured || !draft.is_writing(), Fault::Corrupt)?;
        if !draft.add(total) {
            return Ok(false);
        }
        let head = Head {
            kind,
            last: draft.records == 0,
            len: len as u16,
        };
        self.device.push(&head.encode()).await?;
        if kind.has_key() {
            let count = suffix.len() as u8 | if shared.is_some() { SAME_LENGTH } else { 0 };
            let seed = Seed::key(self.journal.head.sequence.0, head.bits(), count);
            self.device.push(&[count]).await?;
            self.device.push_frame(seed, suffix, &[]).await?;
        }
        Ok(true)
    }

    fn charge(&self, draft: &mut Draft, key: &Key, len: u32) {
        draft.usage = draft.usage.plus(self.budget().charge(key, len));
    }

    /// Stores an item. It is flagged if it has a prefix. Returns its span, once that is known.
    pub(crate) async fn add_put(
        &mut self,
        draft: &mut Draft,
        key: &Key,
        item: Item<'_>,
    ) -> Res<Span> {
        let flag = !item.prefix.is_empty();
        let mut span = Span {
            flag,
            ..Span::new(Addr(0), item.len())
        };
        self.charge(draft, key, item.len());
        if self
            .add_record(draft, Kind::item(false, flag), key, item.len())
            .await?
        {
            span.at = self.device.position();
            self.device
                .push_frame(item.seed, item.prefix, item.data)
                .await?;
        }
        Ok(span)
    }

    /// Stores an extent.
    pub(crate) async fn add_chunks(
        &mut self,
        draft: &mut Draft,
        key: &Key,
        mut data: &[u8],
    ) -> Res {
        let (geometry, mut position) = (self.geometry(), key.position().take(4));
        let len = geometry.chunked_len(data.len() as u32);
        self.charge(draft, key, len);
        if self.add_record(draft, Kind::Put, key, len).await? {
            while !data.is_empty() {
                let chunk = head(data, geometry.chunk_data() as usize);
                self.device
                    .push_frame(Seed::chunk(key.id().0, position), chunk, &[])
                    .await?;
                (position, data) = (position + chunk.len() as u32, rest(data, chunk.len()));
            }
        }
        Ok(())
    }

    pub(crate) async fn add_delete(&mut self, draft: &mut Draft, key: &Key) -> Res {
        self.add_record(draft, Kind::Put, key, 0).await.map(drop)
    }

    /// Stores an item that is already on flash under another key, or is part of one that is.
    pub(crate) async fn add_link(&mut self, draft: &mut Draft, key: &Key, span: Span) -> Res {
        self.charge(draft, key, 0);
        if self
            .add_record(draft, Kind::Link, key, (SPAN_LEN + CHECK_LEN) as u32)
            .await?
        {
            self.device
                .push_frame(Seed::LINK, &span.encode(), &[])
                .await?;
        }
        Ok(())
    }

    /// Stores a log record. It starts the run `key`, or else extends the run that ends at the head.
    pub(crate) async fn add_log_record(
        &mut self,
        draft: &mut Draft,
        key: &Key,
        starts: bool,
        item: Item<'_>,
    ) -> Res {
        if starts {
            // A run starts on a write unit, so that the padding between its records can be worked out
            // wherever it is moved to.
            self.charge(draft, key, HEAD_LEN + item.len());
            if self.add_record(draft, Kind::Run, key, 0).await? {
                self.device.pad().await?;
            }
            draft.len = self.geometry().align(draft.len);
        } else {
            let len = self.geometry().marks(TRANSACTION_MARKS + 1) + HEAD_LEN + item.len();
            draft.usage.items += self.budget().small_charge(len);
        }
        let kind = Kind::item(true, !item.prefix.is_empty());
        if self.add_record(draft, kind, key, item.len()).await? {
            self.device
                .push_frame(item.seed, item.prefix, item.data)
                .await?;
        }
        Ok(())
    }
}
