//! Lives spent at the brim, on volumes and with fillings that a seed picks.
//!
//! Getting stuck takes a coincidence of sizes, so this tries many more of them than `brim` names.

use std::ops::Range;

use norlog_sim::{Flash, Geometry};

use super::fill::{Item, Stock};
use crate::random::Random;
use crate::rig::{Error, KIB, Rig};

fn filling(random: &mut Random) -> Vec<Item> {
    let item = |_| {
        let most = random.pick(&[4, 40, 260, 700, 1100, 1400, 2048]);
        let least = random.pick(&[0, most / 2, most * 9 / 10]);
        let key = random.pick(&[4, 16, 64]);
        match random.below(4) {
            0 => Item::Record(least / 2..=most / 2),
            1 => Item::File(least * 3 / 2..=most * 3 / 2),
            _ => Item::Key(key / 2 + 2..=key, least..=most),
        }
    };
    [(); 2].map(item).into()
}

/// An empty volume, and what to fill it with.
fn pick(
    random: &mut Random,
    sector_sizes: &[usize],
    sector_counts: &[usize],
) -> (Stock, Vec<Item>) {
    let (seed, unit) = (random.0, random.pick(&[1, 1, 1, 4, 8, 32]));
    let (sector, count) = (random.pick(sector_sizes) * KIB, random.pick(sector_counts));
    let items = filling(random);
    println!("seed {seed}: {count} sectors of {sector}, write size {unit}, {items:?}");
    (Stock::new(Rig::shaped(count * sector, unit, sector)), items)
}

fn live_at_the_brim(seeds: Range<u64>, sector_sizes: &[usize], sector_counts: &[usize]) {
    for seed in seeds {
        let mut random = Random(seed);
        let (mut stock, items) = pick(&mut random, sector_sizes, sector_counts);
        for _ in 0..4 {
            stock.fill_to_the_brim(&items);
            (stock.rig).refuses(Error::Full, |v| v.put(&[9; 64], &[0; 2048]));
            for _ in 0..6 {
                stock.overwrite(25);
                match random.below(4) {
                    0 => stock.rig.reboot(),
                    1 => stock.rig.idle(),
                    _ => {}
                }
            }
            let cut = random.pick(&[1, 7, 300]);
            stock.truncate(10, |len| len.saturating_sub(cut));
            stock.trim(|_| cut);
            stock.remove(random.pick(&[1, 3, 10, 40]));

            let (path, data) = ("x".repeat(64), vec![1; stock.rig.free()]);
            if !data.is_empty() {
                let written = stock.rig.write_file(&path, &data);
                assert_eq!(written, Ok(()), "{} bytes were free", data.len());
                stock.overwrite(10);
                stock.rig.remove(&path).unwrap();
            }
        }
        stock.verify();
    }
}

#[test]
fn a_volume_of_small_sectors_is_never_stuck() {
    live_at_the_brim(0..150, &[4], &[6, 8, 9, 12, 16, 24, 40]);
}

#[test]
fn a_volume_of_large_sectors_is_never_stuck() {
    live_at_the_brim(0..60, &[8, 16, 64], &[8, 9, 10, 11, 12]);
}

fn wipe_and_grow_at_the_brim(seeds: Range<u64>, sector_sizes: &[usize], sector_counts: &[usize]) {
    for seed in seeds {
        let mut random = Random(seed);
        let (mut stock, items) = pick(&mut random, sector_sizes, sector_counts);
        for _ in 0..2 {
            stock.fill_to_the_brim(&items);
            let cut = random.pick(&[1, 7, 300]);
            stock.truncate(100, |len| len.saturating_sub(cut));
            stock.trim(|_| 1);
            stock.fill_to_the_brim(&items);
            stock.overwrite(25);
            assert_eq!(stock.rig.wipe_all(), Ok(()));
            stock.overwrite(25);
            stock.verify();

            // One sector more is the least help that growing can have.
            let (old, mut bytes) = (stock.rig.flash.geometry(), stock.rig.flash.to_bytes());
            bytes.resize(bytes.len() + old.erase_size(), 0xff);
            let longer = Geometry::new(bytes.len(), old.write_size(), old.erase_size(), 1);
            let flash = Flash::with_geometry(longer);
            flash.load(&bytes);
            stock.rig = Rig::unmounted(&flash, stock.rig.config);
            assert_eq!(stock.rig.grow(), Ok(()));
            stock.overwrite(25);
            stock.verify();
        }
    }
}

#[test]
fn a_full_volume_can_be_wiped_and_grown() {
    wipe_and_grow_at_the_brim(0..150, &[4], &[6, 8, 9, 12, 16, 24, 40]);
}

#[test]
fn so_can_one_of_large_sectors() {
    wipe_and_grow_at_the_brim(0..60, &[8, 16, 64], &[8, 9, 10, 11, 12]);
}
