//! The journal: where it stands, what it has recorded, and the rules that keep that true across cuts.
//!
//! Transactions go to the **head** sector. The **tail** is every record since the last checkpoint: it runs
//! through the closed sectors, oldest first, and ends in the head. The **spare** is where the head moves
//! next. The **state** is what a mount needs besides the tail, and stands in each header and in records.

mod allocate;
mod background;
mod blank;
mod cursor;
mod erasure;
mod find;
mod growth;
mod head;
mod headers;
mod load;
mod moves;
mod reformat;
mod review;
mod salvage;
mod tail;
mod write;

pub(super) use cursor::Cursor;
pub(super) use growth::{Growth, Started};
pub(super) use load::Outcome;
pub(super) use moves::Moves;
pub(super) use tail::TailScan;
pub(super) use write::Batch;

use super::device::{self, Device};
use super::sectors::{self, Sectors};
use crate::api::config::Config;
use crate::format::geometry::{Addr, Geometry, MaybeAddr, Sector};
use crate::format::header::{MAX_TAIL, Sequence, State, Usage};
use crate::format::key::Id;
use crate::io::medium::ReadMedium;

/// Ids are recorded as taken in batches of this many.
const ID_BATCH: u32 = 64;
/// How far into a sector still counts as its start.
const SECTOR_START: u32 = 512;

/// Where the journal stands. A mount works all of this out again.
#[repr(C)] // Small, busy fields first, where short instructions reach them.
struct Place {
    /// Nothing more may be written to the head.
    closed: bool,
    /// A transaction's begin mark has been programmed, and it is not committed yet.
    writing: bool,
    /// Whether any of the tail lies in the head.
    head_in_tail: bool,
    spare_erased: bool,
    /// A salvage has skipped part of the journal.
    skipped_damage: bool,
    /// A salvage has not found the oldest sector of the tail.
    has_lost_start: bool,
    spare: Sector,
    /// The head's seal marks, from bit 0 up.
    seals: u16,
    /// The flash reads that replaying the tail takes.
    tail_reads: u16,
    /// The last transaction, if its commit mark may be weak. A later mount might then read it otherwise.
    in_doubt: MaybeAddr,
    tail_start: Addr,
    /// Where the last closed sector of the tail ends. Each other one's end is in the next one's header.
    tail_end: Addr,
    /// The highest sequence number on the flash, sealed or not.
    newest: Sequence,
    /// The sequence number of the volume's first sector; none while a format is opening that.
    born: Sequence,
    /// The state as the journal last recorded it.
    recorded: State,
    /// The end of the last committed transaction.
    head: Cursor,
    /// The closed sectors of the tail.
    tail: heapless::Vec<Sector, MAX_TAIL, u8>,
}

impl Place {
    const NOWHERE: Self = Self {
        closed: false,
        writing: false,
        head_in_tail: false,
        spare_erased: false,
        skipped_damage: false,
        has_lost_start: false,
        spare: Sector(0),
        seals: 0,
        tail_reads: 0,
        in_doubt: MaybeAddr::NONE,
        tail_start: Addr(0),
        tail_end: Addr(0),
        newest: Sequence::NONE,
        born: Sequence::NONE,
        recorded: State::EMPTY,
        head: Cursor::NOWHERE,
        tail: heapless::Vec::new(),
    };

    /// Starts the tail afresh at the head.
    fn restart_tail(&mut self) {
        self.tail_start = self.head.at;
        self.tail.clear();
        (self.head_in_tail, self.tail_reads) = (false, 0);
    }
}

#[repr(C)]
pub(super) struct Journal<F: ReadMedium, const RAM: usize> {
    next_id: u32,
    place: Place,
    sectors: Sectors<F, RAM>,
}

impl<F: ReadMedium, const RAM: usize> Journal<F, RAM> {
    pub(super) const fn new(flash: F, config: Config) -> Self {
        Self {
            next_id: 1,
            place: Place::NOWHERE,
            sectors: Sectors::new(flash, config),
        }
    }

    pub(super) fn sectors(&self) -> &Sectors<F, RAM> {
        &self.sectors
    }

    pub(super) fn sectors_mut(&mut self) -> &mut Sectors<F, RAM> {
        &mut self.sectors
    }

    pub(super) fn into_sectors(self) -> Sectors<F, RAM> {
        self.sectors
    }

    fn device(&mut self) -> &mut Device<F> {
        self.sectors.device_mut()
    }

    fn geometry(&self) -> Geometry {
        self.sectors.device().geometry()
    }

    /// Forgets what outlasts a reload, for a new mount.
    pub(super) fn start_afresh(&mut self) {
        self.next_id = 1;
        self.sectors.forget_worn();
    }

    pub(super) fn has_skipped_damage(&self) -> bool {
        self.place.skipped_damage
    }

    /// The end of the last committed transaction, and the last key in it.
    pub(super) fn head(&self) -> &Cursor {
        &self.place.head
    }

    /// The highest sequence number on the flash.
    pub(super) fn newest(&self) -> Sequence {
        self.place.newest
    }

    pub(super) fn head_sector(&self) -> Sector {
        self.geometry().sector_of(self.place.head.at)
    }

    /// The bytes left for transactions in the head.
    pub(super) fn head_room(&self) -> u32 {
        self.geometry().room(self.place.head.at)
    }

    /// Whether next to nothing comes before `at` in its journal sector.
    pub(super) fn is_sector_start(&self, at: Addr) -> bool {
        let geometry = self.geometry();
        geometry.transactions(geometry.sector_of(at)).until(at) < SECTOR_START + geometry.marks(8)
    }

    pub(super) fn is_closed(&self) -> bool {
        self.place.closed
    }

    pub(super) fn is_head_in_tail(&self) -> bool {
        self.place.head_in_tail
    }

    /// The closed sectors of the tail.
    pub(super) fn tail(&self) -> &[Sector] {
        &self.place.tail
    }

    pub(super) fn tail_reads(&self) -> u16 {
        self.place.tail_reads
    }

    pub(super) fn spare(&self) -> Sector {
        self.place.spare
    }

    pub(super) fn is_spare_erased(&self) -> bool {
        self.place.spare_erased
    }

    /// The state as the journal last recorded it.
    pub(super) fn recorded(&self) -> &State {
        &self.place.recorded
    }

    /// The state as it is now, with this `usage`.
    pub(super) fn state(&self, usage: Usage) -> State {
        let recorded = &self.place.recorded;
        State {
            root: recorded.root,
            usage,
            id_limit: match self.next_id > recorded.id_limit {
                true => self.next_id.saturating_add(ID_BATCH),
                false => recorded.id_limit,
            },
            spare: self.place.spare,
            spare_erased: self.place.spare_erased,
            erased: self.sectors.erased(),
        }
    }

    /// Whether a state must be recorded, so that the next mount knows of erased sectors, or of `ids` more
    /// ids that are about to be taken.
    pub(super) fn has_news(&self, ids: u32) -> bool {
        let (recorded, erased) = (&self.place.recorded, self.sectors.erased());
        let has_erased = self.place.spare_erased && !recorded.spare_erased
            || erased.count > 0 && erased.end() != recorded.erased.end();
        self.next_id.saturating_add(ids) > recorded.id_limit || has_erased && !self.defers_erased()
    }

    /// The lowest id that has not been given out.
    pub(super) fn next_id(&self) -> Id {
        Id(self.next_id)
    }

    pub(super) fn take_ids(&mut self, count: u32) {
        self.next_id = self.next_id.saturating_add(count);
    }
}
