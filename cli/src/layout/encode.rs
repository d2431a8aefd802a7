//! From text to the bytes that firmware reads. A value of several parts is written as JSON.
//!
//! No field has a default: each must be given, once.

use anyhow::{Context, Result, bail, ensure};
use serde_json::value::RawValue;

use super::Layout;
use crate::json;
use crate::text::quoted;
use crate::value::{Decimal, Notation, Raw, Type, postcard_bytes};

impl Layout {
    /// The bytes to store for `text`. Spaces around it count only in text.
    pub fn encode(&self, text: &str, notation: Notation) -> Result<Vec<u8>> {
        if self.is_scalar() {
            let encoded = self.scalar(text, notation);
            return encoded.with_context(|| format!("{} as {self}", quoted(text)));
        }
        let text = text.trim();
        match self {
            Self::Enum(variants) if !text.starts_with(['{', '"']) => {
                variant(variants, text, None, notation)
            }
            _ => {
                let value = serde_json::from_str(text);
                let value = value.with_context(|| format!("{} is not JSON", quoted(text)))?;
                self.encode_json(value, notation)
            }
        }
    }

    /// As [`encode`](Self::encode). `notation` is for numbers in quotes.
    pub fn encode_json(&self, value: &RawValue, notation: Notation) -> Result<Vec<u8>> {
        let raw = value.get();
        match self {
            Self::Array(item, len) => list((0..*len).map(|_| &**item), value, notation),
            Self::Tuple(items) => list(items.iter(), value, notation),
            Self::Vec(item, capacity) => {
                let len = json::items(value)?.len();
                ensure_capacity(len, *capacity)?;
                let items = list((0..len).map(|_| &**item), value, notation)?;
                Ok([postcard_bytes(len)?, items].concat())
            }
            Self::Option(_) if raw == "null" => Ok(vec![0]),
            Self::Option(item) => Ok([vec![1], item.part(value, notation)?].concat()),
            Self::Struct(fields) => structure(fields, value, notation),
            Self::Enum(variants) if raw.starts_with('"') => {
                variant(variants, &json::string(value)?, None, notation)
            }
            Self::Enum(variants) => match json::fields(value).as_deref() {
                Ok([(name, content)]) => variant(variants, name, Some(content), notation),
                _ => bail!(r#"write a variant as "Name" or {{"Name": content}}"#),
            },
            _ if raw.starts_with('"') => self.encode(&json::string(value)?, notation),
            _ if self.is_number() || *self == Self::Postcard(Type::Bool) => {
                self.encode(raw, Notation::Known(Decimal::Point))
            }
            _ => bail!("the value must be a string"),
        }
    }

    /// A struct that was read with a float that is not finite can be written back with it.
    fn part(&self, value: &RawValue, notation: Notation) -> Result<Vec<u8>> {
        let (single, double) = match value.get() {
            r#""NaN""# => (f32::NAN, f64::NAN),
            r#""inf""# => (f32::INFINITY, f64::INFINITY),
            r#""-inf""# => (f32::NEG_INFINITY, f64::NEG_INFINITY),
            _ => return self.encode_json(value, notation),
        };
        match self {
            Self::Postcard(Type::F32) => postcard_bytes(single),
            Self::Postcard(Type::F64) => postcard_bytes(double),
            _ => self.encode_json(value, notation),
        }
    }

    fn scalar(&self, text: &str, notation: Notation) -> Result<Vec<u8>> {
        match *self {
            Self::Postcard(kind) => kind.encode(text, notation),
            Self::Fixed(kind) => kind.encode_fixed(text, notation),
            Self::String(capacity) => {
                ensure_capacity(text.len(), Some(capacity))?;
                postcard_bytes(text)
            }
            Self::Raw(raw, len) => {
                let mut bytes = raw.read(text)?;
                let (has, len) = (bytes.len(), len.unwrap_or(bytes.len()));
                let fits = has == len || (has < len && raw == Raw::Text);
                ensure!(fits, "its length is {has}, and must be {len}");
                bytes.resize(len, 0);
                Ok(bytes)
            }
            _ => bail!("not a single value"),
        }
    }
}

pub(super) fn ensure_capacity(len: usize, capacity: Option<usize>) -> Result<()> {
    let capacity = capacity.unwrap_or(len);
    ensure!(
        len <= capacity,
        "its length is {len}, and the capacity is {capacity}"
    );
    Ok(())
}

fn list<'a>(
    layouts: impl ExactSizeIterator<Item = &'a Layout>,
    value: &RawValue,
    notation: Notation,
) -> Result<Vec<u8>> {
    let items = json::items(value)?;
    let (has, len) = (items.len(), layouts.len());
    ensure!(has == len, "its length is {has}, and must be {len}");
    let mut bytes = Vec::new();
    for (n, (layout, item)) in layouts.zip(items).enumerate() {
        let part = layout.part(item, notation);
        bytes.extend(part.with_context(|| format!("item {n}"))?);
    }
    Ok(bytes)
}

fn structure(fields: &[(String, Layout)], value: &RawValue, notation: Notation) -> Result<Vec<u8>> {
    let given = json::fields(value)?;
    for (name, _) in &given {
        let is_known = fields.iter().any(|(known, _)| known == name);
        ensure!(is_known, "the layout has no field {}", quoted(name));
    }
    let mut bytes = Vec::new();
    for (name, layout) in fields {
        let mut values = given.iter().filter(|(given, _)| given == name);
        let part = match (values.next(), values.next()) {
            (Some((_, value)), None) => layout.part(value, notation),
            (None, _) => bail!("the field {name} is missing"),
            _ => bail!("the field {name} is repeated"),
        };
        bytes.extend(part.with_context(|| format!("field {name}"))?);
    }
    Ok(bytes)
}

fn variant(
    variants: &[(String, Option<Layout>)],
    name: &str,
    value: Option<&RawValue>,
    notation: Notation,
) -> Result<Vec<u8>> {
    let Some(number) = variants.iter().position(|(known, _)| known == name) else {
        let known = Vec::from_iter(variants.iter().map(|(name, _)| name.as_str()));
        bail!("no variant {}; use {}", quoted(name), known.join(", "));
    };
    let content = match (&variants[number].1, value) {
        (None, None) => Vec::new(),
        (Some(layout), Some(value)) => {
            let part = layout.part(value, notation);
            part.with_context(|| format!("variant {name}"))?
        }
        (None, Some(_)) => bail!(r#"{name} has no content; write "{name}""#),
        (Some(layout), None) => bail!(r#"{name} has content; write {{"{name}": {layout}}}"#),
    };
    Ok([postcard_bytes(number)?, content].concat())
}
