//! The volume's memory, and the frame round every call on it.
//!
//! The tag says "busy" for as long as a reference to the state exists. A callback that comes back in reads only
//! the tag, and so never makes a second one.

use crate::arguments::Arguments;
use crate::error::{
    NORLOG_ERR_BUSY, NORLOG_ERR_FLASH, NORLOG_ERR_NOT_MOUNTED, NORLOG_ERR_UNINITIALIZED, Res,
    ensure,
};
use crate::flash::{Driver, Flash};
use crate::handle::{Kind, Mount, fits};
use crate::volume::norlog_t;
use core::ffi::c_int;

/// cbindgen:ignore
pub(crate) type Volume = norlog::Volume<Flash>;

/// What is kept of the errors so far.
#[derive(Clone, Copy, Default)]
pub(crate) struct Errors {
    pub flash: c_int,
    pub detail: u32,
}

#[repr(C)] // Small fields first, where short instructions reach them.
pub(crate) struct State {
    pub mount: Option<Mount>,
    pub volume: Volume,
}

#[repr(C)]
struct Memory {
    tag: usize,
    errors: Errors,
    state: State,
}

const _: () = assert!(fits::<Memory, norlog_t>());

/// Makes `state` a volume that is not mounted. It must be valid for writing.
#[inline(never)]
pub(crate) unsafe fn reset(state: *mut State, driver: Driver) {
    // SAFETY: by the contract. What was there owns nothing that needs dropping.
    unsafe {
        (&raw mut (*state).mount).write(None);
        (&raw mut (*state).volume).write(Volume::new(Flash::new(driver), driver.config()));
    }
}

/// Starts a volume in memory of any content, which must be valid, aligned and not in use by a call.
pub(crate) unsafe fn initialize(volume: *mut norlog_t, driver: Driver) {
    let memory = volume.cast::<Memory>();
    // SAFETY: by the contract, and a `Memory` fits.
    unsafe {
        reset(&raw mut (*memory).state, driver);
        (*memory).errors = Errors::default();
        (*memory).tag = Kind::Volume.tag(volume);
    }
}

/// The errors of a volume, also in a callback. The pointer must keep the header's rules.
pub(crate) unsafe fn errors(volume: *const norlog_t) -> Option<Errors> {
    Arguments::new().exclusive(volume).ok()?;
    // SAFETY: it is aligned, and valid by the contract. Either tag means that `initialize` has set the field,
    // and no call holds a reference to that.
    unsafe {
        let is_initialized = Kind::Volume.is_at(volume) || Kind::BusyVolume.is_at(volume);
        is_initialized.then(|| (*volume.cast::<Memory>()).errors)
    }
}

/// Marks the volume as busy. The pointer must keep the header's rules.
unsafe fn enter(volume: *mut norlog_t, arguments: &mut Arguments) -> Res<*mut Memory> {
    arguments.exclusive(volume)?;
    let memory = volume.cast::<Memory>();
    // SAFETY: it is aligned, and valid by the contract.
    unsafe {
        ensure(!Kind::BusyVolume.is_at(volume), NORLOG_ERR_BUSY)?;
        ensure(Kind::Volume.is_at(volume), NORLOG_ERR_UNINITIALIZED)?;
        (*memory).tag = Kind::BusyVolume.tag(volume);
    }
    Ok(memory)
}

/// Ends a call, and gives its result as C gets it. The pointer must come from `enter`.
unsafe fn leave(memory: *mut Memory, result: Res) -> c_int {
    // SAFETY: `enter` has checked it, and the call's references are gone.
    let memory = unsafe { &mut *memory };
    memory.tag = Kind::Volume.tag(memory);
    result.unwrap_or_else(|failure| {
        if failure.code == NORLOG_ERR_FLASH {
            memory.errors.flash = failure.detail as c_int;
            memory.errors.detail = 0;
        } else {
            memory.errors.detail = failure.detail;
        }
        failure.code
    })
}

/// Runs a call on a volume that need not be mounted. The pointer must keep the header's rules.
pub(crate) unsafe fn call_any(
    volume: *mut norlog_t,
    body: impl FnOnce(&mut State, &mut Arguments) -> Res,
) -> c_int {
    let mut arguments = Arguments::new();
    // SAFETY: by the contract. `enter` lets one call at a time have the state, which `initialize` has set.
    unsafe {
        match enter(volume, &mut arguments) {
            Ok(memory) => leave(memory, body(&mut (*memory).state, &mut arguments)),
            Err(failure) => failure.code,
        }
    }
}

/// Runs a call on a mounted volume. The pointer must keep the header's rules.
pub(crate) unsafe fn call(
    volume: *mut norlog_t,
    body: impl FnOnce(&mut Volume, Mount, &mut Arguments) -> Res,
) -> c_int {
    let mounted = |state: &mut State, arguments: &mut Arguments| {
        let mount = state.mount.ok_or(NORLOG_ERR_NOT_MOUNTED)?;
        body(&mut state.volume, mount, arguments)
    };
    // SAFETY: the contract is the same.
    unsafe { call_any(volume, mounted) }
}
