//! Coalescing the short runs of a log that shares the journal with other writes.
//!
//! Whatever comes between two records ends a run, and each run has a key in the index. A log among
//! settings would so take a fifth more than its size. Once its newest runs add up to a slot they are copied
//! into one. Only the newest can be, as a run's key has the size of all runs before it.

use super::append::{RUNS_PER_LOG, SHORT_RUN};
use super::{Draft, LogFace, RUN_COST, Run};
use crate::api::log::Log;
use crate::error::{Fault, Res, ensure};
use crate::events::Event;
use crate::format::entries::Towards;
use crate::format::geometry::SLOT;
use crate::format::key::{Key, MAX_SEQ, PART_PREFIX};
use crate::format::span::Span;
use crate::io::medium::Medium;

/// The most runs that one transaction can delete.
const MAX_RUNS: u32 = 240;
/// A run that comes this near to filling a sector with its records is left as it is.
const NEARLY_FULL: u32 = 256;
/// Countdowns are in units of this many bytes.
const TICK: u32 = 16;

/// How much may be appended to a log before it is worth looking at its runs again. Logs share these by
/// their ids, which at worst leaves some short runs as they are.
pub(super) struct Countdowns([u8; 8]);

impl Countdowns {
    pub(super) const EXPIRED: Self = Self([0; 8]);

    fn of(&mut self, log: Log) -> Option<&mut u8> {
        self.0.get_mut(log.0.0 as usize % 8)
    }

    /// Has the log looked at after its next record in the journal, and no sooner.
    pub(super) fn put_off(&mut self, log: Log) {
        if let Some(ticks) = self.of(log) {
            *ticks = 1;
        }
    }

    pub(super) fn count(&mut self, log: Log, appended: u32) {
        if let Some(ticks) = self.of(log) {
            *ticks = ticks.saturating_sub(appended.div_ceil(TICK) as u8);
        }
    }
}

/// The newest runs of a log, as one.
struct Joined {
    first_seq: u64,
    len: u32,
}

impl<F: Medium, const RAM: usize> LogFace<'_, F, RAM> {
    /// Coalesces the log's newest runs if that is due. The log reads the same whether or not this happens.
    #[inline(never)]
    pub(crate) async fn coalesce(&mut self, log: Log) -> Res {
        // A run that began with its sector may yet fill it. To end it here would leave the rest of the
        // sector to short runs, and a log that has the journal to itself would never get out of that.
        let is_promising =
            |(key, run): (&Key, Span)| key.id() == log.0 && self.store.is_sector_start(run.at);
        if self.store.open_run().is_some_and(is_promising)
            || self.cache.countdowns.of(log) != Some(&mut 0)
        {
            return Ok(());
        }
        let mut joined = Joined {
            first_seq: 0,
            len: 0,
        };
        let mut wait = self.gather(log, &mut joined).await?;
        if wait == 0 {
            let result = self.join(log, &joined).await;
            wait = if self.store.was_done(result)? {
                SLOT / 2
            } else {
                NEARLY_FULL
            };
        }
        if let Some(ticks) = self.cache.countdowns.of(log) {
            *ticks = (wait / TICK).min(0xff) as u8;
        }
        Ok(())
    }

    /// Takes as many of the newest runs as fit a slot. Returns how many more bytes they need to be worth it.
    async fn gather(&mut self, log: Log, joined: &mut Joined) -> Res<u32> {
        let (geometry, info) = (self.store.geometry(), self.log(log).await?);
        if info.options.max_size / RUNS_PER_LOG < SLOT {
            return Ok(SLOT);
        }
        let full = geometry.journal_room().min(geometry.extent_len()) - NEARLY_FULL;
        let (mut key, mut next, mut count) = (Key::run(log.0, MAX_SEQ), info.next, 0);
        // The records to come are taken to be as long as the longest so far.
        let (mut longest, mut newest_end, mut spread) = (0, None, 0);
        let mut enough = geometry.extent_len();
        while count < MAX_RUNS
            && let Some(span) = self
                .store
                .seek(&mut key, PART_PREFIX, Towards::Previous)
                .await?
        {
            let (run, stride) = (Run::new(&key, span), geometry.next_record(span.len()));
            let record = stride / next.saturating_sub(run.seq).clamp(1, SLOT.into()) as u32;
            let len = joined.len + if count == 0 { span.len() } else { stride };
            if run.seq < info.first_run || run.is_placeholder() || span.len() + record >= full {
                break;
            }
            // With a large write size, the marks between records count for more than their keys did.
            let size = run
                .offset
                .wrapping_sub(info.start)
                .saturating_add(len + RUN_COST);
            if size > info.options.max_size {
                break;
            }
            if len > geometry.extent_len() {
                // Waiting would leave this run behind for good.
                enough = full;
                break;
            }
            (joined.first_seq, joined.len) = (run.seq, len);
            spread = newest_end
                .get_or_insert(span.end())
                .0
                .wrapping_sub(span.at.0);
            (next, count, longest) = (run.seq, count + 1, longest.max(record));
        }
        // The slot is filled until the next record would not fit. With less than three quarters, it would
        // be charged more than its runs are.
        let least = enough
            .saturating_sub(longest)
            .max(geometry.extent_len() / 4 * 3);
        // Short runs that lie so close have had the journal to themselves, and the next may well be long.
        let is_alone = spread < SLOT && longest <= SHORT_RUN;
        Ok(match count {
            MAX_RUNS => 0,
            _ => least.saturating_sub(joined.len).max(is_alone.into()),
        })
    }

    async fn join(&mut self, log: Log, joined: &Joined) -> Res {
        self.forget();
        let mut draft = Draft::optional();
        while self.store.draft(&mut draft).await? {
            let (mut key, mut seq, mut left) = (
                Key::run(log.0, joined.first_seq),
                joined.first_seq,
                joined.len,
            );
            while let Some(span) = self
                .store
                .seek(&mut key, PART_PREFIX, Towards::Next)
                .await?
            {
                let (run, len) = (
                    Run::new(&key, span),
                    self.store.geometry().next_record(span.len()).min(left),
                );
                if draft.is_streaming() {
                    self.store.push_item(&key, span, len).await;
                } else if left == joined.len {
                    self.store.add_streamed(&mut draft, &key, joined.len).await;
                } else {
                    self.store.add_delete(&mut draft, &key).await;
                }
                if draft.is_measuring() {
                    // A damaged tag hides the rest of its run, which must not become the rest of them all.
                    ensure(run.seq == seq && span.len() <= len, Fault::Corrupt)?;
                    seq = self.run_end(run).await?;
                }
                left -= len;
                key.advance();
            }
        }
        self.store.note(Event::Coalesce);
        Ok(())
    }
}
