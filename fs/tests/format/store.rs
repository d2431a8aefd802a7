//! norlog's side: reading everything through the public API, and writing with a model alongside.

use norlog::{
    Config, Keys, Kind, LogOptions, Logs, MAX_ATTRIBUTE_LEN, MAX_RECORD_LEN, MAX_VALUE_LEN,
    OpenOptions, Records, SeekFrom, Volume,
};
use norlog_sim::Flash;

use crate::contents::{Contents, Entry, Log, join};

/// Bytes that differ with `seed` and with their position.
pub fn pattern(seed: usize, len: usize) -> Vec<u8> {
    let byte = |at: usize| (seed * 89 + at * 7 + at / 251) as u8;
    (0..len).map(byte).collect()
}

/// A mounted volume, and what it should hold. Every call must succeed.
pub struct Store<const RAM: usize> {
    pub volume: Volume<Flash, RAM>,
    pub model: Contents,
}

impl<const RAM: usize> Store<RAM> {
    /// Mounts and no more. The model starts empty.
    pub fn unread(flash: &Flash, config: Config) -> Self {
        let mut store = Self {
            volume: Volume::with_ram(flash.clone(), config),
            model: Contents::default(),
        };
        store.volume.mount().unwrap();
        store
    }

    /// The model starts as whatever the volume reads as.
    pub fn mount(flash: &Flash, config: Config) -> Self {
        let mut store = Self::unread(flash, config);
        store.read_keys();
        store.read_logs();
        store.read_entry("/");
        let report = store.volume.check(|damage| panic!("{damage:?}")).unwrap();
        assert_eq!(report.corrected(), 0);
        store
    }

    fn read_keys(&mut self) {
        let (mut keys, mut buffer) = (Keys::all(), [0; MAX_VALUE_LEN]);
        while let Some(key) = self.volume.next_key(&mut keys).unwrap() {
            let version = self.volume.value_info(key).unwrap().unwrap().version();
            let len = self.volume.get(key, &mut buffer).unwrap().unwrap();
            let value = (version, buffer[..len].to_vec());
            self.model.keys.insert(key.to_vec(), value);
        }
    }

    fn read_logs(&mut self) {
        let (mut logs, mut buffer) = (Logs::all(), [0; MAX_RECORD_LEN]);
        while let Some(name) = self.volume.next_log(&mut logs).unwrap() {
            let handle = self.volume.open_log(name).unwrap();
            let info = self.volume.log_info(handle).unwrap();
            let mut log = Log {
                max_size: info.options().max_size(),
                refuses: info.options().refuses_when_full(),
                next: info.next_seq(),
                ..Log::default()
            };
            let mut records = Records::oldest_first(handle);
            while let Some(record) = self.volume.next_record(&mut records, &mut buffer).unwrap() {
                let data = buffer[..record.len()].to_vec();
                log.records.insert(record.seq(), (record.time(), data));
            }
            self.model.logs.insert(name.to_owned(), log);
        }
    }

    fn read_entry(&mut self, path: &str) {
        let (mut entry, mut buffer) = (Entry::default(), [0; MAX_ATTRIBUTE_LEN]);
        for number in 0..=u8::MAX {
            if let Some(len) = self.volume.attribute(path, number, &mut buffer).unwrap() {
                entry.attributes.insert(number, buffer[..len].to_vec());
            }
        }
        let metadata = self.volume.stat(path).unwrap();
        if metadata.kind() == Kind::Dir {
            let mut dir = self.volume.open_dir(path).unwrap();
            while let Some(child) = self.volume.next_entry(&mut dir).unwrap() {
                self.read_entry(&join(path, child.name()));
            }
        } else {
            let content = entry.content.insert(vec![0; metadata.size() as usize]);
            assert_eq!(self.volume.read_file(path, content), Ok(content.len()));
        }
        self.model.entries.insert(path.to_owned(), entry);
    }

    pub fn put(&mut self, key: &[u8], version: u16, value: &[u8]) {
        self.volume.put_versioned(key, version, value).unwrap();
        let value = (version, value.to_vec());
        self.model.keys.insert(key.to_vec(), value);
    }

    pub fn delete(&mut self, key: &[u8]) {
        assert_eq!(self.volume.delete(key), Ok(true));
        self.model.keys.remove(key);
    }

    pub fn create_log(&mut self, name: &str, options: LogOptions) {
        self.volume.create_log(name, options).unwrap();
        let log = self.model.logs.entry(name.to_owned()).or_default();
        (log.max_size, log.refuses) = (options.max_size(), options.refuses_when_full());
    }

    /// How many records a ring drops is the store's choice, so the model follows it in that.
    pub fn append(&mut self, name: &str, time: Option<u64>, data: &[u8]) {
        let handle = self.volume.open_log(name).unwrap();
        let seq = match time {
            Some(time) => self.volume.append_at(handle, time, data),
            None => self.volume.append(handle, data),
        };
        let log = self.model.logs.get_mut(name).unwrap();
        assert_eq!(seq, Ok(log.next));
        if !log.refuses {
            let first = self.volume.log_info(handle).unwrap().first_seq();
            log.records = log.records.split_off(&first);
        }
        log.records.insert(log.next, (time, data.to_vec()));
        log.next += 1;
    }

    pub fn create_dir(&mut self, path: &str) {
        self.volume.create_dir(path).unwrap();
        self.model.entries.insert(path.to_owned(), Entry::default());
    }

    /// Writes at a position in a file, which is created if need be.
    pub fn write(&mut self, path: &str, at: usize, data: &[u8]) {
        let options = OpenOptions::new().write().create();
        let mut file = self.volume.open(path, options).unwrap();
        let mut io = self.volume.file(&mut file);
        io.seek(SeekFrom::Start(at as u64)).unwrap();
        io.write(data).unwrap();
        self.volume.close(file).unwrap();

        let entry = self.model.entries.entry(path.to_owned()).or_default();
        let content = entry.content.get_or_insert_default();
        content.resize(content.len().max(at + data.len()), 0);
        content[at..][..data.len()].copy_from_slice(data);
    }

    pub fn truncate(&mut self, path: &str, len: usize) {
        let mut file = self.volume.open(path, OpenOptions::new().write()).unwrap();
        self.volume.file(&mut file).set_len(len as u32).unwrap();
        self.volume.close(file).unwrap();
        let entry = self.model.entries.get_mut(path).unwrap();
        entry.content.as_mut().unwrap().truncate(len);
    }

    pub fn remove(&mut self, path: &str) {
        self.volume.remove(path).unwrap();
        self.model.entries.remove(path);
    }

    pub fn set_attribute(&mut self, path: &str, number: u8, data: &[u8]) {
        self.volume.set_attribute(path, number, data).unwrap();
        let entry = self.model.entries.get_mut(path).unwrap();
        entry.attributes.insert(number, data.to_vec());
    }
}
