//! After a wipe the raw flash has nothing that was deleted, and the volume has all that was not.

use norlog::{Config, LogOptions, OpenOptions, SeekFrom, Transaction, Wipe};
use norlog_sim::{Flash, Refusal, Wear};

use crate::contents::Inspect;
use crate::random::{Random, noise};
use crate::rig::{Error, KIB, Rig, SECTOR};
use crate::workload::churn;

/// Bytes that nothing else on the flash has three of in a row, but by chance.
fn secret(len: usize) -> Vec<u8> {
    b"#".repeat(len)
}

/// Names are stored without what they share with the one before, and as separators without their ends.
fn secret_name(number: usize) -> String {
    format!("{number:03}########{number}")
}

fn traces(flash: &Flash) -> usize {
    let bytes = flash.to_bytes();
    bytes.windows(4).filter(|bytes| *bytes == b"####").count()
}

/// Data that is no secret.
fn plain(seed: u64, len: usize) -> Vec<u8> {
    noise(seed, len).iter().map(|byte| byte | 0x80).collect()
}

fn truncate(rig: &mut Rig, path: &str, len: usize) {
    let mut file = rig.open(path, OpenOptions::new().write()).unwrap();
    rig.file(&mut file).set_len(len as u32).unwrap();
    rig.close(file).unwrap();
}

fn plant_in_keys(rig: &mut Rig) {
    for number in 0..120 {
        let kept = format!("{number:03}");
        rig.put(secret_name(number).as_bytes(), &secret(20))
            .unwrap();
        rig.put(kept.as_bytes(), &secret(number % 7 * 10)).unwrap();
    }
    rig.put(b"long", &secret(2048)).unwrap();
    rig.idle();
    for number in 0..120 {
        let (name, kept) = (secret_name(number), format!("{number:03}"));
        let value = plain(1, number % 5);
        let mut both = Transaction::new();
        rig.commit(both.delete(name.as_bytes()).put(kept.as_bytes(), &value))
            .unwrap();
    }
    rig.put(b"long", &plain(2, 2048)).unwrap();
}

fn plant_in_logs(rig: &mut Rig) {
    let mut create = |name: &str, size| rig.create_log(name, LogOptions::new(size)).unwrap();
    let (removed, cleared) = (create(&secret_name(1), 8192), create("cleared", 8192));
    let (ring, alone) = (create("ring", 1024), create("alone", 65536));
    let in_turn = [create("first", 65536), create("second", 65536)];
    for round in 0..60 {
        for log in [removed, cleared, ring] {
            rig.append_at(log, round, &secret(24)).unwrap();
        }
    }
    for logs in [&[alone][..], &in_turn] {
        for round in 0..300 {
            let record = if round < 290 { secret(9) } else { plain(3, 9) };
            logs.iter()
                .for_each(|&log| _ = rig.append(log, &record).unwrap());
        }
        logs.iter().for_each(|&log| rig.trim_log(log, 290).unwrap());
    }
    for round in 0..100 {
        rig.append(ring, &plain(round, 24)).unwrap();
    }
    rig.clear_log(cleared).unwrap();
    rig.remove_log(&secret_name(1)).unwrap();
}

fn plant_in_files(rig: &mut Rig) {
    rig.create_dir(&secret_name(2)).unwrap();
    for (number, len) in [30, 400, 1800, 3000, 4016, 6000].into_iter().enumerate() {
        let (removed, renamed) = (secret_name(number + 10), secret_name(number + 20));
        rig.write_file(&removed, &secret(len)).unwrap();
        rig.set_attribute(&removed, 1, &secret(12)).unwrap();
        rig.remove(&removed).unwrap();

        let kept = len - 7 - number % 2 * len / 3;
        let content = [plain(4, kept), secret(len - kept)].concat();
        rig.write_file(&renamed, &content).unwrap();
        truncate(rig, &renamed, kept);
        rig.rename(&renamed, &format!("cut{number}")).unwrap();
    }
    rig.remove(&secret_name(2)).unwrap();

    rig.write_file("replaced", &secret(5000)).unwrap();
    rig.set_attribute("replaced", 0, &secret(12)).unwrap();
    rig.set_attribute("replaced", 1, &secret(12)).unwrap();
    rig.write_file("replaced", &plain(5, 100)).unwrap();
    rig.set_attribute("replaced", 0, b"new").unwrap();
    rig.remove_attribute("replaced", 1).unwrap();

    let content = [plain(6, 1000), secret(700), plain(7, 4000)].concat();
    rig.write_file("patched", &content).unwrap();
    let mut file = rig.open("patched", OpenOptions::new().write()).unwrap();
    rig.file(&mut file).seek(SeekFrom::Start(1000)).unwrap();
    rig.file(&mut file).write(&plain(8, 700)).unwrap();
    rig.file(&mut file).sync().unwrap();
    rig.file(&mut file).write(&secret(5000)).unwrap();
    rig.discard(file).unwrap();
}

const PLANTINGS: [fn(&mut Rig); 3] = [plant_in_keys, plant_in_logs, plant_in_files];

#[track_caller]
fn assert_wipes(rig: &mut Rig) {
    let contents = rig.contents();
    assert!(traces(&rig.flash) > 0, "there is nothing to wipe");
    assert_eq!(rig.wipe_all(), Ok(()));
    assert_eq!(traces(&rig.flash), 0);
    rig.holds(&contents);
}

#[test]
fn no_kind_of_item_leaves_a_trace() {
    let shapes = [(1, 4), (4, 4), (8, 4), (32, 4), (1, 8), (16, 32)];
    for (write_size, sector) in shapes {
        for (number, plant) in PLANTINGS.iter().enumerate() {
            println!("write size {write_size}, {sector} KiB sectors, planting {number}");
            let mut rig = Rig::shaped(512 * KIB, write_size, sector * KIB);
            plant(&mut rig);
            if write_size == 4 {
                rig.reboot();
            }
            assert_wipes(&mut rig);
        }
    }
}

#[test]
fn nor_on_a_volume_that_is_filled_to_the_brim_afterwards() {
    for (write_size, sector) in [(1, 4), (8, 4), (32, 4), (1, 8)] {
        let mut rig = Rig::shaped(256 * KIB, write_size, sector * KIB);
        PLANTINGS.iter().for_each(|plant| plant(&mut rig));
        let mut number = 0;
        for len in [2000, 200, 20, 0] {
            while rig.put(&plain(number, 6), &plain(number, len)).is_ok() {
                number += 1;
            }
        }
        assert_wipes(&mut rig);
    }
}

#[test]
fn a_device_that_goes_on_working_between_the_steps_gets_its_wipe_done() {
    let mut rig = Rig::new(256 * KIB);
    PLANTINGS.iter().for_each(|plant| plant(&mut rig));
    let queue = rig.open_log("first").unwrap();
    let mut file = rig.open("cut4", OpenOptions::new().append()).unwrap();
    let (mut content, mut name) = (rig.content("cut4"), "cut3".to_owned());
    let (mut wipe, mut steps) = (Wipe::new(), 0);
    while rig.wipe(&mut wipe).unwrap() {
        steps += 1;
        assert!(steps < 100, "the wipe does not end");
        let seq = rig.append(queue, &plain(steps, 40)).unwrap();
        rig.trim_log(queue, seq - 3).unwrap();
        content.extend(plain(steps, 300));
        rig.file(&mut file).write(&plain(steps, 300)).unwrap();
        // The file keeps moving to the front of its directory.
        let earlier = format!("{}", 999 - steps);
        rig.rename(&name, &earlier).unwrap();
        name = earlier;
        rig.write_file("scratch", &plain(steps, 900)).unwrap();
        truncate(&mut rig, "scratch", 500);
    }
    assert_eq!(traces(&rig.flash), 0);
    rig.close(file).unwrap();
    rig.reboot();
    assert_eq!(rig.content("cut4"), content);
    assert_eq!(rig.all_records(queue).len(), 4);
}

#[test]
fn a_wipe_starts_again_after_a_mount() {
    let mut rig = Rig::new(64 * KIB);
    let mut wipe = Wipe::new();
    (0..12).for_each(|_| assert_eq!(rig.wipe(&mut wipe), Ok(true)));
    rig.format().unwrap();
    plant_in_keys(&mut rig);
    while rig.wipe(&mut wipe).unwrap() {}
    assert_eq!(traces(&rig.flash), 0);
}

#[test]
fn a_step_erases_little_and_a_second_wipe_leaves_large_files_where_they_are() {
    let mut rig = Rig::new(512 * KIB);
    rig = Rig::mount(&rig.flash, Config::new().max_idle_erase(SECTOR as u32));
    let mut contents = churn(&mut rig.volume, 1, 600 * KIB);
    contents.files.insert("/large".into(), noise(1, 300 * KIB));
    rig.write_file("large", &contents.files["/large"]).unwrap();
    let (mut wipe, mut has_more) = (Wipe::new(), true);
    while has_more {
        let cost = rig.cost(|volume| has_more = volume.wipe(&mut wipe).unwrap());
        assert!(cost.bytes_erased <= 4 * SECTOR as u64, "{cost:?}");
    }
    let before = rig.erases();
    rig.wipe_all().unwrap();
    assert!(rig.erases() - before <= 16, "{}", rig.erases() - before);
    rig.holds(&contents);
}

#[test]
fn sectors_that_will_not_erase_are_counted_and_the_rest_is_wiped() {
    for is_ignored in [false, true] {
        let mut rig = Rig::new(256 * KIB);
        rig.write_file("secret", &secret(40 * KIB)).unwrap();
        rig.remove("secret").unwrap();
        let contents = churn(&mut rig.volume, 1, 4 * KIB);
        let bytes = rig.flash.to_bytes();
        let mut secrets = (0..64).filter(|sector| bytes[sector * SECTOR + 100] == b'#');
        let first = secrets.nth(3).unwrap();
        let stuck = (first * SECTOR) as u32..((first + 2) * SECTOR) as u32;
        match is_ignored {
            true => rig.flash.protect(stuck.clone(), Refusal::Silent),
            false => (first..first + 2).for_each(|sector| rig.flash.wear_out(sector, Wear::Erases)),
        }
        assert_eq!(rig.wipe_all(), Err(Error::NotWiped { sectors: 2 }));
        let mut others = rig.flash.to_bytes();
        others.drain(stuck.start as usize..stuck.end as usize);
        assert_eq!(traces(&Flash::from_bytes(&others)), 0);
        rig.holds(&contents);
    }
}

#[test]
fn a_format_can_wipe_whatever_the_range_held_and_nothing_else() {
    let mut random = Random(1);
    for is_volume in [false, true] {
        let flash = Flash::from_bytes(&secret(512 * KIB));
        let range = 60 * KIB..400 * KIB;
        let config = Config::new().range(range.start as u32..range.end as u32);
        let mut rig = Rig::unmounted(&flash, config);
        if is_volume {
            rig.format().unwrap();
            rig.put(b"password", &secret(random.within(8..=40)))
                .unwrap();
        }
        rig.format_and_wipe().unwrap();
        let mut bytes = flash.to_bytes();
        let inside: Vec<u8> = bytes.drain(range).collect();
        assert_eq!(traces(&Flash::from_bytes(&inside)), 0);
        assert_eq!(bytes, secret(bytes.len()));
        rig.holds(&Default::default());
    }
}

#[test]
fn a_read_only_volume_is_not_wiped() {
    let rig = Rig::new(64 * KIB);
    let mut rig = Rig::mount(&rig.flash, Config::new().read_only());
    rig.refuses(Error::ReadOnly, |volume| volume.wipe(&mut Wipe::new()));
    rig.refuses(Error::ReadOnly, |volume| volume.format_and_wipe());
}
