//! Opening and closing files, and reading or replacing one whole.

use super::{Engine, FileIo, Volume};
use crate::api::file::{File, OpenOptions, flag};
use crate::api::path::leaf;
use crate::api::transaction::NameOp;
use crate::error::{Error, Fault, Res, ensure};
use crate::format::frame::hash;
use crate::format::items::Inode;
use crate::format::key::Id;
use embedded_storage_async::nor_flash::NorFlash;

impl<F: NorFlash, const RAM: usize> Volume<F, RAM> {
    /// Opens a file. See [`File`] for how handles to one file bear on each other.
    pub async fn open(
        &mut self,
        path: &str,
        options: OpenOptions,
    ) -> Result<File, Error<F::Error>> {
        let mut file = File::CLOSED;
        let result = self.engine.open(&mut file, path, options).await;
        self.engine.finish(result).map(|()| file)
    }

    /// Joins an open file to the volume for reading, writing, seeking and syncing.
    pub fn file<'a>(&'a mut self, file: &'a mut File) -> FileIo<'a, F, RAM> {
        FileIo {
            engine: &mut self.engine,
            file,
        }
    }

    /// Syncs a file and closes it. If the sync fails, what it was to commit is discarded.
    pub async fn close(&mut self, mut file: File) -> Result<(), Error<F::Error>> {
        let result = self.engine.sync(&mut file).await;
        self.engine.release(&file);
        self.engine.finish(result)
    }

    /// Closes a file, and discards what has been written since its last sync.
    pub async fn discard(&mut self, file: File) -> Result<(), Error<F::Error>> {
        let result = self.engine.discard(&file).await;
        self.engine.finish(result)
    }

    /// Reads a whole file into `buffer`, and returns its length.
    pub async fn read_file(
        &mut self,
        path: &str,
        buffer: &mut [u8],
    ) -> Result<usize, Error<F::Error>> {
        let result = self.engine.read_file(path, buffer).await;
        self.engine.finish(result)
    }

    /// Creates or replaces a whole file, atomically. The old content needs its space until then.
    pub async fn write_file(&mut self, path: &str, data: &[u8]) -> Result<(), Error<F::Error>> {
        let result = match self.engine.is_small_file(data.len()) {
            true => self.engine.change_name(NameOp::Write(data), path).await,
            false => self.engine.write_large_file(path, data).await,
        };
        self.engine.finish(result)
    }
}

impl<F: NorFlash, const RAM: usize> Engine<F, RAM> {
    async fn open(&mut self, file: &mut File, path: &str, options: OpenOptions) -> Res {
        ensure(
            options.0 & (flag::READ | flag::WRITE) != 0,
            Fault::InvalidArgument,
        )?;
        match options.0 & flag::WRITE {
            0 => self.enter().await?,
            _ => self.enter_write(0).await?,
        }
        let (parent, found) = self.resolve(&[], path, None).await?;
        file.bind(parent, leaf(path), options);
        ensure(found.is_some() || file.is(flag::CREATE), Fault::NotFound)?;
        ensure(found.is_none() || !file.is(flag::EXCLUSIVE), Fault::Exists)?;
        ensure(
            found.and_then(|found| found.directory()).is_none(),
            Fault::IsADirectory,
        )?;
        if !file.is(flag::WRITE) {
            file.ticket = self.load_entry(file).await?.id.0;
            return Ok(());
        }

        let mut limit = Inode::NO_LIMIT;
        if found.is_none() || file.is(flag::TRUNCATE) {
            file.flags |= flag::CHANGED;
        } else {
            self.fold(file).await?;
            limit = self.load_entry(file).await?.limit;
        }
        if file.body == Id::NONE {
            file.flags |= flag::PRIVATE;
        }
        self.stamp = self.stamp.wrapping_add(1);
        file.stamp = 0;
        // The name keeps a handle from before a remount from taking another file's slot.
        file.ticket = self.stamp.wrapping_add(hash(file.name()) ^ parent.0 << 16);
        self.writers.open(
            file.ticket,
            parent,
            file.name(),
            limit,
            file.is(flag::BRIEF),
        );
        Ok(())
    }

    /// Gives up a writer's slot, and with it whatever the writer has not synced.
    pub(super) fn release(&mut self, file: &File) {
        if file.is(flag::WRITE) {
            self.writers.evict_ticket(file.ticket);
        }
    }

    async fn discard(&mut self, file: &File) -> Res {
        self.release(file);
        self.enter().await?;
        if file.is(flag::WRITE) && !self.journal.closed {
            self.purge_some().await
        } else {
            Ok(())
        }
    }

    async fn read_file(&mut self, path: &str, buffer: &mut [u8]) -> Res<usize> {
        let mut file = File::CLOSED;
        self.open(&mut file, path, OpenOptions::new().read())
            .await?;
        let needed = file.size as usize;
        self.read(
            &mut file,
            buffer
                .get_mut(..needed)
                .ok_or(Fault::buffer_too_small(needed))?,
        )
        .await
    }

    /// Whether a file of this length is one transaction in the journal, where it shares a sector.
    fn is_small_file(&self, len: usize) -> bool {
        let geometry = self.geometry();
        geometry.sectors == 0 || len <= geometry.unchunked_len(self.budget().max_small()) as usize
    }

    async fn write_large_file(&mut self, path: &str, data: &[u8]) -> Res {
        // The file is checked to fit before it is opened, which would end another writer of it.
        self.enter_write(data.len()).await?;
        let mut file = File::CLOSED;
        let old = self.resolve(&[], path, None).await?.1;
        ensure(
            old.and_then(|old| old.directory()).is_none(),
            Fault::IsADirectory,
        )?;
        self.admit_write(&file, 0, data.len()).await?;
        self.open(
            &mut file,
            path,
            OpenOptions(flag::WRITE | flag::CREATE | flag::TRUNCATE | flag::BRIEF),
        )
        .await?;
        let mut result = self.write(&mut file, data).await;
        if result.is_ok() {
            result = self.sync(&mut file).await;
        }
        self.release(&file);
        result
    }
}
