//! Sheets: settings as CSV or JSON, and the devices of a production run as CSV.
//!
//! A sheet gives all that it holds or nothing, and each complaint names its line.

mod csv;
mod devices;
mod doubts;
mod files;
mod findings;
mod json;
mod kind;
mod nvs;
mod rows;
mod settings;
mod table;

use std::path::Path;

use anyhow::{Context, Result};
use encoding_rs::Encoding;

use crate::value::{Decimal, Notation, decimal_mark, integer};
use crate::{encoding, text};
use files::Home;
use settings::Settings;

pub use devices::{Content, Device, Devices, Identity};
pub use json::{Typed, write as write_json};
pub use settings::Entry;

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

impl Options {
    pub fn decode(self, bytes: Vec<u8>) -> Result<String> {
        encoding::decode(bytes, self.encoding)
    }

    /// How to read the numbers of a sheet that has these.
    fn notation(self, numbers: impl Iterator<Item = String>) -> Notation {
        if let Some(decimal) = self.decimal {
            return Notation::Known(decimal);
        }
        let (mut commas, mut points) = (false, false);
        for mark in numbers.filter_map(|number| decimal_mark(&number)) {
            commas |= mark == Decimal::Comma;
            points |= mark == Decimal::Point;
        }
        match (commas, points) {
            (true, true) => Notation::Mixed,
            (true, false) => Notation::Commas,
            (false, _) => Notation::Usual,
        }
    }
}

/// The settings of the file at `path`, in the order of their keys. Reading stops at the line where
/// they cannot fit a volume of `room` bytes, which bounds its time and memory.
pub fn read(bytes: Vec<u8>, path: &Path, options: Options, room: u32) -> Result<Vec<Entry>> {
    let text = options.decode(bytes)?;
    let mut settings = Settings::new(room);
    match json::looks_like(&text) {
        true => json::read(&text, options, Home::of(path), &mut settings)?,
        false => csv::read(&text, options, Home::of(path), &mut settings)?,
    }
    settings.finish()
}

fn schema_version(text: &str) -> Result<Option<u16>> {
    match text.trim() {
        "" => Ok(None),
        text => integer(text, Notation::Usual, 0..=u16::MAX)
            .map(Some)
            .with_context(|| format!("the schema version {}", text::quoted(text))),
    }
}

/// A column's or a field's name, whatever its letter case and spacing.
fn normalised(name: &str) -> String {
    let name = name.trim().to_lowercase().replace([' ', '-'], "_");
    match name.as_str() {
        "schemaversion" => "schema_version".into(),
        "keyhex" => "key_hex".into(),
        _ => name,
    }
}
