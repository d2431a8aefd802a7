//! One sector that wears out, which must cost no write that fits the others.

use std::panic::catch_unwind;

use norlog::Event;
use norlog_check::{Checker, Dice, Fault, Hazards, Op, Scenario, Setup, Step, Tally};
use norlog_sim::{Drift, Tear, Wear};

use crate::fixtures::{large_put, used};
use crate::noise;

pub const WEARS: [Wear; 4] = [Wear::Programs, Wear::Erases, Wear::Both, Wear::Sometimes];

/// Work that leaves as much stored as there was before it.
fn work(round: u64) -> Op {
    match round % 8 {
        1 => Op::put(format!("cfg/{}", round % 20), noise(round, 24)),
        3 => Op::WriteFile("scratch".into(), noise(round, 700)),
        5 => Op::Remove("scratch".into()),
        _ => large_put(round),
    }
}

/// Wears out each sector in each mode, on a copy, and works until every sector has had its turn.
fn wear_out_each_sector(base: &Checker, work: fn(u64) -> Op) -> Tally {
    let (sectors, mut total) = (base.setup().sectors, Tally::default());
    for (sector, wear) in (0..sectors).flat_map(|sector| WEARS.map(|wear| (sector, wear))) {
        let mut checker = base.fork();
        checker.flash().set_seed(sector.into());
        checker.step(Step::WearOut(sector, wear));
        for round in 0..10 * u64::from(sectors) {
            assert!(
                checker.call(work(round)),
                "{wear:?} in sector {sector} cost a write"
            );
        }
        checker.finish();
        total.add(&checker.tally());
    }
    total
}

#[test]
fn writes_go_on_whichever_sector_of_a_lightly_used_volume_wears_out() {
    let base = used(Setup::new(16));
    wear_out_each_sector(&base, large_put).require(&[Event::Retire]);
}

/// A volume that has been round its sectors, of whose free space `percent` is taken.
fn filled(setup: Setup, percent: usize) -> Checker {
    let mut checker = Checker::new(setup, 0);
    let to_leave = checker.free_space() * (100 - percent) / 100;
    let mut rounds = 0..;
    while checker.free_space() > to_leave || rounds.start < 10 * u64::from(setup.sectors) {
        // Cold items among the rubbish, so that a sector is free only once it has been collected.
        let round = rounds.next().unwrap();
        assert!(checker.call(work(round)));
        if round > 8 && round % 2 == 0 && checker.free_space() > to_leave {
            assert!(checker.call(match round % 16 {
                0 => Op::WriteFile(format!("cold{round}"), noise(round, 1500)),
                _ => Op::put(format!("cold/{round}"), noise(round, 200)),
            }));
        }
    }
    checker
}

fn wear_out_at_several_moments(setup: Setup, percents: &[usize]) {
    for &percent in percents {
        let (mut base, mut total) = (filled(setup, percent), Tally::default());
        for calls in [0, 7, 24] {
            println!("{percent}% full, {calls} calls later");
            (0..calls).for_each(|round| assert!(base.call(large_put(round))));
            total.add(&wear_out_each_sector(&base, work));
        }
        total.require(&[Event::Retire, Event::Collect]);
    }
}

#[test]
fn any_sector_may_wear_out_at_any_moment_up_to_three_quarters_full() {
    wear_out_at_several_moments(Setup::new(16), &[20, 50, 75]);
}

#[test]
fn so_it_may_with_a_large_write_unit_and_the_smallest_ram() {
    wear_out_at_several_moments(Setup::new(12).write_size(16).small_ram(), &[50]);
}

/// A random workload in which one sector wears out. Only the odd seeds have other faults too.
fn with_one_worn_sector(seed: u64) -> Tally {
    let dice = &mut Dice::new(seed);
    let Scenario {
        setup,
        mix,
        hazards,
    } = Scenario::any(dice);
    let misreads = dice.pick(&[0, 0, 0, 10]);
    let hazards = match seed % 2 {
        0 => Hazards {
            reboots: 100,
            ..Hazards::default()
        },
        _ => Hazards {
            cuts: hazards.cuts.max(4),
            burst: 3,
            misreads,
            wear: 0,
            ..hazards
        },
    };
    let mut checker = Checker::new(setup, dice.word());
    let moment = dice.below(200);
    for step in 0..500 {
        if step == moment {
            checker.step(Step::WearOut(dice.below(100) as u32, dice.pick(&WEARS)));
        }
        checker.step(hazards.next(&mix, dice, &checker));
    }
    checker.finish();
    checker.tally()
}

#[test]
fn in_random_workloads_one_worn_sector_costs_only_its_own_room() {
    let (mut total, mut failed) = (Tally::default(), Vec::new());
    for seed in (0..400).chain([704, 768, 945]) {
        match catch_unwind(|| with_one_worn_sector(seed)) {
            Ok(tally) => total.add(&tally),
            Err(_) => failed.push(seed),
        }
    }
    assert!(failed.is_empty(), "the seeds {failed:?} failed");
    assert!(total.worn_out > 0 && total.audits > 300, "{total}");
    total.require(&[Event::Retire]);
}

/// Power dies within the first `writes` of every boot, until the loop `is_over`. A boot that gets
/// through its recovery dies in the put that follows.
fn boot_loop(checker: &mut Checker, writes: usize, is_over: impl Fn(&Checker) -> bool) {
    let mut dice = Dice::new(checker.tally().cuts());
    let mut cut = || Fault::Cut(dice.within(1..=writes) as u64, Tear::ANY);
    while !is_over(checker) {
        assert!(checker.tally().calls < 20_000, "the loop wears nothing out");
        let put = Op::put("boots", checker.tally().calls.to_le_bytes());
        checker.step(Step::Strike(put, cut(), (0..12).map(|_| cut()).collect()));
    }
}

/// Used volumes of a low endurance, each with how many writes a boot gets at most.
fn looping_devices() -> impl Iterator<Item = (Checker, usize, Wear)> {
    let cases = [3, 5, 8]
        .into_iter()
        .flat_map(|writes| WEARS.map(|wear| (writes, wear)));
    cases.map(|(writes, wear)| {
        println!("{wear:?}, and up to {writes} writes");
        let mut checker = used(Setup::new(16));
        checker.set_endurance(60, wear);
        (checker, writes, wear)
    })
}

#[test]
fn a_boot_loop_that_wears_out_the_spare_ends_with_it_retired_and_nothing_lost() {
    for (mut checker, writes, wear) in looping_devices() {
        boot_loop(&mut checker, writes, |checker| {
            !checker.worn_sectors().is_empty()
        });
        // The loop goes on for a while, on sectors that last longer.
        let (worn, cuts) = (checker.worn_sectors(), checker.tally().cuts());
        for &sector in &worn {
            checker.step(Step::WearOut(sector, wear));
        }
        checker.set_endurance(u32::MAX, wear);
        boot_loop(&mut checker, writes, |checker| {
            checker.tally().cuts() > cuts + 100 || checker.is_spent()
        });

        // The supply is steady again. A sector that fails only at times may take some laps to show it.
        checker.step(Step::Reboot(Drift::Any));
        for round in 0.. {
            if round % 10 == 9 && checker.retired_sectors() == worn {
                break;
            }
            assert!(round < 1000, "{worn:?} is still in use");
            assert!(checker.call(large_put(round)), "{worn:?} cost a write");
        }
        checker.finish();
    }
}

#[test]
fn a_boot_loop_that_wears_out_one_spare_after_another_loses_nothing() {
    for (mut checker, writes, _) in looping_devices() {
        let is_over = |checker: &Checker| {
            let refusals = checker.tally().worn_out + checker.tally().full;
            checker.worn_sectors().len() > 3 || checker.is_spent() || refusals > 20
        };
        boot_loop(&mut checker, writes, is_over);
        assert!(checker.worn_sectors().len() > 1);
        checker.finish();
    }
}
