//! A flash on which chosen bits come back wrong in one read.

use embedded_storage::nor_flash::{ErrorType, NorFlash, ReadNorFlash};
use norlog::{Config, Volume};
use norlog_sim::Flash;

/// The bits of `mask`, from the byte at `address` on, are inverted in a read that has that byte.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Glitch {
    pub address: u32,
    pub mask: u32,
    /// How many such reads are sound first.
    pub after: u32,
}

pub struct Bus {
    flash: Flash,
    /// `None` once it has struck.
    pub glitch: Option<Glitch>,
}

impl ErrorType for Bus {
    type Error = norlog_sim::Error;
}

impl ReadNorFlash for Bus {
    const READ_SIZE: usize = 1;

    fn read(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), Self::Error> {
        self.flash.read(offset, bytes)?;
        let range = offset..offset + bytes.len() as u32;
        match &mut self.glitch {
            Some(glitch) if !range.contains(&glitch.address) => {}
            Some(glitch) if glitch.after > 0 => glitch.after -= 1,
            Some(glitch) => {
                let struck = bytes[(glitch.address - offset) as usize..].iter_mut();
                struck
                    .zip(glitch.mask.to_le_bytes())
                    .for_each(|(byte, bits)| *byte ^= bits);
                self.glitch = None;
            }
            None => {}
        }
        Ok(())
    }

    fn capacity(&self) -> usize {
        self.flash.capacity()
    }
}

impl NorFlash for Bus {
    const WRITE_SIZE: usize = 1;
    const ERASE_SIZE: usize = 4096;

    fn erase(&mut self, from: u32, to: u32) -> Result<(), Self::Error> {
        self.flash.erase(from, to)
    }

    fn write(&mut self, offset: u32, bytes: &[u8]) -> Result<(), Self::Error> {
        self.flash.write(offset, bytes)
    }
}

/// Powers up, and stops short of the mount.
pub fn start(flash: &Flash) -> Volume<Bus> {
    flash.power_on();
    let (flash, glitch) = (flash.clone(), None);
    Volume::new(Bus { flash, glitch }, Config::new())
}
