//! One directed test for each defence that random faults and sweeps seldom or never call on. Each
//! fails when its defence is taken out of the store.

use norlog::{Error, Volume};
use norlog_check::{Checker, Dice, Fault, Op, Setup, Step};
use norlog_sim::{Drift, Flash, OpKind, Refusal, Tear};

use crate::bus::{Bus, Glitch, start};
use crate::noise;

const SECTOR: usize = 4096;
/// Recovery into a spare that has to be erased writes: erase, count, claim, header, seal.
const SEAL: u64 = 5;

/// A volume that holds `value` under "key", and the address of the value.
fn holding(value: &[u8]) -> (Flash, Volume<Bus>, u32) {
    let flash = Flash::new(6 * SECTOR);
    let mut volume = start(&flash);
    volume.format().unwrap();
    volume.put(b"key", value).unwrap();
    let bytes = flash.to_bytes();
    let address = bytes.windows(value.len()).position(|part| part == value);
    (flash, volume, address.unwrap() as u32)
}

fn get(volume: &mut Volume<Bus>) -> Result<Vec<u8>, Error<norlog_sim::Error>> {
    let mut buffer = [0; 256];
    let len = volume.get(b"key", &mut buffer)?.unwrap();
    Ok(buffer[..len].to_vec())
}

/// The addresses of the begin, commit and done marks that a small `op` programs.
fn marks_of(checker: &mut Checker, op: Op) -> [u32; 3] {
    checker.flash().set_tracing(true);
    assert!(checker.call(op));
    let calls = checker.flash().take_trace().into_iter();
    let marks = calls.filter(|call| call.kind == OpKind::Program && call.len == 1);
    let marks: Vec<u32> = marks.map(|call| call.address).collect();
    marks.try_into().expect("one transaction has three marks")
}

fn with_old_key() -> Checker {
    let mut checker = Checker::new(Setup::new(8), 0);
    assert!(checker.call(Op::put("key", "old")));
    checker
}

#[test]
fn a_value_with_two_flipped_bits_is_an_error_and_never_data() {
    let value = Dice::new(0).noise(200);
    for offset in 1..200 {
        let (flash, mut volume, address) = holding(&value);
        flash.flip_bit(address, 0);
        flash.flip_bit(address + offset, offset as u8 % 8);
        assert_eq!(get(&mut volume), Err(Error::Corrupt));
    }
}

#[test]
fn a_glitch_in_one_read_is_not_taken_for_damage() {
    for len in [16, 200] {
        let value = Dice::new(0).noise(len);
        let (_, mut volume, address) = holding(&value);
        volume.flash().glitch = Some(Glitch {
            address: address + 8,
            mask: 0xFF,
            after: 0,
        });
        assert_eq!(get(&mut volume), Ok(value));
        assert_eq!(volume.flash().glitch, None);
    }
}

#[test]
fn a_put_whose_commit_marks_do_not_take_is_written_again() {
    let (base, put) = (with_old_key(), Op::put("key", "new"));
    let [_, commit, done] = marks_of(&mut base.fork(), put.clone());
    let mut checker = base.fork();
    checker.flash().protect(commit..done + 1, Refusal::Silent);
    assert!(checker.call(put));
    assert_eq!(checker.flash().peek(commit..done + 1), [0xFF; 2]);
    checker.flash().unprotect();
    checker.step(Step::Reboot(Drift::Any));
}

#[test]
fn stuck_bits_after_a_put_never_pass_for_the_next_transaction() {
    let (base, put) = (with_old_key(), Op::put("key", "new"));
    let mut trial = base.fork();
    assert!(trial.call(put.clone()));
    let next_marks = marks_of(&mut trial, Op::put("key", "next"));
    let mut checker = base.fork();
    for address in next_marks {
        checker.flash().flip_bit(address, 0);
    }
    assert!(checker.call(put));
    checker.step(Step::Reboot(Drift::Any));
}

#[test]
fn a_weak_seal_that_fades_does_not_reopen_what_recovery_decided() {
    let mut checker = with_old_key();
    checker.flash().set_drift(Drift::Zeros);
    // The third write of a put is its commit mark.
    let weak = |nth| Fault::Cut(nth, Tear::WEAK_COMPLETE);
    let put = Op::put("key", "new");
    checker.step(Step::Strike(put, weak(3), vec![weak(SEAL)]));
    let tally = checker.tally();
    assert_eq!((tally.cuts(), tally.rolled_forward), (2, 1));
    checker.step(Step::Reboot(Drift::Ones));
    checker.finish();
}

#[test]
fn a_weak_seal_that_shows_later_hides_no_write() {
    let mut checker = Checker::new(Setup::new(12), 0);
    assert!(checker.call(Op::put("a", noise(0, 2000))));
    assert!(checker.call(Op::put("b", noise(1, 1000))));
    // This put needs a new sector. The small one after it would still fit the old.
    let put = Op::put("c", noise(2, 1500));
    for nth in 1..=SEAL + 1 {
        let mut checker = checker.fork();
        checker.flash().set_drift(Drift::Ones);
        let cut = Fault::Cut(nth, Tear::WEAK_NOTHING);
        checker.step(Step::Strike(put.clone(), cut, Vec::new()));
        assert_eq!(checker.tally().cuts(), 1);
        assert!(checker.call(Op::put("d", "small")));
        checker.step(Step::Reboot(Drift::Zeros));
        checker.finish();
    }
}

#[test]
fn rubbish_that_spells_a_seal_does_not_make_a_sector_the_head() {
    let (flash, mut volume, _) = holding(b"old value");
    flash.cut_at(2, Tear::NOTHING);
    assert!(volume.put(b"key", b"new value").is_err());
    let mut volume = start(&flash);
    flash.cut_at(SEAL, Tear::NOTHING);
    assert!(volume.mount().is_err());
    let seal = flash.last_cut().unwrap();
    assert_eq!((seal.kind, seal.len), (OpKind::Program, 1));

    // The worst that a cut erase can leave: the header, no void mark, and zeros from the seal on.
    let (mut bytes, seal) = (flash.to_bytes(), seal.address as usize);
    bytes[seal..seal.next_multiple_of(SECTOR)].fill(0);
    let mut volume = start(&Flash::from_bytes(&bytes));
    volume.mount().unwrap();
    assert_eq!(get(&mut volume).unwrap(), b"old value");
}

#[test]
fn a_sector_listed_as_erased_is_erased_again_once_a_cut_write_has_used_it() {
    let mut base = with_old_key();
    for _ in 0..4 {
        assert!(base.call(Op::Maintain));
    }
    for nth in 1.. {
        let mut checker = base.fork();
        let write = |seed| Op::WriteFile("file".into(), noise(seed, 3000));
        let cut = Fault::Cut(nth, Tear::COMPLETE);
        checker.step(Step::Strike(write(0), cut, Vec::new()));
        if checker.tally().cuts() == 0 {
            assert!(nth > 10);
            break;
        }
        assert!(checker.call(write(1)));
        checker.finish();
    }
}
