//! Another maker's chip: a simulated Winbond part with another ID and table, behind a bus that
//! holds the driver to what is safe on any chip.

use std::time::Duration;

use embedded_hal::spi::{ErrorType, Operation, SpiDevice};
use norlog_sim::{Chip, Delay};
use norlog_w25::W25;

use crate::bench::*;

pub const ID: [u8; 3] = [0xC2, 0x28, 0x17];

pub type Error = norlog_w25::Error<norlog_sim::Error>;
pub type Driver = W25<Foreign, Delay>;

const SAFE: [u8; 18] = [
    0x02, 0x04, 0x05, 0x06, 0x0B, 0x0C, 0x12, 0x20, 0x21, 0x5A, 0x9F, 0xAB, 0xB9, 0xD7, 0xD8, 0xDC,
    0xE9, 0xFF,
];

pub fn bench(sim: Sim, table: &[u8]) -> Bench {
    let chip = Bench::new(sim);
    chip.set_jedec_id(ID);
    chip.set_sfdp(table);
    chip
}

pub fn detect(chip: &Bench) -> Result<Driver, Error> {
    W25::detect(Foreign::new(chip), chip.delay())
}

#[derive(Debug)]
pub struct Foreign {
    chip: Chip,
    /// The chip's opcode for 20h.
    pub sector_opcode: u8,
    /// How long it needs after a release from power-down.
    pub wake: Duration,
    awake_at: Duration,
}

impl Foreign {
    pub fn new(chip: &Bench) -> Self {
        Self {
            chip: chip.spi(),
            sector_opcode: 0x20,
            wake: Duration::from_micros(35),
            awake_at: Duration::ZERO,
        }
    }
}

impl ErrorType for Foreign {
    type Error = norlog_sim::Error;
}

impl SpiDevice for Foreign {
    fn transaction(&mut self, operations: &mut [Operation<'_, u8>]) -> Result<(), Self::Error> {
        let [Operation::Write([opcode, address @ ..]), ..] = operations else {
            panic!("no opcode in {operations:?}");
        };
        let opcode = *opcode;
        assert!(SAFE.contains(&opcode), "{opcode:02X}h is not safe");
        assert!(
            self.chip.now() >= self.awake_at,
            "{opcode:02X}h while waking"
        );
        if let 0x20 | 0xD7 = opcode {
            assert_eq!(opcode, self.sector_opcode);
            return self.chip.write(&[&[0x20][..], address].concat());
        }
        let was_asleep = self.chip.is_powered_down();
        self.chip.transaction(operations)?;
        if was_asleep && !self.chip.is_powered_down() {
            self.awake_at = self.chip.now() + self.wake;
        }
        Ok(())
    }
}
