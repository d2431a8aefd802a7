//! The three stores behind common traits, so that each workload is written once.
//!
//! Every write is durable when it returns, except `Files::write`, which is at `sync` or `close`.

#[cfg(feature = "littlefs")]
mod littlefs;
mod norlog;
mod rotating;
mod sequential;

use std::fmt;

use anyhow::{Result, bail};

pub use self::norlog::{Housekeeping, Norlog, failure};
use crate::device::Device;
use crate::row::Contender;
pub use rotating::Rotating;

/// The directory of every key, for a store that keeps keys as files.
pub const KEY_DIRECTORY: &str = "cfg";

/// sequential-storage's keys have a fixed length, which spares it a length byte.
pub type Key = [u8; 11];

/// The error of a store that has no room.
#[derive(Debug)]
pub struct Full;

impl fmt::Display for Full {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the store is full")
    }
}

impl std::error::Error for Full {}

pub trait Store {
    fn device(&self) -> &Device;

    /// Bytes of state, caches and open files, with this host's pointer size.
    fn ram(&self) -> usize;

    /// Does all the work that the store can do while idle.
    fn maintain(&mut self) -> Result<()> {
        Ok(())
    }

    /// Bytes of index on the flash, for a store that has one.
    fn index_size(&mut self) -> Result<Option<u32>> {
        Ok(None)
    }

    /// Housekeeping since the mount, for a store that counts it.
    fn housekeeping(&self) -> Housekeeping {
        Housekeeping::default()
    }
}

pub trait Keys: Store {
    fn put(&mut self, key: &Key, value: &[u8]) -> Result<()>;

    fn get(&mut self, key: &Key, buffer: &mut [u8]) -> Result<Option<usize>>;

    /// Replaces a value of the same size, in the best way when it is the only one that changes.
    fn rewrite(&mut self, key: &Key, value: &[u8]) -> Result<()> {
        self.put(key, value)
    }

    /// Stores the one large item that never changes.
    fn put_static(&mut self, data: &[u8]) -> Result<()>;

    fn get_static(&mut self, buffer: &mut [u8]) -> Result<usize>;
}

/// A log that drops its oldest records.
pub trait Log: Store {
    fn append(&mut self, record: &[u8]) -> Result<()>;

    /// All records from the oldest on, joined.
    fn contents(&mut self) -> Result<Vec<u8>>;
}

#[derive(Clone, Copy)]
pub enum Mode {
    Read,
    /// Write, keeping the contents.
    Update,
    /// Write from nothing.
    Replace,
    /// Write at the end, creating the file if need be.
    Append,
}

/// A file system with at most one open file.
pub trait Files: Keys {
    fn open(&mut self, path: &str, mode: Mode) -> Result<()>;
    fn read(&mut self, buffer: &mut [u8]) -> Result<usize>;
    fn write(&mut self, data: &[u8]) -> Result<()>;
    fn seek(&mut self, position: u32) -> Result<()>;
    fn sync(&mut self) -> Result<()>;
    fn close(&mut self) -> Result<()>;

    fn read_file(&mut self, path: &str, buffer: &mut [u8]) -> Result<usize>;
    fn write_file(&mut self, path: &str, data: &[u8]) -> Result<()>;
    fn create_dir(&mut self, path: &str) -> Result<()>;
    fn remove(&mut self, path: &str) -> Result<()>;
    /// Names and sizes.
    fn list(&mut self, path: &str) -> Result<Vec<(String, u32)>>;

    /// Opens the store's natural kind of log, and appends one record.
    fn log_event(&mut self, record: &[u8]) -> Result<()>;
    /// All such records, joined.
    fn events(&mut self) -> Result<Vec<u8>>;

    /// Finishes deletions that the store has put off, without erasing ahead.
    fn settle(&mut self) -> Result<()> {
        Ok(())
    }

    /// Loses everything in RAM.
    fn power_off(&mut self);
    fn mount(&mut self) -> Result<()>;
}

/// What a store may be told of a workload ahead of it.
#[derive(Clone, Copy, Default)]
pub struct Needs {
    /// The most keys that there will be.
    pub keys: u32,
    /// The size of the static item.
    pub static_len: u32,
    /// Whether a call may wait for a 64 KiB erase.
    pub block_erases: bool,
}

/// How much a log must hold.
#[derive(Clone, Copy)]
pub struct Retention {
    pub record_len: u32,
    pub records: u32,
}

pub fn files(store: Contender, device: Device, needs: Needs) -> Result<Box<dyn Files>> {
    Ok(match store {
        Contender::Norlog if device.erases_between_calls() => {
            Box::new(Norlog::in_background(device, needs)?)
        }
        Contender::Norlog => Box::new(Norlog::format(device, needs)?),
        #[cfg(feature = "littlefs")]
        _ if store.is_littlefs() => Box::new(littlefs::Littlefs::format(device, store, needs)?),
        _ => bail!("{} has no files in this build", store.name()),
    })
}

pub fn keys(store: Contender, device: Device, needs: Needs) -> Result<Box<dyn Keys>> {
    Ok(match store {
        Contender::Sequential => Box::new(sequential::Map::new(device, needs, false)),
        Contender::SequentialApart => Box::new(sequential::Map::new(device, needs, true)),
        _ => files(store, device, needs)?,
    })
}

pub fn log(store: Contender, device: Device, keep: Retention) -> Result<Box<dyn Log>> {
    let needs = Needs::default();
    Ok(match store {
        Contender::Norlog if device.erases_between_calls() => {
            Box::new(Norlog::in_background(device, needs)?.with_log(keep)?)
        }
        Contender::Norlog => Box::new(Norlog::format(device, needs)?.with_log(keep)?),
        Contender::Sequential => Box::new(sequential::Queue::new(device, keep)),
        _ => Box::new(Rotating::new(files(store, device, needs)?, keep)?),
    })
}
