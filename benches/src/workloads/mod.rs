//! The catalogue of workloads, and what they share.
//!
//! A workload ages its chip first, gives every store the same seeded calls, and reads everything
//! back. A store that returns a wrong byte gets an error and no figures.

mod files;
mod floor;
mod growth;
mod hostile;
mod in_turn;
mod keys;
mod logs;

use std::cell::RefCell;

use anyhow::{Result, ensure};
use fastrand::Rng;

use crate::cpu;
use crate::device::{Device, KIB, Link, MIB};
use crate::row::Contender::{self, *};
use crate::row::Row;
use keys::Updates;
use logs::Appends;

/// One store's run of one workload.
pub struct Trial {
    pub store: Contender,
    link: Link,
    /// The workload makes one in this many of its usual calls.
    thinning: u32,
    ages: bool,
    devices: RefCell<Vec<Device>>,
}

impl Trial {
    pub fn new(store: Contender) -> Self {
        Self {
            store,
            link: Link::Array,
            thinning: 1,
            ages: true,
            devices: RefCell::default(),
        }
    }

    /// A run short enough for valgrind. littlefs erases every block before it uses it, so it needs
    /// no ageing to pay its way.
    pub fn shortened(store: Contender) -> Self {
        Self {
            thinning: if store.is_littlefs() { 200 } else { 10 },
            ages: !store.is_littlefs(),
            ..Self::new(store)
        }
    }

    fn device(&self, size: u32) -> Result<Device> {
        let device = Device::new(size, self.link)?;
        self.devices.borrow_mut().push(device.clone());
        Ok(device)
    }

    fn calls(&self, usual: u32) -> u32 {
        usual / self.thinning
    }

    /// Repeats `write` until a quarter more than the chip's size has been programmed.
    fn age(&self, device: &Device, mut write: impl FnMut() -> Result<()>) -> Result<()> {
        let end = device.work().programmed + u64::from(device.size()) * 5 / 4;
        while self.ages && device.work().programmed < end {
            write()?;
        }
        Ok(())
    }
}

/// The seed of the measured calls. Ageing has its own, as it takes each store another number of calls.
const MEASURED: u64 = 1;
const AGEING: u64 = 2;

fn random_bytes(rng: &mut Rng, len: u32) -> Vec<u8> {
    let mut bytes = vec![0; len as usize];
    rng.fill(&mut bytes);
    bytes
}

fn expect_same(what: &str, read: &[u8], written: &[u8]) -> Result<()> {
    ensure!(
        read == written,
        "{what} did not read back as it was written"
    );
    Ok(())
}

type Run = dyn Fn(&mut Trial) -> Result<Vec<Row>> + Sync;

pub struct Workload {
    /// Its own name, then those of the rows that come with it.
    pub names: Vec<String>,
    pub stores: &'static [Contender],
    run: Box<Run>,
}

impl Workload {
    fn new(
        names: &str,
        stores: &'static [Contender],
        run: impl Fn(&mut Trial) -> Result<Vec<Row>> + Sync + 'static,
    ) -> Self {
        Self {
            names: names.split(' ').map(String::from).collect(),
            stores,
            run: Box::new(run),
        }
    }

    pub fn name(&self) -> &str {
        &self.names[0]
    }

    pub fn run(&self, mut trial: Trial) -> Result<Vec<Row>> {
        let rows = (self.run)(&mut trial)?;
        let devices = trial.devices.borrow();
        devices.iter().try_for_each(Device::check_rules)?;
        Ok(rows)
    }
}

pub fn all() -> Vec<Workload> {
    let groups = [
        targets(),
        growth::all(),
        hostile::all(),
        spi(),
        instructions(),
    ];
    groups.into_iter().flatten().collect()
}

const EVERY: &[Contender] = &[Norlog, Littlefs, Sequential, Floor];
const FILES: &[Contender] = &[Norlog, Littlefs, Floor];
const TWO: &[Contender] = &[Norlog, Sequential];
const STATIC: &[Contender] = &[Norlog, Littlefs, Sequential, Floor, SequentialApart];

/// The workloads that have targets.
pub fn targets() -> Vec<Workload> {
    let updates =
        |names, stores, work: Updates<'static>| Workload::new(names, stores, move |t| work.run(t));
    let appends = |names, stores, work: Appends| Workload::new(names, stores, move |t| work.run(t));
    let boot = |name, size| {
        Workload::new(name, &[Norlog, Littlefs], move |t| {
            files::boot(t, name, size)
        })
    };
    let fit = |name, size, len| Workload::new(name, EVERY, move |t| keys::fit(t, name, size, len));
    let mut workloads = vec![
        updates(
            "config get",
            &[
                Norlog,
                Littlefs,
                Sequential,
                Floor,
                LittlefsProg256,
                LittlefsDirs,
            ],
            Updates::CONFIG,
        ),
        updates("config.idle", EVERY, Updates::IDLE),
        updates(
            "config1000 get1000",
            &[Norlog, Littlefs, Sequential, Floor, LittlefsDirs],
            Updates::CONFIG1000,
        ),
        Workload::new("counter", EVERY, |t| keys::counter(t)),
        appends("log", EVERY, Appends::LOG),
        appends("log.idle", EVERY, Appends::IDLE),
        appends("append", FILES, Appends::FILES),
        Workload::new(
            "write read seek",
            &[Norlog, Littlefs, Floor, Littlefs64k],
            |t| files::large(t),
        ),
        Workload::new("overwrite", FILES, |t| files::overwrite(t)),
        Workload::new("small", &[Norlog, Littlefs, Floor, LittlefsDirs], |t| {
            files::small(t, "small", 2 * MIB, 500)
        }),
        boot("boot.2m", 2 * MIB),
        boot("boot.8m", 8 * MIB),
        updates(
            "wear",
            &[
                Norlog,
                Littlefs,
                Sequential,
                Floor,
                LittlefsCycles100,
                SequentialApart,
            ],
            Updates::WEAR,
        ),
        updates("full75", STATIC, Updates::full("full75", 75)),
        updates("full90", STATIC, Updates::full("full90", 90)),
        fit("fit.64k.200b", 64 * KIB, 200),
        fit("fit.2m.200b", 2 * MIB, 200),
        fit("fit.2m.32b", 2 * MIB, 32),
        Workload::new("fit.256k.mid", TWO, |t| keys::fit_mid(t)),
        in_background("config.background", |name, trial| {
            Updates {
                name,
                reads: None,
                ..Updates::CONFIG
            }
            .run(trial)
        }),
        in_background("log.background", |name, trial| {
            Appends {
                name,
                ..Appends::LOG
            }
            .run(trial)
        }),
    ];
    workloads.extend(in_turn::all());
    workloads
}

/// norlog goes through the driver, and erases between calls. The peer cannot, and is spared the driver's cost.
fn in_background(
    name: &'static str,
    run: fn(&'static str, &Trial) -> Result<Vec<Row>>,
) -> Workload {
    Workload::new(name, TWO, move |trial| {
        if trial.store == Norlog {
            trial.link = Link::Background;
        }
        run(name, trial)
    })
}

/// Shorter runs of the main workloads, over each link.
fn spi() -> Vec<Workload> {
    let over = |link: Link| {
        Workload::new(&format!("spi.{}", link.name()), &[Norlog], move |trial| {
            (trial.link, trial.thinning) = (link, 4);
            let mut rows = Updates::CONFIG.run(trial)?;
            rows.extend(Updates::CONFIG1000.run(trial)?);
            rows.extend(Appends::LOG.run(trial)?);
            rows.extend(files::large(trial)?);
            rows.extend(files::boot(trial, "boot.2m", 2 * MIB)?);
            for row in &mut rows {
                row.name = link.row(&row.name);
            }
            Ok(rows)
        })
    };
    Link::ALL.map(over).into()
}

fn instructions() -> Vec<Workload> {
    const COUNTED: [(&str, &str); 9] = [
        ("config", "config"),
        ("config", "get.hit"),
        ("config1000", "config1000"),
        ("config1000", "get1000.hit"),
        ("log", "log"),
        ("append", "append"),
        ("write", "write"),
        ("write", "read"),
        ("small", "small.create"),
    ];
    let count = |(workload, row): (&'static str, &'static str)| {
        Workload::new(&format!("cpu.{row}"), &[Norlog, Littlefs], move |trial| {
            Ok(vec![cpu::measure(workload, row, trial.store)?])
        })
    };
    COUNTED.map(count).into()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::row::Metric;
    use crate::stores::{self, Needs};

    fn figure(workload: &str, store: Contender, metric: Metric) -> f64 {
        let workload = all().into_iter().find(|w| w.name() == workload).unwrap();
        let rows = workload.run(Trial::new(store)).unwrap();
        rows[0].get(metric).unwrap()
    }

    /// A record is an 8 B header and its data, programmed separately, and 73 fill a sector.
    #[test]
    fn the_meter_agrees_with_arithmetic() {
        let program = |len: f64| 1.8 + 0.16 * len + 20.0 + 2.5 * len;
        let expected = (program(8.0) + program(48.0) + 30_000.0 / 73.0) / 1000.0;
        let measured = figure("log", Sequential, Metric::Mean);
        assert!(
            (1.0..1.02).contains(&(measured / expected)),
            "{measured} {expected}"
        );
    }

    /// 18 items of 219 B fill a sector, and one sector of the 16 stays empty.
    #[test]
    fn fit_counts_until_the_store_is_full() {
        assert_eq!(figure("fit.64k.200b", Sequential, Metric::Values), 270.0);
    }

    #[test]
    fn a_wrong_value_is_noticed() {
        let device = Device::new(64 * KIB, Link::Array).unwrap();
        let store = &mut *stores::keys(Norlog, device, Needs::default()).unwrap();
        let settings = keys::Settings::create(store, 3).unwrap();
        settings.check_all(store).unwrap();
        store.put(&keys::key(1), &[0; 32]).unwrap();
        assert!(settings.check_all(store).is_err());
    }
}
