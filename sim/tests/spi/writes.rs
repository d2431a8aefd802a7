//! Programs, erases, addresses and how long they take.

use norlog_sim::{Flash, Timing};

use super::*;

#[test]
fn a_write_needs_wel_and_clears_it_when_done() {
    let chip = Chip::new(Part::W25X20CL);
    send(&chip, &at(0x02, 5, &[0x12]));
    send(&chip, &[0x06]);
    send(&chip, &[0x04]);
    send(&chip, &at(0x20, 0, &[]));
    assert_eq!(incidents(&chip), [Reason::NotEnabled; 2]);
    begin(&chip, &at(0x02, 5, &[0x12]));
    assert_eq!(ask(&chip, &[0x05], 1), [BUSY | WEL]);
    chip.settle();
    assert_eq!(ask(&chip, &[0x05], 1), [0]);
    assert_eq!(ask(&chip, &at(0x03, 4, &[]), 3), [0xFF, 0x12, 0xFF]);
}

#[test]
fn a_busy_chip_hears_only_status_reads() {
    let chip = Chip::new(Part::W25Q16BV);
    complete(&chip, &at(0x02, 0, &[0]));
    begin(&chip, &at(0x20, 0x1000, &[]));
    assert_eq!(ask(&chip, &at(0x03, 0, &[]), 1), [0xFF]);
    send(&chip, &at(0x02, 1, &[0]));
    send(&chip, &[0xB9]);
    assert_eq!(ask(&chip, &[0x35], 1), [0]);
    assert_eq!(incidents(&chip), [Reason::Busy; 3]);
    chip.settle();
    assert_eq!(ask(&chip, &at(0x03, 0, &[]), 2), [0, 0xFF]);
}

#[test]
fn busy_clears_in_the_middle_of_a_long_status_read() {
    let chip = Chip::new(Part::W25Q16BV);
    begin(&chip, &at(0x02, 0, &[0]));
    let busy = ask(&chip, &[0x05], 200)
        .iter()
        .take_while(|&&s| s == BUSY | WEL)
        .count();
    // 22.5 us, less 1 us and the opcode, at 0.16 us a byte.
    assert_eq!(busy, 134);
}

#[test]
fn a_program_wraps_within_its_page() {
    let chip = Chip::new(Part::W25X16);
    complete(&chip, &at(0x02, 0x1FE, &[1, 2]));
    assert_eq!(incidents(&chip), []);
    complete(&chip, &at(0x02, 0x2FE, &[1, 2, 3]));
    assert_eq!(
        [0x2FE, 0x2FF, 0x300, 0x200].map(|a| byte(&chip, a)),
        [1, 2, 0xFF, 3]
    );
    // The 257th byte replaces the first, and is not ANDed with it.
    complete(
        &chip,
        &at(0x02, 0x410, &[&[0x0F; 256][..], &[0xF0]].concat()),
    );
    assert_eq!(
        [0x40F, 0x410, 0x411, 0x500].map(|a| byte(&chip, a)),
        [0x0F, 0xF0, 0x0F, 0xFF]
    );
    assert_eq!(incidents(&chip), [Reason::PageWrap; 2]);
}

#[test]
fn an_erase_clears_the_aligned_block_around_its_address() {
    let cases = [
        (at(0x20, 0x1_9234, &[]), 0x1_9000..0x1_A000),
        (at(0x52, 0x1_9234, &[]), 0x1_8000..0x2_0000),
        (at(0xD8, 0x1_9234, &[]), 0x1_0000..0x2_0000),
        (vec![0xC7], 0..0x4_0000),
        (vec![0x60], 0..0x4_0000),
    ];
    for (instruction, range) in cases {
        let mut image = vec![0; 0x4_0000];
        let chip = Chip::with_flash(Part::W25X20CL, Flash::from_bytes(&image));
        complete(&chip, &instruction);
        image[range].fill(0xFF);
        assert!(chip.flash().to_bytes() == image, "{instruction:x?}");
    }
}

#[test]
fn an_instruction_of_the_wrong_length_is_ignored() {
    let chip = Chip::new(Part::W25X16);
    send(&chip, &[0x06]);
    for bytes in [
        &[0x20, 0, 0][..],
        &[0x20, 0, 0, 0, 0],
        &[0xC7, 0],
        &[0x02, 0, 0, 0],
        &[0x01],
        &[0x01, 4, 0],
    ] {
        send(&chip, bytes);
        assert_eq!(incidents(&chip), [Reason::WrongLength], "{bytes:x?}");
        assert_eq!(chip.status()[0], WEL);
    }
}

#[test]
fn addresses_wrap_at_the_end_of_the_chip() {
    let chip = Chip::new(Part::W25X05CL);
    complete(&chip, &at(0x02, 0x1_0000, &[7]));
    assert_eq!(incidents(&chip), [Reason::BadAddress]);
    assert_eq!(ask(&chip, &at(0x0B, 0xFFFF, &[0]), 2), [0xFF, 7]);
}

#[test]
fn the_upper_half_of_a_large_part_is_reached_in_three_ways() {
    let chip = Chip::new(Part::W25Q256JV);
    complete(&chip, &at4(0x12, 0x100_0000, &[1]));
    assert!(!chip.is_address_extended());
    assert_eq!(ask(&chip, &at(0x03, 0, &[]), 1), [0xFF]);
    assert_eq!(ask(&chip, &at4(0x0C, 0xFF_FFFF, &[0]), 2), [0xFF, 1]);

    send(&chip, &[0xB7]);
    assert_eq!(ask(&chip, &[0x15], 1)[0] & 1, 1);
    assert_eq!(ask(&chip, &at4(0x03, 0x100_0000, &[]), 1), [1]);
    send(&chip, &[0xE9]);
    assert!(chip.is_address_extended());
    assert_eq!(ask(&chip, &[0xC8], 1), [1]);
    assert_eq!(ask(&chip, &at(0x03, 0, &[]), 1), [1]);
    begin(&chip, &[0xC5, 0]);
    assert!(!chip.is_address_extended());

    complete(&chip, &at4(0x21, 0x100_0000, &[]));
    assert_eq!(byte(&chip, 0x100_0000), 0xFF);
    complete(&chip, &[0x11, 0x02]);
    chip.power_cycle();
    assert!(chip.is_address_extended());
    assert_eq!(incidents(&chip), []);
}

#[test]
fn busy_lasts_as_long_as_the_datasheets_say() {
    const MS: u64 = 1000;
    // Typical and worst, in us: 2 bytes, a page, 4 KiB, 64 KiB, the chip.
    #[rustfmt::skip]
    let parts = [
        (Part::W25X05CL, [20, 400, 30 * MS, 150 * MS, 250 * MS], [40, 800, 300 * MS, 1000 * MS, 1000 * MS]),
        (Part::W25X20CL, [20, 400, 30 * MS, 150 * MS, 500 * MS], [40, 800, 300 * MS, 1000 * MS, 2000 * MS]),
        (Part::W25X16, [112, 1600, 150 * MS, 800 * MS, 25_000 * MS], [174, 3000, 300 * MS, 2000 * MS, 40_000 * MS]),
        (Part::W25X32, [112, 1600, 150 * MS, 800 * MS, 40_000 * MS], [174, 3000, 300 * MS, 2000 * MS, 80_000 * MS]),
        (Part::W25X64, [112, 1600, 150 * MS, 800 * MS, 40_000 * MS], [174, 3000, 300 * MS, 2000 * MS, 100_000 * MS]),
        (Part::W25X32BV, [25, 660, 30 * MS, 150 * MS, 7000 * MS], [74, 3000, 200 * MS, 1000 * MS, 15_000 * MS]),
        (Part::W25Q16BV, [25, 660, 30 * MS, 150 * MS, 3000 * MS], [74, 3000, 400 * MS, 1000 * MS, 10_000 * MS]),
        (Part::W25Q32JV, [400, 400, 45 * MS, 150 * MS, 10_000 * MS], [3000, 3000, 400 * MS, 2000 * MS, 50_000 * MS]),
    ];
    let instructions = [
        at(0x02, 0, &[0; 2]),
        at(0x02, 256, &[0; 256]),
        at(0x20, 0, &[]),
        at(0xD8, 0, &[]),
        vec![0xC7],
    ];
    for (part, typical, worst) in parts {
        for (timing, times) in [(Timing::Typical, typical), (Timing::Worst, worst)] {
            let chip = Chip::new(part);
            chip.set_timing(timing);
            for (instruction, time) in instructions.iter().zip(times) {
                begin(&chip, instruction);
                chip.advance(us(time - 1));
                assert_eq!(chip.status()[0], BUSY | WEL, "{part:?} {time}");
                chip.advance(us(1));
                assert_eq!(chip.status()[0], 0, "{part:?} {time}");
            }
        }
    }
}

#[test]
fn a_hung_chip_stays_busy() {
    let chip = Chip::new(Part::W25X16);
    chip.set_timing(Timing::Hung);
    complete(&chip, &at(0x20, 0, &[]));
    chip.advance(Duration::MAX);
    assert_eq!(ask(&chip, &[0x05], 1), [BUSY | WEL]);
}
