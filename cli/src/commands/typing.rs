//! The options that say what a value or a record holds.

use std::path::PathBuf;

use anyhow::{Context, Result};

use crate::layout::{Catalogue, Layout};
use crate::text;

#[derive(clap::Args)]
pub struct Typing {
    /// Its type, such as u32, str, hex or text, or its fields, such as 'temp: i16le, rh: u8'
    #[arg(long = "as", value_name = "TYPE", value_parser = parse)]
    kind: Option<Layout>,
    /// Look its type up in a layout file
    #[arg(long, value_name = "FILE", conflicts_with = "kind")]
    layouts: Option<PathBuf>,
}

fn parse(text: &str) -> Result<Layout, String> {
    Layout::parse(text).map_err(|error| format!("{error:#}"))
}

impl Typing {
    /// The layout that was given, or the one that `find` takes from the file, or none if neither
    /// option is.
    pub fn resolve(
        &self,
        find: impl FnOnce(&Catalogue) -> Result<Option<&Layout>>,
    ) -> Result<Option<Layout>> {
        let Some(path) = &self.layouts else {
            return Ok(self.kind.clone());
        };
        let catalogue = Catalogue::load(path)?;
        let found = find(&catalogue)?.cloned();
        let found = found.with_context(|| format!("{} has no layout for it", text::path(path)))?;
        Ok(Some(found))
    }
}
