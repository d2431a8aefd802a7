//! Where a volume lies, and how it is mounted.

use crate::error::{Fault, Res, ensure};
use crate::format::geometry::{Geometry, MIN_SECTOR};
use core::ops::Range;

/// The largest erase that is worth asking for.
pub(crate) const BLOCK: u32 = 65536;

/// How to mount a volume. The default is the whole flash, writable.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use]
pub struct Config {
    pub(crate) start: u32,
    end: u32,
    has_range: bool,
    /// Sizes are kept as exponents, plus one; 0 is "not chosen".
    write_size: u8,
    sector_size: u8,
    max_erase: u8,
    max_idle_erase: u8,
    pub(crate) salvage: Option<u16>,
    pub(crate) read_only: bool,
}

/// The number of bits in `bytes`.
const fn exponent(bytes: u32) -> u8 {
    (u32::BITS - bytes.leading_zeros()) as u8
}

/// The same for a size that must be a power of two. Any other becomes one that nothing supports.
const fn exact_exponent(bytes: u32) -> u8 {
    exponent(if bytes.is_power_of_two() {
        bytes
    } else {
        u32::MAX
    })
}

impl Default for Config {
    fn default() -> Self {
        Self::new()
    }
}

impl Config {
    /// The whole flash, writable, with the flash's own write and erase sizes.
    pub const fn new() -> Self {
        Self {
            start: 0,
            end: 0,
            has_range: false,
            write_size: 0,
            sector_size: 0,
            max_erase: 0,
            max_idle_erase: exponent(BLOCK),
            salvage: None,
            read_only: false,
        }
    }

    /// Uses only these bytes of the flash. Nothing outside them is touched.
    pub const fn range(mut self, range: Range<u32>) -> Self {
        self.start = range.start;
        self.end = range.end;
        self.has_range = true;
        self
    }

    /// Never programs or erases. An interrupted call is recovered in RAM, so what is shown of that
    /// one call is provisional.
    pub const fn read_only(mut self) -> Self {
        self.read_only = true;
        self
    }

    /// Mounts read-only whatever can be read of a volume that is [`Damaged`](crate::Error::Damaged).
    ///
    /// A damaged record of the journal is mended if it can be, and otherwise costs its transaction. So what it
    /// shows may be out of date or incomplete, which [`check`](crate::Volume::check) tells. `back` ignores that
    /// many of the newest journal sectors, to reach older copies of the index. The mount fails when none is left.
    pub const fn salvage(mut self, back: u32) -> Self {
        self.salvage = Some(if back > 0xffff { 0xffff } else { back as u16 });
        self.read_only()
    }

    /// Programs in units of this size: a power of two up to 32, and no less than the flash's own.
    /// For tools that prepare an image for other flash.
    pub const fn write_size(mut self, bytes: u32) -> Self {
        self.write_size = exact_exponent(bytes);
        self
    }

    /// Uses sectors of this size: a power of two from 4 to 128 KiB, and no less than the flash's erase
    /// size. The default is the smallest such size.
    pub const fn sector_size(mut self, bytes: u32) -> Self {
        self.sector_size = exact_exponent(bytes);
        self
    }

    /// The largest erase that a write may wait for. The default is one sector.
    ///
    /// On a W25, 65536 makes erasing three times cheaper, and each stall five times longer.
    pub const fn max_erase(mut self, bytes: u32) -> Self {
        self.max_erase = exponent(bytes);
        self
    }

    /// The largest erase that [`maintain`](crate::Volume::maintain) may wait for. The default is 64 KiB.
    pub const fn max_idle_erase(mut self, bytes: u32) -> Self {
        self.max_idle_erase = exponent(bytes);
        self
    }

    /// The default configuration, with this one's range.
    pub(crate) const fn range_alone(self) -> Self {
        Self {
            start: self.start,
            end: self.end,
            has_range: self.has_range,
            ..Self::new()
        }
    }

    /// The most sectors that one erase may take, in a write or when `idle`.
    pub(crate) fn block_sectors(&self, geometry: Geometry, idle: bool) -> u16 {
        let limit = if idle {
            self.max_idle_erase
        } else {
            self.max_erase
        };
        1 << limit
            .min(exponent(BLOCK))
            .saturating_sub(geometry.sector_shift + 1)
    }

    /// The volume's geometry, on a flash with these read, write and erase sizes.
    pub(crate) fn geometry(&self, units: [usize; 3], capacity: usize) -> Res<Geometry> {
        let [read, write, erase] = units.map(|unit| unit as u32);
        let or = |chosen: u8, default: u32| {
            if chosen == 0 {
                default
            } else {
                1 << (chosen - 1)
            }
        };
        let (write_size, sector_size) = (
            or(self.write_size, write),
            or(self.sector_size, erase.max(MIN_SECTOR)),
        );
        let divides = |unit: u32, size: u32| unit.is_power_of_two() && unit <= size;
        let supported =
            divides(read, 32) && divides(write, write_size) && divides(erase, sector_size);
        ensure(supported, Fault::UnsupportedGeometry)?;

        let capacity = u32::try_from(capacity).unwrap_or(u32::MAX);
        let end = if self.has_range { self.end } else { capacity };
        ensure(self.start <= end && end <= capacity, Fault::OutOfRange)?;
        ensure(self.start & (erase - 1) == 0, Fault::Misaligned)?;
        Geometry::new(write_size, sector_size, end - self.start)
    }
}
