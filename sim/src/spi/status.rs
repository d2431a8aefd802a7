//! The writable status bits and what they protect.
//!
//! The three registers are one word, with register 1 in the low byte. BUSY, WEL, SUS and ADS only
//! report other state, and are never stored here.

use std::ops::Range;

use super::part::Part;

pub const BUSY: u32 = 1 << 0;
pub const WEL: u32 = 1 << 1;
const SEC: u32 = 1 << 6;
const SRP0: u32 = 1 << 7;
/// The JV parts call it SRL.
pub const SRP1: u32 = 1 << 8;
pub const QE: u32 = 1 << 9;
pub const LB: u32 = 0b111 << 11;
pub const CMP: u32 = 1 << 14;
pub const SUS: u32 = 1 << 15;
pub const ADS: u32 = 1 << 16;
pub const ADP: u32 = 1 << 17;
pub const WPS: u32 = 1 << 18;
pub const DRV: u32 = 0b11 << 21;

/// New values for the bits under a mask.
#[derive(Clone, Copy)]
pub(super) struct Update {
    pub bits: u32,
    pub mask: u32,
}

#[derive(Clone)]
pub(super) struct Status {
    /// What a power cycle brings back.
    stored: u32,
    /// What is in force.
    live: u32,
}

impl Update {
    fn apply(self, old: u32, writable: u32) -> u32 {
        let mask = self.mask & writable;
        // The lock bits of the security registers can only ever be set.
        (old & !mask) | (self.bits & mask) | (old & LB)
    }
}

impl Status {
    pub fn new(part: &Part, bits: u32) -> Self {
        let all = Update { bits, mask: !0 };
        let live = all.apply(part.registers.factory, part.registers.writable);
        Self { stored: live, live }
    }

    pub fn bits(&self) -> u32 {
        self.live
    }

    pub fn has(&self, bit: u32) -> bool {
        self.live & bit != 0
    }

    pub fn write(&mut self, part: &Part, update: Update) {
        self.stored = update.apply(self.stored, part.registers.writable);
        self.live = update.apply(self.live, part.registers.writable);
    }

    pub fn write_volatile(&mut self, part: &Part, update: Update) {
        self.live = update.apply(self.live, part.registers.writable & !ADP);
    }

    pub fn power_up(&mut self, part: &Part) {
        if !(part.registers.otp_lock && self.stored & SRP0 != 0) {
            self.stored &= !SRP1;
        }
        self.live = self.stored;
    }

    /// Only a power cycle ends a lock-down.
    pub fn software_reset(&mut self) {
        self.live = self.stored | (self.live & SRP1);
    }

    pub fn is_locked(&self, wp_high: bool) -> bool {
        self.has(SRP1) || (self.has(SRP0) && !wp_high && !self.has(QE))
    }

    /// The range that the block protect bits select.
    pub fn protected(&self, part: &Part) -> Range<u32> {
        let table = match part.protection.sectors {
            Some(sectors) if self.has(SEC) => sectors,
            _ => part.protection.blocks,
        };
        let mut size = table[(self.live >> 2) as usize % table.len()] * 1024;
        let mut bottom = self.has(part.protection.bottom_bit);
        if self.has(CMP) {
            (size, bottom) = (part.capacity - size, !bottom);
        }
        match bottom || size == 0 {
            true => 0..size,
            false => part.capacity - size..part.capacity,
        }
    }
}
