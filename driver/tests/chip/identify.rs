//! Detection, named and described parts, the ID instructions, pins and power-down.

use norlog_w25::{Erase, Error, Feature, JedecId, Lines, Part, W25};

use crate::bench::*;

#[test]
fn every_part_is_detected_with_its_size() {
    let other_grades = Sim::ALL.iter().filter_map(|part| part.im_version());
    for sim in Sim::ALL.iter().copied().chain(other_grades) {
        let chip = Bench::new(sim);
        let mut flash = chip.detected();
        assert_eq!(flash.part().size() as usize, sim.capacity());
        assert!(sim.name().starts_with(flash.part().name()));
        assert_eq!(flash.jedec_id().unwrap().bytes(), sim.jedec_id());
        assert_eq!(chip.named().part().name(), sim.name());
    }
}

#[test]
fn winbond_parts_without_a_constant_are_detected_and_work() {
    // Each is played by a simulated part with the same instructions, which may be larger.
    for (kinds, capacities, sim) in [
        (&[0x30][..], 0x11..=0x14, Sim::W25X16),
        (&[0x40], 0x12..=0x14, Sim::W25Q16BV),
        (&[0x70], 0x15..=0x15, Sim::W25Q32JV),
        (&[0x50, 0x60], 0x11..=0x14, Sim::W25Q16BV),
        (&[0x60, 0x80], 0x15..=0x18, Sim::W25Q128JV),
        (&[0x60, 0x80], 0x19..=0x19, Sim::W25Q256JV),
    ] {
        for (&kind, capacity) in kinds
            .iter()
            .flat_map(|k| capacities.clone().map(move |c| (k, c)))
        {
            // The W25X20CL has a constant, and shorter time-outs than its stand-in.
            let is_cl = (kind, capacity) == (0x30, 0x12);
            let chip = Bench::new(if is_cl { Sim::W25X20CL } else { sim });
            chip.set_jedec_id([0xEF, kind, capacity]);
            chip.set_sfdp(&[]);
            chip.set_timing(norlog_sim::Timing::Worst);
            let (mut flash, end) = (chip.detected(), 1 << capacity);
            assert_eq!(flash.part().size(), end);
            flash.write(end - 300, &[0; 300]).unwrap();
            flash.erase(end - 100 * KIB, end).unwrap();
            flash.power_down().unwrap();
            flash.write(end - 300, &pattern(300)).unwrap();
            assert_eq!(chip.peek(end - 300..end), pattern(300));
            flash.restart().unwrap();
            flash.set_protected_range(0..end, NonVolatile).unwrap();
            assert_eq!(flash.write(0, b"x"), Err(Error::Protected));
        }
    }
}

#[test]
fn no_part_claims_an_instruction_that_its_chip_lacks() {
    let opcodes = [
        (Feature::DualOutput, 0x3B),
        (Feature::DualIo, 0xBB),
        (Feature::Quad, 0xEB),
        (Feature::WordReads, 0xE3),
        (Feature::ChipErase60h, 0x60),
        (Feature::Suspend, 0x75),
        (Feature::UniqueId, 0x4B),
        (Feature::VolatileStatus, 0x50),
        (Feature::Status2, 0x35),
        (Feature::Status3, 0x15),
    ];
    for (sim, named) in PARTS {
        let detected = Part::for_id(named.id()).unwrap();
        for (feature, opcode) in opcodes {
            assert_eq!(
                named.has(feature),
                sim.supports(opcode),
                "{sim:?} {feature:?}"
            );
            assert!(named.has(feature) || !detected.has(feature));
        }
    }
}

#[test]
fn a_shared_id_gets_only_what_every_such_chip_has() {
    let chip = Bench::new(Sim::W25X32BV);
    let (mut detected, mut named) = (chip.detected(), chip.named());
    assert_eq!(
        chip.sent(|| detected.erase(0, 32 * KIB)),
        (Ok(()), vec![0x20; 8])
    );
    assert_eq!(chip.sent(|| named.erase(0, 32 * KIB)), (Ok(()), vec![0x52]));

    let part = Bench::new(Sim::W25Q16BV).detected().part();
    for feature in [
        Feature::WordReads,
        Feature::ContinuousRead,
        Feature::OtpLock,
    ] {
        assert!(!part.has(feature));
    }
}

#[test]
fn an_unknown_id_is_an_error_that_shows_the_id() {
    let chip = Bench::new(Sim::W25X16);
    chip.set_jedec_id([0xC2, 0x20, 0x15]);
    let error = W25::detect(chip.spi(), chip.delay()).unwrap_err();
    assert_eq!(error, Error::UnknownId(JedecId::new([0xC2, 0x20, 0x15])));
    assert_eq!(error.to_string(), "unknown JEDEC ID C2 20 15");
}

#[test]
fn naming_the_wrong_part_is_an_error() {
    let chip = Bench::new(Sim::W25X16);
    let error = W25::new(chip.spi(), chip.delay(), &Part::W25Q128JV).unwrap_err();
    assert_eq!(error, Error::WrongId(Part::W25X16.id()));
}

#[test]
fn a_described_part_works() {
    static OTHER: Part = Part::new("other", JedecId::new([0xC2, 0x20, 0x15]), 2 * MIB);
    let chip = Bench::new(Sim::W25X16);
    chip.set_jedec_id(OTHER.id().bytes());
    let mut flash = W25::new(chip.spi(), chip.delay(), &OTHER).unwrap();
    flash.write(2 * MIB - 300, &pattern(300)).unwrap();
    assert_eq!(chip.peek(2 * MIB - 300..2 * MIB), pattern(300));
    flash.erase(MIB, 2 * MIB).unwrap();
    assert_eq!(chip.peek(2 * MIB - 300..2 * MIB), [0xFF; 300]);
}

#[test]
fn an_impossible_description_is_refused_before_anything_is_sent() {
    const ID: JedecId = Part::W25X16.id();
    static PARTS: [Part; 7] = [
        Part::new("", ID, 0),
        Part::new("", ID, 32 * KIB),
        Part::new("", ID, 3 * MIB),
        Part::new("", ID, 1 << 31),
        Part::new("", ID, 32 * MIB),
        Part::W25X16.with(Feature::Quad),
        Part::W25Q256JV.with(Feature::Erase32K),
    ];
    let chip = Bench::new(Sim::W25X16);
    for part in &PARTS {
        assert_eq!(
            W25::new(chip.spi(), chip.delay(), part).unwrap_err(),
            Error::InvalidPart
        );
        assert!(
            part.protection_ranges()
                .all(|range| range.end <= part.size())
        );
    }
    assert_eq!(chip.transactions(), 0);
}

#[test]
fn the_longest_describable_times_do_not_overflow() {
    static SLOW: Part = Part::W25X16
        .with_byte_time(u8::MAX, u32::MAX)
        .with_page_time(u16::MAX, u16::MAX)
        .with_erase_time(Erase::Block64K, u32::MAX, u32::MAX)
        .with_erase_time(Erase::Chip, 0, u32::MAX);
    let chip = Bench::new(Sim::W25X16);
    let mut flash = W25::new(chip.spi(), chip.delay(), &SLOW).unwrap();
    flash.write(0, &pattern(256)).unwrap();
    chip.set_timing(norlog_sim::Timing::Hung);
    assert_eq!(flash.erase(0, 2 * MIB), Err(Error::Timeout));
}

#[test]
fn every_id_instruction_gives_the_datasheets_answer() {
    let device_ids = [
        0x05, 0x11, 0x14, 0x15, 0x15, 0x16, 0x14, 0x15, 0x16, 0x17, 0x18,
    ];
    for ((sim, _), device) in PARTS.into_iter().zip(device_ids) {
        let chip = Bench::new(sim);
        chip.set_status([0, 0x02, 0]);
        chip.set_unique_id(0x1122_3344_5566_7788);
        let mut flash = chip.wide::<4, 4>();
        assert_eq!(chip.sent(|| flash.device_id()), (Ok(device), vec![0xAB]));
        for (lines, opcode, feature) in [
            (Lines::Single, 0x90, Feature::DualOutput),
            (Lines::Dual, 0x92, Feature::DualIo),
            (Lines::Quad, 0x94, Feature::Quad),
        ] {
            let expected = match sim.supports(opcode) {
                true => (Ok([0xEF, device]), vec![opcode]),
                false => (Err(Error::PartLacks(feature)), vec![]),
            };
            assert_eq!(
                chip.sent(|| flash.manufacturer_and_device_id(lines)),
                expected
            );
        }
        let expected = match sim.supports(0x4B) {
            true => (Ok(0x1122_3344_5566_7788), vec![0x4B]),
            false => (Err(Error::PartLacks(Feature::UniqueId)), vec![]),
        };
        assert_eq!(chip.sent(|| flash.unique_id()), expected);
        let mut plain = chip.named();
        assert_eq!(chip.sent(|| plain.unique_id()), expected);
    }
}

#[test]
fn a_chip_that_powers_up_with_four_byte_addresses_keeps_them() {
    let chip = Bench::new(Sim::W25Q256JV);
    chip.set_status([0, 0, 0x02]);
    chip.power_cycle();
    chip.set_unique_id(7);
    let mut flash = chip.wide::<4, 4>();
    assert_eq!(flash.unique_id(), Ok(7));
    for lines in [Lines::Single, Lines::Dual, Lines::Quad] {
        assert_eq!(flash.manufacturer_and_device_id(lines), Ok([0xEF, 0x18]));
    }
    flash.write(20 * MIB, b"high").unwrap();
    assert_eq!(chip.peek(20 * MIB..20 * MIB + 4), b"high");
    assert_eq!(chip.status()[2] & 3, 3);
}

#[test]
fn the_hold_pin_is_raised_before_the_chip_is_addressed() {
    let chip = Bench::new(Sim::W25X16);
    for part in [None, Some(&Part::W25X16)] {
        chip.hold_pin().set(false);
        let flash = W25::with_hold_pin(chip.spi(), chip.delay(), part, chip.hold_pin()).unwrap();
        let (.., hold) = flash.release();
        assert!(hold.is_high());
    }
}

#[test]
fn any_call_wakes_a_chip_that_was_powered_down() {
    for (sim, _) in PARTS {
        let chip = Bench::new(sim);
        let mut flash = chip.named();
        flash.power_down().unwrap();
        flash.write(9, b"x").unwrap();
        flash.power_down().unwrap();
        assert!(chip.is_powered_down());
        let mut byte = [0];
        assert_eq!(chip.sent(|| flash.read(9, &mut byte)).1[0], 0xAB);
        assert_eq!(&byte, b"x");
        flash.power_down().unwrap();
        assert_eq!(flash.status().unwrap().bits() & 0xFF, 0);
        flash.power_down().unwrap();
        flash.ready().unwrap();
        assert!(!chip.is_powered_down());
    }
}

#[test]
fn restart_follows_a_chip_whose_power_was_switched() {
    let chip = Bench::new(Sim::W25Q32JV.im_version().unwrap());
    let mut flash = chip.wide::<4, 4>();
    flash.set_quad_enable(true, Volatile).unwrap();
    flash.write(0, b"a").unwrap();
    chip.power_cycle();
    flash.restart().unwrap();
    flash.write(1, b"b").unwrap();
    let mut text = [0; 2];
    flash.read(0, &mut text).unwrap();
    assert_eq!(&text, b"ab");
}
