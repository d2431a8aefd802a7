//! The labels of a volume that is growing, and the header that makes it grow.
//!
//! A volume has grown once a head with the new size is sealed. Until every label of the old size is gone, two things tell
//! the sectors beyond the old range from what some other volume may have left there:
//!
//! - The first such head, the **anchor**, lies in the old range, and `grow` keeps it. It also stops a mount with the old
//!   size.
//! - Before that is written, each sector with an old label gets its first void mark, which on a sealed sector means
//!   nothing else. Those marks last even if a plain mount goes on from a cut growth and erases the anchor.

use super::Journal;
use super::device::Marks;
use crate::error::Res;
use crate::format::geometry::{Geometry, Sector};
use crate::format::header::{Label, Sequence, Usage};
use crate::io::medium::Medium;

/// A cut erase can leave a whole sector weak, so that each reading finds it intact or blank by chance.
const STEADY_READINGS: u32 = 8;

/// What the labels say of a volume that is, or has been, shorter than the range.
pub(crate) struct Growth {
    pub from: Geometry,
    /// What it is growing to, once a header says so.
    pub started: Option<Started>,
}

pub(crate) struct Started {
    pub to: Geometry,
    /// The first sector of the old range to have got such a header, unless none is left.
    pub anchor: Option<Sector>,
}

/// The geometry that a label has, if a volume can have it and it differs from `range` in nothing but its size.
fn geometry_of(label: &Label, range: Geometry) -> Option<Geometry> {
    let found = Geometry::new(label.write_size(), label.sector_size(), label.volume_size()).ok()?;
    (found.has_units_of(range) && label.offset() < found.size()).then_some(found)
}

impl<F: Medium, const RAM: usize> Journal<F, RAM> {
    /// Looks for a shorter volume at the start of the range. This only reads.
    pub(crate) async fn find_growth(&mut self) -> Res<Option<Growth>> {
        let range = self.geometry();
        let shortest = self.shortest_above(0, range).await;
        let Some((from, is_marked)) = shortest.filter(|(from, _)| *from != range) else {
            return self.device().check().map(|()| None);
        };
        let started = match self.newer_labels().await {
            Some([first, last]) => {
                let to = geometry_of(&last, range).filter(|to| to.sectors <= range.sectors);
                to.map(|to| (to, Some(first.sector)))
            }
            None if is_marked => {
                let to = self.shortest_above(from.sectors, range).await;
                to.map(|(to, _)| (to, None))
            }
            None => None,
        };
        let started = started.map(|(to, anchor)| Started { to, anchor });
        self.device()
            .check()
            .map(|()| Some(Growth { from, started }))
    }

    /// The shortest volume of more than so many sectors that the range has a label for, and whether all of those are
    /// marked. The device is left with its geometry. A whole range is not looked into, and counts as marked.
    async fn shortest_above(
        &mut self,
        mut sectors: u16,
        range: Geometry,
    ) -> Option<(Geometry, bool)> {
        loop {
            let mut shortest = None;
            self.device().set_geometry(range);
            self.each_label(|label| {
                let found = geometry_of(&label, range).map(|found| found.sectors);
                let found = found.filter(|found| (sectors + 1..=range.sectors).contains(found));
                shortest = shortest.into_iter().chain(found).min();
            })
            .await;
            sectors = shortest?;
            let found = Geometry { sectors, ..range };
            if found == range {
                return Some((range, true));
            }
            self.device().set_geometry(found);
            let mut is_marked = None;
            for sector in (0..sectors).map(Sector) {
                if let Some(mark) = self.void_mark(sector).await {
                    is_marked = Some(is_marked != Some(false) && mark.firm != 0);
                }
            }
            // A label that a cut erase has left weak can show again long after its volume has grown.
            if let Some(is_marked) = is_marked {
                return Some((found, is_marked));
            }
        }
    }

    /// The first and the last label for a longer volume that are newer than all for this one.
    async fn newer_labels(&mut self) -> Option<[Label; 2]> {
        let (size, mut last_own) = (self.geometry().size(), Sequence::NONE);
        self.each_label(|label| {
            if label.volume_size() == size {
                last_own = last_own.max(label.sequence);
            }
        })
        .await;
        let mut newer: Option<[Label; 2]> = None;
        self.each_label(|label| {
            if label.sequence > last_own && label.volume_size() > size {
                let [first, last] = newer.get_or_insert([label; 2]);
                if label.sequence < first.sequence {
                    *first = label;
                } else if label.sequence > last.sequence {
                    *last = label;
                }
            }
        })
        .await;
        newer
    }

    /// The first void mark of a sector with this volume's label. One without a count has only what a cut erase has left.
    async fn void_mark(&mut self, sector: Sector) -> Option<Marks> {
        let (at, mut mark) = (self.geometry().header_marks(sector), Marks::default());
        for _ in 0..STEADY_READINGS {
            self.device().forget();
            if self.read_label(sector).await != Ok(false) {
                return None;
            }
            self.sectors.erase_count(sector).await?;
            let reading = self.device().marks(at, 1).await;
            mark.touched |= reading.touched;
            mark.firm |= reading.firm;
        }
        Some(mark)
    }

    /// Marks each of the volume's labels, to say that the sectors beyond it have been cleared.
    pub(crate) async fn mark_labels(&mut self) -> Res {
        // The head's second seal mark may be weak, and without that it would be void.
        self.distrust_erased().await?;
        let geometry = self.geometry();
        for sector in (0..geometry.sectors).map(Sector) {
            if self
                .void_mark(sector)
                .await
                .is_some_and(|mark| mark.touched == 0)
            {
                let at = geometry.header_marks(sector);
                self.device().mark_unchecked(at).await;
            }
        }
        self.device().check()
    }

    /// Whether a sector has the label of a shorter volume, by one reading.
    pub(crate) async fn has_old_label(&mut self, sector: Sector) -> bool {
        let geometry = self.geometry();
        let label = self.glimpse_label(geometry.start(sector)).await;
        label.is_some_and(|label| label.volume_size() < geometry.size())
    }

    /// Makes the spare the anchor of a `grown` volume, unless a read-back fails. The head must be closed, and the
    /// volume is to be loaded again.
    pub(crate) async fn open_anchor(&mut self, grown: Geometry, usage: Usage) -> Res {
        let old = self.geometry();
        self.claim_spare().await?;
        self.device().set_geometry(grown);
        // The old bound may have been capped at the old size. This one admits nothing before a census.
        let items = grown.size();
        let (spare, first) = (Sector(old.sectors), grown.transactions(self.place.spare));
        self.seal_spare((spare, false), Usage { items, ..usage }, first)
            .await;
        self.device().set_geometry(old);
        Ok(())
    }
}
