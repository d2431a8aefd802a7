//! What a sheet's type says to do with a value.

use anyhow::Result;

use super::files::Home;
use crate::layout::Layout;
use crate::setting;
use crate::value::Notation;

pub enum Kind {
    Value(Layout),
    /// The cell is a path, and the value is the file's content.
    File,
}

impl Kind {
    pub fn named(name: &str) -> Result<Self> {
        match name.trim().eq_ignore_ascii_case("file") {
            true => Ok(Self::File),
            false => Layout::parse(name).map(Self::Value),
        }
    }

    pub fn layout(&self) -> Option<&Layout> {
        match self {
            Self::Value(layout) => Some(layout),
            Self::File => None,
        }
    }

    pub fn is_number(&self) -> bool {
        self.layout().is_some_and(Layout::is_number)
    }

    pub fn encode(&self, value: &str, notation: Notation, home: Home) -> Result<Vec<u8>> {
        match self {
            Self::Value(layout) => layout.encode(value, notation),
            Self::File => setting::read_value(&home.find(value)?),
        }
    }
}
