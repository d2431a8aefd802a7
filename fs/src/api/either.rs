//! One type for two kinds of flash.

use embedded_storage::nor_flash::{ErrorType, NorFlashError, NorFlashErrorKind};

/// One of two flashes, or the error of one.
///
/// Each type of flash gets its own copy of the store's code. Volumes on an `Either` have one type, and so share a
/// copy. Each keeps its own flash's write and erase sizes, so wrapping a flash changes nothing of what is stored.
///
/// ```
/// # fn main() -> Result<(), Box<dyn std::error::Error>> {
/// use norlog::{Config, Either, Volume};
///
/// # let (on_chip, external) = (norlog_sim::Flash::<8, 2048, 1>::with_units(65536), norlog_sim::Flash::new(1 << 20));
/// let mut volumes = [
///     Volume::new(Either::First(on_chip), Config::new().range(0x8000..0x1_0000)),
///     Volume::new(Either::Second(external), Config::new().range(0..0x10_0000)),
/// ];
/// for volume in &mut volumes {
///     volume.mount_or_format_blank()?;
/// }
/// # Ok(()) }
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub enum Either<A, B> {
    /// The first kind.
    First(A),
    /// The second kind.
    Second(B),
}

impl<A: ErrorType, B: ErrorType> ErrorType for Either<A, B> {
    type Error = Either<A::Error, B::Error>;
}

impl<A: NorFlashError, B: NorFlashError> NorFlashError for Either<A, B> {
    fn kind(&self) -> NorFlashErrorKind {
        match self {
            Self::First(error) => error.kind(),
            Self::Second(error) => error.kind(),
        }
    }
}
