//! How much one call does, counted in flash operations against the bound in `docs/guarantees.md`.

use norlog::{LogOptions, Transaction};
use norlog_sim::Stats;

use crate::random::{Random, noise};
use crate::rig::{KIB, Rig, SECTOR};

/// The bound does not hold for so many writes at the start of a boot.
const UNBOUNDED_WRITES: usize = 7;
/// Up to this one, a pass that the reboot has put off or interrupted may have longer slices.
const HURRIED_WRITES: usize = 20;

/// The most that one call has done of each thing.
#[derive(Debug, Default)]
struct Worst {
    erased: u64,
    programmed: u64,
}

impl Worst {
    fn add(&mut self, cost: Stats) {
        self.erased = self.erased.max(cost.bytes_erased / SECTOR as u64);
        self.programmed = self.programmed.max(cost.bytes_programmed);
    }
}

/// What a device does with keys that have nothing in common.
#[derive(Clone, Copy, Debug)]
struct Work {
    /// The share of the volume that it fills, and that of the keys which it then overwrites at random.
    percent: u32,
    hot: usize,
    value_len: usize,
    /// How many logs get a record after each put.
    logs: usize,
    /// All idle work is done after every 50th put.
    maintains: bool,
    /// The puts in each boot.
    boot_len: usize,
}

const WORK: Work = Work {
    percent: 75,
    hot: 100,
    value_len: 16,
    logs: 0,
    maintains: false,
    boot_len: usize::MAX,
};

impl Work {
    #[track_caller]
    fn is_within_the_bound(self, mut rig: Rig) {
        let (empty, mut worst) = (rig.space().unwrap().free(), Worst::default());
        let options = LogOptions::new(16 * KIB as u32);
        let create = |number| rig.create_log(&format!("log{number}"), options).unwrap();
        let logs: Vec<_> = (0..self.logs).map(create).collect();
        for (round, &log) in logs.iter().cycle().take(2000).enumerate() {
            rig.append(log, &noise(round as u64, 16)).unwrap();
        }
        let (key, mut values) = (|number| noise(number as u64, 12), Vec::new());
        while rig.space().unwrap().free() > empty / 100 * (100 - self.percent) {
            for _ in 0..1000 / self.value_len {
                let (number, value) = (values.len(), noise(0, self.value_len));
                rig.put(&key(number), &value).unwrap();
                values.push(value);
            }
        }

        let (mut random, mut hurried) = (Random(1), Worst::default());
        for round in 1..(3 * values.len()).max(10_000) {
            let number = random.below(values.len() * self.hot / 100);
            values[number] = noise(round as u64, self.value_len);
            if round % self.boot_len == 0 {
                rig.reboot();
            }
            let cost = rig.cost(|volume| volume.put(&key(number), &values[number]).unwrap());
            match round % self.boot_len {
                _ if round < self.boot_len => worst.add(cost),
                ..UNBOUNDED_WRITES => {}
                UNBOUNDED_WRITES..HURRIED_WRITES => hurried.add(cost),
                _ => worst.add(cost),
            }
            for &log in &logs {
                worst.add(rig.cost(|volume| _ = volume.append(log, &key(round)).unwrap()));
            }
            let mut has_work = self.maintains && round % 50 == 0;
            while has_work {
                worst.add(rig.cost(|volume| has_work = volume.maintain().unwrap()));
            }
        }
        assert!(
            worst.erased <= 3 && worst.programmed <= 9 * KIB as u64,
            "{self:?}: {worst:?}"
        );
        assert!(
            hurried.erased <= 6 && hurried.programmed <= 18 * KIB as u64,
            "{self:?}: {hurried:?}"
        );

        rig.reboot();
        for (number, value) in values.iter().enumerate() {
            let mut buffer = vec![0; value.len()];
            assert_eq!(rig.get(&key(number), &mut buffer), Ok(Some(value.len())));
            assert_eq!(&buffer, value);
        }
    }
}

#[test]
fn a_put_does_one_slice_at_most() {
    for (size, percent) in [(128, 75), (256, 30), (256, 75), (1024, 75)] {
        for hot in [100, 10] {
            let work = Work {
                percent,
                hot,
                ..WORK
            };
            work.is_within_the_bound(Rig::new(size * KIB));
        }
    }
}

#[test]
fn so_it_does_with_longer_values_and_a_larger_write_size() {
    for (value_len, write_size) in [(200, 1), (1000, 1), (16, 8)] {
        let rig = Rig::shaped(256 * KIB, write_size, SECTOR);
        Work { value_len, ..WORK }.is_within_the_bound(rig);
    }
}

#[test]
fn so_it_does_between_reboots() {
    for (size, percent, boot_len) in [(256, 50, 300), (256, 75, 1000), (1024, 60, 1000)] {
        let work = Work {
            percent,
            boot_len,
            ..WORK
        };
        work.is_within_the_bound(Rig::new(size * KIB));
    }
}

#[test]
fn so_do_appends_among_the_puts() {
    Work { logs: 2, ..WORK }.is_within_the_bound(Rig::new(256 * KIB));
}

#[test]
fn so_does_maintain() {
    let (rig, maintains) = (Rig::new(256 * KIB), true);
    let rig = Rig::mount(&rig.flash, rig.config.max_idle_erase(SECTOR as u32));
    Work { maintains, ..WORK }.is_within_the_bound(rig);
}

/// The sectors that `work` erases in 6,000 rounds, after as many that let it settle.
fn erases(logs: u32, mut work: impl FnMut(&mut Rig, norlog::Log, u64)) -> u64 {
    let mut rig = Rig::new(256 * KIB);
    let options = LogOptions::new(96 * KIB as u32 / logs);
    let logs: Vec<_> = (0..logs)
        .map(|number| rig.create_log(&format!("log{number}"), options).unwrap())
        .collect();
    let mut before = rig.flash.stats();
    for round in 0..12_000 {
        if round == 6000 {
            before = rig.flash.stats();
        }
        work(&mut rig, logs[round % logs.len()], round as u64);
    }
    (rig.flash.stats() - before).bytes_erased / SECTOR as u64
}

#[test]
fn logs_in_turn_and_queues_erase_within_a_few_times_what_one_log_does() {
    let append = |rig: &mut Rig, log, round| _ = rig.append(log, &noise(round, 16)).unwrap();
    let alone = erases(1, append);
    for logs in [2, 3, 8] {
        let in_turn = erases(logs, append);
        assert!(in_turn <= 3 * alone, "{logs} logs: {in_turn}, {alone}");
    }
    for backlog in [0, 1, 100] {
        let queue = erases(1, |rig, log, round| {
            append(rig, log, round);
            let sent = (round + 1).saturating_sub(backlog);
            rig.trim_log(log, sent).unwrap();
            assert_eq!(rig.log_info(log).unwrap().first_seq(), sent);
        });
        println!("a backlog of {backlog}: {queue}, {alone}");
        assert!(queue <= 5 * alone, "{backlog} behind: {queue}, {alone}");
    }
    let bursts = erases(1, |rig, log, round| {
        let (record, mut burst) = (noise(round, 16), Transaction::new());
        for _ in 0..8 {
            burst.append(log, &record);
        }
        if round % 8 == 0 {
            rig.commit(&mut burst).unwrap();
        }
    });
    assert!(bursts <= alone + alone / 5, "bursts: {bursts}, {alone}");
}

#[test]
fn a_burst_that_is_too_long_is_refused_even_while_its_log_has_a_lane() {
    let mut rig = Rig::new(256 * KIB);
    let log = rig.create_log("log", LogOptions::new(65536)).unwrap();
    let record = noise(0, 120);
    for round in 0..200 {
        let mut burst = Transaction::new();
        for _ in 0..if round % 50 == 49 { 31 } else { 3 } {
            burst.append(log, &record);
        }
        assert_eq!(rig.commit(&mut burst).is_ok(), round % 50 != 49);
    }
}
