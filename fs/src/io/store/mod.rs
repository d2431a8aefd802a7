//! One ordered map from keys to items, with atomic commits, that never runs out of room for what it has
//! admitted. The faces are built on it, and see nothing below.
//!
//! The flash is the truth, and the layers hold a view of it. Whatever changes either sets `dirty` first.
//! If the call then fails or is dropped, the next one loads the view again as a mount would, so errors and
//! dropped futures share one recovery with power cuts.

#[cfg(feature = "stats")]
mod audit;
mod census;
mod collect;
mod draft;
mod grow;
mod housekeeping;
mod lanes;
mod lease;
mod mount;
mod orphans;
mod patrol;
mod read;
mod records;
mod repair;
mod rescue;
mod room;
mod slices;
mod vacate;
mod wipe;

#[cfg(feature = "stats")]
pub(super) use audit::Excess;
pub(super) use draft::Draft;
pub(super) use journal::TailScan;
pub(super) use lanes::LanePlace;
pub(super) use records::{Item, Link};
pub(super) use repair::Findings;

use super::device::{self, Device};
use super::index::{self, Index};
use super::journal::{self, Journal};
use super::sectors::{self, Sectors};
use crate::MAX_WRITERS;
use crate::api::config::Config;
use crate::error::{Error, Fault, Res, ensure};
use crate::events::Event;
use crate::format::geometry::{Geometry, Sector};
use crate::io::medium::Medium;
use crate::ledger::{Ledger, Rates};
use crate::plan::{Margin, Need};
use housekeeping::Pace;
use lease::Lease;
use slices::Slices;

/// What has happened in the current call.
struct Call {
    /// What the operation asked for when it last failed with `Retry`.
    need: Need,
    /// Retries since anything was last stored.
    retries: u8,
    has_stored: bool,
    /// Room has had to be made, so the call has taken long enough already.
    has_made_room: bool,
    /// A pass has run short, or nothing but the index is left to free. Until the need is met, passes
    /// rewrite the whole index.
    rebuilds: bool,
    /// The most that it has been able to leave free.
    margin: Margin,
    /// The writer that is lost if the call does not end well.
    staked: Option<u8>,
}

impl Call {
    const NEW: Self = Self {
        need: Need::NOTHING,
        retries: 0,
        has_stored: false,
        has_made_room: false,
        rebuilds: false,
        margin: Margin::Standby,
        staked: None,
    };
}

#[repr(C)] // Small, busy fields first, where short instructions reach them.
pub(super) struct Store<F: Medium, const RAM: usize> {
    mounted: bool,
    /// The view may disagree with the flash, because something that changed either has not finished.
    dirty: bool,
    /// There may be orphans that no writer owns.
    has_orphans: bool,
    /// The most that the volume could leave free at the last census.
    margin: Margin,
    pace: Pace,
    /// How many collections may still be tried before they are needed. Taking sectors earns them.
    credit: u8,
    /// Where the survey began that held the last victims.
    survey_start: Sector,
    slices: Slices,
    call: Call,
    generation: u32,
    mount_number: u32,
    ledger: Ledger,
    index: Index<F, RAM>,
    leases: [Lease; MAX_WRITERS],
}

impl<F: Medium, const RAM: usize> Store<F, RAM> {
    pub(super) const fn new(flash: F, config: Config) -> Self {
        Self {
            mounted: false,
            dirty: false,
            has_orphans: false,
            margin: Margin::Standby,
            pace: Pace::Booted,
            credit: 0,
            survey_start: Sector(0),
            slices: Slices::NONE,
            call: Call::NEW,
            generation: 0,
            mount_number: 0,
            ledger: Ledger::new(Rates::NONE),
            index: Index::new(flash, config),
            leases: [Lease::NONE; MAX_WRITERS],
        }
    }

    fn journal(&self) -> &Journal<F, RAM> {
        self.index.journal()
    }

    fn journal_mut(&mut self) -> &mut Journal<F, RAM> {
        self.index.journal_mut()
    }

    fn sectors(&self) -> &Sectors<F, RAM> {
        self.journal().sectors()
    }

    fn sectors_mut(&mut self) -> &mut Sectors<F, RAM> {
        self.journal_mut().sectors_mut()
    }

    fn device(&self) -> &Device<F> {
        self.sectors().device()
    }

    fn device_mut(&mut self) -> &mut Device<F> {
        self.sectors_mut().device_mut()
    }

    pub(super) fn flash(&mut self) -> &mut F {
        self.device_mut().flash()
    }

    pub(super) fn into_flash(self) -> F {
        self.index
            .into_journal()
            .into_sectors()
            .into_device()
            .into_flash()
    }

    pub(super) fn geometry(&self) -> Geometry {
        self.device().geometry()
    }

    pub(super) fn rates(&self) -> Rates {
        self.ledger.rates()
    }

    /// Changes whenever items may have moved or gone without a face's doing. What a face has cached is
    /// good for one generation.
    pub(super) fn generation(&self) -> u32 {
        self.generation
    }

    /// Differs from that of every other mount, of this volume or another.
    pub(super) fn mount_number(&self) -> u32 {
        self.mount_number
    }

    fn next_generation(&mut self) {
        self.generation = self.generation.wrapping_add(1);
    }

    #[inline(always)]
    pub(super) fn note(&mut self, event: Event) {
        self.device_mut().note(event, 1);
    }

    #[cfg(feature = "stats")]
    pub(super) fn count_of(&self, event: Event) -> u64 {
        self.device().count(event)
    }

    /// Forgets the last call. One that was dropped may have left an error latched.
    fn start_call(&mut self) {
        if let Some(writer) = self.call.staked.filter(|_| F::WRITES) {
            self.end_lease(writer.into());
        }
        self.call = Call::NEW;
        if self.sectors_mut().forgive_strikes() {
            self.ledger.doubt();
        }
        self.dirty |= self.device_mut().take_error().is_some();
    }

    /// Starts a call. It first settles one that failed or was dropped.
    #[inline(never)]
    pub(super) async fn enter(&mut self) -> Res {
        ensure(self.mounted, Fault::NotMounted)?;
        self.start_call();
        if self.dirty {
            self.load_and_recover().await?;
        }
        Ok(())
    }

    /// Starts a call that may write.
    pub(super) async fn enter_to_write(&mut self) -> Res {
        self.enter().await?;
        ensure(!self.device().is_read_only(), Fault::ReadOnly)?;
        self.journal_mut().avoid_refused()
    }

    /// Ends a call. An error from the flash outranks the result, which may rest on reads that never happened.
    pub(super) fn finish<T>(&mut self, result: Res<T>) -> Result<T, Error<F::Error>> {
        if let Some(error) = self.device_mut().take_error() {
            self.dirty = true;
            return Err(error);
        }
        result.map_err(|fault| match fault {
            Fault::NoSector if F::WRITES => self.why_no_sector().into_error(),
            fault => fault.into_error(),
        })
    }

    /// Whether wear may be why sectors are short. A reboot can lose the news of where, but only wear and a repair
    /// take the reserve.
    fn is_worn(&self) -> bool {
        self.ledger.retired() > 0 || self.sectors().has_strikes() || !self.facts().has_reserve()
    }

    #[inline(never)]
    fn why_no_sector(&self) -> Fault {
        let (need, has_retired) = (self.call.need, self.ledger.retired() > 0);
        let is_too_much = need.index > 0 && !need.removes || self.ledger.is_overdrawn();
        if self.sectors().deaf().is_some() && !has_retired {
            Fault::WriteProtected
        } else if has_retired || self.sectors().has_strikes() || self.is_worn() && !is_too_much {
            Fault::WornOut
        } else {
            // A transaction that replaces several items at once can need more than is kept for it. And a
            // repair can bring back what had been deleted.
            Fault::Full
        }
    }
}
