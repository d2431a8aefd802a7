//! Faults that strike with the power on.

use norlog_sim::{Calls, Error, ProgramTear, Refusal};

use super::*;

#[test]
fn a_worn_program_says_ok_misses_bits_and_spares_earlier_data() {
    for seed in 0..50 {
        let mut flash = seeded(seed);
        flash.write(SECTOR, &DATA).unwrap();
        flash.wear_out(1, Wear::Programs);
        flash.write(SECTOR + 16, &DATA).unwrap();
        let seen = read(&flash, SECTOR + 16, 16);
        assert!(seen != DATA && seen.iter().zip(DATA).all(|(seen, new)| seen & new == new));
        assert_eq!(read(&flash, SECTOR, 16), DATA);
        flash.write(0, &DATA).unwrap();
        assert_eq!(read(&flash, 0, 16), DATA);
        flash.erase(SECTOR, 2 * SECTOR).unwrap();
        assert_eq!(zero_bits(&read(&flash, SECTOR, 4096)), 0);
    }
}

#[test]
fn a_worn_erase_says_ok_and_leaves_programmed_bits() {
    for seed in 0..50 {
        let mut flash = seeded(seed);
        flash.wear_out(0, Wear::Erases);
        flash.write(0, &DATA).unwrap();
        assert_eq!(read(&flash, 0, 16), DATA);
        flash.erase(0, SECTOR).unwrap();
        assert!(zero_bits(&read(&flash, 0, 16)) > 0);
        assert_eq!(zero_bits(&read(&flash, 16, 4080)), 0);
    }
}

#[test]
fn a_sector_wears_out_past_its_endurance() {
    let mut flash = seeded(0);
    flash.set_endurance(5, Wear::Both);
    let good: Vec<bool> = (0..7)
        .map(|_| {
            flash.erase(0, SECTOR).unwrap();
            let blank = zero_bits(&read(&flash, 0, 16)) == 0;
            flash.write(0, &DATA).unwrap();
            blank && read(&flash, 0, 16) == DATA
        })
        .collect();
    assert_eq!(good, [true, true, true, true, true, false, false]);
}

#[test]
fn intermittent_wear_spoils_some_programs() {
    let mut flash = seeded(0);
    flash.wear_out(0, Wear::Sometimes);
    let mut spoiled = |at: &u32| flash.write(*at, &DATA).is_ok() && read(&flash, *at, 16) != DATA;
    let count = (0..SECTOR).step_by(16).filter(|at| spoiled(at)).count();
    assert!((32..96).contains(&count), "{count} of 256");
}

#[test]
fn a_bit_flips_either_way() {
    let mut flash = seeded(0);
    flash.write(0, &[0x00]).unwrap();
    flash.flip_bit(0, 7);
    flash.flip_bit(1, 0);
    assert_eq!(read(&flash, 0, 3), [0x80, 0xFE, 0xFF]);
}

#[test]
fn an_injected_error_has_no_effect_a_partial_one_or_the_whole() {
    let all = zero_bits(&DATA);
    let one = Tear::program(ProgramTear::OneBit);
    for (effect, bits) in [(Tear::NOTHING, 0), (one, 1), (Tear::COMPLETE, all)] {
        let mut flash = seeded(0);
        flash.fail_at(2, Calls::Programs, effect);
        flash.erase(0, SECTOR).unwrap();
        flash.write(16, &DATA).unwrap();
        assert_eq!(flash.write(0, &DATA), Err(Error::Injected));
        assert_eq!(zero_bits(&read(&flash, 0, 16)), bits);
        flash.write(32, &DATA).unwrap();
        assert_eq!(flash.injected_errors(), 1);
    }
    for (effect, left) in [(Tear::NOTHING, DATA), (Tear::COMPLETE, [0xFF; 16])] {
        let mut flash = seeded(0);
        flash.fail_at(2, Calls::Writes, effect);
        flash.write(0, &DATA).unwrap();
        assert_eq!(flash.erase(0, SECTOR), Err(Error::Injected));
        assert_eq!(read(&flash, 0, 16), left);
    }
}

#[test]
fn a_failed_read_leaves_its_buffer_untouched_right_or_garbled() {
    let mut flash = seeded(0);
    flash.write(0, &DATA).unwrap();
    let mut failed_read = |effect| {
        let mut bytes = [0; 16];
        flash.fail_at(1, Calls::All, effect);
        assert_eq!(flash.read(0, &mut bytes), Err(Error::Injected));
        bytes
    };
    assert_eq!(failed_read(Tear::NOTHING), [0; 16]);
    assert_eq!(failed_read(Tear::COMPLETE), DATA);
    assert!(![[0; 16], DATA].contains(&failed_read(Tear::ANY)));
}

#[test]
fn errors_come_at_the_given_rate_for_the_given_calls() {
    let mut flash = seeded(0);
    flash.fail_at_rate(0.1, Calls::Reads, Tear::NOTHING);
    let failed = (0..2000)
        .filter(|_| flash.read(0, &mut [0]).is_err())
        .count();
    assert!((150..250).contains(&failed), "{failed} of 2000");
    assert!((0..200).all(|at| flash.write(at, &[0]).is_ok()));
}

#[test]
fn a_protected_range_ignores_every_call_that_touches_it() {
    for (refusal, answer) in [
        (Refusal::Silent, Ok(())),
        (Refusal::Error, Err(Error::Protected)),
    ] {
        let mut flash = seeded(0);
        flash.write(0, &DATA).unwrap();
        let before = flash.to_bytes();
        flash.protect(SECTOR..2 * SECTOR, refusal);
        assert_eq!(flash.write(SECTOR - 15, &DATA), answer);
        assert_eq!(flash.write(2 * SECTOR - 1, &DATA), answer);
        assert_eq!(flash.erase(0, 2 * SECTOR), answer);
        assert!(flash.to_bytes() == before);
        flash.write(SECTOR - 16, &DATA).unwrap();
        flash.write(2 * SECTOR, &DATA).unwrap();
        flash.unprotect();
        flash.write(SECTOR, &DATA).unwrap();
        assert_eq!(read(&flash, SECTOR - 16, 32), DATA.repeat(2));
        assert_eq!(read(&flash, 2 * SECTOR, 16), DATA);
        assert_eq!(flash.violations(), []);
    }
}
