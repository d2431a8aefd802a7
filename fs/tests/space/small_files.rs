//! A handle can store a small file wherever `write_file` can.

use norlog::OpenOptions;

use crate::contents::Inspect;
use crate::rig::Rig;
use crate::shape::Shape;
use crate::writer::Writer;

/// A volume with two files, which a logger has then filled.
fn filled() -> Rig {
    let mut rig = Shape::w25(64).format();
    rig.write_file("large", &[1; 6000]).unwrap();
    rig.write_file("small", &[1; 100]).unwrap();
    let mut logger = Writer::open(&mut rig, "log");
    while logger.append(&mut rig, &[1; 200]) {
        logger.sync(&mut rig);
    }
    logger.close(&mut rig);
    rig
}

/// Writes `len` bytes through a handle, after which the file must be `total` bytes long.
fn assert_a_handle_stores(path: &str, options: OpenOptions, len: usize, total: usize) {
    let mut rig = filled();
    rig.copy().write_file(path, &vec![1; total]).unwrap();
    let mut file = rig.open(path, options).unwrap();
    rig.file(&mut file).write(&vec![1; len]).unwrap();
    rig.close(file).unwrap();
    assert_eq!(rig.content(path), vec![1; total]);
}

#[test]
fn a_handle_replaces_a_large_file_with_a_small_one_on_a_full_volume() {
    assert_a_handle_stores("large", OpenOptions::new().truncate(), 100, 100);
}

#[test]
fn a_handle_makes_a_small_file_that_there_is_room_for() {
    assert_a_handle_stores("new", OpenOptions::new().create(), 20, 20);
}

#[test]
fn a_handle_adds_to_a_small_file_what_there_is_room_for() {
    assert_a_handle_stores("small", OpenOptions::new().append(), 16, 116);
}
