//! Reading a volume with less RAM than it was written with: by a `Reader`, or a read-only mount with the least `RAM`.
//! Neither can merge, so each lives with a table that has overflowed.

use std::pin::pin;
use std::task::{Context, Waker};

use norlog::{Config, Keys, OpenOptions, Reader, SMALL_RAM, SeekFrom, Volume, asynch};
use norlog_sim::{Flash, Tear, block_on};

use crate::random::noise;
use crate::rig::{KIB, MIB, Rig};

/// The flash reads that `$work` takes on a volume with the default RAM, and the most that it takes with less.
macro_rules! reads {
    ($flash:expr, |$volume:ident| $work:expr) => {{
        let (flash, config): (&Flash, _) = ($flash, Config::new().read_only());
        let default = reads!(@one flash, Volume::new(flash.clone(), config), $volume, $work);
        let small = reads!(@one flash, Volume::<_, { SMALL_RAM + 64 }>::with_ram(flash.clone(), config), $volume, $work);
        let reader = reads!(@one flash, Reader::new(flash.clone(), config), $volume, $work);
        println!("{default} reads with the default RAM, {small} with little, {reader} by a reader");
        (default, small.max(reader))
    }};
    (@one $flash:ident, $new:expr, $volume:ident, $work:expr) => {{
        let (mut $volume, before) = ($new, $flash.stats().reads);
        $volume.mount().unwrap();
        $work;
        $flash.stats().reads - before
    }};
}

/// The same for reading a whole file.
fn reads_for_file(flash: &Flash, content: &[u8]) -> (u64, u64) {
    reads!(flash, |volume| {
        let mut buffer = vec![0; content.len()];
        assert_eq!(volume.read_file("app.bin", &mut buffer), Ok(content.len()));
        assert!(buffer == content);
    })
}

/// Overwrites a byte in so many places, and leaves the sync to the caller.
fn overwrite(rig: &mut Rig, content: &mut [u8], places: usize) -> norlog::File {
    let mut file = rig.open("app.bin", OpenOptions::new().write()).unwrap();
    for at in (0..content.len())
        .step_by(content.len() / places)
        .take(places)
    {
        content[at] ^= 1;
        rig.file(&mut file)
            .seek(SeekFrom::Start(at as u64))
            .unwrap();
        rig.file(&mut file).write(&content[at..=at]).unwrap();
    }
    file
}

#[test]
fn an_image_that_has_just_been_written_takes_few_more_reads() {
    let (mut rig, content) = (Rig::new(2 * MIB), noise(1, MIB));
    rig.write_file("app.bin", &content).unwrap();
    let (default, little) = reads_for_file(&rig.flash, &content);
    assert!(little < 3 * default, "{little} against {default}");
}

#[test]
fn a_file_in_many_pieces_takes_no_pass_over_the_tail_for_each() {
    let (mut rig, mut content) = (Rig::new(2 * MIB), noise(1, MIB));
    rig.write_file("app.bin", &content).unwrap();
    for places in 100..110 {
        let file = overwrite(&mut rig, &mut content, places);
        rig.close(file).unwrap();
    }
    let (default, little) = reads_for_file(&rig.flash, &content);
    assert!(little < 2 * default, "{little} against {default}");
}

#[test]
fn a_file_whose_sync_was_cut_takes_two_passes_over_the_tail_for_each_change_at_most() {
    const PLACES: usize = 100;
    let mut worst = 0;
    for nth in (100..1000).step_by(95) {
        let (mut rig, mut content) = (Rig::new(MIB), noise(1, 300 * KIB));
        rig.write_file("app.bin", &content).unwrap();
        let file = overwrite(&mut rig, &mut content, PLACES);
        rig.flash.cut_at(nth, Tear::NOTHING);
        _ = rig.close(file);
        rig.flash.power_on();
        let (mount, _) = reads!(&rig.flash, |volume| assert!(volume.stat("app.bin").is_ok()));
        let (default, little) = reads_for_file(&rig.flash, &content);
        let bound = default + 2 * PLACES as u64 * mount;
        assert!(
            little < bound,
            "{little} after a cut at {nth}, against {bound}"
        );

        // Page by page, as a bootloader copies it, costs no more.
        let (mut reader, mut page) = (Reader::new(rig.flash.clone(), Config::new()), [0; 256]);
        let before = rig.flash.stats().reads;
        reader.mount().unwrap();
        let mut file = reader.open("app.bin").unwrap();
        for expected in content.chunks(page.len()) {
            assert_eq!(reader.read(&mut file, &mut page), Ok(expected.len()));
            assert_eq!(page, expected);
        }
        assert!(rig.flash.stats().reads - before < bound);
        worst = worst.max(little / default);
    }
    assert!(worst > 8, "no cut left the file patched");
}

#[test]
fn keys_that_were_deleted_are_passed_by_the_tableful() {
    let mut rig = Rig::new(256 * KIB);
    let key = |number: u16| number.to_be_bytes();
    (0..250).for_each(|number| rig.put(&key(number), b"value").unwrap());
    (0..249).for_each(|number| _ = rig.delete(&key(number)).unwrap());
    let (default, little) = reads!(&rig.flash, |volume| {
        let mut keys = Keys::all();
        assert_eq!(volume.next_key(&mut keys), Ok(Some(&key(249)[..])));
        assert_eq!(volume.next_key(&mut keys), Ok(None));
    });
    assert!(little < 30 * default, "{little} against {default}");
}

#[test]
fn a_lookup_that_is_dropped_on_its_way_through_the_tail_misleads_no_later_one() {
    let mut rig = Rig::new(256 * KIB);
    (0..200_u8).for_each(|key| rig.put(&[key], &[key]).unwrap());
    rig.flash.set_pending(true);
    let (mut reader, mut value) = (asynch::Reader::new(rig.flash.clone(), Config::new()), [0]);
    block_on(reader.mount()).unwrap();
    for polls in (1..200).step_by(7) {
        assert_eq!(block_on(reader.get(&[0], &mut value)), Ok(Some(1)));
        {
            let mut lookup = pin!(reader.get(&[199], &mut value));
            let mut context = Context::from_waker(Waker::noop());
            assert!((0..polls).all(|_| lookup.as_mut().poll(&mut context).is_pending()));
        }
        // The table was last good for the first of these.
        for key in [0, 199] {
            assert_eq!(block_on(reader.get(&[key], &mut value)), Ok(Some(1)));
            assert_eq!(value, [key]);
        }
    }
}
