//! The factory's job: from a sheet and a folder to what a programmer takes.

use crate::programmer::program;
use crate::sheets::CLEAN;
use crate::{Bench, noise};

fn provision(files: &[&str]) -> Bench {
    let bench = Bench::new();
    bench.write("settings.csv", CLEAN);
    for name in files {
        bench.write(&format!("assets/{name}"), noise(1, name.len() * 900));
    }
    bench.ok("format img --chip W25X20CL");
    bench.ok("import img settings.csv");
    bench.ok("pack img assets");
    bench.ok("log create img events --max-size 32K");
    bench
}

#[test]
fn the_same_inputs_give_the_same_image() {
    let first = provision(&["a", "www/index.html", "www/b", "zz"]);
    let second = provision(&["zz", "www/b", "a", "www/index.html"]);
    assert!(first.read("img") == second.read("img"));
}

#[test]
fn firmware_reads_a_provisioned_image_without_writing() {
    let bench = provision(&["www/index.html"]);
    let before = bench.read("img");
    bench.firmware(|volume| {
        let buffer = &mut [0; 16_000];
        assert_eq!(
            volume.get_typed(b"wifi/ssid", 0, buffer),
            Ok(Some("Café Nord"))
        );
        assert_eq!(volume.get_typed(b"adc/gain", 0, buffer), Ok(Some(1.25f32)));
        assert_eq!(volume.get(b"device/mac", buffer), Ok(Some(6)));
        assert_eq!(buffer[..6], [0x02, 0x00, 0x5E, 0x10, 0x00, 0x01]);
        let len = volume.read_file("/www/index.html", buffer).unwrap();
        assert!(buffer[..len] == bench.read("assets/www/index.html"));
    });
    assert!(bench.read("img") == before);
}

#[test]
fn export_and_import_lose_nothing() {
    let keys: [&[u8]; 6] = [
        b"",
        b" padded ",
        b"\xff\x00",
        b"\0\r\n\"",
        "é\u{202e}".as_bytes(),
        &[7; 64],
    ];
    let entries = || {
        (0..)
            .zip(keys)
            .map(|(n, key)| (key, n * 13_107, noise(1, n as usize * 409)))
    };
    let old = Bench::formatted("64K");
    old.firmware(|volume| {
        entries()
            .for_each(|(key, version, value)| volume.put_versioned(key, version, &value).unwrap());
    });
    let exported = old.ok("export img");
    assert!(!exported.contains(['\0', '\r', '\u{202e}']));

    let new = Bench::formatted("64K");
    new.feed("import img -", new.ok("export img").as_bytes())
        .exits(0);
    new.feed("import img -", exported.as_bytes()).exits(0);
    assert_eq!(new.ok("export img"), exported);
    new.firmware(|volume| {
        for (key, version, value) in entries() {
            let mut buffer = [0; 2048];
            let len = volume.get(key, &mut buffer).unwrap().unwrap();
            assert_eq!(buffer[..len], value);
            assert_eq!(volume.value_info(key).unwrap().unwrap().version(), version);
        }
    });
}

#[test]
fn a_large_sheet_goes_in_whole_or_not_at_all() {
    let rows: String = (0..3000).map(|n| format!("key/{n},u32,{n}\n")).collect();
    let (small, large) = (Bench::formatted("32K"), Bench::formatted("512K"));
    for bench in [&small, &large] {
        bench.ok("set img kept yes");
        bench.write("sheet", format!("key,type,value\n{rows}"));
    }
    small.refuses("import img sheet", "full").says("line ");
    large.ok("import img sheet");
    assert_eq!(large.ok("keys img").lines().count(), 3001);
    assert_eq!(large.ok("get img key/2999 --as u32"), "2999\n");
}

#[test]
fn hex_holds_the_image_at_its_base() {
    let bench = provision(&["a", "www/index.html"]);
    let image = bench.read("img");
    for base in [0, 0x9000_0000, 0x0800_FFF3, 0xFFFC_0000] {
        bench.ok(&format!("hex img out.hex --base {base:#x}"));
        assert!(program(&bench.text("out.hex"), base, image.len()) == image);
    }
    let sparse = bench.ok("hex img - --base 0 --skip-blank");
    assert!(program(&sparse, 0, image.len()) == image);
    assert!(sparse.len() < bench.text("out.hex").len() / 4);

    bench.write(
        "dump",
        [&noise(1, 8192)[..], &image, &noise(2, 4096)].concat(),
    );
    assert!(
        program(
            &bench.ok("hex dump - --base 8K --offset 8K"),
            8192,
            image.len()
        ) == image
    );
    bench.refuses("hex img out.hex --base 0xFFFC0001", "4 GiB");
    bench.refuses("hex img ./img --base 0", "the image itself");
}
