//! Files that are overwritten in place on a volume with little room.

use crate::contents::Inspect;
use crate::random::{Random, noise};
use crate::rig::Error;
use crate::shape::{SHAPES, Shape};
use crate::writer::Writer;

/// Makes synced overwrites of `len` bytes at random places, in a file of `percent` of `free`.
fn overwrite(shape: Shape, percent: usize, len: usize, rounds: usize, reboots: bool) {
    let (mut rig, mut random) = (shape.format(), Random(len as u64));
    let size = rig.copy().free() * percent / 100;
    rig.write_file("table", &noise(0, size)).unwrap();
    let mut writer = Writer::open(&mut rig, "table");
    for round in 0..rounds {
        let at = random.within(0..=size - len);
        let fits = writer.write_at(&mut rig, at, &random.bytes(len..=len));
        assert!(fits, "overwrite {round} of {len} bytes was refused");
        writer.sync(&mut rig);
        if reboots && random.below(50) == 0 {
            writer = writer.across_reboot(&mut rig);
        }
    }
    writer.close(&mut rig);
}

#[test]
fn a_file_of_most_of_free_is_overwritten_for_ever() {
    for percent in [75, 85] {
        overwrite(Shape::w25(256), percent, 16, 2000, false);
    }
}

#[test]
fn overwrites_go_on_at_any_geometry_and_across_reboots() {
    for shape in SHAPES {
        overwrite(shape, 85, 16, 400, true);
        overwrite(shape, 85, 300, 150, false);
    }
}

#[test]
fn overwrites_go_on_in_the_smallest_volume() {
    // Each is shorter than the 15% that the file leaves.
    for len in [1, 16, 600] {
        overwrite(Shape::w25(24), 85, len, 300, false);
    }
}

#[test]
fn an_overwrite_of_short_pieces_works_or_is_refused_whole() {
    let mut outcomes = [0, 0];
    let keys = (96..=192).step_by(6).chain([usize::MAX]);
    for keys in keys {
        for (write, piece) in [(1, 33), (1, 40), (8, 33), (32, 70)] {
            let mut rig = Shape(64, write, 4096).format();
            let mut writer = Writer::open(&mut rig, "file");
            for round in 0..100 {
                assert!(writer.append(&mut rig, &noise(round, piece)));
                writer.sync(&mut rig);
            }
            let refusal = (0..keys).find_map(|n| {
                let key = format!("key{n}");
                rig.put(key.as_bytes(), &noise(n as u64, 200)).err()
            });
            assert!(matches!(refusal, None | Some(Error::Full)));
            let mut expected = rig.contents();

            let fits = writer.write_at(&mut rig, 0, &noise(100, 3000));
            outcomes[usize::from(fits)] += 1;
            let content = writer.close(&mut rig);
            expected.files.insert("/file".into(), content);
            rig.holds(&expected);
        }
    }
    assert!(!outcomes.contains(&0), "{outcomes:?}");
}
