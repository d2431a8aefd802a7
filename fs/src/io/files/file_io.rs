//! An open file joined to its volume, and the `embedded-io` traits on that.

use super::FileFace;
use crate::api::file::{File, flag};
use crate::error::Error;
use crate::io::medium::Medium;
use core::fmt;
use embedded_io_async::SeekFrom;

/// An open file joined to its volume, by [`Volume::file`](super::Volume::file).
///
/// It implements `Read`, `Write` and `Seek` of `embedded-io-async`, where `flush` is
/// [`sync`](Self::sync).
pub struct FileIo<'a, F: Medium, const RAM: usize = { crate::DEFAULT_RAM }> {
    pub(super) files: FileFace<'a, F, RAM>,
    pub(super) file: &'a mut File,
}

impl<F: Medium, const RAM: usize> FileIo<'_, F, RAM> {
    /// Reads from the current position, and returns how many bytes. That is fewer than `buffer` holds
    /// only at the end of the file.
    pub async fn read(&mut self, buffer: &mut [u8]) -> Result<usize, Error<F::Error>> {
        // Reading moves the buffer on, which makes a writer store what is in it.
        self.files.begin_call(self.file);
        let result = reading!(
            self.files.store,
            retrying!(self.files.store, self.files.read(self.file, buffer).await)
        );
        self.files.end_call(self.file, result)
    }

    /// Writes all of `data` at the current position. Writing past the end fills the gap with zeros.
    ///
    /// Once this has returned `Ok`, the room for syncing the data is set aside, whatever else is stored
    /// meanwhile. If it gives [`Full`](Error::Full), nothing has been written and the handle works on.
    pub async fn write(&mut self, data: &[u8]) -> Result<(), Error<F::Error>> {
        let start = if self.file.is(flag::APPEND) {
            self.file.size
        } else {
            self.file.position
        };
        let mut progress = None;
        self.files.begin_call(self.file);
        let result = writing!(
            self.files.store,
            self.files
                .write(self.file, start, data, &mut progress)
                .await
        );
        self.files.end_call(self.file, result)
    }

    /// Moves the position, which may go past the end, and returns it.
    pub async fn seek(&mut self, to: SeekFrom) -> Result<u32, Error<F::Error>> {
        self.size().await?;
        self.file.seek(to).ok_or(Error::InvalidArgument)
    }

    /// The file's length, with what this handle has written.
    pub async fn size(&mut self) -> Result<u32, Error<F::Error>> {
        self.files.release_if_interrupted(self.file);
        reading!(self.files.store, self.files.revalidate(self.file).await).map(|()| self.file.size)
    }

    /// Cuts the file short, or fills it up with zeros. The position stays. Cutting a synced file short
    /// and syncing that works even on a full volume.
    pub async fn set_len(&mut self, len: u32) -> Result<(), Error<F::Error>> {
        let mut progress = None;
        self.files.begin_call(self.file);
        let result = writing!(
            self.files.store,
            self.files.set_len(self.file, len, &mut progress).await
        );
        self.files.end_call(self.file, result)
    }

    /// Makes everything written since the last sync durable and visible, all at once.
    pub async fn sync(&mut self) -> Result<(), Error<F::Error>> {
        if !self.file.is(flag::WRITE) {
            return Ok(());
        }
        let is_changed = self.file.is(flag::CHANGED);
        self.files.begin_call(self.file);
        let result = writing!(
            self.files.store,
            self.files.commit_file(self.file).await,
            then if is_changed { self.files.follow_sync(self.file).await } else { Ok(()) }
        );
        self.files.end_call(self.file, result)
    }
}

impl<F: Medium, const RAM: usize> fmt::Debug for FileIo<'_, F, RAM> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.file.fmt(f)
    }
}

impl<F: Medium, const RAM: usize> embedded_io_async::ErrorType for FileIo<'_, F, RAM> {
    type Error = Error<F::Error>;
}

impl<F: Medium, const RAM: usize> embedded_io_async::Read for FileIo<'_, F, RAM> {
    async fn read(&mut self, buffer: &mut [u8]) -> Result<usize, Self::Error> {
        FileIo::read(self, buffer).await
    }
}

impl<F: Medium, const RAM: usize> embedded_io_async::Write for FileIo<'_, F, RAM> {
    async fn write(&mut self, data: &[u8]) -> Result<usize, Self::Error> {
        FileIo::write(self, data).await.map(|()| data.len())
    }

    async fn flush(&mut self) -> Result<(), Self::Error> {
        self.sync().await
    }
}

impl<F: Medium, const RAM: usize> embedded_io_async::Seek for FileIo<'_, F, RAM> {
    async fn seek(&mut self, to: SeekFrom) -> Result<u64, Self::Error> {
        FileIo::seek(self, to).await.map(u64::from)
    }
}
