//! How much one call does, counted in flash operations against the bound in `docs/guarantees.md`.

use norlog::{LogOptions, Transaction};
use norlog_sim::Stats;

use crate::random::{Random, noise};
use crate::rig::{KIB, Rig, SECTOR};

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

    #[track_caller]
    fn is_within(&self, sectors: u64, bytes: usize) {
        assert!(
            self.erased <= sectors && self.programmed <= bytes as u64,
            "{self:?}"
        );
    }
}

/// Stores keys that have nothing in common until they take `percent` of the volume, and then overwrites the first
/// `hot` percent of them at random. With `maintains`, all idle work is done after every 50th.
fn overwrite(mut rig: Rig, percent: u32, hot: usize, maintains: bool) -> Worst {
    let (key, mut keys) = (|number| noise(number as u64, 12), 0);
    let (empty, mut worst) = (rig.space().unwrap().free(), Worst::default());
    let mut values = Vec::new();
    while keys % 100 != 0 || rig.space().unwrap().free() > empty / 100 * (100 - percent) {
        values.push(noise(!(keys as u64), 16));
        rig.put(&key(keys), &values[keys]).unwrap();
        keys += 1;
    }
    let mut random = Random(1);
    for round in 0..(3 * keys).max(12_000) {
        let number = random.below(keys * hot / 100);
        values[number] = noise(round as u64, 16);
        worst.add(rig.cost(|volume| volume.put(&key(number), &values[number]).unwrap()));
        let mut has_work = maintains && round % 50 == 0;
        while has_work {
            worst.add(rig.cost(|volume| has_work = volume.maintain().unwrap()));
        }
    }
    rig.reboot();
    for (number, value) in values.iter().enumerate() {
        let mut buffer = [0; 16];
        assert_eq!(rig.get(&key(number), &mut buffer), Ok(Some(16)));
        assert_eq!(buffer[..], value[..]);
    }
    worst
}

#[test]
fn a_put_does_one_slice_at_most() {
    for (size, percent) in [(128, 60), (256, 30), (256, 75), (1024, 75)] {
        for hot in [100, 10] {
            let worst = overwrite(Rig::new(size * KIB), percent, hot, false);
            println!("{size} KiB, {percent}% full, {hot}% hot: {worst:?}");
            worst.is_within(3, 8 * KIB);
        }
    }
}

#[test]
fn so_it_does_with_a_larger_write_size() {
    overwrite(Rig::shaped(256 * KIB, 8, SECTOR), 75, 100, false).is_within(3, 8 * KIB);
}

#[test]
fn so_does_maintain() {
    let rig = Rig::new(256 * KIB);
    let rig = Rig::mount(&rig.flash, rig.config.max_idle_erase(SECTOR as u32));
    overwrite(rig, 75, 100, true).is_within(3, 8 * KIB);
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
