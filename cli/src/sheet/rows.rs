//! The rows and cells of CSV text.
//!
//! Spaces around a cell are dropped and spaces inside its quotes are kept. Telling the two apart
//! takes the raw text of each cell, which is why this drives `csv-core` itself.

use anyhow::{Result, bail, ensure};
use csv_core::{ReadFieldResult, Reader, ReaderBuilder};

/// As many as a spreadsheet has.
const MAX_COLUMNS: usize = 16_384;

/// Far more than any value needs.
pub const MAX_CELL: usize = 1 << 20;

/// How far down a header may be.
const MAX_TITLE_LINES: usize = 1000;

const DELIMITERS: [u8; 4] = *b",;\t|";

pub struct Cell {
    pub text: String,
    pub quoted: bool,
    /// Whether spaces were dropped on that side.
    pub space_before: bool,
    pub space_after: bool,
}

impl Cell {
    pub fn is_given(&self) -> bool {
        !self.text.trim().is_empty()
    }
}

pub struct Row {
    /// Where the row starts, counted from 1.
    pub line: usize,
    pub cells: Vec<Cell>,
    /// Why the cells cannot be trusted.
    pub fault: Option<&'static str>,
}

impl Row {
    pub fn texts(&self) -> impl Iterator<Item = &str> {
        self.cells.iter().map(|cell| cell.text.trim())
    }

    pub fn is_empty(&self) -> bool {
        !self.cells.iter().any(Cell::is_given)
    }

    pub fn has_bare_hash(&self) -> bool {
        !self.cells[0].quoted && self.cells[0].text.starts_with('#')
    }

    /// Fails unless the row is well formed, and has nothing beyond the header's last column.
    pub fn ensure_fits(&self, columns: usize, delimiter: u8) -> Result<()> {
        if let Some(fault) = self.fault {
            bail!(fault);
        }
        let mut beyond = self.cells.iter().skip(columns);
        ensure!(
            beyond.all(|cell| cell.text.is_empty()),
            "the row has more cells than the header; put a value that holds {:?} in quotes",
            char::from(delimiter)
        );
        Ok(())
    }
}

/// Each line near the top that passes `filter`, read with each delimiter, and the rows after it.
/// This goes by lines and not by rows, so that a stray quote in a title cannot hide the header.
pub fn candidate_headers(
    text: &str,
    filter: impl Fn(&str) -> bool,
) -> impl Iterator<Item = (Row, Rows<'_>)> {
    let lines = (1..=MAX_TITLE_LINES).zip(text.split_inclusive('\n'));
    let starts = lines.scan(0, move |at, (line, content)| {
        let rest = &text[std::mem::replace(at, *at + content.len())..];
        Some((content.len() <= MAX_CELL && filter(content)).then_some((line, rest)))
    });
    starts.flatten().flat_map(|(line, rest)| {
        DELIMITERS.into_iter().filter_map(move |delimiter| {
            let mut rows = Rows::new(rest, line, delimiter);
            Some((rows.next()?, rows))
        })
    })
}

pub struct Rows<'a> {
    reader: Reader,
    delimiter: char,
    rest: &'a str,
    line: usize,
}

impl<'a> Rows<'a> {
    /// `text` starts on `line`, and its lines end in `\n`.
    pub fn new(text: &'a str, line: usize, delimiter: u8) -> Self {
        Self {
            reader: ReaderBuilder::new().delimiter(delimiter).build(),
            delimiter: delimiter.into(),
            rest: text,
            line,
        }
    }

    pub fn delimiter(&self) -> u8 {
        self.delimiter as u8
    }

    /// The text not yet read, and the number of its first line.
    pub fn rest(&self) -> (&'a str, usize) {
        (self.rest, self.line)
    }

    fn advance(&mut self, len: usize) -> &'a str {
        let (passed, rest) = self.rest.split_at(len);
        self.line += passed.matches('\n').count();
        self.rest = rest;
        passed
    }

    /// Skips spaces, and line ends too if `lines` is set. Says whether it ended on a space.
    fn skip_blanks(&mut self, lines: bool) -> bool {
        let blank = |c: char| c.is_whitespace() && c != self.delimiter && (lines || c != '\n');
        let skipped = self.advance(self.rest.len() - self.rest.trim_start_matches(blank).len());
        skipped.ends_with(|c| c != '\n')
    }

    /// The next cell without its quotes, the length of its raw text, and whether it ends the row.
    fn read_field(&mut self) -> Option<(Vec<u8>, usize, bool)> {
        let (mut unquoted, mut used) = (Vec::new(), 0);
        while used <= MAX_CELL {
            let mut buffer = [0; 256];
            let input = &self.rest.as_bytes()[used..];
            let (result, read, written) = self.reader.read_field(input, &mut buffer);
            used += read;
            unquoted.extend_from_slice(&buffer[..written]);
            match result {
                ReadFieldResult::InputEmpty | ReadFieldResult::OutputFull => {}
                ReadFieldResult::Field { record_end } => return Some((unquoted, used, record_end)),
                ReadFieldResult::End => return Some((unquoted, used, true)),
            }
        }
        None
    }

    /// Adds the next cell to `row`, and says whether it was the last.
    fn read_cell(&mut self, row: &mut Row, space_before: bool) -> bool {
        let field = self.read_field();
        let excess = match field {
            None => Some("a quote is not closed, or a cell takes over 1 MiB"),
            _ if row.cells.len() == MAX_COLUMNS => Some("the row has more than 16,384 cells"),
            _ => None,
        };
        let (unquoted, used, last) = field.unwrap_or_default();
        let raw = self.advance(used);
        let raw = raw.strip_suffix([self.delimiter, '\n']).unwrap_or(raw);
        let mut text = String::from_utf8_lossy(&unquoted).into_owned();
        let trailing = &raw[raw.trim_end().len()..];
        text.truncate(text.strip_suffix(trailing).unwrap_or(&text).len());
        let quoted = raw.starts_with('"');
        if quoted && raw.trim_end() != format!("\"{}\"", text.replace('"', "\"\"")) {
            row.fault = Some("a quote is not closed, or text follows the closing quote");
        }
        row.cells.push(Cell {
            text,
            quoted,
            space_before,
            space_after: !trailing.is_empty(),
        });
        if excess.is_some() {
            // This is no sheet, and the rest would only take time.
            (row.fault, self.rest) = (excess, "");
        }
        last || excess.is_some()
    }
}

impl Iterator for Rows<'_> {
    type Item = Row;

    fn next(&mut self) -> Option<Row> {
        let mut space_before = self.skip_blanks(true);
        if self.rest.is_empty() {
            return None;
        }
        let mut row = Row {
            line: self.line,
            cells: Vec::new(),
            fault: None,
        };
        while !self.read_cell(&mut row, space_before) {
            space_before = self.skip_blanks(false);
        }
        Some(row)
    }
}
