//! Running a pass in slices, one after each write, so that no call waits for all of it.
//!
//! Nothing on the flash refers to what the slices have written until the last one commits it. Meanwhile the map of
//! sectors alone keeps that from being erased, so a census frees nothing unless the pass is given up first.

use super::Store;
use super::index::{Pass, Passed, Slice};
use super::sectors::Content;
use crate::error::Res;
use crate::events::Event;
use crate::format::geometry::Sector;
use crate::io::medium::Medium;
use crate::plan::{Goal, Started, Step, Victims};

/// The writes that a boot makes before it starts on slices, which a shorter boot would not finish.
const WRITES_AFTER_MOUNT: u8 = 8;

const LEN_UNIT: u32 = 16 * 1024;

/// What the store keeps between two slices.
#[derive(Clone, Copy)]
pub(super) struct Slices {
    started: Started,
    /// The sectors that the new nodes have taken.
    taken: u16,
    /// About how much the pass writes in all, in units of `LEN_UNIT`.
    len: u8,
    /// How many writes there have been since the mount, or below zero after a pass that has failed.
    writes: i8,
}

impl Slices {
    pub(super) const NONE: Self = Self {
        started: Started::new(&Victims::NONE, false),
        taken: 0,
        len: 0,
        writes: 0,
    };

    pub(super) fn count_write(&mut self) {
        self.writes = self.writes.saturating_add(1);
    }

    /// Notes that the firmware is idle, and so will give a pass the calls that it takes.
    pub(super) fn count_idle(&mut self) {
        if self.writes >= 0 {
            self.writes = i8::MAX;
        }
    }

    pub(super) fn may_start(&self) -> bool {
        self.writes >= WRITES_AFTER_MOUNT as i8
    }

    /// The sectors of the reserve that a rebuild has taken. They are free again as soon as it is given up.
    pub(super) fn borrowed(&self) -> u32 {
        u32::from(self.taken) * u32::from(self.started.rebuild)
    }
}

impl<F: Medium, const RAM: usize> Store<F, RAM> {
    /// Starts a pass in slices, if the planner can afford it. Says whether it has.
    #[inline(never)] // The facts are off the stack while the step runs.
    pub(super) fn start_slices(&mut self, step: Step, victims: &Victims) -> bool {
        let Some(sliced) = self.facts_if_early(step.is_early()).sliced(victims) else {
            return false;
        };
        self.close_victims(victims);
        if sliced.rebuild {
            self.sectors_mut().set_next(Content::Nodes, None);
        }
        self.slices.started = Started::new(victims, sliced.rebuild);
        self.slices.len = (sliced.len / LEN_UNIT).min(0xff) as u8;
        self.index.start_slices();
        true
    }

    /// Gives up the pass that is being done in slices, if there is one. The next census frees what it has written.
    pub(super) fn drop_slices(&mut self) {
        if self.index.is_slicing() {
            self.index.forget_slices();
            self.ledger.doubt();
            if core::mem::take(&mut self.slices.taken) > 0 {
                self.sectors_mut().set_next(Content::Nodes, None);
            }
        }
    }

    /// Gives the pass up if it is emptying `sector`, whose items have come to be charged as one.
    pub(super) fn keep_together(&mut self, sector: Sector) {
        if self.slices.started.victims().contains(sector) {
            self.drop_slices();
        }
    }

    /// Does one slice, and commits the pass if that was its last.
    #[inline(never)]
    pub(super) async fn slice(&mut self) -> Res {
        let victims = self.slices.started.victims();
        let (pass, before) = (self.next_slice(&victims), self.sectors().node_sectors());
        let mut passed = self.index.pass(&pass).await?;
        let taken = self.sectors().node_sectors().saturating_sub(before);
        self.slices.taken = self.slices.taken.saturating_add(taken);
        if passed == Passed::Done && self.index.is_sliced_through() {
            passed = match self.can_commit_slices() {
                true => self.index.commit_slices(pass.usage).await?,
                false => Passed::RanShort,
            };
            if passed == Passed::Done {
                self.end_slices(&pass);
            }
        }
        if passed != Passed::Done {
            self.drop_slices();
            self.sectors_mut().set_next(Content::Bulk, None);
            self.slices.writes = i8::MIN;
            self.note(Event::SlicesLost);
        }
        self.dirty = false;
        Ok(())
    }

    #[inline(never)] // The facts are off the stack while the slice runs.
    fn next_slice<'a>(&mut self, victims: &'a Victims) -> Pass<'a> {
        let (facts, rebuild) = (self.facts(), self.slices.started.rebuild);
        let written = u32::from(self.slices.taken) * self.geometry().sector_size();
        let left = (u32::from(self.slices.len) * LEN_UNIT).saturating_sub(written);
        let budget = facts.slice_len(left, self.call.need.table);
        let floor = facts.kept_free().saturating_sub(facts.borrowed);
        self.note(Event::Slice);
        Pass {
            slice: Some(Slice { budget, floor }),
            ..self.open_pass(&facts, victims, rebuild)
        }
    }

    #[inline(never)]
    fn can_commit_slices(&self) -> bool {
        self.facts().can_repay()
    }

    /// Follows the commit. The victims are left for a census to free, as an open extent may still lie in one.
    fn end_slices(&mut self, pass: &Pass<'_>) {
        let taken = core::mem::take(&mut self.slices.taken);
        let sectors = self.sectors_mut();
        if pass.rebuild {
            sectors.set_node_sectors(taken);
        }
        if pass.victims.goal == Goal::LevelWhole {
            sectors.set_next(Content::Bulk, None);
        }
        self.ledger.doubt();
        self.next_generation();
        self.note_pass(pass);
    }
}
