//! What the driver remembers about the chip, so that the usual call needs no status read.
//!
//! Each doubt is recorded before the transfer that causes it and cleared after the one that settles
//! it. A call that fails or is dropped in between leaves the doubt for the next call.

use core::ops::Range;

use crate::profile::Profile;
use crate::{Erase, Error, Feature, Lines, ReadMode, Status};

/// The longest continuous read mode reset, in bytes: for dual I/O with four address bytes.
pub(crate) const LONGEST_MODE_RESET: u8 = 3;

#[derive(Debug)]
pub(crate) struct State {
    pub chip: Profile,
    /// The registers as last read.
    pub status: Status,
    /// The range of an erase that may be running or suspended.
    pub erasing: Range<u32>,
    /// That erase, if it can be suspended.
    pub suspendable: Option<Erase>,
    /// A restart has come before an erase was seen to end.
    pub has_lost_erase: bool,
    /// The longest that the operation last started may take, in microseconds.
    pub busy_max: u32,
    /// The chip may be busy, may have writes enabled, or may differ from `status`.
    pub unsettled: bool,
    /// The chip may be powered down.
    pub asleep: bool,
    /// An async transfer did not finish, so the chip may still be selected.
    pub selected: bool,
    /// The chip took the last write enable, so its power-up delay is over.
    pub writable: bool,
    /// The caller wants continuous read mode.
    pub keep_continuous: bool,
    /// The read that the chip is known to expect next, without an opcode.
    pub continuous: Option<ReadMode>,
    /// How many FFh bytes end the continuous read mode that the chip may be in.
    pub mode_reset: u8,
}

impl State {
    /// A chip about which nothing is known.
    pub fn unknown(chip: Profile) -> Self {
        Self {
            chip,
            status: Status(0),
            erasing: 0..0,
            suspendable: None,
            has_lost_erase: false,
            busy_max: chip.part.erase_time(Erase::Chip).max,
            unsettled: true,
            asleep: true,
            selected: false,
            writable: false,
            keep_continuous: false,
            continuous: None,
            mode_reset: LONGEST_MODE_RESET,
        }
    }

    /// Takes in the registers of a chip that is not busy.
    pub fn observe(&mut self, status: Status) {
        self.status = status;
        self.unsettled = false;
        if !self.is_suspended() {
            self.erase_ended();
        } else if self.erasing.is_empty() {
            // Something else started this erase, so it could be anywhere.
            self.erasing = 0..self.chip.size();
        }
    }

    /// The range that `status` is known to protect.
    pub fn protected(&self) -> Range<u32> {
        if self.status.any(Status::WPS) || self.chip.part.from_sfdp {
            0..0
        } else {
            self.chip.part.protected_by(self.status)
        }
    }

    /// Whether `range`, which is not empty, touches that range.
    #[inline(never)]
    pub fn protects(&self, range: &Range<u32>) -> bool {
        overlap(range, &self.protected())
    }

    /// Whether `status` has block protection bits set whose range is not known.
    pub fn may_protect_more(&self) -> bool {
        self.chip.part.from_sfdp && self.status.any(Status::COMMON_BP)
    }

    pub fn erase_ended(&mut self) {
        self.erasing = 0..0;
        self.suspendable = None;
    }

    pub fn is_suspended(&self) -> bool {
        self.status.any(Status::SUS)
    }

    /// The address length of the instructions that have no four-byte opcode.
    pub fn modal_address_len(&self) -> u8 {
        3 + u8::from(self.chip.part.needs_4_byte_address() && self.status.any(Status::ADS))
    }

    /// The addresses of `len` bytes from `start`, if they are all on the chip.
    pub fn range<E>(&self, start: u32, len: usize) -> Result<Range<u32>, Error<E>> {
        let room = self.chip.size().checked_sub(start);
        match (room, u32::try_from(len)) {
            (Some(room), Ok(len)) if len <= room => Ok(start..start + len),
            _ => Err(Error::OutOfBounds),
        }
    }

    pub fn require<E>(&self, feature: Feature) -> Result<(), Error<E>> {
        if self.chip.part.has(feature) {
            Ok(())
        } else {
            Err(Error::PartLacks(feature))
        }
    }

    pub fn require_known_protection<E>(&self) -> Result<(), Error<E>> {
        if self.chip.part.from_sfdp {
            Err(Error::UnknownProtection)
        } else {
            Ok(())
        }
    }

    pub fn require_not_suspended<E>(&self) -> Result<(), Error<E>> {
        if self.is_suspended() {
            Err(Error::Suspended)
        } else {
            Ok(())
        }
    }

    /// A suspended erase leaves its range neither readable nor writable.
    pub fn require_not_erasing<E>(&self, range: &Range<u32>) -> Result<(), Error<E>> {
        if overlap(range, &self.erasing) {
            Err(Error::Suspended)
        } else {
            Ok(())
        }
    }

    /// Whether the part, the QE bit and a bus with these address and data lines allow `mode`.
    pub fn require_mode<E>(&self, mode: ReadMode, bus: (Lines, Lines)) -> Result<(), Error<E>> {
        if let Some(feature) = mode.feature() {
            self.require(feature)?;
        }
        let (address, data) = mode.lines();
        if address > bus.0 || data > bus.1 {
            Err(Error::BusLacks(data))
        } else if data == Lines::Quad && !self.status.any(Status::QE) {
            Err(Error::QuadDisabled)
        } else {
            Ok(())
        }
    }

    /// The fastest read from `address`. In continuous read mode a change of instruction costs more
    /// than a word read saves, so those are then left out.
    pub fn fastest_read(&self, address: u32, bus: (Lines, Lines)) -> ReadMode {
        ReadMode::WIDE_FASTEST_FIRST
            .into_iter()
            .filter(|mode| !self.keep_continuous || mode.feature() != Some(Feature::WordReads))
            .filter(|mode| address.is_multiple_of(mode.alignment(self.chip.part)))
            .find(|&mode| self.require_mode::<()>(mode, bus).is_ok())
            .unwrap_or(ReadMode::Fast)
    }
}

/// Fails unless the chip is `known` to have an instruction that every part with a row has.
pub(crate) fn require_vouched<E>(known: bool) -> Result<(), Error<E>> {
    if known { Ok(()) } else { Err(Error::NotInSfdp) }
}

/// Whether two ranges share an address. `b` is `0..0` if it is empty, and `a` is not empty.
fn overlap(a: &Range<u32>, b: &Range<u32>) -> bool {
    a.start < b.end && b.start < a.end
}
