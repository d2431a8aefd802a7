//! The programmer's side of flashrom's serprog protocol, version 1, with a simulated chip attached.
//!
//! Every command gets its whole reply in one write, and the chip is idle before each transaction.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::time::Duration;

use crate::{Chip, Flash, Lines, Phase};

const ACK: u8 = 0x06;
const NAK: u8 = 0x15;
const BUS_SPI: u8 = 1 << 3;

const NOP: u8 = 0x00;
const QUERY_VERSION: u8 = 0x01;
const QUERY_COMMANDS: u8 = 0x02;
const QUERY_NAME: u8 = 0x03;
const QUERY_SERIAL_BUFFER: u8 = 0x04;
const QUERY_BUSES: u8 = 0x05;
const QUERY_OPERATION_BUFFER: u8 = 0x07;
const QUERY_WRITE_LIMIT: u8 = 0x08;
const CLEAR_OPERATIONS: u8 = 0x0B;
const QUEUE_DELAY: u8 = 0x0E;
const RUN_OPERATIONS: u8 = 0x0F;
const SYNC: u8 = 0x10;
const QUERY_READ_LIMIT: u8 = 0x11;
const SET_BUS: u8 = 0x12;
const SPI_TRANSACTION: u8 = 0x13;
const SET_CLOCK: u8 = 0x14;
const SET_PINS: u8 = 0x15;

/// One bit for each command above.
const COMMANDS: u32 = 0b11_1111_1100_1001_1011_1111;

/// Serves `chip` to one client, such as `flashrom -p serprog:ip=127.0.0.1:PORT`, until it hangs up.
///
/// The client never waits for simulated time: the chip finishes its work at once, and so do the
/// delays that the client asks for.
///
/// `save` is called, if the array has been written since its last call, when the client lets go of
/// the chip and again when the stream ends for any reason. flashrom waits for the first of these,
/// so what `save` stores is in place by the time that flashrom exits.
///
/// # Errors
///
/// Those of the stream and of `save`, and `UnexpectedEof` if the stream ends inside a command.
pub fn serve_serprog(
    chip: &Chip,
    stream: impl Read + Write,
    mut save: impl FnMut(&Flash) -> io::Result<()>,
) -> io::Result<()> {
    let flash = chip.flash();
    let mut saved = flash.stats().writes();
    let mut save_changes = || {
        let writes = flash.stats().writes();
        if writes != saved {
            save(&flash)?;
            saved = writes;
        }
        Ok(())
    };
    let served = serve(chip, &mut BufReader::new(stream), &mut save_changes);
    save_changes().and(served)
}

fn serve(
    chip: &Chip,
    stream: &mut BufReader<impl Read + Write>,
    save: &mut dyn FnMut() -> io::Result<()>,
) -> io::Result<()> {
    chip.settle();
    while !stream.fill_buf()?.is_empty() {
        let reply = reply(chip, stream, save)?;
        stream.get_mut().write_all(&reply)?;
        stream.get_mut().flush()?;
    }
    Ok(())
}

/// Reads a little-endian number of `len` bytes.
fn number(input: &mut dyn Read, len: usize) -> io::Result<u32> {
    let mut bytes = [0; 4];
    input.read_exact(&mut bytes[..len])?;
    Ok(u32::from_le_bytes(bytes))
}

/// Reads one command and obeys it.
fn reply(
    chip: &Chip,
    input: &mut dyn Read,
    save: &mut dyn FnMut() -> io::Result<()>,
) -> io::Result<Vec<u8>> {
    let ack = |payload: &[u8]| [&[ACK], payload].concat();
    Ok(match number(input, 1)? as u8 {
        NOP | CLEAR_OPERATIONS | RUN_OPERATIONS => ack(&[]),
        QUERY_VERSION => ack(&[1, 0]),
        QUERY_COMMANDS => ack(&[&COMMANDS.to_le_bytes()[..], &[0; 28]].concat()),
        QUERY_NAME => ack(b"norlog-sim\0\0\0\0\0\0"),
        QUERY_SERIAL_BUFFER | QUERY_OPERATION_BUFFER => ack(&[0xFF, 0xFF]),
        QUERY_BUSES => ack(&[BUS_SPI]),
        // 64 KiB. Longer transactions work too.
        QUERY_WRITE_LIMIT | QUERY_READ_LIMIT => ack(&[0, 0, 1]),
        QUEUE_DELAY => {
            chip.advance(Duration::from_micros(number(input, 4)?.into()));
            ack(&[])
        }
        SYNC => vec![NAK, ACK],
        SET_BUS if number(input, 1)? as u8 & BUS_SPI != 0 => ack(&[]),
        SPI_TRANSACTION => transaction(chip, input)?,
        SET_CLOCK => match number(input, 4)? {
            0 => vec![NAK],
            hz => {
                chip.set_clock_hz(hz);
                ack(&hz.to_le_bytes())
            }
        },
        SET_PINS => {
            if number(input, 1)? == 0 {
                save()?;
            }
            ack(&[])
        }
        _ => vec![NAK],
    })
}

fn transaction(chip: &Chip, input: &mut dyn Read) -> io::Result<Vec<u8>> {
    let mut sent = vec![0; number(input, 3)? as usize];
    let mut reply = vec![ACK; 1 + number(input, 3)? as usize];
    input.read_exact(&mut sent)?;
    let result = chip.run(&mut [
        Phase::Write(Lines::Single, &sent),
        Phase::Read(Lines::Single, &mut reply[1..]),
    ]);
    chip.settle();
    Ok(result.map_or(vec![NAK], |()| reply))
}
