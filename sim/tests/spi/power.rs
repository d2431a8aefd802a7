//! Power cycles, cuts, resets and power-down.

use norlog_sim::{EraseTear, ProgramTear, Tear};

use super::*;

#[test]
fn write_enable_is_ignored_for_tpuw() {
    for (part, tpuw) in [
        (Part::W25X05CL, 5000),
        (Part::W25X16, 10_000),
        (Part::W25Q64JV, 5000),
    ] {
        let chip = Chip::new(part);
        chip.power_cycle();
        assert_eq!(ask(&chip, &[0x9F], 1), [0xEF]);
        chip.advance(us(tpuw - 10));
        begin(&chip, &at(0x02, 0, &[0]));
        assert_eq!(incidents(&chip), [Reason::NotEnabled, Reason::PoweringUp]);
        chip.advance(us(10));
        complete(&chip, &at(0x02, 1, &[0]));
        assert_eq!(chip.flash().peek(0..2), [0xFF, 0]);
    }
}

#[test]
fn power_down_hears_only_a_release_and_takes_time_both_ways() {
    let chip = Chip::new(Part::W25X16);
    send(&chip, &[0xB9]);
    send(&chip, &[0xAB]);
    chip.advance(us(3));
    assert_eq!(ask(&chip, &[0x05], 1), [0xFF]);
    send(&chip, &[0xAB]);
    assert_eq!(ask(&chip, &[0x05], 1), [0xFF]);
    assert_eq!(
        incidents(&chip),
        [Reason::TooSoon, Reason::PoweredDown, Reason::TooSoon]
    );
    chip.advance(us(3));
    assert_eq!(ask(&chip, &[0x05], 1), [0]);

    send(&chip, &[0xB9]);
    chip.settle();
    assert_eq!(ask(&chip, &[0xAB, 0, 0, 0], 1), [0x14]);
    chip.advance(us(2));
    assert_eq!(ask(&chip, &[0x05], 1), [0]);
}

#[test]
fn an_mcu_reset_keeps_the_state_that_a_power_cycle_clears() {
    let chip = Chip::new(Part::W25X16);
    begin(&chip, &[0xB9]);
    chip.reset_mcu();
    assert!(chip.is_powered_down() && chip.status()[0] == WEL);
    chip.power_cycle();
    assert!(!chip.is_powered_down() && chip.status()[0] == 0);
}

#[test]
fn a_host_that_was_reset_may_probe_blindly() {
    let chip = Chip::new(Part::W25X16);
    begin(&chip, &at(0x20, 0, &[]));
    chip.reset_mcu();
    send(&chip, &[0xFF, 0xFF]);
    send(&chip, &[0x04]);
    send(&chip, &[0xAB]);
    assert_eq!(ask(&chip, &[0x05], 1), [BUSY | WEL]);
    assert_eq!(ask(&chip, &[0x9F], 3), [0xFF; 3]);
    assert_eq!(incidents(&chip), []);
    chip.settle();
    begin(&chip, &at(0x20, 0, &[]));
    ask(&chip, &[0x9F], 3);
    assert_eq!(incidents(&chip), [Reason::Busy]);
}

#[test]
fn a_cut_planned_on_the_array_kills_the_bus_until_power_returns() {
    let mut chip = Chip::new(Part::W25X16);
    chip.flash().cut_at(2, Tear::program(ProgramTear::OneBit));
    complete(&chip, &at(0x02, 0, &[0]));
    complete(&chip, &at(0x02, 1, &[0]));
    assert_eq!(chip.write(&[0x05]), Err(Error::PowerCut));
    chip.power_cycle();
    let bytes = ask(&chip, &at(0x0B, 0, &[0]), 2);
    assert_eq!((bytes[0], bytes[1].count_zeros()), (0, 1));
}

#[test]
fn losing_power_while_busy_tears_the_work() {
    let chip = Chip::new(Part::W25X16);
    chip.set_tear(Tear::erase(EraseTear::Zeros));
    begin(&chip, &at(0x20, 0x1000, &[]));
    let (finished, switched) = (chip.fork(), chip.fork());
    finished.settle();
    assert_eq!(byte(&finished, 0x1000), 0xFF);

    chip.power_cycle();
    switched.flash().power_off();
    switched.advance(us(1_000_000));
    switched.flash().power_on();
    for chip in [chip, switched] {
        assert_eq!(chip.status()[0], 0);
        assert_eq!(
            [0xFFF, 0x1000, 0x1FFF, 0x2000].map(|a| byte(&chip, a)),
            [0xFF, 0, 0, 0xFF]
        );
    }
}

#[test]
fn an_interrupted_status_write_leaves_the_old_value_or_the_new() {
    let mut seen: Vec<u8> = (0..20)
        .map(|seed| {
            let chip = Chip::new(Part::W25X16);
            chip.flash().set_seed(seed);
            begin(&chip, &[0x01, 0x1C]);
            chip.power_cycle();
            chip.status()[0]
        })
        .collect();
    seen.sort();
    seen.dedup();
    assert_eq!(seen, [0, 0x1C]);
}

#[test]
fn a_software_reset_needs_both_instructions_in_a_row_and_tears_the_work() {
    let chip = Chip::new(Part::W25Q32JV);
    chip.set_tear(Tear::program(ProgramTear::OneBit));
    send(&chip, &[0x50]);
    send(&chip, &[0x01, 0x04]);
    begin(&chip, &at(0x02, 0, &[0]));
    send(&chip, &[0x66]);
    ask(&chip, &[0x05], 1);
    send(&chip, &[0x99]);
    assert_eq!(chip.status()[0], 0x04 | BUSY | WEL);
    send(&chip, &[0x66]);
    send(&chip, &[0x99]);
    ask(&chip, &[0x05], 1);
    assert_eq!(incidents(&chip), [Reason::NotEnabled, Reason::TooSoon]);
    assert_eq!((chip.status()[0], byte(&chip, 0).count_zeros()), (0, 1));
}
