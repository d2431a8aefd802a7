//! A handle is `Stale` anywhere but on the mount that opened it.

use norlog::{File, OpenOptions};

use crate::contents::Inspect;
use crate::random::noise;
use crate::rig::{Error, KIB, Rig};

const APPEND: OpenOptions = OpenOptions::new().read().append();
const READ: OpenOptions = OpenOptions::new().read();

/// Ways to get from the mount that opened a handle to another that has the same file.
const MOVES: [fn(&mut Rig, usize); 4] = [
    |rig, _| rig.reboot(),
    |rig, _| rig.volume.mount().unwrap(),
    |rig, len| *rig = with_file(len),
    |rig, len| {
        rig.volume.format().unwrap();
        rig.write_file("file", &noise(0, len)).unwrap();
    },
];

fn with_file(len: usize) -> Rig {
    let mut rig = Rig::new(64 * KIB);
    rig.write_file("file", &noise(0, len)).unwrap();
    rig
}

/// Opens the file, moves on, and syncs 100 B through a new handle. `misuse` of the old one must then
/// leave both the file and the new handle as they are.
fn after_every_move(options: OpenOptions, misuse: impl Fn(&mut Rig, File)) {
    for len in [0, 50, 9000] {
        for (number, go) in MOVES.into_iter().enumerate() {
            println!("move {number}, with {len} bytes");
            let mut rig = with_file(len);
            let old = rig.open("file", options).unwrap();
            go(&mut rig, len);
            let mut new = rig.open("file", APPEND).unwrap();
            rig.file(&mut new).write(&noise(1, 100)).unwrap();
            rig.file(&mut new).sync().unwrap();
            rig.file(&mut new).write(&noise(2, 600)).unwrap();

            misuse(&mut rig, old);
            rig.close(new).unwrap();
            let expected = [noise(0, len), noise(1, 100), noise(2, 600)].concat();
            assert!(rig.content("file") == expected);
        }
    }
}

#[test]
fn a_writer_of_another_mount_or_volume_is_stale() {
    after_every_move(APPEND, |rig, mut old| {
        rig.refuses(Error::Stale, |volume| volume.file(&mut old).write(b"old"));
        rig.refuses(Error::Stale, |volume| volume.file(&mut old).set_len(0));
        rig.refuses(Error::Stale, |volume| volume.file(&mut old).sync());
        rig.refuses(Error::Stale, |volume| volume.close(old));
    });
}

#[test]
fn a_reader_of_another_mount_or_volume_is_stale() {
    after_every_move(READ, |rig, mut old| {
        rig.refuses(Error::Stale, |volume| volume.file(&mut old).read(&mut [0]));
        rig.refuses(Error::Stale, |volume| volume.file(&mut old).size());
    });
}

#[test]
fn discarding_a_foreign_writer_harms_no_other() {
    after_every_move(APPEND, |rig, old| {
        let result = rig.without_writing(|volume| volume.discard(old));
        assert!(matches!(result, Ok(()) | Err(Error::Stale)));
    });
}

#[test]
fn a_handle_works_on_at_home_after_another_volume_has_refused_it() {
    let (mut home, mut other) = (with_file(50), with_file(50));
    let mut file = home.open("file", APPEND).unwrap();
    home.file(&mut file).write(&noise(1, 100)).unwrap();
    other.refuses(Error::Stale, |volume| volume.file(&mut file).write(b"lost"));
    home.close(file).unwrap();
    assert!(home.content("file") == [noise(0, 50), noise(1, 100)].concat());
}
