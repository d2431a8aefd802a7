//! A volume on one of two kinds of flash.

use super::background::Errand;
use crate::api::either::Either;
use crate::io::medium::{Medium, ReadMedium};

/// Makes a call on whichever flash it is. A call that can fail is marked with `try`.
macro_rules! on_either {
    (try $either:expr, $flash:ident => $call:expr) => {
        match $either {
            Either::First($flash) => $call.map_err(Either::First),
            Either::Second($flash) => $call.map_err(Either::Second),
        }
    };
    ($either:expr, $flash:ident => $call:expr) => {
        match $either {
            Either::First($flash) => $call,
            Either::Second($flash) => $call,
        }
    };
}

impl<A: Medium, B: Medium> ReadMedium for Either<A, B> {
    const READ_UNIT: usize = match A::READ_UNIT > B::READ_UNIT {
        true => A::READ_UNIT,
        false => B::READ_UNIT,
    };

    async fn read_at(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), Self::Error> {
        on_either!(try self, flash => flash.read_at(offset, bytes).await)
    }

    fn size(&self) -> usize {
        on_either!(self, flash => flash.size())
    }

    fn errand(&self) -> Option<&Errand> {
        on_either!(self, flash => flash.errand())
    }

    fn errand_mut(&mut self) -> Option<&mut Errand> {
        on_either!(self, flash => flash.errand_mut())
    }
}

impl<A: Medium, B: Medium> Medium for Either<A, B> {
    fn units(&self) -> [usize; 3] {
        let [read, write, erase] = on_either!(self, flash => flash.units());
        // Reads are made in the larger unit of the two, which must then suit this flash too.
        let suits = Self::READ_UNIT.checked_rem(read) == Some(0);
        [if suits { Self::READ_UNIT } else { 0 }, write, erase]
    }

    async fn write_at(&mut self, offset: u32, bytes: &[u8]) -> Result<(), Self::Error> {
        on_either!(try self, flash => flash.write_at(offset, bytes).await)
    }

    async fn erase_range(&mut self, from: u32, to: u32) -> Result<(), Self::Error> {
        on_either!(try self, flash => flash.erase_range(from, to).await)
    }

    async fn launch_erase(&mut self, from: u32, to: u32) -> Result<(), Self::Error> {
        on_either!(try self, flash => flash.launch_erase(from, to).await)
    }

    async fn wait_for_erase(&mut self) -> Result<(), Self::Error> {
        on_either!(try self, flash => flash.wait_for_erase().await)
    }

    async fn release(&mut self) -> Result<(), Self::Error> {
        on_either!(try self, flash => flash.release().await)
    }
}
