//! Logs, files and settings that are written in turn, and records that come in bursts.
//!
//! No peer has several logs. So these compare norlog with itself, doing the same work on one log or file `alone`,
//! a record at a time.

use anyhow::{Result, ensure};
use fastrand::Rng;
use norlog::{Error, Log, LogOptions, OpenOptions, Transaction};

use super::keys::Settings;
use super::{AGEING, MEASURED, Trial, Workload, expect_same, random_bytes};
use crate::device::{Device, KIB};
use crate::meter::Meter;
use crate::row::Contender::{self, Alone};
use crate::row::{Metric, Row};
use crate::stores::{Needs, Norlog, failure};

const CHIP: u32 = 256 * KIB;
/// The limits of all rings together.
const LIMITS: u32 = 128 * KIB;
const RECORD_LEN: u32 = 16;
const RECORDS: u32 = 60_000;
const BURST: usize = 16;
const SETTINGS: u32 = 64;

pub fn all() -> Vec<Workload> {
    const BOTH: &[Contender] = &[Contender::Norlog, Alone];
    vec![
        Workload::new("logs2", BOTH, |t| rings(t, "logs2", 2)),
        Workload::new("logs8", BOTH, |t| rings(t, "logs8", 8)),
        Workload::new("logs2.fit", BOTH, |t| fill_logs(t)),
        Workload::new("mixed", BOTH, |t| mixed(t)),
        Workload::new("files2.fit", BOTH, |t| fill_files(t)),
        Workload::new("burst", BOTH, |t| bursts(t)),
    ]
}

/// Logs that get records in turn, and all that each has got.
struct Rings {
    logs: Vec<(Log, Vec<u8>)>,
    turn: usize,
}

impl Rings {
    fn create(store: &mut Norlog, count: u32, options: LogOptions) -> Result<Self> {
        let mut create = |number| store.volume().create_log(&format!("log{number}"), options);
        let logs = (0..count).map(|number| Ok((create(number).map_err(failure)?, Vec::new())));
        Ok(Self {
            logs: logs.collect::<Result<_>>()?,
            turn: 0,
        })
    }

    fn append(&mut self, store: &mut Norlog, rng: &mut Rng) -> Result<()> {
        let (record, count) = (random_bytes(rng, RECORD_LEN), self.logs.len());
        let (log, written) = &mut self.logs[self.turn % count];
        store.volume().append(*log, &record).map_err(failure)?;
        written.extend(record);
        self.turn += 1;
        Ok(())
    }

    fn append_burst(&mut self, store: &mut Norlog, rng: &mut Rng) -> Result<()> {
        let (records, (log, written)) = (
            random_bytes(rng, BURST as u32 * RECORD_LEN),
            &mut self.logs[0],
        );
        let mut transaction = Transaction::<BURST>::with_capacity();
        for record in records.chunks(RECORD_LEN as usize) {
            transaction.append(*log, record);
        }
        store.volume().commit(&mut transaction).map_err(failure)?;
        written.extend(&records);
        Ok(())
    }

    /// Says how many records are left.
    fn check(&self, store: &mut Norlog) -> Result<u32> {
        let mut kept = 0;
        for (log, written) in &self.logs {
            let contents = store.joined(*log)?;
            let is_right = !contents.is_empty() && written.ends_with(&contents);
            ensure!(is_right, "a log is not its newest records");
            kept += contents.len() as u32 / RECORD_LEN;
        }
        Ok(kept)
    }
}

fn fresh(trial: &Trial, size: u32) -> Result<(Device, Norlog)> {
    let device = trial.device(size)?;
    Ok((device.clone(), Norlog::format(device, Needs::default())?))
}

fn count_unless_alone(trial: &Trial, count: u32) -> u32 {
    if trial.store == Alone { 1 } else { count }
}

/// Measures `calls` of `work`, once the same work has aged the chip.
fn measure(
    trial: &Trial,
    (device, store): &mut (Device, Norlog),
    meter: &mut Meter,
    calls: u32,
    mut work: impl FnMut(&mut Norlog, &mut Rng) -> Result<()>,
) -> Result<()> {
    let mut rng = Rng::with_seed(AGEING);
    trial.age(device, || work(store, &mut rng))?;
    rng = Rng::with_seed(MEASURED);
    (0..calls).try_for_each(|_| meter.call(store, |store| work(store, &mut rng)))
}

fn append_to_rings(trial: &Trial, meter: &mut Meter, count: u32) -> Result<()> {
    let mut volume = fresh(trial, CHIP)?;
    let mut rings = Rings::create(&mut volume.1, count, LogOptions::new(LIMITS / count))?;
    measure(trial, &mut volume, meter, RECORDS, |store, rng| {
        rings.append(store, rng)
    })?;
    rings.check(&mut volume.1).map(drop)
}

fn rings(trial: &Trial, name: &str, count: u32) -> Result<Vec<Row>> {
    let mut meter = Meter::new(name);
    append_to_rings(trial, &mut meter, count_unless_alone(trial, count))?;
    Ok(vec![meter.row(trial.store)])
}

/// One ring, with a settings update after every second record. Alone, each has a volume to itself.
fn mixed(trial: &Trial) -> Result<Vec<Row>> {
    let (mut meter, mut volume) = (Meter::new("mixed"), fresh(trial, CHIP)?);
    let mut settings = Settings::create(&mut volume.1, SETTINGS)?;
    if trial.store == Alone {
        append_to_rings(trial, &mut meter, 1)?;
        measure(trial, &mut volume, &mut meter, RECORDS / 2, |store, rng| {
            settings.update(store, rng)
        })?;
    } else {
        let (mut rings, mut calls) = (Rings::create(&mut volume.1, 1, LogOptions::new(LIMITS))?, 0);
        measure(
            trial,
            &mut volume,
            &mut meter,
            RECORDS / 2 * 3,
            |store, rng| {
                calls += 1;
                match calls % 3 {
                    0 => settings.update(store, rng),
                    _ => rings.append(store, rng),
                }
            },
        )?;
        rings.check(&mut volume.1)?;
    }
    settings.check_all(&mut volume.1)?;
    Ok(vec![meter.row(trial.store)])
}

/// Records that are durable together. The mean is that of one record.
fn bursts(trial: &Trial) -> Result<Vec<Row>> {
    if trial.store == Alone {
        return rings(trial, "burst", 1);
    }
    let (mut meter, mut volume) = (Meter::new("burst"), fresh(trial, CHIP)?);
    let mut rings = Rings::create(&mut volume.1, 1, LogOptions::new(LIMITS))?;
    measure(
        trial,
        &mut volume,
        &mut meter,
        RECORDS / BURST as u32,
        |store, rng| rings.append_burst(store, rng),
    )?;
    rings.check(&mut volume.1)?;
    let row = meter.row(trial.store);
    let mean = row.get(Metric::Mean).unwrap_or(f64::NAN) / BURST as f64;
    let mut each = Row::new("burst", trial.store).with(Metric::Mean, mean);
    each.profile = row.profile;
    Ok(vec![each])
}

/// How many records two logs take before the volume is full.
fn fill_logs(trial: &Trial) -> Result<Vec<Row>> {
    let (store, rng) = (&mut fresh(trial, CHIP)?.1, &mut Rng::with_seed(MEASURED));
    let options = LogOptions::new(CHIP).refuse_when_full();
    let mut logs = Rings::create(store, count_unless_alone(trial, 2), options)?;
    let refusal = (0..).find_map(|_| logs.append(store, rng).err());
    ensure!(
        refusal.is_some_and(|error| error.is::<crate::stores::Full>()),
        "the logs did not end in Full"
    );
    let records = logs.check(store)?;
    ensure!(
        records as usize == logs.turn,
        "a log that refuses has dropped records"
    );
    Ok(vec![
        Row::new("logs2.fit", trial.store).with(Metric::Values, records.into()),
    ])
}

/// How many KiB two files take, written in turn without syncs.
fn fill_files(trial: &Trial) -> Result<Vec<Row>> {
    let (mut store, rng) = (fresh(trial, 512 * KIB)?.1, &mut Rng::with_seed(MEASURED));
    let (volume, mut files) = (store.volume(), Vec::new());
    for path in (0..count_unless_alone(trial, 2)).map(|number| format!("file{number}")) {
        let file = volume.open(&path, OpenOptions::new().create());
        files.push((path, file.map_err(failure)?, Vec::new()));
    }
    for turn in (0..files.len()).cycle() {
        let ((_, file, written), piece) = (&mut files[turn], random_bytes(rng, 512));
        match volume.file(file).write(&piece) {
            Err(Error::Full | Error::TooLarge { .. }) => break,
            result => result.map_err(failure)?,
        }
        written.extend(piece);
    }
    let mut total = 0;
    for (path, file, written) in files {
        volume.close(file).map_err(failure)?;
        let mut buffer = vec![0; written.len() + 1];
        let len = volume.read_file(&path, &mut buffer).map_err(failure)?;
        expect_same("a file", &buffer[..len], &written)?;
        total += len as u32;
    }
    Ok(vec![
        Row::new("files2.fit", trial.store).with(Metric::Kib, (total / KIB).into()),
    ])
}
