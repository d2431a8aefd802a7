//! Walking the whole map in key order, and the census that does so to learn what is in use.
//!
//! Nothing about use is stored but two totals, so there is no count to keep right across cuts: a
//! sector is free exactly when the index, the tail and the state do not refer to it.

use super::Engine;
use super::index::{Cache, Child};
use crate::api::report::{Role, SectorInfo, Space};
use crate::bytes::{Reader, common_prefix, rest};
use crate::error::Res;
use crate::format::entries::{Entry, Towards};
use crate::format::geometry::{Addr, SLOT, Sector};
use crate::format::key::{Key, space};
use crate::format::span::Span;
use crate::ram::budget::Tally;
use crate::ram::events::Event;
use crate::ram::survey::{Load, Survey, WINDOW};
use embedded_storage_async::nor_flash::NorFlash;

/// A run through the leaves in order, and through each one's entries with the tail's laid over them.
pub(super) struct Walk {
    /// The entry given last; at first, the start of the leaf's range.
    pub key: Key,
    /// What that key has in common with the one before.
    pub shared: usize,
    /// Where the leaf's range ends.
    end: Key,
    /// The leaf's next entry, if the leaf is in the cache, and the key of the one before.
    at: Option<usize>,
    stored: Key,
    /// The tail's next entry.
    change: Option<Span>,
    changed: Key,
}

impl Walk {
    pub(super) const START: Self = Self {
        key: Key::EMPTY,
        shared: 0,
        end: Key::EMPTY,
        at: None,
        stored: Key::EMPTY,
        change: None,
        changed: Key::EMPTY,
    };

    /// Whether the tail has more entries in the leaf's range.
    pub(super) fn has_changes(&self) -> bool {
        self.change.is_some() && *self.changed < *self.end
    }
}

impl<F: NorFlash, const RAM: usize> Engine<F, RAM> {
    /// Moves on to the next leaf. The entries of the last must have been gone through, if it had changes.
    pub(super) async fn next_leaf(
        &mut self,
        walk: &mut Walk,
        parents: Cache,
    ) -> Res<Option<Child>> {
        if walk.end.is_empty() {
            walk.change = self.in_tail(&[], Towards::Next, &mut walk.changed).await?;
        } else if walk.end.space() == space::END {
            return Ok(None);
        }
        walk.key.set(&walk.end);
        walk.at = None;
        self.locate(parents, &walk.key, Towards::Next, &mut walk.end)
            .await
            .map(Some)
    }

    /// Reads the leaf, so that its entries are part of the walk. Says whether it is intact.
    pub(super) async fn open_leaf(&mut self, walk: &mut Walk, span: Span) -> Res<bool> {
        walk.at = self
            .load_node(Cache::Leaf, span, Some(0))
            .await?
            .then_some(0);
        Ok(walk.at.is_some())
    }

    /// The next entry in the leaf's range, deletions included.
    pub(super) async fn next_entry(&mut self, walk: &mut Walk) -> Res<Option<Span>> {
        let entry = walk.at.and_then(|at| Entry::at(self.leaf(), at));
        let mut span = entry.as_ref().map(|entry| {
            entry.expand(&mut walk.stored);
            entry.span()
        });
        let changed = walk.has_changes() && (span.is_none() || *walk.changed <= *walk.stored);
        if let Some(entry) = entry.filter(|_| !changed || *walk.changed == *walk.stored) {
            walk.at = walk.at.map(|at| at + entry.len());
        }
        let key = if changed { &walk.changed } else { &walk.stored };
        walk.shared = common_prefix(&walk.key, key);
        walk.key.set(key);
        if changed {
            span = walk.change;
            walk.key.advance();
            walk.change = self
                .in_tail(&walk.key, Towards::Next, &mut walk.changed)
                .await?;
            walk.key.splice(walk.key.len() - 1, &[]);
        }
        Ok(span)
    }

    pub(super) fn mark_node(&mut self, at: Addr) {
        let newly = self.memory.set_used(self.geometry().sector_of(at), true);
        self.sectors.index_sectors += u16::from(newly);
    }

    /// Makes the free sectors and the usage exact.
    pub(crate) async fn count(&mut self) -> Res {
        self.census(&mut Survey {
            first: Sector(0),
            loads: &mut [],
        })
        .await
    }

    /// The same, and fills in the loads of a window, which must be zero.
    pub(super) async fn census(&mut self, survey: &mut Survey<'_>) -> Res {
        let geometry = self.geometry();
        let was_dirty = core::mem::replace(&mut self.device.dirty, true);
        self.device.events.note(Event::Census);
        self.memory.free_all(geometry.sectors);
        (self.sectors.index_sectors, self.sectors.retired) = (0, 0);
        self.forget_nodes();

        let (mut walk, mut tally) = (Walk::START, Tally::new(self.budget()));
        while let Some(child) = self.next_leaf(&mut walk, Cache::Parent).await? {
            if let Child::Leaf(span) = child {
                survey.add_leaf(geometry.sector_of(span.at), span.len());
                self.open_leaf(&mut walk, span).await?;
            }
            // What a key shares with one that is being deleted, it will not share in the next index.
            let mut shared = usize::MAX;
            while let Some(span) = self.next_entry(&mut walk).await? {
                shared = shared.min(walk.shared);
                if span.live().is_none() {
                    continue;
                }
                let moved = tally.add(&walk.key, core::mem::replace(&mut shared, usize::MAX), span);
                survey.add_item(geometry.sector_of(span.at), moved);
                self.memory.set_used(geometry.sector_of(span.at), true);
                if walk.key.space() == space::RETIRED {
                    self.mark_retired(survey, Sector(Reader(rest(&walk.key, 1)).take(2) as u16));
                }
            }
        }

        self.state.usage = tally.usage();
        self.mark_unindexed(survey);
        (self.sectors.counted, self.device.dirty) = (true, was_dirty);
        Ok(())
    }

    fn mark_retired(&mut self, survey: &mut Survey<'_>, sector: Sector) {
        self.memory.set_used(sector, true);
        self.sectors.retired = self.sectors.retired.saturating_add(1);
        survey.add_retired(sector);
    }

    /// Marks the sectors that are in use though no key refers to them.
    #[inline(never)]
    fn mark_unindexed(&mut self, survey: &mut Survey<'_>) {
        let geometry = self.geometry();
        if let Some(at) = self.sectors.index_head {
            self.mark_node(at);
        }
        for sector in self.worn.clone() {
            self.mark_retired(survey, sector);
        }
        let journal = &self.journal;
        let head = (!journal.closed || journal.head_in_tail).then_some(journal.head.at);
        let extent = self.writers.extent.map(|extent| extent.span.at);
        let others = [
            head,
            extent,
            self.sectors.bulk_head,
            Some(geometry.start(self.state.spare)),
        ];
        for &sector in &journal.tail {
            self.memory.set_used(sector, true);
        }
        for at in others.into_iter().flatten() {
            self.memory.set_used(geometry.sector_of(at), true);
        }
        if extent.is_some() {
            self.state.usage.items = self.state.usage.items.saturating_add(SLOT);
        }
    }

    pub(crate) async fn space(&mut self) -> Res<Space> {
        self.settle().await?;
        if self.writers.extent.is_none() {
            // A new file then starts on a slot, and is charged for none that it does not fill.
            self.start_on_slot();
        }
        self.count().await?;
        let (budget, usage, retired) =
            (self.budget(), self.state.usage, self.sectors.retired.into());
        let for_index = budget.capacity(0, retired) - budget.capacity(usage.index, retired);
        Ok(Space {
            total: self.geometry().size(),
            used: usage
                .items
                .saturating_add(for_index)
                .min(self.geometry().size()),
            free: budget.free(usage, retired, self.writers.extent.is_some()),
            retired_sectors: retired,
        })
    }

    pub(crate) async fn describe_sectors(&mut self, mut each: impl FnMut(SectorInfo)) -> Res {
        let sectors = self.geometry().sectors;
        for first in (0..sectors).step_by(WINDOW.into()) {
            let mut loads = [Load::default(); WINDOW as usize];
            let mut survey = Survey {
                first: Sector(first),
                loads: &mut loads,
            };
            self.census(&mut survey).await?;
            for (sector, load) in survey.iter().take((sectors - first).into()) {
                let (role, erases) = (
                    self.role(sector, load).await?,
                    self.erase_count(sector).await?,
                );
                let live_bytes = load.live().min(self.geometry().sector_size());
                each(SectorInfo {
                    number: sector.0.into(),
                    erases,
                    live_bytes,
                    role,
                });
            }
        }
        Ok(())
    }

    async fn role(&mut self, sector: Sector, load: Load) -> Res<Role> {
        Ok(if load.is_retired() {
            Role::Retired
        } else if self.memory.is_free(sector) {
            Role::Free
        } else if sector == self.state.spare || self.device.sequence(sector).await?.is_some() {
            Role::Journal
        } else if self.holds_items(sector, load) {
            Role::Data
        } else {
            Role::Index
        })
    }

    /// Whether a sector in use is one of the journal's or a bulk sector, and not the spare.
    pub(super) fn holds_items(&self, sector: Sector, load: Load) -> bool {
        let is_open = |at| self.geometry().sector_of(at) == sector;
        let unindexed = self.journal.tail.contains(&sector)
            || is_open(self.journal.head.at)
            || self.sectors.bulk_head.is_some_and(is_open);
        !load.has_leaves() && (load.live() > 0 || unindexed)
    }
}
