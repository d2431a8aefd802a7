//! The volumes that the tests run on, and looking at one without disturbing it.

use crate::rig::{KIB, Rig, SECTOR};

/// A volume's size in KiB, its write size and its sector size.
#[derive(Clone, Copy, Debug)]
pub struct Shape(pub usize, pub usize, pub usize);

pub const SHAPES: [Shape; 7] = [
    Shape::w25(64),
    Shape::w25(256),
    Shape(96, 4, SECTOR),
    Shape(128, 16, SECTOR),
    Shape(256, 32, SECTOR),
    Shape(256, 8, 8 * KIB),
    Shape(512, 2, 32 * KIB),
];

impl Shape {
    pub const fn w25(kib: usize) -> Self {
        Self(kib, 1, SECTOR)
    }

    pub fn format(self) -> Rig {
        println!("{self:?}");
        Rig::shaped(self.0 * KIB, self.1, self.2)
    }
}

impl Rig {
    /// What a reboot would give, on a copy of the flash.
    pub fn copy(&self) -> Self {
        Self::mount(&self.flash.fork(), self.config)
    }
}
