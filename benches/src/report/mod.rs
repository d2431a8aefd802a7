//! Rows as tables and charts. The terminal and the manual get the same tables.

#[cfg(feature = "littlefs")]
mod charts;
#[cfg(feature = "littlefs")]
pub mod manual;
pub mod tables;

use std::fmt;

/// Three significant digits, or all the whole ones.
pub fn number(value: f64) -> String {
    if value == 0.0 {
        return "0".into();
    }
    let decimals = (2.0 - value.abs().log10().floor()).clamp(0.0, 6.0) as usize;
    format!("{value:.decimals$}")
}

/// A Markdown table that is also aligned as plain text.
pub struct Table {
    lines: Vec<Vec<String>>,
    /// How many of the first columns are text, and so aligned left.
    labels: usize,
}

impl Table {
    fn new(labels: usize, header: &[&str]) -> Self {
        let lines = vec![header.iter().map(|&title| title.into()).collect()];
        Self { lines, labels }
    }

    fn push(&mut self, cells: impl IntoIterator<Item = String>) {
        self.lines.push(cells.into_iter().collect());
    }

    pub fn is_empty(&self) -> bool {
        self.lines.len() == 1
    }
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let width = |column: usize| {
            let cells = self.lines.iter().map(|line| line[column].chars().count());
            cells.max().unwrap_or(0)
        };
        let widths: Vec<_> = (0..self.lines[0].len()).map(width).collect();
        for (number, line) in self.lines.iter().enumerate() {
            for (column, (cell, &width)) in line.iter().zip(&widths).enumerate() {
                if column < self.labels {
                    write!(f, "| {cell:<width$} ")?;
                } else {
                    write!(f, "| {cell:>width$} ")?;
                }
            }
            writeln!(f, "|")?;
            if number == 0 {
                for (column, &width) in widths.iter().enumerate() {
                    let end = if column < self.labels { '-' } else { ':' };
                    write!(f, "|{}{end}", "-".repeat(width + 1))?;
                }
                writeln!(f, "|")?;
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_keep_three_digits() {
        let numbers = [0.0, 0.01234, 2.957, 37.71, 501.0, 40880.0].map(number);
        assert_eq!(numbers, ["0", "0.0123", "2.96", "37.7", "501", "40880"]);
    }
}
