#![doc = include_str!("../README.md")]
#![no_std]
#![forbid(unsafe_code)]
#![warn(missing_docs)]
#![cfg_attr(
    not(test),
    warn(
        clippy::expect_used,
        clippy::indexing_slicing,
        clippy::panic,
        clippy::unwrap_used
    )
)]
// `driver/` is compiled twice on purpose: once by `blocking` and once by `asynch`.
#![allow(clippy::duplicate_mod)]

pub mod asynch;
mod blocking;
mod command;
mod error;
mod instruction;
mod part;
mod parts;
mod profile;
mod protection;
mod sfdp;
mod state;
mod status;

pub use blocking::{Bus, W25};
pub use command::{Command, Data, Lines};
pub use error::Error;
pub use instruction::{Erase, ReadMode};
pub use part::{Feature, JedecId, Part};
pub use protection::ProtectionBits;
pub use status::{Persistence, Status, StatusLock};

/// Bytes in a page, the most that one program instruction writes.
pub const PAGE_SIZE: usize = 256;

/// Bytes in a sector, the least that one instruction erases.
pub const SECTOR_SIZE: usize = 4096;
