//! The levels of a new tree above the leaves' parents.
//!
//! Each level is chained on flash as it is written, and the next is built by following that chain backwards, so the
//! depth costs no RAM. In a slice, the old nodes on both sides of its stretch are taken over into each level.

use super::Index;
use super::lookup::Purpose;
use super::merge::Tree;
use super::slice::Stretch;
use crate::error::{Fault, Res, ensure};
use crate::format::entries::{self, Towards};
use crate::format::key::Key;
use crate::format::span::Span;
use crate::io::medium::Medium;

impl<F: Medium, const RAM: usize> Index<F, RAM> {
    /// Builds each level from the chain of nodes below it, until one node is left. Returns that.
    #[inline(never)]
    pub(super) async fn build_upper_levels(&mut self, tree: &mut Tree<'_>) -> Res<Span> {
        let mut key = Key::EMPTY;
        loop {
            let below = tree.stretch;
            let above = Stretch {
                first: self.node_above(below.first, &mut key).await?,
                last: self.node_above(below.last, &mut key).await?,
            };
            let (parent, is_top) = (&self.parent.node, above.first == Span::NONE);
            let (level, is_alone) = (parent.level(), parent.sibling().live().is_none());
            let child = |number| {
                let entry = entries::iter(parent.entries()).nth(number);
                entry.map(|entry| entry.span())
            };
            let mut node = match (child(0), child(1)) {
                (None, _) => Span::NONE,
                (Some(only), None) if is_top && is_alone && only.live().is_some() => only,
                _ => self.write_node(tree, false).await?,
            };
            if is_top && is_alone {
                return Ok(node);
            }
            let next = level.checked_add(1).ok_or(Fault::Corrupt)?;
            self.parent.node.start(next, Span::NONE);
            // The parents of the leaves are written in key order, so the levels above go down and up in turn.
            let falls = level % 2 == 1;
            let (low, high) = ((above.first, below.first), (above.last, below.last));
            let (start, end) = if falls { (high, low) } else { (low, high) };
            self.take_over(tree, start, falls, falls, &mut key).await?;
            while node.live().is_some() {
                self.first_key(node, Some(level), &mut key).await?;
                self.insert_child(tree, &key, node).await?;
                node = self.leaf.node.sibling();
            }
            self.take_over(tree, end, !falls, falls, &mut key).await?;
            tree.stretch = above;
        }
    }

    /// Reads a node into the leaf's buffer, and its first key into `key`.
    pub(super) async fn first_key(&mut self, node: Span, level: Option<u8>, key: &mut Key) -> Res {
        ensure(self.load_node(true, node, level).await?, Fault::Corrupt)?;
        let first = entries::iter(self.leaf.node.entries()).next();
        first.map(|entry| entry.expand(key)).ok_or(Fault::Corrupt)
    }

    /// The node of the old tree that has `node` as a child. The root has none.
    async fn node_above(&mut self, node: Span, key: &mut Key) -> Res<Span> {
        let (mut above, mut span, mut level) = (Span::NONE, self.root(Purpose::Merge), None);
        if node == Span::NONE {
            return Ok(above);
        }
        self.first_key(node, None, key).await?;
        while span != node {
            ensure(self.load_node(true, span, level).await?, Fault::Corrupt)?;
            let upper = &self.leaf.node;
            level = Some(upper.level().checked_sub(1).ok_or(Fault::Corrupt)?);
            let child = entries::child(upper.entries(), key, Towards::Next, &mut { Key::EMPTY });
            (above, span) = (span, child.ok_or(Fault::Corrupt)?);
        }
        Ok(above)
    }

    /// Adds the children of an `old` node that lie `after` its child `edge`, or else before it, to the new level.
    async fn take_over(
        &mut self,
        tree: &mut Tree<'_>,
        (old, edge): (Span, Span),
        after: bool,
        falls: bool,
        key: &mut Key,
    ) -> Res {
        if old == Span::NONE {
            return Ok(());
        }
        ensure(self.load_node(true, old, None).await?, Fault::Corrupt)?;
        let children = || entries::iter(self.leaf.node.entries());
        let (count, edge) = (
            children().count(),
            children().position(|entry| entry.span() == edge),
        );
        let edge = edge.ok_or(Fault::Corrupt)?;
        for step in 0..count {
            let number = if falls { count - 1 - step } else { step };
            let child = entries::iter(self.leaf.node.entries())
                .inspect(|entry| entry.expand(key))
                .nth(number)
                .map(|entry| entry.span());
            if let Some(child) = child.filter(|_| number != edge && (number > edge) == after) {
                self.insert_child(tree, key, child).await?;
            }
        }
        Ok(())
    }
}
