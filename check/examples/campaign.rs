//! The long campaign: random episodes against the checker until enough power cuts have passed.
//!
//! `cargo run --release -p norlog-check --example campaign -- [CUTS [FIRST_SEED [THREADS]]]`
//!
//! An episode follows from its seed alone, so `-- 1 SEED 1` replays one that failed.

use std::process::ExitCode;

use norlog_check::{Series, episode};

fn main() -> ExitCode {
    Series {
        unit: "cuts",
        goal: 10_000_000,
        progress: |tally, _| tally.cuts(),
        run: episode,
    }
    .main()
}
