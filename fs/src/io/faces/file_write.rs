//! Writing through a handle, where no one else can see it yet.
//!
//! Chunks that leave the buffer go to a body of the writer's own if the file is new, small or truncated,
//! and to the body's patch if not. Either lies under an orphan marker until the sync, so a cut or an
//! abandoned handle gives the space back.

use super::{Engine, intact};
use crate::api::file::{File, flag};
use crate::bytes::{copy, head_mut, rest, rest_mut};
use crate::error::{Fault, Res, ensure};
use crate::format::extent::Extent;
use crate::format::geometry::SLOT;
use crate::format::header::Usage;
use crate::format::items::Inode;
use crate::format::key::{Id, Key, Part};
use crate::format::span::Span;
use crate::ram::journal::Draft;
use embedded_storage_async::nor_flash::NorFlash;

/// An append rewrites a last chunk that is shorter than this, and starts a new one after any other. That
/// bounds both the cost of a small synced append and the number of chunks that wait to be coalesced.
const SHORT_CHUNK: u8 = 32;

impl<F: NorFlash, const RAM: usize> Engine<F, RAM> {
    /// Starts a call that changes a handle's file.
    pub(super) async fn enter_file(&mut self, file: &mut File, incoming: usize) -> Res {
        self.revalidate(file).await?;
        ensure(file.is(flag::WRITE), Fault::WrongMode)?;
        self.enter_write(incoming).await
    }

    pub(super) async fn write(&mut self, file: &mut File, data: &[u8]) -> Res {
        let start = if file.is(flag::APPEND) {
            file.size
        } else {
            file.position
        };
        self.enter_file(
            file,
            data.len()
                .saturating_add(start.saturating_sub(file.size) as usize),
        )
        .await?;
        if !data.is_empty() {
            self.write_at(file, start, data).await?;
            file.position = start + data.len() as u32;
        }
        Ok(())
    }

    pub(super) async fn set_len(&mut self, file: &mut File, len: u32) -> Res {
        self.enter_file(file, len.saturating_sub(file.size) as usize)
            .await?;
        if len >= file.size {
            return self.write_at(file, len, &[]).await;
        }
        file.begin_call();
        let result = self.truncate(file, len).await;
        file.end_call(result)
    }

    /// Refuses a write that would run out of room part of the way through.
    pub(super) async fn admit_write(&mut self, file: &File, start: u32, len: usize) -> Res {
        let (geometry, budget) = (self.geometry(), self.budget());
        let max = budget.max_file();
        let end = u32::try_from(len)
            .ok()
            .and_then(|len| start.checked_add(len))
            .filter(|&end| end <= max);
        let end = end.ok_or(Fault::too_large(max as usize))?;
        let from = start.min(file.size);
        let appends = from == file.size && from == file.chunk_end();
        if from >= file.chunk_start && end <= file.chunk_end()
            || appends && end - file.chunk_start <= geometry.chunk_data()
        {
            return Ok(());
        }

        // An overwrite also stores the rest of the chunks at its two ends, and the one now buffered.
        let buffered = if file.is(flag::DIRTY) || file.body == Id::NONE {
            file.chunk_len.into()
        } else {
            0
        };
        let chunks = (end - from + buffered).div_ceil(geometry.chunk_data())
            + 2 * u32::from(from < file.size);
        let each = budget.charge(
            &Key::extent(file.body, Part::Patch, 0),
            geometry.chunk_stride(),
        );
        let in_journal = Usage {
            items: each.items.saturating_mul(chunks),
            index: each.index * chunks,
        };

        let open = self
            .writers
            .extent
            .filter(|extent| extent.body == file.body);
        let room = open.map_or(0, |extent| geometry.extent_len() - extent.span.len());
        let partial = u32::from(
            open.is_none()
                && self.bulk_head().is_some_and(|at| {
                    (geometry.chunk_stride()..geometry.extent_len()).contains(&geometry.room(at))
                }),
        );
        let slots = (chunks * geometry.chunk_stride())
            .saturating_sub(room)
            .div_ceil(geometry.extent_len())
            + partial;
        let in_bulk = Usage {
            items: slots * SLOT,
            index: 16 * slots,
        };
        let marked = self.writers.owns(file.body) && file.body != Id::NONE;
        let rest = if marked {
            budget.entry_charge()
        } else {
            budget.file_charge()
        };
        let (in_journal, in_bulk) = (in_journal.plus(rest), in_bulk.plus(rest));
        if self.surely_fits(in_journal) || self.fits(in_bulk).await? {
            Ok(())
        } else {
            self.admit(in_journal).await
        }
    }

    async fn write_at(&mut self, file: &mut File, start: u32, data: &[u8]) -> Res {
        self.admit_write(file, start, data.len()).await?;
        file.begin_call();
        let result = self.fill(file, start, data).await;
        file.end_call(result)
    }

    /// Writes `data` at `start`, after zeros from the end of the file if that is further back.
    async fn fill(&mut self, file: &mut File, start: u32, data: &[u8]) -> Res {
        let (mut position, end) = (start.min(file.size), start + data.len() as u32);
        while position < end {
            if position < file.size {
                self.load_chunk(file, position, end).await?;
            } else {
                self.load_last_chunk(file).await?;
            }
            // Only the last chunk may grow.
            let is_last = file.chunk_end() == file.size;
            let capacity = if is_last {
                self.geometry().chunk_data()
            } else {
                file.chunk_len.into()
            };
            let offset = position - file.chunk_start;
            let room = rest_mut(
                head_mut(&mut file.buffer, capacity as usize),
                offset as usize,
            );
            let done = match position.checked_sub(start) {
                Some(written) => copy(room, rest(data, written as usize)),
                None => {
                    let gap = head_mut(room, (start - position) as usize);
                    gap.fill(0);
                    gap.len()
                }
            };
            position += done as u32;
            file.chunk_len = file.chunk_len.max((position - file.chunk_start) as u8);
            file.size = file.size.max(position);
            file.flags |= flag::DIRTY | flag::CHANGED | flag::HALF_DONE;
        }
        Ok(())
    }

    /// Buffers the chunk that an append goes to.
    async fn load_last_chunk(&mut self, file: &mut File) -> Res {
        // A chunk that a limit cuts short must be rewritten, as its hidden end is in the way.
        let limited = self.writers.slot(file.ticket)?.limit != Inode::NO_LIMIT;
        if file.chunk_end() != file.size
            && intact(self.load_chunk(file, file.size - 1, 0).await)?.is_none()
        {
            ensure(!limited && !file.is(flag::DIRTY), Fault::Corrupt)?;
            file.start_chunk(file.size);
        }
        let unstored = file.is(flag::DIRTY) || file.body == Id::NONE;
        let has_room = u32::from(file.chunk_len) < self.geometry().chunk_data();
        if !(has_room && (unstored || limited || file.chunk_len < SHORT_CHUNK)) {
            self.spill(file).await?;
            file.start_chunk(file.size);
            file.flags |= flag::NEW;
        }
        Ok(())
    }

    /// Cuts the writer's own extents at once. The synced ones are only hidden, by the limit.
    async fn truncate(&mut self, file: &mut File, len: u32) -> Res {
        if file.chunk_start >= len {
            file.flags |= flag::HALF_DONE;
            file.start_chunk(0);
        }
        let mut from = len;
        if self.writers.slot(file.ticket)?.body != Id::NONE {
            // The chunk that the cut goes through moves to the buffer, and is stored again shorter.
            self.link_extent().await?;
            let own = if len > 0 {
                self.chunk_in(file.body, file.part(), len - 1).await?
            } else {
                None
            };
            if let Some(chunk) = own {
                self.load_chunk(file, len - 1, 0).await?;
                (from, file.flags) = (chunk.position, file.flags & !flag::SPILLED | flag::DIRTY);
            }
            file.flags |= flag::HALF_DONE;
            self.cut(file.body, file.part(), from..u32::MAX).await?;
        }
        file.chunk_len = u32::from(file.chunk_len).min(len - file.chunk_start) as u8;
        (file.size, file.flags) = (len, file.flags | flag::CHANGED);
        if !file.is(flag::PRIVATE) {
            let slot = self.writers.slot(file.ticket)?;
            slot.limit = slot.limit.min(len);
        }
        Ok(())
    }

    /// Stores the buffered chunk, and puts every unsynced extent in the index.
    pub(super) async fn spill_all(&mut self, file: &mut File) -> Res {
        self.spill(file).await?;
        self.link_extent().await
    }

    /// Stores the buffered chunk among the writer's unsynced extents, unless it is stored already.
    async fn spill(&mut self, file: &mut File) -> Res {
        if file.chunk_len == 0 || !file.is(flag::DIRTY) && file.body != Id::NONE {
            return Ok(());
        }
        if self.writers.slot(file.ticket)?.body == Id::NONE {
            self.start_unsynced(file).await?;
        }
        if file.is(flag::SPILLED) || !self.spill_to_bulk(file).await? {
            self.link_extent().await?;
            self.store_chunk(file, file.part()).await?;
        }
        file.flags = file.flags & !(flag::DIRTY | flag::NEW) | flag::SPILLED;
        Ok(())
    }

    /// Stores the marker that dooms the writer's extents unless they are synced.
    async fn start_unsynced(&mut self, file: &mut File) -> Res {
        let body = if file.is(flag::PRIVATE) {
            self.new_id()?
        } else {
            file.body
        };
        if !file.is(flag::PRIVATE) {
            self.purge_now(&mut file.unsynced_keys(body)).await?;
        }
        let mut draft = Draft::growing();
        while self.draft(&mut draft).await? {
            self.add_marker(&mut draft, &mut file.unsynced_keys(body), true)
                .await?;
        }
        (self.writers.slot(file.ticket)?.body, file.body) = (body, body);
        file.flags |= flag::DIRTY
            | if file.is(flag::PRIVATE) {
                0
            } else {
                flag::PATCHED
            };
        Ok(())
    }

    /// Commits the buffered chunk to the journal, in place of the part's chunk at that position.
    pub(super) async fn store_chunk(&mut self, file: &File, part: Part) -> Res {
        let mut draft = Draft::growing();
        while self.draft(&mut draft).await? {
            if !file.is(flag::NEW) {
                self.stage_cut(
                    &mut draft,
                    file.body,
                    part,
                    file.chunk_start..file.chunk_end(),
                    true,
                )
                .await?;
            }
            self.add_chunks(
                &mut draft,
                &Key::extent(file.body, part, file.chunk_start),
                file.chunk(),
            )
            .await?;
        }
        Ok(())
    }

    /// Adds the buffered chunk to the open extent, or starts one with it if it is full. Says whether it
    /// did. Such chunks need no marks, as the record that names their extent commits them.
    async fn spill_to_bulk(&mut self, file: &File) -> Res<bool> {
        let geometry = self.geometry();
        let mut chunk = Extent {
            body: file.body,
            part: file.part(),
            position: file.chunk_start,
            span: Span::NONE,
        };
        let is_full = u32::from(file.chunk_len) == geometry.chunk_data();
        loop {
            let head = *self.bulk_head();
            let continued = self.writers.extent.filter(|open| {
                (open.body, open.end(geometry), Some(open.span.end()))
                    == (chunk.body, chunk.position, head)
            });
            let at = match continued {
                Some(open) => open.span.end(),
                None if !is_full => return Ok(false),
                None => {
                    self.link_extent().await?;
                    let Some(at) = self.start_extent().await? else {
                        return Ok(false);
                    };
                    at
                }
            };
            self.device.start(at);
            self.device
                .push_frame(chunk.seed(), file.chunk(), &[])
                .await?;
            chunk.span = Span::new(at, at.until(self.device.position()));
            self.device.flush().await?;
            *self.bulk_head() = Some(self.device.position());
            self.device.dirty = false;
            if self.take_failure()? {
                continue;
            }
            let mut extent = continued.unwrap_or(chunk);
            extent.span = Span::new(extent.span.at, extent.span.at.until(chunk.span.end()));
            self.writers.extent = Some(extent);
            if extent.span.len() == geometry.extent_len() {
                self.keep_bulk_head_for_slot();
            }
            if !is_full || extent.span.len() == geometry.extent_len() || !self.has_bulk_room() {
                self.link_extent().await?;
            }
            return Ok(true);
        }
    }

    /// Puts the open extent in the index, whichever writer it belongs to. Its space is already granted.
    pub(super) async fn link_extent(&mut self) -> Res {
        // Without a body, it is left over from coalescing that did not commit.
        self.writers
            .extent
            .take_if(|extent| extent.body == Id::NONE);
        let Some(extent) = self.writers.extent else {
            return Ok(());
        };
        let mut draft = Draft::new();
        while self.draft(&mut draft).await? {
            self.add_link(&mut draft, &extent.key(), extent.span)
                .await?;
        }
        self.writers.extent = None;
        Ok(())
    }
}
