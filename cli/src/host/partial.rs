//! The hidden file that new content goes to before it takes the old file's place.
//!
//! Its writer keeps it locked, so one that can be locked was left by a command that was killed.

use std::fs::{self, File};
use std::io;
use std::path::Path;

use tempfile::NamedTempFile;

use super::lock;

const PREFIX: &str = ".norlog-";
const SUFFIX: &str = ".partial";

/// Makes one, locked.
pub fn create(folder: &Path) -> io::Result<NamedTempFile> {
    loop {
        let mut builder = tempfile::Builder::new();
        let new = (builder.prefix(PREFIX).suffix(SUFFIX)).make_in(folder, |path| {
            let mut options = File::options();
            options.read(true).write(true).create_new(true).open(path)
        })?;
        lock::wait(new.as_file())?;
        // Until it was locked, another command could take it for abandoned.
        if new.path().exists() {
            return Ok(new);
        }
    }
}

/// Removes those that nobody is writing. Whatever fails here, the command can go on.
pub fn clear_abandoned(folder: &Path) {
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        let name = entry.file_name();
        let name = name.to_string_lossy();
        let is_partial = name.starts_with(PREFIX)
            && name.ends_with(SUFFIX)
            && entry.file_type().is_ok_and(|kind| kind.is_file());
        if is_partial
            && let Ok(file) = File::open(entry.path())
            && lock::is_abandoned(&file)
        {
            _ = fs::remove_file(entry.path());
        }
    }
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;

    #[test]
    fn a_file_is_cleared_only_once_its_writer_is_gone() {
        let folder = tempfile::tempdir().unwrap();
        let (file, path) = create(folder.path()).unwrap().keep().unwrap();
        clear_abandoned(folder.path());
        assert!(path.exists());
        drop(file);
        clear_abandoned(folder.path());
        assert!(!path.exists());
    }
}
