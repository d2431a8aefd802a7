//! The fuzz targets on random inputs, so that they are tested without cargo-fuzz.

use norlog_check::{Tally, fuzz_image, fuzz_operations};

use crate::noise;

#[test]
fn random_bytes_describe_runs_with_cuts_and_bad_reads() {
    let mut total = Tally::default();
    for seed in 0..100 {
        total.add(&fuzz_operations(&noise(seed, seed as usize * 20)));
    }
    assert!(total.cuts() > 500 && total.misreads() > 50, "{total}");
}

#[test]
fn forged_images_cause_no_panic_and_no_hang() {
    let mounts = |&seed: &u64| {
        println!("seed {seed}");
        fuzz_image(&noise(seed, 200))
    };
    let mounted = (0..1500).filter(mounts).count();
    assert!((500..1500).contains(&mounted), "{mounted} mounted");
}
