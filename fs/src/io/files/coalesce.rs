//! Bringing a body back to the form that is charged least. The file reads the same after every step.
//!
//! Synced appends leave a window in lone chunks, many of them short, and overwrites break it into pieces.
//! Three steps undo that:
//!
//! | Step | Makes | Needs |
//! |---|---|---|
//! | coalesce | one extent of a whole window | a slot, until the old chunks are collected |
//! | split | lone chunks of the pieces, which pack better | keys |
//! | refill | a full chunk of short ones | two chunks |
//!
//! A sync coalesces the windows that appends have completed, so each byte is written twice and the file ends
//! up as if written in one go. The rest waits until the volume is tight.

use super::{Draft, FileFace};
use crate::api::file::{File, flag};
use crate::bytes::{Aligned, front, front_mut, rest};
use crate::error::{Fault, Res, intact};
use crate::events::Event;
use crate::format::entries::Towards;
use crate::format::extent::Extent;
use crate::format::frame::{Checksum, Seed};
use crate::format::geometry::{EXTENT_CHUNKS, MAX_CHUNK};
use crate::format::items::Inode;
use crate::format::key::{Id, Key, PART_PREFIX, Part};
use crate::io::medium::Medium;
use crate::ledger::Charge;
use core::ops::Range;

/// Pieces with more chunks than this in all are charged less as they are than split.
const MAX_SPLIT: u32 = EXTENT_CHUNKS - 2;

/// How far the copying of a range has got.
struct Copying {
    position: u32,
    end: u32,
    /// The length and the checksum of what the new chunk has so far.
    filled: u32,
    checksum: Checksum,
}

impl<F: Medium, const RAM: usize> FileFace<'_, F, RAM> {
    /// Coalesces the windows that a sync has completed.
    pub(super) async fn coalesce_appended(&mut self, file: &mut File) -> Res {
        let window = self.store.geometry().window();
        loop {
            let start = u32::from(self.writer(file)?.1.coalesced) * window;
            if start + window > file.size || start + window > self.untouched_end(file).await? {
                return Ok(());
            }
            let coalesced = self.coalesce(file, start, false).await;
            if !matches!(coalesced, Ok(true) | Err(Fault::Retry)) {
                self.writer(file)?.1.coalesced += 1;
            }
            coalesced?;
        }
    }

    /// Does the first step that there is room for, and says whether there was one.
    #[inline(never)]
    pub(super) async fn compact(&mut self, file: &mut File) -> Res<bool> {
        let window = self.store.geometry().window().max(1);
        let end = intact(self.untouched_end(file).await)?.unwrap_or(0);
        let mut start = 0;
        while start < end {
            let range = start..end.min(start + window);
            if range.len() == window as usize && self.coalesce(file, start, true).await?
                || self.loosen(file, range).await?
            {
                return Ok(true);
            }
            start += window;
        }
        Ok(false)
    }

    /// Up to where the body is all that this writer sees of the file. Its own chunks must go on matching
    /// the ones that they hide.
    async fn untouched_end(&mut self, file: &File) -> Res<u32> {
        let (number, &mut writer) = self.writer(file)?;
        if file.is(flag::PRIVATE) {
            return Ok(0);
        }
        let mut end = if file.is(flag::DIRTY) {
            file.chunk_start
        } else {
            file.size
        };
        if self.store.has_unsynced(number) {
            let first = self
                .extent(file.body, Part::Patch, 0, Towards::Next)
                .await?;
            for extent in [first, self.store.open_extent(number)].iter().flatten() {
                end = end.min(extent.position);
            }
        }
        if writer.limit != Inode::NO_LIMIT {
            let last = self
                .chunk_in(file.body, Part::Extent, writer.limit.saturating_sub(1))
                .await?;
            end = end.min(last.map_or(0, |chunk| chunk.position));
        }
        Ok(end)
    }

    /// The extent of the body that holds the byte at `position`.
    async fn extent_at(&mut self, body: Id, position: u32) -> Res<Extent> {
        // A chunk that a sync has left alone starts there, and the table finds that much sooner by its key.
        let mut key = Key::extent(body, Part::Extent, position);
        let mut span = self.store.get(&key).await?;
        if span.is_none() {
            span = self
                .store
                .seek(&mut key, PART_PREFIX, Towards::Previous)
                .await?;
        }
        span.and_then(|span| Extent::from_key(&key, span))
            .filter(|extent| extent.end(self.store.geometry()) > position)
            .ok_or(Fault::Corrupt)
    }

    /// Takes a step towards making the window at `start` one extent, and says whether there was one.
    async fn coalesce(&mut self, file: &mut File, start: u32, verifies: bool) -> Res<bool> {
        let geometry = self.store.geometry();
        let end = start + geometry.window();
        let first = intact(self.extent_at(file.body, start).await)?;
        // A search back from the end of a window that is done would go through all the keys that it has deleted.
        let Some(first) = first.filter(|first| first.end(geometry) < end) else {
            return Ok(false);
        };
        let Some(last) = intact(self.extent_at(file.body, end - 1).await)? else {
            return Ok(false);
        };
        // To cut a long extent in two would cost more than this can gain.
        let is_crossed = first.position < start && first.is_long(geometry)
            || last.end(geometry) > end && last.is_long(geometry);
        let slot = self.store.rates().extent(geometry.window());
        if is_crossed || !self.store.has_room(&slot)? {
            return Ok(false);
        }
        // A chunk that runs over into the window is cut in two first.
        let range = if first.position < start {
            first.position..start
        } else {
            start..end
        };
        self.rewrite(file, range, verifies).await
    }

    /// Splits the pieces of a window, or refills its first short chunk. Says whether it did.
    async fn loosen(&mut self, file: &mut File, window: Range<u32>) -> Res<bool> {
        let (geometry, mut position) = (self.store.geometry(), window.start);
        // The chunks in pieces, and the first stretch of lone chunks that starts with a short one.
        let (mut in_pieces, mut ragged, mut is_growing) = (0, 0..0, false);
        while position < window.end {
            let Some(extent) = intact(self.extent_at(file.body, position).await)? else {
                return Ok(false);
            };
            position = extent.end(geometry);
            if extent.is_long(geometry) {
                let chunks = extent.span.len().div_ceil(geometry.chunk_stride().max(1));
                in_pieces += if extent.position < window.start || chunks == EXTENT_CHUNKS {
                    0
                } else {
                    chunks
                };
                is_growing = false;
            } else if is_growing {
                ragged.end = position
                    .min(window.end)
                    .min(ragged.start + geometry.chunk_data());
            } else if ragged.is_empty() && extent.position >= window.start {
                (ragged, is_growing) = (
                    extent.position..0,
                    extent.span.len() < geometry.chunk_stride(),
                );
            }
        }
        if (1..=MAX_SPLIT).contains(&in_pieces) {
            let split = self.split(file.body, window).await;
            if self.store.was_done(split)? {
                return Ok(true);
            }
        }
        Ok(!ragged.is_empty() && self.rewrite(file, ragged, true).await?)
    }

    /// Gives each chunk of the pieces that start in a window a key of its own. That copies nothing.
    #[inline(never)]
    async fn split(&mut self, body: Id, window: Range<u32>) -> Res {
        let (geometry, mut draft) = (self.store.geometry(), Draft::new());
        while self.draft(&mut draft).await? {
            let (mut position, mut pieces) = (window.start, Charge::ZERO);
            while position < window.end {
                let extent = self.extent_at(body, position).await?;
                position = extent.end(geometry);
                if extent.position >= window.start
                    && extent.is_long(geometry)
                    && extent.span.len() <= MAX_SPLIT * geometry.chunk_stride()
                {
                    self.stage_split(&mut draft, &extent, 0..0).await;
                    self.store.rates().add_split(&mut pieces, extent.span.len());
                }
            }
            self.store.add_freed(&mut draft, &pieces);
        }
        Ok(())
    }

    /// Stores `range` anew as one extent: a whole window, or a chunk. It starts where an extent does, and if
    /// it ends inside a lone chunk, the rest of that is stored anew too. Says whether this was possible.
    ///
    /// Damage that is met midway costs a recovery. So work that may be tried again `verifies` first.
    #[inline(never)]
    async fn rewrite(&mut self, file: &mut File, range: Range<u32>, verifies: bool) -> Res<bool> {
        let result = self.replace_range(file.body, range, verifies).await;
        if result.is_ok() && !file.is(flag::DIRTY) {
            // The buffered chunk may be no chunk any more.
            file.start_chunk(0);
        }
        self.store.was_done(result)
    }

    async fn replace_range(&mut self, body: Id, range: Range<u32>, verifies: bool) -> Res {
        let geometry = self.store.geometry();
        let end = self.extent_at(body, range.end - 1).await?.end(geometry);
        let len = geometry.chunked_len(range.end - range.start);
        let is_window = len > geometry.chunk_stride();
        let mut draft = Draft::new();
        while self.draft(&mut draft).await? {
            if draft.is_streaming() {
                self.copy(body, range.clone(), true).await?;
                continue;
            }
            if verifies && draft.is_measuring() {
                self.copy(body, range.start..end, false).await?;
            }
            let mut position = range.start;
            while position < end {
                let old = self.extent_at(body, position).await?;
                if position > range.start {
                    self.store.add_delete(&mut draft, &old.key()).await;
                }
                position = old.end(geometry);
            }
            for (piece, is_streamed) in [(range.clone(), is_window), (range.end..end, false)] {
                let key = Key::extent(body, Part::Extent, piece.start);
                let len = geometry.chunked_len(piece.end - piece.start);
                if is_streamed {
                    self.store.add_streamed(&mut draft, &key, len).await;
                } else if len > 0 && self.store.add_pushed(&mut draft, &key, len).await {
                    self.copy(body, piece, true).await?;
                }
            }
        }
        if is_window {
            self.store.note(Event::Coalesce);
        }
        Ok(())
    }

    /// Reads and checks a range of the body. If it `pushes`, the range is written out as full chunks.
    async fn copy(&mut self, body: Id, range: Range<u32>, pushes: bool) -> Res {
        let mut copy = Copying {
            position: range.start,
            end: range.end,
            filled: 0,
            checksum: Checksum::new(Seed::chunk(body.0, range.start)),
        };
        while copy.position < copy.end {
            let extent = self.extent_at(body, copy.position).await?;
            let chunk = extent.chunk(self.store.geometry(), copy.position);
            let chunk = chunk.ok_or(Fault::Corrupt)?;
            self.copy_chunk(&chunk, &mut copy, pushes).await?;
        }
        Ok(())
    }

    /// Takes what belongs to the copy from one old chunk.
    #[inline(never)] // Its buffer is off the stack while chunks are looked up.
    async fn copy_chunk(&mut self, chunk: &Extent, copy: &mut Copying, pushes: bool) -> Res {
        let (geometry, mut buffer) = (self.store.geometry(), Aligned::<MAX_CHUNK>::ZERO);
        let content = front_mut(&mut buffer.0, chunk.span.content_len());
        self.store
            .read_frame(chunk.span, chunk.seed(), content, &mut [])
            .await?;
        let end = copy.end.min(chunk.end(geometry));
        while pushes && copy.position < end {
            let len = (end - copy.position).min(geometry.chunk_data() - copy.filled);
            let bytes = front(
                rest(content, (copy.position - chunk.position) as usize),
                len as usize,
            );
            copy.checksum.update(bytes);
            self.store.push(bytes).await;
            (copy.position, copy.filled) = (copy.position + len, copy.filled + len);
            if copy.filled == geometry.chunk_data() || copy.position == copy.end {
                let next = Checksum::new(Seed::chunk(chunk.body.0, copy.position));
                self.store
                    .push(&core::mem::replace(&mut copy.checksum, next).finish())
                    .await;
                copy.filled = 0;
            }
        }
        copy.position = end;
        Ok(())
    }
}
