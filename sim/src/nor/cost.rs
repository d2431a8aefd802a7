//! What operations cost in device time, and the counters that add it up.

use std::ops::Sub;
use std::time::Duration;

use super::geometry::split;

const PAGE: u32 = 256;
const SECTOR: u32 = 4096;
const BLOCK: u32 = 65536;

/// The cost model, in nanoseconds. The default is a W25Q16BV at its typical timings on
/// single-line SPI at 50 MHz.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct CostModel {
    /// The fixed cost of a read, and of each 256 B page of a program: 1 us and 5 command bytes.
    pub transaction_ns: u64,
    /// Moving one data byte over the bus: 160 ns.
    pub transfer_byte_ns: u64,
    /// Starting to program a page: 20 us.
    pub program_start_ns: u64,
    /// Programming one byte: 2.5 us.
    pub program_byte_ns: u64,
    /// The most that programming one page takes, without its transaction: 700 us.
    pub program_page_ns: u64,
    /// Erasing 4 KiB: 30 ms.
    pub erase_4k_ns: u64,
    /// Erasing an aligned 64 KiB within one call: 150 ms.
    pub erase_64k_ns: u64,
}

impl Default for CostModel {
    fn default() -> Self {
        Self {
            transaction_ns: 1_000 + 5 * 160,
            transfer_byte_ns: 160,
            program_start_ns: 20_000,
            program_byte_ns: 2_500,
            program_page_ns: 700_000,
            erase_4k_ns: 30_000_000,
            erase_64k_ns: 150_000_000,
        }
    }
}

impl CostModel {
    fn transfer(&self, len: usize) -> u64 {
        self.transaction_ns + self.transfer_byte_ns * len as u64
    }

    fn program(&self, address: u32, len: usize) -> u64 {
        let page = |len: usize| {
            let busy = self.program_start_ns + self.program_byte_ns * len as u64;
            self.transfer(len) + busy.min(self.program_page_ns)
        };
        split(address, len, PAGE).map(|(_, p)| page(p.len())).sum()
    }

    fn erase(&self, address: u32, len: usize) -> u64 {
        let block = |len: usize| match len as u32 {
            BLOCK => self.erase_64k_ns,
            len => self.erase_4k_ns * u64::from(len) / u64::from(SECTOR),
        };
        split(address, len, BLOCK)
            .map(|(_, b)| block(b.len()))
            .sum()
    }
}

/// The three things that a flash does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum OpKind {
    /// `read`.
    Read,
    /// `write`.
    Program,
    /// `erase`.
    Erase,
}

/// One call to the flash.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Op {
    /// Which call it was.
    pub kind: OpKind,
    /// Its first byte.
    pub address: u32,
    /// Its length in bytes.
    pub len: usize,
}

/// Counters over the well-formed calls made while the power was on, failed and cut ones included.
///
/// Subtract an earlier value from a later one to measure what lies between.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stats {
    /// Calls to `read`.
    pub reads: u64,
    /// Calls to `write`.
    pub programs: u64,
    /// Calls to `erase`, each of one or more sectors.
    pub erases: u64,
    /// Bytes read.
    pub bytes_read: u64,
    /// Bytes programmed.
    pub bytes_programmed: u64,
    /// Bytes erased.
    pub bytes_erased: u64,
    /// Device time spent reading, in nanoseconds.
    pub read_ns: u64,
    /// Device time spent programming, in nanoseconds.
    pub program_ns: u64,
    /// Device time spent erasing, in nanoseconds.
    pub erase_ns: u64,
}

impl Stats {
    /// Programs and erases together: the calls at which a cut can fall.
    pub fn writes(&self) -> u64 {
        self.programs + self.erases
    }

    /// All device time.
    pub fn time(&self) -> Duration {
        Duration::from_nanos(self.read_ns + self.program_ns + self.erase_ns)
    }

    #[inline]
    pub(crate) fn charge(&mut self, op: Op, cost: &CostModel) {
        let len = op.len as u64;
        match op.kind {
            OpKind::Read => {
                self.reads += 1;
                self.bytes_read += len;
                self.read_ns += cost.transfer(op.len);
            }
            OpKind::Program => {
                self.programs += 1;
                self.bytes_programmed += len;
                self.program_ns += cost.program(op.address, op.len);
            }
            OpKind::Erase => {
                self.erases += 1;
                self.bytes_erased += len;
                self.erase_ns += cost.erase(op.address, op.len);
            }
        }
    }
}

impl Sub for Stats {
    type Output = Self;

    fn sub(self, earlier: Self) -> Self {
        Self {
            reads: self.reads - earlier.reads,
            programs: self.programs - earlier.programs,
            erases: self.erases - earlier.erases,
            bytes_read: self.bytes_read - earlier.bytes_read,
            bytes_programmed: self.bytes_programmed - earlier.bytes_programmed,
            bytes_erased: self.bytes_erased - earlier.bytes_erased,
            read_ns: self.read_ns - earlier.read_ns,
            program_ns: self.program_ns - earlier.program_ns,
            erase_ns: self.erase_ns - earlier.erase_ns,
        }
    }
}
