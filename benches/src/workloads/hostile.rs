//! Patterns chosen to make a single call as slow as it can get.

use anyhow::Result;
use fastrand::Rng;
use norlog_sim::CostModel;

use super::keys::{self, Settings, VALUE_LEN};
use super::{MEASURED, Trial, Workload, expect_same, files, random_bytes};
use crate::device::{KIB, MIB};
use crate::meter::{Meter, ms};
use crate::row::Contender::{Erase, Littlefs, Norlog, Sequential};
use crate::row::{Metric, Row};
use crate::stores::{self, Needs, Store, failure};

pub fn all() -> Vec<Workload> {
    let filled = |label: &str, chip, percent, stores| {
        let name = format!("hostile.{label}.{percent}");
        let run = move |trial: &mut Trial| overwrite_all(trial, &name, chip, percent);
        Workload::new(&format!("hostile.{label}.{percent}"), stores, run)
    };
    let small = |percent| filled("256k", 256 * KIB, percent, &[Norlog, Littlefs, Sequential]);
    vec![
        small(50),
        small(75),
        small(90),
        // The peers' lookups would take minutes of host time here.
        filled("2m", 2 * MIB, 90, &[Norlog]),
        Workload::new("hostile.3m", &[Norlog, Erase], |t| random_keys(t)),
        Workload::new("hostile.huge", &[Norlog, Littlefs], |t| huge_file(t)),
    ]
}

/// Overwrites every key in a random order, when the keys are `percent` of those that would fit.
fn overwrite_all(trial: &Trial, name: &str, chip: u32, percent: u32) -> Result<Vec<Row>> {
    let keys = keys::capacity(trial, chip, VALUE_LEN)? * percent / 100;
    let needs = Needs {
        keys,
        ..Needs::default()
    };
    let device = trial.device(chip)?;
    let store = &mut *stores::keys(trial.store, device.clone(), needs)?;
    let mut settings = Settings::create(store, keys)?;
    let mut rng = Rng::with_seed(MEASURED);
    trial.age(&device, || settings.update(store, &mut rng))?;

    let (mut meter, mut order) = (Meter::new(name), Vec::from_iter(0..keys));
    for _ in 0..10_000u32.div_ceil(keys) {
        rng.shuffle(&mut order);
        for &number in &order {
            let (key, value) = settings.change(number, &mut rng);
            meter.call(store, |store| store.put(&key, value))?;
        }
    }
    settings.check_all(store)?;
    let row = meter.row(trial.store).with(Metric::Values, keys.into());
    Ok(vec![with_index(row, store.index_size()?)])
}

/// Random overwrites among keys that have nothing in common, which makes the index as large as it gets.
fn random_keys(trial: &Trial) -> Result<Vec<Row>> {
    const NAME: &str = "hostile.3m";
    const KEYS: u32 = 25_000;
    if trial.store == Erase {
        let time = ms(CostModel::default().erase_4k_ns);
        return Ok(vec![Row::new(NAME, Erase).with(Metric::Max, time)]);
    }
    let store = &mut stores::Norlog::format(trial.device(3 * MIB)?, Needs::default())?;
    let (rng, mut meter) = (&mut Rng::with_seed(MEASURED), Meter::new(NAME));
    let mut pairs =
        Vec::from_iter((0..KEYS).map(|_| (random_bytes(rng, 12), random_bytes(rng, 16))));
    for (key, value) in &pairs {
        store.volume().put(key, value).map_err(failure)?;
    }
    for _ in 0..40_000 {
        let (key, value) = &mut pairs[rng.usize(..KEYS as usize)];
        rng.fill(value);
        meter.call(store, |store| {
            store.volume().put(key, value).map_err(failure)
        })?;
    }
    for (key, value) in &pairs {
        let mut buffer = [0; 17];
        let len = store.volume().get(key, &mut buffer).map_err(failure)?;
        expect_same("a value", &buffer[..len.unwrap_or(0)], value)?;
    }
    let row = meter.row(trial.store).with(Metric::Values, KEYS.into());
    Ok(vec![with_index(row, store.index_size()?)])
}

/// Removes a file that fills three quarters of a 16 MiB chip, and writes another into its space.
fn huge_file(trial: &Trial) -> Result<Vec<Row>> {
    let files = &mut *files::aged(trial, 16 * MIB, Needs::default())?;
    let mut rng = Rng::with_seed(MEASURED);
    files.write_file("old", &random_bytes(&mut rng, 12 * MIB))?;

    let mut removal = Meter::new("hostile.huge.remove");
    removal.call(files, |files| files.remove("old"))?;
    let mut writes = Meter::new("hostile.huge.rewrite");
    let data = random_bytes(&mut rng, 12 * MIB);
    files::write_in_calls(&mut writes, files, "new", &data)?;
    files::check_file(files, "new", &data)?;
    let index = files.index_size()?;
    Ok([removal, writes]
        .map(|meter| with_index(meter.row(trial.store), index))
        .into())
}

/// The bound on a call depends on the size of the index.
fn with_index(row: Row, size: Option<u32>) -> Row {
    match size {
        Some(size) => row.with(Metric::IndexSize, size.into()),
        None => row,
    }
}
