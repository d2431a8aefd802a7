//! The parts of a file or a log that damage has taken.

use std::fs::File;
use std::io::{self, Seek, Write};
use std::ops::Range;

use anyhow::Result;
use embedded_io::SeekFrom;
use norlog::OpenOptions;

use crate::contents::{Node, Record};
use crate::device::Volume;

/// A damaged file is read in steps well below the size of a checksummed chunk.
const STEP: u32 = 32;

/// The numbers in `all` that none of `records` has, such as "3" and "7 to 9".
pub fn missing_numbers(all: Range<u64>, records: &[Record]) -> Vec<String> {
    let (mut missing, mut next) = (Vec::new(), all.start);
    for seq in records.iter().map(|record| record.seq).chain([all.end]) {
        match seq.saturating_sub(next) {
            0 => {}
            1 => missing.push(next.to_string()),
            _ => missing.push(format!("{next} to {}", seq - 1)),
        }
        next = seq.saturating_add(1);
    }
    missing
}

/// Copies what can be read of a file, and returns the ranges that cannot.
pub fn copy_around_damage(
    volume: &mut Volume,
    node: &Node,
    mut out: File,
) -> Result<Vec<Range<u32>>> {
    out.set_len(node.size.into())?;
    let mut holes: Vec<Range<u32>> = Vec::new();
    let mut file = volume.open(&node.path(), OpenOptions::new().read()).ok();
    let mut buffer = [0; STEP as usize];
    let mut at = 0;
    while at < node.size {
        let read = file.as_mut().and_then(|file| {
            let mut io = volume.file(file);
            io.seek(SeekFrom::Start(at.into())).ok()?;
            io.read(&mut buffer).ok().filter(|&len| len > 0)
        });
        let end = node
            .size
            .min(at.saturating_add(read.map_or(STEP, |len| len as u32)));
        match (read, holes.last_mut()) {
            (Some(len), _) => {
                out.seek(io::SeekFrom::Start(at.into()))?;
                out.write_all(&buffer[..len])?;
            }
            (None, Some(hole)) if hole.end == at => hole.end = end,
            (None, _) => holes.push(at..end),
        }
        at = end;
    }
    Ok(holes)
}
