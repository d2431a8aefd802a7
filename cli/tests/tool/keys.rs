//! `set`, `get`, `del` and `keys`, and typed values from the tool's side and the firmware's.

use std::fmt::{Debug, Display};

use serde::{Serialize, de::DeserializeOwned};

use crate::{Bench, noise};

#[test]
fn values_come_back_as_their_exact_bytes() {
    let bench = Bench::formatted("64K");
    bench.ok("set img text value");
    assert_eq!(bench.ok("get img text"), "value");
    for len in [0, 1, 2048] {
        bench.write("file", noise(1, len));
        bench.ok("set img blob --file file");
        assert_eq!(
            bench.run("get img blob").exits(0).output.stdout,
            noise(1, len)
        );
    }
    bench.feed("set img piped --file -", b"a\nb\n").exits(0);
    assert_eq!(bench.ok("get img piped --as hex"), "610a620a\n");
}

#[test]
fn keys_are_listed_in_order_and_deleted() {
    let bench = Bench::formatted("64K");
    for key in ["wifi/ssid", "uart/baud", "wifi/pass", "wifi"] {
        bench.ok(&format!("set img {key} x"));
    }
    assert_eq!(
        bench.ok("keys img"),
        "uart/baud\nwifi\nwifi/pass\nwifi/ssid\n"
    );
    bench.ok("del img wifi/pass");
    assert_eq!(bench.ok("keys img wifi/"), "wifi/ssid\n");
    bench.refuses("get img wifi/pass", "not found");
    bench.refuses("del img wifi/pass", "not found");
}

#[test]
fn setting_the_value_that_is_there_changes_nothing() {
    let bench = Bench::formatted("64K");
    bench.ok("set img key value");
    let before = bench.read("img");
    bench.ok("set img key value --cut-at 1");
    assert!(bench.read("img") == before);
}

#[test]
fn bad_values_are_refused() {
    let bench = Bench::formatted("64K");
    bench.ok("set img word 70000 --as u32");
    bench.refuses(&format!("set img {} x", "k".repeat(65)), "the limit is 64");
    bench.refuses(
        &format!("set img key {}", "v".repeat(2049)),
        "the limit is 2048",
    );
    bench.refuses("set img key 300 --as u8", "0 to 255");
    bench.refuses("get img word --as u8", "not of type u8");
    bench.refuses("get img word --as u16", "not of type u16");
}

#[test]
fn binary_keys_print_as_plain_text_that_names_them() {
    let bench = Bench::formatted("64K");
    bench.firmware(|volume| volume.put(b"\x1b[2J\n\xff", b"found").unwrap());
    let listed = bench.ok("keys img");
    assert_eq!(listed, "\\x1b[2J\\x0a\\xff\n");
    assert_eq!(
        bench.ok(&format!("get img --escaped {}", listed.trim())),
        "found"
    );
}

fn agree<T>(kind: &str, values: &[T])
where
    T: Serialize + DeserializeOwned + Display + Debug + PartialEq,
{
    let bench = Bench::formatted("64K");
    for value in values {
        bench.ok(&format!("set img set {value} --as {kind}"));
        let sheet = format!("key,type,value\nimported,{kind},{value}\n");
        bench.feed("import img -", sheet.as_bytes()).exits(0);
        bench.firmware(|volume| {
            for key in [&b"set"[..], b"imported"] {
                let read = volume.get_typed::<T>(key, 0, &mut [0; 512]).unwrap();
                assert_eq!(read.as_ref(), Some(value), "{kind}");
            }
            volume
                .put_typed(b"firmware", 0, value, &mut [0; 512])
                .unwrap();
        });
        assert_eq!(
            bench.ok(&format!("get img firmware --as {kind}")),
            format!("{value}\n")
        );
    }
}

#[test]
fn the_tool_and_the_typed_api_agree_on_every_type() {
    agree("bool", &[true, false]);
    agree("u8", &[0, u8::MAX]);
    agree("u16", &[128, u16::MAX]);
    agree("u32", &[115_200, u32::MAX]);
    agree("u64", &[1, u64::MAX]);
    agree("i8", &[i8::MIN, i8::MAX]);
    agree("i16", &[i16::MIN, -12, i16::MAX]);
    agree("i32", &[i32::MIN, i32::MAX]);
    agree("i64", &[i64::MIN, i64::MAX]);
    agree("f32", &[-0.1, 1.125, f32::MAX, f32::MIN_POSITIVE]);
    agree("f64", &[0.1 + 0.2, f64::MIN, 5e-324]);
    agree(
        "str",
        &["".into(), "007".into(), "Café".into(), "x".repeat(200)],
    );
}

#[test]
fn firmware_sees_the_schema_version() {
    let bench = Bench::formatted("64K");
    bench.ok("set img gain 7 --as u16 --schema-version 3");
    let read = bench.firmware(|volume| volume.get_typed::<u16>(b"gain", 3, &mut [0; 8]));
    assert_eq!(read, Ok(Some(7)));
}
