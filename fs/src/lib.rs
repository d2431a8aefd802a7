#![doc = include_str!("../README.md")]
#![no_std]
#![forbid(unsafe_code)]
#![warn(missing_docs)]
#![cfg_attr(
    not(test),
    deny(
        clippy::indexing_slicing,
        clippy::unwrap_used,
        clippy::expect_used,
        clippy::panic
    )
)]

// Only `io` touches flash, and its first page lists its layers. The rest is pure: `format` has the
// bytes, `ledger` the space, `plan` the housekeeping, `window` the table's reach and `api` the caller's
// types. `blocking` is `io` without its awaits; see `build.rs`.

#[cfg(test)]
extern crate std;

mod api;
mod bytes;
mod error;
mod events;
mod format;
mod io;
mod ledger;
mod plan;
mod window;
include!(concat!(env!("OUT_DIR"), "/blocking.rs"));

pub use api::config::Config;
pub use api::either::Either;
pub use api::file::{Dir, Entry, File, Kind, Metadata, OpenOptions};
pub use api::keys::{Keys, ValueInfo};
pub use api::log::{Log, LogInfo, LogOptions, Logs, Record, Records};
pub use api::report::{Damage, Patrol, Report, Role, SectorInfo, Space};
pub use api::transaction::{KeyLogTransaction, Transaction};
pub use api::wipe::Wipe;
pub use blocking::{Background, FileIo, Medium, Reader, Volume, mount, mount_or_format};
pub use embedded_io::SeekFrom;
pub use error::{Error, MountError};
#[cfg(feature = "stats")]
pub use events::Event;
pub use format::header::{Label, probe};

/// The same store over `embedded-storage-async`. All other types are shared with the blocking one.
///
/// A future may be dropped at any await point. Its call has then happened wholly or not at all, and
/// the next call settles which.
pub mod asynch {
    pub use crate::io::{Background, FileIo, Medium, Reader, Volume, mount, mount_or_format};
}

/// The version of the on-flash format that this build writes.
pub const FORMAT_VERSION: u8 = 1;
/// The longest key, in bytes.
pub const MAX_KEY_LEN: usize = 64;
/// The longest value, in bytes. Larger things are files.
pub const MAX_VALUE_LEN: usize = 2048;
/// The longest log record, in bytes.
pub const MAX_RECORD_LEN: usize = 1024;
/// The longest name of a log, or of a file within its directory, in bytes.
pub const MAX_NAME_LEN: usize = 64;
/// The longest attribute of a file or directory, in bytes.
pub const MAX_ATTRIBUTE_LEN: usize = 64;
/// How many files can be open for writing at once. Readers are not limited.
pub const MAX_WRITERS: usize = 5;
/// The default `RAM` of a [`Volume`]. It serves every volume size.
pub const DEFAULT_RAM: usize = 2688;
/// A `RAM` for small MCUs. It serves up to 128 sectors, and merges the index more often.
pub const SMALL_RAM: usize = 176;
