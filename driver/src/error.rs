//! The driver's one error type.

use core::fmt;

use embedded_storage::nor_flash::{NorFlashError, NorFlashErrorKind};

use crate::{Feature, JedecId, Lines};

/// Why a call failed. `E` is the bus's error.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Error<E> {
    /// The bus failed. The instruction may or may not have reached the chip.
    Bus(E),
    /// The /WP or /HOLD pin could not be driven.
    Pin,
    /// No chip answers: the data line is stuck high or low.
    NoChip,
    /// No built-in part has this ID, and the chip's SFDP table is missing, is malformed, or shows
    /// no uniform 4 KiB erase or a size that is not a power of two from 64 KiB to 256 MiB. If the
    /// chip has these, describe it with [`Part::new`](crate::Part::new).
    UnknownId(JedecId),
    /// The chip has this ID, which is not that of the part named.
    WrongId(JedecId),
    /// The description breaks a rule of [`Part::new`](crate::Part::new), or only stands for a chip
    /// that was detected from its SFDP table.
    InvalidPart,
    /// The range is reversed or passes the end of the chip.
    OutOfBounds,
    /// An address is not a multiple of what the erase or read instruction needs.
    NotAligned,
    /// The chip stayed busy past the datasheet's maximum. The next call waits for it again.
    Timeout,
    /// The chip would not enable writes, as happens when its supply is low or it is gone.
    WriteDisabled,
    /// The range touches protected memory.
    Protected,
    /// The chip ignored a program, erase or status write, and its status does not say why.
    Refused,
    /// The status registers are locked: see [`StatusLock`](crate::StatusLock).
    StatusLocked,
    /// A suspended erase forbids this call. Resume it first.
    Suspended,
    /// The part lacks this feature, so nothing was sent.
    PartLacks(Feature),
    /// The bus lacks this many lines, so nothing was sent.
    BusLacks(Lines),
    /// A quad instruction needs the QE bit set, so nothing was sent.
    QuadDisabled,
    /// The QE bit is set, which turns the /WP pin off.
    QuadEnabled,
    /// The part cannot protect exactly that range: see
    /// [`Part::protection_ranges`](crate::Part::protection_ranges).
    NoSuchProtection,
    /// The WPS bit is set, so individual block locks apply instead of a protected range.
    BlockLocks,
    /// The mask holds a status bit that is read-only, absent, or has a method of its own.
    NotWritable,
    /// The chip is driven from its SFDP table, which does not describe block protection or the
    /// status registers that hold it, so nothing was sent.
    UnknownProtection,
    /// The chip is driven from its SFDP table, which does not vouch for this instruction, so
    /// nothing was sent.
    NotInSfdp,
}

impl<E: fmt::Debug> fmt::Display for Error<E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Bus(error) => return write!(f, "the flash bus failed: {error:?}"),
            Self::UnknownId(id) => return write!(f, "unknown JEDEC ID {id}"),
            Self::WrongId(id) => return write!(f, "JEDEC ID {id} is not that of the part named"),
            Self::PartLacks(feature) => return write!(f, "the part lacks the {feature:?} feature"),
            Self::BusLacks(lines) => return write!(f, "the bus lacks {} lines", lines.count()),
            Self::Pin => "the /WP or /HOLD pin could not be driven",
            Self::NoChip => "no chip answers: the data line is stuck high or low",
            Self::InvalidPart => "the part's size or features are not possible",
            Self::OutOfBounds => "the range is reversed or passes the end of the chip",
            Self::NotAligned => "the address is not aligned for this instruction",
            Self::Timeout => "the chip stayed busy past its maximum time",
            Self::WriteDisabled => "the chip would not enable writes",
            Self::Protected => "the range is write-protected",
            Self::Refused => "the chip ignored the instruction",
            Self::StatusLocked => "the status registers are locked",
            Self::Suspended => "an erase is suspended: resume it first",
            Self::QuadDisabled => "quad instructions need the QE bit set",
            Self::QuadEnabled => "the /WP pin is off while the QE bit is set",
            Self::NoSuchProtection => "the part cannot protect exactly that range",
            Self::BlockLocks => "individual block locks (WPS) apply instead of a range",
            Self::NotWritable => "those status bits cannot be written by this call",
            Self::UnknownProtection => "the chip's SFDP table does not describe block protection",
            Self::NotInSfdp => "the chip's SFDP table does not describe this instruction",
        })
    }
}

impl<E: fmt::Debug> core::error::Error for Error<E> {}

impl<E: fmt::Debug> NorFlashError for Error<E> {
    fn kind(&self) -> NorFlashErrorKind {
        match self {
            Self::OutOfBounds => NorFlashErrorKind::OutOfBounds,
            Self::NotAligned => NorFlashErrorKind::NotAligned,
            _ => NorFlashErrorKind::Other,
        }
    }
}
