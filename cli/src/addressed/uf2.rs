//! UF2: blocks of 512 bytes, each with eight little-endian words, its data and a closing word.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Context, Result, ensure};

use super::{Memory, PAGE, is_blank};

const BLOCK_LEN: usize = 512;
const HEADER_LEN: usize = 32;
const MAX_PAYLOAD: usize = BLOCK_LEN - HEADER_LEN - 4;
/// The one size that every bootloader takes.
const PAYLOAD: usize = 256;

const START: [u32; 2] = [0x0A32_4655, 0x9E5D_5157];
const END: u32 = 0x0AB1_6F30;

const NOT_MAIN_FLASH: u32 = 1;
const FILE_CONTAINER: u32 = 0x1000;
const HAS_FAMILY: u32 = 0x2000;

/// The RP2350's family for data that goes exactly where it says.
const ABSOLUTE: u32 = 0xE48B_FF57;

const FAMILIES: [(&str, u32); 5] = [
    ("rp2040", 0xE48B_FF56),
    ("rp2350", ABSOLUTE),
    ("nrf52840", 0xADA5_2840),
    ("samd21", 0x68ED_2B88),
    ("samd51", 0x5511_4460),
];

pub fn parse_family(text: &str) -> Result<u32, String> {
    let text = text.to_ascii_lowercase();
    let named = FAMILIES.iter().find(|(name, _)| *name == text);
    let number = || u32::from_str_radix(text.strip_prefix("0x")?, 16).ok();
    named.map(|&(_, id)| id).or_else(number).ok_or_else(|| {
        let names = FAMILIES.map(|(name, _)| name).join(", ");
        format!("use {names}, or an ID such as 0x57755a57")
    })
}

fn word(block: &[u8], index: usize) -> u32 {
    u32::from_le_bytes(std::array::from_fn(|byte| block[4 * index + byte]))
}

pub fn looks_like(file: &[u8]) -> bool {
    file.len() >= 8 && [word(file, 0), word(file, 1)] == START
}

pub fn read(file: &[u8]) -> Result<Memory> {
    let mut memory = Memory::default();
    // Files may be joined end to end, and each numbers its own blocks.
    let mut numbers = BTreeMap::<(u32, u32), BTreeSet<u32>>::new();
    for (index, block) in file.chunks(BLOCK_LEN).enumerate() {
        let mut apply = || {
            ensure!(block.len() == BLOCK_LEN, "truncated");
            let is_whole = looks_like(block) && word(block, BLOCK_LEN / 4 - 1) == END;
            ensure!(is_whole, "damaged: a magic number is wrong");
            let [flags, address, len, number, total, family] =
                std::array::from_fn(|index| word(block, index + 2));
            ensure!(
                len as usize <= MAX_PAYLOAD,
                "damaged: it claims {len} bytes"
            );
            let data = &block[HEADER_LEN..][..len as usize];
            // The RP2350's tools lead with such a block, as the first of two that never both come.
            if (family, number, total) == (ABSOLUTE, 0, 2) && data == [0xEF; PAYLOAD] {
                return Ok(());
            }
            let family = if flags & HAS_FAMILY == 0 { 0 } else { family };
            numbers.entry((family, total)).or_default().insert(number);
            match flags & (NOT_MAIN_FLASH | FILE_CONTAINER) {
                0 => memory.insert(address.into(), data),
                _ => Ok(()),
            }
        };
        apply().with_context(|| format!("block {index}"))?;
    }
    for ((_, total), present) in numbers {
        let present = present.len();
        ensure!(
            present >= total as usize,
            "truncated: it has {present} of its {total} blocks"
        );
    }
    Ok(memory)
}

pub fn write<'a>(
    pieces: impl Iterator<Item = (u32, &'a [u8])>,
    family: Option<u32>,
    skip_blank: bool,
) -> Result<Vec<u8>> {
    let mut payloads = Vec::new();
    for (address, piece) in pieces {
        ensure!(
            (address as usize).is_multiple_of(PAYLOAD),
            "misaligned: UF2 needs a --base that is a multiple of {PAYLOAD}"
        );
        for (start, page) in (address as usize..).step_by(PAGE).zip(piece.chunks(PAGE)) {
            if !(skip_blank && is_blank(page)) {
                payloads.extend((start..).step_by(PAYLOAD).zip(page.chunks(PAYLOAD)));
            }
        }
    }
    let flags = family.map_or(0, |_| HAS_FAMILY);
    let (total, family) = (payloads.len() as u32, family.unwrap_or(0));
    let mut file = Vec::with_capacity(payloads.len() * BLOCK_LEN);
    for (number, (address, data)) in (0..).zip(payloads) {
        let start = file.len();
        let header = [flags, address as u32, PAYLOAD as u32, number, total, family];
        file.extend(START.into_iter().chain(header).flat_map(u32::to_le_bytes));
        file.extend(data);
        file.resize(start + HEADER_LEN + PAYLOAD, 0xFF);
        file.resize(start + HEADER_LEN + MAX_PAYLOAD, 0);
        file.extend(END.to_le_bytes());
    }
    Ok(file)
}
