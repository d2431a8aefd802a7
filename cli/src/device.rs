//! The one flash type that the store is compiled for, and the geometry that it is told at run time.

use std::fmt;

use anyhow::{Result, ensure};
use embedded_storage::nor_flash::{
    ErrorType, NorFlash, NorFlashError, NorFlashErrorKind, ReadNorFlash,
};
use norlog::Config;
use norlog_sim::{Flash, Part};

use crate::units;

pub type Volume = norlog::Volume<Device>;
pub type StoreError = norlog::Error<DeviceError>;

/// Every sector size is a multiple of this.
pub const SMALLEST_SECTOR: u32 = 4096;

pub const MAX_VOLUME: u32 = 32 << 20;

/// The erases that a W25's sector is rated for.
pub const RATED_ERASES: u32 = 100_000;

/// `NorFlash` in a form that can be boxed.
pub trait Medium {
    fn capacity(&self) -> usize;
    fn read(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), DeviceError>;
    fn write(&mut self, offset: u32, bytes: &[u8]) -> Result<(), DeviceError>;
    fn erase(&mut self, from: u32, to: u32) -> Result<(), DeviceError>;
}

impl<F: NorFlash<Error: fmt::Display>> Medium for F {
    fn capacity(&self) -> usize {
        ReadNorFlash::capacity(self)
    }

    fn read(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), DeviceError> {
        ReadNorFlash::read(self, offset, bytes).map_err(DeviceError::new)
    }

    fn write(&mut self, offset: u32, bytes: &[u8]) -> Result<(), DeviceError> {
        NorFlash::write(self, offset, bytes).map_err(DeviceError::new)
    }

    fn erase(&mut self, from: u32, to: u32) -> Result<(), DeviceError> {
        NorFlash::erase(self, from, to).map_err(DeviceError::new)
    }
}

pub struct Device(Box<dyn Medium>);

impl Device {
    pub fn new(medium: impl Medium + 'static) -> Self {
        Self(Box::new(medium))
    }
}

pub struct DeviceError(String);

impl DeviceError {
    fn new(error: impl fmt::Display) -> Self {
        Self(error.to_string())
    }
}

/// The store's messages show a flash error through `Debug`.
impl fmt::Debug for DeviceError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl fmt::Display for DeviceError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl NorFlashError for DeviceError {
    fn kind(&self) -> NorFlashErrorKind {
        NorFlashErrorKind::Other
    }
}

impl ErrorType for Device {
    type Error = DeviceError;
}

impl ReadNorFlash for Device {
    const READ_SIZE: usize = 1;

    fn read(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), DeviceError> {
        self.0.read(offset, bytes)
    }

    fn capacity(&self) -> usize {
        self.0.capacity()
    }
}

impl NorFlash for Device {
    const WRITE_SIZE: usize = 1;
    const ERASE_SIZE: usize = SMALLEST_SECTOR as usize;

    fn erase(&mut self, from: u32, to: u32) -> Result<(), DeviceError> {
        self.0.erase(from, to)
    }

    fn write(&mut self, offset: u32, bytes: &[u8]) -> Result<(), DeviceError> {
        self.0.write(offset, bytes)
    }
}

/// Reads the name of a part.
pub fn parse_part(name: &str) -> Result<Part, String> {
    Part::by_name(name).ok_or_else(|| {
        let names: Vec<_> = Part::ALL.iter().map(Part::name).collect();
        format!("the known parts are {}", names.join(", "))
    })
}

/// The units of flash other than a W25.
#[derive(Clone, Copy, clap::Args)]
pub struct Units {
    /// The least that the flash programs: 1, 2, 4, 8, 16 or 32
    #[arg(long, value_name = "N", default_value = "1", value_parser = units::parse_size)]
    pub write_size: u32,
    /// The least that the flash erases: a power of two up to 128K. A sector is at least 4K
    #[arg(long, value_name = "N", default_value = "4K", value_parser = units::parse_size)]
    pub erase_size: u32,
}

/// The size and units of a volume. One that exists can be simulated.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Geometry {
    size: u32,
    write_size: u32,
    sector_size: u32,
}

impl Geometry {
    pub fn new(size: u32, units: Units) -> Result<Self> {
        let (write_size, erase_size) = (units.write_size, units.erase_size);
        // As in firmware, smaller pages are erased several at a time.
        let sector_size = erase_size.max(SMALLEST_SECTOR);
        ensure!(
            write_size.is_power_of_two() && write_size <= 32,
            "the write size must be 1, 2, 4, 8, 16 or 32, not {write_size}"
        );
        ensure!(
            erase_size.is_power_of_two() && (write_size..=128 << 10).contains(&erase_size),
            "the erase size must be a power of two from the write size to 128 KiB, not {}",
            units::size(erase_size)
        );
        ensure!(
            size.is_multiple_of(sector_size),
            "misaligned: the size, {}, is not a multiple of the sector size, {}",
            units::size(size),
            units::size(sector_size)
        );
        ensure!(
            size <= MAX_VOLUME,
            "too large: the limit for a volume is {}",
            units::size(MAX_VOLUME)
        );
        Ok(Self {
            size,
            write_size,
            sector_size,
        })
    }

    pub fn size(self) -> u32 {
        self.size
    }

    pub fn units(self) -> Units {
        Units {
            write_size: self.write_size,
            erase_size: self.sector_size,
        }
    }

    pub fn write_size(self) -> u32 {
        self.write_size
    }

    pub fn sector_size(self) -> u32 {
        self.sector_size
    }

    pub fn sectors(self) -> u32 {
        self.size / self.sector_size
    }

    pub fn config(self) -> Config {
        Config::new()
            .write_size(self.write_size)
            .sector_size(self.sector_size)
    }

    pub fn blank_flash(self) -> Flash {
        let [size, write, sector] =
            [self.size, self.write_size, self.sector_size].map(|n| n as usize);
        Flash::with_geometry(norlog_sim::Geometry::new(size, write, sector, 1))
    }
}

impl fmt::Display for Geometry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (size, sector) = (units::size(self.size), units::size(self.sector_size));
        let sectors = units::count(self.sectors(), "sector");
        write!(f, "{size} in {sectors} of {sector}")
    }
}
