//! `set`, `get`, `del` and `keys`.

use std::ffi::{OsStr, OsString};
use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use norlog::{MAX_KEY_LEN, MAX_VALUE_LEN};

use crate::console::Output;
use crate::contents::{self, key_name};
use crate::image::{Source, Target};
use crate::value::{Notation, Type};
use crate::{host, text};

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
        ensure!(
            key.len() <= MAX_KEY_LEN,
            "the key is too long: it takes {} bytes, and the limit is {MAX_KEY_LEN}",
            key.len()
        );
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
    /// Encode the value as the firmware's typed API reads it; hex gives raw bytes
    #[arg(long = "as", value_name = "TYPE", ignore_case = true)]
    kind: Option<Type>,
    /// The schema version to store with the value; 0 is none
    #[arg(long, value_name = "N", default_value = "0")]
    schema_version: u16,
    #[command(flatten)]
    spelling: Spelling,
}

impl Set {
    pub fn run(self) -> Result<()> {
        let key = self.spelling.bytes(&self.key)?;
        let value = self.value().with_context(|| key_name(&key))?;
        self.target.change(|volume| {
            let stored = volume.put_versioned(&key, self.schema_version, &value);
            stored.with_context(|| key_name(&key))
        })
    }

    fn value(&self) -> Result<Vec<u8>> {
        let limit = MAX_VALUE_LEN as u32;
        let mut value = match (&self.file, self.kind) {
            (Some(file), None) => host::read(file, limit, "a value")?,
            (Some(file), Some(_)) => host::read(file, 8 * limit, "a value's text")?,
            (None, _) => self.value.clone().unwrap_or_default().into_encoded_bytes(),
        };
        if let Some(kind) = self.kind {
            let text = str::from_utf8(&value).context("a typed value must be UTF-8")?;
            value = kind.encode(text, Notation::Usual)?;
        }
        ensure!(
            value.len() <= MAX_VALUE_LEN,
            "the value is too long: it takes {} bytes, and the limit is {limit}",
            value.len()
        );
        Ok(value)
    }
}

#[derive(clap::Args)]
pub struct Get {
    #[command(flatten)]
    source: Source,
    /// The key
    key: OsString,
    /// Decode the value as the firmware's typed API wrote it; hex shows raw bytes
    #[arg(long = "as", value_name = "TYPE", ignore_case = true)]
    kind: Option<Type>,
    #[command(flatten)]
    spelling: Spelling,
}

impl Get {
    pub fn run(self, out: &mut Output) -> Result<()> {
        let key = self.spelling.bytes(&self.key)?;
        let mut volume = self.source.open()?;
        let value = contents::setting(&mut volume, &key)?.value;
        let Some(kind) = self.kind else {
            return Ok(out.write_all(&value)?);
        };
        let mut shown = kind.decode(&value).with_context(|| key_name(&key))?;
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
