//! Keeping a handle true to its file, and reading through its one-chunk buffer.

use super::FileFace;
use super::directories::inline_size;
use crate::api::file::{File, flag};
use crate::bytes::{copy, front_mut, rest, rest_mut};
use crate::error::{Fault, Res, ensure};
use crate::format::entries::Towards;
use crate::format::frame::Seed;
use crate::format::items::{ID_LEN, Inode};
use crate::format::key::{Id, Key, PART_PREFIX, Part};
use crate::io::medium::Medium;

impl<F: Medium, const RAM: usize> FileFace<'_, F, RAM> {
    /// Takes a handle's body and size from its entry, and a small file's content too.
    pub(super) async fn load_entry(&mut self, file: &mut File) -> Res<Inode> {
        let found = self
            .lookup(&[], file.parent, file.name())
            .await?
            .ok_or(Fault::Stale)?;
        let inode = found.inode.ok_or(Fault::Corrupt)?;
        ensure(!inode.is_dir, Fault::Stale)?;
        file.start_chunk(0);
        file.size = self.metadata(found.span, &inode).await?.size;
        if found.span.is_flagged() {
            ensure(
                file.size <= self.store.geometry().chunk_data(),
                Fault::Corrupt,
            )?;
            let content = front_mut(&mut file.buffer, inline_size(found.span) as usize);
            self.store
                .read_frame(found.span, Seed::ITEM, &mut [0; ID_LEN], content)
                .await?;
            file.chunk_len = file.size as u8;
        }
        file.flags = file.flags & !flag::PATCHED | if inode.patched { flag::PATCHED } else { 0 };
        (file.body, file.seen) = (inode.body, self.changes());
        Ok(inode)
    }

    /// Checks that a handle is not stale, and catches a reader up with any change.
    pub(super) async fn revalidate(&mut self, file: &mut File) -> Res {
        if file.is(flag::WRITE) {
            return self.writer(file).map(drop);
        }
        let changes = self.changes();
        if file.seen != changes {
            // A failure may leave part of another file's entry in the handle, so the next call looks again.
            let loaded = self
                .load_entry(file)
                .await
                .map(|inode| self.reader_ticket(inode.id));
            if loaded != Ok(file.ticket) {
                file.seen = changes.wrapping_sub(1);
                return loaded.and(Err(Fault::Stale));
            }
        }
        Ok(())
    }

    /// Checks the attributes and the content of a file or directory.
    pub(crate) async fn verify(&mut self, inode: &Inode) -> Res {
        let mut key = Key::part(inode.id, Part::Attribute, &[]);
        while let Some(span) = self
            .store
            .seek(&mut key, PART_PREFIX, Towards::Next)
            .await?
        {
            self.store
                .read_frame(span, Seed::ITEM, &mut [], &mut [])
                .await?;
            key.advance();
        }
        self.verify_content(inode).await
    }

    pub(super) async fn verify_content(&mut self, inode: &Inode) -> Res {
        let size = if inode.body == Id::NONE {
            0
        } else {
            self.body_size(inode).await?
        };
        let mut position = 0;
        while position < size {
            let chunk = self.chunk(inode.body, inode.patched, position).await?;
            self.store
                .read_frame(chunk.span, chunk.seed(), &mut [], &mut [])
                .await?;
            position = chunk.end(self.store.geometry());
        }
        Ok(())
    }

    #[inline(never)]
    pub(crate) async fn read(&mut self, file: &mut File, buffer: &mut [u8]) -> Res<usize> {
        self.revalidate(file).await?;
        ensure(file.is(flag::READ), Fault::WrongMode)?;
        let buffer = front_mut(buffer, file.size.saturating_sub(file.position) as usize);
        self.read_at(file, buffer).await?;
        file.position += buffer.len() as u32;
        Ok(buffer.len())
    }

    async fn read_at(&mut self, file: &mut File, mut buffer: &mut [u8]) -> Res {
        let mut position = file.position;
        while !buffer.is_empty() {
            self.load_chunk(file, position, 0).await?;
            let done = copy(
                buffer,
                rest(file.chunk(), (position - file.chunk_start) as usize),
            );
            (position, buffer) = (position + done as u32, rest_mut(buffer, done));
        }
        Ok(())
    }

    /// Buffers the chunk that holds `position`. It is not read if the caller is about to overwrite all
    /// of it, up to `overwrite_end`: that is how a damaged chunk is replaced.
    pub(super) async fn load_chunk(
        &mut self,
        file: &mut File,
        position: u32,
        overwrite_end: u32,
    ) -> Res {
        if file.has_buffered(position) {
            return Ok(());
        }
        if F::WRITES && file.is(flag::WRITE) {
            self.spill_all(file).await?;
        }
        file.start_chunk(0);
        let chunk = self
            .chunk(file.body, file.is(flag::PATCHED), position)
            .await?;
        let end = chunk.end(self.store.geometry()).min(file.size);
        if chunk.position < position || overwrite_end < end {
            let content = front_mut(&mut file.buffer, chunk.span.content_len());
            self.store
                .read_frame(chunk.span, chunk.seed(), content, &mut [])
                .await?;
        }
        (file.chunk_start, file.chunk_len) = (chunk.position, (end - chunk.position) as u8);
        if file.is(flag::PRIVATE) || chunk.part == Part::Patch {
            file.flags |= flag::SPILLED;
        }
        Ok(())
    }
}
