//! Choosing what a **rescue** empties: the pass for a volume from which wear has taken the reserve.
//!
//! A rescue writes the index into the spare, and that sector's header commits it. So it needs no sector for the
//! nodes, and none to name as the next spare, as the old index's is free by then. With one more sector it also
//! empties any victim that an ordinary pass could.

use super::{Facts, Load, Places, Spill, Survey, Victims};
use crate::format::geometry::Sector;

type Candidate = Option<(Sector, Load)>;

/// The sectors of items that a rescue might empty.
#[derive(Default)]
pub(crate) struct Candidates {
    /// The one that the last rescue left the index in. Unless it is emptied too, the new index takes more than
    /// the victim gives.
    root: Candidate,
    /// The open bulk sector, in which what the victims leave over adds up.
    bulk: Candidate,
    /// The head, if nothing in it is alive. That is how a recovery leaves the one free sector.
    unused_head: Candidate,
    lightest: Candidate,
}

impl Candidates {
    /// Takes in a survey of items alone.
    pub(crate) fn consider(&mut self, places: Places, root: Option<Sector>, survey: &Survey<'_>) {
        for (sector, load) in survey.iter() {
            if !load.is(Load::ITEMS) || load.is(Load::FIXED | Load::RETIRED | Load::PINNED) {
                continue;
            }
            if Some(sector) == root {
                self.root = Some((sector, load));
            } else if Some(sector) == places.bulk {
                self.bulk = Some((sector, load));
            } else if sector == places.head && load.live() == 0 {
                self.unused_head = Some((sector, load));
            } else if load.cost() < cost(self.lightest) {
                self.lightest = Some((sector, load));
            }
        }
    }

    /// The victims, if a rescue gains anything. One that empties nothing does if the index `is_stale`: it lies
    /// outside the head, or the head has had transactions since.
    pub(crate) fn choose(&self, facts: &Facts, is_stale: bool) -> Option<Victims> {
        let (in_head, sector) = (facts.room_beside_index()?, facts.rates.max_transaction());
        // Behind a head that is closed, nothing but the spare may be written.
        let lent = self.unused_head.map_or(0, |_| {
            facts.head_room.saturating_sub(facts.rates.pass_overhead())
        });
        let in_bulk = match facts.is_closed {
            true => 0,
            false => facts.bulk_room.max(lent) + facts.free.min(1) * sector,
        };
        let root = self.root.filter(|_| cost(self.root) <= in_head + in_bulk);
        let carried = root.map_or(0, |(_, load)| load.cost());
        let fits = |victim, room: u32| cost(victim) <= room.saturating_sub(carried).min(sector);
        // To copy the open bulk sector to a new one would gain nothing.
        let victim = if fits(self.bulk, in_head) {
            self.bulk
        } else if fits(self.lightest, in_head + in_bulk) {
            self.lightest
        } else {
            None
        };
        let spill = match lent > facts.bulk_room {
            true => Spill::ToHead,
            false => Spill::ToBulk,
        };
        let victims = Victims::for_rescue(root, victim, in_head, spill);
        (victim.is_some() || is_stale).then_some(victims)
    }
}

fn cost(candidate: Candidate) -> u32 {
    candidate.map_or(u32::MAX, |(_, load)| load.cost())
}
