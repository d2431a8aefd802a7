//! The frames of items, and the content of those that describe files, directories and logs.

use super::extent::Extent;
use super::frame::Seed;
use super::geometry::Geometry;
use super::key::{Id, Key, space};
use super::span::Span;
use crate::bytes::{Reader, Writer, rest};

/// The length of an id at the front of an item.
pub(crate) const ID_LEN: usize = 4;
/// The length of the schema version in front of a flagged value.
pub(crate) const VERSION_LEN: usize = 2;
/// The length of the timestamp in front of a timed log record.
pub(crate) const TIME_LEN: usize = 8;

/// The frame at `offset` in the item that `key` has, and its seed. The item must not be a run.
pub(crate) fn frame_at(
    geometry: Geometry,
    key: &Key,
    item: Span,
    offset: u32,
) -> Option<(Span, Seed)> {
    if let Some(extent) = Extent::from_key(key, item) {
        let position = extent
            .position
            .saturating_add(geometry.unchunked_len(offset));
        let chunk = extent.chunk(geometry, position)?;
        return (chunk.span.at == item.at + offset).then(|| (chunk.span, chunk.seed()));
    }
    Some(match key.space() {
        space::SETTING => (item, Seed::value(rest(key, 1))),
        _ => (item, Seed::ITEM),
    })
}

/// A directory entry. A flagged one stores only the id, and then the whole content of a small file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Inode {
    /// Keys the attributes, and a directory's entries. It stays the same for life.
    pub id: Id,
    /// Keys a file's extents. Replacing the file switches to another body.
    pub body: Id,
    /// Extents count only up to this position. It lets a full volume truncate without writing data.
    pub limit: u32,
    pub is_dir: bool,
    /// The body's patch is committed, and overlays its extents until it is folded into them.
    pub patched: bool,
}

impl Inode {
    pub(crate) const LEN: usize = 13;
    pub(crate) const NO_LIMIT: u32 = u32::MAX;

    pub(crate) const fn file(id: Id, body: Id) -> Self {
        Self {
            id,
            body,
            limit: Self::NO_LIMIT,
            is_dir: false,
            patched: false,
        }
    }

    pub(crate) const fn dir(id: Id) -> Self {
        Self {
            is_dir: true,
            ..Self::file(id, Id::NONE)
        }
    }

    pub(crate) fn is_folded(&self) -> bool {
        !self.patched && self.limit == Self::NO_LIMIT
    }

    pub(crate) fn encode(&self) -> [u8; Self::LEN] {
        let mut bytes = [0; Self::LEN];
        let mut fields = Writer(&mut bytes);
        fields.put(4, self.id.0);
        fields.put(4, self.body.0);
        fields.put(4, self.limit);
        fields.put(1, u32::from(self.is_dir) | u32::from(self.patched) << 1);
        bytes
    }

    pub(crate) fn decode(bytes: &[u8; Self::LEN], inline: bool) -> Self {
        let mut fields = Reader(bytes);
        let id = Id(fields.take(4));
        if inline {
            return Self::file(id, Id::NONE);
        }
        let (body, limit, flags) = (Id(fields.take(4)), fields.take(4), fields.take(1));
        Self {
            id,
            body,
            limit,
            is_dir: flags & 1 != 0,
            patched: flags & 2 != 0,
        }
    }
}

/// A log's options, and how far it has been trimmed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct LogSettings {
    pub max_size: u32,
    pub refuses: bool,
    /// Records below this are trimmed, and no later record gets a lower number.
    pub floor: u64,
    /// Runs that start below this are trimmed whole.
    pub first_run: u64,
}

impl LogSettings {
    pub(crate) const LEN: usize = 17;

    pub(crate) fn encode(&self) -> [u8; Self::LEN] {
        let mut bytes = [0; Self::LEN];
        let mut fields = Writer(&mut bytes);
        fields.put(4, self.max_size);
        fields.put(1, self.refuses.into());
        fields.put_u48(self.floor);
        fields.put_u48(self.first_run);
        bytes
    }

    pub(crate) fn decode(bytes: &[u8; Self::LEN]) -> Self {
        let mut fields = Reader(bytes);
        Self {
            max_size: fields.take(4),
            refuses: fields.take(1) & 1 != 0,
            floor: fields.take_u48(),
            first_run: fields.take_u48(),
        }
    }
}
