//! Index keys. Settings, logs and files are ranges of one ordered key space.
//!
//! Numbers are big-endian, so that byte order is numeric order.

use super::geometry::Sector;
use crate::bytes::{Reader, copy, front, front_mut, rest, rest_mut};
use core::ops::Deref;

/// The longest key of an item: a directory entry with the longest name.
pub(crate) const MAX_ITEM_KEY: usize = ID_PREFIX + crate::MAX_NAME_LEN;
/// The longest key in a node: the successor of an item's key can separate two leaves.
pub(crate) const MAX_NODE_KEY: usize = MAX_ITEM_KEY + 1;
/// The length of a key space's tag and an id.
pub(crate) const ID_PREFIX: usize = 5;
/// The length of an object key up to and including its part.
pub(crate) const PART_PREFIX: usize = ID_PREFIX + 1;

/// The first byte of every key.
pub(crate) mod space {
    /// The user's key follows.
    pub(crate) const SETTING: u8 = 1;
    /// A log's name follows.
    pub(crate) const LOG_NAME: u8 = 2;
    /// A directory's id and a name follow.
    pub(crate) const ENTRY: u8 = 3;
    /// An id, a part and a position follow.
    pub(crate) const OBJECT: u8 = 4;
    /// The start of some object keys follows, which are to be deleted.
    pub(crate) const ORPHAN: u8 = 5;
    /// A worn-out sector's number follows.
    pub(crate) const RETIRED: u8 = 6;
    /// Sorts after every key.
    pub(crate) const END: u8 = 0xff;
}

/// Names a directory, a file, a file's body or a log. Zero is the root directory, and "no body".
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Id(pub u32);

impl Id {
    pub(crate) const ROOT: Self = Self(0);
    pub(crate) const NONE: Self = Self(0);
}

/// The parts of an object.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Part {
    /// A body's extents, by their position in the file.
    Extent = 0,
    /// Extents that are to replace some of the above.
    Patch = 1,
    /// A file's or directory's attributes, by number.
    Attribute = 2,
    /// A log's options and trim point.
    LogSettings = 3,
    /// A log's runs, by first sequence number and then offset.
    Run = 4,
}

/// A key, with room for the successor of any key in a node.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Key {
    len: u8,
    bytes: [u8; MAX_NODE_KEY + 1],
}

impl Deref for Key {
    type Target = [u8];

    #[inline(never)]
    fn deref(&self) -> &[u8] {
        front(&self.bytes, self.len.into())
    }
}

impl Key {
    pub(crate) const EMPTY: Self = Self {
        len: 0,
        bytes: [0; MAX_NODE_KEY + 1],
    };

    pub(crate) fn new(space: u8, name: &[u8]) -> Self {
        let mut key = Self::EMPTY;
        key.push(&[space]);
        key.push(name);
        key
    }

    pub(crate) fn setting(key: &[u8]) -> Self {
        Self::new(space::SETTING, key)
    }

    pub(crate) fn entry(directory: Id, name: &[u8]) -> Self {
        let mut key = Self::new(space::ENTRY, &directory.0.to_be_bytes());
        key.push(name);
        key
    }

    /// What all the keys of an object start with.
    pub(crate) fn object(id: Id) -> Self {
        Self::new(space::OBJECT, &id.0.to_be_bytes())
    }

    pub(crate) fn part(id: Id, part: Part, position: &[u8]) -> Self {
        let mut key = Self::object(id);
        key.push(&[part as u8]);
        key.push(position);
        key
    }

    pub(crate) fn extent(body: Id, part: Part, position: u32) -> Self {
        Self::part(body, part, &position.to_be_bytes())
    }

    /// Sorts after the runs that start before `seq`, and before the others.
    pub(crate) fn run(log: Id, seq: u64) -> Self {
        Self::part(log, Part::Run, rest(&seq.min(MAX_SEQ).to_be_bytes(), 2))
    }

    pub(crate) fn retired(sector: Sector) -> Self {
        Self::new(space::RETIRED, &sector.0.to_be_bytes())
    }

    /// Keeps the first `keep` bytes, and continues with `suffix`.
    pub(crate) fn splice(&mut self, keep: usize, suffix: &[u8]) {
        let keep = keep.min(self.len.into());
        self.len = (keep + copy(rest_mut(&mut self.bytes, keep), suffix)) as u8;
    }

    /// Takes the length `len`, and hands out the last `count` bytes to be filled in.
    pub(crate) fn end_mut(&mut self, len: usize, count: usize) -> &mut [u8] {
        self.len = len as u8;
        rest_mut(front_mut(&mut self.bytes, len), len.saturating_sub(count))
    }

    pub(crate) fn set(&mut self, key: &[u8]) {
        self.splice(0, key);
    }

    pub(crate) fn push(&mut self, suffix: &[u8]) {
        self.splice(usize::MAX, suffix);
    }

    /// Becomes the smallest key after this one.
    pub(crate) fn advance(&mut self) {
        self.push(&[0]);
    }

    /// Moves the key to another key space.
    pub(crate) fn move_to(&mut self, space: u8) {
        copy(&mut self.bytes, &[space]);
    }

    pub(crate) fn space(&self) -> u8 {
        self.first().copied().unwrap_or(0)
    }

    /// The id of an object, orphan or directory entry key.
    pub(crate) fn id(&self) -> Id {
        Id(Reader(rest(self, 1)).take(4))
    }

    pub(crate) fn is_part(&self, part: Part) -> bool {
        self.space() == space::OBJECT && self.get(ID_PREFIX) == Some(&(part as u8))
    }

    /// The fields that follow an object key's part.
    pub(crate) fn position(&self) -> Reader<'_> {
        Reader(rest(self, PART_PREFIX))
    }
}

/// No log record has this sequence number or a higher one.
pub(crate) const MAX_SEQ: u64 = (1 << 48) - 1;
