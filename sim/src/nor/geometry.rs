//! The size of an array and of its units. A `Geometry` that exists is consistent.

/// The capacity of a flash and the units in which it is read, programmed and erased.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Geometry {
    pub(crate) capacity: u32,
    pub(crate) write: u32,
    pub(crate) erase: u32,
    pub(crate) read: u32,
}

impl Geometry {
    /// Describes a flash. All four sizes are in bytes.
    ///
    /// # Panics
    ///
    /// Unless the units are powers of two, the erase unit is the largest of them, and the capacity
    /// is a whole number of erase units below 4 GiB.
    pub fn new(capacity: usize, write_size: usize, erase_size: usize, read_size: usize) -> Self {
        for unit in [write_size, erase_size, read_size] {
            assert!(unit.is_power_of_two(), "unit {unit} is not a power of two");
            assert!(unit <= erase_size, "unit {unit} exceeds the erase unit");
        }
        assert!(
            capacity.is_multiple_of(erase_size),
            "capacity {capacity} is not a multiple of the erase unit {erase_size}"
        );
        let narrow = |size| u32::try_from(size).expect("flash addresses have 32 bits");
        Self {
            capacity: narrow(capacity),
            write: narrow(write_size),
            erase: narrow(erase_size),
            read: narrow(read_size),
        }
    }

    /// The size of the whole flash.
    pub fn capacity(&self) -> usize {
        self.capacity as usize
    }

    /// The write unit.
    pub fn write_size(&self) -> usize {
        self.write as usize
    }

    /// The erase unit, also called a sector.
    pub fn erase_size(&self) -> usize {
        self.erase as usize
    }

    /// The read unit.
    pub fn read_size(&self) -> usize {
        self.read as usize
    }

    /// The number of sectors.
    pub fn sectors(&self) -> usize {
        self.sector_of(self.capacity)
    }

    pub(crate) fn sector_of(&self, address: u32) -> usize {
        (address >> self.erase.trailing_zeros()) as usize
    }
}

/// Splits `len` bytes at `address` on multiples of `unit`, a power of two. Each piece is its
/// address and its place among the `len` bytes.
pub(crate) fn split(
    address: u32,
    len: usize,
    unit: u32,
) -> impl Iterator<Item = (u32, std::ops::Range<usize>)> {
    let mut done = 0;
    std::iter::from_fn(move || {
        (done < len).then(|| {
            let (at, from) = (address + done as u32, done);
            done = len.min(from + (unit - (at & (unit - 1))) as usize);
            (at, from..done)
        })
    })
}
