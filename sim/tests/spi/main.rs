//! The SPI chip, driven with raw instructions. Expected values are written out from the datasheets.

mod lines;
mod power;
mod protection;
mod serprog;
mod sfdp;
mod status;
mod suspend;
mod writes;

use std::time::Duration;

use embedded_hal::spi::{Operation, SpiDevice};
use norlog_sim::{Bus, Chip, Error, Misread, Part, Reason, block_on, poll_then_drop};

const BUSY: u8 = 1;
const WEL: u8 = 2;

fn us(micros: u64) -> Duration {
    Duration::from_micros(micros)
}

fn send(chip: &Chip, bytes: &[u8]) {
    chip.clone().write(bytes).unwrap();
}

fn ask(chip: &Chip, bytes: &[u8], len: usize) -> Vec<u8> {
    let mut answer = vec![0; len];
    let mut operations = [Operation::Write(bytes), Operation::Read(&mut answer)];
    chip.clone().transaction(&mut operations).unwrap();
    answer
}

/// Sends a write enable and an instruction.
fn begin(chip: &Chip, bytes: &[u8]) {
    send(chip, &[0x06]);
    send(chip, bytes);
}

/// Sends a write enable and an instruction, and waits for it.
fn complete(chip: &Chip, bytes: &[u8]) {
    begin(chip, bytes);
    chip.settle();
}

fn at(opcode: u8, address: u32, data: &[u8]) -> Vec<u8> {
    [&[opcode], &address.to_be_bytes()[1..], data].concat()
}

fn at4(opcode: u8, address: u32, data: &[u8]) -> Vec<u8> {
    [&[opcode], &address.to_be_bytes()[..], data].concat()
}

fn byte(chip: &Chip, address: u32) -> u8 {
    chip.flash().peek(address..address + 1)[0]
}

/// The violations and then the refusals since the last call.
fn incidents(chip: &Chip) -> Vec<Reason> {
    let all = [chip.take_violations(), chip.take_refusals()].concat();
    all.iter().map(|incident| incident.reason).collect()
}

#[test]
fn every_part_gives_its_ids() {
    let parts = [
        ("W25X05CL", 64, [0x30, 0x10], 0x05),
        ("W25X20CL", 256, [0x30, 0x12], 0x11),
        ("W25X16", 2048, [0x30, 0x15], 0x14),
        ("W25X32", 4096, [0x30, 0x16], 0x15),
        ("W25X32BV", 4096, [0x30, 0x16], 0x15),
        ("W25X64", 8192, [0x30, 0x17], 0x16),
        ("W25Q16BV", 2048, [0x40, 0x15], 0x14),
        ("W25Q32JV", 4096, [0x40, 0x16], 0x15),
        ("W25Q64JV", 8192, [0x40, 0x17], 0x16),
        ("W25Q128JV", 16384, [0x40, 0x18], 0x17),
        ("w25q256jv", 32768, [0x40, 0x19], 0x18),
    ];
    assert_eq!(parts.len(), Part::ALL.len());
    for (name, kib, [kind, size], device) in parts {
        let chip = Chip::new(Part::by_name(name).unwrap());
        assert_eq!(chip.flash().capacity(), kib * 1024);
        assert_eq!(ask(&chip, &[0x9F], 3), [0xEF, kind, size]);
        assert_eq!(ask(&chip, &[0xAB, 0, 0, 0], 2), [device; 2]);
        assert_eq!(ask(&chip, &[0x90, 0, 0, 0], 3), [0xEF, device, 0xEF]);
        assert_eq!(ask(&chip, &[0x90, 0, 0, 1], 2), [device, 0xEF]);
        assert_eq!(incidents(&chip), []);
    }
    assert_eq!(Part::by_name("W25X"), None);
    assert_eq!(
        Part::W25Q64JV.im_version().unwrap().jedec_id(),
        [0xEF, 0x70, 0x17]
    );
    assert_eq!(Part::W25Q16BV.im_version(), None);
}

#[test]
fn a_part_ignores_the_instructions_that_it_lacks() {
    // The counts that the datasheets give, with C7h and 60h as two and without FFh.
    let counts = [
        (Part::W25X16, 15),
        (Part::W25X32BV, 17),
        (Part::W25X20CL, 21),
        (Part::W25Q16BV, 29),
    ];
    for (part, count) in counts {
        assert_eq!(
            (0..=255).filter(|&opcode| part.supports(opcode)).count(),
            count
        );
    }
    for (part, answer, noted) in [
        (Part::W25X32BV, [0xFF; 8], vec![Reason::UnknownOpcode]),
        (Part::W25X05CL, [1, 2, 3, 4, 5, 6, 7, 8], vec![]),
    ] {
        let chip = Chip::new(part);
        chip.set_unique_id(0x0102_0304_0506_0708);
        assert_eq!(ask(&chip, &[0x4B, 0, 0, 0, 0], 8), answer);
        assert_eq!(incidents(&chip), noted);
    }
}

#[test]
fn only_security_registers_and_burst_wrap_are_not_simulated() {
    let missing = (0..=255).filter(|&opcode| {
        let chip = Chip::new(Part::W25Q256JV);
        ask(&chip, &[opcode], 1);
        incidents(&chip) == [Reason::NotSimulated]
    });
    assert_eq!(missing.collect::<Vec<_>>(), [0x42, 0x44, 0x48, 0x77]);
}

#[test]
fn every_kind_of_spi_operation_carries_the_same_bytes() {
    let mut chip = Chip::new(Part::W25X16);
    let mut in_place = [0x9F, 0, 0, 0];
    chip.transfer_in_place(&mut in_place).unwrap();
    assert_eq!(in_place, [0xFF, 0xEF, 0x30, 0x15]);
    let mut longer = [0; 4];
    chip.transfer(&mut longer, &[0x9F]).unwrap();
    assert_eq!(longer, in_place);
    let (mut shorter, mut last) = ([0; 2], [0]);
    let mut operations = [
        Operation::Transfer(&mut shorter, &[0x9F, 0, 0]),
        Operation::Write(&[]),
        Operation::DelayNs(5),
        Operation::Read(&mut last),
    ];
    chip.transaction(&mut operations).unwrap();
    assert_eq!((shorter, last), ([0xFF, 0xEF], [0x15]));
    chip.transaction(&mut []).unwrap();
    assert_eq!(incidents(&chip), []);
}

#[test]
fn time_passes_with_transactions_and_delays() {
    use embedded_hal::delay::DelayNs;
    let chip = Chip::new(Part::W25Q16BV);
    ask(&chip, &at(0x0B, 0, &[0]), 95);
    assert_eq!(chip.now(), us(1 + 16));
    chip.delay().delay_ms(5000);
    chip.set_clock_hz(8_000_000);
    ask(&chip, &[0x05], 1);
    assert_eq!(chip.now(), us(17 + 5_000_000 + 3));
    assert_eq!(chip.transactions(), 2);
}

#[test]
fn a_clock_above_the_limit_is_a_violation() {
    let chip = Chip::new(Part::W25X16);
    ask(&chip, &at(0x0B, 0, &[0]), 1);
    ask(&chip, &at(0x03, 0, &[]), 1);
    assert_eq!(incidents(&chip), [Reason::ClockTooFast]);
    chip.set_clock_hz(33_000_000);
    ask(&chip, &at(0x03, 0, &[]), 1);
    assert_eq!(incidents(&chip), []);
    chip.set_clock_hz(51_000_000);
    ask(&chip, &[0x05], 1);
    assert_eq!(incidents(&chip), [Reason::ClockTooFast]);
}

#[test]
fn a_stuck_bus_reaches_no_chip() {
    for (bus, level) in [(Bus::StuckHigh, 0xFF), (Bus::StuckLow, 0)] {
        let chip = Chip::new(Part::W25X16);
        chip.set_bus(bus);
        send(&chip, &[0x06]);
        assert_eq!(ask(&chip, &[0x9F], 3), [level; 3]);
        assert_eq!(chip.status(), [0; 3]);
        assert!(chip.now() > us(2));
    }
}

#[test]
fn a_failed_transaction_may_or_may_not_arrive() {
    for (delivered, status) in [(false, 0), (true, WEL)] {
        let mut chip = Chip::new(Part::W25X16);
        chip.fail_transaction(2, delivered);
        send(&chip, &[0x04]);
        assert_eq!(chip.write(&[0x06]), Err(Error::Injected));
        assert_eq!(ask(&chip, &[0x05], 1), [status]);
    }
}

#[test]
fn bad_reads_strike_the_reads_of_the_array_and_no_other_answer() {
    let chip = Chip::new(Part::W25Q16BV);
    complete(&chip, &at(0x02, 0, b"good"));
    chip.flash().misread_at(2, 2, Misread::Zeros);
    for expected in [*b"good", [0; 4], [0; 4], *b"good"] {
        assert_eq!(ask(&chip, &[0x9F], 3), [0xEF, 0x40, 0x15]);
        assert_eq!(ask(&chip, &at(0x0B, 0, &[0]), 4), expected);
    }
    assert_eq!(chip.flash().misreads(), 2);
    assert_eq!(incidents(&chip), []);
}

#[test]
fn hold_low_deafens_the_chip_unless_qe_is_set() {
    use embedded_hal::digital::OutputPin;
    let chip = Chip::new(Part::W25Q16BV);
    chip.hold_pin().set_low().unwrap();
    assert_eq!(ask(&chip, &[0x9F], 1), [0xFF]);
    assert_eq!(incidents(&chip), [Reason::Held]);
    chip.set_status([0, 2, 0]);
    assert_eq!(ask(&chip, &[0x9F], 1), [0xEF]);
    assert!(!chip.hold_pin().is_high() && chip.wp_pin().is_high());
}

#[test]
fn async_transactions_and_delays_can_be_dropped() {
    use embedded_hal_async::{delay::DelayNs, spi::SpiDevice};
    let mut chip = Chip::new(Part::W25X16);
    chip.flash().set_pending(true);
    for (polls, status) in [(1, 0), (2, WEL)] {
        assert_eq!(
            poll_then_drop(polls, SpiDevice::write(&mut chip, &[0x06])),
            None
        );
        assert_eq!(chip.status()[0], status);
    }
    let before = chip.now();
    assert_eq!(poll_then_drop(1, chip.delay().delay_us(9)), None);
    block_on(chip.delay().delay_us(7));
    assert_eq!(chip.now() - before, us(7));
}

#[test]
fn the_trace_lists_opcodes_and_addresses() {
    let chip = Chip::new(Part::W25X16);
    chip.set_tracing(true);
    begin(&chip, &at(0x20, 0x1234, &[]));
    let trace: Vec<_> = chip
        .take_trace()
        .iter()
        .map(|c| (c.opcode, c.address, c.clocks))
        .collect();
    assert_eq!(trace, [(0x06, None, 8), (0x20, Some(0x1234), 32)]);
}
