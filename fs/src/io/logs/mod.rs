//! Ring logs as a whole: creating, finding, trimming and removing them.
//!
//! A log is a series of runs, each one item of consecutive records. A run's key has its first sequence
//! number and the size of all runs before it, so the oldest and the newest run tell a log's whole state.

mod append;
mod burst;
mod coalesce;
mod lane;
mod read;
mod repair;
mod scrub;

pub(super) use append::Append;
pub(super) use lane::Lane;

use super::store::{Draft, Item, LanePlace, Link, Store};
use super::volume::Volume;
use crate::api::log::{Log, LogInfo, LogOptions, Logs, Records};
use crate::api::path::{check_name, stored_name};
use crate::bytes::rest;
use crate::error::{Error, Fault, Res, ensure, intact};
use crate::format::entries::Towards;
use crate::format::frame::Seed;
use crate::format::geometry::Addr;
use crate::format::items::{ID_LEN, LogSettings};
use crate::format::key::{Id, Key, MAX_SEQ, PART_PREFIX, Part, space};
use crate::format::run::Run;
use crate::format::span::Span;
use crate::io::medium::Medium;

const MIN_LOG_SIZE: u32 = 256;
/// What a run counts towards its log's size, beside its records: its key in the journal and the index.
const RUN_COST: u32 = 28;

/// How many runs a trim deletes by itself. It must fit the headroom of a full volume.
const FEW_RUNS: u32 = 4;

/// What is remembered of the logs. None of it is needed to be right about them.
pub(super) struct LogCache {
    /// The log that was used last, unless its id is none, and the store's generation at the time.
    recent: (Log, LogInfo),
    generation: u32,
    countdowns: coalesce::Countdowns,
    traffic: lane::Traffic,
}

impl LogCache {
    pub(super) const EMPTY: Self = Self {
        recent: (Log(Id::NONE), LogInfo::empty(LogOptions::new(0), 0, 0)),
        generation: 0,
        countdowns: coalesce::Countdowns::EXPIRED,
        traffic: lane::Traffic::NONE,
    };
}

/// The logs of a volume.
pub(super) struct LogFace<'a, F: Medium, const RAM: usize> {
    store: &'a mut Store<F, RAM>,
    cache: &'a mut LogCache,
}

/// # Logs
impl<F: Medium, const RAM: usize> Volume<F, RAM> {
    pub(super) fn logs(&mut self) -> LogFace<'_, F, RAM> {
        LogFace {
            store: &mut self.store,
            cache: &mut self.logs,
        }
    }

    /// Creates a log, or opens the one that has this name and gives it these options. A lower limit
    /// takes effect over the next appends.
    ///
    #[doc = example!(r#"
let events = volume.create_log("events", norlog::LogOptions::new(8192)).await?;
assert_eq!(volume.append(events, b"booted").await?, 0);
"#)]
    pub async fn create_log(
        &mut self,
        name: &str,
        options: LogOptions,
    ) -> Result<Log, Error<F::Error>> {
        writing!(self.store, self.logs().create_log(name, options).await)
    }

    /// Opens a log. This works on a read-only volume too.
    pub async fn open_log(&mut self, name: &str) -> Result<Log, Error<F::Error>> {
        reading!(self.store, self.logs().open_log(name).await)
    }

    /// Removes a log and its records. A new log of the same name starts at sequence number 0.
    pub async fn remove_log(&mut self, name: &str) -> Result<(), Error<F::Error>> {
        writing!(self.store, self.logs().remove_log(name).await)
    }

    /// The name of the next log; `None` after the last.
    pub async fn next_log<'l>(
        &mut self,
        logs: &'l mut Logs,
    ) -> Result<Option<&'l str>, Error<F::Error>> {
        reading!(self.store, self.logs().next_log(logs).await)
    }

    /// A log's sequence numbers, size and options.
    pub async fn log_info(&mut self, log: Log) -> Result<LogInfo, Error<F::Error>> {
        reading!(self.store, self.logs().log(log).await)
    }

    /// Drops the records whose sequence numbers are below `before`. This works even on a full volume.
    pub async fn trim_log(&mut self, log: Log, before: u64) -> Result<(), Error<F::Error>> {
        writing!(self.store, self.logs().trim(log, before).await)
    }

    /// Drops every record. Sequence numbers go on from where they were.
    pub async fn clear_log(&mut self, log: Log) -> Result<(), Error<F::Error>> {
        self.trim_log(log, u64::MAX).await
    }
}

/// The key of a run that starts with a log's next record.
fn next_key(log: Log, info: &LogInfo) -> Key {
    let (log, seq, offset, span) = (log.0, info.next, info.end, Span::NONE);
    Run {
        log,
        seq,
        offset,
        span,
    }
    .key()
}

fn settings_key(log: Log) -> Key {
    Key::part(log.0, Part::LogSettings, &[])
}

impl<F: Medium, const RAM: usize> LogFace<'_, F, RAM> {
    /// Comes before any change to a log that does not bring the cache up to date.
    fn forget(&mut self) {
        self.cache.recent.0 = Log(Id::NONE);
    }

    fn remember(&mut self, log: Log, info: &LogInfo) {
        (self.cache.recent, self.cache.generation) = ((log, *info), self.store.generation());
    }

    pub(super) async fn find_log(&mut self, key: &Key) -> Res<Option<Log>> {
        let Some(span) = self.store.get(key).await? else {
            return Ok(None);
        };
        let mut id = [0; ID_LEN];
        self.store
            .read_frame(span, Seed::ITEM, &mut id, &mut [])
            .await?;
        Ok(Some(Log(Id(u32::from_be_bytes(id)))))
    }

    async fn open_log(&mut self, name: &str) -> Res<Log> {
        check_name(name.as_bytes())?;
        let key = Key::new(space::LOG_NAME, name.as_bytes());
        self.find_log(&key).await?.ok_or(Fault::NotFound)
    }

    #[inline(never)]
    async fn create_log(&mut self, name: &str, options: LogOptions) -> Res<Log> {
        check_name(name.as_bytes())?;
        let key = Key::new(space::LOG_NAME, name.as_bytes());
        ensure(options.max_size >= MIN_LOG_SIZE, Fault::InvalidArgument)?;
        self.forget();
        let (max_size, refuses) = (options.max_size, options.refuses);
        if let Some(log) = self.find_log(&key).await? {
            let settings = LogSettings {
                max_size,
                refuses,
                ..self.log_settings(log).await?
            };
            return self
                .store
                .replace(&settings_key(log), Item::plain(&settings.encode()))
                .await
                .map(|()| log);
        }
        let settings = LogSettings {
            max_size,
            refuses,
            floor: 0,
            first_run: 0,
        }
        .encode();
        let (mut draft, mut log) = (Draft::new(), Log(Id::NONE));
        while self.store.draft(&mut draft).await? {
            log = Log(draft.new_id()?);
            self.store
                .add_put(&mut draft, &key, Item::plain(&log.0.0.to_be_bytes()), None)
                .await;
            self.store
                .add_put(&mut draft, &settings_key(log), Item::plain(&settings), None)
                .await;
        }
        Ok(log)
    }

    #[inline(never)]
    async fn remove_log(&mut self, name: &str) -> Res {
        check_name(name.as_bytes())?;
        let key = Key::new(space::LOG_NAME, name.as_bytes());
        // A damaged name can be removed too, though not the records that it led to.
        let log = intact(self.find_log(&key).await)?
            .map(|log| log.ok_or(Fault::NotFound))
            .transpose()?;
        self.forget();
        let mut draft = Draft::new();
        while self.store.draft(&mut draft).await? {
            self.store.add_delete(&mut draft, &key).await;
            if let Some(log) = log {
                self.store.add_delete(&mut draft, &settings_key(log)).await;
                self.store
                    .add_marker(&mut draft, &mut Key::object(log.0), true)
                    .await;
            }
        }
        Ok(())
    }

    async fn next_log<'l>(&mut self, logs: &'l mut Logs) -> Res<Option<&'l str>> {
        let found = self
            .store
            .step(&mut logs.key, &mut logs.included, &[space::LOG_NAME])
            .await?;
        found.map(|_| stored_name(rest(&logs.key, 1))).transpose()
    }

    async fn log_settings(&mut self, log: Log) -> Res<LogSettings> {
        let span = self
            .store
            .get(&settings_key(log))
            .await?
            .ok_or(Fault::NotFound)?;
        let mut bytes = [0; LogSettings::LEN];
        self.store
            .read_frame(span, Seed::ITEM, &mut bytes, &mut [])
            .await?;
        Ok(LogSettings::decode(&bytes))
    }

    /// The first run that starts at or after `seq`, or the last that starts before it.
    async fn run(&mut self, log: Log, seq: u64, towards: Towards) -> Res<Option<Run>> {
        let mut key = Key::run(log.0, seq);
        let span = self.store.seek(&mut key, PART_PREFIX, towards).await?;
        Ok(span.map(|span| Run::new(&key, span)))
    }

    /// The state of a log.
    async fn log(&mut self, log: Log) -> Res<LogInfo> {
        if self.cache.recent.0 == log && self.cache.generation == self.store.generation() {
            return Ok(self.cache.recent.1);
        }
        let LogSettings {
            max_size,
            refuses,
            floor,
            first_run,
        } = self.log_settings(log).await?;
        let mut info = LogInfo::empty(LogOptions { max_size, refuses }, floor, first_run);
        if let Some(oldest) = self.run(log, first_run, Towards::Next).await? {
            let newest = self
                .run(log, MAX_SEQ, Towards::Previous)
                .await?
                .ok_or(Fault::Corrupt)?;
            (info.first, info.first_run, info.start) =
                (floor.max(oldest.seq), oldest.seq, oldest.offset);
            let end = match self.store.lane_records(newest.span) {
                Some(records) => newest.seq + u64::from(records),
                None => self.run_end(newest).await?,
            };
            info.next = end.max(info.first);
            info.end = newest.offset.wrapping_add(newest.span.len() + RUN_COST);
        }
        self.remember(log, &info);
        Ok(info)
    }

    /// Checks the log whose name has this key, and all its records.
    pub(super) async fn verify(&mut self, key: &Key) -> Res {
        let mut records = Records::oldest_first(self.find_log(key).await?.ok_or(Fault::Corrupt)?);
        loop {
            match self.next_record(&mut records, None).await {
                Ok(Some(_)) => {}
                Err(Fault::NotFound) => return Err(Fault::Corrupt),
                other => return other.map(drop),
            }
        }
    }

    /// Deletes the first few runs below `first_run`, and says whether that was all of them. A queue that
    /// trims each record once it is sent then takes one commit for that.
    async fn drop_few(
        &mut self,
        draft: &mut Draft,
        log: Log,
        info: &LogInfo,
        first_run: u64,
    ) -> Res<bool> {
        let mut key = Key::run(log.0, info.first_run);
        for _ in 0..FEW_RUNS {
            match intact(self.store.seek(&mut key, PART_PREFIX, Towards::Next).await)? {
                Some(Some(span)) if Run::new(&key, span).seq < first_run => {
                    self.store.add_delete(draft, &key).await
                }
                found => return Ok(found.is_some()),
            }
            key.advance();
        }
        Ok(false)
    }

    #[inline(never)]
    async fn trim(&mut self, log: Log, before: u64) -> Res {
        let info = self.log(log).await?;
        let floor = before.min(info.next);
        if floor <= info.first {
            return Ok(());
        }
        // The run that holds the oldest record left is kept whole.
        let kept = if floor < info.next {
            self.run(log, floor + 1, Towards::Previous).await?
        } else {
            None
        };
        let first_run = kept.map_or(floor, |run| run.seq);
        let LogOptions { max_size, refuses } = info.options;
        let settings = LogSettings {
            max_size,
            refuses,
            floor,
            first_run,
        }
        .encode();
        self.forget();
        let (mut draft, item) = (Draft::covered(), Item::plain(&settings));
        while self.store.draft(&mut draft).await? {
            // The old settings are as long as the new.
            self.store
                .add_put(
                    &mut draft,
                    &settings_key(log),
                    item,
                    Some(Span::new(Addr(0), item.len())),
                )
                .await;
            if first_run > info.first_run
                && !self.drop_few(&mut draft, log, &info, first_run).await?
            {
                self.store
                    .add_marker(&mut draft, &mut Key::run(log.0, first_run), true)
                    .await;
            }
        }
        Ok(())
    }
}
