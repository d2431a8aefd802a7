//! Working out where the journal stands. This only reads.

use super::cursor::Record;
use super::sectors::Rank;
use super::{Journal, Place};
use crate::error::{Fault, Res, ensure, intact};
use crate::format::frame::Seed;
use crate::format::geometry::{Addr, GUARD_LEN, Sector, TRANSACTION_MARKS};
use crate::format::header::{Header, SEQUENCE_LEN, STATE_LEN, Sequence, State};
use crate::format::span::Span;
use crate::io::medium::ReadMedium;

pub(super) const BEGIN: u16 = 1;
const COMMIT: u16 = 1 << 1;
const DONE: u16 = 1 << 2;

/// Whether the transaction at an address counts.
#[derive(Clone, Copy)]
pub(crate) struct Outcome {
    pub at: Addr,
    pub committed: bool,
}

/// What was found in the head.
struct Found {
    has_checkpoint: bool,
    /// Where the last state ends, or else the header.
    state_end: Addr,
}

impl<F: ReadMedium, const RAM: usize> Journal<F, RAM> {
    /// Forgets where the journal stands.
    pub(crate) fn reset(&mut self) -> Res {
        self.place = Place::NOWHERE;
        self.device().forget();
        self.sectors.reset()
    }

    /// Finds the head, the state and the tail, after a reset. The outcome of one transaction may be
    /// `given` instead of read from its marks. Returns where the records after the last state begin.
    pub(crate) async fn load(&mut self, given: Option<Outcome>) -> Res<Addr> {
        let chosen = given.map(|outcome| self.geometry().sector_of(outcome.at));
        let mut next = None;
        let mut header = self.find_head(chosen, &mut next).await?;
        let mut found = self.read_head(&header, given).await?;
        self.place.tail_end = self.place.head.at;
        if next.is_none() {
            next = self.lost_head().await;
        }
        if let Some(next) = next {
            // To go on from the head that was found would silently undo all that the real one holds.
            ensure(self.device().is_salvaging(), Fault::Damaged)?;
            header = self.succeed(next, &header, found.has_checkpoint);
            found = self.read_head(&header, None).await?;
        }
        if F::WRITES {
            self.take_over_state().await;
        }
        if !found.has_checkpoint && header.tail_sectors > 0 {
            self.place.tail_end = header.previous_end;
            self.link_tail(&header).await?;
            self.place.tail.reverse();
        }
        Ok(found.state_end)
    }

    /// The marks of the transaction at `at`.
    pub(super) async fn transaction_marks(&mut self, at: Addr) -> u16 {
        if self.geometry().room(at) < self.geometry().marks(TRANSACTION_MARKS) {
            return 0;
        }
        let marks = self.device().marks(at, TRANSACTION_MARKS).await;
        // No cut and no flipped bit sets both later marks, so it is the begin mark that is damaged.
        marks.touched | u16::from(marks.solid == COMMIT | DONE)
    }

    /// Finds where the committed transactions of the head end, which has this header.
    async fn read_head(&mut self, header: &Header, given: Option<Outcome>) -> Res<Found> {
        (self.place.born, self.place.recorded) = (header.born, header.state);
        self.place.restart_tail();
        let (mut has_checkpoint, mut state_end, mut last) = (false, self.place.head.at, None);
        while self.place.head.inside || self.is_committed(given, &mut last).await? {
            match self.place.head.next(self.sectors.device_mut()).await? {
                Record::Entry(_) => self.place.head_in_tail = true,
                Record::State(span) => {
                    let (state, is_checkpoint) =
                        self.read_state(span).await?.ok_or(Fault::Damaged)?;
                    (self.place.recorded, state_end) = (state, self.place.head.at);
                    if is_checkpoint {
                        self.place.restart_tail();
                        has_checkpoint = true;
                    }
                }
                Record::Nothing => {}
            }
        }
        // Only the last transaction can lack its done mark, and noise may have stood in for that.
        if let Some(at) = last
            && self.transaction_marks(at).await & DONE == 0
        {
            self.place.in_doubt = self.place.in_doubt.get().or(last).into();
            self.place.closed = true;
        }
        Ok(Found {
            has_checkpoint,
            state_end,
        })
    }

    /// Whether a committed transaction starts at the head. If that rests on one reading, it is noted in `last`.
    async fn is_committed(&mut self, given: Option<Outcome>, last: &mut Option<Addr>) -> Res<bool> {
        if self.device().is_salvaging() {
            self.place.closed = true;
            return self.skip_damage_in_head().await;
        }
        let (at, ahead) = (self.place.head.at, self.place.head.read_ahead());
        let has_room = self.head_room() > self.geometry().marks(TRANSACTION_MARKS);
        // The commit mark is programmed after the records, and the done mark after it. So any bit in either
        // proves the records whole, and any in the second proves the first solid.
        let marks = match given.filter(|outcome| outcome.at == at) {
            Some(outcome) => BEGIN | if outcome.committed { COMMIT } else { 0 },
            None if has_room && self.device().are_marks(at, 0, ahead).await => {
                *last = Some(at);
                BEGIN | COMMIT | DONE
            }
            None => self.transaction_marks(at).await,
        };
        if marks & BEGIN != 0 {
            self.place.in_doubt = (marks & DONE == 0).then_some(at).into();
        }
        let is_committed = marks & BEGIN != 0 && marks != BEGIN;
        self.place.closed |= !is_committed && (marks != 0 || self.place.in_doubt.get().is_some());
        Ok(is_committed)
    }

    /// The state in a record's frame, and whether it is a checkpoint.
    pub(super) async fn read_state(&mut self, frame: Span) -> Res<Option<(State, bool)>> {
        let mut bytes = [0; STATE_LEN];
        let read = intact(
            self.device()
                .read_structure(frame, Seed::STATE, &mut bytes)
                .await,
        )?;
        Ok(read.and_then(|()| State::decode(&bytes, self.geometry())))
    }

    /// The spare, if it has records of its own. It is then the real head, and has lost its sequence number.
    async fn lost_head(&mut self) -> Option<Rank> {
        let sector = self.place.recorded.spare;
        let (start, sequence) = (
            self.geometry().start(sector),
            Sequence(self.place.newest.0.wrapping_add(1)),
        );
        let guard = self.geometry().guard(sector);
        // A sector that starts blank held a file or nodes, and what looks like a record there is data. Only a
        // salvage takes it for a head even so, if its guard is blank, which data rarely leaves it.
        let is_lost_head = self.device().salvage_back() == 0
            && (self.device().zeros(start, SEQUENCE_LEN).await > 1
                || self.device().is_salvaging()
                    && self.device().zeros(guard, GUARD_LEN).await == 0)
            && self.sequence(sector).await.is_none()
            && self.has_records(sector, sequence, false).await;
        is_lost_head.then_some(Rank { sequence, sector })
    }

    /// Goes on from the recorded state, with those of its erased sectors that nothing has touched since.
    async fn take_over_state(&mut self) {
        let State {
            id_limit,
            spare,
            mut spare_erased,
            mut erased,
            ..
        } = self.place.recorded;
        // While the head is closed or half sealed, an earlier mount may not have seen this state. It may
        // then have started an erase in one of these sectors without saying so.
        if self.place.closed || !self.is_sealed() || self.is_distrusted() {
            (spare_erased, erased.count) = (false, 0);
        }
        while erased.count > 0 && self.sectors.is_claimed(erased.first).await {
            erased.pop();
        }
        (self.place.spare, self.place.spare_erased) = (spare, spare_erased);
        self.next_id = self.next_id.max(id_limit);
        self.sectors.set_erased(erased);
        // Each boot looks for cold sectors somewhere else, however few it gets to. The search slips by one
        // in each lap, or a steady life would always compare a cold sector with the same free one.
        let (geometry, sequence) = (self.geometry(), self.place.head.sequence.0);
        let laps = sequence / u32::from(geometry.sectors).max(1);
        let rover = geometry.step(Sector(0), sequence.wrapping_add(laps));
        self.sectors.set_rover(rover);
    }

    /// Follows the headers back through the closed sectors of the tail.
    async fn link_tail(&mut self, head: &Header) -> Res {
        let (geometry, mut above) = (self.geometry(), head.sequence);
        let (mut sector, mut remaining) =
            (geometry.sector_of(head.previous_end), head.tail_sectors);
        while let Some(older) = remaining.checked_sub(1) {
            let header = self.read_header(sector).await;
            self.device().check()?;
            let header = header
                .ok()
                .filter(|header| header.sequence < above && header.born == head.born);
            // A salvage can still read the records of a sector that has kept its number.
            let sequence = match &header {
                Some(header) => Some(header.sequence),
                None => {
                    self.excuse(Fault::Damaged)?;
                    self.known_sequence(sector)
                        .await
                        .ok()
                        .filter(|&sequence| sequence < above)
                }
            };
            self.place.has_lost_start = sequence.is_none() || older > 0;
            if let Some(sequence) = sequence {
                if self.place.tail.push(sector).is_err() {
                    return self.excuse(Fault::Damaged);
                }
                above = sequence;
                self.place.tail_start = match older {
                    0 => geometry.start(sector) + head.tail_offset,
                    _ => geometry.transactions(sector),
                };
            }
            (sector, remaining) = match header {
                Some(header) => (geometry.sector_of(header.previous_end), older),
                None => self
                    .bridge(above, older, head.state.root)
                    .await
                    .unwrap_or((sector, 0)),
            };
        }
        Ok(())
    }

    /// Whether some pair of seal marks is set. The second of a pair proves the first solid.
    pub(crate) fn is_sealed(&self) -> bool {
        self.place.seals & self.place.seals >> 1 & 0x5555 != 0
    }

    /// Any seal mark after the first pair says that an erase may have been cut in a sector that the
    /// state lists as erased.
    pub(crate) fn is_distrusted(&self) -> bool {
        self.place.seals >> 2 != 0
    }
}
