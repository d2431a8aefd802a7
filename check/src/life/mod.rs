//! Lives: what a device does for years, run into a full volume and on from there.
//!
//! The random workloads of [`Mix`](crate::Mix) try every call, but rarely the same few calls ten
//! thousand times. A life has a handful of [duties](duty), and the checker keeps its hands off the
//! store meanwhile: it neither asks for the free space nor mounts again, as both tidy up.

mod duty;
mod promises;

use norlog_sim::Part;

use crate::op::{Op, Step};
use crate::{Checker, Dice, Hazards, Setup, Tally};
use duty::Duty;

/// The index of an empty volume crosses into its next sector about every so many short keys.
const KEYS_PER_INDEX_SECTOR: usize = 320;

/// One life on a healthy chip that never loses power. Everything in it follows from `seed`.
pub fn life(seed: u64) -> Tally {
    live(seed, Hazards::default())
}

/// The same life with power cuts, flash errors, dropped futures and bad reads.
pub fn troubled_life(seed: u64) -> Tally {
    let mut dice = Dice::new(!seed);
    let hazards = Hazards {
        cuts: dice.pick(&[20, 100, 500]),
        burst: 3,
        reboots: dice.pick(&[0, 30, 300]),
        failures: dice.pick(&[0, 20, 200]),
        misreads: dice.pick(&[0, 0, 10, 100]),
        ..Hazards::default()
    };
    live(seed, hazards)
}

fn live(seed: u64, hazards: Hazards) -> Tally {
    let dice = &mut Dice::new(seed);
    let mut setup = setup(dice);
    // The simulated chip is slow on the host, so only a few small lives have one.
    if seed % 32 == 15 && setup.sectors <= 16 {
        setup = setup.background([Part::W25Q16BV, Part::W25X16][seed as usize / 32 % 2]);
    }
    let mut checker = Checker::new(setup, dice.word());
    checker.keep_hands_off();
    checker.audit_every(dice.pick(&[1, 7, 7, 31, 31, 31, 31, 31]));
    furnish(&mut checker, dice);

    let room = checker.free_space();
    let mut duties = Duty::some(dice, room);
    // The first refusal comes after some hundreds of calls, and as many again are spent at the brim.
    let (mut calls_left, mut was_full) = (400 + room / 100, false);
    while calls_left > 0 {
        let chosen = dice.below(duties.len());
        let duty = &mut duties[chosen];
        let full = checker.tally().full;
        let step = match hazards.mishap(dice, checker.setup()) {
            Some(step) => step,
            None => hazards.strike(duty.next(dice, checker.model()), dice, checker.setup()),
        };
        checker.step(step);
        if checker.tally().full > full {
            duty.refused(dice, checker.model());
            if !std::mem::replace(&mut was_full, true) {
                calls_left = [60, 300, 3000][dice.weighted(&[80, 19, 1])];
            }
        }
        calls_left -= 1;
    }

    checker.close_all();
    promises::keep(&mut checker, dice);
    checker.step(Step::Call(Op::Maintain));
    checker.finish();
    checker.tally()
}

/// From 24 KiB to 2 MiB at each write size. Small volumes get full soonest, so most are small.
fn setup(dice: &mut Dice<'_>) -> Setup {
    let sizes = [6..=9, 10..=16, 17..=48, 64..=64, 65..=160, 512..=512];
    let sectors = sizes[dice.weighted(&[500, 380, 90, 24, 4, 2])].clone();
    let sectors = dice.within(sectors) as u32;
    let is_coarse = (8..=12).contains(&sectors) && dice.one_in(12);
    let any = Setup::any(dice);
    Setup {
        sectors,
        small_ram: any.small_ram && sectors <= 128,
        sector_size: if is_coarse {
            dice.pick(&[8192, 8192, 8192, 16384, 65536])
        } else {
            4096
        },
        ..any
    }
}

/// Stores what the device was shipped with: keys that bring the index near the end of a sector, and
/// on a large volume a file that leaves less to fill.
fn furnish(checker: &mut Checker, dice: &mut Dice<'_>) {
    let most = (checker.setup().size() as usize / 40_000).min(4);
    if most > 0 && dice.one_in(3) {
        let keys = KEYS_PER_INDEX_SECTOR * dice.within(1..=most) - dice.below(200);
        for number in 0..keys {
            checker.call(Op::put(format!("k{number:04}"), []));
        }
    }
    let free = checker.free_space();
    if free > 100_000 && !dice.one_in(4) {
        let len = free - dice.within(20_000..=100_000);
        assert!(checker.call(Op::WriteFile("factory".into(), dice.noise(len).into())));
    }
}
