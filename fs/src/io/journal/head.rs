//! Moving the head to the spare.
//!
//! The new header records where the old head ends, and so settles an interrupted transaction for good.
//! It counts only once it is sealed, and nothing else is erased until then. A head that holds no part
//! of the tail drops out of the journal, so a burst of cuts costs no more sectors than one cut does.

use super::sectors::Content;
use super::{Journal, Outcome};
use crate::error::{Fault, Res};
use crate::events::Event;
use crate::format::geometry::{Addr, GUARD_LEN, Sector, TRANSACTION_MARKS, VOID_MARKS};
use crate::format::header::{Erased, Header, Sequence, State, Usage};
use crate::io::medium::Medium;

impl<F: Medium, const RAM: usize> Journal<F, RAM> {
    /// Ends the head after its last committed transaction.
    pub(crate) fn close_head(&mut self) -> Res {
        let (sector, place) = (self.head_sector(), &mut self.place);
        if place.writing {
            place.in_doubt = Some(place.head.at).into();
        }
        (place.closed, place.writing) = (true, false);
        if place.head_in_tail {
            place.tail.push(sector).map_err(|_| Fault::WornOut)?;
            (place.tail_end, place.head_in_tail) = (place.head.at, false);
        }
        Ok(())
    }

    /// Trusts nothing that only reads as erased, if the flash has refused the last program. Flash with ECC does that
    /// wherever a programmer has written FFh, and would do so for ever at the same mark.
    pub(crate) fn avoid_refused(&mut self) -> Res {
        if self.device().refusals() == 0 {
            return Ok(());
        }
        let erased = Erased {
            count: 0,
            ..self.sectors.erased()
        };
        self.sectors.set_erased(erased);
        self.place.spare_erased = false;
        self.close_head()
    }

    /// Gives up a transaction that has been begun, if there is one.
    pub(crate) fn abandon_transaction(&mut self) -> Res {
        if self.place.writing {
            self.close_head()?;
        }
        Ok(())
    }

    /// The transaction whose marks a later mount might read otherwise, and what it has been taken for.
    pub(crate) fn in_doubt(&self) -> Option<Outcome> {
        self.place.in_doubt.get().map(|at| Outcome {
            at,
            committed: at < self.place.head.at,
        })
    }

    pub(crate) fn set_spare(&mut self, sector: Sector, is_erased: bool) {
        (self.place.spare, self.place.spare_erased) = (sector, is_erased);
    }

    /// Makes the spare the head, unless a read-back fails. The head must be closed.
    pub(crate) async fn open_spare(&mut self, usage: Usage) -> Res {
        let next = self.sectors.take_free()?;
        self.claim_spare().await?;
        let first = self.geometry().transactions(self.place.spare);
        self.seal_spare(next, usage, first).await;
        Ok(())
    }

    /// Closes the head, and has a pass write to the spare before that has a header. No mount sees any of it
    /// until [`seal_entered`](Self::seal_entered).
    ///
    /// If it `lends` the rest of the head for bulk items, they follow a begin mark. So no mount parses them, or
    /// writes there again.
    pub(crate) async fn enter_spare(&mut self, lends: bool) -> Res {
        if lends {
            let (at, marks) = (self.place.head.at, self.geometry().marks(TRANSACTION_MARKS));
            self.device().mark(at).await;
            self.sectors.set_next(Content::Bulk, Some(at + marks));
        }
        self.close_head()?;
        // The mark for this belongs in the old head.
        if self.place.recorded.erased.count > 0 {
            self.distrust_erased().await?;
        }
        self.claim_spare().await?;
        let first = self.geometry().transactions(self.place.spare);
        self.place.head.go_to(first, self.place.newest);
        Ok(())
    }

    /// Makes the spare that was entered the head, unless a read-back fails.
    pub(crate) async fn seal_entered(&mut self, usage: Usage) -> Res {
        let next = self.sectors.take_free()?;
        self.seal_spare(next, usage, self.place.head.at).await;
        Ok(())
    }

    /// Gets the spare ready to be the newest sector.
    pub(super) async fn claim_spare(&mut self) -> Res {
        let sequence = Sequence(self.place.newest.0.checked_add(1).ok_or(Fault::WornOut)?);
        self.disown(self.place.spare).await;
        self.claim(self.place.spare, self.place.spare_erased)
            .await?;
        self.place.newest = sequence;
        Ok(())
    }

    /// Writes the spare's header and seals it. It names the `next` spare, and its transactions go on `at`.
    pub(super) async fn seal_spare(&mut self, next: (Sector, bool), usage: Usage, at: Addr) {
        let (geometry, sector, (spare, spare_erased)) = (self.geometry(), self.place.spare, next);
        let state = State {
            spare,
            spare_erased,
            ..self.state(usage)
        };
        self.write_header(sector, &state).await;
        // Bits that the erase left stuck would pass for marks.
        let marks = geometry.header_marks(sector);
        let stuck = self
            .device()
            .marks(marks, VOID_MARKS + geometry.seal_marks())
            .await
            .touched
            | self.device().zeros(geometry.guard(sector), GUARD_LEN).await as u16
            | self.transaction_marks(at).await;
        if stuck != 0 {
            self.device().fail(marks, false);
        }
        self.seal(sector, 0).await;
        if self.device().is_sound() {
            self.device().set_landmark(sector);
            self.set_spare(spare, spare_erased);
            let place = &mut self.place;
            (place.recorded, place.closed, place.seals, place.in_doubt) =
                (state, false, 0b11, None.into());
            place.head.go_to(at, place.newest);
            if place.tail.is_empty() {
                place.restart_tail();
            }
            self.sectors.rove().await;
        }
    }

    #[inline(never)]
    async fn write_header(&mut self, sector: Sector, state: &State) {
        let (geometry, place) = (self.geometry(), &self.place);
        let header = match place.born {
            Sequence::NONE => Header::first(place.newest, *state),
            born => Header {
                sequence: place.newest,
                born,
                state: *state,
                tail_sectors: place.tail.len() as u8,
                tail_offset: geometry.offset_of(place.tail_start),
                previous_end: place.tail_end,
            },
        };
        let bytes = header.encode(geometry, sector);
        self.device().write(geometry.start(sector), &bytes).await;
    }

    async fn seal_mark(&mut self, sector: Sector, number: u32) {
        let geometry = self.geometry();
        if number < geometry.seal_marks() {
            let at = geometry.header_marks(sector) + geometry.marks(VOID_MARKS + number);
            self.device().mark(at).await;
        }
    }

    /// Programs the pair of seal marks that starts at `first`.
    async fn seal(&mut self, sector: Sector, first: u32) {
        self.seal_mark(sector, first).await;
        self.seal_mark(sector, first + 1).await;
    }

    /// The number of the mark after the last one that is set.
    fn next_seal(&self) -> u32 {
        u16::BITS - self.place.seals.leading_zeros()
    }

    /// Notes seal marks after the first pair, which cancel what the state says is erased.
    fn note_distrust(&mut self, marks: u16) {
        self.place.seals |= marks;
        (
            self.place.recorded.spare_erased,
            self.place.recorded.erased.count,
        ) = (false, 0);
    }

    /// Seals the head again if its only seal may be weak. A mark that reads as set cannot be programmed
    /// again, so this takes a fresh pair. With none left, a newer head has to do.
    pub(crate) async fn reseal(&mut self) -> Res {
        if self.is_sealed() {
            return Ok(());
        }
        let first = self.next_seal().next_multiple_of(2);
        self.device().note(Event::Reseal, 1);
        self.seal(self.head_sector(), first).await;
        self.place.closed |= self.sectors.take_failure()? || first >= self.geometry().seal_marks();
        self.note_distrust(0b11 << first);
        Ok(())
    }

    /// Whether an earlier mount may have found the head unsealed, and been cut while voiding it. Those marks
    /// may read blank now and not later, and only a record or a newer head outranks them all.
    pub(crate) fn may_be_disowned(&self) -> bool {
        self.place.seals & 0b11 != 0b11 && !self.place.head_in_tail
    }

    /// Records, outside the sector, that an erase is about to start in one that the state lists as
    /// erased. Cut short, that erase could leave it looking as blank as the finished one did.
    pub(crate) async fn distrust_erased(&mut self) -> Res {
        let (head, number) = (self.head_sector(), self.next_seal().max(2));
        let (was_sound, refusals) = (self.device().is_sound(), self.device().refusals());
        self.seal_mark(head, number).await;
        if was_sound && refusals >= 2 {
            self.device().overlook_refusal();
        }
        self.note_distrust(1 << number.min(self.geometry().seal_marks()));
        // A head too worn for this mark, or one that has kept refusing programs, must not stand in the way of leaving it.
        if self
            .device()
            .failure()
            .is_some_and(|failure| failure.sector == head)
        {
            self.sectors.take_failure()?;
        }
        Ok(())
    }

    /// Voids a header that is newer than the head but reads as unsealed. Its seal may be weak, and a cut
    /// erase could spare both: a later mount would then go on in a half-erased sector.
    #[inline(never)]
    async fn disown(&mut self, sector: Sector) {
        let geometry = self.geometry();
        // A format may meet the header of another geometry, which has other things where the marks are.
        if self.sequence(sector).await <= Some(self.place.head.sequence)
            || self
                .read_label(sector)
                .await
                .is_err_and(|fault| fault != Fault::Damaged)
        {
            return;
        }
        let (at, guard) = (
            geometry.header_marks(sector),
            VOID_MARKS + geometry.seal_marks(),
        );
        let blank = !self.device().marks(at, guard + 1).await.touched;
        let mut due = blank & ((1 << VOID_MARKS) - 1);
        // The marks that outrank a seal read as set, but may all be weak. Spoiling the guard makes sure.
        if due <= 1 {
            due |= blank & 1 << guard;
        }
        self.device().note(Event::Void, 1);
        while due != 0 {
            // The sector may be half erased, so reading back would say nothing about its wear.
            self.device()
                .mark_unchecked(at + geometry.marks(due.trailing_zeros()))
                .await;
            due &= due - 1;
        }
    }
}
