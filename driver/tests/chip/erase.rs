//! The choice of erase instructions, and suspend and resume.

use norlog_w25::{Erase, Error, Feature, Status};

use crate::bench::*;

#[test]
fn a_range_is_erased_exactly_with_the_cheapest_mix() {
    let mixes = [
        (Sim::W25Q16BV, vec![0x20, 0x52, 0xD8, 0x52, 0x20]),
        (Sim::W25X20CL, vec![0x20, 0x52, 0xD8, 0x52, 0x20]),
        (Sim::W25X16, [&[0x20; 9][..], &[0xD8], &[0x20; 9]].concat()),
        (
            Sim::W25Q256JV,
            [&[0x21; 9][..], &[0xDC], &[0x21; 9]].concat(),
        ),
    ];
    for (sim, mix) in mixes {
        let chip = Bench::new(sim);
        let mut flash = chip.detected();
        assert_eq!(
            chip.sent(|| flash.erase(28 * KIB, 164 * KIB)),
            (Ok(()), mix)
        );
        for (sector, count) in chip.flash().erase_counts().into_iter().enumerate() {
            assert_eq!(count, u32::from((7..41).contains(&sector)));
        }
    }
}

#[test]
fn the_chip_erase_is_used_where_it_beats_block_erases() {
    for (sim, opcodes) in [
        (Sim::W25X05CL, vec![0xD8]),
        (Sim::W25X20CL, vec![0xC7]),
        (Sim::W25X16, vec![0xC7]),
        (Sim::W25Q16BV, vec![0xC7]),
        (Sim::W25Q32JV, vec![0xD8; 64]),
    ] {
        let chip = Bench::new(sim);
        let mut flash = chip.named();
        assert_eq!(
            chip.sent(|| flash.erase(0, sim.capacity() as u32)),
            (Ok(()), opcodes)
        );
    }
}

#[test]
fn every_erase_instruction_works_where_the_part_has_it() {
    for (sim, part) in PARTS {
        for (erase, opcode, size) in [
            (Erase::Sector, 0x20, 4 * KIB),
            (Erase::Block32K, 0x52, 32 * KIB),
            (Erase::Block64K, 0xD8, 64 * KIB),
            (Erase::Chip, 0xC7, part.size()),
            (Erase::Chip60h, 0x60, part.size()),
        ] {
            let chip = Bench::new(sim);
            let mut flash = chip.named();
            let (result, sent) = chip.sent(|| flash.start_erase(erase, part.size() - size));
            if !sim.supports(opcode) || (opcode == 0x52 && part.size() > 16 * MIB) {
                assert!(matches!(result, Err(Error::PartLacks(_))) && sent.is_empty());
                continue;
            }
            assert!(result.is_ok() && (sent == [opcode] || part.size() > 16 * MIB));
            assert!(flash.status().unwrap().any(Status::BUSY));
            flash.ready().unwrap();
            let counts = chip.flash().erase_counts();
            assert_eq!(
                (counts.iter().sum(), counts.last()),
                (size / 4096, Some(&1))
            );
        }
    }
}

#[test]
fn a_bad_range_erases_nothing() {
    let chip = Bench::new(Sim::W25X20CL);
    let mut flash = chip.named();
    let before = chip.transactions();
    assert_eq!(flash.erase(1, 4096), Err(Error::NotAligned));
    assert_eq!(flash.erase(0, 4097), Err(Error::NotAligned));
    assert_eq!(flash.erase(8192, 4096), Err(Error::OutOfBounds));
    assert_eq!(flash.erase(0, 260 * KIB), Err(Error::OutOfBounds));
    assert_eq!(
        flash.start_erase(Erase::Block64K, 4096),
        Err(Error::NotAligned)
    );
    assert_eq!(flash.start_erase(Erase::Chip, 4096), Err(Error::NotAligned));
    assert_eq!(
        flash.start_erase(Erase::Sector, 0xFFFF_F000),
        Err(Error::OutOfBounds)
    );
    assert_eq!(
        flash.suspend_erase(),
        Err(Error::PartLacks(Feature::Suspend))
    );
    assert_eq!(
        flash.resume_erase(),
        Err(Error::PartLacks(Feature::Suspend))
    );
    assert_eq!(chip.transactions(), before);
}

#[test]
fn a_suspended_erase_frees_the_rest_of_the_chip_and_guards_its_own_range() {
    for sim in [Sim::W25Q16BV, Sim::W25Q256JV] {
        let chip = Bench::new(sim);
        let mut flash = chip.named();
        flash.write(4096, b"old").unwrap();
        flash.start_erase(Erase::Sector, 4096).unwrap();
        let pause = chip.timed(|| assert_eq!(flash.suspend_erase(), Ok(true)));
        assert!(pause.as_micros() < 100);
        assert_eq!(flash.suspend_erase(), Ok(true));

        let mut byte = [0];
        flash.write(4095, b"a").unwrap();
        flash.write(8192, b"b").unwrap();
        flash.read(4095, &mut byte).unwrap();
        assert_eq!(&byte, b"a");
        assert_eq!(flash.read(4095, &mut [0; 2]), Err(Error::Suspended));
        assert_eq!(flash.write(8191, b"c"), Err(Error::Suspended));
        assert_eq!(flash.erase(0, 4096), Err(Error::Suspended));
        assert_eq!(
            flash.set_protected_range(0..0, NonVolatile),
            Err(Error::Suspended)
        );
        assert_eq!(flash.power_down(), Err(Error::Suspended));

        // Straight after a resume, the chip needs tSUS before the next suspend.
        flash.resume_erase().unwrap();
        assert_eq!(flash.suspend_erase(), Ok(true));
        flash.resume_erase().unwrap();
        flash.read(4096, &mut byte).unwrap();
        assert_eq!(byte, [0xFF]);
    }
}

#[test]
fn only_a_running_sector_or_block_erase_is_suspended() {
    let chip = Bench::new(Sim::W25Q16BV);
    let mut flash = chip.named();
    assert_eq!(chip.sent(|| flash.suspend_erase()), (Ok(false), vec![]));
    assert_eq!(chip.sent(|| flash.resume_erase()), (Ok(()), vec![]));
    flash.start_erase(Erase::Sector, 0).unwrap();
    chip.settle();
    assert_eq!(chip.sent(|| flash.suspend_erase()), (Ok(false), vec![]));
    flash.start_erase(Erase::Chip, 0).unwrap();
    assert_eq!(chip.sent(|| flash.suspend_erase()), (Ok(false), vec![]));
    assert_eq!(chip.status(), [0; 3]);
}

#[test]
fn resuming_an_erase_that_a_power_loss_ended_is_an_error() {
    let chip = Bench::new(Sim::W25Q16BV);
    let mut flash = chip.named();
    flash.start_erase(Erase::Block64K, 0).unwrap();
    assert_eq!(flash.suspend_erase(), Ok(true));
    chip.power_cycle();
    assert_eq!(flash.resume_erase(), Err(Error::Refused));
}
