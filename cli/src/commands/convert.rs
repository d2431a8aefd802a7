//! `hex`, `uf2` and `bin`: an image in the format that a programmer takes.
//!
//! They convert any file, and say so if it holds no volume.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use crate::addressed::{Encoder, Format, is_blank, parse_family};
use crate::console::{self, Output};
use crate::host;
use crate::image::{self, Source};
use crate::units::{self, Address};

/// The least write size of flash that keeps an ECC, and so takes FFh for data.
const ECC_WRITE_SIZE: u32 = 8;

#[derive(clap::Args)]
struct Files {
    #[command(flatten)]
    source: Source,
    /// The file to write, or - for standard output
    file: PathBuf,
}

#[derive(clap::Args)]
pub struct Hex {
    #[command(flatten)]
    files: Files,
    /// The address of the first byte of the image, or of the partition if one is selected
    #[arg(long, value_name = "ADDRESS", value_parser = units::parse_address)]
    base: Address,
    /// Leave out blank flash; the programmer must then erase the whole range itself
    #[arg(long)]
    skip_blank: bool,
}

#[derive(clap::Args)]
pub struct Uf2 {
    #[command(flatten)]
    common: Hex,
    /// The family that the bootloader expects: rp2040, rp2350, nrf52840, samd21, samd51, or an ID
    #[arg(long, value_name = "ID", value_parser = parse_family)]
    family: Option<u32>,
}

#[derive(clap::Args)]
pub struct Bin {
    #[command(flatten)]
    files: Files,
    /// Apply IMG, a file from batch --changes-only, to this base image, and write all of that
    #[arg(long, value_name = "BASE")]
    onto: Option<PathBuf>,
}

impl Files {
    /// The image or its partition, and the write size of its flash.
    fn read(&self, extension: &str) -> Result<(Vec<u8>, u32)> {
        let (source, name) = (&self.source, self.source.name());
        let dump = source.read_to_copy()?;
        let start = source.offset.unwrap_or(0) as usize;
        let range = match (source.offset, source.size) {
            _ if dump.address.is_some() => source.locate(&dump)?.range(),
            (_, Some(size)) => start..start + size as usize,
            (Some(_), None) => source.locate(&dump)?.range(),
            (None, None) => 0..dump.bytes.len(),
        };
        let bytes = dump.bytes.get(range);
        let bytes = bytes.with_context(|| format!("{name}: the partition ends beyond the file"))?;
        ensure!(!bytes.is_empty(), "{name}: the image is empty");
        let write_size = image::write_size(bytes).unwrap_or_else(|doubt| {
            console::note(format!("{name}: {doubt}\nit is converted all the same"));
            1
        });
        let named = self.file.extension().unwrap_or_default();
        let named = named.to_string_lossy().to_lowercase();
        if ["hex", "uf2", "bin"].contains(&named.as_str()) && named != extension {
            console::note(format!(
                "the file is named .{named}, but `norlog {named}` writes that format"
            ));
        }
        Ok((bytes.to_vec(), write_size))
    }
}

impl Hex {
    pub fn run(self, out: &mut Output) -> Result<()> {
        self.convert(Format::IntelHex, None, out)
    }

    fn convert(self, format: Format, family: Option<u32>, out: &mut Output) -> Result<()> {
        let (bytes, write_size) = self.files.read(format.extension())?;
        let encoder = Encoder {
            format,
            base: self.base.value,
            family,
            skip_blank: self.skip_blank,
            write_size,
        };
        advise(encoder, self.base);
        let encoded = encoder.encode(&bytes, std::iter::once(0..bytes.len()))?;
        host::write_result(&self.files.file, &self.files.source.image, &encoded, out)
    }
}

impl Uf2 {
    pub fn run(self, out: &mut Output) -> Result<()> {
        self.common.convert(Format::Uf2, self.family, out)
    }
}

impl Bin {
    pub fn run(self, out: &mut Output) -> Result<()> {
        let Files { source, file } = &self.files;
        let bytes = match &self.onto {
            Some(base) => self.applied(base)?,
            None => self.files.read("bin")?.0,
        };
        host::write_result(file, &source.image, &bytes, out)
    }

    fn applied(&self, base: &Path) -> Result<Vec<u8>> {
        let Files { source, file } = &self.files;
        let (offset, size) = (source.offset, source.size);
        let (changes, base) = (
            Source {
                image: source.image.clone(),
                offset: None,
                size,
            },
            Source {
                image: base.into(),
                offset,
                size,
            },
        );
        ensure!(
            !host::is_same_file(file, &base.image),
            "{}: that is the base image itself",
            base.name()
        );
        let (patch, mut dump) = (changes.read()?, base.read_to_copy()?);
        ensure!(
            patch.address.is_some(),
            "{}: --onto needs Intel HEX or UF2",
            changes.name()
        );
        let (geometry, partition) = (changes.locate(&patch)?.geometry, base.locate(&dump)?);
        ensure!(
            geometry == partition.geometry,
            "{} is for another volume than {}",
            changes.name(),
            base.name()
        );
        let len = geometry.sector_size() as usize;
        let sectors = dump.bytes[partition.range()].chunks_mut(len);
        // A sector that was written is never blank: it has at least its erase count.
        for (old, new) in sectors.zip(patch.bytes.chunks(len)) {
            if !is_blank(new) {
                old.copy_from_slice(new);
            }
        }
        Ok(dump.bytes)
    }
}

/// Tells of what would make a well-formed file fail on the device.
pub fn advise(encoder: Encoder, base: Address) {
    if let Some(doubt) = base.doubt() {
        console::note(format!("--base {doubt}"));
    }
    let is_uf2 = encoder.format == Format::Uf2;
    if is_uf2 && encoder.family.is_none() {
        console::note("many bootloaders ignore a UF2 file that has no --family");
    }
    if encoder.write_size >= ECC_WRITE_SIZE && (is_uf2 || !encoder.skip_blank) {
        console::note(
            "flash with ECC cannot be written where FFh was programmed; \
             for such flash, use Intel HEX with --skip-blank",
        );
    }
}
