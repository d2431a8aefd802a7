//! A chip as loose as QEMU's W25X16: never busy, WEL stays set, the dummy byte counts only if it is
//! written, and the byte after an unknown opcode is a new command.

use std::convert::Infallible;

use embedded_hal::delay::DelayNs;
use embedded_hal::spi::{ErrorType, Operation, SpiDevice};
use norlog_w25::{Error, W25};

use crate::bench::{KIB, MIB, NonVolatile, pattern};

#[derive(Debug)]
struct Loose {
    memory: Vec<u8>,
    status: u8,
}

impl Loose {
    fn obey(&mut self, sent: &[u8], reply: &mut [u8]) {
        let address = |a, b, c| u32::from_be_bytes([0, a, b, c]) as usize;
        match *sent {
            [] => {}
            [0x06] => self.status |= 2,
            [0x04] => self.status &= !2,
            [0x05] => reply.fill(self.status),
            [0x9F] => reply.copy_from_slice(&[0xEF, 0x30, 0x15]),
            [0x01, bits] => self.status = bits & 0x9C,
            [0x0B, a, b, c, _] => {
                reply.copy_from_slice(&self.memory[address(a, b, c)..][..reply.len()])
            }
            [0x02, a, b, c, ref data @ ..] => {
                let cells = self.memory[address(a, b, c)..].iter_mut();
                cells.zip(data).for_each(|(cell, byte)| *cell &= byte);
            }
            [0x20, a, b, c] => self.memory[address(a, b, c)..][..4 << 10].fill(0xFF),
            [0xD8, a, b, c] => self.memory[address(a, b, c)..][..64 << 10].fill(0xFF),
            [0xFF | 0xAB, ref rest @ ..] => self.obey(rest, reply),
            _ => panic!("the emulator would misread {sent:02X?}"),
        }
    }
}

impl ErrorType for Loose {
    type Error = Infallible;
}

impl SpiDevice for Loose {
    fn transaction(&mut self, operations: &mut [Operation<'_, u8>]) -> Result<(), Infallible> {
        match operations {
            [Operation::Write(header)] => self.obey(header, &mut []),
            [Operation::Write(header), Operation::Read(reply)] => self.obey(header, reply),
            [Operation::Write(header), Operation::Write(data)] => {
                self.obey(&[*header, *data].concat(), &mut [])
            }
            other => panic!("unexpected {other:?}"),
        }
        Ok(())
    }
}

struct NoDelay;

impl DelayNs for NoDelay {
    fn delay_ns(&mut self, _: u32) {}
}

#[test]
fn a_chip_that_is_never_busy_works() {
    let mut chip = Loose {
        memory: vec![0; 2 * MIB as usize],
        status: 0,
    };
    let mut flash = W25::detect(&mut chip, NoDelay).unwrap();
    flash.erase(0, 68 * KIB).unwrap();
    flash.write(100, &pattern(700)).unwrap();
    let mut buffer = [0; 700];
    flash.read(100, &mut buffer).unwrap();
    assert_eq!(buffer[..], pattern(700));

    flash.set_protected_range(0..0, NonVolatile).unwrap();
    flash
        .set_protected_range(MIB..2 * MIB, NonVolatile)
        .unwrap();
    assert_eq!(flash.write(MIB, &[0]), Err(Error::Protected));
    assert_eq!(
        flash.set_protected_range(0..MIB, NonVolatile),
        Err(Error::Refused),
        "TB is dropped"
    );
}
