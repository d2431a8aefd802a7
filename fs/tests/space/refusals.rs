//! A refusal uses up nothing.

use norlog::{LogOptions, OpenOptions, Transaction};
use norlog_sim::{Calls, Tear};

use crate::random::noise;
use crate::rig::{Error, Outcome, Rig};
use crate::shape::{SHAPES, Shape};

/// The id of a log that is made after `times` refusals, as its `Debug` shows it.
fn next_id(shape: Shape, times: usize, call: &impl Fn(&mut Rig) -> Outcome) -> String {
    let mut rig = shape.format();
    let ballast = noise(0, rig.copy().free());
    rig.write_file("ballast", &ballast).unwrap();
    let refusal = (0u32..).find_map(|n| rig.put(&n.to_be_bytes(), &[0; 8]).err());
    assert_eq!(refusal, Some(Error::Full));

    let writes = rig.flash.stats().writes();
    for _ in 0..times {
        assert_eq!(call(&mut rig), Err(Error::Full));
    }
    assert_eq!(rig.flash.stats().writes(), writes);

    rig.remove("ballast").unwrap();
    let [first, second] = ["first", "second"].map(|name| {
        let log = rig.create_log(name, LogOptions::new(256)).unwrap();
        format!("{log:?}")
    });
    assert_ne!(first, second, "`Debug` no longer shows the id");
    first
}

fn assert_uses_no_id(shape: Shape, times: usize, call: impl Fn(&mut Rig) -> Outcome) {
    assert_eq!(next_id(shape, times, &call), next_id(shape, 0, &call));
}

#[test]
fn a_refused_file_uses_up_no_id() {
    let data = noise(0, 9000);
    assert_uses_no_id(Shape::w25(64), 100_000, |rig| {
        rig.write_file("file", &data[..1000])
    });
    for shape in SHAPES {
        for len in [100, 1000, 9000] {
            assert_uses_no_id(shape, 100, |rig| rig.write_file("file", &data[..len]));
        }
    }
}

#[test]
fn a_refused_directory_log_or_transaction_uses_up_no_id() {
    let name = "n".repeat(64);
    for shape in SHAPES {
        assert_uses_no_id(shape, 100, |rig| rig.create_dir(&name));
        assert_uses_no_id(shape, 100, |rig| {
            rig.create_log(&name, LogOptions::new(256)).map(drop)
        });
        assert_uses_no_id(shape, 100, |rig| {
            let mut transaction = Transaction::new();
            transaction.create_dir("dir").write_file("dir/a", &[1; 200]);
            rig.commit(&mut transaction)
        });
    }
}

#[test]
fn a_sync_that_fails_keeps_no_room_back() {
    let mut failures = 0;
    for nth in 1..40 {
        let mut rig = Shape::w25(64).format();
        let mut file = rig.open("file", OpenOptions::new().create()).unwrap();
        rig.file(&mut file).write(&noise(0, 700)).unwrap();
        rig.flash.fail_at(nth, Calls::All, Tear::NOTHING);
        failures += usize::from(rig.file(&mut file).sync().is_err());
        rig.flash.cancel_faults();
        // The handle is never used again, so it cannot be what tells the volume.
        assert_eq!(rig.free(), rig.copy().free(), "after error {nth}");
    }
    assert!(failures > 10, "only {failures} syncs failed");
}
