//! Where the journal stands: its tail, its head, and the transaction being put together.
//!
//! The tail is every record since the last checkpoint. It runs through the closed sectors, oldest
//! first, and ends in the head sector.

use crate::bytes::{common_prefix, copy};
use crate::format::geometry::{Addr, Geometry, Sector};
use crate::format::header::{MAX_TAIL, Sequence, Usage};
use crate::format::key::{Id, Key, Part};
use crate::format::span::Span;

/// A position in the journal, with what is needed to understand the next record.
pub(crate) struct Replay {
    pub at: Addr,
    /// Of the sector that `at` lies in.
    pub sequence: Sequence,
    /// Whether `at` is inside a transaction, and not in front of one's marks.
    pub inside: bool,
    /// The last key read, which the next may build on. It is empty at the start of a sector and after
    /// a state, as a replay may start there.
    pub key: Key,
    /// The length of that key's item.
    pub len: u16,
    /// That key's run of log records, if the next record may extend it.
    pub run: Option<Span>,
}

impl Replay {
    pub(crate) const NOWHERE: Self = Self {
        at: Addr(0),
        sequence: Sequence(0),
        inside: false,
        key: Key::EMPTY,
        len: 0,
        run: None,
    };

    pub(crate) fn go_to(&mut self, at: Addr, sequence: Sequence) {
        (self.at, self.sequence, self.inside, self.run) = (at, sequence, false, None);
        self.key.set(&[]);
    }

    /// Where the next extent would start, if the last item read was an extent.
    pub(crate) fn following(&self, geometry: Geometry) -> Option<[u8; 4]> {
        let position = self
            .key
            .position()
            .take(4)
            .wrapping_add(geometry.unchunked_len(self.len.into()));
        self.key
            .is_part(Part::Extent)
            .then_some(position.to_be_bytes())
    }

    /// How much to read at the next record: its head and, unless a log record is likely, a short key.
    pub(crate) fn read_ahead(&self) -> usize {
        if self.run.is_some() { 4 } else { 10 }
    }

    /// What the last entry adds to the time that a mount takes: a log record has no key to read.
    pub(crate) fn reads(&self) -> u16 {
        if self.run.is_some() { 1 } else { 3 }
    }
}

/// No transaction starts here.
pub(crate) const NO_DOUBT: Addr = Addr(0);

pub(crate) struct Journal {
    /// The end of the last committed transaction.
    pub head: Replay,
    /// Nothing more may be written to the head sector.
    pub closed: bool,
    /// A transaction's begin mark has been programmed, and it is not committed yet.
    pub writing: bool,
    /// The last transaction, if its commit mark may be weak. A later mount might then read it otherwise.
    pub in_doubt: Addr,
    /// Whether any of the tail lies in the head sector.
    pub head_in_tail: bool,
    /// The head sector's seal marks, from bit 0 up.
    pub seals: u16,
    pub tail_start: Addr,
    /// The closed sectors of the tail. Each one's end is in the next one's header.
    pub tail: heapless::Vec<Sector, MAX_TAIL, u8>,
    /// Where the last of them ends.
    pub tail_end: Addr,
    /// The flash reads that replaying the tail takes.
    pub tail_reads: u16,
    /// About how many leaves the tail changes.
    pub tail_leaves: u16,
    /// The leaf that was counted last.
    pub last_leaf: Addr,
    /// The highest sequence number on the flash, sealed or not.
    pub newest: Sequence,
    /// The sequence number of the volume's first sector; none while a format is opening that.
    pub born: Sequence,
}

impl Journal {
    pub(crate) const EMPTY: Self = Self {
        head: Replay::NOWHERE,
        closed: false,
        writing: false,
        in_doubt: NO_DOUBT,
        head_in_tail: false,
        seals: 0,
        tail_start: Addr(0),
        tail: heapless::Vec::new(),
        tail_end: Addr(0),
        tail_reads: 0,
        tail_leaves: 0,
        last_leaf: Addr(0),
        newest: Sequence(0),
        born: Sequence::NONE,
    };

    /// Whether some pair of seal marks is set. The second of a pair proves the first solid.
    pub(crate) fn is_sealed(&self) -> bool {
        self.seals & self.seals >> 1 & 0x5555 != 0
    }

    /// Any seal mark after the first pair says that an erase may have been cut in a sector that the
    /// state lists as erased.
    pub(crate) fn is_distrusted(&self) -> bool {
        self.seals >> 2 != 0
    }

    /// The number of the mark after the last one that is set.
    pub(crate) fn next_seal(&self) -> u32 {
        u16::BITS - self.seals.leading_zeros()
    }

    /// Starts the tail afresh at the head.
    pub(crate) fn checkpoint(&mut self) {
        self.tail_start = self.head.at;
        self.tail.clear();
        (self.head_in_tail, self.tail_reads, self.tail_leaves) = (false, 0, 0);
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Phase {
    New,
    /// Records are only counted.
    Measure,
    /// Records are programmed.
    Write,
}

/// A transaction being put together. Its records are added twice: see `Engine::draft`.
pub(crate) struct Draft {
    pub phase: Phase,
    /// The space taken so far, with the marks.
    pub len: u32,
    /// Counts up while measuring, and down again while writing.
    pub records: u32,
    /// The most that the records add to the table.
    pub table: usize,
    /// The most that the records add to the volume's usage.
    pub usage: Usage,
    /// Whether the transaction stores more than it replaces. Only then can it be refused.
    pub grows: bool,

    /// Whether it starts with a state record.
    pub has_state: bool,
    /// The ids that it gives to what it creates.
    pub first_id: Id,
    pub ids: u16,
    /// The length and the start of the last key added. All of an object's keys are this short.
    last_len: u8,
    last_key: [u8; 16],
}

impl Draft {
    pub(crate) const fn new() -> Self {
        Self {
            phase: Phase::New,
            len: 0,
            records: 0,
            table: 0,
            usage: Usage::ZERO,
            grows: false,

            has_state: false,
            first_id: Id::NONE,
            ids: 0,
            last_len: 0,
            last_key: [0; 16],
        }
    }

    pub(crate) const fn growing() -> Self {
        Self {
            grows: true,
            ..Self::new()
        }
    }

    /// Starts another round, after `marks` bytes of marks.
    pub(crate) fn restart(&mut self, phase: Phase, marks: u32) {
        let records = if phase == Phase::Write {
            self.records
        } else {
            0
        };
        *self = Self {
            phase,
            len: marks,
            records,
            grows: self.grows,
            first_id: self.first_id,

            ..Self::new()
        };
    }

    /// Counts a record of `len` bytes, and says whether it is to be written now.
    pub(crate) fn add(&mut self, len: u32) -> bool {
        self.len = self.len.saturating_add(len);
        self.records = if self.is_writing() {
            self.records.saturating_sub(1)
        } else {
            self.records + 1
        };
        self.is_writing()
    }

    pub(crate) fn remember(&mut self, key: &[u8]) {
        self.last_len = key.len() as u8;
        copy(&mut self.last_key, key);
    }

    /// What `key` is known to have in common with the last one added, if they are of one length.
    pub(crate) fn shared_with_last(&self, key: &[u8]) -> Option<usize> {
        (key.len() == self.last_len.into()).then(|| common_prefix(&self.last_key, key))
    }

    pub(crate) fn is_writing(&self) -> bool {
        self.phase == Phase::Write
    }
}
