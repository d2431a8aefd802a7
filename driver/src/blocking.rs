//! The blocking driver: its bus trait, and `driver/` compiled with `async` taken out.

use embedded_hal::delay::DelayNs;
use embedded_hal::spi::SpiDevice;
use embedded_storage::nor_flash;
use norlog_erase::BackgroundErase;

use crate::{Command, Data, Error, Lines};

/// Declares `async fn`s as plain functions.
macro_rules! functions {
    ($($(#[$meta:meta])* $vis:vis async fn $name:ident($($arg:tt)*) -> $ret:ty $body:block)*) => {
        $($(#[$meta])* $vis fn $name($($arg)*) -> $ret $body)*
    };
}

/// Stands for `.await`, which a blocking call does not need.
macro_rules! io {
    ($call:expr) => {
        $call
    };
}

#[path = "driver/mod.rs"]
mod driver;
pub use driver::W25;

/// A controller that carries instructions to one chip.
///
/// Every [`SpiDevice`] is a single-line bus. Implement this trait for a dual or quad controller,
/// and the driver uses the fastest instructions that it and the chip share.
pub trait Bus {
    /// What a failed transfer returns.
    type Error: core::fmt::Debug;

    /// The most lines that can carry data. Narrower transfers must work too.
    const DATA_LINES: Lines;

    /// The most lines that can carry an address and a mode byte.
    const ADDRESS_LINES: Lines = Self::DATA_LINES;

    /// Selects the chip, sends `command`, moves `data` and deselects the chip.
    fn transfer(&mut self, command: &Command, data: Data<'_>) -> Result<(), Self::Error>;
}

impl<S: SpiDevice> Bus for S {
    type Error = S::Error;
    const DATA_LINES: Lines = Lines::Single;

    #[inline(always)]
    fn transfer(&mut self, command: &Command, data: Data<'_>) -> Result<(), S::Error> {
        let mut header = [0; Command::MAX_HEADER];
        let (mut operations, count) = command.operations(&mut header, data);
        self.transaction(operations.get_mut(..count).unwrap_or_default())
    }
}

impl<B: Bus, D, W, H> W25<B, D, W, H> {
    #[inline(never)]
    fn transfer(&mut self, command: &Command, data: Data<'_>) -> Result<(), Error<B::Error>> {
        self.transfer_inline(command, data)
    }

    /// For the deepest calls, where a constant command folds away and saves a stack frame.
    #[inline(always)]
    fn transfer_inline(
        &mut self,
        command: &Command,
        data: Data<'_>,
    ) -> Result<(), Error<B::Error>> {
        self.bus.transfer(command, data).map_err(Error::Bus)
    }
}
