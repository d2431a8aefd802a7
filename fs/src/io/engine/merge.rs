//! The pass: merging the tail into the index, and emptying victim sectors on the way.
//!
//! A pass writes new leaves for those that change, new copies of all higher nodes, and the victims'
//! items. One checkpoint commits all of it. Until then nothing refers to what it wrote, so a pass that is
//! cut has used up nothing.

use super::Engine;
use super::census::Walk;
use super::index::{Cache, Child};
use crate::error::{Fault, Res, ensure};
use crate::format::entries;
use crate::format::frame::{CHECK_LEN, Seed};
use crate::format::geometry::{Addr, TRANSACTION_MARKS};
use crate::format::header::State;
use crate::format::key::Key;
use crate::format::node::{NODE_LEN, Node};
use crate::format::record::{HEAD_LEN, Head, Kind, MAX_BODY};
use crate::format::span::Span;
use crate::ram::budget::STATE_RECORD;
use crate::ram::events::Event;
use crate::ram::survey::Victims;
use embedded_storage_async::nor_flash::NorFlash;

struct Pass<'a> {
    victims: &'a Victims,
    /// Every leaf is rewritten, so that all the old index's sectors fall free.
    rebuild: bool,
    /// The leaf being filled has a separator, and so is to be added to the parent.
    leaf_open: bool,
    /// The child added last was lost. The next leaf ends that range, so it is kept even if empty.
    after_lost: bool,
    /// The last leaf was rewritten only to fill up the one before.
    absorbed: bool,
    /// Nodes take no sector when only this many are free.
    floor: u32,
    /// How many they have taken.
    taken: u32,
    /// The record of moved items that is being filled. Its head is programmed last, once its length is known.
    moved: Option<Addr>,
    /// Where the open transaction goes on.
    journal_at: Addr,
    separator: Key,
    leaf: Node,
    parent: Node,
}

impl<F: NorFlash, const RAM: usize> Engine<F, RAM> {
    /// Runs one pass. If a read-back fails or sectors run short it changes nothing, and the caller,
    /// which looks again at what is needed, starts another.
    pub(super) async fn pass(&mut self, victims: &Victims) -> Res {
        self.device.dirty = true;
        let rebuild = self.must_rebuild(victims);
        let result = self.run_pass(victims, rebuild).await;
        (self.cached, self.recent_extent) = ([Span::NONE; 2], None);
        self.sectors.counted = false;
        self.sectors.rebuild = result == Err(Fault::Full) && !rebuild;
        if !self.take_failure()? && !self.sectors.rebuild {
            self.device.dirty = result.is_err();
            return result;
        }
        self.sectors.index_head = None;
        self.count().await?;
        if self.journal.writing || self.journal.closed {
            self.roll().await?;
        }
        self.device.dirty = false;
        Ok(())
    }

    /// Rewriting only what changes leaves rubbish in the index's sectors. That is allowed while enough
    /// sectors stay free for a rebuild afterwards, which is what makes progress certain.
    fn must_rebuild(&self, victims: &Victims) -> bool {
        let bytes = self
            .pass_bytes(victims.leaves)
            .saturating_sub(self.index_room());
        let sectors = self.budget().index_sectors(bytes);
        self.sectors.rebuild || sectors > self.memory.free().saturating_sub(self.reserve())
    }

    /// About how many bytes of nodes a pass writes if it changes this many leaves besides the tail's.
    pub(super) fn pass_bytes(&self, leaves: u32) -> u32 {
        let (index, table) = (self.state.usage.index, self.memory.table().len() as u32);
        let leaves = (leaves + self.journal.tail_leaves + 2) * NODE_LEN as u32;
        (leaves + table + index / 16).min(index + index / 4)
    }

    pub(super) fn index_room(&self) -> u32 {
        self.sectors
            .index_head
            .map_or(0, |at| self.geometry().room(at))
    }

    #[inline(never)] // Its buffers are off the stack before a failure is dealt with.
    async fn run_pass(&mut self, victims: &Victims, rebuild: bool) -> Res {
        for sector in victims.iter() {
            self.abandon(sector);
        }
        if rebuild && self.index_room() < self.state.usage.index + NODE_LEN as u32 {
            self.sectors.index_head = None;
        }
        let mut pass = Pass {
            victims,
            rebuild,
            leaf_open: false,
            after_lost: false,
            absorbed: false,
            floor: if rebuild { 0 } else { self.reserve() },
            taken: 0,
            moved: None,
            journal_at: Addr(0),
            separator: Key::EMPTY,
            leaf: Node::EMPTY,
            parent: Node::EMPTY,
        };
        pass.parent.start(1, Span::NONE);
        self.merge_leaves(&mut pass).await?;
        let root = self.build_upper_levels(&mut pass).await?;
        self.checkpoint(&mut pass, root).await?;

        let kept = if rebuild {
            0
        } else {
            self.sectors
                .index_sectors
                .saturating_sub(victims.index_sectors)
        };
        self.sectors.index_sectors =
            (kept + pass.taken).max(self.sectors.index_head.is_some().into());
        if !victims.levelling {
            victims
                .iter()
                .for_each(|sector| _ = self.memory.set_used(sector, false));
        }
        let events = &mut self.device.events;
        events.note(Event::Merge);
        events.add(Event::Rebuild, rebuild.into());
        events.add(
            if victims.levelling {
                Event::Level
            } else {
                Event::Collect
            },
            (!victims.is_empty()).into(),
        );
        Ok(())
    }

    async fn merge_leaves(&mut self, pass: &mut Pass<'_>) -> Res {
        let mut walk = Walk::START;
        while let Some(mut child) = self.next_leaf(&mut walk).await? {
            if let Child::Leaf(span) = child {
                if !self.must_rewrite(pass, &mut walk, span).await? {
                    self.add_child(pass, &walk.key, span).await?;
                    continue;
                }
                if !self.open_leaf(&mut walk, span).await? {
                    child = Child::Lost;
                }
            }
            if child == Child::Lost {
                self.add_child(pass, &walk.key, Span::NONE).await?;
            } else {
                pass.open_leaf(&walk.key);
            }
            while let Some(span) = self.next_entry(&mut walk).await? {
                // In a lost range only the keys written since are known. Each gets a leaf of its own.
                pass.open_leaf(&walk.key);
                if span.live().is_some() {
                    self.add_entry(pass, &walk.key, span).await?;
                }
                if child == Child::Lost {
                    walk.key.advance();
                    self.add_child(pass, &walk.key, Span::NONE).await?;
                }
            }
        }
        self.close_leaf(pass).await
    }

    async fn must_rewrite(
        &mut self,
        pass: &mut Pass<'_>,
        walk: &mut Walk,
        leaf: Span,
    ) -> Res<bool> {
        let (geometry, victims) = (self.geometry(), pass.victims);
        let doomed = |span: Span| victims.contains(geometry.sector_of(span.at));
        let changes = pass.rebuild
            || walk.has_changes()
            || doomed(leaf)
            || victims.cost > 0
                && self.open_leaf(walk, leaf).await?
                && entries::iter(self.leaf()).any(|entry| doomed(entry.span()));
        // Taking in the next leaf as well, but no more, keeps leaves from dwindling.
        let short = pass.leaf_open && (1..NODE_LEN / 4).contains(&pass.leaf.entries().len());
        pass.absorbed = !changes && short && !pass.absorbed;
        Ok(changes || pass.absorbed)
    }

    async fn add_entry(&mut self, pass: &mut Pass<'_>, key: &[u8], mut span: Span) -> Res {
        if pass.victims.contains(self.geometry().sector_of(span.at)) {
            span.at = self.move_item(pass, span).await?;
        }
        if !pass.leaf.insert(key, span) {
            let shared = entries::place(pass.leaf.entries(), key).shared_before;
            self.close_leaf(pass).await?;
            pass.open_leaf(crate::bytes::head(key, shared + 1));
            pass.leaf.insert(key, span);
        }
        Ok(())
    }

    async fn close_leaf(&mut self, pass: &mut Pass<'_>) -> Res {
        let wanted = pass.after_lost || !pass.leaf.entries().is_empty();
        if core::mem::take(&mut pass.leaf_open) && wanted {
            let span = self
                .write_node(&pass.leaf, pass.floor, &mut pass.taken)
                .await?;
            pass.after_lost = false;
            self.insert_child(
                &mut pass.parent,
                &pass.separator,
                span,
                pass.floor,
                &mut pass.taken,
            )
            .await?;
        }
        Ok(())
    }

    /// Adds a child that needs no writing, after the leaf being filled.
    async fn add_child(&mut self, pass: &mut Pass<'_>, separator: &[u8], span: Span) -> Res {
        self.close_leaf(pass).await?;
        pass.after_lost = span.live().is_none();
        self.insert_child(
            &mut pass.parent,
            separator,
            span,
            pass.floor,
            &mut pass.taken,
        )
        .await
    }

    async fn insert_child(
        &mut self,
        parent: &mut Node,
        key: &[u8],
        span: Span,
        floor: u32,
        taken: &mut u32,
    ) -> Res {
        if !parent.insert(key, span) {
            let full = self.write_node(parent, floor, taken).await?;
            parent.start(parent.level(), full);
            parent.insert(key, span);
        }
        Ok(())
    }

    /// Builds each level from the chain of nodes below it, until one node is left. Returns that.
    async fn build_upper_levels(&mut self, pass: &mut Pass<'_>) -> Res<Span> {
        let alone = pass.parent.sibling().live().is_none();
        let mut children = entries::iter(pass.parent.entries()).map(|entry| entry.span());
        match (alone, children.next(), children.next()) {
            (true, None, _) => return Ok(Span::NONE),
            (true, Some(leaf), None) if leaf.live().is_some() => return Ok(leaf),
            _ => drop(children),
        }
        loop {
            let mut node = self
                .write_node(&pass.parent, pass.floor, &mut pass.taken)
                .await?;
            if pass.parent.sibling().live().is_none() {
                return Ok(node);
            }
            let level = pass.parent.level();
            pass.parent.start(level + 1, Span::NONE);
            while node.live().is_some() {
                ensure(
                    self.load_node(Cache::Parent, node, Some(level)).await?,
                    Fault::Corrupt,
                )?;
                let first = entries::iter(self.nodes[0].entries())
                    .next()
                    .ok_or(Fault::Corrupt)?;
                first.expand(&mut pass.separator);
                self.insert_child(
                    &mut pass.parent,
                    &pass.separator,
                    node,
                    pass.floor,
                    &mut pass.taken,
                )
                .await?;
                node = self.nodes[0].sibling();
            }
        }
    }

    async fn write_node(&mut self, node: &Node, floor: u32, taken: &mut u32) -> Res<Span> {
        let len = (node.len + CHECK_LEN) as u32;
        let at = match self.sectors.index_head {
            Some(at) if self.index_room() >= len => at,
            _ => {
                ensure(floor == 0 || self.memory.free() > floor, Fault::Full)?;
                *taken += 1;
                let sector = self.allocate().await?;
                self.geometry().data(sector)
            }
        };
        self.device.start(at);
        self.device
            .push_frame(Seed::node(at.0), node.content(), &[])
            .await?;
        self.sectors.index_head = Some(self.flush_checked().await?);
        self.device.events.add(Event::IndexBytes, len);
        Ok(Span::new(at, len))
    }

    /// Programs what is staged, and says where it ends. Stops the pass if a read-back has failed.
    async fn flush_checked(&mut self) -> Res<Addr> {
        self.device.flush().await?;
        ensure(self.device.failure.is_none(), Fault::WornOut).map(|()| self.device.position())
    }

    /// Copies a victim's item to the journal, or to a bulk sector if it is large.
    async fn move_item(&mut self, pass: &mut Pass<'_>, item: Span) -> Res<Addr> {
        let (geometry, levelling) = (self.geometry(), pass.victims.levelling);
        self.device.events.add(
            if levelling {
                Event::LevelBytes
            } else {
                Event::CollectBytes
            },
            item.len(),
        );
        let large = item.len() > self.budget().max_small();
        if large {
            ensure(item.len() <= geometry.extent_len(), Fault::Corrupt)?;
            let at = match self.sectors.bulk_head {
                Some(at) if geometry.room(at) >= item.len() => at,
                _ if levelling => geometry.data(self.allocate_worn().await?),
                _ => geometry.data(self.allocate().await?),
            };
            self.device.start(at);
        } else {
            let head = geometry.align(HEAD_LEN);
            if pass
                .moved
                .is_some_and(|at| at.until(pass.journal_at) + geometry.align(item.len()) > MAX_BODY)
            {
                // The transaction goes on only if there is room for it to end in.
                let room = geometry.room(pass.journal_at) >= head + item.len();
                self.end_moved(pass, !room).await?;
            }
            self.resume_transaction(
                pass,
                item.len() + if pass.moved.is_some() { 0 } else { head },
            )
            .await?;
            if pass.moved.is_none() {
                pass.moved = Some(pass.journal_at);
                self.device.start(pass.journal_at + head);
            }
        }
        let at = self.device.position();
        self.device.push_copy(item).await?;
        let end = self.flush_checked().await?;
        if large {
            self.sectors.bulk_head = Some(end);
        } else {
            pass.journal_at = end;
        }
        Ok(at)
    }

    /// Gets ready to add `len` bytes to the pass's transaction, or to a new one in a new sector.
    async fn resume_transaction(&mut self, pass: &mut Pass<'_>, len: u32) -> Res {
        let geometry = self.geometry();
        if geometry.room(pass.journal_at) < len {
            self.end_moved(pass, true).await?;
        }
        if !self.journal.writing {
            let fits = self.head_room()
                >= geometry.marks(TRANSACTION_MARKS) + geometry.align(HEAD_LEN) + len;
            if !fits || pass.victims.contains(self.head_sector()) {
                self.close_head()?;
                self.open_spare().await?;
            }
            self.begin().await?;
            pass.journal_at = self.device.position();
        }
        self.device.start(pass.journal_at);
        Ok(())
    }

    /// Ends the record of moved items, if there is one, and the transaction too if that is its `last`.
    async fn end_moved(&mut self, pass: &mut Pass<'_>, last: bool) -> Res {
        let Some(at) = pass.moved.take() else {
            return Ok(());
        };
        let len = (at.until(pass.journal_at) - HEAD_LEN) as u16;
        self.device
            .write(
                at,
                &Head {
                    kind: Kind::Moved,
                    last,
                    len,
                }
                .encode(),
            )
            .await?;
        self.device.start(pass.journal_at);
        if last {
            self.commit_unseen().await
        } else {
            Ok(())
        }
    }

    /// Commits records that have nothing for the table.
    async fn commit_unseen(&mut self) -> Res {
        let end = self.commit().await?;
        ensure(self.device.failure.is_none(), Fault::WornOut)?;
        self.journal.head.go_to(end, self.journal.head.sequence);
        self.journal.writing = false;
        Ok(())
    }

    async fn checkpoint(&mut self, pass: &mut Pass<'_>, root: Span) -> Res {
        self.resume_transaction(pass, STATE_RECORD).await?;
        self.end_moved(pass, false).await?;
        let state = State { root, ..self.state };
        self.push_state(&state, true, true).await?;
        self.commit_unseen().await?;
        (self.state, self.durable) = (state, state);
        self.journal.checkpoint();
        self.memory.clear_table();
        Ok(())
    }
}

impl Pass<'_> {
    /// Starts a leaf at `separator`, unless one is being filled.
    fn open_leaf(&mut self, separator: &[u8]) {
        if !self.leaf_open {
            self.leaf_open = true;
            self.separator.set(separator);
            self.leaf.start(0, Span::NONE);
        }
    }
}
