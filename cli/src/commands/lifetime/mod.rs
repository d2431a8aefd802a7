//! `lifetime`: the years until a sector wears out, from a run of the real store.
//!
//! Every figure that the estimate rests on is printed with it.

mod run;

use std::io::Write;

use anyhow::{Result, ensure};
use clap::ArgGroup;
use norlog::{MAX_RECORD_LEN, MAX_VALUE_LEN};
use norlog_sim::Part;
use serde::Serialize;

use crate::console::Output;
use crate::device::{self, Geometry, RATED_ERASES, Units};
use crate::text;
use crate::units::{self, DAYS_PER_YEAR, SECONDS_PER_DAY, count, grouped};
use run::{KEY_LEN, Outcome, Workload};

#[derive(clap::Args)]
#[command(group(ArgGroup::new("flash").args(["chip", "size"]).required(true).multiple(true)))]
#[command(group(ArgGroup::new("rate").args(["updates", "appends"]).required(true).multiple(true)))]
pub struct Lifetime {
    /// The part
    #[arg(long, value_name = "PART", value_parser = device::parse_part)]
    chip: Option<Part>,
    /// The size of the volume, if it is not the whole part
    #[arg(long, value_name = "N", value_parser = units::parse_size)]
    size: Option<u32>,
    #[command(flatten)]
    units: Units,
    /// The erases that a sector is rated for
    #[arg(long, value_name = "N", default_value_t = RATED_ERASES,
          value_parser = clap::value_parser!(u32).range(10..))]
    endurance: u32,
    /// The share of the volume that holds data which never changes
    #[arg(long = "static", value_name = "PERCENT", default_value = "0",
          value_parser = units::parse_percent)]
    static_percent: u32,
    /// How often a setting changes, such as 10/s, 1/15min, 4/h or 100/day
    #[arg(long, value_name = "RATE", value_parser = units::parse_rate)]
    updates: Option<f64>,
    /// The number of settings that the changes are spread over
    #[arg(long, value_name = "N", default_value = "64", requires = "updates",
          value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
    keys: u32,
    /// The size of a setting's value
    #[arg(long, value_name = "N", default_value = "32", requires = "updates",
          value_parser = units::parse_size)]
    value_size: u32,
    /// How often a record is appended to a ring log
    #[arg(long, value_name = "RATE", value_parser = units::parse_rate)]
    appends: Option<f64>,
    /// The size of a log record
    #[arg(long, value_name = "N", default_value = "48", requires = "appends",
          value_parser = units::parse_size)]
    record_size: u32,
    /// The log's size limit [default: a quarter of what is not static]
    #[arg(long, value_name = "N", requires = "appends", value_parser = units::parse_size)]
    log_size: Option<u32>,
    /// How many writes to simulate [default: until wear is even, up to 10 million]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    writes: Option<u64>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct Estimate<'a> {
    years: f64,
    /// The same erases, shared equally among the sectors.
    years_if_even: f64,
    /// The share of the time that the flash is at work.
    duty: f64,
    size: u32,
    endurance: u32,
    workload: &'a Workload,
    simulated: &'a Outcome,
}

impl Lifetime {
    pub fn run(self, out: &mut Output) -> Result<()> {
        let geometry = self.geometry()?;
        let workload = self.workload(geometry)?;
        let outcome = run::run(geometry, &workload, self.endurance, self.writes)?;
        let per_second = workload.updates_per_second + workload.appends_per_second;
        let per_year = per_second * SECONDS_PER_DAY * DAYS_PER_YEAR;
        let estimate = Estimate {
            years: outcome.writes_to_wear_out / per_year,
            years_if_even: outcome.writes_if_even / per_year,
            duty: outcome.seconds_per_write * per_second,
            size: geometry.size(),
            endurance: self.endurance,
            workload: &workload,
            simulated: &outcome,
        };
        match self.json {
            true => Ok(writeln!(out, "{}", text::json(&estimate)?)?),
            false => estimate.print(geometry, out),
        }
    }

    fn geometry(&self) -> Result<Geometry> {
        let chip = self.chip.map(|part| part.capacity() as u32);
        let size = self.size.or(chip).unwrap_or(0);
        ensure!(
            chip.is_none_or(|chip| size <= chip),
            "--size is more than the part holds"
        );
        Geometry::new(size, self.units)
    }

    fn workload(&self, geometry: Geometry) -> Result<Workload> {
        ensure!(
            (1..=MAX_VALUE_LEN).contains(&(self.value_size as usize)),
            "--value-size must be from 1 to {MAX_VALUE_LEN}"
        );
        ensure!(
            self.record_size as usize <= MAX_RECORD_LEN,
            "--record-size must be at most {MAX_RECORD_LEN}"
        );
        let static_bytes =
            (u64::from(geometry.size()) * u64::from(self.static_percent) / 100) as u32;
        let log_size = self
            .log_size
            .unwrap_or((geometry.size() - static_bytes) / 4);
        ensure!(
            self.appends.is_none() || log_size >= 256,
            "--log-size must be at least 256"
        );
        Ok(Workload {
            static_bytes,
            updates_per_second: self.updates.unwrap_or(0.0),
            keys: self.updates.map_or(0, |_| self.keys),
            value_size: self.value_size,
            appends_per_second: self.appends.unwrap_or(0.0),
            record_size: self.record_size,
            log_size: self.appends.map_or(0, |_| log_size),
        })
    }
}

/// Two significant digits, or the whole number if it has more.
fn rough(number: f64) -> String {
    if number >= 10.0 {
        return grouped(number.round() as u64);
    }
    let decimals = (1.0 - number.log10().floor()).min(9.0) as usize;
    format!("{number:.decimals$}")
}

impl Estimate<'_> {
    fn print(&self, geometry: Geometry, out: &mut Output) -> Result<()> {
        let (load, run) = (self.workload, self.simulated);
        let days = match self.years < 1.0 {
            true => format!(" ({} days)", rough(self.years * DAYS_PER_YEAR)),
            false => String::new(),
        };
        let (years, endurance) = (rough(self.years), grouped(self.endurance));
        writeln!(
            out,
            "{years} years{days} until a sector reaches {endurance} erases"
        )?;
        writeln!(
            out,
            "{} years if wear were perfectly even",
            rough(self.years_if_even)
        )?;
        if !run.is_even() && run.most_erases < self.endurance {
            writeln!(
                out,
                "wear had not evened out yet, so expect a figure between the two; more --writes may tell"
            )?;
        }
        if self.duty > 1.0 {
            let times = rough(self.duty);
            writeln!(
                out,
                "but the flash cannot keep up: this rate needs {times} times its speed"
            )?;
        }
        let daily = |rate: f64| rough(rate * SECONDS_PER_DAY);
        let mut assumptions = vec![
            format!(
                "{geometry}, with a write size of {}",
                units::size(geometry.write_size())
            ),
            format!(
                "{} in a file that never changes",
                units::size(load.static_bytes)
            ),
        ];
        if load.keys > 0 {
            assumptions.push(format!(
                "{} changes a day, at random among {} of {KEY_LEN} bytes with values of {}",
                daily(load.updates_per_second),
                count(load.keys, "key"),
                units::size(load.value_size)
            ));
        }
        if load.log_size > 0 {
            assumptions.push(format!(
                "{} records of {} a day, into a ring log of {}",
                daily(load.appends_per_second),
                units::size(load.record_size),
                units::size(load.log_size)
            ));
        }
        assumptions.push("each write durable on its own; default RAM; no idle maintenance".into());
        assumptions.push("no power cuts, which may each cost an erase".into());
        assumptions.push("erases alone end its life; data retention is not modelled".into());
        writeln!(out, "\nAssumptions\n  {}", assumptions.join("\n  "))?;
        writeln!(
            out,
            "\nSimulation\n  {} erased each sector {} to {} times\n  \
             {} writes to an erase; {} ms of a W25Q16BV's time a write\n  {}",
            count(run.writes, "write"),
            grouped(run.least_erases),
            grouped(run.most_erases),
            rough(run.writes_per_erase),
            rough(run.seconds_per_write * 1000.0),
            match run.most_erases >= self.endurance {
                true => "a sector reached its rating, so nothing is extrapolated",
                false => "the most-worn sector's pace over the second half is extrapolated",
            }
        )?;
        Ok(())
    }
}
