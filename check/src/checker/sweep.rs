//! Exhaustive cuts: every program and erase of a call is torn, each on a copy of the board.

use norlog_sim::{Drift, Tear};

use super::Checker;
use crate::board::Moment;
use crate::model::Model;
use crate::op::{Fault, Op, Step};
use crate::{Dice, Mix, Tally};

/// Runs calls on a checker, and checks a cut at every write of each.
///
/// Each cut is followed by three boots, in which its weak bits read in different ways, with more
/// calls between them. The whole volume is compared on every boot.
pub struct Sweep {
    /// How many of [`Tear::SWEEP`] each program gets, in rotation. An erase gets them all.
    shapes: usize,
    /// Whether every write of each recovery is torn too.
    pairs: bool,
    /// The calls that follow a cut.
    mix: Mix,
    dice: Dice<'static>,
    turn: usize,
    tally: Tally,
}

impl Sweep {
    /// A sweep that tears each program in `shapes` ways, and goes on with calls from `mix`.
    pub fn new(shapes: usize, mix: Mix) -> Self {
        Self {
            shapes,
            pairs: false,
            mix,
            dice: Dice::new(0),
            turn: 0,
            tally: Tally::default(),
        }
    }

    /// Also cuts the recovery from each cut, at every one of its writes.
    #[must_use]
    pub fn pairs(mut self) -> Self {
        self.pairs = true;
        self
    }

    /// What happened on the copies.
    pub fn tally(&self) -> &Tally {
        &self.tally
    }

    /// Runs `op` on `checker` as [`Checker::call`] does, and a cut at each of its writes on a copy.
    pub fn call(&mut self, checker: &mut Checker, op: Op) -> bool {
        let legal = checker
            .legal
            .iter()
            .flat_map(|model| model.interrupted(&op));
        let mut legal: Vec<Model> = legal.collect();
        legal.iter_mut().for_each(Model::reboot);
        legal.dedup();
        let (succeeded, writes) = checker.recording(|checker| checker.call(op.clone()));
        for moment in writes {
            self.tear(checker, &moment, &legal, &op, self.pairs);
        }
        succeeded
    }

    fn tear(&mut self, parent: &Checker, moment: &Moment, legal: &[Model], op: &Op, deeper: bool) {
        let all = Tear::SWEEP.len();
        let erase = moment.data.is_none();
        let in_recovery = self.pairs && !deeper;
        let shapes = if erase && !self.pairs {
            all
        } else {
            self.shapes
        };
        // The driver makes several instructions of a write that crosses pages.
        let instructions = if parent.board.has_chip() { u64::MAX } else { 1 };
        for nth in 1..=instructions {
            for _ in 0..shapes.min(all) {
                self.turn += 1;
                let tear = match self.pairs {
                    true => self.dice.pick(Tear::SWEEP),
                    false => Tear::SWEEP[self.turn % all],
                };
                let Some(board) = moment.tear(nth, tear, self.dice.word()) else {
                    return;
                };
                let mut branch = parent.branch(board, legal.to_vec());
                branch.remember(Step::Strike(op.clone(), Fault::Cut(nth, tear), Vec::new()));
                (branch.settled, branch.struck) = (false, true);
                branch.formatting |= *op == Op::Format;
                branch.growing |= matches!(op, Op::Grow(_));
                branch.tally.note_cut_in(op, true);
                branch.tally.torn_erases = erase.into();
                branch.tally.cuts_in_recovery = in_recovery.into();
                branch.tally.cuts_in_calls = (!in_recovery).into();
                self.recover(&mut branch, op, deeper);
                self.go_on(&mut branch, op);
                self.tally.add(&branch.tally());
            }
        }
    }

    fn recover(&mut self, branch: &mut Checker, op: &Op, deeper: bool) {
        let drifts = [Drift::AsLeft, Drift::Ones, Drift::Zeros, Drift::EachRead];
        let drift = self.dice.pick(&drifts);
        branch.remember(Step::Reboot(drift));
        branch.flash().set_drift(drift);
        branch.restart();
        branch.compare_readers(true);
        if self.dice.one_in(4) {
            branch.look_read_only();
        }
        let legal = deeper.then(|| branch.legal.clone());
        if let Some(legal) = legal {
            let (_, writes) = branch.recording(|branch| branch.mount(None));
            for moment in writes {
                self.tear(branch, &moment, &legal, op, false);
            }
        } else {
            branch.mount(None);
        }
        branch.compare();
    }

    fn go_on(&mut self, branch: &mut Checker, op: &Op) {
        let mut drifts = [Drift::Ones, Drift::Zeros];
        drifts.rotate_left(self.dice.below(2));
        // Firmware often repeats the call that was cut.
        match self.dice.below(3) {
            0 if op.slot().is_none() => _ = branch.call(op.clone()),
            1 => _ = branch.call(self.mix.next(&mut self.dice, branch)),
            _ => {}
        }
        branch.step(Step::Reboot(drifts[0]));
        branch.call(self.mix.next(&mut self.dice, branch));
        branch.step(Step::Reboot(drifts[1]));
        if self.dice.one_in(64) {
            branch.finish();
        }
    }
}

impl Checker {
    /// Runs `action`, and returns the board as it was before each of its writes.
    fn recording<T>(&mut self, action: impl FnOnce(&mut Self) -> T) -> (T, Vec<Moment>) {
        self.board.tap.writes.replace(Some(Vec::new()));
        let result = action(self);
        (result, self.board.tap.writes.take().unwrap_or_default())
    }
}
