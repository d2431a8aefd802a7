//! Values through serde, and their migration from one schema to the next.

use serde::{Deserialize, Serialize};

use crate::contents::Inspect;
use crate::rig::{Error, KIB, Outcome, Rig};

#[derive(Debug, PartialEq, Serialize, Deserialize)]
struct Old {
    volume: u8,
    brightness: u8,
}

/// It encodes to as many bytes as `Old`, so only the version tells them apart.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
struct New {
    brightness: u8,
    volume: u8,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
struct Network<'a> {
    name: &'a str,
    address: Option<[u8; 4]>,
    gain: f32,
    offset: i64,
}

#[test]
fn a_struct_reads_back_and_may_borrow_from_the_buffer() {
    let mut rig = Rig::new(64 * KIB);
    let network = Network {
        name: "café",
        address: Some([10, 0, 0, 7]),
        gain: -0.25,
        offset: i64::MIN,
    };
    rig.put_typed(b"net", 1, &network, &mut [0; 64]).unwrap();
    rig.reboot();
    assert_eq!(rig.get_typed(b"net", 1, &mut [0; 64]), Ok(Some(network)));
    assert_eq!(rig.get_typed::<u8>(b"other", 1, &mut [0; 64]), Ok(None));
}

#[test]
fn the_stored_bytes_are_plain_postcard() {
    let mut rig = Rig::new(64 * KIB);
    rig.put_typed(b"n", 5, &(300_u32, "hi"), &mut [0; 8])
        .unwrap();
    assert_eq!(rig.value(b"n").unwrap(), b"\xac\x02\x02hi");
    rig.without_writing(|v| v.put_typed(b"n", 5, &(300_u32, "hi"), &mut [7; 5]))
        .unwrap();
}

fn load_settings(rig: &mut Rig) -> Outcome<Option<New>> {
    match rig.get_typed(b"settings", 2, &mut [0; 2]) {
        Err(Error::OtherSchema { stored: 1 }) => {
            let Old { volume, brightness } = rig.get_typed(b"settings", 1, &mut [0; 2])?.unwrap();
            let new = New { brightness, volume };
            rig.put_typed(b"settings", 2, &new, &mut [0; 2])?;
            Ok(Some(new))
        }
        other => other,
    }
}

#[test]
fn new_firmware_migrates_an_old_struct_once_and_old_firmware_does_not_misread_it() {
    let mut rig = Rig::new(64 * KIB);
    let (volume, brightness) = (3, 90);
    rig.put_typed(b"settings", 1, &Old { volume, brightness }, &mut [0; 2])
        .unwrap();
    for migrates in [true, false] {
        rig.reboot();
        let writes = rig.flash.stats().writes();
        let loaded = load_settings(&mut rig);
        assert_eq!(loaded, Ok(Some(New { brightness, volume })));
        assert_eq!(rig.flash.stats().writes() > writes, migrates);
    }
    rig.refuses(Error::OtherSchema { stored: 2 }, |v| {
        v.get_typed::<Old>(b"settings", 1, &mut [0; 2])
    });
}

#[test]
fn another_schema_is_reported_before_a_small_buffer() {
    let mut rig = Rig::new(64 * KIB);
    rig.put(b"key", &[0; 100]).unwrap();
    rig.refuses(Error::OtherSchema { stored: 0 }, |v| {
        v.get_typed::<u8>(b"key", 1, &mut [0; 1])
    });
    rig.refuses(Error::BufferTooSmall { needed: 100 }, |v| {
        v.get_typed::<u8>(b"key", 0, &mut [0; 1])
    });
}

#[test]
fn bytes_that_are_left_over_missing_or_invalid_do_not_decode() {
    let mut rig = Rig::new(64 * KIB);
    for bytes in [&[1, 1, 1][..], &[1], &[], &[1, 2]] {
        rig.put(b"key", bytes).unwrap();
        rig.refuses(Error::Decode, |v| {
            v.get_typed::<(u8, bool)>(b"key", 0, &mut [1; 8])
        });
    }
}

#[test]
fn a_value_that_outgrows_the_scratch_or_the_limit_leaves_the_old_one() {
    let mut rig = Rig::new(64 * KIB);
    rig.put_typed(b"key", 1, "old", &mut [0; 4]).unwrap();
    rig.refuses(Error::Encode, |v| {
        v.put_typed(b"key", 1, "new", &mut [0; 3])
    });
    rig.refuses(Error::TooLarge { max: 2048 }, |v| {
        v.put_typed(b"key", 1, &"x".repeat(2047)[..], &mut [0; 4096])
    });
    assert_eq!(rig.get_typed(b"key", 1, &mut [0; 4]), Ok(Some("old")));
}
