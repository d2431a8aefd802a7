//! A file's body: finding its chunks, and cutting ranges out of it.
//!
//! The extents of one part never overlap. A patch's chunk hides the body's chunk that starts at the
//! same position. Together they cover the file without a gap.

use super::recent::Recent;
use super::{Draft, FileFace, Link};
use crate::error::{Fault, Res, intact};
use crate::format::entries::Towards;
use crate::format::extent::Extent;
use crate::format::frame::Seed;
use crate::format::items::Inode;
use crate::format::key::{Id, Key, PART_PREFIX, Part};
use crate::io::medium::Medium;
use core::ops::Range;

impl<F: Medium, const RAM: usize> FileFace<'_, F, RAM> {
    /// The first extent that starts at or after `position`, or the last that starts before it.
    pub(super) async fn extent(
        &mut self,
        body: Id,
        part: Part,
        position: u32,
        towards: Towards,
    ) -> Res<Option<Extent>> {
        let mut key = Key::extent(body, part, position);
        let span = self.store.seek(&mut key, PART_PREFIX, towards).await?;
        // With any other key, the extent could not be deleted by the key that is made for it.
        span.map(|span| Extent::from_key(&key, span).ok_or(Fault::Corrupt))
            .transpose()
    }

    /// The chunk of one part that holds the byte at `position`.
    pub(super) async fn chunk_in(
        &mut self,
        body: Id,
        part: Part,
        position: u32,
    ) -> Res<Option<Extent>> {
        let geometry = self.store.geometry();
        let recent = self
            .recent(body)
            .map(Recent::extent)
            .filter(|extent| extent.part == part);
        if let Some(chunk) = recent.and_then(|extent| extent.chunk(geometry, position)) {
            return Ok(Some(chunk));
        }
        let extent = self
            .extent(body, part, position.saturating_add(1), Towards::Previous)
            .await?;
        if let Some(extent) = &extent {
            self.remember_extent(extent);
        }
        Ok(extent.and_then(|extent| extent.chunk(geometry, position)))
    }

    /// The chunk that holds the byte at `position`, which must be inside the file.
    pub(super) async fn chunk(&mut self, body: Id, patched: bool, position: u32) -> Res<Extent> {
        let mut unpatched = self
            .recent(body)
            .map_or(0..0, |recent| recent.unpatched.clone());
        if patched && !unpatched.contains(&position) {
            if let Some(chunk) = self.chunk_in(body, Part::Patch, position).await? {
                return Ok(chunk);
            }
            unpatched = position..self.unpatched_end(body, position).await?;
        }
        let chunk = self.chunk_in(body, Part::Extent, position).await?;
        let chunk = chunk.ok_or(Fault::Corrupt)?;
        self.table.recent.unpatched = unpatched;
        Ok(chunk)
    }

    /// How far a patch that has no chunk at `position` is known to have none. Without this, each chunk up to there would
    /// search back through all the keys that folding has deleted.
    async fn unpatched_end(&mut self, body: Id, position: u32) -> Res<u32> {
        // The store adds a writer's open extent to its patch with no change being counted.
        if self.store.is_leased(body) {
            return Ok(position);
        }
        let next = intact(
            self.extent(body, Part::Patch, position, Towards::Next)
                .await,
        )?;
        Ok(next.map_or(position, |next| next.map_or(u32::MAX, |next| next.position)))
    }

    async fn part_end(&mut self, body: Id, part: Part) -> Res<u32> {
        let last = self.extent(body, part, u32::MAX, Towards::Previous).await?;
        Ok(last.map_or(0, |last| last.end(self.store.geometry())))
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
        if size <= self.store.geometry().size() {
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
        let geometry = self.store.geometry();
        let extent = self
            .extent(body, part, range.end, Towards::Previous)
            .await?;
        let Some(extent) =
            extent.filter(|extent| extent.end(geometry).max(extent.position + 1) > range.start)
        else {
            return Ok(None);
        };
        let (has_front, has_back) = (
            extent.position < range.start,
            extent.end(geometry) > range.end,
        );
        if has_front && has_back && geometry.shares_slots() {
            // Two pieces could be charged far more than the whole, which the ledger has not allowed for.
            self.stage_split(draft, &extent, range).await;
            return Ok(Some(extent.position));
        }
        if has_back {
            let (key, back) = (
                Key::extent(body, part, range.end),
                extent.slice(geometry, range.end, u32::MAX),
            );
            self.store.add_link(draft, &key, back, Link::Piece).await;
        }
        if has_front {
            let front = extent.slice(geometry, 0, range.start);
            self.store
                .add_link(draft, &extent.key(), front, Link::Piece)
                .await;
        } else if !refilled || extent.position > range.start {
            self.store.add_delete(draft, &extent.key()).await;
        }
        Ok(Some(extent.position))
    }

    /// Gives each chunk of an extent a key of its own, but for those that start in `except`.
    pub(super) async fn stage_split(
        &mut self,
        draft: &mut Draft,
        extent: &Extent,
        except: Range<u32>,
    ) {
        let (geometry, mut position) = (self.store.geometry(), extent.position);
        while let Some(chunk) = extent.chunk(geometry, position) {
            if !except.contains(&position) {
                self.store
                    .add_link(draft, &chunk.key(), chunk.span, Link::New)
                    .await;
            }
            position = chunk.end(geometry).max(position + 1);
        }
    }

    /// Stores `data` as an extent in the journal.
    pub(super) async fn stage_extent(&mut self, draft: &mut Draft, extent: &Extent, data: &[u8]) {
        let len = self.store.geometry().chunked_len(data.len() as u32);
        if self.store.add_pushed(draft, &extent.key(), len).await {
            self.push_chunks(extent, data).await;
        }
    }

    /// Pushes `data` as the chunks of an extent.
    pub(super) async fn push_chunks(&mut self, extent: &Extent, data: &[u8]) {
        let mut position = extent.position;
        for chunk in data.chunks(self.store.geometry().chunk_data().max(1) as usize) {
            self.store
                .push_frame(Seed::chunk(extent.body.0, position), chunk, &[])
                .await;
            position += chunk.len() as u32;
        }
    }

    /// Commits a chunk to the journal. It `replaces` the part's chunk at that position, if there is one.
    pub(super) async fn store_chunk(&mut self, chunk: &Extent, data: &[u8], replaces: bool) -> Res {
        let mut draft = Draft::covered();
        while self.draft(&mut draft).await? {
            if replaces {
                let range = chunk.position..chunk.position + data.len() as u32;
                self.stage_cut(&mut draft, chunk.body, chunk.part, range, true)
                    .await?;
            }
            self.stage_extent(&mut draft, chunk, data).await;
        }
        Ok(())
    }

    /// Takes `range` out of a part, one extent to a commit.
    pub(super) async fn cut(&mut self, body: Id, part: Part, range: Range<u32>) -> Res {
        // Damaged extents may not split where they should. This bounds the work even then.
        for _ in 0..self.store.geometry().size() / 8 {
            let (mut draft, mut overlaps) = (Draft::covered(), false);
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
