//! The `embedded-storage` traits, blocking and async.
//!
//! An async call that runs to its end does exactly what the blocking one does.

use embedded_storage::nor_flash as blocking;
use embedded_storage_async::nor_flash as asynch;

use super::array::Caller;
use super::error::Error;
use super::fault::{ProgramTear, Tear};
use super::flash::Flash;
use crate::task::yield_now;

const fn caller(unit: usize) -> Caller {
    let abandon = None;
    Caller { unit, abandon }
}

impl<const W: usize, const E: usize, const R: usize> blocking::ErrorType for Flash<W, E, R> {
    type Error = Error;
}

impl<const W: usize, const E: usize, const R: usize> blocking::ReadNorFlash for Flash<W, E, R> {
    const READ_SIZE: usize = R;

    fn read(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), Error> {
        self.array().read(offset, bytes, caller(R))
    }

    fn capacity(&self) -> usize {
        Flash::capacity(self)
    }
}

impl<const W: usize, const E: usize, const R: usize> blocking::NorFlash for Flash<W, E, R> {
    const WRITE_SIZE: usize = W;
    const ERASE_SIZE: usize = E;

    fn erase(&mut self, from: u32, to: u32) -> Result<(), Error> {
        self.array().erase(from..to, caller(E))
    }

    fn write(&mut self, offset: u32, bytes: &[u8]) -> Result<(), Error> {
        self.array().program(offset, bytes, caller(W))
    }
}

/// A second program is still recorded as a violation unless [`Flash::allow_multiwrite`] is on.
impl<const W: usize, const E: usize, const R: usize> blocking::MultiwriteNorFlash
    for Flash<W, E, R>
{
}

/// Runs its closure if the future that holds it is dropped.
struct OnDrop<F: FnOnce()>(Option<F>);

impl<F: FnOnce()> Drop for OnDrop<F> {
    fn drop(&mut self) {
        if let Some(abandon) = self.0.take() {
            abandon();
        }
    }
}

/// Yields before, during and after `call`. If dropped during it, runs `abandon` instead.
async fn in_steps<T>(call: impl FnOnce() -> T, abandon: impl FnOnce()) -> T {
    yield_now().await;
    let mut midway = OnDrop(Some(abandon));
    yield_now().await;
    midway.0 = None;
    let result = call();
    yield_now().await;
    result
}

impl<const W: usize, const E: usize, const R: usize> asynch::ReadNorFlash for Flash<W, E, R> {
    const READ_SIZE: usize = R;

    async fn read(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), Error> {
        {
            let mut array = self.array();
            if !array.pending {
                return array.read(offset, bytes, caller(R));
            }
        }
        yield_now().await;
        let result = self.array().read(offset, bytes, caller(R));
        yield_now().await;
        result
    }

    fn capacity(&self) -> usize {
        Flash::capacity(self)
    }
}

impl<const W: usize, const E: usize, const R: usize> asynch::NorFlash for Flash<W, E, R> {
    const WRITE_SIZE: usize = W;
    const ERASE_SIZE: usize = E;

    async fn erase(&mut self, from: u32, to: u32) -> Result<(), Error> {
        let call = || self.array().erase(from..to, caller(E));
        if !self.array().pending {
            return call();
        }
        let abandon = || {
            let mut array = self.array();
            let unit = array.medium.geometry.erase_size().max(E);
            let done = array.medium.rng.below((from..to).len() / unit) * unit;
            // Nobody is left to hear the result.
            let _ = array.erase(from..from + done as u32, caller(E));
        };
        in_steps(call, abandon).await
    }

    async fn write(&mut self, offset: u32, bytes: &[u8]) -> Result<(), Error> {
        let call = |abandon| {
            self.array()
                .program(offset, bytes, Caller { unit: W, abandon })
        };
        if !self.array().pending {
            return call(None);
        }
        let abandon = || _ = call(Some(Tear::program(ProgramTear::Prefix)));
        in_steps(|| call(None), abandon).await
    }
}

/// A second program is still recorded as a violation unless [`Flash::allow_multiwrite`] is on.
impl<const W: usize, const E: usize, const R: usize> asynch::MultiwriteNorFlash for Flash<W, E, R> {}
