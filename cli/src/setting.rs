//! A key with its value, and the limits on both.

use std::path::Path;

use anyhow::{Context, Result, anyhow, ensure};
use norlog::{MAX_KEY_LEN, MAX_VALUE_LEN};

use crate::host::{self, TooLarge};
use crate::text;

const ADVICE: &str = "larger data goes in a file, with `norlog put`";

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Setting {
    pub key: Vec<u8>,
    pub value: Vec<u8>,
    /// 0 stands for none.
    pub schema_version: u16,
}

pub fn check_key(key: &[u8]) -> Result<()> {
    ensure!(
        key.len() <= MAX_KEY_LEN,
        "the key is too long: it takes {} bytes, and the limit is {MAX_KEY_LEN}",
        key.len()
    );
    Ok(())
}

pub fn check_value(value: &[u8]) -> Result<()> {
    ensure!(
        value.len() <= MAX_VALUE_LEN,
        "the value is too long: it takes {} bytes, and the limit is {MAX_VALUE_LEN}; {ADVICE}",
        value.len()
    );
    Ok(())
}

fn read(path: &Path, limit: usize, what: &str) -> Result<Vec<u8>> {
    host::read(path, limit as u32, what).map_err(|error| match error.is::<TooLarge>() {
        true => anyhow!("{error:#}; {ADVICE}"),
        false => error,
    })
}

/// A file's content as a value.
pub fn read_value(path: &Path) -> Result<Vec<u8>> {
    read(path, MAX_VALUE_LEN, "a value")
}

/// A file's content as the text of a typed value.
pub fn read_value_text(path: &Path) -> Result<String> {
    let text = String::from_utf8(read(path, 64 * MAX_VALUE_LEN, "a value's text")?);
    let message = || format!("{}: a typed value must be UTF-8", text::path(path));
    text.ok().with_context(message)
}

/// The message for a value that replaces one of the `old` schema version, and was given none.
pub fn version_lost(old: u16, how_to_keep: &str) -> String {
    format!(
        "its schema version changes from {old} to 0, so firmware that asks for {old} \
         gets OtherSchema; to keep it, {how_to_keep}"
    )
}
