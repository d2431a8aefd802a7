//! Transactions: measured, admitted, given room, and only then written.

use super::journal::Batch;
use super::sectors::Content;
use super::{Pace, Store};
use crate::error::{Fault, Res, ensure};
use crate::format::geometry::Addr;
use crate::format::header::Usage;
use crate::format::key::Id;
use crate::io::medium::Medium;
use crate::ledger::Charge;
use crate::plan::{Margin, Need, Step, Urgency};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Round {
    None,
    /// Records are only counted.
    Measure,
    /// The item for the bulk sector is pushed.
    Stream,
    /// Records are programmed.
    Write,
}

/// Who answers for the space that a transaction takes.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Terms {
    /// It is admitted by itself, if it stores more than it replaces.
    Own,
    /// Its call has been admitted as a whole, or its writer was promised the room.
    Covered,
    /// As `Own`, for a ring's record. If it comes to that, the ring will remove more than it stores.
    Yielding,
    /// As `Own`, for work that can wait. It gives way rather than break the promise of `maintain`.
    Optional,
}

/// A transaction being put together: see [`Store::draft`].
pub(crate) struct Draft {
    round: Round,
    terms: Terms,
    /// Whether it stores more than it replaces. Only then can it be refused.
    pub(super) grows: bool,
    /// Whether it deletes or dooms anything.
    pub(super) removes: bool,
    /// Whether it starts with a state record.
    has_state: bool,
    /// How many ids it gives to what it creates, and the first of them.
    ids: u16,
    first_id: Id,
    /// The most that it adds to the table.
    pub(super) table: u16,
    /// The length of its item in a bulk sector, if it has one, and where that lies. A place that is known while
    /// measuring is in a lane, and needs no room made.
    pub(super) streamed: u16,
    pub(super) streamed_at: Option<Addr>,
    /// The most that its records in a lane would take of the journal. A transaction must not fit only while its log
    /// happens to have a lane.
    pub(super) in_lane: u16,
    pub(super) batch: Batch,
    /// The most that it adds to the ledger, and what it is sure to take out of it.
    charge: Charge,
    pub(super) freed: Charge,
}

impl Draft {
    /// A transaction that is refused if it stores more than it replaces, and that does not fit.
    pub(crate) const fn new() -> Self {
        Self::on(Terms::Own)
    }

    /// A transaction that is never refused, as its space has been admitted already.
    pub(crate) const fn covered() -> Self {
        Self::on(Terms::Covered)
    }

    /// As `new`, for a caller that gives something up if the volume [must shrink](Store::must_shrink).
    pub(crate) const fn yielding() -> Self {
        Self::on(Terms::Yielding)
    }

    /// As `new`, but also refused if it would make a write wait that was promised not to.
    pub(crate) const fn optional() -> Self {
        Self::on(Terms::Optional)
    }

    const fn on(terms: Terms) -> Self {
        Self {
            round: Round::None,
            terms,
            grows: false,
            removes: false,
            has_state: false,
            ids: 0,
            first_id: Id::NONE,
            table: 0,
            streamed: 0,
            streamed_at: None,
            in_lane: 0,
            batch: Batch::NEW,
            charge: Charge::ZERO,
            freed: Charge::ZERO,
        }
    }

    /// Whether this round is the one that writes the records, so that nothing can refuse them any more.
    pub(crate) fn is_writing(&self) -> bool {
        self.batch.is_writing()
    }

    /// Whether this round only counts the records, so that it can be given up at no cost.
    pub(crate) fn is_measuring(&self) -> bool {
        self.round == Round::Measure
    }

    /// Whether this round is for pushing the item of [`Store::add_streamed`], and for nothing else.
    pub(crate) fn is_streaming(&self) -> bool {
        self.round == Round::Stream
    }

    /// Adds to its charge. That is worked out once, while it is measured.
    pub(super) fn add_charge(&mut self, charge: impl FnOnce() -> Charge) {
        if self.is_measuring() {
            self.charge.add(&charge());
        }
    }

    /// A new id for something that the transaction creates. It is the same in every round, and is taken
    /// only if the transaction is written.
    pub(crate) fn new_id(&mut self) -> Res<Id> {
        let id = self
            .first_id
            .0
            .checked_add(self.ids.into())
            .filter(|&id| id < u32::MAX);
        self.ids = self
            .ids
            .checked_add(1)
            .ok_or(Fault::too_large(u16::MAX.into()))?;
        id.map(Id).ok_or(Fault::WornOut)
    }
}

impl<F: Medium, const RAM: usize> Store<F, RAM> {
    /// Drives a transaction. The caller adds its records each time this returns `true`:
    ///
    /// ```text
    /// let mut draft = Draft::new();
    /// while store.draft(&mut draft)? { store.add_delete(&mut draft, &key); }
    /// ```
    ///
    /// The first round only measures, so whatever is refused has changed nothing. The last one writes.
    /// Lookups show the state before the transaction in all of them.
    pub(crate) async fn draft(&mut self, draft: &mut Draft) -> Res<bool> {
        draft.round = match draft.round {
            Round::None => {
                (draft.has_state, draft.first_id) = (self.has_news(0), self.journal().next_id());
                Round::Measure
            }
            // Even with nothing to write, success must not rest on a transaction that is still in doubt.
            Round::Measure if draft.batch.is_empty() => {
                return self.require_settled().map(|()| false);
            }
            // The ids that it has turned out to need must be recorded as taken.
            Round::Measure if !draft.has_state && draft.ids > 0 && self.has_news(draft.ids) => {
                draft.has_state = true;
                Round::Measure
            }
            Round::Measure => {
                self.admit_draft(draft)?;
                self.dirty = true;
                // Or later calls would take the reserve to be free, and use up the room that can win it back.
                if self.margin() >= Margin::One && !self.journal().is_distrusted() {
                    self.journal_mut().distrust_erased().await?;
                }
                self.journal_mut().take_ids(draft.ids.into());
                if draft.streamed > 0 {
                    match draft.streamed_at {
                        Some(at) => self.continue_lane(at),
                        None => {
                            draft.streamed_at =
                                Some(self.start_stream(draft.streamed.into()).await?)
                        }
                    }
                    draft.round = Round::Stream;
                    return Ok(true);
                }
                Round::Write
            }
            Round::Stream => self.end_stream().await.map(|()| Round::Write)?,
            Round::Write => return self.complete(draft).await.map(|()| false),
        };
        draft.ids = 0;
        if draft.is_measuring() {
            (draft.table, draft.charge, draft.freed) = (0, Charge::ZERO, Charge::ZERO);
        }
        match draft.round {
            Round::Write => self.journal_mut().begin(&mut draft.batch).await,
            _ => draft.batch.restart(self.geometry()),
        }
        if draft.has_state {
            let usage = self.ledger.bound();
            self.journal_mut().add_state(&mut draft.batch, usage).await;
        }
        Ok(true)
    }

    /// Whether the next transaction must start with a state, if it takes so many ids.
    ///
    /// A mount takes the reserve to be free for the index that the state has. So a state is recorded
    /// whenever the reserve changes.
    pub(super) fn has_news(&self, ids: u16) -> bool {
        let (rates, recorded) = (self.rates(), self.journal().recorded().usage.index);
        self.journal().has_news(ids.into())
            || rates.rebuild_sectors(self.ledger.index_bytes()) != rates.rebuild_sectors(recorded)
    }

    /// Refuses a measured transaction, or asks for the room that it needs.
    fn admit_draft(&mut self, draft: &Draft) -> Res {
        let (len, max) = (
            draft.batch.len(self.geometry()),
            self.rates().max_transaction(),
        );
        let fits = len.saturating_add(draft.in_lane.into()) <= max;
        ensure(fits, Fault::too_large(max as usize))?;
        if draft.grows && draft.terms != Terms::Covered {
            let (more, is_streamed) = (&draft.charge, draft.streamed > 0);
            self.admit_by(
                self.ledger
                    .judge_transaction(more, &draft.freed, len, is_streamed),
            )?;
        }
        // A repair must get through, as it is what removes the rest.
        let removes = draft.removes && (!draft.grows || draft.freed != Charge::ZERO)
            || self.device().is_salvaging();
        ensure(removes || !self.is_cornered(), Fault::NoSector)?;
        let required = self.require(Need {
            journal: len,
            table: draft.table,
            bulk: draft.streamed * u16::from(draft.streamed_at.is_none()),
            index: draft.charge.index_bytes().min(0xffff) as u16,
            verdict: false,
            removes: removes || draft.terms == Terms::Yielding,
        });
        if draft.terms == Terms::Optional && self.pace == Pace::Maintained {
            let is_ready = matches!(
                self.step_towards_need(Urgency::Now),
                None | Some(Step::Count)
            );
            ensure(is_ready && self.sectors().erased().count > 0, Fault::Full)?;
        }
        required.and(self.device().check())
    }

    /// Sets `len` bytes of a bulk sector aside, and starts writing there.
    pub(super) async fn start_stream(&mut self, len: u32) -> Res<Addr> {
        let at = self.journal_mut().allocate_bulk(len).await?;
        self.device_mut().start(at);
        Ok(at)
    }

    /// Programs the rest of what has been pushed to a bulk sector. It needs no marks, as nothing refers to
    /// it until a record does. If a read-back fails, it is to be written again elsewhere.
    pub(super) async fn end_stream(&mut self) -> Res {
        self.device_mut().flush().await;
        if self.sectors_mut().take_failure()? {
            // The failure may have been in another sector, and have kept this one from being erased.
            self.sectors_mut().set_next(Content::Bulk, None);
            self.ledger.doubt();
            (self.dirty, self.call.need) = (false, Need::NOTHING);
            return Err(Fault::Retry);
        }
        Ok(())
    }

    async fn complete(&mut self, draft: &Draft) -> Res {
        let end = self.journal_mut().commit(&draft.batch).await?;
        let usage = if draft.has_state {
            self.ledger.bound()
        } else {
            Usage::default()
        };
        self.index.apply(end, usage).await?;
        // Slices know what is left to merge from the table alone.
        if self.index.is_table_overflowed() {
            self.drop_slices();
        }
        self.ledger.add(&draft.charge);
        // What it has removed may have made room.
        self.call.margin = Margin::Standby;
        self.note_stored();
        Ok(())
    }

    pub(super) fn note_stored(&mut self) {
        (self.dirty, self.call.has_stored, self.call.retries) = (false, true, 0);
    }
}
