//! Format version 1 is frozen: norlog must go on with the images in `images/`, and `docs/format.md`
//! must be enough to read them.
//!
//! The images and their `.txt` files stand for devices in the field, and are never regenerated. If a
//! test here fails, the code is wrong. A new version or feature adds images of its own.

mod contents;
mod reader;
mod rewritten;
mod store;
mod wedged;

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use norlog::{Config, DEFAULT_RAM, LogOptions, Role, SMALL_RAM, Volume, Wipe};
use norlog_sim::{Flash, Geometry};

use store::{Store, pattern};

/// Each image's name, write size and sector size.
const IMAGES: [(&str, usize, usize); 8] = [
    // A few of everything, and no index yet.
    ("fresh", 1, 4096),
    // Many laps, a worn-out sector and an index of three levels.
    ("aged", 1, 4096),
    // Filled until nothing more fitted.
    ("full", 1, 4096),
    // A long tail, cut inside a record while a synced patch was being folded and another was unsynced.
    ("cut", 1, 4096),
    // Cut inside three purges in a row, and then before recovery had sealed its new head.
    ("cut-recovery", 4, 4096),
    ("write-32", 32, 4096),
    ("sector-8k", 8, 8192),
    // Two files appended to in turn until it was full. The release that wrote it could delete nothing.
    ("wedged", 1, 4096),
];

/// All that the reader can note.
#[rustfmt::skip]
const COVERAGE: &[&str] = &[
    "put", "flagged put", "delete", "link", "run", "again", "flagged again", "again in a run",
    "next extent", "state", "checkpoint", "moved", "shortened key",

    "unsealed header", "uncommitted transaction", "transaction past the previous end",
    "three closed sectors", "tail that starts inside a sector", "erased sectors", "retired sector",

    "empty index", "leaf", "node of level 1", "node of level 2", "bulk item",

    "value", "versioned value",

    "ring log", "refusing log", "cleared log", "log record", "timed log record",
    "run of several records", "trimmed record", "trimmed run",

    "directory", "attribute", "inline file", "extent", "full extent", "limit", "committed patch",
    "unsynced patch",

    "marker for an id", "marker for a part", "marker for extents", "marker for runs",
];

struct Case {
    flash: Flash,
    config: Config,
    expected: String,
}

impl Case {
    fn new(image: &[u8], write: usize, sector: usize, expected: String) -> Self {
        let flash = Flash::with_geometry(Geometry::new(image.len(), write, sector, 1));
        flash.load(image);
        let config = Config::new()
            .write_size(write as u32)
            .sector_size(sector as u32);
        Self {
            flash,
            config,
            expected,
        }
    }

    fn empty(size: usize, write: usize, sector: usize) -> Self {
        let case = Self::new(&vec![0xff; size], write, sector, "directory /\n".to_owned());
        let mut volume = Volume::new(case.flash.clone(), case.config);
        volume.format().unwrap();
        case
    }

    fn mount<const RAM: usize>(&self, config: Config) -> Store<RAM> {
        let store = Store::mount(&self.flash, config);
        store.model.assert_is(&self.expected);
        store
    }

    /// Asserts that the reader finds what is expected, and agrees with norlog on the bookkeeping.
    fn assert_readable_from_the_page(&self) {
        let reading = reader::read(&self.flash.to_bytes());
        reading.contents.assert_is(&self.expected);
        assert!(!reading.has_gaps, "a log's runs do not follow each other");

        let mut volume = self.mount::<DEFAULT_RAM>(self.config.read_only()).volume;
        for (name, &size) in &reading.log_sizes {
            let log = volume.open_log(name).unwrap();
            assert_eq!(volume.log_info(log).unwrap().size(), size, "{name}");
        }
        let mut sectors = Vec::new();
        volume.sectors(|sector| sectors.push(sector)).unwrap();
        assert_eq!(sectors.len(), reading.erase_counts.len());
        for (number, sector) in sectors.iter().enumerate() {
            assert_eq!(sector.erases(), reading.erase_counts[number]);
            let retired = reading.retired_sectors.contains(&number);
            assert_eq!(sector.role() == Role::Retired, retired);
            // norlog shows a head that recovery is about to leave as free already.
            if number != reading.head {
                let used = reading.used_sectors.contains(&number);
                assert_eq!(sector.role() != Role::Free, used, "sector {number}");
            }
        }
    }

    /// Asserts that the flash holds the model of `store`, which may go on being used.
    fn assert_holds<const RAM: usize>(&mut self, store: &Store<RAM>) {
        self.expected = store.model.to_string();
        self.assert_readable_from_the_page();
        assert_eq!(self.flash.violations(), []);
    }

    /// Writes more in two steps, and reads everything again after each.
    fn go_on<const RAM: usize>(mut self) {
        for step in [change_everything::<RAM>, lap_the_volume::<RAM>] {
            let mut store = self.mount::<RAM>(self.config);
            step(&mut store);
            self.assert_holds(&store);
        }
        self.mount::<RAM>(self.config);
        assert_eq!(self.flash.violations(), []);
    }
}

fn load(name: &str) -> Case {
    println!("{name}");
    let (_, write, sector) = IMAGES.into_iter().find(|image| image.0 == name).unwrap();
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/format/images");
    let image = fs::read(folder.join(format!("{name}.img"))).unwrap();
    let expected = fs::read_to_string(folder.join(format!("{name}.txt"))).unwrap();
    Case::new(&image, write, sector, expected)
}

fn frozen() -> impl Iterator<Item = Case> {
    IMAGES.into_iter().map(|(name, ..)| load(name))
}

/// Adds to every log and file, and creates one of each thing, which must not get an old one's id.
fn change_everything<const RAM: usize>(store: &mut Store<RAM>) {
    let old = store.model.clone();
    // This much must work even on the full image, whose ballast then makes room for the rest.
    if let Some((key, (version, value))) = old.keys.first_key_value() {
        store.put(key, *version, &pattern(1, value.len()));
    }
    if let Some((key, _)) = old.keys.last_key_value() {
        store.delete(key);
    }
    // The wedged image has no ballast, and gives up one of its two files.
    for path in ["/ballast", "/f1"] {
        if old.entries.contains_key(path) {
            store.remove(path);
        }
    }

    for name in old.logs.keys() {
        store.append(name, Some(u64::MAX), b"later");
    }
    for (path, entry) in store.model.entries.clone() {
        if let Some(content) = entry.content {
            store.write(&path, content.len() / 2, b"changed");
            store.write(&path, content.len(), b"added");
        }
    }
    store.put(b"later", 2, b"value");
    store.create_log("later", LogOptions::new(512));
    store.append("later", None, b"first");
    store.append("later", Some(7), b"second");
    store.create_dir("/later");
    store.write("/later/file", 0, &pattern(2, 600));
    store.set_attribute("/later/file", 1, b"attribute");
}

/// Writes twice the volume's size, so that the old sectors are collected and used again.
fn lap_the_volume<const RAM: usize>(store: &mut Store<RAM>) {
    let size = store.volume.space().unwrap().total() as usize;
    for round in 0..size / 100 {
        store.put(b"lap", 0, &pattern(round, 200));
    }
}

#[test]
fn every_image_reads_as_expected_without_a_write() {
    for case in frozen() {
        case.mount::<DEFAULT_RAM>(case.config.read_only());
        case.mount::<SMALL_RAM>(case.config.read_only());
        assert_eq!(case.flash.stats().writes(), 0);
    }
}

#[test]
fn every_image_takes_more_writes() {
    frozen().for_each(Case::go_on::<DEFAULT_RAM>);
}

#[test]
fn every_image_takes_more_writes_with_small_ram() {
    frozen().for_each(Case::go_on::<SMALL_RAM>);
}

#[test]
fn every_image_can_be_wiped() {
    for case in frozen() {
        let (mut volume, mut wipe) = (case.mount::<DEFAULT_RAM>(case.config).volume, Wipe::new());
        while volume.wipe(&mut wipe).unwrap() {}
        let seen = reader::read(&case.flash.to_bytes()).seen;
        let hidden = [
            "trimmed record",
            "trimmed run",
            "committed patch",
            "unsynced patch",
        ];
        assert!(hidden.iter().all(|what| !seen.contains(what)), "{seen:?}");
        case.assert_readable_from_the_page();
        case.go_on::<DEFAULT_RAM>();
    }
}

#[test]
fn every_image_can_be_grown() {
    for (old, more) in frozen()
        .zip([1, 40].into_iter().cycle())
        .chain(frozen().zip([9; 8]))
    {
        let (units, mut image) = (old.flash.geometry(), old.flash.to_bytes());
        image.extend(pattern(3, more * units.erase_size()));
        let case = Case::new(&image, units.write_size(), units.erase_size(), old.expected);
        Volume::new(case.flash.clone(), case.config).grow().unwrap();
        case.assert_readable_from_the_page();
        case.go_on::<DEFAULT_RAM>();
    }
}

#[test]
fn the_page_is_enough_to_read_every_image() {
    frozen().for_each(|case| case.assert_readable_from_the_page());
}

#[test]
fn the_images_cover_the_format() {
    let seen: BTreeSet<_> = frozen()
        .flat_map(|case| reader::read(&case.flash.to_bytes()).seen)
        .collect();
    let wanted = BTreeSet::from_iter(COVERAGE.iter().copied());
    let differences: Vec<_> = seen.symmetric_difference(&wanted).collect();
    assert!(differences.is_empty(), "{differences:?}");
}

#[test]
fn the_page_holds_at_every_write_size_and_with_large_sectors() {
    let small = [1, 2, 4, 8, 16, 32].map(|write| (write, 4096));
    for (write, sector) in small.into_iter().chain([(2, 16 << 10), (16, 128 << 10)]) {
        println!("write size {write}, sector size {sector}");
        let case = Case::empty(8 * sector, write, sector);
        case.assert_readable_from_the_page();
        case.go_on::<DEFAULT_RAM>();
    }
}

/// Such a boot is long enough for lanes and for passes in slices.
#[test]
fn the_page_holds_after_a_busy_boot() {
    let mut case = Case::empty(256 << 10, 1, 4096);
    let mut store = case.mount::<DEFAULT_RAM>(case.config);
    for name in ["a", "b"] {
        store.create_log(name, norlog::LogOptions::new(40_000));
    }
    for round in 0..3000 {
        let key = store::pattern(round * 7 % 600, 30);
        store.put(
            &[&key[..], &(round * 7 % 600).to_be_bytes()].concat(),
            0,
            &[round as u8],
        );
        store.append(["a", "b"][round % 2], None, &store::pattern(round, 9));
        if round % 500 == 499 {
            case.assert_holds(&store);
        }
    }
    #[cfg(feature = "stats")]
    for event in [norlog::Event::Slice, norlog::Event::Lane] {
        assert!(store.volume.count(event) > 0, "{event:?}");
    }
}
