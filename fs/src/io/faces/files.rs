//! Opening and closing files, and reading or replacing one whole.

use super::{Engine, FileIo, Volume};
use crate::api::file::{File, OpenOptions, flag};
use crate::api::path::leaf;
use crate::api::transaction::NameOp;
use crate::bytes::{head, head_mut, rest, rest_mut};
use crate::error::{Error, Fault, Res, ensure};
use crate::format::extent::Extent;
use crate::format::frame::{Seed, hash};
use crate::format::items::{ID_LEN, Inode};
use crate::format::key::{Id, Part};
use embedded_storage_async::nor_flash::NorFlash;

impl<F: NorFlash, const RAM: usize> Volume<F, RAM> {
    /// Opens a file. See [`File`] for how handles to one file bear on each other.
    pub async fn open(
        &mut self,
        path: &str,
        options: OpenOptions,
    ) -> Result<File, Error<F::Error>> {
        let writes = options.0 & flag::WRITE != 0;
        if writes {
            writing!(
                self.engine,
                0,
                self.engine.prepare_open(path, options).await
            )?;
        }
        self.open_prepared(path, options).await
    }

    #[inline(never)] // The handle is off the stack while room is being made.
    async fn open_prepared(
        &mut self,
        path: &str,
        options: OpenOptions,
    ) -> Result<File, Error<F::Error>> {
        reading!(self.engine, self.engine.open(path, options).await)
    }

    /// Joins an open file to the volume for reading, writing, seeking and syncing.
    pub fn file<'a>(&'a mut self, file: &'a mut File) -> FileIo<'a, F, RAM> {
        FileIo {
            engine: &mut self.engine,
            file,
        }
    }

    /// Syncs a file and closes it. If the sync fails, what it was to commit is discarded: sync first to
    /// be able to try again.
    // An `async fn` would keep two copies of the handle in its future.
    #[allow(clippy::manual_async_fn)]
    pub fn close(&mut self, mut file: File) -> impl Future<Output = Result<(), Error<F::Error>>> {
        async move {
            let result = self.file(&mut file).sync().await;
            self.engine.release(&file);
            result
        }
    }

    /// Closes a file, and discards what has been written since its last sync. The space comes back with the
    /// next write, or sooner if that needs it.
    pub async fn discard(&mut self, file: File) -> Result<(), Error<F::Error>> {
        self.engine.release(&file);
        Ok(())
    }

    /// Reads a whole file into `buffer`, and returns its length.
    pub async fn read_file(
        &mut self,
        path: &str,
        buffer: &mut [u8],
    ) -> Result<usize, Error<F::Error>> {
        reading!(self.engine, self.engine.read_file(path, buffer).await)
    }

    /// Creates or replaces a whole file, atomically. The old content needs its space until then.
    pub async fn write_file(&mut self, path: &str, data: &[u8]) -> Result<(), Error<F::Error>> {
        let mut written = None;
        writing!(
            self.engine,
            data.len(),
            self.engine.write_file(path, data, &mut written).await
        )
    }
}

impl<F: NorFlash, const RAM: usize> Engine<F, RAM> {
    /// The directory that a file to be opened lies in, and whether its content is to be kept.
    async fn find_file(&mut self, path: &str, options: OpenOptions) -> Res<(Id, bool)> {
        let has = |flags| options.0 & flags != 0;
        ensure(has(flag::READ | flag::WRITE), Fault::InvalidArgument)?;
        let (parent, found) = self.resolve(&[], path, None).await?;
        ensure(found.is_some() || has(flag::CREATE), Fault::NotFound)?;
        ensure(found.is_none() || !has(flag::EXCLUSIVE), Fault::Exists)?;
        ensure(
            found.and_then(|found| found.directory()).is_none(),
            Fault::IsADirectory,
        )?;
        Ok((parent, found.is_some() && !has(flag::TRUNCATE)))
    }

    /// Finishes what a cut may have left undone of the last sync, before the file is written again.
    #[inline(never)]
    async fn prepare_open(&mut self, path: &str, options: OpenOptions) -> Res {
        match self.find_file(path, options).await? {
            (parent, true) => self.fold(parent, leaf(path)).await.map(drop),
            _ => Ok(()),
        }
    }

    async fn open(&mut self, path: &str, options: OpenOptions) -> Res<File> {
        let (parent, kept) = self.find_file(path, options).await?;
        let (mut file, mut inode) = (File::CLOSED, Inode::file(Id::NONE, Id::NONE));
        file.bind(parent, leaf(path), options);
        if kept {
            inode = self.load_entry(&mut file).await?;
        }
        file.ticket = inode.id.0;
        if file.is(flag::WRITE) {
            file.flags |= if kept { 0 } else { flag::CHANGED }
                | if file.body == Id::NONE {
                    flag::PRIVATE
                } else {
                    0
                };
            (self.stamp, file.stamp) = (self.stamp.wrapping_add(1), 0);
            // The name keeps a handle from before a remount from taking another file's slot.
            file.ticket = self.stamp.wrapping_add(hash(file.name()) ^ parent.0 << 16);
            self.writers
                .open(file.ticket, parent, file.name(), inode.limit);
        }
        Ok(file)
    }

    /// Gives up a writer's slot, and with it whatever the writer has not synced.
    pub(super) fn release(&mut self, file: &File) {
        if file.is(flag::WRITE) {
            self.writers.evict_ticket(file.ticket);
        }
    }

    /// Reads straight into the caller's buffer, chunk by chunk.
    async fn read_file(&mut self, path: &str, buffer: &mut [u8]) -> Res<usize> {
        let (span, inode) = self.existing(path).await?;
        ensure(!inode.is_dir, Fault::IsADirectory)?;
        if span.flag {
            return self
                .read_item(span, Seed::ITEM, &mut [0; ID_LEN], Some(buffer))
                .await;
        }
        let needed = self.body_size(&inode).await? as usize;
        let mut unread = buffer
            .get_mut(..needed)
            .ok_or(Fault::buffer_too_small(needed))?;
        while !unread.is_empty() {
            let position = (needed - unread.len()) as u32;
            let chunk = self.chunk(inode.body, inode.patched, position).await?;
            ensure(chunk.position == position, Fault::Corrupt)?;
            let len = chunk.span.content_len();
            self.device
                .read_frame(chunk.span, chunk.seed(), head_mut(unread, len), &mut [])
                .await?;
            unread = rest_mut(unread, len);
        }
        Ok(needed)
    }

    /// A small file is one transaction in the journal, where it shares a sector. A large one gets a body
    /// first, as a handle's would. `written` has that body, and how much is in it.
    #[inline(never)]
    async fn write_file(
        &mut self,
        path: &str,
        data: &[u8],
        written: &mut Option<(Id, u32)>,
    ) -> Res {
        let (geometry, budget) = (self.geometry(), self.budget());
        if data.len() <= geometry.unchunked_len(budget.max_small()) as usize {
            return self.change_name(NameOp::Write(data), path).await;
        }
        let (parent, _) = self.find_file(path, OpenOptions::new().create()).await?;
        let (body, position) = match written {
            Some(written) => written,
            None => {
                let chunks = self
                    .checked_end(0, data.len())?
                    .div_ceil(geometry.chunk_data());
                self.admit_chunks(Id::NONE, 0, chunks, budget.file_charge())?;
                let body = self.new_id()?;
                self.mark_unsynced(body, Part::Extent).await?;
                written.insert((body, 0))
            }
        };
        while (*position as usize) < data.len() {
            let chunk = head(
                rest(data, *position as usize),
                geometry.chunk_data() as usize,
            );
            self.store_new_chunk(Extent::at(*body, Part::Extent, *position), chunk)
                .await?;
            *position += chunk.len() as u32;
        }
        self.link_extent().await?;
        // Before the commit, which may take effect even if it fails.
        self.writers.evict_name(parent, leaf(path));
        self.store_entry(
            parent,
            leaf(path),
            Inode::file(Id::NONE, *body),
            &[],
            Some(Part::Extent),
        )
        .await?;
        Ok(())
    }
}
