//! The two whole jobs, run from the manual's own files and commands.

mod example;

use std::fs;

use norlog::{Config, LogOptions};
use norlog_sim::Flash;
use serde::Serialize;
use sha2::{Digest, Sha256};

use crate::programmer::program;
use crate::{Bench, noise};

fn manual() -> String {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../docs/host-tool.md");
    fs::read_to_string(path).unwrap().replace("\r\n", "\n")
}

/// Saves each block that the text before it gives a file's name, runs each `console` block, and
/// returns how many commands that was.
fn follow(bench: &Bench, chapter: &str) -> usize {
    let manual = manual();
    let chapter = manual.split("\n## ").find(|text| text.starts_with(chapter));
    let parts = Vec::from_iter(chapter.unwrap().split("```"));
    let mut commands = 0;
    for pair in parts.chunks_exact(2) {
        let (language, block) = pair[1].split_once('\n').unwrap();
        if language == "console" {
            for exchange in block.split("$ norlog ").skip(1) {
                let (line, shown) = exchange.split_once('\n').unwrap();
                replay(bench, line, shown);
                commands += 1;
            }
        } else if let Some(text) = pair[0].trim_end().strip_suffix("`:") {
            bench.write(text.rsplit('`').next().unwrap(), block);
        }
    }
    commands
}

/// The command must print what is shown, where `...` stands for anything.
fn replay(bench: &Bench, line: &str, shown: &str) {
    let run = bench.shell(line);
    let printed = run.stdout() + &run.stderr();
    match shown.split_once("...") {
        Some((start, end)) => assert!(
            printed.starts_with(start) && printed.ends_with(end),
            "{line}: {printed}"
        ),
        None => assert_eq!(printed, shown, "{line}"),
    }
    run.exits(shown.contains("norlog: ").into());
}

#[test]
fn a_production_run() {
    let bench = Bench::new();
    bench.write("assets/www/index.html", noise(9, 30_000));
    bench.write("certs/ca.der", noise(0, 900));
    for n in 1..=3 {
        bench.write(&format!("certs/A-100{n}.der"), noise(n, 2500));
    }
    assert_eq!(follow(&bench, "A production run"), 8);

    let manifest = bench.text("run/manifest.csv");
    let rows = Vec::from_iter(manifest.lines());
    assert_eq!((rows[0], rows.len()), ("id,file,sha256,image_crc32", 4));
    for (n, row) in (1..).zip(&rows[1..]) {
        let serial = format!("A-100{n}");
        let file = bench.text(&format!("run/{serial}.hex"));
        assert!(file.len() < 1 << 20);
        let chip = program(&file, 0x9000_0000, 16 << 20);
        let (sha256, crc32) = (hex::encode(Sha256::digest(&file)), crc32fast::hash(&chip));
        assert_eq!(
            *row,
            format!("{serial},{serial}.hex,{sha256},{crc32:#010x}")
        );

        let flash = Flash::from_bytes(&chip);
        let mut volume = norlog::mount(flash.clone(), Config::new()).unwrap();
        assert_eq!(flash.stats().writes(), 0);
        let buffer = &mut [0; 30_000];
        assert_eq!(volume.get_typed(b"serial", 0, buffer), Ok(Some(&*serial)));
        assert_eq!(
            volume.get_typed(b"uart/baud", 0, buffer),
            Ok(Some(115_200u32))
        );
        for (key, value) in [
            (&b"mac"[..], vec![2, 0, 0x5E, 0x10, 0, n as u8]),
            (b"tls/ca", noise(0, 900)),
        ] {
            let len = volume.get(key, buffer).unwrap().unwrap();
            assert_eq!(buffer[..len], value);
        }
        for (path, content) in [
            ("/tls/device.der", noise(n, 2500)),
            ("/www/index.html", noise(9, 30_000)),
        ] {
            let len = volume.read_file(path, buffer).unwrap();
            assert!(buffer[..len] == content);
        }
        let log = volume.open_log("events").unwrap();
        volume.append(log, b"first boot").unwrap();
    }
}

#[derive(Serialize)]
enum Mode {
    _Off,
    Eco,
}

fn returned_device() -> Vec<u8> {
    let flash = Flash::new(256 << 10);
    let mut volume = norlog::mount_or_format(flash.clone(), Config::new()).unwrap();
    let scratch = &mut [0; 64];
    volume.put_typed(b"serial", 0, "A-1002", scratch).unwrap();
    volume.put_typed(b"boots", 0, &17u32, scratch).unwrap();
    let cal = (1.25f32, -12i16, Mode::Eco);
    volume.put_typed(b"cal", 2, &cal, scratch).unwrap();
    volume.write_file("app.bin", &noise(1, 3000)).unwrap();
    volume.set_attribute("app.bin", 1, b"1.4.2").unwrap();
    let log = volume.create_log("samples", LogOptions::new(8192)).unwrap();
    let sample = |temp: i16, rest: &[u8]| [&temp.to_le_bytes(), rest].concat();
    let samples = [
        sample(215, b"\x30boot"),
        sample(217, b"\x2f"),
        sample(217, b""),
        sample(-40, b"\x34007"),
    ];
    for (time, sample) in (1000..).step_by(60).zip(samples) {
        volume.append_at(log, time, &sample).unwrap();
    }
    flash.to_bytes()
}

#[test]
fn a_returned_device() {
    let (bench, dump) = (Bench::new(), returned_device());
    bench.write("dump.bin", &dump);
    assert_eq!(follow(&bench, "A returned device"), 8);
    assert!(bench.read("dump.bin") == dump);

    let example = include_str!("example.rs").replace("\r\n", "\n");
    assert!(manual().contains(&format!("```rust\n{example}```")));
    let cal = |image: &[u8]| {
        let cal = example::read_cal(image).unwrap().unwrap();
        format!("{} {} {:?}", cal.gain, cal.offset, cal.mode)
    };
    assert_eq!(cal(&dump), "1.25 -12 Eco");
    assert_eq!(cal(&bench.read("fixed.img")), "1.5 0 Off");
}

#[test]
fn every_command_is_in_the_manual() {
    let (manual, help) = (manual(), Bench::new().ok("--help"));
    let commands = help.split("Commands:\n").nth(1).unwrap();
    let lines = commands.lines().take_while(|line| !line.is_empty());
    let names = lines.filter_map(|line| line.strip_prefix("  ")?.split(' ').next());
    let names = Vec::from_iter(names.filter(|name| !["", "help"].contains(name)));
    assert!(names.len() > 20);
    for name in names {
        assert!(manual.contains(&format!("`{name}")), "{name}");
    }
}
