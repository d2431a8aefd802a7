//! Giving a log a **lane**: a sector of its own, in which its runs grow whatever comes between its records.
//!
//! In the journal, such a record starts a run, and is later copied to be coalesced or has a key for good. In a lane it
//! is written once, and costs the journal one link. But no mount goes on in a lane, and a log that has the journal to
//! itself needs no link. So a boot opens lanes only once it has appended much, and much of that among other writes.

use super::append::{Append, SHORT_RUN, Terms};
use super::{Draft, LanePlace, LogFace, RUN_COST, next_key};
use crate::api::log::{Log, LogInfo};
use crate::error::{Fault, Res, ensure};
use crate::events::Event;
use crate::format::entries::Towards;
use crate::format::geometry::{SLOT, TRANSACTION_MARKS};
use crate::format::key::MAX_SEQ;
use crate::format::run::Run;
use crate::format::span::Span;
use crate::io::medium::Medium;

/// The bytes of records that earn one lane. So however soon lanes are lost, they at most double a log's erases.
const LANE_PRICE: u16 = SLOT as u16 / 4 * 3;

/// How the logs have been appended to in this boot.
pub(super) struct Traffic {
    /// The bytes that have not been spent on lanes.
    earned: u16,
    /// It rises while more than one record in five follows another write, which is when lanes pay.
    mixing: u8,
}

impl Traffic {
    pub(super) const NONE: Self = Self {
        earned: 0,
        mixing: 0,
    };

    /// Counts `len` bytes of records, which could have extended a run in the journal unless they are `mixed`.
    pub(super) fn count(&mut self, len: u32, is_mixed: bool) {
        self.earned = (u32::from(self.earned) + len).min(8 * u32::from(LANE_PRICE)) as u16;
        self.mixing = match is_mixed {
            true => self.mixing.saturating_add(4).min(64),
            false => self.mixing.saturating_sub(1),
        };
    }

    fn wants_lane(&self) -> bool {
        self.earned >= LANE_PRICE && self.mixing >= 32
    }
}

/// How some records of a log go into a lane.
#[derive(Clone, Copy)]
pub(crate) struct Lane {
    pub log: Log,
    place: LanePlace,
    /// How many records their run has before them, and with them.
    old_records: u16,
    records: u16,
}

impl<F: Medium, const RAM: usize> LogFace<'_, F, RAM> {
    /// Where the `count` records that make a run of `len` bytes go, unless that is the journal.
    #[inline(never)]
    pub(super) async fn find_lane(
        &mut self,
        log: Log,
        count: usize,
        len: u32,
    ) -> Res<Option<Lane>> {
        let geometry = self.store.geometry();
        // The marks that lie between two records are written twice with a lane, which large write units do not repay.
        let is_suited = !geometry.shares_slots() && geometry.marks(TRANSACTION_MARKS) <= RUN_COST;
        if !is_suited || !self.cache.traffic.wants_lane() && !self.store.has_lanes() {
            return Ok(None);
        }
        let info = self.log(log).await?;
        let Some(newest) = self.newest_run(log, &info).await? else {
            return Ok(None);
        };
        let longest = self.longest_run(info.options.max_size);
        let is_one_run = len + RUN_COST <= info.options.max_size && (count == 1 || len <= longest);
        let lane = Lane {
            log,
            place: LanePlace {
                run: None,
                old_len: 0,
                offset: 0,
                len: len as u16,
            },
            old_records: 0,
            records: count as u16,
        };
        if let Some(records) = self.store.lane_records(newest.span) {
            let followed = self.follow(lane, &info, newest.span, records);
            if is_one_run && followed.is_some() {
                return Ok(followed);
            }
            self.store.close_lane(newest.span);
        }
        // Only a log's newest runs can be coalesced, so a lane waits until those that pack badly have been.
        let has_packed = longest <= SHORT_RUN
            || matches!(newest.span.len(), 128..=SHORT_RUN)
            || newest.span.len() >= LANE_PRICE.into();
        if !is_one_run || !has_packed || !self.cache.traffic.wants_lane() {
            return Ok(None);
        }
        let may_open = self.store.may_open_lane()?;
        if !may_open {
            // To ask may take a census.
            self.cache.traffic.earned = 0;
        }
        Ok(may_open.then_some(lane))
    }

    async fn newest_run(&mut self, log: Log, info: &LogInfo) -> Res<Option<Run>> {
        let newest = self.run(log, MAX_SEQ, Towards::Previous).await?;
        Ok(newest.filter(|run| run.seq >= info.first_run))
    }

    /// Places the records after the `run` that ends a lane and has so many `records`, if they fit there.
    fn follow(&self, mut lane: Lane, info: &LogInfo, run: Span, records: u16) -> Option<Lane> {
        let (geometry, max_size) = (self.store.geometry(), info.options.max_size);
        let (offset, len) = (geometry.next_record(run.len()), u32::from(lane.place.len));
        let longest = match self.store.is_lane_start(run.at) {
            true => self.longest_run(max_size),
            false => self.longest_run(max_size).min(SHORT_RUN),
        };
        let end = offset + len;
        if end <= longest && end - run.len() <= max_size.saturating_sub(info.size()) {
            lane.place = LanePlace {
                run: Some(run.at),
                old_len: run.len() as u16,
                offset: offset as u16,
                len: end as u16,
            };
            (lane.old_records, lane.records) = (records, records + lane.records);
            return (end <= geometry.room(run.at)).then_some(lane);
        }
        // A short run that ended the lane of a long one would keep the next lane waiting.
        let start = geometry.align(run.len());
        let fits = longest <= SHORT_RUN && start + len <= geometry.room(run.at);
        lane.place.run = Some(run.at + start);
        fits.then_some(lane)
    }

    /// Adds the records that `lane` was found for to a transaction, and brings `info` up to date with them.
    pub(super) async fn stage_in_lane<'r>(
        &mut self,
        draft: &mut Draft,
        lane: &Lane,
        info: &mut LogInfo,
        records: impl Iterator<Item = Append<'r>>,
    ) -> Res {
        let (log, place) = (lane.log, lane.place);
        if draft.is_streaming() {
            self.push_records(log, info.next, records).await;
            return Ok(());
        }
        let count = u64::from(lane.records - lane.old_records);
        ensure(info.next + count < MAX_SEQ, Fault::WornOut)?;
        let (mut start, len) = (*info, u32::from(place.len) + RUN_COST);
        if place.old_len == 0 {
            self.stage_drops(draft, Terms::growing(log), info, len)
                .await?;
        } else {
            start.next -= u64::from(lane.old_records);
            start.end = start.end.wrapping_sub(u32::from(place.old_len) + RUN_COST);
        }
        (info.next, info.end) = (info.next + count, start.end.wrapping_add(len));
        self.store
            .add_to_lane(draft, &next_key(log, &start), place)
            .await;
        Ok(())
    }

    /// Follows the commit of a `draft` that has records in a lane.
    pub(crate) fn confirm_lane(&mut self, draft: &Draft, lane: &Lane) {
        self.store.reopen_lane(draft, lane.records);
        self.cache.countdowns.put_off(lane.log);
        if lane.place.run.is_none() {
            let traffic = &mut self.cache.traffic;
            traffic.earned = traffic.earned.saturating_sub(LANE_PRICE);
            self.store.note(Event::Lane);
        }
    }
}
