//! A volume as one map of items, each of which can be lost by itself.

use std::collections::BTreeMap;

use norlog::{LogOptions, MAX_ATTRIBUTE_LEN, Volume};
use norlog_sim::Flash;

use crate::contents::Inspect;

/// The attributes that the tests set.
pub const ATTRIBUTES: [u8; 2] = [1, 200];

/// Paths start with a slash.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Item {
    Key(String),
    /// Its content is its options.
    Log(String),
    Record(String, u64),
    Dir(String),
    File(String),
    Attribute(String, u8),
}

pub type Items = BTreeMap<Item, Vec<u8>>;

pub fn describe(options: LogOptions) -> Vec<u8> {
    format!("{options:?}").into_bytes()
}

/// Everything on a volume, all of which must be readable.
pub fn read<const RAM: usize>(volume: &mut Volume<Flash, RAM>) -> Items {
    let (contents, mut items) = (volume.contents(), Items::new());
    for path in contents.files.keys().chain(&contents.dirs) {
        for id in ATTRIBUTES {
            let mut buffer = [0; MAX_ATTRIBUTE_LEN];
            if let Some(len) = volume.attribute(path, id, &mut buffer).unwrap() {
                items.insert(Item::Attribute(path.clone(), id), buffer[..len].to_vec());
            }
        }
    }
    for (key, value) in contents.keys {
        items.insert(Item::Key(String::from_utf8_lossy(&key).into()), value);
    }
    for (name, records) in contents.logs {
        let log = volume.open_log(&name).unwrap();
        let options = volume.log_info(log).unwrap().options();
        assert!(records.is_sorted_by(|a, b| a.0 < b.0), "{name}: disorder");
        for (seq, data) in records {
            items.insert(Item::Record(name.clone(), seq), data);
        }
        items.insert(Item::Log(name), describe(options));
    }
    for (path, content) in contents.files {
        items.insert(Item::File(path), content);
    }
    for path in contents.dirs {
        items.insert(Item::Dir(path), Vec::new());
    }
    items
}

/// The items that only one side has, or that have other content on each.
pub fn differences<'a>(one: &'a Items, other: &'a Items) -> impl Iterator<Item = &'a Item> {
    let changed = one.keys().filter(|item| one.get(item) != other.get(item));
    changed.chain(other.keys().filter(|item| !one.contains_key(item)))
}

/// Names the first difference, where `assert_eq!` would print every byte.
#[track_caller]
pub fn assert_same(found: &Items, expected: &Items, when: &str) {
    if found != expected {
        let item = differences(found, expected).next().unwrap();
        let [found, expected] = [found, expected].map(|items| items.get(item).map(Vec::len));
        panic!("{when}: {item:?} differs: {found:?} bytes, and {expected:?} were expected");
    }
}
