//! Keeps the pages in step with the figures: their tables, and the charts.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result};

use super::{charts, tables};
use crate::row::Rows;

/// From the `docs` folder: the headline results, and the long tables.
const PAGES: [&str; 2] = ["benchmarks.md", "../benches/results.md"];

/// The name and the due contents of each generated file.
pub fn files(docs: &Path, rows: &Rows) -> Result<Vec<(&'static str, String)>> {
    let read = |name| Ok((name, fs::read_to_string(docs.join(name)).context(name)?));
    let mut files = PAGES.into_iter().map(read).collect::<Result<Vec<_>>>()?;
    for (marker, _, table) in tables::all(rows) {
        let (begin, end) = (format!("<!-- table: {marker} -->\n"), "<!-- end -->");
        let missing = || format!("no page has a place for the table `{marker}`");
        let mut places = files
            .iter_mut()
            .filter_map(|(_, page)| Some((page.find(&begin)?, page)));
        let (at, page) = places.next().with_context(missing)?;
        let from = at + begin.len();
        let len = page[from..].find(end).with_context(missing)?;
        page.replace_range(from..from + len, &format!("\n{table}\n"));
    }
    files.push(("latency.svg", charts::latency(rows)?));
    files.push(("wear.svg", charts::wear(rows)?));
    Ok(files)
}
