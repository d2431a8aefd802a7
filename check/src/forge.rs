//! Damages a volume's metadata and repairs the checksums, so that the damage gets past them.
//!
//! It knows only how frames are sealed. It finds them by trying each seed at each address.

use std::ops::Range;

use crc::{CRC_8_SMBUS, CRC_32_ISCSI, Crc, Digest};

use crate::Dice;

static CRC_32: Crc<u32> = Crc::<u32>::new(&CRC_32_ISCSI);
static CRC_8: Crc<u8> = Crc::<u8>::new(&CRC_8_SMBUS);

/// The most content that a frame of metadata has.
const LONGEST: usize = 252;

/// The kinds of frame that hold metadata, numbered as in their seeds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Kind {
    Sequence = 1,
    Label = 2,
    Wear = 3,
    State = 4,
    Link = 5,
    Item = 6,
    Header = 7,
    Key = 8,
    Node = 9,
}

const KINDS: [Kind; 9] = {
    use Kind::*;
    [Sequence, Label, Wear, State, Link, Item, Header, Key, Node]
};

impl Kind {
    /// The checksum so far of a frame whose content starts at `at`.
    fn begin(self, image: &[u8], at: usize) -> Option<Digest<'static, u32>> {
        let word = |back: usize| image[at.checked_sub(back)?..].first_chunk::<4>().copied();
        let context = match self {
            Self::Header => u32::from_be_bytes(word(24)?),
            Self::Key => {
                let ([high, low, _, count], sequence) = (word(4)?, word(at % 4096)?);
                u32::from_be_bytes(sequence) ^ u32::from_be_bytes([0, high, low, count])
            }
            Self::Node => at as u32,
            _ => 0,
        };
        let mut digest = CRC_32.digest();
        digest.update(&((self as u32) << 28 ^ context).to_be_bytes());
        Some(digest)
    }

    /// The content of the frame of this kind at `at`, if there is one.
    fn find(self, image: &[u8], at: usize) -> Option<Range<usize>> {
        let mut digest = self.begin(image, at)?;
        for (end, next) in (at..=at + LONGEST).zip(image[at..].windows(4)) {
            if digest.clone().finalize().to_be_bytes() == next {
                return Some(at..end);
            }
            digest.update(&next[..1]);
        }
        None
    }
}

fn head_check(head: &[u8]) -> u8 {
    !CRC_8.checksum(&head[..2])
}

/// A sound image, and where its metadata lies.
pub(crate) struct Forge {
    image: Vec<u8>,
    frames: Vec<(Kind, Range<usize>)>,
    /// Record heads. One in 256 of all other places passes for one, which does no harm.
    heads: Vec<usize>,
}

impl Forge {
    pub fn new(image: Vec<u8>) -> Self {
        let written = |&at: &usize| image[at..at + 4] != [0xFF; 4];
        let places = (0..image.len() - 4).filter(written);
        let candidates = places.clone().flat_map(|at| KINDS.map(|kind| (kind, at)));
        let found = candidates.filter_map(|(kind, at)| Some((kind, kind.find(&image, at)?)));
        let mut frames: Vec<(Kind, Range<usize>)> = found.collect();
        // Some of the user's data is a copy of frames. Resealing those would spoil the one around.
        frames.dedup_by(|inner, outer| inner.1.start < outer.1.end + 4);
        let heads = places.filter(|&at| head_check(&image[at..]) == image[at + 2]);
        Self {
            heads: heads.collect(),
            frames,
            image,
        }
    }

    /// The image with up to eight changes.
    pub fn damage(&self, dice: &mut Dice<'_>) -> Vec<u8> {
        let mut image = self.image.clone();
        let changes = dice.within(1..=8);
        let raw = dice.pick(&[0, 0, 0, 1, changes]);
        for _ in raw..changes {
            self.change_metadata(&mut image, dice);
        }
        self.reseal(&mut image);
        for _ in 0..raw {
            change_anything(&mut image, dice);
        }
        image
    }

    /// A byte in the content of a frame. Rare kinds get as many as common ones.
    fn place(&self, dice: &mut Dice<'_>) -> usize {
        let kind = dice.pick(&KINDS);
        let frame = dice.any(self.frames.iter().filter(|frame| frame.0 == kind));
        frame.map_or(0, |(_, content)| content.start + dice.below(content.len()))
    }

    fn change_metadata(&self, image: &mut [u8], dice: &mut Dice<'_>) {
        let at = self.place(dice);
        let len = dice.within(1..=8).min(image.len() - at);
        match dice.below(6) {
            0 => image[at] ^= 1 << dice.below(8),
            1 => image[at] = dice.below(256) as u8,
            2 => image[at] = image[at].wrapping_add(dice.pick(&[1, 0xFF])),
            3 => image[at..at + len].fill(dice.pick(&[0, 0xFF])),
            // This is how one pointer or id comes to equal another.
            4 => {
                let from = self.place(dice).min(image.len() - len);
                image.copy_within(from..from + len, at);
            }
            _ => {
                let head = dice.pick(&self.heads);
                image[head + dice.below(2)] ^= 1 << dice.below(8);
                image[head + 2] = head_check(&image[head..]);
            }
        }
    }

    fn reseal(&self, image: &mut [u8]) {
        for (kind, content) in &self.frames {
            let mut digest = kind.begin(image, content.start).expect("it was found here");
            digest.update(&image[content.clone()]);
            image[content.end..][..4].copy_from_slice(&digest.finalize().to_be_bytes());
        }
    }
}

/// Damage that no checksum covers up: a stretch or a sector is filled, or copied from elsewhere.
fn change_anything(image: &mut [u8], dice: &mut Dice<'_>) {
    let len = dice.pick(&[1, 2, 16, 256, 4096]);
    let [at, from] = [(); 2].map(|()| dice.below(image.len() / len) * len);
    match dice.one_in(2) {
        true => image.copy_within(from..from + len, at),
        false => image[at..at + len].fill(dice.below(256) as u8),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_kind_of_frame_is_found_and_resealed() {
        let forges = norlog_check::specimen_images().map(Forge::new);
        for kind in KINDS {
            let has = |forge: &Forge| forge.frames.iter().any(|frame| frame.0 == kind);
            assert!(forges.iter().any(has), "no {kind:?} frame was found");
        }
        for forge in forges {
            let mut image = forge.image.clone();
            for (_, content) in forge.frames.iter().filter(|frame| !frame.1.is_empty()) {
                image[content.start] ^= 0x55;
            }
            forge.reseal(&mut image);
            let sound = |(kind, at): &(Kind, Range<usize>)| kind.find(&image, at.start).is_some();
            let unsound: Vec<_> = forge.frames.iter().filter(|frame| !sound(frame)).collect();
            assert!(unsound.is_empty(), "{unsound:?} of {:?}", forge.frames);
        }
    }
}
