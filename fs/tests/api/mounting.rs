//! Formatting and mounting: what is refused, what is left alone, and sharing a chip.

use norlog::{Config, LogOptions, Transaction, Volume};
use norlog_sim::{Flash, Refusal};

use crate::contents::{Contents, Inspect};
use crate::files::{CREATE, READ};
use crate::random::noise;
use crate::rig::{Error, KIB, MIB, Rig, SECTOR};
use crate::workload::churn;

/// Asserts that neither way of mounting succeeds or writes, and that both hand the flash back.
#[track_caller]
pub fn assert_unmountable(flash: &Flash, config: Config, error: Error) {
    let writes = flash.stats().writes();
    let (found, flash) = norlog::mount(flash.clone(), config)
        .unwrap_err()
        .into_parts();
    assert_eq!(found, error);
    let failure = norlog::mount_or_format(flash.clone(), config).unwrap_err();
    assert_eq!(*failure.error(), error);
    assert_eq!(flash.stats().writes(), writes);
}

fn aged(size: usize) -> (Rig, Contents) {
    let mut rig = Rig::new(size);
    let contents = churn(&mut rig.volume, 1, 3 * size);
    (rig, contents)
}

#[test]
fn one_line_mounts_an_owned_or_a_borrowed_flash() {
    let mut volume = norlog::mount_or_format(Flash::new(64 * KIB), Config::new()).unwrap();
    volume.put(b"key", b"value").unwrap();
    let mut flash = volume.unmount();
    let mut volume = norlog::mount(&mut flash, Config::new()).unwrap();
    assert_eq!(volume.value(b"key").unwrap(), b"value");
}

#[test]
fn a_volume_that_is_not_mounted_says_so_and_leaves_the_flash_alone() {
    let mut rig = Rig::unmounted(&Flash::new(64 * KIB), Config::new());
    for failed_mount in [false, true] {
        if failed_mount {
            rig.refuses(Error::NotFormatted, |v| v.mount());
        }
        rig.refuses(Error::NotMounted, |v| v.put(b"key", b""));
        rig.refuses(Error::NotMounted, |v| v.get(b"key", &mut []));
        rig.refuses(Error::NotMounted, |v| v.open_log("log"));
        rig.refuses(Error::NotMounted, |v| v.write_file("f", &[0; 9000]));
        rig.refuses(Error::NotMounted, |v| v.stat("/"));
        rig.refuses(Error::NotMounted, |v| v.maintain());
        rig.refuses(Error::NotMounted, |v| v.space());
        rig.refuses(Error::NotMounted, |v| v.check(|_| ()));
    }
}

#[test]
fn blank_or_foreign_flash_is_not_formatted_and_can_be() {
    let text = b"littlefs ".repeat(8 * KIB);
    for image in [
        &[0xff; 64 * KIB],
        &[0; 64 * KIB],
        &noise(1, 64 * KIB)[..],
        &text[..64 * KIB],
    ] {
        let flash = Flash::from_bytes(image);
        let mut rig = Rig::unmounted(&flash, Config::new());
        rig.refuses(Error::NotFormatted, |v| v.mount());
        let mut read_only = Rig::unmounted(&flash, Config::new().read_only());
        read_only.refuses(Error::NotFormatted, |v| v.mount());
        assert!(read_only.without_writing(|v| v.mount_or_format()).is_err());
        rig.mount_or_format().unwrap();
        let contents = churn(&mut rig.volume, 1, 200 * KIB);
        rig.holds(&contents);
    }
}

#[test]
fn a_bad_range_or_unit_has_its_own_error() {
    let (flash, whole) = (Flash::new(33 * MIB), Config::new());
    let small = whole.range(0..1 << 20);
    for (config, error) in [
        (whole.range(512..65536 + 512), Error::Misaligned),
        (whole.range(0..65536 + 512), Error::Misaligned),
        (
            whole.range(0..1 << 20 | 4096).sector_size(8192),
            Error::Misaligned,
        ),
        (whole.range(32 << 20..34 << 20), Error::OutOfRange),
        (
            whole.range(std::ops::Range {
                start: 65536,
                end: 0,
            }),
            Error::OutOfRange,
        ),
        (whole.range(0..0), Error::TooFewSectors { min: 6 }),
        (whole.range(0..5 * 4096), Error::TooFewSectors { min: 6 }),
        (
            whole.range(0..7 * 8192).sector_size(8192),
            Error::TooFewSectors { min: 8 },
        ),
        (whole, Error::UnsupportedGeometry),
        (small.write_size(3), Error::UnsupportedGeometry),
        (small.write_size(64), Error::UnsupportedGeometry),
        (small.sector_size(2048), Error::UnsupportedGeometry),
        (small.sector_size(12288), Error::UnsupportedGeometry),
        (small.sector_size(256 << 10), Error::UnsupportedGeometry),
    ] {
        assert_unmountable(&flash, config, error);
        Rig::unmounted(&flash, config).refuses(error, |v| v.format());
    }
}

#[test]
fn a_volume_of_another_geometry_is_never_formatted_over() {
    let (flash, whole) = (Flash::new(256 * KIB), Config::new());
    let config = whole.range(65536..196_608);
    let mut rig = Rig::format(&flash, config);
    for traffic in [0, 10 * KIB, 500 * KIB] {
        let contents = churn(&mut rig.volume, 1, traffic);
        for other in [
            config.write_size(4),
            config.sector_size(8192),
            whole,
            whole.range(65536..262_144),
            whole.range(65536..131_072),
            whole.range(61440..192_512),
        ] {
            assert_unmountable(&flash, other, Error::OtherGeometry);
        }
        rig.holds(&contents);
    }
}

#[test]
fn a_damaged_volume_is_never_formatted_over() {
    let (rig, _) = aged(64 * KIB);
    let image = rig.flash.to_bytes();
    // The label of each journal sector, and then what follows it.
    for damaged in [0..24, 26..40] {
        let mut image = image.clone();
        for sector in image.chunks_mut(SECTOR) {
            if norlog::probe(sector).is_some() {
                sector[damaged.clone()].fill(0x55);
            }
        }
        let flash = Flash::from_bytes(&image);
        assert_unmountable(&flash, Config::new(), Error::Damaged);
        Rig::format(&flash, Config::new()).holds(&Contents::default());
    }
}

#[test]
fn a_clean_mount_and_every_read_write_nothing() {
    let mut rig = Rig::new(64 * KIB);
    for round in 0..200 {
        let contents = churn(&mut rig.volume, round, 1000);
        if round % 3 == 0 {
            rig.maintain().unwrap();
        }
        let writes = rig.flash.stats().writes();
        rig.holds(&contents);
        assert_eq!(rig.flash.stats().writes(), writes);
    }
}

#[test]
fn a_read_only_volume_reads_everything_and_refuses_every_write() {
    let (mut writable, _) = aged(128 * KIB);
    writable.put(b"key", b"value").unwrap();
    writable.write_file("f", b"data").unwrap();
    let options = LogOptions::new(1000);
    let log = writable.create_log("log", options).unwrap();
    writable.append(log, b"record").unwrap();
    let contents = writable.contents();
    // This leaves work that a writable mount would do.
    let mut abandoned = writable.open("abandoned", CREATE).unwrap();
    writable.file(&mut abandoned).write(&[0; 9000]).unwrap();

    let writes = writable.flash.stats().writes();
    let mut rig = Rig::mount(&writable.flash, Config::new().read_only());
    rig.refuses(Error::ReadOnly, |v| v.put(b"key", b"other"));
    rig.refuses(Error::ReadOnly, |v| v.delete(b"key"));
    rig.refuses(Error::ReadOnly, |v| v.create_log("new", options));
    rig.refuses(Error::ReadOnly, |v| v.append(log, b""));
    rig.refuses(Error::ReadOnly, |v| v.clear_log(log));
    rig.refuses(Error::ReadOnly, |v| v.remove_log("log"));
    rig.refuses(Error::ReadOnly, |v| v.open("f", CREATE));
    rig.refuses(Error::ReadOnly, |v| v.write_file("f", b""));
    rig.refuses(Error::ReadOnly, |v| v.write_file("f", &[0; 9000]));
    rig.refuses(Error::ReadOnly, |v| v.create_dir("new"));
    rig.refuses(Error::ReadOnly, |v| v.rename("f", "g"));
    rig.refuses(Error::ReadOnly, |v| v.remove("f"));
    rig.refuses(Error::ReadOnly, |v| v.set_attribute("f", 0, b""));
    rig.refuses(Error::ReadOnly, |v| v.remove_attribute("f", 0));
    rig.refuses(Error::ReadOnly, |v| {
        v.commit(Transaction::new().delete(b"key"))
    });
    rig.refuses(Error::ReadOnly, |v| v.maintain());
    let reader = rig.open("f", READ).unwrap();
    rig.close(reader).unwrap();
    rig.space().unwrap();
    rig.sectors(drop).unwrap();
    rig.holds(&contents);
    assert_eq!(rig.flash.stats().writes(), writes);
}

#[test]
fn a_refused_format_leaves_a_read_only_volume_mounted() {
    let (writable, contents) = aged(64 * KIB);
    let mut rig = Rig::mount(&writable.flash, Config::new().read_only());
    rig.refuses(Error::ReadOnly, |v| v.format());
    rig.holds(&contents);
}

#[test]
fn nothing_outside_the_range_is_touched_even_by_block_erases() {
    let image = noise(1, 512 * KIB);
    let (flash, range) = (Flash::from_bytes(&image), 5 * 4096..99 * 4096);
    flash.set_partition(range.clone());
    let mut rig = Rig::format(&flash, Config::new().range(range.clone()).max_erase(65536));
    for round in 0..20 {
        let contents = churn(&mut rig.volume, round, 60 * KIB);
        rig.idle();
        rig.holds(&contents);
    }
    let stats = flash.stats();
    assert!(stats.bytes_erased > stats.erases * SECTOR as u64);
    let (after, start, end) = (flash.to_bytes(), range.start as usize, range.end as usize);
    assert!(after[..start] == image[..start] && after[end..] == image[end..]);
}

#[test]
fn no_erase_is_longer_than_the_configuration_allows() {
    let flash = Flash::new(512 * KIB);
    let mut rig = Rig::format(&flash, Config::new().max_idle_erase(4096));
    for round in 0..20 {
        churn(&mut rig.volume, round, 60 * KIB);
        rig.idle();
    }
    let stats = flash.stats();
    assert_eq!(stats.bytes_erased, stats.erases * SECTOR as u64);
}

#[test]
fn factory_data_in_a_protected_range_lives_beside_a_writable_volume() {
    let flash = Flash::new(256 * KIB);
    let factory_config = Config::new().range(0..65536);
    let factory_data = churn(&mut Rig::format(&flash, factory_config), 1, 20 * KIB);
    flash.protect(0..65536, Refusal::Error);
    let mut factory = Rig::mount(&flash, factory_config.read_only());
    let mut user = Rig::format(&flash, Config::new().range(65536..262_144));
    for round in 0..10 {
        let user_data = churn(&mut user.volume, round, 60 * KIB);
        user.idle();
        factory.holds(&factory_data);
        user.holds(&user_data);
    }
}

#[test]
fn two_writable_volumes_share_a_chip() {
    let flash = Flash::new(128 * KIB);
    let mut rigs =
        [0..65536, 65536..131_072].map(|at| Rig::format(&flash, Config::new().range(at)));
    for round in 0..20 {
        let contents = [0, 1].map(|n| churn(&mut rigs[n], 2 * round + n as u64, 9 * KIB));
        rigs[0].holds(&contents[0]);
        rigs[1].holds(&contents[1]);
    }
    let kept = rigs[0].contents();
    rigs[1].volume.format().unwrap();
    rigs[0].holds(&kept);
}

#[test]
fn a_write_to_a_protected_range_is_an_error_that_loses_nothing() {
    for (refusal, error) in [
        (Refusal::Silent, Error::WriteProtected),
        (Refusal::Error, Error::Flash(norlog_sim::Error::Protected)),
    ] {
        let mut rig = Rig::new(64 * KIB);
        for round in 0..40 {
            let contents = churn(&mut rig.volume, round, 5 * KIB);
            if round % 2 == 0 {
                rig.idle();
            }
            rig.flash.protect(0..65536, refusal);
            for _ in 0..round % 4 + 1 {
                assert_eq!(rig.put(b"new", b"value"), Err(error), "round {round}");
                assert_eq!(rig.write_file("new", &[0; 5000]), Err(error));
                rig.contents().assert_is(&contents);
            }
            rig.holds(&contents);
            rig.flash.unprotect();
            assert_eq!(rig.space().unwrap().retired_sectors(), 0);
        }
    }
}

#[test]
fn formatting_protected_flash_is_an_error_that_loses_nothing() {
    let (mut rig, contents) = aged(64 * KIB);
    rig.flash.protect(0..65536, Refusal::Silent);
    assert_eq!(rig.volume.format(), Err(Error::WriteProtected));
    rig.reboot();
    rig.holds(&contents);

    let mut blank = Rig::unmounted(&Flash::new(64 * KIB), Config::new());
    blank.flash.protect(0..65536, Refusal::Silent);
    assert_eq!(blank.mount_or_format(), Err(Error::WriteProtected));
}

#[test]
fn old_records_never_return_after_a_format() {
    let flash = Flash::new(128 * KIB);
    let whole = Config::new();
    let configs = [
        whole,
        whole,
        whole.write_size(8),
        whole.range(0..65536),
        whole,
        whole.range(32768..131_072),
        whole.sector_size(8192),
        whole,
    ];
    for (round, config) in configs.into_iter().cycle().take(32).enumerate() {
        let mut rig = Rig::format(&flash, config);
        let mut expected = Contents::default();
        rig.holds(&expected);
        // Each life passes through the places, ids and sequence numbers of the ones before.
        for number in 0..[3, 150, 40][round % 3] {
            let (key, value) = (vec![round as u8, number as u8 % 8], noise(number, 900));
            rig.put(&key, &value).unwrap();
            expected.keys.insert(key, value);
            rig.holds(&expected);
        }
        churn(&mut rig.volume, round as u64, 10 * KIB);
    }
}

#[test]
fn an_image_that_is_stored_as_data_stays_data() {
    let (inner, _) = aged(32 * KIB);
    let image = inner.flash.to_bytes();
    let mut rig = Rig::new(256 * KIB);
    let mut expected = Contents::default();
    // Some of these offsets bring the image's headers as near to a sector's start as data can get.
    for skip in 0..40 {
        let shifted = &image[SECTOR - skip..];
        rig.write_file("image", shifted).unwrap();
        rig.put(b"sector", &shifted[..2048]).unwrap();
        expected.files.insert("/image".into(), shifted.into());
        (expected.keys).insert(b"sector".into(), shifted[..2048].into());
        rig.holds(&expected);
    }
    rig.volume.format().unwrap();
    rig.holds(&Contents::default());
}

#[test]
fn formatting_sixteen_mib_takes_under_a_second_of_device_time() {
    let assert_quick = |rig: &mut Rig| {
        let cost = rig.cost(|v| v.format().unwrap());
        assert!(cost.time().as_secs_f64() < 1.0, "{cost:?}");
        rig.holds(&Contents::default());
    };
    for byte in [0, 0xff] {
        let flash = Flash::from_bytes(&vec![byte; 16 * MIB]);
        assert_quick(&mut Rig::unmounted(&flash, Config::new()));
    }
    let mut rig = Rig::new(16 * MIB);
    for number in 0..2000 {
        rig.put(&[number as u8], &noise(number, 2000)).unwrap();
    }
    let len = rig.free();
    rig.write_file("all", &noise(1, len - 1)).unwrap();
    assert_quick(&mut Rig::unmounted(&rig.flash.fork(), Config::new()));
}

#[test]
fn errors_print_their_cause_and_their_limit() {
    fn text(error: &dyn core::error::Error) -> String {
        error.to_string()
    }
    assert!(text(&Error::BufferTooSmall { needed: 123 }).contains("123"));
    assert!(text(&Error::TooLarge { max: 2048 }).contains("2048"));
    assert!(text(&Error::KeyTooLong).contains(&norlog::MAX_KEY_LEN.to_string()));
    assert!(text(&Error::NameTooLong).contains(&norlog::MAX_NAME_LEN.to_string()));
    let flash = Flash::new(64 * KIB);
    flash.power_off();
    let failure = norlog::mount_or_format(flash, Config::new()).unwrap_err();
    assert!(text(&failure).contains("PowerCut"));
}

#[test]
fn a_volume_is_made_by_a_const_fn_and_shared_between_threads() {
    const fn unmounted(flash: Flash) -> Volume<Flash> {
        Volume::new(flash, Config::new().range(0..65536))
    }
    let volume = std::sync::Mutex::new(unmounted(Flash::new(64 * KIB)));
    volume.lock().unwrap().format().unwrap();
    std::thread::scope(|scope| {
        for key in [b"a", b"b"] {
            scope.spawn(|| volume.lock().unwrap().put(key, b"value").unwrap());
        }
    });
    assert_eq!(volume.lock().unwrap().contents().keys.len(), 2);
}
