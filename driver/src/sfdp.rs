//! Decoding a chip's SFDP tables (JESD216) into a [`Profile`], without any I/O.
//!
//! The bytes are not trusted. They choose among instructions that mean the same on every maker's
//! chips and never supply one, and every size and time that comes out is in the driver's range.
//! DWORDs are numbered from 1, as in the standard.

use crate::instruction::op;
use crate::parts::SFDP;
use crate::profile::{Addressing, Profile, WAKE_TICK_US};

/// The SFDP header, a parameter header, or the table of four-byte instructions.
pub(crate) type Entry = [u8; 8];

/// The DWORDs of the basic table that matter here. Those that the chip lacks are zero.
pub(crate) type Basic = [[u8; 4]; 16];

/// The first revision's basic table has 9 DWORDs: no times, no page size and no power-down.
const LEAST_DWORDS: u8 = 9;
/// What stands in for them: 16 ms, 4 s and 8 s, and the least page that DWORD 1 vouches for.
const PROGRAM_LIMIT_LOG2: u8 = 14;
const SECTOR_LIMIT_LOG2: u8 = 22;
const BLOCK_LIMIT_LOG2: u8 = 23;
const PAGE_LOG2: u8 = 6;

/// Some ISSI parts have this opcode for the 4 KiB erase.
const OTHER_ERASE_SECTOR: u8 = 0xD7;

/// How many parameter headers follow this SFDP header. None follows one that is not understood.
pub(crate) fn header_count(header: Entry) -> u32 {
    match header {
        [b'S', b'F', b'D', b'P', _, 1, last, _] => u32::from(last) + 1,
        _ => 0,
    }
}

/// What the parameter headers list.
#[derive(Default)]
pub(crate) struct Directory {
    pub basic_at: u32,
    /// 0 if there is no basic table.
    pub basic_dwords: u8,
    pub four_byte_at: Option<u32>,
    /// An erase does not work alike everywhere.
    has_sector_map: bool,
}

impl Directory {
    pub fn add(&mut self, header: Entry) {
        let [id_low, _, 1, dwords, a0, a1, a2, 0xFF] = header else {
            return;
        };
        let address = u32::from_le_bytes([a0, a1, a2, 0]);
        match id_low {
            // A chip may list several revisions, each longer than the last.
            0x00 if dwords >= self.basic_dwords.max(LEAST_DWORDS) => {
                (self.basic_at, self.basic_dwords) = (address, dwords);
            }
            0x81 => self.has_sector_map = true,
            0x84 if dwords >= 2 => self.four_byte_at = Some(address),
            _ => {}
        }
    }

    /// The chip that the tables describe, unless they are malformed or it cannot be driven.
    pub fn profile(&self, basic: &Basic, four_byte: Entry) -> Option<Profile> {
        let [
            first,
            density,
            ..,
            erase_times,
            program,
            _,
            _,
            sleep,
            _,
            modes,
        ] = basic;
        let [flags, sector_opcode, ..] = *first;
        let has_uniform_sectors = flags & 0b11 == 0b01;
        if !has_uniform_sectors || !matches!(sector_opcode, op::ERASE_SECTOR | OTHER_ERASE_SECTOR) {
            return None;
        }
        let mut profile = Profile {
            part: &SFDP,
            size_log2: size_log2(u32::from_le_bytes(*density))?,
            page_log2: PAGE_LOG2,
            addressing: Addressing::Three,
            sector_opcode,
            program_limit_log2: PROGRAM_LIMIT_LOG2,
            sector_limit_log2: SECTOR_LIMIT_LOG2,
            block_limit_log2: 0,
            wake: wake(u32::from_le_bytes(*sleep)),
        };
        let has_times = self.basic_dwords >= 11;
        if has_times {
            let program = u32::from_le_bytes(*program);
            let typical = count(program >> 8) << if program & 1 << 13 == 0 { 3 } else { 6 };
            profile.program_limit_log2 = limit_log2(typical, program);
            profile.page_log2 = (program as u8 >> 4).min(8);
        }
        if flags & 0b100 == 0 {
            profile.page_log2 = 0;
        }

        // Which of the four erase types are 4 and 64 KiB.
        let (mut sector, mut block) = (None, None);
        let mut blocks_vary = self.has_sector_map;
        let types = basic.as_flattened().as_chunks().0.iter().skip(14);
        let times = u32::from_le_bytes(*erase_times);
        for (index, &[size_log2, opcode]) in (0..4).zip(types) {
            let limit_log2 = |default| match has_times {
                true => erase_limit_log2(times, index),
                false => default,
            };
            match size_log2 {
                0 => {}
                12 if opcode == sector_opcode => {
                    sector = Some(index);
                    profile.sector_limit_log2 = limit_log2(SECTOR_LIMIT_LOG2);
                }
                _ if opcode == sector_opcode => return None,
                16 if opcode == op::ERASE_BLOCK => {
                    block = Some(index);
                    profile.block_limit_log2 = limit_log2(BLOCK_LIMIT_LOG2);
                }
                _ => blocks_vary |= opcode == op::ERASE_BLOCK,
            }
        }

        let modes = u32::from_le_bytes(*modes);
        let (has_4_byte_opcodes, has_4_byte_block) = match self.four_byte_at {
            Some(_) => four_byte_opcodes(four_byte, sector, block),
            // A chip with no need for this field may fill it with ones.
            None => (modes >> 29 & 0b11 == 0b01, true),
        };
        let is_large = profile.size_log2 > 24;
        profile.addressing = match u32::from_le_bytes(*first) >> 17 & 0b11 {
            0b11 => return None,
            0b00 if !is_large => Addressing::Three,
            _ if has_4_byte_opcodes => {
                blocks_vary |= !has_4_byte_block;
                Addressing::FourByteOpcodes
            }
            0b10 => Addressing::Four,
            // The first revision does not say how the mode ends, and its chips all take E9h.
            0b01 if self.basic_dwords < 16 || modes >> 14 & 0b11 != 0 => Addressing::ThreeAfterExit,
            _ => Addressing::Three,
        };
        // Four-byte mode would reach the rest, but it breaks boot ROMs, and a chip that lost it in
        // a brown-out would program the wrong place.
        if let Addressing::Three | Addressing::ThreeAfterExit = profile.addressing {
            profile.size_log2 = profile.size_log2.min(24);
        }
        if blocks_vary {
            profile.block_limit_log2 = 0;
        }
        Some(profile)
    }
}

/// DWORD 2 holds the size in bits, less one, or else its exponent.
fn size_log2(density: u32) -> Option<u8> {
    let bits_log2 = match density.checked_sub(1 << 31) {
        Some(exponent) => exponent,
        None if density & (density + 1) == 0 => density.trailing_ones(),
        None => return None,
    };
    matches!(bits_log2, 19..=31).then(|| bits_log2 as u8 - 3)
}

/// A time is a count from 1 to 32 in five bits, followed by its unit.
fn count(field: u32) -> u32 {
    (field & 0x1F) + 1
}

/// The longest time for a typical one of up to 32 s. The DWORD starts with the factor between them.
fn limit_log2(typical_us: u32, dword: u32) -> u8 {
    let max_us = typical_us * 2 * ((dword & 0xF) + 1);
    (u32::BITS - (max_us - 1).leading_zeros()) as u8
}

/// The longest erase of one type, from DWORD 10.
fn erase_limit_log2(dword: u32, index: u32) -> u8 {
    let field = dword >> (4 + 7 * index);
    let unit_ms = match field >> 5 & 0b11 {
        0 => 1,
        1 => 16,
        2 => 128,
        _ => 1000,
    };
    limit_log2(count(field) * unit_ms * 1000, dword)
}

/// The time to leave power-down, from DWORD 14, or 0 unless the chip has it as B9h and ABh.
fn wake(dword: u32) -> u8 {
    if dword >> 15 != u32::from_be_bytes([0, 0, op::POWER_DOWN, op::RELEASE_POWER_DOWN]) {
        return 0;
    }
    // The units are 128 ns and 1, 8 and 64 µs. The first is rounded up to the second.
    let us = count(dword >> 8) << (3 * (dword >> 13 & 0b11).saturating_sub(1));
    us.div_ceil(WAKE_TICK_US) as u8
}

/// Whether the table of four-byte instructions has the read, the program and the sector erase, and
/// whether it has the block erase. `sector` and `block` are their erase types.
fn four_byte_opcodes(table: Entry, sector: Option<u32>, block: Option<u32>) -> (bool, bool) {
    const FAST_READ_AND_PROGRAM: u8 = 1 << 1 | 1 << 6;
    let [instructions, erases, _, _, opcodes @ ..] = table;
    let has = |kind: Option<u32>, opcode| {
        kind.is_some_and(|index| {
            erases >> 1 >> index & 1 != 0 && opcodes.get(index as usize) == Some(&opcode)
        })
    };
    (
        !instructions & FAST_READ_AND_PROGRAM == 0 && has(sector, op::ERASE_SECTOR_4_BYTE),
        has(block, op::ERASE_BLOCK_4_BYTE),
    )
}
