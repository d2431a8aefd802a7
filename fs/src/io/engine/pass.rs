//! The pass: merging the tail into the index, and emptying victim sectors on the way.
//!
//! A pass writes new leaves for those that change, new copies of all higher nodes, and the victims'
//! items. One checkpoint commits all of it. Until then nothing refers to what it wrote, so a pass that is
//! cut has used up nothing.

use super::Engine;
use super::merge::Tree;
use super::relocate::Moves;
use crate::error::{Fault, Res};
use crate::format::node::NODE_LEN;
use crate::format::span::Span;
use crate::ram::events::Event;
use crate::ram::survey::Victims;
use embedded_storage_async::nor_flash::NorFlash;

impl<F: NorFlash, const RAM: usize> Engine<F, RAM> {
    /// Runs one pass. If a read-back fails or sectors run short it changes nothing, and whoever wanted
    /// it looks again at what is needed.
    #[inline(never)]
    pub(super) async fn pass(&mut self, victims: &Victims) -> Res {
        self.device.dirty = true;
        let rebuild = self.must_rebuild(victims);
        let result = self.run_pass(victims, rebuild).await;
        (self.cached, self.recent_extent) = ([Span::NONE; 2], None);
        self.sectors.counted = false;
        // Running short may cost the head sector, so it must not happen twice in making the same room.
        let ran_short = result == Err(Fault::Full) && !rebuild;
        self.sectors.rebuild |= ran_short;
        if self.take_failure()? || ran_short {
            self.sectors.index_head = None;
            if self.journal.writing {
                self.close_head()?;
            }
        } else {
            result?;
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
    pub(super) fn pass_bytes(&self, leaves: u16) -> u32 {
        let (index, table) = (self.state.usage.index, self.memory.table().len() as u32);
        let leaves =
            (u32::from(leaves) + u32::from(self.journal.tail_leaves) + 2) * NODE_LEN as u32;
        (leaves + table + index / 16).min(index + index / 4)
    }

    pub(super) fn index_room(&self) -> u32 {
        self.sectors
            .index_head
            .map_or(0, |at| self.geometry().room(at))
    }

    async fn run_pass(&mut self, victims: &Victims, rebuild: bool) -> Res {
        for sector in victims.iter() {
            self.abandon(sector);
        }
        if rebuild && self.index_room() < self.state.usage.index + NODE_LEN as u32 {
            self.sectors.index_head = None;
        }
        let mut tree = Tree::new(rebuild, if rebuild { 0 } else { self.reserve() });
        let mut moves = Moves::new(victims);
        let root = self.merge(&mut tree, &mut moves).await?;
        self.checkpoint(&mut moves, root).await?;

        let kept = if rebuild {
            0
        } else {
            self.sectors
                .index_sectors
                .saturating_sub(victims.index_sectors)
        };
        self.sectors.index_sectors =
            (kept + tree.sectors.taken).max(self.sectors.index_head.is_some().into());
        if victims.is_whole {
            self.sectors.bulk_head = None;
        }
        // A sector that is emptied for its wear may be a retired one, so a census must say whether it is free.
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
}
