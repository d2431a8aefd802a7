//! Everything that touches flash, written once as async code.
//!
//! `device` reads and programs frames, `engine` keeps an ordered map on top of that, and `faces` turns
//! ranges of the map into keys, logs and files. The build script makes the blocking twin of this tree by
//! deleting the async keywords, so paths within it are relative and nothing else here may be async.

#[macro_use]
mod call;
mod device;
mod engine;
mod faces;
mod volume;

pub use faces::FileIo;
pub use volume::{Volume, mount, mount_or_format};
