//! Taking the damaged records out of a log. Its runs are cut round them, which copies nothing and leaves gaps in
//! the sequence numbers.

use super::{Draft, Item, Link, LogFace, RUN_COST, settings_key};
use crate::api::log::Log;
use crate::error::{Fault, Res, intact};
use crate::format::entries::Towards;
use crate::format::geometry::SLOT;
use crate::format::items::LogSettings;
use crate::format::key::{Key, MAX_SEQ, PART_PREFIX, Part, space};
use crate::format::record::TAG_LEN;
use crate::format::run::Run;
use crate::format::span::Span;
use crate::io::medium::Medium;

/// What is to be kept of a run with a damaged record: all before that, and all from the next intact one on.
struct Cut {
    front: Span,
    back: Option<Run>,
}

/// Where a log's runs begin and end.
#[derive(Default)]
struct Ends {
    /// The offsets of the first run and after the last.
    start: Option<u32>,
    end: u32,
    /// The lowest number that has not been given to a record, and the same for the records that are left.
    unused: u64,
    next: u64,
}

impl<F: Medium, const RAM: usize> LogFace<'_, F, RAM> {
    /// Whether nothing is known to be lost of the log whose name has this key. A lost part of the index shows
    /// as that only if it leaves a gap between two runs.
    #[inline(never)]
    pub(crate) async fn is_whole(&mut self, name: &Key) -> Res<bool> {
        let Some(log) = intact(self.find_log(name).await)?.flatten() else {
            return Ok(false);
        };
        let Some(settings) = self.intact_settings(log).await? else {
            return Ok(false);
        };
        let prefix = Key::part(log.0, Part::Run, &[]);
        let (mut key, mut included) = (Key::run(log.0, settings.first_run), true);
        let (mut next, mut is_hidden) = (None, false);
        loop {
            match intact(self.store.step(&mut key, &mut included, &prefix).await)? {
                None => is_hidden = true,
                Some(None) => return Ok(true),
                Some(Some(span)) => {
                    let run = Run::new(&key, span);
                    let has_gap =
                        core::mem::take(&mut is_hidden) && next.is_some_and(|next| next < run.seq);
                    if has_gap || self.find_cut(run, settings.floor).await?.is_some() {
                        return Ok(false);
                    }
                    next = Some(self.run_end(run).await?);
                }
            }
        }
    }

    async fn intact_settings(&mut self, log: Log) -> Res<Option<LogSettings>> {
        match self.log_settings(log).await {
            Err(Fault::NotFound) => Ok(None),
            settings => intact(settings),
        }
    }

    /// Leaves the log whose name has this key with its intact records. If its newest `may_be_lost`, or turn out
    /// to be, its numbers go on above any that those can have had.
    #[inline(never)]
    pub(crate) async fn repair(&mut self, name: &Key, may_be_lost: bool) -> Res {
        self.forget();
        let Some(log) = intact(self.find_log(name).await)?.flatten() else {
            return retrying!(self.store, self.store.delete(name).await).map(drop);
        };
        self.store.note_id(log.0);
        let stored = self.intact_settings(log).await?;
        let mut settings = stored.unwrap_or_default();
        let mut ends = Ends {
            unused: settings.floor,
            next: settings.floor,
            ..Ends::default()
        };
        let is_open_ended = self.repair_runs(log, &settings, &mut ends).await?;
        if may_be_lost || is_open_ended {
            ends.unused = (ends.unused + u64::from(self.store.most_lost())).min(MAX_SEQ);
        }
        if ends.next < ends.unused && ends.start.is_some() {
            let placeholder = Run {
                seq: ends.unused - 1,
                log: log.0,
                offset: ends.end,
                span: Span::NONE,
            };
            retrying!(self.store, self.store_placeholder(&placeholder).await)?;
        } else if ends.next < ends.unused {
            (settings.floor, settings.first_run) = (ends.unused, ends.unused);
        }
        if stored.is_none() {
            // It stays about as large as it is, until the firmware gives it its options again.
            let size = ends.end.wrapping_sub(ends.start.unwrap_or(ends.end));
            settings.max_size = size.saturating_add(SLOT);
        }
        if stored != Some(settings) {
            retrying!(self.store, self.store_settings(log, &settings).await)?;
        }
        retrying!(self.store, self.doom_trimmed(log, settings.first_run).await)
    }

    /// Says whether the runs end in a lost part of the index.
    async fn repair_runs(
        &mut self,
        log: Log,
        settings: &LogSettings,
        ends: &mut Ends,
    ) -> Res<bool> {
        let prefix = Key::part(log.0, Part::Run, &[]);
        let (mut key, mut included, mut is_open_ended) =
            (Key::run(log.0, settings.first_run), true, false);
        loop {
            let run = match intact(self.store.step(&mut key, &mut included, &prefix).await)? {
                Some(Some(span)) => Run::new(&key, span),
                Some(None) => return Ok(is_open_ended),
                None => {
                    is_open_ended = true;
                    continue;
                }
            };
            is_open_ended = false;
            let end = self.run_end(run).await?;
            ends.unused = ends.unused.max(end);
            match self.find_cut(run, settings.floor).await? {
                None => {
                    ends.start.get_or_insert(run.offset);
                    (ends.next, ends.end) = (
                        ends.next.max(end),
                        run.offset.wrapping_add(run.span.len() + RUN_COST),
                    );
                }
                Some(_) => {
                    retrying!(self.store, self.cut_run(&key, settings.floor).await)?;
                    included = true;
                }
            }
        }
    }

    /// Looks for a damaged record in a run. Those below `floor` are trimmed, and may be anything.
    async fn find_cut(&mut self, run: Run, floor: u64) -> Res<Option<Cut>> {
        let (mut place, mut front, mut is_damaged) =
            (run.start(), Span::new(run.span.at, 0), false);
        loop {
            let due = place.seq.max(floor);
            let Some(frame) = self.step_in_run(&run, &mut place).await? else {
                is_damaged |= place.offset < run.span.len() && !run.is_placeholder();
                return Ok(is_damaged.then_some(Cut { front, back: None }));
            };
            let (seq, start) = (place.seq - 1, run.span.at.until(frame.at) - TAG_LEN);
            let read = self
                .store
                .read_frame(frame, run.seed(seq), &mut [], &mut [])
                .await;
            is_damaged |= seq > due;
            if intact(read)?.is_none() {
                is_damaged |= seq >= floor;
            } else if is_damaged {
                let back = Run {
                    seq,
                    offset: run.offset.wrapping_add(start),
                    span: Span::new(run.span.at + start, run.span.len() - start),
                    ..run
                };
                return Ok(Some(Cut {
                    front,
                    back: Some(back),
                }));
            } else {
                front = Span::new(run.span.at, run.span.at.until(frame.end()));
            }
        }
    }

    /// Takes the first damage out of the run under `key`. Two pieces can be charged more than the whole, so on
    /// a full volume the older one goes too.
    #[inline(never)]
    async fn cut_run(&mut self, key: &Key, floor: u64) -> Res {
        let span = self.store.get(key).await?.ok_or(Fault::Corrupt)?;
        let Some(mut cut) = self.find_cut(Run::new(key, span), floor).await? else {
            return Ok(());
        };
        if let (Some(front), Some(back)) = (cut.front.live(), cut.back) {
            let rates = self.store.rates();
            let mut growth = rates.item(key, front.len(), 0);
            growth.add(&rates.item(key, back.span.len(), 0));
            growth.subtract(&rates.item(key, span.len(), 0));
            growth.add(&rates.item(key, 0, 0));
            if !self.store.has_room(&growth)? {
                cut.front = Span::NONE;
            }
        }
        let mut draft = Draft::covered();
        while self.store.draft(&mut draft).await? {
            match cut.front.live() {
                Some(front) => self.store.add_link(&mut draft, key, front, Link::New).await,
                None => self.store.add_delete(&mut draft, key).await,
            }
            if let Some(back) = cut.back {
                self.store
                    .add_link(&mut draft, &back.key(), back.span, Link::New)
                    .await;
            }
        }
        Ok(())
    }

    #[inline(never)]
    async fn store_placeholder(&mut self, run: &Run) -> Res {
        let mut draft = Draft::covered();
        while self.store.draft(&mut draft).await? {
            if self.store.add_pushed(&mut draft, &run.key(), 1).await {
                self.store.push(&[0]).await;
            }
        }
        Ok(())
    }

    #[inline(never)]
    async fn store_settings(&mut self, log: Log, settings: &LogSettings) -> Res {
        let mut draft = Draft::covered();
        while self.store.draft(&mut draft).await? {
            let (key, bytes) = (settings_key(log), settings.encode());
            self.store
                .add_put(&mut draft, &key, Item::plain(&bytes), None)
                .await;
        }
        Ok(())
    }

    /// Dooms the runs below `first_run`, if there are any whose marker is lost.
    #[inline(never)]
    async fn doom_trimmed(&mut self, log: Log, first_run: u64) -> Res {
        let Some(Some(run)) = intact(self.run(log, first_run, Towards::Previous).await)? else {
            return Ok(());
        };
        let mut marker = Key::run(log.0, run.seq + 1);
        marker.move_to(space::ORPHAN);
        if intact(
            self.store
                .seek(&mut marker, PART_PREFIX, Towards::Next)
                .await,
        )?
        .flatten()
        .is_none()
        {
            self.store.doom(&Key::run(log.0, first_run)).await?;
        }
        Ok(())
    }
}
