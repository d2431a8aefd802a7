//! What is wrong with a sheet, and what only may be. Each finding names its line.

use std::fmt::Display;

use anyhow::{Result, ensure};

use crate::console::Digest;

/// A file with this many is not worth the time that its other lines would take.
const MAX_FAULTS: u64 = 1000;

#[derive(Default)]
pub struct Findings {
    faults: Digest,
    doubts: Digest,
}

impl Findings {
    pub fn fault(&mut self, line: usize, error: anyhow::Error) {
        self.faults.push(format_args!("line {line}: {error:#}"));
    }

    /// Notes a failure, so that one run can name them all.
    pub fn check<T>(&mut self, line: usize, result: Result<T>) -> Option<T> {
        result.map_err(|error| self.fault(line, error)).ok()
    }

    pub fn ensure_worth_reading_on(&self) -> Result<()> {
        let faults = &self.faults;
        ensure!(
            faults.total() < MAX_FAULTS,
            "{faults}; the rest was not read"
        );
        Ok(())
    }

    pub fn doubt(&mut self, line: usize, doubt: impl Display) {
        self.doubts.push(format_args!("line {line}: {doubt}"));
    }

    /// Tells the user of the doubts, and fails if there was a fault.
    pub fn finish(self) -> Result<()> {
        crate::console::note(self.doubts);
        ensure!(self.faults.is_empty(), self.faults.to_string());
        Ok(())
    }
}
