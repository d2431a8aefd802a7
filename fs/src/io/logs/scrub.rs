//! Cutting trimmed records off the run that a trim has kept whole, so that a wipe does not copy them.

use super::{Draft, Item, Link, LogFace, Run, settings_key};
use crate::api::log::Log;
use crate::error::{Fault, Res, ensure};
use crate::format::entries::Towards;
use crate::format::items::LogSettings;
use crate::format::key::{Id, Key, space};
use crate::format::span::Span;
use crate::io::medium::Medium;
use core::ops::Range;

impl<F: Medium, const RAM: usize> LogFace<'_, F, RAM> {
    /// Does that for the log with the lowest of these ids, and returns the id. No log reads any different.
    #[inline(never)]
    pub(crate) async fn scrub(&mut self, mut ids: Range<u32>) -> Res<Option<Id>> {
        let (mut key, mut lowest) = (Key::new(space::LOG_NAME, &[]), None);
        while self.store.seek(&mut key, 1, Towards::Next).await?.is_some() {
            let log = self.find_log(&key).await?.ok_or(Fault::Corrupt)?;
            if ids.contains(&log.0.0) {
                (lowest, ids.end) = (Some(log), log.0.0);
            }
            key.advance();
        }
        if let Some(log) = lowest {
            self.drop_trimmed(log).await?;
        }
        Ok(lowest.map(|log| log.0))
    }

    /// Gives what is left of the run a key of its own. That copies nothing.
    async fn drop_trimmed(&mut self, log: Log) -> Res {
        let old = self.log_settings(log).await?;
        let run = self.run(log, old.first_run, Towards::Next).await?;
        let Some(run) = run.filter(|run| run.seq < old.floor && !run.is_placeholder()) else {
            return Ok(());
        };
        let mut place = run.start();
        while place.seq < old.floor && self.step_in_run(&run, &mut place).await?.is_some() {}
        // A repair may have taken out all the records that the trim had left of it.
        let len = run.span.len().saturating_sub(place.offset);
        ensure(
            place.seq == old.floor || place.seq < old.floor && len == 0,
            Fault::Corrupt,
        )?;
        let rest = Run {
            log: log.0,
            seq: old.floor,
            offset: run.offset.wrapping_add(place.offset),
            span: Span::new(run.span.at + place.offset, len),
        };
        let settings = LogSettings {
            first_run: old.floor,
            ..old
        }
        .encode();
        self.forget();
        // A lane counts the records of its run.
        self.store.close_lane(run.span);
        let (mut draft, item) = (Draft::covered(), Item::plain(&settings));
        while self.store.draft(&mut draft).await? {
            self.store.add_delete(&mut draft, &run.key()).await;
            if len > 0 {
                self.store
                    .add_link(&mut draft, &rest.key(), rest.span, Link::Moved)
                    .await;
            }
            let old = Span::new(run.span.at, item.len());
            self.store
                .add_put(&mut draft, &settings_key(log), item, Some(old))
                .await;
        }
        Ok(())
    }
}
