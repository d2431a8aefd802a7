//! Everything that a chip remembers, and how it changes with time and power.
//!
//! A program or erase reaches the array only when its time is up. Until then a loss of power or a
//! reset can still tear it.

use std::ops::Range;
use std::time::Duration;

use super::incident::{Command, Incident, Reason};
use super::instruction::{Instruction, READ_SFDP};
use super::part::{Part, Span};
use super::sfdp;
use super::status::{ADP, ADS, BUSY, SUS, Status, Update, WEL, WPS};
use crate::nor::{Caller, MAX_VIOLATIONS};
use crate::{Error, Flash, Op, OpKind, Tear};

pub(super) const SECTOR: u32 = 4096;

/// How long programs, erases and status writes keep the chip busy.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Timing {
    /// The datasheet's typical times.
    #[default]
    Typical,
    /// The datasheet's maximum times.
    Worst,
    /// For ever, as on a broken chip. This is for testing time-outs.
    Hung,
}

/// Whether there is a chip at the other end.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Bus {
    /// There is.
    #[default]
    Connected,
    /// Nothing reaches the chip, and every byte reads FFh.
    StuckHigh,
    /// Nothing reaches the chip, and every byte reads 00h.
    StuckLow,
}

/// Work that keeps the chip busy.
#[derive(Clone)]
pub(super) enum Job {
    /// One run of bytes, or two when the page wrapped.
    Program(Vec<(u32, Vec<u8>)>),
    Erase {
        range: Range<u32>,
        whole_chip: bool,
    },
    WriteStatus(Update),
    Suspending,
}

impl Job {
    pub fn touches(&self, other: &Range<u32>) -> bool {
        let overlaps = |start: u32, end: u32| start.max(other.start) < end.min(other.end);
        match self {
            Self::Program(runs) => runs
                .iter()
                .any(|(at, data)| overlaps(*at, at + data.len() as u32)),
            Self::Erase { range, .. } => overlaps(range.start, range.end),
            Self::WriteStatus(_) | Self::Suspending => false,
        }
    }
}

/// What a power cycle or a software reset forgets. The default is the state after either.
#[derive(Clone, Default)]
pub(super) struct Volatile {
    pub write_enabled: bool,
    pub volatile_write_enabled: bool,
    pub reset_enabled: bool,
    pub powered_down: bool,
    pub continuous: Option<Instruction>,
    /// With the time at which it ends.
    pub running: Option<(Job, u64)>,
    /// With the time that it still needs.
    pub suspended: Option<(Job, u64)>,
    pub deaf_until: u64,
    pub no_suspend_until: u64,
    /// The sectors whose individual lock is open. Those past its end are locked.
    pub unlocked: Vec<bool>,
    pub four_byte_mode: bool,
    pub extended_address: u8,
}

/// The board around the chip, and the ways in which this specimen differs from its datasheet.
#[derive(Clone)]
pub(super) struct Setup {
    pub timing: Timing,
    pub bus: Bus,
    pub clock_hz: u32,
    pub wp_high: bool,
    pub hold_high: bool,
    pub jedec_id: [u8; 3],
    pub unique_id: u64,
    /// The answer to 5Ah, if the chip has one.
    pub sfdp: Option<Vec<u8>>,
    pub tear: Tear,
    pub refusal_clears_wel: bool,
    pub ignores_second_status_byte: bool,
    /// Transactions up to and including the one that fails, and whether the chip gets that one.
    pub bus_failure: Option<(u64, bool)>,
}

#[derive(Clone, Default)]
pub(super) struct Records {
    pub violations: Vec<Incident>,
    pub refusals: Vec<Incident>,
    pub trace: Option<Vec<Command>>,
    pub transactions: u64,
}

#[derive(Clone)]
pub(super) struct State {
    pub part: Part,
    pub flash: Flash,
    pub setup: Setup,
    pub status: Status,
    pub volatile: Volatile,
    pub records: Records,
    /// Simulated time, in nanoseconds.
    pub now: u64,
    pub no_writes_until: u64,
    /// The host has been reset and has not found the chip awake and idle since.
    pub host_is_lost: bool,
    /// An error from the array, for the next transaction to return.
    pub error: Option<Error>,
    /// The array's boot that `volatile` belongs to.
    boot: u64,
}

impl State {
    pub fn new(part: Part, flash: Flash) -> Self {
        let boot = flash.array().boot;
        Self {
            part,
            flash,
            setup: Setup {
                timing: Timing::default(),
                bus: Bus::default(),
                clock_hz: 50_000_000,
                wp_high: true,
                hold_high: true,
                jedec_id: part.jedec_id(),
                unique_id: 0x0123_4567_89AB_CDEF,
                sfdp: part.supports(READ_SFDP).then(|| sfdp::table(&part)),
                tear: Tear::ANY,
                refusal_clears_wel: false,
                ignores_second_status_byte: false,
                bus_failure: None,
            },
            status: Status::new(&part, part.registers.factory),
            volatile: Volatile::default(),
            records: Records::default(),
            now: 0,
            no_writes_until: 0,
            host_is_lost: false,
            error: None,
            boot,
        }
    }

    /// Follows the array's power, which the test may have switched, and says whether it is on.
    pub fn follow_power(&mut self) -> bool {
        let (powered, boot) = {
            let array = self.flash.array();
            (array.powered, array.boot)
        };
        if boot != self.boot {
            self.boot = boot;
            self.abort_jobs();
            self.status.power_up(&self.part);
            self.forget();
            self.error = None;
            self.no_writes_until = self.now + self.part.times.power_up;
        }
        powered
    }

    pub fn forget(&mut self) {
        self.volatile = Volatile {
            four_byte_mode: self.status.has(ADP),
            ..Volatile::default()
        };
    }

    /// Tears the running job and the suspended one.
    pub fn abort_jobs(&mut self) {
        let jobs = [self.volatile.suspended.take(), self.volatile.running.take()];
        let (mut array, tear) = (self.flash.array(), self.setup.tear);
        let op = |kind, address, len| Op { kind, address, len };
        for (job, _) in jobs.into_iter().flatten() {
            match job {
                Job::Program(runs) => {
                    for (at, data) in runs {
                        array.interrupt(op(OpKind::Program, at, data.len()), &data, tear);
                    }
                }
                Job::Erase { range, .. } => {
                    array.interrupt(op(OpKind::Erase, range.start, range.len()), &[], tear);
                }
                Job::WriteStatus(update) => {
                    if tear == Tear::COMPLETE || (tear != Tear::NOTHING && array.rng().chance(0.5))
                    {
                        self.status.write(&self.part, update);
                    }
                }
                Job::Suspending => {}
            }
        }
    }

    /// Moves the clock forward to `time`, and finishes the running job if that is late enough.
    pub fn advance_to(&mut self, time: u64) {
        self.now = self.now.max(time);
        let now = self.now;
        if self
            .volatile
            .running
            .as_ref()
            .is_some_and(|(_, end)| *end <= now)
            && self.follow_power()
            && let Some((job, _)) = self.volatile.running.take()
        {
            self.error = self.finish(job).err().or(self.error);
        }
    }

    fn finish(&mut self, job: Job) -> Result<(), Error> {
        self.volatile.write_enabled &= matches!(job, Job::Suspending);
        let (mut array, caller) = (self.flash.array(), Caller::default());
        match job {
            Job::Program(runs) => runs
                .iter()
                .try_for_each(|(at, data)| array.program(*at, data, caller)),
            Job::Erase { range, .. } => array.erase(range, caller),
            Job::WriteStatus(update) => {
                self.status.write(&self.part, update);
                Ok(())
            }
            Job::Suspending => Ok(()),
        }
    }

    pub fn start(&mut self, job: Job, (typical, longest): Span) {
        let end = match self.setup.timing {
            Timing::Typical => self.now + typical,
            Timing::Worst => self.now + longest,
            Timing::Hung => u64::MAX,
        };
        self.volatile.running = Some((job, end));
    }

    /// All three status registers, as the host would read them.
    pub fn status_word(&self) -> u32 {
        let flag = |set: bool, bit| if set { bit } else { 0 };
        self.status.bits()
            | flag(self.volatile.running.is_some(), BUSY)
            | flag(self.volatile.write_enabled, WEL)
            | flag(self.volatile.suspended.is_some(), SUS)
            | flag(self.volatile.four_byte_mode, ADS)
    }

    pub fn is_sector_locked(&self, address: u32) -> bool {
        self.volatile.unlocked.get((address / SECTOR) as usize) != Some(&true)
    }

    pub fn is_protected(&self, range: Range<u32>) -> bool {
        if self.status.has(WPS) {
            return range
                .step_by(SECTOR as usize)
                .any(|at| self.is_sector_locked(at));
        }
        let protected = self.status.protected(&self.part);
        protected.start.max(range.start) < protected.end.min(range.end)
    }

    pub fn note(&mut self, opcode: u8, reason: Reason) {
        let list = match reason.is_refusal() {
            true => &mut self.records.refusals,
            false => &mut self.records.violations,
        };
        if list.len() < MAX_VIOLATIONS {
            let time = Duration::from_nanos(self.now);
            list.push(Incident {
                reason,
                opcode,
                time,
            });
        }
    }
}
