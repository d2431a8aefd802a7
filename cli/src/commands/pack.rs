//! `pack` and `unpack`.
//!
//! A tree is packed in the order of its names and without its times, so that the image depends on
//! its content alone.

use std::io;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use norlog::MAX_NAME_LEN;
use walkdir::WalkDir;

use super::files::store_file;
use crate::contents::{self, MAX_DEPTH, join, split};
use crate::device::Volume;
use crate::host::{self, Folder};
use crate::image::{Source, Target};
use crate::writing::create_dirs;
use crate::{console, text, units};

#[derive(clap::Args)]
pub struct Pack {
    #[command(flatten)]
    target: Target,
    /// The folder whose content to copy
    dir: PathBuf,
    /// The directory in the image to copy it into
    #[arg(long, value_name = "PATH", default_value = "/")]
    to: String,
    /// Store what symbolic links point to, instead of leaving them out
    #[arg(long, short = 'L')]
    follow_links: bool,
}

/// A file or a directory to pack.
struct Item {
    host_path: PathBuf,
    names: Vec<String>,
    /// A directory has none.
    size: Option<u64>,
}

impl Pack {
    pub fn run(self) -> Result<()> {
        self.target
            .change(|volume| self.pack(volume).context("nothing was packed"))
    }

    fn pack(&self, volume: &mut Volume) -> Result<()> {
        let items = self.survey(contents::size_of(volume))?;
        let total = items.iter().filter_map(|item| item.size).sum();
        let progress = console::progress("packing", total);
        create_dirs(volume, &split(&self.to))?;
        for item in items {
            match item.size {
                Some(_) => {
                    let to = join(&item.names);
                    progress.inc(store_file(volume, &self.target, &item.host_path, &to)?);
                }
                None => create_dirs(volume, &item.names)?,
            }
        }
        Ok(())
    }

    /// Lists the tree, so that a bad name is refused before any file is read. It stops early at
    /// the file that takes the total past `room`, as packing is then sure to fail by that file.
    fn survey(&self, room: u32) -> Result<Vec<Item>> {
        ensure!(
            self.dir.is_dir(),
            "{}: no such directory",
            text::path(&self.dir)
        );
        let mut names = split(&self.to);
        let base = names.len();
        let (mut items, mut total) = (Vec::new(), 0);
        let walk = WalkDir::new(&self.dir).follow_links(self.follow_links);
        for entry in walk.min_depth(1).sort_by_file_name() {
            let entry = entry.map_err(|error| anyhow::anyhow!("{error}"))?;
            let (path, kind) = (entry.path(), entry.file_type());
            if let Some(reason) = self.reason_to_skip(&entry) {
                console::note(format!("left out {}: {reason}", text::path(path)));
                continue;
            }
            names.truncate(base + entry.depth() - 1);
            names.push(name_of(path, names.len()).with_context(|| text::path(path))?);
            let size = kind.is_file().then_some(entry.metadata()?.len());
            items.push(Item {
                host_path: path.to_owned(),
                names: names.clone(),
                size,
            });
            total += size.unwrap_or(0) + 1;
            if total > u64::from(room) {
                break;
            }
        }
        Ok(items)
    }

    fn reason_to_skip(&self, entry: &walkdir::DirEntry) -> Option<&'static str> {
        let kind = entry.file_type();
        if kind.is_symlink() {
            Some("a symbolic link; --follow-links stores what it points to")
        } else if !kind.is_dir() && !kind.is_file() {
            Some("neither a file nor a directory")
        } else if host::is_same_file(entry.path(), &self.target.source.image) {
            Some("the image itself")
        } else {
            None
        }
    }
}

fn name_of(path: &Path, parents: usize) -> Result<String> {
    let name = path.file_name().and_then(|name| name.to_str());
    let name = name.context("the name is not UTF-8")?;
    ensure!(
        name.len() <= MAX_NAME_LEN,
        "the name is too long: it takes {} bytes, and the limit is {MAX_NAME_LEN}",
        name.len()
    );
    ensure!(parents < MAX_DEPTH, "more than {MAX_DEPTH} levels deep");
    Ok(name.to_owned())
}

/// The folder to extract into.
#[derive(clap::Args)]
pub struct Destination {
    /// The folder to write to; it is made if it is missing
    dir: PathBuf,
    /// Replace files that the folder already has
    #[arg(long)]
    force: bool,
}

impl Destination {
    pub fn open<'a>(&'a self, source: &'a Source) -> Result<Folder<'a>> {
        Folder::new(&self.dir, &source.image, self.force)
    }
}

#[derive(clap::Args)]
pub struct Unpack {
    #[command(flatten)]
    source: Source,
    #[command(flatten)]
    destination: Destination,
}

impl Unpack {
    pub fn run(self) -> Result<()> {
        let mut volume = self.source.open()?;
        let folder = self.destination.open(&self.source)?;
        let tree = contents::tree(&mut volume, &[])?;
        let mut damaged = 0u64;
        let progress = console::progress("unpacking", tree.items.len() as u64);
        for node in progress.wrap_iter(tree.items.iter()) {
            let path = node.path();
            if node.is_dir {
                folder.create_dir(&node.names)?;
            // A file is verified first, so that no part of one passes for the whole.
            } else if let Err(error) = contents::copy_file(&mut volume, &path, &mut io::sink()) {
                console::note(format!("{error:#}"));
                damaged += 1;
            } else {
                contents::copy_file(&mut volume, &path, &mut folder.create_file(&node.names)?)?;
            }
        }
        if damaged > 0 {
            let files = units::count(damaged, "damaged file");
            bail!("left out {files}; `norlog salvage` extracts the intact parts");
        }
        tree.ensure_whole()
    }
}
