//! Reads that return wrong bytes and `Ok`, at every read of a call, a mount and a recovery.

use norlog::{Error, Event, Volume};
use norlog_check::{Checker, Fault, MAX_MISREADS, Mode, Op, Setup, Step, Tally};
use norlog_sim::{Drift, Flash, Misread, Tear};

use crate::bus::{Bus, Glitch, start};
use crate::fixtures::{about_to_collect, furnished, large_put, scripts, used};
use crate::noise;

/// How many reads in a row go wrong, and how.
type Burst = (u64, Misread);

fn bursts() -> impl Iterator<Item = Burst> {
    let shapes = [Misread::Ones, Misread::Zeros, Misread::Noise];
    let lengths = [1, 7, MAX_MISREADS].into_iter();
    lengths.flat_map(move |count| shapes.map(|shape| (count, shape)))
}

/// Gives `run` a copy of `base` and the burst at the first read, the second and so on, until it is out
/// of reach. Nothing lasting may follow. Returns what the struck runs did.
fn at_every_read(
    base: &Checker,
    (count, shape): Burst,
    run: impl Fn(&mut Checker, Fault),
) -> Tally {
    let mut total = Tally::default();
    for nth in 1.. {
        let mut checker = base.fork();
        checker.flash().set_seed(nth);
        run(&mut checker, Fault::Misread(nth, count, shape));
        if checker.tally().misreads() == 0 {
            break;
        }
        // A write records a retirement that is pending, and a boot without one shows a rollback.
        if nth % 4 != 0 {
            assert!(checker.call(Op::put("after", "wards")));
        }
        checker.step(Step::Reboot([Drift::Ones, Drift::Zeros][nth as usize % 2]));
        checker.verify();
        total.add(&checker.tally());
    }
    println!("{count} x {shape:?} at {} reads", total.misreads());
    total
}

fn in_call(base: &Checker, burst: Burst, script: &[Op]) -> Tally {
    let (op, before) = script.split_last().unwrap();
    at_every_read(base, burst, |checker, fault| {
        assert!(before.iter().all(|op| checker.call(op.clone())));
        checker.step(Step::Strike(op.clone(), fault, Vec::new()));
        if matches!(op, Op::Write(..) | Op::SetLen(..) | Op::Sync(_)) {
            checker.call(Op::Close(0));
        }
    })
}

#[test]
fn at_every_read_of_a_mount() {
    for setup in [Setup::new(10), Setup::new(10).write_size(8).asynch()] {
        let base = used(setup);
        for burst in bursts() {
            let boot = |checker: &mut Checker, fault| _ = checker.step(Step::Boot(vec![fault]));
            assert!(at_every_read(&base, burst, boot).misreads_in_mounts > 20);
        }
    }
}

#[test]
fn at_every_read_of_a_census_and_of_a_check() {
    let base = used(Setup::new(16));
    for burst in bursts() {
        let total = in_call(&base, burst, &[Op::Space]);
        assert!(total.misreads() > 0);
        total.require(&[Event::Census]);
        assert!(in_call(&base, burst, &[Op::Check]).misreads() > 20);
    }
}

#[test]
fn at_every_read_of_a_collection() {
    let op = Op::put("key", noise(9, 900));
    let base = about_to_collect(Setup::new(6), &op);
    for burst in bursts() {
        let total = in_call(&base, burst, std::slice::from_ref(&op));
        assert!(total.misreads() > 30);
        total.require(&[Event::CollectBytes]);
    }
}

#[test]
fn at_every_read_of_a_recovery() {
    let base = furnished(Setup::new(8));
    let mut total = Tally::default();
    // A torn record, a weak commit mark, and a commit that lacks only its last mark.
    for (write, tear) in [
        (2, Tear::STABLE),
        (3, Tear::WEAK_COMPLETE),
        (4, Tear::NOTHING),
    ] {
        for burst in bursts() {
            total.add(&at_every_read(&base, burst, |checker, fault| {
                let (op, cut) = (Op::put("key", "new"), Fault::Cut(write, tear));
                checker.step(Step::Strike(op, cut, vec![fault]));
            }));
        }
    }
    assert!(
        total.rolled_back > 100 && total.rolled_forward > 100,
        "{total}"
    );
    total.require(&[Event::Recover]);
}

/// One of each call that writes, and of each that reads.
fn every_call() -> impl Iterator<Item = Vec<Op>> {
    let reads = [
        Op::Get("key".into()),
        Op::Prefix("".into()),
        Op::ReadForwards("log".into(), 0),
        Op::ReadBackwards("log".into(), 9),
        Op::SeekTime("log".into(), 7),
        Op::Patrol,
    ];
    let open = Op::Open(0, "dir/file".into(), Mode::Read);
    let reads = reads.into_iter().map(|op| vec![op]);
    reads.chain([vec![open, Op::Read(0, 900)]]).chain(scripts())
}

#[test]
fn at_every_read_of_every_call() {
    let base = furnished(Setup::new(8));
    for burst in bursts() {
        let strike = |script: Vec<Op>| in_call(&base, burst, &script).misreads();
        assert!(every_call().map(strike).sum::<u64>() > 100);
    }
}

#[test]
fn a_flash_that_stops_answering_fails_the_call_and_harms_nothing() {
    let base = furnished(Setup::new(8));
    // A format cannot tell a flash that never answers from a blank one.
    let calls = || every_call().filter(|script| *script != [Op::Format]);
    for shape in [Misread::Ones, Misread::Zeros] {
        let strike = |script: Vec<Op>| in_call(&base, (u64::MAX, shape), &script).misreads_reported;
        assert!(calls().map(strike).sum::<u64>() > 100);
    }
}

#[test]
fn one_blank_read_among_large_puts_damages_no_file_and_retires_no_sector() {
    let mut base = used(Setup::new(16)).fork();
    let mut total = Tally::default();
    for round in 0..60 {
        total.add(&in_call(&base, (1, Misread::Ones), &[large_put(round)]));
        assert!(base.call(large_put(round)));
    }
    assert!(total.misreads() > 500, "{total}");
    total.require(&[Event::Merge, Event::Census]);
}

#[test]
fn seven_blank_reads_in_a_census_free_no_sector_that_is_in_use() {
    let base = used(Setup::new(64));
    let total = at_every_read(&base, (7, Misread::Ones), |checker, fault| {
        checker.step(Step::Strike(Op::Space, fault, Vec::new()));
        // These go round the volume, and so overwrite whatever was taken to be free.
        assert!((0..300).all(|round| checker.call(large_put(round))));
    });
    assert!(total.misreads() > 0);
}

/// The flash of a used volume, without the sectors around it.
fn used_flash(sectors: u32) -> Flash {
    let checker = used(Setup::new(sectors));
    Flash::from_bytes(&checker.flash().peek(checker.setup().range()))
}

/// Boots as firmware does. The boot may fail once, but must then find the last update and write nothing.
fn assert_boots_intact(mut volume: Volume<Bus>, flash: &Flash) -> Volume<Bus> {
    let (writes, booted) = (flash.stats().writes(), volume.mount_or_format());
    flash.cancel_faults();
    if let Err(error) = booted {
        assert_ne!(error, Error::NotFormatted);
        volume.mount().unwrap();
    }
    let mut buffer = [0; 24];
    assert_eq!(volume.get(b"cfg/19", &mut buffer), Ok(Some(24)));
    assert_eq!(buffer, *noise(999, 24));
    assert_eq!(flash.stats().writes(), writes, "the boot wrote");
    volume
}

#[test]
fn two_wrong_bits_in_the_newest_sequence_number_hide_no_put() {
    let flash = used_flash(16);
    let bytes = flash.to_bytes();
    let headers = (0..).step_by(4096).zip(bytes.chunks(4096));
    let headers = headers.filter(|(_, sector)| sector[8..12] == *b"NLOG");
    let sequence = |sector: &[u8]| u32::from_le_bytes(*sector.first_chunk().unwrap());
    let (address, _) = headers.max_by_key(|(_, sector)| sequence(sector)).unwrap();
    for mask in (0..32).flat_map(|high| (0..high).map(move |low| 1 << high | 1 << low)) {
        for after in 0.. {
            let mut volume = start(&flash);
            volume.flash().glitch = Some(Glitch {
                address,
                mask,
                after,
            });
            if assert_boots_intact(volume, &flash).flash().glitch.is_some() {
                assert!(after > 0, "the sequence number was never read");
                break;
            }
        }
    }
}

#[test]
fn a_chip_that_is_slow_to_answer_at_boot_is_not_formatted() {
    for flash in [10, 64].map(used_flash) {
        for shape in [Misread::Ones, Misread::Zeros, Misread::Noise] {
            for count in 1..=MAX_MISREADS {
                let (volume, misreads) = (start(&flash), flash.misreads());
                flash.misread_at(1, count, shape);
                assert_boots_intact(volume, &flash);
                assert!(flash.misreads() > misreads);
            }
        }
    }
}
