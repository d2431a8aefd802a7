//! Moving the journal's head to the spare sector.
//!
//! The new header records where the old head ends, and so settles an interrupted transaction for good.
//! It counts only once it is sealed, and nothing else is erased until then. A head that holds no part
//! of the tail drops out of the journal, so a burst of cuts costs no more sectors than one cut does.

use super::Engine;
use super::mount::Outcome;
use crate::error::{Fault, Res};
use crate::format::geometry::{GUARD_LEN, Sector, VOID_MARKS};
use crate::format::header::{Erased, Header, Sequence, State};
use crate::ram::events::Event;
use crate::ram::journal::NO_DOUBT;
use embedded_storage_async::nor_flash::NorFlash;

/// How many free sectors are considered in place of a failed spare, while a transaction is in doubt.
const CANDIDATES: usize = 32;

impl<F: NorFlash, const RAM: usize> Engine<F, RAM> {
    pub(super) fn head_sector(&self) -> Sector {
        self.geometry().sector_of(self.journal.head.at)
    }

    /// The bytes left for transactions in the head sector.
    pub(crate) fn head_room(&self) -> u32 {
        self.geometry().room(self.journal.head.at)
    }

    /// Ends the head sector after its last committed transaction.
    pub(super) fn close_head(&mut self) -> Res {
        let sector = self.head_sector();
        let journal = &mut self.journal;
        if journal.writing {
            journal.in_doubt = journal.head.at;
        }
        (self.device.dirty, journal.closed, journal.writing) = (true, true, false);
        if journal.head_in_tail {
            journal.tail.push(sector).map_err(|_| Fault::WornOut)?;
            (journal.tail_end, journal.head_in_tail) = (journal.head.at, false);
        }
        Ok(())
    }

    /// Closes the head and opens the next, going round sectors that fail.
    pub(super) async fn roll(&mut self) -> Res {
        self.close_head()?;
        loop {
            if self.memory.free() == 0 {
                self.count().await?;
            }
            self.open_spare().await?;
            if !self.take_failure()? {
                self.device.dirty = false;
                return Ok(());
            }
            self.replace_spare().await?;
        }
    }

    /// Finds a sector in place of a spare that has failed. If a transaction is in doubt, the sector must
    /// be free whichever way that goes, as a cut may yet leave it to the next mount to decide.
    #[inline(never)]
    async fn replace_spare(&mut self) -> Res {
        let (failed, at, born) = (self.state.spare, self.journal.in_doubt, self.journal.born);
        let mut candidates = heapless::Vec::<Sector, CANDIDATES>::new();
        let mut restricted = false;
        if at != NO_DOUBT {
            let (committed, cursor) = (at < self.journal.head.at, self.state.erased.first);
            // Records that do not load were torn, and then the commit mark was never touched.
            restricted = match self
                .load_as(Some(Outcome {
                    at,
                    committed: !committed,
                }))
                .await
            {
                Err(Fault::Flash) => return Err(Fault::Flash),
                Err(_) => false,
                Ok(()) => {
                    self.count().await?;
                    self.state.erased = Erased {
                        first: cursor,
                        count: 0,
                    };
                    candidates.extend(self.free_sectors().take(CANDIDATES));
                    true
                }
            };
            self.load_as(Some(Outcome { at, committed })).await?;
            (self.journal.born, self.state.spare) = (born, failed);
            self.state.erased = Erased {
                first: cursor,
                count: 0,
            };
            self.close_head()?;
        }
        self.count().await?;
        // The old head stays the head on flash until another is sealed.
        self.memory.set_used(self.head_sector(), true);
        loop {
            let (sector, erased) = self.take_free().map_err(|_| Fault::WornOut)?;
            if !restricted || candidates.contains(&sector) {
                (self.state.spare, self.state.spare_erased) = (sector, erased);
                // Those passed over will do as the next spare.
                return self.count().await;
            }
        }
    }

    /// Makes the spare the head, unless a read-back fails. The head must be closed.
    pub(super) async fn open_spare(&mut self) -> Res {
        let (geometry, sector) = (self.geometry(), self.state.spare);
        let sequence = Sequence(self.journal.newest.0.checked_add(1).ok_or(Fault::WornOut)?);
        let (spare, spare_erased) = self.take_free()?;
        self.disown(sector).await?;
        self.claim(sector, self.state.spare_erased).await?;

        self.journal.newest = sequence;
        self.write_header(sector, spare, spare_erased).await?;
        // Bits that the erase left stuck would pass for marks.
        let marks = geometry.header_marks(sector);
        let stuck = self
            .device
            .marks(marks, VOID_MARKS + geometry.seal_marks())
            .await?
            .touched
            | self.device.zeros(geometry.guard(sector), GUARD_LEN).await?
            | self
                .transaction_marks(geometry.transactions(sector))
                .await?;
        if stuck != 0 {
            self.device.fail(marks, false);
        }
        self.seal(sector, 0).await?;
        if self.device.failure.is_some() {
            return Ok(());
        }

        (self.state.spare, self.state.spare_erased) = (spare, spare_erased);
        self.durable = self.state;
        (
            self.journal.closed,
            self.journal.seals,
            self.journal.in_doubt,
        ) = (false, 0b11, NO_DOUBT);
        self.journal
            .head
            .go_to(geometry.transactions(sector), sequence);
        if self.journal.tail.is_empty() {
            self.journal.checkpoint();
        }
        // The old head may have become free.
        self.sectors.counted = false;
        self.rove().await
    }

    #[inline(never)]
    async fn write_header(&mut self, sector: Sector, spare: Sector, spare_erased: bool) -> Res {
        let (sequence, state) = (
            self.journal.newest,
            State {
                spare,
                spare_erased,
                ..self.state
            },
        );
        let (geometry, journal) = (self.geometry(), &self.journal);
        let header = match journal.born {
            Sequence::NONE => Header::first(sequence, state),
            born => Header {
                sequence,
                born,
                state,
                tail_sectors: journal.tail.len() as u8,
                tail_offset: geometry.offset_of(journal.tail_start),
                previous_end: journal.tail_end,
            },
        };
        let bytes = header.encode(geometry, sector);
        self.device.write(geometry.start(sector), &bytes).await
    }

    async fn seal_mark(&mut self, sector: Sector, number: u32) -> Res {
        let geometry = self.geometry();
        if number >= geometry.seal_marks() {
            return Ok(());
        }
        self.device
            .mark(geometry.header_marks(sector) + geometry.marks(VOID_MARKS + number))
            .await
    }

    /// Programs the pair of seal marks that starts at `first`.
    async fn seal(&mut self, sector: Sector, first: u32) -> Res {
        self.seal_mark(sector, first).await?;
        self.seal_mark(sector, first + 1).await
    }

    /// Seals a head whose only seal may be weak. A mark that reads as set cannot be programmed again,
    /// so this takes a fresh pair. With none left, a newer head has to do.
    pub(super) async fn reseal(&mut self) -> Res {
        let first = self.journal.next_seal().next_multiple_of(2);
        self.device.events.note(Event::Reseal);
        self.seal(self.head_sector(), first).await?;
        self.journal.closed |= self.take_failure()? || first >= self.geometry().seal_marks();
        self.journal.seals |= 0b11 << first;
        self.durable.spare_erased = false;
        self.durable.erased.count = 0;
        Ok(())
    }

    /// Records, outside the sector, that an erase is about to start in one that the journal lists as
    /// erased. Cut short, that erase could leave it looking as blank as the finished one did.
    pub(super) async fn distrust_erased(&mut self) -> Res {
        let number = self.journal.next_seal().max(2);
        self.seal_mark(self.head_sector(), number).await?;
        self.journal.seals |= 1 << number.min(self.geometry().seal_marks());
        self.durable.spare_erased = false;
        self.durable.erased.count = 0;
        // A head too worn for this mark must not stand in the way of leaving it.
        if self
            .device
            .failure
            .is_some_and(|failure| failure.sector == self.head_sector())
        {
            self.take_failure()?;
        }
        Ok(())
    }

    /// Voids a header that is newer than the head but reads as unsealed. Its seal may be weak, and a cut
    /// erase could spare both: a later mount would then go on in a half-erased sector.
    #[inline(never)]
    async fn disown(&mut self, sector: Sector) -> Res {
        if self.device.sequence(sector).await? <= Some(self.journal.head.sequence) {
            return Ok(());
        }
        // A format may meet the header of another geometry, which has other things where the marks are.
        let (geometry, start) = (self.geometry(), self.geometry().start(sector));
        let label = self.label(start).await?;
        if label.is_some_and(|label| label.admit(geometry, start, true).is_err()) {
            return Ok(());
        }
        let at = self.geometry().header_marks(sector);
        let guard = VOID_MARKS + geometry.seal_marks();
        let blank = !self.device.marks(at, guard + 1).await?.touched;
        let mut due = blank & ((1 << VOID_MARKS) - 1);
        // The marks that outrank a seal read as set, but may all be weak. Spoiling the guard makes sure.
        if due <= 1 {
            due |= blank & 1 << guard;
        }
        self.device.events.note(Event::Void);
        while due != 0 {
            // The sector may be half erased, so reading back would say nothing about its wear.
            self.device
                .mark_unchecked(at + self.geometry().marks(due.trailing_zeros()))
                .await?;
            due &= due - 1;
        }
        Ok(())
    }
}
