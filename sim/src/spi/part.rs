//! The facts about each part, from Winbond's datasheets. Parts differ only in these rows.

use std::fmt;

use super::status::{ADP, CMP, DRV, LB, QE, SRP1, WPS};

const KIB: u32 = 1024;
const MIB: u32 = 1024 * KIB;
pub(super) const US: u64 = 1000;
pub(super) const MS: u64 = 1000 * US;
pub(super) const S: u64 = 1000 * MS;

/// A typical and a longest duration, in nanoseconds.
pub(super) type Span = (u64, u64);

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Times {
    pub status_write: Span,
    pub first_byte: Span,
    pub next_byte: Span,
    pub page: Span,
    pub erase_4k: Span,
    pub erase_32k: Span,
    pub erase_64k: Span,
    pub erase_chip: Span,
    /// tPUW has no typical value, so this is the longest that the datasheet names.
    pub power_up: u64,
}

/// The status registers, as one word with register 1 in the low byte.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Registers {
    pub writable: u32,
    pub factory: u32,
    /// What an 01h with a single data byte clears in register 2.
    pub short_write_clears: u32,
    /// Whether SRP0 and SRP1 together outlast a power cycle.
    pub otp_lock: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Protection {
    /// KiB protected for each value of the BP bits.
    pub blocks: &'static [u32],
    /// The same when SEC is set, on parts that have it.
    pub sectors: Option<&'static [u32; 8]>,
    pub bottom_bit: u32,
}

/// A member of the W25 family.
///
/// The JV parts are the common -IQ versions, whose QE bit is fixed at 1. See also
/// [`im_version`](Self::im_version).
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Part {
    name: &'static str,
    pub(super) capacity: u32,
    jedec_id: [u8; 3],
    pub(super) device_id: u8,
    opcodes: &'static [&'static [u8]],
    pub(super) registers: Registers,
    pub(super) protection: Protection,
    pub(super) times: Times,
    /// The mode bits, under a mask, that select continuous read mode.
    pub(super) continuous: (u8, u8),
    pub(super) suspends_programs: bool,
    /// The highest clocks in MHz, from 2.7 V and over the industrial range: in general, and for
    /// the reads without dummy clocks.
    pub(super) mhz: (u32, u32),
}

const BASIC: &[u8] = &[
    0x06, 0x04, 0x05, 0x01, 0x03, 0x0B, 0x3B, 0x02, 0x20, 0xD8, 0xC7, 0xB9, 0xAB, 0x90, 0x9F,
];
const MORE_ERASES: &[u8] = &[0x52, 0x60];
const DUAL_IO: &[u8] = &[0xBB, 0x92, 0x4B];
const VOLATILE: &[u8] = &[0x50];
const QUAD: &[u8] = &[0x35, 0x32, 0x6B, 0xEB, 0x94, 0x75, 0x7A];
const WORD_READS: &[u8] = &[0xE7, 0xE3];
const JV: &[u8] = &[
    0x31, 0x15, 0x11, 0x36, 0x39, 0x3D, 0x7E, 0x98, 0x66, 0x99, 0x5A, 0x42, 0x44, 0x48, 0x77,
];
const FOUR_BYTE: &[u8] = &[
    0x13, 0x0C, 0x3C, 0xBC, 0x6C, 0xEC, 0x12, 0x34, 0x21, 0xDC, 0xB7, 0xE9, 0xC5, 0xC8,
];

const fn one_register(writable: u32) -> Registers {
    Registers {
        writable,
        factory: 0,
        short_write_clears: 0,
        otp_lock: false,
    }
}

const fn blocks(blocks: &'static [u32]) -> Protection {
    Protection {
        blocks,
        sectors: None,
        bottom_bit: 1 << 5,
    }
}

const fn blocks_and_sectors(sizes: &'static [u32], sectors: &'static [u32; 8]) -> Protection {
    Protection {
        sectors: Some(sectors),
        ..blocks(sizes)
    }
}

impl Times {
    const fn with_chip_erase(self, typical: u64, longest: u64) -> Self {
        Self {
            erase_chip: (typical, longest),
            ..self
        }
    }
}

impl Part {
    /// 64 KiB.
    pub const W25X05CL: Self = Self {
        name: "W25X05CL",
        capacity: 64 * KIB,
        jedec_id: [0xEF, 0x30, 0x10],
        device_id: 0x05,
        opcodes: &[BASIC, MORE_ERASES, DUAL_IO, VOLATILE],
        registers: one_register(0xAC),
        protection: blocks(&[0, 64, 64, 64]),
        times: Times {
            status_write: (10 * MS, 15 * MS),
            first_byte: (15 * US, 30 * US),
            next_byte: (2500, 5 * US),
            page: (400 * US, 800 * US),
            erase_4k: (30 * MS, 300 * MS),
            erase_32k: (120 * MS, 800 * MS),
            erase_64k: (150 * MS, S),
            erase_chip: (250 * MS, S),
            power_up: 5 * MS,
        },
        continuous: (0x30, 0x20),
        suspends_programs: false,
        mhz: (104, 50),
    };

    /// 256 KiB.
    pub const W25X20CL: Self = Self {
        name: "W25X20CL",
        capacity: 256 * KIB,
        jedec_id: [0xEF, 0x30, 0x12],
        device_id: 0x11,
        protection: blocks(&[0, 64, 128, 256]),
        times: Self::W25X05CL.times.with_chip_erase(500 * MS, 2 * S),
        ..Self::W25X05CL
    };

    /// 2 MiB, with slow erases.
    pub const W25X16: Self = Self {
        name: "W25X16",
        capacity: 2 * MIB,
        jedec_id: [0xEF, 0x30, 0x15],
        device_id: 0x14,
        opcodes: &[BASIC],
        registers: one_register(0xBC),
        protection: blocks(&[0, 64, 128, 256, 512, 1024, 2048, 2048]),
        times: Times {
            status_write: (10 * MS, 15 * MS),
            first_byte: (100 * US, 150 * US),
            next_byte: (6 * US, 12 * US),
            page: (1600 * US, 3 * MS),
            erase_4k: (150 * MS, 300 * MS),
            erase_32k: (0, 0),
            erase_64k: (800 * MS, 2 * S),
            erase_chip: (25 * S, 40 * S),
            power_up: 10 * MS,
        },
        mhz: (50, 33),
        ..Self::W25X05CL
    };

    /// 4 MiB, with slow erases.
    pub const W25X32: Self = Self {
        name: "W25X32",
        capacity: 4 * MIB,
        jedec_id: [0xEF, 0x30, 0x16],
        device_id: 0x15,
        protection: blocks(&[0, 64, 128, 256, 512, 1024, 2048, 4096]),
        times: Self::W25X16.times.with_chip_erase(40 * S, 80 * S),
        ..Self::W25X16
    };

    /// 4 MiB, with the ID of the W25X32.
    pub const W25X32BV: Self = Self {
        name: "W25X32BV",
        opcodes: &[BASIC, MORE_ERASES],
        times: Times {
            status_write: (10 * MS, 15 * MS),
            first_byte: (20 * US, 50 * US),
            next_byte: (2500, 12 * US),
            page: (700 * US, 3 * MS),
            erase_4k: (30 * MS, 200 * MS),
            erase_32k: (120 * MS, 800 * MS),
            erase_64k: (150 * MS, S),
            erase_chip: (7 * S, 15 * S),
            power_up: 10 * MS,
        },
        mhz: (80, 50),
        ..Self::W25X32
    };

    /// 8 MiB, with slow erases.
    pub const W25X64: Self = Self {
        name: "W25X64",
        capacity: 8 * MIB,
        jedec_id: [0xEF, 0x30, 0x17],
        device_id: 0x16,
        protection: blocks(&[0, 128, 256, 512, 1024, 2048, 4096, 8192]),
        times: Self::W25X16.times.with_chip_erase(40 * S, 100 * S),
        ..Self::W25X16
    };

    /// 2 MiB, with quad I/O and erase suspend.
    pub const W25Q16BV: Self = Self {
        name: "W25Q16BV",
        capacity: 2 * MIB,
        jedec_id: [0xEF, 0x40, 0x15],
        device_id: 0x14,
        opcodes: &[BASIC, MORE_ERASES, DUAL_IO, QUAD, WORD_READS],
        registers: Registers {
            writable: 0xFC | QE | SRP1,
            factory: 0,
            short_write_clears: QE | SRP1,
            otp_lock: true,
        },
        protection: blocks_and_sectors(
            &[0, 64, 128, 256, 512, 1024, 2048, 2048],
            &[0, 4, 8, 16, 32, 32, 2048, 2048],
        ),
        times: Times {
            // The longest is that of a sector past 50,000 cycles.
            erase_4k: (30 * MS, 400 * MS),
            ..Self::W25X32BV.times.with_chip_erase(3 * S, 10 * S)
        },
        continuous: (0xF0, 0xA0),
        suspends_programs: false,
        mhz: (80, 50),
    };

    /// 4 MiB.
    pub const W25Q32JV: Self = Self {
        name: "W25Q32JV",
        capacity: 4 * MIB,
        jedec_id: [0xEF, 0x40, 0x16],
        device_id: 0x15,
        opcodes: &[BASIC, MORE_ERASES, DUAL_IO, VOLATILE, QUAD, JV],
        registers: Registers {
            writable: 0xFC | SRP1 | LB | CMP | WPS | DRV,
            factory: QE | DRV,
            short_write_clears: 0,
            otp_lock: false,
        },
        // The JV tables have no row for SEC with BP = 110. It is taken as 32 KiB, as flashrom does.
        protection: blocks_and_sectors(
            &[0, 64, 128, 256, 512, 1024, 2048, 4096],
            &[0, 4, 8, 16, 32, 32, 32, 4096],
        ),
        times: Times {
            status_write: (10 * MS, 15 * MS),
            // No byte times are given, so every program takes as long as a page.
            first_byte: (400 * US, 3 * MS),
            next_byte: (0, 0),
            page: (400 * US, 3 * MS),
            erase_4k: (45 * MS, 400 * MS),
            erase_32k: (120 * MS, 1600 * MS),
            erase_64k: (150 * MS, 2 * S),
            erase_chip: (10 * S, 50 * S),
            power_up: 5 * MS,
        },
        continuous: (0x30, 0x20),
        suspends_programs: true,
        mhz: (104, 50),
    };

    /// 8 MiB.
    pub const W25Q64JV: Self = Self {
        name: "W25Q64JV",
        capacity: 8 * MIB,
        jedec_id: [0xEF, 0x40, 0x17],
        device_id: 0x16,
        protection: blocks_and_sectors(
            &[0, 128, 256, 512, 1024, 2048, 4096, 8192],
            &[0, 4, 8, 16, 32, 32, 32, 8192],
        ),
        times: Self::W25Q32JV.times.with_chip_erase(20 * S, 100 * S),
        ..Self::W25Q32JV
    };

    /// 16 MiB.
    pub const W25Q128JV: Self = Self {
        name: "W25Q128JV",
        capacity: 16 * MIB,
        jedec_id: [0xEF, 0x40, 0x18],
        device_id: 0x17,
        protection: blocks_and_sectors(
            &[0, 256, 512, 1024, 2048, 4096, 8192, 16384],
            &[0, 4, 8, 16, 32, 32, 32, 16384],
        ),
        times: Self::W25Q32JV.times.with_chip_erase(40 * S, 200 * S),
        ..Self::W25Q32JV
    };

    /// 32 MiB, with 4-byte addresses.
    pub const W25Q256JV: Self = Self {
        name: "W25Q256JV",
        capacity: 32 * MIB,
        jedec_id: [0xEF, 0x40, 0x19],
        device_id: 0x18,
        opcodes: &[BASIC, MORE_ERASES, DUAL_IO, VOLATILE, QUAD, JV, FOUR_BYTE],
        registers: Registers {
            writable: Self::W25Q32JV.registers.writable | ADP,
            ..Self::W25Q32JV.registers
        },
        protection: Protection {
            blocks: &[
                0, 64, 128, 256, 512, 1024, 2048, 4096, 8192, 16384, 32768, 32768, 32768, 32768,
                32768, 32768,
            ],
            sectors: None,
            bottom_bit: 1 << 6,
        },
        times: Self::W25Q32JV.times.with_chip_erase(80 * S, 400 * S),
        ..Self::W25Q32JV
    };

    /// Every part.
    pub const ALL: &[Self] = &[
        Self::W25X05CL,
        Self::W25X20CL,
        Self::W25X16,
        Self::W25X32,
        Self::W25X32BV,
        Self::W25X64,
        Self::W25Q16BV,
        Self::W25Q32JV,
        Self::W25Q64JV,
        Self::W25Q128JV,
        Self::W25Q256JV,
    ];

    /// The part of [`ALL`](Self::ALL) with this name, in any letter case.
    pub fn by_name(name: &str) -> Option<Self> {
        let named = |part: &&Self| part.name.eq_ignore_ascii_case(name);
        Self::ALL.iter().find(named).copied()
    }

    /// The -IM version of a JV part. Its memory type is 70h, and its QE bit is writable and starts
    /// at 0, so its /WP and /HOLD pins work.
    pub fn im_version(mut self) -> Option<Self> {
        (self.registers.factory & QE != 0).then(|| {
            self.jedec_id[1] = 0x70;
            self.registers.factory &= !QE;
            self.registers.writable |= QE;
            self
        })
    }

    /// The name, such as `"W25Q16BV"`.
    pub const fn name(&self) -> &'static str {
        self.name
    }

    /// The size in bytes.
    pub const fn capacity(&self) -> usize {
        self.capacity as usize
    }

    /// The answer to 9Fh.
    pub const fn jedec_id(&self) -> [u8; 3] {
        self.jedec_id
    }

    /// Whether the part has an instruction with this opcode.
    pub fn supports(&self, opcode: u8) -> bool {
        self.opcodes.iter().any(|group| group.contains(&opcode))
    }
}

impl fmt::Debug for Part {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name)
    }
}
