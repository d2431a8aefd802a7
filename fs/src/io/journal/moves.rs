//! What a pass writes to the journal and the bulk sectors: the items that it moves, and its checkpoint.
//!
//! Items are copied without their keys, packed end to end. Their transactions count for nothing until the
//! checkpoint's root refers to them.

use super::Journal;
use super::sectors::Content;
use crate::error::{Fault, Res, ensure};
use crate::format::geometry::{Addr, TRANSACTION_MARKS};
use crate::format::header::{STATE_RECORD, State, Usage};
use crate::format::key::Key;
use crate::format::record::{Kind, MAX_BODY, TAG_LEN, Tag};
use crate::format::span::Span;
use crate::io::medium::Medium;

/// How far a pass has got with its transaction.
pub(crate) struct Moves {
    /// For the states that the pass records.
    usage: Usage,
    /// The head is being emptied, so nothing more goes into it.
    leaves_head: bool,
    /// The record that is being filled. Its tag is programmed last, once its length is known.
    record: Option<Addr>,
    /// Where the open transaction goes on.
    at: Addr,
}

impl Moves {
    pub(crate) fn new(usage: Usage, leaves_head: bool) -> Self {
        Self {
            usage,
            leaves_head,
            record: None,
            at: Addr(0),
        }
    }
}

impl<F: Medium, const RAM: usize> Journal<F, RAM> {
    /// Programs what is staged, and says where it ends. Stops the pass if that did not take.
    pub(crate) async fn flush_in_pass(&mut self) -> Res<Addr> {
        let device = self.device();
        device.flush().await;
        ensure(device.is_sound(), Fault::WornOut).map(|()| device.position())
    }

    /// Copies an item to a bulk sector, which is a much worn one for `cold` data.
    pub(crate) async fn move_to_bulk(&mut self, key: &Key, item: Span, cold: bool) -> Res<Addr> {
        ensure(item.len() <= self.geometry().extent_len(), Fault::Corrupt)?;
        let at = self.allocate(Content::Bulk, item.len(), cold).await?;
        self.device().start(at);
        self.device().push_item(key, item).await;
        let end = self.flush_in_pass().await?;
        self.sectors.set_next(Content::Bulk, Some(end));
        Ok(at)
    }

    /// Copies a small item into the pass's transaction.
    pub(crate) async fn move_to_journal(
        &mut self,
        moves: &mut Moves,
        key: &Key,
        item: Span,
    ) -> Res<Addr> {
        let at = self.start_moved(moves, item.len()).await?;
        self.device().push_item(key, item).await;
        self.finish_moved(moves).await.map(|()| at)
    }

    /// Gets ready for `len` bytes to be pushed into the pass's transaction, and says where they go.
    pub(crate) async fn start_moved(&mut self, moves: &mut Moves, len: u32) -> Res<Addr> {
        let geometry = self.geometry();
        let tag = geometry.align(TAG_LEN);
        if moves
            .record
            .is_some_and(|at| at.until(moves.at) + geometry.align(len) > MAX_BODY)
        {
            // The transaction goes on only if there is room for it to end in.
            let has_room = geometry.room(moves.at) >= tag + len;
            self.end_moved(moves, !has_room).await?;
        }
        let needed = len + if moves.record.is_some() { 0 } else { tag };
        self.resume_transaction(moves, needed).await?;
        if moves.record.is_none() {
            moves.record = Some(moves.at);
            self.device().start(moves.at + tag);
        }
        Ok(self.device().position())
    }

    pub(crate) async fn finish_moved(&mut self, moves: &mut Moves) -> Res {
        self.flush_in_pass().await.map(|end| moves.at = end)
    }

    /// Gets ready to add `len` bytes to the pass's transaction, or to a new one in a new sector.
    async fn resume_transaction(&mut self, moves: &mut Moves, len: u32) -> Res {
        let geometry = self.geometry();
        if geometry.room(moves.at) < len {
            self.end_moved(moves, true).await?;
        }
        if !self.place.writing {
            let needed = geometry.marks(TRANSACTION_MARKS) + geometry.align(TAG_LEN) + len;
            if core::mem::take(&mut moves.leaves_head) || self.head_room() < needed {
                // A rescue is in the spare already.
                ensure(!self.place.closed, Fault::NoSector)?;
                self.close_head()?;
                self.open_spare(moves.usage).await?;
            }
            self.program_begin().await;
            moves.at = self.device().position();
        }
        self.device().start(moves.at);
        Ok(())
    }

    /// Ends the record of moved items, if there is one, and the transaction too if that is its `last`.
    async fn end_moved(&mut self, moves: &mut Moves, last: bool) -> Res {
        let Some(at) = moves.record.take() else {
            return Ok(());
        };
        let tag = Tag {
            kind: Kind::Moved,
            last,
            len: (at.until(moves.at) - TAG_LEN) as u16,
        };
        self.device().write(at, &tag.encode()).await;
        self.device().start(moves.at);
        if last {
            self.commit_unseen().await?;
        }
        Ok(())
    }

    /// Commits records that have nothing for the table.
    async fn commit_unseen(&mut self) -> Res {
        let end = self.program_commit().await;
        ensure(self.device().is_sound(), Fault::WornOut)?;
        self.place.head.go_to(end, self.place.head.sequence);
        self.place.writing = false;
        Ok(())
    }

    /// Commits the items that a slice has moved, so that other transactions can follow.
    pub(crate) fn end_slice(&mut self, moves: &mut Moves) -> impl Future<Output = Res> {
        self.end_moved(moves, true)
    }

    /// Takes `root` to cover every record so far, though nothing on the flash says so until the next head does.
    pub(crate) async fn start_over(&mut self, moves: &mut Moves, root: Span) -> Res {
        self.end_moved(moves, true).await?;
        self.place.recorded.root = root;
        self.place.restart_tail();
        Ok(())
    }

    /// Commits the pass: `root` covers every record so far, and the tail starts afresh.
    #[inline(never)]
    pub(crate) async fn checkpoint(&mut self, moves: &mut Moves, root: Span) -> Res {
        self.resume_transaction(moves, STATE_RECORD).await?;
        self.end_moved(moves, false).await?;
        let state = State {
            root,
            ..self.state(moves.usage)
        };
        self.push_state(&state, true, true).await;
        self.commit_unseen().await?;
        self.place.recorded = state;
        self.place.restart_tail();
        Ok(())
    }
}
