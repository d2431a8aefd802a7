//! Every row of every protection table, at both edges of its range.

use std::ops::Range;

use norlog_sim::Reason;
use norlog_w25::{Error, Feature, Part};

use crate::bench::*;

/// Every value of status bits 2 to 6, with CMP too where the part has it.
fn rows(part: &Part) -> impl Iterator<Item = [u8; 3]> {
    let count = if part.has(Feature::Complement) {
        64
    } else {
        32
    };
    (0..count).map(|row: u8| [(row & 31) << 2, (row & 32) << 1, 0])
}

fn first_and_last(range: &Range<u32>) -> Vec<u32> {
    [range.clone().next(), range.clone().next_back()]
        .into_iter()
        .flatten()
        .collect()
}

#[test]
fn every_row_reads_as_its_range_and_holds_at_both_edges() {
    for (sim, part) in PARTS {
        let chip = Bench::new(sim);
        for row in rows(part) {
            chip.set_status(row);
            let mut flash = chip.detected();
            let protected = chip.protected_range();
            assert_eq!(
                flash.protected_range(),
                Ok(protected.clone()),
                "{sim:?} {row:?}"
            );
            let free = flash.unprotected_range().unwrap();
            assert_eq!(free.len() + protected.len(), sim.capacity());

            for address in first_and_last(&protected) {
                let sector = address & !4095;
                assert_eq!(flash.write(address, &[0]), Err(Error::Protected));
                assert_eq!(flash.erase(sector, sector + 4096), Err(Error::Protected));
            }
            for address in first_and_last(&free) {
                let sector = address & !4095;
                flash.write(address, &[0]).unwrap();
                assert_eq!(chip.peek(address..address + 1), [0]);
                flash.erase(sector, sector + 4096).unwrap();
                assert_eq!(chip.peek(address..address + 1), [0xFF]);
            }
        }
        assert_eq!(chip.take_refusals(), []);
    }
}

#[test]
fn every_row_set_behind_the_drivers_back_still_gives_an_error_at_both_edges() {
    for ((sim, part), clears_wel) in PARTS.into_iter().flat_map(|p| [(p, false), (p, true)]) {
        let chip = Bench::new(sim);
        chip.set_refusal_clears_wel(clears_wel);
        for row in rows(part) {
            chip.set_status(row);
            for address in first_and_last(&chip.protected_range()) {
                chip.set_status([0; 3]);
                let (mut writer, mut eraser) = (chip.detected(), chip.detected());
                chip.set_status(row);
                // Neither would change a bit, so a read-back could not show the refusal.
                let sector = address & !4095;
                assert_eq!(writer.write(address, &[0xFF]), Err(Error::Protected));
                assert_eq!(eraser.erase(sector, sector + 4096), Err(Error::Protected));
                let reasons: Vec<_> = chip.take_refusals().iter().map(|r| r.reason).collect();
                assert_eq!(reasons, [Reason::Protected; 2]);
            }
        }
    }
}

#[test]
fn the_listed_ranges_are_those_of_the_chip_and_each_can_be_set() {
    let counts = [2, 6, 12, 14, 14, 14, 20, 40, 40, 40, 36];
    for ((sim, part), count) in PARTS.into_iter().zip(counts) {
        let chip = Bench::new(sim);
        let listed: Vec<_> = part.protection_ranges().collect();
        assert_eq!(listed.len(), count, "{sim:?}");
        for row in rows(part) {
            chip.set_status(row);
            assert!(listed.contains(&chip.protected_range()));
        }
        let mut flash = chip.detected();
        for range in listed {
            flash
                .set_protected_range(range.clone(), NonVolatile)
                .unwrap();
            chip.power_cycle();
            assert_eq!(chip.protected_range(), range);
        }
    }
}

#[test]
fn a_range_that_the_part_cannot_protect_is_not_rounded() {
    let chip = Bench::new(Sim::W25X64);
    let mut flash = chip.named();
    #[allow(clippy::reversed_empty_ranges)]
    for range in [0..64 * KIB, 128 * KIB..256 * KIB, 0..16 * MIB, MIB..0] {
        let refused = chip.sent(|| flash.set_protected_range(range, NonVolatile));
        assert_eq!(refused, (Err(Error::NoSuchProtection), vec![]));
    }
}

#[test]
fn a_call_that_reaches_into_the_protected_range_changes_nothing() {
    let chip = Bench::new(Sim::W25X20CL);
    let mut flash = chip.named();
    flash
        .set_protected_range(192 * KIB..256 * KIB, NonVolatile)
        .unwrap();
    let ((), sent) = chip.sent(|| {
        let (address, data) = (192 * KIB - 1, [0; 2]);
        assert_eq!(flash.write(address, &data), Err(Error::Protected));
        assert_eq!(
            flash.overwrite(address, &data, &mut [0; 4096]),
            Err(Error::Protected)
        );
        assert_eq!(flash.erase(0, 196 * KIB), Err(Error::Protected));
        assert_eq!(flash.erase(0, 256 * KIB), Err(Error::Protected));
    });
    assert_eq!(sent, []);
}

#[test]
fn volatile_protection_ends_with_the_power() {
    for (sim, part) in PARTS {
        let chip = Bench::new(sim);
        chip.power_cycle();
        let mut flash = chip.named();
        let outcome = chip.sent(|| flash.set_protected_range(0..part.size(), Volatile));
        if !sim.supports(0x50) {
            assert_eq!(
                outcome,
                (Err(Error::PartLacks(Feature::VolatileStatus)), vec![])
            );
            continue;
        }
        assert_eq!(outcome, (Ok(()), vec![0x50, 0x01]));
        assert_eq!(flash.write(0, b"a"), Err(Error::Protected));
        chip.power_cycle();
        chip.settle();
        assert_eq!(flash.write(0, b"a"), Ok(()));
    }
}
