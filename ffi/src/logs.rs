//! Ring logs and their records.

use crate::arguments::terminated;
use crate::call::call;
use crate::error::NORLOG_ERR_INVALID_ARGUMENT;
use crate::handle::{Kind, Storage};
use crate::volume::norlog_t;
use core::ffi::{c_char, c_int, c_void};
use norlog::{Log, LogOptions, Logs, Records};

/// The longest record of a log, in bytes.
pub const NORLOG_RECORD_MAX: usize = 1024;
/// For norlog_log_create(): at its limit, the log gives NORLOG_ERR_LOG_FULL instead of dropping records.
pub const NORLOG_LOG_REFUSE_WHEN_FULL: u32 = 1;
/// For norlog_records_open(): go from newer records to older ones.
pub const NORLOG_RECORDS_BACKWARDS: u32 = 1;

const _: () = assert!(NORLOG_RECORD_MAX == norlog::MAX_RECORD_LEN);

/// The memory for an open log.
#[repr(C)]
pub struct norlog_log_t {
    opaque: [u64; 6],
}

impl Storage for norlog_log_t {
    const KIND: Kind = Kind::Log;
    type Value = Log;
}

/// The memory for a cursor in a log.
#[repr(C)]
pub struct norlog_records_t {
    opaque: [u64; 12],
}

impl Storage for norlog_records_t {
    const KIND: Kind = Kind::Records;
    type Value = Records;
}

/// The memory for a listing of logs.
#[repr(C)]
pub struct norlog_logs_t {
    opaque: [u64; 16],
}

impl Storage for norlog_logs_t {
    const KIND: Kind = Kind::Logs;
    type Value = Logs;
}

/// What a log holds.
#[repr(C)]
pub struct norlog_log_info_t {
    /// The sequence number of the oldest record. It equals `next_seq` if the log is empty.
    pub first_seq: u64,
    /// The sequence number that the next record will get.
    pub next_seq: u64,
    /// How much of its limit the log takes, in bytes.
    pub size: u32,
    /// Its limit in bytes.
    pub max_size: u32,
    /// 0 or NORLOG_LOG_REFUSE_WHEN_FULL.
    pub flags: u32,
}

/// A record whose data has been read.
#[repr(C)]
pub struct norlog_record_t {
    /// Its sequence number.
    pub seq: u64,
    /// Its timestamp, or 0 if it has none.
    pub time: u64,
    /// The length of its data.
    pub size: u32,
    /// 1 if it has a timestamp, and otherwise 0.
    pub has_time: u8,
}

/// The name of a log, from a listing.
#[repr(C)]
pub struct norlog_log_name_t {
    /// It ends in NUL.
    pub name: [c_char; 65],
}

/// Creates a log, or opens the one that has this name and gives it this limit and these flags.
///
/// `max_size` is 256 or more, and counts flash: a record takes at least 10 bytes beside its data. At that limit
/// the log drops its oldest records, unless `flags` is NORLOG_LOG_REFUSE_WHEN_FULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn norlog_log_create(
    volume: *mut norlog_t,
    log: *mut norlog_log_t,
    name: *const c_char,
    max_size: u32,
    flags: u32,
) -> c_int {
    // SAFETY: the caller keeps the header's rules.
    unsafe {
        call(volume, |volume, mount, arguments| {
            let (log, name) = (arguments.vacancy(log)?, arguments.text(name)?);
            let options = match flags {
                0 => LogOptions::new(max_size),
                NORLOG_LOG_REFUSE_WHEN_FULL => LogOptions::new(max_size).refuse_when_full(),
                _ => return Err(NORLOG_ERR_INVALID_ARGUMENT.into()),
            };
            log.open(mount, volume.create_log(name, options)?);
            Ok(0)
        })
    }
}

/// Opens a log that exists. This works on a read-only volume too.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn norlog_log_open(
    volume: *mut norlog_t,
    log: *mut norlog_log_t,
    name: *const c_char,
) -> c_int {
    // SAFETY: the caller keeps the header's rules.
    unsafe {
        call(volume, |volume, mount, arguments| {
            let (log, name) = (arguments.vacancy(log)?, arguments.text(name)?);
            log.open(mount, volume.open_log(name)?);
            Ok(0)
        })
    }
}

/// Removes a log and its records. Its handles then give NORLOG_ERR_NOT_FOUND.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn norlog_log_remove(volume: *mut norlog_t, name: *const c_char) -> c_int {
    // SAFETY: the caller keeps the header's rules.
    unsafe {
        call(volume, |volume, _, arguments| {
            volume.remove_log(arguments.text(name)?)?;
            Ok(0)
        })
    }
}

/// Appends a record. `seq` gets its sequence number, and may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn norlog_log_append(
    volume: *mut norlog_t,
    log: *const norlog_log_t,
    data: *const c_void,
    size: usize,
    seq: *mut u64,
) -> c_int {
    // SAFETY: the caller keeps the header's rules.
    unsafe {
        call(volume, |volume, mount, arguments| {
            let (log, data) = (arguments.copied(log, mount)?, arguments.bytes(data, size)?);
            let seq = arguments.optional(seq)?;
            seq.write(volume.append(log, data)?);
            Ok(0)
        })
    }
}

/// As norlog_log_append(), with a timestamp in any unit.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn norlog_log_append_at(
    volume: *mut norlog_t,
    log: *const norlog_log_t,
    time: u64,
    data: *const c_void,
    size: usize,
    seq: *mut u64,
) -> c_int {
    // SAFETY: the caller keeps the header's rules.
    unsafe {
        call(volume, |volume, mount, arguments| {
            let (log, data) = (arguments.copied(log, mount)?, arguments.bytes(data, size)?);
            let seq = arguments.optional(seq)?;
            seq.write(volume.append_at(log, time, data)?);
            Ok(0)
        })
    }
}

/// Drops the records whose sequence numbers are below `before`, so UINT64_MAX drops them all. Numbers go on from
/// where they were. This works even on a full volume.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn norlog_log_trim(
    volume: *mut norlog_t,
    log: *const norlog_log_t,
    before: u64,
) -> c_int {
    // SAFETY: the caller keeps the header's rules.
    unsafe {
        call(volume, |volume, mount, arguments| {
            volume.trim_log(arguments.copied(log, mount)?, before)?;
            Ok(0)
        })
    }
}

/// Gives a log's sequence numbers, size and options.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn norlog_log_info(
    volume: *mut norlog_t,
    log: *const norlog_log_t,
    info: *mut norlog_log_info_t,
) -> c_int {
    // SAFETY: the caller keeps the header's rules.
    unsafe {
        call(volume, |volume, mount, arguments| {
            let (log, info) = (arguments.copied(log, mount)?, arguments.output(info)?);
            let found = volume.log_info(log)?;
            let refuses = found.options().refuses_when_full();
            info.write(norlog_log_info_t {
                first_seq: found.first_seq(),
                next_seq: found.next_seq(),
                size: found.size(),
                max_size: found.options().max_size(),
                flags: if refuses {
                    NORLOG_LOG_REFUSE_WHEN_FULL
                } else {
                    0
                },
            });
            Ok(0)
        })
    }
}

/// Gives the sequence number of the first record stamped at or after `time`, or else the log's next one. This
/// is a binary search, so timestamps must never go back.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn norlog_log_seq_at_time(
    volume: *mut norlog_t,
    log: *const norlog_log_t,
    time: u64,
    seq: *mut u64,
) -> c_int {
    // SAFETY: the caller keeps the header's rules.
    unsafe {
        call(volume, |volume, mount, arguments| {
            let (log, seq) = (arguments.copied(log, mount)?, arguments.output(seq)?);
            seq.write(volume.seq_at_time(log, time)?);
            Ok(0)
        })
    }
}

/// Puts a cursor at the record `seq`, or at the nearest one in its direction. `flags` is 0 or
/// NORLOG_RECORDS_BACKWARDS. So 0 and 0 start at the oldest, and UINT64_MAX and that flag at the newest.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn norlog_records_open(
    volume: *mut norlog_t,
    records: *mut norlog_records_t,
    log: *const norlog_log_t,
    seq: u64,
    flags: u32,
) -> c_int {
    // SAFETY: the caller keeps the header's rules.
    unsafe {
        call(volume, |_, mount, arguments| {
            let (records, log) = (arguments.vacancy(records)?, arguments.copied(log, mount)?);
            let cursor = match flags {
                0 => Records::oldest_first(log),
                NORLOG_RECORDS_BACKWARDS => Records::newest_first(log),
                _ => return Err(NORLOG_ERR_INVALID_ARGUMENT.into()),
            };
            records.open(mount, cursor.starting_at(seq));
            Ok(0)
        })
    }
}

/// Reads the next record into `buffer` and returns 1, or returns 0 at the end of the log. The log may be written
/// between steps.
///
/// After NORLOG_ERR_BUFFER_TOO_SMALL the same record is still next. After NORLOG_ERR_CORRUPT the cursor goes on
/// past the damage.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn norlog_records_read(
    volume: *mut norlog_t,
    records: *mut norlog_records_t,
    record: *mut norlog_record_t,
    buffer: *mut c_void,
    size: usize,
) -> c_int {
    // SAFETY: the caller keeps the header's rules.
    unsafe {
        call(volume, |volume, mount, arguments| {
            let records = arguments.handle(records)?.of(mount)?;
            let (record, buffer) = (arguments.output(record)?, arguments.buffer(buffer, size)?);
            let Some(next) = volume.next_record(records, buffer)? else {
                return Ok(0);
            };
            record.write(norlog_record_t {
                seq: next.seq(),
                time: next.time().unwrap_or(0),
                size: next.len() as u32,
                has_time: next.time().is_some().into(),
            });
            Ok(1)
        })
    }
}

/// Starts a listing of the logs.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn norlog_logs_open(
    volume: *mut norlog_t,
    logs: *mut norlog_logs_t,
) -> c_int {
    // SAFETY: the caller keeps the header's rules.
    unsafe {
        call(volume, |_, mount, arguments| {
            arguments.vacancy(logs)?.open(mount, Logs::all());
            Ok(0)
        })
    }
}

/// Gives the name of the next log in byte order and returns 1, or returns 0 after the last.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn norlog_logs_read(
    volume: *mut norlog_t,
    logs: *mut norlog_logs_t,
    name: *mut norlog_log_name_t,
) -> c_int {
    // SAFETY: the caller keeps the header's rules.
    unsafe {
        call(volume, |volume, mount, arguments| {
            let (logs, name) = (arguments.handle(logs)?.of(mount)?, arguments.output(name)?);
            let Some(next) = volume.next_log(logs)? else {
                return Ok(0);
            };
            name.write(norlog_log_name_t {
                name: terminated(next.as_bytes()),
            });
            Ok(1)
        })
    }
}
