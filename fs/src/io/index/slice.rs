//! A pass in **slices**, with other calls between them.
//!
//! The slices work on a tree of their own, whose root only RAM knows. The flash has the old tree and the tail until
//! one checkpoint commits the new tree, so a sliced pass can be given up or cut at any time, as a whole one can. A
//! tree that had only some keys of a transaction would also keep a repair from dropping that transaction whole.
//!
//! The **lap** goes through the leaves in key order, a **stretch** of them in each slice. A stretch gets new parents,
//! and takes the old ones' place in the nodes above. After the lap, each key that has been written behind it gets a
//! stretch of one parent.

use super::journal::Moves;
use super::lookup::{Child, Purpose};
use super::merge::{Passed, Tree};
use super::{Index, Table, Walk};
use crate::error::{Fault, Res, ensure};
use crate::format::entries::{self, Towards};
use crate::format::header::Usage;
use crate::format::span::{PackedSpan, Span};
use crate::io::medium::{Medium, ReadMedium};

/// What reading a leaf counts as, against the bytes that a slice may write.
pub(super) const READ_COST: u32 = 16;

/// How far the slices have got.
#[derive(Clone, Copy)]
pub(crate) struct Slicing {
    root: PackedSpan,
    /// The leaf that the lap goes on with. It is empty before the first.
    next: PackedSpan,
    lap: Lap,
}

#[derive(Clone, Copy, PartialEq)]
enum Lap {
    /// No pass is being done in slices.
    None,
    Running,
    Done,
}

impl Slicing {
    pub(super) const NONE: Self = Self {
        root: PackedSpan::NONE,
        next: PackedSpan::NONE,
        lap: Lap::None,
    };

    /// The root of the slices' tree, if there is one.
    pub(super) fn root(&self) -> Option<Span> {
        (self.lap != Lap::None).then(|| self.root.get())
    }
}

/// What one slice may do.
#[derive(Clone, Copy)]
pub(crate) struct Slice {
    /// It stops at the next leaf or item once it has written so many bytes.
    pub budget: u32,
    /// The sectors that moving items must leave free.
    pub floor: u32,
}

/// What is done with the leaves that a walk comes to.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Stage {
    /// The lap has been there, so only the table changes them.
    Behind,
    /// All that the pass is for. A whole pass has no other stage.
    Lap,
    /// The budget has run out among a leaf's items, so the lap goes on with the leaf that is being filled.
    Halting,
    /// Nothing. They only complete the last parent.
    Spent,
}

/// The old nodes of one level that new ones take the place of: these two, and all between. There are none in a
/// whole pass, or above the old root.
#[derive(Clone, Copy)]
pub(super) struct Stretch {
    pub first: Span,
    pub last: Span,
}

impl Stretch {
    pub(super) const NONE: Self = Self {
        first: Span::NONE,
        last: Span::NONE,
    };
}

impl<F: ReadMedium, const RAM: usize> Index<F, RAM> {
    pub(crate) fn is_slicing(&self) -> bool {
        self.table.slicing.lap != Lap::None
    }

    /// Gives up the slices' tree.
    pub(crate) fn forget_slices(&mut self) {
        self.table.slicing = Slicing::NONE;
    }
}

/// For an audit that must leave no trace.
#[cfg(feature = "stats")]
impl<F: ReadMedium, const RAM: usize> Index<F, RAM> {
    pub(crate) fn slicing(&self) -> Slicing {
        self.table.slicing
    }

    pub(crate) fn resume_slices(&mut self, slicing: Slicing) {
        self.table.slicing = slicing;
    }
}

impl<F: Medium, const RAM: usize> Index<F, RAM> {
    /// Starts a pass in slices. The table must not have overflowed.
    pub(crate) fn start_slices(&mut self) {
        self.table.slicing = Slicing {
            root: self.journal.recorded().root.into(),
            next: PackedSpan::NONE,
            lap: Lap::Running,
        };
        entries::untick_all(self.table_mut());
    }

    /// Whether the slices' tree has all that the table has.
    pub(crate) fn is_sliced_through(&self) -> bool {
        self.table.slicing.lap == Lap::Done
            && entries::iter(self.table()).all(|entry| entry.is_ticked())
    }

    /// Commits the slices' tree, once it [has everything](Self::is_sliced_through).
    pub(crate) async fn commit_slices(&mut self, usage: Usage) -> Res<Passed> {
        let (mut moves, root) = (Moves::new(usage, false), self.table.slicing.root.get());
        let result = self.journal.checkpoint(&mut moves, root).await;
        if result.is_ok() {
            self.table = Table::EMPTY;
        }
        self.end_pass(result, true)
    }

    /// Writes stretches until the budget is spent or nothing is left.
    pub(super) async fn write_slice(&mut self, tree: &mut Tree<'_>) -> Res {
        while !tree.is_spent() && !self.is_sliced_through() {
            self.parent.node.start(1, Span::NONE);
            self.merge_leaves(tree).await?;
            // The lap would go round in circles if it could miss its leaf.
            if self.table.slicing.lap == Lap::Running {
                ensure(tree.stage != Stage::Behind, Fault::Corrupt)?;
                if tree.stage == Stage::Lap {
                    self.table.slicing.lap = Lap::Done;
                }
            }
            self.table.slicing.root = self.build_upper_levels(tree).await?.into();
            tree.spent += READ_COST;
        }
        self.journal.end_slice(&mut tree.moves).await
    }

    /// Starts a walk at the parent of the lap's next leaf, or of the first key that is left in the table.
    pub(super) async fn enter_stretch(&mut self, tree: &mut Tree<'_>, walk: &mut Walk) -> Res {
        (tree.stretch, tree.stage) = (Stretch::NONE, Stage::Behind);
        self.forget_nodes();
        if self.table.slicing.lap == Lap::Done {
            entries::iter(self.table())
                .inspect(|entry| entry.expand(&mut walk.key))
                .find(|entry| !entry.is_ticked());
        } else if let Some(leaf) = self.table.slicing.next.get().live() {
            self.first_key(leaf, Some(0), &mut walk.key).await?;
        } else {
            tree.stage = Stage::Lap;
        }
        let child = self.locate_from(walk, Towards::Next).await?;
        walk.key.set(&[]);
        if let Some(parent) = self.parent_of_located(child) {
            self.first_key(parent, Some(1), &mut walk.key).await?;
        }
        // A leaf that ends a lost range must be kept even if it is empty, which only a whole pass knows.
        let is_after_lost =
            !walk.key.is_empty() && self.locate_from(walk, Towards::Previous).await? == Child::Lost;
        ensure(!is_after_lost, Fault::Corrupt)?;
        self.start_unticked(walk).await
    }

    /// The parent of a child that a pass has just located, unless the root is a leaf.
    fn parent_of_located(&self, child: Child) -> Option<Span> {
        (matches!(child, Child::Leaf(_)) && self.leaf.node.level() == 1).then_some(self.leaf.span())
    }

    /// Whether the stretch goes on with the child that its walk has come to.
    pub(super) fn extend_stretch(
        &mut self,
        tree: &mut Tree<'_>,
        walk: &Walk,
        child: Child,
    ) -> Res<bool> {
        let Child::Leaf(leaf) = child else {
            // Only the keys below the first leaf have none.
            return ensure(child == Child::Empty && walk.key.is_empty(), Fault::Corrupt)
                .map(|()| true);
        };
        let is_running = self.table.slicing.lap == Lap::Running;
        if tree.stage == Stage::Behind && is_running && leaf == self.table.slicing.next.get() {
            tree.stage = Stage::Lap;
        } else if tree.is_spent() {
            match tree.stage {
                // The lap finds its place again by the leaf's first key, so it does not stop at an empty one.
                Stage::Lap if leaf.content_len() > 1 => self.halt_at(tree, leaf),
                Stage::Behind if !is_running => tree.stage = Stage::Spent,
                _ => {}
            }
        }
        let (parent, stretch) = (
            self.parent_of_located(child).unwrap_or(Span::NONE),
            &mut tree.stretch,
        );
        if stretch.first == Span::NONE {
            stretch.first = parent;
        } else if parent != stretch.last && tree.stage != Stage::Lap {
            return Ok(false);
        }
        stretch.last = parent;
        Ok(true)
    }

    /// Has the lap go on with this leaf in the next slice.
    pub(super) fn halt_at(&mut self, tree: &mut Tree<'_>, leaf: Span) {
        (self.table.slicing.next, tree.stage) = (leaf.into(), Stage::Spent);
    }

    /// Where a walk's key is in the tree that a pass works on.
    fn locate_from(
        &mut self,
        walk: &mut Walk,
        towards: Towards,
    ) -> impl Future<Output = Res<Child>> {
        let (key, bound) = walk.key_and_scratch();
        self.locate(Purpose::Merge, key, towards, bound)
    }
}
