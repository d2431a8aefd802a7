//! Looking keys up: in the tail first, and then in the tree.
//!
//! Every step is checked to move the search onwards, so no content of the flash can make one endless.

use super::{Engine, device::intact};
use crate::bytes::{common_prefix, head, head_mut};
use crate::error::{Fault, Res};
use crate::format::entries::{self, Towards};
use crate::format::frame::Seed;
use crate::format::key::{Key, space};
use crate::format::node::{NODE_LEN, Node};
use crate::format::span::Span;
use embedded_storage_async::nor_flash::NorFlash;

/// The two nodes kept in RAM. A pass builds its parents in the first, and so reads everything through
/// the second.
#[derive(Clone, Copy)]
pub(super) enum Cache {
    Parent,
    Leaf,
}

/// What the tree has for a range of keys.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Child {
    Empty,
    Leaf(Span),
    /// The node was damaged, so it is unknown which keys were there.
    Lost,
}

impl<F: NorFlash, const RAM: usize> Engine<F, RAM> {
    /// Reads a node into the cache. Says whether it is intact and, if one is given, of that level.
    pub(super) async fn load_node(
        &mut self,
        cache: Cache,
        span: Span,
        level: Option<u8>,
    ) -> Res<bool> {
        let ([parent, leaf], [parent_span, leaf_span]) = (&mut self.nodes, &mut self.cached);
        let (node, cached) = match cache {
            Cache::Parent => (parent, parent_span),
            Cache::Leaf => (leaf, leaf_span),
        };
        if span.content_len() == 0 || usize::from(span.len) > NODE_LEN {
            return Ok(false);
        }
        if *cached != span {
            (*cached, node.len) = (Span::NONE, span.content_len());
            let content = head_mut(&mut node.bytes.0, node.len);
            let read = self
                .device
                .read_frame(span, Seed::node(span.at.0), content, &mut [])
                .await;
            if intact(read)?.is_none() {
                return Ok(false);
            }
            *cached = span;
        }
        Ok(level.is_none_or(|level| level == node.level()))
    }

    pub(crate) fn forget_nodes(&mut self) {
        self.cached = [Span::NONE; 2];
    }

    /// The entries of the cached leaf.
    pub(super) fn leaf(&self) -> &[u8] {
        self.nodes[1].entries()
    }

    pub(super) fn cached(&self, cache: Cache) -> (&Node, Span) {
        match cache {
            Cache::Parent => (&self.nodes[0], self.cached[0]),
            Cache::Leaf => (&self.nodes[1], self.cached[1]),
        }
    }

    /// Whether the cached node is of this level and has entries on both sides of `key`, so that it must be
    /// the one for it.
    fn brackets(&self, cache: Cache, level: u8, key: &[u8]) -> bool {
        let (node, span) = self.cached(cache);
        if span == Span::NONE || node.level() != level {
            return false;
        }
        let place = entries::place(node.entries(), key);
        place.before.is_some() && place.after(node.entries()).is_some()
    }

    /// Finds the leaf in which a search from `key` starts, and leaves where its range ends in `bound`.
    pub(super) async fn locate(
        &mut self,
        cache: Cache,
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
        let mut span = if self.brackets(cache, 1, key) {
            self.cached(cache).1
        } else {
            self.state.root
        };
        if span.live().is_none() {
            return Ok(Child::Empty);
        }
        let mut level = None;
        let child = loop {
            if span.live().is_none() {
                break Child::Lost;
            }
            // This is how a census learns where the nodes are.
            self.mark_node(span.at);
            if level == Some(0) {
                break Child::Leaf(span);
            }
            if !self.load_node(cache, span, level).await? {
                break Child::Lost;
            }
            let (node, _) = self.cached(cache);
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

    /// Leaves the leaf for `key` in the cache, if there is one.
    async fn load_leaf(&mut self, key: &[u8], towards: Towards, bound: &mut Key) -> Res<Child> {
        if self.brackets(Cache::Leaf, 0, key) {
            return Ok(Child::Leaf(self.cached[1]));
        }
        Ok(
            match self.locate(Cache::Parent, key, towards, bound).await? {
                Child::Leaf(span) if !self.load_node(Cache::Leaf, span, Some(0)).await? => {
                    Child::Lost
                }
                child => child,
            },
        )
    }

    /// Finds a neighbour of `key` among the tail's entries, deletions included.
    pub(super) async fn in_tail(
        &mut self,
        key: &[u8],
        towards: Towards,
        found: &mut Key,
    ) -> Res<Option<Span>> {
        if self.memory.overflowed {
            return self.scan_tail(key, towards, found).await;
        }
        Ok(entries::neighbour(self.memory.table(), key, towards, found))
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
            Child::Leaf(_) => Ok(entries::get(self.leaf(), key).and_then(Span::live)),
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
                    self.leaf()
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
                    recent = stored;
                }
                if child == Child::Lost {
                    *key = recent;
                    return Err(Fault::Corrupt);
                }
            }
            if common_prefix(key, &recent) < prefix {
                return Ok(None);
            }
            *key = recent;
            match span {
                Some(span) if span.live().is_some() => return Ok(Some(span)),
                Some(_) if towards == Towards::Next => key.advance(),
                _ => {}
            }
        }
    }

    /// One step of a caller's run through the keys that start with `prefix`. `included` says whether
    /// `key` itself is still to come.
    pub(crate) async fn step(
        &mut self,
        key: &mut Key,
        included: &mut bool,
        prefix: &[u8],
    ) -> Res<Option<Span>> {
        if head(key, prefix.len()) != prefix {
            return Ok(None);
        }
        // The caller's place changes only when the step is done, so that it can be tried again.
        let mut next = *key;
        if !*included {
            next.advance();
        }
        let found = self.seek(&mut next, prefix.len(), Towards::Next).await;
        if matches!(found, Ok(Some(_)) | Err(Fault::Corrupt)) {
            (*key, *included) = (next, found.is_err());
        }
        found
    }
}
