//! From an image file to a mounted volume, and back.
//!
//! The store always works on a simulated flash in memory. A [`Source`] has no way to write its
//! file, and a [`Target`] writes it only as a whole.

mod edit;
mod locate;

use std::ops::Range;
use std::path::PathBuf;

use anyhow::{Context, Result};
use norlog_sim::Flash;

use crate::device::{Device, Geometry, Volume};
use crate::{host, text, units};

pub use edit::{Edit, PowerCut, Target};

/// An image to read, or a partition inside it.
#[derive(clap::Args)]
pub struct Source {
    /// The image file
    #[arg(value_name = "IMG")]
    pub image: PathBuf,
    /// Where the partition starts, in a larger dump
    #[arg(long, value_name = "N", value_parser = units::parse_size, help_heading = "Partition")]
    pub offset: Option<u32>,
    /// The size of the partition
    #[arg(long, value_name = "N", value_parser = units::parse_size, help_heading = "Partition")]
    pub size: Option<u32>,
}

/// Where a volume lies in its file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Partition {
    pub offset: u32,
    pub geometry: Geometry,
    pub version: u8,
}

impl Partition {
    pub fn range(self) -> Range<usize> {
        let start = self.offset as usize;
        start..start + self.geometry.size() as usize
    }

    /// A flash with the partition's content. What a short `file` lacks is blank.
    pub fn flash(self, file: &[u8]) -> Flash {
        let range = self.range();
        let present = file.get(range.start..range.end.min(file.len()));
        let mut content = present.unwrap_or_default().to_vec();
        content.resize(range.len(), 0xFF);
        let flash = self.geometry.blank_flash();
        flash.load(&content);
        flash
    }
}

impl Source {
    pub fn name(&self) -> String {
        text::path(&self.image)
    }

    pub fn read(&self) -> Result<Vec<u8>> {
        host::read(&self.image, host::MAX_INPUT, "an image")
    }

    /// The volume in `file`, even if the file ends before it does.
    pub fn locate_start(&self, file: &[u8]) -> Result<Partition> {
        locate::find(file, self.offset.unwrap_or(0), self.size).with_context(|| self.name())
    }

    /// The volume in `file`, or an account of what is there instead.
    pub fn locate(&self, file: &[u8]) -> Result<Partition> {
        let partition = self.locate_start(file)?;
        locate::ensure_whole(file, partition).with_context(|| self.name())?;
        Ok(partition)
    }

    /// Mounts the volume read-only.
    pub fn open(&self) -> Result<(Volume, Partition)> {
        let file = self.read()?;
        let partition = self.locate(&file)?;
        let config = partition.geometry.config().read_only();
        let mut volume = Volume::new(Device::new(partition.flash(&file)), config);
        self.mount(&mut volume)?;
        Ok((volume, partition))
    }

    fn mount(&self, volume: &mut Volume) -> Result<()> {
        let mounted = volume.mount().map_err(|error| match error {
            norlog::Error::Damaged | norlog::Error::Corrupt => {
                anyhow::anyhow!("{error}; `norlog salvage` extracts what is intact")
            }
            error => error.into(),
        });
        mounted.with_context(|| format!("{}: will not mount", self.name()))
    }
}
