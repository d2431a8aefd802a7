//! `hex`: an image as Intel HEX, with 32-bit linear addresses.

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use ihex::Record;

use crate::console::Output;
use crate::image::Source;
use crate::{host, units};

/// It divides 64 KiB, so an aligned record never crosses into the next linear address.
const RECORD_LEN: u64 = 32;

#[derive(clap::Args)]
pub struct Hex {
    #[command(flatten)]
    source: Source,
    /// The file to write, or - for standard output
    file: PathBuf,
    /// The address of the first byte of the image, or of the partition if one is selected
    #[arg(long, value_name = "ADDRESS", value_parser = units::parse_size)]
    base: u32,
    /// Leave out records that are all FFh; the programmer must then erase the whole range itself
    #[arg(long)]
    skip_blank: bool,
}

impl Hex {
    pub fn run(self, out: &mut Output) -> Result<()> {
        let file = self.source.read()?;
        let start = self.source.offset.unwrap_or(0) as usize;
        let range = match (self.source.offset, self.source.size) {
            (_, Some(size)) => start..start + size as usize,
            (Some(_), None) => self.source.locate(&file)?.range(),
            (None, None) => 0..file.len(),
        };
        let name = self.source.name();
        let bytes = file.get(range);
        let bytes = bytes.with_context(|| format!("{name}: the partition ends beyond the file"))?;
        ensure!(!bytes.is_empty(), "{name}: the image is empty");
        let text = encode(bytes, self.base, self.skip_blank)?;
        host::write_result(&self.file, &self.source.image, text.as_bytes(), out)
    }
}

fn encode(mut bytes: &[u8], base: u32, skip_blank: bool) -> Result<String> {
    let mut address = u64::from(base);
    ensure!(
        address + bytes.len() as u64 <= 1 << 32,
        "{} at {base:#x} would pass 4 GiB, where the addresses of Intel HEX end",
        units::size(bytes.len() as u64)
    );
    let mut text = String::new();
    let mut push = |record: Record| -> Result<()> {
        text += &record.to_record_string()?;
        text.push('\n');
        Ok(())
    };
    let mut upper = None;
    while !bytes.is_empty() {
        let len = bytes
            .len()
            .min((RECORD_LEN - address % RECORD_LEN) as usize);
        let (data, rest) = bytes.split_at(len);
        if !(skip_blank && data.iter().all(|&byte| byte == 0xFF)) {
            let (high, offset) = ((address >> 16) as u16, address as u16);
            if upper.replace(high) != Some(high) {
                push(Record::ExtendedLinearAddress(high))?;
            }
            let value = data.to_vec();
            push(Record::Data { offset, value })?;
        }
        (bytes, address) = (rest, address + len as u64);
    }
    push(Record::EndOfFile)?;
    Ok(text)
}
