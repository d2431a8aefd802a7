//! Sectors and addresses, and where things lie inside a sector.
//!
//! ```text
//! journal sector  | header | void marks | seal marks | guard | transactions ...  | wear | claim |
//! other sectors   | blank  | index nodes, or extents ...                        | wear | claim |
//! ```

use super::frame::CHECK_LEN;
use super::header::{HEADER_LEN, SEQUENCE_LEN, WEAR_LEN};
use crate::error::{Fault, Res, ensure};
use core::ops::Add;

/// The smallest sector.
pub(crate) const MIN_SECTOR: u32 = 4096;
/// The space that is set aside for one large item.
pub(crate) const SLOT: u32 = MIN_SECTOR;
/// Chunks in a full extent.
pub(crate) const EXTENT_CHUNKS: u32 = 16;
/// The most file data in one chunk, at any write size.
pub(crate) const MAX_CHUNK: usize = 251;
/// Marks in front of a transaction: begin, commit and done.
pub(crate) const TRANSACTION_MARKS: u32 = 3;
/// Marks that disown a header.
pub(crate) const VOID_MARKS: u32 = 3;
/// Bytes that stay blank in a sealed sector, and so show when an interrupted erase has left rubbish.
pub(crate) const GUARD_LEN: usize = 6;

const MAX_VOLUME: u32 = 32 << 20;
const MAX_SECTOR: u32 = 128 << 10;
const MAX_WRITE: u32 = 32;

/// A sector's number within the volume.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Sector(pub u16);

/// A sector or none, in two bytes. None is zero, which keeps a new volume all zeros and so out of a firmware's
/// initialised data.
#[derive(Clone, Copy)]
pub(crate) struct MaybeSector(u16);

impl MaybeSector {
    pub(crate) const NONE: Self = Self(0);

    pub(crate) fn new(sector: Sector) -> Self {
        Self(sector.0.wrapping_add(1))
    }

    pub(crate) fn get(self) -> Option<Sector> {
        self.0.checked_sub(1).map(Sector)
    }
}

/// A byte's distance from the start of the volume.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Addr(pub u32);

impl Add<u32> for Addr {
    type Output = Self;

    fn add(self, offset: u32) -> Self {
        Self(self.0.wrapping_add(offset))
    }
}

impl Addr {
    /// The distance up to `end`, or zero if that lies behind.
    pub(crate) fn until(self, end: Self) -> u32 {
        end.0.saturating_sub(self.0)
    }
}

/// An address or none, in four bytes. Nothing lies at address 0 but a sector's number, so that stands for none.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct MaybeAddr(Addr);

impl MaybeAddr {
    pub(crate) const NONE: Self = Self(Addr(0));

    pub(crate) fn get(self) -> Option<Addr> {
        (self != Self::NONE).then_some(self.0)
    }
}

impl From<Option<Addr>> for MaybeAddr {
    fn from(at: Option<Addr>) -> Self {
        Self(at.unwrap_or_default())
    }
}

/// The sizes that a volume was formatted with. Both units are powers of two.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Geometry {
    pub write_shift: u8,
    pub sector_shift: u8,
    pub sectors: u16,
}

impl Geometry {
    /// The placeholder of a volume that is not mounted.
    pub(crate) const NONE: Self = Self {
        write_shift: 0,
        sector_shift: 0,
        sectors: 0,
    };

    pub(crate) fn new(write: u32, sector: u32, size: u32) -> Res<Self> {
        let supported = write.is_power_of_two()
            && write <= MAX_WRITE
            && sector.is_power_of_two()
            && (MIN_SECTOR..=MAX_SECTOR).contains(&sector)
            && size <= MAX_VOLUME;
        ensure(supported, Fault::UnsupportedGeometry)?;
        ensure(size & (sector - 1) == 0, Fault::Misaligned)?;
        let sector_shift = sector.trailing_zeros() as u8;
        let sectors = (size >> sector_shift) as u16;
        let min = if sector == MIN_SECTOR { 6 } else { 8 };
        ensure(usize::from(sectors) >= min, Fault::too_few_sectors(min))?;
        Ok(Self {
            write_shift: write.trailing_zeros() as u8,
            sector_shift,
            sectors,
        })
    }

    pub(crate) fn write_size(self) -> u32 {
        1 << self.write_shift
    }

    pub(crate) fn sector_size(self) -> u32 {
        1 << self.sector_shift
    }

    /// Whether the two differ in nothing but their length.
    pub(crate) fn has_units_of(self, other: Self) -> bool {
        (self.write_shift, self.sector_shift) == (other.write_shift, other.sector_shift)
    }

    pub(crate) fn size(self) -> u32 {
        u32::from(self.sectors) << self.sector_shift
    }

    /// Every place where a sector of any size could start.
    pub(crate) fn label_places(self) -> impl Iterator<Item = Addr> {
        (0..self.size() / MIN_SECTOR).map(|number| Addr(number * MIN_SECTOR))
    }

    /// Whether a sector has more than one slot.
    pub(crate) fn shares_slots(self) -> bool {
        self.sector_size() > SLOT
    }

    /// `len`, rounded up to whole write units.
    pub(crate) fn align(self, len: u32) -> u32 {
        let mask = self.write_size() - 1;
        (len + mask) & !mask
    }

    /// The space that `count` marks take: a write unit each.
    pub(crate) fn marks(self, count: u32) -> u32 {
        count << self.write_shift
    }

    pub(crate) fn start(self, sector: Sector) -> Addr {
        Addr(u32::from(sector.0) << self.sector_shift)
    }

    pub(crate) fn sector_of(self, at: Addr) -> Sector {
        Sector((at.0 >> self.sector_shift) as u16)
    }

    pub(crate) fn offset_of(self, at: Addr) -> u32 {
        at.0 & (self.sector_size() - 1)
    }

    /// The sector `steps` further on, wrapping at the end of the volume.
    pub(crate) fn step(self, sector: Sector, steps: u32) -> Sector {
        let number = u32::from(sector.0).wrapping_add(steps);
        Sector(number.checked_rem(self.sectors.into()).unwrap_or(0) as u16)
    }

    /// The mark that is programmed first when an erased sector is put to use.
    pub(crate) fn claim(self, sector: Sector) -> Addr {
        self.start(sector) + (self.sector_size() - self.write_size())
    }

    /// Where a sector's content ends and its erase count begins.
    pub(crate) fn end(self, sector: Sector) -> Addr {
        self.start(sector) + (self.sector_size() - self.trailer())
    }

    fn trailer(self) -> u32 {
        self.align(WEAR_LEN as u32) + self.write_size()
    }

    /// The bytes left in the sector that `at` lies in.
    pub(crate) fn room(self, at: Addr) -> u32 {
        at.until(self.end(self.sector_of(at)))
    }

    /// Where nodes or extents begin. The place of a journal sector's sequence number stays blank, so
    /// that no data can pass for one.
    pub(crate) fn data(self, sector: Sector) -> Addr {
        self.start(sector) + self.align(SEQUENCE_LEN as u32)
    }

    /// The first of the marks that follow a journal sector's header.
    pub(crate) fn header_marks(self, sector: Sector) -> Addr {
        self.start(sector) + self.align(HEADER_LEN as u32)
    }

    /// Seal marks, in pairs. All but the first pair are there for mounts that are cut while sealing.
    pub(crate) fn seal_marks(self) -> u32 {
        if self.write_size() <= 8 { 12 } else { 8 }
    }

    pub(crate) fn guard(self, sector: Sector) -> Addr {
        self.header_marks(sector) + self.marks(VOID_MARKS + self.seal_marks())
    }

    /// Where a journal sector's first transaction begins.
    pub(crate) fn transactions(self, sector: Sector) -> Addr {
        self.guard(sector) + self.align(GUARD_LEN as u32)
    }

    /// The bytes that a journal sector has for transactions.
    pub(crate) fn journal_room(self) -> u32 {
        self.room(self.transactions(Sector(0)))
    }

    /// Where the next record starts in a run of `len` bytes. The marks of a transaction lie between two.
    pub(crate) fn next_record(self, len: u32) -> u32 {
        self.align(len) + self.marks(TRANSACTION_MARKS) * u32::from(len > 0)
    }

    /// The distance between the chunks of an extent.
    pub(crate) fn chunk_stride(self) -> u32 {
        let usable = SLOT - self.align(SEQUENCE_LEN as u32) - self.trailer();
        (usable / EXTENT_CHUNKS) & !(self.write_size() - 1)
    }

    /// The file data in a full chunk.
    pub(crate) fn chunk_data(self) -> u32 {
        self.chunk_stride() - CHECK_LEN as u32
    }

    /// The length of a full extent, which no item exceeds.
    pub(crate) fn extent_len(self) -> u32 {
        self.chunk_stride() * EXTENT_CHUNKS
    }

    /// The file data in a full extent. A file is laid out in windows of this length.
    pub(crate) fn window(self) -> u32 {
        self.chunk_data() * EXTENT_CHUNKS
    }

    /// The stored length of `data` bytes of a file, cut into chunks.
    pub(crate) fn chunked_len(self, data: u32) -> u32 {
        data + data.div_ceil(self.chunk_data().max(1)) * CHECK_LEN as u32
    }

    /// The file data in an extent that is `len` bytes long.
    pub(crate) fn unchunked_len(self, len: u32) -> u32 {
        len.saturating_sub(len.div_ceil(self.chunk_stride().max(1)) * CHECK_LEN as u32)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_extent_fits_a_sector_at_every_write_size() {
        for write in [1, 2, 4, 8, 16, 32] {
            let geometry = Geometry::new(write, 4096, 65536).unwrap();
            assert!(geometry.extent_len() <= geometry.room(geometry.data(Sector(3))));
            assert!(geometry.chunk_data() as usize <= MAX_CHUNK);
            for data in 0..4000 {
                assert_eq!(geometry.unchunked_len(geometry.chunked_len(data)), data);
            }
        }
    }
}
