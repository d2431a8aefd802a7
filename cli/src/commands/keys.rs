//! `set`, `get`, `del` and `keys`.

use std::ffi::{OsStr, OsString};
use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context, Result, anyhow, ensure};

use super::typing::Typing;
use crate::console::{self, Output};
use crate::contents::{self, key_name};
use crate::image::{Source, Target};
use crate::value::Notation;
use crate::{setting, text, units, writing};

#[derive(clap::Args)]
struct Spelling {
    /// Read \xNN in the key as one byte, as `keys` prints it
    #[arg(long, short)]
    escaped: bool,
}

impl Spelling {
    fn bytes(&self, key: &OsStr) -> Result<Vec<u8>> {
        let key = match self.escaped {
            true => text::unescape(key.as_encoded_bytes())?,
            false => key.as_encoded_bytes().to_vec(),
        };
        setting::check_key(&key)?;
        Ok(key)
    }
}

#[derive(clap::Args)]
pub struct Set {
    #[command(flatten)]
    target: Target,
    /// Up to 64 bytes
    key: OsString,
    /// Up to 2,048 bytes
    #[arg(required_unless_present = "file", allow_negative_numbers = true)]
    value: Option<OsString>,
    /// Take the value from a file, or from standard input for -
    #[arg(long, value_name = "F", conflicts_with = "value")]
    file: Option<PathBuf>,
    #[command(flatten)]
    typing: Typing,
    /// The schema version to store with the value [default: its layout's, or 0, which is none]
    #[arg(long, value_name = "N")]
    schema_version: Option<u16>,
    #[command(flatten)]
    spelling: Spelling,
}

impl Set {
    pub fn run(self) -> Result<()> {
        let key = self.spelling.bytes(&self.key)?;
        let (value, version) = self.value(&key).with_context(|| key_name(&key))?;
        let mut old = 0;
        self.target.change(|volume| {
            old = writing::schema_version(volume, &key);
            let stored = volume.put_versioned(&key, version.unwrap_or(0), &value);
            stored.with_context(|| key_name(&key))
        })?;
        if old != 0 && version.is_none() {
            let lost = setting::version_lost(old, &format!("pass --schema-version {old}"));
            console::note(format!("{}: {lost}", key_name(&key)));
        }
        Ok(())
    }

    /// The bytes to store, and their schema version if one is given.
    fn value(&self, key: &[u8]) -> Result<(Vec<u8>, Option<u16>)> {
        let mut version = self.schema_version;
        let layout = self.typing.resolve(|all| {
            version = version.or(all.newest_version(key));
            all.key(key, version.unwrap_or(0))
        })?;
        let given = self.value.clone().unwrap_or_default();
        let value = match (&self.file, layout) {
            (Some(file), None) => setting::read_value(file)?,
            (None, None) => given.into_encoded_bytes(),
            (Some(file), Some(layout)) => {
                layout.encode(&setting::read_value_text(file)?, Notation::Usual)?
            }
            (None, Some(layout)) => {
                let text = given.to_str().context("a typed value must be UTF-8")?;
                layout.encode(text, Notation::Usual)?
            }
        };
        setting::check_value(&value)?;
        Ok((value, version))
    }
}

#[derive(clap::Args)]
pub struct Get {
    #[command(flatten)]
    source: Source,
    /// The key
    key: OsString,
    #[command(flatten)]
    typing: Typing,
    #[command(flatten)]
    spelling: Spelling,
}

impl Get {
    pub fn run(self, out: &mut Output) -> Result<()> {
        let key = self.spelling.bytes(&self.key)?;
        let mut volume = self.source.open()?;
        let stored = contents::setting(&mut volume, &key)?;
        let layout = self
            .typing
            .resolve(|all| all.key(&key, stored.schema_version));
        let Some(layout) = layout.with_context(|| key_name(&key))? else {
            return Ok(out.write_all(&stored.value)?);
        };
        let mut shown = layout.show(&stored.value).map_err(|error| {
            let (key, size) = (
                key_name(&key),
                units::count(stored.value.len() as u64, "byte"),
            );
            anyhow!("{key}: the value ({size}) is not of type {layout}: {error}; --as hex shows it")
        })?;
        if out.is_terminal() {
            shown = text::line(shown.as_bytes());
        }
        Ok(writeln!(out, "{shown}")?)
    }
}

#[derive(clap::Args)]
pub struct Del {
    #[command(flatten)]
    target: Target,
    /// The key
    key: OsString,
    #[command(flatten)]
    spelling: Spelling,
}

impl Del {
    pub fn run(self) -> Result<()> {
        let key = self.spelling.bytes(&self.key)?;
        self.target.change(|volume| {
            let existed = volume.delete(&key).with_context(|| key_name(&key))?;
            ensure!(existed, "{}: not found", key_name(&key));
            Ok(())
        })
    }
}

#[derive(clap::Args)]
pub struct List {
    #[command(flatten)]
    source: Source,
    /// List only the keys that start with this
    prefix: Option<OsString>,
    #[command(flatten)]
    spelling: Spelling,
}

impl List {
    pub fn run(self, out: &mut Output) -> Result<()> {
        let prefix = self.spelling.bytes(&self.prefix.unwrap_or_default())?;
        let mut volume = self.source.open()?;
        let keys = contents::keys(&mut volume, &prefix)?;
        for key in &keys.items {
            writeln!(out, "{}", text::plain(key))?;
        }
        keys.ensure_whole()
    }
}
