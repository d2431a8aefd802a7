//! Damage to the newest journal sector, on which the mount depends.

use norlog::{OpenOptions, Role, SeekFrom, Transaction, Volume};

use crate::cases::{Cases, seeds};
use crate::contents::Inspect;
use crate::device::Life;
use crate::harm::{self, bad_byte, invert};
use crate::items::{Item, differences};
use crate::losses::{self, Loss};
use crate::random::{Random, noise};
use crate::rig::{KIB, Rig, SECTOR};
use crate::verdict::Patient;

/// The header, the marks and the first transactions.
const START: usize = 350;

#[test]
fn a_bad_byte_at_the_start_of_the_head_costs_one_item_at_most() {
    let mut cases = Cases::new();
    for seed in 402..402 + 2 * seeds() {
        let (used, mut random) = (Life { kib: 64, seed }.live(), Random(seed));
        for offset in 0..START {
            let mask = bad_byte(&mut random);
            let name = format!("{}, head byte {offset} ^ {mask:#04x}", used.life);
            cases.run(&name, || {
                let patient = Patient::new(&used);
                invert(&patient.flash, used.head * SECTOR + offset, &[mask]);
                let left = patient.cure();
                // A file takes its attributes with it.
                let lost = differences(&used.newest, &left);
                let lost = Vec::from_iter(lost.filter(|item| !matches!(item, Item::Attribute(..))));
                assert!(lost.len() <= 1, "one byte cost {lost:?}");
            });
        }
    }
    cases.finish();
}

/// Three keys, each written twice. The second time two of them share a transaction. The names differ in
/// length, as a key that is stored as a change to a lost one is lost with it.
fn with_a_transaction(write_size: usize) -> Rig {
    let mut rig = Rig::shaped(64 * KIB, write_size, SECTOR);
    for key in ["one", "other", "afterwards"] {
        rig.put(key.as_bytes(), b"old").unwrap();
    }
    let (one, other) = (noise(1, 20), noise(2, 20));
    let mut both = Transaction::new();
    rig.commit(both.put(b"one", &one).put(b"other", &other))
        .unwrap();
    rig.put(b"afterwards", b"new").unwrap();
    rig
}

#[test]
fn a_key_that_is_beyond_mending_costs_its_whole_transaction_and_no_other() {
    for (write_size, value) in [(1, 1), (1, 2), (8, 1), (8, 2)] {
        let rig = with_a_transaction(write_size);
        // The key and its checksum come just before the value.
        let at = harm::find(&rig.flash, &noise(value, 20))[0];
        invert(&rig.flash, at - 6, &noise(3, 6));
        let assert_skipped = |volume: &mut Volume<_>| {
            assert_eq!(volume.value(b"one").unwrap(), b"old");
            assert_eq!(volume.value(b"other").unwrap(), b"old");
            assert_eq!(volume.value(b"afterwards").unwrap(), b"new");
        };

        let mut salvaged = Rig::mount(&rig.flash, rig.config.salvage(0));
        assert_skipped(&mut salvaged);
        assert_eq!(losses::check(&mut salvaged).1, [Loss::Journal]);

        let (mut repaired, mut lost) = (Rig::unmounted(&rig.flash, rig.config), Vec::new());
        losses::repair(&mut repaired, &mut lost).unwrap();
        assert_eq!(lost, [Loss::Journal]);
        repaired.reboot();
        assert_skipped(&mut repaired);
    }
}

#[test]
fn a_bad_byte_in_a_key_costs_nothing_and_reports_nothing() {
    for (write_size, value) in [(1, 1), (1, 2), (8, 1), (8, 2)] {
        let mut rig = with_a_transaction(write_size);
        let expected = rig.contents();
        let at = harm::find(&rig.flash, &noise(value, 20))[0];
        invert(&rig.flash, at - 5, &[0x5a]);

        let mut salvaged = Rig::mount(&rig.flash, rig.config.salvage(0));
        salvaged.contents().assert_is(&expected);
        assert_eq!(losses::check(&mut salvaged).1, []);

        let mut repaired = Rig::unmounted(&rig.flash, rig.config);
        repaired.repair(|damage| panic!("{damage:?}")).unwrap();
        repaired.holds(&expected);
    }
}

#[test]
fn a_head_whose_start_is_blank_or_rubbish_keeps_its_records() {
    for (len, fill) in [(32, 0xff), (80, 0xff), (32, 0x5a), (80, 0x5a)] {
        let mut rig = Rig::new(64 * KIB);
        for count in 0..500_u32 {
            rig.put(b"count", &count.to_le_bytes()).unwrap();
        }
        let (mut image, head) = (rig.flash.to_bytes(), harm::head(&rig.flash));
        image[head * SECTOR..][..len].fill(fill);
        rig.flash.load(&image);
        let (mut rig, mut lost) = (Rig::unmounted(&rig.flash, rig.config), Vec::new());
        losses::repair(&mut rig, &mut lost).unwrap();
        assert_eq!(
            (rig.value(b"count").unwrap(), lost),
            (499_u32.to_le_bytes().into(), vec![])
        );
    }
}

#[test]
fn a_head_with_nothing_left_but_its_label_is_reported() {
    let mut rig = Rig::new(64 * KIB);
    let first = harm::head(&rig.flash);
    let counts = (0_u32..).take_while(|count| {
        rig.put(b"count", &count.to_le_bytes()).unwrap();
        harm::head(&rig.flash) == first
    });
    assert!(counts.count() > 100);
    invert(
        &rig.flash,
        harm::head(&rig.flash) * SECTOR + 30,
        &noise(0, 200),
    );
    let (mut rig, mut lost) = (Rig::unmounted(&rig.flash, rig.config), Vec::new());
    losses::repair(&mut rig, &mut lost).unwrap();
    assert_eq!(lost, [Loss::Journal]);
}

/// The last file is overwritten in two places, and the first of those is lost. A repair cannot list 40 files that
/// this might have happened to.
#[test]
fn no_file_that_was_changed_after_a_loss_shows_a_mix_however_many_there_are() {
    for count in [8, 40] {
        let mut rig = Rig::new(256 * KIB);
        let (paths, mut versions) = ((0..count).map(|n| format!("f{n}")), Vec::new());
        for (seed, path) in (0..).zip(paths.clone()) {
            versions.push(vec![noise(seed, 502)]);
            rig.write_file(&path, &noise(seed, 502)).unwrap();
        }
        while rig.maintain().unwrap() {}
        let mut overwrite = |rig: &mut Rig, number: usize, at: usize, seed: u64| {
            let mut content = versions[number].last().unwrap().clone();
            content[at..][..20].copy_from_slice(&noise(seed, 20));
            let options = OpenOptions::new().write();
            let mut file = rig.open(&format!("f{number}"), options).unwrap();
            let mut io = rig.file(&mut file);
            io.seek(SeekFrom::Start(at as u64)).unwrap();
            io.write(&content[at..][..20]).unwrap();
            rig.close(file).unwrap();
            versions[number].push(content);
        };
        let last = count - 1;
        // Once each chunk is an extent of its own, a lost overwrite leaves no trace in the file's layout.
        overwrite(&mut rig, last, 0, 500);
        overwrite(&mut rig, 0, 0, 500);
        overwrite(&mut rig, last, 0, 1000);
        (0..count).for_each(|number| overwrite(&mut rig, number, 300, 2000));
        let at = harm::find(&rig.flash, &noise(1000, 20))[0];
        invert(&rig.flash, at - 8, &noise(3, 8));

        let (mut rig, mut lost) = (Rig::unmounted(&rig.flash, rig.config), Vec::new());
        losses::repair(&mut rig, &mut lost).unwrap();
        assert!(lost.contains(&Loss::Journal), "{lost:?}");
        for (path, versions) in paths.zip(&versions) {
            let mut content = vec![0; 502];
            match rig.read_file(&path, &mut content) {
                Ok(_) => assert!(versions.contains(&content), "{path} is a mix"),
                Err(_) => assert!(lost.contains(&Loss::File(format!("/{path}")))),
            }
        }
        assert_eq!(losses::check(&mut rig).1, []);
    }
}

/// An erase that is cut may blank just the start of a sector. The spare then looks like a head that has lost its
/// header, but what it holds is old.
#[test]
fn old_records_in_a_half_erased_spare_stay_dead() {
    let mut rig = Rig::new(64 * KIB);
    for count in 0..10_000_u32 {
        rig.put(b"count", &count.to_le_bytes()).unwrap();
    }
    let mut journal = Vec::new();
    rig.sectors(|sector| {
        journal.extend((sector.role() == Role::Journal).then_some(sector.number() as usize))
    })
    .unwrap();
    let mut image = rig.flash.to_bytes();
    let age = |&sector: &usize| norlog::probe(&image[sector * SECTOR..]).unwrap().sequence();
    let spare = journal.into_iter().min_by_key(age).unwrap();
    image[spare * SECTOR..][..83].fill(0xff);
    rig.flash.load(&image);

    let mut rig = Rig::unmounted(&rig.flash, rig.config);
    rig.repair(|damage| panic!("{damage:?}")).unwrap();
    assert_eq!(rig.value(b"count").unwrap(), 9_999_u32.to_le_bytes());
}
