//! Reading the journal's records back.
//!
//! Only committed transactions are ever parsed, and the marks alone say which those are. So whatever
//! fails a check here is damage, never a cut.

use super::{Device, Journal};
use crate::bytes::copy;
use crate::error::{Fault, Res, ensure, intact};
use crate::format::frame::{CHECK_LEN, Seed};
use crate::format::geometry::{Addr, Geometry, Sector, TRANSACTION_MARKS};
use crate::format::header::{HEADER_LEN, Header, PROBE_LEN, SEQUENCE_LEN, Sequence};
use crate::format::key::{Key, MAX_ITEM_KEY, PART_PREFIX, Part};
use crate::format::record::{Kind, SAME_LENGTH, TAG_LEN, Tag};
use crate::format::span::{SPAN_LEN, Span};
use embedded_storage_async::nor_flash::ReadNorFlash;

/// What a record says.
pub(super) enum Record {
    /// The cursor's key now has this item.
    Entry(Span),
    /// The frame with a state.
    State(Span),
    Nothing,
}

/// A position in the journal, with what is needed to understand the next record.
#[repr(C)]
pub(crate) struct Cursor {
    pub at: Addr,
    /// Of the sector that `at` lies in.
    pub(super) sequence: Sequence,
    /// The last key's run of log records, if the next record may extend it.
    pub run: Option<Span>,
    /// The length of the last key's item.
    len: u16,
    /// Whether `at` is inside a transaction, and not in front of one's marks.
    pub(super) inside: bool,
    /// The last key read, which the next may build on. It is empty at the start of a sector and after
    /// a state, as a replay may start there.
    pub key: Key,
}

impl Cursor {
    pub(super) const NOWHERE: Self = Self {
        at: Addr(0),
        sequence: Sequence::NONE,
        run: None,
        len: 0,
        inside: false,
        key: Key::EMPTY,
    };

    pub(super) fn go_to(&mut self, at: Addr, sequence: Sequence) {
        (self.at, self.sequence, self.inside, self.run) = (at, sequence, false, None);
        self.key.set(&[]);
    }

    /// Where the next extent would start, if the last item read was an extent.
    pub(super) fn following(&self, geometry: Geometry) -> Option<[u8; 4]> {
        let position = self.key.position().take(4);
        let next = position.wrapping_add(geometry.unchunked_len(self.len.into()));
        self.key.is_part(Part::Extent).then_some(next.to_be_bytes())
    }

    /// How much to read at the next record: its tag and, unless a log record is likely, a short key.
    pub(super) fn read_ahead(&self) -> usize {
        if self.run.is_some() { 4 } else { 10 }
    }

    /// What the last entry adds to the time that a mount takes: a log record has no key to read.
    pub(super) fn reads(&self) -> u16 {
        if self.run.is_some() { 1 } else { 3 }
    }

    /// Reads the next record of a committed transaction.
    pub(super) async fn next<F: ReadNorFlash>(&mut self, device: &mut Device<F>) -> Res<Record> {
        let record = intact(self.parse(device).await)?.ok_or(Fault::Damaged)?;
        if let Record::Entry(span) = record {
            self.len = span.len() as u16;
        }
        Ok(record)
    }

    async fn parse<F: ReadNorFlash>(&mut self, device: &mut Device<F>) -> Res<Record> {
        let geometry = device.geometry();
        let end = geometry.end(geometry.sector_of(self.at));
        let at = self.at
            + if self.inside {
                0
            } else {
                geometry.marks(TRANSACTION_MARKS)
            };
        let mut bytes = [0; TAG_LEN as usize + 1];
        copy(&mut bytes, device.peek(at, self.read_ahead()).await);
        device.check()?;
        let [high, low, check, count] = bytes;
        let tag = Tag::decode([high, low, check]).ok_or(Fault::Corrupt)?;

        let mut body = Span::new(at + TAG_LEN, tag.len.into());
        if tag.kind.has_key() {
            body.at = self.read_key(device, body.at, tag, count).await?;
        }
        ensure(body.end() <= end, Fault::Corrupt)?;
        let pads = tag.last || tag.kind == Kind::Run;
        self.at = if pads {
            Addr(geometry.align(body.end().0))
        } else {
            body.end()
        };
        self.inside = !tag.last;

        Ok(match (tag.kind, self.run.take()) {
            (Kind::Link, _) => {
                let mut span = [0; SPAN_LEN];
                device
                    .read_frame(body, Seed::LINK, &mut span, &mut [])
                    .await?;
                Record::Entry(Span::decode(&span))
            }
            (Kind::Run, _) => {
                self.run = Some(Span::new(self.at, 0));
                Record::Nothing
            }
            (Kind::Again | Kind::AgainFlagged, Some(run)) => {
                let len = run.at.until(body.end());
                ensure(len <= geometry.extent_len(), Fault::Corrupt)?;
                Record::Entry(*self.run.insert(Span::new(run.at, len)))
            }
            (Kind::Put | Kind::PutFlagged | Kind::Again | Kind::AgainFlagged, _) => {
                ensure(!self.key.is_empty(), Fault::Corrupt)?;
                // An extent is never flagged, which frees that kind to mean the next extent.
                match self
                    .following(geometry)
                    .filter(|_| tag.kind == Kind::AgainFlagged)
                {
                    Some(position) => self.key.splice(PART_PREFIX, &position),
                    None => body = body.flagged(tag.kind.is_flagged()),
                }
                Record::Entry(body)
            }
            (Kind::State, _) => {
                self.key.set(&[]);
                Record::State(body)
            }
            (Kind::Moved, _) => Record::Nothing,
        })
    }

    /// Reads a key, and returns where its frame ends. A flipped bit in the count is found by trying each,
    /// since the checksum's place and seed depend on it.
    async fn read_key<F: ReadNorFlash>(
        &mut self,
        device: &mut Device<F>,
        at: Addr,
        tag: Tag,
        count: u8,
    ) -> Res<Addr> {
        for flip in 0..=u8::BITS {
            let count = count ^ (1_u32 << flip >> 1) as u8;
            let len = usize::from(count & !SAME_LENGTH);
            let total = if count & SAME_LENGTH == 0 {
                len
            } else {
                self.key.len()
            };
            let frame = Span::new(at + 1, (len + CHECK_LEN) as u32);
            let seed = Seed::key(self.sequence.0, tag.bits(), count);
            // A wrong guess must not spoil the key before, so the frame is checked before it is read.
            if len <= total
                && total <= MAX_ITEM_KEY
                && intact(device.read_frame(frame, seed, &mut [], &mut []).await)?.is_some()
            {
                device
                    .read_frame(frame, seed, self.key.end_mut(total, len), &mut [])
                    .await?;
                return Ok(frame.end());
            }
        }
        Err(Fault::Corrupt)
    }
}

/// A walk through the tail's entries, oldest first.
pub(crate) struct TailScan {
    /// Its key is that of the entry given last.
    pub cursor: Cursor,
    /// Where the sector being read ends, and how many have been entered.
    end: Addr,
    entered: usize,
}

impl TailScan {
    pub(crate) const START: Self = Self {
        cursor: Cursor::NOWHERE,
        end: Addr(0),
        entered: 0,
    };
}

impl<F: ReadNorFlash, const RAM: usize> Journal<F, RAM> {
    /// The sequence number, if `sector` is or was a journal sector.
    pub(crate) async fn sequence(&mut self, sector: Sector) -> Option<Sequence> {
        let (at, mut bytes) = (self.geometry().start(sector), [0; SEQUENCE_LEN]);
        copy(&mut bytes, self.device().peek(at, SEQUENCE_LEN).await);
        if bytes == [0xff; SEQUENCE_LEN] {
            return None;
        }
        Sequence::decode(&mut bytes)
    }

    /// The same for a sector that must have one.
    pub(super) async fn known_sequence(&mut self, sector: Sector) -> Res<Sequence> {
        let sequence = self.sequence(sector).await;
        self.device().check().and(sequence.ok_or(Fault::Damaged))
    }

    /// Where the tail's sector of this number ends, counting from the oldest.
    #[inline(never)]
    async fn end_in_tail(&mut self, number: usize) -> Res<Option<Addr>> {
        let place = &self.place;
        let Some(&next) = place.tail.get(number + 1) else {
            return Ok(match number < place.tail.len() {
                true => Some(place.tail_end),
                false => {
                    (number == place.tail.len() && place.head_in_tail).then_some(place.head.at)
                }
            });
        };
        let seed = Seed::header(self.known_sequence(next).await?.0);
        let at = self.geometry().start(next) + PROBE_LEN as u32;
        let frame = Span::new(at, (HEADER_LEN - PROBE_LEN) as u32);
        let mut bytes = [0; HEADER_LEN - PROBE_LEN - CHECK_LEN];
        intact(
            self.device()
                .read_frame(frame, seed, &mut bytes, &mut [])
                .await,
        )?
        .ok_or(Fault::Damaged)?;
        Ok(Some(Header::previous_end(&bytes)))
    }

    /// The item of the tail's next entry.
    pub(crate) async fn next_in_tail(&mut self, scan: &mut TailScan) -> Res<Option<Span>> {
        loop {
            if scan.cursor.at >= scan.end {
                let Some(end) = self.end_in_tail(scan.entered).await? else {
                    return Ok(None);
                };
                let sector = self.geometry().sector_of(end);
                let start = match scan.entered {
                    0 => self.place.tail_start,
                    _ => self.geometry().transactions(sector),
                };
                scan.cursor.go_to(start, self.known_sequence(sector).await?);
                (scan.end, scan.entered) = (end, scan.entered + 1);
                continue;
            }
            match scan.cursor.next(self.device()).await {
                Ok(Record::Entry(span)) => return Ok(Some(span)),
                Ok(_) => {}
                Err(fault) => {
                    self.excuse(fault)?;
                    scan.cursor.at = scan.end;
                }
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

    /// Lets a salvaging mount go on past damage.
    pub(super) fn excuse(&mut self, fault: Fault) -> Res {
        let salvages = self.device().config().salvage.is_some();
        ensure(salvages && fault == Fault::Damaged, fault)?;
        self.skipped_damage = true;
        Ok(())
    }
}
