//! From an image file to a mounted volume, and back.
//!
//! The store always works on a simulated flash in memory. A [`Source`] has no way to write its
//! file, and a [`Target`] writes it only as a whole.

mod edit;
mod extract;
mod label;
mod locate;

use std::ops::Range;
use std::path::PathBuf;

use anyhow::{Context, Result, anyhow, bail};
use norlog::{Config, Damage, Error};
use norlog_sim::Flash;

use crate::addressed::Format;
use crate::device::{Device, Geometry, StoreError, Volume};
use crate::verdict::ADVICE;
use crate::{console, host, text, units};

pub use edit::{Edit, PowerCut, Target};
pub use locate::write_size;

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

/// What a file holds of a flash.
pub struct Dump {
    pub bytes: Vec<u8>,
    /// If the file has addresses, `bytes` are its volume alone, which starts at this one.
    pub address: Option<u32>,
    /// Whether the file has other data besides.
    is_part: bool,
}

impl Dump {
    fn raw(bytes: Vec<u8>) -> Self {
        Self {
            bytes,
            address: None,
            is_part: false,
        }
    }
}

/// The format of a file that is not a raw image. One that is may start with any bytes at all.
fn addressed_format(file: &[u8]) -> Option<Format> {
    Format::of(file).filter(|_| !locate::has_label(file))
}

/// Refuses a file that is not a raw image, as one to change.
pub fn ensure_raw(file: &[u8]) -> Result<()> {
    match addressed_format(file) {
        Some(format) => bail!("{format} can only be read; `norlog bin` makes a raw image of it"),
        None => Ok(()),
    }
}

/// Where a volume lies in its [`Dump`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Partition {
    pub offset: u32,
    /// The offset to show: its address, if the file has those.
    pub address: u32,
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

    pub fn read(&self) -> Result<Dump> {
        let file = host::read(&self.image, host::MAX_INPUT, "an image")?;
        let Some(format) = addressed_format(&file) else {
            return Ok(Dump::raw(file));
        };
        let extract = || extract::volume(&format.read(file)?, self.offset);
        extract().with_context(|| format!("{}, read as {format}", self.name()))
    }

    /// As [`read`](Self::read), for a command whose output goes to a device.
    pub fn read_to_copy(&self) -> Result<Dump> {
        let dump = self.read()?;
        if let Some(address) = dump.address.filter(|_| dump.is_part) {
            console::note(format!(
                "{}: only the volume at {address:#x} is taken, and not the file's other data",
                self.name()
            ));
        }
        Ok(dump)
    }

    /// The volume in `dump`, even if that ends before it does.
    pub fn locate_start(&self, dump: &Dump) -> Result<Partition> {
        let offset = self.offset.filter(|_| dump.address.is_none()).unwrap_or(0);
        let found = locate::find(&dump.bytes, offset, self.size).with_context(|| self.name())?;
        let address = dump.address.unwrap_or(offset);
        Ok(Partition { address, ..found })
    }

    /// The volume in `dump`, or an account of what is there instead.
    pub fn locate(&self, dump: &Dump) -> Result<Partition> {
        let partition = self.locate_start(dump)?;
        locate::ensure_whole(&dump.bytes, partition).with_context(|| self.name())?;
        Ok(partition)
    }

    /// Mounts the volume read-only.
    pub fn open(&self) -> Result<Volume> {
        let dump = self.read()?;
        let partition = self.locate(&dump)?;
        let config = partition.geometry.config().read_only();
        mount(&partition.flash(&dump.bytes), config).map_err(|error| self.mount_failure(error))
    }

    /// As [`open`](Self::open), but makes do with what is left of a volume that will not mount.
    pub fn examine(&self) -> Result<Examined> {
        let dump = self.read()?;
        self.examine_at(&dump.bytes, self.locate(&dump)?)
    }

    pub fn examine_at(&self, file: &[u8], partition: Partition) -> Result<Examined> {
        let flash = partition.flash(file);
        let mounted = mount(&flash, partition.geometry.config().read_only());
        let mounts = mounted.is_ok();
        let (volume, lacks_changes) = match mounted {
            Ok(volume) => (volume, false),
            Err(error) => {
                let failure = format!("{}: {error}", self.name());
                if let Some(volume) = mended(&flash, partition.geometry) {
                    console::note(format!("{failure}; it can be mended, and lacks no change"));
                    (volume, false)
                } else {
                    let newest = states(&flash, partition.geometry).next();
                    let volume = newest.context(format!("{failure}; nothing in it can be read"))?;
                    console::note(format!(
                        "{failure}; what follows may lack the newest changes or earlier ones, \
                         and show older values"
                    ));
                    (volume, true)
                }
            }
        };
        Ok(Examined {
            volume,
            partition,
            mounts,
            lacks_changes,
            flash,
        })
    }

    pub fn mount_failure(&self, error: StoreError) -> anyhow::Error {
        match error {
            Error::Damaged | Error::Corrupt => anyhow!("{}: {error}; {ADVICE}", self.name()),
            _ => anyhow!("{}: {error}", self.name()),
        }
    }
}

/// The best view that can be had of a volume. It is read-only.
pub struct Examined {
    pub volume: Volume,
    pub partition: Partition,
    /// Whether firmware could mount it too.
    pub mounts: bool,
    /// Whether part of the journal is lost.
    pub lacks_changes: bool,
    pub flash: Flash,
}

/// The states that a volume's journal still leads to, newest first.
pub fn states(flash: &Flash, geometry: Geometry) -> impl Iterator<Item = Volume> {
    (0..MAX_STATES)
        .map(move |back| mount(flash, geometry.config().salvage(back)))
        .take_while(|state| !matches!(state, Err(Error::NotFormatted)))
        .flatten()
}

/// The newest state with the volume's own structures mended, unless part of the journal is lost.
pub fn mended(flash: &Flash, geometry: Geometry) -> Option<Volume> {
    let (mut volume, mut is_whole) = (mount(flash, geometry.config().salvage(0)).ok()?, true);
    let checked = volume.check(|damage| is_whole &= damage != Damage::Journal);
    (checked.is_ok() && is_whole).then_some(volume)
}

/// What a repair would leave. It works on a copy of the flash.
pub fn repaired(flash: &Flash, geometry: Geometry) -> Option<Volume> {
    let mut volume = Volume::new(Device::new(flash.fork()), geometry.config());
    volume.repair(|_| {}).ok().map(|_| volume)
}

pub fn mount(flash: &Flash, config: Config) -> Result<Volume, StoreError> {
    let mut volume = Volume::new(Device::new(flash.clone()), config);
    volume.mount()?;
    Ok(volume)
}
