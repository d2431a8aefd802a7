//! Directed tests of the public API, on simulated flash. Each is named for the behaviour it checks.
//!
//! Cuts inside a call to a mounted volume are the `norlog-check` crate's job.

mod contents;
mod random;
mod rig;
mod workload;

mod asynchronous;
mod directories;
mod files;
mod full;
mod geometry;
mod growing;
mod handles;
mod keys;
mod latency;
mod logs;
mod mounting;
mod patched;
mod readers;
mod short_of_ram;
mod sizing;
mod starting;
mod transactions;
#[cfg(feature = "typed")]
mod typed;
mod wear;
mod wiping;
