//! Detects the board's flash chip and shows what the driver makes of it.
//!
//! It then **erases** and programs the last 68 KiB, and shows the instructions that this took.

#![no_std]
#![no_main]

use core::cell::RefCell;

use board::{Board, Spi, println};
use embedded_hal::spi::ErrorKind;
use heapless::Vec;
use norlog_w25::{Bus, Command, Data, Error, Lines, W25};

const MARK: &[u8] = b"the end of the chip";

/// The opcodes of the instructions with an address, each when it differs from the last.
type Opcodes = RefCell<Vec<u8, 16>>;

struct Watched<'a>(Spi, &'a Opcodes);

impl Bus for Watched<'_> {
    type Error = ErrorKind;
    const DATA_LINES: Lines = Lines::Single;

    fn transfer(&mut self, command: &Command, data: Data<'_>) -> Result<(), ErrorKind> {
        let mut opcodes = self.1.borrow_mut();
        if let Some(opcode) = command.opcode()
            && command.address_len() > 0
            && opcodes.last() != Some(&opcode)
        {
            opcodes.push(opcode).map_err(|_| ErrorKind::Overrun)?;
        }
        self.0.set_four_byte_addresses(command.address_len() == 4);
        self.0.transfer(command, data)
    }
}

#[cortex_m_rt::entry]
fn main() -> ! {
    let board = Board::take().expect("nothing else takes the board");
    if let Err(error) = probe(board) {
        println!("failed: {}", error);
    }
    board::reset()
}

fn probe(board: Board) -> Result<(), Error<ErrorKind>> {
    let opcodes = Opcodes::default();
    let mut flash = W25::detect(Watched(board.spi, &opcodes), board.delay)?;
    let (name, end) = (flash.part().name(), flash.part().size());
    println!("{}: {}, {} KiB", flash.jedec_id()?, name, end / 1024);

    opcodes.take();
    flash.erase(end.saturating_sub(68 * 1024), end)?;
    flash.write(end - MARK.len() as u32, MARK)?;
    println!("opcodes: {:02X?}", opcodes.take());
    println!("power-down: {:?}", flash.power_down());
    Ok(())
}
