//! Keeps the manual's page in step with the figures: its tables, and the charts beside it.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result};

use super::{charts, tables};
use crate::row::Rows;

const PAGE: &str = "benchmarks.md";

/// The name and the due contents of each generated file in `docs`.
pub fn files(docs: &Path, rows: &Rows) -> Result<[(&'static str, String); 3]> {
    let mut page = fs::read_to_string(docs.join(PAGE)).context(PAGE)?;
    for (marker, _, table) in tables::all(rows) {
        let (begin, end) = (format!("<!-- table: {marker} -->\n"), "<!-- end -->");
        let missing = || format!("{PAGE} has no place for the table `{marker}`");
        let from = page.find(&begin).with_context(missing)? + begin.len();
        let len = page[from..].find(end).with_context(missing)?;
        page.replace_range(from..from + len, &format!("\n{table}\n"));
    }
    Ok([
        (PAGE, page),
        ("latency.svg", charts::latency(rows)?),
        ("wear.svg", charts::wear(rows)?),
    ])
}
