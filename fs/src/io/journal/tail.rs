//! Going through the tail, oldest entry first.

use super::Journal;
use super::cursor::{Cursor, Record};
use crate::error::{Fault, Res};
use crate::format::geometry::{Addr, Geometry};
use crate::format::span::Span;
use crate::io::medium::{Medium, ReadMedium};

/// A walk through the tail's entries.
pub(crate) struct TailScan {
    /// Its key is that of the entry given last.
    pub cursor: Cursor,
    /// Where the sector being read ends, and how many have been entered.
    pub(super) end: Addr,
    entered: u8,
    /// A salvage has lost the header that says where the sector ends, so its marks must.
    pub(super) is_end_unknown: bool,
    /// A salvage has passed a place where records may be missing. Only the scan's owner clears this.
    pub has_lost: bool,
}

impl TailScan {
    pub(crate) const START: Self = Self {
        cursor: Cursor::NOWHERE,
        end: Addr(0),
        entered: 0,
        is_end_unknown: false,
        has_lost: false,
    };

    /// A walk through the rest of one sector, as far as it has transactions.
    pub(super) fn to_unknown_end(cursor: &Cursor, geometry: Geometry) -> Self {
        Self {
            cursor: cursor.clone(),
            end: geometry.end(geometry.sector_of(cursor.at)),
            is_end_unknown: true,
            ..Self::START
        }
    }
}

impl<F: ReadMedium, const RAM: usize> Journal<F, RAM> {
    /// Moves a scan to the start of the tail's next sector, and says whether there is one.
    #[inline(never)]
    async fn enter_next(&mut self, scan: &mut TailScan) -> Res<bool> {
        let (geometry, place, number) = (self.geometry(), &self.place, usize::from(scan.entered));
        let (sector, end, sequence);
        if let Some(&closed) = place.tail.get(number) {
            end = match place.tail.get(number + 1) {
                Some(&next) => self
                    .read_header(next)
                    .await
                    .map(|header| header.previous_end),
                None => Ok(place.tail_end),
            };
            (sector, sequence) = (closed, self.known_sequence(closed).await?);
        } else if number == place.tail.len() && place.head_in_tail {
            (sector, end, sequence) = (self.head_sector(), Ok(place.head.at), place.head.sequence);
        } else {
            return Ok(false);
        }
        scan.has_lost |= scan.is_end_unknown || number == 0 && self.place.has_lost_start;
        (scan.end, scan.is_end_unknown) = match end {
            Ok(end) if geometry.sector_of(end) == sector => (end, false),
            end => {
                self.excuse(end.err().unwrap_or(Fault::Damaged))?;
                (geometry.end(sector), true)
            }
        };
        let start = match number {
            0 => self.place.tail_start,
            _ => geometry.transactions(sector),
        };
        scan.cursor.go_to(start, sequence);
        scan.entered += 1;
        Ok(true)
    }

    /// The item of the tail's next entry.
    #[inline(always)] // It lies on the deepest chain of calls.
    pub(crate) async fn next_in_tail(&mut self, scan: &mut TailScan) -> Res<Option<Span>> {
        loop {
            if self.device().is_salvaging() && !scan.cursor.inside {
                self.skip_damage(scan).await?;
            }
            if scan.cursor.at >= scan.end {
                if !self.enter_next(scan).await? {
                    return Ok(None);
                }
            } else if let Record::Entry(span) = scan.cursor.next(self.device()).await? {
                return Ok(Some(span));
            }
        }
    }

    /// The same while the tail is first gone through, which counts what that takes.
    pub(crate) async fn replay(&mut self, scan: &mut TailScan) -> Res<Option<Span>> {
        let span = self.next_in_tail(scan).await?;
        if span.is_some() {
            self.place.tail_reads = self.place.tail_reads.saturating_add(scan.cursor.reads());
        }
        Ok(span)
    }
}

impl<F: Medium, const RAM: usize> Journal<F, RAM> {
    /// Ends the tail of a salvage after the last entry that no loss comes before.
    pub(crate) async fn end_tail_at_loss(&mut self) -> Res {
        self.close_head()?;
        let (mut scan, mut sectors, mut end) = (TailScan::START, 0, self.place.tail_end);
        while self.next_in_tail(&mut scan).await?.is_some() && !scan.has_lost {
            (sectors, end) = (scan.entered, scan.cursor.at);
        }
        self.place.tail.truncate(sectors.into());
        self.place.tail_end = end;
        Ok(())
    }
}
