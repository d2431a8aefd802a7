//! Damage to flash that was written well, and what `repair`, `patrol` and the collector make of it.
//!
//! `NORLOG_SEEDS=N` sweeps N times as many volumes. A sweep goes on after a failure and lists the cases
//! that failed; `NORLOG_CASE=TEXT` runs only those whose names hold that text.

#[allow(dead_code)]
#[path = "../api/contents.rs"]
mod contents;
#[allow(dead_code)]
#[path = "../api/random.rs"]
mod random;
#[allow(dead_code)]
#[path = "../api/rig.rs"]
mod rig;

mod cases;
mod device;
mod harm;
mod items;
mod losses;
mod verdict;

mod calls;
mod crowded;
mod cuts;
mod journal;
mod leaks;
mod prevention;
mod sectors;
