//! The handle through which a test steers and inspects an array.
//!
//! Nothing here counts as a call to the flash, costs device time or needs the power to be on.

use std::fmt;
use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::array::{Array, Plan};
use super::cost::{CostModel, Op, Stats};
use super::error::Violation;
use super::fault::{Calls, Drift, Misread, Refusal, Tear, Wear};
use super::geometry::Geometry;
use crate::rng::Rng;

/// A simulated NOR flash: a blocking and an async `NorFlash` with faults on demand.
///
/// Clones share one array, so a test keeps a handle while the code under test owns another.
/// [`fork`](Self::fork) makes an independent copy.
///
/// The const parameters are the units that the `NorFlash` traits declare. The array has a
/// [`Geometry`] of its own, and a call must be aligned to both.
#[derive(Clone)]
pub struct Flash<const WRITE: usize = 1, const ERASE: usize = 4096, const READ: usize = 1> {
    array: Arc<Mutex<Array>>,
}

impl Flash {
    /// A blank flash with 4 KiB sectors that is read and programmed by the byte.
    ///
    /// # Panics
    ///
    /// If `capacity` is not a whole number of sectors.
    pub fn new(capacity: usize) -> Self {
        Self::with_units(capacity)
    }

    /// Like [`new`](Self::new), holding `bytes`.
    ///
    /// # Panics
    ///
    /// If `bytes` is not a whole number of sectors.
    pub fn from_bytes(bytes: &[u8]) -> Self {
        let flash = Self::new(bytes.len());
        flash.load(bytes);
        flash
    }

    /// A blank flash that declares the default units but enforces those of `geometry`.
    ///
    /// Code that is told its units at run time can then be tested on many geometries and be
    /// compiled only once.
    pub fn with_geometry(geometry: Geometry) -> Self {
        Self::holding(Array::new(geometry))
    }
}

/// Making, copying and saving.
impl<const WRITE: usize, const ERASE: usize, const READ: usize> Flash<WRITE, ERASE, READ> {
    /// A blank flash with the units of its type: `Flash::<4, 2048>::with_units(65536)`.
    ///
    /// # Panics
    ///
    /// As [`Geometry::new`] does.
    pub fn with_units(capacity: usize) -> Self {
        Self::holding(Array::new(Geometry::new(capacity, WRITE, ERASE, READ)))
    }

    fn holding(array: Array) -> Self {
        let array = Arc::new(Mutex::new(array));
        Self { array }
    }

    /// A test that has panicked may still want to look at the flash.
    #[inline]
    pub(crate) fn array(&self) -> MutexGuard<'_, Array> {
        self.array.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// A handle to the same array whose type declares other units, each a power of two.
    pub fn retyped<const W: usize, const E: usize, const R: usize>(&self) -> Flash<W, E, R> {
        const { assert!(W.is_power_of_two() && E.is_power_of_two() && R.is_power_of_two()) };
        let array = Arc::clone(&self.array);
        Flash { array }
    }

    /// An independent copy of everything: content, weak bits, wear, counters, planned faults and
    /// the state of the random choices. Content is copied only when one side changes it.
    #[must_use]
    pub fn fork(&self) -> Self {
        Self::holding(self.array().clone())
    }

    /// Makes this array, as all its handles see it, a copy of `snapshot`.
    pub fn restore(&self, snapshot: &Self) {
        let copy = snapshot.array().clone();
        *self.array() = copy;
    }

    /// Replaces the content, as a programmer would but without wear. No bit is weak afterwards,
    /// and every byte other than FFh counts as programmed.
    ///
    /// # Panics
    ///
    /// If `bytes` is not as long as the flash.
    pub fn load(&self, bytes: &[u8]) {
        assert_eq!(
            bytes.len(),
            self.capacity(),
            "the image must fill the flash"
        );
        self.array().medium.load(bytes);
    }

    /// The content, with weak bits as they were left.
    pub fn to_bytes(&self) -> Vec<u8> {
        self.peek(0..self.geometry().capacity)
    }

    /// Part of the content, with weak bits as they were left.
    ///
    /// # Panics
    ///
    /// If `range` is not inside the flash.
    pub fn peek(&self, range: Range<u32>) -> Vec<u8> {
        self.assert_inside(range.end.into());
        self.array().medium.cells.stored(range.start, range.len())
    }

    /// The geometry that the array enforces.
    pub fn geometry(&self) -> Geometry {
        self.array().medium.geometry
    }

    /// The size in bytes.
    pub fn capacity(&self) -> usize {
        self.geometry().capacity()
    }

    fn assert_inside(&self, end: u64) {
        let capacity = self.capacity() as u64;
        assert!(end <= capacity, "{end:#x} is past the end, {capacity:#x}");
    }
}

/// Faults.
impl<const WRITE: usize, const ERASE: usize, const READ: usize> Flash<WRITE, ERASE, READ> {
    /// Restarts the random choices from `seed`. A new flash has the seed 0.
    pub fn set_seed(&self, seed: u64) {
        let mut array = self.array();
        array.seed = seed;
        array.medium.rng = Rng::new(seed);
    }

    /// Cuts the power during the `nth` program or erase from now, counted from 1. That call and
    /// every later one fail until [`power_on`](Self::power_on). Replaces any planned cut.
    ///
    /// # Panics
    ///
    /// If `nth` is 0.
    pub fn cut_at(&self, nth: u64, tear: Tear) {
        assert!(nth > 0, "calls are counted from 1");
        self.array().plan.cut = Some((nth, tear));
    }

    /// Cuts the power now, between two calls.
    pub fn power_off(&self) {
        self.array().powered = false;
    }

    /// Starts a new boot, whether or not the power was off. Weak bits may drift, and data in
    /// half-erased sectors decays. Faults that have not struck yet stay planned.
    pub fn power_on(&self) {
        self.array().power_on();
    }

    /// Whether the power is on.
    pub fn is_powered(&self) -> bool {
        self.array().powered
    }

    /// The call that the latest cut tore.
    pub fn last_cut(&self) -> Option<Op> {
        self.array().last_cut
    }

    /// Fails the `nth` of the given calls from now, counted from 1, with the power staying on.
    ///
    /// `effect` is what it does all the same: [`Tear::NOTHING`], [`Tear::COMPLETE`], or any other
    /// shape for a partial effect. A read with a partial effect fills its buffer with garbage.
    ///
    /// # Panics
    ///
    /// If `nth` is 0.
    pub fn fail_at(&self, nth: u64, calls: Calls, effect: Tear) {
        assert!(nth > 0, "calls are counted from 1");
        self.array().plan.fail_at = Some((nth, calls, effect));
    }

    /// Fails each of the given calls with a probability from 0 to 1, as
    /// [`fail_at`](Self::fail_at) does.
    pub fn fail_at_rate(&self, probability: f64, calls: Calls, effect: Tear) {
        self.array().plan.fail_rate = Some((probability, calls, effect));
    }

    /// How many errors have been injected.
    pub fn injected_errors(&self) -> u64 {
        self.array().injected
    }

    /// Makes `count` reads in a row return wrong bytes and `Ok`, starting at the `nth` read from
    /// now, counted from 1. The cells do not change. Replaces any planned or running burst.
    ///
    /// The wrong bytes follow from the seed that is set now. A read that fails with an error takes
    /// its turn in the burst, and is left as that error leaves it.
    ///
    /// # Panics
    ///
    /// If `nth` is 0.
    pub fn misread_at(&self, nth: u64, count: u64, shape: Misread) {
        assert!(nth > 0, "calls are counted from 1");
        self.array().plan_burst(nth, count, shape);
    }

    /// How many reads [`misread_at`](Self::misread_at) has struck, counting those whose FFh or 00h
    /// happened to be right.
    pub fn misreads(&self) -> u64 {
        self.array().misreads
    }

    /// Calls off the planned cut, all planned errors and any bad reads still to come. Damage
    /// already done stays.
    pub fn cancel_faults(&self) {
        self.array().plan = Plan::default();
    }

    /// Sets how weak bits read from now on.
    pub fn set_drift(&self, drift: Drift) {
        self.array().drift = drift;
    }

    /// The weak bits in `range`, as one mask for each byte.
    ///
    /// # Panics
    ///
    /// If `range` is not inside the flash.
    pub fn weak_bits(&self, range: Range<u32>) -> Vec<u8> {
        self.assert_inside(range.end.into());
        self.array()
            .medium
            .cells
            .weak_mask(range.start, range.len())
    }

    /// Lets the data in half-erased sectors decay now, without waiting for a boot.
    pub fn decay(&self) {
        self.array().medium.decay();
    }

    /// Inverts one stored bit. Bit 0 is the least significant.
    ///
    /// # Panics
    ///
    /// If there is no such bit.
    pub fn flip_bit(&self, address: u32, bit: u8) {
        self.assert_inside(u64::from(address) + 1);
        assert!(bit < 8, "a byte has no bit {bit}");
        self.array().medium.cells.alter(address, |b| b ^ (1 << bit));
    }

    /// Wears out the sector with this index, for good.
    ///
    /// # Panics
    ///
    /// If there is no such sector.
    pub fn wear_out(&self, sector: usize, wear: Wear) {
        self.array().medium.sectors[sector].wear = Some(wear);
    }

    /// Lets every sector wear out once it has been erased more than `erases` times.
    pub fn set_endurance(&self, erases: u32, wear: Wear) {
        self.array().medium.endurance = Some((erases, wear));
    }

    /// Refuses every program and erase that touches `range`, which replaces any earlier one.
    pub fn protect(&self, range: Range<u32>, refusal: Refusal) {
        self.array().protected = Some((range, refusal));
    }

    /// Lifts the write protection.
    pub fn unprotect(&self) {
        self.array().protected = None;
    }

    /// Makes async calls return `Pending`, so that a test can drop them at any await point.
    ///
    /// Every call yields before it starts and after it has taken effect. A program or erase also
    /// yields midway: dropped there, it leaves a prefix of its bytes or of its sectors done.
    pub fn set_pending(&self, pending: bool) {
        self.array().pending = pending;
    }
}

/// Rules.
impl<const WRITE: usize, const ERASE: usize, const READ: usize> Flash<WRITE, ERASE, READ> {
    /// Makes any access outside `range` a violation.
    pub fn set_partition(&self, range: Range<u32>) {
        self.array().rules.partition = Some(range);
    }

    /// Refuses buffers whose address is not a multiple of 4, as many flash peripherals do.
    pub fn require_aligned_buffers(&self, required: bool) {
        self.array().rules.aligned_buffers = required;
    }

    /// Makes a program into a half-erased sector a violation.
    pub fn require_finished_erases(&self, required: bool) {
        self.array().rules.finished_erases = required;
    }

    /// Allows a write unit to be programmed more than once, as `MultiwriteNorFlash` does.
    pub fn allow_multiwrite(&self, allowed: bool) {
        self.array().rules.multiwrite = allowed;
    }

    /// The calls that broke a rule, up to the first 1,000.
    pub fn violations(&self) -> Vec<Violation> {
        self.array().violations.clone()
    }

    /// Returns the violations and forgets them.
    pub fn take_violations(&self) -> Vec<Violation> {
        std::mem::take(&mut self.array().violations)
    }
}

/// Measurements.
impl<const WRITE: usize, const ERASE: usize, const READ: usize> Flash<WRITE, ERASE, READ> {
    /// Calls, bytes and device time so far.
    pub fn stats(&self) -> Stats {
        self.array().stats
    }

    /// Sets [`stats`](Self::stats) back to zero. The erase counts stay.
    pub fn reset_stats(&self) {
        self.array().stats = Stats::default();
    }

    /// How often each sector has been erased, counting interrupted erases that had any effect.
    pub fn erase_counts(&self) -> Vec<u32> {
        self.array()
            .medium
            .sectors
            .iter()
            .map(|s| s.erases)
            .collect()
    }

    /// Sets what later calls cost.
    pub fn set_cost_model(&self, cost: CostModel) {
        self.array().cost = cost;
    }

    /// Starts an empty trace of the calls that [`stats`](Self::stats) counts, or stops tracing.
    pub fn set_tracing(&self, tracing: bool) {
        self.array().trace = tracing.then(Vec::new);
    }

    /// Returns the calls traced so far and forgets them. Tracing goes on.
    pub fn take_trace(&self) -> Vec<Op> {
        self.array()
            .trace
            .as_mut()
            .map(std::mem::take)
            .unwrap_or_default()
    }
}

impl<const WRITE: usize, const ERASE: usize, const READ: usize> fmt::Debug
    for Flash<WRITE, ERASE, READ>
{
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let array = self.array();
        f.debug_struct("Flash")
            .field("geometry", &array.medium.geometry)
            .field("seed", &array.seed)
            .field("powered", &array.powered)
            .finish_non_exhaustive()
    }
}
