//! Every supported shape of flash, and every amount of RAM.

use norlog::{Config, DEFAULT_RAM, File, LogOptions, SMALL_RAM, Volume};
use norlog_sim::Flash;

use crate::contents::{Contents, Inspect};
use crate::random::noise;
use crate::rig::{Error, KIB, MIB, Rig, SECTOR, WRITE_SIZES};
use crate::workload::churn;

#[test]
fn a_few_sectors_of_any_size_work_at_any_write_size() {
    for sector in [4, 8, 16, 32, 64, 128].map(|kib| kib * KIB) {
        for unit in WRITE_SIZES {
            println!("sectors of {sector}, write size {unit}");
            // Eight large sectors hold one sector of data, and the workload needs more than 8 KiB.
            let count = if sector == 8 * KIB { 9 } else { 8 };
            let mut rig = Rig::shaped(count * sector, unit, sector);
            for round in 0..4 {
                let contents = churn(&mut rig.volume, round, 3 * sector);
                if round % 2 == 1 {
                    rig.idle();
                }
                rig.holds(&contents);
            }
            assert!(rig.erases() > 8);
        }
    }
}

#[test]
fn the_largest_items_fit_eight_sectors_at_any_write_size() {
    for unit in WRITE_SIZES {
        let mut rig = Rig::shaped(8 * SECTOR, unit, SECTOR);
        let (name, mut expected) = ("n".repeat(64), Contents::default());
        let log = rig.create_log(&name, LogOptions::new(2048)).unwrap();
        for number in 0..40 {
            let (value, record) = (noise(number, 2048), noise(!number, 1024));
            rig.put_versioned(name.as_bytes(), 1, &value).unwrap();
            rig.append_at(log, number, &record).unwrap();
            expected.keys.insert(name.clone().into(), value);
            expected.logs.insert(name.clone(), vec![(number, record)]);
            rig.holds(&expected);
        }
    }
}

#[test]
fn the_smallest_volume_keeps_settings() {
    let (mut rig, mut expected) = (Rig::new(6 * SECTOR), Contents::default());
    for number in 0..5000 {
        let (key, value) = (vec![number as u8 % 50], noise(number, 32));
        rig.put(&key, &value).unwrap();
        expected.keys.insert(key, value);
    }
    rig.holds(&expected);
}

#[test]
fn thirty_two_mib_are_used_to_the_last_sector() {
    for sector in [SECTOR, 128 * KIB] {
        let mut rig = Rig::shaped(32 * MIB, 1, sector);
        let data = noise(1, rig.free() - 200 * KIB);
        assert!(data.len() > 29 * MIB);
        rig.write_file("large", &data).unwrap();
        let contents = churn(&mut rig.volume, 1, 2 * MIB);
        assert!(contents.files["/large"] == data);
        rig.reboot();
        rig.contents().assert_is(&contents);
        assert!(!rig.flash.erase_counts().contains(&0));
    }
}

/// Runs on flash that declares its units and takes only word-aligned buffers, as on-chip flash does.
fn on_chip_flash_works<const WRITE: usize, const ERASE: usize, const READ: usize>(size: usize) {
    let flash = Flash::<WRITE, ERASE, READ>::with_units(size);
    flash.require_aligned_buffers(true);
    let mut volume = norlog::mount_or_format(flash.clone(), Config::new()).unwrap();
    for round in 0..6 {
        let contents = churn(&mut volume, round, size / 2);
        volume.mount().unwrap();
        volume.contents().assert_is(&contents);
    }
    let (data, mut buffer) = (noise(1, 2010), [0; 2010]);
    for offset in 0..8 {
        let (data, buffer) = (&data[offset..][..2001], &mut buffer[7 - offset..]);
        volume.put(&data[..5], data).unwrap();
        assert_eq!(volume.get(&data[..5], buffer), Ok(Some(2001)));
        assert_eq!(&buffer[..2001], data);
        volume.delete(&data[..5]).unwrap();
    }
    assert_eq!(flash.violations(), []);
}

#[test]
fn flash_with_word_reads_and_small_pages_works_without_configuration() {
    on_chip_flash_works::<8, 2048, 4>(64 * KIB);
}

#[test]
fn flash_that_reads_more_than_it_writes_works() {
    on_chip_flash_works::<1, 16384, 2>(128 * KIB);
}

#[test]
fn flash_that_refuses_unaligned_buffers_works() {
    on_chip_flash_works::<1, 4096, 1>(64 * KIB);
}

#[test]
fn an_image_from_the_host_mounts_on_flash_with_those_units() {
    let host = Flash::new(64 * KIB);
    let mut rig = Rig::format(&host, Config::new().write_size(8));
    let contents = churn(&mut rig.volume, 1, 100 * KIB);
    let device = Flash::<8, 2048, 4>::with_units(64 * KIB);
    device.load(&host.to_bytes());
    let mut volume = norlog::mount(device.clone(), Config::new()).unwrap();
    volume.contents().assert_is(&contents);

    let finer = norlog::mount(device, Config::new().write_size(4)).unwrap_err();
    assert_eq!(*finer.error(), Error::UnsupportedGeometry);
}

#[test]
fn an_image_written_with_large_ram_mounts_with_the_smallest() {
    let flash = Flash::new(512 * KIB);
    let mut large = Volume::<_, 65536>::with_ram(flash.clone(), Config::new());
    large.format().unwrap();
    let mut expected = Contents::default();
    for number in 0..700 {
        // Long keys with nothing in common overflow a small table soonest.
        let (key, value) = (noise(number % 450, 64), noise(number, 3));
        if number % 7 == 6 {
            large.delete(&key).unwrap();
            expected.keys.remove(&key);
        } else {
            large.put(&key, &value).unwrap();
            expected.keys.insert(key, value);
        }
        if number % 140 != 139 {
            continue;
        }
        let copy = flash.fork();
        let mut small = Volume::<_, SMALL_RAM>::with_ram(copy.clone(), Config::new());
        small.mount().unwrap();
        small.contents().assert_is(&expected);
        assert_eq!(copy.stats().writes(), flash.stats().writes());
        let after = churn(&mut small, number, 10 * KIB);
        small.contents().assert_is(&after);
        Rig::mount(&copy, Config::new()).holds(&after);
    }
}

#[test]
fn the_smallest_ram_serves_128_sectors_and_says_what_more_would_need() {
    let flash = Flash::new(4 * MIB);
    let mut volume = Volume::<_, SMALL_RAM>::with_ram(flash.clone(), Config::new());
    let Err(Error::RamTooSmall { needed }) = volume.mount_or_format() else {
        panic!("4 MiB need more RAM");
    };
    assert!((SMALL_RAM + 1..=DEFAULT_RAM).contains(&needed));
    assert_eq!(flash.stats().writes(), 0);

    let config = Config::new().range(0..128 * SECTOR as u32);
    let mut volume = Volume::<_, SMALL_RAM>::with_ram(flash.clone(), config);
    volume.format().unwrap();
    let contents = churn(&mut volume, 1, 2 * MIB);
    Rig::mount(&flash, config).holds(&contents);
}

#[test]
fn the_smallest_ram_commits_the_largest_transaction() {
    let mut volume = Volume::<_, SMALL_RAM>::with_ram(Flash::new(64 * KIB), Config::new());
    volume.format().unwrap();
    let keys: Vec<_> = (0..32).map(|number| noise(number, 60)).collect();
    for round in 0..40_u32 {
        let (value, mut transaction) = (round.to_be_bytes(), norlog::Transaction::new());
        for key in &keys {
            transaction.put(key, &value);
        }
        volume.commit(&mut transaction).unwrap();
        assert!(keys.iter().all(|key| volume.value(key).unwrap() == value));
    }
}

#[test]
fn an_open_file_takes_at_most_350_bytes() {
    assert!(size_of::<File>() <= 350);
}
