//! What a pass does differently for a repair.
//!
//! A key that is known within a lost range is an **island**: it has a leaf of its own, between two marks that say that
//! the keys there are unknown. That takes several times the room that the key was charged. A repair needs the marks only
//! among the parts of objects, to tell which files and logs are whole.

use super::merge::Repair;
use crate::format::geometry::Addr;
use crate::format::key::{Key, space};
use crate::format::span::Span;

/// The first pass. Unknown keys become absent, but for the parts of objects.
pub(crate) struct Rewrite<'a> {
    /// The keys whose items lie at these addresses are left out.
    pub dropped: &'a [Addr],
    /// The islands among those parts become unknown too.
    pub is_last_resort: bool,
}

impl Repair for Rewrite<'_> {
    fn is_rewrite(&self) -> bool {
        true
    }

    fn forgets(&self, key: &Key) -> bool {
        key.space() != space::OBJECT
    }

    fn sinks(&self, key: &Key) -> bool {
        self.is_last_resort && !self.forgets(key)
    }

    fn drops(&self, item: Span) -> bool {
        self.dropped.contains(&item.at)
    }
}

/// The last pass. All keys that are unknown become absent.
pub(crate) struct ForgetLost;

impl Repair for ForgetLost {
    fn is_rewrite(&self) -> bool {
        false
    }

    fn forgets(&self, _: &Key) -> bool {
        true
    }

    fn sinks(&self, _: &Key) -> bool {
        false
    }

    fn drops(&self, _: Span) -> bool {
        false
    }
}
