//! Emptying one given sector, or moving the whole index, however full the volume is.

use super::Store;
use super::sectors::Content;
use crate::error::{Fault, Res, ensure};
use crate::format::geometry::Sector;
use crate::format::header::Sequence;
use crate::io::medium::Medium;
use crate::plan::{self, Load, Need, Step, Survey, Urgency, Victims};

/// How often a pass is tried that changes nothing, as when a read-back fails.
pub(super) const TRIES: u32 = 16;

impl<F: Medium, const RAM: usize> Store<F, RAM> {
    /// Fails if a node is damaged. A repair may yet mend it, but not once a pass has freed it or what it leads to.
    pub(super) async fn require_whole_index(&mut self) -> Res {
        let is_whole = self.index.is_whole().await?;
        self.device().check()?;
        ensure(is_whole, Fault::Corrupt)
    }

    /// Has the reserve free, and known to be, as a pass needs it.
    pub(super) async fn prepare_pass(&mut self) -> Res {
        self.drop_slices();
        self.count().await?;
        self.call.need = Need::NOTHING;
        self.meet_need(Urgency::Now).await
    }

    /// Opens a new head and builds a new index, so that no mount reads any older record or node. Returns the head's number.
    pub(super) async fn renew_journal(&mut self) -> Res<Sequence> {
        self.prepare_pass().await?;
        self.roll().await?;
        let since = self.journal().newest();
        self.renew_index().await.map(|()| since)
    }

    /// Builds the whole index anew, in sectors that have nothing of the old one.
    pub(super) async fn renew_index(&mut self) -> Res {
        for _ in 0..TRIES {
            self.prepare_pass().await?;
            self.sectors_mut().set_next(Content::Nodes, None);
            self.call.rebuilds = true;
            if self.pass(&Victims::NONE).await? {
                return Ok(());
            }
        }
        Err(Fault::NoSector)
    }

    /// What a sector holds, by a census.
    pub(super) async fn load_of(&mut self, sector: Sector) -> Res<Load> {
        let mut load = [Load::default()];
        self.census(&mut Survey::new(sector, &mut load)).await?;
        let [load] = load;
        Ok(load)
    }

    /// Whether a sector is known to hold nothing that any mount could need.
    pub(super) fn is_unused(&self, sector: Sector) -> bool {
        let journal = self.journal();
        !journal.is_closed() && (self.sectors().is_free(sector) || sector == journal.spare())
    }

    /// Moves everything out of a sector, and says whether it is then to be erased. It is not if making room for that has
    /// erased it and put it to use again.
    pub(super) async fn vacate(&mut self, sector: Sector) -> Res<bool> {
        for tried in 0..TRIES {
            if self.is_unused(sector) {
                return Ok(true);
            }
            let Some(victims) = self.prepare_to_empty(sector).await? else {
                return Ok(self.is_unused(sector));
            };
            // The last try may have run short of sectors, which a rebuild never does.
            self.call.rebuilds = tried > 0;
            // A retired sector never falls free. Its load does not show the upper nodes, but a pass rewrites those.
            if self.pass(&victims).await?
                && !self.load_of(sector).await?.is(Load::ITEMS | Load::LEAVES)
            {
                return Ok(true);
            }
        }
        Err(Fault::NoSector)
    }

    /// Makes room for a pass that empties `sector`, and returns its victims. There are none if that has emptied it.
    pub(super) async fn prepare_to_empty(&mut self, sector: Sector) -> Res<Option<Victims>> {
        let erases = self.sectors_mut().erase_count(sector).await;
        // Each collection frees something, or fails.
        for _ in 0..4 * u32::from(self.geometry().sectors) {
            self.call.retries = 0;
            self.prepare_pass().await?;
            let load = self.load_of(sector).await?;
            let is_reused = self.sectors_mut().erase_count(sector).await > erases;
            if self.is_unused(sector) || is_reused && !load.is(Load::RETIRED) {
                return Ok(None);
            } else if sector == self.journal().head_sector() {
                self.roll().await?;
            } else if let Some(victims) = self.victims_for(sector, load) {
                return Ok(Some(victims));
            } else {
                self.run(Step::Collect).await?;
            }
        }
        Err(Fault::NoSector)
    }

    #[inline(never)] // The facts are off the stack during the pass.
    fn victims_for(&self, sector: Sector, load: Load) -> Option<Victims> {
        let (facts, mut loads) = (self.facts(), [load]);
        plan::choose_given(&facts, self.places(), &Survey::new(sector, &mut loads))
    }
}
