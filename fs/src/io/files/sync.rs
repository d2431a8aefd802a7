//! Syncing a file, and folding a synced patch into its body.
//!
//! One commit makes a sync happen. Folding follows in small commits, and the file reads the same after
//! each. If a cut stops it, the next writer of the file finishes it.

use super::{Draft, FileFace, Link};
use crate::api::file::{File, flag};
use crate::error::{Fault, Res};
use crate::events::Event;
use crate::format::entries::Towards;
use crate::format::extent::Extent;
use crate::format::items::Inode;
use crate::format::key::{Id, Key, Part};
use crate::io::medium::Medium;
use crate::ledger::Promise;

impl<F: Medium, const RAM: usize> FileFace<'_, F, RAM> {
    /// The part of a sync that makes it happen.
    #[inline(never)]
    pub(super) async fn commit_file(&mut self, file: &mut File) -> Res {
        let (number, writer) = self.writer(file)?;
        let limit = writer.limit;
        if !file.is(flag::CHANGED) {
            return Ok(());
        }
        if !file.is(flag::PRIVATE | flag::PATCHED) && limit == Inode::NO_LIMIT {
            // A doomed patch at the end of the body would be charged more once the body has grown past it.
            self.store
                .purge_now(&mut Key::part(file.body, Part::Patch, &[]))
                .await?;
            // One chunk has changed, and one commit can replace it.
            let chunk = Extent::at(file.body, Part::Extent, file.chunk_start);
            self.store_chunk(&chunk, file.chunk(), !file.is(flag::NEW))
                .await?;
        } else {
            if file.body != Id::NONE {
                self.spill_all(file).await?;
            }
            let unsynced = self.store.has_unsynced(number).then_some(file.part());
            let inode = Inode {
                limit,
                patched: file.is(flag::PATCHED),
                ..Inode::file(Id::NONE, file.body)
            };
            // Only a new file that nothing has been written to has had no promise, and still needs room.
            let mut draft = match self.store.promise(number) {
                Promise::Nothing => Draft::new(),
                _ => Draft::covered(),
            };
            self.store_entry(
                &mut draft,
                file.parent,
                file.name(),
                inode,
                file.chunk(),
                unsynced,
            )
            .await?;
            if file.body != Id::NONE {
                file.flags = file.flags & !flag::PRIVATE
                    | if inode.is_folded() { 0 } else { flag::UNFOLDED };
            }
        }
        self.store.lease_body(number, Id::NONE)?;
        self.store.end_lease(number);
        file.flags &= !(flag::CHANGED | flag::DIRTY | flag::SPILLED | flag::NEW);
        let (_, writer) = self.writer(file)?;
        (writer.spills, writer.inline_room) = (0, file.chunk_len);
        Ok(())
    }

    /// The part of a sync that changes nothing of what the file reads as.
    #[inline(never)]
    pub(super) async fn follow_sync(&mut self, file: &mut File) -> Res {
        self.finish_fold(file).await?;
        self.coalesce_appended(file).await
    }

    /// Folds what the writer has synced. If worn sectors stop that after the sync, the next write tries again.
    #[inline(never)]
    pub(super) async fn finish_fold(&mut self, file: &mut File) -> Res {
        if file.is(flag::UNFOLDED) {
            let limit = self.fold(file.parent, file.name()).await?;
            self.writer(file)?.1.limit = limit;
            file.flags &= !(flag::UNFOLDED | flag::PATCHED | flag::SPILLED);
        }
        Ok(())
    }

    /// Commits a file's entry, and with it the part that was `unsynced`. The entry keeps its id, or gets one.
    pub(super) async fn store_entry(
        &mut self,
        draft: &mut Draft,
        parent: Id,
        name: &[u8],
        mut inode: Inode,
        content: &[u8],
        unsynced: Option<Part>,
    ) -> Res {
        let old = self.lookup(&[], parent, name).await?;
        let old_inode = old.and_then(|old| old.inode);
        while self.draft(draft).await? {
            if old_inode.is_none() {
                inode.id = draft.new_id()?;
            }
            self.stage_entry(draft, &Key::entry(parent, name), old, inode, content)
                .await?;
            if let Some(part) = unsynced {
                self.store
                    .add_marker(draft, &mut Key::part(inode.body, part, &[]), false)
                    .await;
            }
            if old_inode.is_some_and(|old| inode.limit < old.limit) {
                self.store
                    .add_marker(
                        draft,
                        &mut Key::extent(inode.body, Part::Extent, inode.limit),
                        true,
                    )
                    .await;
            }
        }
        Ok(())
    }

    /// Brings a file's body to where it needs no patch, and no limit unless that cuts its last chunk
    /// short. Returns the limit.
    pub(super) async fn fold(&mut self, parent: Id, name: &[u8]) -> Res<u32> {
        let found = self.lookup(&[], parent, name).await?;
        let mut inode = found.and_then(|found| found.inode).ok_or(Fault::Corrupt)?;
        if inode.limit != Inode::NO_LIMIT && self.apply_limit(&inode).await? {
            inode.limit = Inode::NO_LIMIT;
            self.store_entry(&mut Draft::covered(), parent, name, inode, &[], None)
                .await?;
        }
        if inode.patched {
            while self.fold_extent(inode.body).await? {}
            inode.patched = false;
            self.store_entry(&mut Draft::covered(), parent, name, inode, &[], None)
                .await?;
        }
        Ok(inode.limit)
    }

    /// Deletes the chunks that the limit hides, and says whether the limit is then needless.
    async fn apply_limit(&mut self, inode: &Inode) -> Res<bool> {
        self.store
            .purge_now(&mut Key::extent(inode.body, Part::Extent, inode.limit))
            .await?;
        let Some(last) = inode.limit.checked_sub(1) else {
            return Ok(true);
        };
        let chunk = self.chunk(inode.body, inode.patched, last).await?;
        let from = if chunk.part == Part::Patch {
            chunk.position
        } else {
            chunk.end(self.store.geometry())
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
            extent.position..extent.end(self.store.geometry()),
        )
        .await?;
        let mut draft = Draft::covered();
        while self.draft(&mut draft).await? {
            self.store
                .add_link(
                    &mut draft,
                    &Key::extent(body, Part::Extent, extent.position),
                    extent.span,
                    Link::Moved,
                )
                .await;
            self.store.add_delete(&mut draft, &extent.key()).await;
        }
        self.store.note(Event::Fold);
        Ok(true)
    }
}
