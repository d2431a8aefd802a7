//! The directory tree, its names and its attributes.

use norlog::{Kind, MAX_ATTRIBUTE_LEN, MAX_NAME_LEN, Volume};
use norlog_sim::Flash;

use crate::contents::{Contents, Inspect};
use crate::files::{CREATE, LENGTHS, READ, WRITE};
use crate::random::noise;
use crate::rig::{Error, KIB, Outcome, Rig};

fn tree() -> Rig {
    let mut rig = Rig::new(128 * KIB);
    for dir in ["dir", "dir/sub", "empty"] {
        rig.create_dir(dir).unwrap();
    }
    rig.write_file("file", b"small").unwrap();
    rig.write_file("dir/sub/large", &noise(1, 9000)).unwrap();
    rig
}

fn attribute(rig: &mut Rig, path: &str, id: u8) -> Option<Vec<u8>> {
    let mut buffer = [0; MAX_ATTRIBUTE_LEN];
    let len = rig.attribute(path, id, &mut buffer).unwrap()?;
    Some(buffer[..len].to_vec())
}

#[test]
fn a_listing_is_in_byte_order_with_kinds_and_sizes() {
    let mut rig = tree();
    let longest = "字".repeat(MAX_NAME_LEN / 3) + "x";
    for (name, len) in [(&longest[..], 1), ("Z", 0), ("dir.txt", 5000), ("...", 300)] {
        rig.write_file(name, &noise(1, len)).unwrap();
    }
    rig.reboot();
    let expected = [
        ("...", Kind::File, 300),
        ("Z", Kind::File, 0),
        ("dir", Kind::Dir, 0),
        ("dir.txt", Kind::File, 5000),
        ("empty", Kind::Dir, 0),
        ("file", Kind::File, 5),
        (&longest, Kind::File, 1),
    ];
    assert_eq!(rig.list("/"), expected.map(|(n, k, s)| (n.into(), k, s)));
    for (name, kind, size) in expected {
        let metadata = rig.stat(name).unwrap();
        assert_eq!((metadata.kind(), metadata.size()), (kind, size));
    }
    assert_eq!(rig.list("empty"), []);
}

#[test]
fn extra_slashes_mean_nothing() {
    let mut rig = tree();
    for path in ["/dir/sub", "dir//sub/", "///dir/sub//"] {
        assert_eq!(rig.names(path), ["large"]);
    }
    for root in ["", "/", "//"] {
        assert_eq!(rig.stat(root).unwrap().kind(), Kind::Dir);
    }
}

#[test]
fn a_key_a_log_and_a_file_can_have_one_name() {
    let mut rig = tree();
    rig.put(b"file", b"value").unwrap();
    rig.create_log("file", norlog::LogOptions::new(256))
        .unwrap();
    assert_eq!(rig.content("file"), b"small");
    rig.remove("file").unwrap();
    assert_eq!(rig.value(b"file").unwrap(), b"value");
    assert_eq!(rig.log_names(), ["file"]);
}

#[test]
fn directories_nest_deeply() {
    let (mut rig, mut path) = (Rig::new(64 * KIB), String::new());
    for _ in 0..200 {
        path += "/level";
        rig.create_dir(&path).unwrap();
    }
    rig.write_file(&format!("{path}/f"), b"deep").unwrap();
    rig.refuses(Error::IntoItself, |v| {
        v.rename("level", &format!("{path}/loop"))
    });
    let expected = rig.contents();
    assert_eq!((expected.dirs.len(), expected.files.len()), (200, 1));
    rig.holds(&expected);
}

#[test]
fn every_call_gives_the_same_error_for_a_bad_path() {
    let calls: [fn(&mut Volume<Flash>, &str) -> Outcome; 13] = [
        |v, path| v.open(path, READ).map(drop),
        |v, path| v.open(path, CREATE).map(drop),
        |v, path| v.read_file(path, &mut []).map(drop),
        |v, path| v.write_file(path, b"small"),
        |v, path| v.write_file(path, &[0; 9000]),
        |v, path| v.create_dir(path),
        |v, path| v.remove(path),
        |v, path| v.rename(path, "new"),
        |v, path| v.rename("file", path),
        |v, path| v.stat(path).map(drop),
        |v, path| v.open_dir(path).map(drop),
        |v, path| v.set_attribute(path, 0, b""),
        |v, path| v.attribute(path, 0, &mut []).map(drop),
    ];
    let mut rig = tree();
    let (before, long) = (rig.contents(), "n".repeat(MAX_NAME_LEN + 1));
    for (path, error) in [
        ("missing/name", Error::NotFound),
        ("file/name", Error::NotADirectory),
        (&long, Error::NameTooLong),
        (&format!("dir/{long}/name"), Error::NameTooLong),
        ("dir/..", Error::InvalidName),
        ("./file", Error::InvalidName),
        ("file\0", Error::InvalidName),
    ] {
        for call in calls {
            rig.refuses(error, |v| call(v, path));
        }
    }
    rig.holds(&before);
}

#[test]
fn each_misuse_of_a_name_has_its_own_error() {
    let mut rig = tree();
    let before = rig.contents();
    rig.refuses(Error::NotFound, |v| v.stat("missing"));
    rig.refuses(Error::NotFound, |v| v.remove("missing"));
    rig.refuses(Error::NotFound, |v| v.rename("missing", "missing"));
    rig.refuses(Error::NotFound, |v| v.open_dir("missing"));
    for taken in ["file", "dir", "/"] {
        rig.refuses(Error::Exists, |v| v.create_dir(taken));
    }
    for dir in ["empty", "/"] {
        rig.refuses(Error::IsADirectory, |v| v.open(dir, READ));
        rig.refuses(Error::IsADirectory, |v| v.open(dir, WRITE.truncate()));
        rig.refuses(Error::IsADirectory, |v| v.read_file(dir, &mut []));
        rig.refuses(Error::IsADirectory, |v| v.write_file(dir, b""));
        rig.refuses(Error::IsADirectory, |v| v.write_file(dir, &[0; 9000]));
    }
    rig.refuses(Error::IsADirectory, |v| v.rename("file", "empty"));
    rig.refuses(Error::NotADirectory, |v| v.rename("empty", "file"));
    rig.refuses(Error::NotADirectory, |v| v.open_dir("file"));
    rig.refuses(Error::NotEmpty, |v| v.remove("dir"));
    rig.refuses(Error::NotEmpty, |v| v.rename("empty", "dir"));
    rig.refuses(Error::NotEmpty, |v| v.rename("dir/sub", "dir"));
    rig.refuses(Error::IntoItself, |v| v.rename("dir", "dir/new"));
    rig.refuses(Error::IntoItself, |v| v.rename("dir", "dir/sub/new"));
    rig.refuses(Error::InvalidName, |v| v.remove("/"));
    rig.refuses(Error::InvalidName, |v| v.rename("/", "new"));
    rig.refuses(Error::InvalidName, |v| v.rename("empty", "/"));
    rig.holds(&before);
}

#[test]
fn a_rename_replaces_its_target_frees_it_and_copies_nothing() {
    for (from, to) in LENGTHS.into_iter().flat_map(|a| LENGTHS.map(|b| (a, b))) {
        let mut rig = tree();
        let (mut expected, space) = (rig.contents(), rig.space());
        rig.write_file("source", &noise(2, from)).unwrap();
        rig.write_file("dir/target", &noise(3, to)).unwrap();
        let cost = rig.cost(|v| v.rename("source", "dir/target").unwrap());
        assert!(cost.bytes_programmed < 600, "{cost:?}");
        expected.files.insert("/dir/target".into(), noise(2, from));
        rig.holds(&expected);
        rig.remove("dir/target").unwrap();
        assert_eq!(rig.space(), space);
    }
}

#[test]
fn a_directory_moves_with_all_below_it_and_may_replace_an_empty_one() {
    let mut rig = tree();
    rig.rename("dir", "empty").unwrap();
    rig.rename("empty/sub", "top").unwrap();
    rig.rename("empty", "top/former parent").unwrap();
    rig.reboot();
    assert_eq!(rig.names("/"), ["file", "top"]);
    assert_eq!(rig.names("top"), ["former parent", "large"]);
    assert!(rig.content("top/large") == noise(1, 9000));
}

#[test]
fn renaming_onto_itself_changes_nothing() {
    let mut rig = tree();
    let before = rig.contents();
    for (from, to) in [("file", "/file"), ("dir", "dir/")] {
        rig.without_writing(|v| v.rename(from, to)).unwrap();
    }
    rig.holds(&before);
}

#[test]
fn a_directory_can_be_emptied_while_it_is_listed() {
    let mut rig = Rig::new(128 * KIB);
    rig.create_dir("d").unwrap();
    for number in 0..500 {
        rig.write_file(&format!("d/{number}"), b"x").unwrap();
    }
    let mut dir = rig.open_dir("d").unwrap();
    while let Some(entry) = rig.next_entry(&mut dir).unwrap() {
        rig.remove(&format!("d/{}", entry.name())).unwrap();
    }
    rig.remove("d").unwrap();
    rig.holds(&Contents::default());
}

#[test]
fn attributes_are_set_read_and_removed_one_by_one() {
    let mut rig = tree();
    let data = |id: u8| noise(id.into(), usize::from(id) % (MAX_ATTRIBUTE_LEN + 1));
    for path in ["file", "dir", "/"] {
        for id in 0..=255 {
            assert_eq!(attribute(&mut rig, path, id), None);
            rig.set_attribute(path, id, &data(id)).unwrap();
        }
        rig.without_writing(|v| v.set_attribute(path, 9, &data(9)))
            .unwrap();
        assert_eq!(rig.remove_attribute(path, 7), Ok(true));
        assert_eq!(rig.remove_attribute(path, 7), Ok(false));
        rig.reboot();
        for id in 0..=255 {
            assert_eq!(attribute(&mut rig, path, id), (id != 7).then(|| data(id)));
        }
    }
    rig.refuses(Error::TooLarge { max: 64 }, |v| {
        v.set_attribute("file", 1, &[0; 65])
    });
    rig.refuses(Error::BufferTooSmall { needed: 9 }, |v| {
        v.attribute("file", 9, &mut [0; 8])
    });
    rig.refuses(Error::NotFound, |v| v.set_attribute("missing", 1, b""));
}

#[test]
fn attributes_follow_a_rename_outlast_new_content_and_go_with_their_file() {
    let mut rig = tree();
    let space = rig.space();
    for (path, id) in [("a", 1), ("b", 2)] {
        rig.write_file(path, b"").unwrap();
        rig.set_attribute(path, id, b"stamp").unwrap();
    }
    for len in LENGTHS {
        rig.write_file("a", &noise(1, len)).unwrap();
    }
    let file = rig.open("a", WRITE.truncate()).unwrap();
    rig.close(file).unwrap();
    rig.rename("a", "b").unwrap();
    assert_eq!(attribute(&mut rig, "b", 1).unwrap(), b"stamp");
    assert_eq!(attribute(&mut rig, "b", 2), None);
    rig.remove("b").unwrap();
    assert_eq!(rig.space(), space);
    rig.write_file("b", b"").unwrap();
    assert_eq!(attribute(&mut rig, "b", 1), None);
}
