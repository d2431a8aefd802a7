//! Choosing the sectors that a pass empties: the cheapest, for space, and cold ones, for wear.

use super::{Facts, Goal, Load, MAX_FILLED, MAX_LEAVES, Survey, Victims};
use crate::format::geometry::Sector;

/// The sectors that are being filled with items.
#[derive(Clone, Copy)]
pub(crate) struct Places {
    pub head: Sector,
    pub bulk: Option<Sector>,
}

/// How many new journal sectors a pass may take.
fn sectors_to_fill(facts: &Facts) -> u32 {
    let (free, reserve) = (facts.free, facts.reserve());
    // A cut in a pass can leave the reserve one short. Where slots share sectors, that pass had opened a
    // head and a bulk sector, which have a sector's room between them.
    let is_one_short = facts.rates.geometry.shares_slots() && free + 1 == reserve;
    // The standby is for when nothing else is left.
    let has_one = free >= reserve || is_one_short;
    (free + 1)
        .saturating_sub(facts.kept_free())
        .max(has_one.into())
}

/// The bytes of items that a pass has room for.
fn room_to_move(facts: &Facts) -> u32 {
    // Rewriting the index costs the same for one victim as for several, so a pass takes as many
    // as the free sectors allow, unless the index is no more than a sector.
    match sectors_to_fill(facts)
        .min(facts.rebuild_sectors())
        .min(MAX_FILLED)
    {
        0 => facts.head_room.saturating_sub(facts.rates.pass_overhead()),
        sectors => sectors * facts.rates.max_transaction(),
    }
}

/// What it takes to empty a sector, in bytes; `None` if a pass may not.
fn weight(facts: &Facts, places: Places, sector: Sector, load: Load) -> Option<u32> {
    if load.is(Load::FIXED | Load::RETIRED | Load::PINNED) {
        None
    } else if sector == places.head {
        // Emptying the head gives up its room, and needs another sector at once.
        (sectors_to_fill(facts) > 0 && !facts.may_slice()).then_some(load.cost() + facts.head_room)
    } else if load.is_index() {
        // Each leaf that moves changes its parent too.
        Some(2 * load.live())
    } else {
        // Emptying the bulk sector gives up its room too. With one slot, though, what is left in it is
        // small and moves to the journal, so no other bulk sector takes its place.
        let is_bulk = Some(sector) == places.bulk && facts.rates.geometry.shares_slots();
        let room = if is_bulk { facts.bulk_room } else { 0 };
        load.is(Load::ITEMS).then_some(load.cost() + room)
    }
}

/// The emptiest sectors of a survey, as far as there is room for their items.
#[inline(never)]
pub(crate) fn choose(facts: &Facts, places: Places, survey: &Survey<'_>) -> Victims {
    let (rates, room) = (facts.rates, facts.rates.geometry.journal_room());
    let limit = room_to_move(facts);
    let (mut victims, mut heaviest) = (Victims::none(survey.first), rates.max_transaction());
    loop {
        let is_busy = victims.leaves >= MAX_LEAVES && !facts.is_index_small();
        let fits = |sector, load: Load| match facts.may_slice() {
            true => facts.sliced(&victims.with(sector, load, 0)).is_some(),
            false if load.is_index() => !is_busy,
            false => victims.cost + load.cost() <= limit && (victims.gain == 0 || !is_busy),
        };
        let mut best: Option<(u32, Sector, Load)> = None;
        for (sector, load) in survey.iter() {
            let Some(weight) = weight(facts, places, sector, load) else {
                continue;
            };
            if weight <= if load.is_index() { room } else { heaviest }
                && !victims.contains(sector)
                && best.is_none_or(|(least, ..)| weight < least)
                && fits(sector, load)
            {
                best = Some((weight, sector, load));
            }
        }
        let Some((weight, sector, load)) = best else {
            return victims;
        };
        let gain = if load.is_index() { 0 } else { room - weight };
        if gain > 0 && victims.gain == 0 {
            // The others must be at least half as rewarding as the best.
            heaviest = heaviest.min((room + weight) / 2);
        }
        victims = victims.with(sector, load, gain);
    }
}

/// The survey's first sector, a cold one, as the victim, if it has anything to move and the sectors for that
/// are free.
pub(crate) fn choose_cold(facts: &Facts, places: Places, survey: &Survey<'_>) -> Option<Victims> {
    let (sector, load) = survey.iter().next().unwrap_or_default();
    let (rates, geometry) = (facts.rates, facts.rates.geometry);
    let has_items = !load.is_index();
    // A sector that is mostly alive is copied to a worn one as a whole, where it cannot grow.
    let is_whole = has_items
        && !geometry.shares_slots()
        && (load.live() > rates.max_small() || load.is(Load::PINNED));
    let in_journal = if has_items && !is_whole {
        load.cost()
    } else {
        0
    };
    let overflow = (in_journal + rates.pass_overhead()).saturating_sub(facts.head_room);
    // Items that were packed in a transaction grow when each gets write units of its own.
    let in_bulk = if is_whole && !load.is(Load::LARGE) {
        load.live().div_ceil(geometry.extent_len())
    } else {
        load.is(Load::LARGE).into()
    };
    let sectors = in_bulk + overflow.div_ceil(geometry.journal_room().max(1));
    let is_affordable = facts.free + 1 >= facts.kept_free() + sectors.max(1);
    if load.live() == 0 || load.is(Load::FIXED) || sector == places.head || !is_affordable {
        return None;
    }
    let mut victims = Victims::none(sector).with(sector, load, 0);
    victims.goal = if is_whole {
        Goal::LevelWhole
    } else {
        Goal::Level
    };
    victims.is_pinned = load.is(Load::PINNED);
    Some(victims)
}

/// The survey's first sector as the victim, if there is any room for what it holds. It must not be the head.
pub(crate) fn choose_given(facts: &Facts, places: Places, survey: &Survey<'_>) -> Option<Victims> {
    let (sector, load) = survey.iter().next().unwrap_or_default();
    let (rates, shares_slots) = (facts.rates, facts.rates.geometry.shares_slots());
    // With slots to share, the reserve has a bulk sector besides.
    let sectors = sectors_to_fill(facts) + u32::from(shares_slots && load.is(Load::LARGE));
    let room =
        facts.head_room.saturating_sub(rates.pass_overhead()) + sectors * rates.max_transaction();
    let fits = load.cost() <= room && (shares_slots || !load.is(Load::LARGE | Load::PINNED));
    let mut victims = Victims::none(sector).with(sector, load, 0);
    victims.goal = Goal::Level;
    choose_cold(facts, places, survey).or(fits.then_some(victims))
}
