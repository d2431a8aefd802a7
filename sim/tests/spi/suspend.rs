//! Suspend and resume.

use norlog_sim::{EraseTear, Tear};

use super::*;

const SUS: u8 = 0x80;

/// 10 ms into the 30 ms erase of the sector at 1000h, with the suspend in force.
fn suspended() -> Chip {
    let chip = Chip::new(Part::W25Q16BV);
    complete(&chip, &at(0x02, 0x1000, &[0x55]));
    begin(&chip, &at(0x20, 0x1000, &[]));
    chip.advance(us(10_000));
    send(&chip, &[0x75]);
    assert_eq!((chip.status()[0] & BUSY, chip.status()[1]), (BUSY, SUS));
    chip.advance(us(20));
    assert_eq!((chip.status()[0] & BUSY, chip.status()[1]), (0, SUS));
    chip
}

#[test]
fn other_sectors_work_during_a_suspend_and_the_erase_resumes_where_it_was() {
    let chip = suspended();
    complete(&chip, &at(0x02, 0x2000, &[1]));
    assert_eq!(ask(&chip, &at(0x03, 0x2000, &[]), 1), [1]);
    chip.advance(us(1_000_000));
    send(&chip, &[0x7A]);
    chip.advance(us(19_990));
    assert_eq!((chip.status()[0] & BUSY, chip.status()[1]), (BUSY, 0));
    chip.advance(us(10));
    assert_eq!((chip.status()[0], byte(&chip, 0x1000)), (0, 0xFF));
    assert_eq!(incidents(&chip), []);
}

#[test]
fn a_suspend_forbids_erases_status_writes_and_its_own_sector() {
    let chip = suspended();
    for bytes in [
        at(0x20, 0x8000, &[]),
        vec![0xC7],
        vec![0x01, 4],
        at(0x02, 0x1FFF, &[0]),
    ] {
        begin(&chip, &bytes);
        assert_eq!(incidents(&chip), [Reason::Suspended]);
        assert_eq!(chip.status()[0], WEL);
    }
    assert_ne!(ask(&chip, &at(0x03, 0x1001, &[]), 8), [0xFF; 8]);
    assert_eq!(incidents(&chip), [Reason::Suspended]);
}

#[test]
fn a_suspend_must_wait_tsus_after_a_resume() {
    let chip = suspended();
    send(&chip, &[0x7A]);
    send(&chip, &[0x75]);
    assert_eq!(
        (incidents(&chip), chip.status()[1]),
        (vec![Reason::TooSoon], 0)
    );
    chip.advance(us(20));
    send(&chip, &[0x75]);
    assert_eq!((incidents(&chip), chip.status()[1]), (vec![], SUS));
}

#[test]
fn only_block_erases_and_jv_programs_can_be_suspended() {
    for (part, instruction, sus) in [
        (Part::W25Q16BV, vec![0x04], 0),
        (Part::W25Q16BV, vec![0xC7], 0),
        (Part::W25Q16BV, vec![0x01, 0], 0),
        (Part::W25Q16BV, at(0x02, 0, &[0]), 0),
        (Part::W25Q16BV, at(0xD8, 0, &[]), SUS),
        (Part::W25Q32JV, at(0x02, 0, &[0]), SUS),
    ] {
        let chip = Chip::new(part);
        begin(&chip, &instruction);
        send(&chip, &[0x75]);
        assert_eq!(chip.status()[1] & SUS, sus);
        assert_eq!(chip.violations(), []);
    }
}

#[test]
fn a_suspend_outlasts_an_mcu_reset_and_is_torn_by_a_power_cycle() {
    let chip = suspended();
    chip.set_tear(Tear::erase(EraseTear::Zeros));
    chip.reset_mcu();
    assert_eq!((chip.status()[1], byte(&chip, 0x1000)), (SUS, 0x55));
    chip.power_cycle();
    send(&chip, &[0x7A]);
    assert_eq!(incidents(&chip), [Reason::NothingToDo]);
    assert_eq!((chip.status(), byte(&chip, 0x1000)), ([0; 3], 0));
}
