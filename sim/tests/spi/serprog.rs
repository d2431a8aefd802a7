//! The serprog protocol, over a scripted stream.

use std::io::{self, Read, Write};

use norlog_sim::serve_serprog;

use super::*;

const ACK: u8 = 0x06;
const NAK: u8 = 0x15;

struct Script<'a> {
    input: &'a [u8],
    output: Vec<u8>,
}

impl Read for Script<'_> {
    /// One byte at a time, as the slowest of streams would.
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.input.read(&mut buffer[..1])
    }
}

impl Write for Script<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.output.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Returns the outcome, the replies, and the first two bytes of the chip at each save.
fn session(input: &[u8]) -> (io::Result<()>, Vec<u8>, Vec<Vec<u8>>) {
    let (mut script, mut saves) = (
        Script {
            input,
            output: Vec::new(),
        },
        Vec::new(),
    );
    let result = serve_serprog(&Chip::new(Part::W25X16), &mut script, |flash| {
        saves.push(flash.peek(0..2));
        Ok(())
    });
    (result, script.output, saves)
}

fn spi(bytes: &[u8], read: u8) -> Vec<u8> {
    [&[0x13, bytes.len() as u8, 0, 0, read, 0, 0], bytes].concat()
}

fn program(address: u32, value: u8) -> Vec<u8> {
    [spi(&[0x06], 0), spi(&at(0x02, address, &[value]), 0)].concat()
}

#[test]
fn the_handshake_offers_spi_only() {
    let (result, replies, saves) = session(&[0x00, 0x10, 0x01, 0x05, 0x12, 0x08, 0x12, 0x01]);
    assert_eq!(replies, [ACK, NAK, ACK, ACK, 1, 0, ACK, 8, ACK, NAK]);
    assert!(result.is_ok() && saves.is_empty());
}

#[test]
fn the_command_map_lists_exactly_the_commands_that_work() {
    let (_, map, _) = session(&[0x02]);
    assert_eq!(map.len(), 33);
    for command in 0..=255u8 {
        let listed = map[1 + usize::from(command / 8)] >> (command % 8) & 1 == 1;
        let (_, replies, _) = session(&[command]);
        assert_eq!(replies != [NAK], listed, "{command:#x}");
    }
}

#[test]
fn the_client_never_finds_the_chip_busy() {
    let input = [
        spi(&[0x06], 0),
        spi(&[0xC7], 0),
        spi(&[0x05], 1),
        spi(&[0x9F], 3),
    ];
    assert_eq!(
        session(&input.concat()).1,
        [ACK, ACK, ACK, 0, ACK, 0xEF, 0x30, 0x15]
    );
}

#[test]
fn changes_are_saved_on_release_and_when_the_stream_breaks() {
    let release = vec![0x15, 0];
    let input = [
        program(0, 1),
        release.clone(),
        release,
        program(1, 2),
        vec![0x13, 9],
    ];
    let (result, _, saves) = session(&input.concat());
    assert_eq!(result.unwrap_err().kind(), io::ErrorKind::UnexpectedEof);
    assert_eq!(saves, [[1, 0xFF], [1, 2]]);
}

#[test]
fn a_failed_save_is_not_acknowledged() {
    let input = [program(0, 1), vec![0x15, 0]].concat();
    let mut script = Script {
        input: &input,
        output: Vec::new(),
    };
    let result = serve_serprog(&Chip::new(Part::W25X16), &mut script, |_| {
        Err(io::Error::other("full"))
    });
    assert_eq!(result.unwrap_err().to_string(), "full");
    assert_eq!(script.output, [ACK, ACK]);
}
