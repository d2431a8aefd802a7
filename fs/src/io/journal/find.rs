//! Finding the head among the sectors of the flash.

use super::Journal;
use super::device::Marks;
use super::load::BEGIN;
use super::replay::{Cursor, Record};
use crate::bytes::copy;
use crate::error::{Fault, Res, ensure};
use crate::format::geometry::{Addr, GUARD_LEN, Sector, VOID_MARKS};
use crate::format::header::{HEADER_LEN, Header, Label, PROBE_LEN, Sequence, State, probe};
use embedded_storage_async::nor_flash::ReadNorFlash;

/// The most unsealed headers that can lie above the head: the spare's, and those of worn-out sectors.
const MAX_UNSEALED: u32 = 64;

impl<F: ReadNorFlash, const RAM: usize> Journal<F, RAM> {
    /// Finds the sealed journal sector with the highest sequence number, and puts the head at its first
    /// transaction. Returns its header.
    ///
    /// A recovery that loads the volume again names the head that it has `chosen`. A newer sector's seal
    /// may be weak, or have failed its read-back, and must not make that the head halfway through.
    pub(super) async fn find_head(&mut self, chosen: Option<Sector>) -> Res<Header> {
        let (mut below, mut born) = (u64::MAX, Sequence::NONE);
        let mut skip = self.device().config().salvage.unwrap_or(0);
        for _ in 0..MAX_UNSEALED + u32::from(skip) {
            let Some(rank) = self.newest_below(below).await else {
                break;
            };
            let (sequence, sector) = (Sequence((rank >> 32) as u32), Sector(rank as u16));
            below = rank;
            self.place.newest = self.place.newest.max(sequence);
            let mut header = None;
            if self.admit_label(self.geometry().start(sector)).await? {
                header = self.header(sector, sequence).await;
            }
            let (seals, mut sealed) = self.seals(sector).await;
            // A cut erase can spare the header and blank the voids. The sector's other end shows that.
            sealed &= self.sectors.erase_count(sector).await.is_some();
            // Records are written only after the seal, so they outrank any mark.
            let is_head = match chosen {
                Some(chosen) => sector == chosen,
                None => sealed && header.is_some() || self.has_records(sector, sequence).await,
            };
            if is_head && header.is_none() {
                self.excuse(Fault::Damaged)?;
                header = Some(Header {
                    born,
                    ..Header::first(sequence, State::EMPTY)
                });
            }
            if let (true, Some(header)) = (is_head, header) {
                ensure(sequence >= born, Fault::NotFormatted)?;
                if skip == 0 {
                    let start = self.geometry().transactions(sector);
                    self.place.head.go_to(start, sequence);
                    self.place.seals = seals as u16;
                    return Ok(header);
                }
                (skip, born) = (skip - 1, born.max(header.born));
            }
            // A seal that reads blank now may not later. Only a newer sector settles that.
            self.place.closed = true;
        }
        ensure(born == Sequence::NONE, Fault::NotFormatted)?;
        Err(self.diagnose().await)
    }

    /// The highest rank below `limit`. A sector's rank is its sequence number and then its own.
    async fn newest_below(&mut self, limit: u64) -> Option<u64> {
        let mut newest = None;
        for number in 0..self.geometry().sectors {
            let sequence = self.sequence(Sector(number)).await;
            let rank = sequence.map(|sequence| u64::from(sequence.0) << 32 | u64::from(number));
            newest = newest.max(rank.filter(|&rank| rank < limit));
        }
        newest
    }

    pub(super) async fn label(&mut self, at: Addr) -> Option<Label> {
        let mut bytes = [0; PROBE_LEN];
        copy(&mut bytes, self.device().peek(at, PROBE_LEN).await);
        probe(&bytes)
    }

    /// Says whether there is a label at `at`, and fails if it is one that this mount must keep away from.
    pub(super) async fn admit_label(&mut self, at: Addr) -> Res<bool> {
        let Some(label) = self.label(at).await else {
            return Ok(false);
        };
        let writable = !self.device().config().read_only;
        label.admit(self.geometry(), at, writable).map(|()| true)
    }

    /// What follows a sector's label, if it is whole.
    pub(super) async fn header(&mut self, sector: Sector, sequence: Sequence) -> Option<Header> {
        let (geometry, mut bytes) = (self.geometry(), [0; HEADER_LEN - PROBE_LEN]);
        self.device()
            .read(geometry.start(sector) + PROBE_LEN as u32, &mut bytes)
            .await;
        Header::decode(&mut bytes, sequence, geometry)
    }

    /// A sector's seal marks, and whether they make its header count.
    async fn seals(&mut self, sector: Sector) -> (u32, bool) {
        let (geometry, device) = (self.geometry(), self.device());
        let (at, count) = (
            geometry.header_marks(sector),
            VOID_MARKS + geometry.seal_marks(),
        );
        // A cut erase can leave all the marks weak. One reading might find just the seals among them set.
        let mut marks = Marks {
            solid: u32::MAX,
            ..Marks::default()
        };
        let mut rubbish = false;
        for _ in 0..3 {
            device.forget();
            let reading = device.marks(at, count).await;
            marks.touched |= reading.touched;
            marks.firm |= reading.firm;
            marks.solid &= reading.solid;
            rubbish |= device.zeros(geometry.guard(sector), GUARD_LEN).await > 1;
        }
        // Voiding that was cut may have left a weak mark, which a mount that went on to seal the sector
        // again did not see. So such a seal outranks the first void mark, but no other.
        let (seals, voids) = (
            marks.touched >> VOID_MARKS,
            marks.firm & ((1 << VOID_MARKS) - 1),
        );
        let voided = voids > u32::from(seals > 1);
        // No mount has acted on a header before one of its seals was fully programmed.
        (seals, marks.solid >> VOID_MARKS != 0 && !voided && !rubbish)
    }

    /// Whether `sector` has a committed record that was written under this sequence number.
    pub(super) async fn has_records(&mut self, sector: Sector, sequence: Sequence) -> bool {
        let mut cursor = Cursor::NOWHERE;
        cursor.go_to(self.geometry().transactions(sector), sequence);
        while cursor.inside || self.transaction_marks(cursor.at).await > BEGIN {
            match cursor.next(self.device()).await {
                Ok(Record::Entry(_)) => return true,
                Ok(_) => {}
                Err(_) => break,
            }
        }
        false
    }

    /// Says why there is no head.
    async fn diagnose(&mut self) -> Fault {
        let geometry = self.geometry();
        for at in geometry.label_places() {
            if let Err(fault) = self.admit_label(at).await {
                return fault;
            }
        }
        // A first format that was cut has erased one sector, and written no record. Anything more is what
        // is left of a volume, which `mount_or_format` must not format over.
        let mut erased = 0;
        for sector in (0..geometry.sectors).map(Sector) {
            erased += u32::from(self.sectors.erase_count(sector).await.is_some());
        }
        if erased > 1 || self.has_records(Sector(0), Sequence(1)).await {
            Fault::Damaged
        } else {
            Fault::NotFormatted
        }
    }
}
