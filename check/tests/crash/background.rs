//! Erases that run between calls, through the driver and the SPI chip. The checker fails on any violation of the
//! rules for suspending them, and on data that goes into a sector whose erase did not finish.

use std::time::Duration;

use norlog::{Background, Config, Event, LogOptions, Volume};
use norlog_check::{Checker, Dice, Fault, Hazards, Scenario, Setup, Step, Tally};
use norlog_sim::{Chip, Delay, Drift, Part, Tear};
use norlog_w25::W25;

use crate::fixtures::{large_put, used};

/// One that can suspend an erase, and one that cannot.
const PARTS: [Part; 2] = [Part::W25Q16BV, Part::W25X16];

/// A fresh boot of `base` that has done so many puts, and so has erases going.
fn warmed_up(base: &Checker, calls: u64) -> Checker {
    let mut checker = base.fork();
    // An audit would wait for an erase that cannot be suspended.
    checker.audit_every(u64::MAX);
    (0..calls).for_each(|round| assert!(checker.call(large_put(round))));
    checker
}

#[test]
fn a_cut_at_every_write_and_a_reboot_after_every_call() {
    for part in PARTS {
        let (base, mut total) = (used(Setup::new(12).background(part)), Tally::default());
        for calls in 2..14 {
            let reboot = Step::Reboot(Drift::Any);
            let tears = Tear::SWEEP.iter().cycle().skip(calls as usize);
            let cuts = (1..).zip(tears).map(|(nth, &tear)| Fault::Cut(nth, tear));
            let strikes = cuts.map(|cut| Step::Strike(large_put(calls), cut, Vec::new()));
            for (number, step) in [reboot].into_iter().chain(strikes).enumerate() {
                let mut checker = warmed_up(&base, calls);
                checker.step(step);
                let is_over = number > 0 && checker.tally().cuts() == 0;
                // A sector that is wrongly taken to be erased shows only when its turn comes.
                (100..112).for_each(|round| assert!(checker.call(large_put(round))));
                checker.step(Step::Reboot(Drift::Any));
                total.add(&checker.tally());
                if is_over {
                    break;
                }
            }
        }
        total.require(&[Event::BackgroundErase, Event::Recover]);
        if part == Part::W25X16 {
            // A call waits for the erase, so a cut in it tears only that.
            assert!(total.torn_erases > 0, "{total}");
            assert!(total.cuts_in_background > 0, "{total}");
        } else {
            assert!(total.cuts_in_background > 20, "{total}");
        }
        assert!(total.resets_in_erases > 0, "{total}");
    }
}

#[test]
fn random_workloads_with_every_hazard() {
    let mut total = Tally::default();
    for seed in 0..48 {
        let dice = &mut Dice::new(seed);
        let mut scenario = Scenario::any(dice);
        scenario.setup = scenario.setup.background(dice.pick(&PARTS));
        scenario.setup.asynch = seed % 2 == 1;
        // Erases start only in a boot that lasts.
        scenario.hazards = Hazards {
            cuts: scenario.hazards.cuts.max(20),
            burst: 2,
            ..scenario.hazards
        };
        let mut steps = 0..400;
        total.add(&scenario.run(dice, |_| steps.next().is_some()));
    }
    total.require(&[Event::BackgroundErase, Event::Collect, Event::Recover]);
    let counts = [
        total.errors,
        total.drops,
        total.cuts_in_background,
        total.resets_in_erases,
    ];
    assert!(!counts.contains(&0), "{total}");
}

#[test]
fn a_worn_sector_costs_no_write() {
    let base = used(Setup::new(12).background(Part::W25Q16BV));
    for (sector, wear) in (0..12).zip(crate::wear::WEARS.into_iter().cycle()) {
        let mut checker = base.fork();
        checker.step(Step::WearOut(sector, wear));
        (0..120).for_each(|round| assert!(checker.call(large_put(round))));
        checker.finish();
    }
}

type Device = Volume<Background<W25<Chip, Delay>>>;

fn boot(chip: &Chip) -> Device {
    let flash = W25::detect(chip.clone(), chip.delay()).unwrap();
    let mut volume = Volume::new(Background::new(flash), Config::new().range(0..0x4_0000));
    volume.mount_or_format().unwrap();
    volume
}

fn is_busy(chip: &Chip) -> bool {
    chip.status()[0] & 1 != 0
}

/// Writes until a call leaves an erase running.
fn start_an_erase(chip: &Chip, volume: &mut Device) {
    let is_erasing = (0..1000_u32).any(|count| {
        volume
            .put(b"count", &count.to_le_bytes().repeat(20))
            .unwrap();
        is_busy(chip)
    });
    assert!(is_erasing);
}

#[test]
fn with_gaps_between_them_no_call_waits_for_an_erase() {
    let chip = Chip::new(Part::W25Q16BV);
    let mut volume = boot(&chip);
    let log = volume
        .create_log("log", LogOptions::new(64 * 1024))
        .unwrap();
    let mut slowest = Duration::ZERO;
    for count in 0..12_000_u32 {
        let start = chip.now();
        volume.append(log, &count.to_le_bytes().repeat(12)).unwrap();
        // The first sectors of a boot are not erased ahead.
        if count > 500 {
            slowest = slowest.max(chip.now() - start);
        }
        chip.advance(Duration::from_millis(1));
    }
    assert!(slowest < Duration::from_millis(10), "{slowest:?}");
    assert_eq!(chip.violations(), []);
}

#[test]
fn calls_without_gaps_do_not_starve_an_erase() {
    let chip = Chip::new(Part::W25Q16BV);
    chip.set_timing(norlog_sim::Timing::Worst);
    let mut volume = boot(&chip);
    start_an_erase(&chip, &mut volume);
    let reads = (0..1100).take_while(|_| {
        volume.get(b"count", &mut [0; 80]).unwrap();
        is_busy(&chip)
    });
    assert!((100..1100).contains(&reads.count()));
    assert_eq!(chip.violations(), []);
}

#[test]
fn maintain_leaves_the_chip_idle_and_the_next_boot_nothing_to_erase() {
    let chip = Chip::new(Part::W25Q16BV);
    let mut volume = boot(&chip);
    start_an_erase(&chip, &mut volume);
    while volume.maintain().unwrap() {}
    assert!(!is_busy(&chip));

    chip.power_cycle();
    let (mut volume, erased) = (boot(&chip), chip.flash().stats().bytes_erased);
    while volume.maintain().unwrap() {}
    assert_eq!(chip.flash().stats().bytes_erased, erased);
}

#[test]
fn a_device_that_loses_power_after_a_few_writes_wears_little_more() {
    for writes in [1, 3] {
        let chip = Chip::new(Part::W25Q16BV);
        let mut started = 0;
        for boots in 0..600_u32 {
            let mut volume = boot(&chip);
            for write in 0..writes {
                volume
                    .put(&[write], &boots.to_le_bytes().repeat(25))
                    .unwrap();
            }
            started += volume.count(Event::BackgroundErase);
            chip.power_cycle();
        }
        let filled = 600 * u64::from(writes) * 110 / 4000;
        assert!(
            started <= filled * u64::from(writes.min(2) - 1) * 3 / 2,
            "{started} for {filled} sectors"
        );
    }
}

#[test]
fn an_erase_that_the_chip_lost_with_its_power_is_not_believed() {
    let chip = Chip::new(Part::W25Q16BV);
    chip.flash().require_finished_erases(true);
    let mut volume = boot(&chip);
    start_an_erase(&chip, &mut volume);
    chip.power_cycle();
    volume.flash().inner().restart().unwrap();
    assert!(volume.put(b"first", b"call").is_err());
    for count in 0..1000_u32 {
        volume
            .put(b"count", &count.to_be_bytes().repeat(20))
            .unwrap();
    }
    assert_eq!(chip.flash().violations(), []);
}
