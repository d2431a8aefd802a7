//! The deliberate differences from littlefs, shown on both stores. `docs/comparison.md` lists them.

use embedded_io::SeekFrom;

use super::op::{Data, FileOp, Flags, Step, Step::*};
use super::sides::{Answer, Ours, Refusal, Reply, Theirs};

/// norlog's and littlefs's answers to the last step. All steps before it must succeed.
fn answers(steps: &[Step]) -> (Answer, Answer) {
    let (mut ours, mut theirs) = (Ours::new(), Theirs::new());
    let (last, earlier) = steps.split_last().unwrap();
    for step in earlier {
        ours.take(step).unwrap();
        theirs.take(step).unwrap();
    }
    (ours.take(last), theirs.take(last))
}

const EDIT: Flags = Flags {
    read: true,
    write: true,
    append: false,
    create: true,
    create_new: false,
    truncate: false,
};

const VIEW: Flags = Flags {
    write: false,
    create: false,
    ..EDIT
};

fn data(len: u32) -> Data {
    Data { len, seed: 1 }
}

fn file(path: &str, len: u32) -> Step {
    WriteFile(path.into(), data(len))
}

fn edit(slot: usize, path: &str) -> Step {
    Open(slot, path.into(), EDIT)
}

fn write(len: u32) -> Step {
    File(0, FileOp::Write(data(len)))
}

fn seek(position: u64) -> Step {
    File(0, FileOp::Seek(SeekFrom::Start(position)))
}

fn done_at_size(size: u32) -> Answer {
    Ok(Reply::File(Reply::Done.into(), size))
}

fn refused(error: norlog::Error<embedded_storage::nor_flash::NorFlashErrorKind>) -> Answer {
    Err(error.into())
}

#[test]
fn a_new_file_appears_at_its_first_sync() {
    let (ours, theirs) = answers(&[edit(0, "a"), write(10), Reboot, Stat("a".into())]);
    assert_eq!(ours, Err(Refusal::NotFound));
    assert_eq!(theirs, Ok(Reply::Size(Some(0))));
}

#[test]
fn a_writer_goes_stale_when_its_name_is_used_again() {
    let others = [
        edit(1, "a"),
        file("a", 1),
        Remove("a".into()),
        Rename("a".into(), "b".into()),
    ];
    for other in others {
        let (ours, theirs) = answers(&[file("a", 5), edit(0, "a"), other, write(10)]);
        assert_eq!(ours, refused(norlog::Error::Stale));
        assert_eq!(theirs, done_at_size(10));
    }
}

#[test]
fn a_reader_goes_stale_when_its_file_leaves_its_name() {
    let rename = |from: &str, to: &str| Rename(from.into(), to.into());
    for other in [rename("a", "b"), rename("b", "a"), Remove("a".into())] {
        let open = Open(0, "a".into(), VIEW);
        let (ours, theirs) = answers(&[
            file("a", 5),
            file("b", 5),
            open,
            other,
            File(0, FileOp::Read(5)),
        ]);
        assert_eq!(ours, refused(norlog::Error::Stale));
        assert!(theirs.is_ok(), "{theirs:?}");
    }
}

#[test]
fn a_reader_sees_what_was_synced_since_it_opened() {
    let steps = [
        file("a", 5),
        Open(1, "a".into(), VIEW),
        edit(0, "a"),
        write(10),
        Close(0),
    ];
    let (ours, theirs) = answers(&[&steps[..], &[File(1, FileOp::Read(20))]].concat());
    let read = |len| {
        Ok(Reply::File(
            Reply::Bytes(data(10).bytes()[..len].into()).into(),
            len as u32,
        ))
    };
    assert_eq!(ours, read(10));
    assert_eq!(theirs, read(5));
}

#[test]
fn a_directory_cannot_move_into_itself() {
    let step = Rename("a".into(), "a/b".into());
    let (ours, theirs) = answers(&[CreateDir("a".into()), step.clone()]);
    assert_eq!(ours, refused(norlog::Error::IntoItself));
    assert_eq!(theirs, Ok(Reply::Done));

    let mut theirs = Theirs::new();
    theirs.take(&CreateDir("a".into())).unwrap();
    theirs.take(&step).unwrap();
    assert_eq!(theirs.take(&List("/".into())), Ok(Reply::Entries(vec![])));
}

#[test]
fn dots_are_not_names() {
    for path in ["./a", "b/../a"] {
        let (ours, theirs) = answers(&[file("a", 1), CreateDir("b".into()), Stat(path.into())]);
        assert_eq!(ours, refused(norlog::Error::InvalidName));
        assert_eq!(theirs, Ok(Reply::Size(Some(1))));
    }
}

#[test]
fn a_trailing_slash_means_nothing() {
    let answers = answers(&[CreateDir("a/".into())]);
    assert_eq!(answers, (Ok(Reply::Done), Err(Refusal::NotFound)));
}

#[test]
fn a_long_name_is_refused_even_in_a_lookup() {
    let answers = answers(&[Stat("n".repeat(norlog::MAX_NAME_LEN + 1))]);
    assert_eq!(answers, (Err(Refusal::NameTooLong), Err(Refusal::NotFound)));
}

#[test]
fn a_listing_is_in_byte_order() {
    let (mut ours, mut theirs) = (Ours::new(), Theirs::new());
    for step in [file("a", 0), file("ab", 0)] {
        assert_eq!(ours.take(&step), theirs.take(&step));
    }
    let Ok(Reply::Entries(listed)) = ours.take(&List("/".into())) else {
        panic!("no listing");
    };
    assert_eq!(Vec::from_iter(listed.iter().map(|e| &e.name)), ["a", "ab"]);
    let listed = theirs.lfs.list("/").unwrap();
    assert_eq!(Vec::from_iter(listed.iter().map(|e| &e.name)), ["ab", "a"]);
}

#[test]
fn an_empty_write_does_not_extend_a_file() {
    let answers = answers(&[edit(0, "a"), seek(7), write(0)]);
    assert_eq!(answers, (done_at_size(0), done_at_size(7)));
}

#[test]
fn an_append_goes_to_the_end_from_beyond_it_too() {
    let append = Flags {
        append: true,
        ..EDIT
    };
    let answers = answers(&[Open(0, "a".into(), append), seek(7), write(1)]);
    assert_eq!(answers, (done_at_size(1), done_at_size(8)));
}

#[test]
fn a_small_buffer_is_an_error_and_not_a_short_attribute() {
    let (mut ours, mut theirs) = (Ours::new(), Theirs::new());
    for step in [file("a", 0), SetAttribute("a".into(), 0, data(8))] {
        assert_eq!(ours.take(&step), theirs.take(&step));
    }
    let answer = ours.volume.attribute("a", 0, &mut [0; 4]);
    assert_eq!(answer, Err(norlog::Error::BufferTooSmall { needed: 8 }));
    assert_eq!(theirs.lfs.attribute("a", 0, &mut [0; 4]), Ok(8));
}

/// Not a choice of norlog's: this shows why `seek_afresh` is needed.
#[test]
fn littlefs_misreads_after_a_seek_from_the_end_of_a_block() {
    let read = |len| File(0, FileOp::Read(len));
    let steps = [
        file("a", 9000),
        edit(0, "a"),
        seek(3900),
        read(196),
        seek(8100),
        read(8),
    ];
    let (ours, theirs) = answers(&steps);
    assert_eq!(ours, theirs);

    let (mut lfs, written, mut buffer) = (Theirs::new().lfs, data(9000).bytes(), [0; 196]);
    lfs.write_file("a", &written).unwrap();
    let file = lfs.open("a", crate::lfs::READ).unwrap();
    for (at, len) in [(3900, 100), (4000, 96), (8100, 8)] {
        lfs.seek(file, SeekFrom::Start(at)).unwrap();
        lfs.read(file, &mut buffer[..len]).unwrap();
    }
    assert_ne!(buffer[..8], written[8100..8108]);
}
