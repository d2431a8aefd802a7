//! Reading on past damage in the journal. A transaction counts wholly or not at all, so each is tried before
//! any of it is handed out.

use super::cursor::{Cursor, Record};
use super::load::BEGIN;
use super::sectors::Rank;
use super::{Journal, TailScan};
use crate::error::{Fault, Res, ensure};
use crate::format::geometry::{Addr, Sector, TRANSACTION_MARKS};
use crate::format::header::{Header, Sequence};
use crate::format::key::{Part, space};
use crate::format::record::{Kind, LEAD_LEN, TAG_LEN, Tag};
use crate::format::span::Span;
use crate::io::medium::ReadMedium;

/// What has become of a transaction.
#[derive(PartialEq)]
enum Trial {
    Whole,
    /// Its records can be read, but what they mean rests on others that are lost.
    Unsafe,
    Broken,
}

impl<F: ReadMedium, const RAM: usize> Journal<F, RAM> {
    /// Lets a salvage go on past damage.
    pub(super) fn excuse(&mut self, fault: Fault) -> Res {
        ensure(
            self.device().is_salvaging() && fault == Fault::Damaged,
            fault,
        )?;
        self.place.skipped_damage = true;
        Ok(())
    }

    /// Moves a scan that stands between transactions to the next whole one, or else to its end.
    #[inline(never)]
    pub(super) async fn skip_damage(&mut self, scan: &mut TailScan) -> Res {
        let mut has_place = true;
        while scan.cursor.at < scan.end {
            let (at, mut ahead) = (scan.cursor.at, scan.cursor.clone());
            // Where no header says how far they go, the marks do. Nothing follows a transaction that was cut.
            let mut is_due = has_place;
            if has_place && scan.is_end_unknown {
                let marks = self.transaction_marks(at).await;
                if marks == BEGIN {
                    scan.cursor.at = scan.end;
                    break;
                }
                is_due = marks > BEGIN;
            }
            let mut trial = Trial::Broken;
            if is_due || self.may_start(&mut ahead).await {
                let inside = ahead.inside;
                trial = self.try_transaction(&mut ahead, scan.end, is_due).await?;
                self.place.skipped_damage |= is_due != (trial == Trial::Whole);
                if trial == Trial::Whole {
                    scan.cursor.inside = inside;
                    return Ok(());
                }
            }
            if is_due {
                // The records that follow may build on the keys of this one.
                scan.cursor = ahead;
            }
            scan.has_lost = true;
            has_place = is_due && trial == Trial::Unsafe;
            if !has_place {
                let cursor = &mut scan.cursor;
                (cursor.inside, cursor.is_key_unsure) = (false, true);
                cursor.at = at + self.geometry().write_size();
            }
        }
        Ok(())
    }

    /// Whether a committed transaction seems to start at a cursor that has lost its place, or a state to end one.
    /// A checkpoint must not be lost with the moved items before it.
    #[inline(never)]
    async fn may_start(&mut self, cursor: &mut Cursor) -> bool {
        let (geometry, device) = (self.geometry(), self.device());
        let lead = device.lead(cursor.at, LEAD_LEN, false).await;
        cursor.inside = Tag::exact(lead).is_some_and(|tag| tag.kind == Kind::State && tag.last);
        if cursor.inside || lead >> 24 != 0 {
            return cursor.inside;
        }
        let first = cursor.at + geometry.marks(TRANSACTION_MARKS);
        Tag::exact(device.lead(first, LEAD_LEN, false).await).is_some()
            && device.marks(cursor.at, 2).await.solid == 0b11
    }

    /// Reads through a transaction. Unless it `is_due`, it may be data that only looks like one.
    async fn try_transaction(
        &mut self,
        cursor: &mut Cursor,
        end: Addr,
        is_due: bool,
    ) -> Res<Trial> {
        let (mut is_proven, mut has_entries) = (!cursor.is_key_unsure && is_due, false);
        loop {
            let marks = if cursor.inside { 0 } else { TRANSACTION_MARKS };
            let body = cursor.at + self.geometry().marks(marks) + TAG_LEN;
            match cursor.next(self.device()).await {
                Err(Fault::Damaged) => return Ok(Trial::Broken),
                Err(fault) => return Err(fault),
                _ if cursor.at > end => return Ok(Trial::Broken),
                Ok(Record::State(span)) => match self.read_state(span).await? {
                    Some(_) => is_proven = true,
                    None => return Ok(Trial::Broken),
                },
                Ok(Record::Entry(mut item)) => {
                    let key = &cursor.key;
                    if cursor.run.is_some() {
                        item = Span::new(body, body.until(item.end()));
                    }
                    // The checksums of values, chunks and log records depend on their keys.
                    let can_prove = key.space() == space::SETTING
                        || [Part::Extent, Part::Patch, Part::Run]
                            .iter()
                            .any(|&part| key.is_part(part));
                    is_proven |= !has_entries && !cursor.is_key_unsure;
                    if !is_proven
                        && can_prove
                        && let Some(test) = cursor.item_test(self.geometry(), item)
                    {
                        is_proven = test.passes(self.device()).await;
                    }
                    has_entries = true;
                }
                Ok(Record::Nothing) => {}
            }
            if !cursor.inside {
                break;
            }
        }
        cursor.is_key_unsure &= !is_proven;
        let is_safe = is_proven || is_due && !has_entries;
        Ok(if is_safe { Trial::Whole } else { Trial::Unsafe })
    }

    /// Moves the head to its next whole transaction, and says whether it has one.
    #[inline(never)]
    pub(super) async fn skip_damage_in_head(&mut self) -> Res<bool> {
        let mut scan = TailScan::to_unknown_end(&self.place.head, self.geometry());
        self.skip_damage(&mut scan).await?;
        let has_more = scan.cursor.at < scan.end;
        if has_more {
            self.place.head = scan.cursor;
        }
        Ok(has_more)
    }

    /// Finds the sector of the tail that comes before one whose header is lost. That one was opened with
    /// `count` closed sectors, below the sequence number `above`. Returns it, and the length of the tail up to it.
    pub(super) async fn bridge(
        &mut self,
        above: Sequence,
        count: u8,
        root: Span,
    ) -> Option<(Sector, u8)> {
        let mut limit = Rank {
            sequence: above,
            sector: Sector(0),
        };
        (count > 0).then_some(())?;
        loop {
            limit = self.sectors.newest_below(limit).await?;
            let Ok(header) = self.read_header(limit.sector).await else {
                continue;
            };
            // The root has been the same since the checkpoint, which lies in the tail's oldest sector.
            if header.state.root != root || header.born != self.place.born {
                return (count == 1 && header.born == self.place.born).then_some((limit.sector, 1));
            }
            // A head that got no records dropped out again, and was opened with as many as the next.
            if header.tail_sectors < count {
                return Some((limit.sector, header.tail_sectors + 1));
            }
        }
    }

    /// Makes the sector that followed the head the head. It has lost its header, so this returns the one that
    /// it must have had, given the `header` of the old head and whether that `has_checkpoint`.
    pub(super) fn succeed(&mut self, next: Rank, header: &Header, has_checkpoint: bool) -> Header {
        let (geometry, place) = (self.geometry(), &mut self.place);
        let older = if has_checkpoint {
            0
        } else {
            header.tail_sectors
        };
        let header = Header {
            sequence: next.sequence,
            born: header.born,
            state: place.recorded,
            tail_sectors: older.saturating_add(1),
            tail_offset: match older {
                0 => geometry.offset_of(place.tail_start),
                _ => header.tail_offset,
            },
            previous_end: place.head.at,
        };
        place.skipped_damage |= place.recorded.spare != next.sector;
        place.newest = place.newest.max(next.sequence);
        place
            .head
            .go_to(geometry.transactions(next.sector), next.sequence);
        header
    }
}
