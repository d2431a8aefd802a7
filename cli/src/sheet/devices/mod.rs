//! A sheet with one row for each device of a production run.
//!
//! A [`Devices`] exists only if every row is sound. It keeps no values, and reads them again for
//! each pass, so a run of any length takes little memory.

mod check;
mod header;
mod repeats;

use std::path::Path;

use anyhow::{Context, Result, bail, ensure};

use super::files::Home;
use super::rows::{Cell, Row, Rows};
use super::{Options, doubts};
use crate::setting::check_value;
use crate::text::{self, quoted};
use crate::value::Notation;
use crate::{host, units};
use header::Column;

const MAX_DEVICES: usize = 1_000_000;

/// What tells one device from another.
#[derive(clap::Args)]
pub struct Identity {
    /// The column that names each device and its file [default: serial, or else the first]
    #[arg(long, value_name = "KEY")]
    id: Option<String>,
    /// Another column in which no value may repeat
    #[arg(long, value_name = "KEY")]
    unique: Vec<String>,
}

pub struct Device<'a> {
    pub line: usize,
    pub id: String,
    pub contents: Vec<Content<'a>>,
}

pub struct Content<'a> {
    /// A key, or a path in the volume.
    pub name: &'a str,
    pub is_path: bool,
    pub schema_version: Option<u16>,
    pub bytes: Vec<u8>,
}

pub struct Devices<'a> {
    header: Row,
    delimiter: u8,
    body: (&'a str, usize),
    columns: Vec<Column>,
    /// Among the columns.
    id: usize,
    notation: Notation,
    home: Home<'a>,
    /// The size of the volume.
    room: u32,
    len: usize,
}

impl<'a> Devices<'a> {
    /// Checks every row of `text`, and every file that it names.
    pub fn read(
        text: &'a str,
        path: &'a Path,
        options: Options,
        identity: &Identity,
        room: u32,
    ) -> Result<Self> {
        let (header, rows) = header::find(text)?;
        let columns = header::columns(&header).with_context(|| format!("line {}", header.line))?;
        let rank = |&n: &usize| (!columns[n].is_serial_number(), columns[n].index);
        let mut devices = Self {
            header,
            delimiter: rows.delimiter(),
            body: rows.rest(),
            id: (0..columns.len()).min_by_key(rank).unwrap_or(0),
            columns,
            notation: Notation::Usual,
            home: Home::of(path),
            room,
            len: 0,
        };
        if let Some(name) = &identity.id {
            devices.id = devices.column(name).context("--id")?;
        }
        devices.len = devices.rows().take(MAX_DEVICES + 1).count();
        ensure!(devices.len > 0, "the sheet has no devices");
        let limit = units::count(MAX_DEVICES as u64, "device");
        ensure!(
            devices.len <= MAX_DEVICES,
            "too large: the limit is {limit}"
        );
        devices.notation = options.notation(devices.numbers());
        let unique = identity.unique.iter().map(|name| devices.column(name));
        let unique = unique.chain([Ok(devices.id)]).collect::<Result<Vec<_>>>();
        devices.check(&unique.context("--unique")?)?;
        Ok(devices)
    }

    pub fn len(&self) -> usize {
        self.len
    }

    /// It fails only if a file has changed since it was checked.
    pub fn iter(&self) -> impl Iterator<Item = Result<Device<'_>>> {
        self.rows().map(|row| {
            let contents = self.columns.iter().map(|column| self.content(&row, column));
            let contents = contents.collect::<Result<_>>();
            Ok(Device {
                line: row.line,
                id: self.id_of(&row).into(),
                contents: contents.with_context(|| format!("line {}", row.line))?,
            })
        })
    }

    fn column(&self, name: &str) -> Result<usize> {
        let found = self.columns.iter().position(|column| column.name == name);
        found.with_context(|| format!("the sheet has no column {}", quoted(name)))
    }

    fn rows(&self) -> impl Iterator<Item = Row> {
        let (text, line) = self.body;
        Rows::new(text, line, self.delimiter).filter(|row| {
            let first = &row.cells[0].text;
            let is_comment = self.has_bare_hash(row) && (first == "#" || first.starts_with("# "));
            let is_header = row.texts().eq(self.header.texts());
            row.fault.is_some() || !(row.is_empty() || is_comment || is_header)
        })
    }

    /// A `#` that starts a remark in a column for those comments nothing out.
    fn has_bare_hash(&self, row: &Row) -> bool {
        let is_stored = self.columns.iter().any(|column| column.index == 0);
        row.has_bare_hash() && (is_stored || !row.cells[1..].iter().any(Cell::is_given))
    }

    fn numbers(&self) -> impl Iterator<Item = String> {
        self.rows().flat_map(|row| {
            let numeric = self.columns.iter().filter(|column| column.kind.is_number());
            numeric.filter_map(move |column| Some(row.cells.get(column.index)?.text.clone()))
        })
    }

    fn id_of<'r>(&self, row: &'r Row) -> &'r str {
        let cell = row.cells.get(self.columns[self.id].index);
        cell.map_or("", |cell| cell.text.trim())
    }

    fn content<'c>(&self, row: &Row, column: &'c Column) -> Result<Content<'c>> {
        let cell = row.cells.get(column.index).filter(|cell| cell.is_given());
        let bytes = cell
            .context("the value is missing")
            .and_then(|cell| self.bytes(cell, column));
        Ok(Content {
            name: &column.name,
            is_path: column.is_path(),
            schema_version: column.schema_version,
            bytes: bytes.with_context(|| text::plain(&column.name))?,
        })
    }

    fn bytes(&self, cell: &Cell, column: &Column) -> Result<Vec<u8>> {
        let layout = column.kind.layout();
        if let Some(damage) = layout.and_then(|layout| doubts::damage(layout, &cell.text)) {
            bail!("the value {damage}");
        }
        if let Some(layout) = layout {
            let bytes = layout.encode(&cell.text, self.notation)?;
            return check_value(&bytes).map(|()| bytes);
        }
        let path = self.home.find(&cell.text)?;
        let bytes = host::read(&path, self.room, "a file that is to fit this volume")?;
        ensure!(!bytes.is_empty(), "{} is empty", text::path(&path));
        ensure!(
            column.is_path() || bytes.len() <= norlog::MAX_VALUE_LEN,
            "{} is too large for a value; head the column /{}:file to store it as a file",
            text::path(&path),
            column.name
        );
        Ok(bytes)
    }
}
