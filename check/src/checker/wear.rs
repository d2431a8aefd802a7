//! Worn sectors, and what they excuse. One excuses only the loss of its own room.

use std::collections::BTreeSet;

use norlog::{Event, Role, Space};
use norlog_sim::Wear;

use super::Checker;
use crate::api::Error;
use crate::model::Model;
use crate::op::{Op, Reply};

impl Checker {
    pub(super) fn wear_out(&mut self, sector: u32, wear: Wear) {
        let sector = sector % self.setup().sectors;
        self.flash()
            .wear_out(self.first_sector() + sector as usize, wear);
        self.harm.sectors.insert(sector);
        self.harm.worn = true;
    }

    /// Lets every sector wear out once it has been erased more than `erases` times.
    pub fn set_endurance(&mut self, erases: u32, wear: Wear) {
        self.flash().set_endurance(erases, wear);
        self.harm.endurance = Some(erases);
        self.harm.worn = true;
    }

    /// Whether wear has left the volume unable to settle an interrupted call.
    pub fn is_spent(&self) -> bool {
        self.harm.spent
    }

    fn first_sector(&self) -> usize {
        (self.setup().range().start / self.setup().sector_size) as usize
    }

    /// The sectors of the volume that are worn out, whether or not the store has noticed.
    pub fn worn_sectors(&self) -> BTreeSet<u32> {
        let mut worn = self.harm.sectors.clone();
        if let Some(endurance) = self.harm.endurance {
            let erases = &self.flash().erase_counts()[self.first_sector()..];
            let sectors = 0..self.setup().sectors;
            worn.extend(sectors.filter(|&sector| erases[sector as usize] > endurance));
        }
        worn
    }

    /// The sectors that the store has retired.
    pub fn retired_sectors(&mut self) -> BTreeSet<u32> {
        let mut retired = BTreeSet::new();
        let listed = self.firmware.api.sectors(&mut |sector| {
            retired.extend((sector.role() == Role::Retired).then_some(sector.number()));
        });
        listed.expect("the sectors can be listed");
        retired
    }

    /// Bad reads retire nothing. A format would wipe the evidence, so this cannot wait for the end.
    pub(super) fn require_no_false_retirement(&self) {
        let retired = self.firmware.api.count(Event::Retire);
        let is_suspect = self.tally.misreads() > 0 && !self.harm.worn;
        assert!(!is_suspect || retired == 0, "a healthy sector was retired");
    }

    /// What `space` leaves free in the sound sectors. It counts a worn one until that is retired.
    pub(super) fn sound_free(&self, space: Space) -> usize {
        let unnoticed = (self.worn_sectors().len() as u32).saturating_sub(space.retired_sectors());
        space
            .free()
            .saturating_sub(unnoticed * self.setup().sector_size) as usize
    }

    /// Unless several sectors are worn, `op` may be refused only where a healthy volume of the sound
    /// sectors might be `Full`. A call that works on a full volume needs the data alone to fill them.
    pub(super) fn require_wear_to_excuse(&mut self, op: &Op, refusal: &Result<Reply, Error>) {
        let worn = self.worn_sectors();
        if worn.len() > 1 {
            return;
        }
        let is_plausible = !worn.is_empty() || *refusal == Err(Error::Full);
        assert!(
            is_plausible,
            "{op:?} gave {refusal:?} before any sector was worn"
        );
        let slack = self.setup().sector_size as usize / 2;
        let need = |model: &Model| {
            let adds_nothing = model.always_fits(op) || op.parts().is_empty();
            let own = if adds_nothing {
                0
            } else {
                model.need(op) + slack
            };
            own + model.unsynced().unwrap_or(0)
        };
        let need = self.legal.iter().map(need).max().unwrap_or(0);
        let space = self.twin_space();
        let free = self.sound_free(space);
        assert!(
            free <= need,
            "{op:?} gave {refusal:?} with only {worn:?} worn, and {free} B free in the rest: {space:?}"
        );
    }
}
