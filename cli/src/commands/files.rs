//! `put`, `cat`, `ls`, `mkdir`, `mv` and `rm`.

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use norlog::Kind;

use crate::console::Output;
use crate::contents::{self, Listing, Node, is_dir, join, split};
use crate::device::Volume;
use crate::host;
use crate::image::{Source, Target};
use crate::text::{self, plain};
use crate::writing::{create_dirs, explain, write_file};

/// Copies a host file into the volume of `target`, and returns its length.
pub fn store_file(volume: &mut Volume, target: &Target, from: &Path, to: &str) -> Result<u64> {
    let limit = contents::size_of(volume);
    let content = host::read(from, limit, "a file that is to fit this volume")?;
    write_file(volume, to, &content, &text::path(from), target.may_be_cut())?;
    Ok(content.len() as u64)
}

#[derive(clap::Args)]
pub struct Put {
    #[command(flatten)]
    target: Target,
    /// The file to copy, or - for standard input
    hostfile: PathBuf,
    /// Its path in the image
    path: String,
}

impl Put {
    pub fn run(self) -> Result<()> {
        self.target
            .change(|volume| store_file(volume, &self.target, &self.hostfile, &self.path).map(drop))
    }
}

#[derive(clap::Args)]
pub struct Cat {
    #[command(flatten)]
    source: Source,
    /// The file's path in the image
    path: String,
}

impl Cat {
    pub fn run(self, out: &mut Output) -> Result<()> {
        let mut volume = self.source.open()?;
        contents::copy_file(&mut volume, &self.path, out)
    }
}

#[derive(clap::Args)]
pub struct Ls {
    #[command(flatten)]
    source: Source,
    /// A directory or a file in the image
    #[arg(default_value = "/")]
    path: String,
    /// Show kinds and sizes
    #[arg(long, short)]
    long: bool,
    /// List everything below the directory
    #[arg(long, short = 'R', short_alias = 'r')]
    recursive: bool,
    /// Show each entry's attributes below it, in hex
    #[arg(long)]
    attributes: bool,
}

impl Ls {
    pub fn run(self, out: &mut Output) -> Result<()> {
        let mut volume = self.source.open()?;
        let found = volume.stat(&self.path).with_context(|| plain(&self.path))?;
        let names = split(&self.path);
        let (mut listing, depth) = if found.kind() != Kind::Dir {
            let file = Node {
                names,
                is_dir: false,
                size: found.size(),
            };
            let items = vec![file];
            (Listing { items, gaps: 0 }, 0)
        } else if self.recursive {
            (contents::tree(&mut volume, &names)?, names.len())
        } else {
            (contents::entries(&mut volume, &names)?, names.len())
        };
        for node in &listing.items {
            match (self.long, node.is_dir) {
                (false, _) => {}
                (true, true) => write!(out, "dir  {:>10}  ", "-")?,
                (true, false) => write!(out, "file {:>10}  ", node.size)?,
            }
            writeln!(out, "{}", plain(node.names[depth..].join("/")))?;
            if self.attributes {
                listing.gaps += write_attributes(&mut volume, &node.path(), out)?;
            }
        }
        listing.ensure_whole()
    }
}

/// Returns how many are damaged.
fn write_attributes(volume: &mut Volume, path: &str, out: &mut Output) -> Result<usize> {
    let attributes = contents::attributes(volume, path)?;
    for (id, bytes) in attributes.items {
        write!(out, "  attribute {id}: {}", hex::encode(&bytes))?;
        match str::from_utf8(&bytes) {
            Ok(text) if plain(text) == text => writeln!(out, " \"{text}\"")?,
            _ => writeln!(out)?,
        }
    }
    if attributes.gaps > 0 {
        writeln!(out, "  damage hides some attributes")?;
    }
    Ok(attributes.gaps)
}

#[derive(clap::Args)]
pub struct Mkdir {
    #[command(flatten)]
    target: Target,
    /// The new directory's path
    path: String,
    /// Make the directories above it too, and accept one that exists
    #[arg(long, short)]
    parents: bool,
}

impl Mkdir {
    pub fn run(self) -> Result<()> {
        self.target.change(|volume| match self.parents {
            true => create_dirs(volume, &split(&self.path)),
            false => volume
                .create_dir(&self.path)
                .map_err(|error| explain(volume, &self.path, error))
                .with_context(|| plain(&self.path)),
        })
    }
}

#[derive(clap::Args)]
pub struct Mv {
    #[command(flatten)]
    target: Target,
    /// The file or directory to move
    from: String,
    /// Its new path, or the directory to move it into
    to: String,
}

impl Mv {
    pub fn run(self) -> Result<()> {
        self.target.change(|volume| {
            let mut to = split(&self.to);
            // As in a shell, a file is never given a name that was typed as a directory's.
            if is_dir(volume, &self.to) || (self.to.ends_with('/') && !is_dir(volume, &self.from)) {
                to.extend(split(&self.from).pop());
            }
            let to = join(&to);
            let moved =
                volume
                    .rename(&self.from, &to)
                    .map_err(|error| match volume.stat(&self.from) {
                        Ok(_) => explain(volume, &to, error),
                        Err(_) => error.into(),
                    });
            moved.with_context(|| format!("cannot move {} to {}", plain(&self.from), plain(to)))
        })
    }
}

#[derive(clap::Args)]
pub struct Rm {
    #[command(flatten)]
    target: Target,
    /// The file or the empty directory to remove
    path: String,
    /// Remove a directory with everything in it
    #[arg(long, short, short_alias = 'R')]
    recursive: bool,
}

impl Rm {
    pub fn run(self) -> Result<()> {
        self.target.change(|volume| {
            let names = split(&self.path);
            if self.recursive && is_dir(volume, &self.path) {
                for node in contents::tree(volume, &names)?.items.iter().rev() {
                    let path = node.path();
                    volume.remove(&path).with_context(|| plain(path))?;
                }
                if names.is_empty() {
                    return Ok(());
                }
            }
            volume.remove(&self.path).with_context(|| plain(&self.path))
        })
    }
}
