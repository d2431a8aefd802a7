//! Filling a volume to the brim with items of awkward sizes, and keeping track of them.

use std::ops::RangeInclusive;

use norlog::{Config, LogOptions, OpenOptions};
use norlog_sim::Flash;

use crate::contents::Contents;
use crate::random::Random;
use crate::rig::{Error, Outcome, Rig};

/// A kind of item. Names are random, so they arrive in no order and share no prefix.
#[derive(Debug)]
pub enum Item {
    /// Key and value lengths.
    Key(RangeInclusive<usize>, RangeInclusive<usize>),
    /// Record lengths, for one of three logs that have no limit of their own.
    Record(RangeInclusive<usize>),
    /// File lengths.
    File(RangeInclusive<usize>),
}

const LOGS: [&str; 3] = ["a", "b", "c"];

/// A volume, and what it should hold.
pub struct Stock {
    pub rig: Rig,
    pub expected: Contents,
    pub random: Random,
}

/// A full volume that several tests start from.
pub struct Saved(Flash, Config, Contents);

impl Saved {
    pub fn restore(&self) -> Stock {
        Stock {
            rig: Rig::mount(&self.0.fork(), self.1),
            expected: self.2.clone(),
            random: Random(2),
        }
    }
}

impl Stock {
    pub fn new(rig: Rig) -> Self {
        Self {
            rig,
            expected: Contents::default(),
            random: Random(1),
        }
    }

    pub fn save(self) -> Saved {
        Saved(self.rig.flash.fork(), self.rig.config, self.expected)
    }

    /// Stores one more item of any of these kinds, and says whether it fitted.
    pub fn add(&mut self, items: &[Item]) -> bool {
        let result = match &items[self.random.below(items.len())] {
            Item::Key(key, value) => self.add_key(key.clone(), value.clone()),
            Item::Record(len) => self.add_record(len.clone()),
            Item::File(len) => self.add_file(len.clone()),
        };
        assert!(matches!(result, Ok(()) | Err(Error::Full)), "{result:?}");
        result.is_ok()
    }

    fn add_key(&mut self, key: RangeInclusive<usize>, value: RangeInclusive<usize>) -> Outcome {
        let key = std::iter::repeat_with(|| self.random.bytes(key.clone()))
            .find(|key| !self.expected.keys.contains_key(key))
            .unwrap();
        let value = self.random.bytes(value);
        self.rig.put(&key, &value)?;
        self.expected.keys.insert(key, value);
        Ok(())
    }

    fn add_record(&mut self, len: RangeInclusive<usize>) -> Outcome {
        // Mostly one log, so that there are long runs of records as well as single ones.
        let name = LOGS[self.random.below(12).saturating_sub(9)];
        let data = self.random.bytes(len);
        let log = match self.expected.logs.contains_key(name) {
            true => self.rig.open_log(name)?,
            false => (self.rig).create_log(name, LogOptions::new(u32::MAX).refuse_when_full())?,
        };
        let records = self.expected.logs.entry(name.into()).or_default();
        records.push((self.rig.append(log, &data)?, data));
        Ok(())
    }

    fn add_file(&mut self, len: RangeInclusive<usize>) -> Outcome {
        let width = self.random.within(16..=64);
        let path = format!("/{:_<width$x}", self.random.next());
        let data = self.random.bytes(len);
        self.rig.write_file(&path, &data)?;
        self.expected.files.insert(path, data);
        Ok(())
    }

    /// Adds items until one is refused, and returns how many fitted.
    pub fn fill(&mut self, items: &[Item]) -> usize {
        (0..).take_while(|_| self.add(items)).count()
    }

    /// Goes on after that, with ever smaller keys, until not even the smallest fits.
    pub fn fill_to_the_brim(&mut self, items: &[Item]) {
        for _ in 0..8 {
            self.fill(items);
        }
        for len in [512, 64, 0] {
            self.fill(&[Item::Key(4..=4, len..=len)]);
        }
    }

    /// Gives `count` random keys new values of the same length.
    pub fn overwrite(&mut self, count: usize) {
        let mut keys: Vec<_> = (self.expected.keys.iter_mut())
            .filter(|(_, value)| !value.is_empty())
            .collect();
        for done in 0..count.min(count * keys.len()) {
            let chosen = self.random.below(keys.len());
            let (key, value) = &mut keys[chosen];
            **value = self.random.bytes(value.len()..=value.len());
            assert_eq!(self.rig.put(key, value), Ok(()), "after {done} overwrites");
        }
    }

    /// Cuts up to `count` random files short.
    pub fn truncate(&mut self, count: usize, new_len: impl Fn(usize) -> usize) {
        for path in chosen(self.expected.files.keys(), count, &mut self.random) {
            let content = self.expected.files.get_mut(&path).unwrap();
            content.truncate(new_len(content.len()));
            let mut file = self.rig.open(&path, OpenOptions::new().write()).unwrap();
            self.rig
                .file(&mut file)
                .set_len(content.len() as u32)
                .unwrap();
            self.rig.close(file).unwrap();
        }
    }

    /// Drops the oldest records of each log.
    pub fn trim(&mut self, how_many: impl Fn(usize) -> usize) {
        for (name, records) in &mut self.expected.logs {
            let count = how_many(records.len()).min(records.len());
            if let Some((last, _)) = records.drain(..count).next_back() {
                let log = self.rig.open_log(name).unwrap();
                self.rig.trim_log(log, last + 1).unwrap();
            }
        }
    }

    /// Removes up to `count` each of the keys, the files and the logs, in random order.
    pub fn remove(&mut self, count: usize) {
        for key in chosen(self.expected.keys.keys(), count, &mut self.random) {
            assert_eq!(self.rig.delete(&key), Ok(true));
            self.expected.keys.remove(&key);
        }
        for path in chosen(self.expected.files.keys(), count, &mut self.random) {
            self.rig.remove(&path).unwrap();
            self.expected.files.remove(&path);
        }
        for name in chosen(self.expected.logs.keys(), count, &mut self.random) {
            self.rig.remove_log(&name).unwrap();
            self.expected.logs.remove(&name);
        }
    }

    #[track_caller]
    pub fn verify(&mut self) {
        self.rig.holds(&self.expected);
    }
}

pub fn chosen<'a, T: Clone + 'a>(
    names: impl Iterator<Item = &'a T>,
    count: usize,
    random: &mut Random,
) -> Vec<T> {
    let mut names: Vec<T> = names.cloned().collect();
    random.shuffle(&mut names);
    names.truncate(count);
    names
}
