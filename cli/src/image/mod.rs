//! From an image file to a mounted volume, and back.
//!
//! The store always works on a simulated flash in memory. A [`Source`] has no way to write its
//! file, and a [`Target`] writes it only as a whole.

mod edit;
mod locate;

use std::ops::Range;
use std::path::PathBuf;

use anyhow::{Context, Result, anyhow};
use norlog::{Config, Error};
use norlog_sim::Flash;

use crate::device::{Device, Geometry, StoreError, Volume};
use crate::{console, contents, host, text, units};

pub use edit::{Edit, PowerCut, Target};

/// How many journal sectors are tried in a damaged volume, newest first.
const MAX_STATES: u32 = 256;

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
    pub fn open(&self) -> Result<Volume> {
        let file = self.read()?;
        let partition = self.locate(&file)?;
        let config = partition.geometry.config().read_only();
        mount(&partition.flash(&file), config).map_err(|error| self.mount_failure(error))
    }

    /// As [`open`](Self::open), but makes do with what is left of a volume that will not mount.
    pub fn examine(&self) -> Result<Examined> {
        let file = self.read()?;
        self.examine_at(&file, self.locate(&file)?)
    }

    pub fn examine_at(&self, file: &[u8], partition: Partition) -> Result<Examined> {
        let flash = partition.flash(file);
        let (age, volume, mounts) = match mount(&flash, partition.geometry.config().read_only()) {
            Ok(volume) => (0, volume, true),
            Err(error) => {
                let failure = format!("{}: {error}", self.name());
                let best = best_state(&flash, partition.geometry);
                let (age, volume) =
                    best.context(format!("{failure}; nothing in it can be read"))?;
                console::note(format!(
                    "{failure}; what follows may lack the newest changes"
                ));
                (age, volume, false)
            }
        };
        Ok(Examined {
            volume,
            partition,
            mounts,
            age,
            flash,
        })
    }

    fn mount_failure(&self, error: StoreError) -> anyhow::Error {
        let advice = match error {
            Error::Damaged | Error::Corrupt => "; `norlog salvage` extracts what is intact",
            _ => "",
        };
        anyhow!("{}: {error}{advice}", self.name())
    }
}

/// The best view that can be had of a volume. It is read-only.
pub struct Examined {
    pub volume: Volume,
    pub partition: Partition,
    /// Whether firmware could mount it too.
    pub mounts: bool,
    /// Its place among the [`states`].
    pub age: usize,
    pub flash: Flash,
}

/// The states that a volume's journal still leads to, newest first.
pub fn states(flash: &Flash, geometry: Geometry) -> impl Iterator<Item = Volume> {
    (0..MAX_STATES)
        .map(move |back| mount(flash, geometry.config().salvage(back)))
        .take_while(|state| !matches!(state, Err(Error::NotFormatted)))
        .flatten()
}

/// The newest state that is more than a fragment, and its place among the states. A journal sector
/// that has lost its header shows only its own records.
fn best_state(flash: &Flash, geometry: Geometry) -> Option<(usize, Volume)> {
    let mut newest: Vec<_> = states(flash, geometry).take(4).collect();
    let sizes: Vec<_> = newest.iter_mut().map(contents::readable_names).collect();
    let most = *sizes.iter().max()?;
    let age = sizes.iter().position(|&size| size * 4 >= most * 3)?;
    Some((age, newest.swap_remove(age)))
}

fn mount(flash: &Flash, config: Config) -> Result<Volume, StoreError> {
    let mut volume = Volume::new(Device::new(flash.clone()), config);
    volume.mount()?;
    Ok(volume)
}
