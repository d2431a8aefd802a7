//! Adding up the charges of everything that is stored, in key order.

use super::charge::Charge;
use super::rates::{MIN_HEADROOM, Rates};
use crate::format::extent::Extent;
use crate::format::geometry::Sector;
use crate::format::key::{Id, Key, Part};
use crate::format::span::Span;

/// The long extents of one body that follow each other in one sector.
///
/// An overwrite splits an extent where it lies. The pieces take no more room than the whole did, so
/// together they are charged a slot at most.
struct Group {
    body: Id,
    sector: Sector,
    /// What more they can be charged.
    left: Charge,
}

/// The sum that a census makes.
pub(crate) struct Tally {
    rates: Rates,
    /// The class that the volume was last judged by.
    class: usize,
    pub(super) total: Charge,
    group: Group,
    /// Where the last extent of a body ended, and the last of its patch.
    body_end: u32,
    patch_end: Option<u32>,
}

impl Tally {
    pub(super) fn new(rates: Rates, class: usize) -> Self {
        Self {
            rates,
            class,
            total: Charge {
                headroom: MIN_HEADROOM,
                ..Charge::ZERO
            },
            group: Group {
                body: Id::NONE,
                sector: Sector(u16::MAX),
                left: Charge::ZERO,
            },
            body_end: 0,
            patch_end: None,
        }
    }

    /// Counts an item whose key has `shared` bytes in common with the one before.
    ///
    /// Says whether it completes a group that is charged a whole slot. The collector must not take such
    /// a group apart, as that would raise the charges with no write to refuse.
    #[inline(never)] // Its locals are off the stack while the census reads on.
    pub(crate) fn add(&mut self, key: &Key, shared: usize, span: Span) -> bool {
        let (rates, geometry) = (self.rates, self.rates.geometry);
        let mut charge = rates.stored(key, shared, span.len());
        let mut is_pinned = false;
        if let Some(extent) = Extent::from_key(key, span) {
            let end = extent.end(geometry);
            if extent.part == Part::Extent {
                (self.body_end, self.patch_end) = (end, None);
                if extent.is_long(geometry) && !geometry.shares_slots() {
                    is_pinned = self.join_group(&extent, &mut charge);
                }
            } else if self.patch_end.replace(end) != Some(extent.position)
                && extent.position < self.body_end.saturating_sub(geometry.chunk_data())
            {
                // Folding cuts each stretch of a patch out of the body, and is never refused. A cut can
                // leave that to a later boot, which knows of no reservation.
                charge.add(&rates.cut());
            }
        }
        self.total.add(&charge);
        is_pinned
    }

    /// Counts what a key takes beyond that for lying in a lost part of the index.
    #[inline(never)]
    pub(crate) fn add_island(&mut self, key_len: usize) {
        self.total.add(&self.rates.island(key_len));
    }

    /// Lowers `charge` to what the extent's group has left, and says whether that is used up.
    fn join_group(&mut self, extent: &Extent, charge: &mut Charge) -> bool {
        let (group, geometry) = (&mut self.group, self.rates.geometry);
        let sector = geometry.sector_of(extent.span.at);
        if group.body != extent.body || group.sector != sector {
            (group.body, group.sector) = (extent.body, sector);
            group.left.items = self.rates.slot_weights();
        }
        for (weight, left) in charge.items.iter_mut().zip(&mut group.left.items) {
            *weight = (*weight).min(*left);
            *left -= *weight;
        }
        group.left.items.get(self.class) == Some(&0)
    }
}
