//! Busy devices: an index that takes several slices to rewrite, logs that take turns, and long boots.
//!
//! The other random runs lose power too often, and store too few keys, for a pass in slices or a lane to last.

use norlog::Event;

use crate::op::{Limit, Op};
use crate::{Checker, Dice, Hazards, Mix, Setup, Tally};

/// What such a device stores.
#[derive(Clone, Copy, Debug)]
pub struct Busy {
    /// How many keys there are.
    pub keys: usize,
    /// Keys start with so many bytes that those of one family share. A long start makes for a deep index.
    pub shared: usize,
    /// How many bytes of noise follow.
    pub own: usize,
    /// How many rings there are, and the limit of each.
    pub logs: (usize, u32),
}

impl Busy {
    /// The key of this number.
    pub fn key(&self, number: usize) -> Vec<u8> {
        let mut key = Dice::new(number as u64 % 40).noise(self.shared);
        key.extend(Dice::new(!(number as u64)).noise(self.own));
        key
    }

    /// A volume with all its keys and logs.
    pub fn furnished(&self, setup: Setup, dice: &mut Dice<'_>) -> Checker {
        let mut checker = Checker::new(setup, dice.word());
        checker.keep_hands_off();
        checker.audit_every(31);
        let (logs, size) = self.logs;
        for number in 0..logs {
            let refuse = false;
            checker.call(Op::CreateLog(log(number), Limit { size, refuse }));
        }
        for number in 0..self.keys {
            checker.call(Op::put(self.key(number), dice.noise(number % 30)));
        }
        checker
    }

    /// Its next call.
    pub fn next(&self, dice: &mut Dice<'_>) -> Op {
        let (key, logs) = (self.key(dice.below(self.keys)), self.logs.0);
        let name = log(dice.below(logs.max(1)));
        let append = |dice: &mut Dice<'_>| {
            let len = dice.pick(&[0, 16, 16, 16, 60, 60, 250, 1000]);
            let time = dice.one_in(4).then_some(7);
            Op::Append(name.clone(), time, dice.noise(len).into())
        };
        let put = |dice: &mut Dice<'_>| {
            let len = dice.pick(&[0, 8, 8, 30, 30, 30, 200]);
            Op::put(key.clone(), dice.noise(len))
        };
        match dice.weighted(&[80, 8, 30 * logs, 2 * logs, 2 * logs, 4, 1]) {
            0 => put(dice),
            1 => Op::Delete(key.into()),
            2 => append(dice),
            3 => Op::Commit(vec![put(dice), append(dice)]),
            4 => {
                let record = |_| Op::Append(name.clone(), None, dice.noise(16).into());
                Op::Commit((0..8).map(record).collect())
            }
            // With long keys, this is more than the smallest table holds.
            5 => {
                let put = |_| Op::put(self.key(dice.below(self.keys)), dice.noise(8));
                Op::Commit((0..4).map(put).collect())
            }
            _ => Op::Maintain,
        }
    }

    /// Deletes all the keys in a range, which empties whole nodes of the index.
    fn clear_range(&self, dice: &mut Dice<'_>) -> Vec<Op> {
        let mut keys: Vec<_> = (0..self.keys).map(|number| self.key(number)).collect();
        keys.sort();
        let first = dice.below(self.keys) * dice.below(3).min(1);
        let range = keys.into_iter().skip(first).take(dice.below(self.keys));
        range.map(|key| Op::Delete(key.into())).collect()
    }
}

fn log(number: usize) -> String {
    format!("busy{number}")
}

/// A random run of a busy device, with faults that strike mostly while a pass is being done in slices. Everything in
/// it follows from `seed`.
pub fn busy_episode(seed: u64) -> Tally {
    let dice = &mut Dice::new(seed);
    let setup = Setup {
        sectors: dice.pick(&[20, 24, 32, 48, 72]),
        sector_size: dice.pick(&[4096, 4096, 4096, 4096, 4096, 8192]),
        write_size: dice.pick(&[1, 1, 1, 2, 4, 8, 32]),
        ..Setup::any(dice)
    };
    let (shared, own) = dice.pick(&[(0, 12), (0, 64), (40, 20), (56, 8)]);
    let busy = Busy {
        keys: dice.within(6000..=20_000) / (own + 12),
        shared,
        own,
        logs: dice.pick(&[(0, 0), (1, 32_768), (2, 2304), (3, 6000), (9, 2304)]),
    };
    let mut checker = busy.furnished(setup, dice);
    checker.audit_every(dice.pick(&[3, 31, 31]));

    let calm = Hazards {
        cuts: dice.pick(&[200, 1000]),
        burst: 3,
        reboots: dice.pick(&[0, 500]),
        failures: dice.pick(&[0, 300]),
        misreads: dice.pick(&[0, 0, 200]),
        flips: dice.pick(&[0, 0, 0, 300]),
        wear: dice.pick(&[0, 0, 0, 400]),
        ..Hazards::default()
    };
    let rough = Hazards {
        cuts: dice.pick(&[8, 30]),
        failures: calm.failures / 20,
        misreads: calm.misreads / 40,
        ..calm
    };
    let (mix, others) = (Mix::any(dice), dice.pick(&[0, 3, 10]));
    let (mut planned, mut slices) = (Vec::new(), 0);
    for _ in 0..1000 {
        let before = std::mem::replace(&mut slices, checker.count(Event::Slice));
        let hazards = if slices > before { rough } else { calm };
        if planned.is_empty() && dice.one_in(600) {
            planned = busy.clear_range(dice);
        }
        let step = match dice.one_in(others) {
            true => hazards.next(&mix, dice, &checker),
            false => hazards.mishap(dice, setup).unwrap_or_else(|| {
                let op = planned.pop().unwrap_or_else(|| busy.next(dice));
                hazards.strike(op, dice, setup)
            }),
        };
        checker.step(step);
        if checker.is_spent() {
            break;
        }
    }
    checker.finish();
    checker.tally()
}
