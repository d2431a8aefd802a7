//! What a pass writes to the journal and the bulk sectors: the items that it moves, and its checkpoint.
//!
//! Items are copied as they are, packed end to end. Their transactions count for nothing until the
//! checkpoint's root refers to them.

use super::Engine;
use crate::error::{Fault, Res, ensure};
use crate::format::geometry::{Addr, TRANSACTION_MARKS};
use crate::format::header::State;
use crate::format::record::{HEAD_LEN, Head, Kind, MAX_BODY};
use crate::format::span::Span;
use crate::ram::budget::STATE_RECORD;
use crate::ram::events::Event;
use crate::ram::survey::Victims;
use embedded_storage_async::nor_flash::NorFlash;

pub(super) struct Moves<'a> {
    pub victims: &'a Victims,
    /// The record that is being filled. Its head is programmed last, once its length is known.
    record: Option<Addr>,
    /// Where the open transaction goes on.
    at: Addr,
}

impl<'a> Moves<'a> {
    pub(super) fn new(victims: &'a Victims) -> Self {
        Self {
            victims,
            record: None,
            at: Addr(0),
        }
    }
}

impl<F: NorFlash, const RAM: usize> Engine<F, RAM> {
    /// Programs what is staged, and says where it ends. Stops the pass if a read-back has failed.
    pub(super) async fn flush_checked(&mut self) -> Res<Addr> {
        self.device.flush().await?;
        ensure(self.device.failure.is_none(), Fault::WornOut).map(|()| self.device.position())
    }

    /// Copies a victim's item to the journal, or to a bulk sector if it is large.
    pub(super) async fn move_item(&mut self, moves: &mut Moves<'_>, item: Span) -> Res<Addr> {
        let (geometry, levelling) = (self.geometry(), moves.victims.levelling);
        self.device.events.add(
            if levelling {
                Event::LevelBytes
            } else {
                Event::CollectBytes
            },
            item.len(),
        );
        let to_bulk = moves.victims.is_whole || item.len() > self.budget().max_small();
        if to_bulk {
            ensure(item.len() <= geometry.extent_len(), Fault::Corrupt)?;
            let at = match self.sectors.bulk_head {
                Some(at) if geometry.room(at) >= item.len() => at,
                _ if levelling => geometry.data(self.allocate_worn().await?),
                _ => geometry.data(self.allocate().await?),
            };
            self.device.start(at);
        } else {
            let head = geometry.align(HEAD_LEN);
            if moves
                .record
                .is_some_and(|at| at.until(moves.at) + geometry.align(item.len()) > MAX_BODY)
            {
                // The transaction goes on only if there is room for it to end in.
                let room = geometry.room(moves.at) >= head + item.len();
                self.end_moved(moves, !room).await?;
            }
            self.resume_transaction(
                moves,
                item.len() + if moves.record.is_some() { 0 } else { head },
            )
            .await?;
            if moves.record.is_none() {
                moves.record = Some(moves.at);
                self.device.start(moves.at + head);
            }
        }
        let at = self.device.position();
        self.device.push_copy(item).await?;
        let end = self.flush_checked().await?;
        if to_bulk {
            self.sectors.bulk_head = Some(end);
        } else {
            moves.at = end;
        }
        Ok(at)
    }

    /// Gets ready to add `len` bytes to the pass's transaction, or to a new one in a new sector.
    async fn resume_transaction(&mut self, moves: &mut Moves<'_>, len: u32) -> Res {
        let geometry = self.geometry();
        if geometry.room(moves.at) < len {
            self.end_moved(moves, true).await?;
        }
        if !self.journal.writing {
            let fits = self.head_room()
                >= geometry.marks(TRANSACTION_MARKS) + geometry.align(HEAD_LEN) + len;
            if !fits || moves.victims.contains(self.head_sector()) {
                self.close_head()?;
                self.open_spare().await?;
            }
            self.begin().await?;
            moves.at = self.device.position();
        }
        self.device.start(moves.at);
        Ok(())
    }

    /// Ends the record of moved items, if there is one, and the transaction too if that is its `last`.
    async fn end_moved(&mut self, moves: &mut Moves<'_>, last: bool) -> Res {
        let Some(at) = moves.record.take() else {
            return Ok(());
        };
        let len = (at.until(moves.at) - HEAD_LEN) as u16;
        self.device
            .write(
                at,
                &Head {
                    kind: Kind::Moved,
                    last,
                    len,
                }
                .encode(),
            )
            .await?;
        self.device.start(moves.at);
        if last {
            self.commit_unseen().await
        } else {
            Ok(())
        }
    }

    /// Commits records that have nothing for the table.
    async fn commit_unseen(&mut self) -> Res {
        let end = self.commit().await?;
        ensure(self.device.failure.is_none(), Fault::WornOut)?;
        self.journal.head.go_to(end, self.journal.head.sequence);
        self.journal.writing = false;
        Ok(())
    }

    #[inline(never)]
    pub(super) async fn checkpoint(&mut self, moves: &mut Moves<'_>, root: Span) -> Res {
        self.resume_transaction(moves, STATE_RECORD).await?;
        self.end_moved(moves, false).await?;
        let state = State { root, ..self.state };
        self.push_state(&state, true, true).await?;
        self.commit_unseen().await?;
        (self.state, self.durable) = (state, state);
        self.journal.checkpoint();
        self.memory.clear_table();
        Ok(())
    }
}
