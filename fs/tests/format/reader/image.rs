//! Layout, marks, frames and spans.

use crc::{CRC_8_SMBUS, CRC_32_ISCSI, Crc};

pub const CRC_32C: Crc<u32> = Crc::<u32>::new(&CRC_32_ISCSI);
const CRC_8: Crc<u8> = Crc::<u8>::new(&CRC_8_SMBUS);

/// Takes fields off the front of some bytes.
pub struct Fields<'a>(pub &'a [u8]);

impl<'a> Fields<'a> {
    pub fn bytes(&mut self, len: usize) -> &'a [u8] {
        self.0.split_off(..len).expect("a field is cut short")
    }

    pub fn wide(&mut self, len: usize) -> u64 {
        let bytes = self.bytes(len).iter();
        bytes.fold(0, |number, &byte| number << 8 | u64::from(byte))
    }

    pub fn number(&mut self, len: usize) -> usize {
        self.wide(len).try_into().unwrap()
    }

    pub fn span(&mut self) -> Span {
        let bits = self.wide(5);
        assert_eq!(bits >> 38, 0, "reserved bits");
        Span {
            flag: bits >> 37 == 1,
            at: (bits >> 12 & 0x1ff_ffff) as usize,
            len: (bits & 0xfff) as usize,
        }
    }
}

#[derive(Clone, Copy)]
pub struct Span {
    pub flag: bool,
    pub at: usize,
    pub len: usize,
}

/// A record's head.
pub struct Head {
    pub bits: usize,
    pub kind: usize,
    pub last: bool,
    pub len: usize,
}

#[derive(Clone, Copy)]
pub struct Image<'a> {
    pub bytes: &'a [u8],
    pub write_size: usize,
    pub sector_size: usize,
}

impl<'a> Image<'a> {
    /// Takes the geometry from the first label.
    pub fn new(bytes: &'a [u8]) -> Self {
        let image = Self {
            bytes,
            write_size: 1,
            sector_size: 4096,
        };
        let label = (0..image.sectors()).find_map(|sector| image.label(sector));
        let shifts = label.expect("no label")[7];
        Self {
            bytes,
            write_size: 1 << (shifts >> 5),
            sector_size: 1 << (shifts & 0x1f),
        }
    }

    pub fn sectors(self) -> usize {
        self.bytes.len() / self.sector_size
    }

    pub fn align(self, len: usize) -> usize {
        len.next_multiple_of(self.write_size)
    }

    pub fn start(self, sector: usize) -> usize {
        sector * self.sector_size
    }

    pub fn void_marks(self, sector: usize) -> usize {
        self.start(sector) + self.align(62)
    }

    pub fn seal_count(self) -> usize {
        if self.write_size > 8 { 8 } else { 12 }
    }

    pub fn guard(self, sector: usize) -> usize {
        self.void_marks(sector) + (3 + self.seal_count()) * self.write_size
    }

    pub fn transactions(self, sector: usize) -> usize {
        self.guard(sector) + self.align(6)
    }

    pub fn content_end(self, sector: usize) -> usize {
        self.start(sector + 1) - self.write_size - self.align(7)
    }

    pub fn chunk_data(self) -> usize {
        [251, 250, 248, 244, 236, 220][self.write_size.ilog2() as usize]
    }

    /// The 0 bits in each of `count` marks.
    pub fn marks(self, at: usize, count: usize) -> Vec<u32> {
        let firsts = self.bytes[at..].iter().step_by(self.write_size);
        firsts.take(count).map(|byte| byte.count_zeros()).collect()
    }

    /// The content of the frame at `at`, which has `len` bytes before its checksum.
    pub fn frame(self, at: usize, len: usize, seed: usize) -> Option<&'a [u8]> {
        let (content, stored) = self.bytes.get(at..at + len + 4)?.split_at(len);
        let seed = u32::try_from(seed).unwrap().to_be_bytes();
        let checksum = CRC_32C.checksum(&[&seed, content].concat());
        (checksum.to_be_bytes() == stored).then_some(content)
    }

    /// The same for a frame that must be intact.
    #[track_caller]
    pub fn open(self, span: Span, seed: usize) -> Fields<'a> {
        let content = self.frame(span.at, span.len - 4, seed);
        Fields(content.expect("a damaged frame"))
    }

    pub fn sequence(self, sector: usize) -> Option<usize> {
        let content = self.frame(self.start(sector), 4, 0x1000_0000)?;
        Some(Fields(content).number(4))
    }

    pub fn label(self, sector: usize) -> Option<&'a [u8]> {
        self.frame(self.start(sector) + 8, 12, 0x2000_0000)
    }

    pub fn erase_count(self, sector: usize) -> Option<u32> {
        let content = self.frame(self.content_end(sector), 3, 0x3000_0000)?;
        Some(Fields(content).number(3) as u32)
    }

    pub fn head(self, at: usize) -> Option<Head> {
        let bytes = self.bytes.get(at..at + 3)?;
        let bits = Fields(bytes).number(2);
        (!CRC_8.checksum(&bytes[..2]) == bytes[2]).then_some(Head {
            bits,
            kind: bits >> 13,
            last: bits >> 12 & 1 == 1,
            len: bits & 0xfff,
        })
    }
}
