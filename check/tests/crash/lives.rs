//! A sample of the lives of devices. The `lives` example runs a hundred thousand.

use norlog::Event;
use norlog_check::{Tally, life, troubled_life};

fn sum(seeds: impl Iterator<Item = u64>, live: fn(u64) -> Tally) -> Tally {
    let mut total = Tally::default();
    for seed in seeds {
        println!("seed {seed}");
        total.add(&live(seed));
    }
    assert!(total.full > 0 && total.twins > 0, "{total}");
    use Event::{Coalesce, Collect, Fold, LogDrop, Purge, Rebuild};
    total.require(&[Coalesce, Collect, Fold, LogDrop, Purge, Rebuild]);
    total
}

/// Its values are packed so tightly that a longer one would have them charged more than the volume's size.
#[test]
fn a_volume_that_is_packed_with_values_is_mounted_again() {
    assert!(life(7205).full > 0);
}

#[test]
fn a_device_that_runs_into_a_full_volume_carries_on() {
    let total = sum(0..300, life);
    assert_eq!(
        total.cuts() + total.errors + total.drops + total.misreads(),
        0
    );
}

#[test]
fn it_carries_on_through_cuts_flash_errors_and_bad_reads_too() {
    let total = sum(300..450, troubled_life);
    assert!(
        total.cuts() > 0 && total.errors > 0 && total.drops > 0 && total.misreads() > 0,
        "{total}"
    );
}

/// In this one the index is about to need another sector, so the last windows of the file must go to slots.
#[test]
fn a_file_of_free_bytes_fits_where_the_index_is_the_limit() {
    troubled_life(53_339).require(&[Event::Coalesce]);
}
