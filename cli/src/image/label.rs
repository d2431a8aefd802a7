//! Reading a label that has a bad byte or two bad bits, for a volume that has no other.

use norlog::Label;

/// A sequence number and a label, each with its checksum.
const LEN: usize = 24;

/// Where the label starts, with its name.
pub const NAME_AT: usize = 8;
pub const NAME: &[u8; 4] = b"NLOG";

/// The label that `bytes` start with, were it not for such damage.
pub fn mend(bytes: &[u8]) -> Option<Label> {
    let bytes: [u8; LEN] = *bytes.first_chunk()?;
    let right = bytes[NAME_AT..].iter().zip(NAME).filter(|(a, b)| a == b);
    if right.count() < NAME.len() - 2 {
        return None;
    }
    // `probe` corrects a bit by itself, so changing one byte also reaches two bits that lie apart.
    let mut changes = (0..LEN).flat_map(|at| (1..=u8::MAX).map(move |mask| (at, mask)));
    changes.find_map(|(at, mask)| {
        let mut bytes = bytes;
        bytes[at] ^= mask;
        norlog::probe(&bytes)
    })
}
