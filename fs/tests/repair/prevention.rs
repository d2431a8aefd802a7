//! One flipped bit is written out of the volume before a second can join it.

use norlog::{LogOptions, OpenOptions, Patrol, Role, SeekFrom, asynch};
use norlog_sim::block_on;

use crate::cases::{Cases, seeds};
use crate::device::Life;
use crate::harm::{find, invert};
use crate::items::{self, Items, assert_same};
use crate::losses;
use crate::random::{Random, noise};
use crate::rig::{KIB, Rig, SECTOR};

const MOST_STEPS: usize = 10_000;

const KINDS: [&str; 9] = [
    "a value",
    "a versioned value",
    "a long value",
    "a log record",
    "a timed log record",
    "an inline file",
    "a chunk",
    "a chunk of a patch",
    "an attribute",
];

/// One item of each of the [`KINDS`], which holds the name of its kind in brackets.
fn one_of_each(write_size: usize) -> Rig {
    let mut rig = Rig::shaped(64 * KIB, write_size, SECTOR);
    let [
        value,
        versioned,
        long,
        record,
        timed,
        inline,
        chunk,
        patch,
        attribute,
    ] = KINDS.map(|kind| format!("[{kind}]").into_bytes());
    let among = |bytes: &[u8], len| [&noise(1, len), bytes, &noise(2, len)].concat();
    rig.put(b"value", &value).unwrap();
    rig.put_versioned(b"versioned", 7, &versioned).unwrap();
    rig.put(b"long", &among(&long, 1000)).unwrap();
    let log = rig.create_log("log", LogOptions::new(2000)).unwrap();
    rig.append(log, &record).unwrap();
    rig.append_at(log, 1000, &timed).unwrap();
    rig.append(log, b"last").unwrap();
    rig.write_file("inline", &inline).unwrap();
    rig.write_file("large", &among(&chunk, 3030)).unwrap();
    let mut file = rig.open("large", OpenOptions::new().write()).unwrap();
    rig.file(&mut file).seek(SeekFrom::Start(20)).unwrap();
    rig.file(&mut file).write(&among(&patch, 600)).unwrap();
    rig.close(file).unwrap();
    rig.set_attribute("large", 1, &attribute).unwrap();
    rig
}

/// The address of each copy of the item of that kind.
fn places(rig: &Rig, kind: &str) -> Vec<usize> {
    let places = find(&rig.flash, format!("[{kind}]").as_bytes());
    assert!(!places.is_empty(), "{kind} is not stored as it reads");
    places
}

fn churn(rig: &mut Rig, rounds: u64) {
    (0..rounds).for_each(|round| rig.put(b"busy", &noise(round, 1000)).unwrap());
    rig.delete(b"busy").unwrap();
}

fn patrol(rig: &mut Rig) {
    let mut patrol = Patrol::new();
    let ends = (0..MOST_STEPS).any(|_| !rig.patrol(&mut patrol).expect("patrol"));
    assert!(ends, "the round does not end");
}

/// How many corrections it takes to read the volume, which must hold `expected` after a reboot.
#[track_caller]
fn corrections(rig: &mut Rig, expected: &Items, when: &str) -> u32 {
    *rig = Rig::unmounted(&rig.flash, rig.config);
    assert_eq!(rig.mount(), Ok(()), "a mount {when}");
    let (report, damage) = losses::check(rig);
    assert_eq!(damage, [], "{when}");
    assert_same(&items::read(rig), expected, when);
    report.corrected()
}

#[test]
fn patrol_rewrites_each_kind_of_item() {
    let mut cases = Cases::new();
    for (write_size, rounds) in [(1, 0), (1, 100), (8, 0), (8, 100)] {
        let mut sound = one_of_each(write_size);
        churn(&mut sound, rounds);
        let expected = items::read(&mut sound);
        for kind in KINDS {
            cases.run(&format!("W{write_size}, {rounds} puts, {kind}"), || {
                let mut rig = Rig::mount(&sound.flash.fork(), sound.config);
                for at in places(&rig, kind) {
                    invert(&rig.flash, at + 1, &[0x04]);
                }
                assert!(corrections(&mut rig, &expected, "after a flip") > 0);
                patrol(&mut rig);
                assert_eq!(corrections(&mut rig, &expected, "after the patrol"), 0);
                rig.without_writing(|volume| {
                    let mut patrol = Patrol::new();
                    while volume.patrol(&mut patrol).unwrap() {}
                });
                for at in places(&rig, kind) {
                    invert(&rig.flash, at + 2, &[0x20]);
                }
                assert!(corrections(&mut rig, &expected, "after a second flip") > 0);
                assert_eq!(rig.value_info(b"versioned").unwrap().unwrap().version(), 7);
                let log = rig.open_log("log").unwrap();
                assert_eq!(rig.seq_at_time(log, 1000), Ok(1));
            });
        }
    }
    cases.finish();
}

/// This reaches what no content gives away: nodes, entries, the options of logs, and the journal's own
/// headers, tags and keys.
#[test]
fn after_a_patrol_a_second_flip_in_any_written_byte_is_harmless() {
    let (mut cases, mut corrected) = (Cases::new(), Vec::new());
    for seed in 600..600 + 3 * seeds() {
        let (used, mut random) = (Life { kib: 64, seed }.live(), Random(seed));
        let image = used.flash().to_bytes();
        let written = (0..image.len()).filter(|&at| image[at] != 0xff);
        let in_use = written.filter(|at| used.roles[at / SECTOR] != Role::Free);
        for at in in_use {
            let (role, is_head) = (used.roles[at / SECTOR], at / SECTOR == used.head);
            let odds = if role == Role::Index || is_head {
                60
            } else {
                400
            };
            if random.below(odds) != 0 {
                continue;
            }
            let bit = random.below(7);
            let name = format!("{}, bit {bit} of {at:#x} {role:?}", used.life);
            cases.run(&name, || {
                let mut rig = Rig::unmounted(&used.flash(), used.config);
                invert(&rig.flash, at, &[1 << bit]);
                if corrections(&mut rig, &used.newest, "after a flip") > 0 {
                    corrected.push(role);
                }
                patrol(&mut rig);
                assert_eq!(corrections(&mut rig, &used.newest, "after the patrol"), 0);
                invert(&rig.flash, at, &[2 << bit]);
                corrections(&mut rig, &used.newest, "after a second flip");
            });
        }
    }
    if cases.finish() {
        for role in [Role::Journal, Role::Index, Role::Data] {
            assert!(corrected.contains(&role), "no flip was met in {role:?}");
        }
    }
}

#[test]
fn patrol_only_reads_a_sound_volume_and_a_little_at_a_time() {
    let used = Life { kib: 256, seed: 2 }.live();
    let mut rig = Rig::mount(&used.flash(), used.config);
    let (mut patrol, mut more, mut total) = (Patrol::new(), true, 0);
    while more {
        let cost = rig.cost(|volume| more = volume.patrol(&mut patrol).unwrap());
        assert_eq!(cost.writes(), 0);
        assert!(cost.bytes_read <= 4 * SECTOR as u64, "{cost:?}");
        total += cost.bytes_read;
    }
    assert!(total as usize > used.newest.values().map(Vec::len).sum());
}

#[test]
fn the_async_patrol_corrects_too() {
    let mut rig = one_of_each(1);
    let expected = items::read(&mut rig);
    for at in KINDS.map(|kind| places(&rig, kind)).concat() {
        invert(&rig.flash, at + 1, &[0x04]);
    }
    rig.flash.set_pending(true);
    block_on(async {
        let mut volume = asynch::mount(rig.flash.clone(), rig.config).await.unwrap();
        let mut patrol = Patrol::new();
        while volume.patrol(&mut patrol).await.unwrap() {}
    });
    assert_eq!(corrections(&mut rig, &expected, "after the patrol"), 0);
}

#[test]
fn the_collector_writes_corrected_bytes() {
    for write_size in [1, 8] {
        let mut rig = one_of_each(write_size);
        let expected = items::read(&mut rig);
        let flipped = KINDS.map(|kind| places(&rig, kind)).concat();
        for at in &flipped {
            invert(&rig.flash, at + 1, &[0x04]);
        }
        assert!(corrections(&mut rig, &expected, "after the flips") >= KINDS.len() as u32);

        // Levelling moves even what never changes.
        let before = rig.flash.erase_counts();
        let has_moved = (0..100).any(|_| {
            churn(&mut rig, 100);
            let now = rig.flash.erase_counts();
            (flipped.iter()).all(|at| now[at / SECTOR] > before[at / SECTOR])
        });
        assert!(has_moved);
        assert_eq!(corrections(&mut rig, &expected, "after the moves"), 0);
    }
}
