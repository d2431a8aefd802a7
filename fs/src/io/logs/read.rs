//! Reading a ring log, by sequence number or by time.

use super::{LogFace, Run, Volume};
use crate::api::log::{Log, Record, Records};
use crate::error::{Error, Fault, Res, ensure, intact};
use crate::format::entries::Towards;
use crate::format::frame::Seed;
use crate::format::items::TIME_LEN;
use crate::format::record::Tag;
use crate::format::run::{MIN_RECORD, Place};
use crate::format::span::Span;
use crate::io::medium::Medium;

/// # Logs: reading
impl<F: Medium, const RAM: usize> Volume<F, RAM> {
    /// Reads the next record at a cursor into `buffer`; `None` at the end of the log.
    ///
    /// After [`BufferTooSmall`](Error::BufferTooSmall) the same record is still next. After
    /// [`Corrupt`](Error::Corrupt) the cursor goes on past the damage.
    ///
    #[doc = example!(r#"
let events = volume.create_log("events", norlog::LogOptions::new(8192)).await?;
volume.append(events, b"booted").await?;

let (mut records, mut buffer) = (norlog::Records::oldest_first(events), [0; 16]);
while let Some(record) = volume.next_record(&mut records, &mut buffer).await? {
    assert_eq!(&buffer[..record.len()], b"booted");
}
"#)]
    pub async fn next_record(
        &mut self,
        records: &mut Records,
        buffer: &mut [u8],
    ) -> Result<Option<Record>, Error<F::Error>> {
        reading!(
            self.store,
            self.logs().next_record(records, Some(buffer)).await
        )
    }

    /// The sequence number of the first record stamped at or after `time`, or else the log's next one.
    ///
    /// This is a binary search. It steps over records that have no timestamp or are damaged.
    pub async fn seq_at_time(&mut self, log: Log, time: u64) -> Result<u64, Error<F::Error>> {
        reading!(self.store, self.logs().seq_at_time(log, time).await)
    }
}

impl<F: Medium, const RAM: usize> LogFace<'_, F, RAM> {
    /// The frame of the record at `place`, or of the next that can be found if its tag is damaged. Moves
    /// `place` to the record after.
    pub(super) async fn step_in_run(&mut self, run: &Run, place: &mut Place) -> Res<Option<Span>> {
        let (geometry, mut offset) = (self.store.geometry(), place.offset);
        while offset < run.span.len() {
            let lead = self.store.read_lead(run.span.at + offset).await?;
            let exact = Tag::exact(lead);
            if let Some(frame) = exact
                .or_else(|| Tag::corrected(lead))
                .and_then(|tag| run.frame(offset, tag))
            {
                let mut seq = Some(place.seq);
                // A tag that is corrected or searched for may be other bytes, unless its frame is a record's.
                if exact.is_none() || offset > place.offset {
                    let syndrome = self.store.syndrome(frame, run.seed(place.seq)).await?;
                    seq = Seed::record_number(
                        syndrome,
                        place.seq,
                        (offset - place.offset) / MIN_RECORD,
                    );
                }
                if let Some(seq) = seq {
                    *place = run.after(geometry, seq, frame);
                    return Ok(Some(frame));
                }
            }
            offset += geometry.write_size();
        }
        Ok(None)
    }

    /// The sequence number after a run's last record. If damage hides some, as many as would fit are
    /// assumed, so that no number is given twice.
    pub(super) async fn run_end(&mut self, run: Run) -> Res<u64> {
        let mut place = run.start();
        while self.step_in_run(&run, &mut place).await?.is_some() {}
        let hidden = run
            .span
            .len()
            .saturating_sub(place.offset)
            .div_ceil(MIN_RECORD);
        Ok(place.seq + u64::from(hidden))
    }

    /// Finds the next record's number and frame, and moves past it or past the damage that hides it.
    async fn next_frame(&mut self, records: &mut Records) -> Res<Option<(u64, Span)>> {
        let (log, forwards) = (records.log, records.forwards);
        let info = match self.log(log).await {
            Ok(info) => info,
            Err(Fault::Corrupt) if records.is_done() => return Ok(None),
            Err(fault) => {
                records.seq = if forwards { u64::MAX } else { 0 };
                return Err(fault);
            }
        };
        loop {
            let seq = if forwards {
                records.seq.max(info.first)
            } else {
                records.seq.min(info.next).wrapping_sub(1)
            };
            if !(info.first..info.next).contains(&seq) {
                return Ok(None);
            }
            let hint = records.hint.take().filter(|_| seq == records.seq);
            // The numbers from `hidden` on have no record that can be found.
            let (mut hidden, mut is_gap) = (info.first, false);
            if let Some(run) = intact(self.run(log, seq + 1, Towards::Previous).await)?.flatten() {
                let mut place = match hint {
                    Some((offset, first)) if first == run.seq => Place { seq, offset },
                    _ => run.start(),
                };
                hidden = place.seq;
                while let Some(frame) = self.step_in_run(&run, &mut place).await? {
                    if place.seq == seq + 1 {
                        records.seq = if forwards { place.seq } else { seq };
                        records.hint = forwards.then_some((place.offset, run.seq));
                        return Ok(Some((seq, frame)));
                    } else if place.seq > seq {
                        records.seq = if forwards { place.seq - 1 } else { hidden };
                        return Err(Fault::Corrupt);
                    }
                    hidden = place.seq;
                }
                // A repair leaves a gap between two runs where it has taken damaged records out.
                is_gap = place.offset >= run.span.len() || run.is_placeholder();
            }
            records.seq = hidden.min(seq);
            if forwards {
                let next = intact(self.run(log, seq + 1, Towards::Next).await)?;
                is_gap &= next.is_some();
                records.seq = next
                    .flatten()
                    .filter(|run| run.seq > seq)
                    .map_or(info.next, |run| run.seq);
            }
            ensure(is_gap, Fault::Corrupt)?;
        }
    }

    /// Checks the next record. Its data is also read, if there is a buffer.
    pub(super) async fn next_record(
        &mut self,
        records: &mut Records,
        buffer: Option<&mut [u8]>,
    ) -> Res<Option<Record>> {
        let mut after = records.clone();
        let result = self.read_record(&mut after, buffer).await;
        if matches!(result, Ok(_) | Err(Fault::Corrupt)) {
            *records = after;
        }
        result
    }

    async fn read_record(
        &mut self,
        records: &mut Records,
        buffer: Option<&mut [u8]>,
    ) -> Res<Option<Record>> {
        let Some((seq, frame)) = self.next_frame(records).await? else {
            return Ok(None);
        };
        let mut time = [0; TIME_LEN];
        let prefix = if frame.is_flagged() {
            &mut time[..]
        } else {
            &mut []
        };
        let len = self
            .store
            .read_item(
                frame,
                Seed::log_record(records.log.0.0, seq),
                prefix,
                buffer,
            )
            .await?;
        Ok(Some(Record {
            seq,
            time: frame.is_flagged().then_some(u64::from_be_bytes(time)),
            len,
        }))
    }

    async fn seq_at_time(&mut self, log: Log, time: u64) -> Res<u64> {
        let info = self.log(log).await?;
        // Timed records below `low` are too early. The first that is not lies below `high`, or is `best`.
        let (mut low, mut high, mut best) = (info.first, info.next, info.next);
        while low < high {
            let middle = low + (high - low) / 2;
            let mut records = Records::oldest_first(log).starting_at(middle);
            let mut timed = None;
            while timed.is_none() && records.seq < high {
                match intact(self.next_record(&mut records, None).await)? {
                    Some(Some(record)) => timed = record.time.map(|stamp| (record.seq, stamp)),
                    Some(None) => break,
                    None => {}
                }
            }
            match timed {
                Some((seq, stamp)) if stamp < time => low = seq + 1,
                Some((seq, _)) => (high, best) = (middle, seq),
                None => high = middle,
            }
        }
        Ok(best)
    }
}
