//! A folder that gets all of a set of files, or none.
//!
//! It starts empty, so that nothing is replaced and no file of an earlier set passes for one of this.

use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use super::folder::host_name;
use crate::text;

pub struct Delivery<'a> {
    root: &'a Path,
    is_new: bool,
    /// What to take back unless the set is finished.
    written: Vec<PathBuf>,
}

impl<'a> Delivery<'a> {
    /// Makes nothing yet.
    pub fn new(root: &'a Path) -> Result<Self> {
        let is_new = !root.exists();
        if !is_new {
            let mut entries = fs::read_dir(root).with_context(|| text::path(root))?;
            ensure!(
                entries.next().is_none(),
                "{}: the folder is not empty; name a new one",
                text::path(root)
            );
        }
        Ok(Self {
            root,
            is_new,
            written: Vec::new(),
        })
    }

    /// The bytes that the folder has room for, if the system tells.
    pub fn room(&self) -> Option<u64> {
        #[cfg(unix)]
        {
            let root = std::path::absolute(self.root).ok()?;
            let disk = root
                .ancestors()
                .find_map(|at| rustix::fs::statvfs(at).ok())?;
            (disk.f_blocks > 0).then(|| disk.f_bavail.saturating_mul(disk.f_frsize))
        }
        #[cfg(not(unix))]
        None
    }

    /// Writes a file, and returns the name that it got, which is valid on any system.
    pub fn add(&mut self, name: &str, content: &[u8]) -> Result<String> {
        if self.written.is_empty() {
            fs::create_dir_all(self.root).with_context(|| text::path(self.root))?;
        }
        let name = host_name(&name.replace('%', "%25"), true);
        let path = self.root.join(&name);
        let mut file = File::create_new(&path).with_context(|| text::path(&path))?;
        let written = file.write_all(content).with_context(|| text::path(&path));
        self.written.push(path);
        written.map(|()| name)
    }

    /// Adds the file that marks the set as whole. It appears atomically.
    pub fn finish(mut self, name: &str, content: &[u8]) -> Result<()> {
        let path = self.root.join(name);
        let write = || super::LockedFile::open_or_new(&path)?.replace(content);
        write().with_context(|| text::path(&path))?;
        self.written.clear();
        Ok(())
    }
}

impl Drop for Delivery<'_> {
    fn drop(&mut self) {
        for path in &self.written {
            _ = fs::remove_file(path);
        }
        if self.is_new {
            // This fails unless it is empty.
            _ = fs::remove_dir(self.root);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_set_that_is_not_finished_is_taken_back() {
        let scratch = tempfile::tempdir().unwrap();
        let root = scratch.path().join("run");
        let mut delivery = Delivery::new(&root).unwrap();
        assert_eq!(delivery.add("a/b", b"1").unwrap(), "a%2Fb");
        assert!(root.join("a%2Fb").exists());
        drop(delivery);
        assert!(!root.exists());
    }
}
