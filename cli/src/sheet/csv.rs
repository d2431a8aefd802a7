//! The settings in a CSV sheet.
//!
//! The header fixes the delimiter and the columns. Below it, no row with content is passed over
//! except a comment or the header again.

use anyhow::{Context, Result, bail, ensure};

use super::rows::{Row, Rows};
use super::{Setting, Sheet, normalised, schema_version, warn_of_lookalikes};
use crate::text;
use crate::value::{Decimal, Notation, Type, decimal_mark};

const DELIMITERS: [u8; 4] = *b",;\t|";
const REQUIRED: [&str; 3] = ["key", "type", "value"];

/// How far down the header may be.
const MAX_TITLE_LINES: usize = 1000;

struct Table<'a> {
    delimiter: u8,
    columns: Vec<String>,
    /// The text below the header, and the number of its first line.
    body: (&'a str, usize),
}

pub fn read(text: &str, decimal: Option<Decimal>, sheet: &mut Sheet) -> Result<()> {
    let table = Table::find(text)?;
    let (mut ragged, mut commas, mut points) = (false, false, false);
    for row in table.rows() {
        ragged |= row.cells.len() != table.columns.len();
        if table.kind(&row).is_ok_and(Type::is_number) {
            let mark = table.cell(&row, "value").and_then(decimal_mark);
            commas |= mark == Some(Decimal::Comma);
            points |= mark == Some(Decimal::Point);
        }
    }
    let notation = match decimal {
        Some(decimal) => Notation::Known(decimal),
        None if commas && points => Notation::Mixed,
        None if commas => Notation::Commas,
        None => Notation::Usual,
    };
    for row in table.rows() {
        sheet.add(row.line, table.setting(&row, notation, ragged));
    }
    Ok(())
}

fn names(row: &Row) -> impl Iterator<Item = String> {
    row.cells.iter().map(|cell| normalised(&cell.text))
}

impl<'a> Table<'a> {
    /// Goes by lines and not by rows, so that a stray quote in a title cannot hide the header.
    fn find(text: &'a str) -> Result<Self> {
        ensure!(!text.trim().is_empty(), "the file is empty");
        let mut near_miss = None;
        let mut rest = text;
        for (line, content) in (1..=MAX_TITLE_LINES).zip(text.split_inclusive('\n')) {
            let lowercase = content.to_lowercase();
            if REQUIRED.iter().any(|name| lowercase.contains(name)) {
                for delimiter in DELIMITERS {
                    let mut rows = Rows::new(rest, line, delimiter);
                    let Some(header) = rows.next() else { continue };
                    let table = Self {
                        delimiter,
                        columns: names(&header).collect(),
                        body: rows.rest(),
                    };
                    let mut missing = REQUIRED.iter().filter(|name| table.column(name).is_none());
                    match (missing.next(), missing.next()) {
                        (None, _) => return table.checked(&header),
                        (Some(name), None) => _ = near_miss.get_or_insert((line, name)),
                        _ => {}
                    }
                }
            }
            rest = &rest[content.len()..];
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

    fn column(&self, name: &str) -> Option<usize> {
        self.columns.iter().position(|column| column == name)
    }

    fn cell<'r>(&self, row: &'r Row, name: &str) -> Option<&'r str> {
        Some(&row.cells.get(self.column(name)?)?.text)
    }

    fn kind(&self, row: &Row) -> Result<Type> {
        let name = self.cell(row, "type").filter(|name| !name.is_empty());
        Type::named(name.context("the type is missing")?)
    }

    /// The rows that should each hold a setting.
    fn rows(&self) -> impl Iterator<Item = Row> {
        let (text, line) = self.body;
        Rows::new(text, line, self.delimiter).filter(|row| {
            let is_empty = row.cells.iter().all(|cell| cell.text.trim().is_empty());
            let is_comment = row.cells[0].text.starts_with('#')
                && (self.cell(row, "type").is_none_or(str::is_empty)
                    || (self.has_bare_hash(row) && self.kind(row).is_err()));
            let is_header = names(row).eq(self.columns.iter().map(String::as_str));
            row.fault.is_some() || !(is_empty || is_comment || is_header)
        })
    }

    /// Whether the line starts with a `#` that would be part of the key.
    fn has_bare_hash(&self, row: &Row) -> bool {
        let first = &row.cells[0];
        self.column("key") == Some(0) && !first.quoted && first.text.starts_with('#')
    }

    fn setting(&self, row: &Row, notation: Notation, ragged: bool) -> Result<Setting> {
        if let Some(fault) = row.fault {
            bail!(fault);
        }
        ensure!(
            !self.has_bare_hash(row),
            "ambiguous: delete a row that is commented out, or quote a key that starts with #"
        );
        let mut beyond = row.cells.iter().skip(self.columns.len());
        ensure!(
            beyond.all(|cell| cell.text.is_empty()),
            "the row has more cells than the header; put a value that holds {:?} in quotes",
            char::from(self.delimiter)
        );
        let key = self.cell(row, "key").unwrap_or_default().trim();
        ensure!(!key.is_empty(), "the key is missing");
        let setting = || {
            let kind = self.kind(row)?;
            let value = self.cell(row, "value").context("the value is missing")?;
            ensure!(
                !(kind.is_number() && self.may_be_split(row, ragged)),
                "ambiguous: a comma may have split the number in two; put it in quotes"
            );
            warn_of_lookalikes(row.line, "key", key);
            if kind == Type::Str {
                warn_of_lookalikes(row.line, "value", value);
            }
            Ok(Setting {
                key: key.into(),
                value: kind.encode(value, notation)?,
                schema_version: schema_version(self.cell(row, "schema_version").unwrap_or(""))?,
            })
        };
        setting().with_context(|| format!("key {}", text::quoted(key)))
    }

    /// Whether `1,25` may have spilt into the next column. Rows that all match the header rule
    /// that out, provided that the column has a name.
    fn may_be_split(&self, row: &Row, ragged: bool) -> bool {
        let at = self.column("value").unwrap_or(0);
        let Some([value, next]) = row.cells.get(at..at + 2) else {
            return false;
        };
        let next_is_named = self.columns.get(at + 1).is_some_and(|n| !n.is_empty());
        self.delimiter == b','
            && (ragged || !next_is_named)
            && !(value.quoted || next.quoted || value.text.contains('.'))
            && next.text.starts_with(|c: char| c.is_ascii_digit())
            && next.text.parse::<f64>().is_ok()
    }
}
