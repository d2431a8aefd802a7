//! What the last lookup in a file has found, which spares the next chunks theirs.

use super::FileFace;
use crate::format::extent::Extent;
use crate::format::key::{Id, Part};
use crate::format::span::PackedSpan;
use crate::io::medium::Medium;
use core::ops::Range;

/// The extent that was used last, packed.
pub(super) struct Recent {
    /// The count of changes for which it holds.
    changes: u32,
    body: Id,
    part: Part,
    position: u32,
    span: PackedSpan,
    /// Positions in that body at which the patch has no chunk.
    pub unpatched: Range<u32>,
}

impl Recent {
    pub(super) const NONE: Self = Self {
        changes: 0,
        body: Id::NONE,
        part: Part::Extent,
        position: 0,
        span: PackedSpan::NONE,
        unpatched: 0..0,
    };

    pub(super) fn extent(&self) -> Extent {
        Extent {
            span: self.span.get(),
            ..Extent::at(self.body, self.part, self.position)
        }
    }
}

impl<F: Medium, const RAM: usize> FileFace<'_, F, RAM> {
    /// What was found last, if that was in `body` and still holds.
    pub(super) fn recent(&self, body: Id) -> Option<&Recent> {
        Some(&self.table.recent)
            .filter(|recent| (recent.body, recent.changes) == (body, self.changes()))
    }

    pub(super) fn remember_extent(&mut self, extent: &Extent) {
        self.table.recent = Recent {
            changes: self.changes(),
            body: extent.body,
            part: extent.part,
            position: extent.position,
            span: extent.span.into(),
            unpatched: 0..0,
        };
    }
}
