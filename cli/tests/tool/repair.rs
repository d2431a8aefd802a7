//! `repair`, and what `check` and the other commands say of it.

use serde_json::json;

use crate::damage::{VALUE, damage, damaged, filled, newest_sector};
use crate::salvage::{alter, provisioned};
use crate::{Bench, noise};

#[test]
fn a_sound_image_is_left_untouched() {
    let bench = filled();
    // The purge that firmware has put off is no reason to write.
    bench.firmware(|volume| {
        volume.write_file("large", &noise(3, 100_000)).unwrap();
        volume.remove("large").unwrap();
    });
    let before = bench.read("img");
    assert_eq!(
        bench.ok("repair img"),
        "sound, and left untouched: 3 keys, 1 log, 2 files and 1 directory\n"
    );
    assert_eq!(
        bench.json("repair img --json"),
        json!({"keys": 3, "logs": 1, "files": 2, "directories": 1, "changed": false, "lost": []})
    );
    assert!(bench.read("img") == before);
}

#[test]
fn each_loss_is_named_and_the_rest_is_kept() {
    let bench = damaged();
    bench.refuses("check img", "`norlog repair`");
    bench.write("copy", bench.read("img"));
    let report = bench.ok("repair img");
    let mut lines = Vec::from_iter(report.lines());
    lines.sort_unstable();
    assert_eq!(
        lines,
        [
            "lost file, or an attribute of it: /dir/victim",
            "lost key: victim",
            "lost records or options of log: events",
            "repaired, and left with: 2 keys, 1 log, 1 file and 1 directory",
        ]
    );
    let outcome = bench.json("repair copy --json");
    let lost = outcome["lost"].as_array().unwrap();
    assert!(lost.len() == 3 && lost.contains(&json!({"kind": "key", "name": "victim"})));
    assert_eq!(outcome["changed"], true);

    assert!(bench.ok("check img").starts_with("ok: "));
    assert_eq!(bench.ok("log read img events"), "first\nlast\n");
    assert!(bench.run("cat img dir/bystander").output.stdout == noise(2, 5000));
    bench.ok("set img victim again");
    assert!(bench.ok("repair img").starts_with("sound, "));
}

#[test]
fn a_volume_that_will_not_mount_becomes_writable() {
    let bench = filled();
    let mut image = bench.read("img");
    newest_sector(&mut image)[24..56].fill(0);
    bench.write("img", image);
    bench.refuses("set img key value", "`norlog repair`");
    assert!(bench.ok("repair img").contains("repaired"));
    bench.ok("set img key value");
    bench.ok("check img");
    assert_eq!(bench.ok("get img victim").as_bytes(), VALUE);
}

#[test]
fn a_bad_byte_in_the_only_header_costs_nothing() {
    let bench = Bench::formatted("64K");
    bench.ok("set img serial A-1042");
    let sound = bench.read("img");
    for at in (0..62).step_by(3) {
        let mut image = sound.clone();
        image[at] ^= 0x5A;
        bench.write("img", image);
        assert_eq!(
            bench.ok("repair img"),
            "repaired with nothing lost: 1 key, 0 logs, 0 files and 0 directories\n",
            "byte {at}"
        );
        assert_eq!(bench.ok("get img serial"), "A-1042", "byte {at}");
    }
}

#[test]
fn a_lost_change_is_reported() {
    let bench = provisioned(20);
    alter(&bench, b"radio/channel", &noise(1, 8));
    let report = bench.ok("repair img");
    assert!(report.starts_with("lost some changes, so older values may show\n"));
    assert!(bench.ok("check img").starts_with("ok: 6 keys, 1 log"));
}

#[test]
fn check_names_a_leak_and_repair_frees_it() {
    let bench = Bench::formatted("256K");
    bench.firmware(|volume| volume.write_file("victim", &noise(1, 20_000)).unwrap());
    // The entry follows its name and that name's checksum.
    alter(&bench, b"victim", &[&[0; 10][..], &noise(2, 8)].concat());
    bench.ok("rm img victim");
    let check = bench.refuses("check img", "`norlog repair` frees it");
    assert!(check.stdout().starts_with("leaked space"));
    let json = bench.refuses("check img --json", "leaked").stdout();
    assert!(json.contains(r#""damaged":[{"kind":"leak"}]"#), "{json}");

    let free = || bench.json("info img --json")["free"].as_u64().unwrap();
    let before = free();
    let report = bench.ok("repair img");
    assert!(report.starts_with("freed space that nothing led to\nrepaired with nothing lost"));
    assert!(free() >= before + 20_000);
    bench.ok("check img");
}

#[test]
fn a_cut_repair_is_saved_and_the_two_runs_name_the_loss() {
    let bench = filled();
    damage(&bench, VALUE, 0xFF);
    let image = bench.read("img");
    for nth in (1..).step_by(3) {
        bench.write("img", &image);
        let cut = bench.run(&format!("repair img --cut-at {nth}"));
        let report = cut.stdout() + &bench.ok("repair img");
        assert!(report.contains("lost key: victim\n"), "{nth}: {report}");
        assert!(bench.ok("check img").contains("ok: 2 keys, 1 log, 2 files"));
        if cut.code() == 0 {
            assert!(nth > 1);
            break;
        }
        cut.exits(3).says("power cut");
    }
}

#[test]
fn only_the_partition_changes() {
    let bench = damaged();
    let (before, after) = (noise(1, 8192), noise(2, 4096));
    bench.write("img", [&before[..], &bench.read("img"), &after].concat());
    bench.refuses("repair img", "pass --offset 0x2000");
    bench.ok("repair img --offset 8K");
    bench.ok("check img --offset 8K");
    let image = bench.read("img");
    assert!(image.starts_with(&before) && image.ends_with(&after));
}

#[test]
fn what_is_not_a_whole_raw_volume_is_refused() {
    let bench = damaged();
    let image = bench.read("img");
    bench.ok("hex img img.hex --base 0x0");
    for (content, cause) in [
        (bench.read("img.hex"), "`norlog bin`"),
        (image[..250_000].to_vec(), "truncated"),
        (vec![0xFF; 65536], "not formatted"),
        (noise(1, 65536), "not formatted"),
    ] {
        bench.write("img", content);
        bench.refuses("repair img", cause);
    }
}
