//! What `space` promises, and how a volume behaves as it nears and leaves being full.

use norlog::{LogOptions, OpenOptions, Records, Transaction};

use super::fill::{Item, Stock};
use super::*;
use crate::contents::Inspect;
use crate::random::{Random, noise};
use crate::rig::{Error, KIB, MIB, Rig, SECTOR};

/// Writes a file of exactly `free` bytes and removes it again, at fill levels from empty to full.
fn free_always_fits(write: fn(&mut Rig, &str, &[u8], &mut Random)) {
    let path = "n".repeat(64);
    for (size, unit, sector, step) in [
        (32 * KIB, 1, SECTOR, 1),
        (64 * KIB, 1, SECTOR, 1),
        (64 * KIB, 32, SECTOR, 1),
        (256 * KIB, 1, SECTOR, 12),
        (256 * KIB, 8, 16 * KIB, 12),
        (2 * MIB, 1, SECTOR, 600),
    ] {
        for (items, step) in [(MIX, step), (ANY_KEYS, step), (LONG_KEYS, 4 * step)] {
            let mut stock = Stock::new(Rig::shaped(size, unit, sector));
            loop {
                let data = noise(stock.random.next(), stock.rig.free());
                println!("{} bytes on {size}, {unit}, {sector}", data.len());
                if stock.random.below(3) == 0 {
                    stock.rig.reboot();
                }
                if !data.is_empty() {
                    write(&mut stock.rig, &path, &data, &mut stock.random);
                    assert!(stock.rig.content(&path) == data);
                    stock.rig.remove(&path).unwrap();
                }
                if !(0..step).all(|_| stock.add(items)) {
                    break;
                }
                stock.overwrite(3);
            }
            stock.verify();
        }
    }
}

#[test]
fn a_file_of_exactly_free_bytes_fits_in_one_call() {
    free_always_fits(|rig, path, data, _| rig.write_file(path, data).unwrap());
}

#[test]
fn a_file_of_exactly_free_bytes_fits_in_odd_sized_calls() {
    free_always_fits(|rig, path, mut data, random| {
        let mut file = rig.open(path, OpenOptions::new().create()).unwrap();
        let longest = [7, 300, 5000][random.below(3)];
        while !data.is_empty() {
            let (piece, rest) = data.split_at(random.within(1..=longest).min(data.len()));
            let written = rig.file(&mut file).write(piece);
            assert_eq!(written, Ok(()), "with {} bytes to go", data.len());
            data = rest;
        }
        rig.close(file).unwrap();
    });
}

#[test]
fn as_much_fits_each_time_the_volume_is_emptied_and_filled_again() {
    for (size, rounds) in [(32 * KIB, 30), (64 * KIB, 30), (256 * KIB, 5), (2 * MIB, 2)] {
        for (kind, items) in [ANY_KEYS, RECORDS, SMALL_FILES, LARGE_FILES, MIX]
            .into_iter()
            .enumerate()
        {
            let mut stock = Stock::new(Rig::new(size));
            let counts: Vec<_> = (0..rounds)
                .map(|round| {
                    stock.random = Random(7);
                    let count = stock.fill(items);
                    stock.remove(usize::MAX);
                    assert_eq!(stock.rig.space(), Rig::new(size).space());
                    if round % 3 == 2 {
                        stock.rig.reboot();
                    }
                    count
                })
                .collect();
            assert!(counts[0] > 0);
            // Where a sector happens to end decides how log records join into runs, and so their cost.
            let has_records = items.iter().any(|item| matches!(item, Item::Record(_)));
            let least = counts[0] - counts[0].div_ceil(if has_records { 10 } else { 50 });
            assert!(
                counts.iter().all(|&count| count >= least),
                "filling {kind} of {size} bytes: {counts:?}"
            );
            stock.verify();
        }
    }
}

#[test]
fn deleting_a_value_makes_room_for_another_of_its_size() {
    for len in [0, 16, 300, 1300, 2048] {
        let items = &[Item::Key(8..=8, len..=len)];
        let mut stock = Stock::new(Rig::new(64 * KIB));
        let count = stock.fill(items);
        for _ in 0..100 {
            stock.remove(2);
            stock.fill(items);
            assert!(stock.expected.keys.len() >= count - count.div_ceil(50));
        }
        stock.verify();
    }
}

#[test]
fn the_fixed_overhead_of_256_kib_is_at_most_four_sectors() {
    let mut rig = Rig::new(256 * KIB);
    let space = rig.space().unwrap();
    assert_eq!(space.total() as usize, 256 * KIB);
    // What is left is sold by the sector, each of which gives some 2% to checksums.
    let sectors = (space.free() as usize).div_ceil(SECTOR * 98 / 100);
    assert!(sectors >= 60, "{space:?} is {sectors} sectors");
}

#[test]
fn used_and_free_follow_what_is_stored() {
    let mut rig = Rig::new(256 * KIB);
    let empty = rig.space().unwrap();
    rig.write_file("f", &noise(1, 100_000)).unwrap();
    let space = rig.space().unwrap();
    assert!((100_000..110_000).contains(&(space.used() - empty.used())));
    assert!((95_000..110_000).contains(&(empty.free() - space.free())));
    assert!(space.used() + space.free() <= space.total());
    assert_eq!(space.retired_sectors(), 0);
    rig.remove("f").unwrap();
    assert_eq!(rig.space(), Ok(empty));
}

#[test]
fn a_file_that_can_never_fit_is_told_from_one_that_does_not_fit_now() {
    let mut rig = Rig::new(64 * KIB);
    let error = rig.without_writing(|v| v.write_file("f", &[0; 64 * KIB]));
    let Err(Error::TooLarge { max }) = error else {
        panic!("{error:?}");
    };
    assert!(max >= rig.free() && max < 64 * KIB);
    // `Full` says that deleting will help, which it cannot on an empty volume.
    assert_eq!(rig.write_file("f", &vec![0; max]), Ok(()));
    rig.refuses(Error::Full, |v| v.write_file("g", &[0; 20 * KIB]));
}

#[test]
fn a_replacement_that_does_not_fit_keeps_the_old_file() {
    let mut rig = Rig::new(64 * KIB);
    let (old, new) = (noise(1, 30 * KIB), noise(2, 30 * KIB));
    rig.write_file("image", &old).unwrap();
    let space = rig.space();
    rig.refuses(Error::Full, |v| v.write_file("image", &new));

    let mut file = rig.open("image", OpenOptions::new().truncate()).unwrap();
    let refusal = (new.chunks(700)).find_map(|piece| rig.file(&mut file).write(piece).err());
    assert_eq!(refusal, Some(Error::Full));
    rig.discard(file).unwrap();
    assert!(rig.content("image") == old);
    assert_eq!(rig.space(), space);
}

#[test]
fn a_handle_that_ran_out_of_room_can_still_sync_what_it_was_given() {
    for piece in [1, 37, 251, 1000, 4096] {
        for keys in [0, 3, 11] {
            let mut stock = Stock::new(Rig::new(64 * KIB));
            (0..keys).for_each(|_| assert!(stock.add(ANY_KEYS)));
            let (rig, data) = (&mut stock.rig, noise(5, 64 * KIB));
            let mut file = rig.open("f", OpenOptions::new().create()).unwrap();
            let taken = (data.chunks(piece))
                .take_while(|piece| rig.file(&mut file).write(piece).is_ok())
                .count();
            assert_eq!(rig.close(file), Ok(()), "pieces of {piece}, {keys} keys");
            assert!(rig.content("f") == data[..taken * piece]);
        }
    }
}

#[test]
fn synced_appends_run_into_full_and_lose_nothing() {
    for piece in [5, 100, 333] {
        let mut rig = Rig::new(64 * KIB);
        let data = noise(6, 64 * KIB);
        rig.write_file("other", &data[..8000]).unwrap();
        let mut file = rig.open("f", OpenOptions::new().create()).unwrap();
        let mut synced = 0;
        let refusal = data.chunks(piece).find_map(|piece| {
            let mut io = rig.file(&mut file);
            let result = io.write(piece).and_then(|()| io.sync());
            result.map(|()| synced += piece.len()).err()
        });
        assert_eq!(refusal, Some(Error::Full));
        assert!(synced > 24 * KIB, "only {synced} in pieces of {piece}");
        rig.reboot();
        assert!(rig.content("f") == data[..synced]);
        rig.remove("f").unwrap();
    }
}

#[test]
fn a_ring_that_has_wrapped_keeps_going_on_a_full_volume() {
    for longest in [0, 24, 200, 1024] {
        let mut stock = Stock::new(Rig::new(64 * KIB));
        let ring = stock.rig.create_log("ring", LogOptions::new(8192)).unwrap();
        let mut random = Random(4);
        let mut appended = Vec::new();
        for number in 0..3000 {
            if number == 1000 {
                stock.fill_to_the_brim(ANY_KEYS);
            }
            let data = random.bytes(0..=longest);
            assert_eq!(stock.rig.append(ring, &data), Ok(number), "{longest}");
            appended.push((number, data));
        }
        let kept = stock.rig.records(Records::oldest_first(ring));
        assert!(kept.len() > 1 && appended.ends_with(&kept));
        stock.expected.logs.insert("ring".into(), kept);
        stock.verify();
    }
}

#[test]
fn a_transaction_of_same_size_overwrites_and_deletes_works_on_a_full_volume() {
    let mut stock = Stock::new(Rig::new(64 * KIB));
    stock.fill_to_the_brim(&[Item::Key(8..=8, 56..=56)]);
    let keys: Vec<_> = (stock.expected.keys.iter())
        .filter(|(_, value)| value.len() == 56)
        .map(|(key, _)| key.clone())
        .collect();
    for round in 0..40 {
        let (value, mut transaction) = (noise(round as u64, 56), Transaction::new());
        for key in keys.iter().skip(round * 7 % 100).take(32) {
            transaction.put(key, &value);
            stock.expected.keys.insert(key.clone(), value.clone());
        }
        assert_eq!(stock.rig.commit(&mut transaction), Ok(()), "round {round}");
    }
    let mut transaction = Transaction::new();
    for key in &keys[..32] {
        transaction.delete(key);
        stock.expected.keys.remove(key);
    }
    stock.rig.commit(&mut transaction).unwrap();
    stock.verify();
}

#[test]
fn a_shorter_value_and_a_rename_over_a_file_work_on_a_full_volume() {
    let mut stock = Stock::new(Rig::new(64 * KIB));
    stock.rig.put(b"long", &[1; 2048]).unwrap();
    stock.rig.write_file("old", &[2; 5000]).unwrap();
    stock.rig.write_file("new", &[3; 5000]).unwrap();
    stock.fill_to_the_brim(MIX);
    // Each length must fit, though a shorter value can be charged more than a longer one.
    for len in (1800..2048).rev() {
        assert_eq!(stock.rig.put(b"long", &vec![4; len]), Ok(()), "{len}");
    }
    stock.rig.rename("new", "old").unwrap();
    stock.expected.keys.insert(b"long".into(), vec![4; 1800]);
    stock.expected.files.insert("/old".into(), vec![3; 5000]);
    stock.verify();
}
