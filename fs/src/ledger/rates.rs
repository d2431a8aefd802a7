//! What each thing is charged, and how much of a volume there is to charge it to.
//!
//! A full volume depends on the charges for what is stored. A later release may lower them, and must not
//! raise them.

use super::charge::{Charge, INDEX_SCALE, MOST_WASTE, WASTE, Weights};
use crate::format::entries::ENTRY_OVERHEAD;
use crate::format::frame::CHECK_LEN;
use crate::format::geometry::{EXTENT_CHUNKS, Geometry, SLOT, Sector, TRANSACTION_MARKS};
use crate::format::header::STATE_RECORD;
use crate::format::items::{ID_LEN, Inode};
use crate::format::key::{Key, MAX_ITEM_KEY, PART_PREFIX, Part, space};
use crate::format::node::NODE_LEN;
use crate::format::record::TAG_LEN;

/// The index may outgrow its charge by this much through calls that are never refused.
const INDEX_MARGIN: u32 = 512;
/// Room for the largest transaction that removes, truncates, trims or purges.
pub(super) const MIN_HEADROOM: u16 = 384;

const EXTENT_KEY: usize = PART_PREFIX + 4;
/// The entry of an extent that follows another. Their keys differ in two bytes, or in three once in
/// 64 KiB, which is no more than every 16th.
const NEXT_EXTENT: u32 =
    (15 * index_share(EXTENT_KEY, 2) + index_share(EXTENT_KEY, 3)).div_ceil(16);
/// The entry of an extent or a marker, wherever it lies.
const ANY_EXTENT: u32 = index_share(EXTENT_KEY, EXTENT_KEY);

/// The keys of two runs differ in their offsets, and mostly in the last byte of their numbers.
const RUN_SUFFIX: usize = 5;

/// An entry's share of a rebuilt index, if `suffix` bytes of its key differ from the key before. The
/// factor pays for checksums, parents and the uncompressed first keys of nodes.
const fn index_share(key_len: usize, suffix: usize) -> u32 {
    ((ENTRY_OVERHEAD + suffix) * (79 + key_len / 2)) as u32
}

/// What an index that is charged so many bytes is sure to fit in. The charge is a seventh or more above its length.
const fn true_len(index: u32) -> u32 {
    index - index / 8
}

/// What a writer has been promised for its next sync.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Promise {
    Nothing,
    /// An entry that holds all `len` bytes of the file, in place of one that holds `old`.
    Entry {
        len: u8,
        old: u8,
    },
    /// Its buffered chunk and the file's entry.
    Chunk,
    /// The same, and cutting the old chunk out of an extent.
    Cut,
    /// The same for an extent of the patch, whose two pieces may be charged a slot each.
    Split,
}

/// The charges on a volume of one geometry.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Rates {
    pub geometry: Geometry,
    /// A census asks for this several times for each item.
    max_transaction: u32,
}

/// Sectors, and the room in them.
impl Rates {
    /// Those of a volume that is not mounted.
    pub(crate) const NONE: Self = Self {
        geometry: Geometry::NONE,
        max_transaction: SLOT,
    };

    pub(crate) fn new(geometry: Geometry) -> Self {
        let rates = Self {
            geometry,
            ..Self::NONE
        };
        Self {
            geometry,
            max_transaction: geometry.journal_room() - rates.pass_overhead(),
        }
    }

    /// The most journal space that one pass spends on itself.
    pub(crate) fn pass_overhead(self) -> u32 {
        2 * (self.geometry.marks(TRANSACTION_MARKS)
            + self.geometry.align(STATE_RECORD)
            + self.geometry.align(TAG_LEN))
    }

    /// The longest transaction, and the most that a pass may move into one sector.
    pub(crate) fn max_transaction(self) -> u32 {
        self.max_transaction
    }

    /// Items longer than this are **large**: they move to bulk sectors, and are charged a whole slot.
    pub(crate) fn max_small(self) -> u32 {
        self.max_transaction().min(SLOT) / 2 - 32 - self.geometry.write_size()
    }

    /// The space that an item takes once it has been moved.
    pub(crate) fn moved_len(self, len: u32) -> u32 {
        if len > self.max_small() {
            return SLOT;
        }
        // A sector of more than one slot needs several records for what is moved there.
        let tags = if self.geometry.shares_slots() {
            len.div_ceil(64)
        } else {
            0
        };
        self.geometry.align(len) + tags
    }

    /// The sectors that `bytes` of index nodes are sure to fit in.
    pub(crate) fn index_sectors(self, bytes: u32) -> u32 {
        let room = self.geometry.room(self.geometry.data(Sector(0))) - NODE_LEN as u32;
        bytes.div_ceil(room.max(1))
    }

    /// The sectors that a rebuild needs, for an index that is charged `index` bytes.
    ///
    /// Going by the true length keeps this from stepping up until well after [`slots`](Self::slots) has set the
    /// sectors aside. It also makes a volume usable whose index was let grow just past the end of a sector.
    pub(crate) fn rebuild_sectors(self, index: u32) -> u32 {
        self.index_sectors(true_len(index)).max(1)
    }

    /// What such an index leaves of one transaction, if it fits in one.
    pub(crate) fn room_beside(self, index: u32) -> Option<u32> {
        self.max_transaction.checked_sub(true_len(index))
    }

    /// The **reserve**: the sectors that must be free whenever a transaction commits. They are one to
    /// move items to, and `rebuild` for the index. An index that now takes fewer than that may grow into
    /// the difference. With slots to share, a pass can open a bulk sector as well, and a cut can close one.
    pub(crate) fn reserve(self, rebuild: u32, node_sectors: u32) -> u32 {
        rebuild
            + rebuild.saturating_sub(node_sectors)
            + if self.geometry.shares_slots() { 3 } else { 1 }
    }

    /// The slots that are left for items, beside an index that is charged `index` bytes.
    pub(super) fn slots(self, index: u32, retired: u32) -> u32 {
        self.bare_slots(index, retired + self.sectors_for(index) / 2)
    }

    /// The same without the half index that spares most passes a rebuild: the collector can do with these.
    pub(super) fn bare_slots(self, index: u32, unusable: u32) -> u32 {
        let fixed = if self.geometry.shares_slots() { 5 } else { 2 };
        let overhead = fixed + 2 * self.sectors_for(index) + unusable;
        u32::from(self.geometry.sectors).saturating_sub(overhead) * self.slots_per_sector()
    }

    fn sectors_for(self, index: u32) -> u32 {
        self.index_sectors(index.saturating_add(INDEX_MARGIN))
    }

    fn slots_per_sector(self) -> u32 {
        self.geometry.sector_size() / SLOT
    }

    /// What one slot holds: the bytes that a sector is sure to take after giving up the class's waste.
    /// The 16 covers the rounding in a survey.
    pub(super) fn slot_weights(self) -> Weights {
        let mut weights = [self.max_transaction() - 16; WASTE.len()];
        for (weight, waste) in weights.iter_mut().zip(WASTE) {
            *weight -= waste;
        }
        weights
    }

    /// What `len` bytes of journal weigh, if it does not matter how they pack.
    pub(super) fn bare_weight(self, len: u32) -> u32 {
        len * self.slots_per_sector()
    }
}

/// Stored items.
impl Rates {
    /// An item of `len` bytes, without its key.
    pub(crate) fn content(self, len: u32) -> Charge {
        let (mut items, moved) = (self.slot_weights(), self.moved_len(len));
        if moved < SLOT {
            for (weight, waste) in items.iter_mut().zip(WASTE) {
                *weight = self.bare_weight(moved + moved.saturating_sub(waste));
            }
        }
        Charge {
            items,
            waste: moved.min(MOST_WASTE.into()) as u16,
            ..Charge::ZERO
        }
    }

    /// An item whose key has `shared` bytes in common with the key before.
    pub(super) fn stored(self, key: &Key, shared: usize, len: u32) -> Charge {
        let mut charge = self.content(len);
        charge.index = index_share(key.len(), key.len().saturating_sub(shared));
        if key.space() == space::SETTING {
            charge.headroom = len as u16 + 80;
        } else if key.is_part(Part::Run) {
            charge.headroom = (2 * len).min(1100) as u16 + 256;
        }
        // The items of logs and bodies grow and are joined without being admitted for that.
        if key.space() == space::OBJECT {
            charge.waste = MOST_WASTE;
        }
        charge
    }

    /// The most that an item of `len` bytes adds, in place of one of `old` bytes under the same key.
    /// With 0 there is no such item.
    pub(crate) fn item(self, key: &Key, len: u32, old: u32) -> Charge {
        let mut charge = self.stored(key, 0, len);
        if old > 0 {
            charge.subtract(&self.stored(key, 0, old));
        }
        if key.is_part(Part::Patch) {
            charge.add(&self.cut());
        }
        charge
    }

    /// About how much of `free` a run of `len` bytes takes, among others like it.
    pub(crate) fn run_share(self, key: &Key, len: u32) -> u32 {
        let weights = self.content(len).items.into_iter().zip(self.slot_weights());
        let items = weights.map(|(weight, slot)| weight * SLOT / slot.max(1));
        let index = index_share(key.len(), RUN_SUFFIX) * 5 / 2 / INDEX_SCALE;
        (items.min().unwrap_or(0) + index) * self.geometry.window() / SLOT
    }

    /// The most that cutting a range out of an extent adds: two more keys, and what the pieces weigh
    /// beyond the whole.
    ///
    /// Pieces that stay in one sector are charged no more than a slot together, but a lone chunk is not
    /// counted with them. Where slots share a sector there is no such limit, so the extent is split into
    /// all its chunks.
    pub(crate) fn cut(self) -> Charge {
        let mut charge = Charge::ZERO;
        let (chunks, whole) = match self.geometry.shares_slots() {
            true => (EXTENT_CHUNKS, self.geometry.extent_len()),
            false => (2, 0),
        };
        charge.add_times(&self.extent(self.geometry.chunk_data()), chunks);
        charge.subtract(&self.content(whole));
        charge.index += ANY_EXTENT;
        charge
    }
}

/// Keys in a lost part of the index.
impl Rates {
    /// What such a key takes beyond any other: a leaf of its own, and two entries in the parent.
    pub(crate) fn island(self, key_len: usize) -> Charge {
        let leaf = self
            .geometry
            .align((1 + CHECK_LEN + key_len) as u32 + 2 * ENTRY_OVERHEAD as u32);
        Charge {
            index: leaf * INDEX_SCALE + 2 * index_share(key_len, key_len.div_ceil(2)),
            ..Charge::ZERO
        }
    }
}

/// Files that are being written.
impl Rates {
    /// An extent with `data` bytes of a file, which follows another.
    pub(crate) fn extent(self, data: u32) -> Charge {
        Charge {
            index: NEXT_EXTENT,
            waste: MOST_WASTE,
            ..self.content(self.geometry.chunked_len(data))
        }
    }

    /// What `data` bytes take in so many full windows and then in lone chunks.
    pub(crate) fn body(self, windows: u32, data: u32) -> Charge {
        let (mut charge, chunk) = (Charge::ZERO, self.geometry.chunk_data().max(1));
        charge.add_times(&self.extent(self.geometry.window()), windows);
        charge.add_times(&self.extent(chunk), data / chunk);
        charge.add_times(&self.extent(data % chunk), (data % chunk).min(1));
        charge
    }

    /// Adds what splitting a piece of `len` bytes into its chunks frees. The pieces of one window are
    /// charged a slot at most. And each new key follows another, which a link is not charged as.
    pub(crate) fn add_split(self, freed: &mut Charge, len: u32) {
        freed.add(&self.content(len));
        for (weight, slot) in freed.items.iter_mut().zip(self.slot_weights()) {
            *weight = slot.min(*weight);
        }
        freed.index +=
            len.div_ceil(self.geometry.chunk_stride().max(1)) * (ANY_EXTENT - NEXT_EXTENT);
    }

    /// A file's entry, its first extent's key, and the markers for what is unsynced, replaced or cut off.
    pub(crate) fn entry(self) -> Charge {
        self.entry_with(3)
    }

    fn entry_with(self, markers: u32) -> Charge {
        let mut charge = self.content((Inode::LEN + CHECK_LEN) as u32);
        charge.add_times(&self.content(CHECK_LEN as u32), markers);
        charge.index = index_share(MAX_ITEM_KEY, MAX_ITEM_KEY) + (markers + 1) * ANY_EXTENT;
        charge
    }

    /// What is kept back for a sync.
    pub(crate) fn promise(self, promise: Promise) -> Charge {
        let mut charge = Charge::ZERO;
        if let Promise::Entry { len, old } = promise {
            let entry = |data: u8| self.content(u32::from(data) + (ID_LEN + CHECK_LEN) as u32);
            charge = entry(len);
            match old {
                // There may be no entry yet.
                0 => charge.index = index_share(MAX_ITEM_KEY, MAX_ITEM_KEY),
                _ => charge.subtract(&entry(old)),
            }
        }
        if promise >= Promise::Chunk {
            charge = self.entry();
            charge.add(&self.extent(self.geometry.chunk_data()));
        }
        if promise >= Promise::Cut {
            charge.add(&self.cut());
        }
        if promise == Promise::Split {
            charge.add(&self.extent(self.geometry.window()));
        }
        charge
    }

    /// What must be left beside a slot that a write begins and does not fill. The write also stores a marker, and
    /// those that go on in the slot would find the ledger overdrawn. Nothing is asked of the index, as the lone
    /// chunks that would take the slot's place need far more of that.
    pub(crate) fn slot_margin(self) -> Charge {
        Charge {
            index: 0,
            ..self.entry()
        }
    }

    /// A write that would leave less than this makes the volume **tight**, and compacts its file first.
    /// It is enough to coalesce a window after the write has broken up another.
    pub(crate) fn elbow_room(self) -> Charge {
        let mut charge = self.body(2, 4 * self.geometry.chunk_data());
        charge.index = INDEX_MARGIN * INDEX_SCALE;
        charge
    }

    /// The most that a new file of so many full windows and further chunks takes at any time, however it
    /// is cut up and synced, and while it is overwritten in place if it has 85% of that length.
    pub(super) fn any_file(self, windows: u32, chunks: u32) -> Charge {
        // A write that follows a sync stores up to two windows as lone chunks, and so may the last one.
        // There may be no slot left by then to coalesce them in.
        let loose = windows.min(3);
        // The last chunk is there twice while it is synced. A tiny file's 15% do not pay for an overwrite.
        let more = if windows == 0 && chunks > 1 { 3 } else { 1 };
        let mut charge = self.body(windows, (chunks + more) * self.geometry.chunk_data());
        // In large sectors, lone chunks can weigh less than their slot.
        let mut surplus = self.body(0, self.geometry.window());
        surplus.subtract(&self.body(1, 0));
        charge.add_times(&surplus, loose);
        // Nor do those of a small file pay for a slot, so overwrites may leave every chunk alone.
        if windows < 8 {
            let all = (windows * EXTENT_CHUNKS + chunks) * 7 / 8;
            charge.index = charge.index.max(all * NEXT_EXTENT);
        }
        // Its entry and one marker are stored while the next sync is promised them again.
        charge.add(&self.entry_with(1));
        charge.add(&self.promise(Promise::Chunk));
        charge
    }
}
