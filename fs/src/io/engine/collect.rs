//! Choosing the sectors that a pass empties: the cheapest, for space, and cold ones, for wear.

use super::Engine;
use crate::error::{Res, ensure};
use crate::format::geometry::Sector;
use crate::format::node::NODE_LEN;
use crate::ram::survey::{Load, Survey, Victims, WINDOW};
use embedded_storage_async::nor_flash::NorFlash;

/// How many windows are compared when none has an easy gain.
const WINDOWS_COMPARED: u16 = 4;
/// The most leaves that one pass takes on for its second and later victims.
const MAX_LEAVES: u16 = 96;
/// The most journal sectors that one pass fills with moved items.
const MAX_FILLED: u32 = 5;
impl<F: NorFlash, const RAM: usize> Engine<F, RAM> {
    /// The victims for one step towards `wanted` free sectors. None at all will do if a rebuild frees some.
    pub(super) async fn urgent_victims(&mut self, wanted: u32) -> Res<Victims> {
        let victims = self.find_victims(true).await?;
        if victims.gain == 0 {
            let compact = self.budget().rebuild_sectors(self.state.usage);
            let is_bloated =
                u32::from(self.sectors.index_sectors) > compact && self.memory.free() < wanted;
            ensure(is_bloated, self.exhausted())?;
            self.sectors.rebuild = true;
        }
        Ok(victims)
    }

    /// Victims that keep some sectors free beyond the reserve, if that is cheap. With those, a pass can
    /// empty several sectors at once and need not rebuild a large index, and a write after `maintain` need
    /// not collect.
    #[inline(never)]
    pub(super) async fn early_victims(&mut self, idle: bool) -> Res<Option<Victims>> {
        let (budget, credit) = (self.budget(), self.sectors.credit);
        let margin = match budget.rebuild_sectors(self.state.usage) {
            1 => 0,
            sectors if self.index_is_small() => sectors.min(MAX_FILLED),
            _ => MAX_FILLED + 2 * budget.index_sectors(self.pass_bytes(MAX_LEAVES)),
        };
        let target = self.reserve() + margin + if idle { 2 } else { 0 };
        let unknown = self.memory.free() == 0 && !idle;
        // A large item that moved would come between the open extent's chunks, and cost its file a slot.
        let splits = budget.shares_slots() && self.writers.extent.is_some();
        if credit == 0 || unknown || splits || self.memory.free() >= target {
            return Ok(None);
        }
        self.sectors.credit = 0;
        if !self.sectors.counted {
            self.count().await?;
        }
        if self.memory.free() >= target {
            return Ok(None);
        }
        let victims = self.find_victims(false).await?;
        if victims.gain < self.geometry().journal_room() / 4
            && (victims.index_sectors < 3 || self.index_is_small())
        {
            return Ok(None);
        }
        self.sectors.credit = credit - 1;
        Ok(Some(victims))
    }

    /// The best victims of a few windows; if it is `urgent`, of as many as it takes to find any.
    #[inline(never)] // Its window is off the stack before the pass starts.
    async fn find_victims(&mut self, urgent: bool) -> Res<Victims> {
        let (sectors, room) = (self.geometry().sectors, self.geometry().journal_room());
        let score = |victims: &Victims| {
            (
                urgent && victims.gain > 0,
                victims.gain + u32::from(victims.index_sectors) * room / 2,
            )
        };
        let (mut best, mut first) = (Victims::none(Sector(0)), self.sectors.window);
        for compared in 1..=sectors.div_ceil(WINDOW) {
            let mut loads = [Load::default(); WINDOW as usize];
            let mut survey = Survey {
                first,
                loads: &mut loads,
            };
            self.census(&mut survey).await?;
            let victims = self.choose(&survey);
            if score(&victims) > score(&best) {
                (best, self.sectors.window) = (victims, first);
            }
            if best.gain >= room / 2 || compared >= WINDOWS_COMPARED && (best.gain > 0 || !urgent) {
                break;
            }
            first = Sector(if first.0 + WINDOW < sectors {
                first.0 + WINDOW
            } else {
                0
            });
        }
        Ok(best)
    }

    /// Whether a pass that collects rewrites most of the index anyway, however few items it moves.
    fn index_is_small(&self) -> bool {
        self.state.usage.index < 2 * u32::from(MAX_LEAVES) * NODE_LEN as u32
    }

    /// Whether a pass may empty `sector` at all.
    fn is_movable(&self, sector: Sector) -> bool {
        let geometry = self.geometry();
        let in_use = [
            self.writers.extent.map(|extent| extent.span.at),
            self.sectors.index_head,
        ];
        sector.0 < geometry.sectors
            && !self.memory.is_free(sector)
            && sector != self.state.spare
            && !in_use
                .iter()
                .flatten()
                .any(|&at| geometry.sector_of(at) == sector)
    }

    /// What emptying `sector` would give up of the room for extents.
    fn bulk_room_in(&self, sector: Sector) -> u32 {
        let geometry = self.geometry();
        let open = self
            .sectors
            .bulk_head
            .filter(|&at| geometry.sector_of(at) == sector);
        // Small items move to the journal, so a sector of one slot is not replaced by another.
        open.filter(|_| self.budget().shares_slots())
            .map_or(0, |at| geometry.room(at))
    }

    /// How many new journal sectors a pass may take.
    fn sectors_to_fill(&self) -> u32 {
        let (free, reserve) = (self.memory.free(), self.reserve());
        // One short of the reserve, the bulk sector and the head have a sector's room between them.
        (free + 1)
            .saturating_sub(reserve)
            .max((self.budget().shares_slots() && free + 1 == reserve).into())
    }

    /// What it takes to empty a sector, in bytes; `None` if a pass may not.
    fn weight(&self, sector: Sector, load: Load) -> Option<u32> {
        if !self.is_movable(sector) || load.is_retired() {
            None
        } else if sector == self.head_sector() {
            // Emptying the head gives up its room, and needs another sector at once.
            (self.sectors_to_fill() > 0).then_some(load.cost() + self.head_room())
        } else if load.has_leaves() {
            // Each leaf that moves changes its parent too.
            Some(2 * load.live())
        } else {
            self.holds_items(sector, load)
                .then_some(load.cost() + self.bulk_room_in(sector))
        }
    }

    /// The emptiest sectors of a window, as far as there is room for their items.
    #[inline(never)]
    fn choose(&self, survey: &Survey<'_>) -> Victims {
        let (room, budget) = (self.geometry().journal_room(), self.budget());
        // Rewriting the index costs the same for one victim as for several, so a pass takes as many
        // as the free sectors allow, unless the index is no more than a sector.
        let most = budget.rebuild_sectors(self.state.usage).min(MAX_FILLED);
        let limit = match self.sectors_to_fill().min(most) {
            0 => self.head_room().saturating_sub(budget.pass_overhead()),
            sectors => sectors * budget.max_transaction(),
        };
        let (mut victims, mut heaviest) = (Victims::none(survey.first), budget.max_transaction());
        loop {
            let is_busy = victims.leaves >= MAX_LEAVES && !self.index_is_small();
            let mut best: Option<(u32, Sector, Load)> = None;
            for (sector, load) in survey
                .iter()
                .filter(|&(sector, _)| !victims.contains(sector))
            {
                let Some(weight) = self.weight(sector, load) else {
                    continue;
                };
                let is_wanted = match load.has_leaves() {
                    true => weight <= room && !is_busy,
                    false => {
                        weight <= heaviest
                            && victims.cost + load.cost() <= limit
                            && (victims.gain == 0 || !is_busy)
                    }
                };
                if is_wanted && best.is_none_or(|(least, ..)| weight < least) {
                    best = Some((weight, sector, load));
                }
            }
            let Some((weight, sector, load)) = best else {
                return victims;
            };
            if !load.has_leaves() && victims.gain == 0 {
                // The others must be at least half as rewarding as the best.
                heaviest = heaviest.min((room + weight) / 2);
            }
            victims.add(
                sector,
                load,
                if load.has_leaves() { 0 } else { room - weight },
            );
        }
    }

    /// Whether a cold sector has been found. It waits while an extent is open, as a moved item would
    /// come between that extent's chunks.
    pub(super) fn can_level(&self) -> bool {
        self.sectors.cold.is_some() && self.writers.extent.is_none() && !self.journal.closed
    }

    /// The cold sector as a victim, if there is one and the sectors for emptying it are free.
    #[inline(never)]
    pub(super) async fn cold_victims(&mut self) -> Res<Option<Victims>> {
        let can_level = self.can_level();
        let Some(sector) = self.sectors.cold.take_if(|_| can_level) else {
            return Ok(None);
        };
        let mut loads = [Load::default()];
        self.census(&mut Survey {
            first: sector,
            loads: &mut loads,
        })
        .await?;
        let ([load], budget) = (loads, self.budget());
        // A sector that is mostly alive is copied to a worn one as a whole, where it cannot grow.
        let room = self.geometry().journal_room();
        let is_whole =
            !load.has_leaves() && !budget.shares_slots() && load.live() > budget.max_small();
        let in_journal = if load.has_leaves() || is_whole {
            0
        } else {
            load.cost()
        };
        let overflow = (in_journal + budget.pass_overhead()).saturating_sub(self.head_room());
        // Items that were packed in a transaction grow when each gets write units of its own.
        let in_bulk = if is_whole && !load.has_large() {
            load.live().div_ceil(self.geometry().extent_len())
        } else {
            load.has_large().into()
        };
        let sectors = in_bulk + overflow.div_ceil(room);
        let affordable = self.memory.free() + 1 >= self.reserve() + sectors.max(1);
        if load.live() == 0
            || !affordable
            || !self.is_movable(sector)
            || sector == self.head_sector()
        {
            return Ok(None);
        }
        if is_whole {
            self.sectors.bulk_head = None;
        }
        let mut victims = Victims::none(sector);
        victims.add(sector, load, 0);
        (victims.levelling, victims.is_whole) = (true, is_whole);
        Ok(Some(victims))
    }
}
