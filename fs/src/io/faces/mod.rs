//! Keys, ring logs and files, as ranges of the engine's map.
//!
//! Each module has public methods of the volume, and the engine methods behind them. Nothing below
//! refers to this layer, so firmware links only the faces that it calls, and the collector moves the
//! items of the others without knowing what they are.

mod attributes;
mod check;
mod coalesce;
mod directories;
mod extents;
mod file_io;
mod file_read;
mod file_sync;
mod file_write;
mod files;
mod keys;
mod log_append;
mod log_read;
mod logs;
mod names;
mod transaction;
#[cfg(feature = "typed")]
mod typed;

pub use file_io::FileIo;

use super::device::intact;
use super::engine::{Engine, Item};
use super::volume::Volume;
