//! The settings of a sheet as they are read, each key once.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry::{Occupied, Vacant};

use anyhow::{Result, bail, ensure};

use super::doubts;
use super::findings::Findings;
use crate::layout::Layout;
use crate::setting::{check_key, check_value};
use crate::{console, text, units};

/// The flash that a setting takes besides its value, at the very least: a checksum and an entry in
/// the index.
const OVERHEAD: usize = 12;

pub struct Entry {
    pub line: usize,
    pub key: Vec<u8>,
    pub value: Vec<u8>,
    pub schema_version: Option<u16>,
}

pub struct Settings {
    /// By key, which the entries lack until the end.
    entries: BTreeMap<Vec<u8>, Box<Entry>>,
    pub findings: Findings,
    room: u32,
    taken: usize,
}

impl Settings {
    pub fn new(room: u32) -> Self {
        Self {
            entries: BTreeMap::new(),
            findings: Findings::default(),
            room,
            taken: 0,
        }
    }

    /// Fails if `rows` more settings cannot fit, however small they are.
    pub fn ensure_room(&self, line: usize, rows: usize) -> Result<()> {
        ensure!(
            self.taken + rows * OVERHEAD <= self.room as usize,
            "line {line}: too large: the volume, {}, would be full by this line",
            units::size(self.room)
        );
        Ok(())
    }

    /// Fails only if there is no point in reading on.
    pub fn add(&mut self, line: usize, entry: Result<Entry>) -> Result<()> {
        self.taken += OVERHEAD;
        let inserted = entry.and_then(|entry| self.insert(entry));
        self.findings.check(line, inserted);
        self.findings.ensure_worth_reading_on()?;
        self.ensure_room(line, 0)
    }

    fn insert(&mut self, mut entry: Entry) -> Result<()> {
        check_key(&entry.key)?;
        check_value(&entry.value)?;
        match self.entries.entry(std::mem::take(&mut entry.key)) {
            Vacant(place) => self.taken += place.insert(entry.into()).value.len(),
            Occupied(first) => bail!(
                "the key \"{}\" is repeated from line {}",
                text::plain(first.key()),
                first.get().line
            ),
        }
        Ok(())
    }

    /// Tells of a value that may not be what was meant.
    pub fn inspect(&mut self, line: usize, layout: &Layout, value: &str) {
        if let Some(doubt) = doubts::damage(layout, value).or_else(|| doubts::oddity(layout, value))
        {
            let doubt = format_args!("the value {doubt}; it is stored as it is");
            self.findings.doubt(line, doubt);
        }
    }

    pub fn finish(self) -> Result<Vec<Entry>> {
        self.findings.finish()?;
        if self.entries.is_empty() {
            console::note("the file holds no settings");
        }
        let entries = self.entries.into_iter();
        Ok(entries
            .map(|(key, entry)| Entry { key, ..*entry })
            .collect())
    }
}
