//! The store against the strict checker, under every fault of the model.

mod background;
mod bus;
mod busy;
mod damage;
mod defences;
mod field;
mod fixtures;
mod foreign_driver;
mod futures;
mod fuzzing;
mod lives;
mod misreads;
mod model;
mod parts;
mod recovery;
mod sweeps;
mod upkeep;
mod wear;
mod wear_when_full;

use norlog_check::{Checker, Dice, Limit, Mix, Op};

/// Runs `count` calls of `mix` with no fault.
fn age(checker: &mut Checker, mix: &Mix, count: usize) {
    let mut dice = Dice::new(count as u64);
    for _ in 0..count {
        checker.call(mix.next(&mut dice, checker));
    }
}

fn noise(seed: u64, len: usize) -> norlog_check::Bytes {
    Dice::new(seed).noise(len).into()
}

fn ring_log(name: &str, size: u32) -> Op {
    let refuse = false;
    Op::CreateLog(name.into(), Limit { size, refuse })
}
