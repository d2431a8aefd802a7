//! A log as CSV: a row for each record, and a column for each field.
//!
//! The layout alone fixes the fields' columns, so that every row has the same ones.

use std::io::Write;

use anyhow::Result;

use crate::contents::Record;
use crate::layout::{Datum, Layout};
use crate::text;
use crate::value::Raw;

/// The column, or the JSON field, for the bytes of a record that does not fit.
pub const MISFIT: &str = "misfit";

/// The name for a record's content as a whole.
pub fn heading(layout: &Layout) -> &'static str {
    match layout {
        Layout::Raw(raw, _) => raw.name(),
        _ => "value",
    }
}

pub fn write(
    records: &[Record],
    layout: &Layout,
    has_misfits: bool,
    out: &mut dyn Write,
) -> Result<()> {
    let mut header = vec!["seq".into(), "time".into()];
    walk(layout, None, "", &mut |path, _, _| {
        header.push(match path {
            "" => heading(layout).into(),
            _ if path.starts_with(char::is_numeric) || ["seq", "time", MISFIT].contains(&path) => {
                format!("value.{path}")
            }
            _ => path.to_owned(),
        });
        Ok(())
    })?;
    header.extend(has_misfits.then(|| MISFIT.into()));
    writeln!(out, "{}", header.join(","))?;
    for record in records {
        let time = record.time.map_or(String::new(), |time| time.to_string());
        let mut row = vec![record.seq.to_string(), time];
        let datum = layout.decode(&record.data).ok();
        walk(layout, datum.as_ref(), "", &mut |_, layout, datum| {
            row.push(cell(layout, datum)?);
            Ok(())
        })?;
        if has_misfits {
            let misfit = || format!("0x{}", hex::encode(&record.data));
            row.push(datum.map_or_else(misfit, |_| String::new()));
        }
        writeln!(out, "{}", row.join(","))?;
    }
    Ok(())
}

type Visit<'a> = dyn FnMut(&str, &Layout, Option<&Datum>) -> Result<()> + 'a;

/// Visits each column of `layout` with its path and its part of `datum`, if that has one.
fn walk(layout: &Layout, datum: Option<&Datum>, path: &str, visit: &mut Visit) -> Result<()> {
    let parts: Vec<(String, &Layout)> = match layout {
        Layout::Option(item) => return walk(item, datum, path, visit),
        Layout::Array(item, len) => (0..*len).map(|n| (n.to_string(), &**item)).collect(),
        Layout::Tuple(items) => (0..).map(|n: u32| n.to_string()).zip(items).collect(),
        Layout::Struct(fields) => fields.iter().map(|(n, item)| (n.clone(), item)).collect(),
        Layout::Enum(variants) => {
            visit(path, layout, datum)?;
            let contents = variants.iter();
            contents
                .filter_map(|(name, content)| Some((name.clone(), content.as_ref()?)))
                .collect()
        }
        _ => return visit(path, layout, datum),
    };
    for (n, (name, layout)) in parts.into_iter().enumerate() {
        let part = match datum {
            Some(Datum::List(items)) => items.get(n),
            Some(Datum::Fields(fields)) => fields.iter().find(|f| f.0 == name).map(|f| &f.1),
            _ => None,
        };
        match path {
            "" => walk(layout, part, &name, visit)?,
            _ => walk(layout, part, &format!("{path}.{name}"), visit)?,
        }
    }
    Ok(())
}

fn cell(layout: &Layout, datum: Option<&Datum>) -> Result<String> {
    Ok(match (layout, datum) {
        (_, None | Some(Datum::None)) => String::new(),
        (_, Some(Datum::Literal(number))) => number.clone(),
        // A spreadsheet would make a number of 0012 or 1e05.
        (Layout::Raw(Raw::Hex, _), Some(Datum::Text(digits))) if !digits.is_empty() => {
            format!("0x{digits}")
        }
        (_, Some(Datum::Text(text))) => text::csv(text),
        (_, Some(Datum::Fields(variant))) => variant.iter().map(|v| text::csv(&v.0)).collect(),
        (_, Some(list)) => text::csv_quoted(text::json(list)?),
    })
}
