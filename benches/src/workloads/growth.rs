//! How norlog's costs grow with the amount of data, on a 16 MiB chip.

use anyhow::Result;
use fastrand::Rng;

use super::keys::Updates;
use super::logs::{Appends, RECORD_LEN};
use super::{MEASURED, Trial, Workload, expect_same, files, random_bytes};
use crate::device::MIB;
use crate::meter::Meter;
use crate::row::{Contender, Row};
use crate::stores::{Log, Needs, Norlog, Retention};

const CHIP: u32 = 16 * MIB;
const NORLOG: &[Contender] = &[Contender::Norlog];

pub fn all() -> Vec<Workload> {
    let mut all = Vec::new();
    let mut add = |what: &str, counts: [u32; 3], run: fn(&Trial, &str, u32) -> Result<Vec<Row>>| {
        for count in counts {
            let name = format!("growth.{what}.{count}");
            let run = move |trial: &mut Trial| run(trial, &name, count);
            all.push(Workload::new(
                &format!("growth.{what}.{count}"),
                NORLOG,
                run,
            ));
        }
    };
    add("keys", [100, 1000, 10_000], keys);
    add("files", [500, 5000, 50_000], |trial, name, count| {
        files::small(trial, name, CHIP, count)
    });
    add("records", [2000, 20_000, 200_000], records);
    all.push(Workload::new("growth.chip", NORLOG, |trial| {
        let log = Appends {
            name: "growth.chip.log",
            chip: CHIP,
            ..Appends::LOG
        };
        let mut rows = log.run(trial)?;
        rows.extend(files::boot(trial, "growth.chip.boot", CHIP)?);
        Ok(rows)
    }));
    all
}

fn keys(trial: &Trial, name: &str, keys: u32) -> Result<Vec<Row>> {
    let updates = Updates {
        name: &format!("{name}.put"),
        reads: Some(&format!("{name}.get")),
        chip: CHIP,
        keys,
        ..Updates::CONFIG
    };
    updates.run(trial)
}

/// Appends to a log of `count` records, and reads of a record by its sequence number.
fn records(trial: &Trial, name: &str, count: u32) -> Result<Vec<Row>> {
    let mut store = Norlog::format(trial.device(CHIP)?, Needs::default())?;
    files::age(trial, &mut store)?;
    let keep = Retention {
        record_len: RECORD_LEN,
        records: count,
    };
    let store = &mut store.with_log(keep)?;
    let record = |seq: u32| random_bytes(&mut Rng::with_seed(seq.into()), RECORD_LEN);
    (0..count).try_for_each(|seq| store.append(&record(seq)))?;

    let meter = |part| Meter::new(&format!("{name}.{part}"));
    let (mut appends, mut seeks) = (meter("append"), meter("seek"));
    let mut rng = Rng::with_seed(MEASURED);
    for seq in count..count + 20_000 {
        let newest = record(seq);
        appends.call(store, |store| store.append(&newest))?;
        if seq % 20 == 0 {
            let (wanted, mut buffer) = (seq - rng.u32(..count / 2), [0; 64]);
            let len = seeks.call(store, |store| store.record(wanted.into(), &mut buffer))?;
            expect_same("a record", &buffer[..len.unwrap_or(0)], &record(wanted))?;
        }
    }
    Ok(vec![appends.row(trial.store), seeks.row(trial.store)])
}
