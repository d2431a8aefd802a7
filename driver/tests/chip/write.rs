//! Programs, the write that erases first, and the proof that the chip took them.

use embedded_storage::nor_flash::MultiwriteNorFlash;
use norlog_sim::Reason;
use norlog_w25::{Error, Feature, Lines, Persistence};

use crate::bench::*;

#[test]
fn the_nor_flash_traits_work_on_every_part() {
    fn exercise<F: MultiwriteNorFlash>(mut flash: F, size: usize) {
        assert_eq!((F::READ_SIZE, F::WRITE_SIZE, F::ERASE_SIZE), (1, 1, 4096));
        assert_eq!(flash.capacity(), size);
        let (end, mut byte) = (size as u32, [0]);
        flash.write(end - 1, &[0xF3]).unwrap();
        flash.write(end - 1, &[0x3F]).unwrap();
        flash.read(end - 1, &mut byte).unwrap();
        assert_eq!(byte, [0x33]);
        flash.erase(end - 4096, end).unwrap();
        flash.read(end - 1, &mut byte).unwrap();
        assert_eq!(byte, [0xFF]);
    }
    for (sim, _) in PARTS {
        exercise(Bench::new(sim).detected(), sim.capacity());
    }
}

#[test]
fn the_quad_program_is_used_only_where_part_bus_and_qe_allow() {
    let chip = Bench::new(Sim::W25Q16BV);
    let mut flash = chip.wide::<4, 4>();
    assert_eq!(chip.sent(|| flash.write(0, b"a")), (Ok(()), vec![0x02]));
    assert_eq!(
        chip.sent(|| flash.write_quad(1, b"b")),
        (Err(Error::QuadDisabled), vec![])
    );
    flash
        .set_quad_enable(true, Persistence::NonVolatile)
        .unwrap();
    assert_eq!(chip.sent(|| flash.write(1, b"b")), (Ok(()), vec![0x32]));
    assert_eq!(
        chip.sent(|| flash.write_quad(2, b"c")),
        (Ok(()), vec![0x32])
    );
    assert_eq!(chip.peek(0..3), b"abc");
    assert_eq!(
        chip.named().write_quad(3, b"d"),
        Err(Error::BusLacks(Lines::Quad))
    );
    let lacking = Bench::new(Sim::W25X16).wide::<4, 4>().write_quad(0, b"a");
    assert_eq!(lacking, Err(Error::PartLacks(Feature::Quad)));
}

#[test]
fn overwrite_erases_only_where_needed_and_keeps_the_rest() {
    let chip = Bench::new(Sim::W25X20CL);
    let mut flash = chip.named();
    let scratch = &mut [0; 4096];
    let mut expected = pattern(3 * 4096);
    flash.write(0, &expected).unwrap();

    let same = chip.sent(|| flash.overwrite(100, &expected[100..9000], scratch));
    assert_eq!(same, (Ok(()), vec![0x0B; 3]));

    // Zeros at the end of sector 0 need no erase, and ones at the start of sector 1 do.
    let data = [0, 0, 0xFF, 0xFF];
    flash.overwrite(4094, &data, scratch).unwrap();
    expected[4094..4098].copy_from_slice(&data);
    assert_eq!(chip.peek(0..3 * 4096), expected);
    assert_eq!(chip.flash().erase_counts()[..3], [0, 1, 0]);

    let blanked = chip.sent(|| flash.overwrite(8192, &[0xFF; 4096], scratch));
    assert_eq!(blanked, (Ok(()), vec![0x0B, 0x20]));
}

#[test]
fn the_first_write_after_power_up_waits_until_the_chip_takes_it() {
    for (sim, _) in PARTS {
        let chip = Bench::new(sim);
        chip.power_cycle();
        chip.detected().write(0, b"early").unwrap();
        assert_eq!(chip.peek(0..5), b"early");
        assert_eq!(chip.take_refusals()[0].reason, Reason::PoweringUp);
    }
}

#[test]
fn a_program_ignored_after_a_brown_out_of_the_chip_is_an_error() {
    let chip = Bench::new(Sim::W25Q16BV);
    let mut flash = chip.named();
    flash.write(0, b"a").unwrap();
    chip.power_cycle();
    // The bytes already read as wanted, so only the write enable latch can tell.
    assert_eq!(flash.write(0, b"a"), Err(Error::WriteDisabled));
    assert_eq!(chip.take_violations()[0].reason, Reason::NotEnabled);
    assert_eq!(flash.write(1, b"b"), Ok(()));
    assert_eq!(chip.peek(0..2), b"ab");
}

#[test]
fn a_host_too_slow_to_see_busy_still_succeeds() {
    for (sim, part) in PARTS {
        let chip = Bench::new(sim);
        let mut flash = chip.detected();
        chip.set_clock_hz(20);
        let address = part.size() - 40;
        let (result, sent) = chip.sent(|| flash.write(address, &pattern(40)));
        assert_eq!(
            (result, sent.len()),
            (Ok(()), 4),
            "one program and three read-backs"
        );
        assert_eq!(chip.peek(address..part.size()), pattern(40));
        flash.erase(part.size() - 4096, part.size()).unwrap();
        assert_eq!(chip.peek(address..part.size()), [0xFF; 40]);
        flash
            .set_protected_range(0..part.size(), NonVolatile)
            .unwrap();
    }
}

#[test]
fn a_bus_error_at_any_transfer_is_reported_and_the_next_call_recovers() {
    for delivered in [false, true] {
        for nth in 1.. {
            let chip = Bench::new(Sim::W25Q16BV);
            let mut flash = chip.named();
            chip.fail_transaction(nth, delivered);
            let result = flash
                .write(250, &pattern(12))
                .and_then(|()| flash.erase(4096, 8192));
            if result.is_ok() {
                assert!(nth > 12);
                break;
            }
            assert_eq!(result, Err(Error::Bus(norlog_sim::Error::Injected)));
            flash.write(250, &pattern(12)).unwrap();
            assert_eq!(chip.peek(250..262), pattern(12));
        }
    }
}
