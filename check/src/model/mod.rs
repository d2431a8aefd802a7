//! What the store must hold and reply, in plain collections and with no notion of flash.
//!
//! The model is exact but for two things that depend on the layout, which it bounds instead: when
//! the volume or a log is full, and how many old records a ring log drops.

mod handles;
mod logs;
mod tree;

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Debug;

use crate::api::Error;
use crate::op::{Bytes, Op, Reply, SLOTS};
pub(crate) use handles::Handle;
pub(crate) use logs::{Leeway, LogContents};
pub(crate) use tree::{Node, join};

/// Everything that survives a reboot.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Contents {
    pub keys: BTreeMap<Bytes, (u16, Bytes)>,
    pub logs: BTreeMap<String, LogContents>,
    /// Files and directories by path. The root is not among them.
    pub nodes: BTreeMap<String, Node>,
}

impl Contents {
    /// A line for each item in which `found` differs.
    pub fn differences(&self, found: &Self) -> String {
        fn lines<K: Ord + Debug, V: Eq + Debug>(a: &BTreeMap<K, V>, b: &BTreeMap<K, V>) -> String {
            let names: BTreeSet<_> = a.keys().chain(b.keys()).collect();
            let pairs = names.into_iter().map(|k| (k, a.get(k), b.get(k)));
            let differing = pairs.filter(|(_, a, b)| a != b);
            let line = |(k, a, b)| format!("  {k:?}\n    expected {a:?}\n    found    {b:?}\n");
            differing.map(line).collect()
        }
        lines(&self.keys, &found.keys)
            + &lines(&self.logs, &found.logs)
            + &lines(&self.nodes, &found.nodes)
    }
}

/// The most room that `len` bytes may need. A small item is charged for being moved and replaced too.
fn room_for(len: usize) -> usize {
    3 * len + 512
}

/// One state that the store may be in.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Model {
    pub contents: Contents,
    pub slots: [Option<Handle>; SLOTS],
    /// The handles that may write, dropped ones included, from the least recently used.
    writers: Vec<handles::Writer>,
    /// The logs that may have dropped records since the checker last looked, each with what open files held
    /// at the time. A reboot frees that, but not before the log has had to make way for it.
    pub wrapping: BTreeMap<String, Option<usize>>,
}

impl Model {
    /// What `op` replies if there is room. An error leaves the contents as they were.
    pub fn apply(&mut self, op: &Op) -> Result<Reply, Error> {
        let keys = &mut self.contents.keys;
        match op {
            Op::Put(key, version, value) => {
                keys.insert(key.clone(), (*version, value.clone()));
            }
            Op::Get(key) => return Ok(Reply::Value(keys.get(key).cloned())),
            Op::Delete(key) => return Ok(Reply::Found(keys.remove(key).is_some())),
            Op::Prefix(prefix) => return Ok(self.list(|key| key.starts_with(prefix))),
            Op::Range(from, to) => return Ok(self.list(|key| from <= key && key < to)),
            Op::CreateLog(name, limit) => self.create_log(name, *limit),
            Op::RemoveLog(name) => {
                self.contents.logs.remove(name).ok_or(Error::NotFound)?;
            }
            Op::Append(name, time, data) => return self.append(name, *time, data),
            Op::Trim(name, seq) => self.log(name)?.trim(*seq),
            Op::ClearLog(name) => self.log(name)?.trim(u64::MAX),
            Op::ReadForwards(name, seq) => return Ok(self.log(name)?.forwards(*seq)),
            Op::ReadBackwards(name, seq) => return Ok(self.log(name)?.backwards(*seq)),
            Op::SeekTime(name, time) => return Ok(self.log(name)?.seek(*time)),
            Op::Open(slot, path, mode) => self.open(*slot, path, *mode)?,
            Op::Read(slot, len) => return self.read(*slot, *len),
            Op::Write(slot, data) => self.write(*slot, data)?,
            Op::Seek(slot, to) => return self.seek(*slot, *to),
            Op::SetLen(slot, len) => self.set_len(*slot, *len)?,
            Op::Sync(slot) => self.sync(*slot)?,
            Op::Close(slot) => self.close(*slot)?,
            Op::Discard(slot) => self.discard(*slot),
            Op::WriteFile(path, data) => self.write_file(path, data)?,
            Op::CreateDir(path) => self.create_dir(path)?,
            Op::Remove(path) => self.remove(path)?,
            Op::Rename(from, to) => self.rename(from, to)?,
            Op::SetAttribute(path, id, data) => {
                self.node(path)?.attributes.insert(*id, data.clone());
            }
            Op::RemoveAttribute(path, id) => {
                let removed = self.node(path)?.attributes.remove(id);
                return Ok(Reply::Found(removed.is_some()));
            }
            Op::Commit(ops) => {
                let mut next = self.clone();
                ops.iter().try_for_each(|op| next.apply(op).map(drop))?;
                *self = next;
            }
            Op::Maintain | Op::Patrol | Op::Wipe(_) | Op::Space => {}
            Op::Grow(_) => self.reboot(),
            Op::Check => return Ok(Reply::Number(0)),
            Op::Format => *self = Self::default(),
        }
        Ok(Reply::Done)
    }

    fn list(&self, wanted: impl Fn(&Bytes) -> bool) -> Reply {
        let keys = self.contents.keys.keys();
        Reply::Keys(keys.filter(|key| wanted(key)).cloned().collect())
    }

    /// Takes note that `op` had no effect, but for the handle that it used or consumed.
    pub fn refuse(&mut self, op: &Op) {
        match (op, op.slot()) {
            (Op::Open(slot, ..), _) => self.forget(*slot),
            (Op::Close(slot) | Op::Discard(slot), _) => self.discard(*slot),
            (Op::Format | Op::Grow(_), _) => self.reboot(),
            (_, Some(slot)) => _ = self.touch(slot),
            _ => {}
        }
    }

    /// The states that a failed or dropped `op` may leave. All have the old contents or the new,
    /// and the first has the old. They differ otherwise in which writers have become stale.
    pub fn interrupted(&self, op: &Op) -> Vec<Self> {
        let (mut old, mut new) = (self.clone(), self.clone());
        old.refuse(op);
        // A call that would have been an error leaves the old state in both.
        let _ = new.apply(op);
        new.refuse(op);
        let mut states = vec![old.clone(), new.clone()];
        if self.writers.is_empty() {
            return states;
        }
        match (op, op.slot()) {
            // The call may not have got as far as ending its handle, which is then as good as dropped. A close
            // uses the handle before it syncs it, and so changes which writer was least recently used.
            (Op::Close(slot) | Op::Discard(slot), _) => {
                let mut used = self.clone();
                if matches!(op, Op::Close(_)) {
                    let _ = used.touch(*slot);
                }
                for mut state in [self.clone(), used, self.synced(op, *slot)] {
                    state.forget(*slot);
                    states.push(state);
                }
            }
            (_, Some(slot)) => {
                [&mut old, &mut new].into_iter().for_each(|s| s.spoil(slot));
                states.extend([self.clone(), old, new]);
            }
            (Op::Open(..) | Op::Format | Op::Grow(_), _) => {}
            _ => {
                let mut partial = self.clone();
                for part in op.parts() {
                    let _ = partial.apply(part);
                    old.revoke_as_in(&partial);
                    states.push(old.clone());
                }
            }
        }
        states
    }

    /// This state once a `Close` has synced.
    fn synced(&self, op: &Op, slot: usize) -> Self {
        let mut state = self.clone();
        if matches!(op, Op::Close(_)) {
            let _ = state.sync(slot);
        }
        state
    }

    /// Drops what lives in RAM.
    pub fn reboot(&mut self) {
        self.slots = Default::default();
        self.writers.clear();
    }

    /// Whether `op` is among the calls that must work on a full volume.
    pub fn always_fits(&self, op: &Op) -> bool {
        match op {
            Op::Put(key, version, value) => {
                let old = self.contents.keys.get(key);
                old.is_some_and(|old| value.len() <= old.1.len() && (*version == 0 || old.0 != 0))
            }
            Op::Commit(ops) => ops.len() == 1 && self.always_fits(&ops[0]),
            Op::Open(_, path, _) => self.contents.nodes.contains_key(path),
            Op::SetLen(slot, len) => *len as usize <= self.view(*slot).len(),
            Op::Sync(slot) | Op::Close(slot) => self.is_owed_a_sync(*slot),
            Op::CreateLog(..)
            | Op::Append(..)
            | Op::Write(..)
            | Op::WriteFile(..)
            | Op::CreateDir(_)
            | Op::Rename(..)
            | Op::SetAttribute(..) => false,
            _ => true,
        }
    }

    /// The most room that `op` may need.
    pub fn need(&self, op: &Op) -> usize {
        let payload = |op: &Op| match op {
            Op::Put(_, _, data)
            | Op::Append(_, _, data)
            | Op::WriteFile(_, data)
            | Op::SetAttribute(_, _, data) => data.len(),
            Op::Write(slot, data) => self.gap(*slot) + data.len(),
            Op::SetLen(_, len) => *len as usize,
            _ => 0,
        };
        op.parts().iter().map(|op| room_for(payload(op))).sum()
    }

    /// Whether `found` is this state. It then also tells how far the wrapping logs have moved.
    pub fn matches(
        &mut self,
        found: &Contents,
        leeway: Leeway,
        mut tight: impl FnMut(usize, Option<usize>) -> bool,
    ) -> bool {
        for (name, unsynced) in std::mem::take(&mut self.wrapping) {
            let logs = self.contents.logs.get_mut(&name).zip(found.logs.get(&name));
            let tight = |more| tight(more, unsynced);
            if logs.is_some_and(|(log, found)| !log.wrap(found.first(), leeway, tight)) {
                return false;
            }
        }
        self.contents == *found
    }
}
