//! Running a rescue: the pass that needs less than the reserve, as the next head's header commits it.
//!
//! Until that header is sealed the flash has not changed for any mount, but the view has. So a rescue that fails
//! is undone by loading the volume again.

use super::Store;
use super::index::Passed;
use crate::error::Res;
use crate::events::Event;
use crate::format::geometry::Sector;
use crate::io::medium::Medium;
use crate::plan::{Candidates, Load, SURVEY_LEN, Survey, Victims};

impl<F: Medium, const RAM: usize> Store<F, RAM> {
    /// Says whether there is a rescue worth running.
    #[inline(never)] // The survey is off the stack before the pass starts.
    pub(super) async fn choose_rescue(&mut self, victims: &mut Victims) -> Res<bool> {
        let (geometry, mut candidates) = (self.geometry(), Candidates::default());
        let root = self.journal().recorded().root.live();
        let root = root.map(|root| geometry.sector_of(root.at));
        for first in (0..geometry.sectors).step_by(SURVEY_LEN.into()) {
            let mut loads = [Load::default(); SURVEY_LEN as usize];
            let mut survey = Survey::of_items(Sector(first), &mut loads);
            self.census(&mut survey).await?;
            candidates.consider(self.places(), root, &survey);
        }
        Ok(self.settle_rescue(&candidates, root, victims))
    }

    #[inline(never)] // The facts are off the stack during the census.
    fn settle_rescue(
        &self,
        found: &Candidates,
        root: Option<Sector>,
        victims: &mut Victims,
    ) -> bool {
        let journal = self.journal();
        let is_stale = journal.is_closed()
            || journal.is_head_in_tail()
            || root.is_some_and(|root| root != journal.head_sector());
        let chosen = found.choose(&self.facts(), is_stale);
        chosen.map(|chosen| *victims = chosen).is_some()
    }

    /// Seals the head that a rescue has been written to. If it has not `passed`, or that fails, the view is left
    /// dirty.
    pub(super) async fn end_rescue(&mut self, passed: Passed) -> Res {
        if passed == Passed::Done {
            self.count().await?;
            let usage = self.ledger.bound();
            self.journal_mut().seal_entered(usage).await?;
            self.dirty = self.sectors_mut().take_failure()?;
            self.note(Event::Rescue);
        }
        Ok(())
    }

    /// Goes back to what the flash has after a rescue has failed a read-back. That may have been the spare's,
    /// which only leaving the head replaces.
    pub(super) async fn undo_rescue(&mut self) -> Res {
        self.load_and_recover().await?;
        self.journal_mut().close_head()
    }
}
