//! A full volume is never stuck, whatever it was filled with.
//!
//! `brim` has the checks that every full volume must pass, and runs them on each size and filling.

mod brim;
mod fill;
mod space;
mod variety;

use fill::Item;

const ANY_KEYS: &[Item] = &[Item::Key(1..=64, 0..=2048)];
const TINY_KEYS: &[Item] = &[Item::Key(1..=4, 0..=3)];
const LONG_KEYS: &[Item] = &[Item::Key(64..=64, 0..=8)];
/// Two of these just miss fitting one sector.
const LARGEST_VALUES: &[Item] = &[Item::Key(64..=64, 2048..=2048)];
/// Three of these just miss, and some count as large.
const THIRDS_AND_HALVES: &[Item] = &[
    Item::Key(1..=64, 1280..=1380),
    Item::Key(1..=64, 1900..=2048),
];
const RECORDS: &[Item] = &[Item::Record(0..=1024), Item::Record(0..=24)];
const SMALL_FILES: &[Item] = &[Item::File(0..=600)];
const LARGE_FILES: &[Item] = &[Item::File(1900..=4200), Item::File(4000..=12000)];
const MIX: &[Item] = &[
    Item::Key(1..=64, 0..=2048),
    Item::Key(1..=64, 0..=40),
    Item::Key(1..=8, 0..=300),
    Item::Record(0..=1024),
    Item::Record(0..=24),
    Item::File(0..=300),
    Item::File(0..=5000),
];
