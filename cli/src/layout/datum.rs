//! A decoded value. Its JSON is what serde_json makes of the firmware's own type.

use serde::ser::{Error, Serialize, Serializer};
use serde_json::value::RawValue;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Datum {
    /// A number or a boolean. It stays text, so that no float is rounded twice.
    Literal(String),
    Text(String),
    None,
    List(Vec<Self>),
    /// A struct, or the one variant of an enum with its content.
    Fields(Vec<(String, Self)>),
}

impl Serialize for Datum {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Literal(text) => {
                let raw = RawValue::from_string(text.clone()).map_err(S::Error::custom)?;
                raw.serialize(serializer)
            }
            Self::Text(text) => serializer.serialize_str(text),
            Self::None => serializer.serialize_none(),
            Self::List(items) => serializer.collect_seq(items),
            Self::Fields(fields) => serializer.collect_map(fields.iter().map(|(k, v)| (k, v))),
        }
    }
}
