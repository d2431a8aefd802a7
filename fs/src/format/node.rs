//! Index nodes: a level, then a list of entries, in one frame.
//!
//! A leaf is level 0 and maps keys to items. A higher node maps the lowest key that a child may hold to
//! that child, or to an empty span where the child was lost to damage. It also has the span of the node
//! written before it on its level, by which the level above is built without holding this one in RAM.

use super::entries;
use super::frame::CHECK_LEN;
use super::span::{SPAN_LEN, Span};
use crate::bytes::{Aligned, copy, front, rest, rest_mut};

/// The longest node, with its checksum.
pub(crate) const NODE_LEN: usize = 256;
const CONTENT_LEN: usize = NODE_LEN - CHECK_LEN;

/// A node in RAM, being read or being built.
pub(crate) struct Node {
    pub bytes: Aligned<CONTENT_LEN>,
    /// The length of the content.
    pub len: usize,
}

impl Node {
    pub(crate) const EMPTY: Self = Self {
        bytes: Aligned::ZERO,
        len: 0,
    };

    /// Starts an empty node. A leaf has no use for `sibling`.
    pub(crate) fn start(&mut self, level: u8, sibling: Span) {
        copy(&mut self.bytes.0, &[level]);
        copy(rest_mut(&mut self.bytes.0, 1), &sibling.encode());
        self.len = self.entries_at();
    }

    pub(crate) fn level(&self) -> u8 {
        self.bytes.0[0]
    }

    /// The node written before this one on its level, or an empty span.
    pub(crate) fn sibling(&self) -> Span {
        rest(&self.bytes.0, 1)
            .first_chunk()
            .map_or(Span::NONE, Span::decode)
    }

    fn entries_at(&self) -> usize {
        if self.level() == 0 { 1 } else { 1 + SPAN_LEN }
    }

    pub(crate) fn content(&self) -> &[u8] {
        front(&self.bytes.0, self.len)
    }

    pub(crate) fn entries(&self) -> &[u8] {
        rest(self.content(), self.entries_at())
    }

    /// Gives the last entry its span, or takes it out again.
    pub(crate) fn finish_last(&mut self, span: Option<Span>) {
        match span {
            Some(span) => {
                _ = copy(
                    rest_mut(&mut self.bytes.0, self.len - SPAN_LEN),
                    &span.encode(),
                )
            }
            None => self.len = self.entries_at() + entries::len_without_last(self.entries()),
        }
    }

    /// Adds an entry, unless the node is full.
    pub(crate) fn insert(&mut self, key: &[u8], span: Span) -> bool {
        let (at, len) = (self.entries_at(), self.entries().len());
        let buffer = self.bytes.0.get_mut(at..CONTENT_LEN).unwrap_or_default();
        entries::insert(buffer, len, key, span)
            .map(|len| self.len = at + len)
            .is_some()
    }
}
