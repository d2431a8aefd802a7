//! The ways to write bytes that are stored as they are, with no length before them.

use anyhow::{Context, Result, anyhow, ensure};
use data_encoding::{BASE64, BASE64_NOPAD};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Raw {
    Hex,
    Base64,
    Text,
}

impl Raw {
    pub const ALL: [Self; 3] = [Self::Hex, Self::Base64, Self::Text];

    pub fn name(self) -> &'static str {
        match self {
            Self::Hex => "hex",
            Self::Base64 => "base64",
            Self::Text => "text",
        }
    }

    pub fn read(self, text: &str) -> Result<Vec<u8>> {
        match self {
            Self::Hex => hex_bytes(text.trim()),
            Self::Base64 => base64_bytes(text),
            Self::Text => Ok(text.into()),
        }
    }

    pub fn show(self, bytes: &[u8]) -> Result<String> {
        match self {
            Self::Hex => Ok(hex::encode(bytes)),
            Self::Base64 => Ok(BASE64.encode(bytes)),
            Self::Text => Ok(str::from_utf8(bytes).ok().context("not UTF-8")?.into()),
        }
    }
}

/// Reads pairs of digits, run together or set apart as in a MAC address or a C array.
pub fn hex_bytes(text: &str) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    ensure!(!text.starts_with('-'), "bytes cannot be negative");
    for group in text.split(|c: char| c.is_whitespace() || ":-,".contains(c)) {
        let prefixed = group.strip_prefix("0x").or(group.strip_prefix("0X"));
        let digits = prefixed.filter(|rest| !rest.is_empty()).unwrap_or(group);
        ensure!(
            digits.bytes().all(|digit| digit.is_ascii_hexdigit()),
            "only the digits 0 to 9 and a to f are allowed"
        );
        bytes.extend(
            hex::decode(digits)
                .ok()
                .context("each byte needs two digits")?,
        );
    }
    Ok(bytes)
}

/// Reads either alphabet, with or without padding and line breaks.
fn base64_bytes(text: &str) -> Result<Vec<u8>> {
    ensure!(
        !text.contains("-----BEGIN"),
        "this is PEM; give the lines between its markers, or store the whole as a file"
    );
    let digits = text.replace(char::is_whitespace, "");
    let digits = digits.replace('-', "+").replace('_', "/");
    let encoding = match digits.ends_with('=') {
        true => BASE64,
        false => BASE64_NOPAD,
    };
    let bytes = encoding.decode(digits.as_bytes());
    bytes.map_err(|error| anyhow!("not base64, or cut short: {error}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn hex_takes_the_usual_separators_but_no_half_bytes() {
        for text in ["02 5E", "02:5e", "02-5e", "0x025e", "0x02, 0x5E"] {
            assert_eq!(Raw::Hex.read(text).unwrap(), [2, 0x5E], "{text}");
        }
        for text in ["2 5e", "25e", "0x", "1E+05", "-12", "zz"] {
            assert!(Raw::Hex.read(text).is_err(), "{text}");
        }
    }

    #[test]
    fn base64_takes_both_alphabets_but_no_part_of_a_byte() {
        for text in ["+/8=", "+/8", "-_8", " +/\n8= "] {
            assert_eq!(Raw::Base64.read(text).unwrap(), [0xFB, 0xFF], "{text}");
        }
        for text in ["A", "+/9", "AA=", "A*AA", "-----BEGIN KEY-----"] {
            assert!(Raw::Base64.read(text).is_err(), "{text}");
        }
    }
}
