//! Every kind of damage to every sector of used volumes, and how much survives it.

use norlog::{Role, SMALL_RAM};
use norlog_sim::Wear;

use crate::cases::{Cases, seeds};
use crate::device::{Life, Used};
use crate::harm::{Harm, bad_byte, invert};
use crate::items::{self, Items, assert_same};
use crate::losses;
use crate::random::{Random, noise};
use crate::rig::SECTOR;
use crate::verdict::Patient;

/// The size in KiB, and how many volumes of it are swept.
const SIZES: [(usize, u64); 2] = [(64, 4), (256, 2)];

/// The percentage of the items that have their newest content.
fn share(used: &Used, left: &Items) -> f64 {
    let newest = used.newest.iter();
    let kept = newest.filter(|(item, content)| left.get(item) == Some(content));
    100.0 * kept.count() as f64 / used.newest.len() as f64
}

/// The least mean and worst shares that are accepted. A lost node can take every name with it, so the
/// worst has no floor where the damage to an index sector may be beyond mending.
fn floors(kib: usize, harm: Harm) -> (f64, f64) {
    match (kib, harm) {
        (_, Harm::Byte) => (99.0, 90.0),
        (64, Harm::TwoBitsInEachPage) => (95.0, 70.0),
        (_, Harm::TwoBitsInEachPage) => (98.0, 85.0),
        // A directory's entry or the only checkpoint can lie in the stretch, or in the sector.
        (64, Harm::Garbage) => (90.0, 0.0),
        (_, Harm::Garbage) => (96.0, 0.0),
        (64, _) => (75.0, 0.0),
        _ => (92.0, 0.0),
    }
}

fn title(harm: Harm) -> &'static str {
    match harm {
        Harm::Byte => "one bad byte",
        Harm::TwoBitsInEachPage => "two bad bits in each 256 B page",
        Harm::Garbage => "16 to 300 B of garbage",
        Harm::Erased => "all FFh",
        Harm::Zeroed => "all 00h",
    }
}

/// With `--nocapture` this prints the table of the documentation. Free sectors count too.
#[test]
fn any_damage_to_any_sector_is_repaired_and_most_items_survive() {
    let (mut cases, mut rows) = (Cases::new(), Vec::new());
    for (kib, volumes) in SIZES {
        let lives = (1..=volumes * seeds()).map(|seed| Life { kib, seed });
        let mut shares = Harm::ALL.map(|harm| (kib, harm, Vec::new()));
        for used in lives.map(Life::live) {
            for (_, harm, shares) in &mut shares {
                for sector in 0..used.roles.len() {
                    let name = Patient::name(&used, sector, *harm);
                    // A node that lies across two pages can get more bad bits than are mended.
                    let is_exempt = used.roles[sector] == Role::Index && *harm != Harm::Byte;
                    let left = cases.run(&name, || Patient::struck(&used, sector, *harm).cure());
                    shares.extend(left.map(|left| (share(&used, &left), name, is_exempt)));
                }
            }
        }
        rows.extend(shares);
    }

    println!("| Volume | Damage to one sector | Cases | Mean | Worst |\n|---|---|--:|--:|--:|");
    let mut too_low = Vec::new();
    for (kib, harm, shares) in rows {
        let (title, count) = (title(harm), shares.len());
        let mean = shares.iter().map(|(share, ..)| share).sum::<f64>() / count as f64;
        let worst = shares
            .iter()
            .map(|(share, ..)| *share)
            .fold(100.0, f64::min);
        println!("| {kib} KiB | {title} | {count} | {mean:.1}% | {worst:.1}% |");
        let (least_mean, least_worst) = floors(kib, harm);
        if mean < least_mean {
            too_low.push(format!("[{kib}K, {harm:?}] {mean:.1}% on average"));
        }
        for (share, name, is_exempt) in shares {
            if share < least_worst && !is_exempt {
                too_low.push(format!("[{name}] {share:.1}%"));
            }
        }
    }
    if cases.finish() {
        let list = too_low.join("\n");
        assert!(too_low.is_empty(), "too little survives:\n{list}");
    }
}

#[test]
fn a_bad_byte_or_two_bad_bits_in_every_node_cost_nothing() {
    // Further apart than a node is long, so that none is hit twice.
    const STRIDE: usize = 260;
    let mut cases = Cases::new();
    for seed in 700..700 + 4 * seeds() {
        let kib = if seed % 4 == 0 { 256 } else { 64 };
        let (used, mut random) = (Life { kib, seed }.live(), Random(seed));
        let image = used.flash().to_bytes();
        for start in (0..STRIDE).step_by(29) {
            let mask = match start % 2 {
                0 => [bad_byte(&mut random), 0, 0],
                _ => [1 << random.below(8), 0, 1 << random.below(8)],
            };
            let mut places = Vec::from_iter((start..image.len() - 2).step_by(STRIDE));
            places.retain(|&at| used.roles[at / SECTOR] == Role::Index && image[at] != 0xff);
            places.retain(|&at| at % SECTOR < SECTOR - 2);
            assert!(!places.is_empty(), "{} has no index", used.life);
            cases.run(&format!("{}, nodes from {start}.", used.life), || {
                let patient = Patient::new(&used);
                places
                    .iter()
                    .for_each(|&at| invert(&patient.flash, at, &mask));
                assert_same(&patient.cure(), &used.newest, "after the repair");
            });
        }
    }
    cases.finish();
}

/// Each sector that is in use, with the kinds of damage taking turns.
pub fn sample(used: &Used, turn: usize) -> impl Iterator<Item = (usize, Harm)> {
    let sectors = (0..used.roles.len()).filter(|&sector| used.roles[sector] != Role::Free);
    sectors.zip(Harm::ALL.into_iter().cycle().skip(turn))
}

#[test]
fn small_ram_repairs_what_the_default_wrote() {
    let mut cases = Cases::new();
    for seed in 100..100 + 3 * seeds() {
        let kib = if seed % 4 == 0 { 256 } else { 64 };
        let used = Life { kib, seed }.live();
        let all = (0..Harm::ALL.len()).flat_map(|turn| sample(&used, turn));
        for (sector, harm) in all.step_by(if kib == 64 { 2 } else { 16 }) {
            cases.run(&Patient::name(&used, sector, harm), || {
                Patient::struck(&used, sector, harm).cure_with::<SMALL_RAM>()
            });
        }
    }
    cases.finish();
}

/// A sector that the repair took for free by mistake, or that it left unfit to write, shows only when
/// its turn comes.
#[test]
fn what_is_left_outlasts_a_turn_of_every_sector() {
    let mut cases = Cases::new();
    for seed in (0..2 * seeds()).map(|n| 201 + 3 * n) {
        let used = Life { kib: 64, seed }.live();
        for (sector, harm) in (0..used.roles.len()).flat_map(|at| Harm::ALL.map(|h| (at, h))) {
            cases.run(&Patient::name(&used, sector, harm), || {
                let patient = Patient::struck(&used, sector, harm);
                let mut volume: norlog::Volume<_> = patient.boot();
                losses::repair(&mut volume, &mut Vec::new()).expect("repair");
                let left = items::read(&mut volume);
                for round in 0..80 {
                    volume.put(b"busy", &noise(round, 1000)).expect("put");
                }
                volume.delete(b"busy").expect("delete");
                let free = volume.space().expect("space").free() as usize;
                volume.write_file("all", &noise(0, free)).expect("filling");
                volume.remove("all").expect("remove");

                volume = patient.boot();
                volume.mount().expect("mount");
                assert_eq!(losses::check(&mut volume).1, []);
                assert_same(&items::read(&mut volume), &left, "after the turn");
                assert_eq!(volume.space().unwrap().retired_sectors(), 0, "retired");
                assert_eq!(patient.flash.violations(), []);
            });
        }
    }
    cases.finish();
}

/// Some of these volumes have yet to notice the wear, and others have lost their reserve to it.
#[test]
fn a_full_volume_with_a_worn_sector_is_repaired() {
    let mut cases = Cases::new();
    for turn in 0..32 * seeds() as usize {
        let (worn, steps) = (turn % 16, [0, 150][turn / 16 % 2]);
        let wear = [Wear::Programs, Wear::Erases, Wear::Both][turn % 3];
        let seed = 2 + 3 * turn as u64;
        let used = Life { kib: 64, seed }.live_worn(worn, wear, steps);
        for (sector, harm) in sample(&used, turn) {
            let name = Patient::name(&used, sector, harm);
            cases.run(&format!("{name}, {wear:?} in {worn}"), || {
                Patient::struck(&used, sector, harm).cure()
            });
        }
    }
    cases.finish();
}
