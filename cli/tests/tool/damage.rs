//! `check` and `salvage` on damaged volumes, and the other commands beside the damage.

use crate::{Bench, noise};

pub const VALUE: &[u8] = b"the value that will be damaged";
const RECORD: &[u8] = b"the record that will be damaged";

/// Keys, a log and files, with enough written after them that they have left the journal's tail.
pub fn filled() -> Bench {
    let bench = Bench::formatted("256K");
    bench.firmware(|volume| {
        volume.put(b"victim", VALUE).unwrap();
        volume.put(b"bystander", b"intact").unwrap();
        let log = volume
            .create_log("events", norlog::LogOptions::new(8192))
            .unwrap();
        for record in [b"first", RECORD, b"last"] {
            volume.append(log, record).unwrap();
        }
        volume.create_dir("dir").unwrap();
        volume.write_file("dir/victim", &noise(1, 20_000)).unwrap();
        volume.write_file("dir/bystander", &noise(2, 5000)).unwrap();
        (100..300).for_each(|n| volume.put(b"busy", &noise(n, 500)).unwrap());
    });
    bench
}

/// Inverts the bits of `mask` in the middle of every copy of `content`.
pub fn damage(bench: &Bench, content: &[u8], mask: u8) {
    let mut image = bench.read("img");
    let starts = (0..image.len()).filter(|&at| image[at..].starts_with(content));
    let starts: Vec<_> = starts.collect();
    assert!(!starts.is_empty());
    starts
        .iter()
        .for_each(|at| image[at + content.len() / 2] ^= mask);
    bench.write("img", image);
}

pub fn newest_sector(image: &mut [u8]) -> &mut [u8] {
    let sectors = image
        .chunks_mut(4096)
        .filter_map(|s| Some((norlog::probe(s)?.sequence(), s)));
    sectors.max_by_key(|(sequence, _)| *sequence).unwrap().1
}

pub fn damaged() -> Bench {
    let bench = filled();
    for content in [VALUE, RECORD, &noise(1, 20_000)[10_000..10_008]] {
        damage(&bench, content, 0xFF);
    }
    bench
}

#[test]
fn check_passes_a_sound_volume_and_reports_a_corrected_bit() {
    let bench = filled();
    assert_eq!(
        bench.ok("check img"),
        "ok: 3 keys, 1 log, 2 files and 1 directory\n"
    );
    damage(&bench, VALUE, 0x10);
    assert!(bench.ok("check img").starts_with("corrected "));
    assert_eq!(bench.ok("get img victim").as_bytes(), VALUE);
}

#[test]
fn check_names_each_damaged_item_and_no_other() {
    let bench = damaged();
    let report = bench.refuses("check img", "damaged in 3 places").stdout();
    for line in [
        "damaged key: victim\n",
        "damaged log: events\n",
        "damaged file: /dir/victim\n",
    ] {
        assert!(report.contains(line), "{report}");
    }
    let json = bench.refuses("check img --json", "damaged").stdout();
    assert!(json.contains(r#"{"kind":"key","name":"victim"}"#), "{json}");
}

#[test]
fn damage_is_never_passed_off_as_data_and_can_be_removed() {
    let bench = damaged();
    assert_eq!(bench.refuses("get img victim", "damaged").stdout(), "");
    let export = bench.refuses("export img", "key \"victim\": the data is damaged");
    assert_eq!(
        export
            .says("`norlog salvage` writes the 2 intact keys")
            .stdout(),
        ""
    );
    assert_eq!(
        bench.refuses("log read img events", "damaged").stdout(),
        "first\nlast\n"
    );
    assert!(
        noise(1, 20_000).starts_with(&bench.refuses("cat img dir/victim", "damaged").output.stdout)
    );
    bench.refuses("unpack img out", "/dir/victim");
    assert!(
        bench.read("out/dir/bystander") == noise(2, 5000) && !bench.path("out/dir/victim").exists()
    );
    assert_eq!(bench.json("info img --json")["files"], 2);
    bench.ok("wear img");
    for line in [
        "del img victim",
        "rm img dir/victim",
        "log clear img events",
        "check img",
    ] {
        bench.ok(line);
    }
}

#[test]
fn salvage_extracts_all_but_the_damage() {
    let bench = damaged();
    let before = bench.read("img");
    bench
        .run("salvage img out")
        .exits(0)
        .says("key \"victim\"")
        .says("/dir/victim")
        .says("events");
    assert!(bench.read("img") == before);
    assert_eq!(bench.text("out/logs/events.txt"), "first\nlast\n");
    assert!(
        bench
            .text("out/logs/events.jsonl")
            .ends_with("{\"seq\":2,\"text\":\"last\"}\n")
    );
    assert!(bench.read("out/files/dir/bystander") == noise(2, 5000));
    assert!(!bench.path("out/files/dir/victim").exists());

    let partial = bench.read("out/damaged/dir/victim");
    let differing: Vec<_> = partial
        .iter()
        .zip(noise(1, 20_000))
        .filter(|(a, b)| *a != b)
        .collect();
    assert!(partial.len() == 20_000 && differing.len() < 400);
    assert!(differing.iter().all(|(byte, _)| **byte == 0));

    bench.ok("format new --size 64K");
    bench.ok("import new out/settings.json");
    assert_eq!(bench.ok("keys new"), "busy\nbystander\n");
}

#[test]
fn salvage_reads_a_volume_that_will_not_mount() {
    let bench = filled();
    let mut image = bench.read("img");
    newest_sector(&mut image)[24..56].fill(0);
    bench.write("img", image);
    bench.refuses("get img bystander", "norlog salvage");
    assert!(
        bench
            .refuses("check img", "will not mount")
            .stdout()
            .contains("damaged journal")
    );
    assert_eq!(bench.json("info img --json")["complete"], false);
    bench.ok("wear img");
    bench.refuses("set img key value", "will not mount");
    bench
        .run("salvage img out")
        .exits(0)
        .says("lacks no change");
    assert!(bench.read("out/files/dir/victim") == noise(1, 20_000));
    assert!(
        bench
            .text("out/settings.json")
            .contains(&hex::encode(VALUE))
    );
    assert!(
        bench
            .text("out/settings.json")
            .contains(&hex::encode(noise(299, 500)))
    );
}

#[test]
fn salvage_reads_a_truncated_dump() {
    let bench = filled();
    bench.write("img", &bench.read("img")[..250_000]);
    bench.run("salvage img out").exits(0).says("truncated");
    assert!(bench.read("out/files/dir/bystander") == noise(2, 5000));
}

#[test]
fn any_lost_sector_gives_an_answer_and_no_wrong_byte() {
    let bench = filled();
    let sound = bench.read("img");
    for (sector, content) in sound.chunks(4096).enumerate() {
        if content.iter().all(|&byte| byte == 0xFF) {
            continue;
        }
        let mut image = sound.clone();
        image[sector * 4096..][..4096].copy_from_slice(&noise(9, 4096));
        bench.write("img", image);
        for line in ["info img", "check img", "wear img"] {
            assert!(bench.run(line).code() <= 1, "{line}, sector {sector}");
        }
        let out = format!("out{sector}");
        bench.ok(&format!("salvage img {out}"));
        for (path, content) in crate::tree(&bench.path(&out)) {
            let is_file = path.ends_with("files/dir/victim");
            assert!(
                !is_file || content == Some(noise(1, 20_000)),
                "sector {sector}"
            );
        }
    }
}

#[test]
fn salvage_finds_in_earlier_states_what_a_lost_index_hides() {
    let bench = filled();
    bench.firmware(|volume| {
        (0..1500).for_each(|n| volume.put(format!("more/{n}").as_bytes(), b"").unwrap())
    });
    let mut image = bench.read("img");
    for line in bench.ok("wear img --json").lines() {
        let sector: serde_json::Value = serde_json::from_str(line).unwrap();
        if sector["role"] == "index" {
            image[sector["address"].as_u64().unwrap() as usize..][..4096].fill(0);
        }
    }
    assert!(image != bench.read("img"), "the volume has no index yet");
    bench.write("img", image);
    assert!(
        bench
            .refuses("check img", "damaged")
            .stdout()
            .contains("damaged index")
    );
    bench.refuses("keys img", "damaged");
    assert!(
        bench
            .ok("salvage img out")
            .contains("changed or deleted since")
    );
    assert!(!bench.text("out/settings.json").contains("victim"));
    let older = crate::tree(&bench.path("out/older"));
    let found: Vec<_> = older
        .into_iter()
        .filter_map(|(_, content)| content)
        .collect();
    assert!(found.contains(&noise(1, 20_000)));
    assert!(String::from_utf8_lossy(&found.concat()).contains(&hex::encode(VALUE)));
}

#[test]
fn salvage_reads_a_new_volume_whose_only_header_is_damaged() {
    let bench = Bench::formatted("64K");
    bench.ok("set img serial A-1042");
    let settings = bench.ok("export img");
    let mut image = bench.read("img");
    image[24..56].fill(0);
    bench.write("img", image);
    bench.run("salvage img out").exits(0).says("will not mount");
    assert_eq!(bench.text("out/settings.json"), settings);
}
