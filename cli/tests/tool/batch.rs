//! `batch`.

use crate::programmer::{drop_on_rp2040, program, records};
use crate::{Bench, noise, tree};

const SHEET: &str = "\
mac:hex,serial:str,cert:file,hw:u8
02:00:00:00:00:01,A-1,certs/1,3
02:00:00:00:00:02,A-2,certs/2,3
02:00:00:00:00:03,A-3,certs/3,3
";

/// With the sheet and its files in a folder of their own.
fn factory(format: &str) -> Bench {
    let bench = Bench::new();
    bench.ok(&format!("format img {format}"));
    (1..=3).for_each(|n| bench.write(&format!("lot/certs/{n}"), noise(n, 1500)));
    bench.write("lot/sheet", SHEET);
    bench
}

#[test]
fn every_format_gives_the_same_images() {
    for geometry in ["--size 512K", "--size 512K --write-size 4 --erase-size 16K"] {
        let bench = factory(geometry);
        bench.write("assets", noise(0, 300_000));
        bench.ok("put img assets /assets");
        let base = bench.read("img");
        let uf2 = "--base 0x10000000 --format uf2 --family rp2040";
        for (dir, options) in [
            ("bin", "--format bin"),
            ("whole", "--base 0"),
            ("sparse", "--base 0 --skip-blank"),
            ("changes", "--base 0 --changes-only"),
            ("least", "--base 0 --changes-only --skip-blank"),
            ("uf2", &format!("{uf2} --changes-only")),
        ] {
            let line = format!("batch img lot/sheet {dir} {options}");
            bench.run(&line).exits(0).is_quiet();
        }
        assert!(bench.read("img") == base);
        for n in 1..=3 {
            let image = bench.read(&format!("bin/A-{n}.bin"));
            let cert = bench.run(&format!("get bin/A-{n}.bin cert")).output.stdout;
            assert!(cert == noise(n, 1500));
            bench.ok(&format!("check bin/A-{n}.bin"));
            let hex = |dir: &str| bench.text(&format!("{dir}/A-{n}.hex"));
            assert!(program(&hex("whole"), 0, base.len()) == image);
            assert!(program(&hex("sparse"), 0, base.len()) == image);

            let (mut by_hex, mut by_uf2) = (base.clone(), base.clone());
            for (at, data) in records(&hex("changes")) {
                by_hex[at..][..data.len()].copy_from_slice(&data);
            }
            let file = bench.read(&format!("uf2/A-{n}.uf2"));
            drop_on_rp2040(&file, 0x1000_0000, &mut by_uf2);
            assert!(by_hex == image && by_uf2 == image);
            assert!(hex("changes").len() < hex("sparse").len() / 4);
            for changes in [format!("least/A-{n}.hex"), format!("uf2/A-{n}.uf2")] {
                bench.ok(&format!("bin {changes} joined --onto img"));
                assert!(bench.read("joined") == image);
            }
            let crc32 = format!(",{:#010x}\n", crc32fast::hash(&image));
            assert!(bench.text("changes/manifest.csv").contains(&crc32));
        }
    }
}

#[test]
fn an_image_depends_on_its_own_row_alone() {
    let bench = factory("--size 64K");
    bench.ok("batch img lot/sheet all --format bin");
    let lines = Vec::from_iter(SHEET.lines());
    let sheet = format!("Lot 7: rev B\n\n{}\n# spare\n,,,\n{}\n", lines[0], lines[3]);
    let sheet = sheet.replace(',', ";").replace('\n', "\r\n");
    bench.write("lot/sheet", sheet.replace("certs/", "certs\\"));
    bench.ok("batch img lot/sheet one --format bin");
    assert!(bench.read("one/A-3.bin") == bench.read("all/A-3.bin"));
    assert_eq!(tree(&bench.path("one")).len(), 2);
    let reversed = |line: &str| Vec::from_iter(line.rsplit(',')).join(",") + "\n";
    bench.write("lot/sheet", String::from_iter(SHEET.lines().map(reversed)));
    bench.ok("batch img lot/sheet reversed --format bin");
    assert!(tree(&bench.path("reversed")) == tree(&bench.path("all")));
}

#[test]
fn the_rest_of_a_chips_image_is_kept() {
    let bench = factory("--size 64K");
    let chip = [noise(1, 6144), bench.read("img"), noise(2, 100)].concat();
    bench.write("chip", &chip);
    bench.ok("batch chip lot/sheet run --offset 6K --base 0 --skip-blank");
    let image = program(&bench.text("run/A-2.hex"), 0, chip.len());
    assert!(image[..6144] == chip[..6144] && image[70 << 10..] == chip[70 << 10..]);
    assert_eq!(bench.ok("get run/A-2.hex serial --as str"), "A-2\n");
    bench.ok("batch chip lot/sheet changes --offset 6K --base 0 --changes-only");
    bench.ok("bin changes/A-2.hex joined --onto chip --offset 6K");
    assert!(bench.read("joined") == image);
    bench.refuses(
        "bin changes/A-2.hex img --onto img",
        "the base image itself",
    );
    bench.ok("format other --size 128K");
    bench.refuses("bin changes/A-2.hex joined --onto other", "another volume");
}

#[test]
fn a_fault_in_any_row_stops_the_run_before_anything_is_written() {
    let bench = factory("--size 64K");
    bench.write("lot/empty", "");
    bench.write("lot/long", noise(1, 2049));
    bench.write("lot/huge", noise(1, 60_000));
    let refuses = |sheet: String, cause: &str| {
        bench.write("lot/sheet", sheet);
        let run = bench.refuses("batch img lot/sheet run --base 0 --unique mac", cause);
        assert!(!bench.path("run").exists());
        run
    };
    for (row, cause) in [
        (
            "04,A-2,certs/1,3",
            "serial: \"A-2\" is repeated from line 3",
        ),
        ("04,a-2,certs/1,3", "repeated from line 3"),
        ("020000000001,A-4,certs/1,3", "repeated from line 2"),
        ("04,A-4,certs/4,3", "certs/4: no such file"),
        ("04,A-4,certs,3", "not a regular file"),
        ("04,A-4,empty,3", "is empty"),
        ("04,A-4,long,3", "/cert:file"),
        ("04,,certs/1,3", "serial: the value is missing"),
        ("04,A-4,certs/1", "hw: the value is missing"),
        ("04,A-4,certs/1,3,5", "more cells"),
        ("04,A-4,certs/1,300", "out of range"),
        ("04,3.56938E+14,certs/1,3", "rounded"),
        ("#N/A,A-4,certs/1,3", "formula that failed"),
        ("#04,A-4,certs/1,3", "commented out"),
    ] {
        refuses(format!("{SHEET}{row}\n"), cause).says("line 5: ");
    }
    let as_file = SHEET.replace("cert:", "/cert:");
    refuses(as_file.replace("certs/3", "huge"), "does not fit").says("line 4: ");
    refuses(SHEET.replace("hw:u8", "hw"), "\"hw\": it has no type");
    refuses(SHEET.replace("hw:u8", "hw:int"), "unknown type \"int\"");
    refuses(SHEET.replace("hw:u8", ""), "no heading");
    refuses(SHEET.replace("hw:", "mac:"), "two columns");
    refuses(SHEET.replace("mac:", "eui:"), "no column \"mac\"");
    refuses("serial,mac\nA-1,02\n".into(), "such as serial:str");
    refuses("serial:str,mac:hex\n".into(), "no devices");
}

#[test]
fn columns_take_versions_layouts_and_remarks() {
    let bench = factory("--size 64K");
    bench.ok("set img cal 0 --schema-version 2");
    let sheet = "#note,a:b:u32,\"cal:{gain: f32, on: bool}@2\",key:base64\n\
                 # first,7,\"{\"\"gain\"\":0.5,\"\"on\"\":true}\",AgBe\n";
    bench.write("sheet", sheet.replace("@2", ""));
    bench.refuses("batch img sheet run --format bin", "with @2");
    bench.write("sheet", sheet);
    bench.ok("batch img sheet run --format bin");
    bench.write("img", bench.read("run/7.bin"));
    assert_eq!(bench.ok("keys img"), "a:b\ncal\nkey\n");
    assert_eq!(bench.ok("get img key --as hex"), "02005e\n");
    let cal = bench.firmware(|volume| volume.get_typed(b"cal", 2, &mut [0; 8]));
    assert_eq!(cal, Ok(Some((0.5f32, true))));
}

#[test]
fn a_repeat_among_values_that_mostly_differ_is_named() {
    let bench = factory("--size 64K");
    bench.write("lot/sheet", SHEET.replace("certs/3", "certs/1"));
    let run = bench.run("batch img lot/sheet run --format bin");
    run.exits(0)
        .says("line 4: cert: the value is repeated from line 2");
}

#[test]
fn files_stay_in_the_folder_and_replace_nothing() {
    let bench = factory("--size 64K");
    bench.write("sheet", "n:u8,name:str\n1,../up\n2,=1+1\n3,007\n");
    bench.ok("batch img sheet run --format bin --id name");
    let manifest = bench.text("run/manifest.csv");
    for start in ["../up,./..%2Fup.bin,", "'=1+1,./=1+1.bin,", "'007,007.bin,"] {
        assert!(manifest.contains(&format!("\n{start}")), "{manifest}");
        bench.ok(&format!("check run/{}", start.split(',').nth(1).unwrap()));
    }
    let before = tree(&bench.path("run"));
    bench.refuses("batch img sheet run --format bin", "not empty");
    assert!(tree(&bench.path("run")) == before);
    for options in [
        "",
        " --format bin --skip-blank",
        " --base 0 --family rp2040",
    ] {
        bench.run(&format!("batch img sheet new{options}")).exits(2);
    }
}

#[test]
fn a_damaged_base_is_not_copied() {
    let bench = factory("--size 64K");
    bench.firmware(|volume| volume.write_file("file", &noise(1, 9000)).unwrap());
    crate::damage::damage(&bench, &noise(1, 9000)[1010..1018], 0xFF);
    bench.refuses("batch img lot/sheet run --base 0", "damaged");
}
