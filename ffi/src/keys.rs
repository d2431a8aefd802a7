//! Keys and their values.

use crate::arguments::terminated;
use crate::call::call;
use crate::error::NORLOG_ERR_NOT_FOUND;
use crate::handle::{Kind, Storage};
use crate::volume::norlog_t;
use core::ffi::{c_char, c_int, c_void};
use norlog::Keys;

/// The longest key, in bytes.
pub const NORLOG_KEY_MAX: usize = 64;
/// The longest value, in bytes. Larger things are files.
pub const NORLOG_VALUE_MAX: usize = 2048;

const _: () =
    assert!(NORLOG_KEY_MAX == norlog::MAX_KEY_LEN && NORLOG_VALUE_MAX == norlog::MAX_VALUE_LEN);

// cbindgen takes only a plain number for an array's length, so `norlog_key_t` says 65.
const _: () = assert!(NORLOG_KEY_MAX + 1 == 65);

/// The memory for a listing of keys.
#[repr(C)]
pub struct norlog_keys_t {
    opaque: [u64; 26],
}

impl Storage for norlog_keys_t {
    const KIND: Kind = Kind::Keys;
    type Value = Keys;
}

/// A key from a listing.
#[repr(C)]
pub struct norlog_key_t {
    /// Its length in bytes.
    pub size: usize,
    /// Its bytes, and then a NUL.
    pub bytes: [c_char; 65],
}

/// Stores a value. Keys and values are any bytes. Putting the value that is already there writes nothing.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn norlog_put(
    volume: *mut norlog_t,
    key: *const c_void,
    key_size: usize,
    value: *const c_void,
    size: usize,
) -> c_int {
    // SAFETY: the caller keeps the header's rules.
    unsafe {
        call(volume, |volume, _, arguments| {
            volume.put(
                arguments.bytes(key, key_size)?,
                arguments.bytes(value, size)?,
            )?;
            Ok(0)
        })
    }
}

/// Reads a whole value, and returns its length. A missing key gives NORLOG_ERR_NOT_FOUND, and leaves the buffer
/// as it was.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn norlog_get(
    volume: *mut norlog_t,
    key: *const c_void,
    key_size: usize,
    buffer: *mut c_void,
    size: usize,
) -> c_int {
    // SAFETY: the caller keeps the header's rules.
    unsafe {
        call(volume, |volume, _, arguments| {
            let len = volume.get(
                arguments.bytes(key, key_size)?,
                arguments.buffer(buffer, size)?,
            )?;
            Ok(len.ok_or(NORLOG_ERR_NOT_FOUND)? as c_int)
        })
    }
}

/// Deletes a key, if it is there. This works even on a full volume.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn norlog_delete(
    volume: *mut norlog_t,
    key: *const c_void,
    key_size: usize,
) -> c_int {
    // SAFETY: the caller keeps the header's rules.
    unsafe {
        call(volume, |volume, _, arguments| {
            volume.delete(arguments.bytes(key, key_size)?)?;
            Ok(0)
        })
    }
}

/// Starts a listing of the keys that begin with `prefix`. An empty prefix lists them all.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn norlog_keys_open(
    volume: *mut norlog_t,
    keys: *mut norlog_keys_t,
    prefix: *const c_void,
    prefix_size: usize,
) -> c_int {
    // SAFETY: the caller keeps the header's rules.
    unsafe {
        call(volume, |_, mount, arguments| {
            let listing = Keys::prefix(arguments.bytes(prefix, prefix_size)?);
            arguments.vacancy(keys)?.open(mount, listing);
            Ok(0)
        })
    }
}

/// Gives the next key in byte order and returns 1, or returns 0 after the last. The volume may be written
/// between steps.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn norlog_keys_read(
    volume: *mut norlog_t,
    keys: *mut norlog_keys_t,
    key: *mut norlog_key_t,
) -> c_int {
    // SAFETY: the caller keeps the header's rules.
    unsafe {
        call(volume, |volume, mount, arguments| {
            let (keys, key) = (arguments.handle(keys)?.of(mount)?, arguments.output(key)?);
            let Some(next) = volume.next_key(keys)? else {
                return Ok(0);
            };
            key.write(norlog_key_t {
                size: next.len(),
                bytes: terminated(next),
            });
            Ok(1)
        })
    }
}
