//! The census: walking the whole map to learn what is in use.
//!
//! Nothing about use is stored but two upper bounds, so there is no count to keep right across cuts: a
//! sector is free exactly when the index, the tail, the state and the leases do not refer to it.

use super::Store;
use super::index::{Child, Purpose, Walk};
use super::sectors::Content;
use crate::api::report::{Role, SectorInfo, Space};
use crate::bytes::{Reader, rest};
use crate::error::Res;
use crate::events::Event;
use crate::format::geometry::{Addr, SLOT, Sector};
use crate::format::key::space;
use crate::io::medium::Medium;
use crate::plan::{Load, Margin, SURVEY_LEN, Survey};

impl<F: Medium, const RAM: usize> Store<F, RAM> {
    /// Makes the free sectors and the ledger exact.
    pub(super) async fn count(&mut self) -> Res {
        self.census(&mut Survey::new(Sector(0), &mut [])).await
    }

    /// The same, and fills in the loads of a survey, which must be zero.
    pub(super) fn census(&mut self, survey: &mut Survey<'_>) -> impl Future<Output = Res> {
        self.note(Event::Census);
        self.mark_all(survey)
    }

    pub(super) async fn mark_all(&mut self, survey: &mut Survey<'_>) -> Res {
        // Until it ends, sectors in use are marked as free.
        let was_dirty = core::mem::replace(&mut self.dirty, true);
        let was_slicing = self.index.is_slicing();
        if !was_slicing {
            self.sectors_mut().free_all();
        }

        let (mut walk, mut tally, mut retired) = (Walk::START, self.ledger.tally(), 0_u16);
        // What a key shares with the live one before it. To count what it shares with a deleted key or a
        // separator instead would make the charge change whenever the tail is merged.
        let (mut shared, mut is_lost) = (usize::MAX, false);
        while let Some(child) = self.index.read_leaf(&mut walk, Purpose::Census).await? {
            // Once it is merged, a key in a lost range has the leaf that follows the range's start.
            if core::mem::replace(&mut is_lost, !walk.has_leaf() && child != Child::Empty) {
                tally.add_island(walk.key.len());
            }
            shared = shared.min(walk.shared);
            if let Child::Leaf(span) = child {
                survey.add_leaf(self.geometry().sector_of(span.at), span.len());
            }
            while let Some(span) = self.index.next_entry(&mut walk).await? {
                shared = shared.min(walk.shared);
                if span.live().is_none() {
                    continue;
                }
                if is_lost {
                    tally.add_island(walk.key.len());
                }
                let is_pinned =
                    tally.add(&walk.key, core::mem::replace(&mut shared, usize::MAX), span);
                let flags = Load::ITEMS | if is_pinned { Load::PINNED } else { 0 };
                if is_pinned {
                    self.keep_together(self.geometry().sector_of(span.at));
                }
                self.mark(survey, span.at, self.rates().moved_len(span.len()), flags);
                if walk.key.space() == space::RETIRED {
                    let sector = Sector(Reader(rest(&walk.key, 1)).take(2) as u16);
                    self.mark(survey, self.geometry().start(sector), 0, Load::RETIRED);
                    retired = retired.saturating_add(1);
                }
            }
        }
        self.mark_unindexed(survey);
        let retired = retired.saturating_add(self.sectors().worn().len() as u16);
        self.ledger.accept(&tally, retired);
        if was_slicing && !self.index.is_slicing() {
            self.ledger.doubt();
        }
        self.dirty = was_dirty;
        self.margin = if self.ledger.can_spare(1) {
            Margin::Standby
        } else if retired == 0 || self.ledger.can_spare(0) {
            Margin::Reserve
        } else {
            Margin::One
        };
        Ok(())
    }

    /// Marks the sector that `at` lies in as in use, by something that takes `moved` bytes to move.
    fn mark(&mut self, survey: &mut Survey<'_>, at: Addr, moved: u32, flags: u32) {
        let sector = self.geometry().sector_of(at);
        self.sectors_mut().set_used(sector, true);
        survey.add(sector, moved, flags);
    }

    /// Marks the sectors that are in use though no key refers to them.
    #[inline(never)]
    fn mark_unindexed(&mut self, survey: &mut Survey<'_>) {
        let geometry = self.geometry();
        if let Some(at) = self.sectors().next(Content::Nodes) {
            self.sectors_mut().mark_node(at);
            self.mark(survey, at, 0, Load::FIXED);
        }
        if let Some(at) = self.sectors().next(Content::Bulk) {
            self.mark(survey, at, 0, Load::ITEMS);
        }
        self.mark(
            survey,
            geometry.start(self.journal().spare()),
            0,
            Load::FIXED,
        );
        if let Some(deaf) = self.sectors().deaf() {
            self.mark(survey, geometry.start(deaf), 0, Load::FIXED);
        }
        if !self.journal().is_closed() || self.journal().is_head_in_tail() {
            self.mark(survey, self.journal().head().at, 0, Load::ITEMS);
        }
        for number in 0..crate::format::header::MAX_TAIL {
            if let Some(&sector) = self.journal().tail().get(number) {
                self.mark(survey, geometry.start(sector), 0, Load::ITEMS);
            }
            if let Some(&sector) = self.sectors().worn().get(number) {
                self.mark(survey, geometry.start(sector), 0, Load::RETIRED);
            }
            if let Some(extent) = self.open_extent(number) {
                self.mark(survey, extent.span.at, SLOT, Load::ITEMS);
            }
        }
    }

    pub(crate) async fn space(&mut self) -> Res<Space> {
        if !self.device().is_read_only() {
            // On flash that takes no more writes, the figures still say what is there.
            let _ = self.clear_backlog(u32::MAX).await;
            self.device().check()?;
            self.enter().await?;
        }
        self.count().await?;
        Ok(Space {
            total: self.geometry().size(),
            used: self.ledger.used(),
            free: self.ledger.free(),
            retired_sectors: self.ledger.retired(),
        })
    }

    pub(crate) async fn describe_sectors(&mut self, mut each: impl FnMut(SectorInfo)) -> Res {
        let sectors = self.geometry().sectors;
        for first in (0..sectors).step_by(SURVEY_LEN.into()) {
            let mut loads = [Load::default(); SURVEY_LEN as usize];
            let mut survey = Survey::new(Sector(first), &mut loads);
            self.census(&mut survey).await?;
            for (sector, load) in survey.iter().take((sectors - first).into()) {
                let info = SectorInfo {
                    number: sector.0.into(),
                    role: self.role(sector, load).await,
                    erases: self.sectors_mut().erase_count(sector).await,
                    live_bytes: load.live().min(self.geometry().sector_size()),
                };
                self.device().check()?;
                each(info);
            }
        }
        Ok(())
    }

    async fn role(&mut self, sector: Sector, load: Load) -> Role {
        if load.is(Load::RETIRED) {
            Role::Retired
        } else if self.sectors().is_free(sector) {
            Role::Free
        } else if sector == self.journal().spare()
            || self.journal_mut().sequence(sector).await.is_some()
        {
            Role::Journal
        } else if load.is(Load::ITEMS) {
            Role::Data
        } else {
            Role::Index
        }
    }
}
