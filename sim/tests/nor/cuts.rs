//! Torn programs and erases, and the weak bits that they leave.

use std::collections::HashSet;

use norlog_sim::{EraseTear, Error, ProgramTear, Weak};

use super::*;

fn torn_program(seed: u64, tear: Tear) -> Flash {
    let mut flash = seeded(seed);
    flash.cut_at(1, tear);
    // It straddles two sectors.
    assert_eq!(flash.write(AT, &DATA), Err(Error::PowerCut));
    flash.power_on();
    flash
}

const AT: u32 = SECTOR - 8;

fn old_sector() -> Vec<u8> {
    DATA.repeat(SECTOR as usize / 16)
}

/// Three sectors of data, with the erase of the middle one cut.
fn torn_erase(seed: u64, tear: Tear) -> Flash {
    let mut flash = seeded(seed);
    flash.write(0, &old_sector().repeat(3)).unwrap();
    flash.cut_at(1, tear);
    assert_eq!(flash.erase(SECTOR, 2 * SECTOR), Err(Error::PowerCut));
    flash.power_on();
    flash
}

#[test]
fn the_nth_write_is_cut_and_nothing_works_until_power_returns() {
    let mut flash = seeded(0);
    flash.cut_at(3, Tear::NOTHING);
    flash.erase(0, SECTOR).unwrap();
    read(&flash, 0, 1);
    flash.write(0, &DATA).unwrap();
    assert_eq!(flash.write(16, &DATA), Err(Error::PowerCut));
    assert_eq!(flash.last_cut().map(|op| op.address), Some(16));
    assert!(!flash.is_powered());
    assert_eq!(flash.read(0, &mut [0]), Err(Error::PowerCut));
    assert_eq!(flash.write(32, &DATA), Err(Error::PowerCut));
    assert_eq!(flash.erase(0, SECTOR), Err(Error::PowerCut));
    flash.power_on();
    assert_eq!(read(&flash, 0, 48), [DATA, [0xFF; 16], [0xFF; 16]].concat());

    flash.cut_at(1, Tear::ANY);
    flash.cancel_faults();
    flash.write(16, &DATA).unwrap();
    flash.power_off();
    assert_eq!(flash.read(0, &mut [0]), Err(Error::PowerCut));
}

#[test]
fn each_program_shape_is_what_it_says() {
    let all = zero_bits(&DATA);
    let mut subsets = HashSet::new();
    for seed in 0..50 {
        let left = |shape| read(&torn_program(seed, Tear::program(shape)), AT, 16);
        assert_eq!(zero_bits(&left(ProgramTear::None)), 0);
        assert_eq!(zero_bits(&left(ProgramTear::OneBit)), 1);
        assert_eq!(zero_bits(&left(ProgramTear::AllButOne)), all - 1);
        assert_eq!(left(ProgramTear::All), DATA);
        let prefix = left(ProgramTear::Prefix);
        let mut rest = prefix.iter().zip(DATA).skip_while(|(a, b)| *a == b).skip(1);
        assert!(rest.all(|(&byte, _)| byte == 0xFF));
        subsets.insert(left(ProgramTear::Subset));
    }
    assert_eq!(subsets.len(), 50);
}

#[test]
fn a_torn_program_touches_only_the_bits_that_it_was_clearing() {
    for seed in 0..300 {
        let flash = torn_program(seed, Tear::ANY);
        flash.set_drift(Drift::Zeros);
        let mut whole = vec![0xFF; flash.capacity()];
        whole[AT as usize..][..16].copy_from_slice(&DATA);
        let seen = read(&flash, 0, whole.len());
        assert!(
            seen.iter()
                .zip(whole)
                .all(|(seen, whole)| seen & whole == whole)
        );
    }
}

#[test]
fn seeded_tears_reach_every_corner() {
    let all = zero_bits(&DATA);
    let corners: HashSet<_> = (0..400)
        .map(|seed| {
            let flash = torn_program(seed, Tear::ANY);
            let weak = flash.weak_bits(AT..AT + 16) != [0; 16];
            (zero_bits(&flash.peek(AT..AT + 16)), weak)
        })
        .collect();
    for bits in [0, 1, all - 1, all] {
        assert!(corners.contains(&(bits, true)));
        assert!(corners.contains(&(bits, false)));
    }
}

#[test]
fn the_single_weak_bit_is_the_one_that_the_shape_singles_out() {
    for seed in 0..20 {
        let flash = torn_program(
            seed,
            Tear::program(ProgramTear::OneBit).with_weak(Weak::One),
        );
        flash.set_drift(Drift::Ones);
        assert_eq!(read(&flash, AT, 16), [0xFF; 16]);
        let flash = torn_program(
            seed,
            Tear::program(ProgramTear::AllButOne).with_weak(Weak::One),
        );
        flash.set_drift(Drift::Zeros);
        assert_eq!(read(&flash, AT, 16), DATA);
    }
}

#[test]
fn weak_bits_change_between_reads() {
    let flash = torn_program(0, Tear::WEAK_NOTHING);
    flash.set_drift(Drift::EachRead);
    let seen: HashSet<_> = (0..100).map(|_| read(&flash, AT, 16)).collect();
    assert!(seen.contains(&DATA[..]) && seen.contains(&[0xFF; 16][..]) && seen.len() > 5);
}

#[test]
fn weak_bits_change_between_boots_and_hold_within_one() {
    for (tear, first) in [
        (Tear::WEAK_NOTHING, [0xFF; 16]),
        (Tear::WEAK_COMPLETE, DATA),
    ] {
        let flash = torn_program(0, tear);
        flash.set_drift(Drift::EachBoot);
        assert_eq!(read(&flash, AT, 16), first);
        let mut seen = HashSet::new();
        for _ in 0..60 {
            flash.power_on();
            let whole = read(&flash, AT, 16);
            assert_eq!(
                [read(&flash, AT, 5), read(&flash, AT + 5, 11)].concat(),
                whole
            );
            seen.insert(whole);
        }
        assert!(seen.contains(&DATA[..]) && seen.contains(&[0xFF; 16][..]) && seen.len() > 5);
    }
}

#[test]
fn the_weak_bits_of_two_cuts_drift_independently() {
    let mut flash = torn_program(0, Tear::WEAK_NOTHING);
    flash.cut_at(1, Tear::WEAK_NOTHING);
    flash.write(0, &DATA).unwrap_err();
    let opposed = (0..100).any(|_| {
        flash.power_on();
        read(&flash, 0, 16) == DATA && read(&flash, AT, 16) == [0xFF; 16]
    });
    assert!(opposed);
}

#[test]
fn only_a_whole_program_or_erase_makes_weak_bits_firm() {
    let mut flash = torn_program(0, Tear::WEAK_NOTHING);
    flash.write(AT, &DATA[..4]).unwrap();
    flash.erase(SECTOR, 2 * SECTOR).unwrap();
    let still_weak: Vec<u8> = (0..16)
        .map(|i| if (4..8).contains(&i) { !DATA[i] } else { 0 })
        .collect();
    assert_eq!(flash.weak_bits(AT..AT + 16), still_weak);

    flash.cut_at(1, Tear::erase(EraseTear::LooksErased));
    flash.erase(0, SECTOR).unwrap_err();
    assert_eq!(flash.weak_bits(AT..AT + 16), still_weak);
}

#[test]
fn each_erase_shape_is_what_it_says() {
    let old = old_sector();
    for seed in 0..20 {
        let left = |shape| read(&torn_erase(seed, Tear::erase(shape)), SECTOR, 4096);
        assert_eq!(left(EraseTear::Untouched), old);
        assert_eq!(left(EraseTear::Zeros), [0; 4096]);
        assert_eq!(left(EraseTear::LooksErased), [0xFF; 4096]);
        assert_eq!(left(EraseTear::Complete), [0xFF; 4096]);
        assert!(
            left(EraseTear::Garbage)
                .iter()
                .collect::<HashSet<_>>()
                .len()
                > 200
        );
        let head = left(EraseTear::IntactHead);
        assert!(head[..16] == old[..16] && head[256..272] != old[256..272]);
        let partial = left(EraseTear::Partial);
        assert!(partial != old && partial.iter().zip(&old).all(|(new, old)| new & old == *old));
    }
}

#[test]
fn a_torn_erase_stays_inside_its_range() {
    for seed in 0..100 {
        let flash = torn_erase(seed, Tear::ANY);
        assert_eq!(read(&flash, 0, 4096), old_sector());
        assert_eq!(read(&flash, 2 * SECTOR, 4096), old_sector());
    }
}

#[test]
fn the_sectors_of_one_erase_can_tear_differently() {
    let mixed = (0..200).any(|seed| {
        let mut flash = seeded(seed);
        flash.write(0, &old_sector().repeat(2)).unwrap();
        flash.cut_at(1, Tear::STABLE);
        flash.erase(0, 2 * SECTOR).unwrap_err();
        flash.peek(0..2 * SECTOR) == [old_sector(), vec![0xFF; 4096]].concat()
    });
    assert!(mixed);
}

#[test]
fn old_data_can_come_back_in_a_sector_that_looked_erased() {
    let flash = torn_erase(0, Tear::WEAK_COMPLETE);
    flash.set_drift(Drift::AsLeft);
    assert_eq!(read(&flash, SECTOR, 4096), [0xFF; 4096]);
    flash.set_drift(Drift::Zeros);
    assert_eq!(read(&flash, SECTOR, 4096), old_sector());
}

#[test]
fn data_in_a_half_erased_sector_reads_back_and_then_decays() {
    for seed in 0..20 {
        let mut flash = torn_erase(seed, Tear::erase(EraseTear::LooksErased));
        flash.write(SECTOR, &DATA).unwrap();
        assert_eq!(read(&flash, SECTOR, 16), DATA);
        let fork = flash.fork();
        fork.decay();
        assert_ne!(read(&fork, SECTOR, 16), DATA);
        flash.power_on();
        assert_ne!(read(&flash, SECTOR, 16), DATA);

        // A finished erase cures the sector, and calls off any decay to come.
        flash.write(SECTOR + 16, &DATA).unwrap();
        flash.erase(SECTOR, 2 * SECTOR).unwrap();
        flash.write(SECTOR + 16, &DATA).unwrap();
        flash.power_on();
        assert_eq!(read(&flash, SECTOR + 16, 16), DATA);
        assert_eq!(flash.erase_counts()[1], 2);
    }
}

#[test]
fn the_sweep_holds_every_shape_with_and_without_weak_bits() {
    let is_weak = |tear: &Tear| tear.with_weak(Weak::None) != *tear;
    let has = |weak: bool, fits: &dyn Fn(Tear) -> bool| {
        Tear::SWEEP
            .iter()
            .any(|tear| is_weak(tear) == weak && fits(tear.with_weak(Weak::None)))
    };
    let (programs, erases) = (ProgramTear::SHAPES, EraseTear::SHAPES);
    for weak in [false, true] {
        for &p in programs {
            assert!(has(weak, &|t| erases
                .iter()
                .any(|&e| t == Tear::new(p, e, Weak::None))));
        }
        for &e in erases
            .iter()
            .filter(|&&e| !(weak && e == EraseTear::Complete))
        {
            assert!(has(weak, &|t| programs
                .iter()
                .any(|&p| t == Tear::new(p, e, Weak::None))));
        }
    }
}
