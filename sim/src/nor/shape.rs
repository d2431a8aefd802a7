//! The shapes of interrupted calls, as functions from old bits to new bits.
//!
//! Only bits that the call was changing are ever returned as programmed or weak.

use super::fault::{EraseTear, ProgramTear, Weak};
use crate::rng::Rng;

pub(super) fn combine(a: &[u8], b: &[u8], op: impl Fn(u8, u8) -> u8) -> Vec<u8> {
    a.iter().zip(b).map(|(&a, &b)| op(a, b)).collect()
}

/// Of the `changing` bits, those that get programmed and those that are left weak.
pub(super) fn program(
    rng: &mut Rng,
    shape: ProgramTear,
    weak: Weak,
    changing: &[u8],
) -> (Vec<u8>, Vec<u8>) {
    let one = rng.one_bit(changing);
    let programmed = match shape {
        ProgramTear::Any => {
            let shape = rng.pick(ProgramTear::SHAPES);
            return program(rng, shape, weak, changing);
        }
        ProgramTear::None => vec![0; changing.len()],
        ProgramTear::OneBit => one.clone(),
        ProgramTear::AllButOne => combine(changing, &one, |all, one| all & !one),
        ProgramTear::All => changing.to_vec(),
        ProgramTear::Subset => rng.some_bits(changing),
        ProgramTear::Prefix => {
            let mut bits = changing.to_vec();
            if let [edge, rest @ ..] = &mut bits[rng.below(changing.len())..] {
                *edge &= rng.next() as u8;
                rest.fill(0);
            }
            bits
        }
    };
    (programmed, weak_bits(rng, weak, changing, |_| one))
}

/// Settles on one shape for a sector.
pub(super) fn erase_shape(rng: &mut Rng, shape: EraseTear) -> EraseTear {
    match shape {
        EraseTear::Any => rng.pick(EraseTear::SHAPES),
        shape => shape,
    }
}

/// What a sector that held `old` holds afterwards, and which of its bits are left weak.
pub(super) fn erase(rng: &mut Rng, shape: EraseTear, weak: Weak, old: &[u8]) -> (Vec<u8>, Vec<u8>) {
    let mut new = old.to_vec();
    let mut spared = 0;
    match shape {
        EraseTear::Any | EraseTear::Garbage => rng.fill(&mut new),
        EraseTear::Untouched => {}
        EraseTear::Zeros => new.fill(0),
        EraseTear::LooksErased | EraseTear::Complete => new.fill(0xFF),
        EraseTear::IntactHead => {
            spared = rng.pick(&[16, 32, 64, 128, 256]).min(old.len() / 2);
            match rng.below(3) {
                0 => new[spared..].fill(0),
                1 => new[spared..].fill(0xFF),
                _ => rng.fill(&mut new[spared..]),
            }
        }
        EraseTear::Partial if rng.below(2) == 0 => {
            let zeros: Vec<u8> = old.iter().map(|byte| !byte).collect();
            new = combine(old, &rng.at_least_one_bit(&zeros), |old, up| old | up);
        }
        EraseTear::Partial => {
            let edge = rng.below(old.len());
            match rng.below(2) {
                0 => new[..edge].fill(0xFF),
                _ => new[edge..].fill(0xFF),
            }
        }
    }
    let mut changing = combine(old, &new, |old, new| !(old & new));
    changing[..spared].fill(0);
    let weak = weak_bits(rng, weak, &changing, |rng| rng.one_bit(&changing));
    (new, weak)
}

fn weak_bits(
    rng: &mut Rng,
    weak: Weak,
    changing: &[u8],
    one: impl FnOnce(&mut Rng) -> Vec<u8>,
) -> Vec<u8> {
    let weak = match weak {
        Weak::Any => rng.pick(&[Weak::None, Weak::One, Weak::Some, Weak::All, Weak::All]),
        weak => weak,
    };
    match weak {
        Weak::Any | Weak::None => vec![0; changing.len()],
        Weak::One => one(rng),
        Weak::Some => rng.at_least_one_bit(changing),
        Weak::All => changing.to_vec(),
    }
}
