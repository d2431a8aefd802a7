//! The device's typed settings. One that was never stored has its default.

use heapless::String;
use serde::{Deserialize, Serialize, de::DeserializeOwned};

use crate::{Error, Store};

/// The schema version of the values that `norlog import` and `norlog set --as` store.
const UNVERSIONED: u16 = 0;

/// Holds the longest encoded setting.
const BUFFER: usize = 40;

#[derive(Debug)]
pub struct Settings {
    #[expect(dead_code, reason = "only printed")]
    name: String<32>,
    /// Readings to take on each boot.
    pub samples: u16,
    /// The sensor's calibration.
    pub offset: i16,
    pub extremes: Extremes,
}

impl Settings {
    pub fn load(store: &mut Store) -> Result<Self, Error> {
        Ok(Self {
            name: get(store, b"device/name", UNVERSIONED)?.unwrap_or_default(),
            samples: get(store, b"sensor/samples", UNVERSIONED)?.unwrap_or(10),
            offset: get(store, b"sensor/offset", UNVERSIONED)?.unwrap_or(0),
            extremes: Extremes::load(store)?,
        })
    }

    /// Stores what the device itself changes. An unchanged value costs no write.
    pub fn save(&self, store: &mut Store) -> Result<(), Error> {
        let mut buffer = [0; BUFFER];
        store.put_typed(
            Extremes::KEY,
            Extremes::VERSION,
            &self.extremes,
            &mut buffer,
        )
    }
}

/// The highest reading so far. Version 1 of this value was the bare reading.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Extremes {
    highest: i32,
    at_boot: u32,
}

impl Extremes {
    const KEY: &[u8] = b"sensor/extremes";
    const VERSION: u16 = 2;

    fn load(store: &mut Store) -> Result<Self, Error> {
        let stored = match get(store, Self::KEY, Self::VERSION) {
            Err(Error::OtherSchema { stored: 1 }) => {
                get(store, Self::KEY, 1)?.map(|highest| Self {
                    highest,
                    at_boot: 0,
                })
            }
            other => other?,
        };
        Ok(stored.unwrap_or_default())
    }

    pub fn note(&mut self, reading: i32, boot: u32) {
        if reading > self.highest {
            self.highest = reading;
            self.at_boot = boot;
        }
    }
}

fn get<T: DeserializeOwned>(
    store: &mut Store,
    key: &[u8],
    version: u16,
) -> Result<Option<T>, Error> {
    store.get_typed(key, version, &mut [0; BUFFER])
}
