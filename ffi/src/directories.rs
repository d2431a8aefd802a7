//! Directories, names and attributes.

use crate::arguments::terminated;
use crate::call::call;
use crate::error::NORLOG_ERR_NO_ATTRIBUTE;
use crate::handle::{Kind, Storage};
use crate::volume::norlog_t;
use core::ffi::{c_char, c_int, c_void};
use norlog::Dir;

/// The longest name of a log, or of a file within its directory, in bytes.
pub const NORLOG_NAME_MAX: usize = 64;
/// The longest attribute, in bytes.
pub const NORLOG_ATTR_MAX: usize = 64;
/// The type of a file.
pub const NORLOG_TYPE_FILE: u8 = 1;
/// The type of a directory.
pub const NORLOG_TYPE_DIR: u8 = 2;

const _: () = assert!(
    NORLOG_NAME_MAX == norlog::MAX_NAME_LEN && NORLOG_ATTR_MAX == norlog::MAX_ATTRIBUTE_LEN
);

// cbindgen takes only a plain number for an array's length, so the structs with a name say 65.
const _: () = assert!(NORLOG_NAME_MAX + 1 == 65);

/// The memory for a listing of a directory.
#[repr(C)]
pub struct norlog_dir_t {
    opaque: [u64; 16],
}

impl Storage for norlog_dir_t {
    const KIND: Kind = Kind::Dir;
    type Value = Dir;
}

/// A file or a directory.
#[repr(C)]
pub struct norlog_info_t {
    /// A file's synced length in bytes, or 0 for a directory.
    pub size: u32,
    /// NORLOG_TYPE_FILE or NORLOG_TYPE_DIR.
    pub r#type: u8,
    /// Its name within its directory, which ends in NUL. The root's is empty.
    pub name: [c_char; 65],
}

impl norlog_info_t {
    fn new(name: &[u8], kind: norlog::Kind, size: u32) -> Self {
        let is_dir = kind == norlog::Kind::Dir;
        Self {
            size,
            r#type: if is_dir {
                NORLOG_TYPE_DIR
            } else {
                NORLOG_TYPE_FILE
            },
            name: terminated(name),
        }
    }
}

/// Creates a directory inside an existing one. Every path starts at the root, with or without a slash.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn norlog_mkdir(volume: *mut norlog_t, path: *const c_char) -> c_int {
    // SAFETY: the caller keeps the header's rules.
    unsafe {
        call(volume, |volume, _, arguments| {
            volume.create_dir(arguments.text(path)?)?;
            Ok(0)
        })
    }
}

/// Removes a file or an empty directory. This works even on a full volume.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn norlog_remove(volume: *mut norlog_t, path: *const c_char) -> c_int {
    // SAFETY: the caller keeps the header's rules.
    unsafe {
        call(volume, |volume, _, arguments| {
            volume.remove(arguments.text(path)?)?;
            Ok(0)
        })
    }
}

/// Renames a file or directory, atomically. A file replaces a file, and a directory an empty one.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn norlog_rename(
    volume: *mut norlog_t,
    from: *const c_char,
    to: *const c_char,
) -> c_int {
    // SAFETY: the caller keeps the header's rules.
    unsafe {
        call(volume, |volume, _, arguments| {
            volume.rename(arguments.text(from)?, arguments.text(to)?)?;
            Ok(0)
        })
    }
}

/// Describes what is at `path`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn norlog_stat(
    volume: *mut norlog_t,
    path: *const c_char,
    info: *mut norlog_info_t,
) -> c_int {
    // SAFETY: the caller keeps the header's rules.
    unsafe {
        call(volume, |volume, _, arguments| {
            let (path, info) = (arguments.text(path)?, arguments.output(info)?);
            let found = volume.stat(path)?;
            let mut names = path.as_bytes().rsplit(|&byte| byte == b'/');
            let name = names.find(|name| !name.is_empty()).unwrap_or_default();
            info.write(norlog_info_t::new(name, found.kind(), found.size()));
            Ok(0)
        })
    }
}

/// Starts a listing of a directory.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn norlog_dir_open(
    volume: *mut norlog_t,
    dir: *mut norlog_dir_t,
    path: *const c_char,
) -> c_int {
    // SAFETY: the caller keeps the header's rules.
    unsafe {
        call(volume, |volume, mount, arguments| {
            let (dir, path) = (arguments.vacancy(dir)?, arguments.text(path)?);
            dir.open(mount, volume.open_dir(path)?);
            Ok(0)
        })
    }
}

/// Gives the next entry in byte order and returns 1, or returns 0 after the last. There is no "." or "..".
/// The directory may be changed between steps. After NORLOG_ERR_CORRUPT the listing goes on past the damage.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn norlog_dir_read(
    volume: *mut norlog_t,
    dir: *mut norlog_dir_t,
    info: *mut norlog_info_t,
) -> c_int {
    // SAFETY: the caller keeps the header's rules.
    unsafe {
        call(volume, |volume, mount, arguments| {
            let (dir, info) = (arguments.handle(dir)?.of(mount)?, arguments.output(info)?);
            let Some(entry) = volume.next_entry(dir)? else {
                return Ok(0);
            };
            info.write(norlog_info_t::new(
                entry.name().as_bytes(),
                entry.kind(),
                entry.size(),
            ));
            Ok(1)
        })
    }
}

/// Sets attribute `id` of a file or directory. What the ids mean is up to the caller.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn norlog_setattr(
    volume: *mut norlog_t,
    path: *const c_char,
    id: u8,
    data: *const c_void,
    size: usize,
) -> c_int {
    // SAFETY: the caller keeps the header's rules.
    unsafe {
        call(volume, |volume, _, arguments| {
            volume.set_attribute(arguments.text(path)?, id, arguments.bytes(data, size)?)?;
            Ok(0)
        })
    }
}

/// Reads a whole attribute, and returns its length.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn norlog_getattr(
    volume: *mut norlog_t,
    path: *const c_char,
    id: u8,
    buffer: *mut c_void,
    size: usize,
) -> c_int {
    // SAFETY: the caller keeps the header's rules.
    unsafe {
        call(volume, |volume, _, arguments| {
            let (path, buffer) = (arguments.text(path)?, arguments.buffer(buffer, size)?);
            let len = volume.attribute(path, id, buffer)?;
            Ok(len.ok_or(NORLOG_ERR_NO_ATTRIBUTE)? as c_int)
        })
    }
}

/// Removes an attribute, if it is set.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn norlog_removeattr(
    volume: *mut norlog_t,
    path: *const c_char,
    id: u8,
) -> c_int {
    // SAFETY: the caller keeps the header's rules.
    unsafe {
        call(volume, |volume, _, arguments| {
            volume.remove_attribute(arguments.text(path)?, id)?;
            Ok(0)
        })
    }
}
