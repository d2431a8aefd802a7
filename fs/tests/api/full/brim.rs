//! What must still work on a volume that takes not one more byte.

use std::sync::LazyLock;

use norlog::{LogOptions, OpenOptions, Transaction};

use super::fill::{Item, Saved, Stock, chosen};
use super::*;
use crate::random::noise;
use crate::rig::{Error, KIB, MIB, Rig, SECTOR};

fn refusals_change_nothing(mut stock: Stock) {
    let (rig, data) = (&mut stock.rig, noise(0, 5000));
    let key = [b'n'; 64];
    for reboots in [false, false, true] {
        if reboots {
            rig.reboot();
        }
        rig.refuses(Error::Full, |v| v.put(&key, &data[..2048]));
        rig.refuses(Error::Full, |v| v.put(&key, &[]));
        rig.refuses(Error::Full, |v| v.write_file("new", &data[..100]));
        rig.refuses(Error::Full, |v| v.write_file("new", &data));
        rig.refuses(Error::Full, |v| v.create_dir("new directory"));
        rig.refuses(Error::Full, |v| v.create_log("new", LogOptions::new(4096)));
        rig.refuses(Error::Full, |v| {
            v.commit(Transaction::new().put(&key, &data[..500]).put(b"", b"x"))
        });
        for name in stock.expected.logs.keys() {
            let log = rig.open_log(name).unwrap();
            rig.refuses(Error::Full, |v| v.append(log, &data[..1024]));
        }
    }
    assert_eq!(rig.free(), 0);
    stock.verify();
}

fn same_size_overwrites_work(mut stock: Stock) {
    stock.overwrite(1000);
    stock.rig.idle();
    for _ in 0..20 {
        stock.rig.reboot();
        stock.overwrite(50);
    }
    stock.verify();
}

fn truncating_and_trimming_work(mut stock: Stock) {
    // Cuts of one byte or one record come first, as they free next to nothing for the ones after.
    stock.truncate(100, |len| len.saturating_sub(1));
    for _ in 0..30 {
        stock.trim(|_| 1);
    }
    stock.verify();
    stock.truncate(100, |len| len / 2);
    stock.trim(|count| count / 2);
    let Stock {
        rig,
        expected,
        random,
    } = &mut stock;
    for path in chosen(expected.files.keys(), 100, random) {
        let file = rig.open(&path, OpenOptions::new().truncate()).unwrap();
        rig.close(file).unwrap();
        expected.files.insert(path, Vec::new());
    }
    stock.verify();
}

fn deleting_gives_all_space_back(mut stock: Stock, items: &[Item], mut empty: Rig) {
    for _ in 0..10 {
        stock.remove(1);
        stock.fill(items);
    }
    stock.remove(usize::MAX);
    stock.verify();
    assert_eq!(stock.rig.space(), empty.space());
    let data = noise(3, empty.free());
    stock.rig.write_file("all", &data).unwrap();
    stock.expected.files.insert("/all".into(), data);
    stock.verify();
}

/// A module of tests for each volume and filling. The tests of one share the work of filling it.
macro_rules! full_volumes {
    ($($volume:ident: $rig:expr => $fillings:tt)*) => {$(
        mod $volume {
            use super::*;

            fn empty() -> Rig {
                $rig
            }

            full_volumes!(@fillings $fillings);
        }
    )*};
    (@fillings all) => {
        full_volumes!(@fillings [
            any_keys ANY_KEYS, tiny_keys TINY_KEYS, long_keys LONG_KEYS,
            largest_values LARGEST_VALUES, thirds_and_halves THIRDS_AND_HALVES, records RECORDS,
            small_files SMALL_FILES, large_files LARGE_FILES, mix MIX
        ]);
    };
    (@fillings [$($filling:ident $items:ident),*]) => {$(
        mod $filling {
            use super::*;

            static FULL: LazyLock<Saved> = LazyLock::new(|| {
                let mut stock = Stock::new(empty());
                stock.fill_to_the_brim($items);
                stock.save()
            });

            #[test]
            fn a_refused_write_changes_nothing_however_often_it_is_repeated() {
                refusals_change_nothing(FULL.restore());
            }

            #[test]
            fn same_size_overwrites_still_work() {
                same_size_overwrites_work(FULL.restore());
            }

            #[test]
            fn truncating_and_trimming_still_work() {
                truncating_and_trimming_work(FULL.restore());
            }

            #[test]
            fn wiping_still_works() {
                let mut stock = FULL.restore();
                stock.overwrite(20);
                assert_eq!(stock.rig.wipe_all(), Ok(()));
                stock.verify();
            }

            #[test]
            fn deleting_still_works_and_gives_all_space_back() {
                deleting_gives_all_space_back(FULL.restore(), $items, empty());
            }
        }
    )*};
}

full_volumes! {
    on_32_kib: Rig::new(32 * KIB) => all
    on_64_kib: Rig::new(64 * KIB) => all
    on_256_kib: Rig::new(256 * KIB) => all
    on_2_mib: Rig::new(2 * MIB) => [any_keys ANY_KEYS, long_keys LONG_KEYS, records RECORDS, mix MIX]
    with_write_size_32: Rig::shaped(64 * KIB, 32, SECTOR) => all
    with_32_kib_sectors: Rig::shaped(256 * KIB, 8, 32 * KIB) => [any_keys ANY_KEYS, large_files LARGE_FILES, mix MIX]
}
