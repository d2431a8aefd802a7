//! The types of the ring log face.

use crate::format::key::{Id, Key, space};
use core::fmt;

/// A log, as [`Volume::create_log`](crate::Volume::create_log) or
/// [`open_log`](crate::Volume::open_log) gave it. It stays valid until the log is removed or the volume
/// is formatted, and only on that volume.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Log(pub(crate) Id);

/// A log's size limit, and what happens at it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use]
pub struct LogOptions {
    pub(crate) max_size: u32,
    pub(crate) refuses: bool,
}

impl LogOptions {
    /// A ring of `max_size` bytes, at least 256, which drops its oldest records to make room.
    ///
    /// The size counts flash. A record takes 10 bytes beside its data, and 8 for a timestamp; a run
    /// of records, which is dropped as one, takes 25 more. A write size above 1 adds padding.
    /// Old runs may be dropped from seven eighths of the size on.
    pub const fn new(max_size: u32) -> Self {
        Self {
            max_size,
            refuses: false,
        }
    }

    /// Gives [`LogFull`](crate::Error::LogFull) instead of dropping records.
    pub const fn refuse_when_full(mut self) -> Self {
        self.refuses = true;
        self
    }

    /// The size limit in bytes.
    pub const fn max_size(&self) -> u32 {
        self.max_size
    }

    /// Whether the log refuses records when it is full.
    pub const fn refuses_when_full(&self) -> bool {
        self.refuses
    }
}

/// What a log holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LogInfo {
    pub(crate) options: LogOptions,
    pub(crate) first: u64,
    pub(crate) next: u64,
    /// No run that is kept starts below this.
    pub(crate) first_run: u64,
    /// The offsets of the oldest run and of the next one. They wrap; only their distance counts.
    pub(crate) start: u32,
    pub(crate) end: u32,
}

impl LogInfo {
    /// A log with no runs, whose next record is `floor`.
    pub(crate) const fn empty(options: LogOptions, floor: u64, first_run: u64) -> Self {
        Self {
            options,
            first: floor,
            next: floor,
            first_run,
            start: 0,
            end: 0,
        }
    }

    /// The sequence number of the oldest record. It equals `next_seq` if the log is empty.
    pub fn first_seq(&self) -> u64 {
        self.first
    }

    /// The sequence number that the next record will get. A [repair](crate::Volume::repair) can leave numbers
    /// below it without a record.
    pub fn next_seq(&self) -> u64 {
        self.next
    }

    /// How much of its size limit the log takes, in bytes.
    pub fn size(&self) -> u32 {
        self.end.wrapping_sub(self.start)
    }

    /// The log's options.
    pub fn options(&self) -> LogOptions {
        self.options
    }
}

/// A cursor in a log. See [`Volume::next_record`](crate::Volume::next_record).
///
/// It borrows nothing, so the log may be written between steps. Records that are dropped meanwhile
/// are skipped, and a cursor that has reached the newest record goes on when another is appended.
#[derive(Clone, Debug)]
#[must_use]
pub struct Records {
    pub(crate) log: Log,
    pub(crate) forwards: bool,
    /// The next record to give, or one past it if the cursor goes backwards.
    pub(crate) seq: u64,
    /// Going forwards: how far into its run that record lies, and the run's first record.
    pub(crate) hint: Option<(u32, u64)>,
}

impl Records {
    /// From the oldest record to the newest.
    pub fn oldest_first(log: Log) -> Self {
        Self {
            log,
            forwards: true,
            seq: 0,
            hint: None,
        }
    }

    /// From the newest record to the oldest.
    pub fn newest_first(log: Log) -> Self {
        Self {
            log,
            forwards: false,
            seq: u64::MAX,
            hint: None,
        }
    }

    /// Whether the cursor has gone as far as it ever can.
    pub(crate) fn is_done(&self) -> bool {
        self.seq == if self.forwards { u64::MAX } else { 0 }
    }

    /// Starts at the record `seq`, or at the nearest one in the direction of the cursor.
    pub fn starting_at(self, seq: u64) -> Self {
        Self {
            seq: seq.saturating_add(u64::from(!self.forwards)),
            hint: None,
            ..self
        }
    }
}

/// A record whose data has been read into the caller's buffer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Record {
    pub(crate) seq: u64,
    pub(crate) time: Option<u64>,
    pub(crate) len: usize,
}

impl Record {
    /// The record's sequence number.
    pub fn seq(&self) -> u64 {
        self.seq
    }

    /// The timestamp that it was appended with, if any.
    pub fn time(&self) -> Option<u64> {
        self.time
    }

    /// The length of its data.
    pub fn len(&self) -> usize {
        self.len
    }

    /// Whether it has no data.
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }
}

/// A place in a listing of the names of the logs. See [`Volume::next_log`](crate::Volume::next_log).
#[derive(Clone)]
pub struct Logs {
    pub(crate) key: Key,
    pub(crate) included: bool,
}

impl Logs {
    /// Every log, in the byte order of the names.
    pub fn all() -> Self {
        Self {
            key: Key::new(space::LOG_NAME, &[]),
            included: true,
        }
    }
}

impl fmt::Debug for Logs {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Logs").finish_non_exhaustive()
    }
}
