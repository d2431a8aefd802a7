//! The demo's traffic: settings, a ring log, and now and then a transaction over both and a file.

use std::iter::repeat_with;

use anyhow::Result;
use fastrand::Rng;
use norlog::{LogOptions, Transaction};

use super::ledger::{Change, FILE, LOG, LOG_SIZE, Ledger, MAX_RECORD};
use crate::device::Volume;

const SETTINGS: u32 = 40;

pub fn install(volume: &mut Volume) -> Result<()> {
    volume.format()?;
    volume.create_log(LOG, LogOptions::new(LOG_SIZE))?;
    Ok(())
}

fn noise(rng: &mut Rng, longest: usize) -> Vec<u8> {
    let len = rng.usize(..=longest);
    repeat_with(|| rng.u8(..)).take(len).collect()
}

/// Makes one call to the store, and keeps the ledger informed.
pub fn step(volume: &mut Volume, ledger: &mut Ledger, rng: &mut Rng) -> Result<()> {
    let log = volume.open_log(LOG)?;
    let key = format!("setting/{:02}", rng.u32(..SETTINGS)).into_bytes();
    let (value, record) = (noise(rng, 64), noise(rng, MAX_RECORD));
    let mut change = Change::default();
    match rng.u8(..100) {
        0..45 => {
            change.setting = Some((key.clone(), Some(value.clone())));
            ledger.attempt(change, || volume.put(&key, &value))
        }
        45..50 => {
            change.setting = Some((key.clone(), None));
            ledger.attempt(change, || volume.delete(&key).map(drop))
        }
        50..96 => {
            change.record = Some(record.clone());
            ledger.attempt(change, || volume.append(log, &record).map(drop))
        }
        96..98 => {
            let content = noise(rng, 1200);
            change.setting = Some((key.clone(), Some(value.clone())));
            change.record = Some(record.clone());
            change.file = Some(content.clone());
            let mut transaction = Transaction::new();
            transaction
                .write_file(FILE, &content)
                .put(&key, &value)
                .append(log, &record);
            ledger.attempt(change, || volume.commit(&mut transaction))
        }
        _ => Ok(volume.maintain().map(drop)?),
    }
}
