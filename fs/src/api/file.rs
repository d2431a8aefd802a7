//! The types of the file face.

use crate::bytes::{copy, front};
use crate::error::Error;
use crate::format::geometry::MAX_CHUNK;
use crate::format::items::Inode;
use crate::format::key::{Id, Key, Part};
use crate::format::span::Span;
use core::fmt;
use core::sync::atomic::{AtomicU32, Ordering};
use embedded_io::SeekFrom;

/// A number that no other mount in this program has, and that is far from theirs. Tickets count on from it.
pub(crate) fn new_mount_number() -> u32 {
    static MOUNTS: AtomicU32 = AtomicU32::new(1);
    #[cfg(target_has_atomic = "32")]
    let count = MOUNTS.fetch_add(1, Ordering::Relaxed);
    // A core without atomic additions could give two mounts one number, if one interrupts the other here.
    #[cfg(not(target_has_atomic = "32"))]
    let count = {
        let count = MOUNTS.load(Ordering::Relaxed);
        MOUNTS.store(count.wrapping_add(1), Ordering::Relaxed);
        count
    };
    // Multiples of the golden ratio stay evenly spread, however many there are.
    count.wrapping_mul(0x9e37_79b9)
}

/// The bits of `File::flags` and `OpenOptions`.
pub(crate) mod flag {
    pub(crate) const READ: u16 = 1;
    pub(crate) const WRITE: u16 = 1 << 1;
    pub(crate) const APPEND: u16 = 1 << 2;
    pub(crate) const CREATE: u16 = 1 << 3;
    pub(crate) const EXCLUSIVE: u16 = 1 << 4;
    pub(crate) const TRUNCATE: u16 = 1 << 5;
    /// No synced entry names the handle's body, so it is written in place and needs no patch.
    pub(crate) const PRIVATE: u16 = 1 << 6;
    /// The body's patch is part of what this handle sees.
    pub(crate) const PATCHED: u16 = 1 << 7;
    /// The buffer differs from flash.
    pub(crate) const DIRTY: u16 = 1 << 8;
    /// The buffered chunk is among the handle's unsynced extents.
    pub(crate) const SPILLED: u16 = 1 << 9;

    /// There is something to sync.
    pub(crate) const CHANGED: u16 = 1 << 10;
    /// A call is under way. If it is still set at the next, that call failed or was dropped.
    pub(crate) const BUSY: u16 = 1 << 11;
    /// The call under way has done part of its work, so even a refusal cannot leave the handle usable.
    pub(crate) const HALF_DONE: u16 = 1 << 12;
    /// The buffered chunk starts at the old end of the file, and has never been stored.
    pub(crate) const NEW: u16 = 1 << 13;
    /// A sync has committed a patch or a limit, which is still to be folded into the body.
    pub(crate) const UNFOLDED: u16 = 1 << 14;
}

/// How to open a file. Every option but `read` allows writing; only `create` and `create_new` create.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[must_use]
pub struct OpenOptions(pub(crate) u16);

impl OpenOptions {
    /// No access yet: add at least one kind.
    pub const fn new() -> Self {
        Self(0)
    }

    /// Allows reading.
    pub const fn read(self) -> Self {
        Self(self.0 | flag::READ)
    }

    /// Allows writing.
    pub const fn write(self) -> Self {
        Self(self.0 | flag::WRITE)
    }

    /// Allows writing, and makes every write go to the end.
    pub const fn append(self) -> Self {
        Self(self.write().0 | flag::APPEND)
    }

    /// Allows writing, and creates the file if it is missing. It appears at its first sync.
    pub const fn create(self) -> Self {
        Self(self.write().0 | flag::CREATE)
    }

    /// As [`create`](Self::create), but fails if the file exists.
    pub const fn create_new(self) -> Self {
        Self(self.create().0 | flag::EXCLUSIVE)
    }

    /// Allows writing, and starts from an empty file. The old content stays until the first sync.
    pub const fn truncate(self) -> Self {
        Self(self.write().0 | flag::TRUNCATE)
    }
}

/// An open file. Use it through [`Volume::file`](crate::Volume::file), and end with
/// [`close`](crate::Volume::close) or [`discard`](crate::Volume::discard).
///
/// A handle borrows nothing. Others see what it wrote only once it has synced.
///
/// A handle is [`Stale`](crate::Error::Stale) on any other volume or mount than the one that opened it, and
/// once its file is renamed, removed or renamed over. A reader otherwise sees the latest synced content.
///
/// A writer also turns stale when the file is replaced or opened for writing again, when one of its own
/// calls meets a flash error or is dropped, or when it is the least recently used of more than
/// [`MAX_WRITERS`](crate::MAX_WRITERS). What it had not synced is then discarded. The same events give back
/// the space of a writer that was dropped without being closed.
#[must_use = "a file that is dropped unclosed loses what it has not synced"]
#[repr(C)] // The buffer comes first, where it is word-aligned.
pub struct File {
    /// One chunk. A file without a body is all in here.
    pub(crate) buffer: [u8; MAX_CHUNK],
    pub(crate) chunk_len: u8,
    pub(crate) chunk_start: u32,
    pub(crate) position: u32,
    pub(crate) size: u32,
    pub(crate) parent: Id,
    pub(crate) body: Id,
    /// Ties the handle to one mount, and to its writer or, for a reader, to its file.
    pub(crate) ticket: u32,
    /// The count of changes to any file, when a reader last looked at its entry.
    pub(crate) seen: u32,
    pub(crate) flags: u16,
    /// Padded with NUL.
    name: [u8; crate::MAX_NAME_LEN],
}

const _: () = assert!(size_of::<File>() <= 350);

impl File {
    pub(crate) const CLOSED: Self = Self {
        buffer: [0; MAX_CHUNK],
        chunk_len: 0,
        chunk_start: 0,
        position: 0,
        size: 0,
        parent: Id::ROOT,
        body: Id::NONE,
        ticket: 0,
        seen: 0,
        flags: 0,
        name: [0; crate::MAX_NAME_LEN],
    };

    pub(crate) fn bind(&mut self, parent: Id, name: &[u8], options: OpenOptions) {
        (self.parent, self.flags) = (parent, options.0);
        copy(&mut self.name, name);
    }

    pub(crate) fn name(&self) -> &[u8] {
        self.name
            .split(|&byte| byte == 0)
            .next()
            .unwrap_or_default()
    }

    pub(crate) fn is(&self, flags: u16) -> bool {
        self.flags & flags != 0
    }

    pub(crate) fn chunk(&self) -> &[u8] {
        front(&self.buffer, self.chunk_len.into())
    }

    pub(crate) fn chunk_end(&self) -> u32 {
        self.chunk_start.saturating_add(self.chunk_len.into())
    }

    pub(crate) fn has_buffered(&self, position: u32) -> bool {
        (self.chunk_start..self.chunk_end()).contains(&position)
    }

    /// The part of the body that this writer's unsynced chunks go to.
    pub(crate) fn part(&self) -> Part {
        if self.is(flag::PRIVATE) {
            Part::Extent
        } else {
            Part::Patch
        }
    }

    /// Ends a call. The handle stays usable if the call succeeded, or stopped before it changed anything.
    pub(crate) fn end_call<T, E>(&mut self, result: Result<T, Error<E>>) -> Result<T, Error<E>> {
        let refused = matches!(
            result,
            Err(Error::Full
                | Error::TooLarge { .. }
                | Error::Corrupt
                | Error::WrongMode
                | Error::Stale)
        );
        if result.is_ok() || refused && !self.is(flag::HALF_DONE) {
            self.flags &= !(flag::BUSY | flag::HALF_DONE);
        }
        result
    }

    pub(crate) fn seek(&mut self, to: SeekFrom) -> Option<u32> {
        let position = match to {
            SeekFrom::Start(position) => position,
            SeekFrom::End(offset) => u64::from(self.size).checked_add_signed(offset)?,
            SeekFrom::Current(offset) => u64::from(self.position).checked_add_signed(offset)?,
        };
        self.position = position.try_into().ok()?;
        Some(self.position)
    }

    /// Empties the buffer, for a chunk that starts at `start`.
    pub(crate) fn start_chunk(&mut self, start: u32) {
        (self.chunk_start, self.chunk_len) = (start, 0);
        self.flags &= !(flag::DIRTY | flag::SPILLED | flag::NEW);
    }
}

impl fmt::Debug for File {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = core::str::from_utf8(self.name()).unwrap_or_default();
        f.debug_struct("File")
            .field("name", &name)
            .finish_non_exhaustive()
    }
}

/// What a directory entry is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kind {
    /// A file.
    File,
    /// A directory.
    Dir,
}

/// The kind and size of a file or directory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Metadata {
    pub(crate) kind: Kind,
    pub(crate) size: u32,
}

impl Metadata {
    /// File or directory.
    pub fn kind(&self) -> Kind {
        self.kind
    }

    /// A file's synced length in bytes; 0 for a directory.
    pub fn size(&self) -> u32 {
        self.size
    }
}

/// A place in a directory's listing. See [`Volume::next_entry`](crate::Volume::next_entry).
///
/// It borrows nothing, so the directory may be changed between steps.
#[derive(Clone)]
pub struct Dir {
    pub(crate) id: Id,
    pub(crate) key: Key,
    pub(crate) included: bool,
}

impl Dir {
    pub(crate) fn new(id: Id) -> Self {
        Self {
            id,
            key: Key::entry(id, &[]),
            included: true,
        }
    }
}

impl fmt::Debug for Dir {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Dir").finish_non_exhaustive()
    }
}

/// One entry of a directory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Entry<'a> {
    pub(crate) name: &'a str,
    pub(crate) metadata: Metadata,
}

impl<'a> Entry<'a> {
    /// The name within the directory.
    pub fn name(&self) -> &'a str {
        self.name
    }

    /// File or directory.
    pub fn kind(&self) -> Kind {
        self.metadata.kind
    }

    /// A file's synced length in bytes; 0 for a directory.
    pub fn size(&self) -> u32 {
        self.metadata.size
    }
}

/// A directory entry that has been looked up.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Found {
    pub span: Span,
    /// `None` if the entry is damaged. It can then only be replaced or removed.
    pub inode: Option<Inode>,
}

impl Found {
    pub(crate) const ROOT: Self = Self {
        span: Span::NONE,
        inode: Some(Inode::dir(Id::ROOT)),
    };

    /// The directory's id, if it is one.
    pub(crate) fn directory(&self) -> Option<Id> {
        self.inode
            .filter(|inode| inode.is_dir)
            .map(|inode| inode.id)
    }
}
