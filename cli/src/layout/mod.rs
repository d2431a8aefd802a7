//! Layouts: what the bytes of a value or a log record mean.
//!
//! `parse` reads a layout, `decode` takes bytes to a [`Datum`], `encode` takes text to bytes, and a
//! [`Catalogue`] says which key or log has which layout. Bytes fit a layout only if it accounts for
//! every one of them.

mod catalogue;
mod datum;
mod decode;
mod encode;
mod parse;

use std::fmt;

use crate::value::{Raw, Type};

pub use catalogue::Catalogue;
pub use datum::Datum;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Layout {
    Postcard(Type),
    /// A little-endian integer of its type's full width.
    Fixed(Type),
    /// This many bytes, or all that are left.
    Raw(Raw, Option<usize>),
    /// A `str` of at most this many bytes.
    String(usize),
    Array(Box<Self>, usize),
    /// With its capacity, if it has one.
    Vec(Box<Self>, Option<usize>),
    Option(Box<Self>),
    Tuple(Vec<Self>),
    Struct(Vec<(String, Self)>),
    /// Each variant, with its content if it has any.
    Enum(Vec<(String, Option<Self>)>),
}

impl Layout {
    pub const HEX: Self = Self::Raw(Raw::Hex, None);
    pub const BASE64: Self = Self::Raw(Raw::Base64, None);
    pub const TEXT: Self = Self::Raw(Raw::Text, None);
    pub const STR: Self = Self::Postcard(Type::Str);

    pub fn is_number(&self) -> bool {
        matches!(self, Self::Postcard(kind) | Self::Fixed(kind) if kind.is_number())
    }

    /// Whether every character of a value counts, spaces included.
    pub fn is_text(&self) -> bool {
        matches!(
            self,
            Self::Postcard(Type::Str | Type::Char) | Self::String(_) | Self::Raw(Raw::Text, _)
        )
    }

    /// Whether a value is written as plain text, and not as JSON.
    pub fn is_scalar(&self) -> bool {
        matches!(
            self,
            Self::Postcard(_) | Self::Fixed(_) | Self::Raw(..) | Self::String(_)
        )
    }
}

/// The form that [`Layout::parse`] reads.
impl fmt::Display for Layout {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fn list<T>(items: &[T], show: impl Fn(&T) -> String) -> String {
            Vec::from_iter(items.iter().map(show)).join(", ")
        }
        match self {
            Self::Postcard(kind) => write!(f, "{kind}"),
            Self::Fixed(kind) => write!(f, "{kind}le"),
            Self::Raw(raw, None) => write!(f, "{}", raw.name()),
            Self::Raw(raw, Some(len)) => write!(f, "{}[{len}]", raw.name()),
            Self::String(capacity) => write!(f, "String<{capacity}>"),
            Self::Array(item, len) => write!(f, "[{item}; {len}]"),
            Self::Vec(item, None) => write!(f, "Vec<{item}>"),
            Self::Vec(item, Some(capacity)) => write!(f, "Vec<{item}, {capacity}>"),
            Self::Option(item) => write!(f, "Option<{item}>"),
            Self::Tuple(items) => write!(f, "({})", list(items, Self::to_string)),
            Self::Struct(fields) => {
                let field = |(name, layout): &(String, Self)| format!("{name}: {layout}");
                write!(f, "{{{}}}", list(fields, field))
            }
            Self::Enum(variants) => {
                let variant = |(name, content): &(String, Option<Self>)| match content {
                    None => name.clone(),
                    Some(content @ (Self::Tuple(_) | Self::Struct(_))) => {
                        format!("{name}{content}")
                    }
                    Some(content) => format!("{name}({content})"),
                };
                write!(f, "enum {{{}}}", list(variants, variant))
            }
        }
    }
}

#[cfg(test)]
mod tests;
