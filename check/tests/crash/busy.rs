//! Passes in slices and logs in lanes, which only long boots of a busy device get to.

use norlog::Event;
use norlog_check::{Busy, Checker, Dice, Mix, Op, Setup, Sweep, Tally, busy_episode};

use crate::noise;

const AFTERWARDS: Mix = Mix {
    names: 6,
    size: 300,
    ..Mix::ALL
};

/// Makes calls until one counts `start`, and then sweeps them until one has counted `end`.
fn sweep_between(checker: &mut Checker, busy: &Busy, start: Event, end: Event) -> Tally {
    let (mut dice, mut sweep) = (Dice::new(5), Sweep::new(1, AFTERWARDS));
    for (event, is_swept) in [(start, false), (end, true)] {
        let (before, mut calls) = (checker.count(event), 0..5000);
        while checker.count(event) == before {
            assert!(calls.next().is_some(), "no {event:?}:\n{}", checker.tally());
            match is_swept {
                true => sweep.call(checker, busy.next(&mut dice)),
                false => checker.call(busy.next(&mut dice)),
            };
        }
    }
    checker.finish();
    sweep.tally().clone()
}

#[test]
fn a_cut_at_every_write_of_a_collection_in_slices() {
    let busy = Busy {
        keys: 150,
        shared: 0,
        own: 64,
        logs: (0, 0),
    };
    let mut checker = busy.furnished(Setup::new(20), &mut Dice::new(0));
    let cuts = sweep_between(&mut checker, &busy, Event::Collect, Event::Collect);
    let tally = checker.tally();
    assert!(tally.count(Event::Slice) > 2 * tally.count(Event::Collect));
    assert!(cuts.torn_erases > 20, "{cuts}");
}

#[test]
fn a_cut_at_every_write_to_lanes() {
    for (write_size, logs) in [(1, (2, 2304)), (8, (1, 32_768))] {
        let busy = Busy {
            keys: 5,
            shared: 0,
            own: 4,
            logs,
        };
        let setup = Setup::new(24).write_size(write_size);
        let mut checker = busy.furnished(setup, &mut Dice::new(0));
        let cuts = sweep_between(&mut checker, &busy, Event::Lane, Event::Lane);
        assert!(cuts.rolled_back > 20 && cuts.rolled_forward > 5, "{cuts}");
    }
}

/// The sector of such a lane is soon another's, and its next run there is followed by other items.
#[test]
fn a_lane_is_forgotten_when_its_log_is_cleared() {
    let busy = Busy {
        keys: 20,
        shared: 0,
        own: 4,
        logs: (2, 32_768),
    };
    let dice = &mut Dice::new(1);
    let mut checker = busy.furnished(Setup::new(16), dice);
    for round in 0..4000 {
        checker.call(match round % 130 {
            0 => Op::Trim(format!("busy{}", round % 4 / 2), u64::MAX),
            1 => Op::put("large", noise(round, 2000)),
            _ => busy.next(dice),
        });
    }
    checker.finish();
    assert!(checker.count(Event::Lane) > 8, "{}", checker.tally());
}

#[test]
fn random_runs_of_busy_devices() {
    let mut total = Tally::default();
    (0..12).for_each(|seed| total.add(&busy_episode(seed)));
    total.require(&[Event::Slice, Event::Lane, Event::Recover]);
}
