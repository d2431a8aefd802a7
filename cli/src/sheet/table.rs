//! The header and the rows of a sheet of settings.
//!
//! The header fixes the delimiter and the columns. Below it, no row with content is passed over
//! except a comment or the header again.

use anyhow::{Result, bail, ensure};

use super::normalised;
use super::rows::{Cell, Row, Rows, candidate_headers};

const REQUIRED: [&str; 3] = ["key", "type", "value"];

/// A row that starts with `#` and has one of these types may be a key as well as a comment. With
/// any other word in that column, it is a comment.
const PLAIN_TYPES: [&str; 13] = [
    "bool", "u8", "u16", "u32", "u64", "i8", "i16", "i32", "i64", "f32", "f64", "str", "hex",
];

pub struct Table<'a> {
    pub delimiter: u8,
    pub columns: Vec<String>,
    /// The number of the header's line.
    pub line: usize,
    /// The text below the header, and the number of its first line.
    body: (&'a str, usize),
}

fn names(row: &Row) -> impl Iterator<Item = String> {
    row.cells.iter().map(|cell| normalised(&cell.text))
}

impl<'a> Table<'a> {
    pub fn find(text: &'a str) -> Result<Self> {
        ensure!(!text.trim().is_empty(), "the file is empty");
        let mut near_miss = None;
        let may_be_header = |line: &str| {
            let lowercase = line.to_lowercase();
            REQUIRED.iter().any(|name| lowercase.contains(name))
        };
        for (header, rows) in candidate_headers(text, may_be_header) {
            let table = Self {
                delimiter: rows.delimiter(),
                columns: names(&header).collect(),
                line: header.line,
                body: rows.rest(),
            };
            let mut missing = REQUIRED.iter().filter(|name| table.column(name).is_none());
            match (missing.next(), missing.next()) {
                (None, _) => return table.checked(&header),
                (Some(name), None) => _ = near_miss.get_or_insert((header.line, name)),
                _ => {}
            }
        }
        match near_miss {
            Some((line, name)) => bail!("line {line}: the header has no column named {name}"),
            None => bail!(
                "line 1: neither a JSON array nor a header with the columns key, type and value"
            ),
        }
    }

    fn checked(self, header: &Row) -> Result<Self> {
        let line = header.line;
        if let Some(fault) = header.fault {
            bail!("line {line}: {fault}");
        }
        for name in REQUIRED.into_iter().chain(["schema_version"]) {
            let count = self.columns.iter().filter(|column| *column == name).count();
            ensure!(count < 2, "line {line}: {count} columns are named {name}");
        }
        Ok(self)
    }

    pub fn column(&self, name: &str) -> Option<usize> {
        self.columns.iter().position(|column| column == name)
    }

    pub fn cell<'r>(&self, row: &'r Row, name: &str) -> Option<&'r Cell> {
        row.cells.get(self.column(name)?)
    }

    /// A cell that is missing reads as empty.
    pub fn text<'r>(&self, row: &'r Row, name: &str) -> &'r str {
        self.cell(row, name).map_or("", |cell| cell.text.trim())
    }

    /// The rows that should each hold a setting.
    pub fn rows(&self) -> impl Iterator<Item = Row> {
        let (text, line) = self.body;
        Rows::new(text, line, self.delimiter).filter(|row| {
            let kind = self.text(row, "type");
            let is_plain = || PLAIN_TYPES.iter().any(|t| t.eq_ignore_ascii_case(kind));
            let is_comment = row.cells[0].text.starts_with('#')
                && (kind.is_empty() || (self.has_bare_hash(row) && !is_plain()));
            let is_header = kind.eq_ignore_ascii_case("type")
                && names(row).eq(self.columns.iter().map(String::as_str));
            row.fault.is_some() || !(row.is_empty() || is_comment || is_header)
        })
    }

    /// Whether the line starts with a `#` that would be part of the key.
    pub fn has_bare_hash(&self, row: &Row) -> bool {
        self.column("key") == Some(0) && row.has_bare_hash()
    }
}
