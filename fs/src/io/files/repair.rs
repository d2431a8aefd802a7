//! Telling which files have come through damage whole, and taking the others out.
//!
//! A file's size is not stored, and a sync takes several commits. So checksums alone do not show that a file is
//! as a sync left it, once records of the journal are lost.

use super::{Draft, FileFace, TailScan};
use crate::error::{Fault, Res, ensure, intact};
use crate::format::entries::Towards;
use crate::format::frame::Seed;
use crate::format::items::Inode;
use crate::format::key::{Id, Key, Part, space};
use crate::format::span::Span;
use embedded_storage_async::nor_flash::NorFlash;

/// One loss can catch a body for each writer, and one that was being removed.
pub(crate) const MAX_SUSPECTS: usize = 32;

/// Bodies that may have lost some of a change and kept the rest.
pub(crate) type Suspects = heapless::Vec<Id, MAX_SUSPECTS>;

impl<F: NorFlash, const RAM: usize> FileFace<'_, F, RAM> {
    /// Goes through the tail of a salvage. A change of several commits starts by storing a marker, and ends by
    /// deleting that and any patch. A body is suspect if records were lost between the two.
    #[inline(never)]
    pub(crate) async fn find_suspects(&mut self) -> Res<Suspects> {
        let (mut suspects, mut scan, mut count) = (Suspects::new(), TailScan::START, 0);
        while let Some(span) = self.store.next_in_tail(&mut scan).await? {
            let (key, body) = (&scan.cursor.key, scan.cursor.key.id());
            count += 1;
            let is_ending =
                span.live().is_none() && (key.space() == space::ORPHAN || key.is_part(Part::Patch));
            if scan.has_lost
                && is_ending
                && !suspects.contains(&body)
                && !self.is_marked_since_loss(body, count).await?
            {
                let _ = suspects.push(body);
            }
        }
        Ok(suspects)
    }

    /// Whether the tail's first `count` entries store a marker for `body` after their last loss.
    #[inline(never)]
    async fn is_marked_since_loss(&mut self, body: Id, count: u32) -> Res<bool> {
        let (mut scan, mut is_marked) = (TailScan::START, false);
        for _ in 0..count {
            let item = self
                .store
                .next_in_tail(&mut scan)
                .await?
                .and_then(Span::live);
            let key = &scan.cursor.key;
            is_marked &= !core::mem::take(&mut scan.has_lost);
            is_marked |= item.is_some() && key.space() == space::ORPHAN && key.id() == body;
        }
        Ok(is_marked)
    }

    /// Whether the entry at `span` is of a file with a suspect body. One with an empty body is suspect too, as
    /// that is what a lost rename leaves under the old name once the new one has been written to.
    pub(crate) async fn is_suspect(&mut self, span: Span, suspects: &Suspects) -> Res<bool> {
        let inode = self.read_entry(span).await?.inode;
        let Some(inode) = inode.filter(|inode| inode.body != Id::NONE) else {
            return Ok(false);
        };
        Ok(suspects.contains(&inode.body)
            || inode.limit > 0 && intact(self.body_size(&inode).await)? == Some(0))
    }

    /// Whether a marker dooms all of `id`, or this part of it.
    pub(crate) async fn is_doomed(&mut self, id: Id, part: Part) -> Res<bool> {
        for mut marker in [Key::object(id), Key::part(id, part, &[])] {
            marker.move_to(space::ORPHAN);
            if intact(self.store.get(&marker).await)?.flatten().is_some() {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Whether the entry at `span` and all that belongs to it is intact.
    #[inline(never)]
    pub(crate) async fn is_whole(&mut self, span: Span) -> Res<bool> {
        let Some(inode) = self.read_entry(span).await?.inode else {
            return Ok(false);
        };
        self.store.note_id(inode.id);
        self.store.note_id(inode.body);
        Ok(intact(self.verify(&inode).await)?.is_some()
            && intact(self.verify_layout(&inode).await)?.is_some())
    }

    /// Fails unless a body's extents and markers are as commits leave them when none is missing.
    async fn verify_layout(&mut self, inode: &Inode) -> Res {
        let (body, mut end) = (inode.body, 0);
        if body == Id::NONE {
            return Ok(());
        }
        let has_patch = intact(self.extent(body, Part::Patch, 0, Towards::Next).await)?
            .flatten()
            .is_some();
        let is_unsynced = self.is_doomed(body, Part::Patch).await?;
        let is_patch_right = if inode.patched {
            !is_unsynced
        } else {
            is_unsynced || !has_patch
        };
        ensure(
            is_patch_right && !self.is_doomed(body, Part::Extent).await?,
            Fault::Corrupt,
        )?;
        let mut position = 0;
        while let Some(extent) = self
            .extent(body, Part::Extent, position, Towards::Next)
            .await?
        {
            ensure(extent.position >= end, Fault::Corrupt)?;
            end = extent.end(self.store.geometry());
            position = extent.position.checked_add(1).ok_or(Fault::Corrupt)?;
        }
        Ok(())
    }

    /// Removes the entry under `key` if that or its content is damaged, and otherwise its damaged attributes.
    #[inline(never)]
    pub(crate) async fn repair(&mut self, key: &Key) -> Res {
        let span = self.store.get(key).await?.ok_or(Fault::Corrupt)?;
        match self.read_entry(span).await?.inode {
            Some(inode)
                if intact(self.verify_content(&inode).await)?.is_some()
                    && intact(self.verify_layout(&inode).await)?.is_some() =>
            {
                self.remove_damaged_attributes(inode.id).await
            }
            _ => self.discard_entry(key).await,
        }
    }

    async fn remove_damaged_attributes(&mut self, id: Id) -> Res {
        let prefix = Key::part(id, Part::Attribute, &[]);
        let (mut key, mut included) = (prefix, true);
        loop {
            match intact(self.store.step(&mut key, &mut included, &prefix).await)? {
                Some(None) => return Ok(()),
                Some(Some(span))
                    if intact(
                        self.store
                            .read_frame(span, Seed::ITEM, &mut [], &mut [])
                            .await,
                    )?
                    .is_none() =>
                {
                    self.store.delete(&key).await?;
                }
                _ => {}
            }
        }
    }

    /// Removes the entry under `key`, whatever it is and holds.
    #[inline(never)]
    pub(crate) async fn discard_entry(&mut self, key: &Key) -> Res {
        let span = self.store.get(key).await?.ok_or(Fault::Corrupt)?;
        let inode = self.read_entry(span).await?.inode;
        let mut draft = Draft::covered();
        while self.draft(&mut draft).await? {
            self.store.add_delete(&mut draft, key).await;
            for id in inode
                .iter()
                .flat_map(|inode| [inode.id, inode.body])
                .filter(|&id| id != Id::NONE)
            {
                self.store
                    .add_marker(&mut draft, &mut Key::object(id), true)
                    .await;
            }
        }
        Ok(())
    }
}
