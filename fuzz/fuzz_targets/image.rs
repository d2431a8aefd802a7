//! Mounts and uses damaged images whose checksums have been repaired: no panic and no hang.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    norlog_check::fuzz_image(bytes);
});
