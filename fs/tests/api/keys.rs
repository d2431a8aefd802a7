//! Keys and raw values.

use std::collections::BTreeSet;
use std::ops::{Bound, RangeBounds};

use norlog::{Keys, LogOptions, MAX_KEY_LEN, MAX_VALUE_LEN};

use crate::contents::{Contents, Inspect};
use crate::random::{Random, noise};
use crate::rig::{Error, KIB, MIB, Rig};

#[test]
fn a_key_is_put_read_measured_and_deleted() {
    let mut rig = Rig::new(64 * KIB);
    assert_eq!(rig.value(b"name"), None);
    assert_eq!(rig.value_info(b"name"), Ok(None));
    rig.put(b"name", b"first").unwrap();
    rig.put(b"name", b"the second").unwrap();
    rig.reboot();
    assert_eq!(rig.value(b"name").unwrap(), b"the second");
    let info = rig.value_info(b"name").unwrap().unwrap();
    assert_eq!((info.len(), info.version()), (10, 0));
    assert_eq!(rig.delete(b"name"), Ok(true));
    assert_eq!(rig.without_writing(|v| v.delete(b"name")), Ok(false));
    rig.holds(&Contents::default());
}

#[test]
fn an_empty_value_is_not_a_missing_one() {
    let mut rig = Rig::new(64 * KIB);
    rig.put(b"flag", b"").unwrap();
    rig.reboot();
    assert_eq!(rig.get(b"flag", &mut []), Ok(Some(0)));
    assert!(rig.value_info(b"flag").unwrap().unwrap().is_empty());
}

#[test]
fn keys_of_every_length_and_values_of_every_length_read_back() {
    let (mut rig, mut expected) = (Rig::new(MIB), Contents::default());
    for len in 0..=MAX_VALUE_LEN {
        // All FFh and all zeros are what blank and dead flash look like.
        let key = vec![[0xff, 0][len % 2]; len % (MAX_KEY_LEN + 1)];
        let value = [vec![0xff; len], vec![0; len], noise(1, len)][len % 3].clone();
        rig.put(&key, &value).unwrap();
        assert_eq!(rig.value(&key).as_ref(), Some(&value));
        expected.keys.insert(key, value);
    }
    rig.holds(&expected);
}

#[test]
fn a_key_or_value_past_its_limit_is_refused() {
    let mut rig = Rig::new(64 * KIB);
    let long = [b'k'; MAX_KEY_LEN + 1];
    // What a store that cut keys short would find or destroy.
    rig.put(&long[1..], b"kept").unwrap();
    let before = rig.contents();
    rig.refuses(Error::KeyTooLong, |v| v.put(&long, b"x"));
    rig.refuses(Error::KeyTooLong, |v| v.put(&[0; 70_000], b"x"));
    rig.refuses(Error::KeyTooLong, |v| v.get(&long, &mut [0; 8]));
    rig.refuses(Error::KeyTooLong, |v| v.value_info(&long));
    rig.refuses(Error::KeyTooLong, |v| v.delete(&long));
    for len in [MAX_VALUE_LEN + 1, 65536, 65540] {
        let too_large = Error::TooLarge { max: MAX_VALUE_LEN };
        rig.refuses(too_large, |v| v.put(&long[1..], &vec![0; len]));
    }
    rig.holds(&before);
}

#[test]
fn a_small_buffer_is_told_the_length_that_will_do() {
    let mut rig = Rig::new(64 * KIB);
    rig.put_versioned(b"key", 7, &[1; 100]).unwrap();
    let too_small = Error::BufferTooSmall { needed: 100 };
    rig.refuses(too_small, |v| v.get(b"key", &mut [0; 99]));
    let mut buffer = [9; 101];
    assert_eq!(rig.get(b"key", &mut buffer[..100]), Ok(Some(100)));
    assert_eq!(rig.get(b"key", &mut buffer), Ok(Some(100)));
    assert_eq!(buffer[99..], [1, 9]);
}

#[test]
fn putting_the_value_that_is_there_writes_nothing() {
    let mut rig = Rig::new(256 * KIB);
    let settings = [(b"a", 0, 0), (b"b", 0, 17), (b"c", 3, 300), (b"d", 9, 2048)];
    for (key, version, len) in settings {
        rig.put_versioned(key, version, &noise(1, len)).unwrap();
    }
    // The same again while they are recent, and after they have been indexed and moved.
    for churn in [0, 300, 10_000] {
        for number in 0..churn {
            let key = [number as u8, (number >> 8) as u8 & 1];
            rig.put(&key, &noise(number, 200)).unwrap();
        }
        rig.reboot();
        for (key, version, len) in settings {
            rig.without_writing(|v| v.put_versioned(key, version, &noise(1, len)))
                .unwrap();
        }
    }
}

#[test]
fn a_value_that_differs_in_one_bit_or_only_in_its_version_is_written() {
    let mut rig = Rig::new(64 * KIB);
    let mut value = noise(1, 300);
    for at in 0..value.len() {
        value[at] ^= 1;
        rig.put(b"key", &value).unwrap();
        assert_eq!(rig.value(b"key").as_ref(), Some(&value));
    }
    for version in [1, 2, u16::MAX, 0] {
        rig.put_versioned(b"key", version, &value).unwrap();
        let info = rig.value_info(b"key").unwrap().unwrap();
        assert_eq!((info.len(), info.version()), (300, version));
    }
}

/// Every string of up to three of the bytes at which orderings go wrong, and some of full length.
fn edge_keys() -> BTreeSet<Vec<u8>> {
    let mut keys = BTreeSet::from([vec![]]);
    for _ in 0..3 {
        for key in keys.clone() {
            keys.extend([0, 1, 0xfe, 0xff].map(|byte| [&key[..], &[byte]].concat()));
        }
    }
    keys.extend([vec![0; 63], vec![0; 64], vec![0xff; 63], vec![0xff; 64]]);
    keys
}

#[test]
fn prefixes_and_ranges_give_what_a_sorted_set_does() {
    let mut rig = Rig::new(256 * KIB);
    // Logs and files share the index, and must not show among the keys.
    rig.create_log("log", LogOptions::new(1024)).unwrap();
    rig.write_file("file", &[0; 5000]).unwrap();
    let mut random = Random(1);
    let mut probes: Vec<_> = edge_keys().into_iter().collect();
    random.shuffle(&mut probes);
    let stored: BTreeSet<_> = probes.iter().skip(20).cloned().collect();
    for (number, key) in probes.iter().enumerate() {
        rig.put(key, &noise(number as u64, 1000)).unwrap();
    }
    for key in &probes[..20] {
        rig.delete(key).unwrap();
    }
    probes.extend([vec![0; 65], vec![0xff; 65], vec![0xff; 300]]);
    let matching = |test: &dyn Fn(&[u8]) -> bool| -> Vec<_> {
        stored.iter().filter(|key| test(key)).cloned().collect()
    };

    assert_eq!(rig.keys(Keys::all()), matching(&|_| true));
    for prefix in &probes {
        let expected = matching(&|key| key.starts_with(prefix));
        assert_eq!(rig.keys(Keys::prefix(prefix)), expected, "{prefix:?}");
    }
    for _ in 0..3000 {
        let [start, end] = [(); 2].map(|()| {
            let key = &probes[random.below(probes.len())][..];
            [Bound::Included(key), Bound::Excluded(key), Bound::Unbounded][random.below(3)]
        });
        let expected = matching(&|key| RangeBounds::<&[u8]>::contains(&(start, end), &key));
        let found = rig.keys(Keys::range((start, end)));
        assert_eq!(found, expected, "{start:?} to {end:?}");
    }
}

#[test]
fn keys_can_be_changed_during_a_run_through_them() {
    let mut rig = Rig::new(256 * KIB);
    for number in (0..2000_u16).step_by(2) {
        rig.put(&number.to_be_bytes(), &[0; 40]).unwrap();
    }
    let (mut keys, mut seen) = (Keys::all(), Vec::new());
    while let Some(key) = rig.next_key(&mut keys).unwrap() {
        let number = u16::from_be_bytes(key.try_into().unwrap());
        seen.push(number);
        rig.delete(key).unwrap();
        if number % 2 == 0 {
            rig.put(&(number + 1).to_be_bytes(), &[1; 40]).unwrap();
        }
    }
    assert_eq!(seen, (0..2000).collect::<Vec<_>>());
    rig.holds(&Contents::default());
}

#[test]
fn thirty_thousand_keys_fit_the_default_ram_and_are_found_in_a_few_reads() {
    let (mut rig, mut expected) = (Rig::new(4 * MIB), Contents::default());
    for number in 0..30_000 {
        let (key, value) = (noise(number, 8), noise(!number, 8));
        rig.put(&key, &value).unwrap();
        expected.keys.insert(key, value);
    }
    rig.holds(&expected);
    for number in (0..30_100).step_by(97) {
        let cost = rig.cost(|v| assert_eq!(v.value(&noise(number, 8)).is_some(), number < 30_000));
        assert!(cost.bytes_read <= 2048, "{cost:?}");
    }
}
