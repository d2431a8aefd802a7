use serde::Serialize;

use super::*;
use crate::value::Notation;

fn encode(layout: &str, text: &str) -> anyhow::Result<Vec<u8>> {
    Layout::parse(layout)?.encode(text, Notation::Usual)
}

#[track_caller]
fn assert_fails<T: fmt::Debug>(result: anyhow::Result<T>, cause: &str) {
    let error = format!("{:#}", result.unwrap_err());
    assert!(error.contains(cause), "expected {cause:?} in {error:?}");
}

#[test]
fn values_have_their_wire_format() {
    for (layout, text, stored) in [
        ("bool", "true", &[1][..]),
        ("u8", "200", &[200]),
        ("u32", "115200", &[0x80, 0x84, 0x07]),
        ("i8", "-1", &[0xFF]),
        ("i16", "-12", &[23]),
        ("f32", "1.25", &[0, 0, 0xA0, 0x3F]),
        ("str", "007", b"\x03007"),
        ("hex", "02005e", &[2, 0, 0x5E]),
        ("u32le", "115200", &[0, 0xC2, 1, 0]),
        ("i16le", "-12", &[0xF4, 0xFF]),
        ("f32le", "1.25", &[0, 0, 0xA0, 0x3F]),
        ("base64", "AgBe/w==", &[2, 0, 0x5E, 0xFF]),
        ("text", "é", &[0xC3, 0xA9]),
        ("text[4]", "ab", b"ab\0\0"),
        ("enum {Off, On}", "On", &[1]),
        ("Option<str>", r#""null""#, b"\x01\x04null"),
        ("a: hex[1], b: text", r#"{"a":"0f","b":"x"}"#, b"\x0fx"),
        ("[f32; 1]", r#"["-inf"]"#, &[0, 0, 0x80, 0xFF]),
    ] {
        assert_eq!(encode(layout, text).unwrap(), stored, "{layout}");
        assert_eq!(Layout::parse(layout).unwrap().show(stored).unwrap(), text);
    }
}

#[derive(Serialize)]
enum Event {
    Idle,
    Level(i64),
    Moved(i8, u16),
    Fault { code: u32, note: Option<String> },
}

#[derive(Serialize)]
struct Everything {
    id: u128,
    low: i128,
    unit: char,
    gains: [f32; 2],
    pair: (bool, usize),
    events: Vec<Event>,
}

const EVERYTHING: &str = "{
    pub id: u128, low: i128, unit: char, // as in the firmware
    gains: [f32; 2], pair: (bool, usize),
    events: Vec<enum { Idle, Level(i64), Moved(i8, u16),
                       Fault { code: u32, note: Option<String<8>> } }, 200>,
}";

#[test]
fn a_layout_agrees_with_postcard_and_serde_json() {
    let layout = Layout::parse(EVERYTHING).unwrap();
    assert_eq!(Layout::parse(&layout.to_string()).unwrap(), layout);
    let mut rng = fastrand::Rng::with_seed(1);
    for len in 0..200 {
        let event = |_| match rng.u8(..4) {
            0 => Event::Idle,
            1 => Event::Level(rng.i64(..) >> rng.u8(..64)),
            2 => Event::Moved(rng.i8(..), rng.u16(..)),
            _ => Event::Fault {
                code: rng.u32(..),
                note: rng.bool().then(|| "\"hot\"".into()),
            },
        };
        let value = Everything {
            events: (0..len).map(event).collect(),
            id: rng.u128(..),
            low: i128::MIN >> rng.u8(..128),
            unit: '°',
            gains: [0.1, -2.5],
            pair: (rng.bool(), rng.usize(..)),
        };
        let bytes = postcard::to_allocvec(&value).unwrap();
        let json = serde_json::to_string(&value).unwrap();
        assert_eq!(layout.show(&bytes).unwrap(), json);
        assert_eq!(layout.encode(&json, Notation::Usual).unwrap(), bytes);
        assert!(layout.decode(&bytes[..rng.usize(..bytes.len())]).is_err());
    }
}

#[test]
fn bytes_that_do_not_fit_are_placed() {
    for (layout, bytes, cause) in [
        ("u8", &[1, 2][..], "ends after 1 of 2 bytes"),
        ("f32", &[1, 2], "too few bytes"),
        ("bool", &[2], "0 or 1"),
        ("u16", &[0xFF, 0xFF, 0x07], "too large"),
        ("a: u8, b: {c: u16le}", &[1, 2], "field b.c, at byte 1"),
        ("a: Option<u8>", &[2, 0], "0 or 1, not 2"),
        ("enum {A, B}", &[2], "no variant 2"),
        ("Vec<u8>", &[0xFF, 0xFF, 0xFF, 0xFF, 0x0F], "too few bytes"),
        ("Vec<u8, 1>", &[2, 0, 0], "capacity is 1"),
        ("str", &[1, 0xFF], "UTF-8"),
        ("char", b"\x02ab", "one character"),
        ("text", &[0xFF], "UTF-8"),
    ] {
        assert_fails(Layout::parse(layout).unwrap().decode(bytes), cause);
    }
}

#[test]
fn values_that_do_not_fit_are_refused() {
    for (layout, text, cause) in [
        ("a: u8, b: u8", r#"{"a":1}"#, "b is missing"),
        ("a: u8", r#"{"a":1,"A":2}"#, "no field \"A\""),
        ("a: u8", r#"{"a":1,"a":2}"#, "a is repeated"),
        ("a: [u8; 1]", r#"{"a":[256]}"#, "field a: item 0: \"256\""),
        ("a: str", r#"{"a":7}"#, "must be a string"),
        ("a: u8", "a=1", "not JSON"),
        ("a: u8", "[1]", "not an object"),
        ("[u8; 2]", "[1]", "must be 2"),
        ("hex[6]", "0200", "must be 6"),
        ("text[2]", "abc", "must be 2"),
        ("String<2>", "abc", "capacity is 2"),
        ("u16le", "65536", "0 to 65535"),
        ("enum {A, B(u8)}", "C", "use A, B"),
        ("enum {A, B(u8)}", "B", "has content"),
        ("f32", "NaN", "not a number"),
    ] {
        assert_fails(encode(layout, text), cause);
    }
}

#[test]
fn bad_layouts_are_refused() {
    for (layout, cause) in [
        ("", "expected a type at the end"),
        ("a: float", "unknown type \"float\""),
        ("boolle", "unknown type"),
        ("a: u8 b: u8", "expected a comma or the end at \"b: u8\""),
        ("{a: u8", "expected a comma or }"),
        ("u8, u8", "expected the end"),
        ("a: u8, a: u8", "a is repeated"),
        ("a: hex, b: u8", "put it last"),
        ("Vec<text>", "put it last"),
        ("[u8; 0]", "not a length"),
        ("Vec<()>", "expected a type"),
        ("[[u8; 999]; 999]", "parts"),
        (&"(".repeat(9999), "levels deep"),
    ] {
        assert_fails(Layout::parse(layout), cause);
    }
}

#[test]
fn a_catalogue_picks_the_closest_name_and_the_stored_version() {
    let text = "key * = hex\nkey cal/* = u8 # trims\nkey cal/t@1 = u16\nkey cal/t@3 =\n  u32\n\
                key a\\x20b = str\nlog cal/t = text";
    let catalogue = Catalogue::parse(text).unwrap();
    for (key, version, layout) in [
        ("x", 7, "hex"),
        ("cal/tt", 0, "u8"),
        ("cal/t", 1, "u16"),
        ("cal/t", 3, "u32"),
        ("a b", 0, "str"),
    ] {
        let found = catalogue.key(key.as_bytes(), version).unwrap();
        assert_eq!(found.unwrap().to_string(), layout);
    }
    assert_fails(catalogue.key(b"cal/t", 2), "version 2, only for 1 and 3");
    assert_eq!(catalogue.newest_version(b"cal/t"), Some(3));
    assert_eq!(catalogue.log("cal/t"), Some(&Layout::TEXT));
    assert_eq!(catalogue.log("x"), None);
    for (text, cause) in [
        ("key a = u8\n\nkey b = {\n c: u7\n}", "line 4: unknown type"),
        ("key a = u8\nkey a = u8", "line 2: a is repeated"),
        ("\nfile a = u8", "line 2: expected key or log"),
        ("# nothing", "no layouts"),
    ] {
        assert_fails(Catalogue::parse(text).map(drop), cause);
    }
}
