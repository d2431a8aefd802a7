//! Taking a volume out of an Intel HEX or UF2 file.
//!
//! The file's addresses and the volume's labels together say where it is, so an offset is needed
//! only to choose among several.

use anyhow::{Result, bail};

use super::Dump;
use super::locate::{self, MAX_HINTS};
use crate::addressed::{Memory, PAGE, is_blank};
use crate::device::MAX_VOLUME;
use crate::{console, units};

/// Flash is mapped at a multiple of this, so an address also tells the offset in the chip.
const WINDOW: u32 = 16 << 20;

/// `offset` is the volume's address, or its distance from the start of the file or of the chip.
pub fn volume(memory: &Memory, offset: Option<u32>) -> Result<Dump> {
    let Some((first, _)) = memory.pages().next() else {
        bail!("the file holds no data");
    };
    let volumes = locate::anywhere(memory.pages()).into_iter();
    let volumes = volumes.filter_map(|(start, label)| {
        Some((
            u32::try_from(start).ok()?,
            label.volume_size().min(MAX_VOLUME),
        ))
    });
    let volumes = Vec::from_iter(volumes);
    let matching = |is_origin: &dyn Fn(u32) -> bool| {
        let matches = |address: u32| {
            offset.is_none_or(|offset| address.checked_sub(offset).is_some_and(is_origin))
        };
        Vec::from_iter(volumes.iter().filter(|(address, _)| matches(*address)))
    };
    let mut chosen = matching(&|origin| origin == 0);
    if chosen.is_empty() {
        chosen = matching(&|origin| origin == first || origin % WINDOW == 0);
    }
    let [&(address, size)] = chosen[..] else {
        let mut message = match (offset, chosen.len()) {
            _ if volumes.is_empty() => format!("no norlog volume in its data from {first:#x} on"),
            (Some(offset), 0) => format!("no norlog volume at {offset:#x}"),
            _ => "it holds several volumes".into(),
        };
        for &(address, size) in volumes.iter().take(MAX_HINTS) {
            message += &locate::hint(address.into(), size);
        }
        bail!(message);
    };
    let range = address as usize..address as usize + size as usize;
    let (inside, outside): (Vec<_>, Vec<_>) = memory
        .pages()
        .partition(|&(at, _)| at as usize + PAGE > range.start && (at as usize) < range.end);
    // A file that spells out blank flash has not left the rest out for being blank.
    if inside.len() * PAGE < range.len() && inside.iter().any(|(_, page)| is_blank(page)) {
        console::note(format!(
            "the file holds only {} of the volume's {}; the rest is taken as blank",
            units::size((inside.len() * PAGE) as u64),
            units::size(size)
        ));
    }
    Ok(Dump {
        bytes: memory.read(range),
        address: Some(address),
        is_part: outside.iter().any(|(_, page)| !is_blank(page)),
    })
}
