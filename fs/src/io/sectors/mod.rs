//! What is known about the sectors: which are free, erased, open, cold or worn.
//!
//! None of it is stored but the list of erased sectors, which the journal records. After a mount no sector
//! is known to be free, until a census has marked those in use.
//!
//! Free sectors are taken in turn round the volume, which spreads the wear over all that are free. A
//! sector is used only after an erase that is known to have finished: one of this call's, or one that the
//! list has. Reading blank is no evidence.

mod lanes;
mod map;
mod scan;
mod wear;

pub(super) use scan::Rank;

use super::device::{Device, Failure};
use crate::api::config::Config;
use crate::error::{Fault, Res, ensure};
use crate::format::geometry::{Addr, Geometry, MaybeAddr, MaybeSector, Sector};
use crate::format::header::Erased;
use crate::io::medium::{Medium, ReadMedium};

/// A call gives up after this many failed read-backs. One that was ignored counts as several.
const MAX_STRIKES: u8 = 16;

/// What a sector that is not the journal's is filled with.
#[derive(Clone, Copy)]
pub(super) enum Content {
    Nodes,
    Bulk,
}

/// What has been learnt since the volume was loaded.
#[derive(Clone, Copy)]
struct Known {
    /// Where the next node and the next bulk item go. A cut may have left weak bits after them, so no
    /// later mount goes on there.
    next_node: MaybeAddr,
    next_bulk: MaybeAddr,
    erased: Erased,
    /// The number of clear bits in the map.
    free: u16,
    node_sectors: u16,
    /// The sector that was last looked at for its wear, and one that was found to lag.
    rover: Sector,
    cold: MaybeSector,
    /// How many sectors have been taken since that was last asked.
    taken: u8,
}

impl Known {
    const NOTHING: Self = Self {
        next_node: MaybeAddr::NONE,
        next_bulk: MaybeAddr::NONE,
        erased: Erased::NONE,
        free: 0,
        node_sectors: 0,
        rover: Sector(0),
        cold: MaybeSector::NONE,
        taken: 0,
    };
}

#[repr(C)] // Small, busy fields first, where short instructions reach them.
pub(super) struct Sectors<F: ReadMedium, const RAM: usize> {
    known: Known,
    /// Failed read-backs in this call.
    strikes: u8,
    /// The last sector to ignore a write in this call. It may be protected, so it is only passed over.
    deaf: MaybeSector,
    /// Sectors that failed a read-back and are not yet recorded as retired.
    worn: heapless::Vec<Sector, 4, u8>,
    device: Device<F>,
    /// A bit for each sector, clear if that is certainly free, and then the lanes. The rest is lent to the index.
    bytes: [u8; RAM],
}

impl<F: ReadMedium, const RAM: usize> Sectors<F, RAM> {
    pub(super) const fn new(flash: F, config: Config) -> Self {
        Self {
            known: Known::NOTHING,
            strikes: 0,
            deaf: MaybeSector::NONE,
            worn: heapless::Vec::new(),
            device: Device::new(flash, config),
            bytes: [0; RAM],
        }
    }

    pub(super) fn device(&self) -> &Device<F> {
        &self.device
    }

    pub(super) fn device_mut(&mut self) -> &mut Device<F> {
        &mut self.device
    }

    pub(super) fn into_device(self) -> Device<F> {
        self.device
    }

    fn geometry(&self) -> Geometry {
        self.device.geometry()
    }

    /// Where the next node or bulk item goes, if a sector is open for it.
    pub(super) fn next(&self, content: Content) -> Option<Addr> {
        match content {
            Content::Nodes => self.known.next_node.get(),
            Content::Bulk => self.known.next_bulk.get(),
        }
    }

    pub(super) fn set_next(&mut self, content: Content, at: Option<Addr>) {
        match content {
            Content::Nodes => self.known.next_node = at.into(),
            Content::Bulk => self.known.next_bulk = at.into(),
        }
    }

    /// The bytes left in the sector that is open for `content`.
    pub(super) fn room(&self, content: Content) -> u32 {
        self.next(content).map_or(0, |at| self.geometry().room(at))
    }

    /// Writes no more nodes, bulk items or log records to `sector`.
    pub(super) fn abandon(&mut self, sector: Sector) {
        self.close_lane(sector);
        let geometry = self.geometry();
        for next in [&mut self.known.next_node, &mut self.known.next_bulk] {
            if next
                .get()
                .is_some_and(|at| geometry.sector_of(at) == sector)
            {
                *next = MaybeAddr::NONE;
            }
        }
    }

    pub(super) fn worn(&self) -> &[Sector] {
        &self.worn
    }

    /// Notes that a worn sector is recorded as retired, and has it emptied as a cold one would be.
    pub(super) fn note_retired(&mut self, sector: Sector) {
        if let Some(index) = self.worn.iter().position(|&worn| worn == sector) {
            self.worn.swap_remove(index);
        }
        self.set_cold(sector);
    }

    /// Keeps a sector from being emptied or taken until the next mount, as a worn one is. Nothing may
    /// [retire](Self::note_retired) sectors meanwhile.
    pub(super) fn set_aside(&mut self, sector: Sector) {
        let _ = self.worn.push(sector);
    }

    pub(super) fn forget_worn(&mut self) {
        self.worn.clear();
    }

    /// Whether a read-back has failed in this call.
    pub(super) fn has_strikes(&self) -> bool {
        self.strikes > 0
    }

    /// Says whether there were any. A sector that was passed over may then be free again.
    pub(super) fn forgive_strikes(&mut self) -> bool {
        self.deaf = MaybeSector::NONE;
        core::mem::take(&mut self.strikes) > 0
    }

    /// A sector that must not be taken again in this call.
    pub(super) fn deaf(&self) -> Option<Sector> {
        self.deaf.get()
    }
}

impl<F: Medium, const RAM: usize> Sectors<F, RAM> {
    /// Ends a piece of writing. Deals with a failed read-back if there was one, and says whether the
    /// work must be done again.
    pub(super) fn take_failure(&mut self) -> Res<bool> {
        let Some(Failure { sector, ignored }) = self.device.take_failure() else {
            return self.device.check().map(|()| false);
        };
        self.abandon(sector);
        // Write protection can be lifted, so it retires nothing.
        if ignored {
            self.deaf = MaybeSector::new(sector);
        } else if !self.worn.contains(&sector) {
            // A sector that finds no place here fails again when its turn comes round.
            let _ = self.worn.push(sector);
        }
        let (strikes, fault) = match ignored {
            true => (4, Fault::WriteProtected),
            false => (1, Fault::WornOut),
        };
        self.strikes = self.strikes.saturating_add(strikes);
        self.device.check()?;
        ensure(self.strikes < MAX_STRIKES, fault).map(|()| true)
    }
}
