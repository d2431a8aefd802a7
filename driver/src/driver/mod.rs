//! The driver's I/O, written once and compiled twice.
//!
//! The parent module supplies `Bus`, `DelayNs`, the flash traits, the `transfer` methods and
//! two macros: `functions!`, which keeps or drops `async`, and `io!`, which stands for `.await`.
//!
//! Imports point one way: `link` (reaching an idle chip), `launch` (starting an operation and
//! proving that it ran), and the public calls on top.

mod background;
mod erase;
mod id;
mod launch;
mod link;
mod protect;
mod read;
mod registers;
mod start;
mod write;

use super::{BackgroundErase, Bus, DelayNs, nor_flash};
use crate::state::State;
use crate::{Error, Part, SECTOR_SIZE, parts};

/// A W25 flash chip on the bus `B`, timed by the delay `D`.
///
/// `W` and `H` are the /WP and /HOLD pins, or `()` where the board ties them off.
///
/// The driver remembers whether the chip is idle, so nothing else may use the chip, or switch its
/// power, without a call to [`restart`](Self::restart) afterwards.
#[derive(Debug)]
pub struct W25<B, D, W = (), H = ()> {
    pub(super) bus: B,
    delay: D,
    write_protect: W,
    hold: H,
    pub(super) state: State,
}

impl<B, D, W, H> W25<B, D, W, H> {
    /// The part that was detected or named. For a chip that is driven from its SFDP table, it gives
    /// the size that can be used and no [`Feature`](crate::Feature).
    pub fn part(&self) -> &'static Part {
        parts::shown(&self.state.chip)
    }

    /// Gives back the bus, the delay, and the /WP and /HOLD pins. The chip stays as it is.
    pub fn release(self) -> (B, D, W, H) {
        (self.bus, self.delay, self.write_protect, self.hold)
    }
}

impl<B: Bus, D, W, H> nor_flash::ErrorType for W25<B, D, W, H> {
    type Error = Error<B::Error>;
}

impl<B: Bus, D: DelayNs, W, H> nor_flash::ReadNorFlash for W25<B, D, W, H> {
    const READ_SIZE: usize = 1;

    functions!(
        async fn read(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), Self::Error> {
            io!(W25::read(self, offset, bytes))
        }
    );

    fn capacity(&self) -> usize {
        usize::try_from(self.state.chip.size()).unwrap_or(usize::MAX)
    }
}

impl<B: Bus, D: DelayNs, W, H> nor_flash::NorFlash for W25<B, D, W, H> {
    const WRITE_SIZE: usize = 1;
    const ERASE_SIZE: usize = SECTOR_SIZE;

    functions!(
        async fn erase(&mut self, from: u32, to: u32) -> Result<(), Self::Error> {
            io!(W25::erase(self, from, to))
        }

        async fn write(&mut self, offset: u32, bytes: &[u8]) -> Result<(), Self::Error> {
            io!(W25::write(self, offset, bytes))
        }
    );
}

impl<B: Bus, D: DelayNs, W, H> nor_flash::MultiwriteNorFlash for W25<B, D, W, H> {}
