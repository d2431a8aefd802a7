//! The demo's hardware: a simulated chip behind the real driver, and a supply that fails on cue.

use std::cell::Cell;
use std::rc::Rc;

use anyhow::{Result, bail};
use fastrand::Rng;
use norlog::Config;
use norlog_sim::{Chip, Delay, Flash, Part, Tear};
use norlog_w25::W25;

use crate::device::{Device, DeviceError, Medium, Volume};

pub struct Board {
    pub chip: Chip,
    cut_next_erase: Rc<Cell<bool>>,
}

impl Board {
    pub fn new(part: Part, seed: u64) -> Self {
        let chip = Chip::new(part);
        chip.flash().set_seed(seed);
        let cut_next_erase = Rc::default();
        Self {
            chip,
            cut_next_erase,
        }
    }

    /// Powers up and starts the driver. The volume is not mounted yet.
    pub fn boot(&self) -> Result<Volume> {
        self.chip.power_cycle();
        let supply = Supply {
            driver: W25::detect(self.chip.clone(), self.chip.delay())?,
            flash: self.chip.flash(),
            cut_next_erase: Rc::clone(&self.cut_next_erase),
        };
        Ok(Volume::new(Device::new(supply), Config::new()))
    }

    /// Plans one cut. Erases and recovery are a small share of all calls, so some cuts aim at them.
    pub fn plan_cut(&self, rng: &mut Rng) {
        match rng.u8(..10) {
            0 | 1 => self.cut_next_erase.set(true),
            2 | 3 => self.chip.flash().cut_at(rng.u64(1..8), Tear::ANY),
            _ => self.chip.flash().cut_at(rng.u64(1..800), Tear::ANY),
        }
    }

    pub fn ensure_no_violation(&self) -> Result<()> {
        if let Some(incident) = self.chip.violations().first() {
            bail!("the driver broke the chip's protocol: {incident:?}");
        }
        if let Some(violation) = self.chip.flash().violations().first() {
            bail!("the store broke a rule of NOR flash: {violation:?}");
        }
        Ok(())
    }
}

/// The driver, watched for the erase that is to be cut.
struct Supply {
    driver: W25<Chip, Delay>,
    flash: Flash,
    cut_next_erase: Rc<Cell<bool>>,
}

impl Medium for Supply {
    fn capacity(&self) -> usize {
        self.flash.capacity()
    }

    fn read(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), DeviceError> {
        Medium::read(&mut self.driver, offset, bytes)
    }

    fn write(&mut self, offset: u32, bytes: &[u8]) -> Result<(), DeviceError> {
        Medium::write(&mut self.driver, offset, bytes)
    }

    fn erase(&mut self, from: u32, to: u32) -> Result<(), DeviceError> {
        if self.cut_next_erase.take() {
            self.flash.cut_at(1, Tear::ANY);
        }
        Medium::erase(&mut self.driver, from, to)
    }
}
