//! The ordered map from keys to items, as far as reading it and merging it go.
//!
//! The **tree** on flash has the map as of the last checkpoint. The **table** in RAM has every key that
//! has been written in the tail, or else has overflowed, and is then a window on them.

mod lookup;
mod merge;
mod repair;
mod slice;
mod upper;
mod walk;

pub(super) use lookup::{Child, Purpose};
pub(super) use merge::{Pass, Passed};
pub(super) use repair::{ForgetLost, Rewrite};
pub(super) use slice::Slice;
pub(super) use walk::Walk;

use super::journal::{self, Journal};
use super::{device, sectors};
use crate::api::config::Config;
use crate::bytes::{front, front_mut};
use crate::error::Res;
use crate::events::Event;
use crate::format::entries;
use crate::format::frame::CHECK_LEN;
use crate::format::geometry::{Addr, Geometry, MaybeAddr};
use crate::format::header::Usage;
use crate::format::key::{Key, space};
use crate::format::node::Node;
use crate::format::span::Span;
use crate::io::medium::{Medium, ReadMedium};
use crate::window::Window;
use slice::Slicing;

/// The table's bytes are the RAM that the map of sectors leaves over.
struct Table {
    len: usize,
    /// The end of the address of the leaf that was counted last, and about how many the table changes.
    last_leaf: u16,
    leaves: u16,
    window: Window,
    /// How far slices have got with merging it.
    slicing: Slicing,
}

impl Table {
    const EMPTY: Self = Self {
        len: 0,
        last_leaf: 0,
        leaves: 0,
        window: Window::WHOLE,
        slicing: Slicing::NONE,
    };

    fn is_overflowed(&self) -> bool {
        self.window != Window::WHOLE
    }
}

/// A node in RAM.
struct Cached {
    /// Where it is from, if it is a node of the current tree.
    at: MaybeAddr,
    node: Node,
}

impl Cached {
    fn span(&self) -> Span {
        let len = (self.node.len + CHECK_LEN) as u32;
        self.at.get().map_or(Span::NONE, |at| Span::new(at, len))
    }
}

#[repr(C)] // Small, busy fields first, where short instructions reach them.
pub(super) struct Index<F: ReadMedium, const RAM: usize> {
    table: Table,
    journal: Journal<F, RAM>,
    parent: Cached,
    leaf: Cached,
}

impl<F: ReadMedium, const RAM: usize> Index<F, RAM> {
    pub(super) const fn new(flash: F, config: Config) -> Self {
        const EMPTY: Cached = Cached {
            at: MaybeAddr::NONE,
            node: Node::EMPTY,
        };
        Self {
            table: Table::EMPTY,
            journal: Journal::new(flash, config),
            parent: EMPTY,
            leaf: EMPTY,
        }
    }

    pub(super) fn journal(&self) -> &Journal<F, RAM> {
        &self.journal
    }

    pub(super) fn journal_mut(&mut self) -> &mut Journal<F, RAM> {
        &mut self.journal
    }

    pub(super) fn into_journal(self) -> Journal<F, RAM> {
        self.journal
    }

    fn device(&mut self) -> &mut device::Device<F> {
        self.journal.sectors_mut().device_mut()
    }

    fn geometry(&self) -> Geometry {
        self.journal.sectors().device().geometry()
    }

    /// Forgets all that is known of the volume.
    pub(super) fn reset(&mut self) -> Res {
        self.forget_table();
        self.forget_nodes();
        self.journal.reset()
    }

    pub(super) fn forget_table(&mut self) {
        self.table = Table::EMPTY;
    }

    /// Makes the next lookup read its nodes from the flash.
    pub(super) fn forget_nodes(&mut self) {
        (self.parent.at, self.leaf.at) = (MaybeAddr::NONE, MaybeAddr::NONE);
    }

    /// An overflowed table counts as full.
    pub(super) fn table_len(&self) -> usize {
        match self.table.is_overflowed() {
            true => self.journal.sectors().lent().len(),
            false => self.table.len,
        }
    }

    fn table(&self) -> &[u8] {
        front(self.journal.sectors().lent(), self.table.len)
    }

    fn table_mut(&mut self) -> &mut [u8] {
        front_mut(self.journal.sectors_mut().lent_mut(), self.table.len)
    }

    pub(super) fn table_room(&self) -> usize {
        self.journal
            .sectors()
            .lent()
            .len()
            .saturating_sub(self.table_len())
    }

    pub(super) fn is_table_overflowed(&self) -> bool {
        self.table.is_overflowed()
    }

    /// About how many leaves a merge would change.
    pub(super) fn changed_leaves(&self) -> u16 {
        self.table.leaves
    }

    /// What the table has for `key`, if it can be relied on.
    pub(super) fn in_table(&self, key: &[u8]) -> Option<Span> {
        entries::get(self.table(), key).filter(|_| !self.table.is_overflowed())
    }

    /// Sets a key of the tail that a mount has read. Without a lookup to go by, each name is taken to change a leaf.
    pub(super) fn enter_replayed(&mut self, key: &Key, span: Span) {
        let is_name = self.enter(key, span) && key.space() < space::OBJECT;
        self.table.leaves = self.table.leaves.saturating_add(is_name.into());
    }

    /// Sets a key of the tail in the table, and says whether it is new there.
    fn enter(&mut self, key: &[u8], span: Span) -> bool {
        let (table, bytes) = (&mut self.table, self.journal.sectors_mut().lent_mut());
        let (len, was_overflowed) = (table.len, table.is_overflowed());
        table.len = table.window.set(bytes, len, (key, span), key);
        let (is_new, overflows) = (table.len != len, table.is_overflowed() && !was_overflowed);
        self.device().note(Event::TableOverflow, overflows.into());
        is_new
    }
}

impl<F: Medium, const RAM: usize> Index<F, RAM> {
    /// Enters the transaction that was committed up to `end`, as a mount would read it. A state among its
    /// records had this `usage`.
    #[inline(never)]
    pub(super) async fn apply(&mut self, end: Addr, usage: Usage) -> Res {
        while let Some(span) = self.journal.read_back(end, usage).await? {
            let key = self.journal.head().key;
            // A new key that was looked up in another leaf than the last one is taken to change that leaf.
            let leaf = self.leaf.span().at.0 as u16;
            if self.enter(&key, span) && self.table.last_leaf != leaf {
                self.table.leaves = self.table.leaves.saturating_add(1);
                self.table.last_leaf = leaf;
            }
        }
        Ok(())
    }
}
