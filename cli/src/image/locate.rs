//! Finding the volume in a file, or saying what is there instead.
//!
//! Sectors carry labels that give their volume's geometry and their own place in it, so any one
//! of them locates the volume.

use std::collections::BTreeMap;

use anyhow::{Result, bail, ensure};
use norlog::{FORMAT_VERSION, Label};

use super::Partition;
use crate::device::{Geometry, SMALLEST_SECTOR, Units};
use crate::units;

/// How many other volumes a message names.
const MAX_HINTS: usize = 8;

/// The newest label of each volume, by the volume's start. That is negative if the file begins
/// inside the volume.
fn volumes(file: &[u8], alignment: u32) -> BTreeMap<i64, Label> {
    let mut volumes = BTreeMap::<i64, Label>::new();
    for at in (alignment as usize..file.len()).step_by(SMALLEST_SECTOR as usize) {
        if let Some(label) = norlog::probe(&file[at..]) {
            let start = at as i64 - i64::from(label.offset());
            let newest = volumes.entry(start).or_insert(label);
            if label.sequence() > newest.sequence() {
                *newest = label;
            }
        }
    }
    volumes
}

pub fn find(file: &[u8], offset: u32, size: Option<u32>) -> Result<Partition> {
    let Some(label) = volumes(file, offset % SMALLEST_SECTOR).remove(&offset.into()) else {
        bail!(absence(file, offset, size));
    };
    ensure!(
        label.version() <= FORMAT_VERSION,
        "the volume has the newer format {}, and this tool knows format {FORMAT_VERSION}",
        label.version()
    );
    let units = Units {
        write_size: label.write_size(),
        erase_size: label.sector_size(),
    };
    let geometry = Geometry::new(label.volume_size(), units)?;
    if let Some(size) = size.filter(|&size| size != geometry.size()) {
        bail!(
            "the volume at offset {offset:#x} has a size of {}, not {}",
            units::size(geometry.size()),
            units::size(size)
        );
    }
    Ok(Partition {
        offset,
        geometry,
        version: label.version(),
    })
}

pub fn ensure_whole(file: &[u8], partition: Partition) -> Result<()> {
    let range = partition.range();
    ensure!(
        range.end <= file.len(),
        "truncated: the volume has {}, and the file holds only {} of it; \
         `norlog salvage` extracts what is intact",
        units::size(partition.geometry.size()),
        units::size(file.len().saturating_sub(range.start) as u64)
    );
    Ok(())
}

/// Says what is at `offset`, and where in the file volumes are.
fn absence(file: &[u8], offset: u32, size: Option<u32>) -> String {
    let mut others = volumes(file, 0);
    let offset = offset as usize;
    let is_inside = others.iter().any(|(&start, label)| {
        (start..start + i64::from(label.volume_size())).contains(&(offset as i64))
    });
    let next_volume = others
        .range(offset as i64..)
        .next()
        .map(|(&at, _)| at as usize);
    let ends = [size.map(|size| offset + size as usize), next_volume];
    let end = ends.into_iter().flatten().fold(file.len(), usize::min);
    let found = match file.get(offset..end) {
        _ if file.is_empty() => "the file is empty".into(),
        _ if offset >= file.len() => format!(
            "the file ends before that, after {}; is it truncated?",
            units::size(file.len() as u64)
        ),
        _ if is_inside => "that is the middle of one".into(),
        region => describe(region.unwrap_or_default(), offset),
    };
    let mut message = format!("no norlog volume at offset {offset:#x}: {found}");
    while others.len() > MAX_HINTS {
        others.pop_last();
    }
    for (start, label) in others {
        let size = units::size(label.volume_size());
        message += &match start {
            0.. => {
                format!("\na norlog volume of {size} is at {start:#x}: pass --offset {start:#x}")
            }
            _ => format!(
                "\nthe file is truncated: it lacks the first {} of a norlog volume of {size}",
                units::size(start.unsigned_abs())
            ),
        };
    }
    message
}

fn describe(region: &[u8], offset: usize) -> String {
    let littlefs = region.chunks(128).position(|block| {
        // Its superblock's magic, in versions 2 and 1.
        [8, 40]
            .iter()
            .any(|&at| block.get(at..at + 8) == Some(b"littlefs"))
    });
    let is_intel_hex = region.starts_with(b":")
        && region
            .get(1..11)
            .is_some_and(|digits| digits.iter().all(u8::is_ascii_hexdigit));
    let found = if region.iter().all(|&byte| byte == 0xFF) {
        "blank flash (all FFh), not formatted".into()
    } else if region.iter().all(|&byte| byte == 0) {
        "only zeros, not formatted; did the programmer reach the chip?".into()
    } else if let Some(block) = littlefs {
        format!("a littlefs superblock is at {:#x}", offset + block * 128)
    } else if is_intel_hex {
        return "this is Intel HEX; convert it to a raw binary image first".into();
    } else {
        "unknown data: not formatted, or damaged beyond recognition".to_owned()
    };
    if region.len().is_multiple_of(SMALLEST_SECTOR as usize) {
        return found;
    }
    let size = units::size(region.len() as u64);
    format!("{found}\n{size} is not a whole number of sectors; is the file truncated?")
}
