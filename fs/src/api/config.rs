//! Where a volume lies, and how it is mounted.

use crate::error::{Fault, Res, ensure};
use crate::format::geometry::{Geometry, SLOT};
use core::ops::Range;

/// The largest erase that is worth asking for.
pub(crate) const BLOCK: u32 = 65536;

/// How to mount a volume. The default is the whole flash, writable.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use]
pub struct Config {
    pub(crate) start: u32,
    end: Option<u32>,
    write_size: u32,
    sector_size: u32,
    pub(crate) max_erase: u32,
    pub(crate) max_idle_erase: u32,
    pub(crate) salvage: Option<u16>,
    pub(crate) read_only: bool,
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
            end: None,
            write_size: 0,
            sector_size: 0,
            max_erase: 0,
            max_idle_erase: BLOCK,
            salvage: None,
            read_only: false,
        }
    }

    /// Uses only these bytes of the flash. Nothing outside them is touched.
    pub const fn range(mut self, range: Range<u32>) -> Self {
        self.start = range.start;
        self.end = Some(range.end);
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
    /// What it shows may be out of date or incomplete. `back` ignores that many of the newest journal
    /// sectors, to reach older copies of the index. The mount fails when none is left.
    pub const fn salvage(mut self, back: u32) -> Self {
        self.salvage = Some(if back > 0xffff { 0xffff } else { back as u16 });
        self.read_only()
    }

    /// Programs in units of this size: a power of two up to 32, and no less than the flash's own.
    /// For tools that prepare an image for other flash.
    pub const fn write_size(mut self, bytes: u32) -> Self {
        self.write_size = bytes;
        self
    }

    /// Uses sectors of this size: a power of two from 4 to 128 KiB, and no less than the flash's erase
    /// size. The default is the smallest such size.
    pub const fn sector_size(mut self, bytes: u32) -> Self {
        self.sector_size = bytes;
        self
    }

    /// The largest erase that a write may wait for. The default is one sector.
    ///
    /// On a W25, 65536 makes erasing three times cheaper, and each stall five times longer.
    pub const fn max_erase(mut self, bytes: u32) -> Self {
        self.max_erase = bytes;
        self
    }

    /// The largest erase that [`maintain`](crate::Volume::maintain) may wait for. The default is 64 KiB.
    pub const fn max_idle_erase(mut self, bytes: u32) -> Self {
        self.max_idle_erase = bytes;
        self
    }

    /// The volume's geometry, on a flash with these read, write and erase sizes.
    pub(crate) fn geometry(&self, units: [usize; 3], capacity: usize) -> Res<Geometry> {
        let [read, write, erase] = units.map(|unit| unit as u32);
        let or = |chosen: u32, default: u32| if chosen == 0 { default } else { chosen };
        let (write_size, sector_size) = (
            or(self.write_size, write),
            or(self.sector_size, erase.max(SLOT)),
        );
        let divides = |unit: u32, size: u32| unit.is_power_of_two() && unit <= size;
        let supported =
            divides(read, 32) && divides(write, write_size) && divides(erase, sector_size);
        ensure(supported, Fault::UnsupportedGeometry)?;

        let capacity = u32::try_from(capacity).unwrap_or(u32::MAX);
        let end = self.end.unwrap_or(capacity);
        ensure(self.start <= end && end <= capacity, Fault::OutOfRange)?;
        ensure(self.start & (erase - 1) == 0, Fault::Misaligned)?;
        Geometry::new(write_size, sector_size, end - self.start)
    }
}
