//! What counts as misuse of NOR flash, and what does not.

use norlog_sim::{Calls, EraseTear, Error, ProgramTear, Weak};

use super::*;

fn with_write_unit(unit: usize) -> Flash {
    Flash::with_geometry(Geometry::new(16384, unit, 4096, 1))
}

#[test]
fn a_second_program_is_a_violation_even_of_ones() {
    let mut flash = with_write_unit(4);
    flash.write(4, &[0xFF; 4]).unwrap();
    flash.write(0, &[0; 4]).unwrap();
    flash.write(8, &[0; 4]).unwrap();
    assert_eq!(broken_rules(&flash), []);
    flash.write(4, &[0; 4]).unwrap();
    assert_eq!(broken_rules(&flash), [Rule::SecondProgram]);
    flash.erase(0, SECTOR).unwrap();
    flash.write(4, &[0; 4]).unwrap();
    flash.allow_multiwrite(true);
    flash.write(4, &[0; 4]).unwrap();
    assert_eq!(broken_rules(&flash), []);
}

#[test]
fn the_bytes_of_a_loaded_image_count_as_programmed() {
    let mut image = vec![0xFF; 4096];
    image[70] = 0;
    let mut flash = Flash::from_bytes(&image);
    flash.write(0, &[1; 70]).unwrap();
    flash.write(71, &[1; 70]).unwrap();
    assert_eq!(broken_rules(&flash), []);
    flash.write(70, &[1]).unwrap();
    assert_eq!(broken_rules(&flash), [Rule::SecondProgram]);
}

#[test]
fn an_interrupted_unit_that_can_read_blank_may_get_the_same_bytes_again() {
    let firm_bit = Tear::program(ProgramTear::OneBit);
    let other = *b"sixteen bytes..!";
    let cases = [
        (Tear::NOTHING, other, true),
        (Tear::WEAK_NOTHING, DATA, true),
        (Tear::WEAK_COMPLETE, DATA, true),
        (firm_bit.with_weak(Weak::One), DATA, true),
        (firm_bit.with_weak(Weak::One), other, false),
        (Tear::WEAK_NOTHING, other, false),
        (firm_bit, DATA, false),
        (Tear::COMPLETE, DATA, false),
    ];
    for (tear, again, allowed) in cases {
        for cut in [true, false] {
            let mut flash = with_write_unit(16);
            match cut {
                true => flash.cut_at(1, tear),
                false => flash.fail_at(1, Calls::All, tear),
            }
            flash.write(0, &DATA).unwrap_err();
            flash.power_on();
            flash.write(0, &again).unwrap();
            assert_eq!(broken_rules(&flash).is_empty(), allowed, "{tear:?}");
            flash.write(0, &again).unwrap();
            assert_eq!(broken_rules(&flash), [Rule::SecondProgram]);
        }
    }
}

#[test]
fn a_repeat_may_itself_be_cut_again_and_again() {
    let mut flash = with_write_unit(4);
    for tear in [Tear::WEAK_COMPLETE, Tear::NOTHING, Tear::WEAK_NOTHING].repeat(3) {
        flash.cut_at(1, tear);
        flash.write(0, &DATA).unwrap_err();
        flash.power_on();
    }
    flash.write(0, &DATA).unwrap();
    assert_eq!(broken_rules(&flash), []);
    assert_eq!(flash.weak_bits(0..16), [0; 16]);
}

#[test]
fn units_that_a_cut_did_not_reach_are_fresh() {
    let mut flash = with_write_unit(4);
    flash.cut_at(1, Tear::program(ProgramTear::OneBit));
    flash.write(0, &DATA).unwrap_err();
    flash.power_on();
    for at in [0, 4, 8, 12] {
        let blank = read(&flash, at, 4) == [0xFF; 4];
        flash.write(at, &[0; 4]).unwrap();
        assert_eq!(broken_rules(&flash).is_empty(), blank);
    }
}

#[test]
fn the_larger_of_the_declared_and_the_real_unit_is_enforced() {
    fn check<const W: usize, const E: usize, const R: usize>(mut flash: Flash<W, E, R>) {
        assert_eq!(flash.write(4, &DATA), Err(Error::NotAligned));
        assert_eq!(flash.write(0, &DATA[..12]), Err(Error::NotAligned));
        assert_eq!(flash.read(2, &mut [0; 4]), Err(Error::NotAligned));
        assert_eq!(flash.read(0, &mut [0; 3]), Err(Error::NotAligned));
        assert_eq!(flash.erase(0, 4096), Err(Error::NotAligned));
        assert_eq!(flash.erase(4096, 12288), Err(Error::NotAligned));
        assert_eq!(zero_bits(&flash.to_bytes()), 0);
        flash.write(8, &DATA).unwrap();
        flash.read(4, &mut [0; 4]).unwrap();
        flash.erase(0, 8192).unwrap();
        assert_eq!(broken_rules(&flash.retyped()), [Rule::NotAligned; 6]);
    }
    check(Flash::<8, 8192, 4>::with_units(16384));
    check(Flash::with_geometry(Geometry::new(16384, 8, 8192, 4)));
    check(Flash::new(16384).retyped::<8, 8192, 4>());
}

#[test]
fn calls_outside_the_flash_are_refused() {
    let mut flash = seeded(0);
    assert_eq!(flash.write(4 * SECTOR - 15, &DATA), Err(Error::OutOfBounds));
    assert_eq!(flash.read(u32::MAX, &mut [0; 2]), Err(Error::OutOfBounds));
    assert_eq!(flash.erase(0, 5 * SECTOR), Err(Error::OutOfBounds));
    assert_eq!(flash.erase(2 * SECTOR, SECTOR), Err(Error::OutOfBounds));
    flash.write(4 * SECTOR, &[]).unwrap();
    assert_eq!(broken_rules(&flash), [Rule::OutOfBounds; 4]);
}

#[test]
fn calls_outside_the_partition_are_recorded() {
    let mut flash = seeded(0);
    flash.set_partition(SECTOR..2 * SECTOR);
    flash.erase(SECTOR, 2 * SECTOR).unwrap();
    assert_eq!(broken_rules(&flash), []);
    read(&flash, SECTOR - 1, 2);
    flash.write(2 * SECTOR - 15, &DATA).unwrap();
    flash.erase(0, SECTOR).unwrap();
    assert_eq!(broken_rules(&flash), [Rule::OutsidePartition; 3]);
}

#[test]
fn unaligned_buffers_are_refused_on_request() {
    #[repr(align(4))]
    struct Aligned([u8; 8]);
    let (mut flash, mut buffer) = (seeded(0), Aligned([0; 8]));
    flash.write(0, &buffer.0[1..]).unwrap();
    flash.require_aligned_buffers(true);
    flash.write(8, &buffer.0[4..]).unwrap();
    assert_eq!(flash.write(16, &buffer.0[2..]), Err(Error::UnalignedBuffer));
    assert_eq!(
        flash.read(0, &mut buffer.0[1..]),
        Err(Error::UnalignedBuffer)
    );
    assert_eq!(broken_rules(&flash), [Rule::UnalignedBuffer; 2]);
}

#[test]
fn programming_a_half_erased_sector_is_a_violation_on_request() {
    let mut flash = seeded(0);
    flash.cut_at(1, Tear::erase(EraseTear::LooksErased));
    flash.erase(0, SECTOR).unwrap_err();
    flash.power_on();
    flash.write(0, &DATA).unwrap();
    flash.require_finished_erases(true);
    flash.write(SECTOR, &DATA).unwrap();
    assert_eq!(broken_rules(&flash), []);
    flash.write(16, &DATA).unwrap();
    assert_eq!(broken_rules(&flash), [Rule::UnfinishedErase]);
    flash.erase(0, SECTOR).unwrap();
    flash.write(16, &DATA).unwrap();
    assert_eq!(broken_rules(&flash), []);
}
