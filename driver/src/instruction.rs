//! The family's instruction set: opcodes, and the shape of each read, program and erase.
//!
//! Parts above 16 MiB get the opcodes that take four address bytes in either address mode, so the
//! driver never has to enter a mode that a boot ROM would not expect.

use crate::profile::{Addressing, Profile};
use crate::{Command, Feature, Lines, Part};

pub(crate) mod op {
    pub const WRITE_STATUS: u8 = 0x01;
    pub const WRITE_DISABLE: u8 = 0x04;
    pub const READ_STATUS_1: u8 = 0x05;
    pub const WRITE_ENABLE: u8 = 0x06;
    pub const WRITE_STATUS_3: u8 = 0x11;
    pub const READ_STATUS_3: u8 = 0x15;
    pub const ERASE_SECTOR: u8 = 0x20;
    pub const ERASE_SECTOR_4_BYTE: u8 = 0x21;
    pub const WRITE_STATUS_2: u8 = 0x31;
    pub const READ_STATUS_2: u8 = 0x35;
    pub const READ_BLOCK_LOCK: u8 = 0x3D;
    pub const UNIQUE_ID: u8 = 0x4B;
    pub const WRITE_ENABLE_VOLATILE: u8 = 0x50;
    pub const READ_SFDP: u8 = 0x5A;
    pub const SUSPEND: u8 = 0x75;
    pub const RESUME: u8 = 0x7A;
    pub const MANUFACTURER_ID: u8 = 0x90;
    pub const MANUFACTURER_ID_DUAL: u8 = 0x92;
    pub const MANUFACTURER_ID_QUAD: u8 = 0x94;
    pub const UNLOCK_ALL_BLOCKS: u8 = 0x98;
    pub const JEDEC_ID: u8 = 0x9F;
    pub const RELEASE_POWER_DOWN: u8 = 0xAB;
    pub const POWER_DOWN: u8 = 0xB9;
    pub const WRITE_EXTENDED_ADDRESS: u8 = 0xC5;
    pub const READ_EXTENDED_ADDRESS: u8 = 0xC8;
    pub const ERASE_BLOCK: u8 = 0xD8;
    pub const ERASE_BLOCK_4_BYTE: u8 = 0xDC;
    pub const EXIT_4_BYTE_MODE: u8 = 0xE9;
    pub const MODE_RESET: u8 = 0xFF;
}

/// Enters continuous read mode both on parts that test for Axh and on those that test bits 5-4.
pub(crate) const MODE_CONTINUE: u8 = 0xA0;
const MODE_NORMAL: u8 = 0xFF;

/// The command for whichever of a three-byte and a four-byte opcode suits the chip.
fn addressed(chip: &Profile, [short, long]: [u8; 2], address: u32) -> Command {
    match chip.addressing {
        Addressing::Three | Addressing::ThreeAfterExit => Command::at(short, address, 3),
        Addressing::Four => Command::at(short, address, 4),
        Addressing::FourByteOpcodes => Command::at(long, address, 4),
    }
}

pub(crate) fn program(chip: &Profile, address: u32, quad: bool) -> Command {
    if quad {
        Command {
            data_lines: Lines::Quad,
            ..addressed(chip, [0x32, 0x34], address)
        }
    } else {
        addressed(chip, [0x02, 0x12], address)
    }
}

/// A read instruction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum ReadMode {
    /// 03h. Its clock limit is lower than that of the others, so the driver never picks it.
    Normal,
    /// 0Bh.
    Fast,
    /// 3Bh: data on two lines.
    DualOutput,
    /// BBh: address and data on two lines.
    DualIo,
    /// 6Bh: data on four lines.
    QuadOutput,
    /// EBh: address and data on four lines.
    QuadIo,
    /// E7h: as `QuadIo`, two clocks shorter, from an even address.
    WordQuadIo,
    /// E3h: as `QuadIo`, four clocks shorter, from a multiple of 16.
    OctalWordQuadIo,
}

impl ReadMode {
    pub(crate) const WIDE_FASTEST_FIRST: [Self; 6] = [
        Self::OctalWordQuadIo,
        Self::WordQuadIo,
        Self::QuadIo,
        Self::QuadOutput,
        Self::DualIo,
        Self::DualOutput,
    ];

    pub(crate) const fn feature(self) -> Option<Feature> {
        match self {
            Self::Normal | Self::Fast => None,
            Self::DualOutput => Some(Feature::DualOutput),
            Self::DualIo => Some(Feature::DualIo),
            Self::QuadOutput | Self::QuadIo => Some(Feature::Quad),
            Self::WordQuadIo | Self::OctalWordQuadIo => Some(Feature::WordReads),
        }
    }

    pub(crate) const fn alignment(self, part: &Part) -> u32 {
        match self {
            Self::QuadOutput | Self::QuadIo if !part.has(Feature::UnalignedQuadReads) => 4,
            Self::WordQuadIo => 2,
            Self::OctalWordQuadIo => 16,
            _ => 1,
        }
    }

    /// The lines for the address and for the data.
    pub(crate) const fn lines(self) -> (Lines, Lines) {
        use Lines::{Dual, Quad, Single};
        match self {
            Self::Normal | Self::Fast => (Single, Single),
            Self::DualOutput => (Single, Dual),
            Self::DualIo => (Dual, Dual),
            Self::QuadOutput => (Single, Quad),
            Self::QuadIo | Self::WordQuadIo | Self::OctalWordQuadIo => (Quad, Quad),
        }
    }

    // Inlined so that a single-line bus, whose mode is a constant, links one row only.
    #[inline(always)]
    pub(crate) fn command(self, chip: &Profile, address: u32) -> Command {
        // No valid part has both word reads and four-byte addresses.
        let (opcodes, dummy_clocks) = match self {
            Self::Normal => ([0x03, 0x13], 0),
            Self::Fast => ([0x0B, 0x0C], 8),
            Self::DualOutput => ([0x3B, 0x3C], 8),
            Self::DualIo => ([0xBB, 0xBC], 0),
            Self::QuadOutput => ([0x6B, 0x6C], 8),
            Self::QuadIo => ([0xEB, 0xEC], 4),
            Self::WordQuadIo => ([0xE7; 2], 2),
            Self::OctalWordQuadIo => ([0xE3; 2], 0),
        };
        let (address_lines, data_lines) = self.lines();
        Command {
            mode: (address_lines != Lines::Single).then_some(MODE_NORMAL),
            dummy_clocks,
            address_lines,
            data_lines,
            ..addressed(chip, opcodes, address)
        }
    }
}

/// An erase instruction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Erase {
    /// 20h: 4 KiB.
    Sector,
    /// 52h: 32 KiB.
    Block32K,
    /// D8h: 64 KiB.
    Block64K,
    /// C7h: the whole chip.
    Chip,
    /// 60h: the whole chip, by the second opcode that later parts have for it.
    Chip60h,
}

impl Erase {
    /// The quickest erase, at typical timing, that starts at `from` and stays below `to`. Both are
    /// multiples of the sector size.
    pub(crate) fn cheapest(chip: &Profile, from: u32, to: u32) -> Self {
        let part = chip.part;
        let fits = |size: u32| from.is_multiple_of(size) && to - from >= size;
        if to - from == chip.size() && chip.has_erase(Self::Chip) && part.chip_erase_beats_blocks()
        {
            Self::Chip
        } else if fits(64 << 10) && chip.has_erase(Self::Block64K) {
            Self::Block64K
        } else if fits(32 << 10) && part.has(Feature::Erase32K) {
            Self::Block32K
        } else {
            Self::Sector
        }
    }

    pub(crate) const fn is_chip(self) -> bool {
        matches!(self, Self::Chip | Self::Chip60h)
    }

    pub(crate) fn size(self, chip: &Profile) -> u32 {
        match self {
            Self::Sector => 4 << 10,
            Self::Block32K => 32 << 10,
            Self::Block64K => 64 << 10,
            Self::Chip | Self::Chip60h => chip.size(),
        }
    }

    pub(crate) const fn feature(self) -> Option<Feature> {
        match self {
            Self::Block32K => Some(Feature::Erase32K),
            Self::Chip60h => Some(Feature::ChipErase60h),
            _ => None,
        }
    }

    pub(crate) fn command(self, chip: &Profile, address: u32) -> Command {
        // No valid part has both the 32 KiB erase and four-byte addresses.
        let opcodes = match self {
            Self::Sector => [chip.sector_opcode, op::ERASE_SECTOR_4_BYTE],
            Self::Block32K => [0x52; 2],
            Self::Block64K => [op::ERASE_BLOCK, op::ERASE_BLOCK_4_BYTE],
            Self::Chip => return Command::new(0xC7),
            Self::Chip60h => return Command::new(0x60),
        };
        addressed(chip, opcodes, address)
    }
}
