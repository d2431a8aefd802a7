//! The simulation behind `lifetime`, and the step from it to the end of the flash's life.
//!
//! Erases are counted by the simulator and not by the store. The first half of a run only settles
//! the volume; rates come from the second.

use anyhow::{Context, Result, ensure};
use fastrand::Rng;
use norlog::{Log, LogOptions};
use norlog_sim::{Flash, Stats};
use serde::Serialize;

use crate::console;
use crate::device::{Device, Geometry, Volume};

pub const KEY_LEN: usize = 11;

/// By default a run ends as soon as wear has become even, but not before this many writes.
const LEAST_WRITES: u64 = 1_000_000;
/// A large volume with static data may take longer than anyone would wait.
const MOST_WRITES: u64 = 10_000_000;
/// A small volume with large records gets this many erases long before either.
const MOST_ERASES: u32 = 2000;

#[derive(Serialize)]
pub struct Workload {
    pub static_bytes: u32,
    pub updates_per_second: f64,
    pub keys: u32,
    pub value_size: u32,
    pub appends_per_second: f64,
    pub record_size: u32,
    pub log_size: u32,
}

#[derive(Serialize)]
pub struct Outcome {
    pub writes: u64,
    pub least_erases: u32,
    pub most_erases: u32,
    pub writes_per_erase: f64,
    pub seconds_per_write: f64,
    pub writes_to_wear_out: f64,
    pub writes_if_even: f64,
}

impl Outcome {
    /// Whether the most-worn sector ages at about the pace of the rest.
    pub fn is_even(&self) -> bool {
        self.writes_to_wear_out >= 0.93 * self.writes_if_even
    }
}

/// A moment at which the highest erase count had just gone up. Measuring between such moments
/// covers whole laps of the volume, however few there are.
#[derive(Clone, Copy)]
struct Mark {
    writes: u64,
    most_erases: u32,
    stats: Stats,
}

struct Firmware<'a> {
    volume: Volume,
    load: &'a Workload,
    log: Option<Log>,
    /// Each key's count of changes, which makes every value differ from the one before.
    changes: Vec<u8>,
    data: Vec<u8>,
    rng: Rng,
}

impl<'a> Firmware<'a> {
    fn install(flash: &Flash, geometry: Geometry, load: &'a Workload) -> Result<Self> {
        let mut volume = Volume::new(Device::new(flash.clone()), geometry.config());
        volume.format()?;
        let mut rng = Rng::with_seed(0);
        let mut data =
            vec![0; load.static_bytes.max(load.value_size).max(load.record_size) as usize];
        rng.fill(&mut data);
        if load.static_bytes > 0 {
            let stored = volume.write_file("static", &data[..load.static_bytes as usize]);
            stored.context("the static data does not fit")?;
        }
        let log =
            (load.log_size > 0).then(|| volume.create_log("log", LogOptions::new(load.log_size)));
        let mut firmware = Self {
            log: log.transpose().context("the log does not fit")?,
            volume,
            load,
            changes: vec![0; load.keys as usize],
            data,
            rng,
        };
        for key in 0..load.keys {
            firmware.update(key).context("the settings do not fit")?;
        }
        Ok(firmware)
    }

    fn update(&mut self, key: u32) -> Result<()> {
        let changes = &mut self.changes[key as usize];
        *changes = changes.wrapping_add(1);
        self.data[0] = *changes;
        let value = &self.data[..self.load.value_size as usize];
        Ok(self.volume.put(format!("cfg/{key:07}").as_bytes(), value)?)
    }

    fn write(&mut self) -> Result<()> {
        let (updates, appends) = (self.load.updates_per_second, self.load.appends_per_second);
        match self.log {
            Some(log) if self.rng.f64() < appends / (updates + appends) => {
                let record = &self.data[..self.load.record_size as usize];
                Ok(self.volume.append(log, record).map(drop)?)
            }
            _ => {
                let key = self.rng.u32(..self.load.keys);
                self.update(key)
            }
        }
    }
}

/// Runs for `writes` writes, or for long enough, or until a sector has had `endurance` erases.
pub fn run(
    geometry: Geometry,
    load: &Workload,
    endurance: u32,
    writes: Option<u64>,
) -> Result<Outcome> {
    let flash = geometry.blank_flash();
    let mut firmware = Firmware::install(&flash, geometry, load)?;
    let progress = console::progress("simulating", 1000);
    // Reading every count is slow, so large volumes are looked at less often.
    let batch = u64::from(geometry.sectors() / 8).max(1);
    let (most_writes, last_erase) = match writes {
        Some(writes) => (writes, endurance),
        None => (MOST_WRITES, endurance.min(MOST_ERASES)),
    };
    let (mut marks, mut done) = (Vec::<Mark>::new(), 0);
    loop {
        for _ in 0..batch {
            firmware.write().context("the workload does not fit")?;
        }
        done += batch;
        let most_erases = flash.erase_counts().into_iter().max().unwrap_or(0);
        let is_higher = marks
            .last()
            .is_none_or(|mark| mark.most_erases < most_erases);
        if is_higher {
            marks.push(Mark {
                writes: done,
                most_erases,
                stats: flash.stats(),
            });
        }
        let outcome = || extrapolate(&marks, done, &flash, endurance);
        let share =
            (done as f64 / most_writes as f64).max(f64::from(most_erases) / f64::from(last_erase));
        let may_end_early = writes.is_none() && is_higher && done >= LEAST_WRITES;
        if share >= 1.0 || (may_end_early && outcome().is_ok_and(|outcome| outcome.is_even())) {
            return outcome();
        }
        progress.set_position((share * 1000.0) as u64);
    }
}

fn extrapolate(marks: &[Mark], writes: u64, flash: &Flash, endurance: u32) -> Result<Outcome> {
    ensure!(
        marks.len() >= 4,
        "too few writes to reuse the sectors; raise --writes"
    );
    let (middle, last) = (marks[marks.len() / 2], marks[marks.len() - 1]);
    let window = (last.writes - middle.writes) as f64;
    let stats = last.stats - middle.stats;
    let geometry = flash.geometry();
    let erases = |stats: Stats| stats.bytes_erased as f64 / geometry.erase_size() as f64;
    let writes_per_erase = window / erases(stats);
    let writes_per_step = window / f64::from(last.most_erases - middle.most_erases);
    let steps_left = f64::from(endurance.saturating_sub(last.most_erases));
    let erases_left = f64::from(endurance) * geometry.sectors() as f64 - erases(last.stats);
    let writes_if_even = last.writes as f64 + erases_left * writes_per_erase;
    // While lagging sectors catch up, the most-worn one slows down, but that cannot last.
    let writes_to_wear_out =
        (last.writes as f64 + steps_left * writes_per_step).min(writes_if_even);
    Ok(Outcome {
        writes,
        least_erases: flash.erase_counts().into_iter().min().unwrap_or(0),
        most_erases: last.most_erases,
        writes_per_erase,
        seconds_per_write: stats.time().as_secs_f64() / window,
        writes_to_wear_out,
        writes_if_even,
    })
}
