//! A sheet with one row for each device of a production run.
//!
//! A [`Devices`] exists only if every row is sound. It keeps no values, and reads them again for
//! each pass, so a run of any length takes little memory.

mod column;
mod repeats;

use std::path::Path;

use anyhow::{Context, Result, bail, ensure};

use super::files::Home;
use super::findings::Findings;
use super::rows::{Cell, Row, Rows, candidate_headers};
use super::{Options, doubts};
use crate::setting::check_value;
use crate::text::{self, quoted};
use crate::value::Notation;
use crate::{console, host, units};
use column::Column;
use repeats::Repeats;

const MAX_DEVICES: usize = 1_000_000;

/// Short enough for a file's name on any system.
const MAX_ID_LEN: usize = 64;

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
        let (header, rows) = find_header(text)?;
        let columns = columns(&header).with_context(|| format!("line {}", header.line))?;
        let mut devices = Self {
            header,
            delimiter: rows.delimiter(),
            body: rows.rest(),
            id: (columns.iter().position(Column::is_serial_number)).unwrap_or(0),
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
        devices.check(&unique.collect::<Result<Vec<_>>>().context("--unique")?)?;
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
        let is_stored = self.columns[0].index == 0;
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

    fn check(&self, unique: &[usize]) -> Result<()> {
        let mut findings = Findings::default();
        let mut names = Repeats::default();
        let mut repeats = Vec::from_iter(self.columns.iter().map(|_| Repeats::default()));
        let progress = console::progress("checking the sheet", self.len as u64);
        for row in progress.wrap_iter(self.rows()) {
            let line = row.line;
            if findings.check(line, self.check_shape(&row)).is_none() {
                continue;
            }
            for (n, column) in self.columns.iter().enumerate() {
                let Some(content) = findings.check(line, self.content(&row, column)) else {
                    continue;
                };
                self.inspect(&row, column, &mut findings);
                let mut earlier = repeats[n].add(line, &content.bytes);
                if n == self.id {
                    // Some systems take names that differ only in case for one file.
                    let name = self.id_of(&row).to_lowercase();
                    earlier = names.add(line, name.as_bytes()).or(earlier);
                }
                if let Some(earlier) = earlier.filter(|_| n == self.id || unique.contains(&n)) {
                    let value = quoted(&row.cells[column.index].text);
                    let name = text::plain(&column.name);
                    let error = anyhow::anyhow!("{name}: {value} is repeated from line {earlier}");
                    findings.check::<()>(line, Err(error));
                }
            }
        }
        for (n, (column, repeats)) in self.columns.iter().zip(repeats).enumerate() {
            let is_free = n != self.id && !unique.contains(&n) && !column.kind.is_number();
            if let Some((line, earlier)) = repeats.stray().filter(|_| is_free) {
                let name = text::plain(&column.name);
                let doubt = format_args!(
                    "{name}: the value is repeated from line {earlier}, though most differ; \
                     --unique {name} would refuse that"
                );
                findings.doubt(line, doubt);
            }
        }
        drop(progress);
        findings.finish()
    }

    fn check_shape(&self, row: &Row) -> Result<()> {
        let headings = &self.header.cells;
        row.ensure_fits(headings.len(), self.delimiter)?;
        let mut cells = headings.iter().zip(&row.cells);
        ensure!(
            cells.all(|(heading, cell)| heading.is_given() || !cell.is_given()),
            "a value has no heading; if a comma has split one, put it in quotes"
        );
        let first = &row.cells[0].text;
        ensure!(
            !self.has_bare_hash(row) || doubts::is_error(first),
            "ambiguous: delete a row that is commented out, or quote a value that starts with #"
        );
        ensure!(
            self.id_of(row).len() <= MAX_ID_LEN,
            "{} is too long to name a file; choose another column with --id",
            quoted(self.id_of(row))
        );
        Ok(())
    }

    fn inspect(&self, row: &Row, column: &Column, findings: &mut Findings) {
        let Some(layout) = column.kind.layout() else {
            return;
        };
        let (at, headings) = (column.index, &self.header.cells);
        let cell = &row.cells[at];
        // In any other column, the second half of a value would displace one that is checked.
        let before_remark = headings
            .get(at + 1)
            .is_some_and(|h| h.text.starts_with('#'));
        let next = row.cells.get(at + 1);
        let split = next
            .filter(|_| before_remark && self.delimiter == b',')
            .and_then(|next| doubts::rejoined(layout, cell, next))
            .map(|whole| {
                format!(
                    "may be {}, split by a comma; put it in quotes",
                    quoted(&whole)
                )
            });
        let doubt = split
            .or_else(|| doubts::lost_space(layout, cell, &headings[at]))
            .or_else(|| doubts::oddity(layout, &cell.text));
        if let Some(doubt) = doubt {
            let name = text::plain(&column.name);
            findings.doubt(row.line, format_args!("{name}: the value {doubt}"));
        }
    }
}

/// The first line with a typed heading, under the delimiter that gives it the most.
fn find_header(text: &str) -> Result<(Row, Rows<'_>)> {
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

fn columns(header: &Row) -> Result<Vec<Column>> {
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
    Ok(columns)
}
