//! Random workloads against the model, with reboots and cuts, blocking and async.

use std::cell::RefCell;

use norlog::Event;
use norlog_check::{Checker, Dice, Hazards, Mix, Setup, Tally, episode};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestRunner};

/// Each step comes from a seed of its own, so a failure shrinks by leaving steps out.
fn compare(mix: Mix, hazards: Hazards, sectors: &'static [u32]) -> Tally {
    let setups = (
        prop::sample::select(sectors),
        prop::sample::select(&[1, 1, 4, 8, 32][..]),
        any::<[bool; 2]>(),
    );
    let setups = setups.prop_map(|(sectors, write_size, [small_ram, asynch])| Setup {
        small_ram,
        asynch,
        ..Setup::new(sectors).write_size(write_size)
    });
    let config = Config {
        cases: 24,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        max_shrink_time: 20_000,
        ..Config::default()
    };
    let total = RefCell::new(Tally::default());
    let runs = (setups, vec(any::<u64>().no_shrink(), 0..800));
    let result = TestRunner::new(config).run(&runs, |(setup, seeds)| {
        let mut checker = Checker::new(setup, 0);
        checker.repair_every(hazards.repairs);
        for seed in seeds {
            checker.step(hazards.next(&mix, &mut Dice::new(seed), &checker));
        }
        checker.finish();
        total.borrow_mut().add(&checker.tally());
        Ok(())
    });
    result.unwrap();
    let total = total.into_inner();
    assert!(total.rolled_back > 0 && total.rolled_forward > 0, "{total}");
    assert!(!total.forecasts.contains(&0), "{total}");
    total
}

#[test]
fn keys() {
    let mix = Mix {
        keys: 1,
        names: 60,
        size: 100,
        ..Mix::NONE
    };
    compare(mix, Hazards::CUTS, &[8, 16]).require(&[Event::Merge, Event::Collect]);
}

#[test]
fn logs() {
    let mix = Mix {
        logs: 1,
        ..Mix::NONE
    };
    compare(mix, Hazards::CUTS, &[8, 16]).require(&[Event::LogDrop]);
}

#[test]
fn several_open_files() {
    let mix = Mix {
        handles: 12,
        tree: 1,
        size: 500,
        ..Mix::NONE
    };
    let hazards = Hazards {
        cuts: 30,
        reboots: 100,
        ..Hazards::CUTS
    };
    compare(mix, hazards, &[16, 32]).require(&[Event::Merge]);
}

#[test]
fn directories_and_attributes() {
    let mix = Mix {
        tree: 1,
        size: 60,
        ..Mix::NONE
    };
    compare(mix, Hazards::CUTS, &[8, 16]).require(&[Event::Merge]);
}

#[test]
fn transactions() {
    let mix = Mix {
        transactions: 12,
        ..Mix::ALL
    };
    compare(mix, Hazards::CUTS, &[16]).require(&[Event::Merge, Event::Collect]);
}

#[test]
fn full_disk() {
    let mix = Mix {
        size: 1500,
        names: 30,
        ..Mix::ALL
    };
    let total = compare(mix, Hazards::CUTS, &[6, 8, 16]);
    assert!(total.full > 100, "{total}");
}

#[test]
fn flash_errors_and_dropped_futures() {
    let hazards = Hazards {
        failures: 5,
        cuts: 30,
        ..Hazards::CUTS
    };
    let total = compare(Mix::ALL, hazards, &[8, 16]);
    assert!(total.errors > 100 && total.drops > 100, "{total}");
}

#[test]
fn bad_reads_between_cuts() {
    let hazards = Hazards {
        misreads: 3,
        cuts: 15,
        ..Hazards::CUTS
    };
    let total = compare(Mix::ALL, hazards, &[8, 16]);
    assert!(
        total.misreads_in_calls > 500 && total.misreads_in_mounts > 200,
        "{total}"
    );
    total.require(&[Event::Merge, Event::Collect, Event::Recover]);
}

#[test]
fn flipped_bits_between_cuts() {
    let hazards = Hazards {
        flips: 10,
        cuts: 60,
        ..Hazards::CUTS
    };
    let mix = Mix {
        handles: 0,
        ..Mix::ALL
    };
    compare(mix, hazards, &[8, 16]).require(&[Event::Correct]);
}

#[test]
fn patrols_and_repairs_lose_nothing_to_cuts_flipped_bits_and_bad_reads() {
    let hazards = Hazards {
        flips: 10,
        misreads: 10,
        cuts: 30,
        repairs: 2,
        ..Hazards::CUTS
    };
    let mix = Mix {
        patrol: 6,
        ..Mix::ALL
    };
    let total = compare(mix, hazards, &[8, 16]);
    assert!(total.repairs > 100 && total.flips > 20, "{total}");
    total.require(&[Event::Correct]);
}

/// In turn: an overwrite inside a long unsynced extent; a head with weak void marks; a recovery that meets a newer head when it loads the volume again, whose seal failed its
/// read-back or is weak; a pass that runs short; an empty commit on a volume too worn to recover; and a
/// write after a sync whose fold was stopped by wear.
#[test]
fn rare_episodes_of_the_long_campaign() {
    for seed in [119, 6204, 8960, 9633, 10_174, 10_662, 11_156, 12_218] {
        assert!(episode(seed).cuts() > 0);
    }
}

#[test]
fn the_start_of_the_long_campaign() {
    let mut total = Tally::default();
    for seed in 0..60 {
        total.add(&episode(seed));
    }
    total.require(&[Event::Recover, Event::Retire, Event::Reseal]);
    assert!(total.misreads() > 0, "{total}");
}
