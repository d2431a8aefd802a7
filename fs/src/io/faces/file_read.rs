//! Keeping a handle true to its file, and reading through its one-chunk buffer.

use super::Engine;
use super::directories::inline_size;
use crate::api::file::{File, flag};
use crate::bytes::{copy, head_mut, rest, rest_mut};
use crate::error::{Fault, Res, ensure};
use crate::format::frame::Seed;
use crate::format::items::{ID_LEN, Inode};
use crate::format::key::Part;

use embedded_storage_async::nor_flash::NorFlash;

impl<F: NorFlash, const RAM: usize> Engine<F, RAM> {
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
        if found.span.flag {
            ensure(file.size <= self.geometry().chunk_data(), Fault::Corrupt)?;
            let content = head_mut(&mut file.buffer, inline_size(found.span) as usize);
            self.device
                .read_frame(found.span, Seed::ITEM, &mut [0; ID_LEN], content)
                .await?;
            file.chunk_len = file.size as u8;
        }
        file.flags = file.flags & !flag::PATCHED | if inode.patched { flag::PATCHED } else { 0 };
        (file.body, file.stamp) = (inode.body, self.stamp);
        Ok(inode)
    }

    /// Ends a writer whose last call did not finish, or that has a patch it could not fold.
    pub(super) fn release_if_interrupted(&mut self, file: &File) {
        if file.is(flag::BUSY | flag::UNFOLDED) {
            self.release(file);
        }
    }

    /// Starts a call that may leave a writer unusable if it does not finish.
    pub(super) fn begin_call(&mut self, file: &mut File) {
        self.release_if_interrupted(file);
        file.flags |= flag::BUSY;
    }

    /// Checks that a handle is not stale, and catches a reader up with any change.
    pub(super) async fn revalidate(&mut self, file: &mut File) -> Res {
        if file.is(flag::WRITE) {
            return self.writers.slot(file.ticket).map(drop);
        }
        if file.stamp != self.stamp && self.load_entry(file).await?.id.0 != file.ticket {
            file.stamp = self.stamp.wrapping_sub(1);
            return Err(Fault::Stale);
        }
        Ok(())
    }

    #[inline(never)]
    pub(super) async fn read(&mut self, file: &mut File, buffer: &mut [u8]) -> Res<usize> {
        self.revalidate(file).await?;
        ensure(file.is(flag::READ), Fault::WrongMode)?;
        let buffer = head_mut(buffer, file.size.saturating_sub(file.position) as usize);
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
        if file.is(flag::WRITE) && !file.has_buffered(position) {
            self.spill_all(file).await?;
        }
        self.load_synced_chunk(file, position, overwrite_end).await
    }

    /// The same for a handle whose buffer and extents are all stored.
    pub(super) async fn load_synced_chunk(
        &mut self,
        file: &mut File,
        position: u32,
        overwrite_end: u32,
    ) -> Res {
        if file.has_buffered(position) {
            return Ok(());
        }
        file.start_chunk(0);
        let chunk = self
            .chunk(file.body, file.is(flag::PATCHED), position)
            .await?;
        let end = chunk.end(self.geometry()).min(file.size);
        if chunk.position < position || overwrite_end < end {
            let content = head_mut(&mut file.buffer, chunk.span.content_len());
            self.device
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
