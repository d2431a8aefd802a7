//! Going through the whole map in key order, leaf by leaf.

use super::Index;
use super::lookup::{Child, Purpose};
use crate::bytes::common_prefix;
use crate::error::Res;
use crate::format::entries::{self, Entry, Towards};
use crate::format::key::{Key, space};
use crate::format::span::Span;
use crate::io::medium::ReadMedium;

/// A place among the leaves, and among one leaf's entries with the tail's laid over them.
pub(crate) struct Walk {
    /// The entry given last; at first, the start of the leaf's range.
    pub key: Key,
    /// What that key has in common with the one before.
    pub shared: usize,
    /// Where the leaf's range ends.
    end: Key,
    /// The leaf's next entry, if the leaf is in its buffer, and the key of the one before.
    at: Option<usize>,
    stored: Key,
    /// The tail's next entry, and where the one after it is in the table.
    change: Option<Span>,
    table_at: usize,
    changed: Key,
    /// It is a slice's walk, which ticks off the table's entries that it takes, and passes over those that are.
    ticks: bool,
}

impl Walk {
    pub(crate) const START: Self = Self {
        key: Key::EMPTY,
        shared: 0,
        end: Key::EMPTY,
        at: None,
        stored: Key::EMPTY,
        change: None,
        table_at: 0,
        changed: Key::EMPTY,
        ticks: false,
    };

    /// The key, and one to use freely, of a walk that has not started.
    pub(super) fn key_and_scratch(&mut self) -> (&Key, &mut Key) {
        (&self.key, &mut self.stored)
    }

    /// Whether the leaf has been read.
    pub(crate) fn has_leaf(&self) -> bool {
        self.at.is_some()
    }

    /// Whether the leaf's range is one key, the walk's own.
    pub(super) fn is_one_key(&self) -> bool {
        self.end.split_last() == Some((&0, &self.key))
    }

    /// Whether the entry given last lies beyond `key`, or else the end of the leaf's range if the walk `is_at_end`.
    pub(super) fn has_passed(&self, key: &[u8], is_at_end: bool) -> bool {
        **(if is_at_end { &self.end } else { &self.key }) > *key
    }

    /// Whether the tail has more entries in the leaf's range.
    pub(super) fn has_changes(&self) -> bool {
        self.change.is_some() && *self.changed < *self.end
    }
}

impl<F: ReadMedium, const RAM: usize> Index<F, RAM> {
    /// Starts a slice's walk at its key, which must be where a leaf's range starts.
    pub(super) async fn start_unticked(&mut self, walk: &mut Walk) -> Res {
        walk.ticks = true;
        walk.end.set(&walk.key);
        while *walk.changed < *walk.key {
            self.next_change(walk).await?;
            if walk.change.is_none() {
                break;
            }
        }
        Ok(())
    }

    /// Moves on to the next leaf. The entries of the last must have been gone through, if it had changes.
    pub(super) async fn next_leaf(
        &mut self,
        walk: &mut Walk,
        purpose: Purpose,
    ) -> Res<Option<Child>> {
        if walk.end.is_empty() {
            self.forget_nodes();
            self.next_change(walk).await?;
        } else if walk.end.space() == space::END {
            return Ok(None);
        }
        walk.shared = common_prefix(&walk.key, &walk.end);
        walk.key.set(&walk.end);
        walk.at = None;
        self.locate(purpose, &walk.key, Towards::Next, &mut walk.end)
            .await
            .map(Some)
    }

    /// The same, and the leaf is read. For a census, the sectors of all nodes are marked as in use.
    pub(crate) async fn read_leaf(
        &mut self,
        walk: &mut Walk,
        purpose: Purpose,
    ) -> Res<Option<Child>> {
        let child = self.next_leaf(walk, purpose).await?;
        if let Some(Child::Leaf(span)) = child {
            self.open_leaf(walk, span).await?;
        }
        Ok(child)
    }

    /// Whether every node of the tree can be read, and none says that keys were lost.
    pub(crate) async fn is_whole(&mut self) -> Res<bool> {
        let mut walk = Walk::START;
        while let Some(child) = self.next_leaf(&mut walk, Purpose::Lookup).await? {
            match child {
                Child::Leaf(span) if self.open_leaf(&mut walk, span).await? => {}
                Child::Empty => {}
                _ => return Ok(false),
            }
            while self.next_entry(&mut walk).await?.is_some() {}
        }
        Ok(true)
    }

    /// Reads the leaf, so that its entries are part of the walk. Says whether it is intact.
    pub(super) async fn open_leaf(&mut self, walk: &mut Walk, span: Span) -> Res<bool> {
        walk.at = self.load_node(true, span, Some(0)).await?.then_some(0);
        Ok(walk.at.is_some())
    }

    /// Moves on to the tail's first entry after the walk's key.
    async fn next_change(&mut self, walk: &mut Walk) -> Res {
        if self.table.is_overflowed() {
            walk.key.advance();
            walk.change = self
                .in_tail(&walk.key, Towards::Next, &mut walk.changed)
                .await?;
            walk.key.splice(walk.key.len() - 1, &[]);
        } else {
            walk.change = None;
            while walk.change.is_none()
                && let Some(entry) = Entry::at(self.table(), walk.table_at)
            {
                walk.table_at += entry.len();
                entry.expand(&mut walk.changed);
                walk.change = (!(walk.ticks && entry.is_ticked())).then(|| entry.span());
            }
        }
        Ok(())
    }

    /// The next entry in the leaf's range, deletions included.
    pub(crate) async fn next_entry(&mut self, walk: &mut Walk) -> Res<Option<Span>> {
        let entry = walk
            .at
            .and_then(|at| Entry::at(self.leaf.node.entries(), at));
        let mut span = entry.as_ref().map(|entry| {
            entry.expand(&mut walk.stored);
            entry.span()
        });
        let changed = walk.has_changes() && (span.is_none() || *walk.changed <= *walk.stored);
        if let Some(entry) = entry.filter(|_| !changed || *walk.changed == *walk.stored) {
            walk.at = walk.at.map(|at| at + entry.len());
        }
        if span.is_none() && !changed {
            return Ok(None);
        }
        let key = if changed { &walk.changed } else { &walk.stored };
        walk.shared = common_prefix(&walk.key, key);
        walk.key.set(key);
        if changed {
            span = walk.change;
            if walk.ticks {
                entries::set_tick(self.table_mut(), walk.table_at, true);
            }
            self.next_change(walk).await?;
        }
        Ok(span)
    }
}
