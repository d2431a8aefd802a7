//! Reading the journal's records back, one by one.
//!
//! Only committed transactions are ever parsed, and the marks alone say which those are. So whatever
//! fails a check here is damage, never a cut.

use super::Device;
use crate::error::{Fault, Res, ensure, intact};
use crate::format::extent::Extent;
use crate::format::frame::{CHECK_LEN, Seed};
use crate::format::geometry::{Addr, Geometry, TRANSACTION_MARKS};
use crate::format::header::{STATE_LEN, Sequence};
use crate::format::items::frame_at;
use crate::format::key::{Key, MAX_ITEM_KEY, PART_PREFIX, Part};
use crate::format::record::{Kind, LEAD_LEN, SAME_LENGTH, TAG_LEN, Tag, WIDE_SLIPS, slip};
use crate::format::run::{MIN_RECORD, Run};
use crate::format::span::{SPAN_LEN, Span};
use crate::io::medium::ReadMedium;

/// What a record says.
pub(super) enum Record {
    /// The cursor's key now has this item.
    Entry(Span),
    /// The frame with a state.
    State(Span),
    Nothing,
}

/// A position in the journal, with what is needed to understand the next record.
#[derive(Clone)]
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
    /// A salvage has skipped a record, which may have changed the key.
    pub(super) is_key_unsure: bool,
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
        is_key_unsure: false,
        key: Key::EMPTY,
    };

    pub(super) fn go_to(&mut self, at: Addr, sequence: Sequence) {
        (self.at, self.sequence, self.inside, self.run) = (at, sequence, false, None);
        self.set_no_key();
    }

    #[inline(never)]
    fn set_no_key(&mut self) {
        self.key.set(&[]);
        self.is_key_unsure = false;
    }

    /// Where the next extent would start, if the last item read was an extent.
    pub(super) fn following(&self, geometry: Geometry) -> Option<[u8; 4]> {
        let position = self.key.position().take(4);
        let next = position.wrapping_add(geometry.unchunked_len(self.len.into()));
        self.key.is_part(Part::Extent).then_some(next.to_be_bytes())
    }

    /// How much to read at the next record: its tag and, unless a log record is likely, a short key.
    pub(super) fn read_ahead(&self) -> usize {
        if self.run.is_some() { LEAD_LEN } else { 10 }
    }

    /// What the last entry adds to the time that a mount takes: a log record has no key to read.
    pub(super) fn reads(&self) -> u16 {
        if self.run.is_some() { 1 } else { 3 }
    }

    /// Whether the next record has a key of its own.
    pub(super) async fn is_before_key<F: ReadMedium>(&self, device: &mut Device<F>) -> bool {
        let marks = if self.inside { 0 } else { TRANSACTION_MARKS };
        let at = self.at + device.geometry().marks(marks);
        Tag::exact(device.lead(at, LEAD_LEN, false).await).is_some_and(|tag| tag.kind.has_key())
    }

    /// Reads the next record of a committed transaction.
    pub(super) async fn next<F: ReadMedium>(&mut self, device: &mut Device<F>) -> Res<Record> {
        let record = intact(self.parse(device).await)?.ok_or(Fault::Damaged)?;
        if let Record::Entry(span) = record {
            self.len = span.len() as u16;
        }
        Ok(record)
    }

    async fn parse<F: ReadMedium>(&mut self, device: &mut Device<F>) -> Res<Record> {
        let geometry = device.geometry();
        let end = geometry.end(geometry.sector_of(self.at));
        let marks = if self.inside { 0 } else { TRANSACTION_MARKS };
        let (tag, at) = self
            .read_lead(device, self.at + geometry.marks(marks))
            .await?;
        let mut body = Span::new(at, tag.len.into());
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
                ensure(body.content_len() == SPAN_LEN, Fault::Corrupt)?;
                device.read_structure(body, Seed::LINK, &mut span).await?;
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
                self.set_no_key();
                Record::State(body)
            }
            (Kind::Moved, _) => Record::Nothing,
        })
    }

    /// Reads the tag at `at`, and the key if it has one. Returns the tag, and where the body starts.
    ///
    /// One bad byte in ten makes a tag that passes for another with one flipped bit, and the count has no
    /// check but the frame whose length it gives. So each correction is tried against what follows.
    async fn read_lead<F: ReadMedium>(
        &mut self,
        device: &mut Device<F>,
        at: Addr,
    ) -> Res<(Tag, Addr)> {
        let mut lead = device.lead(at, self.read_ahead(), true).await;
        // The first attempt may rest on a bad read, and the last is to mend the key.
        let (mut attempt, mut unproven) = (0_u32, None);
        loop {
            device.check()?;
            let number = attempt.saturating_sub(1);
            let wrong = slip(number);
            let guess = lead ^ wrong.unwrap_or(0);
            if let Some(tag) = Tag::exact(guess) {
                let body = match tag.kind.has_key() {
                    true => self.read_key(device, at, guess, wrong.is_none()).await?,
                    false => {
                        let body = Span::new(at + TAG_LEN, tag.len.into());
                        unproven = unproven.or((number < WIDE_SLIPS).then_some(tag));
                        let mut is_right = number == 0 && !device.is_salvaging();
                        if !is_right
                            && let Some(test) = self.body_test(device.geometry(), tag.kind, body)
                        {
                            is_right = test.passes(device).await;
                        }
                        is_right.then_some(body.at)
                    }
                };
                if let Some(body) = body {
                    ensure(number < WIDE_SLIPS || device.is_salvaging(), Fault::Corrupt)?;
                    if number > 0 {
                        device.note_correction();
                    }
                    return Ok((tag, body));
                }
            }
            if wrong.is_none() {
                // Moved items cannot vouch for their tag, and neither can an item that is damaged. But rubbish
                // that passes for a tag must not lead into blank flash, which would pass for the journal's end.
                let tag = unproven.ok_or(Fault::Corrupt)?;
                let (geometry, end) = (device.geometry(), at + TAG_LEN + tag.len.into());
                let last = (geometry.write_size() + 3).min(32);
                let is_written = device
                    .zeros(Addr(end.0.wrapping_sub(last)), last as usize)
                    .await
                    > 0
                    || device.zeros(Addr(geometry.align(end.0)), LEAD_LEN).await > 0;
                ensure(is_written, Fault::Corrupt)?;
                device.note_correction();
                return Ok((tag, at + TAG_LEN));
            }
            if attempt == 0 {
                lead = device.lead(at, LEAD_LEN, false).await;
            }
            attempt += 1;
        }
    }

    /// Reads the key of the record at `at`, if it has this `lead`. Returns where its frame ends.
    async fn read_key<F: ReadMedium>(
        &mut self,
        device: &mut Device<F>,
        at: Addr,
        lead: u32,
        is_last_try: bool,
    ) -> Res<Option<Addr>> {
        let (count, is_whole) = (lead as u8, lead as u8 & SAME_LENGTH == 0);
        let len = usize::from(count & !SAME_LENGTH);
        // A key that is unsure may be too short, and what it has in common with the last is most likely its space.
        let least = if self.is_key_unsure { len + 1 } else { 0 };
        let total = if is_whole {
            len
        } else {
            self.key.len().max(least)
        };
        let frame = Span::new(at + LEAD_LEN as u32, (len + CHECK_LEN) as u32);
        let seed = Seed::key(self.sequence.0, (lead >> 16) as u16, count);
        if len > total || total > MAX_ITEM_KEY {
            return Ok(None);
        }
        // A wrong guess must not spoil the key before, so the frame is checked before it is read.
        let syndrome = device.syndrome(frame, seed, &mut [], &mut []).await;
        if syndrome.flipped_bit().is_none() && !(is_last_try && device.is_salvaging()) {
            return Ok(None);
        }
        let suffix = self.key.end_mut(total, len);
        if intact(device.read_structure(frame, seed, suffix).await)?.is_none() {
            // What is left of it is the best guess at what the next key builds on.
            device.syndrome(frame, seed, suffix, &mut []).await;
            return Ok(None);
        }
        self.is_key_unsure &= !is_whole;
        Ok(Some(frame.end()))
    }

    /// What `body` must pass as that of the next record, which has no key.
    #[inline(never)]
    fn body_test(&self, geometry: Geometry, kind: Kind, body: Span) -> Option<Test> {
        if !kind.is_again() {
            let is_state = kind == Kind::State && body.content_len() == STATE_LEN;
            return is_state.then_some(Test::new(body, Seed::STATE));
        }
        match self
            .following(geometry)
            .filter(|_| kind == Kind::AgainFlagged)
        {
            Some(position) => {
                let extent = Extent {
                    span: body,
                    ..Extent::at(self.key.id(), Part::Extent, u32::from_be_bytes(position))
                };
                let chunk = extent.chunk(geometry, extent.position)?;
                Some(Test::new(chunk.span, chunk.seed()))
            }
            None => self.item_test(geometry, body),
        }
    }

    /// What `item` must pass under the current key. In a run, it is one record's frame.
    #[inline(never)]
    pub(super) fn item_test(&self, geometry: Geometry, item: Span) -> Option<Test> {
        let Some(span) = self.run else {
            return frame_at(geometry, &self.key, item.live()?, 0)
                .map(|(frame, seed)| Test::new(frame, seed));
        };
        let run = Run::new(&self.key, span);
        Some(Test {
            seq: run.seq as u32,
            more: span.at.until(item.at) / MIN_RECORD,
            ..Test::new(item, run.seed(run.seq))
        })
    }
}

/// A frame that is intact if a guess about the records before it is right.
pub(super) struct Test {
    frame: Span,
    seed: Seed,
    /// The number that a log record's seed is for, and how much higher the true one may be.
    seq: u32,
    more: u32,
}

impl Test {
    fn new(frame: Span, seed: Seed) -> Self {
        Self {
            frame,
            seed,
            seq: 0,
            more: 0,
        }
    }

    #[inline(always)] // It lies on the deepest chain of calls.
    pub(super) async fn passes<F: ReadMedium>(&self, device: &mut Device<F>) -> bool {
        let syndrome = device
            .syndrome(self.frame, self.seed, &mut [], &mut [])
            .await;
        self.frame.len() as usize >= CHECK_LEN
            && Seed::record_number(syndrome, self.seq.into(), self.more).is_some()
    }
}
