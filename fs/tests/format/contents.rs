//! Everything that a user can read from a volume, and its text form.
//!
//! The text form is frozen with the images. It has one line for each thing, in order. Short data is
//! spelled out, and longer data is given by its length and the CRC-32 that zlib uses.

use std::collections::BTreeMap;
use std::fmt::{self, Display, Formatter};

use crc::{CRC_32_ISO_HDLC, Crc};

const SPELLED_OUT: usize = 32;
const CRC_32: Crc<u32> = Crc::<u32>::new(&CRC_32_ISO_HDLC);

#[derive(Clone, Default)]
pub struct Contents {
    /// Each value with its version.
    pub keys: BTreeMap<Vec<u8>, (u16, Vec<u8>)>,
    pub logs: BTreeMap<String, Log>,
    /// By path. The root is `/`.
    pub entries: BTreeMap<String, Entry>,
}

#[derive(Clone, Default)]
pub struct Log {
    pub max_size: u32,
    pub refuses: bool,
    pub next: u64,
    /// Each record with its timestamp, by sequence number.
    pub records: BTreeMap<u64, (Option<u64>, Vec<u8>)>,
}

#[derive(Clone, Default)]
pub struct Entry {
    /// A directory has none.
    pub content: Option<Vec<u8>>,
    pub attributes: BTreeMap<u8, Vec<u8>>,
}

pub fn join(directory: &str, name: &str) -> String {
    format!("{}/{name}", directory.trim_end_matches('/'))
}

impl Contents {
    /// Names the first line that differs.
    #[track_caller]
    pub fn assert_is(&self, expected: &str) {
        let found = self.to_string();
        for (found, expected) in found.lines().zip(expected.lines()) {
            assert_eq!(found, expected);
        }
        assert_eq!(found.lines().count(), expected.lines().count());
    }
}

impl Display for Contents {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        for (key, (version, value)) in &self.keys {
            let key = key.escape_ascii();
            writeln!(f, "key \"{key}\" version {version} = {}", Data(value))?;
        }
        for (name, log) in &self.logs {
            let when_full = if log.refuses { "refuses" } else { "drops" };
            let (max_size, next) = (log.max_size, log.next);
            writeln!(f, "log {name} {when_full} at {max_size}, next {next}")?;
            for (seq, (time, data)) in &log.records {
                let time = time.map_or(String::new(), |time| format!(" time {time}"));
                writeln!(f, "  record {seq}{time} = {}", Data(data))?;
            }
        }
        for (path, entry) in &self.entries {
            match &entry.content {
                Some(content) => writeln!(f, "file {path} = {}", Data(content))?,
                None => writeln!(f, "directory {path}")?,
            }
            for (number, data) in &entry.attributes {
                writeln!(f, "  attribute {number} = {}", Data(data))?;
            }
        }
        Ok(())
    }
}

struct Data<'a>(&'a [u8]);

impl Display for Data<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self.0.len() {
            0..=SPELLED_OUT => write!(f, "\"{}\"", self.0.escape_ascii()),
            len => write!(f, "{len} bytes, CRC-32 {:08x}", CRC_32.checksum(self.0)),
        }
    }
}
