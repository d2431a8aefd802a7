//! Typed values: from text to the bytes that firmware reads, and back.
//!
//! The bytes are postcard's own, and a value decodes only if it is exactly those bytes.

mod number;

use std::fmt;

use anyhow::{Context, Result, anyhow, bail, ensure};
use clap::ValueEnum;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::text::quoted;
use crate::units;
use number::float;

pub use number::{Decimal, Notation, decimal_mark, integer};

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Type {
    Bool,
    U8,
    U16,
    U32,
    U64,
    I8,
    I16,
    I32,
    I64,
    F32,
    F64,
    Str,
    Hex,
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&format!("{self:?}").to_lowercase())
    }
}

impl Type {
    /// The type with this name, in any letter case.
    pub fn named(name: &str) -> Result<Self> {
        Self::from_str(name.trim(), true).map_err(|_| {
            let known: Vec<_> = Self::value_variants().iter().map(Self::to_string).collect();
            anyhow!("unknown type {}; use {}", quoted(name), known.join(", "))
        })
    }

    pub fn is_number(self) -> bool {
        !matches!(self, Self::Bool | Self::Str | Self::Hex)
    }

    /// The bytes to store for `text`. Spaces around it count only in a `str`.
    pub fn encode(self, text: &str, notation: Notation) -> Result<Vec<u8>> {
        let trimmed = text.trim();
        let encode = || match self {
            Self::Bool => bytes(boolean(trimmed)?),
            Self::U8 => bytes(integer(trimmed, notation, u8::MIN..=u8::MAX)?),
            Self::U16 => bytes(integer(trimmed, notation, u16::MIN..=u16::MAX)?),
            Self::U32 => bytes(integer(trimmed, notation, u32::MIN..=u32::MAX)?),
            Self::U64 => bytes(integer(trimmed, notation, u64::MIN..=u64::MAX)?),
            Self::I8 => bytes(integer(trimmed, notation, i8::MIN..=i8::MAX)?),
            Self::I16 => bytes(integer(trimmed, notation, i16::MIN..=i16::MAX)?),
            Self::I32 => bytes(integer(trimmed, notation, i32::MIN..=i32::MAX)?),
            Self::I64 => bytes(integer(trimmed, notation, i64::MIN..=i64::MAX)?),
            Self::F32 => bytes(float::<f32>(trimmed, notation)?),
            Self::F64 => bytes(float::<f64>(trimmed, notation)?),
            Self::Str => bytes(text),
            Self::Hex => hex_bytes(trimmed),
        };
        encode().with_context(|| format!("{} as {self}", quoted(text)))
    }

    /// The text for stored bytes, in a form that [`encode`](Self::encode) reads.
    pub fn decode(self, stored: &[u8]) -> Result<String> {
        let text = match self {
            Self::Bool => shown::<bool>(stored),
            Self::U8 => shown::<u8>(stored),
            Self::U16 => shown::<u16>(stored),
            Self::U32 => shown::<u32>(stored),
            Self::U64 => shown::<u64>(stored),
            Self::I8 => shown::<i8>(stored),
            Self::I16 => shown::<i16>(stored),
            Self::I32 => shown::<i32>(stored),
            Self::I64 => shown::<i64>(stored),
            Self::F32 => shown::<f32>(stored),
            Self::F64 => shown::<f64>(stored),
            Self::Str => shown::<String>(stored),
            Self::Hex => Some(hex::encode(stored)),
        };
        text.with_context(|| {
            let size = units::count(stored.len() as u64, "byte");
            format!("the value ({size}) is not of type {self}; --as hex shows it")
        })
    }
}

fn bytes(value: impl Serialize) -> Result<Vec<u8>> {
    postcard::to_allocvec(&value).map_err(anyhow::Error::msg)
}

fn shown<T: DeserializeOwned + ToString>(stored: &[u8]) -> Option<String> {
    let (value, rest) = postcard::take_from_bytes::<T>(stored).ok()?;
    rest.is_empty().then(|| value.to_string())
}

/// Spreadsheets save booleans in their user's language.
fn boolean(text: &str) -> Result<bool> {
    match text.to_lowercase().as_str() {
        "true" | "1" | "yes" | "on" | "wahr" | "vrai" | "verdadero" => Ok(true),
        "false" | "0" | "no" | "off" | "falsch" | "faux" | "falso" => Ok(false),
        _ => bail!("write true or false"),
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

#[cfg(test)]
mod tests {
    use super::*;

    fn encode(kind: Type, text: &str) -> Result<Vec<u8>> {
        kind.encode(text, Notation::Usual)
    }

    #[test]
    fn values_have_postcards_wire_format() {
        for (kind, text, stored) in [
            (Type::Bool, "true", &[1][..]),
            (Type::U8, "200", &[200]),
            (Type::U32, "115200", &[0x80, 0x84, 0x07]),
            (Type::I8, "-1", &[0xFF]),
            (Type::I16, "-12", &[23]),
            (Type::F32, "1.25", &[0, 0, 0xA0, 0x3F]),
            (Type::Str, "007", b"\x03007"),
            (Type::Hex, "02005e", &[2, 0, 0x5E]),
        ] {
            assert_eq!(encode(kind, text).unwrap(), stored);
            assert_eq!(kind.decode(stored).unwrap(), text);
        }
    }

    #[test]
    fn bytes_left_over_or_missing_do_not_decode() {
        assert!(Type::U8.decode(&[1, 2]).is_err());
        assert!(Type::F32.decode(&[1, 2]).is_err());
        assert!(Type::Bool.decode(&[2]).is_err());
    }

    #[test]
    fn hex_takes_the_usual_separators_but_no_half_bytes() {
        for text in ["02 5E", "02:5e", "02-5e", "0x025e", "0x02, 0x5E"] {
            assert_eq!(encode(Type::Hex, text).unwrap(), [2, 0x5E], "{text}");
        }
        for text in ["2 5e", "25e", "0x", "1E+05", "-12", "zz"] {
            assert!(encode(Type::Hex, text).is_err(), "{text}");
        }
    }
}
