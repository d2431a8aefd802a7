//! Configuring, mounting and formatting a volume.

use crate::arguments::Arguments;
use crate::call::{self, State, Volume, call_any};
use crate::error::{NORLOG_ERR_NOT_MOUNTED, NORLOG_ERR_READ_ONLY, Res, ensure};
use crate::flash::{Driver, FlashError};
use crate::handle::Mount;
use core::ffi::{c_int, c_void};
use norlog::Error;

/// For `flags` in the configuration: never program or erase.
pub const NORLOG_READ_ONLY: u32 = 1;

/// The memory for a volume. It is over 4 KiB, so it is best made `static`.
#[repr(C)]
pub struct norlog_t {
    opaque: [u64; 576],
}

/// The flash, and where the volume lies on it. Set every field that you do not use to zero.
///
/// Each callback returns 0 once its work is done. Any other result, also a positive one, fails the call with
/// NORLOG_ERR_FLASH. An address includes `offset`, and is always inside the volume. A size is never 0, and a
/// buffer is aligned to 8 bytes.
#[repr(C)]
pub struct norlog_config_t {
    /// Passed to each callback.
    pub context: *mut c_void,
    /// Reads. The address and the size are multiples of `read_size`, and may span blocks.
    pub read: Option<
        unsafe extern "C" fn(
            context: *mut c_void,
            address: u32,
            buffer: *mut c_void,
            size: u32,
        ) -> c_int,
    >,
    /// Programs. The address and the size are multiples of `prog_size`, and stay inside one block and one page
    /// of 256 bytes. It may be NULL with NORLOG_READ_ONLY.
    pub prog: Option<
        unsafe extern "C" fn(
            context: *mut c_void,
            address: u32,
            data: *const c_void,
            size: u32,
        ) -> c_int,
    >,
    /// Erases one block to FFh, so the size is `block_size`. It may be NULL with NORLOG_READ_ONLY.
    pub erase: Option<unsafe extern "C" fn(context: *mut c_void, address: u32, size: u32) -> c_int>,
    /// The least that the flash can read: a power of two up to 32.
    pub read_size: u32,
    /// The least that the flash can program: a power of two up to 32. For SPI NOR it is 1, not the page size.
    pub prog_size: u32,
    /// The least that the flash can erase: a power of two up to 128 KiB. A sector is one block, or as many as
    /// make 4 KiB.
    pub block_size: u32,
    /// The volume's length in blocks: whole sectors, 6 or more of 4 KiB or 8 or more larger ones, up to 32 MiB.
    pub block_count: u32,
    /// The address of the volume's first block.
    pub offset: u32,
    /// 0 or NORLOG_READ_ONLY.
    pub flags: u32,
    /// Must be zero.
    pub reserved: [usize; 6],
}

impl State {
    /// Runs a call that mounts. Whatever comes of it, the handles of an earlier mount are stale.
    pub(crate) fn mount_by<T>(
        &mut self,
        mount: impl FnOnce(&mut Volume) -> Result<T, Error<FlashError>>,
        address: usize,
    ) -> Res<T> {
        self.mount = None;
        let outcome = mount(&mut self.volume)?;
        self.mount = Some(Mount::new(address));
        Ok(outcome)
    }

    /// Refuses a read-only volume before its mount is given up.
    pub(crate) fn ensure_writable(&mut self) -> Res<()> {
        ensure(
            !self.volume.flash().driver.is_read_only,
            NORLOG_ERR_READ_ONLY,
        )
    }
}

/// Prepares a volume for mounting, whatever its memory held. It copies `config`, and does not touch the flash.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn norlog_init(
    volume: *mut norlog_t,
    config: *const norlog_config_t,
) -> c_int {
    let mut arguments = Arguments::new();
    let claimed = arguments
        .exclusive(volume)
        .and_then(|()| arguments.exclusive(config));
    // SAFETY: it is aligned, and valid by the header's rules.
    match claimed.and_then(|()| Driver::new(unsafe { &*config })) {
        Ok(driver) => {
            // SAFETY: it is aligned, and by the header's rules it is valid and no call is using it.
            unsafe { call::initialize(volume, driver) };
            0
        }
        Err(failure) => failure.code,
    }
}

/// Mounts the volume. This writes only if a call was interrupted, to settle it for good.
///
/// Like every call that mounts, it may be made on a mounted volume, whose handles then turn stale. A mount that
/// fails leaves the volume unmounted.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn norlog_mount(volume: *mut norlog_t) -> c_int {
    // SAFETY: the caller keeps the header's rules.
    unsafe {
        call_any(volume, |state, _| {
            state.mount_by(Volume::mount, volume.addr())?;
            Ok(0)
        })
    }
}

/// Mounts the volume, or formats the range if it is blank. This is the safe way to start. Anything else is left as
/// it is: a volume that does not mount gives its error, and other data gives NORLOG_ERR_NOT_BLANK.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn norlog_mount_or_format_blank(volume: *mut norlog_t) -> c_int {
    // SAFETY: the caller keeps the header's rules.
    unsafe {
        call_any(volume, |state, _| {
            state.mount_by(Volume::mount_or_format_blank, volume.addr())?;
            Ok(0)
        })
    }
}

/// Mounts the volume. If it is shorter than the range and starts where that does, it is first grown to fill it,
/// and WHATEVER ELSE THE RANGE HOLDS IS LOST.
///
/// Call it in place of norlog_mount() until it has succeeded once: it finishes what a power cut has interrupted.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn norlog_grow(volume: *mut norlog_t) -> c_int {
    // SAFETY: the caller keeps the header's rules.
    unsafe {
        call_any(volume, |state, _| {
            state.mount_by(Volume::grow, volume.addr())?;
            Ok(0)
        })
    }
}

/// Makes the range an empty volume, whatever it held, and mounts it. The old data is out of reach, but is not
/// wiped.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn norlog_format(volume: *mut norlog_t) -> c_int {
    // SAFETY: the caller keeps the header's rules.
    unsafe {
        call_any(volume, |state, _| {
            state.ensure_writable()?;
            state.mount_by(Volume::format, volume.addr())?;
            Ok(0)
        })
    }
}

/// Ends the mount without touching the flash. What open files have not synced is discarded. The volume can be
/// mounted again. There is no need to call this before power goes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn norlog_unmount(volume: *mut norlog_t) -> c_int {
    // SAFETY: the caller keeps the header's rules.
    unsafe {
        call_any(volume, |state, _| {
            ensure(state.mount.is_some(), NORLOG_ERR_NOT_MOUNTED)?;
            let driver = state.volume.flash().driver;
            call::reset(state, driver);
            Ok(0)
        })
    }
}

/// What the callback returned that caused the volume's latest NORLOG_ERR_FLASH, or 0 if there has been none.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn norlog_flash_error(volume: *const norlog_t) -> c_int {
    // SAFETY: the caller keeps the header's rules.
    unsafe { call::errors(volume) }.map_or(0, |errors| errors.flash)
}

/// The detail of the volume's latest error, such as the size that a buffer needs, or 0 if that has none.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn norlog_error_detail(volume: *const norlog_t) -> u32 {
    // SAFETY: the caller keeps the header's rules.
    unsafe { call::errors(volume) }.map_or(0, |errors| errors.detail)
}
