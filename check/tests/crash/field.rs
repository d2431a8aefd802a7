//! Power faults that users of other flash stores have reported.

use std::collections::BTreeSet;

use norlog::Event;
use norlog_check::{Checker, Dice, Fault, Mix, Mode, Op, Setup, Step, Sweep};
use norlog_sim::{Drift, EraseTear, OpKind, Tear, Weak};

use crate::{age, noise};

fn cut(op: Op, nth: u64, tear: Tear) -> Step {
    Step::Strike(op, Fault::Cut(nth, tear), Vec::new())
}

#[test]
fn a_good_write_after_two_torn_writes_survives_a_reboot() {
    let mut base = Checker::new(Setup::new(6), 0);
    base.call(Op::put("key", "old"));
    let cuts = || (1..=4).flat_map(|nth| Tear::SWEEP.iter().map(move |&tear| (nth, tear)));
    for (first, second) in cuts().flat_map(|first| cuts().map(move |second| (first, second))) {
        let mut checker = base.fork();
        checker.step(cut(Op::put("key", "torn"), first.0, first.1));
        checker.step(cut(Op::put("key", "torn again"), second.0, second.1));
        assert_eq!(checker.tally().cuts(), 2);
        assert!(checker.call(Op::put("key", "good")));
        checker.step(Step::Reboot(Drift::Any));
    }
}

/// The checker fails on any program into a sector whose erase did not finish.
#[test]
fn a_cut_erase_after_a_collection_loses_no_moved_data_and_is_not_trusted() {
    let mix = Mix {
        keys: 1,
        ..Mix::NONE
    };
    let mut base = Checker::new(Setup::new(6), 0);
    age(&mut base, &mix, 500);
    base.tally().require(&[Event::CollectBytes]);
    let mut torn = 0;
    for round in 0..100 {
        let op = Op::put("key", noise(round, 200));
        let mut trial = base.fork();
        trial.flash().set_tracing(true);
        trial.call(op.clone());
        let calls = trial.flash().take_trace().into_iter().map(|call| call.kind);
        let writes = (1..).zip(calls.filter(|&kind| kind != OpKind::Read));
        for (nth, _) in writes.filter(|&(_, kind)| kind == OpKind::Erase) {
            for weak in [Weak::None, Weak::All] {
                let mut checker = base.fork();
                let tear = Tear::erase(EraseTear::LooksErased).with_weak(weak);
                checker.step(cut(op.clone(), nth, tear));
                torn += checker.tally().torn_erases;
                age(&mut checker, &mix, 300);
                checker.finish();
            }
        }
        base.call(op);
    }
    assert!(torn >= 10);
}

#[test]
fn a_thousand_boots_cut_in_recovery_or_the_first_write_lose_and_leak_nothing() {
    for (sectors, burst) in [(6, 1000), (6, 5), (16, 20)] {
        let mut checker = Checker::new(Setup::new(sectors), 0);
        age(&mut checker, &Mix::ALL, 300);
        let mut dice = Dice::new(0);
        while checker.tally().cuts() < 1000 {
            let op = Op::put("boots", dice.noise(4));
            let mut early_cut = |most| Fault::Cut(dice.within(1..=most) as u64, Tear::ANY);
            let (first, recovery) = (early_cut(4), (0..burst).map(|_| early_cut(2)).collect());
            checker.step(Step::Strike(op, first, recovery));
        }
        assert!(checker.tally().cuts_in_recovery > 300);
        checker.finish();
    }
}

#[test]
fn a_torn_mark_that_changes_between_boots_changes_no_data() {
    for write_size in [1, 8] {
        let mut base = Checker::new(Setup::new(6).write_size(write_size), 0);
        base.call(Op::put("key", "old"));
        for nth in 1..=4 {
            for drifts in [[Drift::Zeros, Drift::Ones], [Drift::Ones, Drift::Zeros]] {
                let mut checker = base.fork();
                checker.flash().set_drift(drifts[0]);
                checker.step(cut(Op::put("key", "new"), nth, Tear::WEAK_COMPLETE));
                assert_eq!(checker.tally().cuts(), 1);
                for drift in [drifts[1], drifts[0], Drift::EachRead, drifts[1]] {
                    checker.step(Step::Reboot(drift));
                }
                checker.finish();
            }
        }
    }
}

#[test]
fn a_cut_at_each_offset_in_the_last_bytes_of_a_sector_is_survived() {
    let mut base = Checker::new(Setup::new(16), 0);
    assert!(base.call(Op::put("a", noise(0, 2000))));
    assert!(base.call(Op::put("b", noise(1, 1700))));
    let mut sweep = Sweep::new(4, Mix::ALL);
    let mut ends = BTreeSet::new();
    // The filler moves the swept record to the end of the sector and over it, a byte at a time.
    for filler in 0..300 {
        let mut checker = base.fork();
        assert!(checker.call(Op::put("c", noise(2, filler))));
        checker.flash().set_tracing(true);
        assert!(sweep.call(&mut checker, Op::put("d", "edge")));
        let calls = checker.flash().take_trace().into_iter();
        let programs = calls.filter(|call| call.kind == OpKind::Program);
        ends.extend(programs.map(|call| (call.address as usize + call.len) % 4096));
    }
    // The last 8 bytes are the sector's erase count and claim mark.
    assert!((4096 - 128..=4096 - 8).all(|end| ends.contains(&end)));
}

#[test]
fn a_cut_in_an_unsynced_file_gives_its_space_back_at_once() {
    let mut base = Checker::new(Setup::new(16), 0);
    base.call(Op::put("key", "value"));
    let free = base.space().free();
    for nth in (1..200).step_by(7) {
        let mut checker = base.fork();
        checker.step(cut(
            Op::WriteFile("update".into(), noise(0, 30_000)),
            nth,
            Tear::ANY,
        ));
        assert_eq!(checker.tally().cuts(), 1);
        assert_eq!(checker.space().free(), free);
    }
}

#[test]
fn a_cut_just_after_a_file_is_created_leaves_it_absent_or_complete() {
    for len in [0, 10, 3000] {
        let mut checker = Checker::new(Setup::new(8), 0);
        let mut sweep = Sweep::new(Tear::SWEEP.len(), Mix::ALL);
        let open = Op::Open(0, "new".into(), Mode::CreateNew);
        for op in [open, Op::Write(0, noise(0, len)), Op::Close(0)] {
            assert!(sweep.call(&mut checker, op));
            // A fork is also a cut between two calls.
            checker.fork().finish();
        }
        assert!(sweep.tally().rolled_back > 0 && sweep.tally().rolled_forward > 0);
    }
}
