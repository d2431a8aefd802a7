//! Appending the records of one transaction.
//!
//! A run grows by one record in each transaction, since the marks of the next lie between them. So records that are
//! committed together are put as whole runs instead, with blank bytes where those marks would be.

use super::append::{Append, SHORT_RUN, Terms};
use super::{Draft, LogFace, RUN_COST, next_key};
use crate::api::log::{Log, LogInfo};
use crate::error::{Fault, Res, ensure};
use crate::format::geometry::TRANSACTION_MARKS;
use crate::format::key::MAX_SEQ;
use crate::format::record::{Kind, Tag};
use crate::io::medium::Medium;

impl<F: Medium, const RAM: usize> LogFace<'_, F, RAM> {
    /// Adds all of a transaction's records for one log to it. Says whether the log's state after that is known, and
    /// can be [confirmed](Self::confirm_appends).
    pub(crate) async fn stage_appends<'r>(
        &mut self,
        draft: &mut Draft,
        log: Log,
        mut records: impl Iterator<Item = Append<'r>> + Clone,
    ) -> Res<bool> {
        let mut info = self.log(log).await?;
        let (terms, first_new) = (Terms::shared(log), info.next);
        loop {
            let (count, len) = self.measure_run(&info, records.clone());
            if count > 1 {
                self.stage_drops(draft, terms, &mut info, len + RUN_COST)
                    .await?;
                self.stage_run(draft, log, &mut info, len, records.by_ref().take(count))
                    .await?;
            } else if let Some(record) = records.next() {
                self.stage_append(draft, terms, &record, &mut info).await?;
            } else {
                break;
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

    /// Notes that the transaction has committed, in which `log` was the last to be staged.
    pub(crate) fn confirm_appends(&mut self, log: Log) {
        self.remember(log, &{ self.cache.recent.1 });
    }

    /// How many of the records fit a short run, and its length.
    fn measure_run<'r>(
        &self,
        info: &LogInfo,
        records: impl Iterator<Item = Append<'r>>,
    ) -> (usize, u32) {
        let limit = self.longest_run(info.options.max_size).min(SHORT_RUN);
        let (mut count, mut len) = (0, 0);
        for record in records {
            let longer = self.next_place(len).saturating_add(record.len());
            if longer > limit {
                break;
            }
            (count, len) = (count + 1, longer);
        }
        (count, len)
    }

    /// Where the next record starts in a run of `len` bytes.
    fn next_place(&self, len: u32) -> u32 {
        let geometry = self.store.geometry();
        geometry.align(len) + geometry.marks(TRANSACTION_MARKS) * u32::from(len > 0)
    }

    /// Adds the records as one run of `len` bytes, and brings `info` up to date with it.
    async fn stage_run<'r>(
        &mut self,
        draft: &mut Draft,
        log: Log,
        info: &mut LogInfo,
        len: u32,
        records: impl Iterator<Item = Append<'r>>,
    ) -> Res {
        let is_pushed = self
            .store
            .add_pushed(draft, &next_key(log, info), len)
            .await;
        info.end = info.end.wrapping_add(len + RUN_COST);
        let mut end = 0;
        for record in records {
            ensure(info.next < MAX_SEQ - 1, Fault::WornOut)?;
            if is_pushed {
                let (place, time) = (self.next_place(end), record.time_bytes());
                let item = record.item(log, info.next, &time);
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
            info.next += 1;
        }
        Ok(())
    }
}
