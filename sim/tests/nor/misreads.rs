//! Reads that return wrong bytes and `Ok`.

use std::collections::BTreeSet;

use norlog_sim::{Calls, Error, Misread, block_on};

use super::*;

fn written(seed: u64) -> Flash {
    let mut flash = seeded(seed);
    flash.write(0, &DATA).unwrap();
    flash
}

fn reads(flash: &Flash, count: usize) -> Vec<Vec<u8>> {
    (0..count).map(|_| read(flash, 0, 16)).collect()
}

fn wrong_bits(seen: &[u8]) -> u32 {
    let differences = seen.iter().zip(DATA).map(|(seen, stored)| seen ^ stored);
    differences.map(u8::count_ones).sum()
}

#[test]
fn a_burst_strikes_exactly_its_reads_and_leaves_the_cells_alone() {
    for (shape, wrong) in [(Misread::Ones, [0xFF; 16]), (Misread::Zeros, [0; 16])] {
        for (nth, count) in [(1, 1), (3, 1), (2, 256), (1, 0)] {
            let mut flash = written(0);
            flash.misread_at(nth, count, shape);
            flash.write(SECTOR, &DATA).unwrap();
            for (index, seen) in (1..).zip(reads(&flash, 300)) {
                let struck = (nth..nth + count).contains(&index);
                assert_eq!(seen, if struck { wrong } else { DATA }, "read {index}");
                assert_eq!(flash.peek(0..16), DATA);
            }
            assert_eq!((flash.misreads(), flash.injected_errors()), (count, 0));
            assert_eq!(flash.stats().reads, 300);
        }
    }
}

#[test]
fn noise_is_always_wrong_by_one_bit_or_by_many() {
    let flash = written(0);
    flash.misread_at(1, u64::MAX, Misread::Noise);
    let counts: BTreeSet<_> = reads(&flash, 300).iter().map(|r| wrong_bits(r)).collect();
    assert!(counts.iter().take(4).eq(&[1, 2, 3, 4]), "{counts:?}");
    assert!(counts.last() > Some(&64), "{counts:?}");
    assert!((0..2000).all(|_| read(&flash, 0, 1) != DATA[..1]));
    assert_eq!(read(&flash, 0, 0), []);
}

#[test]
fn any_gives_bursts_of_each_shape_and_mixed_ones() {
    let shapes_in_a_burst = |seed| {
        let flash = written(seed);
        flash.misread_at(1, 40, Misread::Any);
        let shape = |seen: Vec<u8>| [[0; 16], [0xFF; 16], DATA].iter().position(|b| seen == b);
        Vec::from_iter(BTreeSet::from_iter(
            reads(&flash, 40).into_iter().map(shape),
        ))
    };
    let (noise, zeros, ones) = (None, Some(0), Some(1));
    let expected = [&[noise][..], &[noise, zeros, ones], &[zeros], &[ones]];
    let seen: BTreeSet<_> = (0..40).map(shapes_in_a_burst).collect();
    assert_eq!(Vec::from_iter(seen), expected);
}

#[test]
fn a_seed_or_a_fork_replays_a_burst() {
    let planned = |seed, nth| {
        let flash = written(seed);
        flash.misread_at(nth, 20, Misread::Noise);
        flash
    };
    assert_eq!(reads(&planned(1, 1), 20), reads(&planned(1, 1), 20));
    assert_ne!(reads(&planned(1, 1), 20), reads(&planned(2, 1), 20));
    // A sweep over the place of the burst must not meet the same noise at every place.
    assert_ne!(reads(&planned(1, 1), 20), reads(&planned(1, 2), 21)[1..]);
    let flash = planned(3, 1);
    reads(&flash, 5);
    assert_eq!(reads(&flash.fork(), 20), reads(&flash, 20));
}

#[test]
fn a_burst_changes_no_other_random_choice() {
    let (plain, disturbed) = (seeded(5), seeded(5));
    disturbed.misread_at(1, 10, Misread::Noise);
    assert_ne!(reads(&plain, 10), reads(&disturbed, 10));
    assert!(eventful_life(plain) == eventful_life(disturbed));
}

#[test]
fn a_burst_outlasts_a_boot_until_it_is_cancelled_or_replaced() {
    let flash = written(0);
    flash.misread_at(1, 100, Misread::Zeros);
    flash.power_on();
    assert_eq!(reads(&flash, 1), [[0; 16]]);
    flash.misread_at(2, 100, Misread::Ones);
    assert_eq!(reads(&flash, 2), [DATA, [0xFF; 16]]);
    flash.cancel_faults();
    assert_eq!(reads(&flash, 1), [DATA]);
    assert_eq!(flash.misreads(), 2);
}

#[test]
fn a_read_that_fails_takes_its_turn_in_the_burst_and_is_no_misread() {
    let mut flash = written(0);
    flash.misread_at(1, 2, Misread::Zeros);
    flash.fail_at(1, Calls::Reads, Tear::COMPLETE);
    let mut bytes = [0; 16];
    assert_eq!(flash.read(0, &mut bytes), Err(Error::Injected));
    assert_eq!(bytes, DATA);
    assert_eq!(reads(&flash, 2), [[0; 16], DATA]);
    assert_eq!(flash.misreads(), 1);
}

#[test]
fn async_reads_are_struck_too() {
    use embedded_storage_async::nor_flash::ReadNorFlash;
    for pending in [false, true] {
        let mut flash = written(0);
        flash.set_pending(pending);
        flash.misread_at(2, 1, Misread::Ones);
        for expected in [DATA, [0xFF; 16], DATA] {
            let mut bytes = [0; 16];
            block_on(ReadNorFlash::read(&mut flash, 0, &mut bytes)).unwrap();
            assert_eq!(bytes, expected);
        }
    }
}
