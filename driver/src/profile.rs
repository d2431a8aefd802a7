//! The chip in hand: its row in the table of parts, and what its SFDP table adds to that.
//!
//! Every size, address length and time comes from here, so the I/O code serves both kinds of chip.

use crate::instruction::op;
use crate::part::Time;
use crate::{Erase, PAGE_SIZE, Part};

/// How an instruction carries its address.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Addressing {
    /// In three bytes.
    Three,
    /// In three bytes, once start-up has ended a four-byte mode that the chip may be in.
    ThreeAfterExit,
    /// In four bytes, after the usual opcodes.
    Four,
    /// In four bytes, after the opcodes that take four in either mode.
    FourByteOpcodes,
}

/// The unit of [`Profile::wake`], in microseconds.
pub(crate) const WAKE_TICK_US: u32 = 16;

/// Sizes are powers of two and limits are rounded up to one, so each takes a byte of RAM. A limit
/// or a wake-up time counts only where it is longer than the row's.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Profile {
    pub part: &'static Part,
    pub size_log2: u8,
    pub page_log2: u8,
    pub addressing: Addressing,
    /// The 4 KiB erase, in its usual form.
    pub sector_opcode: u8,
    /// The longest page program, in microseconds.
    pub program_limit_log2: u8,
    /// The longest 4 KiB erase, in microseconds.
    pub sector_limit_log2: u8,
    /// The longest 64 KiB erase, in microseconds, or 0 if there is no such erase.
    pub block_limit_log2: u8,
    /// The time to leave power-down, or 0 if there is no power-down.
    pub wake: u8,
}

impl Profile {
    /// A chip that its row describes in full. The row must be valid.
    pub fn of(part: &'static Part) -> Self {
        Self {
            part,
            size_log2: part.size().trailing_zeros() as u8,
            page_log2: PAGE_SIZE.trailing_zeros() as u8,
            addressing: if part.needs_4_byte_address() {
                Addressing::FourByteOpcodes
            } else {
                Addressing::Three
            },
            sector_opcode: op::ERASE_SECTOR,
            program_limit_log2: 0,
            sector_limit_log2: 0,
            block_limit_log2: 1,
            wake: 1,
        }
    }

    pub fn size(&self) -> u32 {
        1 << self.size_log2
    }

    pub fn page_size(&self) -> usize {
        1 << self.page_log2
    }

    pub fn has_power_down(&self) -> bool {
        self.wake != 0
    }

    pub fn wake_us(&self) -> u32 {
        (u32::from(self.wake) * WAKE_TICK_US).max(self.part.wake_us.into())
    }

    /// Whether the chip has an erase that no [`Feature`](crate::Feature) stands for. SFDP names no
    /// opcode for the whole chip, which may also be larger than the part of it that is used.
    pub fn has_erase(&self, erase: Erase) -> bool {
        match erase {
            Erase::Block64K => self.block_limit_log2 != 0,
            Erase::Chip => !self.part.from_sfdp,
            _ => true,
        }
    }

    /// The time to program `len` bytes of one page.
    pub fn program_time(&self, len: u32) -> Time {
        allow(self.part.program_time(len), self.program_limit_log2)
    }

    pub fn erase_time(&self, erase: Erase) -> Time {
        let limit_log2 = match erase {
            Erase::Sector => self.sector_limit_log2,
            _ => self.block_limit_log2,
        };
        allow(self.part.erase_time(erase), limit_log2)
    }
}

fn allow(time: Time, limit_log2: u8) -> Time {
    Time {
        max: time.max.max(1 << limit_log2),
        ..time
    }
}
