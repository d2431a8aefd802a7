//! Finding the volume in a file, or saying what is there instead.
//!
//! Sectors carry labels that give their volume's geometry and their own place in it, so any one
//! of them locates the volume.

use std::collections::BTreeMap;

use anyhow::{Result, bail, ensure};
use norlog::{FORMAT_VERSION, Label};

use super::Partition;
use super::label::{self, NAME, NAME_AT};
use crate::device::{Geometry, MAX_VOLUME, SMALLEST_SECTOR, Units};
use crate::{foreign, units};

/// How many other volumes a message names.
pub const MAX_HINTS: usize = 8;

/// The newest label of each volume, by the volume's start. That is negative if the file begins
/// inside the volume.
type Volumes = BTreeMap<i64, Label>;

fn note_label(volumes: &mut Volumes, at: i64, label: Label) {
    let newest = volumes
        .entry(at - i64::from(label.offset()))
        .or_insert(label);
    if label.sequence() > newest.sequence() {
        *newest = label;
    }
}

fn labels(file: &[u8], alignment: u32) -> impl Iterator<Item = (i64, Label)> {
    let places = (alignment as usize..file.len()).step_by(SMALLEST_SECTOR as usize);
    places.filter_map(|at| Some((at as i64, norlog::probe(&file[at..])?)))
}

fn volumes(file: &[u8], alignment: u32) -> Volumes {
    let mut volumes = Volumes::new();
    labels(file, alignment).for_each(|(at, label)| note_label(&mut volumes, at, label));
    volumes
}

pub fn has_label(file: &[u8]) -> bool {
    labels(file, 0).next().is_some()
}

/// The volumes in these pieces of flash, each of which starts on a multiple of 4 KiB. On flash with
/// smaller pages, a volume need not.
pub fn anywhere<'a>(pieces: impl Iterator<Item = (u32, &'a [u8])>) -> Volumes {
    let (mut volumes, mut unaligned) = (Volumes::new(), Vec::new());
    for (address, piece) in pieces {
        let address = i64::from(address);
        labels(piece, 0).for_each(|(at, label)| note_label(&mut volumes, address + at, label));
        let names = piece.windows(4).skip(NAME_AT).enumerate();
        let places = names.filter(|(_, name)| name == NAME).map(|(at, _)| at);
        unaligned.extend(
            places.filter_map(|at| Some((address + at as i64, norlog::probe(&piece[at..])?))),
        );
    }
    // A volume may hold an image of another as a file.
    unaligned.retain(|&(at, _)| {
        let before = volumes.range(..=at).next_back();
        before.is_none_or(|(start, label)| at >= start + i64::from(label.volume_size()))
    });
    for (at, label) in unaligned {
        note_label(&mut volumes, at, label);
    }
    volumes
}

/// The write size of the flash that `file` is for, or why it holds no whole volume to tell by.
pub fn write_size(file: &[u8]) -> Result<u32, String> {
    let volumes = anywhere([(0, file)].into_iter());
    let whole = volumes.iter().filter(|&(&start, label)| {
        start >= 0 && start + i64::from(label.volume_size()) <= file.len() as i64
    });
    let write_size = whole.map(|(_, label)| label.write_size().min(32)).max();
    write_size.ok_or_else(|| match volumes.is_empty() {
        true => format!("no norlog volume: {}", describe(file, 0)),
        false => "truncated: it holds only part of a norlog volume".into(),
    })
}

/// A damaged label of the volume at `offset`. A volume that has been written little has only one.
fn mended_label(file: &[u8], offset: u32) -> Option<Label> {
    let volume = file.get(offset as usize..)?;
    let sectors = volume.chunks(SMALLEST_SECTOR as usize);
    let places = (0..MAX_VOLUME).step_by(SMALLEST_SECTOR as usize);
    let mut sectors = places
        .zip(sectors)
        .filter(|(_, bytes)| norlog::probe(bytes).is_none());
    sectors.find_map(|(at, bytes)| label::mend(bytes).filter(|label| label.offset() == at))
}

/// The file up to the end of the shortest volume at `offset`. What lies beyond may be left of an older one.
pub fn to_shortest(file: &[u8], offset: u32) -> &[u8] {
    let ends = labels(file, offset % SMALLEST_SECTOR)
        .filter(|(at, label)| at - i64::from(label.offset()) == i64::from(offset))
        .map(|(_, label)| offset as usize + label.volume_size() as usize);
    &file[..ends.fold(file.len(), usize::min)]
}

pub fn find(file: &[u8], offset: u32, size: Option<u32>) -> Result<Partition> {
    let whole = volumes(file, offset % SMALLEST_SECTOR).remove(&offset.into());
    let Some(label) = whole.or_else(|| mended_label(file, offset)) else {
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
        address: offset,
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
    // What an archive holds may look like a volume at some odd offset.
    if let Some(format) = foreign::image(file).filter(|_| !has_label(file)) {
        return format;
    }
    let others = anywhere([(0, file)].into_iter());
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
    for (start, label) in others.into_iter().take(MAX_HINTS) {
        message += &hint(start, label.volume_size());
    }
    message
}

/// A further line for a message, about a volume that was not asked for.
pub fn hint(start: i64, size: u32) -> String {
    let size = units::size(size);
    match start {
        0.. => format!("\na norlog volume of {size} is at {start:#x}: pass --offset {start:#x}"),
        _ => format!(
            "\nthe file is truncated: it lacks the first {} of a norlog volume of {size}",
            units::size(start.unsigned_abs())
        ),
    }
}

fn describe(region: &[u8], offset: usize) -> String {
    let littlefs = region.chunks(128).position(|block| {
        // Its superblock's magic, in versions 2 and 1.
        [8, 40]
            .iter()
            .any(|&at| block.get(at..at + 8) == Some(b"littlefs"))
    });
    let found = if region.iter().all(|&byte| byte == 0xFF) {
        "blank flash (all FFh), not formatted".into()
    } else if region.iter().all(|&byte| byte == 0) {
        "only zeros, not formatted; did the programmer reach the chip?".into()
    } else if let Some(block) = littlefs {
        format!("a littlefs superblock is at {:#x}", offset + block * 128)
    } else if let Some(format) = foreign::image(region) {
        return format;
    } else {
        "unknown data: not formatted, or damaged beyond recognition".to_owned()
    };
    if region.len().is_multiple_of(SMALLEST_SECTOR as usize) {
        return found;
    }
    let size = units::size(region.len() as u64);
    format!("{found}\n{size} is not a whole number of sectors; is the file truncated?")
}
