//! Appending to a ring log.
//!
//! A record that directly follows its log's last one in the journal extends that run, and needs no key.
//! Any other starts a new run. Old runs are dropped in the same transaction, which copies nothing.

use super::{Draft, Item, LogFace, RUN_COST, Run, Volume, next_key};
use crate::api::log::{Log, LogInfo};
use crate::bytes::front;
use crate::error::{Error, Fault, Res, ensure};
use crate::events::Event;
use crate::format::entries::Towards;
use crate::format::frame::Seed;
use crate::format::geometry::{Addr, SLOT, TRANSACTION_MARKS};
use crate::format::items::TIME_LEN;
use crate::format::key::{Id, Key, MAX_SEQ, PART_PREFIX, Part};
use crate::format::record::TAG_LEN;
use crate::format::span::Span;
use crate::io::medium::Medium;

/// A run is at most this share of its log, so that dropping one loses little.
pub(super) const RUNS_PER_LOG: u32 = 8;
/// Runs are this short or fill a sector. Lengths between would pack badly, and be charged for that.
pub(super) const SHORT_RUN: u32 = 253;
/// The runs that one append drops to make room for the appends after it.
const EARLY_DROPS: u32 = 8;
/// The runs that one append drops at most. The longest record outweighs this many of the shortest.
const MAX_DROPS: u32 = 32;

/// A ring of this size drops nothing for its limit, however badly its records pack.
fn always_kept(max_size: u32) -> u32 {
    max_size - max_size / RUNS_PER_LOG
}

/// One record to append.
#[derive(Clone, Copy)]
pub(crate) struct Append<'a> {
    pub time: Option<u64>,
    pub data: &'a [u8],
}

impl<'a> Append<'a> {
    pub(super) fn time_bytes(&self) -> [u8; TIME_LEN] {
        self.time.unwrap_or(0).to_be_bytes()
    }

    /// Its frame as the record `seq` of a log, given its [`time`](Self::time_bytes).
    pub(super) fn item(&self, log: Log, seq: u64, time: &'a [u8]) -> Item<'a> {
        Item {
            seed: Seed::log_record(log.0.0, seq),
            prefix: front(time, if self.time.is_some() { TIME_LEN } else { 0 }),
            data: self.data,
        }
    }

    /// What it takes of a run: its tag and its frame.
    pub(super) fn len(&self) -> u32 {
        let time = self.time_bytes();
        self.item(Log(Id::NONE), 0, &time)
            .len()
            .saturating_add(TAG_LEN)
    }
}

/// The circumstances of an append.
#[derive(Clone, Copy)]
pub(super) struct Terms {
    log: Log,
    /// A run that it starts can grow.
    may_grow: bool,
    may_extend: bool,
    /// The volume is full, so the log gives up this many runs at least.
    sheds: u32,
}

impl Terms {
    /// Those of records that start a run which later ones can extend.
    pub(super) fn growing(log: Log) -> Self {
        Self {
            log,
            may_grow: true,
            may_extend: true,
            sheds: 0,
        }
    }

    /// Those of a record that shares its transaction.
    pub(super) fn shared(log: Log) -> Self {
        Self {
            log,
            may_grow: false,
            may_extend: false,
            sheds: 0,
        }
    }
}

/// # Logs: appending
impl<F: Medium, const RAM: usize> Volume<F, RAM> {
    /// Appends a record, and returns its sequence number.
    ///
    /// A ring drops its oldest records when it reaches its limit, and also when the volume is full.
    pub async fn append(&mut self, log: Log, data: &[u8]) -> Result<u64, Error<F::Error>> {
        self.append_record(log, Append { time: None, data }).await
    }

    /// As [`append`](Self::append), with a timestamp in any unit. For
    /// [`seq_at_time`](Self::seq_at_time) to be exact, a log's timestamps must never go back.
    pub async fn append_at(
        &mut self,
        log: Log,
        time: u64,
        data: &[u8],
    ) -> Result<u64, Error<F::Error>> {
        let time = Some(time);
        self.append_record(log, Append { time, data }).await
    }

    async fn append_record(
        &mut self,
        log: Log,
        record: Append<'_>,
    ) -> Result<u64, Error<F::Error>> {
        writing!(
            self.store,
            self.logs().append(log, &record).await,
            then self.logs().coalesce(log).await
        )
    }
}

impl<F: Medium, const RAM: usize> LogFace<'_, F, RAM> {
    #[inline(never)]
    async fn append(&mut self, log: Log, record: &Append<'_>) -> Res<u64> {
        let mut terms = Terms::growing(log);
        loop {
            let before = self.log(log).await?;
            // A logger must not be stopped for good by its first worn sector, so its ring shrinks to make up for that.
            if self.store.must_shrink() && terms.may_extend {
                (terms.may_extend, terms.sheds) = (false, EARLY_DROPS);
            }
            let result = self.commit_append(terms, record, &before).await;
            if !self.store.is_refusal(result)
                || !terms.may_extend && (terms.sheds == MAX_DROPS || before.options.refuses)
            {
                return result.map(|()| before.next);
            }
            // A long run can be charged more for a record than a new one is. And only the ledger knows what a run
            // frees, so after that it is asked again with one more.
            terms.sheds += u32::from(!core::mem::take(&mut terms.may_extend));
        }
    }

    async fn commit_append(&mut self, terms: Terms, record: &Append<'_>, before: &LogInfo) -> Res {
        let mut draft = if before.options.refuses {
            Draft::new()
        } else {
            Draft::yielding()
        };
        let (mut info, mut lane, last) = (*before, None, self.store.last_key());
        let is_mixed = !last.is_part(Part::Run) || last.id() != terms.log.0;
        if terms.may_extend && record.data.len() <= crate::MAX_RECORD_LEN {
            lane = self.find_lane(terms.log, 1, record.len()).await?;
        }
        while self.store.draft(&mut draft).await? {
            info = *before;
            match &lane {
                Some(lane) => {
                    let records = core::iter::once(*record);
                    self.stage_in_lane(&mut draft, lane, &mut info, records)
                        .await?
                }
                None => {
                    self.stage_append(&mut draft, terms, record, &mut info)
                        .await?
                }
            }
        }
        let stride = self.store.geometry().next_record(record.len());
        self.cache.traffic.count(stride, is_mixed);
        if let Some(lane) = &lane {
            self.confirm_lane(&draft, lane);
        }
        self.remember(terms.log, &info);
        Ok(())
    }

    /// The longest that a run may be in a log of `max_size`.
    pub(super) fn longest_run(&self, max_size: u32) -> u32 {
        match max_size / RUNS_PER_LOG {
            SLOT.. => self.store.geometry().extent_len(),
            share => share.min(SHORT_RUN),
        }
    }

    /// The longest that a run may grow which starts at `at`.
    fn run_limit(&self, max_size: u32, at: Addr) -> u32 {
        let longest = self.longest_run(max_size);
        match self.store.geometry().shares_slots() || self.store.is_sector_start(at) {
            true => longest,
            false => longest.min(SHORT_RUN),
        }
    }

    /// The log's last run and by how much a record of `len` bytes would lengthen it, if it can join that.
    fn extension(&self, log: Log, info: &LogInfo, len: u32) -> Option<(Span, u32)> {
        let (geometry, max_size) = (self.store.geometry(), info.options.max_size);
        let (_, run) = self.store.open_run().filter(|(key, _)| key.id() == log.0)?;
        let growth = geometry.next_record(run.len()) - run.len() + len;
        let fits = run.len() + growth <= self.run_limit(max_size, run.at)
            && growth <= max_size.saturating_sub(info.size());
        fits.then_some((run, growth))
    }

    /// Adds a record to a transaction, and brings `info` up to date with it.
    pub(super) async fn stage_append(
        &mut self,
        draft: &mut Draft,
        terms: Terms,
        record: &Append<'_>,
        info: &mut LogInfo,
    ) -> Res {
        let (log, data) = (terms.log, record.data);
        ensure(
            data.len() <= crate::MAX_RECORD_LEN,
            Fault::too_large(crate::MAX_RECORD_LEN),
        )?;
        ensure(info.next < MAX_SEQ - 1, Fault::WornOut)?;
        let time = record.time_bytes();
        let item = record.item(log, info.next, &time);
        let (len, max_size) = (record.len(), info.options.max_size);
        let most = max_size.saturating_sub(len - data.len() as u32 + RUN_COST) as usize;
        ensure(len + RUN_COST <= max_size, Fault::too_large(most))?;

        let extension = self.extension(log, info, len).filter(|_| terms.may_extend);
        let growth = extension.map_or(len + RUN_COST, |(_, growth)| growth);
        if extension.is_none() {
            self.stage_drops(draft, terms, info, growth).await?;
        }
        let key = next_key(log, info);
        (info.next, info.end) = (info.next + 1, info.end.wrapping_add(growth));
        if draft.is_writing() {
            let stride = self.store.geometry().next_record(len);
            self.cache.countdowns.count(log, stride);
        }
        self.store
            .add_log_record(draft, &key, extension.map(|(run, _)| run), item)
            .await;
        Ok(())
    }

    /// Whether a ring takes more than its limit from the volume, going by how its `oldest` run packs, and
    /// can do without that run. Three records of 1 KiB have a whole sector, for example.
    fn is_overweight(&self, info: &LogInfo, key: &Key, oldest: Span) -> bool {
        let (size, max_size) = (info.size(), info.options.max_size);
        let (counted, taken) = (
            oldest.len() + RUN_COST,
            self.store.rates().run_share(key, oldest.len()),
        );
        // Where the marks between two records count for far more than a key, short runs and long ones stay mixed,
        // and the oldest says little about the others.
        let is_mixed = self.store.geometry().marks(TRANSACTION_MARKS) > 2 * RUN_COST;
        let is_heavy = u64::from(size) * u64::from(taken)
            > u64::from(max_size.saturating_add(max_size / 40)) * u64::from(counted);
        size > always_kept(max_size) && (is_heavy || is_mixed)
    }

    /// Drops old runs until a new one of `cost` fits, and a few more so that it has room to grow.
    pub(super) async fn stage_drops(
        &mut self,
        draft: &mut Draft,
        terms: Terms,
        info: &mut LogInfo,
        cost: u32,
    ) -> Res {
        let max_size = info.options.max_size;
        let required = max_size - cost;
        if info.options.refuses {
            return ensure(info.size() <= required, Fault::LogFull);
        }
        // The newest run may grow, by more records or by being coalesced.
        let room = self.longest_run(max_size);
        let desired = max_size - if terms.may_grow { room } else { 0 };
        if info.size() <= required.min(desired).min(always_kept(max_size)) && terms.sheds == 0 {
            return Ok(());
        }
        let (mut key, mut dropped) = (Key::run(terms.log.0, info.first_run), 0);
        loop {
            let Some(span) = self
                .store
                .seek(&mut key, PART_PREFIX, Towards::Next)
                .await?
            else {
                // What is left was appended by this very transaction.
                ensure(info.size() <= required, Fault::too_large(max_size as usize))?;
                (info.first, info.first_run) = (info.next, info.next);
                break;
            };
            let run = Run::new(&key, span);
            (info.first, info.first_run, info.start) =
                (info.first.max(run.seq), run.seq, run.offset);
            let is_enough = info.size() <= required
                && (info.size() <= desired && !self.is_overweight(info, &key, span)
                    || dropped >= EARLY_DROPS)
                && dropped >= terms.sheds;
            if is_enough || dropped == MAX_DROPS {
                break;
            }
            self.store.add_drop(draft, &key, span).await;
            info.start = info.start.wrapping_add(span.len() + RUN_COST);
            key.advance();
            dropped += 1;
        }
        if draft.is_writing() && dropped > 0 {
            self.store.note(Event::LogDrop);
        }
        Ok(())
    }
}
