//! `check`: the store's own verification, with each damaged item named.

use std::io::Write;

use anyhow::{Context, Result, ensure};
use norlog::Damage;
use serde::Serialize;

use crate::console::Output;
use crate::image::Source;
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
    corrected_bits: u32,
    damaged: Vec<Finding>,
}

impl Check {
    pub fn run(self, out: &mut Output) -> Result<()> {
        let (mut volume, _) = self.source.open()?;
        let mut damaged = Vec::new();
        let report = volume.check(|damage| damaged.push(Finding::from(damage)));
        let report = report.with_context(|| self.source.name())?;
        let verdict = Verdict {
            keys: report.keys(),
            logs: report.logs(),
            files: report.files(),
            directories: report.dirs(),
            corrected_bits: report.corrected(),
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
        if self.corrected_bits > 0 {
            let bits = count(self.corrected_bits, "flipped bit");
            writeln!(out, "corrected {bits} while reading")?;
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
