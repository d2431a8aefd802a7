//! Images that no test could reach by writing: the future's formats, and counters at their end.
//!
//! A frame is its content and a big-endian CRC-32C over a seed and that content. The tests change the
//! content and repair the checksum.

use std::ops::Range;

use norlog::{Config, FORMAT_VERSION, LogOptions};
use norlog_sim::Flash;

use crate::contents::{Contents, Inspect};
use crate::mounting::assert_unmountable;
use crate::random::noise;
use crate::rig::{Error, KIB, Rig, SECTOR};
use crate::workload::churn;

/// Where a frame's content lies, and the seed of its checksum.
struct Frame(Range<usize>, u32);

const SEQUENCE: Frame = Frame(0..4, 1 << 28);
const LABEL: Frame = Frame(8..20, 2 << 28);
const WEAR: Frame = Frame(SECTOR - 8..SECTOR - 5, 3 << 28);
const ITEM_SEED: u32 = 6 << 28;

/// Offsets in the label.
const VERSION: usize = 4;
const REQUIRED: usize = 5;
const REQUIRED_TO_WRITE: usize = 6;

impl Frame {
    fn checksum(&self, bytes: &[u8]) -> [u8; 4] {
        let seeded = [&self.1.to_be_bytes(), &bytes[self.0.clone()]].concat();
        let crc = crc::Crc::<u32>::new(&crc::CRC_32_ISCSI);
        crc.checksum(&seeded).to_be_bytes()
    }

    fn is_in(&self, bytes: &[u8]) -> bool {
        bytes[self.0.end..].starts_with(&self.checksum(bytes))
    }

    fn set(&self, bytes: &mut [u8], offset: usize, field: &[u8]) {
        bytes[self.0.clone()][offset..][..field.len()].copy_from_slice(field);
        let checksum = self.checksum(bytes);
        bytes[self.0.end..][..4].copy_from_slice(&checksum);
    }
}

fn aged() -> (Vec<u8>, Contents) {
    let mut rig = Rig::new(64 * KIB);
    let contents = churn(&mut rig.volume, 1, 200 * KIB);
    (rig.flash.to_bytes(), contents)
}

/// Changes the newest label alone, as newer firmware would that has only just begun to write.
fn with_label_byte(mut image: Vec<u8>, offset: usize, byte: u8) -> Flash {
    let newest = (image.chunks_mut(SECTOR))
        .max_by_key(|sector| norlog::probe(sector).map(|label| label.sequence()))
        .unwrap();
    assert!(LABEL.is_in(newest));
    LABEL.set(newest, offset, &[byte]);
    Flash::from_bytes(&image)
}

#[test]
fn a_newer_version_or_an_unknown_required_feature_is_refused_untouched() {
    let fresh = Rig::new(64 * KIB).flash.to_bytes();
    for image in [fresh, aged().0] {
        for (offset, byte) in [
            (VERSION, FORMAT_VERSION + 1),
            (REQUIRED, 1),
            (REQUIRED, 128),
        ] {
            let flash = with_label_byte(image.clone(), offset, byte);
            for config in [Config::new(), Config::new().read_only()] {
                assert_unmountable(&flash, config, Error::NewerFormat);
            }
            let mut rig = Rig::format(&flash, Config::new());
            rig.holds(&Contents::default());
            let contents = churn(&mut rig.volume, 2, 20 * KIB);
            rig.holds(&contents);
        }
    }
}

#[test]
fn a_feature_that_only_writers_need_still_allows_reading() {
    let (image, contents) = aged();
    let flash = with_label_byte(image, REQUIRED_TO_WRITE, 1);
    assert_unmountable(&flash, Config::new(), Error::NewerFormat);
    Rig::mount(&flash, Config::new().read_only()).holds(&contents);
}

/// An empty volume whose only journal sector has this sequence number.
fn with_journal_sequence(sequence: u32) -> Rig {
    let mut image = Rig::new(64 * KIB).flash.to_bytes();
    let sector = (image.chunks_mut(SECTOR))
        .find(|sector| SEQUENCE.is_in(sector))
        .unwrap();
    // The rest of the header has the sequence number in its seed.
    let body = |end, sequence| Frame(24..end, 7 << 28 ^ sequence);
    let old = norlog::probe(sector).unwrap().sequence();
    let end = (25..256).find(|&end| body(end, old).is_in(sector)).unwrap();
    SEQUENCE.set(sector, 0, &sequence.to_be_bytes());
    body(end, sequence).set(sector, 0, &[]);
    Rig::mount(&Flash::from_bytes(&image), Config::new())
}

#[test]
fn the_journal_keeps_its_order_past_the_sign_bit() {
    let mut rig = with_journal_sequence((1 << 31) - 10);
    for round in 0..30 {
        let contents = churn(&mut rig.volume, round, 4 * KIB);
        rig.holds(&contents);
    }
    rig.volume.format().unwrap();
    rig.holds(&Contents::default());
}

#[test]
fn a_journal_that_runs_out_of_numbers_says_so_and_stays_readable() {
    let (mut rig, mut expected) = (with_journal_sequence(u32::MAX - 20), Contents::default());
    let refusal = (0..1000).find_map(|number| {
        let (key, value) = (vec![number as u8 % 8], noise(number, 500));
        let result = rig.put(&key, &value);
        if result.is_ok() {
            expected.keys.insert(key, value);
        }
        rig.holds(&expected);
        result.err()
    });
    assert_eq!((refusal, expected.keys.len()), (Some(Error::WornOut), 8));

    rig.volume.format().unwrap();
    rig.holds(&Contents::default());
    let contents = churn(&mut rig.volume, 1, 200 * KIB);
    rig.holds(&contents);
}

#[test]
fn erase_counts_stop_at_their_largest_value() {
    let (mut image, _) = aged();
    let (start, largest) = (0xff_fffa_u32, 0xff_ffff);
    for sector in image.chunks_mut(SECTOR) {
        assert!(WEAR.is_in(sector));
        WEAR.set(sector, 0, &start.to_be_bytes()[1..]);
    }
    let mut rig = Rig::mount(&Flash::from_bytes(&image), Config::new());
    let contents = churn(&mut rig.volume, 2, 1000 * KIB);
    rig.holds(&contents);
    let mut reported = Vec::new();
    rig.sectors(|sector| reported.push(sector.erases().unwrap()))
        .unwrap();
    let counts = rig.flash.erase_counts().into_iter();
    let expected: Vec<_> = counts.map(|count| (start + count).min(largest)).collect();
    assert_eq!(reported, expected);
    assert!(reported.contains(&largest));
}

/// A volume with an empty ring whose next record gets this number.
fn with_log_sequence(seq: u64) -> Rig {
    // The log's settings are its limit, a flag and two 48-bit sequence numbers.
    let limit = 0x0f0e_u32;
    let mut rig = Rig::new(64 * KIB);
    rig.create_log("log", LogOptions::new(limit)).unwrap();
    let mut image = rig.flash.to_bytes();
    let frame = (0..image.len() - 21)
        .filter(|&at| image[at..].starts_with(&limit.to_be_bytes()))
        .map(|at| Frame(at..at + 17, ITEM_SEED))
        .find(|frame| frame.is_in(&image))
        .unwrap();
    frame.set(&mut image, 5, &seq.to_be_bytes()[2..].repeat(2));
    Rig::mount(&Flash::from_bytes(&image), Config::new())
}

#[test]
fn a_log_counts_past_32_bits_and_stops_with_an_error_before_it_would_wrap() {
    for (start, refusal) in [
        ((1 << 32) - 300, None),
        ((1 << 48) - 300, Some(Error::WornOut)),
    ] {
        let mut rig = with_log_sequence(start);
        let (log, mut appended) = (rig.open_log("log").unwrap(), Vec::new());
        let error = (start..start + 350).find_map(|seq| {
            let result = rig.append(log, &noise(seq, 10));
            appended.extend(result.map(|given| (given, noise(seq, 10))));
            result.map(|given| assert_eq!(given, seq)).err()
        });
        assert_eq!(error, refusal);
        rig.reboot();
        let kept = rig.all_records(log);
        assert!(kept.len() > 100 && appended.ends_with(&kept));
    }
}
