//! Growing a volume into a longer range, whatever that holds.

use norlog::{Config, Reader, SMALL_RAM, Volume};
use norlog_sim::{Drift, Flash, Geometry, Refusal, Tear, Wear};

use crate::contents::{Contents, Inspect};
use crate::random::{Random, noise};
use crate::rig::{Error, KIB, MIB, Rig, SECTOR};
use crate::workload::churn;

const START: usize = 16 * KIB;

fn range(len: usize) -> Config {
    Config::new().range(START as u32..(START + len) as u32)
}

/// A well used volume of 64 KiB, on a chip of 256.
fn small_volume(flash: &Flash) -> Contents {
    churn(
        &mut Rig::format(flash, range(64 * KIB)).volume,
        1,
        100 * KIB,
    )
}

fn grown(flash: &Flash, config: Config) -> Rig {
    let mut rig = Rig::unmounted(flash, config);
    rig.grow().unwrap();
    rig
}

#[test]
fn a_grown_volume_has_all_it_had_and_the_room_and_even_wear_of_a_new_one() {
    for (write_size, sector) in [(1, 4), (8, 4), (32, 4), (4, 8)] {
        let flash = Flash::with_geometry(Geometry::new(256 * KIB, write_size, sector * KIB, 1));
        let config = |len| {
            range(len)
                .write_size(write_size as u32)
                .sector_size((sector * KIB) as u32)
        };
        let mut rig = Rig::format(&flash, config(96 * KIB));
        let contents = churn(&mut rig.volume, 1, 200 * KIB);
        flash.set_partition(START as u32..(START + 192 * KIB) as u32);
        let mut rig = grown(&flash, config(192 * KIB));
        rig.holds(&contents);
        assert!(rig.free() > 96 * KIB);

        let before = flash.erase_counts();
        let contents = churn(&mut rig.volume, 2, 2 * MIB);
        rig.holds(&contents);
        let erases = flash
            .erase_counts()
            .into_iter()
            .zip(before)
            .map(|(now, then)| now - then);
        let erases: Vec<u32> = erases
            .skip(START / KIB / sector)
            .take(192 / sector)
            .collect();
        let (old, new) = erases.split_at(96 / sector);
        assert!(new.iter().all(|&count| count > 0), "{erases:?}");
        assert!(
            new.iter().sum::<u32>() * 10 >= old.iter().sum::<u32>() * 9,
            "{erases:?}"
        );
    }
}

#[test]
fn growing_in_every_boot_writes_only_in_the_first() {
    let flash = Flash::new(256 * KIB);
    let contents = small_volume(&flash);
    for len in [64, 68, 128, 240] {
        let mut rig = grown(&flash, range(len * KIB));
        rig.without_writing(Volume::grow).unwrap();
        assert_eq!(rig.space().unwrap().total() as usize, len * KIB);
        rig.holds(&contents);
    }
}

#[test]
fn nothing_in_the_new_range_comes_to_life() {
    let mut pasts = vec![noise(1, 256 * KIB), vec![0; 256 * KIB]];
    // Far older volumes: one with the very range that is grown to, and others that reach into it.
    let whole = Config::new().sector_size(8192);
    let beyond = Config::new().range((START + 64 * KIB) as u32..(START + 128 * KIB) as u32);
    for config in [range(128 * KIB), range(96 * KIB), whole, beyond] {
        let mut rig = Rig::format(&Flash::new(256 * KIB), config);
        rig.put(b"ghost", b"of an older volume").unwrap();
        churn(&mut rig.volume, 7, 900 * KIB);
        pasts.push(rig.flash.to_bytes());
    }
    for mut past in pasts {
        // A programmer has written the small volume over it.
        let flash = Flash::new(256 * KIB);
        let contents = small_volume(&flash);
        past[..START + 64 * KIB].copy_from_slice(&flash.to_bytes()[..START + 64 * KIB]);
        flash.load(&past);
        let mut rig = grown(&flash, range(128 * KIB));
        rig.holds(&contents);
        let report = rig.repair(|loss| panic!("{loss:?}")).unwrap();
        assert_eq!(report.damaged(), 0);
        let contents = churn(&mut rig.volume, 2, 300 * KIB);
        rig.holds(&contents);
    }
}

#[test]
fn a_range_that_is_shorter_has_moved_or_has_other_units_is_refused_untouched() {
    let flash = Flash::new(256 * KIB);
    let contents = small_volume(&flash);
    let at = |start: usize, len: usize| Config::new().range(start as u32..(start + len) as u32);
    let wrong = [
        range(60 * KIB),
        at(START - SECTOR, 128 * KIB),
        at(START + SECTOR, 128 * KIB),
        range(128 * KIB).write_size(4),
        range(128 * KIB).sector_size(8192),
    ];
    for config in wrong {
        Rig::unmounted(&flash, config).refuses(Error::OtherGeometry, Volume::grow);
    }
    Rig::unmounted(&flash, range(128 * KIB).read_only()).refuses(Error::ReadOnly, Volume::grow);
    Rig::unmounted(&flash, at(128 * KIB, 64 * KIB)).refuses(Error::NotFormatted, Volume::grow);
    Rig::mount(&flash, range(64 * KIB)).holds(&contents);

    // The old firmware must not find its volume again, as that would be set back in time.
    drop(grown(&flash, range(128 * KIB)));
    let mut old = Rig::unmounted(&flash, range(64 * KIB));
    old.refuses(Error::OtherGeometry, Volume::grow);
    old.refuses(Error::OtherGeometry, Volume::mount_or_format);
}

#[test]
fn a_range_that_is_too_long_for_the_ram_or_is_protected_leaves_the_old_volume() {
    let flash = Flash::new(32 * MIB);
    let contents = small_volume(&flash);
    let mut volume = Volume::<_, SMALL_RAM>::with_ram(flash.clone(), range(31 * MIB));
    assert!(matches!(volume.grow(), Err(Error::RamTooSmall { .. })));

    flash.protect(128 * KIB as u32..MIB as u32, Refusal::Silent);
    let mut rig = Rig::unmounted(&flash, range(512 * KIB));
    assert_eq!(rig.grow(), Err(Error::WriteProtected));
    Rig::mount(&flash, range(64 * KIB)).holds(&contents);
}

#[test]
fn a_worn_sector_anywhere_is_gone_round() {
    let template = Flash::new(128 * KIB);
    let contents = small_volume(&template);
    for wear in [Wear::Programs, Wear::Erases] {
        for sector in START / SECTOR..(START + 80 * KIB) / SECTOR {
            let flash = template.fork();
            flash.wear_out(sector, wear);
            grown(&flash, range(96 * KIB)).holds(&contents);
        }
    }
}

/// Calls `each` with the flash after a cut at each write of a growth to 68 KiB, and with what the volume holds.
fn after_every_cut(mut each: impl FnMut(u64, &Flash, Contents)) {
    let template = Flash::new(256 * KIB);
    let contents = small_volume(&template);
    for nth in 1.. {
        for tear in [Tear::NOTHING, Tear::SWEEP[nth as usize % Tear::SWEEP.len()]] {
            let flash = template.fork();
            flash.cut_at(nth, tear);
            if Volume::new(flash.clone(), range(68 * KIB)).grow().is_ok() {
                return assert!(nth > 30);
            }
            flash.power_on();
            each(nth, &flash, contents.clone());
        }
    }
}

#[test]
fn after_a_cut_a_bootloader_can_read_with_one_of_the_two_ranges() {
    let mut reads = [0, 0];
    after_every_cut(|_, flash, contents| {
        flash.set_drift(Drift::AsLeft);
        let mut readers = [64, 68].map(|len| Reader::new(flash.clone(), range(len * KIB)));
        let which = readers.iter_mut().position(|reader| reader.mount().is_ok());
        let (which, mut buffer) = (which.unwrap(), [0; 100]);
        for (key, value) in &contents.keys {
            let len = readers[which].get(key, &mut buffer).unwrap().unwrap();
            assert_eq!(&buffer[..len], value);
        }
        reads[which] += 1;
    });
    assert!(reads.iter().all(|&count| count > 0), "{reads:?}");
}

#[test]
fn after_a_cut_other_firmware_may_mount_or_format_and_write_before_the_next_growth() {
    for (files, formats) in [
        (0, false),
        (3, false),
        (9, false),
        (30, false),
        (6, true),
        (14, true),
    ] {
        after_every_cut(|nth, flash, _| {
            flash.set_drift(Drift::AsLeft);
            let volumes = [64, 68].map(|len| Volume::new(flash.clone(), range(len * KIB)));
            let mounted = |mut volume: Volume<Flash>| volume.mount().is_ok().then_some(volume);
            let mut volume = volumes.into_iter().find_map(mounted).unwrap();
            if formats {
                volume.format().unwrap();
            }
            volume.put(b"later", b"than the cut").unwrap();
            // These take sectors that have no label.
            for round in 0..files {
                volume.write_file("large", &noise(round, 3000)).unwrap();
            }
            let (contents, len) = (volume.contents(), [68, 128][nth as usize % 2]);
            grown(flash, range(len * KIB))
                .contents()
                .assert_is(&contents);
        });
    }
}

#[test]
fn a_growth_that_worn_sectors_stop_leaves_a_volume_that_mounts() {
    let mut stopped = 0;
    for seed in 0..200 {
        let (flash, mut random) = (Flash::new(256 * KIB), Random(seed));
        let mut rig = Rig::format(&flash, range(64 * KIB));
        (0..).find(|&number| rig.put(&noise(number, 8), &noise(number, 900)).is_err());
        let wear = [Wear::Erases, Wear::Programs, Wear::Sometimes][random.below(3)];
        for _ in 0..random.pick(&[6, 12, 40]) {
            flash.wear_out(START / SECTOR + random.below(16), wear);
        }
        (0..20).for_each(|_| _ = rig.put(&noise(0, 8), &noise(0, 900)));
        let contents = rig.contents();
        stopped += u32::from(Volume::new(flash.clone(), range(128 * KIB)).grow().is_err());
        let mount = |len| norlog::mount(flash.clone(), range(len * KIB)).ok();
        let mut volume = [64, 128].into_iter().find_map(mount).unwrap();
        volume.contents().assert_is(&contents);
        flash.take_violations();
    }
    assert!(stopped > 0);
}
