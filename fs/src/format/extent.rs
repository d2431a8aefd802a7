//! Extents: the pieces that a file's body is stored in.
//!
//! A chunk is one frame of file data, and is replaced whole. So an extent can be split between any two
//! chunks by arithmetic alone.

use super::frame::Seed;
use super::geometry::Geometry;
use super::key::{Id, Key, PART_PREFIX, Part};
use super::span::Span;

/// Consecutive chunks of a file, all full but the last.
#[derive(Clone, Copy)]
pub(crate) struct Extent {
    pub body: Id,
    pub part: Part,
    pub position: u32,
    pub span: Span,
}

impl Extent {
    /// An extent that has no place on flash yet.
    pub(crate) const fn at(body: Id, part: Part, position: u32) -> Self {
        Self {
            body,
            part,
            position,
            span: Span::NONE,
        }
    }

    /// The extent that `key` names, if it is an extent's key.
    pub(crate) fn from_key(key: &Key, span: Span) -> Option<Self> {
        let part = [Part::Extent, Part::Patch]
            .into_iter()
            .find(|&part| key.is_part(part))?;
        (key.len() == PART_PREFIX + 4).then(|| Self {
            body: key.id(),
            part,
            position: key.position().take(4),
            span,
        })
    }

    /// The position after its last byte.
    pub(crate) fn end(&self, geometry: Geometry) -> u32 {
        self.position
            .saturating_add(geometry.unchunked_len(self.span.len()))
    }

    /// Whether it has more than one chunk.
    pub(crate) fn is_long(&self, geometry: Geometry) -> bool {
        self.span.len() > geometry.chunk_stride()
    }

    /// The chunks between two positions at which chunks begin or end.
    pub(crate) fn slice(&self, geometry: Geometry, from: u32, to: u32) -> Span {
        let offset = |position: u32| {
            geometry.chunked_len(
                position
                    .min(self.end(geometry))
                    .saturating_sub(self.position),
            )
        };
        Span::new(
            self.span.at + offset(from),
            offset(to).saturating_sub(offset(from)),
        )
    }

    /// The chunk that holds the byte at `position`, if one does.
    pub(crate) fn chunk(&self, geometry: Geometry, position: u32) -> Option<Self> {
        let offset = position
            .checked_sub(self.position)
            .filter(|_| position < self.end(geometry))?;
        let start = position - offset.checked_rem(geometry.chunk_data())?;
        let span = self.slice(geometry, start, start.saturating_add(geometry.chunk_data()));
        Some(Self {
            position: start,
            span,
            ..*self
        })
    }

    pub(crate) fn key(&self) -> Key {
        Key::extent(self.body, self.part, self.position)
    }

    pub(crate) fn seed(&self) -> Seed {
        Seed::chunk(self.body.0, self.position)
    }
}
