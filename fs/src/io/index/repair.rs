//! What a pass does differently for a repair.
//!
//! A key that is known within a lost range is an **island**: it has a leaf of its own, between two marks that say that
//! the keys there are unknown. That takes several times the room that the key was charged. A repair needs the marks only
//! among the parts of objects, to tell which files and logs are whole.

use crate::format::geometry::Addr;
use crate::format::key::{Key, space};
use crate::format::span::Span;

#[derive(Clone, Copy)]
pub(crate) enum Repair<'a> {
    /// The journal may be damaged, so the new root is left for the next head's header to commit. Unknown keys become
    /// absent, but for the parts of objects.
    Rewrite {
        /// The keys whose items lie at these addresses are left out.
        dropped: &'a [Addr],
        /// The islands among those parts become unknown too.
        is_last_resort: bool,
    },
    /// All keys that are unknown become absent.
    ForgetLost,
}

impl Repair<'_> {
    pub(super) fn is_rewrite(self) -> bool {
        matches!(self, Self::Rewrite { .. })
    }

    /// Whether the unknown keys that follow `key` in its space become absent.
    pub(super) fn forgets(self, key: &Key) -> bool {
        !self.is_rewrite() || key.space() != space::OBJECT
    }

    /// Whether an island at `key` is left out.
    pub(super) fn sinks(self, key: &Key) -> bool {
        matches!(self, Self::Rewrite { is_last_resort, .. } if is_last_resort) && !self.forgets(key)
    }

    pub(super) fn drops(self, item: Span) -> bool {
        matches!(self, Self::Rewrite { dropped, .. } if dropped.contains(&item.at))
    }
}
