//! A flash that fails on request, so that the store's recovery paths run on the real target.
//!
//! The trait methods are inlined and leave the work to calls beside the driver's, not around it, so
//! that they add no frame to what is measured.

use core::cell::Cell;

use embedded_storage::nor_flash::{ErrorType, NorFlash, ReadNorFlash};
use norlog_w25::SECTOR_SIZE;

pub type Driver = norlog_w25::W25<board::Spi, board::Delay>;
pub type Error = <Driver as ErrorType>::Error;

const POWER_CUT: Error = Error::NoChip;

/// A program of more bytes than this is neither a mark nor a sector's header.
const LONG: usize = 60;

/// The faults that are planned.
#[derive(Default)]
pub struct Faults {
    /// Programs and erases until the power fails. At zero it is off.
    pub power: Cell<Option<u32>>,
    /// Programs until one leaves its first byte zero, as a worn sector does.
    pub wear: Cell<Option<u32>>,
    /// The address and value of a byte in the last long program.
    written: Cell<Option<(u32, u8)>>,
}

impl Faults {
    pub fn is_off(&self) -> bool {
        self.power.get() == Some(0)
    }

    /// The bytes of a program that get done.
    #[inline(never)]
    fn program<'a>(&self, offset: u32, bytes: &'a [u8]) -> &'a [u8] {
        if self.is_off() {
            return &[];
        }
        if count_down(&self.power) {
            self.written.set(None);
            return &bytes[..bytes.len() / 2];
        }
        if let Some(&byte) = bytes.get(LONG) {
            self.written.set(Some((offset + LONG as u32, byte)));
        }
        bytes
    }

    #[inline(never)]
    fn outcome(&self) -> Result<(), Error> {
        if self.is_off() {
            Err(POWER_CUT)
        } else {
            Ok(())
        }
    }
}

/// Whether the count reached zero just now.
fn count_down(count: &Cell<Option<u32>>) -> bool {
    let before = count.get();
    count.set(before.map(|left| left.saturating_sub(1)));
    before == Some(1)
}

pub struct Faulty<'a> {
    pub driver: &'a mut Driver,
    pub faults: &'a Faults,
}

impl Faulty<'_> {
    /// Clears one bit of something that was written lately, unless it has been erased since.
    pub fn flip_bit(&mut self) {
        let Some((address, written)) = self.faults.written.take() else {
            return;
        };
        let mut byte = [0];
        self.driver
            .read(address, &mut byte)
            .expect("a working chip");
        if byte == [written] && written != 0xFF {
            let flipped = [written & written.wrapping_sub(1)];
            self.driver
                .write(address, &flipped)
                .expect("a working chip");
        }
    }
}

impl ErrorType for Faulty<'_> {
    type Error = Error;
}

impl ReadNorFlash for Faulty<'_> {
    const READ_SIZE: usize = 1;

    #[inline(always)]
    fn read(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), Error> {
        self.driver.read(offset, bytes)
    }

    fn capacity(&self) -> usize {
        self.driver.capacity()
    }
}

impl NorFlash for Faulty<'_> {
    const WRITE_SIZE: usize = 1;
    const ERASE_SIZE: usize = SECTOR_SIZE;

    #[inline(always)]
    fn erase(&mut self, from: u32, to: u32) -> Result<(), Error> {
        self.faults.outcome()?;
        count_down(&self.faults.power);
        self.driver.erase(from, to)?;
        self.faults.outcome()
    }

    #[inline(always)]
    fn write(&mut self, offset: u32, bytes: &[u8]) -> Result<(), Error> {
        self.driver
            .write(offset, self.faults.program(offset, bytes))?;
        if count_down(&self.faults.wear) {
            self.driver.write(offset, &[0])?;
        }
        self.faults.outcome()
    }
}
