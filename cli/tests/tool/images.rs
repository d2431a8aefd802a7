//! `format` and `info`, and what holds for every command: usage, limits, cuts, pipes and saving.

use std::fs;

use crate::{Bench, noise, tree};

#[test]
fn format_makes_an_empty_volume_of_the_parts_size() {
    let bench = Bench::new();
    bench.ok("format img --chip w25x20cl");
    assert_eq!(bench.read("img").len(), 256 << 10);
    let info = bench.json("info img --json");
    for (field, value) in [
        ("format_version", 1),
        ("sectors", 64),
        ("keys", 0),
        ("files", 0),
    ] {
        assert_eq!(info[field], value, "{field}");
    }
    bench.write("file", noise(1, info["free"].as_u64().unwrap() as usize));
    bench.ok("put img file /file");
    assert!(bench.json("info img --json")["used"].as_u64() > info["used"].as_u64());
    assert!(
        bench
            .ok("info img")
            .contains("256 KiB in 64 sectors of 4 KiB")
    );
}

#[test]
fn format_replaces_content_only_by_force_and_then_leaves_none_of_it() {
    let bench = Bench::formatted("64K");
    let fresh = bench.read("img");
    bench.ok("set img password secret");
    bench.refuses("format img --size 64K", "--force");
    bench.ok("format img --size 64K --force");
    assert!(bench.read("img") == fresh);
}

#[test]
fn format_in_place_keeps_the_erase_counts() {
    let bench = Bench::formatted("64K");
    bench.firmware(|volume| (0..500).for_each(|n| volume.put(b"k", &noise(n, 1000)).unwrap()));
    bench.ok("format img --size 64K --force --keep-wear");
    assert_eq!(bench.ok("keys img"), "");
    let erases = |line| serde_json::from_str::<serde_json::Value>(line).unwrap()["erases"].as_u64();
    let sectors = bench.ok("wear img --json");
    assert!(
        sectors
            .lines()
            .filter(|line| erases(line) > Some(4))
            .count()
            >= 12,
        "{sectors}"
    );
}

#[test]
fn bad_geometry_gets_its_own_error_and_no_file() {
    let bench = Bench::new();
    for (options, cause) in [
        ("--size 0", "at least 6 sectors"),
        ("--size 8K", "at least 6 sectors"),
        ("--size 65000", "misaligned"),
        ("--size 64K --offset 100", "misaligned"),
        ("--size 64K --write-size 3", "write size"),
        ("--size 64K --erase-size 3K", "erase size"),
        ("--size 64M", "32 MiB"),
        ("--chip W25X05CL --offset 32K --size 64K", "beyond the chip"),
    ] {
        bench.refuses(&format!("format img {options}"), cause);
    }
    assert_eq!(tree(bench.0.path()), []);
}

#[test]
fn other_commands_read_the_geometry_from_the_image() {
    for (write, erase) in [(4, 4096), (8, 8192), (32, 131_072)] {
        let bench = Bench::new();
        bench.ok(&format!(
            "format img --size 1M --write-size {write} --erase-size {erase}"
        ));
        bench.ok("set img key value");
        assert_eq!(bench.ok("get img key"), "value");
        let info = bench.json("info img --json");
        assert_eq!(
            (&info["write_size"], &info["erase_size"]),
            (&write.into(), &erase.into())
        );
    }
}

#[test]
fn pages_smaller_than_a_sector_give_what_firmware_mounts() {
    let bench = Bench::new();
    bench.ok("format img --offset 6K --size 64K --write-size 8 --erase-size 2K");
    bench.ok("set img key value --offset 6K");
    bench.refuses("info img", "pass --offset 0x1800");
    let flash = norlog_sim::Flash::<8, 2048>::with_units(70 << 10);
    flash.load(&bench.read("img"));
    let config = norlog::Config::new().range(6 << 10..70 << 10);
    let mut volume = norlog::mount(flash, config).unwrap();
    assert_eq!(volume.get(b"key", &mut [0; 8]), Ok(Some(5)));

    let life = |erase| {
        bench.ok(&format!(
            "lifetime --size 64K --updates 1/s --writes 20000 --erase-size {erase}"
        ))
    };
    assert!(life("2K") == life("4K") && life("256") == life("4K"));
}

#[test]
fn nothing_outside_a_partition_changes() {
    let bench = Bench::new();
    let chip = noise(1, 256 << 10);
    bench.write("img", &chip);
    bench.refuses("format img --offset 64K --size 128K", "--force");
    bench.refuses(
        "format img --offset 192K --size 128K --force",
        "beyond the file",
    );
    bench.ok("format img --offset 64K --size 128K --force");
    bench.ok("set img key value --offset 0x10000");
    assert_eq!(bench.ok("get img key --offset 65536 --size 128K"), "value");
    bench.refuses(
        "set img key other --offset 64K --size 64K",
        "128 KiB, not 64 KiB",
    );
    let after = bench.read("img");
    assert!(after[..64 << 10] == chip[..64 << 10] && after[192 << 10..] == chip[192 << 10..]);
}

#[test]
fn wrong_usage_exits_with_2() {
    let bench = Bench::formatted("64K");
    for line in [
        "frobnicate",
        "format new",
        "format new --chip W25Z99",
        "format new --size 12Q",
        "format new --chip W25X16 --size 64K",
        "set img key",
        "set img key 1 --as u7",
        "set img key 1 --cut-at 0",
        "set img key 1 --seed 1",
        "get img key --cut-at 1",
        "hex img out.hex",
        "lifetime --chip W25X16",
    ] {
        assert_eq!(bench.run(line).exits(2).stdout(), "");
    }
    assert!(bench.ok("log read --help").contains("Examples:"));
}

/// Cuts `line` at each of its programs and erases. `show` must then give the old state or the new,
/// and keep giving it after a writable mount.
fn sweep(bench: &Bench, line: &str, show: &str) {
    let (start, old) = (bench.read("img"), bench.ok(show));
    bench.ok(line);
    let (end, new) = (bench.read("img"), bench.ok(show));
    assert_ne!(old, new);
    for nth in 1.. {
        bench.write("img", &start);
        let run = bench.run(&format!("{line} --cut-at {nth} --seed {nth}"));
        if run.code() == 0 {
            assert!(nth > 1 && bench.read("img") == end);
            return;
        }
        run.exits(3).says("power cut");
        let (cut, seen) = (bench.read("img"), bench.ok(show));
        assert!(seen == old || seen == new, "{line}, cut at {nth}: {seen}");
        bench.ok("check img");
        assert!(bench.read("img") == cut, "reading changed the image");
        bench.ok("mkdir img /after");
        assert_eq!(bench.ok(show), seen, "{line}, cut at {nth}");
    }
}

#[test]
fn a_cut_anywhere_leaves_the_old_state_or_the_new() {
    let bench = Bench::formatted("64K");
    bench.write("old", "old\n".repeat(400));
    bench.write("new", "new\n".repeat(1200));
    bench.write("sheet", "key,type,value\na,u8,1\nb,u8,2\nc,str,three\n");
    bench.ok("set img a old");
    bench.ok("put img old /file");
    sweep(&bench, "set img a new", "get img a");
    sweep(&bench, "import img sheet", "export img");
    sweep(&bench, "put img new /file", "cat img /file");
}

#[test]
fn a_cut_replays_from_its_seed() {
    let bench = Bench::formatted("64K");
    let start = bench.read("img");
    let torn = |seed: u32| {
        bench.write("img", &start);
        bench
            .run(&format!("set img key some-value --cut-at 2 --seed {seed}"))
            .exits(3);
        bench.read("img")
    };
    assert!(torn(1) == torn(1));
    assert!((2..10).any(|seed| torn(seed) != torn(1)));
    bench.run("format new --size 64K --cut-at 1").exits(3);
    bench.run("info new").exits(1).says("not formatted");
}

#[test]
fn input_past_the_limit_is_refused_unread() {
    let bench = Bench::formatted("64K");
    fs::File::create(bench.path("huge"))
        .unwrap()
        .set_len((256 << 20) + 1)
        .unwrap();
    for line in ["info huge", "set huge key value", "import img huge"] {
        bench
            .refuses(line, "it has 268,435,457 bytes")
            .says("is 256 MiB");
    }
    bench.refuses("put img huge /huge", "huge: too large");
    bench.refuses("set img key --file huge", "2 KiB");
}

#[test]
fn a_closed_pipe_is_no_failure() {
    let bench = Bench::formatted("1M");
    bench.write("file", noise(1, 500_000));
    bench.ok("put img file /file");
    for line in ["cat img /file", "hex img - --base 0"] {
        let mut child = bench.command(line).spawn().unwrap();
        drop(child.stdout.take());
        let output = child.wait_with_output().unwrap();
        assert!(
            output.status.success() && output.stderr.is_empty(),
            "{output:?}"
        );
    }
}

#[cfg(unix)]
#[test]
fn commands_at_the_same_time_lose_no_write() {
    let bench = Bench::formatted("2M");
    let start = |n| {
        bench
            .command(&format!("set img key{n} value"))
            .spawn()
            .unwrap()
    };
    for child in (0..12).map(start).collect::<Vec<_>>() {
        assert!(child.wait_with_output().unwrap().status.success());
    }
    assert_eq!(bench.ok("keys img").lines().count(), 12);
    assert_eq!(tree(bench.0.path()).len(), 1, "a temporary file was left");
}

#[cfg(unix)]
#[test]
fn saving_follows_links_and_respects_permissions() {
    use std::os::unix::fs::{PermissionsExt, symlink};
    let bench = Bench::formatted("64K");
    let chmod = |mode| fs::set_permissions(bench.path("img"), fs::Permissions::from_mode(mode));
    symlink("img", bench.path("link")).unwrap();
    chmod(0o640).unwrap();
    bench.ok("set link key value");
    assert_eq!(bench.ok("get img key"), "value");
    assert_eq!(
        bench.path("img").metadata().unwrap().permissions().mode() & 0o777,
        0o640
    );
    chmod(0o440).unwrap();
    bench.refuses("set img key other", "read-only");
}

#[cfg(unix)]
#[test]
fn the_next_save_clears_what_a_killed_one_left() {
    let bench = Bench::formatted("64K");
    bench.write(".norlog-backup", "the user's own");
    let before = tree(bench.0.path()).len();
    // A limit on the size of files kills the command in the middle of its save.
    let killed = std::process::Command::new("sh")
        .args([
            "-c",
            "ulimit -c 0; ulimit -f 8; exec \"$0\" set img key lost",
        ])
        .arg(env!("CARGO_BIN_EXE_norlog"))
        .current_dir(bench.0.path())
        .status();
    assert_eq!(killed.unwrap().code(), None);
    assert_eq!(tree(bench.0.path()).len(), before + 1);
    bench.ok("set img other value");
    assert_eq!(tree(bench.0.path()).len(), before);
    assert_eq!(bench.ok("keys img"), "other\n");
}
