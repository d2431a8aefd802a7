//! `log`.

use std::io::Write;
use std::time::Duration;

use crate::Bench;

fn with_log(options: &str) -> Bench {
    let bench = Bench::formatted("64K");
    bench.ok(&format!("log create img events {options}"));
    bench
}

#[test]
fn a_megabyte_of_text_leaves_its_newest_lines_and_the_settings() {
    let bench = Bench::new();
    bench.ok("format img --chip W25X05CL");
    for n in 0..20 {
        bench.ok(&format!("set img setting/{n} {} --as u32", n * 1000));
    }
    let settings = bench.ok("export img");
    bench.ok("log create img syslog --max-size 24K");

    let mut text = String::new();
    for (n, line) in include_str!("../../src/args.rs")
        .lines()
        .cycle()
        .enumerate()
    {
        text += &format!("[{:6}.{:03}] {line}\n", n / 7, n * 131 % 1000);
        if text.len() > 1_100_000 {
            break;
        }
    }
    bench
        .feed("log append img syslog", text.as_bytes())
        .exits(0);

    let kept = bench.ok("log read img syslog");
    assert!(text.ends_with(&format!("\n{kept}")));
    assert!((14_000..24 << 10).contains(&kept.len()), "{}", kept.len());
    assert_eq!(
        bench.json("log read img syslog --tail 1 --json")["seq"],
        text.lines().count() - 1
    );
    assert_eq!(bench.ok("export img"), settings);
    bench.ok("check img");
}

#[test]
fn lines_keep_their_bytes() {
    let bench = with_log("--max-size 8K");
    let longest = "x".repeat(1024);
    let input = [b"dos\r\n\n\xff\t\n", longest.as_bytes(), b"\nunfinished"].concat();
    bench.feed("log append img events", &input).exits(0);
    assert_eq!(
        bench.run("log read img events").output.stdout,
        [&input[..], b"\n"].concat()
    );
    assert!(
        bench
            .ok("log read img events --json")
            .contains("{\"seq\":2,\"hex\":\"ff09\"}\n")
    );
}

#[test]
fn a_record_is_one_line_whatever_it_holds() {
    let bench = with_log("--max-size 8K");
    bench.firmware(|volume| {
        let log = volume.open_log("events").unwrap();
        volume.append_at(log, 99, b"two\nlines").unwrap();
    });
    assert_eq!(bench.ok("log read img events"), "two\\x0alines\n");
    let expected = serde_json::json!({"seq": 0, "time": 99, "text": "two\nlines"});
    assert_eq!(bench.json("log read img events --json"), expected);
}

#[test]
fn reading_starts_where_it_is_asked_to() {
    let bench = with_log("--max-size 8K");
    bench
        .feed("log append img events --time 100", b"a\nb\nc\n")
        .exits(0);
    bench
        .feed("log append img events --time 200", b"d\ne\n")
        .exits(0);
    for (options, lines) in [
        ("--tail 2", "d\ne\n"),
        ("--tail 0", ""),
        ("--tail 99", "a\nb\nc\nd\ne\n"),
        ("--from 2", "c\nd\ne\n"),
        ("--from 99", ""),
        ("--from 4 --tail 3", "e\n"),
        ("--since 150", "d\ne\n"),
    ] {
        assert_eq!(
            bench.ok(&format!("log read img events {options}")),
            lines,
            "{options}"
        );
    }
}

#[test]
fn since_finds_every_record_after_the_clock_went_back() {
    let bench = with_log("--max-size 32K");
    let times = || (0..200).chain(0..180).chain(0..50);
    bench.firmware(|volume| {
        let log = volume.open_log("events").unwrap();
        for time in times() {
            volume
                .append_at(log, time, time.to_string().as_bytes())
                .unwrap();
            volume.append(log, b"unstamped").unwrap();
        }
    });
    let matching = times().filter(|&time| time >= 100);
    let expected = String::from_iter(matching.map(|time| format!("{time}\nunstamped\n")));
    assert_eq!(bench.ok("log read img events --since 100"), expected);
    let newest = bench.ok("log read img events --since 100 --tail 101");
    assert_eq!(newest, "unstamped\n");
}

#[test]
fn logs_are_trimmed_cleared_listed_and_removed() {
    let bench = with_log("--max-size 8K");
    bench.feed("log append img events", b"a\nb\nc\n").exits(0);
    bench.ok("log create img events --max-size 8K");
    bench.refuses("log create img events --max-size 256", "--force");
    bench.refuses("log create img tiny --max-size 10", "at least 256");
    bench.ok("log trim img events --before 2");
    assert_eq!(bench.ok("log read img events"), "c\n");
    bench.ok("log clear img events");
    bench.feed("log append img events", b"d\n").exits(0);
    assert_eq!(bench.json("log read img events --json")["seq"], 3);
    assert_eq!(bench.ok("log list img"), "events\n");
    assert!(
        bench
            .ok("log list img -l")
            .contains("8192  drops      events")
    );
    bench.ok("log remove img events");
    bench.refuses("log read img events", "not found");
    bench.refuses("log append img events", "not found");
}

#[test]
fn a_refused_line_is_named_and_those_before_it_stay() {
    let bench = with_log("--max-size 2K --refuse-when-full");
    let input = format!("first\n{}\nthird\n", "x".repeat(1025));
    bench
        .feed("log append img events", input.as_bytes())
        .exits(1)
        .says("not line 2: too long");
    assert_eq!(bench.ok("log read img events"), "first\n");

    let run = bench.feed("log append img events", "line\n".repeat(999).as_bytes());
    let kept = bench.ok("log read img events").lines().count() - 1;
    run.exits(1)
        .says(&format!("appended {kept} lines"))
        .says("the log is full");
}

#[test]
fn a_cut_keeps_a_prefix_of_the_lines() {
    let bench = with_log("--max-size 8K");
    let input: String = (0..50).map(|n| format!("line {n}\n")).collect();
    bench
        .feed("log append img events --cut-at 60", input.as_bytes())
        .exits(3);
    let kept = bench.ok("log read img events");
    assert!(input.starts_with(&kept) && (5..50).contains(&kept.lines().count()));
}

#[test]
fn lines_are_durable_while_the_input_stays_open() {
    let bench = with_log("--max-size 8K");
    let mut child = bench.command("log append img events").spawn().unwrap();
    child
        .stdin
        .as_mut()
        .unwrap()
        .write_all(b"one\ntwo\n")
        .unwrap();
    let saved = (0..1200).any(|_| {
        std::thread::sleep(Duration::from_millis(50));
        bench.ok("log read img events") == "one\ntwo\n"
    });
    child.kill().unwrap();
    child.wait().unwrap();
    assert!(saved);
    bench.ok("check img");
}
