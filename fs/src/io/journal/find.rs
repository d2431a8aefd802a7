//! Finding the head among the sectors of the flash.

use super::cursor::{Cursor, Record};
use super::device::Marks;
use super::load::BEGIN;
use super::sectors::Rank;
use super::{Journal, TailScan};
use crate::error::{Fault, Res, ensure};
use crate::format::geometry::{GUARD_LEN, Sector, TRANSACTION_MARKS, VOID_MARKS};
use crate::format::header::{Header, Sequence, State};
use crate::format::record::{Kind, LEAD_LEN, Tag};
use crate::io::medium::ReadMedium;

/// The most unsealed headers that can lie above the head: the spare's, and those of worn-out sectors.
const MAX_UNSEALED: u32 = 64;

impl<F: ReadMedium, const RAM: usize> Journal<F, RAM> {
    /// Finds the sealed journal sector with the highest sequence number, and puts the head at its first
    /// transaction. Returns its header.
    ///
    /// A recovery that loads the volume again names the head that it has `chosen`. A newer sector's seal
    /// may be weak, or have failed its read-back, and must not make that the head halfway through.
    ///
    /// If a salvage finds that the head has lost its header, it names that as the `next` and goes back by one.
    pub(super) async fn find_head(
        &mut self,
        chosen: Option<Sector>,
        next: &mut Option<Rank>,
    ) -> Res<Header> {
        let (mut below, mut born) = (Rank::ABOVE_ALL, Sequence::NONE);
        let mut skip = self.device().salvage_back();
        for _ in 0..MAX_UNSEALED + u32::from(skip) {
            let Some(rank @ Rank { sequence, sector }) = self.sectors.newest_below(below).await
            else {
                break;
            };
            below = rank;
            self.place.newest = self.place.newest.max(sequence);
            let label = self.read_label(sector).await;
            let header = match label {
                Ok(_) => self.read_header(sector).await.ok(),
                Err(fault) => ensure(fault == Fault::Damaged, fault).map(|()| None)?,
            };
            let (seals, mut sealed) = self.seals(sector).await;
            // A cut erase can spare the header and blank the voids. The sector's other end shows that.
            let has_count = self.sectors.erase_count(sector).await.is_some();
            sealed &= has_count;
            if label == Ok(true) {
                // The volume has grown if this is its head.
                let has_grown = sealed || self.has_records(sector, sequence, true).await;
                ensure(!has_grown, Fault::OtherGeometry)?;
                self.place.closed = true;
                continue;
            }
            // Records are written only after the seal, so they outrank any mark.
            let is_head = match chosen {
                Some(chosen) => sector == chosen,
                None => {
                    sealed && header.is_some()
                        || self.has_records(sector, sequence, header.is_some()).await
                }
            };
            if is_head {
                ensure(
                    header.is_some() || self.device().is_salvaging(),
                    Fault::Damaged,
                )?;
                if sequence < born {
                    break;
                }
                match header {
                    _ if skip > 0 => {
                        (skip, born) = (
                            skip - 1,
                            born.max(header.map_or(born, |header| header.born)),
                        )
                    }
                    Some(header) => {
                        self.place
                            .head
                            .go_to(self.geometry().transactions(sector), sequence);
                        self.place.seals = seals;
                        return Ok(header);
                    }
                    None => *next = next.or(Some(rank)),
                }
            }
            // Nothing is written behind a header that was never sealed, unless by a rescue, or by an erase that is
            // cut, which takes the count too. So this was the head, and nothing of it is left.
            if !is_head && has_count && self.device().is_salvaging() {
                self.place.skipped_damage |= self.was_written_to(sector).await;
            }
            // A seal that reads blank now may not later. Only a newer sector settles that.
            self.place.closed = true;
        }
        if let Some(Rank { sequence, sector }) = next.take() {
            self.place.skipped_damage = true;
            self.place
                .head
                .go_to(self.geometry().transactions(sector), sequence);
            return Ok(Header::first(sequence, State::EMPTY));
        }
        ensure(born == Sequence::NONE, Fault::NotFormatted)?;
        // A format may follow, so finding nothing must not rest on one reading.
        self.diagnose().await?;
        self.device().outlast_burst().await;
        self.diagnose().await.and(Err(Fault::NotFormatted))
    }

    /// Whether a sector starts with a transaction, and not one that only moves things.
    async fn was_written_to(&mut self, sector: Sector) -> bool {
        let (geometry, device) = (self.geometry(), self.device());
        let first = geometry.transactions(sector);
        let record = first + geometry.marks(TRANSACTION_MARKS);
        let tag = Tag::exact(device.lead(record, LEAD_LEN, false).await);
        device.marks(first, 1).await.firm != 0
            && !tag.is_some_and(|tag| tag.kind == Kind::Moved && tag.last)
    }

    /// A sector's seal marks, and whether they make its header count.
    async fn seals(&mut self, sector: Sector) -> (u16, bool) {
        let (geometry, device) = (self.geometry(), self.device());
        let (at, count) = (
            geometry.header_marks(sector),
            VOID_MARKS + geometry.seal_marks(),
        );
        // A cut erase can leave all the marks weak. One reading might find just the seals among them set.
        let mut marks = Marks {
            solid: u16::MAX,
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
        let voided = voids > u16::from(seals > 1);
        // No mount has acted on a header before one of its seals was fully programmed.
        (seals, marks.solid >> VOID_MARKS != 0 && !voided && !rubbish)
    }

    /// Whether `sector` has a committed record that was written under this sequence number.
    ///
    /// Damage can take a seal and the first transaction together. So the rest is searched too if it `has_header`,
    /// and in a salvage. Any other sector with rubbish there is most likely one whose erase was cut.
    ///
    /// Only a key's checksum depends on the sequence number. A salvage can also read records that have no key, by
    /// guessing it, but those may be what a cut erase has left of an old journal sector.
    pub(super) async fn has_records(
        &mut self,
        sector: Sector,
        sequence: Sequence,
        has_header: bool,
    ) -> bool {
        let (geometry, mut cursor) = (self.geometry(), Cursor::NOWHERE);
        cursor.go_to(geometry.transactions(sector), sequence);
        let mut scan = TailScan::to_unknown_end(&cursor, geometry);
        let marks = self.transaction_marks(cursor.at).await;
        let searches = self.device().is_salvaging() || has_header && marks != 0;
        let (had_skipped, mut has_record, mut has_key) =
            (self.place.skipped_damage, false, has_header);
        while !has_record {
            if !scan.cursor.inside {
                let has_more = match searches {
                    true => self.skip_damage(&mut scan).await.is_ok() && scan.cursor.at < scan.end,
                    false => self.transaction_marks(scan.cursor.at).await > BEGIN,
                };
                if !has_more {
                    break;
                }
            }
            // Any other mount guesses no key.
            has_key = has_key || !searches || scan.cursor.is_before_key(self.device()).await;
            match scan.cursor.next(self.device()).await {
                Ok(record) => has_record = has_key && matches!(record, Record::Entry(_)),
                Err(_) => break,
            }
        }
        self.place.skipped_damage = had_skipped;
        has_record
    }

    /// Fails if there is more to having no head than that the range has never been formatted.
    async fn diagnose(&mut self) -> Res {
        for at in self.geometry().label_places() {
            self.refuse_foreign(at).await?;
        }
        // A first format that was cut has erased one sector, and written no record. Anything more is what
        // is left of a volume, which `mount_or_format` must not format over.
        let is_used = self.sectors.count_erased().await > 1
            || self.has_records(Sector(0), Sequence(1), false).await;
        ensure(!is_used, Fault::Damaged)
    }
}
