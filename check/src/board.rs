//! The simulated hardware, and the one flash type through which every test's store reaches it.
//!
//! The port also ends a call that never would, and can record the board just before each write, so
//! that a sweep tears every write of a workload without running the workload again.

use std::cell::{Cell, RefCell};
use std::ops::Range;
use std::rc::Rc;
use std::time::Duration;

use embedded_storage::nor_flash::{self as blocking, NorFlashError, NorFlashErrorKind};
use embedded_storage_async::nor_flash as asynch;
use norlog_sim::{Chip, Delay, Flash, Geometry, Rule, Tear, Violation, block_on};
use norlog_w25::W25;

use crate::Setup;
use crate::history::{Entry, History};

/// Why a flash call, or a whole call to the store, did not end well.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Trouble {
    /// The bare array failed.
    Array(norlog_sim::Error),
    /// The driver failed.
    Driver(norlog_w25::Error<norlog_sim::Error>),
    /// The test dropped the future.
    Dropped,
}

impl NorFlashError for Trouble {
    fn kind(&self) -> NorFlashErrorKind {
        match self {
            Self::Array(error) => error.kind(),
            Self::Driver(error) => error.kind(),
            Self::Dropped => NorFlashErrorKind::Other,
        }
    }
}

/// A journal sector starts with a header this long, 3 void marks, the seal marks and the guard.
const HEADER_LEN: u32 = 62;

/// Bits of the first and the second status register.
const BUSY: u8 = 1;
const SUSPENDED: u8 = 0x80;

/// An array, with or without an SPI chip in front of it.
pub(crate) struct Board {
    pub setup: Setup,
    pub flash: Flash,
    chip: Option<Chip>,
    pub tap: Rc<Tap>,
}

/// What a board's ports tell the test.
#[derive(Default)]
pub(crate) struct Tap {
    /// Flash calls since the test last cleared the count.
    pub calls: Cell<u64>,
    /// Programs and erases that have been asked for.
    issued: Cell<u64>,
    /// The writes so far, while they are being recorded.
    pub writes: RefCell<Option<Vec<Moment>>>,
    pub history: RefCell<History>,
}

/// A board that is about to be written.
pub(crate) struct Moment {
    before: Board,
    pub range: Range<u32>,
    /// `None` for an erase.
    pub data: Option<Vec<u8>>,
}

impl Moment {
    /// The board after a cut in the write's `nth` instruction, if it takes that many.
    pub fn tear(&self, nth: u64, tear: Tear, seed: u64) -> Option<Board> {
        use blocking::NorFlash;

        let board = self.before.fork();
        board.flash.set_seed(seed);
        board.flash.require_aligned_buffers(false);
        board.flash.cut_at(nth, tear);
        let mut port = board.port::<1>(false);
        let result = match &self.data {
            Some(data) => port.write(self.range.start, data),
            None => port.erase(self.range.start, self.range.end),
        };
        board.flash.require_aligned_buffers(board.chip.is_none());
        result.is_err().then_some(board)
    }
}

impl Board {
    pub fn new(setup: Setup, seed: u64) -> Self {
        let [capacity, write, erase] =
            [setup.capacity(), setup.write_size, setup.sector_size].map(|n| n as usize);
        let flash = Flash::with_geometry(Geometry::new(capacity, write, erase, 1));
        flash.set_seed(seed);
        flash.set_partition(setup.range());
        flash.require_finished_erases(true);
        flash.require_aligned_buffers(setup.chip.is_none());
        let chip = setup.chip.map(|(part, timing)| {
            let chip = Chip::with_flash(part, flash.clone());
            chip.set_timing(timing);
            chip
        });
        Self {
            setup,
            flash,
            chip,
            tap: Rc::default(),
        }
    }

    pub fn fork(&self) -> Self {
        let chip = self.chip.as_ref().map(Chip::fork);
        Self {
            setup: self.setup,
            flash: chip.as_ref().map_or_else(|| self.flash.fork(), Chip::flash),
            chip,
            tap: Rc::default(),
        }
    }

    pub fn note(&self, entry: Entry) {
        self.tap.history.borrow_mut().note(entry);
    }

    pub fn power_cycle(&self) {
        self.note(Entry::Boot);
        match &self.chip {
            Some(chip) => chip.power_cycle(),
            None => self.flash.power_on(),
        }
    }

    /// Programs and erases so far. One that runs in the background counts from its start.
    pub fn writes(&self) -> u64 {
        self.tap.issued.get()
    }

    /// Lets time pass between two calls.
    pub fn rest(&self, time: Duration) {
        self.chip.iter().for_each(|chip| chip.advance(time));
    }

    /// Whether an erase is running or suspended.
    pub fn is_erasing(&self) -> bool {
        let has_work = |[first, second, _]: [u8; 3]| first & BUSY != 0 || second & SUSPENDED != 0;
        self.chip.iter().any(|chip| has_work(chip.status()))
    }

    /// The first rule of the array or of the SPI protocol that was broken since the last call.
    pub fn take_violation(&self, worn: bool) -> Option<String> {
        let mut array = self.flash.take_violations();
        // The store voids a header that a cut erase may have spared, just before it erases again.
        // Those marks are all that it may program into a half-erased sector.
        let is_void = |violation: &&Violation| {
            let (setup, op) = (self.setup, violation.op);
            let (unit, seals) = (setup.write_size, if setup.write_size <= 8 { 12 } else { 8 });
            let mark =
                (op.address % setup.sector_size / unit).checked_sub(HEADER_LEN.div_ceil(unit));
            let in_header = mark.is_some_and(|mark| mark < 3 || mark == 3 + seals);
            let is_mark = op.len == setup.write_size as usize;
            violation.rule == Rule::UnfinishedErase && in_header && is_mark
        };
        let voids: Vec<_> = array.iter().filter(is_void).map(|void| void.op).collect();
        array.retain(|violation| !voids.contains(&violation.op));
        // A program that a worn sector missed altogether cannot be told from none.
        array.retain(|violation| !(worn && violation.rule == Rule::SecondProgram));
        let bus = self.chip.iter().flat_map(Chip::take_violations).next();
        let array = array.first().map(|violation| format!("{violation:x?}"));
        array.or(bus.map(|incident| format!("{incident:x?}")))
    }

    pub fn has_chip(&self) -> bool {
        self.chip.is_some()
    }

    /// Starts the firmware's flash driver.
    pub fn port<const READ: usize>(&self, asynch: bool) -> Port<READ> {
        let link = match self.chip.clone() {
            None => Link::Array(self.flash.clone()),
            Some(chip) => {
                chip.reset_mcu();
                let delay = chip.delay();
                let link = match asynch {
                    true => block_on(AsyncW25::detect(chip, delay)).map(Link::AsyncDriver),
                    false => W25::detect(chip, delay).map(Link::Driver),
                };
                link.expect("the driver starts on a healthy chip")
            }
        };
        let board = Self {
            setup: self.setup,
            flash: self.flash.clone(),
            chip: self.chip.clone(),
            tap: self.tap.clone(),
        };
        Port { board, link }
    }
}

type AsyncW25 = norlog_w25::asynch::W25<Chip, Delay>;

enum Link {
    Array(Flash),
    Driver(W25<Chip, Delay>),
    AsyncDriver(AsyncW25),
}

/// The store's flash. A blocking store never has an async driver, nor the other way round.
pub(crate) struct Port<const READ: usize> {
    board: Board,
    link: Link,
}

/// No call to the store needs this many flash calls on the volumes that the tests use.
const RUNAWAY: u64 = 20_000_000;

impl<const READ: usize> Port<READ> {
    fn count(&self) {
        let calls = &self.board.tap.calls;
        calls.set(calls.get() + 1);
        assert!(calls.get() < RUNAWAY, "the call does not end");
    }

    fn before_read(&self, offset: u32, len: usize) {
        self.count();
        let aligned = (offset as usize | len).is_multiple_of(READ);
        assert!(aligned, "a read of {len} B at {offset:#x} is misaligned");
    }

    fn before_write(&self, range: Range<u32>, data: Option<&[u8]>) {
        self.count();
        self.board.tap.issued.set(self.board.writes() + 1);
        self.board.note(match data {
            Some(_) => Entry::Program(range.start, range.len()),
            None => Entry::Erase(range.start, range.len()),
        });
        if let Some(writes) = &mut *self.board.tap.writes.borrow_mut() {
            writes.push(Moment {
                before: self.board.fork(),
                range,
                data: data.map(<[u8]>::to_vec),
            });
        }
    }
}

macro_rules! forward {
    ($port:ident, $driver:ident, $method:path, ($($arg:ident),*) $(.$wait:tt)?) => {
        match &mut $port.link {
            Link::Array(flash) => $method(flash, $($arg),*)$(.$wait)?.map_err(Trouble::Array),
            Link::$driver(driver) => $method(driver, $($arg),*)$(.$wait)?.map_err(Trouble::Driver),
            _ => unreachable!("the driver is of the store's kind"),
        }
    };
}

impl<const READ: usize> blocking::ErrorType for Port<READ> {
    type Error = Trouble;
}

impl<const READ: usize> blocking::ReadNorFlash for Port<READ> {
    const READ_SIZE: usize = READ;

    fn read(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), Trouble> {
        self.before_read(offset, bytes.len());
        forward!(self, Driver, blocking::ReadNorFlash::read, (offset, bytes))
    }

    fn capacity(&self) -> usize {
        self.board.setup.capacity() as usize
    }
}

impl<const READ: usize> blocking::NorFlash for Port<READ> {
    const WRITE_SIZE: usize = 1;
    const ERASE_SIZE: usize = 4096;

    fn erase(&mut self, from: u32, to: u32) -> Result<(), Trouble> {
        self.before_write(from..to, None);
        forward!(self, Driver, blocking::NorFlash::erase, (from, to))
    }

    fn write(&mut self, offset: u32, bytes: &[u8]) -> Result<(), Trouble> {
        self.before_write(offset..offset + bytes.len() as u32, Some(bytes));
        forward!(self, Driver, blocking::NorFlash::write, (offset, bytes))
    }
}

impl<const READ: usize> asynch::ReadNorFlash for Port<READ> {
    const READ_SIZE: usize = READ;

    async fn read(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), Trouble> {
        self.before_read(offset, bytes.len());
        forward!(
            self,
            AsyncDriver,
            asynch::ReadNorFlash::read,
            (offset, bytes).await
        )
    }

    fn capacity(&self) -> usize {
        self.board.setup.capacity() as usize
    }
}

impl<const READ: usize> asynch::NorFlash for Port<READ> {
    const WRITE_SIZE: usize = 1;
    const ERASE_SIZE: usize = 4096;

    async fn erase(&mut self, from: u32, to: u32) -> Result<(), Trouble> {
        self.before_write(from..to, None);
        forward!(self, AsyncDriver, asynch::NorFlash::erase, (from, to).await)
    }

    async fn write(&mut self, offset: u32, bytes: &[u8]) -> Result<(), Trouble> {
        self.before_write(offset..offset + bytes.len() as u32, Some(bytes));
        forward!(
            self,
            AsyncDriver,
            asynch::NorFlash::write,
            (offset, bytes).await
        )
    }
}

macro_rules! background_erase {
    ($trait:path, $driver:ident $(, $async:ident, $wait:tt)?) => {
        impl<const READ: usize> $trait for Port<READ> {
            $($async)? fn start_erase(&mut self, from: u32, to: u32) -> Result<(), Trouble> {
                self.before_write(from..to, None);
                <_ as $trait>::start_erase(driver!(self, $driver), from, to)$(.$wait)?.map_err(Trouble::Driver)
            }

            $($async)? fn suspend_erase(&mut self) -> Result<bool, Trouble> {
                <_ as $trait>::suspend_erase(driver!(self, $driver))$(.$wait)?.map_err(Trouble::Driver)
            }

            $($async)? fn resume_erase(&mut self) -> Result<(), Trouble> {
                <_ as $trait>::resume_erase(driver!(self, $driver))$(.$wait)?.map_err(Trouble::Driver)
            }

            $($async)? fn finish_erase(&mut self) -> Result<(), Trouble> {
                <_ as $trait>::finish_erase(driver!(self, $driver))$(.$wait)?.map_err(Trouble::Driver)
            }
        }
    };
}

macro_rules! driver {
    ($port:ident, $driver:ident) => {
        match &mut $port.link {
            Link::$driver(driver) => driver,
            _ => unreachable!("only a chip erases in the background"),
        }
    };
}

background_erase!(norlog_erase::BackgroundErase, Driver);
background_erase!(
    norlog_erase::asynch::BackgroundErase,
    AsyncDriver,
    async,
    await
);
