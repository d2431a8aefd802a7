//! The benchmark from its options to its output.

use std::path::Path;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Instant;
use std::{env, fs, thread};

use anyhow::{Result, bail, ensure};
use serde::Serialize;

use crate::options::{HELP, Options};
use crate::report::tables;
use crate::row::{Contender, Rows, save_list};
use crate::workloads::{self, Trial, Workload};
use crate::{cpu, gate, targets};

const BASELINE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/baseline.json");
const DOCS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../docs");

type Job<'a> = (&'a Workload, Contender);

/// Runs the benchmark as the command line says.
///
/// # Errors
///
/// For a bad option, a store that fails or returns wrong data, and a figure that fails the gate.
pub fn run() -> Result<()> {
    // `cargo test --all-targets` starts this program too, with a test harness's options.
    if !env::args_os().any(|argument| argument == "--bench") {
        return Ok(());
    }
    let options = Options::parse(lexopt::Parser::from_env())?;
    if options.help {
        print!("{HELP}");
        return Ok(());
    }
    if options.list {
        for workload in workloads::all() {
            println!("{}", workload.names.join(" "));
        }
        return Ok(());
    }
    let workloads = options.workloads()?;
    let mut jobs = Vec::new();
    for workload in &workloads {
        let stores = workload.stores.iter().filter(|&&s| options.runs(s));
        jobs.extend(stores.map(|&store| (workload, store)));
    }
    if let Some(row) = &options.count {
        cpu::count_row(row);
        let count = |&(workload, store): &Job<'_>| workload.run(Trial::shortened(store)).map(drop);
        return jobs.iter().try_for_each(count);
    }
    ensure!(!jobs.is_empty(), "those stores do not run those workloads");

    let recorded = match Path::new(BASELINE) {
        path if path.exists() => Rows::load(path)?,
        _ => Rows::default(),
    };
    let (measured, errors) = measure(&jobs);
    print(&options, &recorded, &measured);
    if let Some(path) = &options.json {
        write_json(&measured, path)?;
    }
    ensure!(
        errors.is_empty(),
        "workloads failed:\n{}",
        errors.join("\n")
    );
    if options.update && options.runs_everything() {
        update(&measured)?;
    } else if options.update {
        update(&recorded.updated(&measured))?;
    }
    if options.check {
        check(&recorded, &measured)?;
    }
    Ok(())
}

/// Runs the jobs on all cores. Each has its own chip, so their order does not matter.
fn measure(jobs: &[Job<'_>]) -> (Rows, Vec<String>) {
    let (next, results) = (AtomicUsize::new(0), Mutex::new(Vec::new()));
    let work = || {
        loop {
            let index = next.fetch_add(1, Ordering::Relaxed);
            let Some(&(workload, store)) = jobs.get(index) else {
                return;
            };
            let (start, label) = (
                Instant::now(),
                format!("{} on {}", workload.name(), store.name()),
            );
            let result = workload.run(Trial::new(store));
            let seconds = start.elapsed().as_secs_f64();
            eprintln!("[{}/{}] {label}: {seconds:.1} s", index + 1, jobs.len());
            let result = result.map_err(|error| format!("{label}: {error:#}"));
            results.lock().unwrap().push((index, result));
        }
    };
    thread::scope(|scope| {
        for _ in 0..thread::available_parallelism().map_or(1, usize::from) {
            scope.spawn(work);
        }
    });

    let mut results = results.into_inner().unwrap();
    results.sort_by_key(|(index, _)| *index);
    let (mut rows, mut errors) = (Vec::new(), Vec::new());
    for (_, result) in results {
        match result {
            Ok(more) => rows.extend(more),
            Err(error) => errors.push(error),
        }
    }
    (Rows(rows), errors)
}

fn print(options: &Options, recorded: &Rows, measured: &Rows) {
    let mut shown = recorded.clone();
    shown.0.retain(|old| {
        let same_call = measured.0.iter().any(|new| new.name == old.name);
        same_call && !options.runs(old.store)
    });
    if !shown.0.is_empty() {
        println!("The figures of stores that did not run are the recorded ones.\n");
    }
    let shown = measured.updated(&shown);
    for (_, title, table) in tables::all(&shown) {
        if !table.is_empty() {
            println!("{title}\n\n{table}");
        }
    }
    let missed = tables::target_table(&shown, |target| target.is_met(&shown) == Some(false));
    if !missed.is_empty() {
        println!("Missed targets\n\n{missed}");
    }
    for row in measured.of(Contender::Norlog) {
        if options.causes && !row.profile.is_empty() {
            println!("{}\n{}", row.name, row.profile);
        }
    }
}

fn write_json(rows: &Rows, path: &Path) -> Result<()> {
    #[derive(Serialize)]
    struct Figure {
        id: &'static str,
        store: Contender,
        value: f64,
    }
    let mut figures = Vec::new();
    for target in &targets::ALL {
        let others = [Contender::Alone, Contender::Erase];
        for store in [Contender::Norlog]
            .into_iter()
            .chain(Contender::PEERS)
            .chain(others)
        {
            let (id, value) = (target.id, target.figure(rows, store));
            figures.extend(value.map(|value| Figure { id, store, value }));
        }
    }
    save_list(&figures, path)?;
    eprintln!("wrote {}", std::path::absolute(path)?.display());
    Ok(())
}

#[cfg(feature = "littlefs")]
use crate::report::manual::files as manual;

/// Without littlefs there are no charts, and the manual is left alone.
#[cfg(not(feature = "littlefs"))]
fn manual(_: &Path, _: &Rows) -> Result<Vec<(&'static str, String)>> {
    Ok(Vec::new())
}

fn update(rows: &Rows) -> Result<()> {
    rows.save(Path::new(BASELINE))?;
    let docs = Path::new(DOCS);
    for (name, contents) in manual(docs, rows)? {
        fs::write(docs.join(name), contents)?;
    }
    Ok(())
}

fn check(recorded: &Rows, measured: &Rows) -> Result<()> {
    let (docs, mut failures) = (Path::new(DOCS), gate::failures(recorded, measured));
    for (name, contents) in manual(docs, recorded)? {
        if fs::read_to_string(docs.join(name)).ok() != Some(contents) {
            failures.push(format!("docs/{name} does not show the recorded figures"));
        }
    }
    if !failures.is_empty() {
        let failures = failures.join("\n");
        bail!("the gate failed:\n{failures}\nIf that is intended, record it with --update.");
    }
    println!("No figure is worse than recorded.");
    Ok(())
}
