//! Taking JSON apart one level at a time. Values stay as they were written, so that no number is
//! rounded twice.

use std::fmt;

use anyhow::{Result, anyhow, ensure};
use serde::de::{Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

/// The error's position counts from the start of the value, and would mislead.
fn without_position(error: serde_json::Error) -> anyhow::Error {
    let message = error.to_string();
    let cause = message.rsplit_once(" at line ");
    anyhow!("{}", cause.map_or(message.as_str(), |(cause, _)| cause))
}

pub fn string(value: &RawValue) -> Result<String> {
    serde_json::from_str(value.get()).map_err(without_position)
}

pub fn items(value: &RawValue) -> Result<Vec<&RawValue>> {
    ensure!(value.get().starts_with('['), "not an array");
    serde_json::from_str(value.get()).map_err(without_position)
}

/// An object's fields in their order, with any that are repeated.
pub fn fields(value: &RawValue) -> Result<Vec<(String, &RawValue)>> {
    ensure!(value.get().starts_with('{'), "not an object");
    value.deserialize_map(Fields).map_err(without_position)
}

struct Fields;

impl<'a> Visitor<'a> for Fields {
    type Value = Vec<(String, &'a RawValue)>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'a>>(self, mut map: A) -> Result<Self::Value, A::Error> {
        std::iter::from_fn(|| map.next_entry().transpose()).collect()
    }
}
