//! The one error type, and what each variant asks of the caller.

use core::fmt;
use core::num::NonZeroU32;

/// Why a call failed. `E` is the flash's own error.
///
/// A failed write has happened wholly or not at all. Only after [`Flash`](Self::Flash),
/// [`Unresponsive`](Self::Unresponsive), [`WriteProtected`](Self::WriteProtected) and
/// [`WornOut`](Self::WornOut) can it be "wholly".
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Error<E> {
    /// The flash reported an error. The next call recovers as if power had been cut.
    Flash(E),
    /// The volume has not been mounted or formatted yet.
    NotMounted,
    /// The range is blank or holds something other than a norlog volume.
    NotFormatted,
    /// The range holds a volume whose journal is damaged. [`repair`](crate::Volume::repair) keeps what is left.
    Damaged,
    /// The volume needs a newer version of norlog. It was left untouched.
    NewerFormat,
    /// The volume was formatted with another range, sector size or write size.
    OtherGeometry,
    /// The range does not start and end on sector boundaries.
    Misaligned,
    /// The range is not inside the flash.
    OutOfRange,
    /// The range is too small for a volume.
    TooFewSectors {
        /// The fewest sectors that will do.
        min: usize,
    },
    /// The read, write or sector size is not supported, or the range exceeds 32 MiB.
    UnsupportedGeometry,
    /// The volume's `RAM` parameter is too small for this many sectors.
    RamTooSmall {
        /// The smallest `RAM` that will do.
        needed: usize,
    },
    /// The volume is mounted read-only.
    ReadOnly,
    /// The flash ignored a program or an erase.
    WriteProtected,
    /// The data asked for is damaged. A damaged item can be overwritten or deleted. Under a damaged index
    /// node only keys can, until the volume has been [repaired](crate::Volume::repair).
    Corrupt,
    /// There is no room now, and nothing was changed. Deleting something will make some.
    Full,
    /// The log has reached its size limit and refuses when full. Trim it.
    LogFull,
    /// The value, record, file or transaction can never fit.
    TooLarge {
        /// The limit that was passed, in bytes. For a transaction it is the capacity in operations, or
        /// the bytes that its records may take in the journal.
        max: usize,
    },
    /// Worn-out sectors have used up the reserve, or a counter that outlasts any real flash has run
    /// out. Everything is still readable.
    WornOut,
    /// The key is longer than [`MAX_KEY_LEN`](crate::MAX_KEY_LEN).
    KeyTooLong,
    /// A file or log name is longer than [`MAX_NAME_LEN`](crate::MAX_NAME_LEN).
    NameTooLong,
    /// The name is empty, `.` or `..`, or contains NUL; or the call cannot apply to the root.
    InvalidName,
    /// A seek before the start of a file, a log limit below the minimum, or options that allow
    /// neither reading nor writing.
    InvalidArgument,
    /// The buffer cannot hold the data.
    BufferTooSmall {
        /// The length that will do.
        needed: usize,
    },
    /// The value was stored with another schema version.
    OtherSchema {
        /// The version that it was stored with; 0 for none.
        stored: u16,
    },
    /// The value could not be serialised, usually because the scratch buffer is too small.
    Encode,
    /// The stored bytes are not exactly one value of the type asked for.
    Decode,
    /// There is no such file, directory or log. A missing key or attribute is `None` or `false` instead.
    NotFound,
    /// The name is already taken.
    Exists,
    /// A file stands where a directory is needed.
    NotADirectory,
    /// A directory stands where a file is needed.
    IsADirectory,
    /// The directory still has entries.
    NotEmpty,
    /// A directory cannot be moved into itself.
    IntoItself,
    /// The handle no longer refers to its file. What it had not synced is gone; open the file again.
    Stale,
    /// The file was not opened for this kind of access.
    WrongMode,
    /// The flash goes on reading as all FFh or all 00h where the volume is known to have data, as a chip
    /// does that is busy, asleep or cut off. The next call recovers as if power had been cut.
    Unresponsive,
    /// The range holds no volume, and is not blank. It was left untouched.
    NotBlank {
        /// How far into the range the first byte lies that is in the way.
        offset: usize,
    },
    /// The flash erases to 00h instead of FFh, and so cannot hold a volume.
    ErasesToZero,
    /// A wipe has done all that it can, but some sectors would not erase and may still hold deleted data.
    NotWiped {
        /// How many.
        sectors: usize,
    },
}

/// An error inside the store: a code, and above it the number that some errors carry.
///
/// It is one word so that a `Result` fits a register, which takes a tenth off the code. The flash's own
/// error waits in the device until the call returns.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Fault(NonZeroU32);
pub(crate) type Res<T = ()> = Result<T, Fault>;

const CODE_BITS: u32 = 6;

/// Lists the variants once, for `Fault` and for `Display`.
macro_rules! variants {
    (
        $($function:ident => $numbered:ident { $field:ident } => $format:literal,)*
        ;
        $($variant:ident => $text:literal,)*
    ) => {
        enum Code {
            Flash = 1, Retry, NoSector,
            $($numbered,)*
            $($variant,)*
        }

        // The constants are named after the variants that they become.
        #[allow(non_upper_case_globals)]
        impl Fault {
            pub(crate) const Flash: Self = Self::new(Code::Flash, 0);
            /// The operation is to run again once room has been made. No caller ever sees this.
            pub(crate) const Retry: Self = Self::new(Code::Retry, 0);
            /// No sector is free, and none can be freed. The store says why before a caller sees this.
            pub(crate) const NoSector: Self = Self::new(Code::NoSector, 0);
            $(#[allow(dead_code)] pub(crate) const $variant: Self = Self::new(Code::$variant, 0);)*

            $(pub(crate) const fn $function(number: usize) -> Self {
                Self::new(Code::$numbered, number)
            })*

            const fn new(code: Code, number: usize) -> Self {
                Self(NonZeroU32::MIN.saturating_add(((number as u32) << CODE_BITS | code as u32) - 1))
            }

            pub(crate) fn into_error<E>(self) -> Error<E> {
                let (code, number) = (self.0.get() % (1 << CODE_BITS), self.0.get() >> CODE_BITS);
                match code {
                    $(_ if code == Code::$numbered as u32 => Error::$numbered { $field: number as usize },)*
                    $(_ if code == Code::$variant as u32 => Error::$variant,)*
                    _ => Error::Corrupt,
                }
            }
        }

        impl<E: fmt::Debug> fmt::Display for Error<E> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                match self {
                    Self::Flash(error) => write!(f, "flash error: {error:?}"),
                    $(Self::$numbered { $field } => write!(f, $format, $field),)*
                    Self::OtherSchema { stored } => write!(f, "the value has schema version {stored}"),
                    $(Self::$variant => f.write_str($text),)*
                }
            }
        }
    };
}

variants! {
    too_few_sectors => TooFewSectors { min } => "a volume needs at least {} sectors",
    ram_too_small => RamTooSmall { needed } => "this volume needs a RAM setting of at least {}",
    too_large => TooLarge { max } => "too large: the limit is {}",
    buffer_too_small => BufferTooSmall { needed } => "buffer too small: {} bytes are needed",
    not_blank => NotBlank { offset } => "the range holds other data than a volume, from offset {:#x}",
    not_wiped => NotWiped { sectors } => "{} of the sectors would not erase, and may still hold deleted data",
    ;
    NotMounted => "the volume is not mounted",
    NotFormatted => "not formatted",
    Damaged => "the volume is damaged and will not mount",
    NewerFormat => "the volume has a newer format",
    OtherGeometry => "the volume was formatted with another range, sector size or write size",
    Misaligned => "the range is not aligned to sectors",
    OutOfRange => "the range is not inside the flash",
    UnsupportedGeometry => "unsupported read, write, sector or volume size",
    ReadOnly => "the volume is read-only",
    WriteProtected => "the flash is write-protected",
    Corrupt => "the data is damaged",
    Full => "the volume is full",
    LogFull => "the log is full",
    WornOut => "the flash is worn out",
    KeyTooLong => "the key is too long: the limit is 64 bytes",
    NameTooLong => "the name is too long: the limit is 64 bytes",
    InvalidName => "invalid name",
    InvalidArgument => "invalid argument",
    Encode => "the value could not be serialised into the buffer",
    Decode => "the stored bytes are not a value of this type",
    NotFound => "not found",
    Exists => "already exists",
    NotADirectory => "not a directory",
    IsADirectory => "is a directory",
    NotEmpty => "the directory is not empty",
    IntoItself => "a directory cannot be moved into itself",
    Stale => "the file handle is stale",
    WrongMode => "the file was not opened for this",
    Unresponsive => "the flash does not answer: it reads as all ones or all zeros",
    ErasesToZero => "the flash erases to 00h, and a volume needs one that erases to FFh",
}

impl<E: fmt::Debug> core::error::Error for Error<E> {}

impl<E: fmt::Debug> embedded_io::Error for Error<E> {
    fn kind(&self) -> embedded_io::ErrorKind {
        use embedded_io::ErrorKind as Kind;
        match self {
            Self::NotFound | Self::Stale => Kind::NotFound,
            Self::Exists => Kind::AlreadyExists,
            Self::ReadOnly | Self::WriteProtected | Self::WrongMode => Kind::PermissionDenied,
            Self::Corrupt | Self::Damaged => Kind::InvalidData,
            Self::Full | Self::TooLarge { .. } => Kind::WriteZero,
            Self::InvalidArgument => Kind::InvalidInput,
            _ => Kind::Other,
        }
    }
}

/// Fails with `fault` unless `condition` holds.
pub(crate) fn ensure(condition: bool, fault: Fault) -> Res {
    if condition { Ok(()) } else { Err(fault) }
}

/// `None` in place of `Corrupt`, for a caller that can do without the data.
pub(crate) fn intact<T>(result: Res<T>) -> Res<Option<T>> {
    match result {
        Ok(value) => Ok(Some(value)),
        Err(Fault::Corrupt) => Ok(None),
        Err(fault) => Err(fault),
    }
}

/// A failed [`mount`](crate::mount): the cause, and the flash handed back.
pub struct MountError<F, E> {
    pub(crate) error: Error<E>,
    pub(crate) flash: F,
}

impl<F, E> MountError<F, E> {
    /// Why the mount failed.
    pub fn error(&self) -> &Error<E> {
        &self.error
    }

    /// The cause and the flash.
    pub fn into_parts(self) -> (Error<E>, F) {
        (self.error, self.flash)
    }
}

impl<F, E> From<MountError<F, E>> for Error<E> {
    fn from(failure: MountError<F, E>) -> Self {
        failure.error
    }
}

impl<F, E: fmt::Debug> fmt::Debug for MountError<F, E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(&self.error, f)
    }
}

impl<F, E: fmt::Debug> fmt::Display for MountError<F, E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&self.error, f)
    }
}

impl<F, E: fmt::Debug> core::error::Error for MountError<F, E> {}

#[cfg(feature = "defmt")]
impl<F, E: defmt::Format> defmt::Format for MountError<F, E> {
    fn format(&self, f: defmt::Formatter<'_>) {
        self.error.format(f);
    }
}
