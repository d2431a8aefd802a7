//! The store's part of a repair: a sound journal and a sound index, from what a salvage can read.
//!
//! The new index goes to sectors that the salvage does not need, and one new header commits it. Until then
//! a repair that is cut has changed nothing that the next one reads.

use super::index::{ForgetLost, Pass, Passed, Rewrite};
use super::{Store, TailScan};
use crate::error::{Fault, Res, ensure, intact};
use crate::format::geometry::{Addr, Sector};
use crate::format::key::{Id, Key};
use crate::format::run::MIN_RECORD;
use crate::format::span::Span;
use crate::io::medium::Medium;
use crate::plan::{Goal, Load, SURVEY_LEN, Spill, Survey, Victims};

/// More ids than the transactions of a whole tail give out. Handles must not find them in use again.
const LOST_IDS: u32 = 1 << 16;

/// What is wrong with a volume's own structures.
#[derive(Clone, Copy, Default)]
pub(crate) struct Findings {
    /// They must be written again, whether or not anything is lost.
    pub is_damaged: bool,
    pub has_lost_records: bool,
    pub has_lost_nodes: bool,
}

impl<F: Medium, const RAM: usize> Store<F, RAM> {
    /// Loads the volume, as a salvage if it is damaged. This only reads. It gives `Damaged` if not even a head
    /// is left.
    pub(crate) async fn assess(&mut self) -> Res<Findings> {
        ensure(!self.device().is_read_only(), Fault::ReadOnly)?;
        self.configure()?;
        let is_sound = match self.load(None).await {
            Ok(()) => self.index.is_whole().await? && self.journal_mut().is_blank_ahead().await,
            Err(fault) => ensure(fault == Fault::Damaged, fault).map(|()| false)?,
        };
        // Damage that looks like the end of the journal stops no mount, but a salvage finds what follows.
        self.device_mut().set_salvaging(true);
        self.load(None).await?;
        let head = self.journal().head_sector();
        let is_sound = is_sound && self.journal_mut().sequence(head).await.is_some();
        let has_lost_records = self.journal().has_skipped_damage();
        Ok(Findings {
            is_damaged: !is_sound || has_lost_records,
            has_lost_records,
            has_lost_nodes: !is_sound && !self.index.is_whole().await?,
        })
    }

    /// Loads a volume that has turned out to be sound as a mount does.
    pub(crate) async fn remount(&mut self) -> Res {
        self.device_mut().set_salvaging(false);
        self.load_and_recover().await
    }

    /// The item of the next entry in the tail.
    pub(crate) fn next_in_tail(
        &mut self,
        scan: &mut TailScan,
    ) -> impl Future<Output = Res<Option<Span>>> {
        self.journal_mut().next_in_tail(scan)
    }

    /// As [`step`](Self::step), going on past any lost parts of the index.
    pub(crate) async fn step_past_damage(
        &mut self,
        key: &mut Key,
        included: &mut bool,
        prefix: &[u8],
    ) -> Res<Option<Span>> {
        loop {
            if let Some(found) = intact(self.step(key, included, prefix).await)? {
                return Ok(found);
            }
        }
    }

    /// More log records than can have been lost.
    pub(crate) fn most_lost(&self) -> u32 {
        self.geometry().size() / MIN_RECORD
    }

    /// Keeps an id that has been found in use from being given out.
    pub(crate) fn note_id(&mut self, id: Id) {
        self.journal_mut().note_id(id);
    }

    /// Commits all that the salvage shows, but for the keys whose items lie at the `dropped` addresses. It
    /// fails with `Retry` if it has to start again from a [`reload`](Self::reload). Only as a last resort does it give
    /// up anything else for room.
    pub(crate) async fn rewrite(&mut self, dropped: &[Addr], is_last_resort: bool) -> Res {
        let ids = if self.journal().has_skipped_damage() {
            LOST_IDS
        } else {
            0
        };
        self.journal_mut().take_ids(ids);
        let repair = Rewrite {
            dropped,
            is_last_resort,
        };
        let (mut rebuild, mut sacrifices) = (true, 0);
        let before = self.journal_mut().give_up_head();
        let mut victims = Victims::NONE;
        loop {
            ensure(sacrifices == 0 || is_last_resort, Fault::NoSector)?;
            let head = self.journal().head_sector();
            self.journal_mut().set_spare(head, false);
            self.count_and_sacrifice(sacrifices).await?;
            self.sectors_mut().set_used(before, true);
            let Ok((spare, _)) = self.sectors_mut().take_free() else {
                sacrifices += 1;
                continue;
            };
            self.journal_mut().set_spare(spare, false);
            victims.goal = match rebuild && self.facts().must_share_head() {
                true => Goal::Rescue(Spill::None),
                false => Goal::Space,
            };
            let pass = Pass {
                rebuild,
                floor: 0,
                repair: Some(&repair),
                ..self.start_pass(&victims)
            };
            match self.index.pass(&pass).await {
                Ok(Passed::Done) => break,
                Ok(Passed::Failed) if victims.is_rescue() => return Err(Fault::Retry),
                Ok(Passed::Failed) => {}
                // What the lost records had deleted is back, and may be in the way. The leaves that stay as
                // they are get their turn at the end.
                Err(Fault::NoSector) if rebuild && !victims.is_rescue() => rebuild = false,
                Ok(Passed::RanShort) => sacrifices += 1,
                Err(fault) => return Err(fault),
            }
        }
        // The new head names a spare. If that has to be a sacrifice, its items must not pass for intact.
        self.count().await?;
        let has_spare = self.sectors().free() > 0;
        ensure(has_spare || is_last_resort, Fault::NoSector)?;
        self.count_and_sacrifice((!has_spare).into()).await?;
        let usage = self.ledger.bound();
        match victims.is_rescue() {
            true => self.journal_mut().seal_entered(usage).await?,
            false => self.journal_mut().open_spare(usage).await?,
        }
        // No other sector can take the place of one that fails: this view no longer shows what the salvage needs.
        ensure(!self.sectors_mut().take_failure()?, Fault::Retry)?;
        self.ledger.doubt();
        self.dirty = false;
        if !has_spare {
            self.journal_mut().erase_spare().await?;
        }
        self.journal_mut().forget_skipped_damage();
        Ok(())
    }

    /// Loads the salvage again, after a [`rewrite`](Self::rewrite) that has met a worn sector.
    pub(crate) fn reload(&mut self) -> impl Future<Output = Res> {
        self.load(None)
    }

    /// Leaves out all that follows the first loss in the journal. What is left is a state that the volume has had.
    pub(crate) async fn end_tail_at_loss(&mut self) -> Res {
        self.journal_mut().end_tail_at_loss().await?;
        self.index.forget_table();
        self.next_generation();
        self.replay(self.journal().head().at.0).await
    }

    /// Takes a census, and then so many of the sectors with the least in them for free. Their items will fail to
    /// verify, and be reported as lost. It is what is left when items that were deleted fill every sector.
    #[inline(never)]
    async fn count_and_sacrifice(&mut self, count: u16) -> Res {
        let mut loads = [Load::default(); SURVEY_LEN as usize];
        let mut survey = Survey::new(Sector(0), &mut loads);
        self.census(&mut survey).await?;
        for _ in 0..count {
            let (journal, sectors) = (self.journal(), self.sectors());
            let is_candidate = |&(sector, load): &(Sector, Load)| {
                load.is(Load::ITEMS)
                    && !load.is(Load::LEAVES | Load::FIXED | Load::RETIRED)
                    && !sectors.is_free(sector)
                    && !journal.tail().contains(&sector)
            };
            let lightest = survey
                .iter()
                .filter(is_candidate)
                .min_by_key(|(_, load)| load.live());
            self.sectors_mut()
                .set_used(lightest.ok_or(Fault::NoSector)?.0, false);
        }
        Ok(())
    }

    /// Rebuilds the index if it has to, with the keys that are unknown taken to be absent.
    pub(crate) async fn forget_lost(&mut self) -> Res {
        loop {
            self.device_mut().set_salvaging(false);
            self.index.forget_nodes();
            if self.index.is_whole().await? {
                return Ok(());
            }
            self.device_mut().set_salvaging(true);
            self.prepare_pass().await?;
            self.call.rebuilds = true;
            let pass = Pass {
                repair: Some(&ForgetLost),
                ..self.start_pass(&Victims::NONE)
            };
            self.index.pass(&pass).await?;
            self.dirty = false;
        }
    }

    /// Deletes all that is doomed, and records the ids that were found.
    pub(crate) async fn complete_repair(&mut self) -> Res {
        self.clear_backlog(u32::MAX).await?;
        retrying!(self, self.record_state().await)
    }

    /// Ends a repair. One that has failed leaves the volume to be mounted again.
    pub(crate) fn end_repair(&mut self, has_succeeded: bool) {
        self.device_mut().set_salvaging(false);
        self.mounted = has_succeeded;
    }
}
