//! A cut at every program and erase of a workload, in several torn shapes.

use norlog::Event;
use norlog_check::{Checker, Dice, Mix, Op, Setup, Step, Sweep, Tally};
use norlog_sim::{Part, Tear, Timing, Wear};

use crate::{age, noise, ring_log};

const EVERY_SHAPE: usize = Tear::SWEEP.len();

/// Everything, with so little data that a comparison is quick.
const SMALL: Mix = Mix {
    names: 6,
    size: 300,
    ..Mix::ALL
};

/// Sweeps `calls` of `mix`, and returns what the uncut run did: every write of that was cut.
fn sweep(mut checker: Checker, mut sweep: Sweep, mix: Mix, calls: usize) -> Tally {
    let mut dice = Dice::new(1);
    let writes = checker.flash().stats().writes();
    for _ in 0..calls {
        let op = mix.next(&mut dice, &checker);
        sweep.call(&mut checker, op);
    }
    let (swept, cuts) = (checker.tally(), sweep.tally());
    let writes = checker.flash().stats().writes() - writes;
    println!("{writes} writes\n{swept}\n{cuts}");
    assert!(cuts.cuts_in_calls >= 2 * writes);
    assert!(cuts.rolled_back > 0 && cuts.rolled_forward > 0);
    checker.finish();
    swept
}

/// A volume on which every sector has been used, with an empty tally.
fn aged(setup: Setup, mix: &Mix) -> Checker {
    let mut checker = Checker::new(setup, 0);
    age(&mut checker, mix, 1000);
    checker.fork()
}

fn sweep_everything(setup: Setup, shapes: usize, calls: usize) -> Tally {
    sweep(aged(setup, &SMALL), Sweep::new(shapes, SMALL), SMALL, calls)
}

#[test]
fn every_shape_on_the_smallest_volume() {
    sweep_everything(Setup::new(6), EVERY_SHAPE, 120).require(&[Event::Merge, Event::Collect]);
}

#[test]
fn write_units() {
    for write_size in [4, 8, 32] {
        let setup = Setup::new(8).write_size(write_size);
        sweep_everything(setup, 3, 150).require(&[Event::Merge, Event::Collect]);
    }
}

#[test]
fn async_with_a_read_unit_of_four() {
    let setup = Setup::new(8).write_size(4).asynch();
    sweep_everything(setup, 3, 150).require(&[Event::Merge, Event::Collect]);
}

#[test]
fn large_sectors() {
    let setup = Setup {
        sector_size: 32 * 1024,
        ..Setup::new(8).write_size(32)
    };
    let mix = Mix {
        size: 2000,
        ..SMALL
    };
    sweep(aged(setup, &mix), Sweep::new(2, mix), mix, 100).require(&[Event::Merge]);
}

#[test]
fn index_merges_with_the_smallest_ram() {
    let mix = Mix {
        keys: 1,
        names: 120,
        size: 16,
        ..Mix::NONE
    };
    let checker = aged(Setup::new(12).small_ram(), &mix);
    sweep(checker, Sweep::new(2, mix), mix, 200).require(&[Event::Merge]);
}

#[test]
fn a_large_volume_with_block_erases() {
    let setup = Setup {
        block_erases: true,
        ..Setup::new(512)
    };
    let mut checker = Checker::new(setup, 0);
    for seed in 0..12 {
        checker.call(Op::WriteFile("old".into(), noise(seed, 200_000)));
    }
    checker.call(Op::Remove("old".into()));
    let mix = Mix {
        size: 2000,
        ..SMALL
    };
    sweep(checker.fork(), Sweep::new(2, mix), mix, 120).require(&[Event::Merge, Event::BlockErase]);
}

#[test]
fn through_the_driver_on_the_smallest_part() {
    let setup = Setup::new(16).chip(Part::W25X05CL, Timing::Typical);
    sweep_everything(setup.small_ram(), 2, 150).require(&[Event::Merge]);
}

#[test]
fn through_the_driver_on_a_large_part() {
    let setup = Setup::new(512).chip(Part::W25Q16BV, Timing::Typical);
    sweep_everything(setup.asynch(), 2, 40);
}

#[test]
fn log_wrap() {
    let mix = Mix {
        logs: 1,
        names: 4,
        ..Mix::NONE
    };
    let mut checker = Checker::new(Setup::new(8), 0);
    checker.call(ring_log("log0", 3000));
    let mut sweep = Sweep::new(3, mix);
    for seq in 0..150 {
        let time = (seq % 3 != 0).then_some(seq / 2 * 1000);
        let record = noise(seq, 20 + seq as usize * 37 % 300);
        assert!(sweep.call(&mut checker, Op::Append("log0".into(), time, record)));
    }
    checker.tally().require(&[Event::LogDrop, Event::Merge]);
}

#[test]
fn bursts_of_records() {
    let mix = Mix {
        logs: 1,
        names: 4,
        ..Mix::NONE
    };
    for write_size in [1, 8] {
        let mut checker = Checker::new(Setup::new(8).write_size(write_size), 0);
        checker.call(ring_log("log0", 4000));
        let mut sweep = Sweep::new(3, mix);
        for burst in 0..24 {
            let record = |seq| Op::Append("log0".into(), None, noise(seq, seq as usize % 40));
            let records = (16 * burst..).take(2 + burst as usize % 15).map(record);
            assert!(sweep.call(&mut checker, Op::Commit(records.collect())));
        }
        checker.tally().require(&[Event::LogDrop]);
    }
}

#[test]
fn a_full_disk() {
    let mix = Mix {
        size: 1200,
        names: 24,
        ..Mix::ALL
    };
    let swept = sweep(aged(Setup::new(8), &mix), Sweep::new(2, mix), mix, 120);
    swept.require(&[Event::Collect]);
    assert!(swept.full > 0);
}

/// Makes calls until `event` has happened `times`, and sweeps those in which it does. A second
/// run, one call ahead, tells which they are.
fn sweep_rare(base: &Checker, mut sweep: Sweep, event: Event, times: u64, op: impl Fn(u64) -> Op) {
    let (mut scout, mut checker) = (base.fork(), base.fork());
    for round in 0..20_000 {
        scout.call(op(round));
        match scout.tally().count(event) > checker.tally().count(event) {
            true => sweep.call(&mut checker, op(round)),
            false => checker.call(op(round)),
        };
        if checker.tally().count(event) >= times {
            println!("{}", sweep.tally());
            assert!(sweep.tally().cuts() > 50);
            return checker.finish();
        }
    }
    panic!("{event:?} is too rare:\n{}", checker.tally());
}

#[test]
fn wear_moves() {
    let mut checker = Checker::new(Setup::new(10), 0);
    checker.call(Op::WriteFile("cold".into(), noise(0, 9000)));
    checker.call(Op::put("cold", "key"));
    let update = |round| Op::put("hot", noise(round, 900));
    sweep_rare(&checker, Sweep::new(4, SMALL), Event::Level, 4, update);
}

/// Keys of 64 random bytes fit three to a leaf, so these make a tree of three levels. The volume
/// is larger than the 128 sectors that the collector surveys at once.
#[test]
fn a_collection_under_a_deep_index() {
    let mut checker = Checker::new(Setup::new(140), 0);
    assert!(checker.call(Op::WriteFile("ballast".into(), noise(0, 360_000))));
    let update = |round| {
        Op::put(
            noise(Dice::new(round).below(300) as u64, 64),
            noise(round, 100),
        )
    };
    for round in 0..1000 {
        assert!(checker.call(update(!round)));
    }
    sweep_rare(&checker, Sweep::new(1, SMALL), Event::Collect, 2, update);
}

#[test]
fn format_of_blank_flash_and_of_a_used_volume() {
    let mut sweep = Sweep::new(EVERY_SHAPE, SMALL);
    for setup in [Setup::new(6), Setup::new(16).write_size(8)] {
        for mut checker in [Checker::unformatted(setup, 0), aged(setup, &SMALL)] {
            for _ in 0..4 {
                assert!(sweep.call(&mut checker, Op::Format));
                age(&mut checker, &SMALL, 60);
            }
        }
    }
    let cuts = sweep.tally();
    assert!(
        cuts.torn_erases > 10 && cuts.rolled_back > 10 && cuts.rolled_forward > 10,
        "{cuts}"
    );
}

#[test]
fn format_of_a_volume_with_a_worn_sector() {
    let mut sweep = Sweep::new(2, SMALL);
    let base = aged(Setup::new(10), &SMALL);
    for sector in 0..10 {
        let mut checker = base.fork();
        checker.step(Step::WearOut(sector, Wear::Both));
        assert!(sweep.call(&mut checker, Op::Format));
    }
}

#[test]
fn synced_appends_and_their_coalescing() {
    let mix = Mix {
        stream: 1,
        ..Mix::NONE
    };
    let checker = Checker::new(Setup::new(12), 0);
    sweep(checker, Sweep::new(2, mix), mix, 400).require(&[Event::Coalesce]);
}

#[test]
fn every_pair_of_cuts_with_the_second_in_recovery() {
    for setup in [Setup::new(6), Setup::new(8).write_size(8).small_ram()] {
        let mut checker = aged(setup, &SMALL);
        let mut sweep = Sweep::new(3, SMALL).pairs();
        let mut dice = Dice::new(2);
        while checker.tally().count(Event::Merge) == 0 || checker.tally().calls < 25 {
            let op = SMALL.next(&mut dice, &checker);
            sweep.call(&mut checker, op);
        }
        println!("{}", sweep.tally());
        assert!(sweep.tally().cuts_in_recovery > sweep.tally().cuts_in_calls);
        sweep
            .tally()
            .require(&[Event::Recover, Event::Reseal, Event::Void]);
    }
}
