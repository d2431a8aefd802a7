//! A file's body: finding its chunks, and cutting ranges out of it.
//!
//! The extents of one part never overlap. A patch's chunk hides the body's chunk that starts at the
//! same position. Together they cover the file without a gap.

use super::Engine;
use crate::error::{Fault, Res, ensure};
use crate::format::entries::Towards;
use crate::format::extent::Extent;
use crate::format::items::Inode;
use crate::format::key::{Id, Key, PART_PREFIX, Part};
use crate::ram::journal::Draft;
use core::ops::Range;
use embedded_storage_async::nor_flash::NorFlash;

impl<F: NorFlash, const RAM: usize> Engine<F, RAM> {
    /// The first extent that starts at or after `position`, or the last that starts before it.
    pub(super) async fn extent(
        &mut self,
        body: Id,
        part: Part,
        position: u32,
        towards: Towards,
    ) -> Res<Option<Extent>> {
        let mut key = Key::extent(body, part, position);
        let span = self.seek(&mut key, PART_PREFIX, towards).await?;
        // With any other key, the extent could not be deleted by the key that is made for it.
        ensure(
            span.is_none() || key.len() == PART_PREFIX + 4,
            Fault::Corrupt,
        )?;
        Ok(span.map(|span| Extent {
            body,
            part,
            position: key.position().take(4),
            span,
        }))
    }

    /// The chunk of one part that holds the byte at `position`.
    pub(super) async fn chunk_in(
        &mut self,
        body: Id,
        part: Part,
        position: u32,
    ) -> Res<Option<Extent>> {
        let geometry = self.geometry();
        let recent = self
            .recent_extent
            .filter(|extent| (extent.body, extent.part) == (body, part));
        if let Some(chunk) = recent.and_then(|extent| extent.chunk(geometry, position)) {
            return Ok(Some(chunk));
        }
        let extent = self
            .extent(body, part, position.saturating_add(1), Towards::Previous)
            .await?;
        self.recent_extent = extent.or(self.recent_extent);
        Ok(extent.and_then(|extent| extent.chunk(geometry, position)))
    }

    /// The chunk that holds the byte at `position`, which must be inside the file.
    pub(super) async fn chunk(&mut self, body: Id, patched: bool, position: u32) -> Res<Extent> {
        if patched && let Some(chunk) = self.chunk_in(body, Part::Patch, position).await? {
            return Ok(chunk);
        }
        self.chunk_in(body, Part::Extent, position)
            .await?
            .ok_or(Fault::Corrupt)
    }

    async fn part_end(&mut self, body: Id, part: Part) -> Res<u32> {
        let last = self.extent(body, part, u32::MAX, Towards::Previous).await?;
        Ok(last.map_or(0, |last| last.end(self.geometry())))
    }

    /// A file's size is where its last extent ends, so an append need not rewrite the entry.
    pub(super) async fn body_size(&mut self, inode: &Inode) -> Res<u32> {
        let patch = if inode.patched {
            self.part_end(inode.body, Part::Patch).await?
        } else {
            0
        };
        let size = self
            .part_end(inode.body, Part::Extent)
            .await?
            .min(inode.limit)
            .max(patch);
        // No file is larger than its volume, and callers size their buffers by this.
        if size <= self.geometry().size() {
            Ok(size)
        } else {
            Err(Fault::Corrupt)
        }
    }

    /// Takes `range` out of the last extent that overlaps it, and returns where that starts. The range
    /// must begin and end between chunks. If it is to be `refilled`, its key is left for that to replace.
    pub(super) async fn stage_cut(
        &mut self,
        draft: &mut Draft,
        body: Id,
        part: Part,
        range: Range<u32>,
        refilled: bool,
    ) -> Res<Option<u32>> {
        let geometry = self.geometry();
        let extent = self
            .extent(body, part, range.end, Towards::Previous)
            .await?;
        let Some(extent) =
            extent.filter(|extent| extent.end(geometry).max(extent.position + 1) > range.start)
        else {
            return Ok(None);
        };
        if extent.end(geometry) > range.end {
            let after = extent.slice(geometry, range.end, u32::MAX);
            self.add_link(draft, &Key::extent(body, part, range.end), after)
                .await?;
        }
        if extent.position < range.start {
            self.add_link(draft, &extent.key(), extent.slice(geometry, 0, range.start))
                .await?;
        } else if !refilled || extent.position > range.start {
            self.add_delete(draft, &extent.key()).await?;
        }
        Ok(Some(extent.position))
    }

    /// Takes `range` out of a part, one extent to a commit.
    pub(super) async fn cut(&mut self, body: Id, part: Part, range: Range<u32>) -> Res {
        // Damaged extents may not split where they should. This bounds the work even then.
        for _ in 0..self.geometry().size() / 8 {
            let (mut draft, mut overlaps) = (Draft::new(), false);
            while self.draft(&mut draft).await? {
                overlaps = self
                    .stage_cut(&mut draft, body, part, range.clone(), false)
                    .await?
                    .is_some();
            }
            if !overlaps {
                return Ok(());
            }
        }
        Err(Fault::Corrupt)
    }
}
