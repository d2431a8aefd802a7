//! Writing through a handle, where no one else can see it yet.
//!
//! A chunk that leaves the buffer is **spilled**: to a body of the writer's own if the file is new, small or
//! truncated, and to the body's patch if not. Either lies under an orphan marker until the sync, so a cut or
//! an abandoned handle gives the space back. A write is admitted as a whole, so nothing here is refused.

use super::admit::{Layout, Stream};
use super::{Draft, FileFace};
use crate::api::file::{File, flag};
use crate::bytes::{copy, front_mut, rest, rest_mut};
use crate::error::{Fault, Res, ensure, intact};
use crate::format::extent::Extent;
use crate::format::items::Inode;
use crate::format::key::{Id, Key, Part};
use crate::io::medium::Medium;
use core::cmp::Ordering;

/// A write that has been admitted, and how far it has got.
#[derive(Clone, Copy)]
pub(super) struct Progress {
    layout: Layout,
    position: u32,
}

impl<F: Medium, const RAM: usize> FileFace<'_, F, RAM> {
    /// Checks that a handle is a writer, and gets it ready to write.
    async fn check_writer(&mut self, file: &mut File) -> Res {
        self.revalidate(file).await?;
        ensure(file.is(flag::WRITE), Fault::WrongMode)?;
        self.finish_fold(file).await
    }

    #[inline(never)]
    pub(super) async fn write(
        &mut self,
        file: &mut File,
        start: u32,
        data: &[u8],
        progress: &mut Option<Progress>,
    ) -> Res {
        self.check_writer(file).await?;
        if data.is_empty() {
            return Ok(());
        }
        self.admit_and_fill(file, start, data, progress).await?;
        file.position = start + data.len() as u32;
        Ok(())
    }

    #[inline(never)]
    pub(super) async fn set_len(
        &mut self,
        file: &mut File,
        len: u32,
        progress: &mut Option<Progress>,
    ) -> Res {
        self.check_writer(file).await?;
        match len.cmp(&file.size) {
            Ordering::Less => self.truncate(file, len).await,
            Ordering::Equal => Ok(()),
            Ordering::Greater => self.admit_and_fill(file, len, &[], progress).await,
        }
    }

    /// Writes `data` at `start`, after zeros from the end of the file if that is further back.
    async fn admit_and_fill(
        &mut self,
        file: &mut File,
        start: u32,
        data: &[u8],
        progress: &mut Option<Progress>,
    ) -> Res {
        let progress = match progress {
            Some(progress) => progress,
            None => {
                let (position, end) = (start.min(file.size), self.checked_end(start, data.len())?);
                let layout = self.admit_write(file, position, end).await?;
                progress.insert(Progress { layout, position })
            }
        };
        self.fill(file, start, data, progress).await
    }

    #[inline(never)] // Its locals are off the stack while the file is compacted.
    async fn fill(
        &mut self,
        file: &mut File,
        start: u32,
        data: &[u8],
        progress: &mut Progress,
    ) -> Res {
        let Progress { layout, position } = progress;
        while *position < layout.end {
            let mut limit = file.size;
            if *position < file.size {
                self.load_chunk(file, *position, layout.end).await?;
                limit = limit.min(file.chunk_end());
            } else {
                self.load_last_chunk(file).await?;
                limit = limit.max(self.stream(file)?.limit());
                if limit == file.size {
                    self.spill(file, Some(*layout)).await?;
                    file.start_chunk(file.size);
                    file.flags |= flag::NEW;
                    limit = self.stream(file)?.limit();
                }
            }
            let room = front_mut(&mut file.buffer, (limit - file.chunk_start) as usize);
            let room = rest_mut(room, (*position - file.chunk_start) as usize);
            *position += match position.checked_sub(start) {
                Some(written) => copy(room, rest(data, written as usize)),
                None => {
                    let gap = front_mut(room, (start - *position) as usize);
                    gap.fill(0);
                    gap.len()
                }
            } as u32;
            file.chunk_len = file.chunk_len.max((*position - file.chunk_start) as u8);
            file.size = file.size.max(*position);
            file.flags |= flag::DIRTY | flag::CHANGED | flag::HALF_DONE;
        }
        Ok(())
    }

    /// Buffers the file's last chunk, or an empty one after it if that is damaged.
    pub(super) async fn load_last_chunk(&mut self, file: &mut File) -> Res {
        if file.chunk_end() != file.size
            && intact(self.load_chunk(file, file.size - 1, 0).await)?.is_none()
        {
            // A chunk that a limit cuts short must be rewritten, as its hidden end is in the way.
            let is_limited = self.writer(file)?.1.limit != Inode::NO_LIMIT;
            ensure(!is_limited && !file.is(flag::DIRTY), Fault::Corrupt)?;
            file.start_chunk(file.size);
        }
        Ok(())
    }

    /// Cuts the writer's own extents at once. The synced ones are only hidden, by the limit.
    async fn truncate(&mut self, file: &mut File, len: u32) -> Res {
        let number = self.writer(file)?.0;
        if file.chunk_start >= len {
            file.flags |= flag::HALF_DONE;
            file.start_chunk(0);
        }
        if self.store.has_unsynced(number) {
            // The chunk that the cut goes through moves to the buffer, and is stored again shorter.
            self.store.link_open_extent(number).await?;
            let mut from = len;
            if len > 0
                && let Some(chunk) = self.chunk_in(file.body, file.part(), len - 1).await?
            {
                self.load_chunk(file, len - 1, 0).await?;
                (from, file.flags) = (chunk.position, file.flags & !flag::SPILLED | flag::DIRTY);
            }
            file.flags |= flag::HALF_DONE;
            self.cut(file.body, file.part(), from..u32::MAX).await?;
        }
        file.chunk_len = u32::from(file.chunk_len).min(len - file.chunk_start) as u8;
        (file.size, file.flags) = (len, file.flags | flag::CHANGED);
        let windows = len / self.store.geometry().window().max(1);
        let (_, writer) = self.writer(file)?;
        writer.coalesced = writer.coalesced.min(windows as u16);
        if !file.is(flag::PRIVATE) {
            writer.limit = writer.limit.min(len);
        }
        Ok(())
    }

    /// Spills the buffered chunk, and puts every unsynced extent in the index.
    pub(super) async fn spill_all(&mut self, file: &mut File) -> Res {
        self.spill(file, None).await?;
        let number = self.writer(file)?.0;
        self.store.link_open_extent(number).await
    }

    /// Stores the buffered chunk among the writer's unsynced extents, unless it is stored already. It may
    /// open an extent if it makes way for an append with this `layout`.
    async fn spill(&mut self, file: &mut File, layout: Option<Layout>) -> Res {
        let (number, stream) = (self.writer(file)?.0, self.stream(file)?);
        if !stream.is_unstored {
            return Ok(());
        }
        if !stream.is_marked {
            let (part, shared) = (file.part(), (!file.is(flag::PRIVATE)).then_some(file.body));
            file.body = self.mark_unsynced(shared).await?;
            self.store.lease_body(number, file.body)?;
            file.flags |= flag::DIRTY
                | if part == Part::Patch {
                    flag::PATCHED
                } else {
                    0
                };
        }
        let chunk = Extent::at(file.body, file.part(), file.chunk_start);
        if !stream.continues() {
            self.store.link_open_extent(number).await?;
        }
        if stream.continues() || layout.is_some_and(|layout| stream.opens(layout)) {
            self.store.stream_chunk(number, chunk, file.chunk()).await?;
        } else {
            self.store_chunk(&chunk, file.chunk(), file.is(flag::SPILLED))
                .await?;
        }
        file.flags = file.flags & !(flag::DIRTY | flag::NEW) | flag::SPILLED;
        self.writer(file)?.1.spills = stream.spills.saturating_add(1);
        Ok(())
    }

    /// Stores the marker that dooms the patch of a `shared` body unless that is synced, or else the extents
    /// of a new body. Returns the body.
    pub(super) async fn mark_unsynced(&mut self, shared: Option<Id>) -> Res<Id> {
        let (mut body, part) = shared.map_or((Id::NONE, Part::Extent), |body| (body, Part::Patch));
        if shared.is_some() {
            self.store
                .purge_now(&mut Key::part(body, part, &[]))
                .await?;
        }
        let mut draft = Draft::covered();
        while self.draft(&mut draft).await? {
            if shared.is_none() {
                body = draft.new_id()?;
            }
            self.store
                .add_marker(&mut draft, &mut Key::part(body, part, &[]), true)
                .await;
        }
        Ok(body)
    }

    /// Where the writer's buffer stands.
    pub(super) fn stream(&mut self, file: &File) -> Res<Stream> {
        let (number, &mut writer) = self.writer(file)?;
        Ok(Stream {
            geometry: self.store.geometry(),
            start: file.chunk_start,
            end: file.chunk_end(),
            open_end: self.store.open_end(number),
            spills: writer.spills,
            is_unstored: file.chunk_len > 0 && (file.is(flag::DIRTY) || file.body == Id::NONE),
            is_spilled: file.is(flag::SPILLED),
            is_marked: self.store.has_unsynced(number),
            is_limited: writer.limit != Inode::NO_LIMIT,
        })
    }
}
