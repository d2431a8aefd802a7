//! The SFDP table (JESD216A) of a part that has 5Ah.
//!
//! It is worked out from the part's row, so it describes the simulated chip. It has the revision
//! and the place of Winbond's, and is no dump of one.

use super::part::{MS, Part, S, Span, US};

/// Where the basic flash parameter table starts.
const BASIC_AT: u8 = 0x80;
const DWORDS: usize = 16;
const REVISION: [u8; 2] = [5, 1];

pub(super) fn table(part: &Part) -> Vec<u8> {
    let [minor, major] = REVISION;
    let mut table = b"SFDP".to_vec();
    table.extend([minor, major, 0, 0xFF]);
    table.extend([0x00, minor, major, DWORDS as u8, BASIC_AT, 0, 0, 0xFF]);
    table.resize(BASIC_AT.into(), 0xFF);
    table.extend(basic(part).into_iter().flat_map(u32::to_le_bytes));
    table
}

/// Reserved bits are 1.
fn basic(part: &Part) -> [u32; DWORDS] {
    let if_large = |bits: u32| if part.supports(0xB7) { bits } else { 0 };
    let read = |opcode: u32, mode_clocks: u32, dummy: u32| opcode << 8 | mode_clocks << 5 | dummy;
    let erase = |opcode: u32, size: u32| opcode << 8 | size.ilog2();
    let micros = |count: u32| 1 << 5 | (count - 1);
    [
        // A uniform 4 KiB erase, a page buffer, the dual and quad reads, and the address lengths.
        0xFF80_00E0 | 0b01 | 1 << 2 | 0x20 << 8 | 1 << 16 | 0b111 << 20 | if_large(1 << 17),
        part.capacity * 8 - 1,
        read(0x6B, 0, 8) << 16 | read(0xEB, 2, 4),
        read(0xBB, 4, 0) << 16 | read(0x3B, 0, 8),
        // No instruction has its opcode on two or four lines.
        !(1 << 4 | 1),
        0xFFFF,
        0xFFFF,
        erase(0x52, 32768) << 16 | erase(0x20, 4096),
        erase(0xD8, 65536),
        erase_times(part),
        program_times(part),
        // Suspends: how long they take, and what is forbidden during them.
        micros(20) << 24 | micros(20) << 13 | 1 << 8 | 0b1110 << 4 | 0b1001,
        u32::from_be_bytes([0x75, 0x7A, 0x75, 0x7A]),
        // Power-down, its release and tRES1. BUSY is read with 05h.
        0xB9 << 23 | 0xAB << 15 | micros(3) << 8 | 0xF3 | 1 << 2,
        // QE is bit 1 of status register 2, which a one-byte write leaves alone.
        0xFF << 24 | 0b100 << 20,
        // 50h and the software reset. B7h and E9h, the extended address, and four-byte opcodes.
        0x80C0_0080 | 1 << 3 | 1 << 12 | if_large(0b10_0101 << 24 | 0b101 << 14),
    ]
}

/// The field for a typical time, rounded up to 1 to 32 of one of `units`, and the code of the least
/// even factor that takes it past the longest time.
fn encode((typical, longest): Span, units: &[u64]) -> (u32, u32) {
    let fits = units.iter().position(|unit| typical <= 32 * unit);
    let index = fits.unwrap_or(units.len() - 1);
    let count = typical.div_ceil(units[index]).clamp(1, 32);
    let factor = longest.div_ceil(2 * count * units[index]).clamp(1, 16);
    ((index as u32) << 5 | (count as u32 - 1), factor as u32 - 1)
}

fn erase_times(part: &Part) -> u32 {
    let times = part.times;
    let [small, medium, large] = [times.erase_4k, times.erase_32k, times.erase_64k]
        .map(|span| encode(span, &[MS, 16 * MS, 128 * MS, S]));
    large.0 << 18 | medium.0 << 11 | small.0 << 4 | small.1.max(medium.1).max(large.1)
}

fn program_times(part: &Part) -> u32 {
    let (page, factor) = encode(part.times.page, &[8 * US, 64 * US]);
    let (chip, _) = encode(part.times.erase_chip, &[16 * MS, 256 * MS, 4 * S, 64 * S]);
    // A first byte takes as long as a page here, and 128 us is the most that its field holds.
    let first_byte = 0x1F;
    1 << 31 | chip << 24 | first_byte << 14 | page << 8 | 256u32.ilog2() << 4 | factor
}
