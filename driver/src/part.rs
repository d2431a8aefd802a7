//! What the driver knows about a kind of chip. Every difference between chips is a field here.

use core::fmt;

use crate::{Erase, ProtectionBits};

/// The answer to instruction 9Fh: manufacturer, memory type and capacity code.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct JedecId([u8; 3]);

impl JedecId {
    /// The ID with these bytes, in the order that the chip sends them.
    pub const fn new(bytes: [u8; 3]) -> Self {
        Self(bytes)
    }

    /// The bytes, in the order that the chip sends them.
    pub const fn bytes(self) -> [u8; 3] {
        self.0
    }
}

impl fmt::Display for JedecId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [manufacturer, kind, capacity] = self.0;
        write!(f, "{manufacturer:02X} {kind:02X} {capacity:02X}")
    }
}

impl fmt::Debug for JedecId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// Something that only some parts have.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Feature {
    /// The dual output read, 3Bh.
    DualOutput,
    /// The dual I/O read and ID, BBh and 92h.
    DualIo,
    /// The QE bit, and the quad reads, program and ID: 6Bh, EBh, 32h and 94h.
    Quad,
    /// Quad reads from any address. Without this they start at multiples of 4.
    UnalignedQuadReads,
    /// The word and octal word quad reads, E7h and E3h.
    WordReads,
    /// Continuous read mode, in which a dual or quad I/O read leaves out its opcode.
    ContinuousRead,
    /// The 32 KiB erase, 52h.
    Erase32K,
    /// 60h as a second opcode for the chip erase.
    ChipErase60h,
    /// Erase suspend and resume, 75h and 7Ah.
    Suspend,
    /// The 64-bit unique ID, 4Bh.
    UniqueId,
    /// Volatile status writes, 50h.
    VolatileStatus,
    /// Status register 2, and with it the lock-down until the next power cycle.
    Status2,
    /// Status register 3, and with it the individual block locks.
    Status3,
    /// The CMP bit, which protects the complement of a range.
    Complement,
    /// Locking the status registers for good, by setting both SRP bits.
    OtpLock,
}

impl Feature {
    const fn bit(self) -> u16 {
        1 << self as u16
    }
}

/// How long an operation keeps the chip busy, in microseconds.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Time {
    pub typical: u32,
    pub max: u32,
}

/// A [`Time`] in a coarser unit, which halves the table of parts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Ticks(u16, u16);

impl Ticks {
    const fn new(typical: u32, max: u32, unit: u32) -> Self {
        const fn clamp(ticks: u32) -> u16 {
            if ticks > 0xFFFF { 0xFFFF } else { ticks as u16 }
        }
        let typical = if typical < max { typical } else { max };
        Self(clamp(typical / unit), clamp(max.div_ceil(unit)))
    }

    const fn time(self, unit_us: u32) -> Time {
        Time {
            typical: self.0 as u32 * unit_us,
            max: self.1 as u32 * unit_us,
        }
    }
}

const CHIP_ERASE_TICK_MS: u32 = 50;

pub(crate) const WINBOND: u8 = 0xEF;

/// They need more than Winbond's parts: a Macronix MX25R, for one, takes 35 µs.
const OTHER_MAKERS_WAKE_US: u16 = 100;

/// A kind of chip: its ID, size, instructions, protection table and timings.
///
/// Use a constant such as [`Part::W25Q128JV`], or describe another part:
///
/// ```
/// use norlog_w25::{Erase, Feature, JedecId, Part};
///
/// static W25X40: Part = Part::new("W25X40", JedecId::new([0xEF, 0x30, 0x13]), 512 * 1024)
///     .with(Feature::DualOutput)
///     .with_erase_time(Erase::Sector, 30, 300);
/// assert_eq!(W25X40.protection_ranges().count(), 8);
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Part {
    name: &'static str,
    size: u32,
    id: JedecId,
    features: u16,
    pub(crate) protection: ProtectionBits,
    /// Other chips with this ID refuse writes for reasons that this part's registers do not show.
    /// A write enable latch that stays set is then taken as a refusal, and not as an emulator's way.
    pub(crate) may_hide_refusals: bool,
    /// The row only stands for a chip that is driven from its SFDP table.
    pub(crate) from_sfdp: bool,
    /// Covers tRES1, tDP and tVSL.
    pub(crate) wake_us: u16,
    first_byte_us: u8,
    next_byte_half_us: u8,
    page_us: Ticks,
    status_ms: Ticks,
    sector_ms: Ticks,
    block_32k_ms: Ticks,
    block_64k_ms: Ticks,
    chip: Ticks,
}

impl Part {
    /// Describes a part of `size` bytes with 256 B pages, 4 KiB sectors and 64 KiB blocks. It starts
    /// with no [`Feature`], [`ProtectionBits::Bp3`], and time-outs as long as any built-in part's.
    ///
    /// The driver refuses the part as [`Error::InvalidPart`](crate::Error::InvalidPart) unless:
    /// - the size is a power of two from 64 KiB to 256 MiB;
    /// - `Quad`, `Suspend`, `Status3`, `Complement` and `OtpLock` come with `Status2`, and
    ///   `WordReads` with `Quad`;
    /// - a part above 16 MiB, which must have the W25Q256JV's four-byte opcodes, has `Status3` and
    ///   none of `Erase32K`, `WordReads` and `ContinuousRead`.
    pub const fn new(name: &'static str, id: JedecId, size: u32) -> Self {
        Self {
            name,
            size,
            id,
            features: 0,
            protection: ProtectionBits::Bp3,
            may_hide_refusals: false,
            from_sfdp: false,
            wake_us: if id.0[0] == WINBOND {
                20
            } else {
                OTHER_MAKERS_WAKE_US
            },
            first_byte_us: 20,
            next_byte_half_us: 5,
            page_us: Ticks(400, 3000),
            status_ms: Ticks(10, 15),
            sector_ms: Ticks(30, 400),
            block_32k_ms: Ticks(120, 1600),
            block_64k_ms: Ticks(150, 2000),
            chip: Ticks::new(3000, 400_000, CHIP_ERASE_TICK_MS),
        }
    }

    /// Describes a part that differs from this one in name, ID and size.
    #[must_use]
    pub const fn variant(self, name: &'static str, id: JedecId, size: u32) -> Self {
        Self {
            name,
            size,
            id,
            from_sfdp: false,
            wake_us: if id.0[0] == WINBOND {
                self.wake_us
            } else {
                OTHER_MAKERS_WAKE_US
            },
            ..self
        }
    }

    /// Adds a feature.
    #[must_use]
    pub const fn with(mut self, feature: Feature) -> Self {
        self.features |= feature.bit();
        self
    }

    /// Takes a feature away.
    #[must_use]
    pub const fn without(mut self, feature: Feature) -> Self {
        self.features &= !feature.bit();
        self
    }

    /// Sets the layout of the block protection bits.
    #[must_use]
    pub const fn with_protection(mut self, bits: ProtectionBits) -> Self {
        self.protection = bits;
        self
    }

    /// Sets the typical time to program the first byte (tBP1) and each further one (tBP2, up to
    /// 127 µs).
    #[must_use]
    pub const fn with_byte_time(mut self, first_us: u8, next_ns: u32) -> Self {
        self.first_byte_us = first_us;
        self.next_byte_half_us = if next_ns > 127_000 {
            254
        } else {
            (next_ns / 500) as u8
        };
        self
    }

    /// Sets the time to program a page (tPP).
    #[must_use]
    pub const fn with_page_time(mut self, typical_us: u16, max_us: u16) -> Self {
        self.page_us = Ticks::new(typical_us as u32, max_us as u32, 1);
        self
    }

    /// Sets the time to write the status registers (tW).
    #[must_use]
    pub const fn with_status_time(mut self, typical_ms: u16, max_ms: u16) -> Self {
        self.status_ms = Ticks::new(typical_ms as u32, max_ms as u32, 1);
        self
    }

    /// Sets the time of an erase: up to 65 s, or 54 minutes for the whole chip.
    #[must_use]
    pub const fn with_erase_time(mut self, erase: Erase, typical_ms: u32, max_ms: u32) -> Self {
        let ms = Ticks::new(typical_ms, max_ms, 1);
        match erase {
            Erase::Sector => self.sector_ms = ms,
            Erase::Block32K => self.block_32k_ms = ms,
            Erase::Block64K => self.block_64k_ms = ms,
            Erase::Chip | Erase::Chip60h => {
                self.chip = Ticks::new(typical_ms, max_ms, CHIP_ERASE_TICK_MS);
            }
        }
        self
    }

    /// The part's name, such as `"W25X16"`. It is `"SFDP"` for a chip that is driven from its
    /// table.
    pub const fn name(&self) -> &'static str {
        self.name
    }

    /// The part's JEDEC ID. It is 00 00 00 for a chip that is driven from its SFDP table: ask that
    /// with [`W25::jedec_id`](crate::W25::jedec_id).
    pub const fn id(&self) -> JedecId {
        self.id
    }

    /// The part's size in bytes.
    pub const fn size(&self) -> u32 {
        self.size
    }

    /// Whether the part has a feature.
    pub const fn has(&self, feature: Feature) -> bool {
        self.features & feature.bit() != 0
    }

    pub(crate) const fn hiding_refusals(mut self) -> Self {
        self.may_hide_refusals = true;
        self
    }

    pub(crate) const fn waking_in(mut self, us: u16) -> Self {
        self.wake_us = us;
        self
    }

    /// Whether 35h is known to read a register or to do nothing. On some other makers' chips it
    /// enters QPI mode, which only a power cycle or a four-line instruction ends.
    pub(crate) const fn takes_35h(&self) -> bool {
        self.id.0[0] == WINBOND || self.has(Feature::Status2)
    }

    /// The -IM and -JM grades of the JV parts give memory type 70h where the others give 40h. Among
    /// the 1.8 V parts those grades give 80h, and the BW parts 50h, where the others give 60h.
    pub(crate) fn answers_to(&self, id: JedecId) -> bool {
        let [manufacturer, kind, capacity] = id.0;
        let usual_kind = match kind {
            0x70 if self.has(Feature::Status3) => 0x40,
            0x50 | 0x80 if manufacturer == WINBOND => 0x60,
            _ => kind,
        };
        self.id == id || self.id.0 == [manufacturer, usual_kind, capacity]
    }

    pub(crate) const fn needs_4_byte_address(&self) -> bool {
        self.size > 1 << 24
    }

    pub(crate) fn is_valid(&self) -> bool {
        use Feature::*;
        let has_any = |features: &[Feature]| features.iter().any(|&feature| self.has(feature));
        !self.from_sfdp
            && self.size.is_power_of_two()
            && (1 << 16..=1 << 28).contains(&self.size)
            && (self.has(Status2) || !has_any(&[Quad, Suspend, Status3, Complement, OtpLock]))
            && (self.has(Quad) || !self.has(WordReads))
            && (!self.needs_4_byte_address()
                || self.has(Status3) && !has_any(&[Erase32K, WordReads, ContinuousRead]))
    }

    /// The time to program `len` bytes of one page.
    pub(crate) fn program_time(&self, len: u32) -> Time {
        let page = self.page_us.time(1);
        let further = (len * u32::from(self.next_byte_half_us)).div_ceil(2);
        Time {
            typical: page.typical.min(u32::from(self.first_byte_us) + further),
            max: page.max,
        }
    }

    pub(crate) const fn chip_erase_beats_blocks(&self) -> bool {
        self.chip.0 as u32 * CHIP_ERASE_TICK_MS < self.block_64k_ms.0 as u32 * (self.size >> 16)
    }

    pub(crate) const fn status_time(&self) -> Time {
        self.status_ms.time(1000)
    }

    pub(crate) const fn erase_time(&self, erase: Erase) -> Time {
        let (ticks, unit_ms) = match erase {
            Erase::Sector => (self.sector_ms, 1),
            Erase::Block32K => (self.block_32k_ms, 1),
            Erase::Block64K => (self.block_64k_ms, 1),
            Erase::Chip | Erase::Chip60h => (self.chip, CHIP_ERASE_TICK_MS),
        };
        ticks.time(unit_ms * 1000)
    }
}
