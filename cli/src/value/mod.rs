//! Single values: from text to the bytes that firmware reads, and back.
//!
//! The bytes of a [`Type`] are postcard's own, unless they are asked for at a fixed width.

mod number;
mod raw;

use std::fmt;

use anyhow::{Context, Result, anyhow, bail};
use serde::Serialize;
use serde::de::DeserializeOwned;

use number::float;

pub use number::{Decimal, Notation, decimal_mark, integer};
pub use raw::{Raw, hex_bytes};

const TOO_FEW: &str = "too few bytes are left";

/// Lists the integer types once.
macro_rules! types {
    ($($name:ident $int:ty),*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Type { Bool, F32, F64, Char, Str, $($name),* }

        impl Type {
            const ALL: &[Self] =
                &[Self::Bool, Self::F32, Self::F64, Self::Char, Self::Str, $(Self::$name),*];

            fn name(self) -> &'static str {
                match self {
                    Self::Bool => "bool",
                    Self::F32 => "f32",
                    Self::F64 => "f64",
                    Self::Char => "char",
                    Self::Str => "str",
                    $(Self::$name => stringify!($int),)*
                }
            }

            /// The bytes to store for `text`. Spaces around it count only in a `str` or a `char`.
            pub fn encode(self, text: &str, notation: Notation) -> Result<Vec<u8>> {
                let trimmed = text.trim();
                match self {
                    Self::Bool => postcard_bytes(boolean(trimmed)?),
                    Self::F32 => postcard_bytes(float::<f32>(trimmed, notation)?),
                    Self::F64 => postcard_bytes(float::<f64>(trimmed, notation)?),
                    Self::Char => postcard_bytes(character(text)?),
                    Self::Str => postcard_bytes(text),
                    $(Self::$name => {
                        postcard_bytes(integer(trimmed, notation, <$int>::MIN..=<$int>::MAX)?)
                    })*
                }
            }

            /// As [`encode`](Self::encode), with an integer little-endian and at its full width.
            pub fn encode_fixed(self, text: &str, notation: Notation) -> Result<Vec<u8>> {
                match self {
                    $(Self::$name => {
                        let number = integer(text.trim(), notation, <$int>::MIN..=<$int>::MAX)?;
                        Ok(number.to_le_bytes().to_vec())
                    })*
                    _ => self.encode(text, notation),
                }
            }

            /// Takes one value from the front of `bytes`, as text that `encode` reads.
            pub fn take(self, bytes: &mut &[u8]) -> Result<String> {
                Ok(match self {
                    Self::Bool => take::<bool>(bytes)?.to_string(),
                    Self::F32 => take::<f32>(bytes)?.to_string(),
                    Self::F64 => take::<f64>(bytes)?.to_string(),
                    Self::Char => character(&take::<String>(bytes)?)?.to_string(),
                    Self::Str => take(bytes)?,
                    $(Self::$name => take::<$int>(bytes)?.to_string(),)*
                })
            }

            /// As [`take`](Self::take), for what `encode_fixed` wrote.
            pub fn take_fixed(self, bytes: &mut &[u8]) -> Result<String> {
                match self {
                    $(Self::$name => {
                        let bytes = take_bytes(bytes, size_of::<$int>())?;
                        Ok(<$int>::from_le_bytes(bytes.try_into()?).to_string())
                    })*
                    _ => self.take(bytes),
                }
            }
        }
    };
}

types!(U8 u8, U16 u16, U32 u32, U64 u64, U128 u128, I8 i8, I16 i16, I32 i32, I64 i64, I128 i128);

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl Type {
    /// The type with this name, in any letter case.
    pub fn named(name: &str) -> Option<Self> {
        let mut all = Self::ALL.iter().copied();
        all.find(|kind| kind.name().eq_ignore_ascii_case(name))
    }

    pub fn is_number(self) -> bool {
        !matches!(self, Self::Bool | Self::Char | Self::Str)
    }
}

pub fn postcard_bytes(value: impl Serialize) -> Result<Vec<u8>> {
    postcard::to_allocvec(&value).map_err(anyhow::Error::msg)
}

/// Takes one postcard value from the front of `bytes`.
pub fn take<T: DeserializeOwned>(bytes: &mut &[u8]) -> Result<T> {
    use postcard::Error;
    let (value, rest) = postcard::take_from_bytes(bytes).map_err(|error| match error {
        Error::DeserializeUnexpectedEnd => anyhow!(TOO_FEW),
        Error::DeserializeBadVarint => anyhow!("the number is too large for its type"),
        Error::DeserializeBadBool => anyhow!("a bool is 0 or 1"),
        Error::DeserializeBadUtf8 => anyhow!("not UTF-8"),
        other => anyhow!("{other}"),
    })?;
    *bytes = rest;
    Ok(value)
}

pub fn take_bytes<'a>(bytes: &mut &'a [u8], len: usize) -> Result<&'a [u8]> {
    bytes.split_off(..len).context(TOO_FEW)
}

fn character(text: &str) -> Result<char> {
    text.parse().ok().context("not one character")
}

/// Spreadsheets save booleans in their user's language.
fn boolean(text: &str) -> Result<bool> {
    match text.to_lowercase().as_str() {
        "true" | "1" | "yes" | "on" | "wahr" | "vrai" | "verdadero" => Ok(true),
        "false" | "0" | "no" | "off" | "falsch" | "faux" | "falso" => Ok(false),
        _ => bail!("write true or false"),
    }
}
