//! The flash as the store sees it: any alignment, checked frames, and programs that are read back.
//!
//! Nothing outside the volume is ever touched, and reads there give blank bytes.
//!
//! A read may return wrong bytes and `Ok`. Whatever this layer hands up has passed a checksum or has been
//! [confirmed](confirm), except the bytes of [`Device::peek`].
//!
//! An error from the flash is **latched**. From then on every read gives blank bytes and every program
//! and erase is skipped, until the call ends and reports it. So the layers above need not ask after each
//! access. They must ask, with [`Device::check`], before they let anything depend on what they have read
//! that a mount would not set right again: a caller's cursor or handle.

mod confirm;
mod frames;
mod items;
mod program;
mod read;

pub(super) use confirm::Marks;
pub(super) use items::Search;
pub(super) use program::Failure;

use super::background::Errand;
use crate::api::config::Config;
use crate::bytes::Aligned;
use crate::error::{Error, Fault, Res, ensure};
use crate::events::{Counters, Event};
use crate::format::geometry::{Addr, Geometry, MaybeSector};
use crate::format::span::Span;
use crate::io::medium::{Medium, ReadMedium};

const STAGE_LEN: usize = 128;
const BOUNCE_LEN: usize = 64;

/// The flash itself.
struct Port<F: ReadMedium> {
    error: Option<F::Error>,
    /// It has stopped answering, which is latched as an error is.
    is_unresponsive: bool,
    flash: F,
}

impl<F: ReadMedium> Port<F> {
    fn is_usable(&self) -> bool {
        self.error.is_none() && !self.is_unresponsive
    }
}

#[repr(C)] // Small, busy fields first, where short instructions reach them.
pub(super) struct Device<F: ReadMedium> {
    geometry: Geometry,
    failure: Option<Failure>,
    /// The volume's structures are mended where they can be, and read past where they cannot.
    is_salvaging: bool,
    /// How many programs in a row the flash has answered with an error.
    refusals: u8,
    /// A sector that is known to have a label.
    landmark: MaybeSector,
    /// The bits of the last tag without a key that was confirmed.
    last_tag: u16,
    staged: u16,
    stage_at: Addr,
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

impl<F: ReadMedium> Device<F> {
    pub(super) const fn new(flash: F, config: Config) -> Self {
        Self {
            geometry: Geometry::NONE,
            failure: None,
            is_salvaging: false,
            refusals: 0,
            landmark: MaybeSector::NONE,
            last_tag: 0,
            stage_at: Addr(0),
            staged: 0,
            bounced: Span::NONE,
            corrected: 0,
            config,
            port: Port {
                error: None,
                is_unresponsive: false,
                flash,
            },
            bounce: Aligned::ZERO,
            stage: Aligned::ZERO,
            events: Counters::ZERO,
        }
    }

    pub(super) fn geometry(&self) -> Geometry {
        self.geometry
    }

    /// Looks at the range, or the start of it, as one of another geometry than the configuration's.
    pub(super) fn set_geometry(&mut self, geometry: Geometry) {
        (self.geometry, self.landmark) = (geometry, MaybeSector::NONE);
        self.forget();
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

    pub(super) fn errand(&self) -> Option<&Errand> {
        self.port.flash.errand()
    }

    pub(super) fn errand_mut(&mut self) -> Option<&mut Errand> {
        self.port.flash.errand_mut()
    }

    /// Fails if an error is latched.
    pub(super) fn check(&self) -> Res {
        ensure(self.port.is_usable(), Fault::Flash)
    }

    /// Lets the flash be used again, and returns the error that was latched.
    pub(super) fn take_error(&mut self) -> Option<Error<F::Error>> {
        self.forget();
        let silence =
            core::mem::take(&mut self.port.is_unresponsive).then_some(Error::Unresponsive);
        self.port.error.take().map(Error::Flash).or(silence)
    }

    pub(super) fn is_salvaging(&self) -> bool {
        F::WRITES && self.is_salvaging
    }

    /// How many of the newest journal sectors a salvage ignores.
    pub(super) fn salvage_back(&self) -> u16 {
        self.config.salvage.filter(|_| F::WRITES).unwrap_or(0)
    }

    pub(super) fn is_read_only(&self) -> bool {
        !F::WRITES || self.config.read_only
    }

    pub(super) fn set_salvaging(&mut self, is_salvaging: bool) {
        self.is_salvaging = is_salvaging;
    }

    /// Makes the next read go to the flash.
    pub(super) fn forget(&mut self) {
        self.bounced = Span::NONE;
    }

    pub(super) fn corrected(&self) -> u32 {
        self.corrected
    }

    pub(super) fn note_correction(&mut self) {
        self.corrected = self.corrected.wrapping_add(1);
        self.note(Event::Correct, 1);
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
        (is_inside && self.port.is_usable()).then_some(self.config.start.wrapping_add(at.0))
    }
}

impl<F: Medium> Device<F> {
    /// Works out the geometry, if the configuration suits the flash.
    pub(super) fn configure(&mut self) -> Res {
        (self.is_salvaging, self.landmark) = (self.config.salvage.is_some(), MaybeSector::NONE);
        let flash = &self.port.flash;
        self.geometry = self.config.geometry(flash.units(), flash.size())?;
        Ok(())
    }
}
