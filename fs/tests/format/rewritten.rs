//! What norlog rewrites of its own accord, to save space, still follows the page.

use norlog::{DEFAULT_RAM, LogOptions};

use crate::store::{Store, pattern};
use crate::{Case, reader};

const UNITS: [(usize, usize); 4] = [(1, 4096), (4, 4096), (32, 4096), (8, 8192)];

fn pieces(case: &Case, name: &str) -> usize {
    reader::read(&case.flash.to_bytes()).pieces[name]
}

#[test]
fn the_page_is_enough_to_read_coalesced_runs() {
    for (write, sector) in UNITS {
        println!("write size {write}, sector size {sector}");
        let mut case = Case::empty(128 << 10, write, sector);
        let mut store = case.mount::<DEFAULT_RAM>(case.config);
        store.create_log("ring", LogOptions::new(40 << 10));
        for round in 0..3000 {
            let time = (round % 7 == 0).then_some(round as u64);
            store.append("ring", time, &pattern(round, round % 61));
            if round % 2 == 1 {
                store.put(b"setting", 0, &pattern(round, 8));
            }
            if round % 250 == 249 {
                case.assert_holds(&store);
                // A put ends a run, so only coalescing gives one more than two records.
                let (records, runs) = (
                    store.model.logs["ring"].records.len(),
                    pieces(&case, "ring"),
                );
                assert!(records > 3 * runs, "{records} records in {runs} runs");
            }
        }
    }
}

#[test]
fn the_page_is_enough_to_read_a_compacted_file() {
    for (write, sector) in UNITS {
        println!("write size {write}, sector size {sector}");
        let mut case = Case::empty(128 << 10, write, sector);
        let mut store = case.mount::<DEFAULT_RAM>(case.config);
        let size = store.volume.space().unwrap().free() as usize * 85 / 100;
        store.write("/table", 0, &pattern(0, size));
        let mut counts = Vec::new();
        for round in 1..=400 {
            store.write("/table", round * 7919 % (size - 16), &pattern(round, 16));
            counts.push(pieces(&case, "/table"));
            if round % 20 == 0 {
                case.assert_holds(&store);
            }
        }
        // An overwrite only ever cuts extents up.
        assert!(!counts.is_sorted(), "the file was never compacted");
    }
}

#[test]
fn the_page_is_enough_to_read_a_repaired_log() {
    for (write, sector) in UNITS {
        let case = Case::empty(128 << 10, write, sector);
        let mut store = case.mount::<DEFAULT_RAM>(case.config);
        store.create_log("ring", LogOptions::new(40 << 10));
        (0..30).for_each(|seq| store.append("ring", None, &pattern(seq, 40)));
        // One in the middle leaves a gap, and the newest a placeholder.
        let image = case.flash.to_bytes();
        for seq in [11, 29] {
            let at = image
                .windows(40)
                .position(|bytes| bytes == pattern(seq, 40));
            (0..3).for_each(|bit| case.flash.flip_bit(at.unwrap() as u32, bit));
            let log = store.model.logs.get_mut("ring").unwrap();
            log.records.remove(&(seq as u64));
        }
        assert_eq!(store.volume.repair(|_| {}).unwrap().damaged(), 1);

        let (reading, expected) = (
            reader::read(&case.flash.to_bytes()),
            store.model.to_string(),
        );
        assert!(reading.has_gaps);
        reading.contents.assert_is(&expected);
        Store::<DEFAULT_RAM>::mount(&case.flash, case.config)
            .model
            .assert_is(&expected);
    }
}
