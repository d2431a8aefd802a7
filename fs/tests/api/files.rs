//! One open file at a time: modes, positions, lengths, syncing and what it all costs.

use std::io::{Cursor, Read, Seek, Write};

use norlog::{Kind, OpenOptions, SeekFrom};

use crate::contents::{Contents, Inspect};
use crate::random::{Random, noise};
use crate::rig::{Error, KIB, MIB, Rig, SECTOR};

pub const READ: OpenOptions = OpenOptions::new().read();
pub const WRITE: OpenOptions = OpenOptions::new().write();
pub const CREATE: OpenOptions = OpenOptions::new().create();

/// Lengths that lie in the entry, in the journal, in one sector and in several.
pub const LENGTHS: [usize; 4] = [10, 1000, 3000, 20_000];

#[test]
fn whole_files_of_awkward_lengths_read_back() {
    for unit in [1, 32] {
        let mut rig = Rig::shaped(128 * KIB, unit, SECTOR);
        for len in (0..520)
            .chain(1600..2100)
            .chain(3500..4200)
            .chain(8000..8200)
        {
            let data = noise(len as u64, len);
            rig.write_file("f", &data).unwrap();
            assert!(rig.content("f") == data, "{len}");
        }
        rig.remove("f").unwrap();
        assert_eq!(rig.space(), Rig::shaped(128 * KIB, unit, SECTOR).space());
    }
}

#[test]
fn reading_a_whole_file_into_a_small_buffer_gives_the_length_that_will_do() {
    let mut rig = Rig::new(64 * KIB);
    for needed in LENGTHS {
        rig.write_file("f", &noise(1, needed)).unwrap();
        rig.refuses(Error::BufferTooSmall { needed }, |v| {
            v.read_file("f", &mut vec![0; needed - 1])
        });
        assert_eq!(rig.read_file("f", &mut vec![0; needed + 9]), Ok(needed));
    }
}

#[test]
fn each_way_of_opening_does_what_it_says() {
    let (mut rig, new) = (Rig::new(64 * KIB), OpenOptions::new());
    for options in [READ, WRITE, new.append(), new.truncate()] {
        rig.refuses(Error::NotFound, |v| v.open("f", options));
    }
    for (options, result) in [
        (new.create_new(), "ab"),
        (new.append(), "oldab"),
        (CREATE, "abd"),
        (WRITE, "abd"),
        (new.truncate(), "ab"),
        (new.append().truncate(), "ab"),
    ] {
        let mut file = rig.open("f", options).unwrap();
        rig.file(&mut file).write(b"ab").unwrap();
        rig.close(file).unwrap();
        assert_eq!(rig.content("f"), result.as_bytes());
        rig.write_file("f", b"old").unwrap();
    }
    rig.refuses(Error::Exists, |v| v.open("f", new.create_new()));
    rig.refuses(Error::InvalidArgument, |v| v.open("f", new));
}

#[test]
fn a_handle_allows_only_what_it_was_opened_for() {
    let mut rig = Rig::new(64 * KIB);
    rig.write_file("f", b"data").unwrap();
    let mut reader = rig.open("f", READ).unwrap();
    let mut writer = rig.open("f", WRITE).unwrap();
    rig.refuses(Error::WrongMode, |v| v.file(&mut reader).write(b"x"));
    rig.refuses(Error::WrongMode, |v| v.file(&mut reader).set_len(0));
    rig.refuses(Error::WrongMode, |v| v.file(&mut writer).read(&mut [0]));
    rig.without_writing(|v| v.close(reader).and(v.close(writer)))
        .unwrap();
    assert_eq!(rig.content("f"), b"data");
}

#[test]
fn an_appending_handle_writes_at_the_end_wherever_it_has_read() {
    let mut rig = Rig::new(64 * KIB);
    let old = noise(1, 3000);
    rig.write_file("f", &old).unwrap();
    let mut file = rig.open("f", READ.append()).unwrap();
    let (mut io, mut buffer) = (rig.file(&mut file), [0; 10]);
    for piece in [b"one", b"two"] {
        io.seek(SeekFrom::Start(5)).unwrap();
        assert_eq!(io.read(&mut buffer), Ok(10));
        assert_eq!(buffer, old[5..15]);
        io.write(piece).unwrap();
    }
    assert_eq!(io.seek(SeekFrom::Current(0)), Ok(3006));
    rig.close(file).unwrap();
    assert!(rig.content("f") == [&old[..], b"onetwo"].concat());
}

#[test]
fn a_gap_reads_as_zeros_even_where_data_was_cut_off() {
    for len in LENGTHS {
        for syncs in [false, true] {
            let mut rig = Rig::new(128 * KIB);
            rig.write_file("f", &vec![0xaa; len]).unwrap();
            let mut file = rig.open("f", WRITE).unwrap();
            let mut io = rig.file(&mut file);
            io.set_len(len as u32 / 3).unwrap();
            if syncs {
                io.sync().unwrap();
            }
            io.seek(SeekFrom::Start(len as u64)).unwrap();
            assert_eq!(io.size(), Ok(len as u32 / 3));
            io.write(b"x").unwrap();
            io.set_len(2 * len as u32).unwrap();
            rig.close(file).unwrap();
            let mut expected = vec![0; 2 * len];
            expected[..len / 3].fill(0xaa);
            expected[len] = b'x';
            assert!(rig.content("f") == expected);
        }
    }
}

#[test]
fn bad_seeks_and_impossible_lengths_leave_the_handle_as_it_was() {
    let mut rig = Rig::new(64 * KIB);
    rig.write_file("f", b"abcdef").unwrap();
    let mut file = rig.open("f", READ.write()).unwrap();
    rig.file(&mut file).seek(SeekFrom::End(-4)).unwrap();
    for to in [
        SeekFrom::Current(-3),
        SeekFrom::End(-7),
        SeekFrom::End(i64::MIN),
        SeekFrom::Current(i64::MAX),
        SeekFrom::Start(1 << 32),
    ] {
        rig.refuses(Error::InvalidArgument, |v| v.file(&mut file).seek(to));
    }
    rig.without_writing(|v| {
        let mut io = v.file(&mut file);
        assert!(matches!(io.set_len(u32::MAX), Err(Error::TooLarge { .. })));
        assert_eq!(io.seek(SeekFrom::Current(0)), Ok(2));
        io.seek(SeekFrom::Start(u32::MAX.into())).unwrap();
        assert!(matches!(io.write(b"xy"), Err(Error::TooLarge { .. })));
        assert_eq!(io.read(&mut [0; 4]), Ok(0));
        assert_eq!(io.write(b""), Ok(()));
    });
    rig.close(file).unwrap();
    assert_eq!(rig.content("f"), b"abcdef");
}

#[test]
fn a_new_file_appears_at_its_first_sync() {
    for len in [0].into_iter().chain(LENGTHS) {
        let mut rig = Rig::new(64 * KIB);
        let mut file = rig.open("f", CREATE).unwrap();
        rig.file(&mut file).write(&noise(1, len)).unwrap();
        assert_eq!(rig.stat("f"), Err(Error::NotFound));
        Rig::mount(&rig.flash.fork(), rig.config).holds(&Contents::default());
        rig.file(&mut file).sync().unwrap();
        rig.without_writing(|v| v.file(&mut file).sync()).unwrap();
        rig.reboot();
        assert!(rig.content("f") == noise(1, len));
    }
}

#[test]
fn a_reboot_undoes_all_since_the_last_sync_and_gives_its_space_back() {
    for len in LENGTHS {
        for options in [WRITE, WRITE.append(), WRITE.truncate()] {
            let mut rig = Rig::new(256 * KIB);
            rig.write_file("f", &noise(1, len)).unwrap();
            let (before, space) = (rig.contents(), rig.space());
            for _ in 0..5 {
                let mut file = rig.open("f", options).unwrap();
                rig.file(&mut file).set_len(len as u32 / 2).unwrap();
                rig.file(&mut file).write(&noise(2, 150_000)).unwrap();
                rig.reboot();
            }
            rig.holds(&before);
            assert_eq!(rig.space(), space);
        }
    }
}

#[test]
fn a_file_behaves_as_a_vector_through_the_embedded_io_traits() {
    use embedded_io::{Read as IoRead, Seek as IoSeek, Write as IoWrite};

    for seed in 0..12 {
        let mut rig = Rig::shaped(256 * KIB, [1, 8, 32][seed % 3], SECTOR);
        let (mut random, mut model) = (Random(seed as u64), Cursor::new(Vec::new()));
        let reach = [300, 3000, 30_000, 30_000][seed % 4];
        let mut file = rig.open("f", CREATE.read()).unwrap();
        for _ in 0..600 {
            let mut io = rig.file(&mut file);
            let len = random.within(1..=[5, 300, reach / 4][model.position() as usize % 3]);
            let at = random.below(reach) as u64;
            IoSeek::seek(&mut io, SeekFrom::Start(at)).unwrap();
            model.set_position(at);
            match random.below(8) {
                0 => IoWrite::flush(&mut io).unwrap(),
                1 => {
                    io.set_len(at as u32).unwrap();
                    model.get_mut().resize(at as usize, 0);
                }
                2..5 => {
                    let (mut found, mut expected) = (vec![0; len], vec![0; len]);
                    let count = IoRead::read(&mut io, &mut found).unwrap();
                    assert_eq!(count, model.read(&mut expected).unwrap());
                    assert_eq!(found, expected);
                }
                _ => {
                    let data = noise(random.next(), len);
                    IoWrite::write_all(&mut io, &data).unwrap();
                    model.write_all(&data).unwrap();
                }
            }
            assert_eq!(io.stream_position(), Ok(model.stream_position().unwrap()));
            assert_eq!(io.size(), Ok(model.get_ref().len() as u32));
        }
        IoWrite::flush(&mut rig.file(&mut file)).unwrap();
        rig.reboot();
        assert!(rig.content("f") == *model.get_ref());
    }
}

#[test]
fn errors_have_their_embedded_io_kinds() {
    use embedded_io::{Error as _, ErrorKind};

    for (error, kind) in [
        (Error::NotFound, ErrorKind::NotFound),
        (Error::Exists, ErrorKind::AlreadyExists),
        (Error::ReadOnly, ErrorKind::PermissionDenied),
        (Error::Corrupt, ErrorKind::InvalidData),
        (Error::InvalidArgument, ErrorKind::InvalidInput),
    ] {
        assert_eq!(error.kind(), kind);
    }
}

#[test]
fn an_overwrite_costs_about_what_it_writes() {
    let mut rig = Rig::new(2 * MIB);
    let (mut data, mut random) = (noise(1, MIB), Random(1));
    rig.write_file("f", &data).unwrap();
    let cost = rig.cost(|v| {
        for _ in 0..200 {
            let (at, piece) = (random.below(MIB - 100), random.bytes(100..=100));
            let mut file = v.open("f", WRITE).unwrap();
            v.file(&mut file).seek(SeekFrom::Start(at as u64)).unwrap();
            v.file(&mut file).write(&piece).unwrap();
            v.close(file).unwrap();
            data[at..at + 100].copy_from_slice(&piece);
        }
    });
    assert!(cost.bytes_programmed / 200 < 1500, "{cost:?}");
    assert!(rig.content("f") == data);
}

#[test]
fn overwriting_a_file_at_random_for_ever_does_not_fill_the_volume() {
    let mut rig = Rig::new(256 * KIB);
    let (mut data, mut random) = (noise(1, 128 * KIB), Random(1));
    rig.write_file("f", &data).unwrap();
    let mut file = rig.open("f", WRITE).unwrap();
    for done in 0..3000 {
        let (at, piece) = (random.below(data.len() - 64), random.bytes(64..=64));
        let mut io = rig.file(&mut file);
        io.seek(SeekFrom::Start(at as u64)).unwrap();
        let result = io.write(&piece).and_then(|()| io.sync());
        assert_eq!(result, Ok(()), "after {done} overwrites");
        data[at..at + 64].copy_from_slice(&piece);
    }
    assert!(rig.content("f") == data);
}

#[test]
fn a_hundred_thousand_small_synced_appends_stay_compact_and_quick_to_read() {
    let mut rig = Rig::new(4 * MIB);
    let data = noise(1, 100_000 * 16);
    let mut file = rig.open("f", CREATE.append()).unwrap();
    let appending = rig.cost(|v| {
        for piece in data.chunks(16) {
            v.file(&mut file).write(piece).unwrap();
            v.file(&mut file).sync().unwrap();
        }
    });
    assert!(appending.bytes_programmed / 100_000 < 256, "{appending:?}");
    rig.reboot();
    let used = rig.space().unwrap().used() as usize;
    assert!(used < data.len() * 8 / 5, "{used}");

    let reading = rig.cost(|v| assert!(v.content("f") == data));
    rig.write_file("f", &data[..data.len() / 2]).unwrap();
    let written_whole = 2 * rig.cost(|v| drop(v.content("f"))).time();
    assert!(reading.time() < written_whole * 3 / 2, "{reading:?}");
}

#[test]
fn small_files_share_sectors() {
    let mut rig = Rig::new(64 * KIB);
    for number in 0..300 {
        rig.write_file(&format!("{number}"), &noise(number, 50))
            .unwrap();
    }
    assert_eq!(rig.list("/").len(), 300);
}

#[test]
fn eight_mib_hold_a_six_mib_file_and_ten_thousand_files_in_one_directory() {
    let mut rig = Rig::new(8 * MIB);
    let data = noise(1, 6 * MIB);
    let mut file = rig.open("large", CREATE).unwrap();
    for piece in data.chunks(1000) {
        rig.file(&mut file).write(piece).unwrap();
    }
    rig.close(file).unwrap();
    rig.create_dir("many").unwrap();
    let mut numbers: Vec<u64> = (0..10_000).collect();
    Random(1).shuffle(&mut numbers);
    for &number in &numbers {
        rig.write_file(&format!("many/{number:05}.dat"), &noise(number, 30))
            .unwrap();
    }

    rig.reboot();
    assert!(rig.content("large") == data);
    let listing = (0..10_000).map(|number| (format!("{number:05}.dat"), Kind::File, 30));
    assert!(rig.list("many").into_iter().eq(listing));
    for &number in &numbers {
        let path = format!("many/{number:05}.dat");
        assert_eq!(rig.content(&path), noise(number, 30));
        rig.remove(&path).unwrap();
    }
    rig.remove("many").unwrap();
    rig.remove("large").unwrap();
    assert_eq!(rig.space(), Rig::new(8 * MIB).space());
}
