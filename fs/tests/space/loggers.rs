//! Files that are appended to in turn until the volume is full.

use std::ops::RangeInclusive;

use crate::contents::{Contents, Inspect};
use crate::random::{Random, noise};
use crate::rig::{Error, Rig};
use crate::shape::{SHAPES, Shape};
use crate::writer::Writer;

const NEVER: usize = usize::MAX;

#[derive(Debug)]
struct Logger {
    files: usize,
    piece: RangeInclusive<usize>,
    /// Each file is synced after this many of its writes.
    sync_every: usize,
}

impl Logger {
    fn random(random: &mut Random, files: usize) -> Self {
        let longest = random.pick(&[20, 78, 250, 400, 1500]);
        Self {
            files,
            piece: random.pick(&[1, longest])..=longest,
            sync_every: random.within(1..=50),
        }
    }

    /// Stores one key, and logs up to the first refusal. The files stay open.
    fn fill(&self, rig: &mut Rig, random: &mut Random) -> Vec<Writer> {
        println!("{self:?}");
        rig.put(b"key", b"value").unwrap();
        let mut writers: Vec<_> = (0..self.files)
            .map(|n| Writer::open(rig, &format!("/f{n}")))
            .collect();
        for round in 1.. {
            for index in 0..self.files {
                if !writers[index].append(rig, &random.bytes(self.piece.clone())) {
                    return writers;
                }
                if round % self.sync_every == 0 {
                    writers[index].sync(rig);
                }
            }
        }
        unreachable!()
    }
}

/// Closes the files, and asserts that they and the key are all there is.
fn close_all(rig: &mut Rig, writers: Vec<Writer>) {
    let mut expected = Contents::default();
    expected.keys.insert(b"key".into(), b"value".into());
    for writer in writers {
        let path = writer.path.clone();
        expected.files.insert(path, writer.close(rig));
    }
    rig.copy().holds(&expected);
}

/// Each way of making room works as the first thing after a reboot, and all the space comes back.
fn assert_not_stuck(full: &Rig, empty: usize) {
    assert_eq!(full.copy().delete(b"key"), Ok(true));

    let mut rig = full.copy();
    for round in 0..300 {
        rig.put(b"key", &noise(round, 5)).unwrap();
    }

    let mut rig = full.copy();
    let mut writer = Writer::open(&mut rig, "/f0");
    writer.truncate(&mut rig, writer.accepted.len() - 1);
    writer.close(&mut rig);

    let mut rig = full.copy();
    for name in rig.names("/") {
        rig.remove(&name).unwrap();
    }
    assert_eq!(rig.delete(b"key"), Ok(true));
    rig.write_file("again", &noise(0, empty)).unwrap();
}

#[test]
fn two_files_that_fill_the_volume_leave_it_writable_after_a_reboot() {
    let logger = Logger {
        files: 2,
        piece: 78..=78,
        sync_every: 33,
    };
    for shape in SHAPES {
        let mut rig = shape.format();
        let empty = rig.copy().free();
        logger.fill(&mut rig, &mut Random(0));
        assert_not_stuck(&rig, empty);
    }
}

#[test]
fn any_logger_keeps_its_handles_and_data_and_leaves_the_volume_writable() {
    for seed in 0..35 {
        let mut random = Random(seed as u64);
        let mut rig = SHAPES[seed % SHAPES.len()].format();
        let empty = rig.copy().free();
        let writers = Logger::random(&mut random, 1 + seed % 5).fill(&mut rig, &mut random);
        close_all(&mut rig, writers);
        assert_not_stuck(&rig, empty);
    }
}

#[test]
fn a_refused_handle_goes_on_once_there_is_room() {
    for seed in 0..21 {
        let mut random = Random(100 + seed as u64);
        let mut rig = SHAPES[seed % SHAPES.len()].format();
        rig.write_file("ballast", &noise(0, 16_000)).unwrap();
        let mut writers = Logger::random(&mut random, 1 + seed % 3).fill(&mut rig, &mut random);
        rig.remove("ballast").unwrap();
        for writer in &mut writers {
            assert!(writer.append(&mut rig, &random.bytes(1..=1000)));
        }
        close_all(&mut rig, writers);
    }
}

#[test]
fn small_writes_that_were_accepted_are_synced_by_close() {
    for shape in SHAPES {
        for (files, longest) in [(1, 1), (1, 16), (2, 100), (5, 30)] {
            let mut rig = shape.format();
            let ballast = noise(0, rig.copy().free() - 20_000);
            rig.write_file("ballast", &ballast).unwrap();
            let logger = Logger {
                files,
                piece: 1..=longest,
                sync_every: NEVER,
            };
            for writer in logger.fill(&mut rig, &mut Random(1)) {
                assert!(!writer.close(&mut rig).is_empty());
            }
            assert!(rig.content("ballast") == ballast);
        }
    }
}

#[test]
fn keys_cannot_take_the_room_of_accepted_writes() {
    for (seed, shape) in SHAPES.into_iter().cycle().take(28).enumerate() {
        let (mut rig, mut random) = (shape.format(), Random(seed as u64));
        let mut writers: Vec<_> = (0..=seed % 5)
            .map(|n| Writer::open(&mut rig, &format!("/f{n}")))
            .collect();
        for writer in &mut writers {
            assert!(writer.append(&mut rig, &random.bytes(1..=1500)));
            if random.below(2) == 0 {
                writer.sync(&mut rig);
            }
            assert!(writer.append(&mut rig, &random.bytes(1..=200)));
        }
        let mut keys = 0u32..;
        for len in [1000, 100, 0] {
            let refusal = keys.find_map(|n| rig.put(&n.to_be_bytes(), &noise(0, len)).err());
            assert_eq!(refusal, Some(Error::Full));
        }
        for writer in writers {
            writer.close(&mut rig);
        }
    }
}

#[test]
fn two_files_written_in_turn_hold_nine_tenths_of_what_one_does() {
    let held = |shape: Shape, files, piece| {
        let logger = Logger {
            files,
            piece: piece..=piece,
            sync_every: NEVER,
        };
        let mut rig = shape.format();
        let writers = logger.fill(&mut rig, &mut Random(0));
        let lens = writers.into_iter().map(|one| one.close(&mut rig).len());
        lens.sum::<usize>()
    };
    for (shape, piece) in [
        (Shape::w25(512), 512),
        (Shape::w25(512), 78),
        (Shape::w25(256), 3000),
        (Shape(512, 32, 4096), 512),
        (Shape(512, 8, 8192), 512),
    ] {
        let (one, two) = (held(shape, 1, piece), held(shape, 2, piece));
        println!("pieces of {piece}: one file holds {one}, and two {two}");
        assert!(two * 10 >= one * 9);
    }
}
