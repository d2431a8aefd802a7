//! The table of built-in parts, and detection by JEDEC ID.
//!
//! Where chips share an ID, detection gives a row with the instructions that all of them have, the
//! shortest of their typical times and the longest of their time-outs.

use crate::Erase::{Block32K, Block64K, Chip, Sector};
use crate::Feature::*;
use crate::part::WINBOND;
use crate::profile::Profile;
use crate::{JedecId, Part, ProtectionBits};

const KIB: u32 = 1 << 10;
const MIB: u32 = 1 << 20;

const fn w25x(capacity: u8) -> JedecId {
    JedecId::new([WINBOND, 0x30, capacity])
}

const fn w25q(capacity: u8) -> JedecId {
    JedecId::new([WINBOND, 0x40, capacity])
}

impl Part {
    /// 64 KiB.
    pub const W25X05CL: Self = Self::new("W25X05CL", w25x(0x10), 64 * KIB)
        .with(DualOutput)
        .with(DualIo)
        .with(ContinuousRead)
        .with(Erase32K)
        .with(ChipErase60h)
        .with(UniqueId)
        .with(VolatileStatus)
        .with_protection(ProtectionBits::Bp2)
        .with_byte_time(15, 2500)
        .with_page_time(400, 800)
        .with_erase_time(Sector, 30, 300)
        .with_erase_time(Block32K, 120, 800)
        .with_erase_time(Block64K, 150, 1000)
        .with_erase_time(Chip, 250, 1000);

    /// 256 KiB.
    pub const W25X20CL: Self = Self::W25X05CL
        .variant("W25X20CL", w25x(0x12), 256 * KIB)
        .with_erase_time(Chip, 500, 2000);

    /// 2 MiB.
    pub const W25X16: Self = Self::new("W25X16", w25x(0x15), 2 * MIB)
        .with(DualOutput)
        .with_byte_time(100, 6000)
        .with_page_time(1600, 3000)
        .with_erase_time(Sector, 150, 300)
        .with_erase_time(Block64K, 800, 2000)
        .with_erase_time(Chip, 25_000, 40_000);

    /// 4 MiB.
    pub const W25X32: Self = Self::W25X16
        .variant("W25X32", w25x(0x16), 4 * MIB)
        .with_erase_time(Chip, 40_000, 80_000);

    /// 4 MiB. It has the W25X32's ID, so name it to get its 32 KiB erase.
    pub const W25X32BV: Self = Self::new("W25X32BV", w25x(0x16), 4 * MIB)
        .with(DualOutput)
        .with(Erase32K)
        .with(ChipErase60h)
        .with_byte_time(20, 2500)
        .with_page_time(700, 3000)
        .with_erase_time(Sector, 30, 200)
        .with_erase_time(Block32K, 120, 800)
        .with_erase_time(Block64K, 150, 1000)
        .with_erase_time(Chip, 7000, 15_000);

    /// 8 MiB.
    pub const W25X64: Self = Self::W25X16
        .variant("W25X64", w25x(0x17), 8 * MIB)
        .with_erase_time(Chip, 40_000, 100_000);

    /// 2 MiB. Later W25Q16 revisions have its ID, so name it to get word and unaligned quad
    /// reads, continuous read mode and the OTP lock.
    pub const W25Q16BV: Self = ANY_W25Q
        .variant("W25Q16BV", w25q(0x15), 2 * MIB)
        .with(UnalignedQuadReads)
        .with(WordReads)
        .with(ContinuousRead)
        .with(OtpLock)
        .with_erase_time(Block32K, 120, 800)
        .with_erase_time(Block64K, 150, 1000)
        .with_erase_time(Chip, 3000, 10_000);

    /// 4 MiB.
    pub const W25Q32JV: Self = ANY_W25Q
        .variant("W25Q32JV", w25q(0x16), 4 * MIB)
        .with(VolatileStatus)
        .with(Status3)
        .with(Complement)
        .with_page_time(400, 3000)
        .with_erase_time(Sector, 45, 400)
        .with_erase_time(Chip, 10_000, 50_000);

    /// 8 MiB.
    pub const W25Q64JV: Self = Self::W25Q32JV
        .variant("W25Q64JV", w25q(0x17), 8 * MIB)
        .with_erase_time(Chip, 20_000, 100_000);

    /// 16 MiB.
    pub const W25Q128JV: Self = Self::W25Q32JV
        .variant("W25Q128JV", w25q(0x18), 16 * MIB)
        .with_erase_time(Chip, 40_000, 200_000);

    /// 32 MiB. Its 32 KiB erase has no four-byte opcode, so the driver does not use it.
    pub const W25Q256JV: Self = Self::W25Q32JV
        .variant("W25Q256JV", w25q(0x19), 32 * MIB)
        .without(Erase32K)
        // The W25Q256FV has this ID, and ignores the four-byte program and erase opcodes.
        .hiding_refusals()
        .with_protection(ProtectionBits::Bp4)
        .with_erase_time(Chip, 80_000, 400_000);

    /// The built-in part that detection assumes for an ID.
    pub fn for_id(id: JedecId) -> Option<&'static Self> {
        DETECTED.iter().find(|part| part.answers_to(id))
    }
}

const ANY_W25Q: Part = Part::new("", w25q(0), 0)
    .with(DualOutput)
    .with(DualIo)
    .with(Quad)
    .with(Erase32K)
    .with(ChipErase60h)
    .with(Suspend)
    .with(UniqueId)
    .with(Status2)
    .with_protection(ProtectionBits::Bp3Sec)
    .with_byte_time(20, 2500)
    .with_page_time(700, 3000)
    .with_erase_time(Sector, 30, 400)
    .with_erase_time(Block32K, 120, 1600)
    .with_erase_time(Block64K, 150, 2000);

/// Later revisions have block locks, in a third status register that the W25Q16BV lacks.
const ANY_W25Q16: Part = ANY_W25Q
    .variant("W25Q16", w25q(0x15), 2 * MIB)
    .hiding_refusals()
    .with_erase_time(Chip, 3000, 25_000);

const ANY_W25X32: Part = Part::W25X32
    .with_byte_time(20, 2500)
    .with_page_time(700, 3000)
    .with_erase_time(Sector, 30, 300)
    .with_erase_time(Block64K, 150, 2000)
    .with_erase_time(Chip, 7000, 80_000);

/// The first W25X parts of these sizes are as slow as the W25X16, and have only its instructions.
const fn small_w25x(name: &'static str, capacity: u8) -> Part {
    ANY_W25X32
        .variant(name, w25x(capacity), 1 << capacity)
        .with_byte_time(15, 2500)
        .with_page_time(400, 3000)
        .with_erase_time(Chip, 250 << (capacity - 0x11), 40_000)
}

const fn small_w25q(name: &'static str, capacity: u8) -> Part {
    ANY_W25Q
        .variant(name, w25q(capacity), 1 << capacity)
        .with_byte_time(15, 2500)
        .with_page_time(400, 3000)
        .with_erase_time(Chip, 500 << (capacity - 0x12), 25_000)
}

/// The BW, DW, EW, FW and JW parts. Only later ones have block locks, a third status register and
/// the 31h that volatile status writes call for.
const fn w25q_1v8(name: &'static str, capacity: u8) -> Part {
    let size = 1 << capacity;
    let blocks = size / (64 * KIB);
    ANY_W25Q
        .variant(name, JedecId::new([WINBOND, 0x60, capacity]), size)
        .with(Complement)
        .hiding_refusals()
        .waking_in(50)
        .with_byte_time(15, 2500)
        .with_page_time(400, 5000)
        .with_status_time(1, 30)
        .with_erase_time(Chip, blocks * 160, 25_000 + blocks * 700)
}

/// Stands in until the ID is read: no optional instruction, and the longest time-outs. No chip must
/// still be waking when start-up asks, so the wait for that is long too.
pub(crate) static UNIDENTIFIED: Part = Part::new("", w25x(0), 64 * KIB).waking_in(500);

/// A chip that is driven from its SFDP table, with no optional instruction.
///
/// A table's typical times are coarse and rounded up, so polling starts at these early ones.
/// Its longest times count where they pass these, because some tables promise too much.
const fn sfdp(size: u32) -> Part {
    let mut part = Part::new("SFDP", JedecId::new([0; 3]), size)
        .with_byte_time(10, 1000)
        .with_page_time(200, 10_000)
        .with_erase_time(Sector, 8, 400)
        .with_erase_time(Block64K, 8, 2000);
    part.from_sfdp = true;
    part
}

/// The row that such a chip is driven by. Its size is in the profile.
pub(crate) static SFDP: Part = sfdp(64 * KIB);

/// The same row in each size from 64 KiB up. Only firmware that calls `W25::part` links them.
static SFDP_SIZES: [Part; 13] = {
    let mut rows = [const { sfdp(0) }; 13];
    let mut rest: &mut [Part] = &mut rows;
    let mut size = 64 * KIB;
    while let [row, later @ ..] = rest {
        *row = sfdp(size);
        (rest, size) = (later, 2 * size);
    }
    rows
};

/// The row to show for a chip.
pub(crate) fn shown(chip: &Profile) -> &'static Part {
    let mut sized = SFDP_SIZES.iter().filter(|_| chip.part.from_sfdp);
    sized
        .find(|row| row.size() == chip.size())
        .unwrap_or(chip.part)
}

static DETECTED: [Part; 26] = [
    Part::W25X05CL,
    small_w25x("W25X10", 0x11).with_protection(ProtectionBits::Bp2),
    Part::W25X20CL,
    small_w25x("W25X40", 0x13),
    small_w25x("W25X80", 0x14),
    Part::W25X16,
    ANY_W25X32,
    Part::W25X64,
    small_w25q("W25Q20", 0x12),
    small_w25q("W25Q40", 0x13),
    small_w25q("W25Q80", 0x14),
    ANY_W25Q16,
    Part::W25Q32JV
        .variant("W25Q16JV", JedecId::new([WINBOND, 0x70, 0x15]), 2 * MIB)
        .with_erase_time(Chip, 5000, 25_000),
    Part::W25Q32JV,
    Part::W25Q64JV,
    Part::W25Q128JV,
    Part::W25Q256JV,
    w25q_1v8("W25Q10xW", 0x11),
    w25q_1v8("W25Q20xW", 0x12),
    w25q_1v8("W25Q40xW", 0x13),
    w25q_1v8("W25Q80xW", 0x14),
    w25q_1v8("W25Q16xW", 0x15),
    w25q_1v8("W25Q32xW", 0x16),
    w25q_1v8("W25Q64xW", 0x17),
    w25q_1v8("W25Q128xW", 0x18)
        .with(VolatileStatus)
        .with(Status3),
    w25q_1v8("W25Q256JW", 0x19)
        .with(VolatileStatus)
        .with(Status3)
        .without(Erase32K)
        .with_protection(ProtectionBits::Bp4)
        .with_erase_time(Chip, 80_000, 400_000),
];

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_detected_part_is_valid_and_found_by_its_own_id() {
        for part in &DETECTED {
            assert!(part.is_valid(), "{}", part.name());
            assert_eq!(Part::for_id(part.id()), Some(part));
        }
    }

    #[test]
    fn no_part_outlasts_the_wait_for_an_unidentified_chip() {
        let limit = UNIDENTIFIED.erase_time(Chip).max;
        assert!(DETECTED.iter().all(|p| p.erase_time(Chip).max <= limit));
    }
}
