use super::*;
use crate::format::geometry::{Geometry, SLOT, Sector};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

const PUT: Need = Need {
    journal: 100,
    table: 20,
    ..Need::NOTHING
};

/// A volume with a small index and plenty of room, just after a commit.
fn easy() -> Facts {
    Facts {
        rates: Rates::new(Geometry::new(1, 4096, 1 << 18).unwrap()),
        is_counted: false,
        index: 1000,
        recorded_index: 1000,
        free: 20,
        node_sectors: 1,
        margin: Margin::Reserve,
        head_room: 2000,
        node_room: 2000,
        bulk_room: 0,
        erased: 0,
        is_spare_erased: false,
        is_closed: false,
        is_distrusted: false,
        is_head_fresh: false,
        is_head_in_tail: true,
        tail_sectors: 3,
        tail_reads: 100,
        tail_leaves: 2,
        table_len: 500,
        table_room: 2000,
        is_table_overflowed: false,
        has_orphans: false,
        has_cold: false,
        has_credit: true,
        borrowed: 0,
        has_made_room: false,
        has_stored: false,
        is_slicing: false,
        has_time: false,
    }
}

fn spills(victims: &Victims) -> bool {
    victims.goal != Goal::Rescue(Spill::None)
}

fn now(facts: Facts, need: Need) -> Option<Step> {
    step_towards(&facts, need, Urgency::Now)
}

#[test]
fn a_write_after_a_mount_counts_only_if_the_reserve_may_have_changed() {
    let booted = Facts { free: 0, ..easy() };
    assert_eq!(now(booted, PUT), None);
    for facts in [
        Facts {
            is_head_in_tail: false,
            ..booted
        },
        Facts {
            head_room: 50,
            ..booted
        },
        Facts {
            table_room: 10,
            ..booted
        },
        Facts {
            index: 5000,
            ..booted
        },
    ] {
        assert_eq!(now(facts, PUT), Some(Step::Count));
    }
}

#[test]
fn the_reserve_is_judged_for_the_index_after_the_write() {
    let facts = Facts {
        free: 2,
        index: 4360,
        is_counted: true,
        ..easy()
    };
    assert_eq!((facts.reserve(), now(facts, PUT)), (2, None));
    let crossing = Need { index: 20, ..PUT };
    assert_eq!(now(facts, crossing), Some(Step::Collect));
    assert_eq!(now(Facts { free: 4, ..facts }, crossing), None);
}

#[test]
fn a_verdict_waits_for_the_purge_and_then_for_a_census() {
    let need = Need {
        verdict: true,
        ..Need::NOTHING
    };
    assert_eq!(
        now(
            Facts {
                has_orphans: true,
                ..easy()
            },
            need
        ),
        Some(Step::Purge)
    );
    assert_eq!(now(easy(), need), Some(Step::Count));
    assert_eq!(
        now(
            Facts {
                is_counted: true,
                ..easy()
            },
            need
        ),
        None
    );
}

#[test]
fn only_idle_time_is_spent_on_what_is_not_due() {
    let nearly_due = Facts {
        table_room: 100,
        ..easy()
    };
    assert_eq!(now(nearly_due, PUT), None);
    assert_eq!(
        step_towards(&nearly_due, PUT, Urgency::Idle),
        Some(Step::Merge)
    );
    assert_eq!(step_ahead(&easy(), Urgency::AfterWrite), None);
    assert_eq!(step_ahead(&easy(), Urgency::Idle), Some(Step::Erase(1)));
    let ready = Facts {
        erased: 1,
        is_spare_erased: true,
        ..easy()
    };
    assert_eq!(step_ahead(&ready, Urgency::Idle), None);
}

#[test]
fn early_collection_ends_when_its_credit_does() {
    let short = Facts {
        free: 3,
        is_counted: true,
        erased: 1,
        is_spare_erased: true,
        ..easy()
    };
    assert_eq!(step_ahead(&short, Urgency::Idle), Some(Step::CollectEarly));
    assert_eq!(
        step_ahead(
            &Facts {
                has_credit: false,
                ..short
            },
            Urgency::Idle
        ),
        None
    );
}

#[test]
fn a_worn_sector_is_recorded_before_orphans_are_purged() {
    assert_eq!(backlog(true, true), Some(Step::Retire));
    assert_eq!(
        [backlog(false, true), backlog(false, false)],
        [Some(Step::Purge), None]
    );
}

prop_compose! {
    fn any_facts()(
        flags in any::<[bool; 5]>(), free in 0..12_u32, node_sectors in 0..5_u32, index in 0..20_000_u32,
        head_room in 0..4005_u32, bulk_room in 0..4081_u32, table_room in 0..200_u32,
    ) -> Facts {
        let [is_counted, is_closed, is_head_in_tail, has_cold, has_orphans] = flags;
        Facts {
            is_counted, is_closed, is_head_in_tail, has_cold, has_orphans, free, node_sectors, index,
            head_room, bulk_room, table_room, ..easy()
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 2000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default()
    })]

    #[test]
    fn nothing_comes_before_leaving_a_closed_head(facts in any_facts(), verdict in any::<bool>()) {
        let facts = Facts { is_closed: true, ..facts };
        let step = match (facts.free, facts.is_counted) {
            (0, false) => Step::Count,
            (0, true) => Step::Collect,
            _ => Step::Roll,
        };
        prop_assert_eq!(now(facts, Need { verdict, ..PUT }), Some(step));
        // So that collection is a rescue, which leaves the head too, and writes nowhere else.
        let mut victims = Victims::NONE;
        victims.gain = 4000;
        prop_assert!(!facts.is_progress(&victims));
        prop_assert_eq!(step_ahead(&facts, Urgency::Idle), None);
    }

    #[test]
    fn no_sector_is_taken_out_of_the_reserve(facts in any_facts(), bulk in 0..4081_u16) {
        let opens_bulk = facts.bulk_room < bulk.into();
        let taken = match now(facts, Need { bulk, ..PUT }) {
            Some(Step::Roll) if !facts.is_closed => 1 + u32::from(opens_bulk),
            None if opens_bulk => 1,
            Some(Step::Merge | Step::Level) => 0,
            _ => return Ok(()),
        };
        prop_assert!(facts.free >= facts.reserve() + taken);
    }

    /// The step of the argument for progress: a sector that is not full is a victim, and its items fit.
    #[test]
    fn victims_fit_the_room_for_them_and_any_slack_sector_will_do(
        facts in any_facts(), sectors in vec(vec(prop_oneof![9 => 1..1900_u32, 1 => Just(SLOT)], 1..6), 1..20)
    ) {
        let facts = Facts { free: facts.reserve(), ..facts };
        let mut loads = [Load::default(); 20];
        let mut survey = Survey::new(Sector(0), &mut loads);
        for (number, items) in (0..).zip(&sectors) {
            items.iter().for_each(|&moved| survey.add(Sector(number), moved, Load::ITEMS));
        }
        let victims = choose(&facts, Places { head: Sector(63), bulk: None }, &survey);
        let weight = |items: &[u32]| items.iter().sum::<u32>() + items.iter().max().unwrap();
        let moved: u32 = victims.iter().map(|sector| weight(&sectors[usize::from(sector.0)])).sum();
        let max = facts.rates.max_transaction();
        prop_assert!(moved <= max);
        prop_assert!(victims.gain > 0 || sectors.iter().all(|items| weight(items) + 16 > max));
    }
}

#[test]
fn pieces_that_are_charged_as_one_are_never_taken_apart() {
    let (facts, places) = (
        easy(),
        Places {
            head: Sector(63),
            bulk: None,
        },
    );
    let mut loads = [Load::default()];
    let mut survey = Survey::new(Sector(0), &mut loads);
    survey.add(Sector(0), 1500, Load::ITEMS);
    assert!(!choose(&facts, places, &survey).is_empty());
    survey.add(Sector(0), 0, Load::PINNED);
    assert!(choose(&facts, places, &survey).is_empty());
    assert!(
        choose_cold(&facts, places, &survey)
            .is_some_and(|victims| victims.goal == Goal::LevelWhole)
    );
}

/// A full volume that has lost a sector. The last rescue has left the index in the head, sector 0.
fn rescued() -> Facts {
    Facts {
        is_counted: true,
        index: 3000,
        recorded_index: 3000,
        free: 1,
        margin: Margin::One,
        is_distrusted: true,
        ..easy()
    }
}

/// The victims of a rescue, if sectors 0, 1, ... hold so many bytes in items of 100.
fn rescue(facts: &Facts, head: u16, bulk: Option<u16>, live: &[u32]) -> Option<Victims> {
    let (mut loads, mut found) = ([Load::default(); 8], Candidates::default());
    let mut survey = Survey::of_items(Sector(0), &mut loads);
    for (sector, &live) in (0..).map(Sector).zip(live) {
        survey.add(sector, 0, Load::ITEMS);
        (0..live / 100).for_each(|_| survey.add(sector, 100, Load::ITEMS));
    }
    let (head, bulk) = (Sector(head), bulk.map(Sector));
    found.consider(Places { head, bulk }, Some(Sector(0)), &survey);
    found.choose(facts, false)
}

fn numbers(victims: &Victims) -> std::vec::Vec<u16> {
    victims.iter().map(|sector| sector.0).collect()
}

#[test]
fn a_volume_that_has_lost_its_reserve_keeps_the_sector_that_a_rescue_needs() {
    assert_eq!(now(rescued(), PUT), None);
    let head_room = 50;
    assert_eq!(
        now(
            Facts {
                head_room,
                ..rescued()
            },
            PUT
        ),
        Some(Step::Collect)
    );
    // Without a sector for its index yet, it must keep that one too.
    let node_sectors = 0;
    assert_eq!(
        now(
            Facts {
                node_sectors,
                ..rescued()
            },
            PUT
        ),
        Some(Step::Collect)
    );
    // An index that no rescue can hold needs the whole reserve.
    let (index, free) = (6000, 2);
    assert_eq!(
        now(
            Facts {
                index,
                free,
                node_sectors: 2,
                ..rescued()
            },
            PUT
        ),
        Some(Step::Collect)
    );
}

#[test]
fn a_rescue_empties_the_old_head_and_the_lightest_sector() {
    let victims = rescue(&rescued(), 0, None, &[500, 3700, 3600, 3900]).unwrap();
    assert_eq!((numbers(&victims), spills(&victims)), ([0, 2].into(), true));
    let victims = rescue(&rescued(), 0, None, &[500, 3700, 400]).unwrap();
    assert_eq!(
        (numbers(&victims), spills(&victims)),
        ([0, 2].into(), false)
    );
    assert!(rescue(&rescued(), 0, None, &[500, 3900, 3900]).is_none());
}

#[test]
fn a_rescue_does_not_copy_the_open_bulk_sector_to_another() {
    let facts = Facts {
        bulk_room: 2000,
        ..rescued()
    };
    let victims = rescue(&facts, 0, Some(1), &[500, 2000, 3600]).unwrap();
    assert_eq!(numbers(&victims), [0, 2]);
}

#[test]
fn after_a_recovery_the_empty_head_stands_in_for_the_free_sector() {
    let facts = Facts {
        free: 0,
        head_room: 4000,
        ..rescued()
    };
    let victims = rescue(&facts, 1, None, &[500, 0, 3600]).unwrap();
    assert_eq!(
        (
            numbers(&victims),
            victims.goal == Goal::Rescue(Spill::ToHead)
        ),
        ([0, 2].into(), true)
    );
    let closed = Facts {
        is_closed: true,
        ..facts
    };
    assert!(rescue(&closed, 1, None, &[500, 0, 3600]).is_none());
}

/// A volume with an index of eight sectors, whose table is nearly full of changes to most leaves.
fn busy() -> Facts {
    Facts {
        index: 32_000,
        recorded_index: 32_000,
        node_sectors: 8,
        tail_leaves: 200,
        table_len: 2400,
        table_room: 200,
        has_time: true,
        ..easy()
    }
}

#[test]
fn a_long_merge_starts_early_if_slices_have_time_and_sectors() {
    let ahead = |facts| step_ahead(&facts, Urgency::AfterWrite);
    assert_eq!(ahead(busy()), Some(Step::MergeEarly));
    let (has_time, free, has_credit) = (false, busy().kept_free(), false);
    for facts in [
        Facts { has_time, ..busy() },
        Facts {
            free,
            has_credit,
            ..busy()
        },
    ] {
        assert_ne!(ahead(facts), Some(Step::MergeEarly));
        assert!(facts.sliced(&Victims::NONE).is_none());
    }
}

#[test]
fn a_write_finishes_the_slices_if_it_needs_the_table_or_a_borrowed_sector() {
    let slicing = Facts {
        is_slicing: true,
        ..busy()
    };
    assert_eq!(now(slicing, PUT), None);
    let (table_room, head_room) = (10, 10);
    let full = Facts {
        table_room,
        ..slicing
    };
    assert_eq!(now(full, PUT), Some(Step::Slice));
    for (borrowed, step) in [(19, Step::Roll), (20, Step::Slice)] {
        let facts = Facts {
            borrowed,
            head_room,
            ..slicing
        };
        assert_eq!(now(facts, PUT), Some(step));
    }
}
