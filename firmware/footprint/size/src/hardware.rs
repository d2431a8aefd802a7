//! Stand-ins for a flash, an SPI device and a delay, blocking and async.
//!
//! The optimiser must assume that each call may use its arguments, fail, or have to wait.

use core::future::poll_fn;
use core::hint::black_box;
use core::task::Poll;

use embedded_hal::spi::{self, Operation};
use embedded_storage::nor_flash::{self, NorFlashErrorKind};
use embedded_storage_async::nor_flash as nor_flash_async;

/// Every peripheral at once.
pub struct Hardware;

fn flash_call<T>(arguments: T) -> Result<(), NorFlashErrorKind> {
    black_box(arguments);
    black_box(Ok(()))
}

/// Stops a transfer whose future is dropped, as a HAL's futures do. That gives every await above it a
/// destructor too.
struct Transfer;

impl Drop for Transfer {
    fn drop(&mut self) {
        black_box(());
    }
}

async fn interrupt() {
    let _transfer = Transfer;
    poll_fn(|_| black_box(Poll::Ready(()))).await;
}

impl nor_flash::ErrorType for Hardware {
    type Error = NorFlashErrorKind;
}

impl nor_flash::ReadNorFlash for Hardware {
    const READ_SIZE: usize = 1;

    #[inline(never)]
    fn read(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), Self::Error> {
        flash_call((offset, bytes))
    }

    fn capacity(&self) -> usize {
        black_box(0)
    }
}

impl nor_flash::NorFlash for Hardware {
    const WRITE_SIZE: usize = 1;
    const ERASE_SIZE: usize = 4096;

    #[inline(never)]
    fn erase(&mut self, from: u32, to: u32) -> Result<(), Self::Error> {
        flash_call((from, to))
    }

    #[inline(never)]
    fn write(&mut self, offset: u32, bytes: &[u8]) -> Result<(), Self::Error> {
        flash_call((offset, bytes))
    }
}

impl nor_flash_async::ReadNorFlash for Hardware {
    const READ_SIZE: usize = 1;

    async fn read(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), Self::Error> {
        interrupt().await;
        nor_flash::ReadNorFlash::read(self, offset, bytes)
    }

    fn capacity(&self) -> usize {
        black_box(0)
    }
}

impl nor_flash_async::NorFlash for Hardware {
    const WRITE_SIZE: usize = 1;
    const ERASE_SIZE: usize = 4096;

    async fn erase(&mut self, from: u32, to: u32) -> Result<(), Self::Error> {
        interrupt().await;
        nor_flash::NorFlash::erase(self, from, to)
    }

    async fn write(&mut self, offset: u32, bytes: &[u8]) -> Result<(), Self::Error> {
        interrupt().await;
        nor_flash::NorFlash::write(self, offset, bytes)
    }
}

impl nor_flash_async::MultiwriteNorFlash for Hardware {}

impl spi::ErrorType for Hardware {
    type Error = spi::ErrorKind;
}

impl spi::SpiDevice for Hardware {
    #[inline(never)]
    fn transaction(&mut self, operations: &mut [Operation<'_, u8>]) -> Result<(), Self::Error> {
        black_box(operations);
        black_box(Ok(()))
    }
}

impl embedded_hal_async::spi::SpiDevice for Hardware {
    async fn transaction(
        &mut self,
        operations: &mut [Operation<'_, u8>],
    ) -> Result<(), Self::Error> {
        interrupt().await;
        spi::SpiDevice::transaction(self, operations)
    }
}

impl embedded_hal::delay::DelayNs for Hardware {
    #[inline(never)]
    fn delay_ns(&mut self, ns: u32) {
        black_box(ns);
    }
}

impl embedded_hal_async::delay::DelayNs for Hardware {
    async fn delay_ns(&mut self, ns: u32) {
        black_box(ns);
        interrupt().await;
    }
}

/// The blocking flash behind the async traits, for a store that has no blocking API. It never waits.
pub struct Blocking;

impl nor_flash::ErrorType for Blocking {
    type Error = NorFlashErrorKind;
}

impl nor_flash_async::ReadNorFlash for Blocking {
    const READ_SIZE: usize = 1;

    async fn read(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), Self::Error> {
        nor_flash::ReadNorFlash::read(&mut Hardware, offset, bytes)
    }

    fn capacity(&self) -> usize {
        black_box(0)
    }
}

impl nor_flash_async::NorFlash for Blocking {
    const WRITE_SIZE: usize = 1;
    const ERASE_SIZE: usize = 4096;

    async fn erase(&mut self, from: u32, to: u32) -> Result<(), Self::Error> {
        nor_flash::NorFlash::erase(&mut Hardware, from, to)
    }

    async fn write(&mut self, offset: u32, bytes: &[u8]) -> Result<(), Self::Error> {
        nor_flash::NorFlash::write(&mut Hardware, offset, bytes)
    }
}

impl nor_flash_async::MultiwriteNorFlash for Blocking {}
