//! Reading a volume into ordinary collections, through the public API alone.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Debug;

use embedded_storage::nor_flash::NorFlash;
use norlog::{Keys, Kind, Log, Logs, MAX_RECORD_LEN, MAX_VALUE_LEN, Records, Volume};

/// Everything on a volume but versions, timestamps and attributes. Paths start with a slash.
#[derive(Clone, Default)]
pub struct Contents {
    pub keys: BTreeMap<Vec<u8>, Vec<u8>>,
    pub logs: BTreeMap<String, Vec<(u64, Vec<u8>)>>,
    pub files: BTreeMap<String, Vec<u8>>,
    pub dirs: BTreeSet<String>,
}

impl Contents {
    /// Names the first difference, where `assert_eq!` would print megabytes.
    #[track_caller]
    pub fn assert_is(&self, expected: &Self) {
        assert_same(&self.keys, &expected.keys);
        assert_same(&self.logs, &expected.logs);
        assert_same(&self.files, &expected.files);
        assert_eq!(self.dirs, expected.dirs);
    }
}

#[track_caller]
fn assert_same<K: Ord + Debug, V: PartialEq>(found: &BTreeMap<K, V>, expected: &BTreeMap<K, V>) {
    for (name, value) in expected {
        assert!(found.contains_key(name), "{name:?} is missing");
        assert!(found[name] == *value, "{name:?} differs");
    }
    let extra = found.keys().find(|name| !expected.contains_key(name));
    assert_eq!(extra, None, "that should not be there");
}

/// Reads that must succeed.
pub trait Inspect {
    fn value(&mut self, key: &[u8]) -> Option<Vec<u8>>;
    fn keys(&mut self, keys: Keys) -> Vec<Vec<u8>>;
    fn log_names(&mut self) -> Vec<String>;
    fn records(&mut self, records: Records) -> Vec<(u64, Vec<u8>)>;
    fn content(&mut self, path: &str) -> Vec<u8>;
    fn list(&mut self, path: &str) -> Vec<(String, Kind, u32)>;

    fn all_records(&mut self, log: Log) -> Vec<(u64, Vec<u8>)> {
        self.records(Records::oldest_first(log))
    }

    fn seqs(&mut self, records: Records) -> Vec<u64> {
        self.records(records).iter().map(|(seq, _)| *seq).collect()
    }

    fn names(&mut self, path: &str) -> Vec<String> {
        self.list(path).into_iter().map(|entry| entry.0).collect()
    }

    fn contents(&mut self) -> Contents;
}

impl<F: NorFlash, const RAM: usize> Inspect for Volume<F, RAM> {
    fn value(&mut self, key: &[u8]) -> Option<Vec<u8>> {
        let mut buffer = [0; MAX_VALUE_LEN];
        let len = self.get(key, &mut buffer).unwrap()?;
        Some(buffer[..len].to_vec())
    }

    fn keys(&mut self, mut keys: Keys) -> Vec<Vec<u8>> {
        std::iter::from_fn(|| self.next_key(&mut keys).unwrap().map(<[u8]>::to_vec)).collect()
    }

    fn log_names(&mut self) -> Vec<String> {
        let mut logs = Logs::all();
        std::iter::from_fn(|| self.next_log(&mut logs).unwrap().map(str::to_owned)).collect()
    }

    fn records(&mut self, mut records: Records) -> Vec<(u64, Vec<u8>)> {
        let mut buffer = [0; MAX_RECORD_LEN];
        std::iter::from_fn(|| {
            let record = self.next_record(&mut records, &mut buffer).unwrap()?;
            Some((record.seq(), buffer[..record.len()].to_vec()))
        })
        .collect()
    }

    fn content(&mut self, path: &str) -> Vec<u8> {
        let mut buffer = vec![0xa5; self.stat(path).unwrap().size() as usize];
        assert_eq!(self.read_file(path, &mut buffer).unwrap(), buffer.len());
        buffer
    }

    fn list(&mut self, path: &str) -> Vec<(String, Kind, u32)> {
        let mut dir = self.open_dir(path).unwrap();
        std::iter::from_fn(|| {
            let entry = self.next_entry(&mut dir).unwrap()?;
            Some((entry.name().to_owned(), entry.kind(), entry.size()))
        })
        .collect()
    }

    fn contents(&mut self) -> Contents {
        let mut contents = Contents::default();
        for key in self.keys(Keys::all()) {
            let value = self.value(&key).unwrap();
            contents.keys.insert(key, value);
        }
        for name in self.log_names() {
            let log = self.open_log(&name).unwrap();
            contents.logs.insert(name, self.all_records(log));
        }
        let mut unlisted = vec![String::new()];
        while let Some(dir) = unlisted.pop() {
            for (name, kind, size) in self.list(&dir) {
                let path = format!("{dir}/{name}");
                if kind == Kind::Dir {
                    unlisted.push(path.clone());
                    contents.dirs.insert(path);
                } else {
                    let content = self.content(&path);
                    assert_eq!(content.len(), size as usize);
                    contents.files.insert(path, content);
                }
            }
        }
        contents
    }
}
