//! Files, open or whole.

use crate::call::call;
use crate::error::{NORLOG_ERR_INVALID_ARGUMENT, Res, ensure};
use crate::handle::{Kind, Storage};
use crate::volume::norlog_t;
use core::ffi::{c_char, c_int, c_void};
use norlog::{File, OpenOptions, SeekFrom};

/// How many files can be open for writing at once. One more makes the least recently used stale.
pub const NORLOG_WRITERS_MAX: usize = 5;

/// Open for reading.
pub const NORLOG_O_RDONLY: u32 = 1;
/// Open for writing.
pub const NORLOG_O_WRONLY: u32 = 2;
/// Open for both.
pub const NORLOG_O_RDWR: u32 = 3;
/// Create the file if it is missing. It appears at its first sync.
pub const NORLOG_O_CREAT: u32 = 256;
/// With NORLOG_O_CREAT: fail if the file exists.
pub const NORLOG_O_EXCL: u32 = 512;
/// Start from an empty file. The old content stays until the first sync.
pub const NORLOG_O_TRUNC: u32 = 1024;
/// Make every write go to the end.
pub const NORLOG_O_APPEND: u32 = 2048;

/// Seek from the start.
pub const NORLOG_SEEK_SET: c_int = 0;
/// Seek from the position.
pub const NORLOG_SEEK_CUR: c_int = 1;
/// Seek from the end.
pub const NORLOG_SEEK_END: c_int = 2;

const _: () = assert!(NORLOG_WRITERS_MAX == norlog::MAX_WRITERS);

/// The memory for an open file, with its buffer.
#[repr(C)]
pub struct norlog_file_t {
    opaque: [u64; 50],
}

impl Storage for norlog_file_t {
    const KIND: Kind = Kind::File;
    type Value = File;
}

fn options(flags: u32) -> Res<OpenOptions> {
    let has = |flag| flags & flag != 0;
    // Each of Rust's options allows writing, so on their own they would allow more than was asked for.
    let allowed = match (has(NORLOG_O_WRONLY), has(NORLOG_O_CREAT)) {
        (false, _) => 0,
        (true, false) => NORLOG_O_TRUNC | NORLOG_O_APPEND,
        (true, true) => NORLOG_O_TRUNC | NORLOG_O_APPEND | NORLOG_O_CREAT | NORLOG_O_EXCL,
    };
    ensure(
        !has(!(allowed | NORLOG_O_RDWR)),
        NORLOG_ERR_INVALID_ARGUMENT,
    )?;

    let mut options = OpenOptions::new();
    let mut add = |flag, option: fn(OpenOptions) -> OpenOptions| {
        if has(flag) {
            options = option(options);
        }
    };
    add(NORLOG_O_RDONLY, OpenOptions::read);
    add(NORLOG_O_WRONLY, OpenOptions::write);
    add(NORLOG_O_CREAT, OpenOptions::create);
    add(NORLOG_O_EXCL, OpenOptions::create_new);
    add(NORLOG_O_TRUNC, OpenOptions::truncate);
    add(NORLOG_O_APPEND, OpenOptions::append);
    Ok(options)
}

/// A position as C gets it.
fn position(position: u32) -> Res {
    c_int::try_from(position).map_err(|_| NORLOG_ERR_INVALID_ARGUMENT.into())
}

/// Creates or replaces a whole file, atomically. The old content needs its space until then.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn norlog_write_file(
    volume: *mut norlog_t,
    path: *const c_char,
    data: *const c_void,
    size: usize,
) -> c_int {
    // SAFETY: the caller keeps the header's rules.
    unsafe {
        call(volume, |volume, _, arguments| {
            volume.write_file(arguments.text(path)?, arguments.bytes(data, size)?)?;
            Ok(0)
        })
    }
}

/// Reads a whole file, and returns its length.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn norlog_read_file(
    volume: *mut norlog_t,
    path: *const c_char,
    buffer: *mut c_void,
    size: usize,
) -> c_int {
    // SAFETY: the caller keeps the header's rules.
    unsafe {
        call(volume, |volume, _, arguments| {
            Ok(volume.read_file(arguments.text(path)?, arguments.buffer(buffer, size)?)? as c_int)
        })
    }
}

/// Opens a file. `flags` is NORLOG_O_RDONLY, or else NORLOG_O_WRONLY or NORLOG_O_RDWR with any of the others.
///
/// A handle turns stale when its file is renamed, removed or renamed over. One for writing also does when the
/// file is replaced or opened for writing again, or when one of its own calls meets a flash error. What it had
/// not synced is then discarded. So is that of a file whose handle is opened again without having been closed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn norlog_file_open(
    volume: *mut norlog_t,
    file: *mut norlog_file_t,
    path: *const c_char,
    flags: u32,
) -> c_int {
    // SAFETY: the caller keeps the header's rules.
    unsafe {
        call(volume, |volume, mount, arguments| {
            let (file, path) = (arguments.vacancy(file)?, arguments.text(path)?);
            file.open(mount, volume.open(path, options(flags)?)?);
            Ok(0)
        })
    }
}

/// Syncs a file and closes it. If the sync fails, the file is closed all the same.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn norlog_file_close(
    volume: *mut norlog_t,
    file: *mut norlog_file_t,
) -> c_int {
    // SAFETY: the caller keeps the header's rules.
    unsafe {
        call(volume, |volume, mount, arguments| {
            volume.close(arguments.take(file, mount)?)?;
            Ok(0)
        })
    }
}

/// Closes a file, and discards what has been written since its last sync.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn norlog_file_discard(
    volume: *mut norlog_t,
    file: *mut norlog_file_t,
) -> c_int {
    // SAFETY: the caller keeps the header's rules.
    unsafe {
        call(volume, |volume, mount, arguments| {
            volume.discard(arguments.take(file, mount)?)?;
            Ok(0)
        })
    }
}

/// Makes all that was written since the last sync durable and visible, at once.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn norlog_file_sync(
    volume: *mut norlog_t,
    file: *mut norlog_file_t,
) -> c_int {
    // SAFETY: the caller keeps the header's rules.
    unsafe {
        call(volume, |volume, mount, arguments| {
            let file = arguments.handle(file)?.of(mount)?;
            volume.file(file).sync()?;
            Ok(0)
        })
    }
}

/// Reads at the position, and returns how many bytes. That is less than `size` only at the end of the file.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn norlog_file_read(
    volume: *mut norlog_t,
    file: *mut norlog_file_t,
    buffer: *mut c_void,
    size: usize,
) -> c_int {
    // SAFETY: the caller keeps the header's rules.
    unsafe {
        call(volume, |volume, mount, arguments| {
            let file = arguments.handle(file)?.of(mount)?;
            Ok(volume.file(file).read(arguments.buffer(buffer, size)?)? as c_int)
        })
    }
}

/// Writes all of the data at the position, and returns `size`. A gap before it is filled with zeros.
///
/// Success sets aside the room for the sync. After NORLOG_ERR_FULL nothing has been written, and the handle
/// works on.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn norlog_file_write(
    volume: *mut norlog_t,
    file: *mut norlog_file_t,
    data: *const c_void,
    size: usize,
) -> c_int {
    // SAFETY: the caller keeps the header's rules.
    unsafe {
        call(volume, |volume, mount, arguments| {
            let file = arguments.handle(file)?.of(mount)?;
            volume.file(file).write(arguments.bytes(data, size)?)?;
            Ok(size as c_int)
        })
    }
}

/// Moves the position, which may go past the end, and returns it. `whence` is one of NORLOG_SEEK_*.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn norlog_file_seek(
    volume: *mut norlog_t,
    file: *mut norlog_file_t,
    offset: i32,
    whence: c_int,
) -> c_int {
    // SAFETY: the caller keeps the header's rules.
    unsafe {
        call(volume, |volume, mount, arguments| {
            let mut file = volume.file(arguments.handle(file)?.of(mount)?);
            let base = match whence {
                NORLOG_SEEK_SET => 0,
                NORLOG_SEEK_CUR => file.seek(SeekFrom::Current(0))?,
                NORLOG_SEEK_END => file.size()?,
                _ => return Err(NORLOG_ERR_INVALID_ARGUMENT.into()),
            };
            // A position that could not be returned is refused before it is taken.
            let target = base
                .checked_add_signed(offset)
                .ok_or(NORLOG_ERR_INVALID_ARGUMENT)?;
            let result = position(target)?;
            file.seek(SeekFrom::Start(target.into()))?;
            Ok(result)
        })
    }
}

/// Returns the file's length, with what this handle has written.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn norlog_file_size(
    volume: *mut norlog_t,
    file: *mut norlog_file_t,
) -> c_int {
    // SAFETY: the caller keeps the header's rules.
    unsafe {
        call(volume, |volume, mount, arguments| {
            let file = arguments.handle(file)?.of(mount)?;
            position(volume.file(file).size()?)
        })
    }
}

/// Cuts the file short, or fills it up with zeros. The position stays.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn norlog_file_truncate(
    volume: *mut norlog_t,
    file: *mut norlog_file_t,
    size: u32,
) -> c_int {
    // SAFETY: the caller keeps the header's rules.
    unsafe {
        call(volume, |volume, mount, arguments| {
            let file = arguments.handle(file)?.of(mount)?;
            volume.file(file).set_len(size)?;
            Ok(0)
        })
    }
}
