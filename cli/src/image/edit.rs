//! Changing an image.
//!
//! The file only ever gets a state that the flash was in: between two calls to the store, or as a
//! cut that the user asked for left it.

use std::fmt;

use anyhow::{Context, Result, ensure};
use norlog_sim::{Flash, Op, OpKind, Tear};

use super::{Dump, Partition, Source, locate};
use crate::device::{Device, Geometry, Volume};
use crate::host::LockedFile;
use crate::{console, units};

/// An image to change.
#[derive(clap::Args)]
pub struct Target {
    #[command(flatten)]
    pub source: Source,
    /// Tear the Nth program or erase, save the image as that left it, and exit with 3
    #[arg(long, value_name = "N", help_heading = "Power cut",
          value_parser = clap::value_parser!(u64).range(1..))]
    cut_at: Option<u64>,
    /// Chooses which bits the cut tears [default: 0]
    #[arg(
        long,
        value_name = "S",
        requires = "cut_at",
        help_heading = "Power cut"
    )]
    seed: Option<u64>,
}

impl Target {
    pub fn may_be_cut(&self) -> bool {
        self.cut_at.is_some()
    }

    /// Mounts the volume, and saves what `change` does to it unless that fails.
    pub fn change(&self, change: impl FnOnce(&mut Volume) -> Result<()>) -> Result<()> {
        self.edit(|edit| change(&mut edit.volume))
    }

    /// As [`change`](Self::change), for a command that also saves on its way.
    pub fn edit(&self, change: impl FnOnce(&mut Edit) -> Result<()>) -> Result<()> {
        let mut edit = self.open()?;
        let mounted = edit
            .volume
            .mount()
            .map_err(|error| self.source.mount_failure(error));
        let changed = mounted.and_then(|()| change(&mut edit));
        edit.finish(changed)
    }

    /// Locks and reads the image. Its volume is not mounted yet.
    pub fn open(&self) -> Result<Edit> {
        self.open_as(None)
    }

    /// The same for a volume that is to grow to `size`, if one is given.
    pub fn open_as(&self, size: Option<u32>) -> Result<Edit> {
        let name = || self.source.name();
        let file = LockedFile::open(&self.source.image).with_context(name)?;
        let mut dump = Dump::raw(file.read().with_context(name)?);
        super::ensure_raw(&dump.bytes).with_context(name)?;
        let partition = match size {
            Some(size) => self.make_room(&mut dump.bytes, size).with_context(name)?,
            None => self.source.locate(&dump)?,
        };
        Ok(Edit::new(self, file, dump.bytes, partition))
    }

    /// The partition that the volume has once it has grown to `size`. The file is extended to hold it.
    fn make_room(&self, file: &mut Vec<u8>, size: u32) -> Result<Partition> {
        let offset = self.source.offset.unwrap_or(0);
        let old = locate::find(locate::to_shortest(file, offset), offset, self.source.size)?;
        locate::ensure_whole(file, old)?;
        let had = old.geometry.size();
        ensure!(
            size >= had,
            "the volume has {}, and cannot shrink to {}",
            units::size(had),
            units::size(size)
        );
        let geometry = Geometry::new(size, old.geometry.units())?;
        let partition = Partition { geometry, ..old };
        file.resize(file.len().max(partition.range().end), 0xFF);
        Ok(partition)
    }
}

/// A locked image with its volume in memory.
pub struct Edit {
    pub volume: Volume,
    flash: Flash,
    name: String,
    file: LockedFile,
    content: Vec<u8>,
    partition: Partition,
    /// The flash's count of programs and erases when the file last matched it.
    saved_writes: u64,
}

impl Edit {
    /// `content` is the whole file, and holds `partition`. The volume is not mounted yet.
    pub fn new(target: &Target, file: LockedFile, content: Vec<u8>, partition: Partition) -> Self {
        let flash = partition.flash(&content);
        if let Some(nth) = target.cut_at {
            flash.set_seed(target.seed.unwrap_or(0));
            // A file cannot hold weak bits.
            flash.cut_at(nth, Tear::STABLE);
        }
        Self {
            volume: Volume::new(Device::new(flash.clone()), partition.geometry.config()),
            flash,
            name: target.source.name(),
            file,
            content,
            partition,
            saved_writes: 0,
        }
    }

    /// Whether the flash has been written since the file last matched it.
    pub fn is_changed(&self) -> bool {
        self.flash.stats().writes() != self.saved_writes
    }

    /// Makes everything done so far durable.
    pub fn save(&mut self) -> Result<()> {
        if self.is_changed() {
            self.content[self.partition.range()].copy_from_slice(&self.flash.to_bytes());
            let replaced = self.file.replace(&self.content);
            replaced.with_context(|| format!("{}: cannot save", self.name))?;
            self.saved_writes = self.flash.stats().writes();
        }
        Ok(())
    }

    /// Saves a change that succeeded or was cut, and drops one that failed.
    pub fn finish(mut self, changed: Result<()>) -> Result<()> {
        // This finishes deferred deletions, which a device should not have to do on its first boot.
        let tidied = changed.map(|()| self.volume.space());
        if let Some(op) = self.flash.last_cut() {
            self.save()?;
            let offset = self.partition.offset;
            return Err(PowerCut { op, offset }.into());
        }
        // The change itself is durable, and damage elsewhere must not undo it.
        if let Err(error) = tidied? {
            console::note(format!("some deleted data is not reclaimed yet: {error}"));
        }
        self.save()
    }
}

/// How a command ends that `--cut-at` stopped.
#[derive(Debug)]
pub struct PowerCut {
    op: Op,
    offset: u32,
}

impl fmt::Display for PowerCut {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let call = match self.op.kind {
            OpKind::Erase => "an erase",
            _ => "a program",
        };
        let size = units::size(self.op.len as u64);
        let address = self.offset + self.op.address;
        write!(f, "power cut during {call} of {size} at {address:#x}")
    }
}

impl std::error::Error for PowerCut {}
