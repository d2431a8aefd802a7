//! Keeping hands off the store, by asking a twin: a second device that boots from a copy of the flash.

use norlog::Space;
use norlog_sim::Drift;

use super::Checker;
use crate::api::Error;
use crate::board::Board;
use crate::firmware::Firmware;
use crate::model::Model;
use crate::op::{Op, SLOTS};

/// The twin repeats this many refusals of a run, and then one in so many.
const REPEATS: u64 = 4;
const REPEAT_EVERY: u64 = 16;

pub(super) fn boot_twin(board: &Board) -> Firmware {
    let mut twin = Firmware::start(&board.fork(), board.setup.config());
    twin.api.mount().expect("a copy of the flash mounts");
    twin
}

impl Checker {
    /// From now on the store gets no call to `space` from the checker, which asks a twin instead.
    pub fn keep_hands_off(&mut self) {
        self.hands_off = true;
    }

    /// The free space that the store would report after a reboot.
    pub fn free_space(&mut self) -> usize {
        self.twin_space().free() as usize
    }

    pub(super) fn twin_space(&mut self) -> Space {
        let writes = self.flash().stats().writes();
        if let Some((_, space)) = self.twin_space.filter(|&(asked, _)| asked == writes) {
            return space;
        }
        let space = boot_twin(&self.board).api.space();
        let space = space.expect("the space can be measured");
        self.twin_space = Some((writes, space));
        space
    }

    /// The space depends on what is stored alone. But a twin lacks what is kept back for writers, even
    /// for one whose failed sync took effect, and it may meet a worn sector.
    pub(super) fn require_twin_to_report(&mut self, space: Space) {
        if !self.harm.worn && !self.legal.iter().any(Model::has_writers) {
            assert_eq!(space, self.twin_space(), "a twin reports other space");
        }
    }

    /// A copy of the board whose weak bits hold still, so that two boots see the same.
    fn still_copy(&self) -> Board {
        let (board, drifts) = (
            self.board.fork(),
            [Drift::AsLeft, Drift::Ones, Drift::Zeros],
        );
        board
            .flash
            .set_drift(drifts[self.tally.calls as usize % drifts.len()]);
        board
    }

    /// A bootloader's reader must show just what a read-only mount does, or give the same error. Unless it is to read
    /// `everything`, it looks only at what was written last.
    pub(super) fn compare_readers(&mut self, everything: bool) {
        // Until a growth has finished, the range may have labels of any geometry.
        if self.growing {
            return;
        }
        let board = self.still_copy();
        let look = |mut firmware: Firmware| {
            firmware.api.mount()?;
            match everything {
                true => firmware.observe(self.attributes),
                false => firmware.observe_subjects(&self.last_call),
            }
        };
        let mounted = look(Firmware::start(&board, board.setup.config().read_only()));
        match (mounted, look(Firmware::start_reader(&board))) {
            (Ok(mounted), Ok(read)) if mounted != read => {
                panic!("the reader differs:\n{}", mounted.differences(&read))
            }
            (mounted, read) => assert_eq!(mounted.err(), read.err(), "the reader differs"),
        }
        self.tally.readers += 1;
    }

    /// `is_recovery_due` must write nothing, and say whether the mount that follows writes.
    pub(super) fn require_true_forecast(&mut self) {
        if self.harm.worn || self.formatting || self.growing {
            return;
        }
        let board = self.still_copy();
        let mut twin = Firmware::start(&board, board.setup.config());
        let writes = board.flash.stats().writes();
        let is_due = twin
            .api
            .is_recovery_due()
            .expect("a copy of the flash loads");
        assert_eq!(
            board.flash.stats().writes(),
            writes,
            "asking whether recovery is due wrote"
        );
        twin.api.mount().expect("a copy of the flash mounts");
        let wrote = board.flash.stats().writes() > writes;
        assert_eq!(wrote, is_due, "is_recovery_due said {is_due}");
        self.tally.forecasts[usize::from(is_due)] += 1;
    }

    /// Closes every open file.
    pub fn close_all(&mut self) {
        self.settle();
        for slot in 0..SLOTS {
            if self.firmware.is_open(slot) {
                self.call(Op::Close(slot));
            }
        }
        // A failed call can leave a writer that no handle ends, and only a boot frees what it holds.
        if self.legal.iter().any(|model| model.unsynced().is_some()) {
            self.reboot(&[]);
        }
    }

    /// A mount, `space` and `maintain` must not make room for a call that was refused. A boot discards
    /// unsynced data, so the twin is a fair comparison only while there is none.
    pub(super) fn require_twin_to_refuse(&mut self, op: &Op) {
        let is_due = self.tally.twins < REPEATS || self.tally.full.is_multiple_of(REPEAT_EVERY);
        let is_fair = self.legal.iter().all(|model| model.unsynced().is_none());
        if !(is_due && is_fair && self.settled) {
            return;
        }
        let Some(reopening) = self.model().reopening(op) else {
            return;
        };
        self.tally.twins += 1;
        let mut twin = boot_twin(&self.board);
        twin.api.space().expect("the space can be measured");
        while twin
            .api
            .maintain()
            .expect("maintain works on a full volume")
        {}
        for op in &reopening {
            twin.perform(op).expect("the twin opens the same file");
        }
        let again = twin.perform(op);
        assert_eq!(again, Err(Error::Full), "{op:?} was Full before a reboot");
    }
}
