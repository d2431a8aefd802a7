//! What the demo's volume must hold.
//!
//! A boot may show the acknowledged state, or that state with the whole of the one call in flight.
//! Whichever it shows is what every later boot must show.

use std::collections::{BTreeMap, VecDeque};

use anyhow::{Result, bail, ensure};
use norlog::Error;

use crate::contents;
use crate::device::{StoreError, Volume};

pub const LOG: &str = "events";
pub const LOG_SIZE: u32 = 16 << 10;
pub const MAX_RECORD: usize = 120;
pub const FILE: &str = "/calibration";

/// A record's overhead on flash is below this, even if it starts a run of its own.
const RECORD_OVERHEAD: usize = 48;

/// The effect of one call.
#[derive(Clone, Default)]
pub struct Change {
    /// A key with its new value, or with none if it is deleted.
    pub setting: Option<(Vec<u8>, Option<Vec<u8>>)>,
    pub record: Option<Vec<u8>>,
    pub file: Option<Vec<u8>>,
}

#[derive(Clone, Default)]
struct State {
    settings: BTreeMap<Vec<u8>, Vec<u8>>,
    file: Option<Vec<u8>>,
    /// The records from `first_seq` on.
    records: VecDeque<Vec<u8>>,
    first_seq: u64,
}

impl State {
    fn read(volume: &mut Volume) -> Result<Self> {
        let mut state = Self::default();
        for key in contents::keys(volume, b"")?.whole()? {
            let setting = contents::setting(volume, &key)?;
            state.settings.insert(key, setting.value);
        }
        if !matches!(volume.stat(FILE), Err(Error::NotFound)) {
            contents::copy_file(volume, FILE, state.file.insert(Vec::new()))?;
        }
        let log = volume.open_log(LOG)?;
        state.first_seq = volume.log_info(log)?.first_seq();
        for record in contents::records(volume, log, 0)?.whole()? {
            ensure!(
                record.seq == state.next_seq(),
                "record {} is missing",
                state.next_seq()
            );
            state.records.push_back(record.data);
        }
        Ok(state)
    }

    fn next_seq(&self) -> u64 {
        self.first_seq + self.records.len() as u64
    }

    fn apply(&mut self, change: Change) {
        match change.setting {
            Some((key, Some(value))) => _ = self.settings.insert(key, value),
            Some((key, None)) => _ = self.settings.remove(&key),
            None => {}
        }
        self.records.extend(change.record);
        self.file = change.file.or(self.file.take());
    }

    /// Fails unless `found` is this state, less records that the log's limit has pushed out.
    fn expect(&self, found: &Self) -> Result<()> {
        for key in self.settings.keys().chain(found.settings.keys()) {
            let is_same = self.settings.get(key) == found.settings.get(key);
            ensure!(
                is_same,
                "{} is not as it was written",
                contents::key_name(key)
            );
        }
        ensure!(self.file == found.file, "{FILE} is not as it was written");
        let (expected, next) = (self.next_seq(), found.next_seq());
        ensure!(
            next == expected,
            "the log ends at record {next}, not {expected}"
        );
        let Some(dropped) = found.first_seq.checked_sub(self.first_seq) else {
            bail!("dropped log records came back");
        };
        let kept = self.records.iter().skip(dropped as usize);
        ensure!(
            kept.eq(&found.records),
            "a log record is not as it was written"
        );
        // The log drops at most an eighth of its limit at a time.
        let most_flash: usize = found
            .records
            .iter()
            .map(|r| r.len() + RECORD_OVERHEAD)
            .sum();
        let was_full = most_flash + MAX_RECORD + RECORD_OVERHEAD >= LOG_SIZE as usize * 7 / 8;
        ensure!(
            dropped == 0 || was_full,
            "the log dropped records before it was full"
        );
        Ok(())
    }
}

#[derive(Default)]
pub struct Tally {
    pub settings: u64,
    pub records: u64,
    pub updates: u64,
    /// Calls in flight that took effect, and those that did not.
    pub kept: u64,
    pub dropped: u64,
    pub checked: u64,
    pub boots: u64,
}

#[derive(Default)]
pub struct Ledger {
    acknowledged: State,
    in_flight: Option<Change>,
    pub tally: Tally,
}

impl Ledger {
    /// Makes a call that is to have the effect `change`.
    pub fn attempt(
        &mut self,
        change: Change,
        call: impl FnOnce() -> Result<(), StoreError>,
    ) -> Result<()> {
        if let Err(error) = call() {
            self.in_flight = Some(change);
            return Err(error.into());
        }
        self.tally.settings += u64::from(change.setting.is_some());
        self.tally.records += u64::from(change.record.is_some());
        self.tally.updates += u64::from(change.file.is_some());
        self.acknowledged.apply(change);
        Ok(())
    }

    /// Reads the whole volume, and settles the call in flight.
    pub fn verify(&mut self, volume: &mut Volume) -> Result<()> {
        let found = State::read(volume)?;
        let mut verdict = self.acknowledged.expect(&found);
        match self.in_flight.take() {
            Some(_) if verdict.is_ok() => self.tally.dropped += 1,
            Some(change) => {
                self.acknowledged.apply(change);
                verdict = self.acknowledged.expect(&found);
                self.tally.kept += 1;
            }
            None => {}
        }
        verdict?;
        let items = found.settings.len() + found.records.len() + usize::from(found.file.is_some());
        self.tally.checked += items as u64;
        self.tally.boots += 1;
        self.acknowledged = found;
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use norlog_sim::Part;

    use super::super::{board::Board, firmware};
    use super::*;

    fn verdict_after(tamper: impl FnOnce(&mut Volume, &mut Ledger)) -> Result<()> {
        let mut volume = Board::new(Part::W25X05CL, 0).boot().unwrap();
        let (mut ledger, mut rng) = (Ledger::default(), fastrand::Rng::with_seed(1));
        firmware::install(&mut volume).unwrap();
        for _ in 0..600 {
            firmware::step(&mut volume, &mut ledger, &mut rng).unwrap();
        }
        tamper(&mut volume, &mut ledger);
        ledger.verify(&mut volume)
    }

    #[test]
    fn every_kind_of_loss_fails_the_check() {
        verdict_after(|_, _| {}).unwrap();
        let losses: [fn(&mut Volume, &mut Ledger); 6] = [
            |volume, ledger| {
                let key = ledger.acknowledged.settings.keys().next().unwrap();
                volume.delete(key).unwrap();
            },
            |volume, _| volume.put(b"setting/00", b"older").unwrap(),
            |volume, _| volume.remove(FILE).unwrap(),
            |_, ledger| ledger.acknowledged.records.push_back(b"lost".to_vec()),
            |volume, ledger| {
                let log = volume.open_log(LOG).unwrap();
                volume
                    .trim_log(log, ledger.acknowledged.next_seq() - 5)
                    .unwrap();
            },
            |volume, ledger| {
                volume.write_file(FILE, b"half of a transaction").unwrap();
                ledger.in_flight = Some(Change {
                    setting: None,
                    record: Some(b"the other half".to_vec()),
                    file: Some(b"half of a transaction".to_vec()),
                });
            },
        ];
        for (index, loss) in losses.into_iter().enumerate() {
            assert!(verdict_after(loss).is_err(), "loss {index} went unseen");
        }
    }
}
