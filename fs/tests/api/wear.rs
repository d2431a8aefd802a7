//! Long lives: how many erases they take, and that every sector has its share.

use norlog::{LogOptions, Records};

use crate::contents::Inspect;
use crate::random::noise;
use crate::rig::{KIB, Rig};

/// Asserts that no sector is far from the mean, once that is high enough to tell.
#[track_caller]
fn assert_level(rig: &Rig) {
    let counts = rig.flash.erase_counts();
    let mean = rig.erases() / counts.len() as u32;
    let (least, most) = (counts.iter().min().unwrap(), counts.iter().max().unwrap());
    println!("erases: least {least}, mean {mean}, most {most}");
    assert!(mean >= 50, "too short a run to tell: {counts:?}");
    assert!(*least >= mean / 2 && *most <= mean * 3 / 2, "{counts:?}");
}

fn store_cold_file(rig: &mut Rig, percent: usize) {
    let len = rig.free() * percent / 100;
    rig.write_file("cold", &noise(0, len)).unwrap();
}

fn store_cold_keys(rig: &mut Rig, percent: usize) {
    let left = rig.free() * (100 - percent) / 100;
    for number in 0_u64.. {
        if rig.free() <= left {
            break;
        }
        rig.put(&number.to_be_bytes(), &noise(number, 200)).unwrap();
    }
}

fn hot_key_beside(store_cold: fn(&mut Rig, usize), puts: u64) {
    let mut rig = Rig::new(256 * KIB);
    store_cold(&mut rig, 80);
    let mut expected = rig.contents();
    for number in 0..puts {
        rig.put(b"hot", &noise(number, 600)).unwrap();
    }
    assert_level(&rig);
    expected.keys.insert(b"hot".into(), noise(puts - 1, 600));
    rig.holds(&expected);
}

#[test]
fn one_hot_key_beside_a_cold_file_wears_every_sector() {
    hot_key_beside(store_cold_file, 100_000);
}

#[test]
fn one_hot_key_beside_cold_keys_wears_every_sector() {
    hot_key_beside(store_cold_keys, 50_000);
}

const BOOTS: u64 = 100_000;

/// A life of one record for each boot, beside cold data. Returns the device at its end.
fn logger(reboots: bool, maintains: bool) -> Rig {
    let mut rig = Rig::new(64 * KIB);
    store_cold_file(&mut rig, 50);
    let mut expected = rig.contents();
    let log = rig.create_log("samples", LogOptions::new(4096)).unwrap();
    for boot in 0..BOOTS {
        if reboots {
            rig.reboot();
        }
        assert_eq!(rig.append(log, &noise(boot, 32)), Ok(boot));
        if maintains {
            rig.idle();
        }
    }
    let first = rig.log_info(log).unwrap().first_seq();
    assert!(BOOTS - first > 40);
    let records = (first..BOOTS).map(|boot| (boot, noise(boot, 32)));
    expected.logs.insert("samples".into(), records.collect());
    rig.holds(&expected);
    rig
}

fn assert_reboots_are_cheap(maintains: bool) {
    let (steady, rebooted) = (logger(false, false).erases(), logger(true, maintains));
    println!("erases: {steady} steady, {} rebooted", rebooted.erases());
    assert!(rebooted.erases() <= 2 * steady);
    assert_level(&rebooted);
}

#[test]
fn one_record_for_each_boot_at_most_doubles_the_erases_and_keeps_them_level() {
    assert_reboots_are_cheap(false);
}

#[test]
fn maintaining_in_each_boot_at_most_doubles_the_erases_and_keeps_them_level() {
    assert_reboots_are_cheap(true);
}

#[test]
fn one_put_for_each_boot_wears_every_sector_of_a_larger_volume() {
    for maintains in [false, true] {
        let mut rig = Rig::new(256 * KIB);
        store_cold_file(&mut rig, 60);
        let mut expected = rig.contents();
        for boot in 0..20_000 {
            rig.reboot();
            rig.put(b"state", &noise(boot, 1800)).unwrap();
            if maintains {
                rig.idle();
            }
        }
        assert_level(&rig);
        expected.keys.insert(b"state".into(), noise(19_999, 1800));
        rig.holds(&expected);
    }
}

#[test]
fn boots_that_only_maintain_soon_write_nothing() {
    let mut rig = Rig::new(256 * KIB);
    for number in 0..3000_u64 {
        rig.put(&[number as u8], &noise(number, 100)).unwrap();
    }
    for _ in 0..5 {
        rig.reboot();
        rig.idle();
    }
    for _ in 0..50 {
        rig.reboot();
        assert_eq!(rig.without_writing(|v| v.maintain()), Ok(false));
    }
}

#[test]
fn after_maintain_no_put_or_append_waits_for_an_erase() {
    let mut rig = Rig::new(256 * KIB);
    store_cold_file(&mut rig, 40);
    let log = rig.create_log("log", LogOptions::new(16384)).unwrap();
    for number in 0..20_000_u64 {
        rig.idle();
        let cost = rig.cost(|v| match number % 3 {
            0 => drop(v.append(log, &noise(number, 48)).unwrap()),
            _ => v.put(&[number as u8], &noise(number, 32)).unwrap(),
        });
        assert_eq!(cost.erases, 0, "write {number}");
    }
    assert!(rig.erases() > 4 * 64);
}

#[test]
fn a_ring_wraps_for_days_beside_the_settings_and_its_end_stays_cheap_to_read() {
    let mut rig = Rig::new(64 * KIB);
    for number in 0..60 {
        let key = format!("setting/{number}");
        rig.put(key.as_bytes(), &noise(number, 40)).unwrap();
    }
    let mut expected = rig.contents();
    let log = rig.create_log("log", LogOptions::new(24 * 1024)).unwrap();
    // One record a second.
    let count = 2 * 86_400;
    for second in 0..count {
        rig.append_at(log, second, &noise(second, 24)).unwrap();
    }
    assert_level(&rig);

    rig.reboot();
    let cost = rig.cost(|v| {
        let mut records = Records::newest_first(log);
        for seq in (count - 10..count).rev() {
            let record = v.next_record(&mut records, &mut [0; 24]).unwrap().unwrap();
            assert_eq!((record.seq(), record.time()), (seq, Some(seq)));
        }
    });
    assert!(cost.bytes_read < 4096, "{cost:?}");

    let first = rig.log_info(log).unwrap().first_seq();
    assert!(count - first > 400);
    let records = (first..count).map(|seq| (seq, noise(seq, 24)));
    expected.logs.insert("log".into(), records.collect());
    rig.holds(&expected);
}

#[test]
fn the_reported_erase_counts_follow_the_true_ones_and_outlast_a_format() {
    let mut rig = Rig::new(64 * KIB);
    for _ in 0..3 {
        for number in 0..500 {
            rig.put(b"key", &noise(number, 1000)).unwrap();
        }
        rig.volume.format().unwrap();
        let mut reported = Vec::new();
        rig.sectors(|sector| reported.push(sector.erases().unwrap_or(0)))
            .unwrap();
        // A new sector looks like one whose count a cut destroyed, so it may start from its neighbour's.
        for (reported, real) in reported.into_iter().zip(rig.flash.erase_counts()) {
            assert!((real..=real + 1).contains(&reported), "{reported}, {real}");
        }
    }
}
