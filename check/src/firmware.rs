//! One boot of the code under test: it carries out an [`Op`], and reads the whole volume back.
//!
//! It judges nothing but the store's agreement with itself, such as a listed key that `get` misses.

use std::collections::BTreeMap;

use embedded_io::SeekFrom;
use norlog::{
    Config, File, Keys, Kind, Log, LogOptions, Logs, MAX_ATTRIBUTE_LEN, MAX_RECORD_LEN,
    MAX_VALUE_LEN, OpenOptions, Patrol, Records, Transaction, Wipe,
};

use crate::api::{self, Api, Error};
use crate::board::Board;
use crate::model::{Contents, LogContents, Node, join};
use crate::op::{ATTRIBUTES, Bytes, Limit, Mode, Op, Record, Reply, SLOTS};

pub(crate) struct Firmware {
    pub api: Box<dyn Api>,
    files: [Option<File>; SLOTS],
    /// Firmware opens a log once and keeps the handle.
    logs: BTreeMap<String, Log>,
    patrol: Patrol,
    wipe: Wipe,
    /// How many wipes have come to their end.
    pub wipes: u64,
    buffer: Vec<u8>,
}

fn open_options(mode: Mode) -> OpenOptions {
    let read = OpenOptions::new().read();
    match mode {
        Mode::Read => read,
        Mode::Update => read.write(),
        Mode::Create => read.create(),
        Mode::CreateNew => read.create_new(),
        Mode::Truncate => read.create().truncate(),
        Mode::Append => read.create().append(),
    }
}

fn log_options(limit: Limit) -> LogOptions {
    match limit.refuse {
        true => LogOptions::new(limit.size).refuse_when_full(),
        false => LogOptions::new(limit.size),
    }
}

impl Firmware {
    pub fn start(board: &Board, config: Config) -> Self {
        Self::on(api::start(board, config))
    }

    /// A bootloader, which can only read.
    pub fn start_reader(board: &Board) -> Self {
        Self::on(api::start_reader(board))
    }

    fn on(api: Box<dyn Api>) -> Self {
        Self {
            api,
            files: Default::default(),
            logs: BTreeMap::new(),
            patrol: Patrol::new(),
            wipe: Wipe::new(),
            wipes: 0,
            buffer: Vec::new(),
        }
    }

    /// Mounts by repairing. No fault of the model leaves anything for a repair to lose.
    pub fn repair(&mut self) -> Result<(), Error> {
        let report = self
            .api
            .repair(&mut |loss| panic!("a repair lost {loss:?}"))?;
        assert_eq!(
            report.damaged(),
            0,
            "a repair counts a loss that it did not name"
        );
        Ok(())
    }

    pub fn is_open(&self, slot: usize) -> bool {
        self.files[slot].is_some()
    }

    pub fn perform(&mut self, op: &Op) -> Result<Reply, Error> {
        if let Some(slot) = op.slot() {
            return self.perform_on_file(op, slot);
        }
        Ok(match op {
            Op::Get(key) => Reply::Value(self.value(key)?),
            Op::Delete(key) => Reply::Found(self.api.delete(key)?),
            Op::Prefix(prefix) => Reply::Keys(self.keys(Keys::prefix(prefix))?),
            Op::Range(from, to) => Reply::Keys(self.keys(Keys::range(&from[..]..&to[..]))?),
            Op::Append(name, time, data) => {
                let log = self.log(name)?;
                Reply::Number(match time {
                    Some(time) => self.api.append_at(log, *time, data)?,
                    None => self.api.append(log, data)?,
                })
            }
            Op::ReadForwards(name, seq) => {
                let records = Records::oldest_first(self.log(name)?);
                Reply::Records(self.records(records.starting_at(*seq))?)
            }
            Op::ReadBackwards(name, seq) => {
                let records = Records::newest_first(self.log(name)?);
                Reply::Records(self.records(records.starting_at(*seq))?)
            }
            Op::SeekTime(name, time) => {
                let log = self.log(name)?;
                Reply::Number(self.api.seq_at_time(log, *time)?)
            }
            Op::RemoveAttribute(path, id) => Reply::Found(self.api.remove_attribute(path, *id)?),
            Op::Space => Reply::Space(self.api.space()?),
            Op::Check => Reply::Number(self.api.check(&mut |_| ())?.damaged().into()),
            _ => self.command(op).map(|()| Reply::Done)?,
        })
    }

    /// The calls that return nothing.
    fn command(&mut self, op: &Op) -> Result<(), Error> {
        match op {
            Op::Put(key, version, value) => self.api.put_versioned(key, *version, value),
            Op::CreateLog(name, limit) => self.api.create_log(name, log_options(*limit)).map(drop),
            Op::RemoveLog(name) => {
                self.logs.remove(name);
                self.api.remove_log(name)
            }
            Op::Trim(name, seq) => self.log(name).and_then(|log| self.api.trim_log(log, *seq)),
            Op::ClearLog(name) => self.log(name).and_then(|log| self.api.clear_log(log)),
            Op::Open(slot, path, mode) => {
                self.files[*slot] = None;
                self.files[*slot] = Some(self.api.open(path, open_options(*mode))?);
                Ok(())
            }
            Op::WriteFile(path, data) => self.api.write_file(path, data),
            Op::CreateDir(path) => self.api.create_dir(path),
            Op::Remove(path) => self.api.remove(path),
            Op::Rename(from, to) => self.api.rename(from, to),
            Op::SetAttribute(path, id, data) => self.api.set_attribute(path, *id, data),
            Op::Commit(ops) => self.commit(ops),
            Op::Maintain => self.api.maintain().map(drop),
            Op::Patrol => self.api.patrol(&mut self.patrol).map(drop),
            Op::Wipe(steps) => {
                for _ in 0..*steps {
                    if !self.api.wipe(&mut self.wipe)? {
                        self.wipes += 1;
                        break;
                    }
                }
                Ok(())
            }
            Op::Grow(_) => self.api.grow(),
            Op::Format => {
                (self.files, self.logs) = Default::default();
                self.api.format()
            }
            _ => unreachable!("{op:?} has a reply"),
        }
    }

    fn perform_on_file(&mut self, op: &Op, slot: usize) -> Result<Reply, Error> {
        let mut file = self.files[slot].take().expect("the slot is open");
        let done = |()| Reply::Done;
        let reply = match op {
            Op::Close(_) => return self.api.close(file).map(done),
            Op::Discard(_) => return self.api.discard(file).map(done),
            Op::Read(_, len) => self.read(&mut file, *len).map(Reply::Data),
            Op::Write(_, data) => self.api.write(&mut file, data).map(done),
            Op::Seek(_, to) => {
                let position = self.api.seek(&mut file, SeekFrom::Start(u64::from(*to)));
                position.map(|position| Reply::Number(position.into()))
            }
            Op::SetLen(_, len) => self.api.set_len(&mut file, *len).map(done),
            _ => self.api.sync(&mut file).map(done),
        };
        self.files[slot] = Some(file);
        reply
    }

    fn read(&mut self, file: &mut File, len: usize) -> Result<Bytes, Error> {
        let mut data = vec![0xA5; len];
        let read = self.api.read(file, &mut data)?;
        data.truncate(read);
        Ok(data.into())
    }

    fn commit(&mut self, ops: &[Op]) -> Result<(), Error> {
        let mut transaction = Transaction::new();
        for op in ops {
            match op {
                Op::Put(key, version, value) => transaction.put_versioned(key, *version, value),
                Op::Delete(key) => transaction.delete(key),
                Op::WriteFile(path, data) => transaction.write_file(path, data),
                Op::Rename(from, to) => transaction.rename(from, to),
                Op::Remove(path) => transaction.remove(path),
                Op::Append(name, None, data) => transaction.append(self.log(name)?, data),
                Op::Append(name, Some(time), data) => {
                    transaction.append_at(self.log(name)?, *time, data)
                }
                _ => panic!("a transaction cannot hold {op:?}"),
            };
        }
        self.api.commit(&mut transaction)
    }

    pub fn log(&mut self, name: &str) -> Result<Log, Error> {
        if let Some(log) = self.logs.get(name) {
            return Ok(*log);
        }
        let log = self.api.open_log(name)?;
        self.logs.insert(name.into(), log);
        Ok(log)
    }
}

/// Reading back.
impl Firmware {
    /// Everything on the volume. `attributes` says whether any has ever been set.
    pub fn observe(&mut self, attributes: bool) -> Result<Contents, Error> {
        let mut contents = Contents::default();
        for key in self.keys(Keys::all())? {
            let value = self.value(&key)?;
            let value = value.unwrap_or_else(|| panic!("{key:?} is listed but not found"));
            contents.keys.insert(key, value);
        }
        let mut logs = Logs::all();
        while let Some(name) = self.api.next_log(&mut logs)? {
            let follows = |(last, _): (&String, _)| **last < *name;
            let ordered = contents.logs.last_key_value().is_none_or(follows);
            assert!(ordered, "the log {name} is listed out of order");
            contents.logs.insert(name.into(), self.log_contents(name)?);
        }
        let mut dirs = vec![String::new()];
        while let Some(dir) = dirs.pop() {
            for (path, kind, size) in self.entries(&dir)? {
                let node = self.node(&path, kind, size, attributes)?;
                if kind == Kind::Dir {
                    dirs.push(path.clone());
                }
                contents.nodes.insert(path, node);
            }
        }
        Ok(contents)
    }

    /// The keys, the ends of the logs and the files that a call names.
    pub fn observe_subjects(&mut self, call: &Op) -> Result<Contents, Error> {
        let mut contents = Contents::default();
        for op in call.parts() {
            match op {
                Op::Put(key, ..) | Op::Delete(key) => {
                    let value = self.value(key)?;
                    contents
                        .keys
                        .extend(value.map(|value| (key.clone(), value)));
                }
                Op::Append(name, ..) | Op::Trim(name, _) | Op::ClearLog(name) => {
                    let log = self.log(name)?;
                    contents.logs.insert(name.clone(), self.log_outline(log)?.0);
                }
                Op::WriteFile(path, _) | Op::Remove(path) | Op::Rename(_, path) => {
                    let found = self.api.stat(path)?;
                    let node = self.node(path, found.kind(), found.size(), false)?;
                    contents.nodes.insert(path.clone(), node);
                }
                _ => {}
            }
        }
        Ok(contents)
    }

    fn keys(&mut self, mut cursor: Keys) -> Result<Vec<Bytes>, Error> {
        let mut keys: Vec<Bytes> = Vec::new();
        while let Some(key) = self.api.next_key(&mut cursor)? {
            let ordered = keys.last().is_none_or(|last| **last < *key);
            assert!(ordered, "the key {key:?} is listed out of order");
            keys.push(key.into());
        }
        Ok(keys)
    }

    fn value(&mut self, key: &[u8]) -> Result<Option<(u16, Bytes)>, Error> {
        self.buffer.resize(MAX_VALUE_LEN, 0xA5);
        let len = self.api.get(key, &mut self.buffer)?;
        let info = self.api.value_info(key)?;
        let stated = info.as_ref().map(|info| info.len());
        assert_eq!(len, stated, "get and value_info disagree on {key:?}");
        Ok(info.map(|info| (info.version(), self.buffer[..info.len()].into())))
    }

    fn records(&mut self, mut cursor: Records) -> Result<Vec<Record>, Error> {
        self.buffer.resize(MAX_RECORD_LEN, 0xA5);
        let mut records = Vec::new();
        while let Some(record) = self.api.next_record(&mut cursor, &mut self.buffer)? {
            records.push(Record {
                seq: record.seq(),
                time: record.time(),
                data: self.buffer[..record.len()].into(),
            });
        }
        Ok(records)
    }

    /// A log without its records, and the number of its first.
    fn log_outline(&mut self, log: Log) -> Result<(LogContents, u64), Error> {
        let info = self.api.log_info(log)?;
        let limit = Limit {
            size: info.options().max_size(),
            refuse: info.options().refuses_when_full(),
        };
        let outline = LogContents {
            limit,
            next: info.next_seq(),
            records: Default::default(),
        };
        Ok((outline, info.first_seq()))
    }

    fn log_contents(&mut self, name: &str) -> Result<LogContents, Error> {
        let log = self.log(name)?;
        let (mut contents, first) = self.log_outline(log)?;
        let records = self.records(Records::oldest_first(log))?;
        let numbers = records.iter().map(|record| record.seq);
        assert!(
            numbers.eq(first..contents.next),
            "the log {name} has {first}..{} but yields {records:?}",
            contents.next
        );
        contents.records = records.into();
        Ok(contents)
    }

    fn entries(&mut self, dir: &str) -> Result<Vec<(String, Kind, u32)>, Error> {
        let mut cursor = self.api.open_dir(dir)?;
        let mut entries: Vec<(String, Kind, u32)> = Vec::new();
        while let Some(entry) = self.api.next_entry(&mut cursor)? {
            let path = join(dir, entry.name());
            let ordered = entries.last().is_none_or(|last| last.0 < path);
            assert!(ordered, "{path} is listed out of order");
            entries.push((path, entry.kind(), entry.size()));
        }
        Ok(entries)
    }

    fn node(&mut self, path: &str, kind: Kind, size: u32, attributes: bool) -> Result<Node, Error> {
        let mut node = Node::default();
        if kind == Kind::File {
            let mut data = vec![0xA5; size as usize];
            let read = self.api.read_file(path, &mut data)?;
            assert_eq!(read, data.len(), "{path} is listed with another size");
            node.data = Some(data.into());
        }
        for id in ATTRIBUTES.into_iter().filter(|_| attributes) {
            let mut buffer = [0xA5; MAX_ATTRIBUTE_LEN];
            if let Some(len) = self.api.attribute(path, id, &mut buffer)? {
                node.attributes.insert(id, buffer[..len].into());
            }
        }
        Ok(node)
    }
}
