//! The NOR array, through its public interface.

mod cuts;
mod faults;
mod futures;
mod misreads;
mod rules;

use std::time::Duration;

use embedded_storage::nor_flash::{NorFlash, ReadNorFlash};
use norlog_sim::{CostModel, Drift, Flash, Geometry, OpKind, Rule, Tear, Wear};

const SECTOR: u32 = 4096;
const DATA: [u8; 16] = *b"sixteen bytes...";

fn seeded(seed: u64) -> Flash {
    let flash = Flash::new(4 * SECTOR as usize);
    flash.set_seed(seed);
    flash
}

fn read(flash: &Flash, address: u32, len: usize) -> Vec<u8> {
    let mut bytes = vec![0; len];
    flash.clone().read(address, &mut bytes).unwrap();
    bytes
}

fn zero_bits(bytes: &[u8]) -> u32 {
    bytes.iter().map(|byte| byte.count_zeros()).sum()
}

fn broken_rules(flash: &Flash) -> Vec<Rule> {
    flash.take_violations().iter().map(|v| v.rule).collect()
}

#[test]
fn behaves_as_a_plain_array_of_bytes_without_faults() {
    for erase in [256, 4096, 16384] {
        let mut flash =
            Flash::with_geometry(Geometry::new(65536, 1, erase, 1)).retyped::<1, 256, 1>();
        flash.allow_multiwrite(true);
        let mut model = vec![0xFF; 65536];
        let mut state = 1u64;
        let mut below = |n: usize| {
            state = state.wrapping_mul(6364136223846793005).wrapping_add(1);
            (state >> 33) as usize % n
        };
        for _ in 0..500 {
            let (at, len) = (below(56000), below(9000));
            if below(3) == 0 {
                let (from, to) = (at / erase * erase, (at + len).next_multiple_of(erase));
                flash.erase(from as u32, to as u32).unwrap();
                model[from..to].fill(0xFF);
            } else {
                let data: Vec<u8> = (0..len).map(|_| !(1 << below(8))).collect();
                flash.write(at as u32, &data).unwrap();
                model[at..]
                    .iter_mut()
                    .zip(data)
                    .for_each(|(old, new)| *old &= new);
            }
            assert!(flash.to_bytes() == model);
        }
        assert_eq!(flash.violations(), []);
    }
}

#[test]
fn an_image_loads_and_saves_unchanged() {
    let image: Vec<u8> = (0..8192u32).map(|i| (i * 7 / 3) as u8).collect();
    let flash = Flash::from_bytes(&image);
    assert_eq!(flash.to_bytes(), image);
    assert_eq!(read(&flash, 4000, 200), image[4000..4200]);
    assert_eq!(flash.erase_counts(), [0, 0]);
}

#[test]
fn clones_share_the_array_across_threads_and_forks_do_not() {
    let flash = seeded(0);
    let (mut clone, fork) = (flash.clone(), flash.fork());
    std::thread::spawn(move || clone.write(0, &DATA))
        .join()
        .unwrap()
        .unwrap();
    assert_eq!(read(&flash, 0, 16), DATA);
    assert_eq!(read(&fork, 0, 16), [0xFF; 16]);
    flash.restore(&fork);
    assert_eq!(read(&flash, 0, 16), [0xFF; 16]);
}

fn eventful_life(mut flash: Flash) -> (Vec<Vec<u8>>, Vec<u32>) {
    let mut seen = Vec::new();
    for round in 0..40 {
        flash.cut_at(1 + u64::from(round % 2), Tear::ANY);
        let _ = flash.write(round * 16, &DATA);
        let _ = flash.erase(0, SECTOR);
        flash.power_on();
        seen.push(read(&flash, 0, 2 * SECTOR as usize));
    }
    (seen, flash.erase_counts())
}

#[test]
fn a_seed_or_a_fork_replays_everything() {
    assert!(eventful_life(seeded(1)) == eventful_life(seeded(1)));
    assert!(eventful_life(seeded(1)) != eventful_life(seeded(2)));

    let mut flash = seeded(3);
    flash.set_drift(Drift::EachRead);
    flash.wear_out(0, Wear::Sometimes);
    flash.cut_at(1, Tear::WEAK_NOTHING);
    flash.write(SECTOR, &DATA).unwrap_err();
    flash.power_on();
    let fork = flash.fork();
    assert!(eventful_life(flash) == eventful_life(fork));
}

#[test]
fn device_time_follows_the_cost_model() {
    let mut flash = Flash::new(256 * 1024);
    read(&flash, 0, 32);
    assert_eq!(flash.stats().read_ns, 1000 + 160 * 37);
    // 6 bytes in one page and 256 in the next.
    flash.write(250, &[0; 262]).unwrap();
    let page = |n: u64| 1000 + 160 * (5 + n) + 20_000 + 2500 * n;
    assert_eq!(flash.stats().program_ns, page(6) + page(256));
    // One sector, an aligned block, and two more sectors.
    flash.erase(60 * 1024, 136 * 1024).unwrap();
    assert_eq!(flash.stats().erase_ns, 240_000_000);

    let before = flash.stats();
    flash.erase(SECTOR, 17 * SECTOR).unwrap();
    let unaligned = flash.stats() - before;
    assert_eq!(unaligned.time(), Duration::from_millis(480));
    assert_eq!((unaligned.writes(), unaligned.bytes_erased), (1, 65536));
    assert_eq!((before.reads, before.programs, before.erases), (1, 1, 1));
    assert_eq!((before.bytes_read, before.bytes_programmed), (32, 262));
    assert_eq!(flash.erase_counts()[14..18], [1, 2, 2, 1]);

    let mut cost = CostModel::default();
    cost.program_page_ns = 100_000;
    flash.set_cost_model(cost);
    flash.reset_stats();
    flash.write(SECTOR, &[0; 100]).unwrap();
    assert_eq!(
        flash.stats().time(),
        Duration::from_nanos(1800 + 16_000 + 100_000)
    );
}

#[test]
fn the_trace_lists_calls_in_order() {
    let mut flash = seeded(0);
    flash.write(0, &DATA).unwrap();
    flash.set_tracing(true);
    flash.erase(0, 2 * SECTOR).unwrap();
    flash.write(7, &DATA).unwrap();
    read(&flash, 9, 2);
    let trace: Vec<_> = flash
        .take_trace()
        .iter()
        .map(|op| (op.kind, op.address, op.len))
        .collect();
    assert_eq!(
        trace,
        [
            (OpKind::Erase, 0, 8192),
            (OpKind::Program, 7, 16),
            (OpKind::Read, 9, 2)
        ]
    );
    assert_eq!(flash.take_trace(), []);
}
