//! From stored bytes to a [`Datum`], or to the place where they stop fitting the layout.
//!
//! Every item of a list takes at least one byte, so the work is bounded by the input.

use anyhow::{Context, Result, anyhow, ensure};

use super::{Datum, Layout};
use crate::value::{Raw, Type, take, take_bytes};
use crate::{text, units};

impl Layout {
    pub fn decode(&self, bytes: &[u8]) -> Result<Datum> {
        let mut reader = Reader {
            rest: bytes,
            len: bytes.len(),
            item_start: 0,
            path: Vec::new(),
        };
        let datum = reader.read(self).map_err(|error| reader.placed(error))?;
        ensure!(
            reader.rest.is_empty(),
            "the layout ends after {} of {}",
            reader.position(),
            units::count(bytes.len() as u64, "byte")
        );
        Ok(datum)
    }

    /// The text for stored bytes, in a form that [`encode`](Self::encode) reads.
    pub fn show(&self, bytes: &[u8]) -> Result<String> {
        match self.decode(bytes)? {
            Datum::Text(text) if !matches!(self, Self::Option(_)) => Ok(text),
            datum => text::json(&datum),
        }
    }
}

struct Reader<'a> {
    rest: &'a [u8],
    len: usize,
    /// Where the item in hand starts, and the fields that lead to it. An error leaves both.
    item_start: usize,
    path: Vec<String>,
}

impl Reader<'_> {
    fn position(&self) -> usize {
        self.len - self.rest.len()
    }

    fn placed(&self, error: anyhow::Error) -> anyhow::Error {
        match self.path.join(".") {
            path if path.is_empty() => error,
            path => anyhow!("field {path}, at byte {}: {error}", self.item_start),
        }
    }

    fn within(&mut self, name: impl ToString, layout: &Layout) -> Result<Datum> {
        self.path.push(name.to_string());
        let datum = self.read(layout)?;
        self.path.pop();
        Ok(datum)
    }

    fn list<'l>(&mut self, items: impl Iterator<Item = &'l Layout>) -> Result<Datum> {
        let items = items.enumerate().map(|(n, item)| self.within(n, item));
        items.collect::<Result<_>>().map(Datum::List)
    }

    fn read(&mut self, layout: &Layout) -> Result<Datum> {
        self.item_start = self.position();
        Ok(match layout {
            Layout::Postcard(kind) => scalar(*kind, kind.take(&mut self.rest)?),
            Layout::Fixed(kind) => scalar(*kind, kind.take_fixed(&mut self.rest)?),
            Layout::Raw(raw, len) => {
                let all = self.rest.len();
                let mut bytes = take_bytes(&mut self.rest, len.unwrap_or(all))?;
                while let (Raw::Text, Some(_), [text @ .., 0]) = (raw, len, bytes) {
                    bytes = text;
                }
                Datum::Text(raw.show(bytes)?)
            }
            Layout::String(capacity) => {
                let text = Type::Str.take(&mut self.rest)?;
                super::encode::ensure_capacity(text.len(), Some(*capacity))?;
                Datum::Text(text)
            }
            Layout::Array(item, len) => self.list((0..*len).map(|_| &**item))?,
            Layout::Vec(item, capacity) => {
                let len = take(&mut self.rest)?;
                super::encode::ensure_capacity(len, *capacity)?;
                self.list((0..len).map(|_| &**item))?
            }
            Layout::Option(item) => match take::<u8>(&mut self.rest)? {
                0 => Datum::None,
                1 => self.read(item)?,
                tag => return Err(anyhow!("an Option starts with 0 or 1, not {tag}")),
            },
            Layout::Tuple(items) => self.list(items.iter())?,
            Layout::Struct(fields) => {
                let fields = fields
                    .iter()
                    .map(|(name, layout)| Ok((name.clone(), self.within(name, layout)?)));
                Datum::Fields(fields.collect::<Result<_>>()?)
            }
            Layout::Enum(variants) => {
                let number: u32 = take(&mut self.rest)?;
                let variant = variants.get(number as usize);
                match variant.with_context(|| format!("the enum has no variant {number}"))? {
                    (name, None) => Datum::Text(name.clone()),
                    (name, Some(content)) => {
                        Datum::Fields(vec![(name.clone(), self.within(name, content)?)])
                    }
                }
            }
        })
    }
}

/// JSON has no number for a float that is not finite.
fn scalar(kind: Type, text: String) -> Datum {
    match (kind, text.as_str()) {
        (Type::Str | Type::Char, _) | (_, "NaN" | "inf" | "-inf") => Datum::Text(text),
        _ => Datum::Literal(text),
    }
}
