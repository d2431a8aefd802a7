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

use crate::format::items::Inode;
use crate::format::key::{Id, Key, Part};
use crate::ram::journal::Draft;
use core::cmp::Ordering;
use embedded_storage_async::nor_flash::NorFlash;

/// An append rewrites a last chunk that is shorter than this, and starts a new one after any other. That
/// bounds both the cost of a small synced append and the number of chunks that wait to be coalesced.
const SHORT_CHUNK: u8 = 32;

impl<F: NorFlash, const RAM: usize> Engine<F, RAM> {
    /// Checks that a handle is a writer, and not stale.
    async fn check_writer(&mut self, file: &mut File) -> Res {
        self.revalidate(file).await?;
        ensure(file.is(flag::WRITE), Fault::WrongMode)
    }

    #[inline(never)]
    pub(super) async fn write(
        &mut self,
        file: &mut File,
        start: u32,
        data: &[u8],
        reached: &mut Option<u32>,
    ) -> Res {
        self.check_writer(file).await?;
        if data.is_empty() {
            return Ok(());
        }
        self.fill(file, start, data, reached).await?;
        file.position = start + data.len() as u32;
        Ok(())
    }

    #[inline(never)]
    pub(super) async fn set_len(
        &mut self,
        file: &mut File,
        len: u32,
        reached: &mut Option<u32>,
    ) -> Res {
        self.check_writer(file).await?;
        match len.cmp(&file.size) {
            Ordering::Less => self.truncate(file, len).await,
            Ordering::Equal => Ok(()),
            Ordering::Greater => self.fill(file, len, &[], reached).await,
        }
    }

    /// Where `len` bytes from `start` end, if a file can be that long.
    pub(super) fn checked_end(&self, start: u32, len: usize) -> Res<u32> {
        let max = self.budget().max_file();
        let end = u32::try_from(len)
            .ok()
            .and_then(|len| start.checked_add(len));
        end.filter(|&end| end <= max)
            .ok_or(Fault::too_large(max as usize))
    }

    /// Refuses a write that would run out of room part of the way through.
    fn admit_write(&mut self, file: &File, from: u32, end: u32) -> Res {
        let (chunk_data, budget) = (self.geometry().chunk_data(), self.budget());
        let appends = from == file.size && from == file.chunk_end();
        if from >= file.chunk_start && end <= file.chunk_end()
            || appends && end - file.chunk_start <= chunk_data
        {
            return Ok(());
        }
        // An overwrite also stores the rest of the chunks at its two ends, and the one now buffered.
        let buffered = if file.is(flag::DIRTY) || file.body == Id::NONE {
            file.chunk_len.into()
        } else {
            0
        };
        let chunks = (end - from + buffered).div_ceil(chunk_data) + 2 * u32::from(from < file.size);
        let marked = self.writers.slot(file.ticket)?.body != Id::NONE;
        let rest = if marked {
            budget.entry_charge()
        } else {
            budget.file_charge()
        };
        self.admit_chunks(file.body, from - buffered.min(from), chunks, rest)
    }

    /// Writes `data` at `start`, after zeros from the end of the file if that is further back. `reached`
    /// is how far earlier attempts have got.
    async fn fill(
        &mut self,
        file: &mut File,
        start: u32,
        data: &[u8],
        reached: &mut Option<u32>,
    ) -> Res {
        let end = self.checked_end(start, data.len())?;
        if reached.is_none() {
            self.admit_write(file, start.min(file.size), end)?;
        }
        let mut position = *reached.get_or_insert(start.min(file.size));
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
            *reached = Some(position);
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
            let body = if file.is(flag::PRIVATE) {
                self.new_id()?
            } else {
                file.body
            };
            self.mark_unsynced(body, file.part()).await?;
            (self.writers.slot(file.ticket)?.body, file.body) = (body, body);
            file.flags |= flag::DIRTY
                | if file.is(flag::PRIVATE) {
                    0
                } else {
                    flag::PATCHED
                };
        }
        let chunk = Extent::at(file.body, file.part(), file.chunk_start);
        if file.is(flag::SPILLED) {
            self.store_chunk(chunk, file.chunk(), true).await?;
        } else {
            self.store_new_chunk(chunk, file.chunk()).await?;
        }
        file.flags = file.flags & !(flag::DIRTY | flag::NEW) | flag::SPILLED;
        Ok(())
    }

    /// Stores the marker that dooms a part's extents unless they are synced.
    pub(super) async fn mark_unsynced(&mut self, body: Id, part: Part) -> Res {
        if part == Part::Patch {
            self.purge_now(&mut Key::part(body, part, &[])).await?;
        }
        let mut draft = Draft::growing();
        while self.draft(&mut draft).await? {
            self.add_marker(&mut draft, &mut Key::part(body, part, &[]), true)
                .await?;
        }
        Ok(())
    }

    /// Stores a chunk where its part has none yet: in a bulk sector if it can, or else in the journal.
    pub(super) async fn store_new_chunk(&mut self, chunk: Extent, data: &[u8]) -> Res {
        if self.add_bulk_chunk(chunk, data).await? {
            Ok(())
        } else {
            self.store_chunk(chunk, data, false).await
        }
    }

    /// Commits a chunk to the journal. It `replaces` the part's chunk at that position, if there is one.
    pub(super) async fn store_chunk(&mut self, chunk: Extent, data: &[u8], replaces: bool) -> Res {
        if self
            .writers
            .extent
            .is_some_and(|open| open.body == chunk.body)
        {
            self.link_extent().await?;
        }
        let mut draft = Draft::growing();
        while self.draft(&mut draft).await? {
            if replaces {
                let range = chunk.position..chunk.position + data.len() as u32;
                self.stage_cut(&mut draft, chunk.body, chunk.part, range, true)
                    .await?;
            }
            self.add_chunks(&mut draft, &chunk.key(), data).await?;
        }
        Ok(())
    }
}
