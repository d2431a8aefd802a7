//! Every read instruction, the choice among them, and continuous read mode.

use embedded_storage::nor_flash::{NorFlashError, NorFlashErrorKind};
use norlog_w25::{Error, Feature, Lines, ReadMode};

use crate::bench::*;

const MODES: [(ReadMode, u8, u8); 8] = [
    (ReadMode::Normal, 0x03, 0x13),
    (ReadMode::Fast, 0x0B, 0x0C),
    (ReadMode::DualOutput, 0x3B, 0x3C),
    (ReadMode::DualIo, 0xBB, 0xBC),
    (ReadMode::QuadOutput, 0x6B, 0x6C),
    (ReadMode::QuadIo, 0xEB, 0xEC),
    (ReadMode::WordQuadIo, 0xE7, 0xE7),
    (ReadMode::OctalWordQuadIo, 0xE3, 0xE3),
];

fn filled(sim: Sim, quad_enabled: bool) -> Bench {
    let chip = Bench::new(sim);
    chip.set_status([0, u8::from(quad_enabled) << 1, 0]);
    chip.named().write(0, &pattern(600)).unwrap();
    chip
}

#[test]
fn every_read_works_where_the_part_has_it_and_is_not_sent_elsewhere() {
    for (sim, part) in PARTS {
        let chip = filled(sim, true);
        chip.set_clock_hz(10_000_000);
        let mut flash = chip.wide::<4, 4>();
        let address = part.size() - 400;
        flash.write(address, &pattern(400)).unwrap();
        for (mode, short, long) in MODES {
            let opcode = if part.size() > 16 * MIB { long } else { short };
            let mut buffer = [0; 400];
            let (result, sent) = chip.sent(|| flash.read_with(mode, address, &mut buffer));
            if sim.supports(opcode) {
                assert_eq!((result, sent), (Ok(()), vec![opcode]));
                assert_eq!(buffer[..], pattern(400), "{sim:?} {mode:?}");
            } else {
                assert!(matches!(result, Err(Error::PartLacks(_))));
                assert_eq!(sent, []);
            }
        }
    }
}

#[test]
fn a_read_that_the_bus_or_qe_forbids_is_not_sent() {
    let chip = filled(Sim::W25Q16BV, false);
    let (mut plain, mut narrow, mut quad) =
        (chip.named(), chip.wide::<1, 2>(), chip.wide::<4, 4>());
    let buffer = &mut [0; 4];
    let before = chip.transactions();
    assert_eq!(
        plain.read_with(ReadMode::DualOutput, 0, buffer),
        Err(Error::BusLacks(Lines::Dual))
    );
    assert_eq!(
        narrow.read_with(ReadMode::DualIo, 0, buffer),
        Err(Error::BusLacks(Lines::Dual))
    );
    assert_eq!(
        narrow.read_with(ReadMode::QuadOutput, 0, buffer),
        Err(Error::BusLacks(Lines::Quad))
    );
    assert_eq!(
        quad.read_with(ReadMode::QuadIo, 0, buffer),
        Err(Error::QuadDisabled)
    );
    assert_eq!(
        plain.set_continuous_read(true),
        Err(Error::BusLacks(Lines::Dual))
    );
    assert_eq!(chip.transactions(), before);
}

#[test]
fn word_reads_need_their_alignment() {
    let chip = filled(Sim::W25Q16BV, true);
    let mut flash = chip.wide::<4, 4>();
    assert_eq!(
        flash.read_with(ReadMode::WordQuadIo, 1, &mut [0]),
        Err(Error::NotAligned)
    );
    assert_eq!(
        flash.read_with(ReadMode::OctalWordQuadIo, 8, &mut [0]),
        Err(Error::NotAligned)
    );
}

#[test]
fn the_fastest_read_that_part_and_bus_share_is_used() {
    fn chosen<const A: u8, const D: u8>(sim: Sim, quad_enabled: bool, address: usize) -> Vec<u8> {
        let chip = filled(sim, quad_enabled);
        let mut flash = chip.wide::<A, D>();
        let mut buffer = [0; 50];
        let (result, sent) = chip.sent(|| flash.read(address as u32, &mut buffer));
        assert_eq!(
            (result, &buffer[..]),
            (Ok(()), &pattern(600)[address..][..50])
        );
        sent
    }
    assert_eq!(chosen::<1, 1>(Sim::W25Q16BV, true, 0), [0x0B]);
    assert_eq!(chosen::<1, 2>(Sim::W25Q16BV, true, 0), [0x3B]);
    assert_eq!(chosen::<2, 2>(Sim::W25Q16BV, true, 0), [0xBB]);
    assert_eq!(chosen::<1, 4>(Sim::W25Q16BV, true, 0), [0x6B]);
    assert_eq!(chosen::<4, 4>(Sim::W25Q16BV, true, 33), [0xEB]);
    assert_eq!(chosen::<4, 4>(Sim::W25Q16BV, true, 34), [0xE7]);
    assert_eq!(chosen::<4, 4>(Sim::W25Q16BV, true, 32), [0xE3]);
    assert_eq!(chosen::<4, 4>(Sim::W25Q16BV, false, 0), [0xBB]);
    assert_eq!(chosen::<4, 4>(Sim::W25X16, false, 0), [0x3B]);
    assert_eq!(chosen::<4, 4>(Sim::W25X20CL, false, 0), [0xBB]);
    assert_eq!(chosen::<4, 4>(Sim::W25Q128JV, true, 0), [0xEB]);
    assert_eq!(chosen::<4, 4>(Sim::W25Q256JV, true, 0), [0xEC]);
}

#[test]
fn a_quad_read_of_a_jv_part_starts_at_a_multiple_of_four() {
    let chip = filled(Sim::W25Q64JV, true);
    let mut flash = chip.wide::<4, 4>();
    assert_eq!(
        flash.read_with(ReadMode::QuadIo, 2, &mut [0]),
        Err(Error::NotAligned)
    );
    for (address, len, expected) in [
        (5, 63, vec![(0xBB, Some(5))]),
        (5, 64, vec![(0xBB, Some(5)), (0xEB, Some(8))]),
        (8, 64, vec![(0xEB, Some(8))]),
    ] {
        let mut buffer = vec![0; len];
        chip.take_trace();
        flash.read(address as u32, &mut buffer).unwrap();
        let sent: Vec<_> = chip
            .take_trace()
            .iter()
            .map(|c| (c.opcode, c.address))
            .collect();
        assert_eq!(
            (sent, &buffer[..]),
            (expected, &pattern(600)[address..][..len])
        );
    }
    assert_eq!(flash.read(u32::MAX, &mut [0; 64]), Err(Error::OutOfBounds));
}

#[test]
fn continuous_read_mode_saves_the_opcode_and_ends_for_other_calls() {
    for (sim, quad) in [
        (Sim::W25X05CL, false),
        (Sim::W25X20CL, false),
        (Sim::W25Q16BV, false),
        (Sim::W25Q16BV, true),
    ] {
        let chip = filled(sim, quad);
        let mut flash = chip.wide::<4, 4>();
        flash.set_continuous_read(true).unwrap();
        chip.take_trace();
        for address in [0, 17, 258] {
            let mut buffer = [0; 8];
            flash.read(address as u32, &mut buffer).unwrap();
            assert_eq!(buffer, pattern(600)[address..][..8]);
            assert!(chip.is_in_continuous_read());
        }
        let clocks: Vec<_> = chip
            .take_trace()
            .iter()
            .map(|command| command.clocks)
            .collect();
        assert_eq!(clocks, [clocks[0], clocks[0] - 8, clocks[0] - 8]);

        flash.write(700, b"x").unwrap();
        let mut byte = [0];
        flash.read(700, &mut byte).unwrap();
        assert_eq!(&byte, b"x");
        flash.set_continuous_read(false).unwrap();
        flash.read(700, &mut byte).unwrap();
        assert!(!chip.is_in_continuous_read());
    }
    let refused = Bench::new(Sim::W25X16)
        .wide::<2, 2>()
        .set_continuous_read(true);
    assert_eq!(refused, Err(Error::PartLacks(Feature::ContinuousRead)));
}

#[test]
fn any_read_can_follow_any_other_in_continuous_read_mode() {
    let chip = filled(Sim::W25Q16BV, true);
    let mut flash = chip.wide::<4, 4>();
    flash.set_continuous_read(true).unwrap();
    for (first, ..) in MODES {
        for (second, ..) in MODES {
            for (mode, address) in [(first, 16), (second, 48)] {
                let mut buffer = [0; 5];
                flash.read_with(mode, address as u32, &mut buffer).unwrap();
                assert_eq!(buffer, pattern(600)[address..][..5], "{first:?} {second:?}");
            }
        }
    }
}

#[test]
fn a_range_past_the_end_or_empty_sends_nothing() {
    let chip = Bench::new(Sim::W25X05CL);
    let mut flash = chip.named();
    let before = chip.transactions();
    for address in [64 * KIB - 1, 64 * KIB, u32::MAX] {
        let error = flash.read(address, &mut [0; 2]).unwrap_err();
        assert_eq!(error.kind(), NorFlashErrorKind::OutOfBounds);
        assert_eq!(flash.write(address, &[0; 2]), Err(Error::OutOfBounds));
        assert_eq!(
            flash.overwrite(address, &[0; 2], &mut [0; 4096]),
            Err(Error::OutOfBounds)
        );
    }
    assert_eq!(flash.read(64 * KIB, &mut []), Ok(()));
    assert_eq!(flash.write(64 * KIB, &[]), Ok(()));
    assert_eq!(flash.erase(64 * KIB, 64 * KIB), Ok(()));
    assert_eq!(chip.transactions(), before);
}
