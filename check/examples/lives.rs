//! Many lives of devices against the checker. Every fifth one has power cuts, flash errors and bad reads too.
//!
//! `cargo run --release -p norlog-check --example lives -- [LIVES [FIRST_SEED [THREADS]]]`
//!
//! A life follows from its seed alone, so `-- 1 SEED 1` replays one that failed.

use std::process::ExitCode;

use norlog_check::{Series, life, troubled_life};

fn main() -> ExitCode {
    Series {
        unit: "lives",
        goal: 100_000,
        progress: |_, runs| runs,
        run: |seed| match seed % 5 {
            4 => troubled_life(seed),
            _ => life(seed),
        },
    }
    .main()
}
