//! A file that gives the layouts of a product's keys and logs.
//!
//! A layout that names a schema version is never applied to a value of another.

use std::path::Path;

use anyhow::{Context, Result, bail, ensure};

use super::Layout;
use super::parse::Parser;
use crate::{encoding, host, text};

const MAX_FILE: u32 = 1 << 20;

#[derive(Default)]
pub struct Catalogue(Vec<Entry>);

struct Entry {
    subject: Subject,
    version: Option<u16>,
    layout: Layout,
}

#[derive(PartialEq, Eq)]
struct Subject {
    is_log: bool,
    name: Vec<u8>,
    is_prefix: bool,
}

impl Catalogue {
    pub fn load(path: &Path) -> Result<Self> {
        let bytes = host::read(path, MAX_FILE, "a layout file")?;
        let parse = || Self::parse(&encoding::decode(bytes, None)?);
        parse().with_context(|| text::path(path))
    }

    pub(super) fn parse(text: &str) -> Result<Self> {
        let mut parser = Parser::new(text);
        let mut catalogue = Self::default();
        while !parser.is_done() {
            catalogue.add(&mut parser).with_context(|| {
                let passed = &text[..text.len() - parser.rest.len()];
                format!("line {}", passed.matches('\n').count() + 1)
            })?;
        }
        ensure!(!catalogue.0.is_empty(), "the file holds no layouts");
        Ok(catalogue)
    }

    fn add(&mut self, parser: &mut Parser) -> Result<()> {
        let is_log = match parser.word("key or log")? {
            "key" => false,
            "log" => true,
            other => bail!("expected key or log at {}", text::quoted(other)),
        };
        let name = parser.run("a name", |c| !c.is_whitespace() && c != '=' && c != '@')?;
        let prefix = name.strip_suffix('*');
        let subject = Subject {
            is_log,
            name: text::unescape(prefix.unwrap_or(name).as_bytes())?,
            is_prefix: prefix.is_some(),
        };
        let mut version = None;
        if !is_log && parser.eat("@") {
            let number = parser.word("a schema version")?.parse().ok();
            version = Some(number.context("a schema version is a number up to 65535")?);
        }
        let is_same = |entry: &Entry| entry.subject == subject && entry.version == version;
        ensure!(!self.0.iter().any(is_same), "{name} is repeated");
        parser.expect("=")?;
        self.0.push(Entry {
            subject,
            version,
            layout: parser.layout()?,
        });
        Ok(())
    }

    /// The entries for the name itself, or else those for its longest prefix.
    fn entries(&self, is_log: bool, name: &[u8]) -> Vec<&Entry> {
        let subjects = self.0.iter().map(|entry| &entry.subject);
        let best = subjects
            .filter(|s| s.is_log == is_log && name.starts_with(&s.name))
            .filter(|s| s.is_prefix || s.name == name)
            .max_by_key(|s| (s.name.len(), !s.is_prefix));
        Vec::from_iter(self.0.iter().filter(|entry| Some(&entry.subject) == best))
    }

    pub fn log(&self, name: &str) -> Option<&Layout> {
        Some(&self.entries(true, name.as_bytes()).first()?.layout)
    }

    /// The highest schema version that the key has a layout for.
    pub fn newest_version(&self, key: &[u8]) -> Option<u16> {
        let entries = self.entries(false, key);
        entries.iter().filter_map(|entry| entry.version).max()
    }

    /// It is an error if the key has layouts, but only for other versions.
    pub fn key(&self, key: &[u8], version: u16) -> Result<Option<&Layout>> {
        let entries = self.entries(false, key);
        let find = |version| entries.iter().find(|entry| entry.version == version);
        let found = find(Some(version)).or_else(|| find(None));
        let others = entries.iter().filter_map(|entry| entry.version);
        ensure!(
            found.is_some() || entries.is_empty(),
            "it has no layout for schema version {version}, only for {}",
            Vec::from_iter(others.map(|version| version.to_string())).join(" and ")
        );
        Ok(found.map(|entry| &entry.layout))
    }
}
