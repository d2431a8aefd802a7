//! Dumps from the field: where the volume is, what is there instead, and its wear.

use serde_json::Value;

use crate::{Bench, noise};

/// The commands that examine a dump.
const EXAMINE: [&str; 5] = [
    "info img",
    "check img",
    "wear img",
    "wear img --svg w.svg",
    "salvage img out --force",
];

/// A volume in which every sector has been used several times.
fn aged(size: &str, writes: u64) -> Bench {
    let bench = Bench::formatted(size);
    bench.firmware(|volume| {
        volume.write_file("static", &noise(0, 9000)).unwrap();
        (0..writes).for_each(|n| volume.put(&[n as u8 % 8], &noise(n, 500)).unwrap());
    });
    bench
}

#[test]
fn a_cut_partition_in_a_chip_dump_is_examined_and_never_changed() {
    let bench = aged("64K", 500);
    let settings = bench.ok("export img");
    bench
        .feed("put img - /update --cut-at 9", &noise(1, 9000))
        .exits(3);
    let dump = [noise(1, 128 << 10), bench.read("img"), noise(2, 64 << 10)].concat();
    bench.write("img", &dump);
    for line in EXAMINE {
        bench.ok(&format!("{line} --offset 128K --size 64K"));
        bench.refuses(
            line,
            "a norlog volume of 64 KiB is at 0x20000: pass --offset 0x20000",
        );
        assert!(bench.read("img") == dump, "{line}");
    }
    assert_eq!(bench.text("out/settings.json"), settings);
    assert!(bench.read("out/files/static") == noise(0, 9000));
    assert!(bench.ok("wear img --offset 128K").contains("0x0020000"));
    bench.refuses("info img --offset 132K", "the middle of one");
}

#[test]
fn what_is_there_instead_is_named() {
    let bench = aged("64K", 500);
    let volume = bench.read("img");
    let mut littlefs = vec![0xFF; 64 << 10];
    littlefs[4096..][..16].copy_from_slice(b"\x01\0\0\0\xf0\x0f\xff\xf7littlefs");
    for (content, cause) in [
        (vec![0xFF; 64 << 10], "blank flash"),
        (vec![0; 64 << 10], "only zeros"),
        (noise(1, 64 << 10), "unknown data"),
        (Vec::new(), "the file is empty"),
        (volume[..10].to_vec(), "truncated"),
        (volume[8192..].to_vec(), "lacks the first 8 KiB"),
        (littlefs, "littlefs superblock is at 0x1000"),
        (b"S00600004844521B\n".to_vec(), "S-record"),
        ([b"\x1f\x8b\x08", &noise(1, 999)[..]].concat(), "gzip"),
        ([b"PK\x03\x04", &volume[..]].concat(), "ZIP"),
        ([b"\x7fELF", &noise(1, 999)[..]].concat(), "ELF"),
        (b"00000000: ffff ffff ffff\n".to_vec(), "this is text"),
    ] {
        bench.write("img", content);
        for line in EXAMINE.into_iter().chain(["set img key value"]) {
            bench.refuses(line, cause);
        }
    }
    bench.write("img", &volume[..60_000]);
    bench.refuses("info img", "truncated: the volume has 64 KiB");
    bench.refuses("info img --offset 1M", "the file ends before that");
    bench.refuses("info none", "none: ");
}

#[test]
fn wear_shows_the_erases_that_the_flash_really_had() {
    let bench = Bench::new();
    let flash = norlog_sim::Flash::new(64 << 10);
    let mut volume = norlog::mount_or_format(flash.clone(), norlog::Config::new()).unwrap();
    (0..2000).for_each(|n| volume.put(b"key", &noise(n, 500)).unwrap());
    bench.write("img", flash.to_bytes());

    let erases = |line| {
        serde_json::from_str::<Value>(line).unwrap()["erases"]
            .as_u64()
            .unwrap() as u32
    };
    let shown = Vec::from_iter(bench.ok("wear img --json").lines().map(erases));
    // A sector's first count comes from a neighbour, which may be a lap ahead.
    let mut pairs = shown.iter().zip(flash.erase_counts());
    assert!(
        shown.len() == 16 && pairs.all(|(shown, real)| shown.abs_diff(real) <= 1),
        "{shown:?}"
    );
    let map = bench.ok("wear img");
    let most = shown.iter().max().unwrap();
    assert!(
        map.contains(&format!("most {most},")) && map.contains('█'),
        "{map}"
    );
}

#[test]
fn the_terminal_map_fits_a_screen_and_keeps_colour_out_of_pipes() {
    for size in ["24K", "2M", "32M"] {
        let bench = Bench::formatted(size);
        let map = bench.ok("wear img");
        assert!(
            map.lines().count() < 42 && map.lines().all(|line| line.chars().count() <= 80),
            "{map}"
        );
        assert!(!map.contains('\x1b'));
        let forced = bench
            .command("wear img")
            .env("CLICOLOR_FORCE", "1")
            .output()
            .unwrap();
        assert!(forced.stdout.contains(&0x1B));
    }
}

#[cfg(unix)]
#[test]
fn the_picture_is_well_formed_and_holds_names_as_text() {
    let bench = aged("64K", 500);
    let name = "<script>&\"\x1b.img";
    bench.write(name, bench.read("img"));
    bench.ok(&format!("wear {name} --svg wear.svg"));
    let svg = bench.text("wear.svg");
    let document = roxmltree::Document::parse(&svg).unwrap();
    let named = |tag| {
        document
            .descendants()
            .filter(move |node| node.has_tag_name(tag))
    };
    assert_eq!((named("title").count(), named("script").count()), (16, 0));
    assert_eq!(
        named("text").next().unwrap().text(),
        Some("Wear of <script>&\"\\x1b.img")
    );
    bench.refuses("wear img --svg img", "the image itself");
}

#[cfg(unix)]
#[test]
fn names_from_an_image_stay_plain_text_and_inside_the_folder() {
    let bench = Bench::formatted("64K");
    let hostile = "\x1b]0;x\x07\n\u{9b}\u{202e}..\\..";
    bench.firmware(|volume| {
        volume.put(hostile.as_bytes(), b"").unwrap();
        volume.write_file(hostile, b"content").unwrap();
        for name in [hostile, "../../escaped", "/escaped", "%2Fescaped"] {
            // The store may refuse some of these itself.
            _ = volume.create_log(name, norlog::LogOptions::new(256));
        }
    });
    for line in [
        "keys img",
        "ls img -R",
        "log list img",
        "export img",
        "salvage img a/b/out",
        "unpack img a/b/out",
    ] {
        let run = bench.run(line).exits(0);
        let shown = run.stdout() + &run.stderr();
        assert!(
            !shown.contains(['\x1b', '\x07', '\u{9b}', '\u{202e}']),
            "{line}: {shown:?}"
        );
    }
    assert_eq!(bench.ok("ls img").lines().count(), 1);
    assert_eq!(bench.text(&format!("a/b/out/files/{hostile}")), "content");
    for (path, content) in crate::tree(bench.0.path()) {
        assert!(
            content.is_none() || path.starts_with("a/b/out") || path.ends_with("img"),
            "{path:?}"
        );
    }
}
