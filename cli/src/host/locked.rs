//! A file that one command at a time may replace.
//!
//! Its path always leads to the whole of the old content or the whole of the new.

use std::fs::{self, File};
use std::io::{Seek, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use super::{MAX_INPUT, lock, partial};

pub struct LockedFile {
    path: PathBuf,
    /// Holds the lock. There is none while the file does not exist.
    file: Option<File>,
}

impl LockedFile {
    /// Waits until no other command is changing the file.
    pub fn open(path: &Path) -> Result<Self> {
        // Renaming onto a link would replace the link, and leave the image as it was.
        let path = fs::canonicalize(path)?;
        ensure!(path.is_file(), "only a regular file can be changed");
        loop {
            let file = File::open(&path)?;
            lock::wait(&file)?;
            // The command that held the lock may have replaced the file.
            let locked = same_file::Handle::from_file(file.try_clone()?)?;
            if locked == same_file::Handle::from_path(&path)? {
                return Ok(Self::new(path, Some(file)));
            }
        }
    }

    /// As [`open`](Self::open). A missing file reads as empty, and appears when it is replaced.
    pub fn open_or_new(path: &Path) -> Result<Self> {
        if path.symlink_metadata().is_ok() {
            return Self::open(path);
        }
        Ok(Self::new(std::path::absolute(path)?, None))
    }

    fn new(path: PathBuf, file: Option<File>) -> Self {
        if let Some(folder) = path.parent() {
            partial::clear_abandoned(folder);
        }
        Self { path, file }
    }

    pub fn is_empty(&self) -> Result<bool> {
        let metadata = self.file.as_ref().map(File::metadata).transpose()?;
        Ok(metadata.is_none_or(|metadata| metadata.len() == 0))
    }

    pub fn read(&self) -> Result<Vec<u8>> {
        let Some(mut file) = self.file.as_ref() else {
            return Ok(Vec::new());
        };
        file.rewind()?;
        super::read_open(file, MAX_INPUT, "an image")
    }

    /// Replaces the content, durably and atomically, and keeps the lock.
    pub fn replace(&mut self, bytes: &[u8]) -> Result<()> {
        let folder = self.path.parent().context("is a directory")?;
        let mut new = partial::create(folder).context("cannot create a file in its folder")?;
        if let Some(old) = &self.file {
            let permissions = old.metadata()?.permissions();
            ensure!(!permissions.readonly(), "the file is read-only");
            new.as_file().set_permissions(permissions)?;
        }
        new.write_all(bytes)?;
        new.as_file().sync_all()?;
        if cfg!(windows) {
            // Windows will not rename onto an open file.
            self.file = None;
        }
        self.file = Some(new.persist(&self.path)?);
        // Not every system can sync a folder, and the rename has happened either way.
        _ = File::open(folder).and_then(|folder| folder.sync_all());
        Ok(())
    }
}
