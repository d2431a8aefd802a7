//! The driver against the simulated chip, with dropped futures, bus errors, resets and power cycles.
//! The script and its checks are those of the driver's property test.

#![no_main]

#[path = "../../driver/tests/chip/bus.rs"]
mod bus;
#[path = "../../driver/tests/chip/script.rs"]
mod script;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| script::run(bytes));
