//! Changes to a volume that several commands make, with messages that say what to do next.

use anyhow::{Context, Result, anyhow};
use norlog::Error;

use crate::contents::{self, is_dir, join, split};
use crate::device::{StoreError, Volume};
use crate::text::plain;
use crate::units;

/// The schema version of a key's value; 0 if it has none, or cannot be read.
pub fn schema_version(volume: &mut Volume, key: &[u8]) -> u16 {
    let info = volume.value_info(key).ok().flatten();
    info.map_or(0, |info| info.version())
}

/// A failure to make `path`, with the directory above it named if that is what is missing.
pub fn explain(volume: &mut Volume, path: &str, error: StoreError) -> anyhow::Error {
    let mut names = split(path);
    names.pop();
    let parent = join(&names);
    if !matches!(error, Error::NotFound) || is_dir(volume, &parent) {
        return error.into();
    }
    let parent = plain(parent);
    anyhow!("the directory {parent} was not found; `norlog mkdir -p` makes it")
}

/// Makes a directory and those above it, where they are missing.
pub fn create_dirs(volume: &mut Volume, names: &[String]) -> Result<()> {
    for depth in 1..=names.len() {
        let path = join(&names[..depth]);
        if !is_dir(volume, &path) {
            volume.create_dir(&path).with_context(|| plain(path))?;
        }
    }
    Ok(())
}

/// Gives a file this content, unless it has it. `origin` names the content in messages.
///
/// An image is saved only on success, so unless a cut `may_strike`, the old content can go first
/// where there is no room for both.
pub fn write_file(
    volume: &mut Volume,
    path: &str,
    content: &[u8],
    origin: &str,
    may_strike: bool,
) -> Result<()> {
    let old_size = volume.stat(path).ok().map(|found| found.size() as usize);
    if old_size == Some(content.len()) {
        let mut old = Vec::new();
        if contents::copy_file(volume, path, &mut old).is_ok() && old == content {
            return Ok(());
        }
    }
    let mut written = volume.write_file(path, content);
    if matches!(written, Err(Error::Full)) && old_size > Some(0) && !may_strike {
        // Unlike a removal, this keeps the file's attributes.
        written = (volume.write_file(path, &[]))
            .and_then(|()| volume.space())
            .and_then(|_| volume.write_file(path, content));
    }
    match written {
        Ok(()) => Ok(()),
        Err(error @ (Error::Full | Error::TooLarge { .. })) => {
            let size = units::size(content.len() as u64);
            let free = units::size(volume.space()?.free());
            Err(error).context(format!("{origin} ({size}) does not fit the {free} left"))
        }
        Err(error) => Err(explain(volume, path, error)).with_context(|| plain(path)),
    }
}
