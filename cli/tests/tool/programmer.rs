//! Intel HEX and UF2: what a programmer or a bootloader makes of them, and reading them as images.

use ihex::Record;
use norlog::Config;
use norlog_sim::Flash;

use crate::{Bench, noise};

/// The data records of Intel HEX, each with its address.
pub fn records(text: &str) -> Vec<(usize, Vec<u8>)> {
    let (mut records, mut upper) = (Vec::new(), 0);
    for record in ihex::Reader::new(text) {
        match record.unwrap() {
            Record::ExtendedLinearAddress(high) => upper = usize::from(high) << 16,
            Record::Data { offset, value } => {
                assert!(usize::from(offset) + value.len() <= 1 << 16);
                records.push((upper + usize::from(offset), value));
            }
            Record::EndOfFile => return records,
            other => panic!("{other:?}"),
        }
    }
    panic!("no end-of-file record")
}

/// What a programmer makes of `text`, in `len` bytes of erased flash at `base`.
pub fn program(text: &str, base: usize, len: usize) -> Vec<u8> {
    let mut flash = vec![0xFF; len];
    for (address, data) in records(text) {
        flash[address - base..][..data.len()].copy_from_slice(&data);
    }
    flash
}

/// Acts as the RP2040's bootloader, which erases a sector at every sixteenth block.
pub fn drop_on_rp2040(file: &[u8], base: usize, flash: &mut [u8]) {
    assert_eq!(file.len() % 512, 0);
    for (number, block) in file.chunks(512).enumerate() {
        let word = |at: usize| u32::from_le_bytes(block[at..][..4].try_into().unwrap()) as usize;
        assert_eq!(&block[..8], b"UF2\nWQ]\x9e");
        assert_eq!(
            [8, 16, 20, 24, 28, 508].map(word),
            [
                0x2000,
                256,
                number,
                file.len() / 512,
                0xE48B_FF56,
                0x0AB1_6F30
            ]
        );
        let at = word(12) - base;
        if number % 16 == 0 {
            flash[at / 4096 * 4096..][..4096].fill(0xFF);
        }
        (flash[at..].iter_mut().zip(&block[32..288])).for_each(|(cell, byte)| *cell &= byte);
    }
}

fn filled(geometry: &str) -> Bench {
    let bench = Bench::new();
    bench.ok(format!("format img --size 256K {geometry}").trim());
    bench.write("file", [noise(1, 9000), vec![0xFF; 700]].concat());
    bench.ok("put img file /file");
    bench.ok("set img key value");
    bench
}

#[test]
fn uf2_holds_the_image_at_its_base() {
    let bench = filled("");
    let image = bench.read("img");
    for (options, old) in [("", 0), (" --skip-blank", 0xFF)] {
        let line = format!("uf2 img out.uf2 --base 0x10100000 --family RP2040{options}");
        bench.run(&line).exits(0).is_quiet();
        let mut flash = vec![old; image.len()];
        drop_on_rp2040(&bench.read("out.uf2"), 0x1010_0000, &mut flash);
        assert!(flash == image);
    }
    assert!(bench.read("out.uf2").len() < image.len() / 2);
    bench.refuses("uf2 img out.uf2 --base 0x10000010", "multiple of 256");
    bench.run("uf2 img o --base 0").exits(0).says("--family");
    bench.run("uf2 img o --base 0 --family pico").exits(2);
}

#[test]
fn flash_that_takes_each_unit_once_can_be_written_after_skip_blank() {
    use embedded_storage::nor_flash::NorFlash;
    for write in [2, 4, 8, 16, 32] {
        let bench = filled(&format!("--write-size {write} --erase-size 2K"));
        let geometry = norlog_sim::Geometry::new(256 << 10, write, 2048, 1);
        let mut flash = Flash::with_geometry(geometry).retyped::<1, 2048, 1>();
        for (address, data) in records(&bench.ok("hex img - --base 0x08040800 --skip-blank")) {
            flash.write(address as u32 - 0x0804_0800, &data).unwrap();
        }
        assert!(flash.to_bytes() == bench.read("img"));
        let config = Config::new().write_size(write as u32);
        let mut volume = norlog::mount(flash.clone(), config).unwrap();
        (0..600).for_each(|n| volume.put(b"key", &noise(n, 500)).unwrap());
        assert_eq!(flash.violations(), []);
        let whole = bench.run("hex img - --base 0").exits(0);
        assert_eq!(whole.stderr().contains("--skip-blank"), write >= 8);
    }
}

#[test]
fn a_conversion_that_is_likely_a_mistake_says_so() {
    let bench = filled("");
    let image = bench.read("img");
    bench.write("half", &image[..128 << 10]);
    bench.write("chip", [noise(1, 8192), image].concat());
    for (line, doubt) in [
        ("hex img o --base 10000000", "lands at 0x989680"),
        ("hex img o --base 0x10000010", "start of a sector"),
        ("hex file o --base 0", "no norlog volume"),
        ("uf2 file o --base 0 --family 0x1", "no norlog volume"),
        ("hex half o --base 0", "truncated"),
        ("hex img o.uf2 --base 0", "`norlog uf2`"),
    ] {
        bench.run(line).exits(0).says(doubt);
    }
    bench.run("hex chip o --base 268435456").exits(0).is_quiet();
}

#[test]
fn hex_and_uf2_are_read_as_images() {
    let bench = filled("");
    let image = bench.read("img");
    for command in ["hex", "uf2"] {
        for base in [0, 0x0800_0800, 0x9010_0000, 0xFFFC_0000u32] {
            for options in ["", " --skip-blank"] {
                bench.ok(&format!("{command} img dump --base {base:#x}{options}"));
                bench.run("bin dump raw").exits(0).is_quiet();
                assert!(bench.read("raw") == image, "{command} {base:#x}{options}");
                assert_eq!(bench.json("info dump --json")["offset"], base);
            }
        }
        assert_eq!(bench.ok("get dump key"), "value");
        bench.ok("check dump");
        bench.ok("salvage dump out --force");
        assert!(bench.read("out/files/file") == bench.read("file"));
        let before = bench.read("dump");
        bench.refuses("set dump key other", "`norlog bin`");
        bench.refuses("format dump --offset 0 --size 24K --force", "`norlog bin`");
        assert!(bench.read("dump") == before);
    }
}

#[test]
fn hex_is_read_as_other_programs_save_it() {
    let bench = filled("");
    let text = bench.ok("hex img - --base 0x20000 --skip-blank");
    let mut segmented = Vec::new();
    for (address, value) in records(&text).into_iter().rev() {
        segmented.push(Record::ExtendedSegmentAddress((address >> 4) as u16));
        segmented.push(Record::Data { offset: 0, value });
    }
    segmented.extend([Record::StartLinearAddress(0x100), Record::EndOfFile]);
    let utf16 = format!("\u{feff}{text}");
    for form in [
        text.replace('\n', "\r\n").into_bytes(),
        format!("\u{feff}\n{}\n\x1a", text.to_lowercase()).into(),
        utf16.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        ihex::create_object_file_representation(&segmented)
            .unwrap()
            .into(),
    ] {
        bench.write("dump", form);
        bench.ok("bin dump raw");
        assert!(bench.read("raw") == bench.read("img"));
    }
}

#[test]
fn an_offset_chooses_among_the_volumes_of_a_file() {
    let bench = filled("");
    bench.ok("format other --size 64K");
    bench.ok("set other key second");
    for command in ["hex", "uf2"] {
        let part = |name: &str, base: u32| {
            let line = format!("{command} {name} - --base {base:#x} --skip-blank");
            bench.run(&line).exits(0).output.stdout
        };
        let one = [part("file", 0x0800_0000), part("img", 0x9010_0000)].concat();
        bench.write("dump", &one);
        assert_eq!(bench.ok("get dump key"), "value");
        bench.run("bin dump raw").exits(0).says("other data");
        bench.write("dump", [one, part("other", 0x9020_0000)].concat());
        bench.refuses("get dump key", "pass --offset 0x90200000");
        bench.refuses("get dump key --offset 3M", "no norlog volume at 0x300000");
        assert_eq!(bench.ok("get dump key --offset 0x90200000"), "second");
        assert_eq!(bench.ok("get dump key --offset 1M"), "value");
    }
}

#[test]
fn a_damaged_hex_or_uf2_file_is_named_and_not_read() {
    let bench = filled("");
    bench.ok("hex img hex --base 0");
    bench.ok("uf2 img uf2 --base 0");
    let (hex, uf2) = (bench.text("hex"), bench.read("uf2"));
    let other = bench.ok("hex file - --base 0");
    let with = |at: usize, byte: u8| [&uf2[..at], &[byte], &uf2[at + 1..]].concat();
    for (content, cause) in [
        (hex.replacen(":20002000", ":20002100", 1).into(), "line 3: "),
        (hex.replace(":00000001FF\n", "").into(), "no end-of-file"),
        (format!("{hex}{other}").into(), "two different values"),
        (other.clone().into(), "no norlog volume"),
        (b":00000001FF\n".to_vec(), "no data"),
        (uf2[..5120].to_vec(), "10 of its 1024 blocks"),
        (uf2[..5000].to_vec(), "block 9: truncated"),
        (with(1023, 0), "block 1: damaged"),
        (with(512 + 17, 9), "block 1: damaged"),
    ] {
        bench.write("dump", content);
        bench.refuses("info dump", cause);
    }
    bench.write(
        "dump",
        format!("{}:00000001FF\n", &hex[..hex.rfind(":02000004").unwrap()]),
    );
    bench
        .run("info dump")
        .says("only 192 KiB of the volume's 256 KiB");
}
