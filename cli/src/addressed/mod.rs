//! Intel HEX and UF2: files that give each piece of flash with its address.
//!
//! Flash that such a file leaves out is blank.

mod intel;
mod memory;
mod uf2;

use std::fmt;
use std::ops::Range;

use anyhow::{Result, ensure};

use crate::units;

pub use memory::Memory;
pub use uf2::parse_family;

/// The unit in which an image is split up. Some UF2 bootloaders erase the wrong sector unless
/// they are given all of each 4 KiB that they are given any of.
pub const PAGE: usize = 4096;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    IntelHex,
    Uf2,
}

impl Format {
    /// The format that `file` starts like.
    pub fn of(file: &[u8]) -> Option<Self> {
        if uf2::looks_like(file) {
            return Some(Self::Uf2);
        }
        intel::looks_like(file).then_some(Self::IntelHex)
    }

    pub fn extension(self) -> &'static str {
        match self {
            Self::IntelHex => "hex",
            Self::Uf2 => "uf2",
        }
    }

    pub fn read(self, file: Vec<u8>) -> Result<Memory> {
        match self {
            Self::IntelHex => intel::read(file),
            Self::Uf2 => uf2::read(&file),
        }
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::IntelHex => "Intel HEX",
            Self::Uf2 => "UF2",
        })
    }
}

/// How to write an image.
#[derive(Clone, Copy)]
pub struct Encoder {
    pub format: Format,
    /// The address of the image's first byte.
    pub base: u32,
    /// For UF2.
    pub family: Option<u32>,
    pub skip_blank: bool,
    /// The flash's write unit. Intel HEX can leave out each one that is blank.
    pub write_size: u32,
}

impl Encoder {
    /// Encodes these ranges of `image`, which rise and do not overlap.
    pub fn encode(
        self,
        image: &[u8],
        ranges: impl IntoIterator<Item = Range<usize>>,
    ) -> Result<Vec<u8>> {
        ensure!(
            u64::from(self.base) + image.len() as u64 <= 1 << 32,
            "{} at {:#x} would pass 4 GiB, where the addresses of {} end",
            units::size(image.len() as u64),
            self.base,
            self.format
        );
        let pieces = ranges
            .into_iter()
            .map(|range| (self.base + range.start as u32, &image[range]));
        match self.format {
            Format::IntelHex => intel::write(pieces, self.skip_blank.then_some(self.write_size)),
            Format::Uf2 => uf2::write(pieces, self.family, self.skip_blank),
        }
    }
}

pub fn is_blank(bytes: &[u8]) -> bool {
    bytes
        .chunks(PAGE)
        .all(|page| *page == [0xFF; PAGE][..page.len()])
}
