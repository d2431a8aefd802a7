//! Growing and wiping: a cut at every program and erase of each, and both among all other calls and faults.

use norlog_check::{Checker, Dice, Mix, Mode, Op, Scenario, Setup, Step, Sweep, Tally};
use norlog_sim::{Part, Tear, Timing, Wear};

use crate::{age, noise, ring_log};

const SMALL: Mix = Mix {
    names: 6,
    size: 300,
    ..Mix::ALL
};

const WHOLE_WIPE: Op = Op::Wipe(usize::MAX);

fn aged(setup: Setup) -> Checker {
    let mut checker = Checker::new(setup, 0);
    age(&mut checker, &SMALL, 600);
    checker.fork()
}

/// The same with dead bytes inside a run, a short extent and a long one, and a writer that has not synced.
fn with_hidden_bytes(setup: Setup) -> Checker {
    let mut checker = aged(setup);
    let mut script = vec![ring_log("trimmed", 2048)];
    script.extend((0..9).map(|seed| Op::Append("trimmed".into(), None, noise(seed, 8))));
    script.push(Op::Trim("trimmed".into(), 5));
    for (path, len) in [("short", 600), ("long", 4000)] {
        script.extend([
            Op::WriteFile(path.into(), noise(1, len)),
            Op::Open(0, path.into(), Mode::Update),
            Op::SetLen(0, len as u32 - 9),
            Op::Close(0),
        ]);
    }
    script.extend([
        Op::Open(0, "long".into(), Mode::Append),
        Op::Write(0, noise(2, 400)),
    ]);
    script.into_iter().for_each(|op| assert!(checker.call(op)));
    checker
}

/// Sweeps one call, and returns what happened on the copies.
fn sweep(mut checker: Checker, mut sweep: Sweep, op: Op) -> Tally {
    let writes = checker.flash().stats().writes();
    assert!(sweep.call(&mut checker, op));
    let writes = checker.flash().stats().writes() - writes;
    let cuts = sweep.tally().clone();
    assert!(
        cuts.cuts_in_calls >= 2 * writes && cuts.torn_erases > 0,
        "{cuts}"
    );
    checker.finish();
    cuts
}

fn setups(sectors: u32) -> [Setup; 4] {
    let large = Setup {
        sector_size: 8192,
        ..Setup::new(sectors).write_size(16)
    };
    let (plain, on_chip) = (
        Setup::new(sectors),
        Setup::new(sectors).chip(Part::W25Q16BV, Timing::Typical),
    );
    [
        plain,
        plain.write_size(8).small_ram().asynch(),
        large,
        on_chip,
    ]
}

#[test]
fn a_cut_at_every_write_of_a_wipe() {
    for setup in setups(12) {
        let cuts = sweep(with_hidden_bytes(setup), Sweep::new(2, SMALL), WHOLE_WIPE);
        assert!(cuts.cuts_in_wipes > 100 && cuts.wipes > 0, "{cuts}");
    }
}

#[test]
fn a_cut_at_every_write_of_a_growth() {
    for setup in setups(8) {
        for sectors in [9, 13] {
            let shapes = if setup.write_size == 1 {
                Tear::SWEEP.len()
            } else {
                2
            };
            let shapes = if setup.chip.is_some() { 2 } else { shapes };
            let cuts = sweep(
                aged(setup.room(5)),
                Sweep::new(shapes, SMALL),
                Op::Grow(sectors),
            );
            assert!(cuts.cuts_in_growths > 50, "{cuts}");
        }
    }
}

#[test]
fn every_pair_of_cuts_in_a_growth() {
    let mut checker = Checker::new(Setup::new(6).room(2), 0);
    age(&mut checker, &SMALL, 30);
    let cuts = sweep(checker, Sweep::new(2, SMALL).pairs(), Op::Grow(8));
    assert!(cuts.cuts_in_recovery > 1000, "{cuts}");
}

#[test]
fn a_cut_at_every_write_of_a_growth_that_meets_a_worn_sector() {
    let base = aged(Setup::new(8).room(3));
    for sector in 0..8 {
        let mut checker = base.fork();
        checker.step(Step::WearOut(sector, Wear::Both));
        sweep(checker, Sweep::new(2, SMALL), Op::Grow(11));
    }
}

#[test]
fn both_among_other_calls_and_faults() {
    let mut tally = Tally::default();
    for seed in 0..60 {
        let mut dice = Dice::new(seed);
        let mut scenario = Scenario::any(&mut dice).with_wipes_and_growths(&mut dice);
        scenario.hazards.misreads = dice.pick(&[0, 0, 10]);
        let mut steps = 0..150;
        tally.add(&scenario.run(&mut dice, |_| steps.next().is_some()));
    }
    assert!(
        tally.cuts_in_wipes > 100 && tally.cuts_in_growths > 50,
        "{tally}"
    );
    assert!(
        tally.wipes > 10 && tally.growths > 50 && tally.readers > 1000,
        "{tally}"
    );
}
