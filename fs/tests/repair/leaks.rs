//! Space that nothing leads to.

use crate::contents::Inspect;
use crate::harm::{find, invert};
use crate::losses::{self, Loss};
use crate::random::noise;
use crate::rig::{Error, KIB, Rig};

const BODY: usize = 20_000;

/// A volume with a file whose entry is damaged, and its free space as it would be without that file.
fn with_a_damaged_entry() -> (Rig, usize) {
    let mut rig = Rig::new(256 * KIB);
    rig.write_file("bystander", &noise(1, 3000)).unwrap();
    rig.write_file("victim", &noise(2, BODY)).unwrap();
    // The entry follows its key, which ends in the name and a checksum.
    let [name] = find(&rig.flash, b"victim")[..] else {
        panic!("the name should be stored once");
    };
    (0..200).for_each(|round| rig.put(b"busy", &noise(round, 500)).unwrap());

    let mut sound = Rig::mount(&rig.flash.fork(), rig.config);
    sound.remove("victim").unwrap();
    invert(&rig.flash, name + "victim".len() + 4, &noise(3, 8));
    rig.reboot();
    assert_eq!(rig.stat("victim"), Err(Error::Corrupt));
    (rig, sound.free())
}

#[test]
fn check_names_what_a_removed_file_with_a_damaged_entry_leaks_and_repair_frees_it() {
    let (mut rig, free) = with_a_damaged_entry();
    rig.remove("victim").unwrap();
    let expected = rig.contents();
    assert!(rig.free() + BODY <= free);
    assert_eq!(losses::check(&mut rig).1, [Loss::Leak]);

    let mut lost = Vec::new();
    losses::repair(&mut rig, &mut lost).unwrap();
    assert_eq!(lost, [Loss::Leak]);
    assert_eq!(rig.free(), free);
    rig.holds(&expected);
}

#[test]
fn repair_removes_a_file_with_a_damaged_entry_and_frees_its_body() {
    let ((mut rig, free), mut lost) = (with_a_damaged_entry(), Vec::new());
    losses::repair(&mut rig, &mut lost).unwrap();
    lost.retain(|loss| *loss != Loss::Leak);
    assert_eq!(lost, [Loss::File("/victim".into())]);
    assert_eq!(rig.free(), free);
    assert_eq!(rig.names("/"), ["bystander"]);
    assert_eq!(losses::check(&mut rig).1, []);
}

#[test]
fn what_an_open_file_has_not_synced_is_no_leak() {
    let mut rig = Rig::new(64 * KIB);
    let options = norlog::OpenOptions::new().create();
    let mut file = rig.open("unsynced", options).unwrap();
    rig.file(&mut file).write(&noise(1, BODY)).unwrap();
    assert_eq!(losses::check(&mut rig).1, []);

    rig.reboot();
    assert_eq!(losses::check(&mut rig).1, []);
    let report = rig.without_writing(|volume| volume.repair(|damage| panic!("{damage:?}")));
    assert_eq!(report.unwrap().files(), 0);
}
