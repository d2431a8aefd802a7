//! Looking keys up: in the tail first, and then in the tree.
//!
//! Every step is checked to move the search onwards, so no content of the flash can make one endless.

use super::journal::TailScan;
use super::{Cached, Index};
use crate::bytes::{common_prefix, front_mut};
use crate::error::{Fault, Res, intact};
use crate::format::entries::{self, Towards};
use crate::format::frame::Seed;
use crate::format::geometry::MaybeAddr;
use crate::format::key::{Key, space};
use crate::format::node::NODE_LEN;
use crate::format::span::Span;
use crate::io::medium::ReadMedium;
use crate::window::Window;

/// What a way down the tree is for.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Purpose {
    Lookup,
    /// The sectors of the nodes on the way are marked as in use.
    Census,
    /// A pass builds its parents in the parent's buffer, and so reads every node through the leaf's.
    Merge,
}

/// What the tree has for a range of keys.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Child {
    Empty,
    Leaf(Span),
    /// The node was damaged, so it is unknown which keys were there.
    Lost,
}

impl Cached {
    /// Whether the node is of this level and has entries on both sides of `key`, so that it must be
    /// the one for it.
    fn brackets(&self, level: u8, key: &[u8]) -> bool {
        if self.at.get().is_none() || self.node.level() != level {
            return false;
        }
        let place = entries::place(self.node.entries(), key);
        place.before.is_some() && place.after(self.node.entries()).is_some()
    }
}

impl<F: ReadMedium, const RAM: usize> Index<F, RAM> {
    /// Reads a node into the leaf's buffer or the parent's. Says whether it is intact and, if one is
    /// given, of that level.
    pub(super) async fn load_node(
        &mut self,
        as_leaf: bool,
        span: Span,
        level: Option<u8>,
    ) -> Res<bool> {
        let cached = if as_leaf {
            &mut self.leaf
        } else {
            &mut self.parent
        };
        if span.content_len() == 0 || span.len() as usize > NODE_LEN {
            return Ok(false);
        }
        if cached.span() != span {
            (cached.at, cached.node.len) = (MaybeAddr::NONE, span.content_len());
            let content = front_mut(&mut cached.node.bytes.0, cached.node.len);
            let device = self.journal.sectors_mut().device_mut();
            if intact(
                device
                    .read_structure(span, Seed::node(span.at.0), content)
                    .await,
            )?
            .is_none()
            {
                return Ok(false);
            }
            cached.at = Some(span.at).into();
        }
        Ok(level.is_none_or(|level| level == cached.node.level()))
    }

    /// The root of the tree. Only slices see the one that they are writing.
    pub(super) fn root(&self, purpose: Purpose) -> Span {
        let sliced = self
            .table
            .slicing
            .root()
            .filter(|_| purpose == Purpose::Merge);
        sliced.unwrap_or(self.journal.recorded().root)
    }

    fn upper(&self, purpose: Purpose) -> &Cached {
        if purpose == Purpose::Merge {
            &self.leaf
        } else {
            &self.parent
        }
    }

    /// Finds the leaf in which a search from `key` starts, and leaves where its range ends in `bound`.
    pub(super) async fn locate(
        &mut self,
        purpose: Purpose,
        key: &[u8],
        towards: Towards,
        bound: &mut Key,
    ) -> Res<Child> {
        let far: &[u8] = if towards == Towards::Next {
            &[space::END]
        } else {
            &[]
        };
        bound.set(far);
        let mut span = match self.upper(purpose) {
            upper if upper.brackets(1, key) => upper.span(),
            _ => self.root(purpose),
        };
        if span.live().is_none() {
            return Ok(Child::Empty);
        }
        let mut level = None;
        let child = loop {
            if span.live().is_none() {
                break Child::Lost;
            }
            if purpose == Purpose::Census {
                self.journal.sectors_mut().mark_node(span.at);
            }
            if level == Some(0) {
                break Child::Leaf(span);
            }
            if !self
                .load_node(purpose == Purpose::Merge, span, level)
                .await?
            {
                break Child::Lost;
            }
            let node = &self.upper(purpose).node;
            level = node.level().checked_sub(1);
            if level.is_none() {
                break Child::Leaf(span);
            }
            match entries::child(node.entries(), key, towards, bound) {
                Some(child) => span = child,
                None => break Child::Empty,
            }
        };
        if **bound == *key || !towards.includes(key, bound) {
            bound.set(far);
            return Ok(Child::Lost);
        }
        Ok(child)
    }

    /// Leaves the leaf for `key` in its buffer, if there is one.
    async fn load_leaf(&mut self, key: &[u8], towards: Towards, bound: &mut Key) -> Res<Child> {
        if self.leaf.brackets(0, key) {
            return Ok(Child::Leaf(self.leaf.span()));
        }
        Ok(
            match self.locate(Purpose::Lookup, key, towards, bound).await? {
                Child::Leaf(span) if !self.load_node(true, span, Some(0)).await? => Child::Lost,
                child => child,
            },
        )
    }

    /// Finds a neighbour of `key` among the tail's entries, deletions included.
    #[inline(always)] // It lies on the deepest chain of calls.
    pub(super) async fn in_tail(
        &mut self,
        key: &[u8],
        towards: Towards,
        found: &mut Key,
    ) -> Res<Option<Span>> {
        if !self.table.window.covers(self.table(), key) {
            self.move_window(key).await?;
        }
        Ok(entries::neighbour(self.table(), key, towards, found))
    }

    /// Reads all of the tail, and fills a table that has overflowed with the entries round `centre`.
    #[inline(never)]
    async fn move_window(&mut self, centre: &[u8]) -> Res {
        // The call may fail or be dropped on the way.
        (self.table.window, self.table.len) = (Window::SHUT, 0);
        let (mut scan, mut window, mut len) = (TailScan::START, Window::MOVING, 0);
        while let Some(span) = self.journal.next_in_tail(&mut scan).await? {
            let bytes = self.journal.sectors_mut().lent_mut();
            len = window.set(bytes, len, (&scan.cursor.key, span), centre);
        }
        (self.table.window, self.table.len) = (window, len);
        Ok(())
    }

    /// The item stored under `key`.
    pub(crate) async fn get(&mut self, key: &[u8]) -> Res<Option<Span>> {
        let mut other = Key::EMPTY;
        if let Some(span) = self.in_tail(key, Towards::Next, &mut other).await?
            && *other == *key
        {
            return Ok(span.live());
        }
        match self.load_leaf(key, Towards::Next, &mut other).await? {
            Child::Empty => Ok(None),
            Child::Leaf(_) => Ok(entries::get(self.leaf.node.entries(), key).and_then(Span::live)),
            Child::Lost => Err(Fault::Corrupt),
        }
    }

    /// Moves `key` to its stored neighbour, among the keys that share its first `prefix` bytes.
    ///
    /// On `Corrupt` the key has moved past the damage, perhaps out of the prefix, and a search may go on
    /// from there. With no neighbour it is left somewhere between.
    pub(crate) async fn seek(
        &mut self,
        key: &mut Key,
        prefix: usize,
        towards: Towards,
    ) -> Res<Option<Span>> {
        let (mut recent, mut stored) = (Key::EMPTY, Key::EMPTY);
        loop {
            let change = self.in_tail(key, towards, &mut recent).await?;
            let mut span = change;
            if change.is_none() || *recent != **key {
                let child = self.load_leaf(key, towards, &mut stored).await?;
                let leaf = if matches!(child, Child::Leaf(_)) {
                    self.leaf.node.entries()
                } else {
                    &[]
                };
                span = entries::neighbour(leaf, key, towards, &mut stored);
                if !towards.includes(key, &stored) {
                    key.set(&[space::END]);
                    return Err(Fault::Corrupt);
                }
                if change.is_some() && towards.reaches_first(&recent, &stored) {
                    span = change;
                } else {
                    recent.set(&stored);
                }
                if child == Child::Lost {
                    key.set(&recent);
                    return Err(Fault::Corrupt);
                }
            }
            if common_prefix(key, &recent) < prefix {
                return Ok(None);
            }
            key.set(&recent);
            match span {
                Some(span) if span.live().is_some() => return Ok(Some(span)),
                Some(_) if towards == Towards::Next => key.advance(),
                _ => {}
            }
        }
    }
}
