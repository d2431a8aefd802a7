//! Workloads on keys.

use anyhow::{Result, ensure};
use fastrand::Rng;

use super::{AGEING, MEASURED, Trial, expect_same, floor, random_bytes};
use crate::device::{KIB, MIB, SECTOR};
use crate::meter::Meter;
use crate::row::{Contender, Metric, Row};
use crate::stores::{self, Full, KEY_DIRECTORY, Key, Keys, Needs};

pub const VALUE_LEN: u32 = 32;

/// Reads sampled between the updates. Misses are fewer, as sequential-storage reads its whole
/// partition for each.
const HITS: u32 = 1000;
const MISSES: u32 = 250;

/// `cfg/key0042`. From 10,000 on, digits take the place of letters.
pub fn key(number: u32) -> Key {
    let text = match number {
        ..10_000 => format!("{KEY_DIRECTORY}/key{number:04}"),
        _ => format!("{KEY_DIRECTORY}/l{number:06}"),
    };
    let key = text.as_bytes().try_into();
    key.expect("no workload has a million keys")
}

/// A key that is never stored, and that sorts among those that are.
fn absent_key(number: u32) -> Key {
    let mut key = key(number);
    key[10] = b'x';
    key
}

/// What a store's keys should hold.
pub struct Settings {
    values: Vec<Vec<u8>>,
    len: u32,
}

impl Settings {
    pub fn create(store: &mut dyn Keys, keys: u32) -> Result<Self> {
        let settings = Self::fill(store, keys, VALUE_LEN)?;
        ensure!(settings.count() == keys, Full);
        Ok(settings)
    }

    /// Adds keys until there are `most` or the store is full.
    pub fn fill(store: &mut dyn Keys, most: u32, len: u32) -> Result<Self> {
        let (mut rng, mut values) = (Rng::with_seed(0), Vec::new());
        for number in 0..most {
            let value = random_bytes(&mut rng, len);
            match store.put(&key(number), &value) {
                Err(error) if error.is::<Full>() => break,
                result => result?,
            }
            values.push(value);
        }
        Ok(Self { values, len })
    }

    pub fn count(&self) -> u32 {
        self.values.len() as u32
    }

    /// Gives a key a new value, which the caller must put.
    pub fn change(&mut self, number: u32, rng: &mut Rng) -> (Key, &[u8]) {
        let value = &mut self.values[number as usize];
        rng.fill(value);
        (key(number), value)
    }

    pub fn change_any(&mut self, rng: &mut Rng) -> (Key, &[u8]) {
        self.change(rng.u32(..self.count()), rng)
    }

    pub fn update(&mut self, store: &mut dyn Keys, rng: &mut Rng) -> Result<()> {
        let (key, value) = self.change_any(rng);
        store.put(&key, value)
    }

    /// Runs `get` on a key, and compares what it finds.
    pub fn check(
        &self,
        number: u32,
        get: impl FnOnce(&Key, &mut [u8]) -> Result<Option<usize>>,
    ) -> Result<()> {
        let mut buffer = vec![0; self.len as usize + 1];
        let len = get(&key(number), &mut buffer)?.unwrap_or(0);
        expect_same("a value", &buffer[..len], &self.values[number as usize])
    }

    pub fn check_all(&self, store: &mut dyn Keys) -> Result<()> {
        (0..self.count()).try_for_each(|n| self.check(n, |key, buffer| store.get(key, buffer)))
    }
}

/// Updates of random keys.
#[derive(Clone, Copy)]
pub struct Updates<'a> {
    pub name: &'a str,
    /// The name of the reads that are sampled between the updates.
    pub reads: Option<&'a str>,
    pub chip: u32,
    pub keys: u32,
    pub calls: u32,
    pub static_percent: u32,
    pub idle: bool,
}

impl Updates<'_> {
    pub const CONFIG: Self = Self {
        name: "config",
        reads: Some("get"),
        chip: 2 * MIB,
        keys: 64,
        calls: 100_000,
        static_percent: 0,
        idle: false,
    };
    pub const IDLE: Self = Self {
        name: "config.idle",
        reads: None,
        idle: true,
        ..Self::CONFIG
    };
    pub const CONFIG1000: Self = Self {
        name: "config1000",
        reads: Some("get1000"),
        keys: 1000,
        ..Self::CONFIG
    };
    pub const WEAR: Self = Self {
        calls: 300_000,
        ..Self::full("wear", 60)
    };

    pub const fn full(name: &'static str, static_percent: u32) -> Self {
        Self {
            name,
            reads: None,
            chip: 256 * KIB,
            calls: 20_000,
            static_percent,
            ..Self::CONFIG
        }
    }

    pub fn run(&self, trial: &Trial) -> Result<Vec<Row>> {
        let calls = trial.calls(self.calls);
        if trial.store == Contender::Floor {
            return Ok(self.floor(calls));
        }
        let device = trial.device(self.chip)?;
        let static_len = self.chip / 100 * self.static_percent;
        let needs = Needs {
            keys: self.keys,
            static_len,
            ..Needs::default()
        };
        let store = &mut *stores::keys(trial.store, device.clone(), needs)?;
        let mut rng = Rng::with_seed(AGEING);
        let fixed = random_bytes(&mut rng, static_len);
        if static_len > 0 {
            store.put_static(&fixed)?;
        }
        let mut settings = Settings::create(store, self.keys)?;
        trial.age(&device, || {
            settings.update(store, &mut rng)?;
            if self.idle { store.maintain() } else { Ok(()) }
        })?;

        let before = device.erase_counts();
        let mut rows = self.measure(trial, store, &mut settings)?;
        if static_len > 0 {
            let after = device.erase_counts().into_iter().zip(before);
            let mut row = rows.remove(0);
            row.sectors = after.map(|(after, before)| after - before).collect();
            let most = row.sectors.iter().copied().max().unwrap_or(0);
            rows.insert(0, row.with(Metric::Wear, most.into()));

            let mut buffer = vec![0; fixed.len()];
            let len = store.get_static(&mut buffer)?;
            expect_same("the static item", &buffer[..len], &fixed)?;
        }
        settings.check_all(store)?;
        Ok(rows)
    }

    fn measure(
        &self,
        trial: &Trial,
        store: &mut dyn Keys,
        settings: &mut Settings,
    ) -> Result<Vec<Row>> {
        let meter = |read| Meter::new(&format!("{}.{read}", self.reads.unwrap_or_default()));
        let (mut puts, mut hits, mut misses) = (Meter::new(self.name), meter("hit"), meter("miss"));
        let mut rng = Rng::with_seed(MEASURED);
        let calls = trial.calls(self.calls);
        let is_due = |call: u32, samples: u32| {
            self.reads.is_some() && call.is_multiple_of((calls / samples).max(4))
        };
        for call in 0..calls {
            let (key, value) = settings.change_any(&mut rng);
            puts.call(store, |store| store.put(&key, value))?;
            if self.idle {
                puts.idle(store)?;
            }
            let number = rng.u32(..self.keys);
            if is_due(call, HITS) {
                settings.check(number, |key, buffer| {
                    hits.call(store, |store| store.get(key, buffer))
                })?;
            }
            if is_due(call, MISSES) {
                let key = absent_key(rng.u32(..self.keys));
                let found = misses.call(store, |store| store.get(&key, &mut [0; 64]))?;
                ensure!(found.is_none(), "found a key that was never put");
            }
        }
        let mut rows = vec![puts.row(trial.store)];
        if self.reads.is_some() {
            rows.extend([hits.row(trial.store), misses.row(trial.store)]);
        }
        Ok(rows)
    }

    fn floor(&self, calls: u32) -> Vec<Row> {
        let mut puts = floor::writes(self.name, calls, VALUE_LEN);
        if self.static_percent > 0 {
            let laps = f64::from(calls * VALUE_LEN) / f64::from(self.chip);
            puts = puts.with(Metric::Wear, laps);
        }
        let hits = |reads| floor::reads(&format!("{reads}.hit"), HITS, VALUE_LEN);
        [puts].into_iter().chain(self.reads.map(hits)).collect()
    }
}

/// One small value, rewritten.
pub fn counter(trial: &Trial) -> Result<Vec<Row>> {
    let calls = trial.calls(100_000);
    if trial.store == Contender::Floor {
        return Ok(vec![floor::writes("counter", calls, 4)]);
    }
    let device = trial.device(2 * MIB)?;
    let needs = Needs {
        keys: 1,
        ..Needs::default()
    };
    let store = &mut *stores::keys(trial.store, device.clone(), needs)?;
    let (key, mut count) = (key(0), 0u32);
    store.put(&key, &count.to_le_bytes())?;
    let mut increment = |store: &mut (dyn Keys + 'static)| {
        count += 1;
        store.rewrite(&key, &count.to_le_bytes())
    };
    trial.age(&device, || increment(store))?;

    let mut meter = Meter::new("counter");
    for _ in 0..calls {
        meter.call(store, &mut increment)?;
    }
    let mut buffer = [0; 8];
    let len = store.get(&key, &mut buffer)?.unwrap_or(0);
    expect_same("the counter", &buffer[..len], &count.to_le_bytes())?;
    Ok(vec![meter.row(trial.store)])
}

/// How many values of `len` bytes a blank chip takes.
pub fn capacity(trial: &Trial, chip: u32, len: u32) -> Result<u32> {
    let most = chip / len;
    if trial.store == Contender::Floor {
        return Ok(most);
    }
    let needs = Needs {
        keys: SECTOR / (len + size_of::<Key>() as u32) * (chip / SECTOR),
        ..Needs::default()
    };
    let store = &mut *stores::keys(trial.store, trial.device(chip)?, needs)?;
    let settings = Settings::fill(store, most, len)?;
    settings.check_all(store)?;
    Ok(settings.count())
}

pub fn fit(trial: &Trial, name: &str, chip: u32, len: u32) -> Result<Vec<Row>> {
    let values = capacity(trial, chip, len)?.into();
    Ok(vec![
        Row::new(name, trial.store).with(Metric::Values, values),
    ])
}

/// The data that fits 256 KiB, summed over values of some middling lengths.
pub fn fit_mid(trial: &Trial) -> Result<Vec<Row>> {
    let mut total = 0;
    for len in [300, 500, 700, 1000, 1370, 2048] {
        total += len * capacity(trial, 256 * KIB, len)?;
    }
    Ok(vec![
        Row::new("fit.256k.mid", trial.store).with(Metric::Kib, (total / KIB).into()),
    ])
}
