//! Writing the new index: the leaves that change, and above them new copies of all other nodes.
//!
//! Only one leaf and one parent are in RAM at a time. Each level of parents is chained on flash as it is
//! written, and the next level is built by following that chain, so the depth costs no RAM.

use super::Engine;
use super::census::Walk;
use super::index::{Cache, Child};
use super::relocate::Moves;
use crate::bytes::head;
use crate::error::{Fault, Res, ensure};
use crate::format::entries;
use crate::format::frame::{CHECK_LEN, Seed};
use crate::format::key::Key;
use crate::format::node::{NODE_LEN, Node};
use crate::format::span::Span;
use crate::ram::events::Event;
use embedded_storage_async::nor_flash::NorFlash;

/// The sectors that the new nodes take.
pub(super) struct Allowance {
    /// None is taken when only this many are free.
    floor: u32,
    pub taken: u16,
}

/// The index being written.
pub(super) struct Tree {
    pub sectors: Allowance,
    /// Every leaf is rewritten, so that all the old index's sectors fall free.
    rebuild: bool,
    /// A leaf is being filled. The parent's last entry has its separator, and awaits its span.
    leaf_open: bool,
    /// The child before was lost. The leaf ends that range, so it is kept even if empty.
    after_lost: bool,
    /// The last leaf was rewritten only to fill up the one before.
    absorbed: bool,
    leaf: Node,
}

impl Tree {
    pub(super) fn new(rebuild: bool, floor: u32) -> Self {
        let (leaf, sectors) = (Node::EMPTY, Allowance { floor, taken: 0 });
        Self {
            sectors,
            rebuild,
            leaf_open: false,
            after_lost: false,
            absorbed: false,
            leaf,
        }
    }
}

impl<F: NorFlash, const RAM: usize> Engine<F, RAM> {
    /// Writes the index with the tail merged in and nothing left in the victims. Returns its root.
    pub(super) async fn merge(&mut self, tree: &mut Tree, moves: &mut Moves<'_>) -> Res<Span> {
        self.forget_nodes();
        self.parent().start(1, Span::NONE);
        self.merge_leaves(tree, moves).await?;
        self.build_upper_levels(tree).await
    }

    #[inline(never)]
    async fn merge_leaves(&mut self, tree: &mut Tree, moves: &mut Moves<'_>) -> Res {
        let mut walk = Walk::START;
        while let Some(mut child) = self.next_leaf(&mut walk, Cache::Leaf).await? {
            if let Child::Leaf(span) = child {
                if !self.must_rewrite(tree, moves, &mut walk, span).await? {
                    self.add_child(tree, &walk.key, span).await?;
                    continue;
                }
                if !self.open_leaf(&mut walk, span).await? {
                    child = Child::Lost;
                }
            }
            if child == Child::Lost {
                self.add_child(tree, &walk.key, Span::NONE).await?;
            } else {
                self.start_leaf(tree, &walk.key).await?;
            }
            while let Some(mut span) = self.next_entry(&mut walk).await? {
                // In a lost range only the keys written since are known. Each gets a leaf of its own.
                self.start_leaf(tree, &walk.key).await?;
                if span.live().is_some() {
                    if moves.victims.contains(self.geometry().sector_of(span.at)) {
                        span.at = self.move_item(moves, span).await?;
                    }
                    if !tree.leaf.insert(&walk.key, span) {
                        let shared = entries::place(tree.leaf.entries(), &walk.key).shared_before;
                        self.end_leaf(tree).await?;
                        self.start_leaf(tree, head(&walk.key, shared + 1)).await?;
                        tree.leaf.insert(&walk.key, span);
                    }
                }
                if child == Child::Lost {
                    walk.key.advance();
                    self.add_child(tree, &walk.key, Span::NONE).await?;
                }
            }
        }
        self.end_leaf(tree).await
    }

    async fn must_rewrite(
        &mut self,
        tree: &mut Tree,
        moves: &Moves<'_>,
        walk: &mut Walk,
        leaf: Span,
    ) -> Res<bool> {
        let (geometry, victims) = (self.geometry(), moves.victims);
        let doomed = |span: Span| victims.contains(geometry.sector_of(span.at));
        let changes = tree.rebuild
            || walk.has_changes()
            || doomed(leaf)
            || victims.cost > 0
                && self.open_leaf(walk, leaf).await?
                && entries::iter(self.leaf()).any(|entry| doomed(entry.span()));
        // Taking in the next leaf as well, but no more, keeps leaves from dwindling.
        let short = tree.leaf_open && (1..NODE_LEN / 4).contains(&tree.leaf.entries().len());
        tree.absorbed = !changes && short && !tree.absorbed;
        Ok(changes || tree.absorbed)
    }

    /// Starts a leaf at `separator`, unless one is being filled.
    async fn start_leaf(&mut self, tree: &mut Tree, separator: &[u8]) -> Res {
        if !core::mem::replace(&mut tree.leaf_open, true) {
            tree.leaf.start(0, Span::NONE);
            self.insert_child(tree, separator, Span::NONE).await?;
        }
        Ok(())
    }

    async fn end_leaf(&mut self, tree: &mut Tree) -> Res {
        if !core::mem::take(&mut tree.leaf_open) {
            return Ok(());
        }
        // An empty leaf is left out, unless that would leave a parent in the chain empty too.
        let is_first = entries::iter(self.parent().entries()).nth(1).is_none();
        let needed = tree.after_lost || is_first && self.parent().sibling().live().is_some();
        let mut span = None;
        if needed || !tree.leaf.entries().is_empty() {
            span = Some(self.write_node(Some(&tree.leaf), &mut tree.sectors).await?);
        }
        self.parent().settle_last(span);
        tree.after_lost = false;
        Ok(())
    }

    /// Adds a child that needs no writing, after the leaf being filled.
    async fn add_child(&mut self, tree: &mut Tree, separator: &[u8], span: Span) -> Res {
        self.end_leaf(tree).await?;
        tree.after_lost = span.live().is_none();
        self.insert_child(tree, separator, span).await
    }

    async fn insert_child(&mut self, tree: &mut Tree, key: &[u8], span: Span) -> Res {
        if !self.parent().insert(key, span) {
            let full = self.write_node(None, &mut tree.sectors).await?;
            let level = self.parent().level();
            self.parent().start(level, full);
            self.parent().insert(key, span);
        }
        Ok(())
    }

    /// Builds each level from the chain of nodes below it, until one node is left. Returns that.
    #[inline(never)]
    async fn build_upper_levels(&mut self, tree: &mut Tree) -> Res<Span> {
        let alone = self.parent().sibling().live().is_none();
        let child = |number| {
            entries::iter(self.nodes[0].entries())
                .nth(number)
                .map(|entry| entry.span())
        };
        match (alone, child(0), child(1)) {
            (true, None, _) => return Ok(Span::NONE),
            (true, Some(leaf), None) if leaf.live().is_some() => return Ok(leaf),
            _ => {}
        }
        let mut separator = Key::EMPTY;
        loop {
            let mut node = self.write_node(None, &mut tree.sectors).await?;
            if self.parent().sibling().live().is_none() {
                return Ok(node);
            }
            let level = self.parent().level();
            self.parent().start(level + 1, Span::NONE);
            while node.live().is_some() {
                ensure(
                    self.load_node(Cache::Leaf, node, Some(level)).await?,
                    Fault::Corrupt,
                )?;
                entries::iter(self.nodes[1].entries())
                    .next()
                    .ok_or(Fault::Corrupt)?
                    .expand(&mut separator);
                self.insert_child(tree, &separator, node).await?;
                node = self.nodes[1].sibling();
            }
        }
    }

    /// The parent being filled.
    fn parent(&mut self) -> &mut Node {
        &mut self.nodes[0]
    }

    /// Writes a leaf, or else the parent.
    async fn write_node(&mut self, leaf: Option<&Node>, sectors: &mut Allowance) -> Res<Span> {
        let len = (leaf.unwrap_or(&self.nodes[0]).len + CHECK_LEN) as u32;
        let at = match self.sectors.index_head {
            Some(at) if self.index_room() >= len => at,
            _ => {
                ensure(
                    sectors.floor == 0 || self.memory.free() > sectors.floor,
                    Fault::Full,
                )?;
                sectors.taken += 1;
                let sector = self.allocate().await?;
                self.geometry().data(sector)
            }
        };
        self.device.start(at);
        self.device
            .push_frame(
                Seed::node(at.0),
                leaf.unwrap_or(&self.nodes[0]).content(),
                &[],
            )
            .await?;
        self.sectors.index_head = Some(self.flush_checked().await?);
        self.device.events.add(Event::IndexBytes, len);
        Ok(Span::new(at, len))
    }
}
