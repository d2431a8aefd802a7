//! Opening and closing files, and the calls that take one whole.

use super::directories::inline_size;
use super::{FileFace, FileIo, Volume};
use crate::api::file::{File, Found, OpenOptions, flag};
use crate::api::path::leaf;
use crate::bytes::{front_mut, rest_mut};
use crate::error::{Error, Fault, Res, ensure};
use crate::format::frame::Seed;
use crate::format::items::{ID_LEN, Inode};
use crate::format::key::Id;
use crate::io::medium::Medium;

/// # Files
impl<F: Medium, const RAM: usize> Volume<F, RAM> {
    /// Opens a file. See [`File`] for how handles to one file bear on each other.
    ///
    #[doc = example!(r#"
let mut file = volume.open("data.csv", norlog::OpenOptions::new().create().append()).await?;
volume.file(&mut file).write(b"12:00,21.5\n").await?;
volume.close(file).await?;
assert_eq!(volume.stat("data.csv").await?.size(), 11);
"#)]
    pub async fn open(
        &mut self,
        path: &str,
        options: OpenOptions,
    ) -> Result<File, Error<F::Error>> {
        if F::WRITES && options.0 & flag::WRITE != 0 {
            writing!(self.store, self.files().prepare_open(path, options).await)?;
        }
        reading!(self.store, Ok(()))?;
        self.open_prepared(path, options).await
    }

    #[inline(never)] // The handle is off the stack during a recovery, and while room is being made.
    async fn open_prepared(
        &mut self,
        path: &str,
        options: OpenOptions,
    ) -> Result<File, Error<F::Error>> {
        let mut file = File::CLOSED;
        let opened = self.files().open(&mut file, path, options).await;
        leaving!(self.store, opened).map(|()| file)
    }

    /// Joins an open file to the volume for reading, writing, seeking and syncing.
    pub fn file<'a>(&'a mut self, file: &'a mut File) -> FileIo<'a, F, RAM> {
        FileIo {
            files: self.files(),
            file,
        }
    }

    /// Syncs a file and closes it. If the sync fails, what it was to commit is discarded.
    // An `async fn` would keep two copies of the handle in its future.
    #[allow(clippy::manual_async_fn)]
    pub fn close(&mut self, mut file: File) -> impl Future<Output = Result<(), Error<F::Error>>> {
        async move {
            let result = self.file(&mut file).sync().await;
            self.files().release(&file);
            result
        }
    }

    /// Closes a file, and discards what has been written since its last sync. The space comes back with the
    /// next write, or sooner if that needs it.
    pub async fn discard(&mut self, file: File) -> Result<(), Error<F::Error>> {
        self.files().release(&file);
        Ok(())
    }

    /// Reads a whole file into `buffer`, and returns its length.
    pub async fn read_file(
        &mut self,
        path: &str,
        buffer: &mut [u8],
    ) -> Result<usize, Error<F::Error>> {
        reading!(self.store, self.files().read_file(path, buffer).await)
    }

    /// Creates or replaces a whole file, atomically. The old content needs its space until then.
    ///
    #[doc = example!(r#"
volume.write_file("motd", b"hello").await?;
assert_eq!(volume.read_file("motd", &mut [0; 16]).await?, 5);
"#)]
    pub async fn write_file(&mut self, path: &str, data: &[u8]) -> Result<(), Error<F::Error>> {
        let mut written = None;
        writing!(
            self.store,
            self.files().write_file(path, data, &mut written).await
        )
    }
}

impl<F: Medium, const RAM: usize> FileFace<'_, F, RAM> {
    /// The directory that a file to be opened lies in, and its entry.
    pub(super) async fn find_file(
        &mut self,
        path: &str,
        options: OpenOptions,
    ) -> Res<(Id, Option<Found>)> {
        let has = |flags| options.0 & flags != 0;
        ensure(has(flag::READ | flag::WRITE), Fault::InvalidArgument)?;
        let (parent, found) = self.resolve(&[], path, None).await?;
        ensure(found.is_some() || has(flag::CREATE), Fault::NotFound)?;
        ensure(found.is_none() || !has(flag::EXCLUSIVE), Fault::Exists)?;
        ensure(
            found.and_then(|found| found.directory()).is_none(),
            Fault::IsADirectory,
        )?;
        Ok((parent, found))
    }

    /// Finishes what a cut may have left undone of the last sync, before the file is written again.
    #[inline(never)]
    async fn prepare_open(&mut self, path: &str, options: OpenOptions) -> Res {
        match self.find_file(path, options).await? {
            (parent, Some(_)) if options.0 & flag::TRUNCATE == 0 => {
                self.fold(parent, leaf(path)).await.map(drop)
            }
            _ => Ok(()),
        }
    }

    async fn open(&mut self, file: &mut File, path: &str, options: OpenOptions) -> Res {
        let (parent, found) = self.find_file(path, options).await?;
        let mut inode = Inode::file(Id::NONE, Id::NONE);
        file.bind(parent, leaf(path), options);
        if found.is_some() && !file.is(flag::TRUNCATE) {
            inode = self.load_entry(file).await?;
        } else {
            file.flags |= flag::CHANGED;
        }
        file.ticket = self.reader_ticket(inode.id);
        if F::WRITES && file.is(flag::WRITE) {
            file.flags |= if file.body == Id::NONE {
                flag::PRIVATE
            } else {
                0
            };
            // A cut may have kept the last whole window from being coalesced.
            let coalesced = (file.size / self.store.geometry().window().max(1)).saturating_sub(1);
            let writer = self.add_writer(file)?;
            (writer.limit, writer.coalesced) = (inode.limit, coalesced as u16);
            writer.inline_room = found.map_or(0, |found| inline_size(found.span)) as u8;
        }
        Ok(())
    }

    /// Reads straight into the caller's buffer, chunk by chunk.
    async fn read_file(&mut self, path: &str, buffer: &mut [u8]) -> Res<usize> {
        let (span, inode) = self.existing(path).await?;
        ensure(!inode.is_dir, Fault::IsADirectory)?;
        if span.is_flagged() {
            return self
                .store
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
            self.store
                .read_frame(chunk.span, chunk.seed(), front_mut(unread, len), &mut [])
                .await?;
            unread = rest_mut(unread, len);
        }
        Ok(needed)
    }
}
