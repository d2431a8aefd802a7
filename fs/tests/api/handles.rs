//! Several handles at once, and what becomes of one when its file changes under it.

use norlog::{File, MAX_WRITERS, SeekFrom, Transaction};

use crate::contents::{Contents, Inspect};
use crate::files::{CREATE, LENGTHS, READ, WRITE};
use crate::random::{Random, noise};
use crate::rig::{Error, KIB, Rig};

/// A file "f" of `len` bytes, and a writer that has overwritten them all but not synced.
fn with_unsynced_writer(len: usize) -> (Rig, File) {
    let mut rig = Rig::new(128 * KIB);
    rig.write_file("f", &noise(1, len)).unwrap();
    let mut writer = rig.open("f", WRITE).unwrap();
    rig.file(&mut writer).write(&noise(2, len + 5)).unwrap();
    (rig, writer)
}

fn read_all(rig: &mut Rig, file: &mut File) -> Vec<u8> {
    let mut io = rig.file(file);
    let mut data = vec![0; io.size().unwrap() as usize];
    io.seek(SeekFrom::Start(0)).unwrap();
    assert_eq!(io.read(&mut data), Ok(data.len()));
    data
}

#[track_caller]
fn assert_stale(rig: &mut Rig, mut writer: File) {
    let before = rig.contents();
    assert_eq!(rig.file(&mut writer).write(b"late"), Err(Error::Stale));
    assert_eq!(rig.close(writer), Err(Error::Stale));
    rig.holds(&before);
}

#[test]
fn writes_to_several_files_interleave() {
    for longest in [20, 700, 6000] {
        let (mut rig, mut random) = (Rig::new(512 * KIB), Random(1));
        let mut expected = Contents::default();
        let mut files: Vec<_> = (0..MAX_WRITERS)
            .map(|number| format!("/{number}"))
            .map(|path| (rig.open(&path, CREATE).unwrap(), path))
            .collect();
        for _ in 0..(400_000 / longest).min(3000) {
            let (file, path) = &mut files[random.below(MAX_WRITERS)];
            let data = random.bytes(0..=longest);
            rig.file(file).write(&data).unwrap();
            expected.files.entry(path.clone()).or_default().extend(data);
            if random.below(10) == 0 {
                rig.file(file).sync().unwrap();
            }
        }
        for (file, _) in files {
            rig.close(file).unwrap();
        }
        rig.holds(&expected);
    }
}

#[test]
fn two_files_written_in_turn_can_fill_three_fifths_of_the_free_space() {
    let mut rig = Rig::new(256 * KIB);
    let data = noise(1, rig.free() * 3 / 10);
    let mut files = ["a", "b"].map(|path| rig.open(path, CREATE).unwrap());
    for piece in data.chunks(256) {
        for file in &mut files {
            rig.file(file).write(piece).unwrap();
        }
    }
    for file in files {
        rig.close(file).unwrap();
    }
    assert!(rig.content("a") == data && rig.content("b") == data);
}

#[test]
fn any_number_of_readers_see_the_latest_synced_content() {
    for len in LENGTHS {
        let (mut rig, mut writer) = with_unsynced_writer(len);
        let mut readers: Vec<_> = (0..20).map(|_| rig.open("f", READ).unwrap()).collect();
        let mut assert_all_see = |rig: &mut Rig, data: Vec<u8>| {
            assert!(readers.iter_mut().all(|file| read_all(rig, file) == data));
        };
        assert_all_see(&mut rig, noise(1, len));
        rig.file(&mut writer).sync().unwrap();
        assert_all_see(&mut rig, noise(2, len + 5));
        rig.write_file("f", &noise(3, len / 2)).unwrap();
        assert_all_see(&mut rig, noise(3, len / 2));
    }
}

#[test]
fn handles_outlive_the_moving_of_their_data() {
    for len in LENGTHS {
        let (mut rig, writer) = with_unsynced_writer(len);
        let mut reader = rig.open("f", READ).unwrap();
        for number in 0..4000 {
            rig.put(b"churn", &noise(number, 1500)).unwrap();
            if number % 100 == 0 {
                assert!(read_all(&mut rig, &mut reader) == noise(1, len));
            }
        }
        rig.close(writer).unwrap();
        assert!(read_all(&mut rig, &mut reader) == noise(2, len + 5));
    }
}

#[test]
fn opening_a_file_for_writing_again_ends_the_first_writer() {
    for len in LENGTHS {
        let (mut rig, mut first) = with_unsynced_writer(len);
        let mut second = rig.open("/f", WRITE.append()).unwrap();
        rig.file(&mut second).write(&noise(3, len)).unwrap();
        assert_eq!(rig.file(&mut first).sync(), Err(Error::Stale));
        rig.discard(first).unwrap();
        rig.close(second).unwrap();
        assert!(rig.content("f") == [noise(1, len), noise(3, len)].concat());
    }
}

#[test]
fn renaming_removing_or_replacing_a_file_ends_its_writer() {
    let changes: [fn(&mut Rig); 6] = [
        |rig| rig.remove("f").unwrap(),
        |rig| rig.rename("f", "g").unwrap(),
        |rig| rig.rename("other", "f").unwrap(),
        |rig| rig.write_file("f", b"small").unwrap(),
        |rig| rig.write_file("f", &[7; 9000]).unwrap(),
        |rig| rig.commit(Transaction::new().remove("f")).unwrap(),
    ];
    for len in LENGTHS {
        for change in changes {
            let (mut rig, writer) = with_unsynced_writer(len);
            rig.write_file("other", b"other").unwrap();
            change(&mut rig);
            assert_stale(&mut rig, writer);
        }
    }
}

#[test]
fn a_change_that_is_refused_leaves_the_writer_alone() {
    let (mut rig, writer) = with_unsynced_writer(3000);
    rig.create_dir("d").unwrap();
    rig.refuses(Error::IsADirectory, |v| v.rename("f", "d"));
    rig.refuses(Error::Exists, |v| v.open("f", CREATE.create_new()));
    rig.refuses(Error::NotFound, |v| {
        v.commit(Transaction::new().remove("f").remove("missing"))
    });
    assert!(rig.write_file("f", &vec![0; 128 * KIB]).is_err());
    rig.close(writer).unwrap();
    assert!(rig.content("f") == noise(2, 3005));
}

#[test]
fn a_reader_never_reads_another_file_that_took_its_name() {
    let changes: [fn(&mut Rig); 3] = [
        |rig| rig.remove("f").unwrap(),
        |rig| rig.rename("f", "g").unwrap(),
        |rig| rig.rename("other", "f").unwrap(),
    ];
    for change in changes {
        let mut rig = Rig::new(64 * KIB);
        rig.write_file("f", b"mine").unwrap();
        rig.write_file("other", b"not mine").unwrap();
        let mut reader = rig.open("f", READ).unwrap();
        change(&mut rig);
        for _ in 0..2 {
            rig.refuses(Error::Stale, |v| v.file(&mut reader).read(&mut [0; 4]));
            rig.write_file("f", b"nor this").unwrap();
        }
    }
}

#[test]
fn a_writer_follows_its_directory_through_a_rename_but_not_a_removal() {
    let mut rig = Rig::new(64 * KIB);
    let [mut moved, mut orphaned] = ["a", "b"].map(|dir| {
        rig.create_dir(dir).unwrap();
        rig.open(&format!("{dir}/f"), CREATE).unwrap()
    });
    rig.file(&mut moved).write(b"data").unwrap();
    rig.file(&mut orphaned).write(b"data").unwrap();
    rig.rename("a", "c").unwrap();
    rig.remove("b").unwrap();
    rig.close(moved).unwrap();
    assert_eq!(rig.content("c/f"), b"data");
    assert_stale(&mut rig, orphaned);
}

#[test]
fn a_directory_made_under_the_name_of_an_unsynced_file_is_not_replaced() {
    let mut rig = Rig::new(64 * KIB);
    let writer = rig.open("name", CREATE).unwrap();
    rig.create_dir("name").unwrap();
    assert_stale(&mut rig, writer);
}

#[test]
fn one_writer_too_many_ends_the_least_recently_used() {
    let mut rig = Rig::new(64 * KIB);
    let mut files: Vec<_> = (0..MAX_WRITERS)
        .map(|number| rig.open(&format!("{number}"), CREATE).unwrap())
        .collect();
    rig.file(&mut files[0]).write(b"busy").unwrap();
    files.push(rig.open("extra", CREATE).unwrap());
    let idle = files.remove(1);
    for file in files {
        rig.close(file).unwrap();
    }
    assert_eq!(rig.list("/").len(), MAX_WRITERS);
    assert_stale(&mut rig, idle);
}

#[test]
fn replacing_a_whole_file_does_not_end_one_of_the_allowed_writers() {
    let mut rig = Rig::new(64 * KIB);
    let files: Vec<_> = (0..MAX_WRITERS)
        .map(|number| rig.open(&format!("{number}"), CREATE).unwrap())
        .collect();
    rig.write_file("whole", &noise(1, 9000)).unwrap();
    for file in files {
        assert_eq!(rig.close(file), Ok(()));
    }
}

#[test]
fn discarding_keeps_the_synced_content_and_frees_the_rest() {
    for len in LENGTHS {
        let (mut rig, writer) = with_unsynced_writer(len);
        rig.discard(writer).unwrap();
        let mut untouched = Rig::new(128 * KIB);
        untouched.write_file("f", &noise(1, len)).unwrap();
        assert_eq!(rig.space(), untouched.space());
        rig.holds(&untouched.contents());
    }
}

#[test]
fn dropped_handles_change_nothing_and_never_use_up_the_volume() {
    let mut rig = Rig::new(128 * KIB);
    for number in 0..100 {
        let mut retried = rig.open("download", CREATE).unwrap();
        rig.file(&mut retried).write(&[1; 60_000]).unwrap();
        let mut other = rig.open(&format!("{number}"), CREATE).unwrap();
        rig.file(&mut other).write(&[2; 4000]).unwrap();
    }
    rig.holds(&Contents::default());
    assert_eq!(rig.space(), Rig::new(128 * KIB).space());
}

#[test]
fn a_writer_of_an_earlier_mount_is_stale() {
    for reboots in [false, true] {
        let mut rig = Rig::new(64 * KIB);
        rig.reboot();
        let mut old = rig.open("old", CREATE).unwrap();
        rig.file(&mut old).write(b"unsynced").unwrap();
        match reboots {
            true => rig.reboot(),
            false => rig.volume.mount().unwrap(),
        }
        let _new = rig.open("new", CREATE).unwrap();
        assert_stale(&mut rig, old);
    }
}
