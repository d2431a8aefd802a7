//! `demo`: a device's life through the store, the W25 driver and a simulated chip.
//!
//! The power is cut again and again, and after every boot the volume must hold all that was
//! acknowledged. An error while the power is on fails the demo, as does a protocol violation.

mod board;
mod firmware;
mod ledger;

use std::io::Write;

use anyhow::{Context, Result, ensure};
use fastrand::Rng;
use norlog_sim::{OpKind, Part};

use super::wear::Map;
use crate::console::{self, Output};
use crate::device::{self, Geometry, SMALLEST_SECTOR, Units, Volume};
use crate::units::{count, grouped};
use board::Board;
use ledger::Ledger;

#[derive(clap::Args)]
pub struct Demo {
    /// The part to simulate
    #[arg(long, value_name = "PART", default_value = "W25X20CL", value_parser = device::parse_part)]
    chip: Part,
    /// How often to cut the power
    #[arg(long, value_name = "N", default_value = "1000")]
    cuts: u32,
    /// Chooses the traffic, the cuts and the bits that they tear
    #[arg(long, value_name = "S", default_value = "0")]
    seed: u64,
}

#[derive(Default)]
struct Cuts {
    programs: u32,
    erases: u32,
    /// Those of either kind that fell while mounting.
    in_recovery: u32,
}

impl Demo {
    pub fn run(self, out: &mut Output) -> Result<()> {
        let mut rng = Rng::with_seed(self.seed);
        let board = Board::new(self.chip, self.seed);
        let mut ledger = Ledger::default();
        let mut cuts = Cuts::default();
        firmware::install(&mut board.boot()?)?;

        let progress = console::progress("cutting the power", self.cuts.into());
        for boot in progress.wrap_iter(1..=self.cuts) {
            live_until_cut(&board, &mut ledger, &mut rng, &mut cuts)
                .with_context(|| format!("FAILED on boot {boot} with --seed {}", self.seed))?;
        }
        drop(progress);

        let mut volume = board.boot()?;
        last_boot(&board, &mut volume, &mut ledger)
            .with_context(|| format!("FAILED on the last boot with --seed {}", self.seed))?;
        self.report(&board, &ledger, &cuts, out)?;
        let units = Units {
            write_size: 1,
            erase_size: SMALLEST_SECTOR,
        };
        let geometry = Geometry::new(self.chip.capacity() as u32, units)?;
        let erases = board.chip.flash().erase_counts();
        Map::of(&mut volume, 0, geometry)?
            .with_erases(&erases)
            .print(out)?;
        let cuts = count(self.cuts, "power cut");
        Ok(writeln!(out, "\nPASS: nothing was lost in {cuts}.")?)
    }

    fn report(&self, board: &Board, ledger: &Ledger, cuts: &Cuts, out: &mut Output) -> Result<()> {
        let flash = board.chip.flash();
        let (stats, erases) = (flash.stats(), flash.erase_counts());
        let done = &ledger.tally;
        let text = format!(
            "\
norlog on a simulated {part}, through the W25 driver and the SPI bus

power cuts      {all}: {programs} in programs and {torn_erases} in erases; {recovery} during recovery
acknowledged    {settings} setting changes, {records} log records, {updates} file transactions
in flight       {kept} calls took effect whole, {dropped} not at all
checked         {checked} values, records and files after {boots} boots
flash           {bytes} bytes programmed; every sector erased {least} to {most} times
bus             {transactions} transactions in {seconds:.0} s of device time, no protocol violation
",
            part = self.chip.name(),
            all = grouped(cuts.programs + cuts.erases),
            programs = grouped(cuts.programs),
            torn_erases = grouped(cuts.erases),
            recovery = grouped(cuts.in_recovery),
            settings = grouped(done.settings),
            records = grouped(done.records),
            updates = grouped(done.updates),
            kept = grouped(done.kept),
            dropped = grouped(done.dropped),
            checked = grouped(done.checked),
            boots = grouped(done.boots),
            bytes = grouped(stats.bytes_programmed),
            least = erases.iter().min().unwrap_or(&0),
            most = erases.iter().max().unwrap_or(&0),
            transactions = grouped(board.chip.transactions()),
            seconds = board.chip.now().as_secs_f64(),
        );
        Ok(writeln!(out, "{text}")?)
    }
}

/// One boot: mounts, checks, and then works until the power goes.
fn live_until_cut(
    board: &Board,
    ledger: &mut Ledger,
    rng: &mut Rng,
    cuts: &mut Cuts,
) -> Result<()> {
    let mut volume = board.boot()?;
    board.plan_cut(rng);
    let mounted = volume.mount();
    cuts.in_recovery += u32::from(mounted.is_err());
    let mut result = mounted
        .context("mount")
        .and_then(|()| ledger.verify(&mut volume));
    while result.is_ok() {
        result = firmware::step(&mut volume, ledger, rng);
    }
    let flash = board.chip.flash();
    match flash.last_cut().filter(|_| !flash.is_powered()) {
        Some(op) if op.kind == OpKind::Erase => cuts.erases += 1,
        Some(_) => cuts.programs += 1,
        None => return result,
    }
    Ok(())
}

fn last_boot(board: &Board, volume: &mut Volume, ledger: &mut Ledger) -> Result<()> {
    volume.mount()?;
    ledger.verify(volume)?;
    let report = volume.check(|_| {})?;
    ensure!(report.damaged() == 0, "the volume is damaged");
    board.ensure_no_violation()
}
