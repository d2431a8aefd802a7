//! Calls on keys, logs and files, with cuts and every other fault, against the strict checker.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    norlog_check::fuzz_operations(bytes);
});
