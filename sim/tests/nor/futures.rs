//! Async calls, run to their end and dropped at each await point.

use embedded_storage_async::nor_flash::{NorFlash, ReadNorFlash};
use norlog_sim::{block_on, poll_then_drop};

use super::{DATA, SECTOR, read, seeded};

#[test]
fn async_calls_finish_in_one_poll_unless_asked_to_pend() {
    let mut flash = seeded(0);
    assert_eq!(poll_then_drop(1, flash.write(0, &DATA)), Some(Ok(())));
    assert_eq!(poll_then_drop(1, flash.read(0, &mut [0])), Some(Ok(())));
    flash.set_pending(true);
    let mut bytes = [0; 16];
    assert_eq!(poll_then_drop(1, flash.read(0, &mut bytes)), None);
    assert_eq!(bytes, [0; 16]);
    assert_eq!(poll_then_drop(2, flash.read(0, &mut bytes)), None);
    assert_eq!(bytes, DATA);
    block_on(flash.erase(0, SECTOR)).unwrap();
    assert_eq!(read(&flash, 0, 16), [0xFF; 16]);
    assert_eq!(flash.stats().writes(), 2);
}

#[test]
fn a_dropped_program_has_done_nothing_a_prefix_or_everything() {
    let dropped = |polls| {
        let mut flash = seeded(1);
        flash.set_pending(true);
        let finished = poll_then_drop(polls, flash.write(0, &DATA)).is_some();
        (finished, read(&flash, 0, 16))
    };
    assert_eq!(dropped(1), (false, vec![0xFF; 16]));
    let (finished, midway) = dropped(2);
    assert!(!finished && midway[0] == DATA[0] && midway != DATA);
    assert_eq!(dropped(3), (false, DATA.to_vec()));
    assert_eq!(dropped(4), (true, DATA.to_vec()));
}

#[test]
fn an_erase_dropped_midway_has_done_a_prefix_of_its_sectors() {
    let mut seen: Vec<_> = (0..30)
        .map(|seed| {
            let mut flash = seeded(seed);
            flash.set_pending(true);
            assert_eq!(poll_then_drop(2, flash.erase(0, 3 * SECTOR)), None);
            flash.erase_counts()
        })
        .collect();
    seen.sort();
    seen.dedup();
    assert_eq!(seen, [[0, 0, 0, 0], [1, 0, 0, 0], [1, 1, 0, 0]]);
}
