//! The settings in a CSV sheet, which may be one for ESP-IDF's NVS.

use anyhow::{Context, Result, bail, ensure};

use super::files::Home;
use super::kind::Kind;
use super::nvs::{self, RowType};
use super::rows::{Cell, Row};
use super::settings::{Entry, Settings};
use super::table::Table;
use super::{Options, doubts, schema_version};
use crate::layout::Layout;
use crate::text::quoted;
use crate::value::Notation;

/// In a column with such a word in its name, a bare number is no remark.
const PROSE: [&str; 4] = ["comment", "note", "remark", "description"];

pub fn read(text: &str, options: Options, home: Home, settings: &mut Settings) -> Result<()> {
    let table = Table::find(text)?;
    let mut reader = Reader {
        table: &table,
        notation: Notation::Usual,
        ragged: false,
        namespace: String::new(),
        home,
        settings,
    };
    reader.survey(options)?;
    for row in table.rows() {
        if let Some(entry) = reader.row(&row).transpose() {
            reader.settings.add(row.line, entry)?;
        }
    }
    Ok(())
}

struct Reader<'a> {
    table: &'a Table<'a>,
    notation: Notation,
    /// Whether some row has more or fewer cells than the header.
    ragged: bool,
    /// What goes before each key.
    namespace: String,
    home: Home<'a>,
    settings: &'a mut Settings,
}

impl Reader<'_> {
    /// Learns what only the whole sheet can tell.
    fn survey(&mut self, options: Options) -> Result<()> {
        let table = self.table;
        for (count, row) in table.rows().enumerate() {
            self.settings.ensure_room(row.line, count)?;
            self.ragged |= row.cells.len() != table.columns.len();
        }
        let numbers = table.rows().filter_map(|row| {
            let value = table.text(&row, "value");
            let has_mark = value.contains(['.', ',']) && self.kind(&row).ok()?.is_number();
            has_mark.then(|| value.to_owned())
        });
        self.notation = options.notation(numbers);
        for name in &table.columns {
            if name != "schema_version" && (name.contains("schema") || name == "version") {
                let name = quoted(name);
                let doubt = format_args!("the column {name} is left out; is it schema_version?");
                self.settings.findings.doubt(table.line, doubt);
            }
        }
        Ok(())
    }

    fn nvs_type(&self, row: &Row) -> Option<RowType> {
        self.table.column("encoding")?;
        let row_type = RowType::named(self.table.text(row, "type"))?;
        let is_plain_file =
            row_type == RowType::File && self.table.text(row, "encoding").is_empty();
        (!is_plain_file).then_some(row_type)
    }

    fn kind(&self, row: &Row) -> Result<Kind> {
        if self.nvs_type(row).is_some() {
            return nvs::layout(self.table.text(row, "encoding")).map(Kind::Value);
        }
        let name = self.table.text(row, "type");
        ensure!(!name.is_empty(), "the type is missing");
        Kind::named(name)
    }

    /// A row that opens a namespace has no setting.
    fn row(&mut self, row: &Row) -> Result<Option<Entry>> {
        let table = self.table;
        ensure!(
            row.fault.is_some() || !table.has_bare_hash(row),
            "ambiguous: delete a row that is commented out, or quote a key that starts with #"
        );
        row.ensure_fits(table.columns.len(), table.delimiter)?;
        let key = table.text(row, "key");
        ensure!(!key.is_empty(), "the key is missing");
        if let Some(doubt) = doubts::lookalike(key) {
            let doubt = format_args!("the key {doubt}; it is stored as it is");
            self.settings.findings.doubt(row.line, doubt);
        }
        if self.nvs_type(row) == Some(RowType::Namespace) {
            ensure!(
                table.text(row, "value").is_empty(),
                "a namespace has no value"
            );
            self.namespace = format!("{key}/");
            return Ok(None);
        }
        let key = format!("{}{key}", self.namespace);
        let name = || format!("key {}", quoted(&key));
        Ok(Some(Entry {
            line: row.line,
            value: self.value(row).with_context(name)?,
            schema_version: schema_version(table.text(row, "schema_version")).with_context(name)?,
            key: key.into(),
        }))
    }

    fn value(&mut self, row: &Row) -> Result<Vec<u8>> {
        let kind = self.kind(row)?;
        let value = self.table.cell(row, "value");
        let value = value.context("the value is missing")?;
        match (kind.layout(), self.nvs_type(row)) {
            (Some(layout), Some(RowType::File)) => nvs::file_value(&value.text, layout, self.home),
            (Some(layout), _) => {
                self.check_split(row, layout, value)?;
                let bytes = layout.encode(&value.text, self.notation)?;
                self.settings.inspect(row.line, layout, &value.text);
                let model = self.table.cell(row, "type");
                if let Some(doubt) = model.and_then(|m| doubts::lost_space(layout, value, m)) {
                    let doubt = format_args!("the value {doubt}");
                    self.settings.findings.doubt(row.line, doubt);
                }
                Ok(bytes)
            }
            (None, _) => kind.encode(&value.text, self.notation, self.home),
        }
    }

    /// A value such as `1,25` may have spilt into the next column. That is refused if the column
    /// has no plain use for a number, and named otherwise.
    fn check_split(&mut self, row: &Row, layout: &Layout, value: &Cell) -> Result<()> {
        let at = self.table.column("value").unwrap_or(0) + 1;
        let Some(next) = row.cells.get(at).filter(|_| self.table.delimiter == b',') else {
            return Ok(());
        };
        let column = self.table.columns.get(at).map_or("", String::as_str);
        let rejoined = doubts::rejoined(layout, value, next);
        let is_stray_number = (self.ragged || column.is_empty())
            && !(value.quoted || next.quoted || value.text.contains('.'))
            && next.text.starts_with(|c: char| c.is_ascii_digit())
            && next.text.parse::<f64>().is_ok();
        let is_prose = PROSE.iter().any(|word| column.contains(word));
        if layout.is_number() && (is_stray_number || (is_prose && rejoined.is_some())) {
            bail!(
                "ambiguous: a comma may have split the number {},{} in two; put the value in quotes",
                value.text,
                next.text
            );
        }
        if let Some(whole) = rejoined {
            let (whole, part) = (quoted(&whole), quoted(&value.text));
            let doubt = format_args!(
                "a comma may have split the value {whole} in two, and only {part} is stored; \
                 put the value in quotes"
            );
            self.settings.findings.doubt(row.line, doubt);
        }
        Ok(())
    }
}
