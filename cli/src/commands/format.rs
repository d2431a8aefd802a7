//! `format`: an empty volume, as a whole image or as a partition in one.
//!
//! Without `--force`, no content that a file had is lost.

use anyhow::{Context, Result, bail, ensure};
use clap::error::ErrorKind;
use norlog_sim::Part;

use crate::device::{self, Geometry, Units};
use crate::host::{LockedFile, MAX_INPUT};
use crate::image::{Edit, Partition, Target};
use crate::units;

#[derive(clap::Args)]
pub struct Format {
    /// The part, which gives the image's size
    #[arg(long, value_name = "PART", value_parser = device::parse_part,
          required_unless_present = "size")]
    chip: Option<Part>,
    #[command(flatten)]
    units: Units,
    /// Replace what an existing file holds
    #[arg(long)]
    force: bool,
    /// Format in place, as firmware does: erase counts carry over, and old data is not wiped
    #[arg(long, requires = "force")]
    keep_wear: bool,
    #[command(flatten)]
    target: Target,
}

impl Format {
    pub fn run(self) -> Result<()> {
        let source = &self.target.source;
        if self.chip.is_some() && source.size.is_some() && source.offset.is_none() {
            let message = "--chip and --size go together only for a partition, with --offset\n";
            clap::Error::raw(ErrorKind::ArgumentConflict, message).exit();
        }
        self.format().with_context(|| source.name())
    }

    fn format(&self) -> Result<()> {
        let partition = self.partition()?;
        let file = LockedFile::open_or_new(&self.target.source.image)?;
        let mut content = match self.target.source.offset {
            Some(_) => self.dump_around(partition, file.read()?)?,
            None => self.whole_image(partition, &file)?,
        };
        if !self.keep_wear {
            // The same commands then give the same image, and no old secret stays behind in it.
            content[partition.range()].fill(0xFF);
        }
        let mut edit = Edit::new(&self.target, file, content, partition);
        let formatted = edit.volume.format().context("cannot format");
        edit.finish(formatted)
    }

    fn chip_size(&self) -> Option<u32> {
        self.chip.map(|part| part.capacity() as u32)
    }

    fn partition(&self) -> Result<Partition> {
        let offset = self.target.source.offset.unwrap_or(0);
        let (room, container) = match self.chip_size() {
            Some(size) => (size, "the chip"),
            None => (MAX_INPUT, "the limit for an image"),
        };
        let size = self
            .target
            .source
            .size
            .unwrap_or(room.saturating_sub(offset));
        ensure!(
            offset < room && size <= room - offset,
            "too large: the volume would end beyond {container}, {}",
            units::size(room)
        );
        let geometry = Geometry::new(size, self.units)?;
        ensure!(
            offset.is_multiple_of(self.units.erase_size),
            "misaligned: the offset, {offset:#x}, is not a multiple of the erase size, {}",
            units::size(self.units.erase_size)
        );
        Ok(Partition {
            offset,
            address: offset,
            geometry,
            version: norlog::FORMAT_VERSION,
        })
    }

    fn whole_image(&self, partition: Partition, file: &LockedFile) -> Result<Vec<u8>> {
        ensure!(
            self.force || file.is_empty()?,
            "the file exists; pass --force to replace its content"
        );
        let size = partition.range().len();
        if !self.keep_wear {
            return Ok(vec![0xFF; size]);
        }
        let content = file.read()?;
        ensure!(content.len() == size, "--keep-wear cannot change the size");
        Ok(content)
    }

    /// Pads `content` with blank flash to the chip's size, or a new file to the partition's end.
    fn dump_around(&self, partition: Partition, mut content: Vec<u8>) -> Result<Vec<u8>> {
        crate::image::ensure_raw(&content)?;
        let range = partition.range();
        let had = units::size(content.len() as u64);
        let len = match self.chip_size().map(|size| size as usize) {
            Some(size) if content.len() > size => bail!("its {had} are more than the chip holds"),
            Some(size) => size,
            None if content.is_empty() => range.end,
            None if content.len() >= range.end => content.len(),
            None => bail!("the partition would end beyond the file's {had}; --chip extends a file"),
        };
        content.resize(len, 0xFF);
        ensure!(
            self.force || content[range].iter().all(|&byte| byte == 0xFF),
            "the partition is not blank; pass --force to replace its content"
        );
        Ok(content)
    }
}
