//! Dual and quad instructions, continuous read mode, and hosts that get the framing wrong.

use norlog_sim::Lines::{self, Dual, Quad, Single};
use norlog_sim::Phase::{Dummy, Read, Write};

use super::*;

const DATA: [u8; 4] = [0x12, 0x34, 0x56, 0x78];

/// An opcode, the lines of its address, its dummy clocks and the lines of its data.
type Form = (u8, Lines, u32, Lines);
const DUAL_IO: Form = (0xBB, Dual, 0, Dual);
const QUAD_IO: Form = (0xEB, Quad, 4, Quad);

fn chip_with_data(part: Part) -> Chip {
    let chip = Chip::new(part);
    chip.set_status([0, 2, 0]);
    complete(&chip, &at(0x02, 0x120, &DATA));
    chip
}

/// In continuous read mode the opcode is left out.
fn read(
    chip: &Chip,
    (opcode, address_lines, dummy, lines): Form,
    address: u32,
    mode: u8,
) -> [u8; 4] {
    let (bytes, mut data) = (at(opcode, address, &[mode]), [0; 4]);
    chip.run(&mut [
        Write(Single, &bytes[..usize::from(!chip.is_in_continuous_read())]),
        Write(
            address_lines,
            &bytes[1..4 + usize::from(address_lines != Single)],
        ),
        Dummy(dummy),
        Read(lines, &mut data),
    ])
    .unwrap();
    data
}

#[test]
fn every_read_gives_the_data_in_its_own_number_of_clocks() {
    let chip = chip_with_data(Part::W25Q16BV);
    for (form, clocks) in [
        ((0x03, Single, 0, Single), 64),
        ((0x0B, Single, 8, Single), 72),
        ((0x3B, Single, 8, Dual), 56),
        ((0x6B, Single, 8, Quad), 48),
        (DUAL_IO, 40),
        (QUAD_IO, 28),
        ((0xE7, Quad, 2, Quad), 26),
        ((0xE3, Quad, 0, Quad), 24),
    ] {
        let before = chip.now();
        assert_eq!(read(&chip, form, 0x120, 0xFF), DATA);
        assert_eq!(
            chip.now() - before,
            Duration::from_nanos(1000 + 20 * clocks)
        );
    }
    for form in [(0x92, Dual, 0, Dual), (0x94, Quad, 4, Quad)] {
        assert_eq!(read(&chip, form, 0, 0xF0), [0xEF, 0x14, 0xEF, 0x14]);
    }
    assert_eq!(incidents(&chip), []);
    read(&chip, (0xE7, Quad, 2, Quad), 0x121, 0xFF);
    read(&chip, (0xE3, Quad, 0, Quad), 0x128, 0xFF);
    read(&chip, (0x92, Dual, 0, Dual), 0, 0);
    assert_eq!(
        incidents(&chip),
        [Reason::BadAddress, Reason::BadAddress, Reason::BadModeBits]
    );
}

#[test]
fn quad_instructions_need_qe() {
    let chip = Chip::new(Part::W25Q16BV);
    let program = || {
        send(&chip, &[0x06]);
        chip.run(&mut [Write(Single, &at(0x32, 0, &[])), Write(Quad, &DATA)])
            .unwrap();
        chip.settle();
        read(&chip, QUAD_IO, 0, 0xFF)
    };
    assert_eq!(program(), [0xFF; 4]);
    assert_eq!(incidents(&chip), [Reason::QuadDisabled; 2]);
    complete(&chip, &[0x01, 0, 2]);
    assert_eq!(program(), DATA);
}

#[test]
fn each_part_has_its_own_mode_bits_for_continuous_read() {
    for (part, mode, enters) in [
        (Part::W25X20CL, 0x20, true),
        (Part::W25X20CL, 0xEF, true),
        (Part::W25X20CL, 0x30, false),
        (Part::W25Q16BV, 0x20, false),
        (Part::W25Q16BV, 0xA5, true),
    ] {
        let chip = chip_with_data(part);
        read(&chip, DUAL_IO, 0, mode);
        assert_eq!(chip.is_in_continuous_read(), enters);
        assert_eq!(read(&chip, DUAL_IO, 0x120, 0), DATA);
        assert!(!chip.is_in_continuous_read());
        assert_eq!(incidents(&chip), []);
    }
}

#[test]
fn leaving_continuous_read_takes_8_clocks_in_quad_and_16_in_dual() {
    for (form, after_8) in [(QUAD_IO, false), (DUAL_IO, true)] {
        let chip = chip_with_data(Part::W25Q16BV);
        read(&chip, form, 0, 0xA0);
        chip.reset_mcu();
        assert_ne!(ask(&chip.fork(), &[0x9F], 3), [0xEF, 0x40, 0x15]);
        send(&chip, &[0xFF]);
        assert_eq!(chip.is_in_continuous_read(), after_8);
        send(&chip, &[0xFF, 0xFF]);
        assert_eq!(ask(&chip, &[0x9F], 3), [0xEF, 0x40, 0x15]);
        assert_eq!(incidents(&chip), []);
    }
}

#[test]
fn an_opcode_in_continuous_read_is_a_violation() {
    let chip = chip_with_data(Part::W25X20CL);
    read(&chip, DUAL_IO, 0, 0x20);
    send(&chip, &[0x06]);
    assert_eq!(
        (incidents(&chip), chip.status()[0]),
        (vec![Reason::ContinuousRead], 0)
    );
}

#[test]
fn wrong_framing_gives_the_bits_that_a_board_would() {
    let chip = chip_with_data(Part::W25Q16BV);
    for (form, seen) in [
        ((0xEB, Quad, 3, Quad), [0xF1, 0x23, 0x45, 0x67]),
        ((0xEB, Quad, 6, Quad), [0x34, 0x56, 0x78, 0xFF]),
        // IO1 alone carries the odd bits.
        ((0x3B, Single, 8, Single), [0x14, 0x16, 0xFF, 0xFF]),
    ] {
        assert_eq!(read(&chip, form, 0x120, 0xFF), seen);
        assert_eq!(incidents(&chip), [Reason::Misframed]);
    }
    assert_ne!(read(&chip, (0xBB, Single, 0, Dual), 0x120, 0xFF), DATA);
    assert_eq!(incidents(&chip), [Reason::Misframed]);
}

#[test]
fn a_program_that_ends_inside_a_byte_is_ignored() {
    let chip = Chip::new(Part::W25Q16BV);
    send(&chip, &[0x06]);
    chip.run(&mut [Write(Single, &at(0x02, 0, &[0])), Dummy(3)])
        .unwrap();
    chip.settle();
    assert_eq!(
        (incidents(&chip), byte(&chip, 0)),
        (vec![Reason::WrongLength], 0xFF)
    );
}

#[test]
fn no_transaction_makes_the_chip_panic_or_time_run_back() {
    let mut state = 1u64;
    let mut next = || {
        state = state.wrapping_mul(6364136223846793005).wrapping_add(1);
        (state >> 33) as usize
    };
    for part in [Part::W25X05CL, Part::W25Q16BV, Part::W25Q256JV] {
        let opcodes: Vec<u8> = (0..=255)
            .filter(|&op| part.supports(op) && op != 0xC7 && op != 0x60)
            .collect();
        let chip = Chip::new(part);
        for _ in 0..20_000 {
            let before = chip.now();
            let opcode = [[0x06, opcodes[next() % opcodes.len()]][usize::from(next() % 4 > 0)]];
            let bytes: Vec<u8> = (0..next() % 7).map(|_| next() as u8).collect();
            let mut answer = vec![0; next() % 4];
            let mut lines = || [Single, Single, Dual, Quad][next() % 4];
            let (out, back) = (lines(), lines());
            let mut phases = [
                Write(Single, &opcode),
                Write(out, &bytes),
                Dummy(next() as u32 % 9),
                Read(back, &mut answer),
            ];
            chip.run(&mut phases[..1 + next() % 4]).unwrap();
            match next() % 40 {
                0 => chip.power_cycle(),
                1..10 => chip.settle(),
                _ => {}
            }
            assert!(chip.now() > before);
        }
        assert!(chip.flash().stats().writes() > 0);
    }
}
