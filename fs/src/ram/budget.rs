//! What may be stored, so that the collector can always make progress.
//!
//! Every item is charged for the worst that repacking can do with it, and the index for two and a half
//! copies of itself. While the charges fit the volume, some sector holds enough rubbish to repay the
//! cost of emptying it, and there is room to rewrite the whole index meanwhile. `docs/design.md` has
//! the argument.
//!
//! `Usage::items` counts bytes of whole sectors. `Usage::index` counts bytes of freshly built nodes.

use crate::format::entries::ENTRY_OVERHEAD;
use crate::format::frame::CHECK_LEN;
use crate::format::geometry::{Geometry, SLOT, Sector, TRANSACTION_MARKS};
use crate::format::header::{STATE_LEN, Usage};
use crate::format::key::{Id, Key, Part, space};
use crate::format::node::NODE_LEN;
use crate::format::record::HEAD_LEN;
use crate::format::span::Span;

/// The length of a state record.
pub(crate) const STATE_RECORD: u32 = HEAD_LEN + (STATE_LEN + CHECK_LEN) as u32;
/// The index may outgrow its charge by this much through calls that are never refused.
const INDEX_MARGIN: u32 = 512;
/// Room for the largest transaction that removes, truncates, trims or purges.
const MIN_HEADROOM: u32 = 384;
/// A sector's end is wasted when the next item does not fit. Each of these is one way to charge for
/// that: every sector gives up this much, and an item pays twice for what it has beyond it.
const WASTE_CLASSES: [u32; 3] = [64, 256, 1088];

impl Usage {
    pub(crate) const ZERO: Self = Self { items: 0, index: 0 };

    pub(crate) fn plus(self, other: Self) -> Self {
        Self {
            items: self.items.saturating_add(other.items),
            index: self.index.saturating_add(other.index),
        }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Budget(pub Geometry);

impl Budget {
    /// The most journal space that one pass of the collector spends on itself.
    pub(crate) fn pass_overhead(self) -> u32 {
        2 * (self.0.marks(TRANSACTION_MARKS) + self.0.align(STATE_RECORD) + self.0.align(HEAD_LEN))
    }

    /// The longest transaction, and the most that one pass may move.
    pub(crate) fn max_transaction(self) -> u32 {
        self.0.journal_room() - self.pass_overhead()
    }

    /// The journal space that an item takes once it has been moved.
    pub(crate) fn moved_len(self, len: u32) -> u32 {
        // A sector of more than one slot needs several records for what is moved there.
        self.0.align(len)
            + if self.shares_slots() {
                len.div_ceil(64)
            } else {
                0
            }
    }

    /// Items longer than this are large: they move to bulk sectors, and are charged a whole slot.
    pub(crate) fn max_small(self) -> u32 {
        self.max_transaction().min(SLOT) / 2 - 32 - self.0.write_size()
    }

    /// Whether a sector holds several slots, so that bulk sectors need collecting like any other.
    pub(crate) fn shares_slots(self) -> bool {
        self.0.sector_size() > SLOT
    }

    /// The sectors that `bytes` of index nodes are sure to fit in.
    pub(crate) fn index_sectors(self, bytes: u32) -> u32 {
        let room = self.0.room(self.0.data(Sector(0))) - NODE_LEN as u32;
        bytes.div_ceil(room.max(1))
    }

    /// The free sectors that a rebuild of the index needs.
    pub(crate) fn rebuild_sectors(self, usage: Usage) -> u32 {
        self.index_sectors(usage.index).max(1)
    }

    /// The sectors that must be free whenever a caller's transaction commits: one to move items to,
    /// and those for a rebuild. An index that now takes fewer than that may keep the difference.
    /// With slots to share, a pass can open a bulk sector as well, and a cut can close one.
    pub(crate) fn reserve(self, usage: Usage, index_sectors: u32) -> u32 {
        let rebuild = self.rebuild_sectors(usage);
        rebuild + rebuild.saturating_sub(index_sectors) + if self.shares_slots() { 3 } else { 1 }
    }

    /// How much of `Usage::items` the volume holds beside an index of this size.
    pub(crate) fn capacity(self, index: u32, retired: u32) -> u32 {
        let index = self.index_sectors(index.saturating_add(INDEX_MARGIN));
        let fixed = if self.shares_slots() { 5 } else { 2 };
        let overhead = fixed + 2 * index + index / 2 + retired;
        u32::from(self.0.sectors).saturating_sub(overhead) << self.0.sector_shift
    }

    pub(crate) fn fits(self, usage: Usage, retired: u32) -> bool {
        usage.items <= self.capacity(usage.index, retired)
    }

    /// The most that one more item can add to what a census finds.
    pub(crate) fn charge(self, key: &Key, len: u32) -> Usage {
        let item = if len > self.max_small() {
            SLOT
        } else {
            self.small_charge(len)
        };
        let headroom = headroom(key, len).saturating_sub(MIN_HEADROOM) * 3 / 2;
        Usage {
            items: item + headroom,
            index: index_charge(key, key.len()).div_ceil(64),
        }
    }

    pub(crate) fn small_charge(self, len: u32) -> u32 {
        let sector = self.0.sector_size() / 16;
        (2 * self.moved_len(len) * sector).div_ceil((self.packed(256) / 16).max(1))
    }

    /// What a sector is sure to hold after giving up `waste`. The 16 covers the survey's rounding.
    fn packed(self, waste: u32) -> u32 {
        self.max_transaction() - waste - 16
    }

    /// What committing a new file's entry can ask for, once its extents are stored.
    pub(crate) fn entry_charge(self) -> Usage {
        Usage {
            items: self.0.marks(4) + 176,
            index: 160,
        }
    }

    /// The same with the marker, which comes before the extents.
    pub(crate) fn file_charge(self) -> Usage {
        self.entry_charge().plus(Usage {
            items: self.0.marks(6) + 80,
            index: 64,
        })
    }

    /// The longest file that an empty volume takes.
    pub(crate) fn max_file(self) -> u32 {
        self.free(Tally::new(self).usage(), 0, false)
    }

    /// The longest new file that is sure to fit.
    pub(crate) fn free(self, usage: Usage, retired: u32, extent_open: bool) -> u32 {
        // Each extent has a key, and one may start part of the way into a slot.
        let usage = usage.plus(self.file_charge());
        let partial = u32::from(extent_open);
        let room = |extents: u32| {
            let index = usage.index.saturating_add(16 * extents);
            self.capacity(index, retired).saturating_sub(usage.items)
        };
        match (room(room(0) / SLOT) / SLOT).saturating_sub(partial) {
            0 => (room(0) / 3)
                .saturating_sub(self.0.marks(4) + 16)
                .min(self.0.chunk_data()),
            extents => extents * self.0.unchunked_len(self.0.extent_len()),
        }
    }
}

/// The journal space that replacing an item needs while the old one is still there.
fn headroom(key: &Key, len: u32) -> u32 {
    if key.space() == space::SETTING {
        len + 80
    } else if key.is_part(Part::Run) {
        (2 * len).min(1100) + 256
    } else {
        0
    }
}

/// An entry's share of a rebuilt index, in 64ths of a byte. The factor pays for checksums, parents,
/// the unused ends of nodes and their uncompressed first keys.
fn index_charge(key: &Key, suffix: usize) -> u32 {
    let charge = ((ENTRY_OVERHEAD + suffix) * (80 + key.len() / 2)) as u32;
    // Folding a patch can split an extent, and is never refused.
    if key.is_part(Part::Patch) {
        2 * charge
    } else {
        charge
    }
}

/// Adds up the charges of every item, during a census.
pub(crate) struct Tally {
    budget: Budget,
    max_small: u32,
    large: u32,
    small: [u32; WASTE_CLASSES.len()],
    headroom: u32,
    index: u32,
    /// The last extents of several chunks that lie in one sector and are of one body, and their length.
    pieces: (Id, Sector, u32),
}

impl Tally {
    pub(crate) fn new(budget: Budget) -> Self {
        let max_small = budget.max_small();
        Self {
            budget,
            max_small,
            large: 0,
            small: [0; 3],
            headroom: MIN_HEADROOM,
            index: 0,
            pieces: (Id::NONE, Sector(0), 0),
        }
    }

    /// Counts an item whose key has `shared` bytes in common with the one before. Returns the space
    /// that moving it takes.
    pub(crate) fn add(&mut self, key: &Key, shared: usize, span: Span) -> u32 {
        let (geometry, len) = (self.budget.0, span.len());
        self.index = self
            .index
            .saturating_add(index_charge(key, key.len().saturating_sub(shared)));
        self.headroom = self.headroom.max(headroom(key, len));
        // An overwrite splits an extent where it lies. The pieces are charged as one item, as they take
        // no more room than the whole did, and are moved apart only if that frees something.
        if key.is_part(Part::Extent) && len > geometry.chunk_stride() && !self.budget.shares_slots()
        {
            let (body, sector) = (key.id(), geometry.sector_of(span.at));
            if (self.pieces.0, self.pieces.1) != (body, sector) {
                self.add_len(self.pieces.2);
                self.pieces = (body, sector, 0);
            }
            self.pieces.2 = self.pieces.2.saturating_add(len);
        } else {
            self.add_len(len);
        }
        if len > self.max_small {
            SLOT
        } else {
            self.budget.moved_len(len)
        }
    }

    fn add_len(&mut self, len: u32) {
        if len > self.max_small {
            self.large = self.large.saturating_add(SLOT);
            return;
        }
        let moved = self.budget.moved_len(len);
        for (total, waste) in self.small.iter_mut().zip(WASTE_CLASSES) {
            *total = total.saturating_add(moved + moved.saturating_sub(waste));
        }
    }

    #[inline(never)]
    pub(crate) fn usage(&mut self) -> Usage {
        let pieces = core::mem::take(&mut self.pieces.2);
        self.add_len(pieces);
        let geometry = self.budget.0;
        let headroom = self.headroom + geometry.marks(TRANSACTION_MARKS + 2);
        let in_sectors = |(total, waste): (&u32, u32)| {
            let (total, packed) = (
                total.saturating_add(headroom),
                self.budget.packed(waste).max(1),
            );
            let part = (total % packed * SLOT).div_ceil(packed) * (geometry.sector_size() / SLOT);
            (total / packed)
                .saturating_mul(geometry.sector_size())
                .saturating_add(part)
        };
        let small = self
            .small
            .iter()
            .zip(WASTE_CLASSES)
            .map(in_sectors)
            .min()
            .unwrap_or(0);
        Usage {
            items: self.large.saturating_add(small),
            index: self.index.div_ceil(64),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_charge_covers_what_the_next_census_finds() {
        for (write, sector) in [(1, 4096), (8, 4096), (32, 4096), (4, 8192), (32, 131_072)] {
            let budget = Budget(Geometry::new(write, sector, 1 << 21).unwrap());
            for lens in [
                [4, 40, 7],
                [200, 260, 255],
                [1100, 30, 1900],
                [2054, 4, 600],
            ] {
                let mut tally = Tally::new(budget);
                let mut estimate = tally.usage();
                for (number, len) in lens.into_iter().cycle().take(300).enumerate() {
                    let key = Key::new(space::SETTING, &number.to_be_bytes());
                    estimate = estimate.plus(budget.charge(&key, len));
                    tally.add(&key, 0, Span::new(Default::default(), len));
                    // A census rounds up to a 4096th of a sector.
                    assert!(
                        tally.usage().items <= estimate.items + sector / SLOT + 128,
                        "{len}"
                    );
                    assert!(tally.usage().index <= estimate.index);
                }
            }
        }
    }
}
