//! Damaging the flash, and finding the place for it.

use norlog_sim::Flash;

use crate::random::Random;
use crate::rig::SECTOR;

const PAGE: usize = 256;

/// What can befall one sector.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Harm {
    Byte,
    TwoBitsInEachPage,
    Garbage,
    Erased,
    Zeroed,
}

impl Harm {
    pub const ALL: [Self; 5] = [
        Self::Byte,
        Self::TwoBitsInEachPage,
        Self::Garbage,
        Self::Erased,
        Self::Zeroed,
    ];

    pub fn wipes(self) -> bool {
        matches!(self, Self::Erased | Self::Zeroed)
    }

    pub fn strike(self, flash: &Flash, sector: usize, seed: u64) {
        let mut random = Random(seed << 24 | (sector as u64) << 8 | self as u64);
        let start = sector * SECTOR;
        let old = flash.peek(start as u32..(start + SECTOR) as u32);
        // A byte or a stretch aims at what has been written, which may be a small part of the sector.
        let written: Vec<_> = (0..SECTOR).filter(|&at| old[at] != 0xff).collect();
        let aim = match written.len() {
            0 => random.below(SECTOR),
            _ => random.pick(&written),
        };
        match self {
            Self::Byte => invert(flash, start + aim, &[bad_byte(&mut random)]),
            Self::TwoBitsInEachPage => {
                for page in (start..start + SECTOR).step_by(PAGE) {
                    let first = random.below(8 * PAGE);
                    let second = (first + random.within(1..=8 * PAGE - 1)) % (8 * PAGE);
                    for bit in [first, second] {
                        invert(flash, page + bit / 8, &[1 << (bit % 8)]);
                    }
                }
            }
            Self::Garbage => {
                let mask = random.bytes(16..=300);
                invert(flash, start + aim.min(SECTOR - mask.len()), &mask);
            }
            Self::Zeroed => invert(flash, start, &old),
            // Inverted cells would still count as programmed.
            Self::Erased => {
                let mut image = flash.to_bytes();
                image[start..][..SECTOR].fill(0xff);
                flash.load(&image);
            }
        }
    }
}

/// A mask of more bits than a read corrects.
pub fn bad_byte(random: &mut Random) -> u8 {
    let mut masks = std::iter::repeat_with(|| random.next() as u8);
    masks.find(|mask| mask.count_ones() > 1).unwrap()
}

/// Inverts the bits of `mask`, from the address `at` on.
pub fn invert(flash: &Flash, at: usize, mask: &[u8]) {
    for (address, byte) in (at as u32..).zip(mask) {
        for bit in (0..8).filter(|bit| byte >> bit & 1 == 1) {
            flash.flip_bit(address, bit);
        }
    }
}

/// The address of every copy of `bytes`.
pub fn find(flash: &Flash, bytes: &[u8]) -> Vec<usize> {
    let image = flash.to_bytes();
    let starts = (0..image.len()).filter(|&at| image[at..].starts_with(bytes));
    starts.collect()
}

/// The newest journal sector.
pub fn head(flash: &Flash) -> usize {
    let image = flash.to_bytes();
    let sectors = image.chunks(SECTOR).enumerate();
    let labelled = sectors.filter_map(|(at, bytes)| Some((norlog::probe(bytes)?.sequence(), at)));
    labelled.max().unwrap().1
}
