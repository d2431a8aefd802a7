//! Status writes, volatile and not, and the locks on them.

use super::*;

fn im() -> Part {
    Part::W25Q64JV.im_version().unwrap()
}

#[test]
fn only_writable_bits_change() {
    for (part, expected) in [
        (Part::W25X05CL, 0xAC),
        (Part::W25X64, 0xBC),
        (Part::W25Q16BV, 0xFC),
    ] {
        let chip = Chip::new(part);
        begin(&chip, &[0x01, 0xFF]);
        chip.advance(us(9_999));
        assert_eq!(chip.status()[0], BUSY | WEL);
        chip.advance(us(1));
        chip.power_cycle();
        assert_eq!(ask(&chip, &[0x05], 1), [expected]);
    }
}

#[test]
fn a_one_byte_write_clears_qe_on_the_w25q16bv_but_not_on_later_parts() {
    for (part, after) in [(Part::W25Q16BV, 0), (im(), 2)] {
        let chip = Chip::new(part);
        complete(&chip, &[0x01, 0, 2]);
        assert_eq!(ask(&chip, &[0x35], 1), [2]);
        complete(&chip, &[0x01, 4]);
        assert_eq!(chip.status()[..2], [4, after]);
    }
}

#[test]
fn qe_is_fixed_on_the_iq_parts_and_lock_bits_never_clear() {
    let chip = Chip::new(Part::W25Q64JV);
    assert_eq!(chip.status(), [0, 0x02, 0x60]);
    complete(&chip, &[0x31, 0x48]);
    complete(&chip, &[0x31, 0]);
    assert_eq!(chip.status()[1], 0x0A);
}

#[test]
fn a_part_that_ignores_the_second_byte_still_takes_31h() {
    let chip = Chip::new(im());
    chip.set_ignores_second_status_byte(true);
    complete(&chip, &[0x01, 4, 2]);
    assert_eq!(chip.status()[..2], [4, 0]);
    complete(&chip, &[0x31, 2]);
    assert_eq!(chip.status()[..2], [4, 2]);
}

#[test]
fn a_volatile_write_is_instant_and_lasts_until_power_is_lost() {
    let chip = Chip::new(Part::W25X20CL);
    complete(&chip, &[0x01, 0x04]);
    send(&chip, &[0x50]);
    assert_eq!(chip.status()[0], 0x04);
    send(&chip, &[0x01, 0x28]);
    chip.reset_mcu();
    assert_eq!(
        (chip.status()[0], chip.protected_range()),
        (0x28, 0..0x2_0000)
    );
    send(&chip, &[0x50]);
    send(&chip, &[0x04]);
    send(&chip, &[0x01, 0]);
    assert_eq!(incidents(&chip), [Reason::NotEnabled]);
    chip.power_cycle();
    assert_eq!(chip.status()[0], 0x04);
}

fn is_locked(chip: &Chip) -> bool {
    let [first, second, _] = chip.status();
    let bytes = [0x01, first ^ 4, second];
    complete(chip, &bytes[..2 + usize::from(chip.part().supports(0x35))]);
    let unchanged = chip.status()[0] & 4 == first & 4;
    assert_eq!(incidents(chip) == [Reason::StatusLocked], unchanged);
    unchanged
}

#[test]
fn srp_locks_the_status_while_wp_is_low() {
    for part in [Part::W25X05CL, Part::W25X16, Part::W25Q16BV, im()] {
        let chip = Chip::new(part);
        chip.wp_pin().set(false);
        assert!(!is_locked(&chip));
        complete(&chip, &[0x01, 0x80]);
        assert!(is_locked(&chip));
        chip.wp_pin().set(true);
        assert!(!is_locked(&chip));
    }
}

#[test]
fn qe_turns_wp_off() {
    let chip = Chip::new(Part::W25Q16BV);
    chip.set_status([0x80, 2, 0]);
    chip.wp_pin().set(false);
    assert!(!is_locked(&chip));
}

#[test]
fn lock_down_ends_with_the_power_and_otp_never_does() {
    for (part, srp0, for_good) in [
        (Part::W25Q16BV, 0, false),
        (Part::W25Q16BV, 0x80, true),
        (im(), 0x80, false),
    ] {
        let chip = Chip::new(part);
        complete(&chip, &[0x01, srp0, 1]);
        chip.reset_mcu();
        assert!(is_locked(&chip));
        chip.power_cycle();
        chip.settle();
        assert_eq!(is_locked(&chip), for_good);
    }
}

#[test]
fn a_refusal_keeps_or_clears_wel_as_the_test_chooses() {
    for (clears, wel) in [(false, WEL), (true, 0)] {
        let chip = Chip::new(Part::W25X05CL);
        chip.set_status([4, 0, 0]);
        chip.set_refusal_clears_wel(clears);
        begin(&chip, &at(0x20, 0, &[]));
        assert_eq!(chip.status()[0], 4 | wel);
        assert_eq!(chip.violations(), []);
    }
}
