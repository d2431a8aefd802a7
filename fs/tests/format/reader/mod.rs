//! A read-only reader that follows `docs/format.md`, and uses nothing of norlog.
//!
//! It corrects no bits and panics on damage. It notes each thing of the format that it meets, so that
//! the tests can tell what the images cover.

mod image;
mod index;
mod items;
mod journal;

use std::collections::{BTreeMap, BTreeSet};

use crate::contents::Contents;
use image::{Fields, Image, Span};

pub struct Reading {
    pub contents: Contents,
    /// Each log's size, as it counts towards its limit.
    pub log_sizes: BTreeMap<String, u32>,
    /// How many runs each log has, and how many extents each file.
    pub pieces: BTreeMap<String, usize>,
    /// Some log has numbers without records.
    pub has_gaps: bool,
    pub erase_counts: Vec<Option<u32>>,
    pub head: usize,
    pub used_sectors: BTreeSet<usize>,
    pub retired_sectors: BTreeSet<usize>,
    pub seen: BTreeSet<&'static str>,
}

struct Reader<'a> {
    image: Image<'a>,
    map: BTreeMap<Vec<u8>, Span>,
    id_limit: usize,
    found: Reading,
}

pub fn read(bytes: &[u8]) -> Reading {
    let image = Image::new(bytes);
    let erase_counts = (0..image.sectors()).map(|sector| image.erase_count(sector));
    let mut reader = Reader {
        image,
        map: BTreeMap::new(),
        id_limit: 0,
        found: Reading {
            has_gaps: false,
            contents: Contents::default(),
            log_sizes: BTreeMap::new(),
            pieces: BTreeMap::new(),
            erase_counts: erase_counts.collect(),
            head: 0,
            used_sectors: BTreeSet::new(),
            retired_sectors: BTreeSet::new(),
            seen: BTreeSet::new(),
        },
    };
    reader.mount();
    reader.read_items();
    reader.found
}

impl Reader<'_> {
    fn note(&mut self, thing: &'static str) {
        self.note_if(true, thing);
    }

    fn note_if(&mut self, met: bool, thing: &'static str) {
        self.found.seen.extend(met.then_some(thing));
    }

    fn mark_used(&mut self, address: usize) {
        let sector = address / self.image.sector_size;
        self.found.used_sectors.insert(sector);
    }
}
