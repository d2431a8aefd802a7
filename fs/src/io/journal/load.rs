//! Working out where the journal stands. This only reads.

use super::replay::Record;
use super::{Journal, Place};
use crate::error::{Fault, Res, ensure, intact};
use crate::format::frame::Seed;
use crate::format::geometry::{Addr, Sector, TRANSACTION_MARKS};
use crate::format::header::{Header, SEQUENCE_LEN, STATE_LEN, Sequence, State};
use embedded_storage_async::nor_flash::ReadNorFlash;

pub(super) const BEGIN: u32 = 1;
const COMMIT: u32 = 1 << 1;
const DONE: u32 = 1 << 2;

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

impl<F: ReadNorFlash, const RAM: usize> Journal<F, RAM> {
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
        let header = self.find_head(chosen).await?;
        (self.place.born, self.place.recorded) = (header.born, header.state);
        self.place.restart_tail();
        let mut found = Found {
            has_checkpoint: false,
            state_end: self.place.head.at,
        };
        if let Err(fault) = self.read_head(given, &mut found).await {
            self.excuse(fault)?;
        }
        self.check_spare().await?;
        self.take_over_state().await;
        if !found.has_checkpoint {
            if let Err(fault) = self.link_tail(header).await {
                self.excuse(fault)?;
            }
            self.place.tail.reverse();
        }
        Ok(found.state_end)
    }

    /// The marks of the transaction at `at`.
    pub(super) async fn transaction_marks(&mut self, at: Addr) -> u32 {
        if self.geometry().room(at) < self.geometry().marks(TRANSACTION_MARKS) {
            return 0;
        }
        self.device().marks(at, TRANSACTION_MARKS).await.touched
    }

    /// Finds where the head's committed transactions end.
    async fn read_head(&mut self, given: Option<Outcome>, found: &mut Found) -> Res {
        loop {
            let at = self.place.head.at;
            if !self.place.head.inside {
                // The commit mark is programmed after the records, and the done mark after it. So any
                // bit in either proves the records whole, and any in the second proves the first solid.
                let marks = match given.filter(|outcome| outcome.at == at) {
                    Some(outcome) => BEGIN | if outcome.committed { COMMIT } else { 0 },
                    None => self.transaction_marks(at).await,
                };
                if marks & BEGIN != 0 {
                    self.place.in_doubt = (marks & DONE == 0).then_some(at);
                }
                if marks & BEGIN == 0 || marks == BEGIN {
                    self.place.closed |= marks != 0 || self.place.in_doubt.is_some();
                    return Ok(());
                }
            }
            self.read_head_record(found).await?;
        }
    }

    async fn read_head_record(&mut self, found: &mut Found) -> Res {
        let (place, device) = (&mut self.place, self.sectors.device_mut());
        match place.head.next(device).await? {
            Record::Entry(_) => place.head_in_tail = true,
            Record::State(span) => {
                let mut bytes = [0; STATE_LEN];
                let read = intact(
                    device
                        .read_frame(span, Seed::STATE, &mut bytes, &mut [])
                        .await,
                )?;
                let state = read.and_then(|()| State::decode(&bytes, device.geometry()));
                let (state, is_checkpoint) = state.ok_or(Fault::Damaged)?;
                (place.recorded, found.state_end) = (state, place.head.at);
                if is_checkpoint {
                    place.restart_tail();
                    found.has_checkpoint = true;
                }
            }
            Record::Nothing => {}
        }
        Ok(())
    }

    /// If the spare has records of its own, it is the real head and has lost its sequence number. To go on
    /// from the head that was found would then silently undo all that the real one holds.
    async fn check_spare(&mut self) -> Res {
        let (spare, next) = (
            self.place.recorded.spare,
            self.place.newest.0.wrapping_add(1),
        );
        let start = self.geometry().start(spare);
        // A sector that starts blank held a file or nodes, and what looks like a record there is data.
        let is_lost_head = self.device().config().salvage.is_none()
            && self.device().zeros(start, SEQUENCE_LEN).await > 1
            && self.sequence(spare).await.is_none()
            && self.has_records(spare, Sequence(next)).await;
        ensure(!is_lost_head, Fault::Damaged)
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
    async fn link_tail(&mut self, mut header: Header) -> Res {
        let (geometry, offset) = (self.geometry(), header.tail_offset);
        self.place.tail_end = header.previous_end;
        for remaining in (0..header.tail_sectors).rev() {
            ensure(header.previous_end.0 < geometry.size(), Fault::Damaged)?;
            let sector = geometry.sector_of(header.previous_end);
            let sequence = self.known_sequence(sector).await?;
            ensure(sequence < header.sequence, Fault::Damaged)?;
            header = self.header(sector, sequence).await.ok_or(Fault::Damaged)?;
            self.place.tail.push(sector).map_err(|_| Fault::Damaged)?;
            self.place.tail_start = match remaining {
                0 => geometry.start(sector) + offset,
                _ => geometry.transactions(sector),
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
