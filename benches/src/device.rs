//! The simulated chip that every store runs on, and its clock.
//!
//! One flash type serves the bare array and the real driver, so each store is compiled once and
//! is charged by the same code.

use std::cell::RefCell;
use std::ops::{Add, Sub};
use std::rc::Rc;
use std::time::Duration;

use anyhow::{Result, anyhow, ensure};
use embedded_storage::nor_flash::ReadNorFlash;
use embedded_storage::nor_flash::{ErrorType, NorFlash, NorFlashError, NorFlashErrorKind};
use embedded_storage_async::nor_flash as asynch;
use norlog_erase::BackgroundErase;
use norlog_sim::{Chip, Flash, Part, Phase};
use norlog_w25::{Bus, Command, Data, Lines, Persistence, W25};

use crate::cpu;

pub const KIB: u32 = 1024;
pub const MIB: u32 = 1024 * KIB;
pub const SECTOR: u32 = 4 * KIB;
pub const BLOCK: u32 = 64 * KIB;

/// The time between two calls, for a store that erases in the background.
const GAP: Duration = Duration::from_millis(1);

/// What lies between a store and the array.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Link {
    /// Nothing: calls are charged by the cost model.
    Array,
    /// The driver and a W25Q16BV on one data line.
    Single,
    /// The same on two.
    Dual,
    /// The same on four.
    Quad,
    /// The driver and a W25X16 on one data line.
    W25X16,
    /// As `Single`, with time between calls for the chip to erase in.
    Background,
}

impl Link {
    /// Those that are compared with each other.
    pub const ALL: [Self; 5] = [
        Self::Array,
        Self::Single,
        Self::Dual,
        Self::Quad,
        Self::W25X16,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Array => "model",
            Self::Single => "single",
            Self::Dual => "dual",
            Self::Quad => "quad",
            Self::W25X16 => "w25x16",
            Self::Background => "background",
        }
    }

    /// What a row is called when it is measured over this link.
    pub fn row(self, name: &str) -> String {
        format!("spi.{}.{name}", self.name())
    }
}

/// Work done by a device. Times are in nanoseconds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Work {
    pub read: u64,
    pub program: u64,
    pub erase: u64,
    pub reads: u64,
    pub programmed: u64,
    pub erased: u64,
}

impl Work {
    pub fn time(self) -> u64 {
        self.read + self.program + self.erase
    }

    fn combine(self, other: Self, op: fn(u64, u64) -> u64) -> Self {
        Self {
            read: op(self.read, other.read),
            program: op(self.program, other.program),
            erase: op(self.erase, other.erase),
            reads: op(self.reads, other.reads),
            programmed: op(self.programmed, other.programmed),
            erased: op(self.erased, other.erased),
        }
    }
}

impl Add for Work {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        self.combine(other, u64::add)
    }
}

impl Sub for Work {
    type Output = Self;

    fn sub(self, earlier: Self) -> Self {
        self.combine(earlier, u64::sub)
    }
}

enum Access<'a> {
    Read(u32, &'a mut [u8]),
    Program(u32, &'a [u8]),
    Erase(u32, u32),
}

impl Access<'_> {
    fn on(self, flash: &mut impl NorFlash) -> Result<(), NorFlashErrorKind> {
        match self {
            Self::Read(at, buffer) => flash.read(at, buffer),
            Self::Program(at, data) => flash.write(at, data),
            Self::Erase(from, to) => flash.erase(from, to),
        }
        .map_err(|error| error.kind())
    }
}

/// A driver on any bus.
trait Driver {
    fn perform(&mut self, access: Access<'_>) -> Result<(), NorFlashErrorKind>;

    /// Says whether the erase is then suspended.
    fn steer(&mut self, control: Control) -> Result<bool, NorFlashErrorKind>;
}

/// The calls of `BackgroundErase`.
enum Control {
    Start(u32, u32),
    Suspend,
    Resume,
    Finish,
}

impl<F: BackgroundErase> Driver for F {
    fn perform(&mut self, access: Access<'_>) -> Result<(), NorFlashErrorKind> {
        access.on(self)
    }

    fn steer(&mut self, control: Control) -> Result<bool, NorFlashErrorKind> {
        match control {
            Control::Start(from, to) => self.start_erase(from, to).map(|()| false),
            Control::Suspend => self.suspend_erase(),
            Control::Resume => self.resume_erase().map(|()| false),
            Control::Finish => self.finish_erase().map(|()| false),
        }
        .map_err(|error| error.kind())
    }
}

/// A driver with its chip. The time is the chip's own, so it includes polling.
struct Driven {
    chip: Chip,
    driver: Box<dyn Driver>,
    times: Work,
}

impl Driven {
    fn start<const LINES: u8>(part: Part, array: &Flash) -> Result<Self> {
        ensure!(part.capacity() == array.capacity(), "not a {part:?}'s size");
        let chip = Chip::with_flash(part, array.clone());
        let failed = |error| anyhow!("the driver did not start: {error:?}");
        let bus = Controller::<LINES>(chip.clone());
        let mut flash = W25::detect(bus, chip.delay()).map_err(failed)?;
        if LINES == 4 {
            let enabled = flash.set_quad_enable(true, Persistence::NonVolatile);
            enabled.map_err(failed)?;
        }
        Ok(Self {
            chip,
            driver: Box::new(flash),
            times: Work::default(),
        })
    }

    fn perform(&mut self, access: Access<'_>) -> Result<(), NorFlashErrorKind> {
        let account = match access {
            Access::Read(..) => &mut self.times.read,
            Access::Program(..) => &mut self.times.program,
            Access::Erase(..) => &mut self.times.erase,
        };
        let start = self.chip.now();
        let result = self.driver.perform(access);
        *account += (self.chip.now() - start).as_nanos() as u64;
        result
    }

    fn steer(&mut self, control: Control) -> Result<bool, NorFlashErrorKind> {
        let start = self.chip.now();
        let result = self.driver.steer(control);
        self.times.erase += (self.chip.now() - start).as_nanos() as u64;
        result
    }
}

/// An SPI controller with `LINES` data lines.
struct Controller<const LINES: u8>(Chip);

impl<const LINES: u8> Bus for Controller<LINES> {
    type Error = norlog_sim::Error;
    const DATA_LINES: Lines = match LINES {
        1 => Lines::Single,
        2 => Lines::Dual,
        _ => Lines::Quad,
    };

    fn transfer(&mut self, command: &Command, data: Data<'_>) -> Result<(), Self::Error> {
        let wired = |lines: Lines| match lines.count() {
            1 => norlog_sim::Lines::Single,
            2 => norlog_sim::Lines::Dual,
            _ => norlog_sim::Lines::Quad,
        };
        let (opcode, mode) = (command.opcode(), command.mode());
        let address = &command.address().to_be_bytes()[4 - usize::from(command.address_len())..];
        self.0.run(&mut [
            Phase::Write(norlog_sim::Lines::Single, opcode.as_slice()),
            Phase::Write(wired(command.address_lines()), address),
            Phase::Write(wired(command.address_lines()), mode.as_slice()),
            Phase::Dummy(command.dummy_clocks().into()),
            match data {
                Data::None => Phase::Dummy(0),
                Data::Read(buffer) => Phase::Read(wired(command.data_lines()), buffer),
                Data::Write(bytes) => Phase::Write(wired(command.data_lines()), bytes),
            },
        ])
    }
}

/// A blocking and async `NorFlash`. Clones share one chip.
#[derive(Clone)]
pub struct Device {
    array: Flash,
    size: u32,
    link: Link,
    driven: Option<Rc<RefCell<Driven>>>,
}

impl Device {
    /// A blank chip of `size` bytes.
    pub fn new(size: u32, link: Link) -> Result<Self> {
        let array = Flash::new(size as usize);
        let driven = match link {
            Link::Array => None,
            Link::Single | Link::Background => Some(Driven::start::<1>(Part::W25Q16BV, &array)?),
            Link::Dual => Some(Driven::start::<2>(Part::W25Q16BV, &array)?),
            Link::Quad => Some(Driven::start::<4>(Part::W25Q16BV, &array)?),
            Link::W25X16 => Some(Driven::start::<1>(Part::W25X16, &array)?),
        };
        let driven = driven.map(|driven| Rc::new(RefCell::new(driven)));
        Ok(Self {
            array,
            size,
            link,
            driven,
        })
    }

    pub fn size(&self) -> u32 {
        self.size
    }

    pub fn erases_between_calls(&self) -> bool {
        self.link == Link::Background
    }

    /// Lets the time between two calls pass, which is charged to nobody.
    pub fn rest(&self) {
        if let Some(driven) = self.driven.as_ref().filter(|_| self.erases_between_calls()) {
            driven.borrow().chip.advance(GAP);
        }
    }

    fn steer(&mut self, control: Control) -> Result<bool, NorFlashErrorKind> {
        let driven = self.driven.as_ref().ok_or(NorFlashErrorKind::Other)?;
        driven.borrow_mut().steer(control)
    }

    /// All work so far.
    pub fn work(&self) -> Work {
        let stats = self.array.stats();
        let modelled = Work {
            read: stats.read_ns,
            program: stats.program_ns,
            erase: stats.erase_ns,
            ..Work::default()
        };
        Work {
            reads: stats.reads,
            programmed: stats.bytes_programmed,
            erased: stats.bytes_erased,
            ..self.driven.as_ref().map_or(modelled, |d| d.borrow().times)
        }
    }

    pub fn erase_counts(&self) -> Vec<u32> {
        self.array.erase_counts()
    }

    /// Fails if the store or the driver got its figures by breaking a rule of the chip.
    pub fn check_rules(&self) -> Result<()> {
        let broken = self.array.violations();
        ensure!(broken.is_empty(), "flash misused: {:?}", broken[0]);
        if let Some(driven) = &self.driven {
            let broken = driven.borrow().chip.violations();
            ensure!(broken.is_empty(), "protocol violated: {:?}", broken[0]);
        }
        Ok(())
    }

    fn perform(&mut self, access: Access<'_>) -> Result<(), NorFlashErrorKind> {
        cpu::uncounted(|| match &self.driven {
            None => access.on(&mut self.array),
            Some(driven) => driven.borrow_mut().perform(access),
        })
    }
}

impl ErrorType for Device {
    type Error = NorFlashErrorKind;
}

impl ReadNorFlash for Device {
    const READ_SIZE: usize = 1;

    fn read(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), Self::Error> {
        self.perform(Access::Read(offset, bytes))
    }

    fn capacity(&self) -> usize {
        self.size as usize
    }
}

impl NorFlash for Device {
    const WRITE_SIZE: usize = 1;
    const ERASE_SIZE: usize = SECTOR as usize;

    fn erase(&mut self, from: u32, to: u32) -> Result<(), Self::Error> {
        self.perform(Access::Erase(from, to))
    }

    fn write(&mut self, offset: u32, bytes: &[u8]) -> Result<(), Self::Error> {
        self.perform(Access::Program(offset, bytes))
    }
}

impl BackgroundErase for Device {
    fn start_erase(&mut self, from: u32, to: u32) -> Result<(), Self::Error> {
        self.steer(Control::Start(from, to)).map(drop)
    }

    fn suspend_erase(&mut self) -> Result<bool, Self::Error> {
        self.steer(Control::Suspend)
    }

    fn resume_erase(&mut self) -> Result<(), Self::Error> {
        self.steer(Control::Resume).map(drop)
    }

    fn finish_erase(&mut self) -> Result<(), Self::Error> {
        self.steer(Control::Finish).map(drop)
    }
}

impl asynch::ReadNorFlash for Device {
    const READ_SIZE: usize = 1;

    async fn read(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), Self::Error> {
        self.perform(Access::Read(offset, bytes))
    }

    fn capacity(&self) -> usize {
        self.size as usize
    }
}

impl asynch::NorFlash for Device {
    const WRITE_SIZE: usize = 1;
    const ERASE_SIZE: usize = SECTOR as usize;

    async fn erase(&mut self, from: u32, to: u32) -> Result<(), Self::Error> {
        self.perform(Access::Erase(from, to))
    }

    async fn write(&mut self, offset: u32, bytes: &[u8]) -> Result<(), Self::Error> {
        self.perform(Access::Program(offset, bytes))
    }
}
