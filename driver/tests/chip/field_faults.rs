//! Faults that users of other flash drivers have met in the field.

use std::time::Duration;

use embedded_hal::spi::SpiDevice;
use norlog_sim::{Bus, Lines, Phase, Reason, Timing, block_on, poll_then_drop};
use norlog_w25::{Erase, Error, Status, W25};

use crate::bench::*;

#[test]
fn start_up_waits_for_an_erase_that_a_reset_left_running() {
    for (sim, _) in PARTS {
        for erase in [Erase::Sector, Erase::Chip] {
            let chip = Bench::new(sim);
            chip.set_timing(Timing::Worst);
            chip.named().write(0, b"old").unwrap();
            chip.named().start_erase(erase, 0).unwrap();
            chip.reset_mcu();
            assert_eq!(chip.detected().part().size() as usize, sim.capacity());
            assert_eq!(chip.peek(0..3), [0xFF; 3]);
        }
    }
}

#[test]
fn start_up_does_not_take_a_busy_chip_with_every_status_bit_set_for_no_chip() {
    let chip = Bench::new(Sim::W25Q64JV);
    chip.set_status([0xFC, 0x40, 0]);
    chip.named().start_erase(Erase::Sector, 0).unwrap();
    assert_eq!(chip.status()[0], 0xFF);
    chip.reset_mcu();
    assert_eq!(chip.detected().part().name(), "W25Q64JV");
}

#[test]
fn start_up_wakes_a_chip_left_powered_down() {
    for (sim, _) in PARTS {
        let chip = Bench::new(sim);
        chip.named().power_down().unwrap();
        assert!(chip.is_powered_down());
        chip.detected().write(0, b"awake").unwrap();
        assert_eq!(chip.peek(0..5), b"awake");
    }
}

#[test]
fn start_up_recovers_a_chip_left_in_continuous_read_mode() {
    for (sim, opcode, lines, address_len, dummy) in [
        (Sim::W25X05CL, 0xBB, Lines::Dual, 3, 0),
        (Sim::W25X20CL, 0xBB, Lines::Dual, 3, 0),
        (Sim::W25Q16BV, 0xBB, Lines::Dual, 3, 0),
        (Sim::W25Q16BV, 0xEB, Lines::Quad, 3, 4),
        (Sim::W25Q16BV, 0xE7, Lines::Quad, 3, 2),
        (Sim::W25Q16BV, 0xE3, Lines::Quad, 3, 0),
        (Sim::W25Q128JV, 0xEB, Lines::Quad, 3, 4),
        (Sim::W25Q256JV, 0xBC, Lines::Dual, 4, 0),
        (Sim::W25Q256JV, 0xEC, Lines::Quad, 4, 4),
    ] {
        let chip = Bench::new(sim);
        chip.set_status([0, 2, 0]);
        chip.run(&mut [
            Phase::Write(Lines::Single, &[opcode]),
            Phase::Write(lines, &[0; 4][..address_len]),
            Phase::Write(lines, &[0xA0]),
            Phase::Dummy(dummy),
            Phase::Read(lines, &mut [0]),
        ])
        .unwrap();
        assert!(chip.is_in_continuous_read());
        assert_eq!(chip.detected().part().size() as usize, sim.capacity());
    }
}

#[test]
fn start_up_finishes_an_erase_left_suspended() {
    for sim in [Sim::W25Q16BV, Sim::W25Q128JV] {
        let chip = Bench::new(sim);
        chip.set_timing(Timing::Worst);
        let mut flash = chip.named();
        flash.write(0, b"old").unwrap();
        flash.start_erase(Erase::Block64K, 0).unwrap();
        assert_eq!(flash.suspend_erase(), Ok(true));
        chip.reset_mcu();
        assert!(
            !chip
                .detected()
                .status()
                .unwrap()
                .any(Status::SUS | Status::BUSY)
        );
        assert_eq!(chip.peek(0..3), [0xFF; 3]);
    }
}

#[test]
fn a_stuck_data_line_is_reported_as_no_chip_at_once() {
    for bus in [Bus::StuckHigh, Bus::StuckLow] {
        let chip = Bench::new(Sim::W25Q16BV);
        chip.set_bus(bus);
        assert_eq!(
            W25::detect(chip.spi(), chip.delay()).unwrap_err(),
            Error::NoChip
        );
        assert!(chip.now() < Duration::from_millis(1));
    }
}

#[test]
fn no_write_succeeds_once_the_data_line_is_stuck() {
    for (bus, error) in [
        (Bus::StuckHigh, Error::NoChip),
        (Bus::StuckLow, Error::WriteDisabled),
    ] {
        let chip = Bench::new(Sim::W25X16);
        let mut flash = chip.named();
        flash.write(0, &[0]).unwrap();
        chip.set_bus(bus);
        assert_eq!(flash.write(1, &[0]), Err(error));
        assert_eq!(flash.erase(0, 4096), Err(error));
        assert_eq!(flash.set_protected_range(0..0, NonVolatile), Err(error));
        assert!(chip.now() < Duration::from_millis(300));
    }
}

#[test]
fn changing_protection_keeps_qe() {
    for sim in [Sim::W25Q16BV, Sim::W25Q64JV.im_version().unwrap()] {
        let chip = Bench::new(sim);
        chip.set_status([0, 2, 0]);
        chip.detected()
            .set_protected_range(0..MIB, NonVolatile)
            .unwrap();
        chip.power_cycle();
        assert_eq!((chip.protected_range(), chip.status()[1]), (0..MIB, 2));
    }
}

/// A W25Q32JV that gives the W25Q16BV's ID, as a later W25Q16 does. Only its lower half is used.
fn later_w25q16() -> Bench {
    let chip = Bench::new(Sim::W25Q32JV.im_version().unwrap());
    chip.set_jedec_id(Sim::W25Q16BV.jedec_id());
    chip
}

#[test]
fn a_chip_that_ignores_the_second_byte_of_01h_gets_31h() {
    for chip in [
        later_w25q16(),
        Bench::new(Sim::W25Q128JV.im_version().unwrap()),
    ] {
        let mut flash = chip.detected();
        let obeyed = chip.sent(|| flash.set_quad_enable(true, NonVolatile));
        assert_eq!(obeyed, (Ok(()), vec![0x01]));
        chip.set_status([0; 3]);
        chip.set_ignores_second_status_byte(true);
        let ignored = chip.sent(|| flash.set_quad_enable(true, NonVolatile));
        assert_eq!(ignored, (Ok(()), vec![0x01, 0x31]));
        assert_eq!(chip.status()[1], 2);
    }
}

#[test]
fn cmp_set_by_a_bootloader_makes_writes_fail_until_it_is_cleared() {
    for chip in [later_w25q16(), Bench::new(Sim::W25Q64JV)] {
        chip.set_status([0, 0x40, 0]);
        let mut flash = chip.detected();
        assert_eq!(flash.write(0, b"a"), Err(Error::Protected));
        assert_eq!(flash.erase(0, 4096), Err(Error::Protected));
        assert_eq!(flash.unprotected_range(), Ok(0..0));
        flash.set_protected_range(0..0, NonVolatile).unwrap();
        assert_eq!(flash.write(0, b"a"), Ok(()));
    }
}

#[test]
fn block_locks_set_by_a_bootloader_make_writes_fail_until_they_are_cleared() {
    for (sim, address) in [
        (Sim::W25Q64JV, MIB),
        (Sim::W25Q256JV, MIB),
        (Sim::W25Q256JV, 17 * MIB),
    ] {
        for clears_wel in [false, true] {
            let chip = Bench::new(sim);
            chip.set_refusal_clears_wel(clears_wel);
            chip.set_status([0, 0, 0x04]);
            let mut flash = chip.detected();
            assert_eq!(flash.write(address, b"a"), Err(Error::Protected));
            assert_eq!(flash.write(address, &[0xFF]), Err(Error::Protected));
            assert_eq!(flash.erase(address, address + 4096), Err(Error::Protected));
            assert_eq!(flash.protected_range(), Err(Error::BlockLocks));
            assert_eq!(
                flash.set_protected_range(0..0, NonVolatile),
                Err(Error::BlockLocks)
            );
            assert!(
                chip.take_refusals()
                    .iter()
                    .all(|r| r.reason == Reason::Protected)
            );

            flash.unlock_blocks().unwrap();
            assert_eq!(flash.write(address, b"a"), Ok(()));
            chip.set_clock_hz(1000);
            assert_eq!(flash.write(1, b"b"), Ok(()), "a slow host reads the lock");
            flash.write_status(Status::WPS, 0, Volatile).unwrap();
            assert_eq!(flash.protected_range(), Ok(0..0));
        }
    }
}

#[test]
fn block_locks_on_a_chip_with_the_w25q16bvs_id_make_writes_fail() {
    let chip = later_w25q16();
    chip.detected().write(0, b"a").unwrap();
    chip.set_status([0, 0, 0x04]);
    let mut flash = chip.detected();
    assert_eq!(flash.erase(4096, 8192), Err(Error::Refused));
    chip.set_refusal_clears_wel(true);
    assert_eq!(flash.write(1, b"b"), Err(Error::Refused));
    assert_eq!(flash.erase(0, 4096), Err(Error::Refused));
}

#[test]
fn a_write_of_any_length_at_any_offset_is_split_at_pages() {
    let chip = Bench::new(Sim::W25X05CL);
    let mut flash = chip.detected();
    for offset in 0..=256 {
        for len in [
            1,
            2,
            255,
            256,
            257,
            511,
            512,
            513,
            512 - offset,
            257 - offset,
        ] {
            let (result, sent) = chip.sent(|| flash.write(offset as u32, &pattern(len)));
            let pages = (offset % 256 + len).div_ceil(256);
            assert_eq!((result, sent), (Ok(()), vec![0x02; pages]));
            let mut expected = vec![0xFF; 1024];
            expected[offset..][..len].copy_from_slice(&pattern(len));
            assert_eq!(chip.peek(0..1024), expected);
            flash.erase(0, 4096).unwrap();
        }
    }
}

#[test]
fn the_upper_half_of_a_large_part_never_aliases_the_lower() {
    fn exercise<B: norlog_w25::Bus>(chip: &Bench, mut flash: W25<B, norlog_sim::Delay>) {
        let mut text = [0; 4];
        flash.write(0, b"low!").unwrap();
        flash.write(16 * MIB - 2, b"span").unwrap();
        flash.read(16 * MIB - 2, &mut text).unwrap();
        assert_eq!(
            (&text, chip.peek(16 * MIB..16 * MIB + 2)),
            (b"span", b"an".to_vec())
        );
        flash.erase(16 * MIB, 16 * MIB + 100 * KIB).unwrap();
        flash.read(16 * MIB, &mut text).unwrap();
        assert_eq!((text, chip.peek(0..4)), ([0xFF; 4], b"low!".to_vec()));
        let mode_changes = [0xB7, 0xC5];
        assert!(
            chip.take_trace()
                .iter()
                .all(|c| !mode_changes.contains(&c.opcode))
        );
        assert!(!chip.is_address_extended());
    }
    let (plain, quad) = (Bench::new(Sim::W25Q256JV), Bench::new(Sim::W25Q256JV));
    exercise(&plain, plain.detected());
    exercise(&quad, quad.wide::<4, 4>());
}

#[test]
fn start_up_clears_an_address_mode_that_would_break_a_boot_rom() {
    let four_byte_mode: [&[u8]; 2] = [&[0xB7], &[0x03, 1, 0, 0, 0]];
    let upper_half: [&[u8]; 2] = [&[0x06], &[0xC5, 1]];
    for leftovers in [four_byte_mode, upper_half] {
        let chip = Bench::new(Sim::W25Q256JV);
        leftovers
            .iter()
            .for_each(|bytes| chip.spi().write(bytes).unwrap());
        assert!(chip.is_address_extended());
        chip.detected();
        assert!(!chip.is_address_extended());
        assert_eq!(chip.status()[0], 0);
    }
}

#[test]
fn a_read_or_write_after_a_dropped_erase_waits_for_the_chip() {
    for then_write in [false, true] {
        let chip = Bench::new(Sim::W25Q16BV);
        let mut flash = chip.asynch();
        block_on(flash.write(0, b"old")).unwrap();
        assert_eq!(poll_then_drop(8, flash.erase(0, 4096)), None);
        assert_eq!(chip.status()[0] & 1, 1, "the erase must still be running");
        if then_write {
            block_on(flash.write(0, b"new")).unwrap();
        }
        let mut text = [0; 3];
        block_on(flash.read(0, &mut text)).unwrap();
        assert_eq!(text, if then_write { *b"new" } else { [0xFF; 3] });
    }
}
