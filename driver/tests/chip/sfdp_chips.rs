//! Living with a chip that is driven from its SFDP table.

use std::time::Duration;

use embedded_hal::spi::SpiDevice;
use norlog_sim::{Bus, Timing, block_on, poll_then_drop};
use norlog_w25::{Erase, Feature, JedecId, Lines, Part, StatusLock, W25, asynch};

use crate::bench::*;
use crate::foreign::{Error, Foreign, ID, bench, detect};
use crate::table::Table;

fn plain() -> Bench {
    bench(Sim::W25Q32JV, &Table::new(4 * MIB).bytes())
}

#[test]
fn what_the_table_does_not_describe_is_an_error_and_is_not_sent() {
    let chip = plain();
    let mut flash = detect(&chip).unwrap();
    let before = chip.transactions();
    assert_eq!(flash.part().protection_ranges().count(), 0);
    for result in [
        flash.protected_range().map(drop),
        flash.unprotected_range().map(drop),
        flash.set_protected_range(0..0, NonVolatile),
        flash.set_protected_range(0..MIB, Volatile),
        flash.unlock_blocks(),
        flash.status_lock().map(drop),
        flash.set_status_lock(StatusLock::Unlocked),
        flash.write_status(0x1C, 0, NonVolatile),
    ] {
        assert_eq!(result, Err(Error::UnknownProtection));
    }
    assert_eq!(flash.start_erase(Erase::Chip, 0), Err(Error::NotInSfdp));
    assert_eq!(flash.device_id(), Err(Error::NotInSfdp));
    let ids = flash.manufacturer_and_device_id(Lines::Single);
    assert_eq!(ids, Err(Error::NotInSfdp));
    for (result, feature) in [
        (flash.start_erase(Erase::Chip60h, 0), Feature::ChipErase60h),
        (flash.set_quad_enable(true, NonVolatile), Feature::Quad),
        (flash.suspend_erase().map(drop), Feature::Suspend),
        (flash.unique_id().map(drop), Feature::UniqueId),
    ] {
        assert_eq!(result, Err(Error::PartLacks(feature)));
    }
    let named = W25::new(chip.spi(), chip.delay(), flash.part());
    assert_eq!(named.unwrap_err(), Error::InvalidPart);
    assert_eq!(chip.transactions(), before);
    assert_eq!(flash.jedec_id(), Ok(JedecId::new(ID)));
}

#[test]
fn a_whole_chip_goes_by_blocks_and_a_quad_bus_on_one_line() {
    let chip = plain();
    let mut flash = W25::detect(Wide::<4, 4>(chip.spi()), chip.delay()).unwrap();
    assert_eq!(
        chip.sent(|| flash.erase(0, 4 * MIB)),
        (Ok(()), vec![0xD8; 64])
    );
    assert_eq!(chip.sent(|| flash.write(0, &[0; 99])), (Ok(()), vec![0x02]));
    assert_eq!(
        chip.sent(|| flash.read(1, &mut [0; 99])),
        (Ok(()), vec![0x0B])
    );
}

#[test]
fn a_write_that_protection_refuses_is_an_error_and_the_rest_stays_writable() {
    for clears_wel in [false, true] {
        let chip = plain();
        chip.set_refusal_clears_wel(clears_wel);
        let mut flash = detect(&chip).unwrap();
        flash.write(0, b"boot").unwrap();
        chip.set_status([0x24, 0, 0]);
        assert_eq!(flash.write(8, b"x"), Err(Error::Protected));
        assert_eq!(flash.erase(0, 4096), Err(Error::Protected));
        assert_eq!(flash.erase(4096, 8192), Err(Error::Protected));
        assert_eq!(flash.erase(MIB, MIB + 4096), Ok(()));
        chip.set_clock_hz(1000);
        assert_eq!(flash.write(MIB, b"slow host"), Ok(()));
        chip.set_clock_hz(50_000_000);

        // Locks that status register 1 does not show.
        chip.set_status([0, 0, 0x04]);
        assert_eq!(flash.write(8, b"x"), Err(Error::Refused));
        assert_eq!(flash.erase(0, 4096), Err(Error::Refused));
        assert_eq!(chip.peek(0..9), b"boot\xFF\xFF\xFF\xFF\xFF");
    }
}

#[test]
fn a_status_of_all_ones_is_waited_out_without_35h() {
    let chip = plain();
    let mut flash = detect(&chip).unwrap();
    chip.set_status([0xFC, 0x40, 0]);
    chip.set_timing(Timing::Worst);
    assert_eq!(flash.erase(0, 64 * KIB), Ok(()));
    assert_eq!(flash.write(0, b"a"), Ok(()));
    chip.set_bus(Bus::StuckHigh);
    assert_eq!(flash.write(1, b"b"), Err(Error::NoChip));
    let waited = chip.timed(|| assert_eq!(flash.restart(), Err(Error::NoChip)));
    assert!(waited < Duration::from_secs(9));
    chip.set_bus(Bus::Connected);
    assert_eq!(flash.restart(), Ok(()));
}

#[test]
fn start_up_waits_for_a_chip_that_is_slow_to_wake() {
    let chip = plain();
    chip.spi().write(&[0xB9]).unwrap();
    let mut bus = Foreign::new(&chip);
    bus.wake = Duration::from_micros(450);
    assert_eq!(
        W25::detect(bus, chip.delay()).unwrap().write(0, b"a"),
        Ok(())
    );
}

#[test]
fn a_described_part_of_another_maker_gets_time_to_wake_and_no_35h() {
    static NEW: Part = Part::new("new", JedecId::new(ID), 4 * MIB);
    static VARIANT: Part = Part::W25X32.variant("variant", JedecId::new(ID), 4 * MIB);
    for part in [&NEW, &VARIANT] {
        let chip = plain();
        let mut flash = W25::new(Foreign::new(&chip), chip.delay(), part).unwrap();
        flash.power_down().unwrap();
        assert_eq!(flash.write(0, b"a"), Ok(()));
        chip.set_bus(Bus::StuckHigh);
        assert_eq!(flash.write(1, b"b"), Err(Error::NoChip));
    }
}

#[test]
fn restart_wants_the_same_table() {
    let chip = plain();
    let mut flash = detect(&chip).unwrap();
    chip.power_cycle();
    flash.restart().unwrap();
    flash.write(4 * MIB - 1, b"z").unwrap();
    assert_eq!(chip.peek(4 * MIB - 1..4 * MIB), b"z");
    for table in [Table::new(2 * MIB).bytes(), vec![]] {
        chip.set_sfdp(&table);
        assert_eq!(flash.restart(), Err(Error::WrongId(JedecId::new(ID))));
        assert_eq!(flash.part().size(), 4 * MIB);
    }
}

#[test]
fn a_bus_error_during_detection_is_reported_as_one() {
    let chip = plain();
    detect(&chip).unwrap();
    for nth in 1..=chip.transactions() {
        chip.fail_transaction(nth, false);
        assert_eq!(
            detect(&chip).unwrap_err(),
            Error::Bus(norlog_sim::Error::Injected)
        );
    }
}

#[test]
fn async_detection_may_be_dropped_at_any_await() {
    let table = Table::new(32 * MIB).address_bytes(1).dwords(9);
    let chip = bench(Sim::W25Q256JV, &table.bytes());
    let start = || asynch::W25::detect(chip.spi(), chip.delay());
    let mut polls = 1;
    while poll_then_drop(polls, start()).is_none() {
        let mut flash = block_on(start()).unwrap();
        let address = 16 * MIB - polls as u32;
        block_on(flash.write(address, b"a")).unwrap();
        assert_eq!(chip.peek(address..address + 1), b"a");
        polls += 1;
    }
    assert!(polls > 20);
}
