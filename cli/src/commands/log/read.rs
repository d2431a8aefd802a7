//! `log read`.
//!
//! A record that does not fit the layout is named and shown as hex, and the others are printed all
//! the same.

use std::io::Write;

use anyhow::{Context, Result, ensure};
use norlog::Log;
use serde::Serialize;

use super::table;
use crate::commands::typing::Typing;
use crate::console::{self, Digest, Output};
use crate::contents::{self, Listing, Record, log_name};
use crate::device::Volume;
use crate::image::Source;
use crate::layout::{Datum, Layout};
use crate::{text, units};

#[derive(clap::Args)]
pub struct Read {
    #[command(flatten)]
    source: Source,
    /// The log's name
    name: String,
    /// Print only the newest N records
    #[arg(long, value_name = "N")]
    tail: Option<u64>,
    /// Start at this sequence number
    #[arg(long, value_name = "SEQ")]
    from: Option<u64>,
    /// Print only the records stamped at or after this time, and unstamped ones that follow them
    #[arg(long, value_name = "T")]
    since: Option<u64>,
    /// Print one object a line, with seq, any time, and text or hex; --as fixes which
    #[arg(long)]
    json: bool,
    /// Print a table, with seq, time and a column for each field
    #[arg(long, conflicts_with = "json")]
    csv: bool,
    #[command(flatten)]
    typing: Typing,
}

impl Read {
    pub fn run(self, out: &mut Output) -> Result<()> {
        let mut volume = self.source.open()?;
        self.print(&mut volume, out)
            .with_context(|| log_name(&self.name))
    }

    fn print(&self, volume: &mut Volume, out: &mut Output) -> Result<()> {
        let log = volume.open_log(&self.name)?;
        let layout = self.typing.resolve(|all| Ok(all.log(&self.name)))?;
        let records = self.select(volume, log)?;
        let layout = layout.or_else(|| self.csv.then(|| plain_layout(&records.items)));
        let mut misfits = Digest::default();
        if let Some(layout) = &layout {
            for record in &records.items {
                if let Err(error) = layout.decode(&record.data) {
                    misfits.push(format_args!("record {}: {error:#}", record.seq));
                }
            }
        }
        match &layout {
            Some(layout) if self.csv => {
                table::write(&records.items, layout, !misfits.is_empty(), out)?;
            }
            layout => (records.items.iter())
                .try_for_each(|record| self.write(record, layout.as_ref(), out))?,
        }
        console::note(&misfits);
        records.ensure_whole()?;
        ensure!(
            misfits.is_empty(),
            "the layout does not fit {}",
            units::count(misfits.total(), "record")
        );
        Ok(())
    }

    fn select(&self, volume: &mut Volume, log: Log) -> Result<Listing<Record>> {
        let mut from = self.from.unwrap_or(0);
        if let Some(tail) = self.tail {
            from = from.max(volume.log_info(log)?.next_seq().saturating_sub(tail));
        }
        let Some(since) = self.since else {
            return contents::records(volume, log, from);
        };
        // A device's clock may go back, so no search can skip a record.
        let Listing { mut items, gaps } = contents::records(volume, log, 0)?;
        let mut matches = false;
        items.retain(|record| {
            matches = record.time.map_or(matches, |time| time >= since);
            matches && record.seq >= from
        });
        let first = items.first().map(|record| record.seq);
        let later_gaps = match first.filter(|_| gaps > 0) {
            Some(first) => contents::records(volume, log, first)?.gaps,
            None => 0,
        };
        if gaps > later_gaps {
            console::note("damage hides some records whose times are unknown");
        }
        Ok(Listing {
            items,
            gaps: later_gaps,
        })
    }

    fn write(&self, record: &Record, layout: Option<&Layout>, out: &mut Output) -> Result<()> {
        match layout {
            Some(layout) if self.json => write_json(record, layout, out),
            Some(layout) => {
                let shown = layout.show(&record.data);
                let shown =
                    shown.unwrap_or_else(|_| format!("misfit: {}", hex::encode(&record.data)));
                Ok(writeln!(out, "{}", text::line(shown.as_bytes()))?)
            }
            None if self.json => record.write_json(out),
            None if out.is_terminal() => Ok(writeln!(out, "{}", text::line(&record.data))?),
            None => record.write_line(out),
        }
    }
}

/// One form for a whole column.
fn plain_layout(records: &[Record]) -> Layout {
    let is_prose = |text: &str| !text.contains(|c: char| c.is_control() && !c.is_whitespace());
    let is_text = |record: &Record| str::from_utf8(&record.data).is_ok_and(is_prose);
    match records.iter().all(is_text) {
        true => Layout::TEXT,
        false => Layout::HEX,
    }
}

fn write_json(record: &Record, layout: &Layout, out: &mut Output) -> Result<()> {
    #[derive(Serialize)]
    struct Line {
        seq: u64,
        #[serde(skip_serializing_if = "Option::is_none")]
        time: Option<u64>,
        #[serde(flatten)]
        content: std::collections::BTreeMap<&'static str, Datum>,
    }
    let content = match layout.decode(&record.data) {
        Ok(datum) => (table::heading(layout), datum),
        Err(_) => (table::MISFIT, Datum::Text(hex::encode(&record.data))),
    };
    let line = Line {
        seq: record.seq,
        time: record.time,
        content: [content].into(),
    };
    Ok(writeln!(out, "{}", text::json(&line)?)?)
}
