//! The test bench: a chip that must end each test without a protocol violation.

use std::ops::{Deref, Range};
use std::time::Duration;

use norlog_sim::{Chip, Delay, block_on};
use norlog_w25::{Part, W25, asynch};

pub use crate::bus::{PARTS, Wide};
pub use norlog_sim::Part as Sim;
pub use norlog_w25::Persistence::{NonVolatile, Volatile};

pub const KIB: u32 = 1024;
pub const MIB: u32 = 1024 * KIB;

pub struct Bench(Chip);

impl Bench {
    pub fn new(part: Sim) -> Self {
        let chip = Chip::new(part);
        chip.flash().allow_multiwrite(true);
        chip.flash().set_pending(true);
        chip.set_tracing(true);
        Self(chip)
    }

    pub fn spi(&self) -> Chip {
        self.0.clone()
    }

    fn named_part(&self) -> &'static Part {
        let (_, part) = PARTS
            .iter()
            .find(|(_, part)| part.name() == self.part().name())
            .unwrap();
        part
    }

    pub fn detected(&self) -> W25<Chip, Delay> {
        W25::detect(self.spi(), self.delay()).unwrap()
    }

    pub fn named(&self) -> W25<Chip, Delay> {
        W25::new(self.spi(), self.delay(), self.named_part()).unwrap()
    }

    pub fn wide<const A: u8, const D: u8>(&self) -> W25<Wide<A, D>, Delay> {
        W25::new(Wide(self.spi()), self.delay(), self.named_part()).unwrap()
    }

    pub fn asynch(&self) -> asynch::W25<Chip, Delay> {
        block_on(asynch::W25::new(
            self.spi(),
            self.delay(),
            self.named_part(),
        ))
        .unwrap()
    }

    pub fn peek(&self, range: Range<u32>) -> Vec<u8> {
        self.flash().peek(range)
    }

    /// What `call` returns, and the opcodes that it sends apart from status reads and write latches.
    pub fn sent<T>(&self, call: impl FnOnce() -> T) -> (T, Vec<u8>) {
        self.take_trace();
        let result = call();
        let opcodes = self.take_trace().into_iter().map(|command| command.opcode);
        let routine = [0x04, 0x05, 0x06, 0x15, 0x35];
        (
            result,
            opcodes.filter(|opcode| !routine.contains(opcode)).collect(),
        )
    }

    pub fn timed(&self, call: impl FnOnce()) -> Duration {
        let start = self.now();
        call();
        self.now() - start
    }
}

impl Deref for Bench {
    type Target = Chip;

    fn deref(&self) -> &Chip {
        &self.0
    }
}

impl Drop for Bench {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            assert_eq!(self.violations(), [], "{:?}", self.0);
            assert_eq!(self.flash().violations(), [], "{:?}", self.0);
        }
    }
}

/// Bytes that are never FFh and do not repeat with the page size.
pub fn pattern(len: usize) -> Vec<u8> {
    (0..len).map(|index| (index % 251) as u8).collect()
}
