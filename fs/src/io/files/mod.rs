//! Files and directories.
//!
//! A file of up to one chunk lies inside its directory entry. A longer one has a **body** of extents, laid
//! out in **windows** that each fill one slot. Nothing below refers to this module, so firmware that makes
//! no file call links none of it, and the collector moves files without knowing what they are.

mod admit;
mod attributes;
mod coalesce;
mod directories;
mod extents;
mod file_io;
mod names;
mod open;
mod read;
mod recent;
mod repair;
mod scrub;
mod sync;
mod whole;
mod write;
mod writers;

pub use file_io::FileIo;
pub(super) use repair::MAX_SUSPECTS;

use super::store::{Draft, Item, Link, Store, TailScan};
use super::volume::Volume;
use crate::error::Res;
use crate::format::key::Id;
use crate::io::medium::Medium;
use recent::Recent;
use writers::Writers;

/// What is kept of the files during one mount.
pub(super) struct FileTable {
    /// The mount's number, which sets its tickets apart from all others.
    mount: u32,
    /// Counts whatever may have changed a file, from the mount's number on.
    changes: u32,
    recent: Recent,
    writers: Writers,
}

impl FileTable {
    pub(super) const EMPTY: Self = Self {
        mount: 0,
        changes: 0,
        recent: Recent::NONE,
        writers: Writers::NONE,
    };
}

/// The files of a volume.
pub(super) struct FileFace<'a, F: Medium, const RAM: usize> {
    store: &'a mut Store<F, RAM>,
    table: &'a mut FileTable,
}

impl<F: Medium, const RAM: usize> Volume<F, RAM> {
    pub(super) fn files(&mut self) -> FileFace<'_, F, RAM> {
        let mount = self.store.mount_number();
        if self.files.mount != mount {
            self.files = FileTable::EMPTY;
            (self.files.mount, self.files.changes) = (mount, mount);
        }
        FileFace {
            store: &mut self.store,
            table: &mut self.files,
        }
    }
}

impl<F: Medium, const RAM: usize> FileFace<'_, F, RAM> {
    /// A count that moves on whenever a file may have changed or moved.
    fn changes(&self) -> u32 {
        self.table.changes.wrapping_add(self.store.generation())
    }

    fn note_change(&mut self) {
        self.table.changes = self.table.changes.wrapping_add(1);
    }

    /// Drives a transaction that changes files.
    fn draft(&mut self, draft: &mut Draft) -> impl Future<Output = Res<bool>> {
        self.note_change();
        self.store.draft(draft)
    }

    fn reader_ticket(&self, file: Id) -> u32 {
        self.table.mount.wrapping_add(file.0)
    }
}
