//! Finding the head of the journal, and rebuilding the view in RAM from it.
//!
//! Loading only reads. `recover` then writes down whatever was decided from marks that a cut may have
//! left weak, so that every later mount decides the same.

use super::device::{Marks, intact};
use super::replay::Record;
use super::{Call, Engine, Sectors};
use crate::bytes::copy;
use crate::error::{Fault, Res, ensure};
use crate::format::frame::Seed;
use crate::format::geometry::{Addr, GUARD_LEN, Sector, TRANSACTION_MARKS, VOID_MARKS};
use crate::format::header::{
    Erased, HEADER_LEN, Header, Label, PROBE_LEN, SEQUENCE_LEN, STATE_LEN, Sequence, State, probe,
};
use crate::format::span::Span;
use crate::ram::events::Event;
use crate::ram::journal::{Journal, NO_DOUBT, Replay};
use crate::ram::writers::Writers;
use embedded_storage_async::nor_flash::NorFlash;

/// The most unsealed headers that can lie above the head: the spare's, and those of worn-out sectors.
const MAX_UNSEALED: u32 = 64;

const BEGIN: u32 = 1;
const COMMIT: u32 = 1 << 1;
const DONE: u32 = 1 << 2;

/// Whether the transaction at an address counts.
#[derive(Clone, Copy)]
pub(super) struct Outcome {
    pub at: Addr,
    pub committed: bool,
}

impl<F: NorFlash, const RAM: usize> Engine<F, RAM> {
    /// Checks the configuration, and forgets any earlier mount.
    pub(super) fn configure(&mut self) -> Res {
        self.mounted = false;
        let units = [F::READ_SIZE, F::WRITE_SIZE, F::ERASE_SIZE];
        self.device.geometry = self.config.geometry(units, self.device.flash.capacity())?;
        self.device.base = self.config.start;
        (self.call, self.first_write, self.skipped_damage) = (Call::NEW, true, false);
        (self.writers, self.next_id) = (Writers::NONE, 1);
        self.worn.clear();
        self.forget()
    }

    /// Drops the view of the flash. Open writers outlive it.
    pub(super) fn forget(&mut self) -> Res {
        (self.device.dirty, self.device.failure) = (true, None);
        self.device.forget();
        (self.journal, self.sectors) = (Journal::EMPTY, Sectors::UNKNOWN);
        (self.cached, self.recent_log, self.recent_extent) = ([Span::NONE; 2], None, None);
        self.stamp = self.stamp.wrapping_add(1);
        self.memory.reset(self.geometry().sectors)
    }

    pub(crate) async fn mount(&mut self) -> Res {
        self.configure()?;
        self.load().await?;
        match self.recover().await {
            // Worn-out sectors can look write-protected, and what they hold must stay readable.
            Ok(()) | Err(Fault::WornOut | Fault::WriteProtected) => self.set_mounted(),
            Err(fault) => return Err(fault),
        }
        Ok(())
    }

    fn set_mounted(&mut self) {
        // Where the journal stands keeps the handles of an earlier mount from passing for new ones.
        let head = &self.journal.head;
        let place = head.sequence.0 << 17 | self.geometry().offset_of(head.at);
        self.stamp = self.stamp.wrapping_add(place.wrapping_mul(0x9e37_79b1));
        (self.mounted, self.device.dirty) = (true, false);
    }

    pub(super) async fn load(&mut self) -> Res {
        self.load_as(None).await
    }

    /// Loads the volume, with the outcome of one transaction given instead of read from its marks.
    pub(super) async fn load_as(&mut self, given: Option<Outcome>) -> Res {
        let header = self.load_head(given).await?;
        if let Some(header) = header {
            match self.link_tail(header).await {
                Err(Fault::Damaged) if self.config.salvage.is_some() => self.skipped_damage = true,
                other => other?,
            }
            self.journal.tail.reverse();
        }
        self.next_id = self.next_id.max(self.state.id_limit);
        self.sectors.rover = self
            .geometry()
            .step(Sector(0), self.journal.head.sequence.0);
        self.writers.purge_due = true;
        self.replay_tail().await
    }

    /// Finds the head sector and its latest state. Returns its header, unless a checkpoint follows it.
    async fn load_head(&mut self, given: Option<Outcome>) -> Res<Option<Header>> {
        self.forget()?;
        let (sector, header, seals) = self.find_head().await?;
        let start = self.geometry().transactions(sector);
        self.journal.head.go_to(start, header.sequence);
        (self.journal.born, self.state) = (header.born, header.state);
        self.journal.checkpoint();
        self.journal.seals = seals as u16;
        let checkpoint = self.read_head(given).await?;
        self.durable = self.state;

        if self.config.salvage.is_none() {
            // If the spare has records of its own, it is the real head and has lost its header.
            let (spare, next) = (
                self.state.spare,
                Sequence(self.journal.newest.0.wrapping_add(1)),
            );
            // A sector that starts blank held a file or nodes, and what looks like a record there is data.
            let lost = self
                .device
                .zeros(self.geometry().start(spare), SEQUENCE_LEN)
                .await?
                > 1
                && self.device.sequence(spare).await?.is_none()
                && self.has_records(spare, next).await?;
            ensure(!lost, Fault::Damaged)?;
        }
        self.trust_erased().await?;
        Ok((!checkpoint).then_some(header))
    }

    /// The sealed journal sector with the highest sequence number, its header, and its seal marks.
    async fn find_head(&mut self) -> Res<(Sector, Header, u32)> {
        let (mut below, mut born) = (None, Sequence(0));
        let mut skip = self.config.salvage.unwrap_or(0);
        for _ in 0..MAX_UNSEALED + u32::from(skip) {
            let Some((sequence, sector)) = self.newest_below(below).await? else {
                break;
            };
            below = Some((sequence, sector));
            self.journal.newest = self.journal.newest.max(sequence);
            let (at, mut header) = (self.geometry().start(sector), None);
            if let Some(label) = self.label(at).await? {
                label.admit(self.geometry(), at, !self.config.read_only)?;
                header = self.header(sector, sequence).await?;
            }
            let (seals, mut sealed) = self.seals(sector).await?;
            // A cut erase can spare the header and blank the voids. The sector's other end shows that.
            sealed &= self.erase_count(sector).await?.is_some();
            // Records are written only after the seal, so they outrank any mark.
            let is_head = sealed && header.is_some() || self.has_records(sector, sequence).await?;
            if is_head && header.is_none() {
                ensure(self.config.salvage.is_some(), Fault::Damaged)?;
                self.skipped_damage = true;
                header = Some(Header {
                    born,
                    ..Header::first(sequence, State::EMPTY)
                });
            }
            if let (true, Some(header)) = (is_head, header) {
                ensure(sequence >= born, Fault::NotFormatted)?;
                if skip == 0 {
                    return Ok((sector, header, seals));
                }
                (skip, born) = (skip - 1, born.max(header.born));
            }
            // A seal that reads blank now may not later. Only a newer sector settles that.
            self.journal.closed = true;
        }
        Err(if born > Sequence(0) {
            Fault::NotFormatted
        } else {
            self.diagnose().await?
        })
    }

    async fn newest_below(
        &mut self,
        limit: Option<(Sequence, Sector)>,
    ) -> Res<Option<(Sequence, Sector)>> {
        let mut newest = None;
        for sector in (0..self.geometry().sectors).map(Sector) {
            let candidate = self
                .device
                .sequence(sector)
                .await?
                .map(|sequence| (sequence, sector));
            if limit.is_none() || candidate < limit {
                newest = newest.max(candidate);
            }
        }
        Ok(newest)
    }

    pub(super) async fn label(&mut self, at: Addr) -> Res<Option<Label>> {
        let mut bytes = [0; PROBE_LEN];
        copy(&mut bytes, self.device.peek(at, PROBE_LEN).await?);
        Ok(probe(&bytes))
    }

    /// What follows a sector's label, if it is whole.
    async fn header(&mut self, sector: Sector, sequence: Sequence) -> Res<Option<Header>> {
        let (geometry, mut bytes) = (self.geometry(), [0; HEADER_LEN - PROBE_LEN]);
        self.device
            .read(geometry.start(sector) + PROBE_LEN as u32, &mut bytes)
            .await?;
        Ok(Header::decode(&mut bytes, sequence, geometry))
    }

    /// A sector's seal marks, and whether they make its header count.
    async fn seals(&mut self, sector: Sector) -> Res<(u32, bool)> {
        let (at, count) = (
            self.geometry().header_marks(sector),
            self.geometry().seal_marks(),
        );
        // A cut erase can leave all the marks weak. One reading might find just the seals among them set.
        let (mut marks, mut rubbish) = (
            Marks {
                touched: 0,
                firm: 0,
                solid: u32::MAX,
            },
            false,
        );
        for _ in 0..3 {
            self.device.forget();
            let reading = self.device.marks(at, VOID_MARKS + count).await?;
            marks.touched |= reading.touched;
            marks.firm |= reading.firm;
            marks.solid &= reading.solid;
            rubbish |= self
                .device
                .zeros(self.geometry().guard(sector), GUARD_LEN)
                .await?
                > 1;
        }
        // Voiding that was cut may have left a weak mark, which a mount that went on to seal the sector
        // again did not see. So such a seal outranks the first void mark, but no other.
        let (seals, voids) = (
            marks.touched >> VOID_MARKS,
            marks.firm & ((1 << VOID_MARKS) - 1),
        );
        let voided = voids > u32::from(seals > 1);
        // No mount has acted on a header before one of its seals was fully programmed.
        Ok((seals, marks.solid >> VOID_MARKS != 0 && !voided && !rubbish))
    }

    /// Whether `sector` has a committed record that was written under this sequence number.
    async fn has_records(&mut self, sector: Sector, sequence: Sequence) -> Res<bool> {
        let mut replay = Replay::NOWHERE;
        replay.go_to(self.geometry().transactions(sector), sequence);
        while replay.inside || self.transaction_marks(replay.at).await? > BEGIN {
            match self.device.record(&mut replay).await {
                Ok(Record::Entry(_)) => return Ok(true),
                Ok(_) => {}
                Err(Fault::Damaged) => break,
                Err(fault) => return Err(fault),
            }
        }
        Ok(false)
    }

    /// Says why there is no head sector.
    async fn diagnose(&mut self) -> Res<Fault> {
        let geometry = self.geometry();
        for at in geometry.slots() {
            if let Some(label) = self.label(at).await? {
                label.admit(geometry, at, !self.config.read_only)?;
            }
        }
        // A format that was cut has erased one sector, and written no record.
        let mut erased = 0;
        for sector in (0..geometry.sectors).map(Sector) {
            erased += u32::from(self.erase_count(sector).await?.is_some());
        }
        let used = erased > 1 || self.has_records(Sector(0), Sequence(1)).await?;
        Ok(if used {
            Fault::Damaged
        } else {
            Fault::NotFormatted
        })
    }

    /// The marks of the transaction at `at`.
    pub(super) async fn transaction_marks(&mut self, at: Addr) -> Res<u32> {
        if self.geometry().room(at) < self.geometry().marks(TRANSACTION_MARKS) {
            return Ok(0);
        }
        Ok(self.device.marks(at, TRANSACTION_MARKS).await?.touched)
    }

    /// Finds where the head sector's committed transactions end. Says whether one was a checkpoint.
    async fn read_head(&mut self, given: Option<Outcome>) -> Res<bool> {
        let mut checkpoint = false;
        loop {
            let at = self.journal.head.at;
            if !self.journal.head.inside {
                // The commit mark is programmed after the records, and the done mark after it. So any
                // bit in either proves the records whole, and any in the second proves the first solid.
                let marks = match given {
                    Some(outcome) if outcome.at == at => {
                        BEGIN | if outcome.committed { COMMIT } else { 0 }
                    }
                    _ => self.transaction_marks(at).await?,
                };
                if marks & BEGIN != 0 {
                    self.journal.in_doubt = if marks & DONE == 0 { at } else { NO_DOUBT };
                }
                if marks & BEGIN == 0 || marks == BEGIN {
                    self.journal.closed |= marks != 0 || self.journal.in_doubt != NO_DOUBT;
                    return Ok(checkpoint);
                }
            }
            match self.read_head_record().await {
                Ok(is_checkpoint) => checkpoint |= is_checkpoint,
                Err(Fault::Damaged) if self.config.salvage.is_some() => {
                    self.skipped_damage = true;
                    return Ok(checkpoint);
                }
                Err(fault) => return Err(fault),
            }
        }
    }

    async fn read_head_record(&mut self) -> Res<bool> {
        match self.device.record(&mut self.journal.head).await? {
            Record::Entry(span) => {
                // Whether it replaced an item is not known, so it is charged as if it did not.
                let charge = self.budget().charge(&self.journal.head.key, span.len());
                self.state.usage = self.state.usage.plus(charge);
                self.journal.head_in_tail = true;
            }
            Record::State(span) => {
                let mut bytes = [0; STATE_LEN];
                let read = self
                    .device
                    .read_frame(span, Seed::STATE, &mut bytes, &mut [])
                    .await;
                let state = intact(read)?.and_then(|()| State::decode(&bytes, self.geometry()));
                let (state, checkpoint) = state.ok_or(Fault::Damaged)?;
                self.state = state;
                if checkpoint {
                    self.journal.checkpoint();
                }
                return Ok(checkpoint);
            }
            Record::Nothing => {}
        }
        Ok(false)
    }

    /// Follows the headers back through the closed sectors of the tail.
    async fn link_tail(&mut self, mut header: Header) -> Res {
        let (geometry, offset) = (self.geometry(), header.tail_offset);
        self.journal.tail_end = header.previous_end;
        for remaining in (0..header.tail_sectors).rev() {
            ensure(header.previous_end.0 < geometry.size(), Fault::Damaged)?;
            let (sector, newer) = (geometry.sector_of(header.previous_end), header.sequence);
            let sequence = self
                .device
                .sequence(sector)
                .await?
                .filter(|&older| older < newer);
            header = self
                .header(sector, sequence.ok_or(Fault::Damaged)?)
                .await?
                .ok_or(Fault::Damaged)?;
            self.journal.tail.push(sector).map_err(|_| Fault::Damaged)?;
            self.journal.tail_start = match remaining {
                0 => geometry.start(sector) + offset,
                _ => geometry.transactions(sector),
            };
        }
        Ok(())
    }

    /// Keeps those of the state's erased sectors that nothing has touched since.
    async fn trust_erased(&mut self) -> Res {
        // An earlier mount may not have seen this state, and so have started an erase without saying so.
        let unsettled = self.journal.closed || !self.journal.is_sealed();
        if unsettled || self.journal.is_distrusted() {
            self.state.spare_erased = false;
            self.state.erased = Erased {
                count: 0,
                ..self.state.erased
            };
        }
        while self.state.erased.count > 0 && self.is_claimed(self.state.erased.first).await? {
            self.state.erased.pop();
        }
        Ok(())
    }

    /// Makes the view that was just loaded the one that every later mount will load.
    pub(super) async fn recover(&mut self) -> Res {
        if self.config.read_only {
            return Ok(());
        }
        if !self.journal.is_sealed() {
            self.reseal().await?;
        }
        if self.journal.closed {
            self.device.events.note(Event::Recover);
            self.roll().await?;
        }
        Ok(())
    }
}
