//! A future dropped at every await point, and a flash error at every flash call.

use norlog_check::{Checker, Fault, Mode, Op, Setup, Step};
use norlog_sim::{Calls, Drift, Part, Tear, Timing};

use crate::fixtures::{about_to_collect, furnished, scripts};
use crate::noise;

/// Strikes the script's last call with `fault(1)`, `fault(2)` and so on, until it is out of reach.
/// Returns how often it was struck.
fn strike_everywhere(base: &Checker, script: &[Op], fault: impl Fn(u64) -> Fault) -> u64 {
    let (op, before) = script.split_last().unwrap();
    for nth in 1.. {
        let mut checker = base.fork();
        checker.flash().set_seed(nth);
        assert!(before.iter().all(|op| checker.call(op.clone())));
        checker.step(Step::Strike(op.clone(), fault(nth), Vec::new()));
        let tally = checker.tally();
        if tally.drops + tally.errors == 0 {
            return nth - 1;
        }
        if matches!(op, Op::Write(..) | Op::SetLen(..) | Op::Sync(_)) {
            checker.call(Op::Close(0));
        }
        // The outcome must be durable both with and without a write after it.
        if nth % 2 == 0 {
            assert!(checker.call(Op::put("after", "wards")));
        }
        checker.step(Step::Reboot(
            [Drift::Ones, Drift::Zeros][nth as usize / 2 % 2],
        ));
    }
    unreachable!()
}

fn drop_after(polls: u64) -> Fault {
    Fault::Drop(polls as usize)
}

#[test]
fn every_call_dropped_at_every_await_point() {
    let base = furnished(Setup::new(8).asynch());
    let strike = |script: Vec<Op>| strike_everywhere(&base, &script, drop_after);
    assert!(scripts().into_iter().map(strike).sum::<u64>() > 500);
}

#[test]
fn a_collection_dropped_at_every_await_point() {
    let op = Op::put("key", noise(9, 900));
    let base = about_to_collect(Setup::new(6).write_size(4).asynch(), &op);
    assert!(strike_everywhere(&base, &[op], drop_after) > 100);
}

#[test]
fn calls_dropped_at_every_await_point_of_the_driver() {
    let base = furnished(
        Setup::new(16)
            .chip(Part::W25X05CL, Timing::Typical)
            .asynch(),
    );
    for script in &scripts()[..2] {
        assert!(strike_everywhere(&base, script, drop_after) > 20);
    }
}

#[test]
fn a_recovery_dropped_at_every_await_point() {
    let base = furnished(Setup::new(6).asynch());
    for write in 1..=4 {
        for polls in 1.. {
            let mut checker = base.fork();
            let cut = Fault::Cut(write, Tear::WEAK_COMPLETE);
            checker.step(Step::Strike(
                Op::put("key", "new"),
                cut,
                vec![Fault::Drop(polls)],
            ));
            if checker.tally().drops == 0 {
                assert!(polls > 10);
                break;
            }
            checker.step(Step::Reboot(Drift::Ones));
        }
    }
}

#[test]
fn an_error_at_every_flash_call() {
    let base = furnished(Setup::new(8));
    let collect = Op::put("key", noise(9, 900));
    let collecting = about_to_collect(Setup::new(6), &collect);
    for effect in [Tear::NOTHING, Tear::COMPLETE, Tear::ANY] {
        let fault = |nth| Fault::Error(nth, Calls::All, effect);
        let strike = |script: Vec<Op>| strike_everywhere(&base, &script, fault);
        assert!(scripts().into_iter().map(strike).sum::<u64>() > 200);
        assert!(strike_everywhere(&collecting, std::slice::from_ref(&collect), fault) > 50);
    }
}

#[test]
fn a_dropped_put_then_a_dropped_delete_leave_a_legal_value_that_lasts() {
    let mut base = Checker::new(Setup::new(6).asynch(), 0);
    base.call(Op::put("key", "old"));
    let mut both_dropped = 0;
    for put in 1.. {
        for delete in 1.. {
            let mut checker = base.fork();
            if checker.step(Step::Abandon(Op::put("key", "new"), Fault::Drop(put))) {
                assert!(both_dropped > 100);
                return;
            }
            if checker.step(Step::Abandon(Op::Delete("key".into()), Fault::Drop(delete))) {
                break;
            }
            both_dropped += 1;
            checker.call(Op::Get("key".into()));
            checker.step(Step::Reboot(Drift::Any));
        }
    }
}

#[test]
fn closing_a_reader_settles_a_dropped_write() {
    let base = furnished(Setup::new(8).asynch());
    for polls in 1.. {
        let mut checker = base.fork();
        checker.call(Op::Open(0, "dir/file".into(), Mode::Read));
        if checker.step(Step::Abandon(Op::put("key", "new"), Fault::Drop(polls))) {
            assert!(polls > 10);
            return;
        }
        checker.call(Op::Close(0));
        checker.call(Op::put("other", "value"));
        checker.step(Step::Reboot(Drift::Any));
    }
}
