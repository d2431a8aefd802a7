//! The error codes. A number never changes its meaning: a new error takes the next one.

use crate::flash::FlashError;
use core::ffi::{c_char, c_int};
use norlog::Error;

/// A pointer or a callback is NULL.
pub const NORLOG_ERR_NULL: c_int = -1;
/// A pointer is not aligned for its type, or a size reaches past the end of memory.
pub const NORLOG_ERR_BAD_POINTER: c_int = -2;
/// Memory that the call writes to overlaps another argument.
pub const NORLOG_ERR_OVERLAP: c_int = -3;
/// A path or a name is not UTF-8.
pub const NORLOG_ERR_NOT_UTF8: c_int = -4;
/// norlog_init() has not succeeded on a volume at this address.
pub const NORLOG_ERR_UNINITIALIZED: c_int = -5;
/// The handle was never opened, has been closed, or is a copy.
pub const NORLOG_ERR_NOT_OPEN: c_int = -6;
/// A callback called the volume that it was serving.
pub const NORLOG_ERR_BUSY: c_int = -7;
/// The store gave an error that no call from C should meet. That is a bug in norlog.
pub const NORLOG_ERR_INTERNAL: c_int = -8;
/// A callback failed: see norlog_flash_error(). The call has happened wholly or not at all, and the next recovers.
pub const NORLOG_ERR_FLASH: c_int = -9;
/// The flash reads as all ones or all zeros where it has data. The call has happened wholly or not at all.
pub const NORLOG_ERR_UNRESPONSIVE: c_int = -10;
/// The flash ignored a program or an erase. The call has happened wholly or not at all.
pub const NORLOG_ERR_WRITE_PROTECTED: c_int = -11;
/// Worn sectors have used up the reserve. The call has happened wholly or not at all. All is still readable.
pub const NORLOG_ERR_WORN_OUT: c_int = -12;
/// The data asked for is damaged. Overwrite or delete it, or call norlog_repair().
pub const NORLOG_ERR_CORRUPT: c_int = -13;
/// The volume is not mounted.
pub const NORLOG_ERR_NOT_MOUNTED: c_int = -14;
/// The range is blank, or holds something other than a norlog volume.
pub const NORLOG_ERR_NOT_FORMATTED: c_int = -15;
/// The volume is too damaged to mount. norlog_repair() keeps what is left.
pub const NORLOG_ERR_DAMAGED: c_int = -16;
/// The volume needs a newer version of norlog. It was left untouched.
pub const NORLOG_ERR_NEWER_FORMAT: c_int = -17;
/// The volume was formatted with another range, `prog_size` or sector size.
pub const NORLOG_ERR_OTHER_GEOMETRY: c_int = -18;
/// `offset` is not a multiple of `block_size`, or the volume's size is not one of 4 KiB.
pub const NORLOG_ERR_MISALIGNED: c_int = -19;
/// The volume does not end below 4 GiB.
pub const NORLOG_ERR_OUT_OF_RANGE: c_int = -20;
/// The range is too small. The detail is the fewest sectors that will do.
pub const NORLOG_ERR_TOO_FEW_SECTORS: c_int = -21;
/// `read_size`, `prog_size` or `block_size` is not supported, or the volume is over 32 MiB.
pub const NORLOG_ERR_UNSUPPORTED_GEOMETRY: c_int = -22;
/// The volume is read-only.
pub const NORLOG_ERR_READ_ONLY: c_int = -23;
/// There is no room now, and nothing was changed. Deleting something will make some.
pub const NORLOG_ERR_FULL: c_int = -24;
/// The log has reached its limit and refuses when full. Trim it.
pub const NORLOG_ERR_LOG_FULL: c_int = -25;
/// The value, record, attribute, file or transaction can never fit. The detail is the limit.
pub const NORLOG_ERR_TOO_LARGE: c_int = -26;
/// The buffer cannot hold the data. The detail is the size that will do.
pub const NORLOG_ERR_BUFFER_TOO_SMALL: c_int = -27;
/// The key is longer than NORLOG_KEY_MAX.
pub const NORLOG_ERR_KEY_TOO_LONG: c_int = -28;
/// The name of a log, or a name in a path, is longer than NORLOG_NAME_MAX.
pub const NORLOG_ERR_NAME_TOO_LONG: c_int = -29;
/// The name is empty, "." or "..", or the call cannot apply to the root.
pub const NORLOG_ERR_INVALID_NAME: c_int = -30;
/// Flags are unknown or contradict each other, a reserved field is not 0, or a number is out of range.
pub const NORLOG_ERR_INVALID_ARGUMENT: c_int = -31;
/// There is no such key, log, file or directory.
pub const NORLOG_ERR_NOT_FOUND: c_int = -32;
/// The file or directory has no such attribute.
pub const NORLOG_ERR_NO_ATTRIBUTE: c_int = -33;
/// The name is already taken.
pub const NORLOG_ERR_EXISTS: c_int = -34;
/// A file stands where a directory is needed.
pub const NORLOG_ERR_NOT_A_DIRECTORY: c_int = -35;
/// A directory stands where a file is needed.
pub const NORLOG_ERR_IS_A_DIRECTORY: c_int = -36;
/// The directory still has entries.
pub const NORLOG_ERR_NOT_EMPTY: c_int = -37;
/// A directory cannot be moved into itself.
pub const NORLOG_ERR_INTO_ITSELF: c_int = -38;
/// The handle belongs to another volume or an earlier mount, or has lost its file. Open it again.
pub const NORLOG_ERR_STALE: c_int = -39;
/// The file was not opened for this kind of access.
pub const NORLOG_ERR_WRONG_MODE: c_int = -40;
/// The range holds no volume, and is not blank. The detail is the offset in it of the first byte in the way.
pub const NORLOG_ERR_NOT_BLANK: c_int = -41;
/// The flash erases to 00h instead of FFh, and so cannot hold a volume.
pub const NORLOG_ERR_ERASES_TO_ZERO: c_int = -42;
/// A wipe has done all that it can. The detail is how many sectors would not erase, and may hold deleted data.
pub const NORLOG_ERR_NOT_WIPED: c_int = -43;

/// Why a call failed.
#[derive(Clone, Copy)]
pub(crate) struct Failure {
    pub code: c_int,
    /// The number that some errors carry, or the bits of a callback's result.
    pub detail: u32,
}

pub(crate) type Res<T = c_int> = Result<T, Failure>;

impl From<c_int> for Failure {
    fn from(code: c_int) -> Self {
        Self { code, detail: 0 }
    }
}

impl From<Error<FlashError>> for Failure {
    // These fail the build in CI if a variant is left to the last arm, or shares a code.
    #[deny(
        clippy::wildcard_enum_match_arm,
        clippy::match_wildcard_for_single_variants,
        clippy::match_same_arms
    )]
    fn from(error: Error<FlashError>) -> Self {
        let (code, detail) = match error {
            Error::Flash(FlashError(code)) => (NORLOG_ERR_FLASH, code as u32),
            Error::Unresponsive => (NORLOG_ERR_UNRESPONSIVE, 0),
            Error::WriteProtected => (NORLOG_ERR_WRITE_PROTECTED, 0),
            Error::WornOut => (NORLOG_ERR_WORN_OUT, 0),
            Error::Corrupt => (NORLOG_ERR_CORRUPT, 0),
            Error::NotMounted => (NORLOG_ERR_NOT_MOUNTED, 0),
            Error::NotFormatted => (NORLOG_ERR_NOT_FORMATTED, 0),
            Error::Damaged => (NORLOG_ERR_DAMAGED, 0),
            Error::NewerFormat => (NORLOG_ERR_NEWER_FORMAT, 0),
            Error::OtherGeometry => (NORLOG_ERR_OTHER_GEOMETRY, 0),
            Error::Misaligned => (NORLOG_ERR_MISALIGNED, 0),
            Error::OutOfRange => (NORLOG_ERR_OUT_OF_RANGE, 0),
            Error::TooFewSectors { min } => (NORLOG_ERR_TOO_FEW_SECTORS, min as u32),
            Error::UnsupportedGeometry => (NORLOG_ERR_UNSUPPORTED_GEOMETRY, 0),
            Error::ReadOnly => (NORLOG_ERR_READ_ONLY, 0),
            Error::Full => (NORLOG_ERR_FULL, 0),
            Error::LogFull => (NORLOG_ERR_LOG_FULL, 0),
            Error::TooLarge { max } => (NORLOG_ERR_TOO_LARGE, max as u32),
            Error::BufferTooSmall { needed } => (NORLOG_ERR_BUFFER_TOO_SMALL, needed as u32),
            Error::KeyTooLong => (NORLOG_ERR_KEY_TOO_LONG, 0),
            Error::NameTooLong => (NORLOG_ERR_NAME_TOO_LONG, 0),
            Error::InvalidName => (NORLOG_ERR_INVALID_NAME, 0),
            Error::InvalidArgument => (NORLOG_ERR_INVALID_ARGUMENT, 0),
            Error::NotFound => (NORLOG_ERR_NOT_FOUND, 0),
            Error::Exists => (NORLOG_ERR_EXISTS, 0),
            Error::NotADirectory => (NORLOG_ERR_NOT_A_DIRECTORY, 0),
            Error::IsADirectory => (NORLOG_ERR_IS_A_DIRECTORY, 0),
            Error::NotEmpty => (NORLOG_ERR_NOT_EMPTY, 0),
            Error::IntoItself => (NORLOG_ERR_INTO_ITSELF, 0),
            Error::Stale => (NORLOG_ERR_STALE, 0),
            Error::WrongMode => (NORLOG_ERR_WRONG_MODE, 0),
            Error::NotBlank { offset } => (NORLOG_ERR_NOT_BLANK, offset as u32),
            Error::ErasesToZero => (NORLOG_ERR_ERASES_TO_ZERO, 0),
            Error::NotWiped { sectors } => (NORLOG_ERR_NOT_WIPED, sectors as u32),
            // The default RAM serves every volume, and C has no typed values.
            #[allow(clippy::match_same_arms)]
            Error::RamTooSmall { .. }
            | Error::OtherSchema { .. }
            | Error::Encode
            | Error::Decode => (NORLOG_ERR_INTERNAL, 0),
            _ => (NORLOG_ERR_INTERNAL, 0),
        };
        Self { code, detail }
    }
}

/// Fails with `code` unless `condition` holds.
pub(crate) fn ensure(condition: bool, code: c_int) -> Res<()> {
    if condition { Ok(()) } else { Err(code.into()) }
}

/// The name of a result, such as "NORLOG_ERR_FULL". It is "OK" for one that is not negative, and "?" for one
/// that is no error code. The string is never freed.
#[unsafe(no_mangle)]
pub extern "C" fn norlog_error_name(result: c_int) -> *const c_char {
    macro_rules! names {
        ($($code:ident)*) => {
            match result {
                0.. => "OK\0",
                $($code => concat!(stringify!($code), "\0"),)*
                _ => "?\0",
            }
        };
    }
    let name = names! {
        NORLOG_ERR_NULL NORLOG_ERR_BAD_POINTER NORLOG_ERR_OVERLAP NORLOG_ERR_NOT_UTF8
        NORLOG_ERR_UNINITIALIZED NORLOG_ERR_NOT_OPEN NORLOG_ERR_BUSY NORLOG_ERR_INTERNAL
        NORLOG_ERR_FLASH NORLOG_ERR_UNRESPONSIVE NORLOG_ERR_WRITE_PROTECTED NORLOG_ERR_WORN_OUT
        NORLOG_ERR_CORRUPT NORLOG_ERR_NOT_MOUNTED NORLOG_ERR_NOT_FORMATTED NORLOG_ERR_DAMAGED
        NORLOG_ERR_NEWER_FORMAT NORLOG_ERR_OTHER_GEOMETRY NORLOG_ERR_MISALIGNED
        NORLOG_ERR_OUT_OF_RANGE NORLOG_ERR_TOO_FEW_SECTORS NORLOG_ERR_UNSUPPORTED_GEOMETRY
        NORLOG_ERR_READ_ONLY NORLOG_ERR_FULL NORLOG_ERR_LOG_FULL NORLOG_ERR_TOO_LARGE
        NORLOG_ERR_BUFFER_TOO_SMALL NORLOG_ERR_KEY_TOO_LONG NORLOG_ERR_NAME_TOO_LONG
        NORLOG_ERR_INVALID_NAME NORLOG_ERR_INVALID_ARGUMENT NORLOG_ERR_NOT_FOUND
        NORLOG_ERR_NO_ATTRIBUTE NORLOG_ERR_EXISTS NORLOG_ERR_NOT_A_DIRECTORY
        NORLOG_ERR_IS_A_DIRECTORY NORLOG_ERR_NOT_EMPTY NORLOG_ERR_INTO_ITSELF NORLOG_ERR_STALE
        NORLOG_ERR_WRONG_MODE NORLOG_ERR_NOT_BLANK NORLOG_ERR_ERASES_TO_ZERO
        NORLOG_ERR_NOT_WIPED
    };
    name.as_ptr().cast()
}
