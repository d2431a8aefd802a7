//! The header of a sheet of devices. A heading is `KEY:TYPE`, `KEY:TYPE@VERSION` or `/PATH:file`.

use anyhow::{Context, Result, bail, ensure};

use crate::setting::check_key;
use crate::sheet::kind::Kind;
use crate::sheet::rows::{Row, Rows, candidate_headers};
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

/// The first line with a typed heading, under the delimiter that gives it the most.
pub fn find(text: &str) -> Result<(Row, Rows<'_>)> {
    ensure!(!text.trim().is_empty(), "the file is empty");
    let mut best: Option<(usize, Row, Rows)> = None;
    for (row, rows) in candidate_headers(text, |line| line.contains(':')) {
        if best.as_ref().is_some_and(|best| best.1.line < row.line) {
            break;
        }
        let is_typed = |text: &&str| matches!(Column::parse(0, text), Ok(Some(_)));
        let typed = row.texts().filter(is_typed).count();
        if typed > best.as_ref().map_or(0, |best| best.0) {
            best = Some((typed, row, rows));
        }
    }
    let (_, header, rows) = best.context(
        "line 1: no header gives each column a key and a type, \
         such as serial:str,mac:hex,cert:file",
    )?;
    Ok((header, rows))
}

/// They are in the order of their names, so that an image does not depend on their order.
pub fn columns(header: &Row) -> Result<Vec<Column>> {
    if let Some(fault) = header.fault {
        bail!(fault);
    }
    let mut columns = Vec::<Column>::new();
    for (index, heading) in header.texts().enumerate() {
        if let Some(column) = Column::parse(index, heading)? {
            let is_new = columns.iter().all(|other| other.name != column.name);
            ensure!(is_new, "two columns are named {}", quoted(&column.name));
            columns.push(column);
        }
    }
    columns.sort_by(|a, b| a.name.cmp(&b.name));
    Ok(columns)
}
