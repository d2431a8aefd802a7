//! Repairing a volume in place.
//!
//! 1. The store loads it as a salvage would, and commits that with a new index and a new head.
//! 2. Whatever a name leads to is verified, and taken out if it is damaged. Lost parts of files and logs are still
//!    marked as such, so a file whose end lies in one does not pass for a shorter file.
//! 3. Those marks are dropped.
//! 4. What no name leads to any more is freed.
//!
//! Each commit leaves a volume that mounts, and from which the next repair goes on.
//!
//! What is known within a lost part of the index takes more room until step 3. If the volume has none for that, the repair
//! starts again and gives those parts of files and logs up too.

use super::files::MAX_SUSPECTS;
use super::store::Findings;
use super::volume::Volume;
use crate::api::report::{Damage, Report};
use crate::bytes::rest;
use crate::error::{Error, Fault, Res, intact};
use crate::format::frame::Seed;
use crate::format::geometry::Addr;
use crate::format::key::{Key, space};
use crate::io::medium::Medium;

/// Where the entries lie that a repair leaves out of the new index.
type Dropped = heapless::Vec<Addr, MAX_SUSPECTS>;

impl<F: Medium, const RAM: usize> Volume<F, RAM> {
    /// Mounts a volume in any state, keeps all of it that can be verified, and calls `lost` for each thing that
    /// cannot. The volume is then writable, and [`check`](Self::check) finds nothing. The report counts the
    /// losses as damaged, and otherwise what is left.
    ///
    /// A damaged key or attribute is deleted, and so is a file with a damaged part. A log keeps its other
    /// records. After [`Damage::Journal`] a key or file may have an older content.
    ///
    /// This reads everything twice, and makes open files stale. On a sound volume it writes no more than a mount.
    /// If it is interrupted, call it again, even if the volume then mounts.
    ///
    #[doc = example!(r#"
match volume.mount().await {
    Err(norlog::Error::Damaged) => _ = volume.repair(|loss| println!("lost: {loss:?}")).await?,
    mounted => mounted?,
}
"#)]
    pub async fn repair(
        &mut self,
        mut lost: impl FnMut(Damage<'_>),
    ) -> Result<Report, Error<F::Error>> {
        let mut losses = 0_u32;
        let mut count = |damage: Damage<'_>| {
            losses = losses.saturating_add(1);
            lost(damage);
        };
        let result = self.repair_all(&mut count).await;
        self.store.end_repair(result.is_ok());
        leaving!(self.store, result).map(|report| Report {
            damaged: losses,
            ..report
        })
    }

    async fn repair_all(&mut self, lost: &mut impl FnMut(Damage<'_>)) -> Res<Report> {
        let findings = self.diagnose(lost).await?;
        let (mut left, mut is_last_resort) = (findings, !findings.has_lost_nodes);
        let has_changed = loop {
            match self
                .take_out_damage(findings, left, is_last_resort, lost)
                .await
            {
                Err(Fault::NoSector | Fault::Full | Fault::WornOut) if !is_last_resort => {}
                result => break result?,
            }
            (left, is_last_resort) = (self.store.assess().await?, true);
        };
        let is_all_owned = self.is_all_owned().await?;
        if !is_all_owned && self.free_leaks(lost).await? {
            lost(Damage::Leak);
        }
        if findings.is_damaged || has_changed || !is_all_owned {
            self.store.complete_repair().await?;
        }
        self.check_all(lost).await
    }

    /// Loads the volume, or formats it if nothing is left, and reports what its own structures have lost.
    #[inline(never)]
    async fn diagnose(&mut self, lost: &mut impl FnMut(Damage<'_>)) -> Res<Findings> {
        let findings = match self.store.assess().await {
            Err(Fault::Damaged) => {
                lost(Damage::Journal);
                self.store.format().await?;
                Findings::default()
            }
            findings => findings?,
        };
        if findings.has_lost_nodes {
            lost(Damage::Index);
        }
        if findings.has_lost_records {
            lost(Damage::Journal);
        }
        Ok(findings)
    }

    /// The first three steps, where an earlier try has `left` so much of the `findings`. Says whether it has changed
    /// what any name leads to.
    async fn take_out_damage(
        &mut self,
        findings: Findings,
        left: Findings,
        is_last_resort: bool,
        lost: &mut impl FnMut(Damage<'_>),
    ) -> Res<bool> {
        self.repair_store(left, is_last_resort, lost).await?;
        let has_changed = self.repair_names(findings, lost).await?;
        self.store.forget_lost().await.map(|()| has_changed)
    }

    #[inline(never)]
    async fn repair_store(
        &mut self,
        findings: Findings,
        is_last_resort: bool,
        lost: &mut impl FnMut(Damage<'_>),
    ) -> Res {
        if !findings.is_damaged {
            return self.store.remount().await;
        }
        // Each round that fails has found one more worn sector, and the strikes of a call are limited.
        let mut is_first = true;
        loop {
            // Only the tail shows which files may have lost a part, so they must go with the same commit.
            let mut dropped = Dropped::new();
            if findings.has_lost_records && !self.list_suspects(&mut dropped).await? {
                dropped.clear();
                self.store.end_tail_at_loss().await?;
            }
            if core::mem::take(&mut is_first) && !dropped.is_empty() {
                self.announce_dropped(&dropped, lost).await?;
            }
            match self.store.rewrite(&dropped, is_last_resort).await {
                Err(Fault::Retry) => self.store.reload().await?,
                rewritten => return rewritten,
            }
        }
    }

    /// Finds the entries of the files that may have lost a part, and says whether they fit the list.
    #[inline(never)]
    async fn list_suspects(&mut self, dropped: &mut Dropped) -> Res<bool> {
        let Some(suspects) = self.files().find_suspects().await? else {
            return Ok(false);
        };
        let (mut key, mut included) = (Key::new(space::ENTRY, &[]), true);
        while let Some(span) = self
            .store
            .step_past_damage(&mut key, &mut included, &[space::ENTRY])
            .await?
        {
            if self.files().is_suspect(span, &suspects).await? && dropped.push(span.at).is_err() {
                return Ok(false);
            }
        }
        Ok(true)
    }

    #[inline(never)]
    async fn announce_dropped(
        &mut self,
        dropped: &Dropped,
        lost: &mut impl FnMut(Damage<'_>),
    ) -> Res {
        let (mut key, mut included) = (Key::new(space::ENTRY, &[]), true);
        while let Some(span) = self
            .store
            .step_past_damage(&mut key, &mut included, &[space::ENTRY])
            .await?
        {
            if dropped.contains(&span.at) {
                self.announce(&key, lost).await?;
            }
        }
        Ok(())
    }

    /// Says whether it has changed anything.
    #[inline(never)]
    async fn repair_names(
        &mut self,
        findings: Findings,
        lost: &mut impl FnMut(Damage<'_>),
    ) -> Res<bool> {
        let mut has_changed = false;
        for space in [space::SETTING, space::LOG_NAME, space::ENTRY] {
            let (mut key, mut included) = (Key::new(space, &[]), true);
            while let Some(span) = self
                .store
                .step_past_damage(&mut key, &mut included, &[space])
                .await?
            {
                let is_whole = match space {
                    space::SETTING => {
                        let seed = Seed::value(rest(&key, 1));
                        intact(self.store.read_frame(span, seed, &mut [], &mut []).await)?.is_some()
                    }
                    space::LOG_NAME => self.logs().is_whole(&key).await?,
                    _ => self.files().is_whole(span).await?,
                };
                // The loss is reported first, as a cut may follow the commit.
                if !is_whole {
                    self.announce(&key, lost).await?;
                    has_changed = true;
                }
                match space {
                    space::LOG_NAME => self.logs().repair(&key, findings.has_lost_records).await?,
                    _ if is_whole => {}
                    space::SETTING => _ = retrying!(self.store, self.store.delete(&key).await)?,
                    _ => retrying!(self.store, self.files().repair(&key).await)?,
                }
            }
        }
        Ok(has_changed)
    }
}
