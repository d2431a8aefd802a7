//! Settings as JSON: an array of objects with `key` (or `key_hex`), `type`, `value` and perhaps
//! `schema_version`.
//!
//! What [`write`] writes, [`read`] reads back exactly.

use std::collections::BTreeMap;
use std::fmt;
use std::io::Write;

use anyhow::{Context, Result, anyhow, bail, ensure};
use serde::de::{self, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use super::{Setting, Sheet, normalised, schema_version, warn_of_lookalikes};
use crate::text;
use crate::value::{Decimal, Notation, Type, hex_bytes};

const SHAPE: &str = r#"settings look like [{"key": "uart/baud", "type": "u32", "value": 115200}]"#;

/// A sheet's title may start with a bracket too, but hardly like this.
pub fn looks_like(text: &str) -> bool {
    let mut marks = text.chars().filter(|c| !c.is_whitespace());
    matches!(
        (marks.next(), marks.next()),
        (Some('['), Some('{' | '[' | ']' | '"') | None) | (Some('{'), Some('"' | '}') | None)
    )
}

pub fn read(text: &str, decimal: Option<Decimal>, sheet: &mut Sheet) -> Result<()> {
    let items: Vec<&RawValue> = serde_json::from_str(text).map_err(|error| {
        let line = error.line();
        match error.is_data() {
            true => anyhow!("line {line}: not an array; {SHAPE}"),
            false => anyhow!("line {line}: not valid JSON: {error}"),
        }
    })?;
    let notation = decimal.map_or(Notation::Usual, Notation::Known);
    let (mut line, mut counted) = (1, 0);
    for item in items {
        // Each item is a slice of `text`.
        let at = item.get().as_ptr().addr() - text.as_ptr().addr();
        line += text[counted..at].matches('\n').count();
        counted = at;
        sheet.add(
            line,
            Fields::of(item).and_then(|f| f.setting(line, notation)),
        );
    }
    Ok(())
}

/// The fields of one object. Values stay as they were written, so that no number is rounded twice.
#[derive(Default)]
struct Fields<'a>(BTreeMap<String, &'a RawValue>);

impl<'a> Visitor<'a> for Fields<'a> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'a>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some((name, value)) = map.next_entry::<String, _>()? {
            if self.0.insert(normalised(&name), value).is_some() {
                let name = text::quoted(&name);
                return Err(de::Error::custom(format!("the field {name} is repeated")));
            }
        }
        Ok(self)
    }
}

/// The error's position counts from the start of the item, and would mislead.
fn without_position(error: serde_json::Error) -> anyhow::Error {
    let message = error.to_string();
    let cause = message.rsplit_once(" at line ");
    anyhow!("{}", cause.map_or(message.as_str(), |(cause, _)| cause))
}

impl<'a> Fields<'a> {
    fn of(item: &'a RawValue) -> Result<Self> {
        ensure!(item.get().starts_with('{'), "not an object; {SHAPE}");
        item.deserialize_map(Self::default())
            .map_err(without_position)
    }

    fn raw(&self, name: &str) -> Option<&'a str> {
        let raw = self.0.get(name).map(|value| value.get());
        raw.filter(|&raw| raw != "null")
    }

    fn string(&self, name: &str) -> Result<String> {
        let raw = self.raw(name).context(format!("the {name} is missing"))?;
        ensure!(raw.starts_with('"'), "the {name} must be a string");
        serde_json::from_str(raw).map_err(without_position)
    }

    fn setting(&self, line: usize, notation: Notation) -> Result<Setting> {
        let key = match (self.raw("key"), self.raw("key_hex")) {
            (_, None) => self.string("key")?.into_bytes(),
            (None, Some(_)) => hex_bytes(&self.string("key_hex")?).context("key_hex")?,
            (Some(_), Some(_)) => bail!("give key or key_hex, not both"),
        };
        let value = || {
            let kind = Type::named(&self.string("type")?)?;
            match self.raw("value") {
                Some(raw) if !raw.starts_with('"') && !matches!(kind, Type::Str | Type::Hex) => {
                    kind.encode(raw, Notation::Known(Decimal::Point))
                }
                _ => {
                    let value = self.string("value")?;
                    if kind == Type::Str {
                        warn_of_lookalikes(line, "value", &value);
                    }
                    kind.encode(&value, notation)
                }
            }
        };
        let version = self.raw("schema_version").unwrap_or("").trim_matches('"');
        Ok(Setting {
            value: value().with_context(|| format!("key \"{}\"", text::plain(&key)))?,
            schema_version: schema_version(version)?,
            key,
        })
    }
}

/// Writes one setting a line. Stored bytes do not tell their type, so every value is `hex`.
pub fn write(settings: &[Setting], out: &mut dyn Write) -> Result<()> {
    write!(out, "[")?;
    for (index, setting) in settings.iter().enumerate() {
        write!(out, "{}\n  {{", if index == 0 { "" } else { "," })?;
        match str::from_utf8(&setting.key) {
            Ok(key) => write!(out, r#""key": {}"#, text::json(&key)?)?,
            Err(_) => write!(out, r#""key_hex": "{}""#, hex::encode(&setting.key))?,
        }
        let value = hex::encode(&setting.value);
        write!(out, r#", "type": "hex", "value": "{value}""#)?;
        if setting.schema_version != 0 {
            write!(out, r#", "schema_version": {}"#, setting.schema_version)?;
        }
        write!(out, "}}")?;
    }
    Ok(writeln!(out, "\n]")?)
}
