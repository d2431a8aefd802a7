//! The **pass**: merging the tail into the tree, and emptying victim sectors on the way.
//!
//! A pass writes new leaves for those that change, new copies of all higher nodes, and the victims' items.
//! One checkpoint commits all of it. Until then nothing refers to what it wrote, so a pass that is cut has
//! used up nothing.
//!
//! Only one leaf and one parent are in RAM at a time.

use super::journal::Moves;
use super::lookup::{Child, Purpose};
use super::sectors::Content;
use super::slice::{READ_COST, Slice, Stage, Stretch};
use super::{Index, Table, Walk};
use crate::bytes::front;
use crate::error::{Fault, Res, ensure};
use crate::events::Event;
use crate::format::entries;
use crate::format::frame::{CHECK_LEN, Seed};
use crate::format::header::Usage;
use crate::format::key::{Key, space};
use crate::format::node::{NODE_LEN, Node};
use crate::format::span::Span;
use crate::io::medium::Medium;
use crate::plan::{Goal, Spill, Victims};

/// What a pass is to do.
pub(crate) struct Pass<'a> {
    pub victims: &'a Victims,
    /// Every leaf is rewritten, so that all the old tree's sectors fall free.
    pub rebuild: bool,
    /// No sector is taken for nodes when only this many are free.
    pub floor: u32,
    /// Items longer than this move to a bulk sector.
    pub max_small: u32,
    /// For the states that it records.
    pub usage: Usage,
    pub repair: Option<&'a dyn Repair>,
    /// Only this much of it is done now, and nothing is committed.
    pub slice: Option<Slice>,
}

/// What a pass asks of a repair. It is a trait so that firmware which never repairs links none of the answers.
pub(crate) trait Repair: Sync {
    /// Whether the journal may be damaged. The new root is then left for the next head's header to commit, and the parts of
    /// objects in a lost range stay unknown.
    fn is_rewrite(&self) -> bool;
    /// Whether the unknown keys that follow `key` in its space become absent.
    fn forgets(&self, key: &Key) -> bool;
    /// Whether `key`, which is known within a lost range, becomes unknown too.
    fn sinks(&self, key: &Key) -> bool;
    /// Whether the key of this item is left out.
    fn drops(&self, item: Span) -> bool;
}

/// How many deleted keys of lost ranges a pass keeps as known to be absent. Nothing is charged for them, so
/// the others are unknown again.
const MAX_KNOWN_ABSENT: u8 = 4;

/// How a pass ended. Unless it is done, it has changed nothing.
#[derive(PartialEq)]
pub(crate) enum Passed {
    Done,
    /// A read-back failed.
    Failed,
    /// Rewriting only the leaves that change took more sectors than could be spared. Or it was a slice, and met
    /// damage that only a whole pass can deal with.
    RanShort,
}

/// The tree being written.
pub(super) struct Tree<'a> {
    pass: &'a Pass<'a>,
    pub moves: Moves,
    /// The bytes written so far.
    pub spent: u32,
    pub stage: Stage,
    pub stretch: Stretch,
    /// How many sectors the new nodes have taken.
    taken: u16,
    /// A leaf is being filled. The parent's last entry has its separator, and awaits its span.
    leaf_open: bool,
    /// The child before was lost. The leaf ends that range, so it is kept even if empty.
    after_lost: bool,
    /// The last leaf was rewritten only to fill up the one before.
    absorbed: bool,
    known_absent: u8,
    leaf: Node,
}

impl Tree<'_> {
    pub(super) fn is_spent(&self) -> bool {
        let slice = self.pass.slice;
        slice.is_some_and(|slice| self.spent >= slice.budget)
    }
}

impl<F: Medium, const RAM: usize> Index<F, RAM> {
    #[inline(never)]
    pub(crate) async fn pass(&mut self, pass: &Pass<'_>) -> Res<Passed> {
        let result = match self.write_tree(pass).await {
            Err(Fault::Corrupt) if pass.slice.is_some() => Err(Fault::NoSector),
            result => result,
        };
        self.end_pass(result, !pass.rebuild || pass.slice.is_some())
    }

    /// Cleans up after a pass. Unless it `may_run_short`, that is an error.
    pub(super) fn end_pass(&mut self, result: Res, may_run_short: bool) -> Res<Passed> {
        self.forget_nodes();
        let passed = match result {
            _ if self.journal.sectors_mut().take_failure()? => Passed::Failed,
            Err(Fault::NoSector) if may_run_short => Passed::RanShort,
            result => return result.map(|()| Passed::Done),
        };
        self.journal.sectors_mut().set_next(Content::Nodes, None);
        self.journal.abandon_transaction().map(|()| passed)
    }

    async fn write_tree(&mut self, pass: &Pass<'_>) -> Res {
        // A rescue leaves the head whatever its victims are.
        let leaves_head =
            !pass.victims.is_rescue() && pass.victims.contains(self.journal.head_sector());
        let mut tree = Tree {
            pass,
            moves: Moves::new(pass.usage, leaves_head),
            spent: 0,
            stage: Stage::Lap,
            stretch: Stretch::NONE,
            taken: 0,
            leaf_open: false,
            after_lost: false,
            absorbed: false,
            known_absent: 0,
            leaf: Node::EMPTY,
        };
        let mut kept = self.journal.sectors().node_sectors();
        if pass.slice.is_some() {
            self.write_slice(&mut tree).await?;
        } else {
            self.write_whole(&mut tree).await?;
            kept = kept.saturating_sub(pass.victims.node_sectors) * u16::from(!pass.rebuild);
        }
        self.journal
            .sectors_mut()
            .set_node_sectors(tree.taken + kept);
        Ok(())
    }

    async fn write_whole(&mut self, tree: &mut Tree<'_>) -> Res {
        let (pass, sectors) = (tree.pass, self.journal.sectors_mut());
        // A rebuild that began in the open sector and did not fit it would keep that one from falling free.
        if pass.rebuild && sectors.room(Content::Nodes) < pass.usage.index + NODE_LEN as u32 {
            sectors.set_next(Content::Nodes, None);
        }
        if let Goal::Rescue(spill) = pass.victims.goal {
            sectors.set_next(Content::Nodes, None);
            self.journal.enter_spare(spill == Spill::ToHead).await?;
        }
        self.parent.node.start(1, Span::NONE);
        self.merge_leaves(tree).await?;
        let root = self.build_upper_levels(tree).await?;
        if pass.victims.is_rescue() || pass.repair.is_some_and(|repair| repair.is_rewrite()) {
            self.journal.start_over(&mut tree.moves, root).await?;
        } else {
            self.journal.checkpoint(&mut tree.moves, root).await?;
        }
        self.table = Table::EMPTY;
        Ok(())
    }

    /// Writes the leaves of a whole pass or of one stretch, and all their parents but the last.
    #[inline(never)]
    pub(super) async fn merge_leaves(&mut self, tree: &mut Tree<'_>) -> Res {
        let (mut walk, is_slice) = (Walk::START, tree.pass.slice.is_some());
        if is_slice {
            self.enter_stretch(tree, &mut walk).await?;
        }
        while let Some(mut child) = self.next_leaf(&mut walk, Purpose::Merge).await? {
            if is_slice && !self.extend_stretch(tree, &walk, child)? {
                break;
            }
            if let Child::Leaf(span) = child {
                if !self.must_rewrite(tree, &mut walk, span).await? {
                    self.add_child(tree, &walk.key, span).await?;
                    continue;
                }
                if !self.open_leaf(&mut walk, span).await? {
                    ensure(!is_slice, Fault::Corrupt)?;
                    child = Child::Lost;
                }
            }
            let (is_lost, repair) = (child == Child::Lost, tree.pass.repair);
            let stays_lost =
                |key: &Key| is_lost && !repair.is_some_and(|repair| repair.forgets(key));
            // In a lost range only the keys written since are known. Each has a leaf of its own.
            let is_island = !is_lost && tree.after_lost && !tree.leaf_open && walk.is_one_key();
            let sinks = |key: &Key| {
                (is_lost || is_island) && repair.is_some_and(|repair| repair.sinks(key))
            };
            if stays_lost(&walk.key) {
                self.add_child(tree, &walk.key, Span::NONE).await?;
            } else if !is_island || tree.known_absent < MAX_KNOWN_ABSENT && !sinks(&walk.key) {
                self.start_leaf(tree, &walk.key).await?;
            }
            // A lost range that is forgotten among the names may reach on to the objects.
            let mut owes_mark = is_lost
                && repair.is_some_and(|repair| repair.is_rewrite())
                && walk.key.space() < space::OBJECT;
            loop {
                let entry = self.next_entry(&mut walk).await?;
                if owes_mark && walk.has_passed(&[space::OBJECT], entry.is_none()) {
                    owes_mark = false;
                    self.add_child(tree, &[space::OBJECT], Span::NONE).await?;
                }
                let Some(mut span) = entry else { break };
                if sinks(&walk.key) {
                    continue;
                }
                if repair.is_some_and(|repair| repair.drops(span)) {
                    span = Span::NONE;
                }
                if span.live().is_some() || tree.known_absent < MAX_KNOWN_ABSENT {
                    self.start_leaf(tree, &walk.key).await?;
                }
                if span.live().is_some() {
                    let is_left = self.move_if_doomed(tree, &walk.key, &mut span).await?;
                    if !tree.leaf.insert(&walk.key, span) {
                        let shared = entries::place(tree.leaf.entries(), &walk.key).shared_before;
                        self.end_leaf(tree).await?;
                        self.start_leaf(tree, front(&walk.key, shared + 1)).await?;
                        tree.leaf.insert(&walk.key, span);
                    }
                    if is_left && tree.stage == Stage::Lap {
                        tree.stage = Stage::Halting;
                    }
                }
                if stays_lost(&walk.key) {
                    walk.key.advance();
                    self.add_child(tree, &walk.key, Span::NONE).await?;
                }
            }
        }
        self.end_leaf(tree).await
    }

    /// Moves an item that lies in a victim. Says whether it has left one for the lap's next slice.
    async fn move_if_doomed(
        &mut self,
        tree: &mut Tree<'_>,
        key: &Key,
        item: &mut Span,
    ) -> Res<bool> {
        let (pass, goal) = (tree.pass, tree.pass.victims.goal);
        if !pass.victims.contains(self.geometry().sector_of(item.at)) {
            return Ok(false);
        }
        if tree.is_spent() && tree.stage != Stage::Behind {
            return Ok(true);
        }
        let event = match goal.is_levelling() {
            true => Event::LevelBytes,
            false => Event::CollectBytes,
        };
        self.device().note(event, item.len());
        let sectors = self.journal.sectors();
        let has_bulk = sectors.room(Content::Bulk) >= item.len() || sectors.free() > 0;
        let to_bulk = match goal {
            Goal::Rescue(spill) => spill != Spill::None && has_bulk,
            _ => goal == Goal::LevelWhole || item.len() > pass.max_small,
        };
        let journal = &mut self.journal;
        item.at = match to_bulk {
            true => {
                journal
                    .move_to_bulk(key, *item, goal.is_levelling())
                    .await?
            }
            false => journal.move_to_journal(&mut tree.moves, key, *item).await?,
        };
        tree.spent += item.len();
        // What a rebuild's nodes have taken is only borrowed.
        let free = journal.sectors().free() + u32::from(tree.taken) * u32::from(pass.rebuild);
        let has_left_enough = pass.slice.is_none_or(|slice| free >= slice.floor);
        ensure(has_left_enough, Fault::NoSector).map(|()| false)
    }

    async fn must_rewrite(
        &mut self,
        tree: &mut Tree<'_>,
        walk: &mut Walk,
        leaf: Span,
    ) -> Res<bool> {
        let (geometry, victims) = (self.geometry(), tree.pass.victims);
        let doomed = |span: Span| victims.contains(geometry.sector_of(span.at));
        let changes = match tree.stage {
            Stage::Halting | Stage::Spent => return Ok(false),
            _ if walk.has_changes() => true,
            Stage::Behind => false,
            Stage::Lap if tree.pass.rebuild || doomed(leaf) => true,
            Stage::Lap if victims.cost == 0 => false,
            Stage::Lap => {
                tree.spent += READ_COST;
                self.open_leaf(walk, leaf).await?
                    && entries::iter(self.leaf.node.entries()).any(|entry| doomed(entry.span()))
            }
        };
        // Taking in the next leaf as well, but no more, keeps leaves from dwindling.
        let short = tree.leaf_open && (1..NODE_LEN / 4).contains(&tree.leaf.entries().len());
        tree.absorbed = !changes && short && !tree.absorbed;
        Ok(changes || tree.absorbed)
    }

    /// Starts a leaf at `separator`, unless one is being filled.
    async fn start_leaf(&mut self, tree: &mut Tree<'_>, separator: &[u8]) -> Res {
        if !core::mem::replace(&mut tree.leaf_open, true) {
            tree.leaf.start(0, Span::NONE);
            self.insert_child(tree, separator, Span::NONE).await?;
        }
        Ok(())
    }

    async fn end_leaf(&mut self, tree: &mut Tree<'_>) -> Res {
        if !core::mem::take(&mut tree.leaf_open) {
            return Ok(());
        }
        // An empty leaf is left out, unless that would leave a parent in the chain empty too.
        let parent = &self.parent.node;
        let is_first = entries::iter(parent.entries()).nth(1).is_none();
        let needed = tree.after_lost || is_first && parent.sibling().live().is_some();
        let mut span = None;
        if tree.after_lost && tree.leaf.entries().is_empty() {
            tree.known_absent = tree.known_absent.saturating_add(1);
        }
        if needed || !tree.leaf.entries().is_empty() {
            span = Some(self.write_node(tree, true).await?);
        }
        if let (Stage::Halting, Some(leaf)) = (tree.stage, span) {
            self.halt_at(tree, leaf);
        }
        self.parent.node.finish_last(span);
        tree.after_lost = false;
        Ok(())
    }

    /// Adds a child that needs no writing, after the leaf being filled.
    async fn add_child(&mut self, tree: &mut Tree<'_>, separator: &[u8], span: Span) -> Res {
        self.end_leaf(tree).await?;
        let is_lost = span.live().is_none();
        if core::mem::replace(&mut tree.after_lost, is_lost) && is_lost {
            return Ok(());
        }
        self.insert_child(tree, separator, span).await
    }

    pub(super) async fn insert_child(
        &mut self,
        tree: &mut Tree<'_>,
        key: &[u8],
        span: Span,
    ) -> Res {
        if !self.parent.node.insert(key, span) {
            let full = self.write_node(tree, false).await?;
            let parent = &mut self.parent.node;
            parent.start(parent.level(), full);
            parent.insert(key, span);
        }
        Ok(())
    }

    /// Writes the leaf being filled, or else the parent.
    pub(super) async fn write_node(&mut self, tree: &mut Tree<'_>, is_leaf: bool) -> Res<Span> {
        let content = if is_leaf {
            &tree.leaf
        } else {
            &self.parent.node
        }
        .content();
        let (len, journal) = ((content.len() + CHECK_LEN) as u32, &mut self.journal);
        if !tree.pass.victims.is_rescue() && journal.sectors().room(Content::Nodes) < len {
            let floor = tree.pass.floor;
            ensure(
                floor == 0 || journal.sectors().free() > floor,
                Fault::NoSector,
            )?;
            tree.taken += 1;
        }
        let at = match tree.pass.victims.is_rescue() {
            true => journal.start_moved(&mut tree.moves, len).await?,
            false => journal.allocate(Content::Nodes, len, false).await?,
        };
        tree.spent += len;
        let device = journal.sectors_mut().device_mut();
        device.note(Event::IndexBytes, len);
        device.start(at);
        device.push_frame(Seed::node(at.0), content, &[]).await;
        if tree.pass.victims.is_rescue() {
            journal.finish_moved(&mut tree.moves).await?;
        } else {
            let end = journal.flush_in_pass().await?;
            journal.sectors_mut().set_next(Content::Nodes, Some(end));
        }
        Ok(Span::new(at, len))
    }
}
