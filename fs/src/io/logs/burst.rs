//! Appending the records of one transaction.
//!
//! A run grows by one record in each transaction, since the marks of the next lie between them. So records that are
//! committed together go to their log's lane or are put as whole runs, with blank bytes where those marks would be.

use super::append::{Append, SHORT_RUN, Terms};
use super::{Draft, Lane, LogFace, RUN_COST, next_key};
use crate::api::log::{Log, LogInfo};
use crate::error::{Fault, Res, ensure};
use crate::format::geometry::SLOT;
use crate::format::key::MAX_SEQ;
use crate::format::record::{Kind, Tag};
use crate::io::medium::Medium;

impl<F: Medium, const RAM: usize> LogFace<'_, F, RAM> {
    /// Adds all of a transaction's records for one log to it. Says whether the log's state after that is known, and
    /// can be [confirmed](Self::confirm_appends).
    #[inline(never)] // Its locals are off the stack during a transaction's other steps.
    pub(crate) async fn stage_appends<'r>(
        &mut self,
        draft: &mut Draft,
        (log, lane): (Log, Option<&Lane>),
        records: impl Iterator<Item = Append<'r>> + Clone,
    ) -> Res<bool> {
        let mut info = self.log(log).await?;
        let first_new = info.next;
        match lane {
            Some(lane) => self.stage_in_lane(draft, lane, &mut info, records).await?,
            None => {
                self.stage_in_journal(draft, log, &mut info, records)
                    .await?
            }
        }
        if draft.is_writing() {
            // It is not true unless the transaction commits.
            self.forget();
            self.cache.recent.1 = info;
        }
        // Lookups do not show the transaction's own runs. Once all older ones are dropped, it seems to have none.
        Ok(info.first <= first_new)
    }

    async fn stage_in_journal<'r>(
        &mut self,
        draft: &mut Draft,
        log: Log,
        info: &mut LogInfo,
        mut records: impl Iterator<Item = Append<'r>> + Clone,
    ) -> Res {
        let terms = Terms::shared(log);
        let limit = self.longest_run(info.options.max_size).min(SHORT_RUN);
        loop {
            let (count, len) = self.measure_run(limit, records.clone());
            if count > 1 {
                self.stage_drops(draft, terms, info, len + RUN_COST).await?;
                self.stage_run(draft, log, info, (count, len), records.clone())
                    .await?;
                records.nth(count - 1);
            } else if let Some(record) = records.next() {
                self.stage_append(draft, terms, &record, info).await?;
            } else {
                return Ok(());
            }
        }
    }

    /// Notes that the transaction has committed, in which `log` was the last to be staged.
    #[inline(never)]
    pub(crate) fn confirm_appends(&mut self, log: Log) {
        self.remember(log, &{ self.cache.recent.1 });
    }

    /// Where the records go that a transaction has for one log, unless that is the journal.
    #[inline(never)]
    pub(crate) async fn find_lane_for<'r>(
        &mut self,
        log: Log,
        records: impl Iterator<Item = Append<'r>> + Clone,
    ) -> Res<Option<Lane>> {
        let (count, len) = self.measure_run(SLOT, records.clone());
        let is_valid = |record: Append<'_>| record.data.len() <= crate::MAX_RECORD_LEN;
        if records.clone().count() != count || !records.clone().all(is_valid) {
            return Ok(None);
        }
        self.find_lane(log, count, len).await
    }

    /// Notes that a transaction has committed these records.
    pub(crate) fn count_appends<'r>(&mut self, records: impl Iterator<Item = Append<'r>>) {
        let (_, len) = self.measure_run(SLOT, records);
        self.cache.traffic.count(len, true);
    }

    /// How many of the records fit a run of `limit` bytes, and its length.
    fn measure_run<'r>(
        &self,
        limit: u32,
        records: impl Iterator<Item = Append<'r>>,
    ) -> (usize, u32) {
        let (geometry, mut count, mut len) = (self.store.geometry(), 0, 0);
        for record in records {
            let longer = geometry.next_record(len).saturating_add(record.len());
            if longer > limit {
                break;
            }
            (count, len) = (count + 1, longer);
        }
        (count, len)
    }

    /// Adds the `count` records as one run of `len` bytes, and brings `info` up to date with it.
    async fn stage_run<'r>(
        &mut self,
        draft: &mut Draft,
        log: Log,
        info: &mut LogInfo,
        (count, len): (usize, u32),
        records: impl Iterator<Item = Append<'r>>,
    ) -> Res {
        ensure(info.next + (count as u64) < MAX_SEQ, Fault::WornOut)?;
        if self
            .store
            .add_pushed(draft, &next_key(log, info), len)
            .await
        {
            self.push_records(log, info.next, records.take(count)).await;
        }
        info.next += count as u64;
        info.end = info.end.wrapping_add(len + RUN_COST);
        Ok(())
    }

    /// Pushes records as they lie in a run, numbered from `seq` on.
    pub(super) async fn push_records<'r>(
        &mut self,
        log: Log,
        seq: u64,
        records: impl Iterator<Item = Append<'r>>,
    ) {
        let mut end = 0;
        for (seq, record) in (seq..).zip(records) {
            let (place, time) = (self.store.geometry().next_record(end), record.time_bytes());
            let item = record.item(log, seq, &time);
            let tag = Tag {
                kind: Kind::item(true, record.time.is_some()),
                last: true,
                len: item.len() as u16,
            };
            self.store.push_blank(place - end).await;
            self.store.push(&tag.encode()).await;
            self.store
                .push_frame(item.seed, item.prefix, item.data)
                .await;
            end = place + record.len();
        }
    }
}
