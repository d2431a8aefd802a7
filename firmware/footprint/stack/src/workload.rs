//! Seeded random calls on a volume, each under the meter.

use core::fmt::Write;

use heapless::String;
use norlog::{Keys, Log, LogOptions, Logs, OpenOptions, Records, SeekFrom, Transaction, Volume};

use crate::faulty::{self, Faults, Faulty};
use crate::meter::Meter;

type Error = norlog::Error<faulty::Error>;

const CALLS_PER_BOOT: u32 = 60;
static DATA: [u8; 6000] = [0x5A; 6000];

/// Xorshift.
pub struct Random(u32);

impl Random {
    pub fn new() -> Self {
        Self(0x9E37_79B9)
    }

    fn below(&mut self, end: u32) -> u32 {
        self.0 ^= self.0 << 13;
        self.0 ^= self.0 >> 17;
        self.0 ^= self.0 << 5;
        self.0 % end
    }

    /// Mostly a few bytes, and now and then up to `max`.
    fn data(&mut self, max: usize) -> &'static [u8] {
        let max = if self.below(6) == 0 { max as u32 } else { 48 };
        &DATA[..self.below(max + 1) as usize]
    }

    /// One of `count` names. They are long, so that the index grows several levels.
    fn name(&mut self, prefix: &str, count: u32) -> String<72> {
        let mut name = String::new();
        write!(name, "{prefix}{:-<50}", self.below(count)).expect("room for the name");
        name
    }

    fn path(&mut self) -> String<72> {
        let folder = ["", "", "a/", "a/b/"][self.below(4) as usize];
        self.name(folder, 4)
    }
}

pub struct Workload<'a, 'f, const RAM: usize> {
    pub volume: &'a mut Volume<Faulty<'f>, RAM>,
    pub faults: &'a Faults,
    pub meter: &'a mut Meter,
    pub random: &'a mut Random,
}

/// Makes a call on the volume or on an open file, and records its stack under its name.
macro_rules! call {
    ($self:ident $([$file:expr])? . $name:ident($($argument:expr),*) $($then:tt)*) => {
        $self.meter.measure(stringify!($name), || {
            $self.volume$(.file($file))?.$name($($argument),*)$($then)*
        })
    };
}

impl<const RAM: usize> Workload<'_, '_, RAM> {
    pub fn format(&mut self) {
        call!(self.mount_or_format_blank()).expect("a blank chip");
        call!(self.format()).expect("a working chip");
    }

    /// With `wear`, a sector wears out during this boot.
    pub fn boot(&mut self, wear: bool) {
        let power = match self.random.below(4) {
            _ if wear => None,
            0 => None,
            1 => Some(1 + self.random.below(12)),
            _ => Some(1 + self.random.below(400)),
        };
        self.faults.power.set(power);
        let mounted = if self.random.below(2) == 0 {
            call!(self.mount())
        } else {
            call!(self.mount_or_format())
        };
        self.accept(mounted);
        if wear {
            self.faults.wear.set(Some(1 + self.random.below(20)));
        }
        for _ in 0..CALLS_PER_BOOT {
            // Sometimes the fault was only a bus error, and the next call has to recover.
            if self.faults.is_off() {
                if mounted.is_err() || self.random.below(2) == 0 {
                    return;
                }
                self.faults.power.set(None);
            }
            let result = match self.random.below(16) {
                0..6 => self.keys(),
                6..9 => self.logs(),
                9..11 => self.open_file(),
                11..14 => self.names(),
                14 => self.transaction(),
                _ => self.housekeeping(),
            };
            self.accept(result);
            if !self.faults.is_off() && self.random.below(100) == 0 {
                self.volume.flash().flip_bit();
            }
        }
    }

    /// A store that fails early would look shallow, so only the workload's own errors may occur.
    fn accept(&self, result: Result<(), Error>) {
        match result {
            Ok(()) | Err(Error::Full | Error::NotFound | Error::Exists | Error::NotEmpty) => {}
            Err(Error::WornOut) if self.faults.wear.get().is_some() => {}
            Err(Error::Flash(_)) if self.faults.is_off() => {}
            Err(error) => panic!("{error:?}"),
        }
    }

    fn keys(&mut self) -> Result<(), Error> {
        let name = self.random.name("", 200);
        let key = name.as_bytes();
        let value = self.random.data(norlog::MAX_VALUE_LEN);
        let buffer = &mut [0; norlog::MAX_VALUE_LEN];
        match self.random.below(12) {
            0..5 => call!(self.put(key, value)),
            5 => call!(self.put_versioned(key, 1, value)),
            6 => {
                call!(self.put_typed(key, 2, &7_u32, buffer))?;
                let stored: Option<u32> = call!(self.get_typed(key, 2, buffer))?;
                assert_eq!(stored, Some(7));
                Ok(())
            }
            7 | 8 => call!(self.delete(key)).map(drop),
            9 => call!(self.get(key, buffer)).map(drop),
            10 => call!(self.value_info(key)).map(drop),
            _ => {
                let mut keys = Keys::prefix(&key[..1]);
                while call!(self.next_key(&mut keys).map(|key| key.is_some()))? {}
                Ok(())
            }
        }
    }

    fn log(&mut self) -> Result<(String<72>, Log), Error> {
        let name = self.random.name("", 2);
        let log = match call!(self.open_log(&name)) {
            Err(Error::NotFound) => call!(self.create_log(&name, LogOptions::new(6000)))?,
            log => log?,
        };
        Ok((name, log))
    }

    fn logs(&mut self) -> Result<(), Error> {
        let (name, log) = self.log()?;
        let data = self.random.data(norlog::MAX_RECORD_LEN);
        let next = call!(self.log_info(log))?.next_seq();
        match self.random.below(64) {
            0 => call!(self.remove_log(&name)),
            1 => call!(self.clear_log(log)),
            2 | 3 => call!(self.trim_log(log, next.saturating_sub(20))),
            4..8 => call!(self.seq_at_time(log, next / 2)).map(drop),
            8..12 => {
                let mut logs = Logs::all();
                call!(self.next_log(&mut logs).map(drop))
            }
            12..20 => {
                let buffer = &mut [0; norlog::MAX_RECORD_LEN];
                let mut oldest = Records::oldest_first(log).starting_at(next / 2);
                let mut newest = Records::newest_first(log);
                (0..4).try_for_each(|_| {
                    call!(self.next_record(&mut oldest, buffer))?;
                    call!(self.next_record(&mut newest, buffer)).map(drop)
                })
            }
            20..40 => call!(self.append_at(log, next, data)).map(drop),
            _ => (0..4).try_for_each(|_| call!(self.append(log, data)).map(drop)),
        }
    }

    fn open_file(&mut self) -> Result<(), Error> {
        let path = self.random.path();
        let mut file = call!(self.open(&path, OpenOptions::new().read().create()))?;
        for _ in 0..self.random.below(8) {
            let data = self.random.data(DATA.len());
            let size = call!(self[&mut file].size())?;
            let place = self.random.below(size + 100);
            let result = match self.random.below(8) {
                0..3 => call!(self[&mut file].write(data)),
                3 | 4 => call!(self[&mut file].seek(SeekFrom::Start(place.into()))).map(drop),
                5 => call!(self[&mut file].set_len(place)),
                6 => call!(self[&mut file].sync()),
                _ => {
                    let buffer = &mut [0; 600];
                    call!(self[&mut file].read(buffer)).map(drop)
                }
            };
            if result != Err(Error::Full) {
                result?;
            }
        }
        if self.random.below(8) == 0 {
            call!(self.discard(file))
        } else {
            // Under `call!`, the caller's copy of the handle would count as well.
            let close: fn(&mut _, _) -> _ = core::hint::black_box(Volume::close);
            self.meter
                .measure_callee("close", || close(self.volume, file))
        }
    }

    fn names(&mut self) -> Result<(), Error> {
        let (path, other) = (self.random.path(), self.random.path());
        let data = self.random.data(DATA.len());
        let attribute = self.random.data(norlog::MAX_ATTRIBUTE_LEN);
        let folder = ["a", "a/b"][self.random.below(2) as usize];
        let buffer = &mut [0; DATA.len()];
        match self.random.below(14) {
            0 | 1 => call!(self.write_file(&path, data)),
            2 => match call!(self.read_file(&path, buffer)) {
                Err(Error::BufferTooSmall { .. }) => Ok(()),
                result => result.map(drop),
            },
            3 => call!(self.create_dir(folder)),
            4 => call!(self.remove(folder)),
            5..8 => call!(self.remove(&path)),
            8 => call!(self.rename(&path, &other)),
            9 => call!(self.stat(&path)).map(drop),
            10 => call!(self.set_attribute(&path, 1, attribute)),
            11 => call!(self.attribute(&path, 1, buffer)).map(drop),
            12 => call!(self.remove_attribute(&path, 1)).map(drop),
            _ => {
                let mut dir = call!(self.open_dir(folder))?;
                while call!(self.next_entry(&mut dir).map(|entry| entry.is_some()))? {}
                Ok(())
            }
        }
    }

    fn transaction(&mut self) -> Result<(), Error> {
        let (_, log) = self.log()?;
        let (key, path) = (self.random.name("", 200), self.random.path());
        let mut transaction = Transaction::new();
        transaction
            .delete(key.as_bytes())
            .put(key.as_bytes(), self.random.data(600))
            .append(log, self.random.data(600));
        if self.random.below(2) == 0 {
            transaction
                .write_file("new", self.random.data(600))
                .remove("new")
                .write_file("new", &[])
                .rename("new", &path);
        }
        call!(self.commit(&mut transaction))
    }

    fn housekeeping(&mut self) -> Result<(), Error> {
        match self.random.below(16) {
            0 => call!(self.check(|_| {})).map(drop),
            1 => call!(self.sectors(|_| {})),
            2..6 => call!(self.space()).map(drop),
            _ => (0..6).try_for_each(|_| call!(self.maintain()).map(drop)),
        }
    }
}
