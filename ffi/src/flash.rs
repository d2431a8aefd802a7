//! The caller's callbacks as a `NorFlash`.
//!
//! Its constants are the smallest, and the real sizes reach the store through `Config`. This layer keeps the
//! promises that `norlog_config_t` makes to the callbacks.

use crate::error::{
    NORLOG_ERR_INVALID_ARGUMENT, NORLOG_ERR_MISALIGNED, NORLOG_ERR_NULL, NORLOG_ERR_OUT_OF_RANGE,
    NORLOG_ERR_UNSUPPORTED_GEOMETRY, Res, ensure,
};
use crate::volume::{NORLOG_READ_ONLY, norlog_config_t};
use core::ffi::{c_int, c_void};
use embedded_storage::nor_flash::{
    ErrorType, NorFlash, NorFlashError, NorFlashErrorKind, ReadNorFlash,
};
use norlog::Config;

const MAX_UNIT: u32 = 32;
const MIN_SECTOR: u32 = 4096;
const MAX_SECTOR: u32 = 128 << 10;
const PAGE: u32 = 256;
const SCRATCH_LEN: usize = 128;

/// A callback's result, which is not 0.
#[derive(Debug)]
pub(crate) struct FlashError(pub c_int);

impl NorFlashError for FlashError {
    fn kind(&self) -> NorFlashErrorKind {
        NorFlashErrorKind::Other
    }
}

/// A configuration that has been checked.
#[derive(Clone, Copy)]
pub(crate) struct Driver {
    context: *mut c_void,
    read: unsafe extern "C" fn(*mut c_void, u32, *mut c_void, u32) -> c_int,
    prog: unsafe extern "C" fn(*mut c_void, u32, *const c_void, u32) -> c_int,
    erase: unsafe extern "C" fn(*mut c_void, u32, u32) -> c_int,
    read_size: u32,
    prog_size: u32,
    block_size: u32,
    start: u32,
    end: u32,
    pub is_read_only: bool,
}

// These stand in for the callbacks that a read-only volume need not have, and never calls.
extern "C" fn no_prog(_: *mut c_void, _: u32, _: *const c_void, _: u32) -> c_int {
    NORLOG_ERR_NULL
}

extern "C" fn no_erase(_: *mut c_void, _: u32, _: u32) -> c_int {
    NORLOG_ERR_NULL
}

impl Driver {
    /// Checks what the store cannot, since it does not see the flash's real sizes.
    pub(crate) fn new(config: &norlog_config_t) -> Res<Self> {
        let is_known =
            config.flags & !NORLOG_READ_ONLY == 0 && config.reserved.iter().all(|&word| word == 0);
        ensure(is_known, NORLOG_ERR_INVALID_ARGUMENT)?;
        let is_read_only = config.flags & NORLOG_READ_ONLY != 0;
        let can_write = config.prog.is_some() && config.erase.is_some();
        ensure(can_write || is_read_only, NORLOG_ERR_NULL)?;

        let block_size = config.block_size;
        let divides = |unit: u32, size: u32| unit.is_power_of_two() && unit <= size;
        let is_supported = divides(block_size, MAX_SECTOR)
            && divides(config.read_size, block_size.min(MAX_UNIT))
            && divides(config.prog_size, block_size.min(MAX_UNIT));
        ensure(is_supported, NORLOG_ERR_UNSUPPORTED_GEOMETRY)?;
        ensure(config.offset & (block_size - 1) == 0, NORLOG_ERR_MISALIGNED)?;
        let size = block_size.checked_mul(config.block_count);
        let end = size.and_then(|size| size.checked_add(config.offset));
        Ok(Self {
            context: config.context,
            read: config.read.ok_or(NORLOG_ERR_NULL)?,
            prog: config.prog.unwrap_or(no_prog),
            erase: config.erase.unwrap_or(no_erase),
            read_size: config.read_size,
            prog_size: config.prog_size,
            block_size,
            start: config.offset,
            end: end.ok_or(NORLOG_ERR_OUT_OF_RANGE)?,
            is_read_only,
        })
    }

    pub(crate) fn config(&self) -> Config {
        let sector = self.block_size.max(MIN_SECTOR);
        // Blocks are erased one at a time, so a longer erase would only stall for longer.
        let config = Config::new()
            .range(self.start..self.end)
            .write_size(self.prog_size)
            .sector_size(sector)
            .max_idle_erase(sector);
        if self.is_read_only {
            config.read_only()
        } else {
            config
        }
    }

    fn read(&self, address: u32, buffer: &mut [u8]) -> Result<(), FlashError> {
        let (start, size) = (buffer.as_mut_ptr().cast(), buffer.len() as u32);
        // SAFETY: the caller of `norlog_init` vouched for the callback, and the buffer has this size.
        checked(unsafe { (self.read)(self.context, address, start, size) })
    }

    fn prog(&self, address: u32, data: &[u8]) -> Result<(), FlashError> {
        let (start, size) = (data.as_ptr().cast(), data.len() as u32);
        // SAFETY: the caller of `norlog_init` vouched for the callback, and the data has this size.
        checked(unsafe { (self.prog)(self.context, address, start, size) })
    }

    fn erase(&self, address: u32) -> Result<(), FlashError> {
        // SAFETY: the caller of `norlog_init` vouched for the callback.
        checked(unsafe { (self.erase)(self.context, address, self.block_size) })
    }
}

/// A positive result fails too, as that is how most vendors' HALs report an error.
fn checked(result: c_int) -> Result<(), FlashError> {
    match result {
        0 => Ok(()),
        code => Err(FlashError(code)),
    }
}

/// Aligned for drivers that move double words.
#[repr(align(8))]
struct Scratch([u8; SCRATCH_LEN]);

pub(crate) struct Flash {
    pub driver: Driver,
    scratch: Scratch,
}

impl Flash {
    pub(crate) const fn new(driver: Driver) -> Self {
        Self {
            driver,
            scratch: Scratch([0; SCRATCH_LEN]),
        }
    }
}

impl ErrorType for Flash {
    type Error = FlashError;
}

impl ReadNorFlash for Flash {
    const READ_SIZE: usize = 1;

    fn read(&mut self, mut address: u32, mut buffer: &mut [u8]) -> Result<(), FlashError> {
        let mask = self.driver.read_size as usize - 1;
        while !buffer.is_empty() {
            let skip = address as usize & mask;
            if (skip | buffer.len() & mask) == 0 && buffer.as_ptr().cast::<Scratch>().is_aligned() {
                return self.driver.read(address, buffer);
            }
            let whole = ((skip + buffer.len() + mask) & !mask).min(SCRATCH_LEN);
            let (units, _) = self.scratch.0.split_at_mut(whole);
            self.driver.read(address - skip as u32, units)?;
            let wanted = units.get(skip..).unwrap_or_default();
            let done = copy(buffer, wanted);
            (address, buffer) = (address + done as u32, buffer.split_at_mut(done).1);
        }
        Ok(())
    }

    fn capacity(&self) -> usize {
        self.driver.end as usize
    }
}

impl NorFlash for Flash {
    const WRITE_SIZE: usize = 1;
    const ERASE_SIZE: usize = 1;

    fn write(&mut self, mut address: u32, mut data: &[u8]) -> Result<(), FlashError> {
        let page = self.driver.block_size.min(PAGE);
        while !data.is_empty() {
            let in_page = page - (address & (page - 1));
            let len = data.len().min(in_page as usize).min(SCRATCH_LEN);
            let ((now, later), (units, _)) = (data.split_at(len), self.scratch.0.split_at_mut(len));
            units.copy_from_slice(now);
            self.driver.prog(address, units)?;
            (address, data) = (address + len as u32, later);
        }
        Ok(())
    }

    fn erase(&mut self, mut from: u32, to: u32) -> Result<(), FlashError> {
        while from < to {
            self.driver.erase(from)?;
            from += self.driver.block_size;
        }
        Ok(())
    }
}

/// Copies as much as both have, and returns how much that was.
fn copy(to: &mut [u8], from: &[u8]) -> usize {
    let len = to.len().min(from.len());
    to.split_at_mut(len).0.copy_from_slice(from.split_at(len).0);
    len
}
