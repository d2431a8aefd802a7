//! Running passes: for a long tail, for space and for wear.

use super::Store;
use super::index::{Pass, Passed};
use super::sectors::Content;
use crate::error::{Fault, Res};
use crate::events::Event;
use crate::format::geometry::Sector;
use crate::io::medium::Medium;
use crate::plan::{self, Facts, Goal, Load, Margin, Places, SURVEY_LEN, Step, Survey, Victims};

/// How many surveys are compared when none has an easy gain.
const SURVEYS_COMPARED: u16 = 4;

impl<F: Medium, const RAM: usize> Store<F, RAM> {
    /// Runs the pass that `step` asks for. Says whether there was one to run.
    pub(super) async fn collect(&mut self, step: Step) -> Res<bool> {
        self.drop_slices();
        let (mut victims, margin) = (Victims::NONE, self.margin());
        let has_work = if step == Step::Collect && self.needs_rescue() {
            self.choose_rescue(&mut victims).await?
        } else {
            self.choose_victims(step, &mut victims).await?
        };
        if has_work && !self.start_slices(step, &victims) {
            self.pass(&victims).await?;
        } else if !has_work && step == Step::Collect {
            self.lower_margin(margin)?;
        }
        Ok(has_work)
    }

    #[inline(never)] // The facts are off the stack while the step runs.
    fn needs_rescue(&self) -> bool {
        self.facts().needs_rescue()
    }

    pub(super) fn places(&self) -> Places {
        let bulk = self.sectors().next(Content::Bulk);
        Places {
            head: self.journal().head_sector(),
            bulk: bulk.map(|at| self.geometry().sector_of(at)),
        }
    }

    #[inline(never)] // The survey is off the stack before the pass starts.
    async fn choose_victims(&mut self, step: Step, best: &mut Victims) -> Res<bool> {
        let (sectors, room) = (self.geometry().sectors, self.geometry().journal_room());
        let cold = match step {
            Step::Merge | Step::MergeEarly => return Ok(true),
            Step::Level | Step::LevelEarly if !self.sectors().has_cold() => return Ok(false),
            Step::Level | Step::LevelEarly => self.sectors_mut().take_cold(),
            _ => None,
        };
        let mut first = cold.unwrap_or(self.survey_start);
        // A few surveys are compared; if it is urgent, as many as it takes to find anything.
        for compared in 1..=sectors.div_ceil(SURVEY_LEN) {
            let mut loads = [Load::default(); SURVEY_LEN as usize];
            let mut survey = Survey::new(first, &mut loads);
            self.census(&mut survey).await?;
            self.improve_victims(step, &survey, best);
            if cold.is_some()
                || self.moves_on(step, first)
                || best.gain >= room / 2
                || compared >= SURVEYS_COMPARED && (best.gain > 0 || step != Step::Collect)
            {
                break;
            }
            first = self.survey_after(first);
        }
        Ok(self.is_worth_a_pass(step, best))
    }

    fn survey_after(&self, first: Sector) -> Sector {
        let next = first.0 + SURVEY_LEN;
        Sector(next * u16::from(next < self.geometry().sectors))
    }

    /// Has the next pass look at the sectors after this survey, if this one can be done in slices. A call then
    /// takes one census at most, and each sector has had a whole round in which to empty.
    #[inline(never)] // The facts are off the stack during the census.
    fn moves_on(&mut self, step: Step, first: Sector) -> bool {
        let moves_on = self.facts_if_early(step.is_early()).may_slice();
        if moves_on {
            self.survey_start = self.survey_after(first);
        }
        moves_on
    }

    /// Takes the victims of a survey if they are better than the `best` so far.
    #[inline(never)] // The facts are off the stack during the census.
    fn improve_victims(&mut self, step: Step, survey: &Survey<'_>, best: &mut Victims) {
        let (facts, room) = (
            self.facts_if_early(step.is_early()),
            self.geometry().journal_room(),
        );
        if matches!(step, Step::Level | Step::LevelEarly) {
            *best = plan::choose_cold(&facts, self.places(), survey).unwrap_or(Victims::NONE);
            return;
        }
        let score = |victims: &Victims| {
            let gain = victims.gain + u32::from(victims.node_sectors) * room / 2;
            u32::from(step == Step::Collect && victims.gain > 0) << 31 | gain
        };
        let victims = plan::choose(&facts, self.places(), survey);
        if score(&victims) > score(best) {
            (*best, self.survey_start) = (victims, survey.first);
        }
    }

    #[inline(never)]
    fn is_worth_a_pass(&mut self, step: Step, victims: &Victims) -> bool {
        let facts = self.facts_if_early(step.is_early());
        match step {
            Step::Level | Step::LevelEarly => victims.goal.is_levelling(),
            Step::CollectEarly => facts.is_bargain(victims),
            _ => {
                let is_progress = facts.is_progress(victims);
                self.call.rebuilds |= is_progress && victims.gain == 0;
                is_progress
            }
        }
    }

    /// Room is needed and no pass can make any. So the call asks for less, or else fails.
    #[inline(never)]
    fn lower_margin(&mut self, tried: Margin) -> Res {
        self.call.margin = match tried {
            Margin::Standby => Margin::Reserve,
            _ if !self.is_worn() => return Err(Fault::NoSector),
            Margin::Reserve => Margin::Regained,
            Margin::Regained => Margin::One,
            Margin::One if self.call.need.removes => Margin::None,
            _ => return Err(Fault::NoSector),
        };
        Ok(())
    }

    /// Runs one pass, and says whether it is done. If a read-back fails or sectors run short it changes nothing,
    /// and whoever wanted it looks again at what is needed.
    #[inline(never)]
    pub(super) async fn pass(&mut self, victims: &Victims) -> Res<bool> {
        let (pass, mut is_done) = (self.start_pass(victims), false);
        if self.move_open_extents(victims).await? {
            let passed = self.index.pass(&pass).await?;
            if victims.is_rescue() {
                return self.end_rescue(passed).await.map(|()| !self.dirty);
            }
            is_done = passed == Passed::Done;
            // A pass that was given up may have taken a sector of the reserve for the items that it moved.
            // Left open, that would go to the next large item instead of falling free.
            if victims.goal == Goal::LevelWhole || !matches!(passed, Passed::Done) {
                self.sectors_mut().set_next(Content::Bulk, None);
            }
            match passed {
                Passed::Done => self.end_pass(&pass),
                Passed::Failed => {}
                // Running short may cost the head, so it must not happen twice in making the same room.
                Passed::RanShort => self.call.rebuilds = true,
            }
        }
        self.dirty = false;
        Ok(is_done)
    }

    #[inline(never)]
    pub(super) fn start_pass<'a>(&mut self, victims: &'a Victims) -> Pass<'a> {
        let facts = self.facts();
        let rebuild = self.call.rebuilds || facts.must_rebuild(victims);
        self.next_generation();
        self.ledger.doubt();
        self.close_victims(victims);
        self.open_pass(&facts, victims, rebuild)
    }

    /// Describes a whole pass that is about to write.
    pub(super) fn open_pass<'a>(
        &mut self,
        facts: &Facts,
        victims: &'a Victims,
        rebuild: bool,
    ) -> Pass<'a> {
        self.dirty = true;
        Pass {
            victims,
            rebuild,
            floor: if rebuild { 0 } else { facts.kept_free() },
            max_small: facts.rates.max_small(),
            usage: self.ledger.bound(),
            repair: None,
            slice: None,
        }
    }

    /// Has nothing more written to the victims.
    pub(super) fn close_victims(&mut self, victims: &Victims) {
        let sectors = self.sectors_mut();
        victims.iter().for_each(|sector| sectors.abandon(sector));
        if victims.goal == Goal::LevelWhole {
            sectors.set_next(Content::Bulk, None);
        }
    }

    fn end_pass(&mut self, pass: &Pass<'_>) {
        let (victims, sectors) = (pass.victims, self.sectors_mut());
        // A sector that is emptied for its wear may be a retired one, so a census must say whether it is free.
        if !victims.goal.is_levelling() {
            victims
                .iter()
                .for_each(|sector| _ = sectors.set_used(sector, false));
        }
        self.note_pass(pass);
    }

    #[inline(never)] // The facts are off the stack during the pass.
    pub(super) fn note_pass(&mut self, pass: &Pass<'_>) {
        // The many sectors that a rebuild takes are sure to find another cold one, and so on for ever.
        if pass.rebuild && pass.victims.goal.is_levelling() && !self.facts().is_index_small() {
            self.sectors_mut().take_cold();
        }
        let (victims, device) = (pass.victims, self.device_mut());
        let kind = match victims.goal.is_levelling() {
            true => Event::Level,
            false => Event::Collect,
        };
        device.note(Event::Merge, 1);
        device.note(Event::Rebuild, pass.rebuild.into());
        device.note(kind, (!victims.is_empty()).into());
    }
}
