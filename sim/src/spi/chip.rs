//! The handle through which a test steers and inspects a chip.

use std::fmt;
use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use super::execute::T_RST;
use super::incident::{Command, Incident};
use super::part::Part;
use super::state::{Bus, SECTOR, State, Timing};
use super::status::Status;
use super::wire::Wire;
use crate::{Flash, Geometry, Tear};

/// About 290 years. A hung job ends later than this, even after a suspend.
const END_OF_TIME: u64 = u64::MAX / 2;

#[derive(Clone)]
pub(super) struct Inner {
    pub state: State,
    pub wire: Wire,
}

/// A simulated W25: a blocking and an async `SpiDevice`, in front of a [`Flash`].
///
/// Clones share one chip. It has a clock of its own, which only transactions and the
/// [`delay`](Self::delay) advance. Cuts, wear and other faults are planned on its
/// [`flash`](Self::flash), where each page program and each erase instruction is one call. While
/// the power is off, every transaction fails.
///
/// ```
/// use embedded_hal::{delay::DelayNs, spi::SpiDevice};
/// use norlog_sim::{Chip, Part, Reason};
///
/// let mut chip = Chip::new(Part::W25Q16BV);
/// chip.write(&[0x06])?;
/// chip.write(&[0x02, 0, 0, 0, 0x42])?;
/// chip.write(&[0x06])?; // The program is not over yet.
/// assert_eq!(chip.violations()[0].reason, Reason::Busy);
///
/// chip.delay().delay_us(50);
/// assert_eq!(chip.flash().peek(0..1), [0x42]);
/// # Ok::<(), norlog_sim::Error>(())
/// ```
#[derive(Clone)]
pub struct Chip {
    inner: Arc<Mutex<Inner>>,
}

/// Making and copying.
impl Chip {
    /// A blank chip as it leaves the factory, powered for long enough to be written at once.
    pub fn new(part: Part) -> Self {
        Self::with_flash(part, Flash::new(part.capacity()))
    }

    /// A chip in front of an existing array.
    ///
    /// # Panics
    ///
    /// Unless the array has the part's capacity and the default units.
    pub fn with_flash(part: Part, flash: Flash) -> Self {
        let geometry = Geometry::new(part.capacity(), 1, SECTOR as usize, 1);
        assert_eq!(flash.geometry(), geometry, "the array must fit a {part:?}");
        Self::holding(State::new(part, flash))
    }

    fn holding(state: State) -> Self {
        let wire = Wire::default();
        let inner = Arc::new(Mutex::new(Inner { state, wire }));
        Self { inner }
    }

    pub(super) fn lock(&self) -> MutexGuard<'_, Inner> {
        self.inner.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn with<T>(&self, f: impl FnOnce(&mut State) -> T) -> T {
        let state = &mut self.lock().state;
        state.follow_power();
        f(state)
    }

    /// An independent copy of the chip and its array, with any work in progress.
    #[must_use]
    pub fn fork(&self) -> Self {
        let mut state = self.with(|state| state.clone());
        state.flash = state.flash.fork();
        Self::holding(state)
    }

    /// Which part this is.
    pub fn part(&self) -> Part {
        self.with(|state| state.part)
    }

    /// The array. A program or erase shows there once the chip has finished it.
    pub fn flash(&self) -> Flash {
        self.with(|state| state.flash.clone())
    }
}

/// Time and power.
impl Chip {
    /// The simulated time since the chip was made.
    pub fn now(&self) -> Duration {
        Duration::from_nanos(self.with(|state| state.now))
    }

    /// Lets simulated time pass.
    pub fn advance(&self, time: Duration) {
        let time = u64::try_from(time.as_nanos()).unwrap_or(u64::MAX);
        self.with(|state| state.advance_to(state.now.saturating_add(time).min(END_OF_TIME)));
    }

    /// Lets time pass until the chip has nothing left to wait for. A hung chip stays busy, and a
    /// suspended erase stays suspended.
    pub fn settle(&self) {
        self.with(|state| {
            let end = state.volatile.running.as_ref().map(|(_, end)| *end);
            let end = end.filter(|&end| end < END_OF_TIME).unwrap_or(0);
            state.advance_to(
                end.max(state.volatile.deaf_until)
                    .max(state.no_writes_until),
            );
        });
    }

    /// Switches the power off, if a cut has not already, and on again.
    ///
    /// Work in progress or suspended is torn as [`set_tear`](Self::set_tear) says. All volatile
    /// state is lost, and write enables are ignored for tPUW.
    pub fn power_cycle(&self) {
        self.with(|state| {
            state.flash.power_on();
            state.follow_power();
        });
    }

    /// The host restarts, which takes 30 us, while the chip keeps its power and all its state.
    ///
    /// Until the host has found the chip awake and idle, its 04h, 05h and 9Fh are not violations.
    pub fn reset_mcu(&self) {
        self.with(|state| {
            state.host_is_lost = true;
            state.advance_to(state.now + T_RST);
        });
    }
}

/// The board and the specimen.
impl Chip {
    /// Sets how long later programs, erases and status writes take.
    pub fn set_timing(&self, timing: Timing) {
        self.with(|state| state.setup.timing = timing);
    }

    /// Sets the SPI clock, which starts at 50 MHz. A transaction takes 1 us plus its clocks.
    ///
    /// # Panics
    ///
    /// If `hz` is 0.
    pub fn set_clock_hz(&self, hz: u32) {
        assert!(hz > 0, "the clock must run");
        self.with(|state| state.setup.clock_hz = hz);
    }

    /// Connects the chip, or leaves the host with a stuck data line.
    pub fn set_bus(&self, bus: Bus) {
        self.with(|state| state.setup.bus = bus);
    }

    /// Fails the `nth` transaction from now, counted from 1. `delivered` says whether the chip
    /// gets it all the same.
    ///
    /// # Panics
    ///
    /// If `nth` is 0.
    pub fn fail_transaction(&self, nth: u64, delivered: bool) {
        assert!(nth > 0, "transactions are counted from 1");
        self.with(|state| state.setup.bus_failure = Some((nth, delivered)));
    }

    /// Sets what a power cycle or a software reset leaves of unfinished work. It starts as
    /// [`Tear::ANY`].
    pub fn set_tear(&self, tear: Tear) {
        self.with(|state| state.setup.tear = tear);
    }

    /// Makes the chip answer 9Fh with another ID, and behave as before.
    pub fn set_jedec_id(&self, id: [u8; 3]) {
        self.with(|state| state.setup.jedec_id = id);
    }

    /// Makes the chip answer 5Ah from these bytes, with FFh past their end, whether or not the part
    /// has an SFDP table of its own. It behaves as before, whatever the table says.
    pub fn set_sfdp(&self, table: &[u8]) {
        self.with(|state| state.setup.sfdp = Some(table.to_vec()));
    }

    /// Sets the answer to 4Bh.
    pub fn set_unique_id(&self, id: u64) {
        self.with(|state| state.setup.unique_id = id);
    }

    /// Sets the non-volatile bits of status registers 1 to 3, as a factory or an earlier firmware
    /// might have, past any lock. Bits that the part cannot write are ignored.
    pub fn set_status(&self, [first, second, third]: [u8; 3]) {
        let bits = u32::from_le_bytes([first, second, third, 0]);
        self.with(|state| state.status = Status::new(&state.part, bits));
    }

    /// Makes a program, erase or status write that protection refuses clear WEL. By default WEL
    /// stays set. The datasheets promise neither, so a driver should cope with both.
    pub fn set_refusal_clears_wel(&self, clears: bool) {
        self.with(|state| state.setup.refusal_clears_wel = clears);
    }

    /// Makes 01h ignore its second data byte, as some later W25Q parts do.
    pub fn set_ignores_second_status_byte(&self, ignores: bool) {
        self.with(|state| state.setup.ignores_second_status_byte = ignores);
    }
}

/// Looking inside, at no cost in time.
impl Chip {
    /// Status registers 1 to 3. Those that the part lacks are 0, and so are reserved bits.
    pub fn status(&self) -> [u8; 3] {
        let [first, second, third, _] = self.with(|state| state.status_word()).to_le_bytes();
        [first, second, third]
    }

    /// The range that the block protect bits and CMP select, or `0..0`. While WPS is set, the
    /// individual block locks apply instead.
    pub fn protected_range(&self) -> Range<u32> {
        self.with(|state| state.status.protected(&state.part))
    }

    /// Whether the chip is in power-down.
    pub fn is_powered_down(&self) -> bool {
        self.with(|state| state.volatile.powered_down)
    }

    /// Whether the chip is in continuous read mode.
    pub fn is_in_continuous_read(&self) -> bool {
        self.with(|state| state.volatile.continuous.is_some())
    }

    /// Whether a read with a 3-byte address, as a boot ROM sends, would miss the lowest 16 MiB:
    /// the chip is in 4-byte mode, or its extended address register is not 0.
    pub fn is_address_extended(&self) -> bool {
        self.with(|state| state.volatile.four_byte_mode || state.volatile.extended_address != 0)
    }

    /// How many transactions the host has made with the power on.
    pub fn transactions(&self) -> u64 {
        self.with(|state| state.records.transactions)
    }

    /// The protocol violations, up to the first 1,000. The array has its own
    /// [`violations`](Flash::violations).
    pub fn violations(&self) -> Vec<Incident> {
        self.with(|state| state.records.violations.clone())
    }

    /// Returns the protocol violations and forgets them.
    pub fn take_violations(&self) -> Vec<Incident> {
        self.with(|state| std::mem::take(&mut state.records.violations))
    }

    /// Returns the well-formed instructions that the chip silently refused, up to the first 1,000,
    /// and forgets them.
    pub fn take_refusals(&self) -> Vec<Incident> {
        self.with(|state| std::mem::take(&mut state.records.refusals))
    }

    /// Starts an empty trace of the transactions that reach the chip, or stops tracing.
    pub fn set_tracing(&self, tracing: bool) {
        self.with(|state| state.records.trace = tracing.then(Vec::new));
    }

    /// Returns the transactions traced so far and forgets them. Tracing goes on.
    pub fn take_trace(&self) -> Vec<Command> {
        self.with(|state| state.records.trace.as_mut().map(std::mem::take))
            .unwrap_or_default()
    }
}

impl fmt::Debug for Chip {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Chip")
            .field("part", &self.part())
            .field("status", &self.status())
            .field("now", &self.now())
            .finish_non_exhaustive()
    }
}
