//! Erasing what has been deleted.

use crate::call::{Volume, call, call_any};
use crate::handle::{Kind, Storage};
use crate::volume::norlog_t;
use core::ffi::c_int;
use norlog::Wipe;

/// The memory for the progress of a wipe.
#[repr(C)]
pub struct norlog_wipe_t {
    opaque: [u64; 8],
}

impl Storage for norlog_wipe_t {
    const KIND: Kind = Kind::Wipe;
    type Value = Wipe;
}

/// Prepares to erase all that has been deleted, overwritten, trimmed or truncated. After a power cut, begin again.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn norlog_wipe_begin(
    volume: *mut norlog_t,
    wipe: *mut norlog_wipe_t,
) -> c_int {
    // SAFETY: the caller keeps the header's rules.
    unsafe {
        call(volume, |_, mount, arguments| {
            arguments.vacancy(wipe)?.open(mount, Wipe::new());
            Ok(0)
        })
    }
}

/// Does one step of a wipe. Returns 1 if more are to come, and 0 once all that was dead at the first step is gone.
/// The volume may be used between steps, and may be full.
///
/// If some sectors will not erase, the last step gives NORLOG_ERR_NOT_WIPED. Damage that hides what is alive gives
/// NORLOG_ERR_CORRUPT until it is repaired.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn norlog_wipe_step(
    volume: *mut norlog_t,
    wipe: *mut norlog_wipe_t,
) -> c_int {
    // SAFETY: the caller keeps the header's rules.
    unsafe {
        call(volume, |volume, mount, arguments| {
            Ok(volume.wipe(arguments.handle(wipe)?.of(mount)?)?.into())
        })
    }
}

/// As norlog_format(), and then erases all that the range held, in one long call. If it is interrupted, call it
/// again.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn norlog_format_and_wipe(volume: *mut norlog_t) -> c_int {
    // SAFETY: the caller keeps the header's rules.
    unsafe {
        call_any(volume, |state, _| {
            state.ensure_writable()?;
            state.mount_by(Volume::format_and_wipe, volume.addr())?;
            Ok(0)
        })
    }
}
