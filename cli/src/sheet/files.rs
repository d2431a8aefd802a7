//! The files that a sheet names.

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};

use crate::{host, text};

/// The folder that a sheet's paths start from: its own.
#[derive(Clone, Copy)]
pub struct Home<'a>(&'a Path);

impl<'a> Home<'a> {
    pub fn of(sheet: &'a Path) -> Self {
        Self(sheet.parent().unwrap_or(sheet))
    }

    fn join(self, name: &str) -> PathBuf {
        let path = self.0.join(name);
        match path.exists() {
            true => path,
            // The sheet may come from Windows.
            false => self.0.join(name.replace('\\', "/")),
        }
    }

    /// The regular file that a cell names.
    pub fn find(self, name: &str) -> Result<PathBuf> {
        ensure!(!name.is_empty(), "the file's path is missing");
        let path = self.join(name);
        ensure!(path.exists(), "{}: no such file", text::path(&path));
        ensure!(path.is_file(), "{}: not a regular file", text::path(&path));
        // To `host::read`, a bare - is standard input.
        Ok(match path == Path::new("-") {
            true => Path::new(".").join(path),
            false => path,
        })
    }

    /// As [`find`](Self::find), for a kind of sheet whose paths may start from the current folder.
    pub fn find_here_too(self, name: &str) -> Result<PathBuf> {
        match (self.find(name), Self(Path::new("")).find(name)) {
            (Ok(beside), Ok(here)) => {
                ensure!(
                    host::is_same_file(&beside, &here),
                    "ambiguous: both {} and {} exist",
                    text::path(&beside),
                    text::path(&here)
                );
                Ok(here)
            }
            (Err(_), Ok(here)) => Ok(here),
            (beside, Err(_)) => beside,
        }
    }
}
