//! What a test runs on: the geometry, the build of the store, and the way to the flash.

use std::ops::Range;

use norlog::Config;
use norlog_sim::{Part, Timing};

use crate::Dice;

/// A volume and the firmware that mounts it.
#[derive(Clone, Copy, Debug)]
pub struct Setup {
    /// Sectors in the volume.
    pub sectors: u32,
    /// Sectors behind those that it may grow into.
    pub room: u32,
    /// The erase unit.
    pub sector_size: u32,
    /// The write unit.
    pub write_size: u32,
    /// Whether the store has `SMALL_RAM` instead of `DEFAULT_RAM`.
    pub small_ram: bool,
    /// Whether calls go through the async API. That build has a read unit of 4 on a bare array.
    pub asynch: bool,
    /// Whether a write may wait for a 64 KiB erase.
    pub block_erases: bool,
    /// The SPI chip that the real driver talks to. The volume is then at the top of the chip.
    pub chip: Option<(Part, Timing)>,
    /// Whether that chip erases between calls. The store then has the default RAM.
    pub background: bool,
}

impl Setup {
    /// The blocking store with its defaults, on a bare array with 4 KiB sectors and byte writes.
    pub const fn new(sectors: u32) -> Self {
        Self {
            sectors,
            room: 0,
            sector_size: 4096,
            write_size: 1,
            small_ram: false,
            asynch: false,
            block_erases: false,
            chip: None,
            background: false,
        }
    }

    /// The same with another write unit.
    pub const fn write_size(self, write_size: u32) -> Self {
        Self { write_size, ..self }
    }

    /// The same with so many sectors to grow into.
    pub const fn room(self, room: u32) -> Self {
        Self { room, ..self }
    }

    /// The same once the volume has so many sectors.
    pub(crate) const fn grown_to(self, sectors: u32) -> Self {
        let room = self.room + self.sectors - sectors;
        Self {
            sectors,
            room,
            ..self
        }
    }

    /// The same with the smallest RAM setting.
    pub const fn small_ram(mut self) -> Self {
        self.small_ram = true;
        self
    }

    /// The same through the async API.
    pub const fn asynch(mut self) -> Self {
        self.asynch = true;
        self
    }

    /// The same through the driver and a chip.
    pub const fn chip(mut self, part: Part, timing: Timing) -> Self {
        self.chip = Some((part, timing));
        self
    }

    /// The same through the driver and a chip that erases between calls, and is sometimes left on over a reboot.
    pub const fn background(self, part: Part) -> Self {
        let mut setup = self.chip(part, Timing::Typical);
        (setup.background, setup.small_ram) = (true, false);
        (setup.write_size, setup.sector_size) = (1, 4096);
        setup
    }

    /// A small volume on a bare array, most often of the W25's geometry.
    pub fn any(dice: &mut Dice<'_>) -> Self {
        let sectors = dice.pick(&[6, 6, 7, 8, 8, 10, 12, 16, 16, 40]);
        let large = sectors >= 8 && dice.one_in(12);
        Self {
            sectors,
            room: 0,
            sector_size: if large { 8192 } else { 4096 },
            write_size: dice.pick(&[1, 1, 1, 1, 2, 4, 8, 16, 32]),
            small_ram: dice.one_in(3),
            asynch: dice.one_in(4),
            block_erases: dice.one_in(2),
            chip: None,
            background: false,
        }
    }

    /// The volume's size in bytes.
    pub const fn size(&self) -> u32 {
        self.sectors * self.sector_size
    }

    /// The size of the flash. A bare array has a sector on each side that must never be touched.
    pub(crate) fn capacity(&self) -> u32 {
        match self.chip {
            Some((part, _)) => part.capacity() as u32,
            None => self.size() + (self.room + 2) * self.sector_size,
        }
    }

    /// Where the volume lies on the flash.
    pub fn range(&self) -> Range<u32> {
        let start = match self.chip {
            Some(_) => self.capacity() - self.size() - self.room * self.sector_size,
            None => self.sector_size,
        };
        start..start + self.size()
    }

    /// The configuration that mounts the volume.
    pub fn config(&self) -> Config {
        let config = Config::new()
            .range(self.range())
            .write_size(self.write_size)
            .sector_size(self.sector_size);
        match self.block_erases {
            true => config.max_erase(65536),
            false => config,
        }
    }
}
