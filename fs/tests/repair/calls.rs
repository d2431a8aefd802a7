//! The call itself: when it does nothing, when it refuses, and its async form.

use norlog::{Config, Volume, asynch};
use norlog_sim::{Flash, block_on};

use crate::cases::{Cases, seeds};
use crate::device::Life;
use crate::harm::Harm;
use crate::items::{self, assert_same};
use crate::losses::{self, Loss};
use crate::random::noise;
use crate::rig::{Error, KIB, Rig};
use crate::sectors::sample;
use crate::verdict::Patient;

#[test]
fn a_sound_volume_is_not_written_and_passes_all_that_a_repaired_one_must() {
    for seed in 500..500 + 12 * seeds() {
        let kib = if seed % 5 == 0 { 256 } else { 64 };
        let used = Life { kib, seed }.live();
        println!("{}", used.life);
        let mut rig = Rig::unmounted(&used.flash(), used.config);
        for _ in ["not mounted", "mounted"] {
            let report = rig.without_writing(|volume| volume.repair(|lost| panic!("{lost:?}")));
            assert_eq!(report.unwrap(), losses::check(&mut rig).0);
        }
        assert_same(&items::read(&mut rig), &used.newest, "after the repair");
        assert_same(&Patient::new(&used).cure(), &used.newest, "after the cure");
    }
}

#[test]
fn what_is_not_a_writable_volume_of_this_geometry_is_refused_untouched() {
    let refuses = |flash: &Flash, config, error| {
        Rig::unmounted(flash, config).refuses(error, |volume| volume.repair(|_| {}));
    };
    let (blank, foreign) = (Flash::new(64 * KIB), Flash::from_bytes(&noise(1, 64 * KIB)));
    refuses(&blank, Config::new(), Error::NotFormatted);
    refuses(&foreign, Config::new(), Error::NotFormatted);

    let used = Life { kib: 64, seed: 0 }.live();
    refuses(
        &used.flash(),
        used.config.write_size(4),
        Error::OtherGeometry,
    );
    let damaged = Patient::struck(&used, used.head, Harm::TwoBitsInEachPage).flash;
    refuses(&damaged, used.config.read_only(), Error::ReadOnly);
    refuses(&damaged, used.config.salvage(0), Error::ReadOnly);
}

#[test]
fn a_volume_of_a_newer_format_is_not_taken_for_a_damaged_one() {
    let mut image = Rig::new(64 * KIB).flash.to_bytes();
    let label = &mut image[crate::harm::head(&Rig::new(64 * KIB).flash) * 4096..][8..24];
    label[4] += 1;
    let framed = [&[0x20, 0, 0, 0], &label[..12]].concat();
    let checksum = crc::Crc::<u32>::new(&crc::CRC_32_ISCSI).checksum(&framed);
    label[12..].copy_from_slice(&checksum.to_be_bytes());
    let mut rig = Rig::unmounted(&Flash::from_bytes(&image), Config::new());
    rig.refuses(Error::NewerFormat, Volume::mount);
    rig.refuses(Error::NewerFormat, |volume| volume.repair(|_| {}));
}

#[test]
fn the_async_repair_reports_and_writes_what_the_blocking_one_does() {
    let (used, mut cases) = (Life { kib: 64, seed: 1 }.live(), Cases::new());
    for (sector, harm) in (0..Harm::ALL.len()).flat_map(|turn| sample(&used, turn)) {
        cases.run(&Patient::name(&used, sector, harm), || {
            let [mut first, mut second] = [(); 2].map(|()| Patient::struck(&used, sector, harm));
            let mut volume: Volume<_> = first.boot();
            let expected = losses::repair(&mut volume, &mut first.losses).expect("repair");

            second.flash.set_pending(true);
            let mut volume = asynch::Volume::new(second.flash.clone(), used.config);
            let report = block_on(volume.repair(|lost| second.losses.push(Loss::from(lost))));
            assert_eq!((report, &second.losses), (Ok(expected), &first.losses));
            assert!(first.flash.to_bytes() == second.flash.to_bytes());
        });
    }
    cases.finish();
}
