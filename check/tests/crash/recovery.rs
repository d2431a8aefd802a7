//! Chains of cuts in the writes with which recovery opens a sector, under every reading of the
//! weak bits that they leave. Random runs meet these only once in some 100,000 cuts.

use norlog::Event;
use norlog_check::{Checker, Dice, Fault, Mix, Mode, Op, Setup, Step, Tally};
use norlog_sim::{Drift, EraseTear, Tear, Weak, Wear};

use crate::noise;

/// The writes of a recovery into a spare that has to be erased: erase, count, claim, header, seal.
const HEADER: u64 = 4;
const SEAL: u64 = 5;

/// Runs `op` and its recoveries under `faults` with many seeds, and goes on from each result.
fn storm(
    mut base: Checker,
    runs: u64,
    op: Op,
    faults: impl Fn(&mut Dice<'_>) -> Vec<Fault>,
) -> Tally {
    base.call(Op::put("key", "old"));
    let mut total = Tally::default();
    for seed in 0..runs {
        let mut checker = base.fork();
        checker.flash().set_seed(seed);
        let mut faults = faults(&mut Dice::new(seed));
        checker.step(Step::Strike(op.clone(), faults.remove(0), faults));
        for drift in [Drift::Zeros, Drift::Ones] {
            if seed % 2 == 0 {
                checker.call(Op::put("key", format!("{drift:?}")));
            }
            checker.step(Step::Reboot(drift));
        }
        total.add(&checker.tally());
    }
    total
}

fn torn_put() -> Fault {
    Fault::Cut(2, Tear::STABLE)
}

#[test]
fn a_weak_void_mark_never_disowns_a_sector_in_use() {
    let weak = |nth| Fault::Cut(nth, Tear::WEAK_NOTHING);
    let faults = |_: &mut Dice<'_>| vec![torn_put(), weak(SEAL), weak(1)];
    let total = storm(
        Checker::new(Setup::new(6), 0),
        2000,
        Op::put("key", "new"),
        faults,
    );
    total.require(&[Event::Void, Event::Reseal]);
}

#[test]
fn rubbish_behind_a_spared_header_never_passes_for_a_seal() {
    for write_size in [1, 4, 32] {
        let faults = |dice: &mut Dice<'_>| {
            let weak = dice.pick(&[Weak::None, Weak::Some, Weak::Some, Weak::All]);
            let erase = Tear::erase(EraseTear::IntactHead).with_weak(weak);
            let header = dice.pick(&[(HEADER, Tear::COMPLETE), (SEAL, Tear::WEAK_NOTHING)]);
            // Three void marks come before the erase.
            vec![
                torn_put(),
                Fault::Cut(header.0, header.1),
                Fault::Cut(4, erase),
            ]
        };
        let base = Checker::new(Setup::new(6).write_size(write_size), 0);
        let total = storm(base, 8000, Op::put("key", "new"), faults);
        assert!(total.torn_erases > 6000, "{total}");
    }
}

#[test]
fn an_erase_that_a_weak_commit_records_is_not_believed() {
    let faults = |dice: &mut Dice<'_>| {
        let commit = Fault::Cut(dice.within(3..=6) as u64, Tear::WEAK_NOTHING);
        vec![commit, Fault::Cut(1, Tear::erase(EraseTear::LooksErased))]
    };
    for idle_steps in 0..3 {
        let mut base = Checker::new(Setup::new(6), 0);
        (0..idle_steps).for_each(|_| _ = base.call(Op::Maintain));
        let total = storm(base, 500, Op::Maintain, faults);
        assert!(idle_steps > 0 || total.cuts_in_recovery > 0);
    }
}

#[test]
fn a_weak_seal_that_was_believed_once_is_believed_for_good() {
    let faults = |dice: &mut Dice<'_>| {
        let commit = Fault::Cut(3, Tear::WEAK_COMPLETE);
        let seal = SEAL + dice.below(2) as u64;
        vec![commit, Fault::Cut(seal, Tear::WEAK_COMPLETE)]
    };
    let total = storm(
        Checker::new(Setup::new(6), 0),
        2000,
        Op::put("key", "new"),
        faults,
    );
    assert!(total.rolled_back > 0 && total.rolled_forward > 0);
}

#[test]
fn a_worn_spare_is_replaced_by_a_sector_that_no_reading_of_a_weak_commit_needs() {
    let mix = Mix {
        keys: 1,
        names: 8,
        ..Mix::NONE
    };
    let (mut base, mut dice) = (Checker::new(Setup::new(12), 0), Dice::new(0));
    let mut cuts = 0;
    while base.tally().count(Event::Merge) < 4 {
        let (before, op) = (base.fork(), mix.next(&mut dice, &base));
        let mut scout = before.fork();
        scout.call(op.clone());
        if scout.tally().count(Event::Merge) > 0 {
            let writes = scout.flash().stats().writes() - before.flash().stats().writes();
            for (nth, sector) in (1..=writes).flat_map(|nth| (0..12).map(move |s| (nth, s))) {
                let mut checker = before.fork();
                checker.flash().set_seed(dice.word());
                checker.step(Step::WearOut(sector, Wear::Programs));
                let mut cut = || Fault::Cut(dice.within(3..=5) as u64, Tear::STABLE);
                let recovery = vec![cut(), cut(), cut()];
                checker.step(Step::Strike(
                    op.clone(),
                    Fault::Cut(nth, Tear::WEAK_COMPLETE),
                    recovery,
                ));
                cuts += checker.tally().cuts_in_recovery;
            }
        }
        base.call(op);
    }
    assert!(cuts > 100);
}

/// The checker audits the ledger after each of these boots.
#[test]
fn an_append_past_a_patch_that_a_cut_left_behind_stays_within_the_ledger() {
    let open = || Op::Open(0, "file".into(), Mode::Append);
    let mut base = Checker::new(Setup::new(12), 0);
    base.call(Op::WriteFile("file".into(), noise(0, 600)));
    for round in 0..3 {
        base.call(open());
        if round == 0 {
            base.call(Op::Write(0, noise(1, 300)));
            base.step(Step::Reboot(Drift::Any));
            continue;
        }
        // Each sync is cut as soon as it has taken effect, before the purge that would follow it.
        base.call(Op::Write(0, noise(round, 200)));
        let synced = (1..).map(|nth| {
            let mut checker = base.fork();
            checker.call(open());
            checker.call(Op::Write(0, noise(round, 200)));
            checker.step(Step::Strike(
                Op::Sync(0),
                Fault::Cut(nth, Tear::COMPLETE),
                Vec::new(),
            ));
            checker
        });
        base = { synced }
            .find(|checker| checker.tally().rolled_forward > 0)
            .unwrap();
    }
    base.finish();
}
