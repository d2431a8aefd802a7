//! Syncing a file, and folding a synced patch into its body.
//!
//! One commit makes a sync happen. Folding follows in small commits, and the file reads the same after
//! each. If a cut stops it, the next writer of the file finishes it.

use super::Engine;
use crate::api::file::{File, flag};
use crate::error::{Fault, Res};
use crate::format::entries::Towards;
use crate::format::items::Inode;
use crate::format::key::{Id, Key, Part};
use crate::ram::events::Event;
use crate::ram::journal::Draft;
use embedded_storage_async::nor_flash::NorFlash;

impl<F: NorFlash, const RAM: usize> Engine<F, RAM> {
    pub(super) async fn sync(&mut self, file: &mut File) -> Res {
        if !file.is(flag::WRITE) {
            return Ok(());
        }
        self.enter_file(file, 0).await?;
        if !file.is(flag::CHANGED) {
            return Ok(());
        }
        file.begin_call();
        let result = self.commit_file(file).await;
        file.end_call(result)?;
        let coalesced = self.coalesce(file).await;
        self.optional(coalesced).await?;
        self.purge_some().await
    }

    async fn commit_file(&mut self, file: &mut File) -> Res {
        let limit = self.writers.slot(file.ticket)?.limit;
        if !file.is(flag::PRIVATE | flag::PATCHED) && limit == Inode::NO_LIMIT {
            // One chunk has changed, and one commit can replace it.
            self.store_chunk(file, Part::Extent).await?;
            file.flags &= !(flag::CHANGED | flag::DIRTY | flag::NEW);
            return Ok(());
        }
        if file.body != Id::NONE {
            self.spill_all(file).await?;
        }
        let (unsynced, patched) = (
            self.writers.slot(file.ticket)?.body != Id::NONE,
            file.is(flag::PATCHED),
        );
        let id = match self
            .lookup(&[], file.parent, file.name())
            .await?
            .and_then(|old| old.inode)
        {
            Some(old) => old.id,
            None => self.new_id()?,
        };
        self.store_entry(
            file,
            Inode {
                limit,
                patched,
                ..Inode::file(id, file.body)
            },
            unsynced,
        )
        .await?;

        self.writers.slot(file.ticket)?.body = Id::NONE;
        file.flags &= !(flag::CHANGED | flag::DIRTY | flag::SPILLED | flag::PATCHED);
        if file.body != Id::NONE {
            file.flags = file.flags & !flag::PRIVATE | flag::HALF_DONE;
            let folded = self.fold(file).await;
            match self.optional(folded).await? {
                Some(limit) => self.writers.slot(file.ticket)?.limit = limit,
                None => self.release(file),
            }
        }
        Ok(())
    }

    /// Commits a handle's entry, and with it the extents that were `unsynced`.
    async fn store_entry(&mut self, file: &File, inode: Inode, unsynced: bool) -> Res {
        let mut draft = Draft::new();
        while self.draft(&mut draft).await? {
            let old = self.lookup(&[], file.parent, file.name()).await?;
            self.stage_entry(
                &mut draft,
                &Key::entry(file.parent, file.name()),
                old,
                inode,
                file.chunk(),
            )
            .await?;
            if unsynced {
                self.add_marker(&mut draft, &mut file.unsynced_keys(inode.body), false)
                    .await?;
            }
            if old
                .and_then(|old| old.inode)
                .is_some_and(|old| inode.limit < old.limit)
            {
                self.add_marker(
                    &mut draft,
                    &mut Key::extent(inode.body, Part::Extent, inode.limit),
                    true,
                )
                .await?;
            }
        }
        Ok(())
    }

    /// Brings a file's body to where it needs no patch, and no limit unless that cuts its last chunk
    /// short. Returns the limit.
    pub(super) async fn fold(&mut self, file: &File) -> Res<u32> {
        let found = self.lookup(&[], file.parent, file.name()).await?;
        let mut inode = found.and_then(|found| found.inode).ok_or(Fault::Corrupt)?;
        if inode.limit != Inode::NO_LIMIT && self.apply_limit(&inode).await? {
            inode.limit = Inode::NO_LIMIT;
            self.store_entry(file, inode, false).await?;
        }
        if inode.patched {
            while self.fold_extent(inode.body).await? {}
            inode.patched = false;
            self.store_entry(file, inode, false).await?;
        }
        Ok(inode.limit)
    }

    /// Deletes the chunks that the limit hides, and says whether the limit is then needless.
    async fn apply_limit(&mut self, inode: &Inode) -> Res<bool> {
        self.purge_now(&mut Key::extent(inode.body, Part::Extent, inode.limit))
            .await?;
        let Some(last) = inode.limit.checked_sub(1) else {
            return Ok(true);
        };
        let chunk = self.chunk(inode.body, inode.patched, last).await?;
        let from = if chunk.part == Part::Patch {
            chunk.position
        } else {
            chunk.end(self.geometry())
        };
        self.cut(inode.body, Part::Extent, from..u32::MAX).await?;
        Ok(from <= inode.limit)
    }

    /// Moves the patch's first extent into the body, and says whether there was one.
    async fn fold_extent(&mut self, body: Id) -> Res<bool> {
        let Some(extent) = self.extent(body, Part::Patch, 0, Towards::Next).await? else {
            return Ok(false);
        };
        self.cut(
            body,
            Part::Extent,
            extent.position..extent.end(self.geometry()),
        )
        .await?;
        let mut draft = Draft::new();
        while self.draft(&mut draft).await? {
            let span = self.get(&extent.key()).await?.ok_or(Fault::Corrupt)?;
            self.add_link(
                &mut draft,
                &Key::extent(body, Part::Extent, extent.position),
                span,
            )
            .await?;
            self.add_delete(&mut draft, &extent.key()).await?;
        }
        self.device.events.note(Event::Fold);
        Ok(true)
    }
}
