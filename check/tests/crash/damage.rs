//! Flipped bits and worn sectors.

use norlog::{Config, Error, Event, Role, SectorInfo, Volume};
use norlog_check::{Checker, Dice, Hazards, Mix, Op, Setup, Step, Tally};
use norlog_sim::{Drift, Flash, Wear};

use crate::{age, noise};

#[test]
fn a_bit_flipped_in_any_written_byte_is_corrected() {
    let mix = Mix {
        names: 8,
        size: 100,
        ..Mix::ALL
    };
    for setup in [Setup::new(6), Setup::new(7).write_size(8).small_ram()] {
        let mut base = Checker::new(setup, 0);
        base.call(Op::WriteFile("bulk".into(), noise(0, 2500)));
        age(&mut base, &mix, 250);
        base.tally().require(&[Event::Merge]);
        let mut dice = Dice::new(0);
        let (mut flips, mut corrected) = (0, 0);
        let bytes = setup.range().zip(base.flash().peek(setup.range()));
        for (address, _) in bytes.filter(|&(_, byte)| byte != 0xFF) {
            let mut checker = base.fork_with_flip(address, dice.below(8) as u8);
            checker.call(mix.next(&mut dice, &checker));
            // Now and then, go on until the collector has been over the flipped bit.
            if dice.one_in(100) {
                age(&mut checker, &mix, 300);
                checker.finish();
            }
            flips += 1;
            corrected += u32::from(checker.tally().count(Event::Correct) > 0);
        }
        println!("{flips} flips, {corrected} of them read and corrected");
        assert!(flips > 8000 && corrected > 2000);
    }
}

#[test]
fn a_chip_run_to_the_end_of_its_life_keeps_all_that_it_acknowledged() {
    let wears = [Wear::Programs, Wear::Erases, Wear::Both, Wear::Sometimes];
    let mut all = Tally::default();
    for (wear, cuts) in wears.into_iter().flat_map(|wear| [(wear, 0), (wear, 20)]) {
        let mut checker = Checker::new(Setup::new(12), 0);
        checker.set_endurance(8, wear);
        checker.call(Op::WriteFile("cold".into(), noise(0, 5000)));
        let hazards = Hazards {
            cuts,
            ..Hazards::CUTS
        };
        let mut dice = Dice::new(0);
        while checker.tally().worn_out < 50 && !checker.is_spent() {
            assert!(checker.tally().calls < 50_000, "the chip never wore out");
            checker.step(hazards.next(&Mix::ALL, &mut dice, &checker));
        }
        all.add(&checker.tally());
        checker.step(Step::Reboot(Drift::Any));
        checker.verify();
    }
    // Levelled sectors can all fail at once, and then there is none left to record a retirement in.
    all.require(&[Event::Retire]);
}

#[test]
fn one_worn_sector_is_retired_and_costs_no_write() {
    // Little enough data to fit in one sector less.
    let mix = Mix {
        names: 4,
        size: 150,
        ..Mix::ALL
    };
    for wear in [Wear::Programs, Wear::Erases, Wear::Sometimes] {
        for sector in 0..12 {
            let mut checker = Checker::new(Setup::new(12), sector.into());
            age(&mut checker, &mix, 200);
            checker.step(Step::WearOut(sector, wear));
            age(&mut checker, &mix, 2500);
            checker.step(Step::Reboot(Drift::Any));
            assert_eq!(checker.tally().worn_out, 0);
            assert!(checker.space().retired_sectors() <= 1);
            checker.verify();
        }
    }
}

/// A volume of 200 keys, with two bits flipped in the leaf that has `key/100`.
fn with_a_damaged_leaf() -> Volume<Flash> {
    let flash = Flash::new(16 * 4096);
    let mut volume = norlog::mount_or_format(flash.clone(), Config::new()).unwrap();
    for round in 0..1000 {
        // The later rounds push the first keys out of the journal's tail.
        let key = if round < 200 {
            format!("key/{round:03}")
        } else {
            "other".into()
        };
        volume.put(key.as_bytes(), &noise(round, 40)).unwrap();
    }
    let mut index = Vec::new();
    let note = |sector: SectorInfo| {
        index.extend((sector.role() == Role::Index).then_some(sector.number()))
    };
    volume.sectors(note).unwrap();
    let places = index
        .iter()
        .flat_map(|sector| (sector * 4096..).step_by(64).take(64));
    let damage = |address| {
        let flash = flash.fork();
        (0..2).for_each(|bit| flash.flip_bit(address, bit));
        let mut volume = norlog::mount(flash, Config::new()).ok()?;
        let [first, middle] = [b"key/000", b"key/100"].map(|key| volume.get(key, &mut [0; 40]));
        (first.is_ok() && middle == Err(Error::Corrupt)).then_some(volume)
    };
    places
        .filter_map(damage)
        .next()
        .expect("the leaf is in an index sector")
}

#[test]
fn keys_can_be_put_and_deleted_for_ever_in_the_range_of_a_damaged_leaf() {
    let mut volume = with_a_damaged_leaf();
    let read_all = |volume: &mut Volume<Flash>| -> Vec<_> {
        let read = |number| {
            let mut value = [0; 40];
            let len = volume.get(format!("key/{number:03}").as_bytes(), &mut value);
            len.map(|len| (len, value))
        };
        (0..200).map(read).collect()
    };
    let before = read_all(&mut volume);
    for pair in 0..5000 {
        let key = format!("key/100/{pair}");
        assert_eq!(volume.put(key.as_bytes(), b"new"), Ok(()), "{key}");
        assert_eq!(volume.delete(key.as_bytes()), Ok(true), "{key}");
    }
    assert!(volume.count(Event::Merge) > 10);
    volume.mount().unwrap();
    assert_eq!(read_all(&mut volume), before);
}
