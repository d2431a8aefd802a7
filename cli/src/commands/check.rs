//! `check`: the store's own verification, with each damaged item named.

use std::io::Write;

use anyhow::{Context, Result, ensure};
use serde::Serialize;

use crate::console::Output;
use crate::image::{Examined, Source};
use crate::text;
use crate::units::count;
use crate::verdict::{ADVICE, Counts, Finding};

#[derive(clap::Args)]
pub struct Check {
    #[command(flatten)]
    source: Source,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct Verdict {
    #[serde(flatten)]
    counts: Counts,
    corrected_reads: u32,
    damaged: Vec<Finding>,
}

impl Check {
    pub fn run(self, out: &mut Output) -> Result<()> {
        let Examined {
            mut volume, mounts, ..
        } = self.source.examine()?;
        let mut damaged = Vec::new();
        let report = volume.check(|damage| damaged.push(Finding::from(damage)));
        let report = report.with_context(|| self.source.name())?;
        if !mounts && !damaged.contains(&Finding::Journal) {
            damaged.insert(0, Finding::Journal);
        }
        let verdict = Verdict {
            counts: report.into(),
            corrected_reads: report.corrected(),
            damaged,
        };
        if self.json {
            writeln!(out, "{}", text::json(&verdict)?)?;
        } else {
            verdict.print(out)?;
        }
        let name = self.source.name();
        ensure!(
            verdict.damaged.iter().all(|found| *found == Finding::Leak),
            "{name}: damaged in {}; {ADVICE}",
            count(verdict.damaged.len() as u64, "place")
        );
        ensure!(
            verdict.damaged.is_empty(),
            "{name}: earlier damage has leaked some space; `norlog repair` frees it"
        );
        Ok(())
    }
}

impl Verdict {
    fn print(&self, out: &mut Output) -> Result<()> {
        const HIDES: &str = "which may hide or outdate other items";
        for finding in &self.damaged {
            match finding {
                Finding::Key(key) => writeln!(out, "damaged key: {key}"),
                Finding::Log(name) => writeln!(out, "damaged log: {name}"),
                Finding::File(path) => writeln!(out, "damaged file: {path}"),
                Finding::Index => writeln!(out, "damaged index, {HIDES}"),
                Finding::Journal => writeln!(out, "damaged journal, {HIDES}"),
                Finding::Metadata => writeln!(out, "damaged metadata, {HIDES}"),
                Finding::Leak => writeln!(out, "leaked space, which nothing leads to"),
            }?;
        }
        if self.corrected_reads > 0 {
            let reads = count(self.corrected_reads, "read");
            writeln!(out, "corrected a flipped bit in {reads}")?;
        }
        let verdict = if self.damaged.is_empty() {
            "ok:"
        } else {
            "checked"
        };
        Ok(writeln!(out, "{verdict} {}", self.counts)?)
    }
}
