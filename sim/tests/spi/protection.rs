//! Every row of every protection table, at both edges of its range, and the individual locks.

use std::ops::Range;

use super::*;

/// TB, BP1, BP0.
const X05: &str = "
    x00 none
    x01 000000-00FFFF   x10 000000-00FFFF   x11 000000-00FFFF
";

/// TB, BP1, BP0.
const X20: &str = "
    x00 none            x11 000000-03FFFF
    001 030000-03FFFF   101 000000-00FFFF
    010 020000-03FFFF   110 000000-01FFFF
";

/// TB, BP2, BP1, BP0 of the 2 MiB parts.
const BLOCKS_16: &str = "
    x000 none            x11x 000000-1FFFFF
    0001 1F0000-1FFFFF   1001 000000-00FFFF
    0010 1E0000-1FFFFF   1010 000000-01FFFF
    0011 1C0000-1FFFFF   1011 000000-03FFFF
    0100 180000-1FFFFF   1100 000000-07FFFF
    0101 100000-1FFFFF   1101 000000-0FFFFF
";

/// TB, BP2, BP1, BP0 of the 4 MiB parts.
const BLOCKS_32: &str = "
    x000 none            x111 000000-3FFFFF
    0001 3F0000-3FFFFF   1001 000000-00FFFF
    0010 3E0000-3FFFFF   1010 000000-01FFFF
    0011 3C0000-3FFFFF   1011 000000-03FFFF
    0100 380000-3FFFFF   1100 000000-07FFFF
    0101 300000-3FFFFF   1101 000000-0FFFFF
    0110 200000-3FFFFF   1110 000000-1FFFFF
";

/// TB, BP2, BP1, BP0 of the 8 MiB parts.
const BLOCKS_64: &str = "
    x000 none            x111 000000-7FFFFF
    0001 7E0000-7FFFFF   1001 000000-01FFFF
    0010 7C0000-7FFFFF   1010 000000-03FFFF
    0011 780000-7FFFFF   1011 000000-07FFFF
    0100 700000-7FFFFF   1100 000000-0FFFFF
    0101 600000-7FFFFF   1101 000000-1FFFFF
    0110 400000-7FFFFF   1110 000000-3FFFFF
";

/// TB, BP2, BP1, BP0 of the 16 MiB part.
const BLOCKS_128: &str = "
    x000 none            x111 000000-FFFFFF
    0001 FC0000-FFFFFF   1001 000000-03FFFF
    0010 F80000-FFFFFF   1010 000000-07FFFF
    0011 F00000-FFFFFF   1011 000000-0FFFFF
    0100 E00000-FFFFFF   1100 000000-1FFFFF
    0101 C00000-FFFFFF   1101 000000-3FFFFF
    0110 800000-FFFFFF   1110 000000-7FFFFF
";

/// TB, BP3, BP2, BP1, BP0.
const BLOCKS_256: &str = "
    x0000 none
    00001 1FF0000-1FFFFFF   10001 0000000-000FFFF
    00010 1FE0000-1FFFFFF   10010 0000000-001FFFF
    00011 1FC0000-1FFFFFF   10011 0000000-003FFFF
    00100 1F80000-1FFFFFF   10100 0000000-007FFFF
    00101 1F00000-1FFFFFF   10101 0000000-00FFFFF
    00110 1E00000-1FFFFFF   10110 0000000-01FFFFF
    00111 1C00000-1FFFFFF   10111 0000000-03FFFFF
    01000 1800000-1FFFFFF   11000 0000000-07FFFFF
    01001 1000000-1FFFFFF   11001 0000000-0FFFFFF
    x110x 0000000-1FFFFFF   x1x1x 0000000-1FFFFFF
";

/// TB, BP2, BP1, BP0 with SEC set.
const SECTORS_16: &str = "
    x000 none            x11x 000000-1FFFFF
    0001 1FF000-1FFFFF   1001 000000-000FFF
    0010 1FE000-1FFFFF   1010 000000-001FFF
    0011 1FC000-1FFFFF   1011 000000-003FFF
    010x 1F8000-1FFFFF   110x 000000-007FFF
";

/// TB, BP2, BP1, BP0 with SEC set. The last line is flashrom's, as Winbond has none.
const SECTORS_32: &str = "
    x000 none            x111 000000-3FFFFF
    0001 3FF000-3FFFFF   1001 000000-000FFF
    0010 3FE000-3FFFFF   1010 000000-001FFF
    0011 3FC000-3FFFFF   1011 000000-003FFF
    010x 3F8000-3FFFFF   110x 000000-007FFF
    0110 3F8000-3FFFFF   1110 000000-007FFF
";

/// TB, BP2, BP1, BP0 with SEC set.
const SECTORS_64: &str = "
    x000 none            x111 000000-7FFFFF
    0001 7FF000-7FFFFF   1001 000000-000FFF
    0010 7FE000-7FFFFF   1010 000000-001FFF
    0011 7FC000-7FFFFF   1011 000000-003FFF
    010x 7F8000-7FFFFF   110x 000000-007FFF
    0110 7F8000-7FFFFF   1110 000000-007FFF
";

/// TB, BP2, BP1, BP0 with SEC set.
const SECTORS_128: &str = "
    x000 none            x111 000000-FFFFFF
    0001 FFF000-FFFFFF   1001 000000-000FFF
    0010 FFE000-FFFFFF   1010 000000-001FFF
    0011 FFC000-FFFFFF   1011 000000-003FFF
    010x FF8000-FFFFFF   110x 000000-007FFF
    0110 FF8000-FFFFFF   1110 000000-007FFF
";

const SEC: u8 = 0x40;
const CMP: u8 = 0x40;

/// The range in the one row whose pattern matches `bits`.
fn look_up(table: &str, bits: &str) -> Range<u32> {
    let words: Vec<&str> = table.split_whitespace().collect();
    let matches = |pattern: &str| {
        pattern
            .chars()
            .zip(bits.chars())
            .all(|(p, b)| p == 'x' || p == b)
    };
    let rows: Vec<_> = words.chunks(2).filter(|row| matches(row[0])).collect();
    assert_eq!(rows.len(), 1, "rows for {bits}");
    let hex = |digits| u32::from_str_radix(digits, 16).unwrap();
    rows[0][1]
        .split_once('-')
        .map_or(0..0, |(first, last)| hex(first)..hex(last) + 1)
}

fn complement(range: &Range<u32>, capacity: u32) -> Range<u32> {
    match (range.start, range.end) {
        (0, end) if end == capacity => 0..0,
        (0, end) => end..capacity,
        (start, _) => 0..start,
    }
}

/// Whether a program and a sector erase take effect at `address`. They must agree.
fn is_writable(chip: &Chip, address: u32) -> bool {
    let large = chip.part() == Part::W25Q256JV;
    let (program, erase) = match large {
        true => (at4(0x12, address, &[0]), at4(0x21, address, &[])),
        false => (at(0x02, address, &[0]), at(0x20, address, &[])),
    };
    complete(chip, &program);
    let programmed = byte(chip, address) == 0;
    complete(chip, &erase);
    assert_eq!(byte(chip, address), 0xFF);
    let refusals = if programmed { 0 } else { 2 };
    assert_eq!(incidents(chip), vec![Reason::Protected; refusals]);
    programmed
}

/// Whether the chip starts on `instruction`.
fn accepts(chip: &Chip, instruction: &[u8]) -> bool {
    let chip = chip.fork();
    begin(&chip, instruction);
    chip.status()[0] & BUSY != 0
}

fn check(part: Part, status: &[u8], range: Range<u32>) {
    let (chip, capacity) = (Chip::new(part), part.capacity() as u32);
    complete(&chip, &[&[0x01], status].concat());
    assert_eq!(chip.protected_range(), range, "{part:?} {status:x?}");
    let edges = [0, range.start, range.end, capacity];
    let probes = edges.iter().flat_map(|&edge| [edge.wrapping_sub(1), edge]);
    for address in probes.filter(|&address| address < capacity) {
        let context = format!("{part:?} {status:x?} at {address:#x}");
        assert_eq!(
            is_writable(&chip, address),
            !range.contains(&address),
            "{context}"
        );
        let block = address & !0xFFFF;
        let clear = range.end <= block || block + 0x1_0000 <= range.start;
        let erase = match part == Part::W25Q256JV {
            true => at4(0xDC, address, &[]),
            false => at(0xD8, address, &[]),
        };
        assert_eq!(accepts(&chip, &erase), clear, "{context}");
    }
    assert_eq!(accepts(&chip, &[0xC7]), range.is_empty());
}

#[test]
fn tables_of_the_cl_parts() {
    for (part, table) in [(Part::W25X05CL, X05), (Part::W25X20CL, X20)] {
        for bits in 0..8u8 {
            let status = (bits & 4) << 3 | (bits & 3) << 2;
            check(part, &[status], look_up(table, &format!("{bits:03b}")));
        }
    }
}

#[test]
fn tables_of_the_other_x_parts() {
    for (part, table) in [
        (Part::W25X16, BLOCKS_16),
        (Part::W25X32, BLOCKS_32),
        (Part::W25X32BV, BLOCKS_32),
        (Part::W25X64, BLOCKS_64),
    ] {
        for bits in 0..16u8 {
            check(part, &[bits << 2], look_up(table, &format!("{bits:04b}")));
        }
    }
}

#[test]
fn tables_of_the_parts_with_sec() {
    for (part, blocks, sectors) in [
        (Part::W25Q16BV, BLOCKS_16, SECTORS_16),
        (Part::W25Q32JV, BLOCKS_32, SECTORS_32),
        (Part::W25Q64JV, BLOCKS_64, SECTORS_64),
        (Part::W25Q128JV, BLOCKS_128, SECTORS_128),
    ] {
        for (sec, table) in [(0, blocks), (SEC, sectors)] {
            for bits in 0..16u8 {
                let range = look_up(table, &format!("{bits:04b}"));
                let with_cmp = match part == Part::W25Q16BV {
                    true => range.clone(),
                    false => complement(&range, part.capacity() as u32),
                };
                check(part, &[sec | bits << 2, 0], range);
                check(part, &[sec | bits << 2, CMP], with_cmp);
            }
        }
    }
}

#[test]
fn table_of_the_w25q256jv() {
    for bits in 0..32u8 {
        let range = look_up(BLOCKS_256, &format!("{bits:05b}"));
        check(
            Part::W25Q256JV,
            &[bits << 2, CMP],
            complement(&range, 1 << 25),
        );
        check(Part::W25Q256JV, &[bits << 2, 0], range);
    }
}

#[test]
fn individual_locks_replace_the_table_and_start_locked() {
    let chip = Chip::new(Part::W25Q32JV);
    complete(&chip, &[0x01, 0x1C]);
    complete(&chip, &[0x11, 0x04]);
    // The first and last blocks lock by the sector, and the others whole.
    for open in [0x1000..0x2000, 0x2_0000..0x3_0000, 0x3F_8000..0x3F_9000] {
        assert!(!is_writable(&chip, open.start));
        complete(&chip, &at(0x39, open.end - 1, &[]));
        let edges = [open.start - 1, open.start, open.end - 1, open.end];
        assert_eq!(
            edges.map(|a| is_writable(&chip, a)),
            [false, true, true, false]
        );
        assert_eq!(
            edges.map(|a| ask(&chip, &at(0x3D, a, &[]), 1)[0] & 1),
            [1, 0, 0, 1]
        );
    }
    complete(&chip, &[0x98]);
    assert!(accepts(&chip, &[0xC7]));
    complete(&chip, &at(0x36, 0x8000, &[]));
    assert!(
        !accepts(&chip, &[0xC7]) && !accepts(&chip, &at(0xD8, 0, &[])) && is_writable(&chip, 0)
    );
    complete(&chip, &[0x7E]);
    assert!(!is_writable(&chip, 0));
    complete(&chip, &[0x98]);
    chip.power_cycle();
    chip.settle();
    assert!(!is_writable(&chip, 0));
}
