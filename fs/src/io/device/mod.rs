//! The flash as the store sees it: any alignment, checked frames, and programs that are read back.
//!
//! Nothing outside the volume is ever touched, and reads there give blank bytes.
//!
//! An error from the flash is **latched**. From then on every read gives blank bytes and every program
//! and erase is skipped, until the call ends and reports it. So the layers above need not ask after each
//! access. They must ask, with [`Device::check`], before they let anything depend on what they have read
//! that a mount would not set right again: a caller's cursor or handle.

mod program;
mod read;

pub(super) use program::Failure;
pub(super) use read::Marks;

use crate::api::config::Config;
use crate::bytes::Aligned;
use crate::error::{Fault, Res, ensure};
use crate::events::{Counters, Event};
use crate::format::geometry::{Addr, Geometry};
use crate::format::span::Span;
use embedded_storage_async::nor_flash::{NorFlash, ReadNorFlash};

const STAGE_LEN: usize = 128;
const BOUNCE_LEN: usize = 64;

/// The flash itself.
struct Port<F: ReadNorFlash> {
    error: Option<F::Error>,
    flash: F,
}

#[repr(C)] // Small, busy fields first, where short instructions reach them.
pub(super) struct Device<F: ReadNorFlash> {
    geometry: Geometry,
    failure: Option<Failure>,
    stage_at: Addr,
    staged: usize,
    /// Which bytes of the flash the bounce buffer holds.
    bounced: Span,
    /// How many flipped bits have been corrected.
    corrected: u32,
    config: Config,
    port: Port<F>,
    bounce: Aligned<BOUNCE_LEN>,
    stage: Aligned<STAGE_LEN>,
    events: Counters,
}

impl<F: ReadNorFlash> Device<F> {
    pub(super) const fn new(flash: F, config: Config) -> Self {
        Self {
            geometry: Geometry::NONE,
            failure: None,
            stage_at: Addr(0),
            staged: 0,
            bounced: Span::NONE,
            corrected: 0,
            config,
            port: Port { error: None, flash },
            bounce: Aligned::ZERO,
            stage: Aligned::ZERO,
            events: Counters::ZERO,
        }
    }

    pub(super) fn geometry(&self) -> Geometry {
        self.geometry
    }

    pub(super) fn config(&self) -> &Config {
        &self.config
    }

    pub(super) fn flash(&mut self) -> &mut F {
        &mut self.port.flash
    }

    pub(super) fn into_flash(self) -> F {
        self.port.flash
    }

    /// Fails if an error is latched.
    pub(super) fn check(&self) -> Res {
        ensure(self.port.error.is_none(), Fault::Flash)
    }

    /// Lets the flash be used again, and returns the error that was latched.
    pub(super) fn take_error(&mut self) -> Option<F::Error> {
        self.forget();
        self.port.error.take()
    }

    /// Makes the next read go to the flash.
    pub(super) fn forget(&mut self) {
        self.bounced = Span::NONE;
    }

    pub(super) fn corrected(&self) -> u32 {
        self.corrected
    }

    #[inline(always)]
    pub(super) fn note(&mut self, event: Event, amount: u32) {
        self.events.add(event, amount);
    }

    #[cfg(feature = "stats")]
    pub(super) fn count(&self, event: Event) -> u64 {
        self.events.get(event)
    }

    /// The flash's own address for `len` bytes at `at`, if they may be touched. `at` may come from
    /// damaged flash.
    fn locate(&self, at: Addr, len: usize) -> Option<u32> {
        let is_inside = len as u32 <= at.until(Addr(self.geometry.size()));
        (is_inside && self.port.error.is_none()).then_some(self.config.start.wrapping_add(at.0))
    }
}

impl<F: NorFlash> Device<F> {
    /// Works out the geometry, if the configuration suits the flash.
    pub(super) fn configure(&mut self) -> Res {
        let units = [F::READ_SIZE, F::WRITE_SIZE, F::ERASE_SIZE];
        self.geometry = self.config.geometry(units, self.port.flash.capacity())?;
        Ok(())
    }
}
