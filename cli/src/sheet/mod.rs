//! Settings files: CSV and JSON in, JSON out.
//!
//! A file gives all of its settings or none, and each complaint names its line.

mod csv;
mod encoding;
mod json;
mod rows;

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use anyhow::{Context, Result, bail, ensure};
use encoding_rs::Encoding;
use norlog::{MAX_KEY_LEN, MAX_VALUE_LEN};

use crate::value::{Decimal, Notation, integer};
use crate::{console, text};

pub use json::write as write_json;

/// Enough to fix a sheet in one go, and few enough to read.
const MAX_COMPLAINTS: usize = 20;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Setting {
    pub key: Vec<u8>,
    pub value: Vec<u8>,
    /// 0 stands for none.
    pub schema_version: u16,
}

/// What the user may say about a file that does not speak for itself.
#[derive(Clone, Copy, Default, clap::Args)]
pub struct Options {
    /// The file's encoding, if it is not UTF-8, UTF-16 or Windows-1252
    #[arg(long, value_name = "NAME", value_parser = encoding::named)]
    encoding: Option<&'static Encoding>,
    /// The decimal mark, which settles numbers such as 1,000
    #[arg(long, value_name = "MARK", ignore_case = true)]
    decimal: Option<Decimal>,
}

/// The settings of a file with their line numbers, in the order of their keys.
pub fn read(bytes: &[u8], options: Options) -> Result<Vec<(usize, Setting)>> {
    let text = encoding::decode(bytes, options.encoding)?;
    let mut sheet = Sheet::default();
    if json::looks_like(&text) {
        json::read(&text, options.decimal, &mut sheet)?;
    } else {
        csv::read(&text, options.decimal, &mut sheet)?;
    }
    sheet.finish()
}

#[derive(Default)]
struct Sheet {
    settings: BTreeMap<Vec<u8>, (usize, Setting)>,
    complaints: Vec<String>,
    bad_lines: usize,
}

impl Sheet {
    fn add(&mut self, line: usize, setting: Result<Setting>) {
        if let Err(error) = setting.and_then(|setting| self.insert(line, setting)) {
            self.bad_lines += 1;
            if self.bad_lines <= MAX_COMPLAINTS {
                self.complaints.push(format!("line {line}: {error:#}"));
            }
        }
    }

    fn insert(&mut self, line: usize, setting: Setting) -> Result<()> {
        for (what, len, max) in [
            ("key", setting.key.len(), MAX_KEY_LEN),
            ("value", setting.value.len(), MAX_VALUE_LEN),
        ] {
            ensure!(
                len <= max,
                "the {what} is too long: it takes {len} bytes, and the limit is {max}"
            );
        }
        match self.settings.entry(setting.key.clone()) {
            Entry::Vacant(entry) => entry.insert((line, setting)),
            Entry::Occupied(first) => bail!(
                "the key \"{}\" is repeated from line {}",
                text::plain(first.key()),
                first.get().0
            ),
        };
        Ok(())
    }

    fn finish(mut self) -> Result<Vec<(usize, Setting)>> {
        if self.bad_lines > MAX_COMPLAINTS {
            let more = self.bad_lines - MAX_COMPLAINTS;
            self.complaints.push(format!("and {more} more"));
        }
        ensure!(self.complaints.is_empty(), self.complaints.join("\n"));
        if self.settings.is_empty() {
            console::note("the file holds no settings");
        }
        Ok(self.settings.into_values().collect())
    }
}

fn schema_version(text: &str) -> Result<u16> {
    match text.trim() {
        "" => Ok(0),
        text => integer(text, Notation::Usual, 0..=u16::MAX)
            .with_context(|| format!("the schema version {}", text::quoted(text))),
    }
}

/// Text is stored exactly, since a network's name or a password must be. Pasting brings in odd
/// spaces and detached accents that no editor shows, so the user is told of those.
fn warn_of_lookalikes(line: usize, what: &str, text: &str) {
    let is_lookalike = |c: &char| {
        (c.is_whitespace() && !c.is_ascii())
            || matches!(
                c,
                '\u{ad}' | '\u{300}'..='\u{36f}' | '\u{200b}' | '\u{feff}'
            )
    };
    let oddity = match text.chars().find(is_lookalike).map(u32::from) {
        Some(c) => format!("has U+{c:04X}"),
        None if text.trim_matches(' ') != text => "starts or ends with a space".into(),
        None => return,
    };
    console::note(format!(
        "line {line}: the {what} {oddity}, which is easy to overlook; it is stored as it is"
    ));
}

/// A column's or a field's name, whatever its letter case and spacing.
fn normalised(name: &str) -> String {
    name.trim().to_lowercase().replace([' ', '-'], "_")
}
