//! The files that are open for writing.
//!
//! Handles are plain data, so the volume cannot see one being dropped. It keeps a **writer** for each
//! instead, whose number also names its lease in the store. A handle works while its writer is there, and
//! its unsynced extents are purged once it is not.

use super::FileFace;
use crate::MAX_WRITERS;
use crate::api::file::{File, flag};
use crate::error::{Error, Fault, Res};
use crate::format::frame::hash;
use crate::format::key::Id;
use crate::io::medium::Medium;

#[derive(Clone, Copy)]
pub(super) struct Writer {
    /// 0 if there is no writer.
    ticket: u32,
    parent: Id,
    name_hash: u32,
    /// The lowest length that the file's synced extents have been cut to.
    pub limit: u32,
    /// How many windows from the start need not be looked at after a sync.
    pub coalesced: u16,
    /// How many chunks have left the buffer since the last sync.
    pub spills: u8,
    /// How much of a file without a body fits the space of its synced entry.
    pub inline_room: u8,
}

impl Writer {
    const NONE: Self = Self {
        ticket: 0,
        parent: Id::ROOT,
        name_hash: 0,
        limit: 0,
        coalesced: 0,
        spills: 0,
        inline_room: 0,
    };
}

pub(super) struct Writers {
    all: [Writer; MAX_WRITERS],
    /// How many others have been used since each, where one that is not there counts as the oldest.
    ages: [u8; MAX_WRITERS],
}

impl Writers {
    pub(super) const NONE: Self = Self {
        all: [Writer::NONE; MAX_WRITERS],
        ages: [0, 1, 2, 3, 4],
    };

    /// Moves a writer to the young end of the order, or to the old one.
    fn set_age(&mut self, number: usize, new: u8) {
        let old = self.ages.get(number).copied().unwrap_or(new);
        if old == new {
            return;
        }
        for age in &mut self.ages {
            *age = match *age {
                age if age == old => new,
                age if new <= age && age < old => age + 1,
                age if old < age && age <= new => age - 1,
                age => age,
            };
        }
    }
}

const OLDEST: u8 = MAX_WRITERS as u8 - 1;

impl<F: Medium, const RAM: usize> FileFace<'_, F, RAM> {
    /// Gives a handle a writer. That ends the one of the same file, or else the least recently used if all
    /// are taken.
    pub(super) fn add_writer(&mut self, file: &mut File) -> Res<&mut Writer> {
        self.evict_name(file.parent, file.name());
        let number = self
            .table
            .writers
            .ages
            .iter()
            .position(|&age| age == OLDEST)
            .unwrap_or(0);
        self.store.end_lease(number);
        self.note_change();
        file.ticket = self.table.changes.max(1);
        *self.table.writers.all.get_mut(number).ok_or(Fault::Stale)? = Writer {
            ticket: file.ticket,
            parent: file.parent,
            name_hash: hash(file.name()),
            ..Writer::NONE
        };
        self.writer(file).map(|(_, writer)| writer)
    }

    /// The handle's writer and its number. It becomes the most recently used.
    pub(super) fn writer(&mut self, file: &File) -> Res<(usize, &mut Writer)> {
        let writers = &mut self.table.writers;
        let number = writers
            .all
            .iter()
            .position(|writer| writer.ticket == file.ticket);
        let number = number.ok_or(Fault::Stale)?;
        writers.set_age(number, 0);
        if file.is(flag::BUSY) {
            self.store.stake_lease(Some(number as u8));
        }
        Ok((number, writers.all.get_mut(number).ok_or(Fault::Stale)?))
    }

    /// Ends a handle's writer, and with it whatever it has not synced.
    pub(super) fn release(&mut self, file: &File) {
        if file.is(flag::WRITE) {
            self.evict_if(&|writer| writer.ticket == file.ticket);
        }
    }

    /// Ends a writer whose last call did not finish.
    pub(super) fn release_if_interrupted(&mut self, file: &File) {
        if file.is(flag::BUSY) {
            self.release(file);
        }
    }

    /// Starts a call that may leave a writer unusable if it does not finish.
    pub(super) fn begin_call(&mut self, file: &mut File) {
        self.release_if_interrupted(file);
        file.flags |= flag::BUSY;
    }

    pub(super) fn end_call<T>(
        &mut self,
        file: &mut File,
        result: Result<T, Error<F::Error>>,
    ) -> Result<T, Error<F::Error>> {
        let result = file.end_call(result);
        if !file.is(flag::BUSY) {
            self.store.stake_lease(None);
        }
        result
    }

    pub(super) fn evict_name(&mut self, parent: Id, name: &[u8]) {
        let name_hash = hash(name);
        self.evict_if(&|writer| writer.parent == parent && writer.name_hash == name_hash);
    }

    pub(super) fn evict_directory(&mut self, directory: Id) {
        self.evict_if(&|writer| writer.parent == directory);
    }

    fn evict_if(&mut self, chosen: &dyn Fn(&Writer) -> bool) {
        for number in 0..MAX_WRITERS {
            let writers = &mut self.table.writers;
            if let Some(writer) = writers.all.get_mut(number).filter(|writer| chosen(writer)) {
                *writer = Writer::NONE;
                writers.set_age(number, OLDEST);
                self.store.end_lease(number);
            }
        }
    }
}
