//! What a volume can lie on: any `NorFlash`, one that erases in the [`Background`](super::Background), or one that is
//! only read.
//!
//! The choice is made by type, so firmware links nothing of the kinds that it does without.

use super::background::Errand;
use embedded_storage_async::nor_flash::{ErrorType, NorFlash, ReadNorFlash};

/// The half of a [`Medium`] that reading needs.
#[allow(async_fn_in_trait)]
pub trait ReadMedium: ErrorType {
    const READ_UNIT: usize;
    /// Without this, the store neither recovers nor salvages, and keeps no map of the sectors.
    const WRITES: bool = true;

    async fn read_at(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), Self::Error>;

    fn size(&self) -> usize;

    /// What the store keeps about erasing in the background, if this does that.
    fn errand(&self) -> Option<&Errand> {
        None
    }

    fn errand_mut(&mut self) -> Option<&mut Errand> {
        None
    }
}

/// What a volume can lie on. It is implemented for every `NorFlash`, for [`Background`](super::Background) and for
/// [`Either`](crate::Either), and cannot be for anything else.
#[allow(async_fn_in_trait)]
pub trait Medium: ReadMedium {
    /// The read, write and erase sizes.
    #[doc(hidden)]
    fn units(&self) -> [usize; 3];

    #[doc(hidden)]
    async fn write_at(&mut self, offset: u32, bytes: &[u8]) -> Result<(), Self::Error>;

    #[doc(hidden)]
    async fn erase_range(&mut self, from: u32, to: u32) -> Result<(), Self::Error>;

    /// Starts an erase that may still be running when this returns.
    #[doc(hidden)]
    async fn launch_erase(&mut self, from: u32, to: u32) -> Result<(), Self::Error> {
        self.erase_range(from, to).await
    }

    /// Waits for that erase.
    #[doc(hidden)]
    async fn wait_for_erase(&mut self) -> Result<(), Self::Error> {
        Ok(())
    }

    /// Lets that erase run on, as a call ends.
    #[doc(hidden)]
    async fn release(&mut self) -> Result<(), Self::Error> {
        Ok(())
    }
}

// These hand on the flash's own futures, since an `async fn` round them would cost code and RAM.
impl<F: ReadNorFlash> ReadMedium for F {
    const READ_UNIT: usize = F::READ_SIZE;

    #[inline(always)]
    fn read_at(
        &mut self,
        offset: u32,
        bytes: &mut [u8],
    ) -> impl Future<Output = Result<(), F::Error>> {
        self.read(offset, bytes)
    }

    fn size(&self) -> usize {
        self.capacity()
    }
}

impl<F: NorFlash> Medium for F {
    fn units(&self) -> [usize; 3] {
        [F::READ_SIZE, F::WRITE_SIZE, F::ERASE_SIZE]
    }

    #[inline(always)]
    fn write_at(
        &mut self,
        offset: u32,
        bytes: &[u8],
    ) -> impl Future<Output = Result<(), F::Error>> {
        self.write(offset, bytes)
    }

    #[inline(always)]
    fn erase_range(&mut self, from: u32, to: u32) -> impl Future<Output = Result<(), F::Error>> {
        self.erase(from, to)
    }
}
