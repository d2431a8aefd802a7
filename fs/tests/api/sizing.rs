//! The tables under "Sizing" and "Wiping" in `docs/guide.md`. Run with `--nocapture` to see them.

use norlog::{Config, DEFAULT_RAM, LogOptions, SMALL_RAM, Volume, Wipe};
use norlog_sim::Flash;

use crate::random::{Random, noise};
use crate::rig::{Error, KIB, MIB, Outcome, Rig};

fn key(number: u64) -> String {
    format!("key/{number:08}")
}

/// How many items go in before the first `Full`.
fn capacity(mut store: impl FnMut(u64) -> Outcome) -> u64 {
    let refusal = (0..).find_map(|number| store(number).err().map(|error| (number, error)));
    let (count, error) = refusal.unwrap();
    assert_eq!(error, Error::Full);
    count
}

fn capacities(size: usize) -> [u64; 8] {
    let values = |len| {
        let mut rig = Rig::new(size);
        capacity(|number| rig.put(key(number).as_bytes(), &noise(number, len)))
    };
    let (mut logger, mut filer) = (Rig::new(size), Rig::new(size));
    let unlimited = LogOptions::new(u32::MAX).refuse_when_full();
    let log = logger.create_log("log", unlimited).unwrap();
    [
        Rig::new(size).free() as u64,
        values(4),
        values(32),
        values(256),
        values(1024),
        values(2048),
        capacity(|number| logger.append(log, &noise(number, 32)).map(drop)),
        capacity(|number| filer.write_file(&format!("{number:08}.dat"), &noise(number, 100))),
    ]
}

#[test]
fn capacity_grows_at_least_in_step_with_the_partition() {
    let sizes = [32, 64, 256];
    let rows = sizes.map(|kib| capacities(kib * KIB));
    for (kib, row) in sizes.iter().zip(rows) {
        let cells = row.map(|count| count.to_string());
        println!("| {kib} KiB | {} |", cells.join(" | "));
    }
    for (large, small) in rows[2].into_iter().zip(rows[1]) {
        assert!(small > 0 && large >= 4 * small, "{large} and {small}");
    }
}

#[test]
fn every_geometry_leaves_room_for_data() {
    for (unit, kib) in [(1, 4), (8, 4), (32, 4), (8, 32), (32, 128)] {
        let free = Rig::shaped(MIB, unit, kib * KIB).free();
        println!("| {unit} B | {kib} KiB | {}% |", 100 * free / MIB);
        // Seven sectors at most are overhead, and padding takes up to a fifth of the rest.
        assert!(free >= (MIB - 7 * kib * KIB) * 4 / 5);
    }
}

/// The mean device time of an overwrite among `keys` keys, in milliseconds.
fn put_time<const RAM: usize>(keys: u64) -> f64 {
    const PUTS: u32 = 20_000;
    let flash = Flash::new(256 * KIB);
    let mut volume = Volume::<_, RAM>::with_ram(flash.clone(), Config::new());
    volume.format().unwrap();
    let mut random = Random(1);
    for number in 0..keys {
        volume.put(key(number).as_bytes(), &[0; 32]).unwrap();
    }
    flash.reset_stats();
    for _ in 0..PUTS {
        let (key, value) = (key(random.next() % keys), random.bytes(32..=32));
        volume.put(key.as_bytes(), &value).unwrap();
    }
    (flash.stats().time() / PUTS).as_secs_f64() * 1000.0
}

#[test]
fn more_ram_makes_puts_among_many_keys_quicker() {
    let rows = [
        (SMALL_RAM, [20, 1000].map(put_time::<SMALL_RAM>)),
        (DEFAULT_RAM, [20, 1000].map(put_time::<DEFAULT_RAM>)),
        (65536, [20, 1000].map(put_time::<65536>)),
    ];
    for (ram, [few, many]) in rows {
        println!("| {ram} | {few:.2} ms | {many:.2} ms |");
    }
    let [small, default, _] = rows.map(|(_, [_, many])| many);
    assert!(default < small);
}

/// A volume on which every sector has been used, with 64 settings, and a share of it filled with files or with keys.
fn used(size: usize, percent: usize, has_files: bool) -> Rig {
    let (mut rig, mut number) = (Rig::new(size), 0);
    for round in 0..size as u64 / 32 {
        rig.put(key(round % 64).as_bytes(), &noise(round, 32))
            .unwrap();
    }
    let left = rig.free() * (100 - percent) / 100;
    while rig.free() > left {
        for _ in 0..if has_files { 1 } else { 40 } {
            number += 1;
            match has_files {
                true => rig.write_file(&format!("{number}"), &noise(number, size / 40)),
                false => rig.put(&noise(number, 12), &noise(number, 32)),
            }
            .unwrap();
        }
    }
    rig
}

/// The device time of a whole wipe and of its slowest step, in seconds.
fn wipe_time(rig: &mut Rig) -> [f64; 2] {
    let (mut wipe, mut has_more, mut times) = (Wipe::new(), true, [0.0; 2]);
    while has_more {
        let step = rig.cost(|volume| has_more = volume.wipe(&mut wipe).unwrap());
        let step = step.time().as_secs_f64();
        times = [times[0] + step, step.max(times[1])];
    }
    times
}

#[test]
fn a_second_wipe_is_quicker_unless_the_volume_is_full_of_small_items() {
    let contents = [
        ("64 settings", 0, false),
        ("75% files", 75, true),
        ("75% keys", 75, false),
    ];
    for size in [256 * KIB, 2 * MIB] {
        for (name, percent, has_files) in contents {
            let mut rig = used(size, percent, has_files);
            let ([first, slowest], [second, _]) = (wipe_time(&mut rig), wipe_time(&mut rig));
            let kib = size / KIB;
            println!("| {kib} KiB, {name} | {first:.1} s | {slowest:.2} s | {second:.1} s |");
            assert!(second < first || percent > 0 && !has_files);
        }
    }
}
