//! The labels of a volume that is growing, and the header that makes it grow.
//!
//! A volume has grown once a head with the new size is sealed. The first such head, the **anchor**, lies in the old
//! range. While that has a label of the old size too, the anchor is the only proof that the sectors beyond it are the
//! volume's own, and not what some other volume has left there.

use super::Journal;
use crate::error::{Fault, Res};
use crate::format::geometry::{Geometry, Sector};
use crate::format::header::{Label, Sequence, Usage};
use crate::io::medium::Medium;

/// What the labels say of a volume that is, or has been, shorter than the range.
pub(crate) struct Growth {
    pub from: Geometry,
    /// What it is growing to, once a header says so.
    pub started: Option<Started>,
}

pub(crate) struct Started {
    pub to: Geometry,
    /// The first and the last sector of the old range to have got such a header.
    pub anchor: Sector,
    pub newest: Sector,
}

/// The geometry that a label has, if a volume can have it and it differs from `range` in nothing but its size.
fn geometry_of(label: &Label, range: Geometry) -> Option<Geometry> {
    let found = Geometry::new(label.write_size(), label.sector_size(), label.volume_size()).ok()?;
    let sectors = found.sectors;
    (found == Geometry { sectors, ..range } && label.offset() < found.size()).then_some(found)
}

impl<F: Medium, const RAM: usize> Journal<F, RAM> {
    /// Looks for a shorter volume at the start of the range. This only reads.
    pub(crate) async fn find_growth(&mut self) -> Res<Option<Growth>> {
        let (range, mut from, mut newest) = (self.geometry(), self.geometry(), None::<Label>);
        self.each_label(|label| {
            if let Some(found) = geometry_of(&label, range) {
                from.sectors = from.sectors.min(found.sectors);
                newest = newest
                    .filter(|newest| newest.sequence > label.sequence)
                    .or(Some(label));
            }
        })
        .await;
        self.device().check()?;
        if from == range {
            return Ok(None);
        }
        self.device().set_geometry(from);
        let mut newer = self.newer_labels().await;
        // A label that a cut erase has left weak can show again long after a growth has finished.
        if newer.is_none() && !self.has_sound_sector().await {
            let newest = newest.filter(|label| label.volume_size() > from.size());
            newer = newest.map(|label| [label; 2]);
        }
        self.device().check()?;
        let started = newer.map(|[first, last]| {
            let to = geometry_of(&last, range).filter(|to| to.sectors <= range.sectors);
            Ok(Started {
                to: to.ok_or(Fault::OtherGeometry)?,
                anchor: first.sector,
                newest: last.sector,
            })
        });
        started
            .transpose()
            .map(|started| Some(Growth { from, started }))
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

    /// Whether any sector has this volume's label, and the count that a cut erase takes.
    async fn has_sound_sector(&mut self) -> bool {
        for sector in (0..self.geometry().sectors).map(Sector) {
            if self.read_label(sector).await.is_ok()
                && self.sectors.erase_count(sector).await.is_some()
            {
                return true;
            }
        }
        false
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
        let (old, recorded) = (self.geometry(), self.place.recorded);
        // The spare may come to be erased by `withdraw`, which has no head to say so in.
        if recorded.spare_erased || recorded.erased.count > 0 {
            self.distrust_erased().await?;
        }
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

    /// Erases a header that was to be the anchor, unless it has been sealed. No mount gets past it to the old head.
    pub(crate) async fn withdraw(&mut self, sector: Sector) -> Res {
        let is_sealed =
            self.seals(sector).await.1 && self.sectors.erase_count(sector).await.is_some();
        // A header that a cut has left weak may have no number this time.
        let sequence = self.sequence(sector).await.unwrap_or_default();
        if is_sealed || self.has_records(sector, sequence, true).await {
            return self.device().check();
        }
        self.disown(sector).await;
        self.unlabel(sector).await
    }
}
