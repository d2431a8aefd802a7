//! Reading the journal's records back.
//!
//! Only committed transactions are ever parsed, and the marks alone say which those are. So whatever
//! fails a check here is damage, never a cut.

use super::{Device, Engine, device::intact};
use crate::bytes::copy;
use crate::error::{Fault, Res, ensure};
use crate::format::entries::Towards;
use crate::format::frame::{CHECK_LEN, Seed};
use crate::format::geometry::{Addr, Sector, TRANSACTION_MARKS};
use crate::format::header::{HEADER_LEN, Header, PROBE_LEN, SEQUENCE_LEN, Sequence};
use crate::format::key::{Key, MAX_ITEM_KEY, PART_PREFIX};
use crate::format::record::{HEAD_LEN, Head, Kind, SAME_LENGTH};
use crate::format::span::{SPAN_LEN, Span};
use crate::ram::events::Event;
use crate::ram::journal::Replay;
use embedded_storage_async::nor_flash::NorFlash;

/// What a record says.
pub(super) enum Record {
    /// The replay's key now has this item.
    Entry(Span),
    /// The frame with a state.
    State(Span),
    Nothing,
}

impl<F: NorFlash> Device<F> {
    /// The sequence number, if `sector` is or was a journal sector.
    pub(super) async fn sequence(&mut self, sector: Sector) -> Res<Option<Sequence>> {
        let mut bytes = [0; SEQUENCE_LEN];
        copy(
            &mut bytes,
            self.peek(self.geometry.start(sector), SEQUENCE_LEN).await?,
        );
        Ok(if bytes == [0xff; SEQUENCE_LEN] {
            None
        } else {
            Sequence::decode(&mut bytes)
        })
    }

    /// Where the header of a sector in the tail says that the one before it ends.
    async fn previous_end(&mut self, sector: Sector) -> Res<Addr> {
        let seed = Seed::header(self.sequence(sector).await?.ok_or(Fault::Damaged)?.0);
        let frame = Span::new(
            self.geometry.start(sector) + PROBE_LEN as u32,
            (HEADER_LEN - PROBE_LEN) as u32,
        );
        let mut bytes = [0; HEADER_LEN - PROBE_LEN - CHECK_LEN];
        intact(self.read_frame(frame, seed, &mut bytes, &mut []).await)?.ok_or(Fault::Damaged)?;
        Ok(Header::previous_end(&bytes))
    }

    /// Reads the next record of a committed transaction.
    pub(super) async fn record(&mut self, replay: &mut Replay) -> Res<Record> {
        let record = intact(self.parse(replay).await)?.ok_or(Fault::Damaged)?;
        if let Record::Entry(span) = record {
            replay.len = span.len;
        }
        Ok(record)
    }

    async fn parse(&mut self, replay: &mut Replay) -> Res<Record> {
        let geometry = self.geometry;
        let end = geometry.end(geometry.sector_of(replay.at));
        let at = replay.at
            + if replay.inside {
                0
            } else {
                geometry.marks(TRANSACTION_MARKS)
            };
        let mut bytes = [0; HEAD_LEN as usize + 1];
        copy(&mut bytes, self.peek(at, replay.read_ahead()).await?);
        let [high, low, check, count] = bytes;
        let head = Head::decode([high, low, check]).ok_or(Fault::Corrupt)?;

        let mut body = Span::new(at + HEAD_LEN, head.len.into());
        if head.kind.has_key() {
            body.at = self.key(replay, body.at, head, count).await?;
        }
        ensure(body.end() <= end, Fault::Corrupt)?;
        let pads = head.last || head.kind == Kind::Run;
        replay.at = if pads {
            Addr(geometry.align(body.end().0))
        } else {
            body.end()
        };
        replay.inside = !head.last;

        let run = replay.run.take();
        Ok(match head.kind {
            Kind::Link => {
                let mut span = [0; SPAN_LEN];
                self.read_frame(body, Seed::LINK, &mut span, &mut [])
                    .await?;
                Record::Entry(Span::decode(span))
            }
            Kind::Run => {
                replay.run = Some(Span::new(replay.at, 0));
                Record::Nothing
            }
            Kind::Again | Kind::AgainFlagged if run.is_some() => {
                let start = run.unwrap_or_default().at;
                let len = start.until(body.end());
                ensure(len <= geometry.extent_len(), Fault::Corrupt)?;
                Record::Entry(*replay.run.insert(Span::new(start, len)))
            }
            Kind::Put | Kind::PutFlagged | Kind::Again | Kind::AgainFlagged => {
                ensure(!replay.key.is_empty(), Fault::Corrupt)?;
                // An extent is never flagged, which frees that kind to mean the next extent.
                match replay
                    .following(geometry)
                    .filter(|_| head.kind == Kind::AgainFlagged)
                {
                    Some(position) => replay.key.splice(PART_PREFIX, &position),
                    None => body.flag = head.kind.is_flagged(),
                }
                Record::Entry(body)
            }
            Kind::State => {
                replay.key.set(&[]);
                Record::State(body)
            }
            Kind::Moved => Record::Nothing,
        })
    }

    /// Reads a key into the replay, and returns where its frame ends. A flipped bit in the count is
    /// found by trying each, since the checksum's place and seed depend on it.
    async fn key(&mut self, replay: &mut Replay, at: Addr, head: Head, count: u8) -> Res<Addr> {
        for flip in 0..=u8::BITS {
            let count = count ^ (1_u32 << flip >> 1) as u8;
            let len = usize::from(count & !SAME_LENGTH);
            let total = if count & SAME_LENGTH == 0 {
                len
            } else {
                replay.key.len()
            };
            let frame = Span::new(at + 1, (len + CHECK_LEN) as u32);
            let seed = Seed::key(replay.sequence.0, head.bits(), count);
            // A wrong guess must not spoil the key before, so the frame is checked before it is read.
            if len <= total
                && total <= MAX_ITEM_KEY
                && intact(self.read_frame(frame, seed, &mut [], &mut []).await)?.is_some()
            {
                self.read_frame(frame, seed, replay.key.end_mut(total, len), &mut [])
                    .await?;
                return Ok(frame.end());
            }
        }
        Err(Fault::Corrupt)
    }
}

/// A run through the tail's entries, oldest first.
struct TailScan {
    replay: Replay,
    /// Where the sector being read ends, and how many have been entered.
    end: Addr,
    entered: usize,
}

impl TailScan {
    const START: Self = Self {
        replay: Replay::NOWHERE,
        end: Addr(0),
        entered: 0,
    };
}

impl<F: NorFlash, const RAM: usize> Engine<F, RAM> {
    /// Where the tail's sector of this number ends, counting from the oldest.
    #[inline(never)]
    async fn tail_end(&mut self, number: usize) -> Res<Option<Addr>> {
        let journal = &self.journal;
        Ok(match journal.tail.get(number + 1) {
            Some(&next) => Some(self.device.previous_end(next).await?),
            None if number < journal.tail.len() => Some(journal.tail_end),
            None => {
                (number == journal.tail.len() && journal.head_in_tail).then_some(journal.head.at)
            }
        })
    }

    async fn next_in_tail(&mut self, scan: &mut TailScan) -> Res<Option<Span>> {
        loop {
            if scan.replay.at >= scan.end {
                let Some(end) = self.tail_end(scan.entered).await? else {
                    return Ok(None);
                };
                let sector = self.geometry().sector_of(end);
                let start = match scan.entered {
                    0 => self.journal.tail_start,
                    _ => self.geometry().transactions(sector),
                };
                let sequence = self.device.sequence(sector).await?.ok_or(Fault::Damaged)?;
                scan.replay.go_to(start, sequence);
                (scan.end, scan.entered) = (end, scan.entered + 1);
                continue;
            }
            match self.device.record(&mut scan.replay).await {
                Ok(Record::Entry(span)) => return Ok(Some(span)),
                Ok(_) => {}
                Err(Fault::Damaged) if self.config.salvage.is_some() => {
                    (scan.replay.at, self.skipped_damage) = (scan.end, true);
                }
                Err(fault) => return Err(fault),
            }
        }
    }

    /// Fills the table from the tail.
    pub(super) async fn replay_tail(&mut self) -> Res {
        let mut scan = TailScan::START;
        while let Some(span) = self.next_in_tail(&mut scan).await? {
            self.memory.insert(&scan.replay.key, span);
            self.journal.tail_reads = self.journal.tail_reads.saturating_add(scan.replay.reads());
        }
        if self.memory.overflowed {
            self.device.events.note(Event::TableOverflow);
        }
        Ok(())
    }

    /// Finds a neighbour of `key` among the tail's entries, deletions included, by reading all of them.
    /// This stands in for a table that has overflowed.
    #[inline(never)]
    pub(super) async fn scan_tail(
        &mut self,
        key: &[u8],
        towards: Towards,
        found: &mut Key,
    ) -> Res<Option<Span>> {
        let (mut scan, mut best) = (TailScan::START, None);
        while let Some(span) = self.next_in_tail(&mut scan).await? {
            let candidate = &scan.replay.key;
            let nearer = best.is_none() || towards.reaches_first(candidate, found);
            if towards.includes(key, candidate) && nearer {
                found.set(candidate);
                best = Some(span);
            }
        }
        Ok(best)
    }
}
