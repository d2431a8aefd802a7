//! A list of operations to commit as one.

use super::file::Found;
use super::log::Log;
use super::path::leaf;
use crate::format::key::Id;
use core::fmt;

/// Operations that [`Volume::commit`](crate::Volume::commit) carries out wholly or not at all.
///
/// It borrows its data and touches no flash, so dropping it discards it. Later operations see the
/// effect of earlier ones, and the last write to a key wins. It holds up to `N` operations, and must fit
/// one sector. Any 32 puts, deletes and small file writes with 2 KiB of names and data in all do. An
/// append takes about 20 bytes beside its data, and 15 for each run that it drops, and a rename
/// about 45: 32 of those may not fit at a write size of 16 or 32.
///
/// `FILES` says whether it can hold file operations: see [`KeyLogTransaction`].
#[derive(Clone)]
pub struct Transaction<'a, const N: usize = 32, const FILES: bool = true> {
    steps: [Step<'a>; N],
    /// It counts on past `N`.
    len: usize,
}

/// A transaction of keys and logs only, for firmware that is to link no file code.
pub type KeyLogTransaction<'a, const N: usize = 32> = Transaction<'a, N, false>;

/// One operation. The steps after it read its outcome in place of the index.
#[derive(Clone, Copy)]
pub(crate) enum Step<'a> {
    Put {
        key: &'a [u8],
        version: u16,
        value: &'a [u8],
    },
    Delete {
        key: &'a [u8],
    },
    Append {
        log: Log,
        time: Option<u64>,
        data: &'a [u8],
    },
    Name(NameStep<'a>),
}

#[derive(Clone, Copy)]
pub(crate) enum NameOp<'a> {
    Write(&'a [u8]),
    CreateDir,
    Remove,
    RenameFrom(&'a str),
}

/// An operation on the directory tree, and its outcome once it has been staged.
#[derive(Clone, Copy)]
pub(crate) struct NameStep<'a> {
    pub op: NameOp<'a>,
    pub path: &'a str,
    /// The directories that `path` and a rename's source lie in.
    pub parent: Id,
    pub source_parent: Id,
    /// What is at `path` afterwards.
    pub outcome: Option<Found>,
}

impl<'a> NameStep<'a> {
    pub(crate) const fn new(op: NameOp<'a>, path: &'a str) -> Self {
        Self {
            op,
            path,
            parent: Id::ROOT,
            source_parent: Id::ROOT,

            outcome: None,
        }
    }

    /// What this step left under a name, if it touched it.
    pub(crate) fn left_at(&self, parent: Id, name: &[u8]) -> Option<Option<Found>> {
        if self.parent == parent && leaf(self.path) == name {
            return Some(self.outcome);
        }
        let moved = matches!(self.op, NameOp::RenameFrom(from) if leaf(from) == name);
        (moved && self.source_parent == parent).then_some(None)
    }
}

impl Step<'_> {
    pub(crate) fn as_name(&self) -> Option<&NameStep<'_>> {
        match self {
            Self::Name(step) => Some(step),
            _ => None,
        }
    }
}

impl Transaction<'_> {
    /// An empty transaction for up to 32 operations of any kind.
    pub const fn new() -> Self {
        Self::with_capacity()
    }
}

impl<const N: usize, const FILES: bool> Default for Transaction<'_, N, FILES> {
    fn default() -> Self {
        Self::with_capacity()
    }
}

impl<'a, const N: usize, const FILES: bool> Transaction<'a, N, FILES> {
    /// An empty transaction for up to `N` operations. One more makes the commit fail as
    /// [`TooLarge`](crate::Error::TooLarge).
    pub const fn with_capacity() -> Self {
        Self {
            steps: [Step::Delete { key: &[] }; N],
            len: 0,
        }
    }

    fn push(&mut self, step: Step<'a>) -> &mut Self {
        if let Some(place) = self.steps.get_mut(self.len) {
            *place = step;
        }
        self.len = self.len.saturating_add(1);
        self
    }

    /// The operations, unless there are too many.
    pub(crate) fn steps(&mut self) -> Option<&mut [Step<'a>]> {
        self.steps.get_mut(..self.len)
    }

    /// Stores a value.
    pub fn put(&mut self, key: &'a [u8], value: &'a [u8]) -> &mut Self {
        self.put_versioned(key, 0, value)
    }

    /// Stores a value with a schema version. With bytes from `postcard::to_slice`, this stores what
    /// [`put_typed`](crate::Volume::put_typed) does.
    pub fn put_versioned(&mut self, key: &'a [u8], version: u16, value: &'a [u8]) -> &mut Self {
        self.push(Step::Put {
            key,
            version,
            value,
        })
    }

    /// Deletes a key, if it is there.
    pub fn delete(&mut self, key: &'a [u8]) -> &mut Self {
        self.push(Step::Delete { key })
    }

    /// Appends a record to a log. [`log_info`](crate::Volume::log_info) says what number it will get.
    pub fn append(&mut self, log: Log, data: &'a [u8]) -> &mut Self {
        self.push(Step::Append {
            log,
            time: None,
            data,
        })
    }

    /// Appends a record with a timestamp.
    pub fn append_at(&mut self, log: Log, time: u64, data: &'a [u8]) -> &mut Self {
        self.push(Step::Append {
            log,
            time: Some(time),
            data,
        })
    }
}

impl<'a, const N: usize> Transaction<'a, N, true> {
    /// Creates or replaces a small file. Write a large one first, and rename it here.
    pub fn write_file(&mut self, path: &'a str, data: &'a [u8]) -> &mut Self {
        self.push(Step::Name(NameStep::new(NameOp::Write(data), path)))
    }

    /// Creates a directory.
    pub fn create_dir(&mut self, path: &'a str) -> &mut Self {
        self.push(Step::Name(NameStep::new(NameOp::CreateDir, path)))
    }

    /// Renames a file or directory, replacing the target.
    pub fn rename(&mut self, from: &'a str, to: &'a str) -> &mut Self {
        self.push(Step::Name(NameStep::new(NameOp::RenameFrom(from), to)))
    }

    /// Removes a file or an empty directory.
    pub fn remove(&mut self, path: &'a str) -> &mut Self {
        self.push(Step::Name(NameStep::new(NameOp::Remove, path)))
    }
}

impl<const N: usize, const FILES: bool> fmt::Debug for Transaction<'_, N, FILES> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Transaction")
            .field("operations", &self.len)
            .finish_non_exhaustive()
    }
}
