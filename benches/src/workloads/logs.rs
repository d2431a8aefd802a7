//! Workloads on logs.

use anyhow::{Result, ensure};
use fastrand::Rng;

use super::{AGEING, MEASURED, Trial, floor};
use crate::device::MIB;
use crate::meter::Meter;
use crate::row::{Contender, Row};
use crate::stores::{self, Log, Needs, Retention, Rotating};

pub const RECORD_LEN: u32 = 48;

/// Durable appends to a log that keeps the newest 1 MiB of records.
#[derive(Clone, Copy)]
pub struct Appends {
    pub name: &'static str,
    pub chip: u32,
    pub idle: bool,
    /// Whether even a store that has logs must use files.
    pub in_files: bool,
}

impl Appends {
    pub const LOG: Self = Self {
        name: "log",
        chip: 2 * MIB,
        idle: false,
        in_files: false,
    };
    pub const IDLE: Self = Self {
        name: "log.idle",
        idle: true,
        ..Self::LOG
    };
    pub const FILES: Self = Self {
        name: "append",
        in_files: true,
        ..Self::LOG
    };

    pub fn run(&self, trial: &Trial) -> Result<Vec<Row>> {
        let calls = trial.calls(100_000);
        if trial.store == Contender::Floor {
            return Ok(vec![floor::writes(self.name, calls, RECORD_LEN)]);
        }
        let keep = Retention {
            record_len: RECORD_LEN,
            records: MIB.div_ceil(RECORD_LEN),
        };
        let device = trial.device(self.chip)?;
        let log: &mut dyn Log = &mut *if self.in_files {
            let files = stores::files(trial.store, device.clone(), Needs::default())?;
            Box::new(Rotating::new(files, keep)?)
        } else {
            stores::log(trial.store, device.clone(), keep)?
        };

        let mut written = Vec::new();
        let mut next = |rng: &mut Rng| {
            let mut record = [0; RECORD_LEN as usize];
            rng.fill(&mut record);
            written.extend(record);
            record
        };
        let (mut rng, mut aged) = (Rng::with_seed(AGEING), 0);
        let mut age = || {
            aged += 1;
            log.append(&next(&mut rng))?;
            if self.idle { log.maintain() } else { Ok(()) }
        };
        // The log must be dropping records when the window opens, however quickly the chip ages.
        if trial.ages {
            (0..keep.records).try_for_each(|_| age())?;
        }
        trial.age(&device, age)?;

        let (mut meter, mut rng) = (Meter::new(self.name), Rng::with_seed(MEASURED));
        for _ in 0..calls {
            let record = next(&mut rng);
            meter.call(log, |log| log.append(&record))?;
            if self.idle {
                meter.idle(log)?;
            }
        }

        let contents = log.contents()?;
        let (kept, due) = (
            contents.len() as u32 / RECORD_LEN,
            keep.records.min(aged + calls),
        );
        ensure!(
            written.ends_with(&contents),
            "the log is not its newest records"
        );
        ensure!(kept >= due, "the log kept {kept} records and not {due}");
        Ok(vec![meter.row(trial.store)])
    }
}
