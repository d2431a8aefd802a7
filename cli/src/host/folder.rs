//! The folder into which an image's content is extracted.
//!
//! Each untrusted name becomes exactly one path component, and no link below the folder is
//! followed, so nothing is written outside it.

use std::fmt::Write;
use std::fs::{self, File};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use crate::{console, text};

pub struct Folder<'a> {
    root: &'a Path,
    image: &'a Path,
    replace: bool,
}

impl<'a> Folder<'a> {
    /// Makes the folder if needed. `replace` lets files in it be replaced, though never `image`.
    pub fn new(root: &'a Path, image: &'a Path, replace: bool) -> Result<Self> {
        fs::create_dir_all(root).with_context(|| text::path(root))?;
        Ok(Self {
            root,
            image,
            replace,
        })
    }

    /// Makes the directory with these path components, and those above it.
    pub fn create_dir(&self, names: &[String]) -> Result<PathBuf> {
        let mut path = self.root.to_owned();
        for name in names {
            path.push(host_name(name, cfg!(windows)));
            match path.symlink_metadata() {
                Ok(found) => ensure!(
                    found.is_dir(),
                    "{} is a link or a file, not a directory",
                    text::path(&path)
                ),
                Err(_) => fs::create_dir(&path).with_context(|| text::path(&path))?,
            }
        }
        Ok(path)
    }

    /// Makes the empty file with these path components, and the directories above it.
    pub fn create_file(&self, names: &[String]) -> Result<File> {
        let (name, parents) = names.split_last().context("a file needs a name")?;
        let safe = host_name(name, cfg!(windows));
        let path = self.create_dir(parents)?.join(&safe);
        let create = || {
            if path.symlink_metadata().is_ok() {
                super::ensure_not_image(&path, self.image)?;
                ensure!(self.replace, "exists; pass --force to replace it");
                // Opening it would write through a link, hard or symbolic.
                fs::remove_file(&path)?;
            }
            Ok(File::create_new(&path)?)
        };
        let file = create().with_context(|| text::path(&path))?;
        if safe != *name {
            let (name, path) = (text::quoted(name), text::path(&path));
            console::note(format!("{name} is not a safe file name, and became {path}"));
        }
        Ok(file)
    }
}

/// `name`, with `%NN` for each character that would make it more or less than a file's name.
pub(super) fn host_name(name: &str, windows: bool) -> String {
    if name.is_empty() {
        return "%".into();
    }
    let stem = name.split('.').next().unwrap_or(name).trim_end();
    let stem = stem.to_ascii_uppercase();
    let is_device = ["CON", "PRN", "AUX", "NUL", "CONIN$", "CONOUT$"].contains(&stem.as_str())
        || (stem.chars().count() == 4 && (stem.starts_with("COM") || stem.starts_with("LPT")))
            && stem.ends_with(char::is_numeric);
    let mut safe = String::new();
    for (at, c) in name.char_indices() {
        let windows_forbids = c < ' '
            || r#"\:*?"<>|"#.contains(c)
            || (at == 0 && is_device)
            || (at == name.len() - 1 && matches!(c, '.' | ' '));
        if matches!(c, '/' | '\0') || matches!(name, "." | "..") || (windows && windows_forbids) {
            _ = write!(safe, "%{:02X}", u32::from(c));
        } else {
            safe.push(c);
        }
    }
    safe
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_is_always_one_component() {
        for (name, unix, windows) in [
            ("é 100%.txt", "é 100%.txt", "é 100%.txt"),
            ("", "%", "%"),
            ("..", "%2E%2E", "%2E%2E"),
            ("../a", "..%2Fa", "..%2Fa"),
            ("/etc", "%2Fetc", "%2Fetc"),
            (r"..\a", r"..\a", "..%5Ca"),
            ("C:a", "C:a", "C%3Aa"),
            (".. ", ".. ", "..%20"),
            ("nul.txt", "nul.txt", "%6Eul.txt"),
            ("COM1", "COM1", "%43OM1"),
        ] {
            assert_eq!(host_name(name, false), unix);
            assert_eq!(host_name(name, true), windows);
        }
    }
}
