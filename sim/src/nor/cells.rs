//! The content of the array: bytes, weak bits, and which bytes have been programmed.
//!
//! Chunks are shared between forks until one of them writes, and a blank chunk takes no memory.
//! A bit is in at most one weak span. Callers keep addresses in bounds.

use std::ops::Range;
use std::sync::Arc;

use super::geometry::split;
use super::weak::{Moment, Origin, Span};

const CHUNK: usize = 4096;

#[derive(Clone)]
struct Chunk {
    /// A weak bit is stored as its interrupted call left it.
    bytes: [u8; CHUNK],
    /// One bit for each byte.
    programmed: [u64; CHUNK / 64],
    weak: Vec<Span>,
}

/// The words of a bitmap that hold `len` bits from `start`, each with its mask.
fn words(start: usize, len: usize) -> impl Iterator<Item = (usize, u64)> {
    split(start as u32, len, 64)
        .map(|(at, bits)| (at as usize / 64, (!0 >> (64 - bits.len())) << (at % 64)))
}

/// Each piece of a range as its chunk, its offset there, and its place in the range.
fn pieces(address: u32, len: usize) -> impl Iterator<Item = (usize, usize, Range<usize>)> {
    split(address, len, CHUNK as u32)
        .map(|(at, part)| (at as usize / CHUNK, at as usize % CHUNK, part))
}

impl Chunk {
    /// Makes firm the weak bits for which `firm`, given an index from `start`, returns a 1.
    fn settle(&mut self, start: usize, len: usize, firm: impl Fn(usize) -> u8) {
        self.weak.retain_mut(|span| {
            let overlap = span.overlap(start, len);
            for at in overlap.clone() {
                span.mask[at - span.start] &= !firm(at - start);
            }
            overlap.is_empty() || span.mask.iter().any(|&bits| bits != 0)
        });
    }
}

#[derive(Clone)]
pub(super) struct Cells(Vec<Option<Arc<Chunk>>>);

impl Cells {
    pub fn blank(capacity: usize) -> Self {
        Self(vec![None; capacity.div_ceil(CHUNK)])
    }

    fn chunk_mut(&mut self, index: usize) -> &mut Chunk {
        Arc::make_mut(self.0[index].get_or_insert_with(|| {
            Arc::new(Chunk {
                bytes: [0xFF; CHUNK],
                programmed: [0; CHUNK / 64],
                weak: Vec::new(),
            })
        }))
    }

    /// Reads with weak bits as they are at `moment`, or else as they were left.
    pub fn read(&self, address: u32, bytes: &mut [u8], moment: Option<Moment>) {
        for (index, start, part) in pieces(address, bytes.len()) {
            let bytes = &mut bytes[part];
            let Some(chunk) = &self.0[index] else {
                bytes.fill(0xFF);
                continue;
            };
            bytes.copy_from_slice(&chunk.bytes[start..start + bytes.len()]);
            if let Some(moment) = moment {
                for span in &chunk.weak {
                    span.disturb(start, bytes, moment);
                }
            }
        }
    }

    pub fn stored(&self, address: u32, len: usize) -> Vec<u8> {
        let mut bytes = vec![0; len];
        self.read(address, &mut bytes, None);
        bytes
    }

    pub fn weak_mask(&self, address: u32, len: usize) -> Vec<u8> {
        let mut mask = vec![0; len];
        for (index, start, part) in pieces(address, len) {
            for span in self.0[index].iter().flat_map(|chunk| &chunk.weak) {
                for at in span.overlap(start, part.len()) {
                    mask[part.start + at - start] |= span.mask[at - span.start];
                }
            }
        }
        mask
    }

    /// Whether the write unit at `address` has weak bits, all left by programs of this very `data`.
    pub fn weak_only_from(&self, address: u32, data: &[u8]) -> bool {
        let mut found = false;
        for (index, start, part) in pieces(address, data.len()) {
            for span in self.0[index].iter().flat_map(|chunk| &chunk.weak) {
                let overlap = span.overlap(start, part.len());
                if overlap.clone().all(|at| span.mask[at - span.start] == 0) {
                    continue;
                }
                let within = overlap.start - span.start..overlap.end - span.start;
                if span.wanted.get(within) != Some(&data[part.clone()]) {
                    return false;
                }
                found = true;
            }
        }
        found
    }

    pub fn any_programmed(&self, address: u32, len: usize) -> bool {
        pieces(address, len).any(|(index, start, part)| {
            self.0[index].as_ref().is_some_and(|chunk| {
                words(start, part.len()).any(|(word, mask)| chunk.programmed[word] & mask != 0)
            })
        })
    }

    /// Firmly clears the bits that are 0 in `data`, and counts its bytes as programmed.
    pub fn program(&mut self, address: u32, data: &[u8]) {
        for (index, start, part) in pieces(address, data.len()) {
            let (chunk, data) = (self.chunk_mut(index), &data[part]);
            for (byte, new) in chunk.bytes[start..].iter_mut().zip(data) {
                *byte &= new;
            }
            for (word, mask) in words(start, data.len()) {
                chunk.programmed[word] |= mask;
            }
            if !chunk.weak.is_empty() {
                chunk.settle(start, data.len(), |index| !data[index]);
            }
        }
    }

    pub fn erase(&mut self, address: u32, len: usize) {
        for (index, start, part) in pieces(address, len) {
            let len = part.len();
            if len == CHUNK || self.0[index].is_none() {
                self.0[index] = None;
                continue;
            }
            let chunk = self.chunk_mut(index);
            chunk.bytes[start..start + len].fill(0xFF);
            for (word, mask) in words(start, len) {
                chunk.programmed[word] &= !mask;
            }
            chunk.settle(start, len, |_| 0xFF);
        }
    }

    /// Replaces a range with firm bytes, of which those other than FFh count as programmed.
    pub fn replace(&mut self, address: u32, data: &[u8]) {
        self.erase(address, data.len());
        for (index, start, part) in pieces(address, data.len()) {
            let data = &data[part];
            if data.iter().all(|&byte| byte == 0xFF) {
                continue;
            }
            let chunk = self.chunk_mut(index);
            chunk.bytes[start..start + data.len()].copy_from_slice(data);
            for (at, bytes) in split(start as u32, data.len(), 64) {
                let flag = |flags, &byte| flags << 1 | u64::from(byte != 0xFF);
                let flags = data[bytes].iter().rev().fold(0, flag);
                chunk.programmed[at as usize / 64] |= flags << (at % 64);
            }
        }
    }

    /// Changes one stored byte, and nothing that is known about it.
    pub fn alter(&mut self, address: u32, change: impl FnOnce(u8) -> u8) {
        let address = address as usize;
        let byte = &mut self.chunk_mut(address / CHUNK).bytes[address % CHUNK];
        *byte = change(*byte);
    }

    /// Makes the bits of `mask` weak. `wanted` is the data of a program, or empty.
    pub fn weaken(&mut self, address: u32, mask: &[u8], wanted: &[u8], origin: Origin) {
        for (index, start, part) in pieces(address, mask.len()) {
            let mask = &mask[part.clone()];
            if mask.iter().all(|&bits| bits == 0) {
                continue;
            }
            let chunk = self.chunk_mut(index);
            chunk.settle(start, mask.len(), |index| mask[index]);
            chunk.weak.push(Span {
                start,
                mask: mask.to_vec(),
                wanted: wanted.get(part).unwrap_or_default().to_vec(),
                origin,
            });
        }
    }
}
