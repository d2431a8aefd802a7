//! What fits: a file of `free` bytes, and whatever a removal has made room for.

use crate::contents::Inspect;
use crate::random::{Random, noise};
use crate::rig::{Rig, SECTOR};
use crate::shape::{SHAPES, Shape};
use crate::writer::Writer;

#[test]
fn a_removed_file_fits_again_whether_or_not_space_was_called() {
    let betweens: [fn(&mut Rig); 4] = [|_| (), |rig| _ = rig.free(), Rig::idle, Rig::reboot];
    let largest = SHAPES.map(|shape| (shape, shape.format().free()));
    for (shape, len) in [(Shape::w25(64), 41_000)].into_iter().chain(largest) {
        for between in betweens {
            let mut rig = shape.format();
            for round in 0..4 {
                let data = noise(round, len);
                if round < 2 {
                    rig.write_file("file", &data).unwrap();
                } else {
                    let mut writer = Writer::open(&mut rig, "file");
                    assert!(data.chunks(700).all(|piece| writer.append(&mut rig, piece)));
                    writer.close(&mut rig);
                }
                assert!(rig.content("file") == data);
                rig.remove("file").unwrap();
                between(&mut rig);
            }
        }
    }
}

/// Writes a file of `free` bytes in pieces of up to `longest`, each of them synced.
fn assert_free_fits(rig: &mut Rig, random: &mut Random, longest: usize, reboots: bool) {
    let free = rig.copy().free();
    let mut writer = Writer::open(rig, "file");
    while let left @ 1.. = free - writer.accepted.len() {
        let fits = writer.append(rig, &random.bytes(1..=longest.min(left)));
        assert!(fits, "{left} short of {free}, in pieces of {longest}");
        writer.sync(rig);
        if reboots && random.below(40) == 0 {
            writer = writer.across_reboot(rig);
        }
    }
    assert_eq!(writer.close(rig).len(), free);
}

#[test]
fn a_file_of_free_bytes_fits_however_it_is_cut_up_and_synced() {
    let mut random = Random(0);
    for shape in SHAPES {
        for longest in [999, 60, 300, 9000] {
            for reboots in [false, true] {
                assert_free_fits(&mut shape.format(), &mut random, longest, reboots);
            }
        }
    }
}

#[test]
fn a_file_of_free_bytes_fits_on_a_used_volume() {
    for (seed, shape) in SHAPES.into_iter().cycle().take(21).enumerate() {
        let (mut rig, mut random) = (shape.format(), Random(seed as u64));
        let names = random.within(1..=shape.0 / 4);
        for _ in 0..500 {
            let (name, data) = (random.below(names).to_string(), random.bytes(0..=600));
            match random.below(3) {
                0 => rig.write_file(&name, &data).unwrap(),
                _ => rig.put(name.as_bytes(), &data).unwrap(),
            }
        }
        assert_free_fits(&mut rig, &mut random, 999, seed % 2 == 0);
    }
}

/// A long write may begin a slot that it does not fill, and the rest of the file must fit all the same.
#[test]
fn a_file_of_free_bytes_fits_when_a_long_write_ends_in_its_last_window() {
    let shape = Shape(44, 32, SECTOR);
    let mut rig = shape.format();
    for keys in 0u32.. {
        let free = rig.copy().free();
        if free < 4000 {
            break;
        }
        let (mut copy, data) = (rig.copy(), noise(0, free));
        let mut writer = Writer::open(&mut copy, "file");
        let (most, rest) = data.split_at(free - 450);
        assert!(writer.append(&mut copy, most), "beside {keys} keys");
        assert!(writer.append(&mut copy, rest), "beside {keys} keys");
        writer.close(&mut copy);
        rig.put(&keys.to_be_bytes(), &[0; 20]).unwrap();
    }
}

/// A sector is charged for no more waste than the longest value can leave, so a longer one raises all the charges.
#[test]
fn a_volume_that_is_packed_with_values_stays_writable() {
    for shape in SHAPES {
        for (len, longer) in [(300, 420), (500, 1100), (700, 1900), (1000, 2048)] {
            let (mut rig, mut random) = (shape.format(), Random(len as u64));
            let mut lens = Vec::new();
            for len in [len, longer, len] {
                while rig.put(&lens.len().to_be_bytes(), &noise(0, len)).is_ok() {
                    lens.push(len);
                }
                for round in 1..60 {
                    let number = random.below(lens.len());
                    let value = noise(round, lens[number]);
                    rig.put(&number.to_be_bytes(), &value).unwrap();
                }
                for _ in 0..lens.len() / 8 {
                    lens.pop();
                    assert_eq!(rig.delete(&lens.len().to_be_bytes()), Ok(true));
                }
                rig.reboot();
            }
        }
    }
}
