//! The rows of a sheet for ESP-IDF's NVS partition generator.
//!
//! Numbers and strings become typed values, as in any other sheet, and the rest raw bytes.

use anyhow::{Context, Result, bail, ensure};

use super::files::Home;
use crate::layout::Layout;
use crate::setting;
use crate::text::{self, quoted};
use crate::value::{Notation, Type};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum RowType {
    Namespace,
    Data,
    File,
}

impl RowType {
    pub fn named(name: &str) -> Option<Self> {
        let all = [
            ("namespace", Self::Namespace),
            ("data", Self::Data),
            ("file", Self::File),
        ];
        let found = all
            .iter()
            .find(|(known, _)| known.eq_ignore_ascii_case(name));
        found.map(|&(_, row_type)| row_type)
    }
}

pub fn layout(encoding: &str) -> Result<Layout> {
    Ok(match encoding.to_ascii_lowercase().as_str() {
        "string" => Layout::STR,
        "hex2bin" => Layout::HEX,
        "base64" => Layout::BASE64,
        "binary" => Layout::TEXT,
        "" => bail!("the encoding is missing"),
        name => match Type::named(name).filter(|kind| kind.is_number()) {
            Some(kind) => Layout::Postcard(kind),
            None => bail!(
                "unknown encoding {}; use u8 to u64, i8 to i64, string, hex2bin, base64 or binary",
                quoted(encoding)
            ),
        },
    })
}

/// The value of a `file` row. ESP-IDF takes its path from the current folder.
pub fn file_value(name: &str, layout: &Layout, home: Home) -> Result<Vec<u8>> {
    ensure!(
        !layout.is_number(),
        "a file's encoding is string, hex2bin, base64 or binary"
    );
    let path = home.find_here_too(name)?;
    if *layout == Layout::TEXT {
        return setting::read_value(&path);
    }
    let content = setting::read_value_text(&path)?;
    let encoded = layout.encode(&content, Notation::Usual);
    encoded.with_context(|| text::path(&path))
}
