//! `repair`: the store's own repair, on an image, with each loss named.

use std::io::Write;

use anyhow::{Context, Result};
use serde::Serialize;

use crate::console::Output;
use crate::image::{PowerCut, Target};
use crate::text;
use crate::verdict::{Counts, Finding};

#[derive(clap::Args)]
pub struct Repair {
    #[command(flatten)]
    target: Target,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct Outcome {
    /// What is left. A repair that was cut does not know.
    #[serde(flatten)]
    counts: Option<Counts>,
    changed: bool,
    lost: Vec<Finding>,
}

impl Repair {
    pub fn run(self, out: &mut Output) -> Result<()> {
        let (mut edit, mut lost) = (self.target.open()?, Vec::new());
        let report = edit.volume.repair(|damage| lost.push(damage.into()));
        let outcome = Outcome {
            counts: report.as_ref().ok().map(|&report| report.into()),
            changed: edit.is_changed(),
            lost,
        };
        let name = self.target.source.name();
        let repaired = report.map(drop);
        let mut saved = repaired.with_context(|| format!("{name}: not repaired"));
        // Finishing would tidy a sound volume too.
        if outcome.changed {
            saved = edit.finish(saved);
        }
        // What a cut repair has dropped, the next one cannot name.
        if saved.as_ref().err().is_none_or(|e| e.is::<PowerCut>()) {
            match self.json {
                true => writeln!(out, "{}", text::json(&outcome)?)?,
                false => outcome.print(out)?,
            }
        }
        saved
    }
}

impl Outcome {
    fn print(&self, out: &mut Output) -> Result<()> {
        // The store reports each lost stretch of the index, and they all read the same.
        let mut lost = self.lost.clone();
        lost.dedup();
        for finding in &lost {
            match finding {
                Finding::Key(key) => writeln!(out, "lost key: {key}"),
                Finding::Log(name) => writeln!(out, "lost records or options of log: {name}"),
                Finding::File(path) => writeln!(out, "lost file, or an attribute of it: {path}"),
                Finding::Index => writeln!(out, "lost part of the index, and the names in it"),
                Finding::Journal => writeln!(out, "lost some changes, so older values may show"),
                Finding::Metadata => writeln!(out, "lost metadata"),
                Finding::Leak => writeln!(out, "freed space that nothing led to"),
            }?;
        }
        let Some(counts) = &self.counts else {
            return Ok(());
        };
        let verdict = match (self.changed, lost.iter().all(|lost| *lost == Finding::Leak)) {
            (false, _) => "sound, and left untouched",
            (true, true) => "repaired with nothing lost",
            (true, false) => "repaired, and left with",
        };
        Ok(writeln!(out, "{verdict}: {counts}")?)
    }
}
