//! A column in a sheet of devices. Its heading is `KEY:TYPE`, `KEY:TYPE@VERSION` or `/PATH:file`.

use anyhow::{Context, Result, bail, ensure};

use crate::setting::check_key;
use crate::sheet::kind::Kind;
use crate::sheet::schema_version;
use crate::text::quoted;

pub struct Column {
    /// Its place in a row.
    pub index: usize,
    /// A key, or a path in the volume.
    pub name: String,
    pub kind: Kind,
    pub schema_version: Option<u16>,
}

impl Column {
    /// A heading that is empty or starts with `#` gives no column.
    pub fn parse(index: usize, heading: &str) -> Result<Option<Self>> {
        if heading.is_empty() || heading.starts_with('#') {
            return Ok(None);
        }
        let column = Self::typed(index, heading);
        column
            .map(Some)
            .with_context(|| format!("column {}", quoted(heading)))
    }

    fn typed(index: usize, heading: &str) -> Result<Self> {
        // A key may hold a colon, and so may a layout.
        let splits = heading
            .match_indices(':')
            .map(|(at, _)| heading.split_at(at));
        let mut failure = None;
        for (name, rest) in splits.take(norlog::MAX_KEY_LEN) {
            let (kind, version) = rest[1..].split_once('@').unwrap_or((&rest[1..], ""));
            let is_bare_struct = kind.contains(':') && !kind.contains('{');
            match Kind::named(kind) {
                Ok(kind) if !is_bare_struct => return Self::new(index, name.trim(), kind, version),
                other => failure = failure.or(other.err()),
            }
        }
        match failure {
            Some(error) => Err(error),
            None => bail!("it has no type; write KEY:TYPE, or put # before it to leave it out"),
        }
    }

    fn new(index: usize, name: &str, kind: Kind, version: &str) -> Result<Self> {
        ensure!(!name.is_empty(), "the key is missing");
        let column = Self {
            index,
            name: name.into(),
            kind,
            schema_version: schema_version(version)?,
        };
        match column.is_path() {
            true => ensure!(version.is_empty(), "a file has no schema version"),
            false => check_key(name.as_bytes())?,
        }
        Ok(column)
    }

    /// Whether it becomes a file in the volume, and not a key.
    pub fn is_path(&self) -> bool {
        matches!(self.kind, Kind::File) && self.name.starts_with('/')
    }

    pub fn is_serial_number(&self) -> bool {
        let last = self.name.rsplit('/').next().unwrap_or_default();
        let letters = last.to_lowercase().replace(['_', '-', ' ', '.'], "");
        ["serial", "serialnumber", "serialnum", "serialno", "sn"].contains(&letters.as_str())
    }
}
