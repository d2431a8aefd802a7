//! Writing runs in lanes.
//!
//! The records are streamed first, and a link then gives the run's key its new length. Nothing refers to the rest of
//! the lane and nothing is charged for it: a pass may empty a lane like any sector, which closes it.

use super::{Draft, Link, Pace, Store};
use crate::error::Res;
use crate::format::geometry::Addr;
use crate::format::key::Key;
use crate::format::span::Span;
use crate::io::medium::Medium;
use crate::plan::{self, Need, Step, Urgency};

/// The journal space that a link is taken to need, with the runs that it drops.
const LINK_ROOM: u32 = 256;

/// Where records go in a lane.
#[derive(Clone, Copy)]
pub(crate) struct LanePlace {
    /// Where their run starts, or none in a new lane.
    pub run: Option<Addr>,
    /// The length of that run so far, where they start in it, and its length with them.
    pub old_len: u16,
    pub offset: u16,
    pub len: u16,
}

impl<F: Medium, const RAM: usize> Store<F, RAM> {
    /// How many records a log's newest `run` has, if it ends an open lane.
    pub(crate) fn lane_records(&self, run: Span) -> Option<u16> {
        self.sectors()
            .lane_records(self.geometry().sector_of(run.at))
    }

    pub(crate) fn has_lanes(&self) -> bool {
        self.sectors().has_lanes()
    }

    /// Whether `at` is where a lane starts.
    pub(crate) fn is_lane_start(&self, at: Addr) -> bool {
        at == self.geometry().data(self.geometry().sector_of(at))
    }

    /// Leaves the rest of the lane that ends with `run` unused.
    pub(crate) fn close_lane(&mut self, run: Span) {
        let sector = self.geometry().sector_of(run.at);
        self.sectors_mut().abandon(sector);
    }

    /// Whether another lane can be had at little cost. The volume must have room for all of them to fill, or passes
    /// would keep closing them.
    pub(crate) fn may_open_lane(&mut self) -> Res<bool> {
        match self.sectors().open_lanes() {
            Some(open) if self.pace != Pace::Maintained || self.has_erased_lane() => {
                self.has_room(&self.rates().body(open + 2, 0))
            }
            _ => Ok(false),
        }
    }

    /// Whether a lane can be opened without breaking the promise of `maintain`.
    #[inline(never)]
    fn has_erased_lane(&self) -> bool {
        let need = Need {
            journal: LINK_ROOM,
            bulk: self.geometry().extent_len() as u16,
            ..Need::NOTHING
        };
        let step = plan::step_towards(&self.facts(), need, Urgency::Now);
        matches!(step, None | Some(Step::Count)) && self.sectors().erased().count > 0
    }

    /// Stores a run under `key`, or lengthens it. The records are pushed in a round of their own, in which the draft
    /// [is streaming](Draft::is_streaming). That closes the lane until it is [reopened](Self::reopen_lane), as a
    /// transaction that fails leaves its records there.
    pub(crate) async fn add_to_lane(&mut self, draft: &mut Draft, key: &Key, place: LanePlace) {
        if draft.is_measuring() {
            draft.streamed = self.geometry().extent_len() as u16;
            draft.streamed_at = place.run.map(|run| run + place.offset.into());
            // There they would be short runs, each with a key.
            draft.in_lane = (place.len - place.offset) / 4 * 5 + 32;
        }
        self.charge(draft, key, place.len.into(), place.old_len.into());
        let run = place.run.or(draft.streamed_at).unwrap_or_default();
        let run = Span::new(run, place.len.into());
        self.add_link(draft, key, run, Link::Replacing).await;
    }

    pub(super) fn continue_lane(&mut self, at: Addr) {
        self.close_lane(Span::new(at, 0));
        self.device_mut().start(at);
    }

    /// Follows the commit of a `draft` that has left so many records in the last run of a lane.
    pub(crate) fn reopen_lane(&mut self, draft: &Draft, records: u16) {
        if let Some(at) = draft.streamed_at {
            let sector = self.geometry().sector_of(at);
            self.sectors_mut().open_lane(sector, records);
        }
    }
}
