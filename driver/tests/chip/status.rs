//! Status writes, the QE bit and the status locks.

use norlog_w25::{Error, Feature, Status, StatusLock};

use crate::bench::*;

#[test]
fn qe_is_set_only_on_request() {
    let chip = Bench::new(Sim::W25Q16BV);
    let mut flash = chip.wide::<4, 4>();
    flash.write(0, b"a").unwrap();
    flash.read(0, &mut [0]).unwrap();
    flash.set_protected_range(0..4096, NonVolatile).unwrap();
    for bits in [
        Status::QE,
        Status::SRP1,
        Status::BUSY,
        Status::CMP,
        1 << 11,
        1 << 31,
    ] {
        assert_eq!(
            flash.write_status(bits, bits, NonVolatile),
            Err(Error::NotWritable)
        );
    }
    assert_eq!(chip.status(), [0x64, 0, 0]);
    flash.set_quad_enable(true, NonVolatile).unwrap();
    assert_eq!(chip.status(), [0x64, 2, 0]);
    flash.set_quad_enable(false, NonVolatile).unwrap();
    assert_eq!(chip.status(), [0x64, 0, 0]);
}

#[test]
fn a_bit_that_the_chip_will_not_change_is_an_error() {
    let chip = Bench::new(Sim::W25Q64JV);
    assert_eq!(
        chip.named().set_quad_enable(false, NonVolatile),
        Err(Error::Refused)
    );
    let lacking = Bench::new(Sim::W25X16)
        .named()
        .set_quad_enable(true, NonVolatile);
    assert_eq!(lacking, Err(Error::PartLacks(Feature::Quad)));
}

#[test]
fn a_status_write_changes_only_the_bits_in_its_mask() {
    let chip = Bench::new(Sim::W25Q128JV);
    chip.set_status([0x24, 0x0A, 0x60]);
    let mut flash = chip.named();
    let third = chip.sent(|| flash.write_status(Status::DRV, 1 << 21, NonVolatile));
    assert_eq!(third, (Ok(()), vec![0x11]));
    flash
        .write_status(Status::CMP | 0x08, !0, NonVolatile)
        .unwrap();
    assert_eq!(chip.status(), [0x2C, 0x4A, 0x20]);
    assert_eq!(flash.status().unwrap().bits(), 0x20_4A_2C);
}

#[test]
fn the_wp_pin_locks_the_status_of_every_part() {
    for ((sim, part), clears_wel) in PARTS.into_iter().flat_map(|p| [(p, false), (p, true)]) {
        let chip = Bench::new(sim.im_version().unwrap_or(sim));
        chip.set_refusal_clears_wel(clears_wel);
        let mut flash = chip.named().with_write_protect_pin(chip.wp_pin());
        let all = 0..part.size();
        flash.set_protected_range(all.clone(), NonVolatile).unwrap();
        flash.set_write_protect(true).unwrap();
        flash.set_status_lock(StatusLock::WriteProtectPin).unwrap();
        assert_eq!(flash.status_lock(), Ok(StatusLock::WriteProtectPin));

        let locked = Err(Error::StatusLocked);
        assert_eq!(flash.set_protected_range(0..0, NonVolatile), locked);
        assert_eq!(flash.set_protected_range(all.clone(), NonVolatile), locked);
        assert_eq!(flash.set_status_lock(StatusLock::Unlocked), locked);
        if part.has(Feature::VolatileStatus) {
            assert_eq!(flash.set_protected_range(0..0, Volatile), locked);
        }
        assert_eq!(chip.protected_range(), all);
        assert_eq!(chip.status()[0] & 2, 0, "writes must not stay enabled");

        flash.set_write_protect(false).unwrap();
        flash.set_protected_range(0..0, NonVolatile).unwrap();
        flash.set_status_lock(StatusLock::Unlocked).unwrap();
        assert_eq!(chip.status()[..2], [0, 0]);
    }
}

#[test]
fn the_wp_lock_is_refused_where_qe_has_turned_the_pin_off() {
    let chip = Bench::new(Sim::W25Q64JV);
    let mut flash = chip.named();
    assert_eq!(
        flash.set_status_lock(StatusLock::WriteProtectPin),
        Err(Error::QuadEnabled)
    );
    chip.set_status([0x80, 0, 0]);
    assert_eq!(flash.status_lock(), Ok(StatusLock::Unlocked));
}

#[test]
fn lock_down_lasts_until_the_power_is_cycled_and_never_becomes_the_otp_lock() {
    for sim in [Sim::W25Q16BV, Sim::W25Q32JV.im_version().unwrap()] {
        let chip = Bench::new(sim);
        let mut flash = chip.named();
        flash.set_status_lock(StatusLock::WriteProtectPin).unwrap();
        let two_steps = chip.sent(|| flash.set_status_lock(StatusLock::UntilPowerCycle));
        assert_eq!(two_steps, (Ok(()), vec![0x01, 0x01]));
        assert_eq!(chip.status()[..2], [0, 1]);
        assert_eq!(flash.status_lock(), Ok(StatusLock::UntilPowerCycle));
        assert_eq!(
            flash.set_protected_range(0..4096, NonVolatile),
            Err(Error::StatusLocked)
        );
        chip.power_cycle();
        assert_eq!(flash.set_protected_range(0..4096, NonVolatile), Ok(()));
    }
    let lacking = Bench::new(Sim::W25X16)
        .named()
        .set_status_lock(StatusLock::UntilPowerCycle);
    assert_eq!(lacking, Err(Error::PartLacks(Feature::Status2)));
}

#[test]
fn the_otp_lock_needs_the_part_named_and_outlasts_the_power() {
    let chip = Bench::new(Sim::W25Q16BV);
    let unnamed = chip.detected().set_status_lock(StatusLock::Forever);
    assert_eq!(unnamed, Err(Error::PartLacks(Feature::OtpLock)));
    chip.named().set_status_lock(StatusLock::Forever).unwrap();
    chip.power_cycle();
    let mut flash = chip.detected();
    assert_eq!(flash.status_lock(), Ok(StatusLock::Forever));
    assert_eq!(
        flash.set_status_lock(StatusLock::Unlocked),
        Err(Error::StatusLocked)
    );
}

#[test]
fn a_volatile_bit_can_be_made_to_last_on_a_chip_that_ignores_the_second_byte() {
    let chip = Bench::new(Sim::W25Q32JV.im_version().unwrap());
    chip.set_ignores_second_status_byte(true);
    let mut flash = chip.named();
    flash.set_quad_enable(true, Volatile).unwrap();
    flash.set_quad_enable(true, NonVolatile).unwrap();
    chip.power_cycle();
    assert_eq!(chip.status()[1], 2);
}
