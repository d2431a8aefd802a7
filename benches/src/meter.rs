//! Measures one kind of call, and turns the measurements into a row.
//!
//! Only what happens inside `call` and `idle` is charged, so several meters can share a store.

use std::collections::BTreeMap;
use std::fmt::Write;

use anyhow::Result;

use crate::cpu;
use crate::device::{SECTOR, Work};
use crate::row::{Contender, Metric, Row, TAIL_STEPS, rounded};
use crate::stores::{Housekeeping, Store};

/// Calls during which the same kinds of housekeeping happened.
#[derive(Default)]
struct Class {
    calls: u64,
    work: Work,
    slowest: Work,
    housekeeping: Housekeeping,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Moment {
    Call,
    Idle,
}

pub struct Meter {
    name: String,
    counts_instructions: bool,
    times: Vec<u64>,
    classes: BTreeMap<(Moment, u32), Class>,
    ram: usize,
}

impl Meter {
    pub fn new(name: &str) -> Self {
        Self {
            name: name.into(),
            counts_instructions: cpu::begin(name),
            times: Vec::new(),
            classes: BTreeMap::new(),
            ram: 0,
        }
    }

    /// Measures `call` as one call.
    pub fn call<S: Store + ?Sized, T>(
        &mut self,
        store: &mut S,
        call: impl FnOnce(&mut S) -> Result<T>,
    ) -> Result<T> {
        self.measure(Moment::Call, store, call)
    }

    /// Lets the store do all its idle maintenance. That counts towards the total alone.
    pub fn idle<S: Store + ?Sized>(&mut self, store: &mut S) -> Result<()> {
        self.measure(Moment::Idle, store, S::maintain)
    }

    fn measure<S: Store + ?Sized, T>(
        &mut self,
        moment: Moment,
        store: &mut S,
        call: impl FnOnce(&mut S) -> Result<T>,
    ) -> Result<T> {
        let before = (store.device().work(), store.housekeeping());
        let result = cpu::counted(self.counts_instructions, || call(store))?;
        let work = store.device().work() - before.0;
        let housekeeping = store.housekeeping().since(&before.1);

        let class = self.classes.entry((moment, housekeeping.kinds()));
        let class = class.or_default();
        class.calls += 1;
        class.work = class.work + work;
        class.housekeeping.add(&housekeeping);
        if work.time() > class.slowest.time() {
            class.slowest = work;
        }
        if moment == Moment::Call {
            self.times.push(work.time());
        }
        self.ram = self.ram.max(store.ram());
        Ok(result)
    }

    pub fn row(mut self, store: Contender) -> Row {
        self.times.sort_unstable_by(|a, b| b.cmp(a));
        let calls = self.times.len() as f64;
        let sum = ms(self.times.iter().sum());
        if self.counts_instructions {
            cpu::end(calls, sum / calls);
        }
        let classes = self.classes.values();
        let work = classes.fold(Work::default(), |sum, class| sum + class.work);
        let mut row = Row::new(&self.name, store)
            .with(Metric::Mean, sum / calls)
            .with(Metric::P99, ms(self.times[self.times.len() / 100]))
            .with(Metric::Max, ms(self.times[0]))
            .with(Metric::Total, ms(work.time()) / calls)
            .with(Metric::Sum, sum)
            .with(Metric::Read, ms(work.read) / calls)
            .with(Metric::Program, ms(work.program) / calls)
            .with(Metric::Erase, ms(work.erase) / calls)
            .with(Metric::Programmed, work.programmed as f64 / calls)
            .with(Metric::Erases, 1000.0 * sectors(work) / calls)
            .with(Metric::Ram, self.ram as f64);
        if store == Contender::Norlog {
            let causes = [Metric::Index, Metric::Collection, Metric::Levelling];
            for (cause, time) in causes.into_iter().zip(self.time_by_cause(work)) {
                row = row.with(cause, time / calls);
            }
        }
        row.tail = self.tail();
        row.profile = self.profile();
        row
    }

    /// Time spent on the index, collection and levelling.
    ///
    /// The store counts bytes and not time, so each cause bears its bytes' share of all programming
    /// and erasing. What a call with housekeeping reads beyond a plain one is shared among the
    /// causes that wrote in it, and is the index's if none did.
    fn time_by_cause(&self, all: Work) -> [f64; 3] {
        let per_byte = ms(all.program + all.erase) / all.programmed.max(1) as f64;
        let plain = self.classes.get(&(Moment::Call, 0));
        let plain_read = plain.map_or(0.0, |class| ms(class.work.read) / class.calls as f64);
        let mut times = [0.0; 3];
        for (&(moment, _), class) in self.classes.iter().filter(|((_, kinds), _)| *kinds != 0) {
            let own_calls = if moment == Moment::Call {
                class.calls
            } else {
                0
            };
            let reading = (ms(class.work.read) - plain_read * own_calls as f64).max(0.0);
            let bytes = class.housekeeping.bytes().map(|bytes| bytes as f64);
            let all_bytes: f64 = bytes.iter().sum();
            if all_bytes == 0.0 {
                times[0] += reading;
                continue;
            }
            for (time, bytes) in times.iter_mut().zip(bytes) {
                *time += bytes * (per_byte + reading / all_bytes);
            }
        }
        times
    }

    fn tail(&self) -> Vec<f64> {
        let share = |step: u32| 10f64.powf(-f64::from(step) / f64::from(TAIL_STEPS));
        (0..)
            .map(|step| share(step) * self.times.len() as f64)
            .take_while(|&calls| calls > 0.999)
            .map(|calls| rounded(ms(self.times[calls.round() as usize - 1])))
            .collect()
    }

    fn profile(&self) -> String {
        let mut text = format!(
            "  {:>7} {:>8} | {:>8} {:>8} {:>8} {:>7} {:>7} | {:>23} | housekeeping, per call\n",
            "calls", "ms/call", "read", "program", "erase", "reads", "bytes", "slowest: r + p + e"
        );
        for (&(moment, _), class) in &self.classes {
            let (work, slowest, calls) = (class.work, class.slowest, class.calls as f64);
            let _ = writeln!(
                text,
                "  {:>7} {:>8.4} | {:>8.4} {:>8.4} {:>8.4} {:>7.1} {:>7.1} | {:>7.2} {:>7.2} {:>7.0} |{}{}",
                class.calls,
                ms(work.time()) / self.times.len() as f64,
                ms(work.read) / calls,
                ms(work.program) / calls,
                ms(work.erase) / calls,
                work.reads as f64 / calls,
                work.programmed as f64 / calls,
                ms(slowest.read),
                ms(slowest.program),
                ms(slowest.erase),
                if moment == Moment::Idle {
                    " (idle)"
                } else {
                    ""
                },
                class.housekeeping.describe(calls),
            );
        }
        text
    }
}

pub fn ms(nanoseconds: u64) -> f64 {
    nanoseconds as f64 / 1e6
}

fn sectors(work: Work) -> f64 {
    work.erased as f64 / f64::from(SECTOR)
}
