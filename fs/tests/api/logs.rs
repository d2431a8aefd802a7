//! Ring logs.

use norlog::{Log, LogOptions, MAX_NAME_LEN, MAX_RECORD_LEN, Records, Transaction};

use crate::contents::{Contents, Inspect};
use crate::random::{Random, noise};
use crate::rig::{Error, KIB, MIB, Rig, SECTOR};

/// A volume with a log of `count` records, each made from its sequence number.
fn with_records(options: LogOptions, count: u64) -> (Rig, Log) {
    let mut rig = Rig::new(256 * KIB);
    let log = rig.create_log("log", options).unwrap();
    for seq in 0..count {
        assert_eq!(rig.append(log, &noise(seq, 20)), Ok(seq));
    }
    (rig, log)
}

fn records(seqs: impl Iterator<Item = u64>) -> Vec<(u64, Vec<u8>)> {
    seqs.map(|seq| (seq, noise(seq, 20))).collect()
}

#[test]
fn records_of_every_length_read_back_with_their_timestamps() {
    let mut rig = Rig::new(MIB);
    let log = rig.create_log("log", LogOptions::new(700_000)).unwrap();
    let time = |seq| [None, Some(0), Some(seq), Some(u64::MAX)][seq as usize % 4];
    for seq in 0..=MAX_RECORD_LEN as u64 {
        let data = noise(seq, seq as usize);
        let appended = match time(seq) {
            Some(time) => rig.append_at(log, time, &data),
            None => rig.append(log, &data),
        };
        assert_eq!(appended, Ok(seq));
    }
    rig.reboot();
    let (mut run, mut buffer) = (Records::oldest_first(log), [0; MAX_RECORD_LEN]);
    for seq in 0..=MAX_RECORD_LEN as u64 {
        let record = rig.next_record(&mut run, &mut buffer).unwrap().unwrap();
        assert_eq!((record.seq(), record.time()), (seq, time(seq)));
        assert_eq!(buffer[..record.len()], noise(seq, seq as usize));
    }
    assert_eq!(rig.next_record(&mut run, &mut buffer), Ok(None));
}

#[test]
fn a_ring_holds_exactly_its_newest_records_and_keeps_to_its_limit() {
    for (limit, longest) in [
        (256, 20),
        (1000, 0),
        (4096, 100),
        (40_000, 60),
        (40_000, 1024),
    ] {
        let mut rig = Rig::new(128 * KIB);
        let log = rig.create_log("log", LogOptions::new(limit)).unwrap();
        let (mut random, mut appended) = (Random(1), Vec::new());
        for seq in 0..4000 {
            let data = random.bytes(0..=longest);
            assert_eq!(rig.append(log, &data), Ok(seq));
            appended.push((seq, data));
            let info = rig.log_info(log).unwrap();
            assert!(info.size() <= limit && info.next_seq() == seq + 1);
            let has_wrapped = info.first_seq() > 0;
            assert!(!has_wrapped || info.size() >= limit * 2 / 3, "{info:?}");
            if seq % 499 == 0 {
                rig.reboot();
                assert_eq!(rig.log_info(log), Ok(info));
                assert!(rig.all_records(log) == appended[info.first_seq() as usize..]);
            }
        }
        assert!(rig.log_info(log).unwrap().first_seq() > 0);
    }
}

#[test]
fn a_ring_larger_than_its_volume_wraps_there() {
    let mut rig = Rig::new(64 * KIB);
    rig.put(b"setting", b"old").unwrap();
    let log = rig.create_log("log", LogOptions::new(u32::MAX)).unwrap();
    for seq in 0..10_000 {
        assert_eq!(rig.append(log, &noise(seq, 20)), Ok(seq));
    }
    let first = rig.log_info(log).unwrap().first_seq();
    assert!(10_000 - first > 500, "it starts at {first}");
    assert!(rig.all_records(log) == records(first..10_000));
    assert_eq!(rig.value(b"setting").unwrap(), b"old");
    rig.put(b"setting", b"new").unwrap();
}

#[test]
fn a_log_that_refuses_when_full_drops_nothing_until_it_is_trimmed() {
    let (mut rig, log) = with_records(LogOptions::new(4096).refuse_when_full(), 0);
    let count = (0..).find(|&seq| rig.append(log, &noise(seq, 20)).is_err());
    let count = count.unwrap();
    assert!(count > 100);
    rig.reboot();
    rig.refuses(Error::LogFull, |v| v.append(log, &[0; 20]));
    assert_eq!(rig.all_records(log), records(0..count));
    rig.trim_log(log, 20).unwrap();
    assert_eq!(rig.append(log, &noise(count, 20)), Ok(count));
    assert_eq!(rig.all_records(log), records(20..count + 1));
}

#[test]
fn an_upload_queue_delivers_each_record_once_across_reboots() {
    for limit in [300, 4096, 50_000] {
        let (mut rig, log) = with_records(LogOptions::new(limit).refuse_when_full(), 0);
        let (mut random, mut queued, mut sent) = (Random(1), 0, 0);
        for round in 0..300 {
            for _ in 0..random.below(90) {
                match rig.append(log, &noise(queued, 20)) {
                    Err(Error::LogFull) => assert!(queued > sent),
                    result => queued = result.unwrap() + 1,
                }
            }
            if round % 7 == 0 {
                rig.reboot();
            }
            let (mut run, mut buffer) = (Records::oldest_first(log), [0; 20]);
            for _ in 0..random.below(60) {
                let Some(record) = rig.next_record(&mut run, &mut buffer).unwrap() else {
                    break;
                };
                assert_eq!((record.seq(), &buffer[..]), (sent, &noise(sent, 20)[..]));
                sent += 1;
            }
            rig.trim_log(log, sent).unwrap();
        }
        assert!(sent > 1000);
        assert!(rig.all_records(log) == records(sent..queued));
    }
}

#[test]
fn trimming_is_exact_and_never_goes_back_or_past_the_end() {
    let (mut rig, log) = with_records(LogOptions::new(100_000), 300);
    for before in [1, 2, 150, 151, 299] {
        rig.trim_log(log, before).unwrap();
        rig.without_writing(|v| v.trim_log(log, before)).unwrap();
        rig.without_writing(|v| v.trim_log(log, 0)).unwrap();
        rig.reboot();
        assert_eq!(rig.all_records(log), records(before..300));
        let backwards = rig.records(Records::newest_first(log));
        assert_eq!(backwards, records((before..300).rev()));
    }
    rig.trim_log(log, 5000).unwrap();
    assert_eq!(rig.append(log, b""), Ok(300));
    assert_eq!(rig.seqs(Records::oldest_first(log)), [300]);
}

#[test]
fn sequence_numbers_go_on_after_a_clear() {
    let (mut rig, log) = with_records(LogOptions::new(1000), 77);
    rig.clear_log(log).unwrap();
    for number in 0..2000 {
        rig.put(b"churn", &noise(number, 500)).unwrap();
    }
    rig.reboot();
    let info = rig.log_info(log).unwrap();
    assert_eq!((info.first_seq(), info.next_seq()), (77, 77));
    assert_eq!(info.size(), 0);
    assert_eq!(rig.records(Records::newest_first(log)), []);
    assert_eq!(rig.append(log, b"x"), Ok(77));
}

#[test]
fn a_run_starts_at_any_record_or_the_nearest_in_its_direction() {
    let (mut rig, log) = with_records(LogOptions::new(3000), 250);
    let first = rig.log_info(log).unwrap().first_seq();
    for start in (0..255).chain([u64::MAX - 1, u64::MAX]) {
        let forwards = rig.records(Records::oldest_first(log).starting_at(start));
        assert_eq!(forwards, records(start.max(first)..250));
        let backwards = rig.records(Records::newest_first(log).starting_at(start));
        assert_eq!(backwards, records((first..=start.min(249)).rev()));
    }
}

#[test]
fn a_reader_follows_new_records_and_skips_dropped_ones() {
    let (mut rig, log) = with_records(LogOptions::new(2000), 0);
    let (mut run, mut buffer) = (Records::oldest_first(log), [0; 20]);
    for seq in 0..100 {
        assert_eq!(rig.next_record(&mut run, &mut buffer), Ok(None));
        rig.append(log, &noise(seq, 20)).unwrap();
        let record = rig.next_record(&mut run, &mut buffer).unwrap().unwrap();
        assert_eq!((record.seq(), &buffer[..]), (seq, &noise(seq, 20)[..]));
    }
    for seq in 100..500 {
        rig.append(log, &noise(seq, 20)).unwrap();
    }
    let first = rig.log_info(log).unwrap().first_seq();
    assert_eq!(rig.records(run), records(first..500));
}

#[test]
fn a_small_buffer_does_not_lose_the_record() {
    let (mut rig, log) = with_records(LogOptions::new(2000), 3);
    for (mut run, seq) in [
        (Records::oldest_first(log), 0),
        (Records::newest_first(log), 2),
    ] {
        rig.refuses(Error::BufferTooSmall { needed: 20 }, |v| {
            v.next_record(&mut run, &mut [0; 19])
        });
        assert_eq!(rig.seqs(run)[0], seq);
    }
}

#[test]
fn seeking_by_time_finds_the_first_record_at_or_after_it() {
    let (mut rig, log) = with_records(LogOptions::new(100_000), 0);
    assert_eq!(rig.seq_at_time(log, 5), Ok(0));
    let (mut random, mut now, mut times) = (Random(1), 10, Vec::new());
    for _ in 0..600 {
        // Times repeat and jump, and some records have none.
        now += [0, 0, 1, 5][random.below(4)];
        times.push((random.below(5) > 0).then_some(now));
        match times.last().unwrap() {
            Some(time) => rig.append_at(log, *time, b"timed").unwrap(),
            None => rig.append(log, b"untimed").unwrap(),
        };
    }
    rig.trim_log(log, 33).unwrap();
    for time in (0..now + 2).chain([u64::MAX]) {
        let expected = (33..600).find(|&seq| times[seq as usize] >= Some(time));
        assert_eq!(rig.seq_at_time(log, time), Ok(expected.unwrap_or(600)));
    }
}

#[test]
fn seeking_and_reading_the_end_do_not_scan_the_log() {
    let mut rig = Rig::new(4 * MIB);
    let log = rig.create_log("log", LogOptions::new(3 << 20)).unwrap();
    let count = 60_000;
    for seq in 0..count {
        rig.append_at(log, 10 * seq, &noise(seq, 20)).unwrap();
    }
    let info = rig.log_info(log).unwrap();
    assert!(info.first_seq() == 0 && info.size() > 2_000_000);
    rig.reboot();
    for seq in [0, 1, 12_345, 30_000, count - 1] {
        let cost = rig.cost(|v| assert_eq!(v.seq_at_time(log, 10 * seq), Ok(seq)));
        assert!(cost.bytes_read < u64::from(info.size()) / 25, "{cost:?}");
        for run in [Records::oldest_first(log), Records::newest_first(log)] {
            let cost = rig.cost(|v| {
                let record = v.next_record(&mut run.starting_at(seq), &mut [0; 20]);
                assert_eq!(record.unwrap().unwrap().seq(), seq);
            });
            assert!(cost.bytes_read < 2 * SECTOR as u64, "{cost:?}");
        }
    }
}

#[test]
fn logs_are_listed_in_order_and_do_not_disturb_each_other() {
    let (mut rig, mut expected) = (Rig::new(256 * KIB), Contents::default());
    let longest = "é".repeat(MAX_NAME_LEN / 2);
    let names = ["b", "a/b", &longest, "a", "ab"];
    let logs = names.map(|name| rig.create_log(name, LogOptions::new(30_000)).unwrap());
    let mut random = Random(1);
    for _ in 0..1000 {
        let (chosen, data) = (random.below(names.len()), random.bytes(0..=30));
        let records = expected.logs.entry(names[chosen].into()).or_default();
        assert_eq!(rig.append(logs[chosen], &data), Ok(records.len() as u64));
        records.push((records.len() as u64, data));
    }
    assert_eq!(rig.log_names(), ["a", "a/b", "ab", "b", &longest]);
    rig.remove_log("a").unwrap();
    expected.logs.remove("a");
    rig.holds(&expected);
}

#[test]
fn a_removed_log_is_gone_and_its_handle_does_not_reach_its_successor() {
    let (mut rig, old) = with_records(LogOptions::new(100_000), 2000);
    rig.remove_log("log").unwrap();
    rig.refuses(Error::NotFound, |v| v.open_log("log"));
    rig.refuses(Error::NotFound, |v| v.remove_log("log"));
    assert_eq!(rig.space(), Rig::new(256 * KIB).space());
    rig.reboot();
    let new = rig.create_log("log", LogOptions::new(1000)).unwrap();
    rig.refuses(Error::NotFound, |v| v.append(old, b"x"));
    rig.refuses(Error::NotFound, |v| v.log_info(old));
    rig.refuses(Error::NotFound, |v| v.clear_log(old));
    rig.refuses(Error::NotFound, |v| v.seq_at_time(old, 0));
    rig.refuses(Error::NotFound, |v| {
        v.next_record(&mut Records::oldest_first(old), &mut [0; 20])
    });
    assert_eq!(rig.append(new, b"x"), Ok(0));
}

#[test]
fn creating_a_log_in_each_boot_keeps_its_records_and_writes_nothing() {
    let options = LogOptions::new(5000).refuse_when_full();
    let (mut rig, log) = with_records(options, 50);
    rig.reboot();
    let again = rig.without_writing(|v| v.create_log("log", options));
    assert_eq!(again, Ok(log));
    assert_eq!(rig.log_info(log).unwrap().options(), options);
    assert_eq!(rig.all_records(log), records(0..50));
}

#[test]
fn a_lower_limit_takes_effect_over_the_next_appends() {
    let (mut rig, log) = with_records(LogOptions::new(100_000), 3000);
    rig.create_log("log", LogOptions::new(1000)).unwrap();
    for seq in 3000..3050 {
        assert_eq!(rig.append(log, &noise(seq, 20)), Ok(seq));
    }
    let info = rig.log_info(log).unwrap();
    assert!(info.size() <= 1000);
    assert_eq!(rig.all_records(log), records(info.first_seq()..3050));
}

#[test]
fn bad_names_limits_and_records_are_refused() {
    let (mut rig, log) = with_records(LogOptions::new(10_000), 5);
    let small = rig.create_log("small", LogOptions::new(256)).unwrap();
    let (before, long) = (rig.contents(), "n".repeat(MAX_NAME_LEN + 1));
    for (name, error) in [
        (&long[..], Error::NameTooLong),
        ("", Error::InvalidName),
        ("a\0", Error::InvalidName),
    ] {
        rig.refuses(error, |v| v.create_log(name, LogOptions::new(1000)));
        rig.refuses(error, |v| v.open_log(name));
        rig.refuses(error, |v| v.remove_log(name));
    }
    for name in ["log", "new"] {
        rig.refuses(Error::InvalidArgument, |v| {
            v.create_log(name, LogOptions::new(255))
        });
    }
    rig.refuses(Error::TooLarge { max: 1024 }, |v| v.append(log, &[0; 1025]));
    let error = rig.without_writing(|v| v.append_at(small, 1, &[0; 256]));
    rig.holds(&before);

    let Err(Error::TooLarge { max }) = error else {
        panic!("{error:?}");
    };
    assert_eq!(rig.append_at(small, 1, &vec![0; max]), Ok(0));
    rig.refuses(Error::TooLarge { max }, |v| {
        v.append_at(small, 1, &vec![0; max + 1])
    });
}

#[test]
fn records_that_are_committed_together_read_back_and_share_their_runs() {
    let time = |seq: u64| seq.is_multiple_of(3).then_some(seq);
    for (write_size, longest) in [(1, 20), (1, 300), (4, 40), (8, 20), (32, 100)] {
        let data = |seq: u64| noise(seq, Random(seq).below(longest + 1));
        let programmed = [1, 8].map(|burst| {
            let mut rig = Rig::shaped(256 * KIB, write_size, SECTOR);
            let log = rig.create_log("log", LogOptions::new(64_000)).unwrap();
            for first in (0..4000).step_by(burst) {
                let records =
                    Vec::from_iter((first..).take(burst).map(|seq| (time(seq), data(seq))));
                let mut transaction = Transaction::new();
                for (time, data) in &records {
                    match (burst, *time) {
                        (1, Some(time)) => _ = rig.append_at(log, time, data).unwrap(),
                        (1, None) => _ = rig.append(log, data).unwrap(),
                        (_, Some(time)) => _ = transaction.append_at(log, time, data),
                        (_, None) => _ = transaction.append(log, data),
                    }
                }
                rig.commit(&mut transaction).unwrap();
            }
            rig.reboot();
            let (mut run, mut buffer) = (Records::newest_first(log), [0; MAX_RECORD_LEN]);
            let info = rig.log_info(log).unwrap();
            assert!((48_000..=64_000).contains(&info.size()), "{info:?}");
            for seq in (info.first_seq()..4000).rev() {
                let record = rig.next_record(&mut run, &mut buffer).unwrap().unwrap();
                assert_eq!((record.seq(), record.time()), (seq, time(seq)));
                assert_eq!(buffer[..record.len()], data(seq));
            }
            rig.flash.stats().bytes_programmed
        });
        // Runs of a few short records have a key each, where single appends share one for a whole sector.
        if longest <= 40 {
            assert!(
                programmed[1] < programmed[0] * 5 / 4,
                "{programmed:?} at write size {write_size}"
            );
        }
    }
}
