use super::*;
use crate::format::extent::Extent;
use crate::format::geometry::{Addr, Geometry};
use crate::format::key::{Id, Key, Part, space};
use crate::format::span::Span;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;
use std::collections::BTreeMap;
use std::vec::Vec;

type Items = BTreeMap<Vec<u8>, Span>;

fn rates(write: u32, sector: u32, sectors: u32) -> Rates {
    Rates::new(Geometry::new(write, sector, sectors * sector).unwrap())
}

fn any_rates() -> impl Strategy<Value = Rates> {
    let sectors = select(&[4096, 4096, 8192, 131_072][..]);
    (0..=5_u32, sectors, 8..200_u32)
        .prop_map(|(shift, sector, count)| rates(1 << shift, sector, count))
}

/// Values of any length, under keys that share prefixes and are often written again.
fn any_puts() -> impl Strategy<Value = Vec<(Key, u32)>> {
    let len = prop_oneof![4..64_u32, 4..300_u32, 4..2055_u32];
    let key = prop_oneof![vec(0..2_u8, 0..5), vec(0..2_u8, 60..64)];
    vec((key.prop_map(|key| Key::setting(&key)), len), 0..80)
}

/// The ledger after a census of `items`.
fn counted(rates: Rates, items: &Items) -> Ledger {
    let mut ledger = Ledger::new(rates);
    let (mut tally, mut last) = (ledger.tally(), &[][..]);
    for (bytes, &span) in items {
        let key = Key::new(bytes[0], &bytes[1..]);
        tally.add(&key, crate::bytes::common_prefix(last, bytes), span);
        last = bytes;
    }
    ledger.accept(&tally, 0);
    ledger
}

/// Stores an item, and charges for it as a commit does.
fn put(ledger: &mut Ledger, items: &mut Items, key: &Key, len: u32) {
    let old = items.insert(key.to_vec(), Span::new(Addr(0), len));
    ledger.add(&ledger.rates().item(key, len, old.map_or(0, Span::len)));
}

#[track_caller]
fn assert_covers(bound: &Ledger, exact: &Ledger) {
    let (bound, exact) = (bound.bound(), exact.bound());
    assert!(
        bound.items >= exact.items && bound.index >= exact.index,
        "{bound:?} < {exact:?}"
    );
}

fn full_extent(rates: Rates) -> Extent {
    let geometry = rates.geometry;
    Extent {
        span: Span::new(Addr(geometry.sector_size()), geometry.extent_len()),
        ..Extent::at(Id(1), Part::Extent, 0)
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default()
    })]

    #[test]
    fn the_bound_covers_the_next_census_also_across_a_mount(
        rates in any_rates(), before in any_puts(), after in any_puts()
    ) {
        let (mut ledger, mut items) = (Ledger::new(rates), Items::new());
        for (key, len) in &before {
            put(&mut ledger, &mut items, key, *len);
            assert_covers(&ledger, &counted(rates, &items));
        }
        let mut mounted = Ledger::new(rates);
        mounted.inherit(counted(rates, &items).bound());
        for (key, len) in &after {
            put(&mut mounted, &mut items, key, *len);
            assert_covers(&mounted, &counted(rates, &items));
        }
    }

    #[test]
    fn only_an_exact_count_refuses_and_a_bound_admits_no_more_than_it(
        rates in any_rates(), puts in any_puts(), windows in 0..200_u32
    ) {
        let (mut ledger, mut items) = (Ledger::new(rates), Items::new());
        ledger.doubt();
        for (key, len) in &puts {
            put(&mut ledger, &mut items, key, *len);
        }
        let more = rates.body(windows, 0);
        let (bound, exact) = (ledger.judge(&more), counted(rates, &items).judge(&more));
        prop_assert!(bound != Verdict::Full && exact != Verdict::Unsure);
        prop_assert!(bound != Verdict::Fits || exact == Verdict::Fits);
    }

    #[test]
    fn a_file_of_free_bytes_is_admitted_whole_or_in_lone_chunks(rates in any_rates(), puts in any_puts()) {
        let items = puts.iter().map(|(key, len)| (key.to_vec(), Span::new(Addr(0), *len)));
        let ledger = counted(rates, &items.collect());
        let (free, window) = (ledger.free(), rates.geometry.window());
        prop_assert!(free <= ledger.max_file());
        for loose in (0..=3).filter(|&loose| free > 0 && loose <= free / window) {
            let mut charge = rates.body(free / window - loose, loose * window + free % window);
            charge.add(&rates.promise(Promise::Chunk));
            prop_assert_eq!(ledger.judge(&charge), Verdict::Fits);
        }
    }

    #[test]
    fn cutting_a_chunk_out_of_an_extent_adds_no_more_than_a_cut_is_charged(
        shift in 0..=5_u32, cuts in vec(0..EXTENT_CHUNKS, 1..12)
    ) {
        let rates = rates(1 << shift, 4096, 16);
        let (geometry, mut pieces) = (rates.geometry, std::vec![full_extent(rates)]);
        let items = |pieces: &[Extent]| pieces.iter().map(|e| (e.key().to_vec(), e.span)).collect();
        for position in cuts.into_iter().map(|chunk| chunk * geometry.chunk_data()) {
            let mut ledger = counted(rates, &items(&pieces));
            let end = position + geometry.chunk_data();
            let split = |extent: Extent| {
                let front = Extent { span: extent.slice(geometry, 0, position), ..extent };
                let back = extent.slice(geometry, end, u32::MAX);
                [front, Extent { position: end.max(extent.position), span: back, ..extent }]
            };
            pieces = pieces.into_iter().flat_map(split).filter(|e| e.span.len() > 0).collect();
            ledger.add(&rates.cut());
            assert_covers(&ledger, &counted(rates, &items(&pieces)));
        }
    }

    #[test]
    fn the_reserve_never_steps_up_before_its_sectors_are_set_aside(rates in any_rates(), index in 0..200_000_u32) {
        // The reserve is judged with the dearest keys of a transaction that is never refused on top.
        let rebuild = rates.rebuild_sectors(index + 1024);
        let fixed = 1 + rebuild + rates.reserve(rebuild, rebuild);
        let items = rates.slots(index, 0) / (rates.geometry.sector_size() / SLOT);
        prop_assert!(items == 0 || fixed + items <= rates.geometry.sectors.into());
    }
}

#[test]
fn what_a_writer_is_promised_is_refused_to_others_until_it_has_synced() {
    let rates = rates(1, 4096, 16);
    let mut ledger = Ledger::new(rates);
    let chunks = (0..).take_while(|&n| ledger.judge(&rates.body(0, n * 251)) == Verdict::Fits);
    let all = rates.body(0, chunks.last().unwrap() * 251);
    for (promise, has_slot) in [(Promise::Chunk, false), (Promise::Nothing, true)] {
        ledger.set_promise(4, promise);
        ledger.set_slot(4, has_slot);
        assert_eq!(ledger.judge(&all), Verdict::Full);
        // A reload after a flash error must not forget it.
        ledger.inherit(ledger.bound());
        assert_eq!(ledger.judge(&all), Verdict::Unsure);
        ledger.accept(&ledger.tally(), 0);
    }
    ledger.set_slot(4, false);
    assert_eq!(ledger.judge(&all), Verdict::Fits);
}

#[test]
fn an_overdrawn_volume_takes_a_run_in_exchange_for_one_as_large_but_no_larger() {
    let (rates, key) = (rates(1, 4096, 6), Key::run(Id(1), 0));
    let runs = (0..20).map(|seq| (Key::run(Id(1), seq).to_vec(), Span::new(Addr(0), 1000)));
    let ledger = counted(rates, &runs.collect());
    assert!(ledger.is_overdrawn());
    let verdict = |new| {
        let (more, freed) = (rates.item(&key, new, 0), rates.item(&key, 1000, 0));
        ledger.judge_transaction(&more, &freed, new + 40, false)
    };
    assert_eq!(
        [verdict(1000), verdict(1001)],
        [Verdict::Fits, Verdict::Full]
    );
}

#[test]
fn a_patch_in_the_middle_of_a_file_is_charged_for_its_fold() {
    let rates = rates(1, 4096, 16);
    let body = full_extent(rates);
    let with_patch_at = |position| {
        let patch = Key::extent(body.body, Part::Patch, position);
        let items = [
            (body.key().to_vec(), body.span),
            (patch.to_vec(), Span::new(Addr(0), 255)),
        ];
        counted(rates, &items.into()).bound().items
    };
    assert!(with_patch_at(251) > with_patch_at(16 * 251) + 2 * 255);
}

/// A full volume depends on the charges, so these figures of format 1's first release may only fall.
#[test]
fn no_charge_is_higher_than_it_was_released() {
    for (write, sector, len, items, index) in RELEASED {
        let key = |number: u32| Key::new(space::SETTING, &number.to_be_bytes()).to_vec();
        let values = (0..100).map(|number| (key(number), Span::new(Addr(0), len)));
        let usage = counted(rates(write, sector, 200), &values.collect()).bound();
        assert!(
            usage.items <= items && usage.index <= index,
            "{write} {sector} {len}: {usage:?}"
        );
    }
}

/// The write size, the sector size and the length of 100 values, and their usage.
const RELEASED: [(u32, u32, u32, u32, u32); 15] = [
    (1, 4096, 4, 839, 1031),
    (1, 4096, 36, 4239, 1031),
    (1, 4096, 260, 29956, 1031),
    (1, 4096, 1000, 146254, 1031),
    (1, 4096, 2052, 411871, 1031),
    (32, 4096, 4, 4817, 1031),
    (32, 4096, 36, 8933, 1031),
    (32, 4096, 260, 44553, 1031),
    (32, 4096, 1000, 196533, 1031),
    (32, 4096, 2052, 412549, 1031),
    (8, 32768, 4, 1344, 1031),
    (8, 32768, 36, 4584, 1031),
    (8, 32768, 260, 28584, 1031),
    (8, 32768, 1000, 107448, 1031),
    (8, 32768, 2052, 411800, 1031),
];
