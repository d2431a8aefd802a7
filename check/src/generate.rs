//! The operation generator. It looks at the model, so that most calls hit something that exists.

use norlog::{MAX_ATTRIBUTE_LEN, MAX_KEY_LEN, MAX_NAME_LEN, MAX_RECORD_LEN, MAX_VALUE_LEN};

use crate::model::{Handle, Model, join};
use crate::op::{ATTRIBUTES, Bytes, Limit, Mode, Op, SLOTS};
use crate::{Checker, Dice};

/// A workload: the weight of each kind of call, and how much data it keeps.
#[derive(Clone, Copy, Debug)]
pub struct Mix {
    /// Puts, gets, deletes and listings.
    pub keys: usize,
    /// Appends and every other call on logs.
    pub logs: usize,
    /// Calls on open files.
    pub handles: usize,
    /// Small synced appends to one file.
    pub stream: usize,
    /// Whole-file writes, directories, renames, removals and attributes.
    pub tree: usize,
    /// Transactions.
    pub transactions: usize,
    /// Idle work.
    pub maintain: usize,
    /// Steps of a patrol.
    pub patrol: usize,
    /// Steps of a wipe, and whole ones.
    pub wipe: usize,
    /// Growths, while the volume has room for them.
    pub grow: usize,
    /// How many different keys there are. There are about as many paths.
    pub names: usize,
    /// The usual upper limit on one piece of data. One in 16 goes up to 8 times as far.
    pub size: usize,
}

impl Mix {
    /// A bit of nearly everything, that a volume of 16 sectors holds with room to spare.
    pub const ALL: Self = Self {
        keys: 8,
        logs: 6,
        handles: 8,
        stream: 0,
        tree: 4,
        transactions: 2,
        maintain: 1,
        patrol: 0,
        wipe: 0,
        grow: 0,
        names: 16,
        size: 200,
    };

    /// No call at all: the base for a workload that names its own.
    pub const NONE: Self = Self {
        keys: 0,
        logs: 0,
        handles: 0,
        stream: 0,
        tree: 0,
        transactions: 0,
        maintain: 0,
        ..Self::ALL
    };

    /// A random workload. Most leave some kinds of call out, so that the others get further.
    pub fn any(dice: &mut Dice<'_>) -> Self {
        let [keys, logs, handles, tree, transactions] = [(); 5].map(|()| dice.pick(&[0, 0, 2, 8]));
        Self {
            keys: keys.max(usize::from(logs + handles + tree + transactions == 0) * 8),
            logs,
            handles,
            stream: dice.pick(&[0, 0, 0, 0, 8, 60]),
            tree,
            transactions,
            maintain: dice.pick(&[0, 0, 1, 3]),
            patrol: 0,
            wipe: 0,
            grow: 0,
            names: dice.pick(&[2, 4, 4, 8, 16, 200]),
            size: dice.pick(&[8, 60, 200, 200, 700, 2500]),
        }
    }

    /// The next call of this workload.
    pub fn next(&self, dice: &mut Dice<'_>, checker: &Checker) -> Op {
        let setup = checker.setup();
        // A volume with several worn sectors may have none left for the header that makes it grow.
        let may_grow = setup.room > 0 && self.grow > 0 && checker.worn_sectors().len() <= 1;
        let kind = dice.weighted(&[
            self.keys,
            self.logs,
            self.handles,
            self.tree,
            self.transactions,
            self.maintain,
            self.stream,
            self.patrol,
            self.wipe,
            if may_grow { self.grow } else { 0 },
        ]);
        let mut generator = Generator {
            mix: *self,
            dice,
            checker,
        };
        let model = checker.model();
        match kind {
            0 => generator.key_op(model),
            1 => generator.log_op(model),
            2 => generator.handle_op(model),
            3 => generator.tree_op(model),
            4 => generator.transaction(model),
            5 => Op::Maintain,
            6 => generator.stream_op(model),
            7 => Op::Patrol,
            8 => Op::Wipe(dice.pick(&[1, 3, 8, usize::MAX])),
            _ => Op::Grow(setup.sectors + dice.pick(&[1, 1, 2, 9]).min(setup.room)),
        }
    }
}

struct Generator<'a, 'b> {
    mix: Mix,
    dice: &'a mut Dice<'b>,
    checker: &'a Checker,
}

/// Names and data.
impl Generator<'_, '_> {
    fn len(&mut self, max: usize) -> usize {
        let usual = self.mix.size;
        let most = if self.dice.one_in(16) {
            8 * usual
        } else {
            usual
        };
        match self.dice.one_in(24) {
            true => self.dice.pick(&[0, 0, 1, most]).min(max),
            false => self.dice.within(0..=most.min(max)),
        }
    }

    /// Mostly noise, but also what looks like blank flash and what looks like the store's records.
    fn bytes(&mut self, len: usize) -> Bytes {
        match self.dice.below(16) {
            0 => vec![0xFF; len].into(),
            1 => vec![0; len].into(),
            2 => {
                let mut copy = self.checker.peek_written(self.dice.word(), len);
                copy.resize(len, 0xFF);
                copy.into()
            }
            _ => self.dice.noise(len).into(),
        }
    }

    fn data(&mut self, max: usize) -> Bytes {
        let len = self.len(max);
        self.bytes(len)
    }

    /// Keys share prefixes, are prefixes of each other, and reach the longest length.
    fn key(&mut self) -> Bytes {
        let number = self.dice.below(self.mix.names);
        match number % 8 {
            3 => format!("{number:_>MAX_KEY_LEN$}").into(),
            5 => [0xFF, (number / 8) as u8, 0xFF].into(),
            6 => vec![0; number / 8 % MAX_KEY_LEN + 1].into(),
            _ => format!("cfg/{number}").into(),
        }
    }

    fn log_name(&mut self) -> String {
        match self.dice.below(self.mix.names.div_ceil(4).min(5)) {
            2 => "l".repeat(MAX_NAME_LEN),
            number => format!("log{number}"),
        }
    }

    /// A path that may or may not exist, and whose directory nearly always does.
    fn path(&mut self, model: &Model) -> String {
        let nodes = model.contents.nodes.iter();
        let crowded = nodes.len() >= self.mix.names;
        if self.dice.one_in(if crowded { 1 } else { 3 })
            && let Some((path, _)) = self.dice.any(nodes.clone())
        {
            return path.clone();
        }
        let careless = self.dice.one_in(24);
        let dirs =
            nodes.filter(|(path, node)| (careless || node.data.is_none()) && path.len() < 80);
        let dir = self.dice.any(dirs.map(|(path, _)| &**path).chain([""]));
        let name = match self.dice.below(self.mix.names) {
            3 => "é".repeat(MAX_NAME_LEN / 2),
            number => format!("f{number}"),
        };
        join(dir.unwrap_or_default(), &name)
    }

    fn existing_path(&mut self, model: &Model) -> String {
        match self.dice.any(model.contents.nodes.keys()) {
            Some(path) if !self.dice.one_in(12) => path.clone(),
            _ => self.path(model),
        }
    }
}

/// Calls.
impl Generator<'_, '_> {
    fn put(&mut self, model: &Model, max: usize) -> Op {
        let key = self.key();
        match (model.contents.keys.get(&key), self.dice.below(12)) {
            (Some((version, old)), 0) if old.len() <= max => Op::Put(key, *version, old.clone()),
            (Some((version, old)), 1..=3) if old.len() <= max => {
                Op::Put(key, *version, self.bytes(old.len()))
            }
            _ => Op::Put(key, self.dice.pick(&[0, 0, 1, 0xFFFF]), self.data(max)),
        }
    }

    fn key_op(&mut self, model: &Model) -> Op {
        match self.dice.weighted(&[24, 4, 2, 1, 1]) {
            0 => self.put(model, MAX_VALUE_LEN),
            1 => Op::Delete(self.key()),
            2 => Op::Get(self.key()),
            3 => {
                let key = self.key();
                Op::Prefix(key[..self.dice.within(0..=key.len())].into())
            }
            _ => Op::Range(self.key(), self.key()),
        }
    }

    /// Times never go back, but they repeat, and some records have none.
    fn append(&mut self, model: &Model, name: String, max: usize) -> Op {
        let log = &model.contents.logs[&name];
        let time = (!self.dice.one_in(3)).then_some(log.next / 2 * 1000);
        let max = max.min(log.limit.size as usize / 2);
        Op::Append(name, time, self.data(max))
    }

    fn log_op(&mut self, model: &Model) -> Op {
        let name = self.log_name();
        let log = model.contents.logs.get(&name);
        let Some(log) = log.filter(|_| !self.dice.one_in(60)) else {
            let size = (self.mix.size * self.dice.pick(&[1, 3, 8, 24])).max(256) as u32;
            let refuse = self.dice.one_in(4);
            return Op::CreateLog(name, Limit { size, refuse });
        };
        let near = log.first().saturating_sub(1) as usize..=log.next as usize + 1;
        let seq = self.dice.within(near) as u64;
        match self.dice.weighted(&[80, 5, 1, 1, 2, 3, 3]) {
            0 => self.append(model, name, MAX_RECORD_LEN),
            1 => Op::Trim(name, seq),
            2 => Op::ClearLog(name),
            3 => Op::RemoveLog(name),
            4 => Op::ReadForwards(name, seq),
            5 => Op::ReadBackwards(name, seq),
            _ => Op::SeekTime(name, seq * 500),
        }
    }

    fn handle_op(&mut self, model: &Model) -> Op {
        let slot = self.dice.below(self.mix.names.div_ceil(2).min(SLOTS));
        let handle = model.slots[slot].as_ref();
        let Some(handle) = handle.filter(|_| !self.dice.one_in(40)) else {
            use Mode::{Append, Create, CreateNew, Read, Truncate, Update};
            let modes = [
                Read, Update, Create, Create, CreateNew, Truncate, Append, Append,
            ];
            return Op::Open(slot, self.path(model), self.dice.pick(&modes));
        };
        let len = model.view(slot).len();
        let beyond = if self.dice.one_in(4) {
            self.mix.size
        } else {
            0
        };
        let place = self.dice.within(0..=len + beyond) as u32;
        let long = len > 16 * self.mix.size;
        let weights = match handle.mode {
            _ if handle.is_stale() => [1, 1, 1, 1, 1, 6, 3],
            Mode::Read => [1, 12, 6, 1, 1, 4, 1],
            _ => [20, 4, 7, if long { 20 } else { 2 }, 10, 3, 1],
        };
        match self.dice.weighted(&weights) {
            0 => Op::Write(slot, self.data(usize::MAX)),
            1 => Op::Read(slot, self.len(usize::MAX)),
            2 => Op::Seek(slot, place),
            3 => Op::SetLen(slot, place),
            4 => Op::Sync(slot),
            5 => Op::Close(slot),
            _ => Op::Discard(slot),
        }
    }

    fn stream_op(&mut self, model: &Model) -> Op {
        let appends = |handle: &Handle| handle.mode == Mode::Append && !handle.is_stale();
        let len = model.view(0).len();
        if !model.slots[0].as_ref().is_some_and(appends) {
            Op::Open(0, "stream".into(), Mode::Append)
        } else if self.dice.one_in(2) {
            Op::Sync(0)
        } else if self.dice.one_in(if len > 9000 { 10 } else { 400 }) {
            Op::SetLen(0, self.dice.below(len) as u32)
        } else {
            Op::Write(0, self.data(120))
        }
    }

    fn tree_op(&mut self, model: &Model) -> Op {
        let id = self.dice.pick(&ATTRIBUTES);
        match self.dice.weighted(&[9, 3, 5, 5, 2, 1]) {
            0 => Op::WriteFile(self.path(model), self.data(usize::MAX)),
            1 => Op::CreateDir(self.path(model)),
            2 => Op::Remove(self.existing_path(model)),
            3 => Op::Rename(self.existing_path(model), self.path(model)),
            4 => Op::SetAttribute(self.existing_path(model), id, self.data(MAX_ATTRIBUTE_LEN)),
            _ => Op::RemoveAttribute(self.existing_path(model), id),
        }
    }

    /// Up to 32 operations and 2 KiB, which must always be accepted. Few of them are errors.
    fn transaction(&mut self, model: &Model) -> Op {
        let most = if self.dice.one_in(8) { 32 } else { 5 };
        let (mut model, mut ops, mut room) = (model.clone(), Vec::new(), 2048_usize);
        for _ in 0..self.dice.within(0..=most) {
            let log = self.dice.any(model.contents.logs.keys()).cloned();
            let op = match (self.dice.below(10), log) {
                (0, _) => Op::Delete(self.key()),
                (1 | 2, _) => Op::WriteFile(self.path(&model), self.data(room)),
                (3, _) => Op::Rename(self.existing_path(&model), self.path(&model)),
                (4, _) => Op::Remove(self.existing_path(&model)),
                (5 | 6, Some(name)) => self.append(&model, name, room.min(MAX_RECORD_LEN)),
                _ => self.put(&model, room),
            };
            let Some(left) = room.checked_sub(names_and_data(&op)) else {
                break;
            };
            if model.apply(&op).is_ok() || self.dice.one_in(8) {
                room = left;
                ops.push(op);
            }
        }
        Op::Commit(ops)
    }
}

fn names_and_data(op: &Op) -> usize {
    match op {
        Op::Put(key, _, value) => key.len() + value.len(),
        Op::Delete(key) => key.len(),
        Op::WriteFile(name, data) | Op::Append(name, _, data) => name.len() + data.len(),
        Op::Rename(from, to) => from.len() + to.len(),
        Op::Remove(path) => path.len(),
        _ => 0,
    }
}
