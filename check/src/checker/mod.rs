//! The strict checker: it runs each step on the store and on the model, and panics if they part.
//!
//! It keeps the set of states that the guarantees allow. An interrupted call adds its new state to
//! the set, and every reply and comparison removes the states that it contradicts. The first
//! comparison leaves one contents, so a store that changes its mind later empties the set.

mod audit;
mod boot;
mod damage;
mod grow;
mod sweep;
mod twin;
mod wear;
mod wreck;

use std::time::Duration;

use norlog::{Event, Space};
use norlog_sim::{Flash, OpKind};

use crate::api::Error;
use crate::board::{Board, Trouble};
use crate::firmware::Firmware;
use crate::history::Entry;
use crate::model::{Leeway, Model};
use crate::op::{Fault, Op, Reply, Step};
use crate::{Dice, Setup, Tally};
pub use sweep::Sweep;
pub use wreck::{fuzz_image, specimen_images};

/// A store on simulated flash, beside the states that it may be in.
pub struct Checker {
    board: Board,
    firmware: Firmware,
    legal: Vec<Model>,
    last_call: Op,
    /// No call has been interrupted since the last comparison.
    settled: bool,
    /// A fault has struck since the last comparison.
    struck: bool,
    /// The last write to the flash was part of a call that no fault struck.
    clean: bool,
    /// A format was interrupted, so the next mount may find no volume.
    formatting: bool,
    /// The range has been lengthened, and the volume has not been mounted since.
    growing: bool,
    /// It has been at some time, so the firmware may call `grow` in any boot.
    has_grown: bool,
    /// An attribute has been set, so comparisons must ask for them.
    attributes: bool,
    /// Only a twin is asked about space.
    hands_off: bool,
    /// The flash's count of writes when a twin was last asked, and the space that it gave.
    twin_space: Option<(u64, Space)>,
    /// The store's account of its space is audited after one call in so many.
    audit_every: u64,
    /// One mount in so many is a repair, and none if this is 0.
    repair_every: u64,
    harm: damage::Harm,
    leeway: Leeway,
    /// The free space just after the first format.
    capacity: u32,
    tally: Tally,
}

impl Checker {
    /// Formats a blank flash. `seed` decides how its faults turn out.
    pub fn new(setup: Setup, seed: u64) -> Self {
        let mut checker = Self::unformatted(setup, seed);
        checker.firmware.api.format().expect("blank flash formats");
        checker.capacity = checker.space().free();
        checker
    }

    /// A blank flash, for which the first call must be [`Op::Format`].
    pub fn unformatted(setup: Setup, seed: u64) -> Self {
        let board = Board::new(setup, seed);
        grow::leave_remains(&board);
        Self::on(board, vec![Model::default()])
    }

    fn on(board: Board, legal: Vec<Model>) -> Self {
        Self {
            firmware: Firmware::start(&board, board.setup.config()),
            harm: damage::Harm::default(),
            leeway: Leeway::new(board.setup.write_size),
            board,
            legal,
            last_call: Op::Space,
            settled: true,
            struck: false,
            clean: false,
            formatting: false,
            growing: false,
            has_grown: false,
            attributes: false,
            hands_off: false,
            twin_space: None,
            audit_every: 1,
            repair_every: 0,
            capacity: 0,
            tally: Tally::default(),
        }
    }

    /// A checker with this one's past, for a copy of its board that has lost power.
    fn branch(&self, board: Board, legal: Vec<Model>) -> Self {
        if board.has_chip() {
            // The driver cannot start on a chip without power.
            board.power_cycle();
        }
        let mut branch = Self::on(board, legal);
        branch.settled = self.settled;
        branch.formatting = self.formatting;
        (branch.growing, branch.has_grown) = (self.growing, self.has_grown);
        branch.attributes = self.attributes;
        branch.harm = self.harm.clone();
        branch.leeway = self.leeway;
        branch.capacity = self.capacity;
        branch
    }

    /// An independent copy, rebooted, with an empty tally.
    #[must_use]
    pub fn fork(&self) -> Self {
        let mut fork = self.branch(self.board.fork(), self.legal.clone());
        fork.reboot(&[]);
        fork
    }

    /// The simulated array.
    pub fn flash(&self) -> &Flash {
        &self.board.flash
    }

    /// What the checker runs on.
    pub fn setup(&self) -> Setup {
        self.board.setup
    }

    /// What has happened so far.
    pub fn tally(&self) -> Tally {
        let mut tally = self.tally.clone();
        tally.wipes += self.firmware.wipes;
        for (sum, &event) in tally.events.iter_mut().zip(Event::ALL.iter()) {
            *sum += self.firmware.api.count(event);
        }
        tally
    }

    /// How often the store has counted `event`. This is quicker than asking the tally.
    pub fn count(&self, event: Event) -> u64 {
        self.tally.count(event) + self.firmware.api.count(event)
    }

    pub(crate) fn model(&self) -> &Model {
        &self.legal[0]
    }

    /// Runs a call on a healthy chip, and says whether it succeeded.
    pub fn call(&mut self, op: Op) -> bool {
        self.step(Step::Call(op))
    }

    /// Runs a step, and says whether its call, if it has one, succeeded.
    ///
    /// # Panics
    ///
    /// If the store breaks a guarantee. The last steps are then printed.
    pub fn step(&mut self, step: Step) -> bool {
        self.remember(step.clone());
        if self.setup().background {
            // Most gaps are far shorter than an erase.
            let micros = Dice::new(self.tally.calls).pick(&[0, 0, 300, 1000, 1000, 5000, 60_000]);
            self.board.rest(Duration::from_micros(micros));
        }
        let mut succeeded = true;
        match &step {
            _ if self.harm.spent => {
                self.reboot(&[]);
                return false;
            }
            Step::Call(op) => succeeded = self.attempt(op, None),
            Step::Abandon(op, fault) => succeeded = self.attempt(op, Some(*fault)),
            Step::Strike(op, fault, recovery) => {
                succeeded = self.attempt(op, Some(*fault));
                let reset = !recovery.is_empty() && !matches!(fault, Fault::Cut(..));
                if reset || !self.flash().is_powered() {
                    self.reboot(recovery);
                }
            }
            Step::Reboot(drift) => {
                self.flash().set_drift(*drift);
                self.reboot(&[]);
            }
            Step::Boot(faults) => self.reboot(faults),
            Step::WearOut(sector, wear) => self.wear_out(*sector, *wear),
            Step::Flip(offset, bit) => self.flip(*offset, *bit),
        }
        if !matches!(step, Step::Abandon(..)) {
            self.settle();
        }
        self.require_no_violation();
        self.require_no_false_retirement();
        self.require_true_account();
        succeeded
    }

    fn remember(&self, step: Step) {
        self.board.note(Entry::Step(step));
    }

    fn require_no_violation(&self) {
        if let Some(violation) = self.board.take_violation(self.harm.worn) {
            panic!("the flash was misused: {violation}");
        }
    }

    /// Runs `action` with `fault` planned, and says whether the fault struck. Bad reads count only if the
    /// store gives up: when it carries on, it is held to all that a healthy chip holds it to.
    fn under<T>(
        &mut self,
        fault: Option<Fault>,
        action: impl FnOnce(&mut Firmware) -> Result<T, Error>,
    ) -> (Result<T, Error>, bool) {
        self.board.tap.calls.set(0);
        let Some(fault) = fault else {
            return (action(&mut self.firmware), false);
        };
        let flash = &self.board.flash;
        let (injected, misreads) = (flash.injected_errors(), flash.misreads());
        match fault {
            Fault::Cut(nth, tear) => flash.cut_at(nth, tear),
            Fault::Error(nth, calls, effect) => flash.fail_at(nth, calls, effect),
            Fault::Misread(nth, count, shape) => flash.misread_at(nth, count, shape),
            Fault::Drop(polls) => {
                flash.set_pending(true);
                self.firmware.api.drop_after(polls);
            }
        }
        let result = action(&mut self.firmware);
        flash.cancel_faults();
        flash.set_pending(false);
        self.firmware.api.drop_after(usize::MAX);

        let cut = !flash.is_powered();
        let failed = flash.injected_errors() > injected;
        let dropped = matches!(result, Err(Error::Flash(Trouble::Dropped)));
        let misread = flash.misreads() > misreads;
        let gave_up = misread && result.as_ref().is_err_and(may_follow_bad_reads);
        let erase = flash.last_cut().is_some_and(|op| op.kind == OpKind::Erase);
        self.tally.torn_erases += u64::from(cut && erase);
        self.tally.errors += u64::from(failed);
        self.tally.drops += u64::from(dropped);
        self.tally.misreads_reported += u64::from(gave_up);
        let struck = cut || failed || dropped || gave_up;
        // Noise on a mark cannot be told from a weak bit, so it may cause a recovery.
        self.clean &= !(struck || misread);
        self.harm.torn |= struck;
        self.struck |= struck;
        (result, struck)
    }

    fn attempt(&mut self, op: &Op, fault: Option<Fault>) -> bool {
        self.tally.calls += 1;
        self.last_call = op.clone();
        self.attributes |= matches!(op, Op::SetAttribute(..));
        if let Op::CreateLog(_, limit) = op {
            self.leeway.allow_for(*limit);
        }
        if let Op::Grow(sectors) = op {
            self.update_firmware(*sectors);
        }
        let (writes, misreads) = (self.board.writes(), self.flash().misreads());
        let (result, struck) = self.under(fault, |firmware| firmware.perform(op));
        let misread = self.flash().misreads() > misreads;
        self.tally.cuts_in_calls += u64::from(!self.flash().is_powered());
        self.tally.note_cut_in(op, !self.flash().is_powered());
        self.growing &= result.is_err() || !self.flash().is_powered();
        self.tally.misreads_in_calls += u64::from(misread);
        self.clean |= !(struck || misread) && self.board.writes() > writes;
        self.judge(op, &result, struck, fault);
        // The reply may be right although the call has harmed something else.
        self.settled &= !misread;
        result.is_ok()
    }

    fn judge(
        &mut self,
        op: &Op,
        result: &Result<Reply, Error>,
        struck: bool,
        fault: Option<Fault>,
    ) {
        let (leeway, capacity) = (self.leeway, self.capacity as usize);
        match result {
            Err(Error::TooLarge { .. }) => self.narrow(op, result, |model| {
                model.refuse(op);
                model.may_exceed_a_log(op, leeway) || model.reach(op) > capacity
            }),
            Err(Error::Flash(_)) if struck => self.interrupt(op, |_, _| true),
            Err(error) if struck && is_misread(fault) => {
                let may_have_happened = !matches!(error, Error::Corrupt | Error::Damaged);
                self.interrupt(op, |old, new| {
                    may_have_happened || old.contents == new.contents
                });
            }
            // A worn sector that takes no bit of a mark looks write-protected.
            Err(Error::WornOut | Error::WriteProtected) if self.harm.worn => {
                self.tally.worn_out += 1;
                self.require_wear_to_excuse(op, result);
                self.interrupt(op, |_, _| true);
            }
            Err(Error::NotWiped { sectors }) => {
                let worn = self.worn_sectors();
                assert!(*sectors <= worn.len(), "{result:?} with only {worn:?} worn");
            }
            Ok(Reply::Space(space)) => self.require_twin_to_report(*space),
            Err(Error::Full) => self.judge_full(op, struck),
            Err(Error::LogFull) => {
                self.narrow(op, result, |model| model.may_fill_a_log(op, leeway))
            }
            _ => self.narrow(op, result, |model| model.apply(op) == *result),
        }
        if *op == Op::Format {
            self.formatting = result.is_err();
            self.harm.note_format(result.is_err());
        }
        if self.settled && self.flash().is_powered() {
            self.follow_logs();
        }
    }

    /// Keeps the states for which `agrees` holds.
    fn narrow(
        &mut self,
        op: &Op,
        result: &Result<Reply, Error>,
        mut agrees: impl FnMut(&mut Model) -> bool,
    ) {
        // Only an error is worth the cost of saying what was expected instead.
        let before = result.is_err().then(|| self.model().clone());
        self.legal.retain_mut(&mut agrees);
        if self.legal.is_empty() {
            let expected = before.map(|mut model| model.apply(op));
            panic!("{op:?} gave {result:?}, which no legal state does; expected {expected:?}");
        }
    }

    /// Replaces each state by those that a failed `op` may leave, as far as they `may_follow` it.
    fn interrupt(&mut self, op: &Op, may_follow: impl Fn(&Model, &Model) -> bool) {
        for old in std::mem::take(&mut self.legal) {
            for new in old.interrupted(op) {
                if may_follow(&old, &new) && !self.legal.contains(&new) {
                    self.legal.push(new);
                }
            }
        }
        self.settled = false;
    }

    /// Checks how many records each log has dropped to make room.
    fn follow_logs(&mut self) {
        let leeway = self.leeway;
        for name in self.model().wrapping.clone().into_keys() {
            let log = self.firmware.log(&name);
            let info = log.and_then(|log| self.firmware.api.log_info(log));
            let info = info.expect("a log that was just written can be read");
            let mut legal = std::mem::take(&mut self.legal);
            for model in &mut legal {
                model.wrapping.remove(&name);
                let unsynced = model.unsynced();
                let log = model.contents.logs.get_mut(&name).expect("the log exists");
                let (first, tight) = (log.first(), |more| self.lacks_room(more, unsynced));
                let right = log.wrap(info.first_seq(), leeway, tight);
                assert!(right, "the log {name} went from {first} on to {info:?}");
            }
            self.legal = legal;
        }
    }
}

fn is_misread(fault: Option<Fault>) -> bool {
    matches!(fault, Some(Fault::Misread(..)))
}

/// The errors with which a call may give up under bad reads. Any other says something untrue that
/// firmware acts on: it formats after `NotFormatted`, and deletes after `Full`.
fn may_follow_bad_reads(error: &Error) -> bool {
    matches!(error, Error::Unresponsive | Error::Corrupt | Error::Damaged)
}

impl Drop for Checker {
    fn drop(&mut self) {
        if std::thread::panicking() {
            let history = self.board.tap.history.borrow();
            eprintln!("on {:?}, after:{history}", self.setup());
            if let Some(cut) = self.flash().last_cut() {
                let start = cut.address..cut.address + cut.len.min(192) as u32;
                let (bytes, weak) = (
                    self.flash().peek(start.clone()),
                    self.flash().weak_bits(start),
                );
                eprintln!(
                    "the last cut, in {cut:x?}, left\n{bytes:02x?}\nwith the weak bits\n{weak:02x?}"
                );
            }
        }
    }
}
