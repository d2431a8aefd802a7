//! A sector that wears out on a volume which needed them all. Deletes must go on, and so must all other writes
//! once the data fits the sound sectors again.

use std::panic::catch_unwind;

use norlog::Event;
use norlog_check::{Checker, Dice, Fault, Limit, Op, Setup, Step, Tally};
use norlog_sim::{Drift, Tear};

use crate::noise;
use crate::wear::WEARS;

/// A ring that is larger than its volume leaves no sector to spare, but can give one up.
#[test]
fn a_ring_that_fills_the_volume_turns_on_whichever_sector_wears_out() {
    let append = |round| Op::Append("ring".into(), None, noise(round, 100));
    let mut base = Checker::new(Setup::new(12), 0);
    let (size, refuse) = (1 << 20, false);
    base.call(Op::CreateLog("ring".into(), Limit { size, refuse }));
    (0..800).for_each(|round| assert!(base.call(append(round))));
    for (sector, wear) in (0..12).flat_map(|sector| WEARS.map(|wear| (sector, wear))) {
        let mut checker = base.fork();
        checker.step(Step::WearOut(sector, wear));
        for round in 0..800 {
            assert!(
                checker.call(append(round)),
                "{wear:?} in sector {sector} cost a record"
            );
        }
        checker.finish();
    }
}

/// Fills a volume with values, wears a sector out, and then deletes keys all over it, so that no sector has much
/// rubbish. The checker refuses to excuse a write that fits. With `cuts`, power fails in every fifth call.
fn thin_out(seed: u64, cuts: bool) -> Tally {
    let dice = &mut Dice::new(seed);
    let sectors = dice.pick(&[7, 8, 10, 12, 16, 16, 24, 72]);
    let setup = Setup::new(sectors).write_size(dice.pick(&[1, 1, 8, 32]));
    let setup = dice.pick(&[setup, setup.small_ram()]);
    let mut checker = Checker::new(setup, seed);
    // The shortest of these give an index of several sectors, and the next one of nearly one.
    let most = dice.pick(&[8, 18, 24, 40, 100]) * (sectors as usize - 4);
    let put = |dice: &mut Dice<'_>, number: usize| {
        let value = noise(dice.word(), dice.within(0..=most.min(2000)));
        Op::put(format!("k{number}"), value)
    };
    let count = (0..).find(|&number| !checker.call(put(dice, number)));
    let mut keys: Vec<usize> = (0..count.unwrap()).collect();
    checker.step(Step::WearOut(dice.below(100) as u32, dice.pick(&WEARS)));

    let call = |checker: &mut Checker, dice: &mut Dice<'_>, op: Op| {
        if cuts && dice.one_in(5) {
            let latest = dice.pick(&[4, 16, 64, 256]);
            let mut cut = |latest| Fault::Cut(dice.within(1..=latest) as u64, Tear::ANY);
            checker.step(Step::Strike(op.clone(), cut(latest), vec![cut(16)]));
        } else if dice.one_in(40) {
            checker.step(Step::Reboot(Drift::Any));
        }
        checker.call(op)
    };
    for _ in 0..20 * sectors {
        let number = dice.pick(&keys);
        let op = put(dice, number);
        call(&mut checker, dice, op);
    }
    while !keys.is_empty() {
        let number = keys.swap_remove(dice.below(keys.len()));
        let key = || format!("k{number}");
        assert!(call(&mut checker, dice, Op::Delete(key().into())));
        if call(&mut checker, dice, Op::put(key(), "short")) {
            assert!(call(&mut checker, dice, Op::Delete(key().into())));
        }
    }
    assert!((0..100).all(|round| checker.call(put(dice, round % 2))));
    checker.finish();
    checker.tally()
}

fn thin_out_many(cuts: bool) {
    let more = std::env::var("NORLOG_SEEDS").map_or(1, |times| times.parse().unwrap());
    let (mut total, mut failed) = (Tally::default(), Vec::new());
    for seed in 0..100 * more {
        match catch_unwind(|| thin_out(seed, cuts)) {
            Ok(tally) => total.add(&tally),
            Err(_) => failed.push(seed),
        }
    }
    assert!(failed.is_empty(), "the seeds {failed:?} failed");
    assert!(total.worn_out > 0, "{total}");
    total.require(&[Event::Retire, Event::Rescue]);
}

#[test]
fn a_full_volume_takes_writes_again_as_soon_as_they_fit_its_sound_sectors() {
    thin_out_many(false);
}

#[test]
fn so_it_does_with_power_cuts() {
    thin_out_many(true);
}
