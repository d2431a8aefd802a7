//! What a volume reports about itself.

use crate::format::key::Key;

/// The space on a volume, in bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Space {
    pub(crate) total: u32,
    pub(crate) used: u32,
    pub(crate) free: u32,
    pub(crate) retired_sectors: u32,
}

impl Space {
    /// The size of the volume.
    pub fn total(&self) -> u32 {
        self.total
    }

    /// What is set aside for the stored keys, logs and files, with their index and the slack that
    /// the collector needs. It can be up to twice their length: a 2 KiB value counts as 4 KiB. The fixed
    /// reserve is in neither this nor `free`.
    pub fn used(&self) -> u32 {
        self.used
    }

    /// The length of one new file that is sure to fit.
    pub fn free(&self) -> u32 {
        self.free
    }

    /// How many sectors are out of use because they wore out.
    pub fn retired_sectors(&self) -> u32 {
        self.retired_sectors
    }
}

/// Something that [`Volume::check`](crate::Volume::check) found damaged beyond correction, or that
/// [`Volume::repair`](crate::Volume::repair) had to give up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Damage<'a> {
    /// The value of this key.
    Key(&'a [u8]),
    /// One or more records of this log, or its options.
    Log(&'a str),
    /// The content, entry or an attribute of this file or directory. A path of more than 255 bytes,
    /// or one below a damaged directory, is given without its start and without the leading slash.
    File(&'a str),
    /// An index node. The names under it are unknown, and looking for one of them gives `Corrupt`.
    Index,
    /// Records of the journal, which a [salvaging](crate::Config::salvage) mount or a repair has skipped. It is
    /// unknown what they changed, so anything may be missing or out of date, and what was deleted may be back.
    Journal,
    /// Stored data that no name leads to, as removing a damaged file or log leaves it. It only takes up space.
    Leak,
}

/// What [`Volume::check`](crate::Volume::check) went through.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Report {
    pub(crate) keys: u32,
    pub(crate) logs: u32,
    pub(crate) files: u32,
    pub(crate) dirs: u32,
    pub(crate) damaged: u32,
    pub(crate) corrected: u32,
}

impl Report {
    /// The number of keys.
    pub fn keys(&self) -> u32 {
        self.keys
    }

    /// The number of logs.
    pub fn logs(&self) -> u32 {
        self.logs
    }

    /// The number of files.
    pub fn files(&self) -> u32 {
        self.files
    }

    /// The number of directories, without the root.
    pub fn dirs(&self) -> u32 {
        self.dirs
    }

    /// How many things were reported as damaged.
    pub fn damaged(&self) -> u32 {
        self.damaged
    }

    /// How many reads met a flipped bit and corrected it. One bit can count more than once.
    pub fn corrected(&self) -> u32 {
        self.corrected
    }
}

/// How far a patrol has got. See [`Volume::patrol`](crate::Volume::patrol).
///
/// It borrows nothing, so the volume may be written between steps.
#[derive(Clone, Debug)]
#[must_use]
pub struct Patrol {
    /// The last key that was read; empty before a round.
    pub(crate) key: Key,
    /// Whether that key is still to come.
    pub(crate) included: bool,
}

impl Patrol {
    /// A patrol at the start of a round.
    pub const fn new() -> Self {
        Self {
            key: Key::EMPTY,
            included: true,
        }
    }
}

impl Default for Patrol {
    fn default() -> Self {
        Self::new()
    }
}

/// What a sector is used for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Role {
    /// Nothing that is still needed.
    Free,
    /// Values, log records and small files, or set aside for the next of them.
    Journal,
    /// Index nodes.
    Index,
    /// The bodies of files, and large items that have been moved.
    Data,
    /// Worn out.
    Retired,
}

/// The wear and use of one sector. See [`Volume::sectors`](crate::Volume::sectors).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SectorInfo {
    pub(crate) number: u32,
    pub(crate) erases: Option<u32>,
    pub(crate) live_bytes: u32,
    pub(crate) role: Role,
}

impl SectorInfo {
    /// The sector's place in the volume, from 0.
    pub fn number(&self) -> u32 {
        self.number
    }

    /// How often norlog has erased it; `None` if never, or if the last erase was cut. After such a
    /// cut the count goes on from its neighbours'.
    pub fn erases(&self) -> Option<u32> {
        self.erases
    }

    /// The space that its live content takes. An item of more than half a sector counts as 4 KiB.
    pub fn live_bytes(&self) -> u32 {
        self.live_bytes
    }

    /// What it is used for.
    pub fn role(&self) -> Role {
        self.role
    }
}
