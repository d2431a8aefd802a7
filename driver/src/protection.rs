//! Block protection: from status bits to an address range, and back.
//!
//! A protected range touches one end of the chip, so the rest is one range too. An empty range is
//! always `0..0`.

use core::ops::Range;

use crate::{Feature, Part, Status};

/// The layout of the block protection bits in status register 1.
///
/// The BP bits count doublings of a range at the top of the chip, or at the bottom when TB is set.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum ProtectionBits {
    /// BP1-0 and TB. The least range is 64 KiB.
    Bp2,
    /// BP2-0 and TB. The least range is 1/64 of the chip, and at least 64 KiB.
    Bp3,
    /// As `Bp3`, with a SEC bit that selects ranges of 4 to 32 KiB.
    Bp3Sec,
    /// BP3-0, with TB in bit 6. The least range is 64 KiB.
    Bp4,
}

const SEC: u32 = 1 << 6;

impl ProtectionBits {
    /// The masks of the BP bits and of TB.
    const fn bp_and_tb(self) -> (u32, u32) {
        match self {
            Self::Bp2 => (0x0C, 0x20),
            Self::Bp3 | Self::Bp3Sec => (0x1C, 0x20),
            Self::Bp4 => (0x3C, 0x40),
        }
    }

    pub(crate) const fn mask(self) -> u32 {
        let (bp, tb) = self.bp_and_tb();
        bp | tb | if matches!(self, Self::Bp3Sec) { SEC } else { 0 }
    }
}

impl Part {
    /// Every range that the part can protect, once each, from the empty one to the whole chip in no
    /// particular order. There is none for a chip that is driven from its SFDP table.
    pub fn protection_ranges(&self) -> impl Iterator<Item = Range<u32>> + '_ {
        self.protection_settings().filter_map(|bits| {
            let range = self.protected_by(Status(bits));
            (!self.from_sfdp && self.protection_for(&range) == Some(bits)).then_some(range)
        })
    }

    /// The range that these bits protect. CMP counts even on a part that is not known to have it:
    /// it reads as zero on a chip without it, and a later chip with the same ID may have it set.
    pub(crate) fn protected_by(&self, status: Status) -> Range<u32> {
        let size = self.size();
        let (bp, tb) = self.protection.bp_and_tb();
        let steps = (status.0 & bp) >> 2;
        let least = match self.protection {
            ProtectionBits::Bp3 | ProtectionBits::Bp3Sec => (size / 64).max(1 << 16),
            ProtectionBits::Bp2 | ProtectionBits::Bp4 => 1 << 16,
        };
        let mut len = 0;
        if steps > 0 {
            len = (least << (steps - 1)).min(size);
            let sectors = self.protection == ProtectionBits::Bp3Sec && status.any(SEC);
            if sectors && (steps < 6 || len < size) {
                len = (2 << 10) << steps.min(4);
            }
        }
        let complement = status.any(Status::CMP);
        if complement {
            len = size - len;
        }
        if len == 0 || status.any(tb) != complement {
            0..len
        } else {
            size - len..size
        }
    }

    /// The plainest bits that protect exactly `range`.
    pub(crate) fn protection_for(&self, range: &Range<u32>) -> Option<u32> {
        if range.start == range.end {
            return Some(0);
        }
        self.protection_settings()
            .find(|&bits| self.protected_by(Status(bits)) == *range)
    }

    /// What is left of the chip beside a protected range.
    pub(crate) fn beside(&self, protected: &Range<u32>) -> Range<u32> {
        if protected.start == 0 && protected.end < self.size() {
            protected.end..self.size()
        } else {
            0..protected.start
        }
    }

    fn protection_settings(&self) -> impl Iterator<Item = u32> + use<> {
        let mask = self.protection.mask();
        let complement = self.has(Feature::Complement).then_some(Status::CMP);
        [0].into_iter().chain(complement).flat_map(move |cmp| {
            (0..=mask)
                .filter(move |bits| bits & !mask == 0)
                .map(move |bits| bits | cmp)
        })
    }
}
