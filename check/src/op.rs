//! The vocabulary of a test: the calls that it makes, their replies, and what goes wrong.

use std::fmt;
use std::ops::Deref;
use std::rc::Rc;

use norlog::Space;
use norlog_sim::{Calls, Drift, Misread, Tear, Wear};

/// How many files a test can hold open: more than the store has writers.
pub const SLOTS: usize = norlog::MAX_WRITERS + 2;

/// The attribute ids in use. Each comparison asks for all of them on every file and directory.
pub const ATTRIBUTES: [u8; 2] = [0, 255];

/// Bytes that are cheap to clone and short to print.
#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Bytes(Rc<Vec<u8>>);

impl Bytes {
    pub(crate) fn edit(&mut self) -> &mut Vec<u8> {
        Rc::make_mut(&mut self.0)
    }
}

impl<T: Into<Vec<u8>>> From<T> for Bytes {
    fn from(bytes: T) -> Self {
        Self(Rc::new(bytes.into()))
    }
}

impl Deref for Bytes {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.0
    }
}

impl fmt::Debug for Bytes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.len() <= 12 {
            return write!(f, "\"{}\"", self.escape_ascii());
        }
        let mix = |hash: u32, &byte| (hash ^ u32::from(byte)).wrapping_mul(0x0100_0193);
        let hash = self.iter().fold(0x811C_9DC5, mix);
        write!(f, "<{} B #{hash:08x}>", self.len())
    }
}

/// How a file is opened.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Mode {
    /// For reading only.
    #[default]
    Read,
    /// For reading and writing. It must exist.
    Update,
    /// As `Update`, but created if it is absent.
    Create,
    /// As `Update`, but it must be absent.
    CreateNew,
    /// As `Create`, but emptied.
    Truncate,
    /// As `Create`, but every write goes to the end.
    Append,
}

/// A log's options.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limit {
    /// The size limit.
    pub size: u32,
    /// Whether a full log refuses records instead of dropping old ones.
    pub refuse: bool,
}

/// One call to the store. Paths have no leading, trailing or doubled slash.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Op {
    /// Key, schema version, value.
    Put(Bytes, u16, Bytes),
    /// Key.
    Get(Bytes),
    /// Key.
    Delete(Bytes),
    /// Lists the keys with this prefix.
    Prefix(Bytes),
    /// Lists the keys from the first up to the second.
    Range(Bytes, Bytes),
    /// Log, options.
    CreateLog(String, Limit),
    /// Log.
    RemoveLog(String),
    /// Log, time, record.
    Append(String, Option<u64>, Bytes),
    /// Log, first sequence number to keep.
    Trim(String, u64),
    /// Log.
    ClearLog(String),
    /// Reads a log from this sequence number onwards.
    ReadForwards(String, u64),
    /// Reads a log from this sequence number back.
    ReadBackwards(String, u64),
    /// Log, time.
    SeekTime(String, u64),
    /// Slot, path, mode. A handle that is in the slot is dropped unclosed.
    Open(usize, String, Mode),
    /// Slot, length.
    Read(usize, usize),
    /// Slot, data.
    Write(usize, Bytes),
    /// Slot, position.
    Seek(usize, u32),
    /// Slot, length.
    SetLen(usize, u32),
    /// Slot.
    Sync(usize),
    /// Slot.
    Close(usize),
    /// Slot.
    Discard(usize),
    /// Path, contents.
    WriteFile(String, Bytes),
    /// Path.
    CreateDir(String),
    /// Path.
    Remove(String),
    /// From, to.
    Rename(String, String),
    /// Path, id, data.
    SetAttribute(String, u8, Bytes),
    /// Path, id.
    RemoveAttribute(String, u8),
    /// A transaction of `Put`, `Delete`, `WriteFile`, `Rename`, `Remove` and `Append`.
    Commit(Vec<Op>),
    /// One step of idle work.
    Maintain,
    /// One step of the firmware's patrol, which starts again at each boot.
    Patrol,
    /// Up to so many steps of the firmware's wipe, which starts again at each boot.
    Wipe(usize),
    /// Starts firmware whose range has so many sectors, and grows the volume to that. Later boots finish the job.
    Grow(u32),
    /// Takes a census, and reports the space.
    Space,
    /// Counts what is damaged.
    Check,
    /// Formats the mounted volume.
    Format,
}

impl Op {
    /// A put without a schema version.
    pub fn put(key: impl Into<Bytes>, value: impl Into<Bytes>) -> Self {
        Self::Put(key.into(), 0, value.into())
    }

    /// The slot of the open file that the call uses.
    pub(crate) fn slot(&self) -> Option<usize> {
        match *self {
            Self::Read(slot, _)
            | Self::Write(slot, _)
            | Self::Seek(slot, _)
            | Self::SetLen(slot, _)
            | Self::Sync(slot)
            | Self::Close(slot)
            | Self::Discard(slot) => Some(slot),
            _ => None,
        }
    }

    /// The operations of a transaction, or else the call itself.
    pub(crate) fn parts(&self) -> &[Self] {
        match self {
            Self::Commit(ops) => ops,
            op => std::slice::from_ref(op),
        }
    }
}

/// One record of a log.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Record {
    pub seq: u64,
    pub time: Option<u64>,
    pub data: Bytes,
}

/// What a call that succeeded returned.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Reply {
    Done,
    Found(bool),
    Number(u64),
    Value(Option<(u16, Bytes)>),
    Data(Bytes),
    Keys(Vec<Bytes>),
    Records(Vec<Record>),
    Space(Space),
}

/// What strikes a call or a mount. Counts start at 1, and a call that ends sooner is not struck.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    /// The power is cut in the nth program or erase, which leaves this behind.
    Cut(u64, Tear),
    /// The nth of these flash calls fails with this effect, and the power stays on.
    Error(u64, Calls, Tear),
    /// The future is dropped after this many polls. Blocking calls are not struck.
    Drop(usize),
    /// From the nth read on, so many in a row return wrong bytes of this shape, and `Ok`.
    Misread(u64, u64, Misread),
}

/// One thing that happens in a test.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Step {
    /// A call on a healthy chip.
    Call(Op),
    /// A call that a fault strikes, and a comparison of the whole volume. A reboot comes between
    /// after a cut, and after another fault if the list is not empty. The list strikes its mounts.
    Strike(Op, Fault, Vec<Fault>),
    /// A call that any fault but a cut strikes, whose outcome is left for the next step to settle.
    Abandon(Op, Fault),
    /// The power goes between calls, weak bits read like this, and the whole volume is compared.
    Reboot(Drift),
    /// The power goes between calls, the list strikes the mounts, and the whole volume is compared.
    Boot(Vec<Fault>),
    /// This sector of the volume wears out.
    WearOut(u32, Wear),
    /// This bit flips in the first written byte at or after this offset in the volume.
    Flip(u32, u8),
}
