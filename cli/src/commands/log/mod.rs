//! `log` and its subcommands.

mod read;
mod table;

use std::io::{self, BufRead, Read as _, Write};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use norlog::{Error, Log, LogOptions, MAX_RECORD_LEN};

use crate::console::{self, Output};
use crate::contents::{self, log_name};
use crate::device::{StoreError, Volume};
use crate::image::{Edit, Source, Target};
use crate::{text, units};

pub use read::Read;

/// The longest that an appended line waits to be saved while the input stays open.
const SAVE_DELAY: Duration = Duration::from_millis(250);

#[derive(clap::Args)]
pub struct Named {
    #[command(flatten)]
    target: Target,
    /// The log's name
    name: String,
}

impl Named {
    fn change(&self, change: impl FnOnce(&mut Volume) -> Result<(), StoreError>) -> Result<()> {
        self.target
            .change(|volume| change(volume).with_context(|| log_name(&self.name)))
    }

    pub fn clear(self) -> Result<()> {
        self.change(|volume| {
            let log = volume.open_log(&self.name)?;
            volume.clear_log(log)
        })
    }

    pub fn remove(self) -> Result<()> {
        self.change(|volume| volume.remove_log(&self.name))
    }
}

#[derive(clap::Args)]
pub struct Create {
    #[command(flatten)]
    log: Named,
    /// The flash that the log may take, with its overhead; at least 256
    #[arg(long, value_name = "N", value_parser = units::parse_size)]
    max_size: u32,
    /// Refuse new records when the log is full, instead of dropping the oldest
    #[arg(long)]
    refuse_when_full: bool,
    /// Give a log that exists these options, though a smaller size drops records
    #[arg(long)]
    force: bool,
}

impl Create {
    pub fn run(self) -> Result<()> {
        let mut options = LogOptions::new(self.max_size);
        if self.refuse_when_full {
            options = options.refuse_when_full();
        }
        let name = &self.log.name;
        self.log.target.change(|volume| {
            let existing = volume.open_log(name).and_then(|log| volume.log_info(log));
            if !self.force && existing.is_ok_and(|info| info.options() != options) {
                let log = log_name(name);
                bail!("{log}: exists with other options; pass --force to change them");
            }
            match volume.create_log(name, options) {
                Err(Error::InvalidArgument) => bail!("--max-size must be at least 256"),
                created => created.map(drop).with_context(|| log_name(name)),
            }
        })
    }
}

#[derive(clap::Args)]
pub struct Trim {
    #[command(flatten)]
    log: Named,
    /// The first sequence number to keep
    #[arg(long, value_name = "SEQ")]
    before: u64,
}

impl Trim {
    pub fn run(self) -> Result<()> {
        self.log.change(|volume| {
            let log = volume.open_log(&self.log.name)?;
            volume.trim_log(log, self.before)
        })
    }
}

#[derive(clap::Args)]
pub struct Append {
    #[command(flatten)]
    log: Named,
    /// Stamp the records with this time, in the firmware's own unit
    #[arg(long, value_name = "T")]
    time: Option<u64>,
}

impl Append {
    pub fn run(self) -> Result<()> {
        let Named { target, name } = &self.log;
        target.edit(|edit| {
            let log = edit.volume.open_log(name).with_context(|| log_name(name))?;
            self.append_lines(edit, log)
        })
    }

    fn append_lines(&self, edit: &mut Edit, log: Log) -> Result<()> {
        let lines = read_lines();
        let counter = console::counter("lines appended");
        let mut save_at: Option<Instant> = None;
        loop {
            if save_at.take_if(|at| *at <= Instant::now()).is_some() {
                edit.save()?;
            }
            let wait = save_at.map_or(Duration::MAX, |at| at.duration_since(Instant::now()));
            let line = match lines.recv_timeout(wait) {
                Ok(line) => line,
                Err(RecvTimeoutError::Timeout) => continue,
                Err(RecvTimeoutError::Disconnected) => return Ok(()),
            };
            if let Err(error) = self.append(&mut edit.volume, log, line) {
                let done = counter.position();
                if done > 0 {
                    edit.save()?;
                }
                let (log, kept) = (log_name(&self.log.name), units::count(done, "line"));
                return Err(
                    error.context(format!("{log}: appended {kept}, but not line {}", done + 1))
                );
            }
            counter.inc(1);
            save_at.get_or_insert_with(|| Instant::now() + SAVE_DELAY);
        }
    }

    fn append(&self, volume: &mut Volume, log: Log, line: io::Result<Vec<u8>>) -> Result<u64> {
        let line = line?;
        if line.len() > MAX_RECORD_LEN {
            bail!("too long: the limit for a record is {MAX_RECORD_LEN} bytes");
        }
        Ok(match self.time {
            Some(time) => volume.append_at(log, time, &line)?,
            None => volume.append(log, &line)?,
        })
    }
}

/// Standard input's lines without their line feeds, each cut off just past the limit for a record.
/// A thread reads them, so that the image can be saved while the input is idle.
fn read_lines() -> Receiver<io::Result<Vec<u8>>> {
    let (sender, receiver) = mpsc::sync_channel(1024);
    thread::spawn(move || {
        let mut input = io::stdin().lock();
        loop {
            let mut line = Vec::new();
            let mut bounded = input.by_ref().take(MAX_RECORD_LEN as u64 + 1);
            let read = bounded.read_until(b'\n', &mut line);
            line.pop_if(|byte| *byte == b'\n');
            if matches!(read, Ok(0)) || sender.send(read.map(|_| line)).is_err() {
                return;
            }
        }
    });
    receiver
}

#[derive(clap::Args)]
pub struct List {
    #[command(flatten)]
    source: Source,
    /// Show each log's sequence numbers, size and limit
    #[arg(long, short)]
    long: bool,
}

impl List {
    pub fn run(self, out: &mut Output) -> Result<()> {
        let mut volume = self.source.open()?;
        let logs = contents::logs(&mut volume)?;
        if self.long {
            writeln!(
                out,
                " first seq   next seq      bytes      limit  when full  name"
            )?;
        }
        for name in &logs.items {
            if self.long {
                let info = volume.open_log(name).and_then(|log| volume.log_info(log));
                let info = info.with_context(|| log_name(name))?;
                let (first, next, size) = (info.first_seq(), info.next_seq(), info.size());
                let limit = info.options().max_size();
                let policy = match info.options().refuses_when_full() {
                    true => "refuses",
                    false => "drops",
                };
                write!(
                    out,
                    "{first:10} {next:10} {size:10} {limit:10}  {policy:9}  "
                )?;
            }
            writeln!(out, "{}", text::plain(name))?;
        }
        logs.ensure_whole()
    }
}
