//! What a call reports to its caller, and what the simulator holds against the caller.

use std::fmt;

use embedded_storage::nor_flash::{NorFlashError, NorFlashErrorKind};

use super::cost::Op;

/// Why a simulated call failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Error {
    /// The power is off, and stays off until [`Flash::power_on`](crate::Flash::power_on).
    PowerCut,
    /// The test asked for this call to fail.
    Injected,
    /// The call touches the write-protected range.
    Protected,
    /// The offset or the length is not a multiple of the unit.
    NotAligned,
    /// The buffer does not start on a word boundary.
    UnalignedBuffer,
    /// The call reaches past the end of the flash, or its range runs backwards.
    OutOfBounds,
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::PowerCut => "the power was cut",
            Self::Injected => "injected flash error",
            Self::Protected => "the range is write-protected",
            Self::NotAligned => "the offset or length is not a multiple of the flash's unit",
            Self::UnalignedBuffer => "the buffer is not word-aligned",
            Self::OutOfBounds => "the range is not inside the flash",
        })
    }
}

impl std::error::Error for Error {}

impl NorFlashError for Error {
    fn kind(&self) -> NorFlashErrorKind {
        match self {
            Self::NotAligned | Self::UnalignedBuffer => NorFlashErrorKind::NotAligned,
            Self::OutOfBounds => NorFlashErrorKind::OutOfBounds,
            _ => NorFlashErrorKind::Other,
        }
    }
}

impl embedded_hal::spi::Error for Error {
    fn kind(&self) -> embedded_hal::spi::ErrorKind {
        embedded_hal::spi::ErrorKind::Other
    }
}

/// A rule of NOR flash that a call can break.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Rule {
    /// A write unit was programmed twice without an erase. The call still takes effect.
    ///
    /// A unit whose program was interrupted and that can read blank may get the same bytes again.
    /// One that the interrupted program left wholly untouched counts as never programmed.
    SecondProgram,
    /// The offset or the length was not a multiple of the unit. The call is refused.
    NotAligned,
    /// The buffer was not word-aligned, where the test requires that. The call is refused.
    UnalignedBuffer,
    /// The call was not inside the flash. It is refused.
    OutOfBounds,
    /// The call was not inside the declared partition. It still takes effect.
    OutsidePartition,
    /// A half-erased sector was programmed, where the test forbids that. The call still takes
    /// effect.
    UnfinishedErase,
}

/// A call that broke a rule.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Violation {
    /// The rule.
    pub rule: Rule,
    /// The call.
    pub op: Op,
}
