//! Appending to a ring log.
//!
//! A record that directly follows its log's last one in the journal extends that run, and needs no key.
//! Any other starts a new run. Old runs are dropped in the same transaction, which copies nothing.

use super::logs::RUN_COST;
use super::{Engine, Item, Volume};
use crate::api::log::{Log, LogInfo};
use crate::bytes::head;
use crate::error::{Error, Fault, Res, ensure};
use crate::format::entries::Towards;
use crate::format::frame::Seed;
use crate::format::geometry::{Addr, SLOT, TRANSACTION_MARKS};
use crate::format::items::TIME_LEN;
use crate::format::key::{Key, MAX_SEQ, PART_PREFIX};
use crate::format::record::HEAD_LEN;
use crate::ram::events::Event;
use crate::ram::journal::Draft;
use embedded_storage_async::nor_flash::NorFlash;

/// A run is at most this share of its log, so that dropping one loses little.
const RUNS_PER_LOG: u32 = 8;
/// Runs are this short or fill a sector. Lengths between would pack badly, and be charged for that.
const SHORT_RUN: u32 = 253;
/// The runs that one append drops to make room for the appends after it.
const EARLY_DROPS: u32 = 8;
/// The runs that one append drops at most. The longest record outweighs this many of the shortest.
const MAX_DROPS: u32 = 32;

/// One record to append.
#[derive(Clone, Copy)]
pub(super) struct Append<'a> {
    pub log: Log,
    pub time: Option<u64>,
    pub data: &'a [u8],
    /// It is its transaction's only record, so it may extend a run.
    pub alone: bool,
    /// The volume is full, so the log must give up more than the record takes.
    pub sheds: bool,
}

impl<F: NorFlash, const RAM: usize> Volume<F, RAM> {
    /// Appends a record, and returns its sequence number.
    ///
    /// A ring drops its oldest records when it reaches its limit, and also when the volume is full.
    pub async fn append(&mut self, log: Log, data: &[u8]) -> Result<u64, Error<F::Error>> {
        writing!(
            self.engine,
            data.len(),
            self.engine.append(log, None, data).await
        )
    }

    /// As [`append`](Self::append), with a timestamp in any unit. For
    /// [`seq_at_time`](Self::seq_at_time) to be exact, a log's timestamps must never go back.
    pub async fn append_at(
        &mut self,
        log: Log,
        time: u64,
        data: &[u8],
    ) -> Result<u64, Error<F::Error>> {
        writing!(
            self.engine,
            data.len(),
            self.engine.append(log, Some(time), data).await
        )
    }
}

impl<F: NorFlash, const RAM: usize> Engine<F, RAM> {
    #[inline(never)]
    async fn append(&mut self, log: Log, time: Option<u64>, data: &[u8]) -> Res<u64> {
        let mut record = Append {
            log,
            time,
            data,
            alone: true,
            sheds: false,
        };
        loop {
            let before = self.log(log).await?;
            match self.commit_append(record, &before).await {
                Err(Fault::Full) if !record.sheds && !before.options.refuses => record.sheds = true,
                result => return result.map(|()| before.next),
            }
        }
    }

    async fn commit_append(&mut self, record: Append<'_>, before: &LogInfo) -> Res {
        let (mut draft, mut info) = (Draft::new(), *before);
        while self.draft(&mut draft).await? {
            info = *before;
            self.stage_append(&mut draft, record, &mut info).await?;
        }
        self.recent_log = Some((record.log, info));
        Ok(())
    }

    /// The longest that a run which starts at `at` may grow.
    fn run_limit(&self, max_size: u32, at: Addr) -> u32 {
        let fills_sector = self.budget().shares_slots() || self.is_sector_start(at);
        match max_size / RUNS_PER_LOG {
            share if share >= SLOT && fills_sector => self.geometry().extent_len(),
            share => share.min(SHORT_RUN),
        }
    }

    /// By how much a record of `len` bytes would lengthen the log's last run, if it can join that.
    fn extension(&self, log: Log, info: &LogInfo, len: u32) -> Option<u32> {
        let head = &self.journal.head;
        let run = head
            .run
            .filter(|_| head.key.id() == log.0 && !self.state_is_ahead())?;
        let len = self.geometry().marks(TRANSACTION_MARKS) + len;
        let growth = run.end().until(head.at) + len;
        let max_size = info.options.max_size;
        let fits = run.len() + growth <= self.run_limit(max_size, run.at)
            && growth <= max_size.saturating_sub(info.size());
        fits.then_some(growth)
    }

    /// Adds a record to a transaction, and brings `info` up to date with it.
    pub(super) async fn stage_append(
        &mut self,
        draft: &mut Draft,
        record: Append<'_>,
        info: &mut LogInfo,
    ) -> Res {
        let Append { log, data, .. } = record;
        ensure(
            data.len() <= crate::MAX_RECORD_LEN,
            Fault::too_large(crate::MAX_RECORD_LEN),
        )?;
        ensure(info.next < MAX_SEQ - 1, Fault::WornOut)?;
        let time = record.time.unwrap_or(0).to_be_bytes();
        let prefix = head(&time, if record.time.is_some() { TIME_LEN } else { 0 });
        let item = Item {
            seed: Seed::log_record(log.0.0, info.next),
            prefix,
            data,
        };
        let (len, max_size) = (HEAD_LEN + item.len(), info.options.max_size);
        let most = max_size.saturating_sub(len - data.len() as u32 + RUN_COST) as usize;
        ensure(len + RUN_COST <= max_size, Fault::too_large(most))?;

        let extension = self
            .extension(log, info, len)
            .filter(|_| record.alone && !record.sheds);
        let growth = extension.unwrap_or(len + RUN_COST);
        if extension.is_none() {
            self.stage_drops(draft, record, info, growth).await?;
        }
        draft.grows |= !record.sheds;
        let mut key = Key::run(log.0, info.next);
        key.push(&info.end.to_be_bytes());
        (info.next, info.end) = (info.next + 1, info.end.wrapping_add(growth));
        self.add_log_record(draft, &key, extension.is_none(), item)
            .await
    }

    /// Drops old runs until a new one of `cost` fits, and a few more so that it has room to grow.
    async fn stage_drops(
        &mut self,
        draft: &mut Draft,
        record: Append<'_>,
        info: &mut LogInfo,
        cost: u32,
    ) -> Res {
        let max_size = info.options.max_size;
        if info.options.refuses {
            return ensure(info.size() <= max_size - cost, Fault::LogFull);
        }
        // Charges can be twice the size, so that much is given up to be sure that nothing grows.
        let size = info.size();
        let required =
            (max_size - cost).min(size.saturating_sub(if record.sheds { 3 * cost } else { 0 }));
        let desired = max_size
            - if record.alone {
                self.run_limit(max_size, self.journal.head.at)
            } else {
                0
            };
        let mut key = Key::run(record.log.0, info.first_run);
        let mut dropped = 0;
        while size > required.min(desired) {
            let Some(span) = self.seek(&mut key, PART_PREFIX, Towards::Next).await? else {
                // What is left was appended by this very transaction.
                ensure(info.size() <= required, Fault::too_large(max_size as usize))?;
                (info.first, info.first_run) = (info.next, info.next);
                break;
            };
            let mut position = key.position();
            (info.first_run, info.start) = (position.take_u48(), position.take(4));
            info.first = info.first.max(info.first_run);
            let enough =
                info.size() <= required && (info.size() <= desired || dropped >= EARLY_DROPS);
            if enough || dropped == MAX_DROPS {
                break;
            }
            self.add_delete(draft, &key).await?;
            info.start = info.start.wrapping_add(span.len() + RUN_COST);
            key.advance();
            dropped += 1;
        }
        self.device
            .events
            .add(Event::LogDrop, (draft.is_writing() && dropped > 0).into());
        ensure(
            !record.sheds || size.saturating_sub(info.size()) >= cost,
            Fault::Full,
        )
    }
}
