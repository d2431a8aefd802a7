//! Runs: the pieces that a log is stored in.
//!
//! A run has the bytes that the journal would: each record is a tag and a frame, and padding and three marks
//! lie between two.

use super::frame::{CHECK_LEN, Seed};
use super::geometry::Geometry;
use super::key::{Id, Key};
use super::record::{TAG_LEN, Tag};
use super::span::Span;

/// The length of a record without data.
pub(crate) const MIN_RECORD: u32 = TAG_LEN + CHECK_LEN as u32;

/// Consecutive records of one log.
#[derive(Clone, Copy)]
pub(crate) struct Run {
    /// The number of the first.
    pub seq: u64,
    pub log: Id,
    /// The size of all runs before it.
    pub offset: u32,
    pub span: Span,
}

/// A record's place in its run.
#[derive(Clone, Copy)]
pub(crate) struct Place {
    pub seq: u64,
    pub offset: u32,
}

impl Run {
    pub(crate) fn new(key: &Key, span: Span) -> Self {
        let mut position = key.position();
        Self {
            seq: position.take_u48(),
            log: key.id(),
            offset: position.take(4),
            span,
        }
    }

    pub(crate) fn key(&self) -> Key {
        let mut key = Key::run(self.log, self.seq);
        key.push(&self.offset.to_be_bytes());
        key
    }

    pub(crate) fn start(&self) -> Place {
        Place {
            seq: self.seq,
            offset: 0,
        }
    }

    /// Whether it is too short for a record, and only keeps its number from being given again.
    pub(crate) fn is_placeholder(&self) -> bool {
        self.span.len() < MIN_RECORD
    }

    pub(crate) fn seed(&self, seq: u64) -> Seed {
        Seed::log_record(self.log.0, seq)
    }

    /// The frame of the record that has this tag at `offset`, if it can be one. It is flagged if it is timed.
    pub(crate) fn frame(&self, offset: u32, tag: Tag) -> Option<Span> {
        let (start, len) = (offset + TAG_LEN, u32::from(tag.len));
        let is_record = tag.kind.is_again() && len >= CHECK_LEN as u32;
        (is_record && start + len <= self.span.len())
            .then(|| Span::new(self.span.at + start, len).flagged(tag.kind.is_flagged()))
    }

    /// The place after the record `seq`, which has this frame.
    pub(crate) fn after(&self, geometry: Geometry, seq: u64, frame: Span) -> Place {
        Place {
            seq: seq + 1,
            offset: geometry.next_record(self.span.at.until(frame.end())),
        }
    }
}
