//! Open files in the model. A writer edits a draft that only it sees, and a sync publishes it.

use norlog::MAX_WRITERS;

use super::tree::{join, under};
use super::{Model, room_for};
use crate::api::Error;
use crate::op::{Bytes, Mode, Op, Reply};

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Handle {
    path: String,
    pub mode: Mode,
    position: usize,
    /// Where a reader's file is now. The reader works only while that is `path`.
    file: String,
    revoked: bool,
}

impl Handle {
    pub fn is_stale(&self) -> bool {
        self.revoked || self.file != self.path
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Writer {
    /// Tells it from the other writers.
    ticket: usize,
    path: String,
    /// `None` once its handle has been dropped unclosed.
    slot: Option<usize>,
    draft: Bytes,
    /// The file is not there yet.
    is_new: bool,
    /// The most room that the writes since the last sync may have needed.
    unsynced: usize,
}

impl Model {
    pub(super) fn open(&mut self, slot: usize, path: &str, mode: Mode) -> Result<(), Error> {
        self.forget(slot);
        if mode == Mode::CreateNew && self.find(path)?.is_some() {
            return Err(Error::Exists);
        }
        let data = self.file(path)?;
        if data.is_none() && matches!(mode, Mode::Read | Mode::Update) {
            return Err(Error::NotFound);
        }
        if mode != Mode::Read {
            let writer = self.add_writer(path);
            (writer.slot, writer.is_new) = (Some(slot), data.is_none());
            writer.draft = data.filter(|_| mode != Mode::Truncate).unwrap_or_default();
        }
        self.slots[slot] = Some(Handle {
            path: path.into(),
            mode,
            position: 0,
            file: path.into(),
            revoked: false,
        });
        Ok(())
    }

    /// The new writer ends the one of `path`, or else the least recently used if there is no room.
    fn add_writer(&mut self, path: &str) -> &mut Writer {
        self.revoke_writer_of(path);
        let crowded = self.writers.len() == MAX_WRITERS;
        self.revoke_writers(|index, _| crowded && index == 0);
        let newest = self.writers.iter().map(|writer| writer.ticket).max();
        self.writers.push(Writer {
            ticket: newest.unwrap_or(0) + 1,
            path: path.into(),
            ..Writer::default()
        });
        self.writers.last_mut().expect("it was just added")
    }

    /// The handle in `slot` and its writer, which becomes the most recently used.
    pub(super) fn touch(
        &mut self,
        slot: usize,
    ) -> Result<(&mut Handle, Option<&mut Writer>), Error> {
        if self.slots[slot].as_ref().is_some_and(Handle::is_stale) {
            self.revoke(slot);
            return Err(Error::Stale);
        }
        let handle = self.slots[slot].as_mut().expect("the slot is open");
        let index = self.writers.iter().position(|w| w.slot == Some(slot));
        let Some(index) = index else {
            return Ok((handle, None));
        };
        self.writers[index..].rotate_left(1);
        Ok((handle, self.writers.last_mut()))
    }

    fn touch_writer(&mut self, slot: usize) -> Result<(&mut Handle, &mut Writer), Error> {
        let (handle, writer) = self.touch(slot)?;
        Ok((handle, writer.ok_or(Error::WrongMode)?))
    }

    fn writer(&self, slot: usize) -> Option<&Writer> {
        self.writers.iter().find(|writer| writer.slot == Some(slot))
    }

    /// The file as the handle in `slot` sees it.
    pub fn view(&self, slot: usize) -> Bytes {
        let synced = |handle: &Handle| self.contents.nodes.get(&handle.path)?.data.clone();
        match self.writer(slot) {
            Some(writer) => writer.draft.clone(),
            None => self.slots[slot]
                .as_ref()
                .and_then(synced)
                .unwrap_or_default(),
        }
    }

    pub(super) fn read(&mut self, slot: usize, len: usize) -> Result<Reply, Error> {
        let data = self.view(slot);
        let (handle, _) = self.touch(slot)?;
        let rest = data.get(handle.position..).unwrap_or_default();
        let read = &rest[..len.min(rest.len())];
        handle.position += read.len();
        Ok(Reply::Data(read.into()))
    }

    pub(super) fn write(&mut self, slot: usize, data: &[u8]) -> Result<(), Error> {
        let (handle, writer) = self.touch_writer(slot)?;
        if data.is_empty() {
            return Ok(());
        }
        let draft = writer.draft.edit();
        let start = match handle.mode {
            Mode::Append => draft.len(),
            _ => handle.position,
        };
        let gap = start.saturating_sub(draft.len());
        handle.position = start + data.len();
        draft.resize(draft.len().max(handle.position), 0);
        draft[start..handle.position].copy_from_slice(data);
        writer.unsynced += room_for(gap + data.len());
        Ok(())
    }

    pub(super) fn seek(&mut self, slot: usize, to: u32) -> Result<Reply, Error> {
        self.touch(slot)?.0.position = to as usize;
        Ok(Reply::Number(to.into()))
    }

    pub(super) fn set_len(&mut self, slot: usize, len: u32) -> Result<(), Error> {
        let (_, writer) = self.touch_writer(slot)?;
        if len as usize > writer.draft.len() {
            writer.unsynced += room_for(len as usize - writer.draft.len());
        }
        writer.draft.edit().resize(len as usize, 0);
        Ok(())
    }

    pub(super) fn sync(&mut self, slot: usize) -> Result<(), Error> {
        let reads = |handle: &Handle| handle.mode == Mode::Read;
        if !self.slots[slot].as_ref().is_some_and(reads) {
            let (_, writer) = self.touch_writer(slot)?;
            (writer.is_new, writer.unsynced) = (false, 0);
            let (path, draft) = (writer.path.clone(), writer.draft.clone());
            self.contents.nodes.entry(path).or_default().data = Some(draft);
        }
        Ok(())
    }

    pub(super) fn close(&mut self, slot: usize) -> Result<(), Error> {
        let result = self.sync(slot);
        self.discard(slot);
        result
    }

    pub(super) fn discard(&mut self, slot: usize) {
        self.revoke(slot);
        self.slots[slot] = None;
    }

    /// Drops the handle in `slot` without telling the store.
    pub(super) fn forget(&mut self, slot: usize) {
        self.slots[slot] = None;
        for writer in &mut self.writers {
            writer.slot.take_if(|held| *held == slot);
        }
    }

    /// Makes a writer's handle stale. The store learns of that, and frees its place, at its next use.
    pub(super) fn spoil(&mut self, slot: usize) {
        if let Some(handle) = &mut self.slots[slot] {
            handle.revoked |= handle.mode != Mode::Read;
        }
    }

    fn revoke(&mut self, slot: usize) {
        self.revoke_writers(|_, writer| writer.slot == Some(slot));
    }

    fn revoke_writers(&mut self, doomed: impl Fn(usize, &Writer) -> bool) {
        for index in (0..self.writers.len()).rev() {
            if doomed(index, &self.writers[index])
                && let Some(slot) = self.writers.remove(index).slot
                && let Some(handle) = &mut self.slots[slot]
            {
                handle.revoked = true;
            }
        }
    }

    pub(super) fn revoke_writer_of(&mut self, path: &str) {
        self.revoke_writers(|_, writer| writer.path == path);
    }

    /// Ends the writers that `other` no longer has.
    pub(super) fn revoke_as_in(&mut self, other: &Self) {
        let kept = |ticket| other.writers.iter().any(|writer| writer.ticket == ticket);
        self.revoke_writers(|_, writer| !kept(writer.ticket));
    }

    /// Ends the handles of a file that is going away, or of anything in such a directory.
    pub(super) fn revoke_path(&mut self, path: &str) {
        self.revoke_writers(|_, w| w.path == path || under(&w.path, path).is_some());
        for handle in self.slots.iter_mut().flatten() {
            handle.revoked |= handle.file == path || under(&handle.path, path).is_some();
        }
    }

    /// Open files move with their directory, but a file that is renamed leaves its handles behind.
    pub(super) fn move_handles(&mut self, from: &str, to: &str) {
        self.revoke_writer_of(from);
        let handles = self.slots.iter_mut().flatten();
        let paths = handles.flat_map(|handle| {
            if handle.file == from {
                handle.file = to.into();
            }
            [&mut handle.path, &mut handle.file]
        });
        for path in paths.chain(self.writers.iter_mut().map(|writer| &mut writer.path)) {
            if let Some(rest) = under(path, from) {
                *path = join(to, rest);
            }
        }
    }

    /// Whether the handle's sync is owed room: its file exists, or a write to it was accepted.
    pub(super) fn is_owed_a_sync(&self, slot: usize) -> bool {
        let is_owed = |writer: &Writer| !writer.is_new || writer.unsynced > 0;
        self.writer(slot).is_none_or(is_owed)
    }

    /// Whether any file is open for writing, or was dropped so.
    pub fn has_writers(&self) -> bool {
        !self.writers.is_empty()
    }

    /// The most room that open files hold until they are synced; `None` if none has been written to.
    pub fn unsynced(&self) -> Option<usize> {
        let written = self.writers.iter().filter(|writer| writer.unsynced > 0);
        // Each may have begun an extent, and is promised a sync.
        let held = written.map(|writer| writer.unsynced + 2 * 4096);
        held.reduce(|a, b| a + b)
    }

    /// The calls that get a freshly booted device ready for `op`, if its file is as it was synced.
    pub fn reopening(&self, op: &Op) -> Option<Vec<Op>> {
        let is_synced = |writer: &Writer| {
            let node = self.contents.nodes.get(&writer.path);
            node.and_then(|node| node.data.as_ref()) == Some(&writer.draft)
        };
        let Some(slot) = op.slot() else {
            return Some(Vec::new());
        };
        let writer = self.writer(slot).filter(|writer| is_synced(writer))?;
        let handle = self.slots[slot].as_ref()?;
        let mode = match handle.mode {
            Mode::Append => Mode::Append,
            _ => Mode::Update,
        };
        let open = Op::Open(slot, writer.path.clone(), mode);
        Some(vec![open, Op::Seek(slot, handle.position as u32)])
    }

    /// How long a file `op` makes.
    pub fn reach(&self, op: &Op) -> usize {
        match op {
            Op::WriteFile(_, data) => data.len(),
            Op::Write(slot, data) => self.view(*slot).len() + self.gap(*slot) + data.len(),
            Op::SetLen(_, len) => *len as usize,
            _ => 0,
        }
    }

    /// The zeros that a write to `slot` would put before its data.
    pub(super) fn gap(&self, slot: usize) -> usize {
        let position = self.slots[slot].as_ref().map_or(0, |h| h.position);
        position.saturating_sub(self.view(slot).len())
    }
}
