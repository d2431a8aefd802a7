//! The pass that finds every fault in a sheet of devices.

use anyhow::{Result, anyhow, ensure};

use super::Devices;
use super::header::Column;
use super::repeats::Repeats;
use crate::console;
use crate::sheet::doubts;
use crate::sheet::findings::Findings;
use crate::sheet::rows::Row;
use crate::text::{self, quoted};

/// Short enough for a file's name on any system.
const MAX_ID_LEN: usize = 64;

impl Devices<'_> {
    /// No value may repeat in the `unique` columns, which include the one that names the devices.
    pub(super) fn check(&self, unique: &[usize]) -> Result<()> {
        let mut findings = Findings::default();
        let mut names = Repeats::default();
        let mut repeats = Vec::from_iter(self.columns.iter().map(|_| Repeats::default()));
        let progress = console::progress("checking the sheet", self.len as u64);
        for row in progress.wrap_iter(self.rows()) {
            let line = row.line;
            findings.ensure_worth_reading_on()?;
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
                if let Some(earlier) = earlier.filter(|_| unique.contains(&n)) {
                    let value = quoted(&row.cells[column.index].text);
                    let name = text::plain(&column.name);
                    let error = anyhow!("{name}: {value} is repeated from line {earlier}");
                    findings.fault(line, error);
                }
            }
        }
        drop(progress);
        for (n, (column, repeats)) in self.columns.iter().zip(repeats).enumerate() {
            let is_free = !unique.contains(&n) && !column.kind.is_number();
            if let Some((line, earlier)) = repeats.stray().filter(|_| is_free) {
                let name = text::plain(&column.name);
                let doubt = format_args!(
                    "{name}: the value is repeated from line {earlier}, though most differ; \
                     --unique {name} would refuse that"
                );
                findings.doubt(line, doubt);
            }
        }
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
