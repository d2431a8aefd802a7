//! The physics: what whole and interrupted programs and erases do to cells, sectors and wear.
//!
//! No bit outside the range of a call ever changes, and a program never sets a bit.

use std::ops::Range;

use super::cells::Cells;
use super::fault::{EraseTear, Tear, Wear};
use super::geometry::{Geometry, split};
use super::shape::{self, combine};
use super::weak::Origin;
use crate::rng::Rng;

#[derive(Clone, Copy, Default)]
pub(super) struct Sector {
    pub erases: u32,
    pub wear: Option<Wear>,
    pub half_erased: bool,
}

#[derive(Clone)]
pub(super) struct Medium {
    pub geometry: Geometry,
    pub cells: Cells,
    pub sectors: Vec<Sector>,
    pub endurance: Option<(u32, Wear)>,
    pub rng: Rng,
    /// Bits programmed into half-erased sectors, which go back to 1 when the array ages.
    decaying: Vec<(u32, u8)>,
}

impl Medium {
    pub fn new(geometry: Geometry) -> Self {
        Self {
            geometry,
            cells: Cells::blank(geometry.capacity()),
            sectors: vec![Sector::default(); geometry.sectors()],
            endurance: None,
            rng: Rng::new(0),
            decaying: Vec::new(),
        }
    }

    pub fn load(&mut self, bytes: &[u8]) {
        self.cells.replace(0, bytes);
        self.decaying.clear();
        for sector in &mut self.sectors {
            sector.half_erased = false;
        }
    }

    pub fn decay(&mut self) {
        for (address, bits) in self.decaying.drain(..) {
            self.cells.alter(address, |byte| byte | bits);
        }
    }

    pub fn any_half_erased(&self, address: u32, len: usize) -> bool {
        split(address, len, self.geometry.erase)
            .any(|(at, _)| self.sectors[self.geometry.sector_of(at)].half_erased)
    }

    /// Whether `data` would go to a write unit that has had its one program.
    pub fn is_second_program(&self, address: u32, data: &[u8]) -> bool {
        self.cells.any_programmed(address, data.len())
            && split(address, data.len(), self.geometry.write).any(|(at, unit)| {
                self.cells.any_programmed(at, unit.len()) && !self.may_repeat(at, &data[unit])
            })
    }

    /// Whether the unit can read blank and holds only weak bits from programs of this `data`.
    fn may_repeat(&self, address: u32, data: &[u8]) -> bool {
        let stored = self.cells.stored(address, data.len());
        let weak = self.cells.weak_mask(address, data.len());
        let can_read_blank = stored.iter().zip(weak).all(|(a, b)| a | b == 0xFF);
        can_read_blank && self.cells.weak_only_from(address, data)
    }

    /// Whether wear spoils a call that fails under `kind`.
    fn wear_strikes(&mut self, sector: usize, kind: Wear) -> bool {
        let Sector { erases, wear, .. } = self.sectors[sector];
        let aged = self.endurance.filter(|&(cycles, _)| erases > cycles);
        match wear.or(aged.map(|(_, wear)| wear)) {
            None => false,
            Some(Wear::Sometimes) => self.rng.below(4) == 0,
            Some(wear) => wear == Wear::Both || wear == kind,
        }
    }

    /// The bits that a program of `data` has yet to clear firmly.
    fn changing(&self, address: u32, data: &[u8]) -> Vec<u8> {
        let stored = self.cells.stored(address, data.len());
        let weak = self.cells.weak_mask(address, data.len());
        combine(&combine(&stored, &weak, |a, b| a | b), data, |up, new| {
            up & !new
        })
    }

    pub fn program(&mut self, address: u32, data: &[u8]) {
        for (at, part) in split(address, data.len(), self.geometry.erase) {
            let data = &data[part];
            if self.wear_strikes(self.geometry.sector_of(at), Wear::Programs) {
                let changing = self.changing(at, data);
                let missed = self.rng.at_least_one_bit(&changing);
                let done = combine(&changing, &missed, |all, missed| all & !missed);
                self.program_bits(at, &done, &done);
            } else {
                self.cells.program(at, data);
                self.doom(at, data);
            }
        }
    }

    /// `boot` is the first boot that can read the result.
    pub fn tear_program(&mut self, address: u32, data: &[u8], tear: Tear, boot: u64) {
        let changing = self.changing(address, data);
        let (done, weak) = shape::program(&mut self.rng, tear.program, tear.weak, &changing);
        self.program_bits(address, &done, &combine(&done, &weak, |a, b| a | b));
        let salt = self.rng.next();
        self.cells
            .weaken(address, &weak, data, Origin { salt, boot });
    }

    /// Clears the bits of `done`. Only the units with a bit in `touched` count as programmed, as
    /// nobody could tell the others from fresh ones.
    fn program_bits(&mut self, address: u32, done: &[u8], touched: &[u8]) {
        let data: Vec<u8> = done.iter().map(|bits| !bits).collect();
        let unit = self.geometry.write_size();
        let mut run = 0;
        let flags = touched
            .chunks(unit)
            .map(|unit| unit.iter().any(|&bits| bits != 0));
        for (index, is_touched) in flags.chain([false]).enumerate() {
            let at = index * unit;
            if !is_touched {
                self.cells.program(address + run as u32, &data[run..at]);
                run = at + unit;
            }
        }
        for (at, part) in split(address, data.len(), self.geometry.erase) {
            self.doom(at, &data[part]);
        }
    }

    /// Marks some bits of `data` for decay if its sector is half-erased.
    fn doom(&mut self, address: u32, data: &[u8]) {
        if self.sectors[self.geometry.sector_of(address)].half_erased {
            let zeros: Vec<u8> = data.iter().map(|byte| !byte).collect();
            let doomed = (address..).zip(self.rng.at_least_one_bit(&zeros));
            self.decaying.extend(doomed.filter(|&(_, bits)| bits != 0));
        }
    }

    fn sector_starts(&self, range: Range<u32>) -> impl Iterator<Item = u32> + use<> {
        range.step_by(self.geometry.erase_size())
    }

    fn count_erase(&mut self, address: u32, finished: bool) {
        let sector = &mut self.sectors[self.geometry.sector_of(address)];
        sector.erases = sector.erases.saturating_add(1);
        sector.half_erased = !finished;
    }

    pub fn erase(&mut self, range: Range<u32>) {
        let size = self.geometry.erase_size();
        self.decaying.retain(|(at, _)| !range.contains(at));
        for address in self.sector_starts(range) {
            self.count_erase(address, true);
            let mut stuck = Vec::new();
            if self.wear_strikes(self.geometry.sector_of(address), Wear::Erases) {
                let zeros: Vec<u8> = self
                    .cells
                    .stored(address, size)
                    .iter()
                    .map(|b| !b)
                    .collect();
                stuck = self.rng.at_least_one_bit(&zeros);
            }
            self.cells.erase(address, size);
            for (at, bits) in (address..).zip(stuck).filter(|&(_, bits)| bits != 0) {
                self.cells.alter(at, |byte| byte & !bits);
            }
        }
    }

    /// `boot` is the first boot that can read the result.
    pub fn tear_erase(&mut self, range: Range<u32>, tear: Tear, boot: u64) {
        let size = self.geometry.erase_size();
        let common = shape::erase_shape(&mut self.rng, tear.erase);
        let mixed = self.rng.below(2) == 0;
        for address in self.sector_starts(range) {
            let shape = match mixed {
                true => shape::erase_shape(&mut self.rng, tear.erase),
                false => common,
            };
            if shape == EraseTear::Complete {
                self.erase(address..address + self.geometry.erase);
                continue;
            }
            let old = self.cells.stored(address, size);
            let (new, weak) = shape::erase(&mut self.rng, shape, tear.weak, &old);
            if shape == EraseTear::Untouched && weak.iter().all(|&bits| bits == 0) {
                continue;
            }
            // An erase that did not finish makes no weak bit firm.
            let weak = combine(&weak, &self.cells.weak_mask(address, size), |a, b| a | b);
            let salt = self.rng.next();
            self.cells.replace(address, &new);
            self.cells
                .weaken(address, &weak, &[], Origin { salt, boot });
            self.count_erase(address, false);
        }
    }
}
