//! Settings as JSON: an array of objects with `key` (or `key_hex`), `type`, `value` and perhaps
//! `schema_version`.
//!
//! What [`write`] writes, [`read`] reads back exactly.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::io::Write;

use anyhow::{Context, Result, anyhow, bail, ensure};
use serde::de::{Deserializer, Error, SeqAccess, Visitor};
use serde_json::value::RawValue;

use super::files::Home;
use super::kind::Kind;
use super::rows::MAX_CELL;
use super::settings::{Entry, Settings};
use super::{Options, normalised, schema_version};
use crate::layout::{Datum, Layout};
use crate::setting::Setting;
use crate::value::{Notation, hex_bytes};
use crate::{json, text};

const SHAPE: &str = r#"settings look like [{"key": "uart/baud", "type": "u32", "value": 115200}]"#;
const FIELDS: [&str; 5] = ["key", "key_hex", "type", "value", "schema_version"];

/// How many unknown fields are remembered, so that each is named only once.
const MAX_UNKNOWN: usize = 1000;

/// A sheet's title may start with a bracket too, but hardly like this.
pub fn looks_like(text: &str) -> bool {
    let mut marks = text.chars().filter(|c| !c.is_whitespace());
    matches!(
        (marks.next(), marks.next()),
        (Some('['), Some('{' | '[' | ']' | '"') | None) | (Some('{'), Some('"' | '}') | None)
    )
}

pub fn read(text: &str, options: Options, home: Home, settings: &mut Settings) -> Result<()> {
    let mut reader = Reader {
        text,
        notation: options.notation(std::iter::empty()),
        home,
        settings,
        unknown: BTreeSet::new(),
        stopped: None,
    };
    let mut input = serde_json::Deserializer::from_str(text);
    let read = input.deserialize_seq(&mut reader);
    read.and_then(|()| input.end()).map_err(|error| {
        let line = error.line();
        reader.stopped.unwrap_or_else(|| match error.is_data() {
            true => anyhow!("line {line}: not an array; {SHAPE}"),
            false => anyhow!("line {line}: not valid JSON: {error}"),
        })
    })
}

/// Takes the items one at a time, so that it can stop at the one that is too many.
struct Reader<'a> {
    text: &'a str,
    notation: Notation,
    home: Home<'a>,
    settings: &'a mut Settings,
    unknown: BTreeSet<String>,
    stopped: Option<anyhow::Error>,
}

impl<'de> Visitor<'de> for &mut Reader<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an array")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<(), A::Error> {
        let (mut line, mut counted) = (1, 0);
        while let Some(item) = items.next_element::<&RawValue>()? {
            // Each item is a slice of the text.
            let at = item.get().as_ptr().addr() - self.text.as_ptr().addr();
            line += self.text[counted..at].matches('\n').count();
            counted = at;
            let entry = self.entry(line, item);
            if let Err(error) = self.settings.add(line, entry) {
                self.stopped = Some(error);
                return Err(A::Error::custom("stopped"));
            }
        }
        Ok(())
    }
}

impl Reader<'_> {
    fn entry(&mut self, line: usize, item: &RawValue) -> Result<Entry> {
        let fields = self.fields(line, item)?;
        let key = match (fields.get("key"), fields.get("key_hex")) {
            (_, None) => fields.string("key")?.into_bytes(),
            (None, Some(_)) => hex_bytes(&fields.string("key_hex")?).context("key_hex")?,
            (Some(_), Some(_)) => bail!("give key or key_hex, not both"),
        };
        let value = self.value(line, &fields);
        let version = fields.get("schema_version").map_or("", RawValue::get);
        Ok(Entry {
            line,
            value: value.with_context(|| format!("key \"{}\"", text::plain(&key)))?,
            schema_version: schema_version(version.trim_matches('"'))?,
            key,
        })
    }

    fn fields<'i>(&mut self, line: usize, item: &'i RawValue) -> Result<Fields<'i>> {
        ensure!(item.get().starts_with('{'), "not an object; {SHAPE}");
        ensure!(item.get().len() <= MAX_CELL, "the item takes over 1 MiB");
        let mut fields = BTreeMap::new();
        for (written, value) in json::fields(item)? {
            let (name, quoted) = (normalised(&written), || text::quoted(&written));
            if !FIELDS.contains(&name.as_str())
                && self.unknown.len() < MAX_UNKNOWN
                && self.unknown.insert(quoted())
            {
                let doubt = format_args!("the field {} is unknown, and is left out", quoted());
                self.settings.findings.doubt(line, doubt);
            }
            let is_new = fields.insert(name, value).is_none();
            ensure!(is_new, "the field {} is repeated", quoted());
        }
        Ok(Fields(fields))
    }

    fn value(&mut self, line: usize, fields: &Fields) -> Result<Vec<u8>> {
        let kind = Kind::named(&fields.string("type")?)?;
        let Some(layout) = kind.layout() else {
            return kind.encode(&fields.string("value")?, self.notation, self.home);
        };
        let value = match layout {
            Layout::Option(_) => fields.0.get("value").copied(),
            _ => fields.get("value"),
        };
        let value = value.context("the value is missing")?;
        if layout.is_text() && value.get().starts_with('"') {
            self.settings.inspect(line, layout, &json::string(value)?);
        }
        layout.encode_json(value, self.notation)
    }
}

struct Fields<'a>(BTreeMap<String, &'a RawValue>);

impl<'a> Fields<'a> {
    fn get(&self, name: &str) -> Option<&'a RawValue> {
        self.0.get(name).copied().filter(|raw| raw.get() != "null")
    }

    fn string(&self, name: &str) -> Result<String> {
        let raw = self.get(name);
        let raw = raw.with_context(|| format!("the {name} is missing"))?;
        ensure!(raw.get().starts_with('"'), "the {name} must be a string");
        json::string(raw)
    }
}

/// A value as JSON that, with its layout, gives back the very bytes that were stored.
pub struct Typed<'a> {
    layout: &'a Layout,
    json: String,
}

impl<'a> Typed<'a> {
    /// There is none if JSON would lose something, such as the bits of a NaN.
    pub fn exact(layout: &'a Layout, datum: &Datum, stored: &[u8]) -> Option<Self> {
        let json = text::json(datum).ok()?;
        let again = layout.encode_json(serde_json::from_str(&json).ok()?, Notation::Usual);
        (again.ok()? == stored).then_some(Self { layout, json })
    }
}

/// Writes one setting a line. Stored bytes do not tell their type, so a value is `hex` unless
/// `typed` has better.
pub fn write<'a>(
    settings: &[Setting],
    mut typed: impl FnMut(&Setting) -> Option<Typed<'a>>,
    out: &mut dyn Write,
) -> Result<()> {
    write!(out, "[")?;
    for (index, setting) in settings.iter().enumerate() {
        write!(out, "{}\n  {{", if index == 0 { "" } else { "," })?;
        match str::from_utf8(&setting.key) {
            Ok(key) => write!(out, r#""key": {}"#, text::json(&key)?)?,
            Err(_) => write!(out, r#""key_hex": "{}""#, hex::encode(&setting.key))?,
        }
        let Typed { layout, json } = typed(setting).unwrap_or_else(|| Typed {
            layout: &Layout::HEX,
            json: format!("\"{}\"", hex::encode(&setting.value)),
        });
        write!(out, r#", "type": "{layout}", "value": {json}"#)?;
        if setting.schema_version != 0 {
            write!(out, r#", "schema_version": {}"#, setting.schema_version)?;
        }
        write!(out, "}}")?;
    }
    Ok(writeln!(out, "\n]")?)
}
