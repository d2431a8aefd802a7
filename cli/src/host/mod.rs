//! Files on the host: bounded reads, atomic replacement, and a folder that cannot be escaped.

mod delivery;
mod folder;
mod lock;
mod locked;
mod partial;

use std::fmt;
use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::Path;

use anyhow::{Context, Result, ensure};

use crate::{text, units};

pub use delivery::Delivery;
pub use folder::Folder;
pub use locked::LockedFile;

/// The most that is read from an image or a settings file.
pub const MAX_INPUT: u32 = 256 << 20;

/// How a read ends that would pass its limit.
#[derive(Debug)]
pub struct TooLarge(String);

impl fmt::Display for TooLarge {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "too large: {}", self.0)
    }
}

impl std::error::Error for TooLarge {}

/// Reads a whole file, or standard input for `-`. `what` names the thing that `limit` is for.
pub fn read(path: &Path, limit: u32, what: &str) -> Result<Vec<u8>> {
    if path == Path::new("-") {
        return read_stream(io::stdin(), 0, limit, what).context("standard input");
    }
    let read = || read_open(&File::open(path)?, limit, what);
    read().with_context(|| text::path(path))
}

fn read_open(file: &File, limit: u32, what: &str) -> Result<Vec<u8>> {
    let metadata = file.metadata()?;
    ensure!(!metadata.is_dir(), "is a directory");
    ensure!(
        metadata.len() <= limit.into(),
        TooLarge(format!(
            "it has {}, and the limit for {what} is {}",
            units::size(metadata.len()),
            units::size(limit)
        ))
    );
    read_stream(file, metadata.len() as usize, limit, what)
}

fn read_stream(stream: impl Read, expected: usize, limit: u32, what: &str) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    bytes.try_reserve_exact(expected)?;
    stream.take(u64::from(limit) + 1).read_to_end(&mut bytes)?;
    ensure!(
        bytes.len() <= limit as usize,
        TooLarge(format!("the limit for {what} is {}", units::size(limit)))
    );
    Ok(bytes)
}

/// Refuses an output path that is another name for the image.
fn ensure_not_image(path: &Path, image: &Path) -> Result<()> {
    ensure!(!is_same_file(path, image), "that is the image itself");
    Ok(())
}

/// Whether two paths lead to one regular file.
pub fn is_same_file(a: &Path, b: &Path) -> bool {
    // Comparing opens both, and opening a FIFO would wait.
    a.is_file() && b.is_file() && same_file::is_same_file(a, b).unwrap_or(false)
}

/// Writes a result that was made from `image` to a file, or to `stdout` for `-`.
pub fn write_result(path: &Path, image: &Path, bytes: &[u8], stdout: &mut dyn Write) -> Result<()> {
    if path == Path::new("-") {
        return Ok(stdout.write_all(bytes)?);
    }
    let write = || {
        ensure_not_image(path, image)?;
        if path.exists() && !path.is_file() {
            return Ok(fs::write(path, bytes)?);
        }
        LockedFile::open_or_new(path)?.replace(bytes)
    };
    write().with_context(|| text::path(path))
}
