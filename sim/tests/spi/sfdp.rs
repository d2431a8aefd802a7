//! Read SFDP (5Ah). flashrom reads the same tables in CI.

use super::*;

fn sfdp(chip: &Chip, address: u32, len: usize) -> Vec<u8> {
    ask(chip, &at(0x5A, address, &[0]), len)
}

#[test]
fn the_jv_parts_describe_themselves() {
    for (part, address_bits, chip_erase) in [
        (Part::W25Q32JV, 0xF1, 0xC2),
        (Part::W25Q64JV, 0xF1, 0xC4),
        (Part::W25Q128JV, 0xF1, 0xC9),
        (Part::W25Q256JV, 0xF3, 0xD3),
    ] {
        let chip = Chip::new(part);
        assert_eq!(sfdp(&chip, 0, 8), *b"SFDP\x05\x01\x00\xFF");
        assert_eq!(sfdp(&chip, 8, 8), [0, 5, 1, 16, 0x80, 0, 0, 0xFF]);
        let basic = sfdp(&chip, 0x80, 66);
        assert_eq!(basic[..4], [0xE5, 0x20, address_bits, 0xFF]);
        assert_eq!(basic[4..8], (part.capacity() as u32 * 8 - 1).to_le_bytes());
        assert_eq!(basic[28..36], [12, 0x20, 15, 0x52, 16, 0xD8, 0, 0]);
        // 48, 128 and 160 ms, and at most 14 times as long.
        assert_eq!(basic[36..40], [0x26, 0x3A, 0xA5, 0]);
        // 256 B in 448 us, and at most 8 times as long. The chip in 12, 20, 40 or 80 s.
        assert_eq!(basic[40..44], [0x83, 0xE6, 0x07, chip_erase]);
        assert_eq!(basic[64..], [0xFF; 2]);
        assert_eq!(incidents(&chip), []);
    }
}

#[test]
fn the_address_has_three_bytes_in_four_byte_mode_too() {
    let chip = Chip::new(Part::W25Q256JV);
    send(&chip, &[0xB7]);
    ask(&chip, &at4(0x03, 1 << 24, &[]), 1);
    assert_eq!(sfdp(&chip, 1, 3), b"FDP");
    assert_eq!(incidents(&chip), []);
}

#[test]
fn a_busy_chip_does_not_answer() {
    let chip = Chip::new(Part::W25Q32JV);
    begin(&chip, &at(0x20, 0, &[]));
    assert_eq!(sfdp(&chip, 0, 4), [0xFF; 4]);
    assert_eq!(incidents(&chip), [Reason::Busy]);
}

#[test]
fn asking_a_part_without_a_table_is_a_violation_unless_its_id_hides_the_part() {
    for &part in Part::ALL.iter().filter(|p| !p.name().ends_with("JV")) {
        let chip = Chip::new(part);
        assert_eq!(sfdp(&chip, 0, 4), [0xFF; 4]);
        assert_eq!(incidents(&chip), [Reason::UnknownOpcode]);
        chip.set_jedec_id([0xC2, 0x20, 0x15]);
        assert_eq!(sfdp(&chip, 0, 4), [0xFF; 4]);
        assert_eq!(incidents(&chip), []);
    }
}

#[test]
fn any_part_answers_with_a_table_that_the_test_gives_it() {
    for part in [Part::W25X05CL, Part::W25Q64JV] {
        let chip = Chip::new(part);
        chip.set_sfdp(b"table");
        chip.power_cycle();
        assert_eq!(sfdp(&chip.fork(), 2, 5), b"ble\xFF\xFF");
        assert_eq!(sfdp(&chip, 0x80_0000, 2), [0xFF; 2]);
        assert_eq!(sfdp(&chip, 0xFF_FFFF, 2), [0xFF; 2]);
        assert_eq!(incidents(&chip), []);
    }
}
