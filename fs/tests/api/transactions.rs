//! Transactions: all or nothing, in any order, up to their limits.

use norlog::{LogOptions, Records, Transaction};

use crate::contents::{Contents, Inspect};
use crate::random::noise;
use crate::rig::{Error, KIB, Rig, SECTOR, WRITE_SIZES};

#[test]
fn an_update_switches_its_file_its_version_and_its_log_together() {
    let mut rig = Rig::new(256 * KIB);
    let log = rig.create_log("events", LogOptions::new(4096)).unwrap();
    rig.write_file("firmware", &noise(1, 50_000)).unwrap();
    rig.write_file("firmware.new", &noise(2, 60_000)).unwrap();
    rig.write_file("notes", b"stale").unwrap();
    rig.put(b"pending", b"").unwrap();

    let mut update = Transaction::new();
    update
        .rename("firmware.new", "firmware")
        .put_versioned(b"version", 3, b"2.0")
        .delete(b"pending")
        .append_at(log, 1234, b"updated")
        .remove("notes")
        .write_file("manifest", b"signed");
    rig.commit(&mut update).unwrap();

    rig.holds(&Contents {
        keys: [(b"version".into(), b"2.0".into())].into(),
        logs: [("events".into(), vec![(0, b"updated".into())])].into(),
        files: [
            ("/firmware".into(), noise(2, 60_000)),
            ("/manifest".into(), b"signed".into()),
        ]
        .into(),
        ..Contents::default()
    });
    assert_eq!(rig.value_info(b"version").unwrap().unwrap().version(), 3);
    let record = rig.next_record(&mut Records::oldest_first(log), &mut [0; 8]);
    assert_eq!(record.unwrap().unwrap().time(), Some(1234));
}

#[test]
fn keys_may_come_unsorted_and_twice_and_the_last_write_wins() {
    let mut rig = Rig::new(64 * KIB);
    rig.put(b"restored", b"same").unwrap();
    rig.put(b"back", b"old").unwrap();
    let mut transaction = Transaction::new();
    transaction
        .put(b"z", b"first")
        .put(b"a", b"only")
        .put(b"restored", b"other")
        .put(b"gone", b"soon")
        .delete(b"back")
        .put(b"z", b"last")
        .delete(b"gone")
        .delete(b"never there")
        .put(b"back", b"new")
        .put(b"restored", b"same");
    rig.commit(&mut transaction).unwrap();
    let keys = [
        ("a", "only"),
        ("back", "new"),
        ("restored", "same"),
        ("z", "last"),
    ];
    rig.holds(&Contents {
        keys: keys.map(|(key, value)| (key.into(), value.into())).into(),
        ..Contents::default()
    });
}

#[test]
fn later_file_operations_see_earlier_ones() {
    let (mut rig, data) = (Rig::new(128 * KIB), noise(3, 1000));
    rig.write_file("a", &noise(1, 9000)).unwrap();
    rig.write_file("b", b"bee").unwrap();
    for dir in ["d", "doomed"] {
        rig.create_dir(dir).unwrap();
    }
    rig.write_file("doomed/last", b"last").unwrap();
    let mut transaction = Transaction::new();
    transaction
        .rename("a", "swap")
        .rename("b", "a")
        .rename("swap", "b")
        .write_file("d/new", &data)
        .rename("d", "e")
        .rename("e/new", "e/newer")
        .write_file("e/twice", &data)
        .write_file("e/twice", b"second")
        .write_file("brief", &data)
        .remove("brief")
        .remove("doomed/last")
        .remove("doomed");
    rig.commit(&mut transaction).unwrap();
    rig.holds(&Contents {
        files: [
            ("/a".into(), b"bee".into()),
            ("/b".into(), noise(1, 9000)),
            ("/e/newer".into(), data.clone()),
            ("/e/twice".into(), b"second".into()),
        ]
        .into(),
        dirs: ["/e".into()].into(),
        ..Contents::default()
    });
    for path in ["a", "b", "e/newer", "e/twice", "e"] {
        rig.remove(path).unwrap();
    }
    assert_eq!(rig.space(), Rig::new(128 * KIB).space());
}

#[test]
fn appends_to_several_logs_keep_their_order() {
    let mut rig = Rig::new(64 * KIB);
    let [a, b] = ["a", "b"].map(|name| rig.create_log(name, LogOptions::new(1000)).unwrap());
    for round in 0..100 {
        assert_eq!(rig.append(a, b"0"), Ok(3 * round));
        rig.commit(
            Transaction::new()
                .append(a, b"1")
                .append(b, b"x")
                .append(a, b"2"),
        )
        .unwrap();
    }
    for (seq, data) in rig.all_records(a) {
        assert_eq!(data, (seq % 3).to_string().as_bytes());
    }
    for (log, next) in [(a, 300), (b, 100)] {
        let info = rig.log_info(log).unwrap();
        assert!(info.next_seq() == next && info.size() <= 1000);
    }
}

#[test]
fn one_bad_operation_fails_the_whole_and_changes_nothing() {
    let mut rig = Rig::new(64 * KIB);
    let queue = LogOptions::new(256).refuse_when_full();
    let log = rig.create_log("queue", queue).unwrap();
    rig.create_dir("dir").unwrap();
    rig.write_file("file", b"old").unwrap();
    let before = rig.contents();
    let good = || {
        let mut transaction = Transaction::new();
        transaction
            .put(b"key", b"new")
            .append(log, &[0; 150])
            .rename("file", "dir/file");
        transaction
    };
    for (error, transaction) in [
        (Error::KeyTooLong, good().put(&[0; 65], b"")),
        (Error::KeyTooLong, good().delete(&[0; 65])),
        (Error::TooLarge { max: 2048 }, good().put(b"k", &[0; 2049])),
        (Error::LogFull, good().append(log, &[0; 150])),
        (Error::NotFound, good().remove("file")),
        (Error::NotEmpty, good().remove("dir")),
        (Error::IsADirectory, good().write_file("dir", b"")),
        (Error::NotADirectory, good().write_file("dir/file/x", b"")),
        (Error::IntoItself, good().rename("dir", "dir/dir")),
        (Error::InvalidName, good().write_file("..", b"")),
    ] {
        rig.refuses(error, |v| v.commit(transaction));
    }
    for transaction in [
        good().put(b"a", &[0; 2048]).put(b"b", &[0; 2048]),
        good().write_file("large", &[0; 5000]),
    ] {
        let result = rig.without_writing(|v| v.commit(transaction));
        assert!(matches!(result, Err(Error::TooLarge { .. })), "{result:?}");
    }
    rig.holds(&before);
    assert_eq!(rig.append(log, b"first"), Ok(0));
}

#[test]
fn a_dropped_or_empty_transaction_writes_nothing() {
    let mut rig = Rig::new(64 * KIB);
    Transaction::new().put(b"key", b"value");
    rig.without_writing(|v| v.commit(&mut Transaction::new()))
        .unwrap();
    rig.holds(&Contents::default());
}

#[test]
fn one_operation_past_the_capacity_fails_the_commit() {
    let mut rig = Rig::new(64 * KIB);
    let mut transaction = Transaction::<2, false>::with_capacity();
    transaction.put(b"a", b"").put(b"b", b"");
    rig.refuses(Error::TooLarge { max: 2 }, |v| {
        v.commit(transaction.clone().delete(b"a"))
    });
    rig.commit(&mut transaction).unwrap();
    assert_eq!(rig.contents().keys.len(), 2);
}

/// Commits 32 operations of one kind, with 2 KiB of names and data in all, at every write size. It is
/// done often enough to start at many places in a sector.
fn largest_transactions_commit(kind: &str, largest_unit: usize) {
    for unit in WRITE_SIZES.into_iter().filter(|&unit| unit <= largest_unit) {
        let mut rig = Rig::shaped(256 * KIB, unit, SECTOR);
        let log = rig.create_log("log", LogOptions::new(8192)).unwrap();
        let names: Vec<_> = (0..32).map(|number| format!("{number:.<32}")).collect();
        let targets: Vec<_> = (0..32).map(|number| format!("{number:_<32}")).collect();
        for round in 0..12 {
            let (data, mut transaction) = (noise(round, 64), Transaction::new());
            for (name, target) in names.iter().zip(&targets) {
                match kind {
                    "put" => transaction.put_versioned(name.as_bytes(), 1, &data[..32]),
                    "append" => transaction.append_at(log, round, &data),
                    "write" => transaction.write_file(name, &data[..32]),
                    _ => {
                        rig.write_file(name, &noise(round, 300)).unwrap();
                        transaction.rename(name, target)
                    }
                };
            }
            let result = rig.commit(&mut transaction);
            assert_eq!(result, Ok(()), "round {round} at a write size of {unit}");
            rig.reboot();
            for (back, (name, target)) in names.iter().zip(&targets).enumerate() {
                match kind {
                    "put" => assert_eq!(rig.value(name.as_bytes()).unwrap(), data[..32]),
                    "append" => {
                        let seq = 32 * round + back as u64;
                        let run = Records::oldest_first(log).starting_at(seq);
                        assert_eq!(rig.records(run)[0], (seq, data.clone()));
                    }
                    "write" => assert_eq!(rig.content(name), data[..32]),
                    _ => assert_eq!(rig.content(target), noise(round, 300)),
                }
            }
        }
    }
}

#[test]
fn thirty_two_puts_of_two_kib_commit_at_every_write_size() {
    largest_transactions_commit("put", 32);
}

#[test]
fn thirty_two_appends_of_two_kib_commit_up_to_a_write_size_of_eight() {
    largest_transactions_commit("append", 8);
}

#[test]
fn thirty_two_file_writes_of_two_kib_commit_at_every_write_size() {
    largest_transactions_commit("write", 32);
}

#[test]
fn thirty_two_renames_of_two_kib_commit_up_to_a_write_size_of_eight() {
    largest_transactions_commit("rename", 8);
}
