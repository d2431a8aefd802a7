//! `batch`: an image for each device of a production run, and a manifest.
//!
//! Every image is built once before the first is written, and the manifest is written last. So a
//! folder that has a manifest holds the whole run.

mod press;

use std::fmt::Write as _;
use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use clap::error::ErrorKind;
use sha2::{Digest, Sha256};

use super::convert::advise;
use crate::addressed::{Encoder, Format, parse_family};
use crate::console::{self, Output};
use crate::host::{self, Delivery};
use crate::image::Source;
use crate::sheet::{self, Device, Devices, Identity};
use crate::text;
use crate::units::{self, Address};
use press::{Press, Proof};

const MANIFEST: &str = "manifest.csv";

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum FileFormat {
    Hex,
    Uf2,
    Bin,
}

#[derive(clap::Args)]
pub struct Batch {
    #[command(flatten)]
    source: Source,
    /// The CSV file with a row for each device, or - for standard input
    sheet: PathBuf,
    /// The folder to write to; it must be new or empty
    dir: PathBuf,
    /// The format of the images
    #[arg(long, default_value = "hex", ignore_case = true)]
    format: FileFormat,
    /// For hex and uf2: the address of the first byte of IMG, also if the volume lies further in
    #[arg(long, value_name = "ADDRESS", value_parser = units::parse_address)]
    base: Option<Address>,
    /// For uf2: the family that the bootloader expects
    #[arg(long, value_name = "ID", value_parser = parse_family)]
    family: Option<u32>,
    /// Leave out blank flash; the programmer must then erase the whole range itself
    #[arg(long)]
    skip_blank: bool,
    /// Write only the sectors that differ from IMG, to be programmed after it
    #[arg(long)]
    changes_only: bool,
    #[command(flatten)]
    identity: Identity,
    #[command(flatten)]
    options: sheet::Options,
}

impl Batch {
    pub fn run(self, out: &mut Output) -> Result<()> {
        if let Some(message) = self.misuse() {
            clap::Error::raw(ErrorKind::ArgumentConflict, format!("{message}\n")).exit();
        }
        let (devices, bytes) = self.produce().context("nothing was written")?;
        let manifest = text::path(&self.dir.join(MANIFEST));
        let (images, size) = (units::count(devices, "image"), units::size(bytes));
        Ok(writeln!(
            out,
            "wrote {images}, {size} in all, and {manifest}"
        )?)
    }

    fn misuse(&self) -> Option<&'static str> {
        let has_addresses = self.base.is_some() || self.skip_blank || self.changes_only;
        match self.format {
            FileFormat::Bin if has_addresses => {
                Some("--format bin takes no --base, --skip-blank or --changes-only")
            }
            FileFormat::Hex | FileFormat::Uf2 if self.base.is_none() => {
                Some("pass --base ADDRESS, or --format bin for raw images")
            }
            FileFormat::Hex | FileFormat::Bin if self.family.is_some() => {
                Some("--family is for --format uf2")
            }
            _ => None,
        }
    }

    /// Returns the number of images and their total size.
    fn produce(&self) -> Result<(u64, u64)> {
        let mut delivery = Delivery::new(&self.dir)?;
        let mut press = Press::new(&self.source)?;
        let name = || text::path(&self.sheet);
        let bytes = host::read(&self.sheet, host::MAX_INPUT, "a sheet")?;
        let text = self.options.decode(bytes).with_context(name)?;
        let room = press.geometry().size();
        let devices = Devices::read(&text, &self.sheet, self.options, &self.identity, room);
        let devices = devices.with_context(name)?;
        let encoder = self.encoder(&press)?;
        self.rehearse(&devices, &mut press, encoder, delivery.room())?;

        let extension = encoder.map_or("bin", |encoder| encoder.format.extension());
        let mut manifest = String::from("id,file,sha256,image_crc32\n");
        let mut total = 0;
        let progress = console::progress("writing", devices.len() as u64);
        for device in progress.wrap_iter(devices.iter()) {
            let device = device.with_context(name)?;
            let proof = self.proof(&mut press, &device)?;
            let content = self.encode(&proof, encoder)?;
            let file = delivery.add(&format!("{}.{extension}", device.id), &content)?;
            let (id, file) = (text::csv(&device.id), text::csv_name(&file));
            let sha256 = hex::encode(Sha256::digest(&content));
            writeln!(manifest, "{id},{file},{sha256},{:#010x}", proof.crc32())?;
            total += content.len() as u64;
        }
        delivery.finish(MANIFEST, manifest.as_bytes())?;
        Ok((devices.len() as u64, total))
    }

    /// A raw image needs none.
    fn encoder(&self, press: &Press) -> Result<Option<Encoder>> {
        let Some(base) = self.base else {
            return Ok(None);
        };
        if let Some(address) = press.address() {
            ensure!(
                address == base.value,
                "{} has its volume at {address:#x}, and --base says {:#x}",
                self.source.name(),
                base.value
            );
        }
        let encoder = Encoder {
            format: match self.format {
                FileFormat::Uf2 => Format::Uf2,
                _ => Format::IntelHex,
            },
            base: base.value,
            family: self.family,
            skip_blank: self.skip_blank,
            write_size: press.geometry().write_size(),
        };
        advise(encoder, base);
        Ok(Some(encoder))
    }

    /// Makes sure that each device's data fits the volume, and that the run fits the disk.
    fn rehearse(
        &self,
        devices: &Devices,
        press: &mut Press,
        encoder: Option<Encoder>,
        room: Option<u64>,
    ) -> Result<()> {
        let count = devices.len() as u64;
        let progress = console::progress("trying the images", count);
        for (n, device) in progress.wrap_iter(devices.iter().enumerate()) {
            let device = device.with_context(|| text::path(&self.sheet))?;
            let proof = self.proof(press, &device)?;
            if n == 0 {
                let need = self.encode(&proof, encoder)?.len() as u64 * count;
                ensure!(
                    room.is_none_or(|room| need <= room),
                    "the images would take about {} MiB, and the disk has {} MiB free; \
                     --skip-blank and --changes-only make hex and uf2 files small",
                    units::grouped(need >> 20),
                    units::grouped(room.unwrap_or(0) >> 20)
                );
            }
        }
        Ok(())
    }

    fn proof<'p>(&self, press: &'p mut Press, device: &Device) -> Result<Proof<'p>> {
        let place = || format!("{}: line {}", text::path(&self.sheet), device.line);
        press.proof(&device.contents).with_context(place)
    }

    fn encode(&self, proof: &Proof, encoder: Option<Encoder>) -> Result<Vec<u8>> {
        let image = proof.image();
        match encoder {
            None => Ok(image.to_vec()),
            Some(encoder) if self.changes_only => encoder.encode(image, proof.changed()),
            Some(encoder) if self.skip_blank => encoder.encode(image, proof.used()),
            Some(encoder) => encoder.encode(image, std::iter::once(0..image.len())),
        }
    }
}
