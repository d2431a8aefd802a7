//! The life of one call: checked, counted, struck by whatever fault is due, then carried out.
//!
//! The whole state is in `Array`, so that a clone of it replays exactly as the original does.

use std::ops::Range;

use super::cost::{CostModel, Op, OpKind, Stats};
use super::error::{Error, Rule, Violation};
use super::fault::{Calls, Drift, Misread, Refusal, Tear};
use super::geometry::Geometry;
use super::medium::Medium;
use super::misread::Burst;
use super::weak::Moment;
use crate::rng::{Rng, hash};

/// Keeps a long run that breaks a rule on every call from filling the memory.
pub(crate) const MAX_VIOLATIONS: usize = 1000;

/// What is due to go wrong.
#[derive(Clone, Default)]
pub(super) struct Plan {
    /// Programs and erases up to and including the one that is cut.
    pub cut: Option<(u64, Tear)>,
    pub fail_at: Option<(u64, Calls, Tear)>,
    pub fail_rate: Option<(f64, Calls, Tear)>,
    pub burst: Option<Burst>,
}

/// What the test holds the caller to, beyond the geometry.
#[derive(Clone, Default)]
pub(super) struct Rules {
    pub partition: Option<Range<u32>>,
    pub aligned_buffers: bool,
    pub finished_erases: bool,
    pub multiwrite: bool,
}

/// What a handle adds to a call.
#[derive(Clone, Copy, Default)]
pub(crate) struct Caller {
    /// The unit that the handle's type declares for this call.
    pub unit: usize,
    /// The caller gives up midway, and leaves this behind.
    pub abandon: Option<Tear>,
}

/// The way in which a call ends.
struct Fate {
    tear: Option<Tear>,
    result: Result<(), Error>,
}

#[derive(Clone)]
pub(crate) struct Array {
    pub(super) medium: Medium,
    pub(super) plan: Plan,
    pub(super) rules: Rules,
    pub(super) protected: Option<(Range<u32>, Refusal)>,
    pub(super) drift: Drift,
    pub(super) seed: u64,
    pub(super) cost: CostModel,
    pub(super) stats: Stats,
    pub(super) trace: Option<Vec<Op>>,
    pub(super) violations: Vec<Violation>,
    pub(super) last_cut: Option<Op>,
    pub(super) injected: u64,
    pub(super) misreads: u64,
    pub pending: bool,
    pub powered: bool,
    pub boot: u64,
    /// Every read so far. Unlike the one in `stats`, it is never reset.
    reads: u64,
}

impl Array {
    pub fn new(geometry: Geometry) -> Self {
        Self {
            medium: Medium::new(geometry),
            plan: Plan::default(),
            rules: Rules::default(),
            protected: None,
            drift: Drift::default(),
            seed: 0,
            cost: CostModel::default(),
            stats: Stats::default(),
            trace: None,
            violations: Vec::new(),
            last_cut: None,
            injected: 0,
            misreads: 0,
            pending: false,
            powered: true,
            boot: 0,
            reads: 0,
        }
    }

    pub fn power_on(&mut self) {
        self.powered = true;
        self.boot += 1;
        self.medium.decay();
    }

    pub fn read(&mut self, address: u32, bytes: &mut [u8], caller: Caller) -> Result<(), Error> {
        let unit = self.medium.geometry.read_size().max(caller.unit);
        let op = self.admit(OpKind::Read, address, bytes.len(), unit, Some(bytes))?;
        self.reads += 1;
        let moment = Moment {
            drift: self.drift,
            seed: self.seed,
            boot: self.boot,
            read: self.reads,
        };
        let failure = self.injected_failure(op.kind);
        match failure {
            None | Some(Tear::COMPLETE) => self.medium.cells.read(address, bytes, Some(moment)),
            Some(Tear::NOTHING) => {}
            Some(_) => self.medium.rng.fill(bytes),
        }
        if let Some(burst) = &mut self.plan.burst
            && burst.strikes()
            && failure.is_none()
        {
            burst.spoil(bytes);
            self.misreads += 1;
        }
        failure.map_or(Ok(()), |_| Err(Error::Injected))
    }

    pub(super) fn plan_burst(&mut self, nth: u64, count: u64, shape: Misread) {
        let rng = Rng::new(hash(self.seed) ^ self.reads.wrapping_add(nth));
        self.plan.burst = Some(Burst::new(nth - 1, count, shape, rng));
    }

    pub fn program(&mut self, address: u32, data: &[u8], caller: Caller) -> Result<(), Error> {
        let unit = self.medium.geometry.write_size().max(caller.unit);
        let op = self.admit(OpKind::Program, address, data.len(), unit, Some(data))?;
        let fate = self.fate(op, caller);
        if let Some(refusal) = self.refusal(op) {
            return fate.result.and(refusal);
        }
        self.check_program(op, data);
        match fate.tear {
            None => self.medium.program(address, data),
            Some(tear) => self
                .medium
                .tear_program(address, data, tear, self.next_reader()),
        }
        fate.result
    }

    pub fn erase(&mut self, range: Range<u32>, caller: Caller) -> Result<(), Error> {
        let unit = self.medium.geometry.erase_size().max(caller.unit);
        // A range that runs backwards wraps to a length that cannot be in bounds.
        let len = range.end.wrapping_sub(range.start) as usize;
        let op = self.admit(OpKind::Erase, range.start, len, unit, None)?;
        let fate = self.fate(op, caller);
        if let Some(refusal) = self.refusal(op) {
            return fate.result.and(refusal);
        }
        match fate.tear {
            None => self.medium.erase(range),
            Some(tear) => self.medium.tear_erase(range, tear, self.next_reader()),
        }
        fate.result
    }

    /// Leaves behind what a chip was in the middle of when it lost power or was reset. That is no
    /// call, so no planned fault counts it.
    pub fn interrupt(&mut self, op: Op, data: &[u8], tear: Tear) {
        self.count(op);
        self.last_cut = Some(op);
        if self.refusal(op).is_some() {
            return;
        }
        let (range, boot) = (op.address..op.address + op.len as u32, self.next_reader());
        if op.kind == OpKind::Program {
            self.check_program(op, data);
            self.medium.tear_program(op.address, data, tear, boot);
        } else {
            self.medium.tear_erase(range, tear, boot);
        }
    }

    pub fn rng(&mut self) -> &mut Rng {
        &mut self.medium.rng
    }

    fn check_program(&mut self, op: Op, data: &[u8]) {
        if !self.rules.multiwrite && self.medium.is_second_program(op.address, data) {
            self.flag(Rule::SecondProgram, op);
        }
        if self.rules.finished_erases && self.medium.any_half_erased(op.address, data.len()) {
            self.flag(Rule::UnfinishedErase, op);
        }
    }

    /// The first boot that can read what is being left now.
    fn next_reader(&self) -> u64 {
        self.boot + u64::from(!self.powered)
    }

    /// Refuses a malformed call, and charges for any other.
    #[inline]
    fn admit(
        &mut self,
        kind: OpKind,
        address: u32,
        len: usize,
        unit: usize,
        buffer: Option<&[u8]>,
    ) -> Result<Op, Error> {
        if !self.powered {
            return Err(Error::PowerCut);
        }
        let op = Op { kind, address, len };
        let end = u64::from(address) + len as u64;
        if end > u64::from(self.medium.geometry.capacity) {
            self.flag(Rule::OutOfBounds, op);
            return Err(Error::OutOfBounds);
        }
        if (address as usize | len) & (unit - 1) != 0 {
            self.flag(Rule::NotAligned, op);
            return Err(Error::NotAligned);
        }
        let unaligned = |buffer: &[u8]| !buffer.is_empty() && buffer.as_ptr().addr() & 3 != 0;
        if self.rules.aligned_buffers && buffer.is_some_and(unaligned) {
            self.flag(Rule::UnalignedBuffer, op);
            return Err(Error::UnalignedBuffer);
        }
        let excludes = |range: &Range<u32>| address < range.start || end > u64::from(range.end);
        if self.rules.partition.as_ref().is_some_and(excludes) {
            self.flag(Rule::OutsidePartition, op);
        }
        self.count(op);
        Ok(op)
    }

    #[inline]
    fn count(&mut self, op: Op) {
        self.stats.charge(op, &self.cost);
        if let Some(trace) = &mut self.trace {
            trace.push(op);
        }
    }

    #[cold]
    fn flag(&mut self, rule: Rule, op: Op) {
        if self.violations.len() < MAX_VIOLATIONS {
            self.violations.push(Violation { rule, op });
        }
    }

    fn refusal(&self, op: Op) -> Option<Result<(), Error>> {
        let (range, refusal) = self.protected.as_ref()?;
        let overlaps = range.start.max(op.address) < range.end.min(op.address + op.len as u32);
        overlaps.then_some(match refusal {
            Refusal::Silent => Ok(()),
            Refusal::Error => Err(Error::Protected),
        })
    }

    fn fate(&mut self, op: Op, caller: Caller) -> Fate {
        let failure = self.injected_failure(op.kind);
        if let Some((left, tear)) = &mut self.plan.cut {
            *left -= 1;
            if *left == 0 {
                let tear = Some(*tear);
                (self.plan.cut, self.powered, self.last_cut) = (None, false, Some(op));
                let result = Err(Error::PowerCut);
                return Fate { tear, result };
            }
        }
        Fate {
            tear: failure.or(caller.abandon),
            result: failure.map_or(Ok(()), |_| Err(Error::Injected)),
        }
    }

    #[inline]
    fn injected_failure(&mut self, kind: OpKind) -> Option<Tear> {
        let mut failure = None;
        if let Some((left, calls, effect)) = &mut self.plan.fail_at
            && calls.include(kind)
        {
            *left -= 1;
            if *left == 0 {
                failure = Some(*effect);
                self.plan.fail_at = None;
            }
        }
        if let Some((rate, calls, effect)) = self.plan.fail_rate
            && calls.include(kind)
            && self.medium.rng.chance(rate)
        {
            failure = failure.or(Some(effect));
        }
        self.injected += u64::from(failure.is_some());
        failure
    }
}
