//! `check`: the store's own verification, with each damaged item named.

use std::io::Write;

use anyhow::{Context, Result, ensure};
use norlog::Damage;
use serde::Serialize;

use crate::console::Output;
use crate::image::{Examined, Source};
use crate::text::{self, plain};
use crate::units::count;

#[derive(clap::Args)]
pub struct Check {
    #[command(flatten)]
    source: Source,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct Finding {
    kind: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    name: Option<String>,
}

impl From<Damage<'_>> for Finding {
    fn from(damage: Damage<'_>) -> Self {
        let (kind, name) = match damage {
            Damage::Key(key) => ("key", Some(plain(key))),
            Damage::Log(name) => ("log", Some(plain(name))),
            Damage::File(path) => ("file", Some(plain(path))),
            Damage::Index => ("index", None),
            Damage::Journal => ("journal", None),
            _ => ("metadata", None),
        };
        Self { kind, name }
    }
}

#[derive(Serialize)]
struct Verdict {
    keys: u32,
    logs: u32,
    files: u32,
    directories: u32,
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
        if !mounts && !damaged.iter().any(|finding| finding.kind == "journal") {
            damaged.insert(0, Damage::Journal.into());
        }
        let verdict = Verdict {
            keys: report.keys(),
            logs: report.logs(),
            files: report.files(),
            directories: report.dirs(),
            corrected_reads: report.corrected(),
            damaged,
        };
        if self.json {
            writeln!(out, "{}", text::json(&verdict)?)?;
        } else {
            verdict.print(out)?;
        }
        ensure!(
            verdict.damaged.is_empty(),
            "{}: damaged in {}; `norlog salvage` extracts what is intact",
            self.source.name(),
            count(verdict.damaged.len() as u64, "place")
        );
        Ok(())
    }
}

impl Verdict {
    fn print(&self, out: &mut Output) -> Result<()> {
        for Finding { kind, name } in &self.damaged {
            match name {
                Some(name) => writeln!(out, "damaged {kind}: {name}")?,
                None => writeln!(out, "damaged {kind}, which may hide or outdate other items")?,
            }
        }
        if self.corrected_reads > 0 {
            let reads = count(self.corrected_reads, "read");
            writeln!(out, "corrected a flipped bit in {reads}")?;
        }
        Ok(writeln!(
            out,
            "{} {}, {}, {} and {}",
            if self.damaged.is_empty() {
                "ok:"
            } else {
                "checked"
            },
            count(self.keys, "key"),
            count(self.logs, "log"),
            count(self.files, "file"),
            count(self.directories, "directory")
        )?)
    }
}
