//! `info`: what a volume is, and how much it holds.
//!
//! Damage never stops it: what cannot be read is shown as unknown, or flagged as a lower bound.

use std::io::Write;

use anyhow::Result;
use serde::Serialize;

use crate::console::{self, Output};
use crate::image::{Examined, Source};
use crate::{contents, text, units};

#[derive(clap::Args)]
pub struct Info {
    #[command(flatten)]
    source: Source,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct Facts {
    format_version: u8,
    offset: u32,
    size: u32,
    write_size: u32,
    erase_size: u32,
    sectors: u32,
    retired_sectors: Option<u32>,
    total: Option<u32>,
    used: Option<u32>,
    free: Option<u32>,
    keys: usize,
    logs: usize,
    files: usize,
    directories: usize,
    /// Whether the counts cover everything.
    complete: bool,
}

impl Info {
    pub fn run(self, out: &mut Output) -> Result<()> {
        let Examined {
            mut volume,
            partition,
            mounts,
            ..
        } = self.source.examine()?;
        let geometry = partition.geometry;
        let space = volume.space().ok();
        let keys = contents::keys(&mut volume, b"")?;
        let logs = contents::logs(&mut volume)?;
        let tree = contents::tree(&mut volume, &[])?;
        let directories = tree.items.iter().filter(|node| node.is_dir).count();
        let facts = Facts {
            format_version: partition.version,
            offset: partition.address,
            size: geometry.size(),
            write_size: geometry.write_size(),
            erase_size: geometry.sector_size(),
            sectors: geometry.sectors(),
            retired_sectors: space.map(|space| space.retired_sectors()),
            total: space.map(|space| space.total()),
            used: space.map(|space| space.used()),
            free: space.map(|space| space.free()),
            keys: keys.items.len(),
            logs: logs.items.len(),
            files: tree.items.len() - directories,
            directories,
            complete: mounts && keys.gaps + logs.gaps + tree.gaps == 0,
        };
        if !facts.complete || space.is_none() {
            console::note("the volume is damaged, so it may hold more; `norlog check` says where");
        }
        if self.json {
            return Ok(writeln!(out, "{}", text::json(&facts)?)?);
        }
        let known = |n: Option<u32>, noun| n.map_or("unknown".into(), |n| units::count(n, noun));
        for (name, value) in [
            ("format version", facts.format_version.to_string()),
            ("offset", format!("{:#x}", facts.offset)),
            ("size", geometry.to_string()),
            ("write size", units::size(facts.write_size)),
            ("retired", known(facts.retired_sectors, "sector")),
            ("total", known(facts.total, "byte")),
            ("used", known(facts.used, "byte")),
            ("free", known(facts.free, "byte")),
            ("keys", facts.keys.to_string()),
            ("logs", facts.logs.to_string()),
            ("files", facts.files.to_string()),
            ("directories", facts.directories.to_string()),
        ] {
            writeln!(out, "{name:16}{value}")?;
        }
        Ok(())
    }
}
