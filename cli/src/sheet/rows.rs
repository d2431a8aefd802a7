//! The rows and cells of CSV text.
//!
//! Spaces around a cell are dropped and spaces inside its quotes are kept. Telling the two apart
//! takes the raw text of each cell, which is why this drives `csv-core` itself.

use csv_core::{ReadFieldResult, Reader, ReaderBuilder};

/// As many as a spreadsheet has.
const MAX_COLUMNS: usize = 16_384;

pub struct Cell {
    pub text: String,
    pub quoted: bool,
}

pub struct Row {
    /// Where the row starts, counted from 1.
    pub line: usize,
    pub cells: Vec<Cell>,
    /// Why the cells cannot be trusted.
    pub fault: Option<&'static str>,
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

    /// Skips spaces, and line ends too if `lines` is set.
    fn skip_blanks(&mut self, lines: bool) {
        let blank = |c: char| c.is_whitespace() && c != self.delimiter && (lines || c != '\n');
        self.advance(self.rest.len() - self.rest.trim_start_matches(blank).len());
    }

    /// Adds the next cell to `row`, and says whether it was the last.
    fn read_cell(&mut self, row: &mut Row) -> bool {
        self.skip_blanks(false);
        let (mut unquoted, mut used) = (Vec::new(), 0);
        let last = loop {
            let mut buffer = [0; 256];
            let input = &self.rest.as_bytes()[used..];
            let (result, read, written) = self.reader.read_field(input, &mut buffer);
            used += read;
            unquoted.extend_from_slice(&buffer[..written]);
            match result {
                ReadFieldResult::InputEmpty | ReadFieldResult::OutputFull => {}
                ReadFieldResult::Field { record_end } => break record_end,
                ReadFieldResult::End => break true,
            }
        };
        let raw = self.advance(used);
        let raw = raw.strip_suffix([self.delimiter, '\n']).unwrap_or(raw);
        let mut text = String::from_utf8_lossy(&unquoted).into_owned();
        let trailing = &raw[raw.trim_end().len()..];
        text.truncate(text.strip_suffix(trailing).unwrap_or(&text).len());
        let quoted = raw.starts_with('"');
        if quoted && raw.trim_end() != format!("\"{}\"", text.replace('"', "\"\"")) {
            row.fault = Some("a quote is not closed, or text follows the closing quote");
        }
        if row.cells.len() < MAX_COLUMNS {
            row.cells.push(Cell { text, quoted });
        } else {
            row.fault = Some("the row has more than 16,384 cells");
        }
        last
    }
}

impl Iterator for Rows<'_> {
    type Item = Row;

    fn next(&mut self) -> Option<Row> {
        self.skip_blanks(true);
        if self.rest.is_empty() {
            return None;
        }
        let mut row = Row {
            line: self.line,
            cells: Vec::new(),
            fault: None,
        };
        while !self.read_cell(&mut row) {}
        Some(row)
    }
}
