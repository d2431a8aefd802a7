//! Ring logs that share the journal with puts.

use norlog::LogOptions;

use crate::contents::Inspect;
use crate::random::noise;
use crate::shape::Shape;

fn lap(shape: Shape, percent: usize, record: usize, put_every: usize, reboots: bool) {
    assert!(lapped_share(shape, percent, record, put_every, reboots) <= 1.1);
}

/// Laps a ring of `percent` of `free`, which must leave the rest to others. Returns the most that it took,
/// as a share of its limit.
fn lapped_share(
    shape: Shape,
    percent: usize,
    record: usize,
    put_every: usize,
    reboots: bool,
) -> f64 {
    let mut rig = shape.format();
    rig.put(b"setting", &[0; 8]).unwrap();
    let before = rig.copy().free();
    let limit = before * percent / 100;
    let options = LogOptions::new(limit as u32);
    let log = rig.create_log("ring", options).unwrap();
    let (count, mut taken) = (2 * limit / (record + 10), 0);
    for seq in 0..count {
        let data = noise(seq as u64, record);
        assert_eq!(rig.append(log, &data), Ok(seq as u64));
        if seq % put_every == 0 {
            rig.put(b"setting", &noise(seq as u64, 8)).unwrap();
        }
        if seq % (count / 20) == 0 {
            taken = taken.max(before - rig.copy().free());
            if reboots {
                rig.reboot();
            }
        }
    }
    println!("records of {record}, a put every {put_every}: a limit of {limit} takes {taken}");

    for key in 0..20 {
        rig.put(&[key], &noise(0, 32)).unwrap();
    }
    rig.write_file("file", &noise(0, 1500)).unwrap();
    assert!(rig.log_info(log).unwrap().size() as usize * 4 >= limit * 3);
    let records = rig.all_records(log);
    let seqs = (count - records.len()) as u64..count as u64;
    let expected = seqs.map(|seq| (seq, noise(seq, record)));
    assert!(records.into_iter().eq(expected));
    taken as f64 / limit as f64
}

#[test]
fn a_ring_among_puts_takes_at_most_a_tenth_more_than_its_limit() {
    lap(Shape::w25(256), 75, 32, 10, false);
}

#[test]
fn the_tenth_holds_across_reboots() {
    lap(Shape::w25(256), 75, 32, 10, true);
}

#[test]
fn the_tenth_holds_for_other_records_and_rates() {
    for (record, put_every) in [(16, 2), (32, 1), (32, 100), (1000, 1)] {
        lap(Shape::w25(256), 75, record, put_every, false);
    }
}

#[test]
fn the_tenth_holds_at_other_geometries() {
    for shape in [
        Shape::w25(64),
        Shape(256, 4, 4096),
        Shape(256, 8, 8192),
        Shape(256, 16, 4096),
    ] {
        lap(shape, 75, 32, 10, false);
    }
}

#[test]
fn the_tenth_holds_at_the_largest_write_size() {
    for percent in [55, 65, 75, 78] {
        lap(Shape(128, 32, 4096), percent, 32, 10, false);
    }
}

#[test]
fn the_tenth_holds_for_a_limit_below_32_kib() {
    for percent in [7, 14, 27] {
        lap(Shape::w25(128), percent, 32, 10, false);
    }
}

#[test]
fn the_tenth_holds_for_long_records() {
    for (record, put_every) in [
        (300, 1),
        (400, 7),
        (500, 1),
        (700, 2),
        (850, usize::MAX),
        (900, 2),
    ] {
        lap(Shape::w25(128), 75, record, put_every, false);
    }
    lap(Shape::w25(256), 75, 200, 3, false);
}

/// Only three of these fit a sector, which is a quarter wasted, and a ring keeps seven eighths of its limit.
#[test]
fn the_longest_records_take_at_most_a_fifth_more() {
    for put_every in [3, usize::MAX] {
        assert!(lapped_share(Shape::w25(128), 75, 1024, put_every, false) <= 1.2);
    }
}
