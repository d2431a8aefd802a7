//! Random file and directory operations give the same answers on norlog and on littlefs.
//!
//! `PROPTEST_CASES` and `PROPTEST_RNG_SEED` make the run longer or different.
#![cfg(feature = "littlefs")]

use std::cell::RefCell;

use norlog_benches::differential::{Coverage, MAX_OPS, Op, compare};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestError, TestRunner};

#[test]
fn norlog_answers_as_littlefs_does() {
    let mut config = Config {
        failure_persistence: None,
        max_shrink_iters: 20_000,
        ..Config::default()
    };
    if config.rng_seed == RngSeed::Random {
        config.rng_seed = RngSeed::Fixed(1);
    }
    let op = any::<[u8; Op::LEN]>().prop_map(Op::decode);
    let seen = RefCell::new(Coverage::default());
    let result = TestRunner::new(config).run(&prop::collection::vec(op, 0..MAX_OPS), |ops| {
        let (coverage, mut seen) = (compare(&ops), seen.borrow_mut());
        seen.errors.extend(coverage.errors);
        seen.bytes_read += coverage.bytes_read;
        Ok(())
    });
    if let Err(TestError::Fail(reason, ops)) = &result {
        panic!("{reason}\nafter shrinking to {ops:?}");
    }
    result.unwrap();

    let seen = seen.into_inner();
    let kinds = [
        "Exists",
        "Invalid",
        "IsADirectory",
        "NameTooLong",
        "NotADirectory",
        "NotEmpty",
        "NotFound",
    ];
    assert_eq!(Vec::from_iter(seen.errors), kinds);
    assert!(seen.bytes_read > 1_000_000, "{}", seen.bytes_read);
}
