//! Values that two devices share.

use std::collections::HashMap;
use std::collections::hash_map::Entry::{Occupied, Vacant};

use sha2::{Digest, Sha256};

/// The line on which each value of a column first stood.
#[derive(Default)]
pub struct Repeats {
    lines: HashMap<[u8; 32], usize>,
    count: usize,
    /// The first line to repeat a value, and the line that it repeats.
    first: Option<(usize, usize)>,
}

impl Repeats {
    /// The earlier line that has this value, if there is one.
    pub fn add(&mut self, line: usize, value: &[u8]) -> Option<usize> {
        let earlier = match self.lines.entry(Sha256::digest(value).into()) {
            Occupied(earlier) => *earlier.get(),
            Vacant(place) => {
                place.insert(line);
                return None;
            }
        };
        self.count += 1;
        self.first.get_or_insert((line, earlier));
        Some(earlier)
    }

    /// The first repeat in a column whose values mostly differ, as if all were meant to.
    pub fn stray(&self) -> Option<(usize, usize)> {
        self.first.filter(|_| self.count < self.lines.len())
    }
}
