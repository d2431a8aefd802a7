//! One ordered map from keys to items, with atomic commits. The faces are built on it.
//!
//! The flash is the truth, and the fields here are a view of it. A call that changes either sets
//! `device.dirty` first. If it then fails or is dropped, the next call rebuilds the view as a mount would,
//! so errors and dropped futures share one recovery with power cuts.

mod allocate;
mod bulk;
mod census;
mod collect;
mod commit;
mod head;
mod housekeeping;
mod index;
mod merge;
mod mount;
mod orphans;
mod pass;
mod reformat;
mod relocate;
mod replay;
mod room;

pub(crate) use commit::Item;
use housekeeping::Call;

use super::device::{self, Device};
use crate::api::config::Config;
use crate::api::log::{Log, LogInfo};
use crate::error::{Fault, Res, ensure};
use crate::format::extent::Extent;
use crate::format::geometry::{Addr, Geometry, Sector};
use crate::format::header::State;
use crate::format::key::Id;
use crate::format::node::Node;
use crate::format::span::Span;
use crate::ram::budget::Budget;
use crate::ram::journal::Journal;
use crate::ram::memory::Memory;
use crate::ram::writers::Writers;
use embedded_storage_async::nor_flash::NorFlash;

/// A call gives up after this many failed read-backs. One that was ignored counts as several.
const MAX_STRIKES: u8 = 16;

/// What has been learnt about the sectors since the mount.
struct Sectors {
    /// A census has run since the last commit, so usage and free sectors are exact.
    counted: bool,
    /// Passes must rewrite the whole index, until room has next been made.
    rebuild: bool,
    /// How many collections may still be tried before they are needed. Allocating earns them.
    credit: u8,
    /// The sector that the wear leveller looks at next, and one that it found to be cold.
    rover: Sector,
    cold: Option<Sector>,

    index_sectors: u16,
    retired: u16,
    /// The window that held the last victims.
    window: Sector,
    /// Where the next node and the next extent go. A cut may have left weak bits after them, so no
    /// later mount goes on there.
    index_head: Option<Addr>,
    bulk_head: Option<Addr>,
}

impl Sectors {
    const UNKNOWN: Self = Self {
        counted: false,
        rebuild: false,

        credit: 1,
        rover: Sector(0),
        cold: None,

        index_sectors: 0,
        retired: 0,
        window: Sector(0),
        index_head: None,
        bulk_head: None,
    };
}

#[repr(C)] // Small, busy fields first, where short instructions reach them.
pub(crate) struct Engine<F: NorFlash, const RAM: usize> {
    mounted: bool,
    call: Call,
    /// No call has written since the mount.
    first_write: bool,
    /// `maintain` has found nothing to do, and nothing has been written since.
    maintained: bool,
    /// A salvaging mount has skipped part of the journal.
    pub skipped_damage: bool,
    state: State,
    sectors: Sectors,
    /// The state as the journal last recorded it.
    durable: State,
    next_id: u32,
    /// Changes whenever a file may have, so that readers know when to look again.
    pub stamp: u32,
    config: Config,
    /// Sectors that failed a read-back and are not yet recorded as retired.
    worn: heapless::Vec<Sector, 4>,
    /// Which nodes of the current index are in `nodes`.
    cached: [Span; 2],
    pub device: Device<F>,
    pub journal: Journal,
    pub writers: Writers,
    /// The log and the extent that were used last.
    pub recent_log: Option<(Log, LogInfo)>,
    pub recent_extent: Option<Extent>,
    nodes: [Node; 2],
    memory: Memory<RAM>,
}

impl<F: NorFlash, const RAM: usize> Engine<F, RAM> {
    pub(crate) const fn new(flash: F, config: Config) -> Self {
        Self {
            mounted: false,
            call: Call::NEW,
            first_write: true,
            maintained: false,
            skipped_damage: false,
            state: State::EMPTY,
            sectors: Sectors::UNKNOWN,
            durable: State::EMPTY,
            next_id: 1,
            stamp: 0,
            config,
            worn: heapless::Vec::new(),
            cached: [Span::NONE; 2],
            device: Device::new(flash),
            journal: Journal::EMPTY,
            writers: Writers::NONE,
            recent_log: None,
            recent_extent: None,
            nodes: [Node::EMPTY; 2],
            memory: Memory::EMPTY,
        }
    }

    pub(crate) fn geometry(&self) -> Geometry {
        self.device.geometry
    }

    pub(crate) fn budget(&self) -> Budget {
        Budget(self.geometry())
    }

    /// A new id. The next commit records that it is taken.
    pub(crate) fn new_id(&mut self) -> Res<Id> {
        let id = Id(self.next_id);
        self.next_id = self.next_id.checked_add(1).ok_or(Fault::WornOut)?;
        Ok(id)
    }

    /// Deals with a failed read-back, if there was one, and says whether the work must be done again.
    pub(crate) fn take_failure(&mut self) -> Res<bool> {
        let Some(failure) = self.device.failure.take() else {
            return Ok(false);
        };
        self.abandon(failure.sector);
        // Write protection can be lifted, so it retires nothing.
        if !failure.ignored && !self.worn.contains(&failure.sector) {
            // A sector that finds no place here fails again when its turn comes round.
            let _ = self.worn.push(failure.sector);
        }
        self.call.strikes = self
            .call
            .strikes
            .saturating_add(if failure.ignored { 4 } else { 1 });
        let fault = if failure.ignored {
            Fault::WriteProtected
        } else {
            Fault::WornOut
        };
        ensure(self.call.strikes < MAX_STRIKES, fault).map(|()| true)
    }

    /// Writes no more nodes or extents to `sector`.
    fn abandon(&mut self, sector: Sector) {
        let geometry = self.geometry();
        for head in [&mut self.sectors.index_head, &mut self.sectors.bulk_head] {
            head.take_if(|at| geometry.sector_of(*at) == sector);
        }
    }

    /// Why there is no sector to be had.
    fn exhausted(&self) -> Fault {
        if self.sectors.retired > 0 || !self.worn.is_empty() {
            Fault::WornOut
        } else {
            Fault::Full
        }
    }
}
