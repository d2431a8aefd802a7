//! `demo` and `lifetime`.

use crate::Bench;

/// The number that follows `label` in `text`.
fn number_after(text: &str, label: &str) -> u64 {
    let rest = text
        .split_once(label)
        .unwrap_or_else(|| panic!("{label}: {text}"))
        .1;
    rest.split_whitespace()
        .next()
        .unwrap()
        .replace([',', ':'], "")
        .parse()
        .unwrap()
}

#[test]
fn the_demo_survives_a_thousand_cuts_and_reuses_every_sector() {
    let run = Bench::new().run("demo").exits(0);
    let report = run.stdout();
    assert!(number_after(&report, "power cuts") >= 1000, "{report}");
    assert!(
        number_after(&report, "every sector erased") >= 4,
        "{report}"
    );
    for label in [
        "in programs and",
        "in erases;",
        "in flight",
        "took effect whole,",
    ] {
        assert!(number_after(&report, label) >= 20, "{label}: {report}");
    }
    assert!(report.contains('█') && report.contains("PASS"), "{report}");
    assert_eq!(run.stderr(), "", "progress must stay out of a pipe");
}

#[test]
fn the_demo_replays_from_its_seed_on_the_smallest_part() {
    let demo = |seed| Bench::new().ok(&format!("demo --chip W25X05CL --cuts 100 --seed {seed}"));
    assert_eq!(demo(1), demo(1));
    assert_ne!(demo(1), demo(2));
}

fn years(options: &str) -> f64 {
    let estimate = Bench::new().json(&format!("lifetime --json {options}"));
    estimate["years"].as_f64().unwrap()
}

#[test]
fn the_estimate_is_close_to_a_run_to_the_very_end() {
    let load = "--size 64K --static 30 --updates 1/min --keys 8 --value-size 400 --endurance 2000";
    let whole_life = years(load);
    let estimate = years(&format!("{load} --writes 50000"));
    assert!(
        estimate != whole_life && (0.85..1.1).contains(&(estimate / whole_life)),
        "{estimate} {whole_life}"
    );
}

#[test]
fn life_follows_the_rate_the_size_and_the_records() {
    let life = |options| years(&format!("--writes 40000 --log-size 8K {options}"));
    let base = life("--size 64K --appends 1/s --record-size 200");
    // 16 sectors of 4,096 bytes, each written 100,000 times, with nothing but the records.
    let ideal = 65_536.0 * 1e5 / 200.0 / (365.25 * 86_400.0);
    assert!((0.5..1.0).contains(&(base / ideal)), "{base} {ideal}");
    assert!((life("--size 64K --appends 1/10s --record-size 200") / base - 10.0).abs() < 1e-6);
    assert!((1.7..2.4).contains(&(life("--size 128K --appends 1/s --record-size 200") / base)));
    assert!(life("--size 64K --appends 1/s --record-size 400") < 0.6 * base);
}

#[test]
fn lifetime_states_its_assumptions_and_refuses_what_cannot_work() {
    let bench = Bench::new();
    let report = bench.ok("lifetime --chip W25X05CL --updates 5000/s --static 25% --writes 30000");
    for text in [
        "100,000 erases",
        "16 KiB in a file",
        "64 keys",
        "no power cuts",
        "cannot keep up",
    ] {
        assert!(report.contains(text), "{text}: {report}");
    }
    bench.refuses(
        "lifetime --size 64K --updates 1/s --static 95",
        "static data does not fit",
    );
    bench.refuses(
        "lifetime --size 64K --updates 1/s --keys 9000",
        "settings do not fit",
    );
    bench.refuses(
        "lifetime --size 64K --updates 1/s --writes 10",
        "too few writes",
    );
}
