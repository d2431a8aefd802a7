//! Files and directories on norlog and on littlefs, which must answer alike. The operations and the
//! comparison are those of the differential test in `benches`.

#![no_main]

use norlog_benches::differential::{Op, compare};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    compare(&Op::decode_all(bytes));
});
