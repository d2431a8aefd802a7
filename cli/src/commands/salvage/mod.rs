//! `salvage`: whatever is intact, out of a volume in any state.
//!
//! Only bytes that passed their checksum are written. What may be incomplete or out of date is kept
//! apart from the rest, under `damaged/` and `older/`.

mod holes;
mod rescue;

use std::io::Write;

use anyhow::Result;

use super::pack::Destination;
use crate::console::{self, Output};
use crate::image::{self, Source};
use rescue::{Rescue, SECTIONS, has_unreadable_log};

#[derive(clap::Args)]
pub struct Salvage {
    #[command(flatten)]
    source: Source,
    #[command(flatten)]
    destination: Destination,
}

impl Salvage {
    pub fn run(self, out: &mut Output) -> Result<()> {
        let dump = self.source.read()?;
        let partition = self.source.locate_start(&dump)?;
        if partition.range().end > dump.bytes.len() {
            console::note("the file is truncated, so the newest changes may be missing");
        }
        let mut best = self.source.examine_at(&dump.bytes, partition)?;
        let folder = self.destination.open(&self.source)?;
        let mut rescue = Rescue::new(&folder);
        // A mount that succeeds mends nothing, and so may show less.
        if best.mounts
            && let Some(mended) = image::mended(&best.flash, partition.geometry)
        {
            best.volume = mended;
        }
        if best.lacks_changes {
            rescue.tally.losses = 1;
            rescue.incomplete.extend(SECTIONS);
        }
        if has_unreadable_log(&mut best.volume) {
            rescue.repaired = image::repaired(&best.flash, partition.geometry);
        }
        rescue.extract(&mut best.volume)?;
        writeln!(out, "salvaged {}", rescue.tally)?;
        if rescue.incomplete.is_empty() {
            return Ok(());
        }
        // What that state has lost, an earlier one may still lead to.
        for (age, mut volume) in image::states(&best.flash, partition.geometry)
            .enumerate()
            .skip(1)
        {
            rescue.extract_older(&mut volume, age, out)?;
        }
        Ok(())
    }
}
