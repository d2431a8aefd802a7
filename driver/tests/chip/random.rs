//! Seeded random scripts.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

proptest! {
    #![proptest_config(Config {
        cases: 600,
        rng_seed: RngSeed::Fixed(25),
        failure_persistence: None,
        ..Config::default()
    })]

    #[test]
    fn acknowledged_data_survives_drops_bus_errors_resets_and_power_cycles(
        script in prop::collection::vec(any::<u8>(), 3..600),
    ) {
        crate::script::run(&script);
    }
}
