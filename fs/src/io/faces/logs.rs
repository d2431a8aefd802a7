//! Ring logs as a whole: creating, finding, trimming and removing them.
//!
//! A log is a series of runs, each one item of consecutive records. A run's key has its first sequence
//! number and the size of all runs before it, so the oldest and the newest run tell a log's whole state.

use super::{Engine, Item, Volume, intact};
use crate::api::log::{Log, LogInfo, LogOptions, Logs};
use crate::api::path::{check_name, stored_name};
use crate::bytes::rest;
use crate::error::{Error, Fault, Res, ensure};
use crate::format::entries::Towards;
use crate::format::frame::Seed;
use crate::format::items::{ID_LEN, LogSettings};
use crate::format::key::{Id, Key, MAX_SEQ, PART_PREFIX, Part, space};
use crate::format::span::Span;
use crate::ram::journal::Draft;
use embedded_storage_async::nor_flash::NorFlash;

const MIN_LOG_SIZE: u32 = 256;
/// What a run counts towards its log's size, beside its records: its key in the journal and the index.
pub(super) const RUN_COST: u32 = 28;

/// A run of records.
#[derive(Clone, Copy)]
pub(super) struct Run {
    pub seq: u64,
    pub offset: u32,
    pub span: Span,
}

impl<F: NorFlash, const RAM: usize> Volume<F, RAM> {
    /// Creates a log, or opens the one that has this name and gives it these options. A lower limit
    /// takes effect over the next appends.
    pub async fn create_log(
        &mut self,
        name: &str,
        options: LogOptions,
    ) -> Result<Log, Error<F::Error>> {
        writing!(self.engine, 0, self.engine.create_log(name, options).await)
    }

    /// Opens a log. This works on a read-only volume too.
    pub async fn open_log(&mut self, name: &str) -> Result<Log, Error<F::Error>> {
        reading!(self.engine, self.engine.open_log(name).await)
    }

    /// Removes a log and its records. A new log of the same name starts at sequence number 0.
    pub async fn remove_log(&mut self, name: &str) -> Result<(), Error<F::Error>> {
        writing!(self.engine, 0, self.engine.remove_log(name).await)
    }

    /// The name of the next log; `None` after the last.
    pub async fn next_log<'l>(
        &mut self,
        logs: &'l mut Logs,
    ) -> Result<Option<&'l str>, Error<F::Error>> {
        reading!(self.engine, self.engine.next_log(logs).await)
    }

    /// A log's sequence numbers, size and options.
    pub async fn log_info(&mut self, log: Log) -> Result<LogInfo, Error<F::Error>> {
        reading!(self.engine, self.engine.log(log).await)
    }

    /// Drops the records whose sequence numbers are below `before`. This works even on a full volume.
    pub async fn trim_log(&mut self, log: Log, before: u64) -> Result<(), Error<F::Error>> {
        writing!(self.engine, 0, self.engine.trim(log, before).await)
    }

    /// Drops every record. Sequence numbers go on from where they were.
    pub async fn clear_log(&mut self, log: Log) -> Result<(), Error<F::Error>> {
        self.trim_log(log, u64::MAX).await
    }
}

fn settings_key(log: Log) -> Key {
    Key::part(log.0, Part::LogSettings, &[])
}

impl<F: NorFlash, const RAM: usize> Engine<F, RAM> {
    pub(super) async fn find_log(&mut self, key: &Key) -> Res<Option<Log>> {
        let Some(span) = self.get(key).await? else {
            return Ok(None);
        };
        let mut id = [0; ID_LEN];
        self.device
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
        self.recent_log = None;
        let (max_size, refuses) = (options.max_size, options.refuses);
        if let Some(log) = self.find_log(&key).await? {
            let settings = LogSettings {
                max_size,
                refuses,
                ..self.log_settings(log).await?
            };
            return self
                .replace(&settings_key(log), Item::plain(&settings.encode()))
                .await
                .map(|()| log);
        }
        let log = Log(self.new_id()?);
        let settings = LogSettings {
            max_size,
            refuses,
            floor: 0,
            first_run: 0,
        }
        .encode();
        let mut draft = Draft::growing();
        while self.draft(&mut draft).await? {
            self.add_put(&mut draft, &key, Item::plain(&log.0.0.to_be_bytes()))
                .await?;
            self.add_put(&mut draft, &settings_key(log), Item::plain(&settings))
                .await?;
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
        self.recent_log = None;
        let mut draft = Draft::new();
        while self.draft(&mut draft).await? {
            self.add_delete(&mut draft, &key).await?;
            if let Some(log) = log {
                self.add_delete(&mut draft, &settings_key(log)).await?;
                self.add_marker(&mut draft, &mut Key::object(log.0), true)
                    .await?;
            }
        }
        Ok(())
    }

    async fn next_log<'l>(&mut self, logs: &'l mut Logs) -> Res<Option<&'l str>> {
        let found = self
            .step(&mut logs.key, &mut logs.included, &[space::LOG_NAME])
            .await?;
        found.map(|_| stored_name(rest(&logs.key, 1))).transpose()
    }

    async fn log_settings(&mut self, log: Log) -> Res<LogSettings> {
        let span = self.get(&settings_key(log)).await?.ok_or(Fault::NotFound)?;
        let mut bytes = [0; LogSettings::LEN];
        self.device
            .read_frame(span, Seed::ITEM, &mut bytes, &mut [])
            .await?;
        Ok(LogSettings::decode(&bytes))
    }

    /// The first run that starts at or after `seq`, or the last that starts before it.
    pub(super) async fn run(&mut self, log: Log, seq: u64, towards: Towards) -> Res<Option<Run>> {
        let mut key = Key::run(log.0, seq);
        let span = self.seek(&mut key, PART_PREFIX, towards).await?;
        let mut position = key.position();
        Ok(span.map(|span| Run {
            seq: position.take_u48(),
            offset: position.take(4),
            span,
        }))
    }

    /// The state of a log.
    pub(super) async fn log(&mut self, log: Log) -> Res<LogInfo> {
        if let Some((_, info)) = self.recent_log.filter(|&(recent, _)| recent == log) {
            return Ok(info);
        }
        let LogSettings {
            max_size,
            refuses,
            floor,
            first_run,
        } = self.log_settings(log).await?;
        let options = LogOptions { max_size, refuses };
        let mut info = LogInfo {
            options,
            first: floor,
            next: floor,
            first_run,
            start: 0,
            end: 0,
        };
        if let Some(oldest) = self.run(log, first_run, Towards::Next).await? {
            let newest = self
                .run(log, MAX_SEQ, Towards::Previous)
                .await?
                .ok_or(Fault::Corrupt)?;
            (info.first, info.first_run, info.start) =
                (floor.max(oldest.seq), oldest.seq, oldest.offset);
            info.next = self.run_end(newest).await?.max(info.first);
            info.end = newest.offset.wrapping_add(newest.span.len() + RUN_COST);
        }
        self.recent_log = Some((log, info));
        Ok(info)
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
        self.recent_log = None;
        let mut draft = Draft::new();
        while self.draft(&mut draft).await? {
            self.add_put(&mut draft, &settings_key(log), Item::plain(&settings))
                .await?;
            if first_run > info.first_run {
                self.add_marker(&mut draft, &mut Key::run(log.0, first_run), true)
                    .await?;
            }
        }
        Ok(())
    }
}
