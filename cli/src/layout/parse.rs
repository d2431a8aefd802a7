//! The text of a layout, which follows Rust's types.
//!
//! A layout that parses is of bounded size, and none of its parts is empty, save a last one that
//! takes the remaining bytes.

use anyhow::{Context, Result, anyhow, bail, ensure};

use super::Layout;
use crate::text::quoted;
use crate::value::{Raw, Type};

const MAX_DEPTH: usize = 32;

/// As many as a spreadsheet has columns.
const MAX_PARTS: usize = 16_384;

const TYPES: &str = "bool, u8 to u128, i8 to i128, u16le to i128le, f32, f64, char, str, \
                     hex, base64 or text";

impl Layout {
    /// Reads a type, or the fields of a struct without its braces.
    pub fn parse(text: &str) -> Result<Self> {
        let mut parser = Parser::new(text);
        let colon = text.find([':', '{', '(', '[', '<']);
        let layout = match colon.is_some_and(|at| text[at..].starts_with(':')) {
            true => parser.fields("")?.checked()?,
            false => parser.layout()?,
        };
        ensure!(
            parser.is_done(),
            "the type {}: {}",
            quoted(text),
            parser.expected("the end")
        );
        Ok(layout)
    }

    fn checked(self) -> Result<Self> {
        let parts = self.parts(true)?;
        ensure!(parts <= MAX_PARTS, "the layout has over {MAX_PARTS} parts");
        Ok(self)
    }

    /// Counts the parts. `last` says that no bytes can follow.
    fn parts(&self, last: bool) -> Result<usize> {
        let in_turn = |items: Vec<&Self>| {
            let mut parts = items.iter().enumerate();
            parts.try_fold(0, |sum: usize, (n, item)| {
                Ok(sum.saturating_add(item.parts(last && n + 1 == items.len())?))
            })
        };
        match self {
            Self::Raw(_, None) if !last => {
                bail!("{self} takes all the remaining bytes; put it last, or write {self}[LENGTH]")
            }
            Self::Array(item, len) => Ok(item.parts(false)?.saturating_mul(*len)),
            Self::Vec(item, _) => item.parts(false),
            Self::Option(item) => item.parts(last),
            Self::Tuple(items) => in_turn(items.iter().collect()),
            Self::Struct(fields) => in_turn(fields.iter().map(|(_, item)| item).collect()),
            Self::Enum(variants) => {
                let mut contents = variants.iter().filter_map(|(_, content)| content.as_ref());
                contents.try_fold(1, |sum: usize, item| {
                    Ok(sum.saturating_add(item.parts(last)?))
                })
            }
            _ => Ok(1),
        }
    }
}

pub(super) struct Parser<'a> {
    /// After an error, this starts at or just after its cause.
    pub rest: &'a str,
    depth: usize,
}

impl<'a> Parser<'a> {
    pub fn new(text: &'a str) -> Self {
        Self {
            rest: text,
            depth: 0,
        }
    }

    /// The text from the next token on.
    fn ahead(&self) -> &'a str {
        let mut rest = self.rest.trim_start();
        while rest.starts_with('#') || rest.starts_with("//") {
            rest = rest.split_once('\n').unwrap_or_default().1.trim_start();
        }
        rest
    }

    pub fn is_done(&self) -> bool {
        self.ahead().is_empty()
    }

    pub fn expected(&mut self, what: &str) -> String {
        match self.ahead().lines().next() {
            Some(found) => {
                self.rest = self.ahead();
                format!("expected {what} at {}", quoted(found))
            }
            None => format!("expected {what} at the end"),
        }
    }

    pub fn eat(&mut self, token: &str) -> bool {
        let rest = self.ahead().strip_prefix(token);
        self.rest = rest.unwrap_or(self.rest);
        rest.is_some()
    }

    pub fn expect(&mut self, token: &str) -> Result<()> {
        ensure!(self.eat(token), self.expected(token));
        Ok(())
    }

    /// One or more characters of a class.
    pub fn run(&mut self, what: &str, class: fn(char) -> bool) -> Result<&'a str> {
        let ahead = self.ahead();
        let rest = ahead.trim_start_matches(class);
        ensure!(rest.len() < ahead.len(), self.expected(what));
        self.rest = rest;
        Ok(&ahead[..ahead.len() - rest.len()])
    }

    pub fn word(&mut self, what: &str) -> Result<&'a str> {
        self.run(what, |c| c.is_alphanumeric() || c == '_')
    }

    fn length(&mut self, close: &str) -> Result<usize> {
        let word = self.word("a length")?;
        let length = word.parse().ok().filter(|n| (1..=1 << 16).contains(n));
        let length = length.with_context(|| format!("{word} is not a length from 1 to 65536"))?;
        self.expect(close)?;
        Ok(length)
    }

    pub fn layout(&mut self) -> Result<Layout> {
        self.nested()?.checked()
    }

    fn nested(&mut self) -> Result<Layout> {
        self.depth += 1;
        ensure!(
            self.depth <= MAX_DEPTH,
            "the layout is over {MAX_DEPTH} levels deep"
        );
        self.eat("&");
        let layout = if self.eat("{") {
            self.fields("}")?
        } else if self.eat("(") {
            self.tuple()?
        } else if self.eat("[") {
            let item = Box::new(self.nested()?);
            if self.eat("]") {
                Layout::Vec(item, None)
            } else {
                self.expect(";")?;
                Layout::Array(item, self.length("]")?)
            }
        } else {
            self.named()?
        };
        self.depth -= 1;
        Ok(layout)
    }

    fn named(&mut self) -> Result<Layout> {
        let word = self.word("a type")?;
        let name = word.to_lowercase();
        if let Some(raw) = Raw::ALL.into_iter().find(|raw| raw.name() == name) {
            let len = self.eat("[").then(|| self.length("]")).transpose()?;
            return Ok(Layout::Raw(raw, len));
        }
        Ok(match name.as_str() {
            "enum" => self.variants()?,
            "string" if self.eat("<") => Layout::String(self.length(">")?),
            "string" => Layout::STR,
            "usize" => Layout::Postcard(Type::U64),
            "isize" => Layout::Postcard(Type::I64),
            "option" => {
                self.expect("<")?;
                let item = Box::new(self.nested()?);
                self.expect(">")?;
                Layout::Option(item)
            }
            "vec" => {
                self.expect("<")?;
                let item = Box::new(self.nested()?);
                let capacity = match self.eat(",") {
                    true => Some(self.length(">")?),
                    false => self.expect(">").map(|()| None)?,
                };
                Layout::Vec(item, capacity)
            }
            _ => match (
                Type::named(&name),
                name.strip_suffix("le").and_then(Type::named),
            ) {
                (Some(kind), _) | (_, Some(kind @ (Type::F32 | Type::F64))) => {
                    Layout::Postcard(kind)
                }
                (_, Some(kind)) if kind.is_number() => Layout::Fixed(kind),
                _ => bail!("unknown type {}; use {TYPES}", quoted(word)),
            },
        })
    }

    /// One or more items with commas between them, up to `close`, or to the end if that is empty.
    fn list<T>(
        &mut self,
        close: &str,
        mut item: impl FnMut(&mut Self) -> Result<T>,
    ) -> Result<Vec<T>> {
        let mut items = Vec::new();
        loop {
            items.push(item(self)?);
            ensure!(items.len() <= MAX_PARTS, "over {MAX_PARTS} items");
            let comma = self.eat(",");
            if (close.is_empty() && self.is_done()) || (!close.is_empty() && self.eat(close)) {
                return Ok(items);
            }
            let end = if close.is_empty() { "the end" } else { close };
            ensure!(comma, self.expected(&format!("a comma or {end}")));
        }
    }

    fn tuple(&mut self) -> Result<Layout> {
        let mut items = self.list(")", Self::nested)?;
        Ok(match items.len() {
            1 => items.remove(0),
            _ => Layout::Tuple(items),
        })
    }

    fn field_name(&mut self) -> Result<String> {
        self.eat("pub ");
        let name = self.word("a field's name")?;
        self.expect(":")?;
        Ok(name.into())
    }

    fn fields(&mut self, close: &str) -> Result<Layout> {
        let fields = self.list(close, |parser| Ok((parser.field_name()?, parser.nested()?)))?;
        distinct(fields).map(Layout::Struct)
    }

    fn variants(&mut self) -> Result<Layout> {
        self.expect("{")?;
        let variants = self.list("}", |parser| {
            let name = parser.word("a variant's name")?.into();
            let has_content = parser.ahead().starts_with(['(', '{']);
            Ok((name, has_content.then(|| parser.nested()).transpose()?))
        })?;
        distinct(variants).map(Layout::Enum)
    }
}

fn distinct<T>(items: Vec<(String, T)>) -> Result<Vec<(String, T)>> {
    let mut names = std::collections::BTreeSet::new();
    match items.iter().find(|(name, _)| !names.insert(name.clone())) {
        Some((name, _)) => Err(anyhow!("the name {name} is repeated")),
        None => Ok(items),
    }
}
