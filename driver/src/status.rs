//! The status registers, as one word: register 1 in bits 0-7, 2 in bits 8-15 and 3 in bits 16-23.

use crate::{Feature, Part};

/// The status registers. Those that the part lacks read as zero.
///
/// Bit `n` is the datasheets' S`n`. The constants are masks for [`bits`](Self::bits) and for
/// [`W25::write_status`](crate::W25::write_status).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Status(pub(crate) u32);

impl Status {
    /// A program, erase or status write is running.
    pub const BUSY: u32 = 1 << 0;
    /// The write enable latch.
    pub const WEL: u32 = 1 << 1;
    /// Status register protect 0, called SRP on some parts.
    pub const SRP0: u32 = 1 << 7;
    /// Status register protect 1, called SRL on the JV parts.
    pub const SRP1: u32 = 1 << 8;
    /// Quad enable.
    pub const QE: u32 = 1 << 9;
    /// The complement of the block protection range is protected.
    pub const CMP: u32 = 1 << 14;
    /// An erase is suspended.
    pub const SUS: u32 = 1 << 15;
    /// Individual block locks apply instead of the block protection range.
    pub const WPS: u32 = 1 << 18;
    /// The two bits of output drive strength.
    pub const DRV: u32 = 3 << 21;

    /// Where every maker keeps block protection bits, whatever each means.
    pub(crate) const COMMON_BP: u32 = 0x3C;
    /// The one-time locks of the security registers.
    pub(crate) const LB: u32 = 7 << 11;
    /// Above 16 MiB: the chip is in four-byte address mode.
    pub(crate) const ADS: u32 = 1 << 16;
    /// Above 16 MiB: the chip powers up in four-byte address mode.
    pub(crate) const ADP: u32 = 1 << 17;
    pub(crate) const REGISTER_1: u32 = 0xFF;
    pub(crate) const REGISTER_2: u32 = 0xFF << 8;
    pub(crate) const REGISTER_3: u32 = 0xFF << 16;

    /// All the bits.
    pub const fn bits(self) -> u32 {
        self.0
    }

    /// Whether any bit of `mask` is set.
    pub const fn any(self, mask: u32) -> bool {
        self.0 & mask != 0
    }

    /// The bits that a caller may write freely. QE and SRP1 can do lasting harm, so each has a
    /// method of its own.
    pub(crate) fn writable(part: &Part) -> u32 {
        let if_has = |feature, bits| if part.has(feature) { bits } else { 0 };
        part.protection.mask()
            | Self::SRP0
            | if_has(Feature::Complement, Self::CMP)
            | if_has(Feature::Status3, Self::WPS | Self::DRV)
    }

    pub(crate) fn lock(self, part: &Part) -> StatusLock {
        match (self.any(Self::SRP1), self.any(Self::SRP0)) {
            (true, true) if !part.has(Feature::Status3) => StatusLock::Forever,
            (true, _) => StatusLock::UntilPowerCycle,
            (false, true) if !self.any(Self::QE) => StatusLock::WriteProtectPin,
            (false, _) => StatusLock::Unlocked,
        }
    }
}

/// How long a status write lasts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Persistence {
    /// Across power cycles. The write takes about 10 ms and wears the registers, so read first and
    /// write only to make a change. The chip shows volatile values only, so any that are in effect
    /// in the registers written are stored too.
    NonVolatile,
    /// Until the next power cycle. Needs [`Feature::VolatileStatus`].
    Volatile,
}

/// What guards the status registers, and with them the protected range.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum StatusLock {
    /// Nothing.
    Unlocked,
    /// They cannot be written while /WP is low. Setting QE turns the pin, and so this lock, off.
    WriteProtectPin,
    /// They cannot be written until the chip loses power. Needs [`Feature::Status2`].
    UntilPowerCycle,
    /// They can never be written again. **This cannot be undone.** Needs [`Feature::OtpLock`].
    Forever,
}
