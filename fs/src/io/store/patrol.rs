//! The patrol: reading everything in small steps, and rewriting what needs a bit corrected before a second one
//! flips.

use super::Store;
use super::device::Search;
use crate::api::report::Patrol;
use crate::error::Res;
use crate::format::geometry::{SLOT, Sector};
use crate::format::key::{Key, space};
use crate::io::medium::Medium;

/// What looking up an item counts as, against the slot's worth of bytes that one step reads.
const LOOKUP_COST: u32 = 256;

/// What has needed correcting.
enum Finding {
    /// A header or a record that a mount reads.
    Journal,
    /// A node, or a record of a tail that is too long for the table.
    Index,
    /// An item in this sector.
    Item(Sector),
}

impl<F: Medium, const RAM: usize> Store<F, RAM> {
    /// Does one step, and says whether the round goes on.
    pub(crate) async fn patrol(&mut self, patrol: &mut Patrol) -> Res<bool> {
        self.enter_to_write().await?;
        if patrol.key.is_empty() {
            self.patrol_journal().await?;
            patrol.key = Key::new(space::SETTING, &[]);
            return Ok(true);
        }
        if let Some(finding) = self.patrol_items(patrol).await? {
            self.renew(finding).await?;
        }
        Ok(!patrol.key.is_empty())
    }

    async fn renew(&mut self, finding: Finding) -> Res {
        self.require_whole_index().await?;
        match finding {
            Finding::Journal => _ = self.renew_journal().await?,
            Finding::Index => self.renew_index().await?,
            Finding::Item(sector) => _ = self.vacate(sector).await?,
        }
        self.prepare_pass().await
    }

    /// The table has all that the tail says. So this heals even damage that the next mount would fail on.
    async fn patrol_journal(&mut self) -> Res {
        let corrected = self.corrected();
        let read = self.journal_mut().read_again().await;
        self.device().check()?;
        if read.is_err() || self.corrected() != corrected {
            self.renew(Finding::Journal).await?;
        }
        Ok(())
    }

    #[inline(never)] // Its locals are off the stack while the finding is dealt with.
    async fn patrol_items(&mut self, patrol: &mut Patrol) -> Res<Option<Finding>> {
        self.index.forget_nodes();
        let (corrected, mut read) = (self.corrected(), 0);
        while read < SLOT {
            let space = patrol.key.space();
            if space > space::RETIRED {
                *patrol = Patrol::new();
                break;
            }
            read += LOOKUP_COST;
            match self
                .step(&mut patrol.key, &mut patrol.included, &[space])
                .await?
            {
                None => (patrol.key, patrol.included) = (Key::new(space + 1, &[]), true),
                Some(item) => {
                    let flip = self
                        .device_mut()
                        .next_flip(&patrol.key, item, &mut Search::default())
                        .await;
                    self.device().check()?;
                    // Moving the item rewrites its leaf and all nodes above that.
                    if flip.is_some() {
                        return Ok(Some(Finding::Item(self.geometry().sector_of(item.at))));
                    }
                    read += item.len();
                }
            }
            if self.corrected() != corrected {
                return Ok(Some(Finding::Index));
            }
        }
        Ok(None)
    }
}
