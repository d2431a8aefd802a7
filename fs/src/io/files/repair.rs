//! Telling which files have come through damage whole, and taking the others out.
//!
//! A file's size is not stored, and a sync takes several commits. So checksums alone do not show that a file is
//! as a sync left it, once records of the journal are lost.

use super::{Draft, FileFace, TailScan};
use crate::error::{Fault, Res, ensure, intact};
use crate::format::entries::Towards;
use crate::format::frame::Seed;
use crate::format::items::Inode;
use crate::format::key::{ID_PREFIX, Id, Key, Part, space};
use crate::format::span::Span;
use crate::io::medium::Medium;

/// The most files that a repair removes for having been changed after a loss.
pub(crate) const MAX_SUSPECTS: usize = 32;

/// Bodies that may have lost some of a change and kept the rest.
pub(crate) type Suspects = heapless::Vec<Id, MAX_SUSPECTS>;

impl<F: Medium, const RAM: usize> FileFace<'_, F, RAM> {
    /// Goes through the tail of a salvage. A body is suspect if it is changed after a loss and is older than that,
    /// since the lost records may have changed it too. There is no list if there are too many.
    #[inline(never)]
    pub(crate) async fn find_suspects(&mut self) -> Res<Option<Suspects>> {
        let (mut suspects, mut scan) = (Suspects::new(), TailScan::START);
        let (mut count, mut has_lost, mut cleared) = (0, false, Id::NONE);
        while self.store.next_in_tail(&mut scan).await?.is_some() {
            if core::mem::take(&mut scan.has_lost) {
                (has_lost, cleared) = (true, Id::NONE);
            }
            let (key, body) = (&scan.cursor.key, scan.cursor.key.id());
            let is_change = key.space() == space::ORPHAN
                || key.is_part(Part::Extent)
                || key.is_part(Part::Patch);
            count += 1;
            if has_lost && is_change && body != cleared && !suspects.contains(&body) {
                if self.is_settled_since_loss(body, count).await? {
                    cleared = body;
                } else if suspects.push(body).is_err() {
                    return Ok(None);
                }
            }
        }
        Ok(Some(suspects))
    }

    /// Whether `body` is made or removed after the last loss among the tail's first `count` entries. Either
    /// stores a marker, but for a small body, which is made by one extent and then its entry.
    #[inline(never)]
    async fn is_settled_since_loss(&mut self, body: Id, count: u32) -> Res<bool> {
        let (mut scan, mut is_settled, mut follows_start) = (TailScan::START, false, false);
        for number in 0..=count {
            let item = self
                .store
                .next_in_tail(&mut scan)
                .await?
                .and_then(Span::live);
            if core::mem::take(&mut scan.has_lost) {
                if number == count {
                    break;
                }
                (is_settled, follows_start) = (false, false);
            }
            let key = &scan.cursor.key;
            let is_marker = item.is_some() && key.space() == space::ORPHAN;
            let is_whole =
                key.len() == ID_PREFIX || key.get(ID_PREFIX..) == Some(&[Part::Extent as u8]);
            is_settled |= is_marker && is_whole && key.id() == body
                || follows_start
                    && (is_marker && key.len() == ID_PREFIX || key.space() == space::ENTRY);
            follows_start = item.is_some() && **key == *Key::extent(body, Part::Extent, 0);
        }
        Ok(is_settled)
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

    /// Whether the entry at `span` and all that belongs to it is intact.
    #[inline(never)]
    pub(crate) async fn is_whole(&mut self, span: Span) -> Res<bool> {
        let Some(inode) = self.read_entry(span).await?.inode else {
            return Ok(false);
        };
        self.store.note_id(inode.id);
        self.store.note_id(inode.body);
        Ok(self.has_whole_content(&inode).await?
            && self.damaged_attribute(inode.id).await?.is_none())
    }

    async fn has_whole_content(&mut self, inode: &Inode) -> Res<bool> {
        Ok(intact(self.verify_content(inode).await)?.is_some()
            && intact(self.verify_layout(inode).await)?.is_some())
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
        let is_unsynced = self.store.is_doomed(body, Part::Patch).await?;
        let is_patch_right = if inode.patched {
            !is_unsynced
        } else {
            is_unsynced || !has_patch
        };
        ensure(
            is_patch_right && !self.store.is_doomed(body, Part::Extent).await?,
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
            Some(inode) if self.has_whole_content(&inode).await? => {
                while let Some(attribute) = self.damaged_attribute(inode.id).await? {
                    self.store.delete(&attribute).await?;
                }
                Ok(())
            }
            _ => self.discard_entry(key).await,
        }
    }

    /// The key of the first damaged attribute. Whether a lost part of the index had any is unknown.
    async fn damaged_attribute(&mut self, id: Id) -> Res<Option<Key>> {
        let prefix = Key::part(id, Part::Attribute, &[]);
        let (mut key, mut included) = (prefix, true);
        while let Some(span) = self
            .store
            .step_past_damage(&mut key, &mut included, &prefix)
            .await?
        {
            if intact(
                self.store
                    .read_frame(span, Seed::ITEM, &mut [], &mut [])
                    .await,
            )?
            .is_none()
            {
                return Ok(Some(key));
            }
        }
        Ok(None)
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
