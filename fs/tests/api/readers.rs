//! The bootloader's reader, and volumes on one of two kinds of flash.

use embedded_storage::nor_flash::{ErrorType, ReadNorFlash};
use norlog::{Config, Either, Error, OpenOptions, Reader, SeekFrom, Volume};
use norlog_sim::{Flash, Refusal};

use crate::contents::Inspect;
use crate::random::noise;
use crate::rig::{KIB, MIB, Rig};
use crate::workload::churn;

/// Flash that is mapped into memory, and has no way to be written.
struct Mapped(Vec<u8>);

impl ErrorType for Mapped {
    type Error = core::convert::Infallible;
}

impl ReadNorFlash for Mapped {
    const READ_SIZE: usize = 4;

    fn read(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), Self::Error> {
        assert_eq!((offset as usize | bytes.len()) % 4, 0);
        bytes.copy_from_slice(&self.0[offset as usize..][..bytes.len()]);
        Ok(())
    }

    fn capacity(&self) -> usize {
        self.0.len()
    }
}

fn reader(rig: &Rig) -> Reader<Mapped> {
    let mut reader = Reader::new(Mapped(rig.flash.to_bytes()), Config::new());
    reader.mount().unwrap();
    reader
}

#[test]
fn a_reader_needs_to_be_told_no_units_and_has_the_ram_for_any_size() {
    for (size, write_size, sector) in [(64, 1, 4), (256, 32, 32), (32 * KIB, 4, 4)] {
        let mut rig = Rig::shaped(size * KIB, write_size, sector * KIB);
        let contents = churn(&mut rig.volume, 1, 150 * KIB);
        let (mut reader, mut buffer) = (reader(&rig), [0; 4096]);
        for (key, value) in &contents.keys {
            let len = reader.get(key, &mut buffer).unwrap().unwrap();
            assert_eq!(&buffer[..len], value);
        }
        for (path, content) in &contents.files {
            let len = reader.read_file(path, &mut buffer).unwrap();
            assert_eq!(&buffer[..len], content);
        }
        assert_eq!(reader.get(b"absent", &mut buffer), Ok(None));
    }
}

#[test]
fn a_reader_streams_a_patched_file() {
    let (mut rig, mut content) = (Rig::new(MIB), noise(1, 100_000));
    rig.write_file("app.bin", &content).unwrap();
    let mut file = rig.open("app.bin", OpenOptions::new().write()).unwrap();
    rig.file(&mut file).seek(SeekFrom::Start(5000)).unwrap();
    rig.file(&mut file).write(b"patch").unwrap();
    rig.close(file).unwrap();
    content[5000..5005].copy_from_slice(b"patch");

    let (mut reader, mut page) = (reader(&rig), [0; 256]);
    let mut file = reader.open("app.bin").unwrap();
    for expected in content.chunks(256) {
        let len = reader.read(&mut file, &mut page).unwrap();
        assert_eq!(&page[..len], expected);
    }
    assert_eq!(reader.read(&mut file, &mut page), Ok(0));
    assert_eq!(reader.seek(&mut file, SeekFrom::End(-4)), Ok(99_996));
    assert_eq!(reader.read(&mut file, &mut page), Ok(4));
    assert_eq!(page[..4], content[99_996..]);
}

#[test]
fn a_reader_says_why_it_has_no_volume() {
    let mount = |bytes, config| Reader::new(Mapped(bytes), config).mount();
    assert_eq!(
        mount(vec![0xff; 64 * KIB], Config::new()),
        Err(Error::NotFormatted)
    );
    let image = Rig::new(64 * KIB).flash.to_bytes();
    let shorter = Config::new().range(0..0x8000);
    assert_eq!(mount(image.clone(), shorter), Err(Error::OtherGeometry));
    let mut reader = Reader::new(Mapped(image), Config::new());
    assert_eq!(reader.get(b"key", &mut []), Err(Error::NotMounted));
}

#[test]
fn a_volume_on_either_flash_is_stored_as_on_that_flash_and_has_its_errors() {
    let (on_chip, external) = (
        Flash::<8, 2048, 4>::with_units(64 * KIB),
        Flash::new(64 * KIB),
    );
    let flashes = [
        Either::First(on_chip.clone()),
        Either::Second(external.clone()),
    ];
    let mut volumes = flashes.map(|flash| Volume::new(flash, Config::new()));
    for (number, volume) in volumes.iter_mut().enumerate() {
        volume.mount_or_format_blank().unwrap();
        (0..200).for_each(|_| {
            volume
                .write_file("file", &noise(number as u64, 900))
                .unwrap()
        });
    }
    let mut first = norlog::mount(on_chip.clone(), Config::new()).unwrap();
    assert_eq!(first.content("file"), noise(0, 900));
    assert_eq!(
        Rig::mount(&external, Config::new()).content("file"),
        noise(1, 900)
    );
    assert_eq!(on_chip.violations(), []);

    external.protect(0..64 * KIB as u32, Refusal::Error);
    let refused = volumes[1].put(b"key", b"value");
    assert!(matches!(refused, Err(Error::Flash(Either::Second(_)))));
    assert_eq!(volumes[0].put(b"key", b"value"), Ok(()));
}
