//! Space: a `Full` must be justified, and everything that was ever taken must come back.

use norlog::{Damage, Report, Space};
use norlog_sim::Drift;

use super::Checker;
use crate::Dice;
use crate::api::Error;
use crate::model::Model;
use crate::op::{Limit, Op, SLOTS, Step};

/// The most that the record of a retired sector takes from the free space.
const RETIREMENT: u32 = 256;

impl Checker {
    /// The store's account of its space.
    pub fn space(&mut self) -> Space {
        let space = self.firmware.api.space();
        space.expect("the space can be measured")
    }

    /// Whether `need` bytes might not fit, by the store's own account. A twin's account leaves out what
    /// open files hold `unsynced`.
    pub(super) fn lacks_room(&mut self, need: usize, unsynced: Option<usize>) -> bool {
        let free = match self.hands_off {
            true => self.free_space().saturating_sub(unsynced.unwrap_or(0)),
            false => self.space().free() as usize,
        };
        free < need + self.setup().sector_size as usize / 2
    }

    pub(super) fn judge_full(&mut self, op: &Op, struck: bool) {
        self.tally.full += 1;
        let (need, worn) = (self.model().need(op), self.harm.worn);
        if worn && !struck {
            self.require_wear_to_excuse(op, &Err(Error::Full));
        }
        self.narrow(op, &Err(Error::Full), |model| {
            let excused = !model.always_fits(op);
            model.refuse(op);
            excused
        });
        if struck || worn {
            return;
        }
        if !matches!(op, Op::Close(_)) {
            self.require_same_refusal(op);
            if self.hands_off {
                self.require_twin_to_refuse(op);
            }
            let unsynced = self.legal.iter().filter_map(Model::unsynced).max();
            let justified = self.lacks_room(need, unsynced);
            assert!(justified, "{op:?} was Full with {:?}", self.space());
            if !self.hands_off {
                self.require_same_refusal(op);
            }
        }
    }

    fn require_same_refusal(&mut self, op: &Op) {
        let writes = self.board.writes();
        let again = self.firmware.perform(op);
        assert_eq!(again, Err(Error::Full), "{op:?} was Full a moment ago");
        let written = self.board.writes() - writes;
        assert_eq!(written, 0, "repeating the refused {op:?} wrote");
    }

    /// Audits the store after only one call in so many, as an audit reads the whole index.
    pub fn audit_every(&mut self, calls: u64) {
        self.audit_every = calls;
    }

    /// A census must stay within the ledger's bound, and the reserve must be free. The audit leaves the
    /// store as it was.
    pub(super) fn require_true_account(&mut self) {
        if self.tally.calls.is_multiple_of(self.audit_every)
            && self.flash().is_powered()
            && !self.harm.worn
        {
            let broken = self.firmware.api.audit().expect("the index can be read");
            assert!(broken.is_none(), "the audit found {broken:?}");
        }
    }

    /// The store's own check, and the damage that it names.
    pub(super) fn check(&mut self) -> (Report, Vec<String>) {
        let mut damaged = Vec::new();
        let mut note = |damage: Damage<'_>| damaged.push(format!("{damage:?}"));
        let report = self.firmware.api.check(&mut note).expect("check runs");
        (report, damaged)
    }

    /// The store's `check` must find no damage, and count what the model holds.
    pub fn verify(&mut self) {
        let (report, damaged) = self.check();
        assert!(damaged.is_empty(), "check found damage: {damaged:?}");
        if self.harm.spent {
            return;
        }
        let contents = &self.model().contents;
        let files = contents.nodes.values().filter(|n| n.data.is_some()).count();
        let dirs = contents.nodes.len() - files;
        let expected = [contents.keys.len(), contents.logs.len(), files, dirs];
        let counted = [report.keys(), report.logs(), report.files(), report.dirs()];
        assert_eq!(counted.map(|n| n as usize), expected, "check miscounts");
        // Measuring the space may purge, and so wear out a sector.
        let (count, retired) = (self.space().retired_sectors(), self.retired_sectors());
        let worn = self.worn_sectors();
        assert!(
            count as usize <= worn.len() && retired.is_subset(&worn),
            "a healthy sector was retired: {retired:?} are, and {worn:?} are worn"
        );
    }

    /// Deletes everything, one item at a time.
    pub fn empty(&mut self) {
        let open = (0..SLOTS).filter(|&slot| self.firmware.is_open(slot));
        let contents = &self.model().contents;
        let ops: Vec<Op> = (open.map(Op::Discard))
            .chain(contents.keys.keys().cloned().map(Op::Delete))
            .chain(contents.logs.keys().cloned().map(Op::RemoveLog))
            .chain(contents.nodes.keys().rev().cloned().map(Op::Remove))
            .collect();
        for op in ops {
            self.call(op);
        }
    }

    /// Ends a test: the volume is sound, no space has leaked, and writes still succeed.
    ///
    /// Several worn sectors excuse the last two.
    pub fn finish(&mut self) {
        self.step(Step::Reboot(Drift::Any));
        if self.harm.wrecked {
            return;
        }
        self.verify();
        if self.harm.spent {
            return;
        }
        self.empty();
        if self.worn_sectors().len() <= 1 {
            self.refill();
        }
        self.step(Step::Reboot(Drift::Any));
    }

    fn refill(&mut self) {
        self.tally.audits += 1;
        let (space, capacity) = (self.space(), self.capacity);
        let lost = space.retired_sectors() * (self.setup().sector_size + RETIREMENT);
        let leaked = space.free() + lost < capacity;
        assert!(
            !leaked,
            "an emptied volume has {space:?}, not {capacity} free"
        );
        // Beyond this, filling the volume would take most of a test's time.
        let len = self.sound_free(space).min(256 * 1024);
        let limit = Limit {
            size: 1024,
            refuse: false,
        };
        for op in [
            Op::WriteFile("all".into(), Dice::new(0).noise(len).into()),
            Op::Remove("all".into()),
            Op::put("last", "key"),
            Op::CreateLog("last".into(), limit),
            Op::Append("last".into(), None, "record".into()),
            Op::WriteFile("last".into(), "file".into()),
        ] {
            let last = matches!(op, Op::Remove(_));
            if last {
                self.compare();
            }
            // With a worn sector, the call itself judges a refusal.
            let succeeded = self.call(op);
            assert!(
                succeeded || self.harm.worn,
                "a write to an emptied volume failed"
            );
        }
    }
}
