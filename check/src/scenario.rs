//! Random runs: a workload with faults between and inside its calls.
//!
//! The property tests, the fuzzer and the long campaign differ only in where their dice come from.

use norlog_sim::{Calls, Drift, Misread, Part, Tear, Wear};

use crate::op::{Fault, Op, Step};
use crate::{Checker, Dice, Mix, Setup, Tally, busy_episode};

/// The longest burst of bad reads in the fault model.
pub const MAX_MISREADS: u64 = 256;

/// How often things go wrong. Each rate is "one step in so many", and 0 is never.
#[derive(Clone, Copy, Debug, Default)]
pub struct Hazards {
    /// A power cut in a call.
    pub cuts: usize,
    /// The most cuts in a row that the recovery from one cut then suffers.
    pub burst: usize,
    /// A reboot between calls.
    pub reboots: usize,
    /// A flash error, or on an async store a dropped future.
    pub failures: usize,
    /// A burst of bad reads in a call. Boots, recoveries, censuses and checks then get some too.
    pub misreads: usize,
    /// A flipped bit.
    pub flips: usize,
    /// A sector that wears out.
    pub wear: usize,
    /// A format.
    pub formats: usize,
    /// A repair in place of a mount. This rate counts mounts.
    pub repairs: u64,
}

impl Hazards {
    /// Reboots, and cuts that come in short bursts.
    pub const CUTS: Self = Self {
        cuts: 6,
        burst: 3,
        reboots: 40,
        failures: 0,
        misreads: 0,
        flips: 0,
        wear: 0,
        formats: 0,
        repairs: 0,
    };

    /// Cuts, and now and then the rest of the fault model but for bad reads.
    pub fn any(dice: &mut Dice<'_>) -> Self {
        Self {
            cuts: dice.pick(&[1, 1, 2, 4, 30]),
            burst: dice.pick(&[2, 10, 30, 60]),
            reboots: dice.pick(&[30, 200]),
            failures: dice.pick(&[0, 0, 10, 100]),
            misreads: 0,
            flips: dice.pick(&[0, 0, 0, 60]),
            wear: dice.pick(&[0, 0, 0, 0, 0, 150]),
            formats: dice.pick(&[0, 0, 0, 200]),
            repairs: 0,
        }
    }

    /// The next step of a run of `mix`.
    pub fn next(&self, mix: &Mix, dice: &mut Dice<'_>, checker: &Checker) -> Step {
        let setup = checker.setup();
        self.mishap(dice, setup).unwrap_or_else(|| {
            let op = match dice.one_in(self.formats) {
                true => Op::Format,
                false => mix.next(dice, checker),
            };
            self.strike(op, dice, setup)
        })
    }

    /// What goes wrong between two calls, if anything does.
    pub(crate) fn mishap(&self, dice: &mut Dice<'_>, setup: Setup) -> Option<Step> {
        if dice.one_in(self.reboots) {
            use Drift::{Any, EachBoot, EachRead, Ones, Zeros};
            let drift = dice.pick(&[Any, Any, Any, EachBoot, EachRead, Ones, Zeros]);
            return Some(Step::Reboot(drift));
        }
        if dice.one_in(4 * self.misreads) {
            let fault = misread(dice);
            return Some(match dice.below(4) {
                0 => Step::Strike(Op::Space, fault, Vec::new()),
                1 => Step::Strike(Op::Check, fault, Vec::new()),
                _ => Step::Boot(vec![fault]),
            });
        }
        if dice.one_in(self.flips) {
            let offset = dice.below(setup.size() as usize);
            return Some(Step::Flip(offset as u32, dice.below(8) as u8));
        }
        dice.one_in(self.wear).then(|| {
            let wear = dice.pick(&[Wear::Programs, Wear::Erases, Wear::Both, Wear::Sometimes]);
            Step::WearOut(dice.below(setup.sectors as usize) as u32, wear)
        })
    }

    /// The step that makes the call `op`, with or without a fault in it.
    pub(crate) fn strike(&self, op: Op, dice: &mut Dice<'_>, setup: Setup) -> Step {
        if let Some(fault) = self.disturbance(dice, setup) {
            // How far a log wraps is checked against the state right after the append, and the
            // generator needs to know which logs there are.
            let may_linger = op.parts().iter().all(|op| {
                !matches!(
                    op,
                    Op::Format
                        | Op::Grow(_)
                        | Op::CreateLog(..)
                        | Op::RemoveLog(_)
                        | Op::Append(..)
                )
            });
            return match dice.below(4) {
                0 if may_linger => Step::Abandon(op, fault),
                1 => Step::Strike(op, fault, self.recovery(dice, setup)),
                _ => Step::Strike(op, fault, Vec::new()),
            };
        }
        if dice.one_in(self.cuts) {
            let cut = Fault::Cut(position(dice), tear(dice));
            return Step::Strike(op, cut, self.recovery(dice, setup));
        }
        Step::Call(op)
    }

    /// A fault that leaves the power on, if one is due.
    fn disturbance(&self, dice: &mut Dice<'_>, setup: Setup) -> Option<Fault> {
        if dice.one_in(self.misreads) {
            return Some(misread(dice));
        }
        dice.one_in(self.failures).then(|| failure(dice, setup))
    }

    fn recovery(&self, dice: &mut Dice<'_>, setup: Setup) -> Vec<Fault> {
        let mounts = 0..dice.within(0..=self.burst);
        // A recovery makes 2 to 10 writes, and a cut that comes too late ends the burst.
        let most = dice.pick(&[2, 4, 5, 6, 6, 8, 12]);
        let fault = |_| match self.disturbance(dice, setup) {
            Some(fault) => fault,
            None => Fault::Cut(dice.within(1..=most) as u64, tear(dice)),
        };
        let mut faults: Vec<Fault> = mounts.map(fault).collect();
        // The mount after the last cut is the one that settles the outcome.
        if self.misreads > 0 && dice.one_in(2) {
            faults.push(misread(dice));
        }
        faults
    }
}

/// Most calls make a few writes, and the rare ones make dozens.
fn position(dice: &mut Dice<'_>) -> u64 {
    let most = dice.pick(&[2, 4, 4, 4, 4, 8, 16, 64]);
    dice.within(1..=most) as u64
}

fn tear(dice: &mut Dice<'_>) -> Tear {
    match dice.one_in(2) {
        true => dice.pick(Tear::SWEEP),
        false => Tear::ANY,
    }
}

fn failure(dice: &mut Dice<'_>, setup: Setup) -> Fault {
    let far = position(dice) * position(dice);
    match dice.below(if setup.asynch { 6 } else { 3 }) {
        0 => Fault::Error(far, Calls::Reads, tear(dice)),
        1 => Fault::Error(position(dice), Calls::Writes, tear(dice)),
        2 => Fault::Error(far, Calls::All, dice.pick(&[Tear::NOTHING, Tear::COMPLETE])),
        _ => Fault::Drop(3 * far as usize - dice.below(3)),
    }
}

/// Most calls make a few reads, and a mount or a collection makes hundreds.
fn misread(dice: &mut Dice<'_>) -> Fault {
    let latest = dice.pick(&[2, 4, 8, 16, 64, 64, 256, 1024]);
    let nth = dice.within(1..=latest) as u64;
    let count = match dice.pick(&[1, 1, 4, 16, MAX_MISREADS]) {
        longest if dice.one_in(3) => longest,
        longest => dice.within(1..=longest as usize) as u64,
    };
    let shapes = [Misread::Ones, Misread::Zeros, Misread::Noise, Misread::Any];
    Fault::Misread(nth, count, dice.pick(&shapes))
}

/// A random volume, workload and set of hazards.
#[derive(Clone, Copy, Debug)]
pub struct Scenario {
    /// The volume.
    pub setup: Setup,
    /// The workload.
    pub mix: Mix,
    /// What goes wrong.
    pub hazards: Hazards,
}

impl Scenario {
    /// Any scenario without bad reads, patrols and repairs.
    pub fn any(dice: &mut Dice<'_>) -> Self {
        Self {
            setup: Setup::any(dice),
            mix: Mix::any(dice),
            hazards: Hazards::any(dice),
        }
    }

    /// The same with some of those three. They are chosen apart, so that a seed that does without them
    /// keeps its episode.
    fn with_extras(mut self, dice: &mut Dice<'_>) -> Self {
        self.hazards.misreads = dice.pick(&[0, 2, 4, 20]);
        self.hazards.repairs = dice.pick(&[0, 3, 11]);
        self.mix.patrol = dice.pick(&[0, 1, 4]);
        self
    }

    /// The same with wipes, and room to grow into.
    #[must_use]
    pub fn with_wipes_and_growths(mut self, dice: &mut Dice<'_>) -> Self {
        (self.mix.wipe, self.mix.grow) = (dice.pick(&[0, 1, 4]), 1);
        self.setup.room = dice.pick(&[0, 1, 3, 12]);
        self
    }

    /// Takes steps on a fresh volume for as long as `more` says, and then finishes the check.
    pub fn run(&self, dice: &mut Dice<'_>, mut more: impl FnMut(&Dice<'_>) -> bool) -> Tally {
        let mut checker = Checker::new(self.setup, dice.word());
        checker.repair_every(self.hazards.repairs);
        if self.setup.background {
            // An audit would wait for an erase that cannot be suspended.
            checker.audit_every(7);
        }
        while more(dice) && !checker.is_spent() {
            checker.step(self.hazards.next(&self.mix, dice, &checker));
        }
        checker.finish();
        checker.tally()
    }
}

/// One episode of the long campaign. Everything in it follows from `seed`. Every fifth may have bad
/// reads, patrols and repairs, every seventh wipes and growths, every 32nd erases in the background, and every 16th is a busy device's.
pub fn episode(seed: u64) -> Tally {
    if seed % 16 == 9 {
        return busy_episode(seed);
    }
    let mut dice = Dice::new(seed);
    let mut scenario = Scenario::any(&mut dice);
    if seed.is_multiple_of(5) {
        scenario = scenario.with_extras(&mut dice);
    }
    if seed % 7 == 3 {
        scenario = scenario.with_wipes_and_growths(&mut dice);
    }
    if seed % 32 == 15 {
        scenario.setup = scenario
            .setup
            .background(dice.pick(&[Part::W25Q16BV, Part::W25X16]));
    }
    let mut steps = 0..dice.pick(&[100, 400, 1500]);
    scenario.run(&mut dice, |_| steps.next().is_some())
}

/// The run that a fuzzer's input describes.
pub fn fuzz_operations(input: &[u8]) -> Tally {
    let mut dice = Dice::from_bytes(input);
    let scenario = Scenario::any(&mut dice).with_extras(&mut dice);
    let scenario = scenario.with_wipes_and_growths(&mut dice);
    scenario.run(&mut dice, |dice| dice.has_bytes())
}
