//! What a file puts where, in an address space that is mostly empty.

use std::collections::BTreeMap;
use std::ops::Range;

use anyhow::{Result, ensure};

use super::PAGE;
use crate::{host, units};

/// Pages by their number. No byte is given two values.
#[derive(Default)]
pub struct Memory(BTreeMap<usize, Box<Page>>);

struct Page {
    bytes: [u8; PAGE],
    /// One bit for each byte.
    given: [u8; PAGE / 8],
}

impl Memory {
    pub(super) fn insert(&mut self, address: u64, mut data: &[u8]) -> Result<()> {
        ensure!(
            address + data.len() as u64 <= 1 << 32,
            "the data passes 4 GiB"
        );
        let mut address = address as usize;
        while !data.is_empty() {
            let start = address % PAGE;
            let part;
            (part, data) = data.split_at(data.len().min(PAGE - start));
            let page = self.0.entry(address / PAGE).or_insert_with(|| {
                let (bytes, given) = ([0xFF; PAGE], [0; PAGE / 8]);
                Box::new(Page { bytes, given })
            });
            for (at, &byte) in (start..).zip(part) {
                let bit = 1 << (at % 8);
                ensure!(
                    page.given[at / 8] & bit == 0 || page.bytes[at] == byte,
                    "the address {:#x} is given two different values",
                    address - start + at
                );
                page.given[at / 8] |= bit;
                page.bytes[at] = byte;
            }
            address = address.wrapping_add(part.len());
        }
        ensure!(
            self.0.len() <= host::MAX_INPUT as usize / PAGE,
            "too large: the limit for an image is {}",
            units::size(host::MAX_INPUT)
        );
        Ok(())
    }

    /// Each page that has data, with its address.
    pub fn pages(&self) -> impl Iterator<Item = (u32, &[u8])> {
        let pages = self.0.iter();
        pages.map(|(number, page)| ((number * PAGE) as u32, &page.bytes[..]))
    }

    pub fn read(&self, range: Range<usize>) -> Vec<u8> {
        let first = range.start / PAGE;
        let mut bytes = vec![0xFF; range.end.next_multiple_of(PAGE) - first * PAGE];
        for (number, page) in self.0.range(first..range.end.div_ceil(PAGE)) {
            bytes[(number - first) * PAGE..][..PAGE].copy_from_slice(&page.bytes);
        }
        bytes.drain(..range.start % PAGE);
        bytes.truncate(range.len());
        bytes
    }
}
