//! Intel HEX. It is written with 32-bit linear addresses.

use anyhow::{Context, Result, ensure};
use ihex::Record;

use super::{Memory, is_blank};
use crate::encoding;

/// It divides 64 KiB, so an aligned record never crosses into the next linear address.
const RECORD_LEN: usize = 32;

/// It may have been through an editor or a shell that added a byte-order mark or made it UTF-16.
pub fn looks_like(file: &[u8]) -> bool {
    let marks: [&[u8]; 3] = [b"\xEF\xBB\xBF", b"\xFF\xFE", b"\xFE\xFF"];
    let text = marks.iter().find_map(|mark| file.strip_prefix(*mark));
    let mut start = (text.unwrap_or(file).iter().take(256))
        .filter(|&&byte| byte != 0)
        .skip_while(|byte| byte.is_ascii_whitespace());
    start.next() == Some(&b':') && start.take_while(|b| b.is_ascii_hexdigit()).count() >= 10
}

pub fn read(file: Vec<u8>) -> Result<Memory> {
    let text = encoding::decode(file, None)?;
    let (mut memory, mut base, mut ended) = (Memory::default(), 0, false);
    for (line, content) in (1u32..).zip(text.lines().map(str::trim)) {
        if content.is_empty() {
            continue;
        }
        // Files that were joined end to end have an end-of-file record each.
        if std::mem::take(&mut ended) {
            base = 0;
        }
        let mut apply = || {
            match Record::from_record_string(content)? {
                Record::Data { offset, value } => {
                    memory.insert(base + u64::from(offset), &value)?;
                }
                Record::ExtendedLinearAddress(high) => base = u64::from(high) << 16,
                Record::ExtendedSegmentAddress(segment) => base = u64::from(segment) << 4,
                Record::EndOfFile => ended = true,
                Record::StartLinearAddress(_) | Record::StartSegmentAddress { .. } => {}
            }
            anyhow::Ok(())
        };
        apply().with_context(|| format!("line {line}"))?;
    }
    ensure!(ended, "truncated: there is no end-of-file record");
    Ok(memory)
}

/// Leaves out what is blank if it is given the flash's write size: each write unit, since flash
/// with ECC counts FFh as written; or, where the unit is a byte, each whole record.
pub fn write<'a>(
    pieces: impl Iterator<Item = (u32, &'a [u8])>,
    skip_blank: Option<u32>,
) -> Result<Vec<u8>> {
    let unit = match skip_blank {
        None | Some(1) => RECORD_LEN,
        Some(write_size) => write_size as usize,
    };
    let mut writer = Writer::default();
    for (address, piece) in pieces {
        for (address, record) in aligned(address, piece, RECORD_LEN) {
            let mut run: Option<(u32, Vec<u8>)> = None;
            for (address, unit) in aligned(address, record, unit) {
                if skip_blank.is_some() && is_blank(unit) {
                    writer.data(run.take())?;
                } else {
                    run.get_or_insert((address, Vec::new())).1.extend(unit);
                }
            }
            writer.data(run)?;
        }
    }
    writer.push(Record::EndOfFile)?;
    Ok(writer.text)
}

/// Splits `bytes` wherever their address is a multiple of `unit`.
fn aligned(address: u32, bytes: &[u8], unit: usize) -> impl Iterator<Item = (u32, &[u8])> {
    let (first, rest) = bytes.split_at(bytes.len().min(unit - address as usize % unit));
    let parts = std::iter::once(first).chain(rest.chunks(unit));
    parts.scan(address, |next, part| {
        let address = std::mem::replace(next, next.wrapping_add(part.len() as u32));
        Some((address, part))
    })
}

#[derive(Default)]
struct Writer {
    text: Vec<u8>,
    upper: Option<u16>,
}

impl Writer {
    fn push(&mut self, record: Record) -> Result<()> {
        self.text.extend(record.to_record_string()?.as_bytes());
        self.text.push(b'\n');
        Ok(())
    }

    fn data(&mut self, run: Option<(u32, Vec<u8>)>) -> Result<()> {
        let Some((address, value)) = run else {
            return Ok(());
        };
        let (high, offset) = ((address >> 16) as u16, address as u16);
        if self.upper.replace(high) != Some(high) {
            self.push(Record::ExtendedLinearAddress(high))?;
        }
        self.push(Record::Data { offset, value })
    }
}
