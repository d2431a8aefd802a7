//! The async driver. It has the methods of the blocking [`W25`](crate::W25), from the same source.
//!
//! Any future may be dropped at any await point. The operation may or may not have happened, and
//! the next call first waits for the chip and finds out its state.

use embedded_hal_async::delay::DelayNs;
use embedded_hal_async::spi::SpiDevice;
use embedded_storage_async::nor_flash;
use norlog_erase::asynch::BackgroundErase;

use crate::{Command, Data, Error, Lines};

/// Declares `async fn`s as they are written.
macro_rules! functions {
    ($($function:tt)*) => {
        $($function)*
    };
}

/// Stands for `.await`.
macro_rules! io {
    ($call:expr) => {
        $call.await
    };
}

#[path = "driver/mod.rs"]
mod driver;
pub use driver::W25;

/// A controller that carries instructions to one chip.
///
/// Every async [`SpiDevice`] is a single-line bus. Implement this trait for a dual or quad
/// controller, and the driver uses the fastest instructions that it and the chip share.
#[allow(async_fn_in_trait)]
pub trait Bus {
    /// What a failed transfer returns.
    type Error: core::fmt::Debug;

    /// The most lines that can carry data. Narrower transfers must work too.
    const DATA_LINES: Lines;

    /// The most lines that can carry an address and a mode byte.
    const ADDRESS_LINES: Lines = Self::DATA_LINES;

    /// Selects the chip, sends `command`, moves `data` and deselects the chip.
    async fn transfer(&mut self, command: &Command, data: Data<'_>) -> Result<(), Self::Error>;

    /// Deselects the chip without clocking it. The driver calls this after a transfer was dropped,
    /// because a chip that is still selected would take the next instruction as more data.
    ///
    /// The default does nothing, which suits a controller that deselects on drop.
    async fn deselect(&mut self) -> Result<(), Self::Error> {
        Ok(())
    }
}

impl<S: SpiDevice> Bus for S {
    type Error = S::Error;
    const DATA_LINES: Lines = Lines::Single;

    async fn transfer(&mut self, command: &Command, data: Data<'_>) -> Result<(), S::Error> {
        let mut header = [0; Command::MAX_HEADER];
        let (mut operations, count) = command.operations(&mut header, data);
        self.transaction(operations.get_mut(..count).unwrap_or_default())
            .await
    }

    async fn deselect(&mut self) -> Result<(), S::Error> {
        self.transaction(&mut []).await
    }
}

impl<B: Bus, D, W, H> W25<B, D, W, H> {
    async fn transfer(&mut self, command: &Command, data: Data<'_>) -> Result<(), Error<B::Error>> {
        if self.state.selected {
            self.bus.deselect().await.map_err(Error::Bus)?;
        }
        self.state.selected = true;
        self.bus.transfer(command, data).await.map_err(Error::Bus)?;
        self.state.selected = false;
        Ok(())
    }

    /// Only the blocking driver gains from a second copy.
    fn transfer_inline(
        &mut self,
        command: &Command,
        data: Data<'_>,
    ) -> impl Future<Output = Result<(), Error<B::Error>>> {
        self.transfer(command, data)
    }
}
