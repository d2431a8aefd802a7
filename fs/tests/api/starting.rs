//! The first boot: formatting only what is blank, on flash that holds other things or has ways of its own.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::rc::Rc;

use embedded_storage::nor_flash::{ErrorType, NorFlash, NorFlashErrorKind, ReadNorFlash};
use norlog::{Config, Volume};
use norlog_sim::{Drift, Flash, Geometry, Misread, Tear};

use crate::contents::Inspect;
use crate::random::{Random, noise};
use crate::rig::{Error, KIB, Rig, SECTOR};
use crate::workload::churn;

const SIZE: usize = 32 * KIB;

fn holding(at: usize, data: &[u8]) -> Flash {
    let mut bytes = vec![0xff; SIZE];
    bytes[at..at + data.len()].copy_from_slice(data);
    Flash::from_bytes(&bytes)
}

#[test]
fn a_blank_range_is_formatted_once_and_the_firmware_beside_it_is_left() {
    let mut bytes = noise(1, 96 * KIB);
    bytes[32 * KIB..64 * KIB].fill(0xff);
    let (flash, config) = (
        Flash::from_bytes(&bytes),
        Config::new().range(0x8000..0x1_0000),
    );
    flash.set_partition(0x8000..0x1_0000);
    let mut rig = Rig::unmounted(&flash, config);
    rig.mount_or_format_blank().unwrap();
    let contents = churn(&mut rig.volume, 1, 4 * KIB);
    rig.without_writing(Volume::mount_or_format_blank).unwrap();
    rig.holds(&contents);
}

#[test]
fn anything_else_is_named_by_its_offset_and_left() {
    let places = [
        0,
        5,
        SECTOR - 1,
        SECTOR,
        SIZE / 2,
        SIZE - SECTOR + 40,
        SIZE - 1,
    ];
    let single_bits = places.map(|offset| (offset, vec![0xfe]));
    let programs = [100, SECTOR, SIZE].map(|len| (0, [vec![0], noise(2, len - 1)].concat()));
    for (offset, data) in single_bits
        .into_iter()
        .chain(programs)
        .chain([(0, vec![0; SIZE])])
    {
        let mut rig = Rig::unmounted(&holding(offset, &data), Config::new());
        rig.refuses(Error::NotBlank { offset }, Volume::mount_or_format_blank);
    }
}

#[test]
fn bad_reads_do_not_make_firmware_look_blank() {
    for nth in 1..1200 {
        let flash = holding(SECTOR + 8, b"firmware");
        flash.misread_at(nth, 1 + nth % 3 * 100, Misread::Ones);
        assert!(
            Volume::new(flash.clone(), Config::new())
                .mount_or_format_blank()
                .is_err()
        );
        assert_eq!(flash.stats().writes(), 0);
    }
}

#[test]
fn a_range_is_still_blank_after_any_series_of_cuts_in_its_first_format() {
    let drifts = [Drift::AsLeft, Drift::Ones, Drift::Zeros, Drift::EachRead];
    let mut cuts = 0;
    for seed in 0..3000 {
        let mut random = Random(seed);
        let write_size = random.pick(&[1, 1, 4, 32]);
        let flash = Flash::with_geometry(Geometry::new(SIZE, write_size, SECTOR, 1));
        let config = Config::new().write_size(write_size as u32);
        flash.set_seed(seed);
        for _ in 0..random.pick(&[1, 1, 2, 5, 20]) {
            let tear = Tear::SWEEP[random.below(Tear::SWEEP.len())];
            flash.cut_at(random.within(1..=7) as u64, tear);
            let result = Volume::new(flash.clone(), config).mount_or_format_blank();
            assert!(
                matches!(result, Ok(()) | Err(Error::Flash(_))),
                "seed {seed}: {result:?}"
            );
            cuts += u32::from(result.is_err());
            flash.cancel_faults();
            flash.set_drift(drifts[random.below(4)]);
            flash.power_on();
        }
        let mut volume = Volume::new(flash.clone(), config);
        assert_eq!(volume.mount_or_format_blank(), Ok(()), "seed {seed}");
        volume.put(b"key", b"value").unwrap();
    }
    assert!(cuts > 5000, "{cuts}");
}

/// A microcontroller's own flash, with a write size of 8.
#[derive(Clone)]
struct OnChip {
    bytes: Rc<RefCell<Vec<u8>>>,
    /// The words that have been programmed, even to FFh. It refuses to program those again.
    programmed: Rc<RefCell<BTreeSet<u32>>>,
    erases_to: u8,
}

impl OnChip {
    /// As a programmer leaves it that writes every word of `image`.
    fn programmed_with(image: Vec<u8>) -> Self {
        Self {
            programmed: Rc::new(RefCell::new((0..image.len() as u32 / 8).collect())),
            bytes: Rc::new(RefCell::new(image)),
            erases_to: 0xff,
        }
    }
}

impl ErrorType for OnChip {
    type Error = NorFlashErrorKind;
}

impl ReadNorFlash for OnChip {
    const READ_SIZE: usize = 1;

    fn read(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), Self::Error> {
        bytes.copy_from_slice(&self.bytes.borrow()[offset as usize..][..bytes.len()]);
        Ok(())
    }

    fn capacity(&self) -> usize {
        self.bytes.borrow().len()
    }
}

impl NorFlash for OnChip {
    const WRITE_SIZE: usize = 8;
    const ERASE_SIZE: usize = 2048;

    fn erase(&mut self, from: u32, to: u32) -> Result<(), Self::Error> {
        self.bytes.borrow_mut()[from as usize..to as usize].fill(self.erases_to);
        self.programmed
            .borrow_mut()
            .retain(|word| !(from..to).contains(&(word * 8)));
        Ok(())
    }

    fn write(&mut self, offset: u32, bytes: &[u8]) -> Result<(), Self::Error> {
        for (word, bytes) in (offset / 8..).zip(bytes.chunks(8)) {
            if !self.programmed.borrow_mut().insert(word) {
                return Err(NorFlashErrorKind::Other);
            }
            self.bytes.borrow_mut()[word as usize * 8..][..8].copy_from_slice(bytes);
        }
        Ok(())
    }
}

#[test]
fn flash_that_erases_to_zero_is_named() {
    let mut flash = OnChip::programmed_with(vec![0; SIZE]);
    flash.erases_to = 0;
    let mut volume = Volume::new(flash, Config::new());
    assert_eq!(volume.format(), Err(norlog::Error::ErasesToZero));
    assert_eq!(volume.mount_or_format(), Err(norlog::Error::ErasesToZero));
}

#[test]
fn blank_words_that_a_programmer_has_written_are_left_behind() {
    for (traffic, is_idle) in [(0, false), (2, true), (100, false), (100, true)] {
        let mut rig = Rig::shaped(64 * KIB, 8, SECTOR);
        let mut contents = churn(&mut rig.volume, 1, traffic * KIB);
        if is_idle {
            rig.idle();
        }
        let flash = OnChip::programmed_with(rig.flash.to_bytes());
        let mut volume = norlog::mount(flash.clone(), Config::new()).unwrap();
        let failures = (0..20).take_while(|_| volume.put(b"key", b"value").is_err());
        let failures = failures.count();
        assert!((1..=4).contains(&failures), "{failures} puts failed");
        contents.keys.insert(b"key".into(), b"value".into());
        volume.contents().assert_is(&contents);

        let mut volume = norlog::mount(flash, Config::new()).unwrap();
        churn(&mut volume, 2, 200 * KIB).assert_is(&volume.contents());
    }
    let mut volume = Volume::new(OnChip::programmed_with(vec![0xff; SIZE]), Config::new());
    volume.mount_or_format_blank().unwrap();
    churn(&mut volume, 3, 4 * KIB).assert_is(&volume.contents());
}
