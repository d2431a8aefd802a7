//! Reboots, and the comparison of the whole volume that follows every one.

use super::{Checker, is_misread};
use crate::api::Error;
use crate::firmware::Firmware;
use crate::model::{Contents, Model};
use crate::op::{Fault, Op};

impl Checker {
    /// Makes one mount in so many a repair, which must report no loss. With 0 there are none.
    pub fn repair_every(&mut self, mounts: u64) {
        self.repair_every = mounts;
    }

    /// Boots until a mount ends, and compares. Each of `faults` strikes one mount.
    pub(super) fn reboot(&mut self, faults: &[Fault]) {
        self.legal.iter_mut().for_each(Model::reboot);
        self.legal.dedup();
        self.restart();
        if !self.settled {
            self.compare_readers(true);
        }
        if !self.settled && self.tally.comparisons % 8 == 7 {
            self.look_read_only();
        }
        if self.tally.comparisons % 4 == 1 {
            self.require_true_forecast();
        }
        let writes = self.board.writes();
        // A weak seal from an earlier cut may read blank on any later boot, and is then made again.
        let is_firm = self.clean && !self.has_weak_bits();
        let mut faults = faults.iter().copied();
        while !self.mount(faults.next()) {
            if !self.flash().is_powered() {
                self.tally.cuts_in_recovery += 1;
                self.tally.cuts_in_growths += u64::from(self.growing);
                self.restart();
                self.compare_readers(self.tally.cuts().is_multiple_of(16));
            }
        }
        if is_firm && self.clean && !self.harm.any() {
            let written = self.board.writes() - writes;
            assert_eq!(written, 0, "mounting a cleanly written volume wrote to it");
        }
        self.compare();
    }

    fn has_weak_bits(&self) -> bool {
        let weak = self.flash().weak_bits(self.setup().range());
        weak.iter().fold(0, |any, bits| any | bits) != 0
    }

    /// Cycles the power, or resets only the MCU, and starts the firmware, up to the point where it mounts.
    pub(super) fn restart(&mut self) {
        let is_erasing = self.board.is_erasing();
        if self.setup().background && self.flash().is_powered() && self.tally.calls % 2 == 1 {
            self.tally.resets_in_erases += u64::from(is_erasing);
        } else {
            self.tally.cuts_in_background += u64::from(is_erasing && self.setup().background);
            self.harm.torn |= is_erasing;
            self.board.power_cycle();
        }
        self.tally = self.tally();
        self.firmware = Firmware::start(&self.board, self.setup().config());
    }

    /// Whether the volume is now mounted. Only `fault` is an excuse if it is not.
    pub(super) fn mount(&mut self, fault: Option<Fault>) -> bool {
        // Half of all bursts meet firmware that formats when it sees no volume.
        let formats = matches!(fault, Some(Fault::Misread(nth, count, _)) if (nth ^ count) & 1 == 0)
            && !(self.formatting || self.harm.desperate);
        // A repair promises a writable volume, which several worn sectors may not allow.
        let turn = 1 + self.tally.comparisons + self.tally.cuts();
        let repairs = turn.is_multiple_of(self.repair_every)
            && !self.formatting
            && self.worn_sectors().len() <= 1;
        let misreads = self.flash().misreads();
        let grows = self.growing || self.has_grown && !self.formatting && turn.is_multiple_of(3);
        let repairs = repairs && !grows;
        let (result, struck) = self.under(fault, |firmware| match (repairs, formats) {
            _ if grows => firmware.api.grow(),
            (true, _) => firmware.repair(),
            (_, true) => firmware.api.mount_or_format(),
            _ => firmware.api.mount(),
        });
        self.tally.repairs += u64::from(repairs);
        self.tally.misreads_in_mounts += u64::from(self.flash().misreads() > misreads);
        match result {
            Ok(()) => {}
            Err(Error::Flash(_)) if struck => return false,
            Err(_) if struck && is_misread(fault) => return false,
            Err(Error::NotFormatted) if self.formatting => {
                self.firmware.api.format().expect("the format is repeated");
                self.legal = vec![Model::default()];
            }
            Err(_) if self.harm.excuse_damage() => {}
            Err(error) => panic!("the volume does not mount: {error:?}"),
        }
        let powered = self.flash().is_powered();
        self.formatting &= !powered;
        self.growing &= !powered;
        powered
    }

    /// A read-only mount must show a legal state and write nothing. It settles nothing.
    pub(super) fn look_read_only(&mut self) {
        if self.growing {
            return;
        }
        let writes = self.board.writes();
        let mut reader = Firmware::start(&self.board, self.setup().config().read_only());
        match reader.api.mount() {
            Err(Error::NotFormatted) if self.formatting => {}
            mounted => {
                let found = mounted.and_then(|()| reader.observe(self.attributes));
                if found.is_err() && self.harm.excuse_damage() {
                    return;
                }
                let found = found.expect("a read-only mount can read everything");
                let (leeway, tight) = (self.leeway, |_, _| true);
                if !self
                    .legal
                    .iter()
                    .any(|m| m.clone().matches(&found, leeway, tight))
                {
                    self.report(&self.legal, &found, "a read-only mount");
                }
            }
        }
        let written = self.board.writes() - writes;
        assert_eq!(written, 0, "a read-only mount wrote");
    }

    /// Finds out what became of the interrupted calls, if there are any.
    pub(super) fn settle(&mut self) {
        // A failed format leaves nothing mounted, and only a reboot tells stale handles apart.
        if self.formatting || self.growing || self.legal.len() > 16 && !self.harm.spent {
            self.reboot(&[]);
        } else if !self.settled {
            self.compare();
        }
    }

    /// Reads everything, and keeps only the states that hold exactly that.
    pub(super) fn compare(&mut self) {
        if self.harm.wrecked {
            return;
        }
        self.tally.comparisons += 1;
        self.board.tap.calls.set(0);
        let differs = |model: &Model| model.contents != self.model().contents;
        let open = self.legal.iter().any(differs);
        if open && self.harm.worn && self.struck {
            let probe = Op::Commit(Vec::new());
            let result = self.firmware.perform(&probe);
            if matches!(result, Err(Error::WornOut | Error::WriteProtected)) {
                self.require_wear_to_excuse(&probe, &result);
                self.harm.spent = true;
            }
        }
        self.struck = false;
        let found = self.firmware.observe(self.attributes);
        if found.is_err() && self.harm.excuse_damage() {
            return;
        }
        self.harm.desperate &= self.harm.spent;
        let found = found.unwrap_or_else(|error| {
            panic!("reading back gave {error:?}, and check {:?}", self.check())
        });
        let leeway = self.leeway;
        let mut states = std::mem::take(&mut self.legal);
        let undecided = self.harm.spent.then(|| states.clone());
        let mut tight = |more, unsynced| self.lacks_room(more, unsynced);
        let verdicts = states
            .iter_mut()
            .map(|m| m.matches(&found, leeway, &mut tight));
        let verdicts: Vec<bool> = verdicts.collect();
        if !verdicts.contains(&true) {
            self.report(&states, &found, "the volume");
        }
        if let Some(states) = undecided {
            self.legal = states;
            return;
        }
        self.tally.rolled_back += u64::from(open && verdicts[0]);
        self.tally.rolled_forward += u64::from(open && !verdicts[0]);
        let kept = states.into_iter().zip(verdicts).filter(|(_, kept)| *kept);
        self.legal = kept.map(|(state, _)| state).collect();
        self.legal.dedup();
        self.settled = true;
    }

    fn report(&self, states: &[Model], found: &Contents, who: &str) -> ! {
        let mut text = format!("{who} shows none of the {} legal states\n", states.len());
        for (index, state) in states.iter().enumerate() {
            let differences = state.contents.differences(found);
            text += &format!("against state {index}:\n{differences}");
        }
        panic!("{text}");
    }
}
