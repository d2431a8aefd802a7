//! What a run produces: one row of figures for each kind of call and each store.
//!
//! The rows hold all that the tables, the charts and the gate need. So the rows of one store can
//! be measured again and set beside the recorded rows of the others.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};

/// A store with its settings.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(into = "&str", try_from = "String")]
pub enum Contender {
    Norlog,
    Littlefs,
    Sequential,
    /// No store: the payload programmed once, with its share of a sector erase.
    Floor,
    /// littlefs with a program size of a page, as most ports set it.
    LittlefsProg256,
    /// littlefs with its files spread over several directories.
    LittlefsDirs,
    /// littlefs with 64 KiB blocks.
    Littlefs64k,
    /// littlefs moving its metadata after 100 erases.
    LittlefsCycles100,
    /// sequential-storage with static data left outside its partition.
    SequentialApart,
    /// norlog, doing the same work on one log or file, a record at a time.
    Alone,
    /// No store: one sector erase.
    Erase,
}

impl Contender {
    pub const ALL: [Self; 11] = [
        Self::Norlog,
        Self::Littlefs,
        Self::Sequential,
        Self::Floor,
        Self::LittlefsProg256,
        Self::LittlefsDirs,
        Self::Littlefs64k,
        Self::LittlefsCycles100,
        Self::SequentialApart,
        Self::Alone,
        Self::Erase,
    ];
    /// What norlog is compared with.
    pub const PEERS: [Self; 3] = [Self::Littlefs, Self::Sequential, Self::Floor];

    pub fn name(self) -> &'static str {
        match self {
            Self::Norlog => "norlog",
            Self::Littlefs => "littlefs",
            Self::Sequential => "sequential-storage",
            Self::Floor => "floor",
            Self::LittlefsProg256 => "littlefs-prog256",
            Self::LittlefsDirs => "littlefs-dirs",
            Self::Littlefs64k => "littlefs-64k",
            Self::LittlefsCycles100 => "littlefs-cycles100",
            Self::SequentialApart => "sequential-storage-apart",
            Self::Alone => "alone",
            Self::Erase => "erase",
        }
    }

    pub fn is_norlog(self) -> bool {
        matches!(self, Self::Norlog | Self::Alone)
    }

    /// Whether it is another store, and not norlog or a yardstick.
    pub fn is_rival(self) -> bool {
        !self.is_norlog() && !matches!(self, Self::Floor | Self::Erase)
    }

    pub fn is_littlefs(self) -> bool {
        self.name().starts_with(Self::Littlefs.name())
    }

    /// Whether this build can run it.
    pub fn is_built(self) -> bool {
        cfg!(feature = "littlefs") || !self.is_littlefs()
    }
}

impl From<Contender> for &str {
    fn from(contender: Contender) -> Self {
        contender.name()
    }
}

impl TryFrom<String> for Contender {
    type Error = String;

    fn try_from(name: String) -> Result<Self, String> {
        let known = Self::ALL.map(Self::name).join(", ");
        let found = Self::ALL.into_iter().find(|store| store.name() == name);
        found.ok_or_else(|| format!("unknown store `{name}`: choose from {known}"))
    }
}

/// One column of a row. Times are device time in milliseconds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Metric {
    /// The mean call.
    Mean,
    /// The call that 99% of calls do not exceed.
    P99,
    /// The slowest call.
    Max,
    /// Time per call, idle maintenance included.
    Total,
    /// All calls together.
    Sum,
    /// The part of `Total` spent reading.
    Read,
    /// The part of `Total` spent programming.
    Program,
    /// The part of `Total` spent erasing.
    Erase,
    /// The part of `Total` spent on the index.
    Index,
    /// The part of `Total` spent on collection.
    Collection,
    /// The part of `Total` spent on wear levelling.
    Levelling,
    /// Bytes programmed per call.
    Programmed,
    /// Sectors erased per 1000 calls.
    Erases,
    /// Bytes of state, caches and open files, without the stack.
    Ram,
    /// Bytes of index on the flash.
    IndexSize,
    /// Erases of the most-worn sector.
    Wear,
    /// Values that fit.
    Values,
    /// KiB of data that fit.
    Kib,
    /// Instructions per call.
    Instructions,
}

impl Metric {
    pub fn more_is_better(self) -> bool {
        matches!(self, Self::Values | Self::Kib)
    }

    pub fn unit(self) -> &'static str {
        match self {
            Self::Programmed | Self::Ram | Self::IndexSize => "bytes",
            Self::Erases | Self::Wear => "erases",
            Self::Values => "values",
            Self::Kib => "KiB",
            Self::Instructions => "instructions",
            _ => "ms",
        }
    }
}

/// How many points of a row's `tail` span a tenfold smaller share of calls.
pub const TAIL_STEPS: u32 = 10;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Row {
    pub name: String,
    pub store: Contender,
    #[serde(flatten)]
    pub figures: BTreeMap<Metric, f64>,
    /// Point `i` is the time that a share of 10^(-i / `TAIL_STEPS`) of the calls reach.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub tail: Vec<f64>,
    /// Erases of each sector.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub sectors: Vec<u32>,
    /// Where the time went, for a person who is tuning the store.
    #[serde(skip)]
    pub profile: String,
}

impl Row {
    pub fn new(name: &str, store: Contender) -> Self {
        Self {
            name: name.into(),
            store,
            figures: BTreeMap::new(),
            tail: Vec::new(),
            sectors: Vec::new(),
            profile: String::new(),
        }
    }

    pub fn with(mut self, metric: Metric, value: f64) -> Self {
        self.figures.insert(metric, rounded(value));
        self
    }

    pub fn get(&self, metric: Metric) -> Option<f64> {
        self.figures.get(&metric).copied()
    }
}

/// Keeps six digits, so that a figure is the same after a trip through JSON.
pub fn rounded(value: f64) -> f64 {
    format!("{value:.5e}").parse().unwrap_or(value)
}

/// Rows in the order of their workloads, at most one for a name and a store.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Rows(pub Vec<Row>);

impl Rows {
    pub fn find(&self, name: &str, store: Contender) -> Option<&Row> {
        let mut rows = self.0.iter();
        rows.find(|row| row.name == name && row.store == store)
    }

    pub fn get(&self, name: &str, store: Contender, metric: Metric) -> Option<f64> {
        self.find(name, store)?.get(metric)
    }

    pub fn of(&self, store: Contender) -> impl Iterator<Item = &Row> {
        self.0.iter().filter(move |row| row.store == store)
    }

    /// These rows, with those of `newer` in their place or after them.
    pub fn updated(&self, newer: &Self) -> Self {
        let added = |row: &&Row| self.find(&row.name, row.store).is_none();
        let rows = self.0.iter();
        let rows = rows.map(|row| newer.find(&row.name, row.store).unwrap_or(row));
        Self(rows.chain(newer.0.iter().filter(added)).cloned().collect())
    }

    pub fn load(path: &Path) -> Result<Self> {
        let context = || format!("reading {}", path.display());
        let text = fs::read_to_string(path).with_context(context)?;
        serde_json::from_str(&text).map(Self).with_context(context)
    }

    pub fn save(&self, path: &Path) -> Result<()> {
        save_list(&self.0, path)
    }
}

/// Writes a JSON list with one item to a line, so that a diff shows which items changed.
pub fn save_list(items: &[impl Serialize], path: &Path) -> Result<()> {
    let lines: Result<Vec<_>, _> = items.iter().map(serde_json::to_string).collect();
    fs::write(path, format!("[\n{}\n]\n", lines?.join(",\n")))
        .with_context(|| format!("writing {}", path.display()))
}
