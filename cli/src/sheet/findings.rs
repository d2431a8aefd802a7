//! What is wrong with a sheet, and what only may be. Each finding names its line.

use std::fmt::Display;

use anyhow::{Result, ensure};

use crate::console::Digest;

#[derive(Default)]
pub struct Findings {
    faults: Digest,
    doubts: Digest,
}

impl Findings {
    /// Notes a failure, so that one run can name them all.
    pub fn check<T>(&mut self, line: usize, result: Result<T>) -> Option<T> {
        let note = |error| self.faults.push(format_args!("line {line}: {error:#}"));
        result.map_err(note).ok()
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
