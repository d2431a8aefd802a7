//! Checking the store's account of itself, for tests.

use super::Store;
use super::sectors::Content;
use crate::error::Res;
use crate::format::geometry::Sector;
use crate::io::medium::Medium;
use crate::plan::Survey;

/// What a figure is, its value, and the limit that it is above.
pub(crate) type Excess = (&'static str, u32, u32);

impl<F: Medium, const RAM: usize> Store<F, RAM> {
    /// Takes a census, compares it with what the store believed, and then forgets it, so that it hides
    /// nothing from the calls that follow. Returns a figure that is above its limit, if one is.
    pub(crate) async fn audit(&mut self) -> Res<Option<Excess>> {
        if !self.mounted || self.dirty {
            return Ok(None);
        }
        let (believed, mut map, mut counts) = (self.ledger.clone(), [0; RAM], [0; 2]);
        let (margin, nodes) = (self.margin, self.sectors().next(Content::Nodes));
        // It counts what a mount would find, which knows nothing of slices.
        let slices = (self.slices, self.index.slicing());
        self.drop_slices();
        self.sectors_mut().swap_map(&mut map, &mut counts);
        self.mark_all(&mut Survey::new(Sector(0), &mut [])).await?;
        self.margin = margin;
        let (found, facts) = (core::mem::replace(&mut self.ledger, believed), self.facts());
        let reserve = facts.rates.reserve(
            facts.rates.rebuild_sectors(found.index_bytes()),
            facts.node_sectors,
        );
        self.sectors_mut().swap_map(&mut map, &mut counts);
        self.sectors_mut().set_next(Content::Nodes, nodes);
        self.slices = slices.0;
        self.index.resume_slices(slices.1);

        let is_used = |number: u16| {
            map.get(usize::from(number / 8))
                .is_some_and(|byte| byte & 1 << (number % 8) != 0)
        };
        let (bound, exact) = (self.ledger.bound(), found.bound());
        let misplaced = self
            .sectors()
            .free_sectors()
            .filter(|sector| is_used(sector.0))
            .count();
        let is_owed_reserve = facts.is_head_in_tail && !facts.is_closed;
        let rules = [
            (
                "sectors in use that are taken to be free",
                misplaced as u32,
                0,
            ),
            (
                "the charge for items, above the ledger's bound",
                exact.items,
                bound.items,
            ),
            (
                "the charge for the index, above the ledger's bound",
                exact.index,
                bound.index,
            ),
            (
                "the reserve, above the free sectors",
                if is_owed_reserve { reserve } else { 0 },
                facts.free,
            ),
        ];
        Ok(rules.into_iter().find(|(_, value, limit)| value > limit))
    }
}
