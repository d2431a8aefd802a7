//! `salvage` gets out all that is intact, and says no more and no less than what is lost.

use norlog::LogOptions;

use crate::damage::{damage, newest_sector};
use crate::{Bench, noise};

const KEYS: [&str; 7] = [
    "serial",
    "mac",
    "radio/channel",
    "uart/baud",
    "adc/gain",
    "wifi/ssid",
    "zone",
];

/// An image as a factory makes it, with all of it still in the journal's tail.
pub fn provisioned(records: usize) -> Bench {
    let bench = Bench::formatted("256K");
    for key in KEYS {
        bench.ok(&format!("set img {key} {}", key.to_uppercase()));
    }
    bench.ok("log create img events --max-size 64K");
    let lines = lines(0..records);
    bench
        .feed("log append img events", lines.as_bytes())
        .exits(0);
    bench
}

fn lines(numbers: impl Iterator<Item = usize>) -> String {
    numbers.map(|n| format!("event <{n}>\n")).collect()
}

/// Inverts the bits of `mask`, from the start of the only copy of `content` on.
pub fn alter(bench: &Bench, content: &[u8], mask: &[u8]) {
    let mut image = bench.read("img");
    let starts = (0..image.len()).filter(|&at| image[at..].starts_with(content));
    let [start] = Vec::from_iter(starts)[..] else {
        panic!("there should be one copy");
    };
    (image[start..].iter_mut().zip(mask)).for_each(|(byte, mask)| *byte ^= mask);
    bench.write("img", image);
}

#[test]
fn two_bad_bits_in_a_key_name_of_the_journal_cost_nothing() {
    let bench = provisioned(500);
    let settings = bench.ok("export img");
    alter(&bench, b"serial", &[0x01, 0, 0x10]);
    bench.refuses("keys img", "will not mount");
    let run = bench.run("salvage img out").exits(0);
    assert_eq!(
        run.stdout(),
        "salvaged 7 keys, 500 log records and 0 files\n"
    );
    run.says("lacks no change");
    assert_eq!(bench.text("out/settings.json"), settings);
    assert_eq!(bench.text("out/logs/events.txt"), lines(0..500));
    assert!(!bench.path("out/older").exists());
}

#[test]
fn a_key_name_that_is_beyond_mending_costs_that_key_alone() {
    let bench = provisioned(500);
    alter(&bench, b"radio/channel", &noise(1, 8));
    let run = bench.run("salvage img out").exits(0);
    assert_eq!(
        run.stdout(),
        "salvaged 6 keys, 500 log records and 0 files; met damage in 1 place\n"
    );
    run.says("or earlier ones");
    assert_eq!(bench.text("out/logs/events.txt"), lines(0..500));
}

#[test]
fn lost_records_are_named_by_their_numbers() {
    let bench = provisioned(500);
    for record in ["<7>", "<300>", "<301>", "<302>", "<499>"] {
        damage(&bench, record.as_bytes(), 0xFF);
    }
    let run = bench.run("salvage img out").exits(0);
    run.says("log \"events\"; missing: 7, 300 to 302, 499\n");
    let intact = (0..499).filter(|n| ![7, 300, 301, 302].contains(n));
    assert_eq!(bench.text("out/logs/events.txt"), lines(intact));

    // The gaps that a repair leaves are no damage.
    bench.ok("repair img");
    bench.run("salvage img again").exits(0).is_quiet();
}

#[test]
fn a_bad_byte_in_a_node_hides_nothing() {
    let bench = Bench::formatted("256K");
    bench.firmware(|volume| {
        (0..1500).for_each(|n| volume.put(format!("key/{n}").as_bytes(), b"").unwrap())
    });
    let (settings, mut image) = (bench.ok("export img"), bench.read("img"));
    for line in bench.ok("wear img --json").lines() {
        let sector: serde_json::Value = serde_json::from_str(line).unwrap();
        if sector["role"] == "index" {
            let nodes = &mut image[sector["address"].as_u64().unwrap() as usize..][..4000];
            nodes
                .iter_mut()
                .skip(20)
                .step_by(300)
                .for_each(|byte| *byte ^= 0x5A);
        }
    }
    bench.write("img", image);
    bench.run("salvage img out").exits(0).is_quiet();
    assert_eq!(bench.text("out/settings.json"), settings);
}

#[test]
fn attributes_are_kept_and_a_damaged_one_is_named() {
    let bench = Bench::formatted("64K");
    bench.ok("salvage img none");
    assert!(!bench.path("none/attributes.jsonl").exists());
    bench.firmware(|volume| {
        volume.create_dir("dir").unwrap();
        volume.write_file("dir/app", &noise(1, 3000)).unwrap();
        volume.set_attribute("dir", 0, b"").unwrap();
        volume
            .set_attribute("dir/app", 1, b"version 1.4.2")
            .unwrap();
        volume.set_attribute("dir/app", 255, &[0, 0xFF]).unwrap();
    });
    let attributes = [
        "{\"path\":\"/dir\",\"id\":0,\"hex\":\"\"}\n",
        "{\"path\":\"/dir/app\",\"id\":1,\"hex\":\"76657273696f6e20312e342e32\"}\n",
        "{\"path\":\"/dir/app\",\"id\":255,\"hex\":\"00ff\"}\n",
    ];
    bench.run("salvage img all").exits(0).is_quiet();
    assert_eq!(bench.text("all/attributes.jsonl"), attributes.concat());

    damage(&bench, b"version 1.4.2", 0xFF);
    bench
        .run("salvage img out")
        .exits(0)
        .says("attributes of /dir/app");
    assert_eq!(
        bench.text("out/attributes.jsonl"),
        [attributes[0], attributes[2]].concat()
    );
    assert!(bench.read("out/files/dir/app") == noise(1, 3000));
}

#[test]
fn a_file_with_a_damaged_entry_is_named() {
    let bench = Bench::formatted("64K");
    bench.firmware(|volume| {
        volume
            .write_file("small", b"its content is in its entry")
            .unwrap();
        volume.write_file("victim", &noise(1, 3000)).unwrap();
        volume.write_file("whole", b"intact").unwrap();
    });
    damage(&bench, b"its content is in its entry", 0xFF);
    alter(&bench, b"victim", &[&[0; 10][..], &noise(2, 8)].concat());
    let run = bench.run("salvage img out").exits(0);
    run.says("/small: damaged").says("/victim: damaged");
    assert_eq!(bench.text("out/files/whole"), "intact");
}

#[test]
fn the_records_of_a_log_outlive_its_options() {
    let bench = Bench::formatted("64K");
    bench.firmware(|volume| {
        let log = volume
            .create_log("events", LogOptions::new(0x5A5B))
            .unwrap();
        for line in lines(0..50).lines() {
            volume.append(log, line.as_bytes()).unwrap();
        }
    });
    alter(&bench, &0x5A5Bu32.to_be_bytes(), &noise(1, 8));
    bench.run("salvage img out").exits(0).says("log \"events\"");
    assert_eq!(bench.text("out/logs/events.txt"), lines(0..50));
}

#[test]
fn garbage_anywhere_in_the_newest_sector_never_loses_anything_in_silence() {
    let bench = provisioned(200);
    for key in KEYS {
        bench.ok(&format!("set img {key} changed"));
    }
    let (settings, sound) = (bench.ok("export img"), bench.read("img"));
    let written = newest_sector(&mut sound.clone())[..4000]
        .iter()
        .rposition(|&b| b != 0xFF);
    for at in (0..100)
        .step_by(8)
        .chain((100..written.unwrap()).step_by(23))
    {
        let mut image = sound.clone();
        newest_sector(&mut image)[at..][..8].copy_from_slice(&noise(at as u64, 8));
        bench.write("img", image);
        let report = bench.ok(&format!("salvage img {at}"));
        let is_whole = bench.text(&format!("{at}/settings.json")) == settings
            && bench.text(&format!("{at}/logs/events.txt")) == lines(0..200);
        assert!(is_whole || report.contains("met damage"), "{at}: {report}");
    }
}
