//! What the store reports of a volume's damage, in the form that `check` and `repair` print.

use std::fmt;

use norlog::{Damage, Report};
use serde::Serialize;

use crate::text::plain;
use crate::units::count;

/// What to do about a damaged volume. Salvaging comes first, as a repair drops what is partly intact.
pub const ADVICE: &str =
    "`norlog salvage` extracts what is intact, and `norlog repair` makes the volume sound again";

#[derive(Clone, PartialEq, Serialize)]
#[serde(tag = "kind", content = "name", rename_all = "lowercase")]
pub enum Finding {
    Key(String),
    Log(String),
    File(String),
    Index,
    Journal,
    Leak,
    Metadata,
}

impl From<Damage<'_>> for Finding {
    fn from(damage: Damage<'_>) -> Self {
        match damage {
            Damage::Key(key) => Self::Key(plain(key)),
            Damage::Log(name) => Self::Log(plain(name)),
            Damage::File(path) => Self::File(plain(path)),
            Damage::Index => Self::Index,
            Damage::Journal => Self::Journal,
            Damage::Leak => Self::Leak,
            _ => Self::Metadata,
        }
    }
}

#[derive(Serialize)]
pub struct Counts {
    keys: u32,
    logs: u32,
    files: u32,
    directories: u32,
}

impl From<Report> for Counts {
    fn from(report: Report) -> Self {
        Self {
            keys: report.keys(),
            logs: report.logs(),
            files: report.files(),
            directories: report.dirs(),
        }
    }
}

impl fmt::Display for Counts {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (keys, logs) = (count(self.keys, "key"), count(self.logs, "log"));
        let (files, directories) = (
            count(self.files, "file"),
            count(self.directories, "directory"),
        );
        write!(f, "{keys}, {logs}, {files} and {directories}")
    }
}
