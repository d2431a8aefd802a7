//! Making one device's image from the base image.
//!
//! Each starts from the base alone, so it does not depend on the other rows. Only the sectors that
//! it changes are copied.

use std::collections::BTreeSet;
use std::ops::Range;

use anyhow::{Context, Result, ensure};
use norlog_sim::{Flash, OpKind};

use crate::addressed::{PAGE, is_blank};
use crate::contents::{key_name, split};
use crate::device::{Geometry, Volume};
use crate::image::{Dump, Partition, Source};
use crate::sheet::Content;
use crate::{image, text, writing};

pub struct Press {
    /// The base, except while a [`Proof`] exists.
    dump: Dump,
    partition: Partition,
    flash: Flash,
    /// The pages of the base that are not blank.
    used: BTreeSet<usize>,
}

impl Press {
    pub fn new(source: &Source) -> Result<Self> {
        let dump = source.read_to_copy()?;
        let partition = source.locate(&dump)?;
        let flash = partition.flash(&dump.bytes);
        let base = image::mount(&flash.fork(), partition.geometry.config());
        let mut is_sound = true;
        let checked = base.and_then(|mut volume| volume.check(|_| is_sound = false));
        checked.with_context(|| source.name())?;
        ensure!(
            is_sound,
            "{}: damaged; `norlog check` says where",
            source.name()
        );
        let pages = dump.bytes.chunks(PAGE).enumerate();
        let used = pages.filter(|(_, page)| !is_blank(page));
        Ok(Self {
            used: used.map(|(number, _)| number).collect(),
            dump,
            partition,
            flash,
        })
    }

    pub fn geometry(&self) -> Geometry {
        self.partition.geometry
    }

    /// Where the base's file puts it, if it has addresses.
    pub fn address(&self) -> Option<u32> {
        self.dump.address
    }

    pub fn proof(&mut self, contents: &[Content]) -> Result<Proof<'_>> {
        let flash = self.flash.fork();
        flash.set_tracing(true);
        let mut volume = image::mount(&flash, self.geometry().config())?;
        for content in contents {
            store(&mut volume, content)?;
        }
        let size = self.geometry().sector_size();
        let trace = flash.take_trace();
        let writes = trace.iter().filter(|op| op.kind != OpKind::Read);
        let sectors = writes.flat_map(|op| {
            let end = op.address + op.len as u32;
            op.address / size..end.div_ceil(size)
        });
        let mut proof = Proof {
            sectors: BTreeSet::from_iter(sectors.map(|sector| sector * size)),
            press: self,
        };
        proof.copy_from(&flash);
        Ok(proof)
    }
}

fn store(volume: &mut Volume, content: &Content) -> Result<()> {
    let Content { name, bytes, .. } = content;
    if content.is_path {
        let names = split(name);
        writing::create_dirs(volume, names.split_last().map_or(&[], |(_, dirs)| dirs))?;
        return writing::write_file(volume, name, bytes, &text::plain(name), false);
    }
    let key = name.as_bytes();
    let old = writing::schema_version(volume, key);
    ensure!(
        old == 0 || content.schema_version.is_some(),
        "{} has schema version {old} in the base image, and its column has none; \
         end the heading with @{old} to keep it, or with @0",
        key_name(key)
    );
    let stored = volume.put_versioned(key, content.schema_version.unwrap_or(0), bytes);
    stored.with_context(|| key_name(key))
}

/// One device's image.
pub struct Proof<'a> {
    press: &'a mut Press,
    /// Where each sector that was written starts in the volume.
    sectors: BTreeSet<u32>,
}

impl Proof<'_> {
    fn copy_from(&mut self, flash: &Flash) {
        let Press {
            dump, partition, ..
        } = &mut *self.press;
        let volume = &mut dump.bytes[partition.range()];
        for &start in &self.sectors {
            let sector = flash.peek(start..start + partition.geometry.sector_size());
            volume[start as usize..][..sector.len()].copy_from_slice(&sector);
        }
    }

    pub fn image(&self) -> &[u8] {
        &self.press.dump.bytes
    }

    pub fn crc32(&self) -> u32 {
        crc32fast::hash(self.image())
    }

    /// All that differs from the base, in whole sectors, since a programmer erases no less.
    pub fn changed(&self) -> impl Iterator<Item = Range<usize>> {
        let partition = self.press.partition;
        self.sectors.iter().map(move |start| {
            let start = (partition.offset + start) as usize;
            start..start + partition.geometry.sector_size() as usize
        })
    }

    /// All that may not be blank.
    pub fn used(&self) -> impl Iterator<Item = Range<usize>> {
        let mut pages = self.press.used.clone();
        for sector in self.changed() {
            pages.extend(sector.start / PAGE..sector.end.div_ceil(PAGE));
        }
        let range = |page| page * PAGE..self.image().len().min((page + 1) * PAGE);
        pages.into_iter().map(range)
    }
}

impl Drop for Proof<'_> {
    fn drop(&mut self) {
        self.copy_from(&self.press.flash.clone());
    }
}
