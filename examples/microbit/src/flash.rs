//! The nRF51822's own flash as a `NorFlash`.
//!
//! embassy-nrf's `Nvmc` takes every nRF51 to have 128 KiB in pages of 4 KiB. This one has 256 KiB
//! in pages of 1 KiB, four of which the volume groups into a sector.

use core::ptr::{with_exposed_provenance, with_exposed_provenance_mut};

use embassy_nrf::pac::{self, nvmc::vals::Wen};
use embassy_nrf::{Peri, peripherals::NVMC};
use embedded_storage::nor_flash::{
    ErrorType, NorFlash, NorFlashErrorKind, ReadNorFlash, check_erase, check_read, check_write,
};

/// The whole flash, with the firmware in it. Offsets are addresses.
pub struct Flash {
    _controller: Peri<'static, NVMC>,
}

impl Flash {
    pub fn new(controller: Peri<'static, NVMC>) -> Self {
        Self {
            _controller: controller,
        }
    }

    fn set_mode(&mut self, mode: Wen) {
        pac::NVMC.config().write(|config| config.set_wen(mode));
        self.wait();
    }

    fn wait(&mut self) {
        while !pac::NVMC.ready().read().ready() {}
    }
}

impl ErrorType for Flash {
    type Error = NorFlashErrorKind;
}

impl ReadNorFlash for Flash {
    const READ_SIZE: usize = 1;

    fn read(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), Self::Error> {
        check_read(self, offset, bytes.len())?;
        for (address, byte) in (offset as usize..).zip(bytes) {
            // SAFETY: the address is in the flash, all of which can be read.
            *byte = unsafe { with_exposed_provenance::<u8>(address).read_volatile() };
        }
        Ok(())
    }

    fn capacity(&self) -> usize {
        256 * 1024
    }
}

impl NorFlash for Flash {
    const WRITE_SIZE: usize = 4;
    const ERASE_SIZE: usize = 1024;

    fn erase(&mut self, from: u32, to: u32) -> Result<(), Self::Error> {
        check_erase(self, from, to)?;
        self.set_mode(Wen::Een);
        for page in (from..to).step_by(Self::ERASE_SIZE) {
            pac::NVMC.erasepage().write_value(page);
            self.wait();
        }
        self.set_mode(Wen::Ren);
        Ok(())
    }

    fn write(&mut self, offset: u32, bytes: &[u8]) -> Result<(), Self::Error> {
        check_write(self, offset, bytes.len())?;
        self.set_mode(Wen::Wen);
        for (address, word) in (offset as usize..).step_by(4).zip(bytes.as_chunks().0) {
            let word = u32::from_le_bytes(*word);
            // SAFETY: the address is aligned and in the flash. The volume writes only to its range,
            // in which the linker has put nothing.
            unsafe { with_exposed_provenance_mut::<u32>(address).write_volatile(word) };
            self.wait();
        }
        self.set_mode(Wen::Ren);
        Ok(())
    }
}
