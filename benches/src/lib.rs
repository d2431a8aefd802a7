//! norlog beside littlefs and sequential-storage: the benchmark of `docs/benchmarks.md`, and with
//! the `littlefs` feature a differential test of files.
//!
//! From the bottom up: `device` is the chip, `stores` puts each store behind common traits,
//! `workloads` drives them under a `meter`, and `report` and `gate` read the resulting rows.
#![deny(unsafe_code)]
#![warn(missing_docs)]

mod cpu;
mod device;
#[cfg(feature = "littlefs")]
pub mod differential;
mod gate;
#[cfg(feature = "littlefs")]
mod lfs;
mod meter;
mod options;
mod report;
mod row;
mod run;
mod stores;
mod targets;
mod workloads;

pub use run::run;
