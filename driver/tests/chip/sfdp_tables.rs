//! What detection makes of each kind of SFDP table. CI also runs it on QEMU's.

use std::time::Duration;

use embedded_hal::spi::SpiDevice;
use norlog_sim::Timing;
use norlog_w25::{Erase, JedecId, W25};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::bench::*;
use crate::foreign::{self, Error, Foreign, ID, bench, detect};
use crate::table::{BASIC_AT, Table, header};

/// 0Ch, 12h and the first three erase types.
const FOUR_BYTE: u32 = 1 << 1 | 1 << 6 | 0b111 << 9;
const FOUR_BYTE_ERASES: [u8; 4] = [0x21, 0x5C, 0xDC, 0xFF];

/// Erases, programs and reads the top 68 KiB that the driver offers, and returns the opcodes sent.
fn exercise_the_top(chip: &Bench, flash: &mut foreign::Driver) -> Vec<u8> {
    let end = flash.part().size();
    let (start, data) = (end - 68 * KIB, pattern(68 * KIB as usize));
    flash.write(start - 1, &[0; 1 + 68 * KIB as usize]).unwrap();
    let mut read = vec![0; data.len()];
    let ((), mut opcodes) = chip.sent(|| {
        flash.erase(start, end).unwrap();
        flash.write(start, &data).unwrap();
        flash.read(start, &mut read).unwrap();
    });
    assert!(read == data && chip.peek(start..end) == data);
    assert_eq!(chip.peek(start - 1..start), [0]);
    assert_eq!(flash.write(end, &[0]), Err(Error::OutOfBounds));
    opcodes.dedup();
    opcodes
}

#[test]
fn the_simulators_own_tables_give_working_chips() {
    for sim in Sim::ALL.iter().filter(|sim| sim.supports(0x5A)) {
        let chip = Bench::new(*sim);
        chip.set_jedec_id(ID);
        chip.set_timing(Timing::Worst);
        let mut flash = detect(&chip).unwrap();
        assert_eq!(flash.part().size() as usize, sim.capacity());
        assert_eq!(flash.part().name(), "SFDP");
        assert_eq!(exercise_the_top(&chip, &mut flash).len(), 4);
    }
}

#[test]
fn every_size_is_read_in_both_of_its_forms() {
    use embedded_storage::nor_flash::ReadNorFlash;
    for log2 in 16..=28 {
        let table = Table::new(1 << log2).four_byte(FOUR_BYTE, FOUR_BYTE_ERASES);
        for table in [table.clone(), table.bits(2, 0, 32, 1 << 31 | (log2 + 3))] {
            let flash = detect(&bench(Sim::W25X05CL, &table.bytes())).unwrap();
            assert_eq!(
                (flash.part().size(), flash.capacity()),
                (1 << log2, 1 << log2)
            );
        }
    }
}

#[test]
fn a_missing_malformed_or_unusable_table_is_an_error_that_shows_the_id() {
    let good = || Table::new(2 * MIB);
    let patched = |at: usize, byte| {
        let mut bytes = good().bytes();
        bytes[at] = byte;
        bytes
    };
    let size = |density| good().bits(2, 0, 32, density).bytes();
    let sector_opcode = |opcode| good().bits(1, 8, 8, opcode).bits(8, 8, 8, opcode).bytes();
    for (fault, table) in [
        ("all ones", vec![]),
        ("all zeros", vec![0; 1024]),
        ("signature", patched(3, b'Q')),
        ("major revision", patched(5, 2)),
        ("no basic table", patched(8, 0xC2)),
        ("a maker's table", patched(15, 0x01)),
        ("table's major revision", patched(10, 2)),
        ("pointer into the void", patched(14, 0xFF)),
        ("pointer at the header", patched(13, 0)),
        ("no DWORDs", good().dwords(0).bytes()),
        ("8 DWORDs", good().dwords(8).bytes()),
        ("cut short", good().bytes()[..BASIC_AT + 4].to_vec()),
        ("1 bit", size(0)),
        ("32 KiB", size(32 * KIB * 8 - 1)),
        ("3 MiB", size(3 * MIB * 8 - 1)),
        ("a bit too many", size(2 * MIB * 8)),
        ("512 MiB", size(1 << 31 | 32)),
        ("an exponent past a byte", size(1 << 31 | 0x118)),
        ("reserved address length", good().address_bytes(3).bytes()),
        ("no uniform 4 KiB erase", good().bits(1, 0, 2, 3).bytes()),
        ("chip erase for a sector", sector_opcode(0xC7)),
        ("block erase for a sector", sector_opcode(0xD8)),
        ("20h erases 64 KiB", good().bits(8, 0, 8, 16).bytes()),
    ] {
        let chip = bench(Sim::W25X16, &table);
        let (error, sent) = chip.sent(|| detect(&chip).expect_err(fault));
        assert_eq!(error, Error::UnknownId(JedecId::new(ID)), "{fault}");
        assert!(error.to_string().contains("C2 28 17"));
        assert!(sent.iter().all(|op| [0xFF, 0xAB, 0x9F, 0x5A].contains(op)));
    }
}

#[test]
fn the_longest_basic_table_counts_wherever_it_is_listed() {
    let long = Table::new(2 * MIB).dwords(23);
    let mut short_first = long.clone().listing(header(0, 23, BASIC_AT)).bytes();
    short_first[11] = 9;
    let mut last_of_all = long.bytes();
    last_of_all.splice(8..8, header(0xC2, 4, 0).repeat(255));
    (last_of_all[6], last_of_all[8 * 256 + 4]) = (255, 0xF8);
    last_of_all[8 * 256 + 5] = 0x08;
    let long_first = long.listing(header(0, 9, BASIC_AT)).bytes();
    for table in [short_first, last_of_all, long_first] {
        let chip = bench(Sim::W25X16, &table);
        assert_eq!(detect(&chip).unwrap().power_down(), Ok(()));
    }
}

#[test]
fn blocks_are_erased_only_where_d8h_always_means_64_kib() {
    let table = |types| Table::new(2 * MIB).erases(types);
    let (sector, block, none) = ((12, 0x20), (16, 0xD8), (0, 0xD8));
    for (table, has_blocks) in [
        (table([sector, block, none, none]), true),
        (table([block, (8, 0x81), none, sector]), true),
        (table([sector, block, none, none]).dwords(9), true),
        (table([none; 4]), false),
        (table([sector, (17, 0xD8), none, none]), false),
        (table([sector, (16, 0xC7), none, none]), false),
        (table([sector, (13, 0xD8), (15, 0xD8), block]), false),
        (table([sector, block, (15, 0xD8), none]), false),
        (Table::new(2 * MIB).listing(header(0x81, 2, 0)), false),
    ] {
        let chip = bench(Sim::W25Q16BV, &table.bytes());
        let mut flash = detect(&chip).unwrap();
        let sent = exercise_the_top(&chip, &mut flash);
        assert_eq!(sent.contains(&0xD8), has_blocks, "{table:X?}");
        let refusal = (!has_blocks).then_some(Error::NotInSfdp);
        assert_eq!(flash.start_erase(Erase::Block64K, 0).err(), refusal);
    }
}

#[test]
fn a_sector_erase_of_d7h_is_followed() {
    let table = Table::new(2 * MIB).bits(1, 8, 8, 0xD7).bits(8, 8, 8, 0xD7);
    let chip = bench(Sim::W25Q16BV, &table.bytes());
    let mut bus = Foreign::new(&chip);
    bus.sector_opcode = 0xD7;
    exercise_the_top(&chip, &mut W25::detect(bus, chip.delay()).unwrap());
}

#[test]
fn programs_stay_within_the_page_that_the_table_vouches_for() {
    let table = || Table::new(2 * MIB);
    for (table, page) in [
        (table(), 256),
        (table().bits(11, 4, 4, 9), 256),
        (table().bits(11, 4, 4, 5), 32),
        (table().dwords(9), 64),
        (table().dwords(9).bits(1, 2, 1, 0), 1),
    ] {
        let chip = bench(Sim::W25Q16BV, &table.bytes());
        detect(&chip).unwrap().write(7, &pattern(600)).unwrap();
        let programs = chip.take_trace().into_iter().filter(|c| c.opcode == 0x02);
        let starts = (7..607).filter(|&at| at == 7 || at % page == 0);
        assert!(programs.map(|c| c.address.unwrap()).eq(starts), "{page}");
        assert_eq!(chip.peek(7..607), pattern(600));
    }
}

#[test]
fn a_large_chip_is_used_as_far_as_it_can_be_without_four_byte_mode() {
    let table = || Table::new(32 * MIB).address_bytes(1);
    let listed = |bits| table().four_byte(bits, FOUR_BYTE_ERASES);
    let dedicated = |table: Table| table.bits(16, 24, 8, 0xA1);
    let (long, short) = (&[0x21, 0xDC, 0x12, 0x0C][..], &[0x20, 0xD8, 0x02, 0x0B][..]);
    for (table, mib, opcodes) in [
        (listed(FOUR_BYTE), 32, long),
        (dedicated(table()), 32, long),
        (dedicated(table()).address_bytes(0), 32, long),
        (listed(FOUR_BYTE & !(1 << 11)), 32, &[0x21, 0x12, 0x0C]),
        (listed(FOUR_BYTE).bits(2, 27, 1, 0), 16, long),
        (listed(FOUR_BYTE & !(1 << 1)), 16, short),
        (listed(FOUR_BYTE & !(1 << 6)), 16, short),
        (dedicated(listed(FOUR_BYTE & !(1 << 9))), 16, short),
        (table().four_byte(FOUR_BYTE, [0xDC; 4]), 16, short),
        (table(), 16, short),
        (table().dwords(9), 16, short),
        (table().address_bytes(0), 16, short),
    ] {
        let chip = bench(Sim::W25Q256JV, &table.bytes());
        let mut flash = detect(&chip).unwrap();
        assert_eq!(flash.part().size(), mib * MIB, "{table:X?}");
        assert_eq!(exercise_the_top(&chip, &mut flash), opcodes, "{table:X?}");
        assert!(!chip.is_address_extended());
    }
}

#[test]
fn a_chip_that_is_in_four_byte_mode_is_addressed_rightly() {
    let table = |address_bytes| Table::new(32 * MIB).address_bytes(address_bytes);
    for (table, mib) in [
        (table(1).dwords(9), 16),
        (table(1).bits(16, 14, 10, 0b10), 16),
        (table(1).four_byte(FOUR_BYTE, FOUR_BYTE_ERASES), 32),
        (table(2), 32),
    ] {
        let chip = bench(Sim::W25Q256JV, &table.bytes());
        chip.spi().write(&[0xB7]).unwrap();
        let mut flash = detect(&chip).unwrap();
        assert_eq!((flash.part().size(), chip.status()[0]), (mib * MIB, 0));
        exercise_the_top(&chip, &mut flash);
    }
    let without_e9h = table(1).bits(16, 14, 10, 0b1000);
    let chip = bench(Sim::W25Q256JV, &without_e9h.bytes());
    assert!(!chip.sent(|| detect(&chip).unwrap()).1.contains(&0xE9));
}

#[test]
fn a_time_out_is_never_before_the_tables_maximum_nor_long_after() {
    let table = || Table::new(2 * MIB);
    let slow = table()
        .bits(10, 0, 4, 15)
        .bits(10, 4, 7, 2 << 5 | 2)
        .bits(10, 18, 7, 3 << 5 | 31)
        .bits(11, 0, 4, 15)
        .bits(11, 8, 6, 0x3F);
    let hasty = table().bits(10, 0, 32, 0).bits(11, 8, 6, 0);
    for (table, limits_ms) in [
        (slow, [65, 12_288, 1_024_000]),
        (table(), [10, 400, 2048]),
        (hasty, [10, 400, 2000]),
        (table().dwords(9), [16, 4000, 8000]),
    ] {
        for (erase_len, limit_ms) in [0, 4 * KIB, 64 * KIB].into_iter().zip(limits_ms) {
            let chip = bench(Sim::W25Q16BV, &table.bytes());
            let mut flash = detect(&chip).unwrap();
            chip.set_timing(Timing::Hung);
            let waited = chip.timed(|| {
                let result = flash
                    .erase(0, erase_len)
                    .and_then(|()| flash.write(0, &[0]));
                assert_eq!(result, Err(Error::Timeout));
            });
            let limit = Duration::from_millis(limit_ms);
            assert!((limit..limit * 2).contains(&waited), "{waited:?} {limit:?}");
        }
    }
}

#[test]
fn power_down_is_used_only_as_the_table_describes_it() {
    let table = || Table::new(2 * MIB);
    for (code, us) in [(31, 5), (1 << 5 | 29, 30), (2 << 5 | 31, 256), (0x7F, 2048)] {
        let chip = bench(Sim::W25Q16BV, &table().bits(14, 8, 7, code).bytes());
        let mut bus = Foreign::new(&chip);
        bus.wake = Duration::from_micros(us);
        let mut flash = W25::detect(bus, chip.delay()).unwrap();
        flash.power_down().unwrap();
        assert!(chip.is_powered_down());
        let waited = chip.timed(|| flash.read(0, &mut [0]).unwrap());
        assert!(waited < Duration::from_micros(us + 200));
    }
    for table in [
        table().dwords(9),
        table().bits(14, 31, 1, 1),
        table().bits(14, 23, 8, 0x79),
    ] {
        let chip = bench(Sim::W25Q16BV, &table.bytes());
        let mut flash = detect(&chip).unwrap();
        assert_eq!(
            chip.sent(|| flash.power_down()),
            (Err(Error::NotInSfdp), vec![])
        );
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 3000,
        rng_seed: RngSeed::Fixed(216),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    /// A table that lies may make the chip misread an address, but the driver still sends only what
    /// is safe, and every call ends.
    #[test]
    fn no_table_panics_or_hangs_the_driver(
        damage in vec((prop_oneof![0..24usize, BASIC_AT..BASIC_AT + 64, 0x200..0x208usize], any::<u8>()), 0..12),
        size_log2 in 16..=28u32,
        hung: bool,
    ) {
        let mut table = Table::new(1 << size_log2).four_byte(FOUR_BYTE, FOUR_BYTE_ERASES).bytes();
        damage.into_iter().for_each(|(at, byte)| table[at] = byte);
        let chip = bench(Sim::W25X20CL, &table);
        let mut bus = Foreign::new(&chip);
        bus.sector_opcode = table[BASIC_AT + 1];
        match W25::detect(bus, chip.delay()) {
            Err(error) => assert_eq!(error, Error::UnknownId(JedecId::new(ID))),
            Ok(mut flash) => {
                assert!(chip.now() < Duration::from_millis(2));
                chip.set_timing(if hung { Timing::Hung } else { Timing::Typical });
                let end = flash.part().size();
                let results = [
                    flash.erase(end - 64 * KIB, end),
                    flash.write(end - 300, &[0; 300]),
                    flash.power_down(),
                    flash.read(0, &mut [0]),
                ];
                for error in results.into_iter().filter_map(Result::err) {
                    let expected = [Error::Refused, Error::NotInSfdp].contains(&error);
                    assert!(expected || hung && error == Error::Timeout, "{error:?}");
                }
                assert!(hung || chip.now() < Duration::from_secs(1));
            }
        }
        assert!(chip.transactions() < 20_000);
        chip.take_violations();
    }
}
