//! The long campaign: random episodes against the checker until enough power cuts have passed.
//!
//! `cargo run --release -p norlog-check --example campaign -- [CUTS [FIRST_SEED [THREADS]]]`
//!
//! An episode follows from its seed alone, so `-- 1 SEED 1` replays one that failed.

use std::panic::catch_unwind;
use std::process::ExitCode;
use std::sync::Mutex;
use std::thread;
use std::time::{Duration, Instant};

use norlog_check::{Tally, episode};

const PROGRESS_INTERVAL: Duration = Duration::from_secs(30);

struct Campaign {
    goal: u64,
    next_seed: u64,
    tally: Tally,
    failed: Vec<u64>,
    /// The run stops at this many failed episodes. Their cuts are not counted.
    patience: usize,
    started: Instant,
    reports: u32,
}

impl Campaign {
    fn take_seed(&mut self) -> Option<u64> {
        (self.failed.len() < self.patience && self.tally.cuts() < self.goal).then(|| {
            self.next_seed += 1;
            self.next_seed - 1
        })
    }

    fn record(&mut self, tally: &Tally) {
        self.tally.add(tally);
        if self.started.elapsed() > PROGRESS_INTERVAL * (self.reports + 1) {
            self.reports += 1;
            let (cuts, seed) = (self.tally.cuts(), self.next_seed);
            eprintln!("{cuts} cuts passed, at seed {seed}");
        }
    }
}

fn work(campaign: &Mutex<Campaign>) {
    let lock = || campaign.lock().expect("no episode runs under the lock");
    while let Some(seed) = { lock().take_seed() } {
        match catch_unwind(|| episode(seed)) {
            Ok(tally) => lock().record(&tally),
            Err(_) => lock().failed.push(seed),
        }
    }
}

fn main() -> ExitCode {
    let cores = thread::available_parallelism().map_or(1, |cores| cores.get() as u64);
    let arguments = std::env::args().skip(1).map(|argument| argument.parse());
    let (goal, first_seed, threads) = match arguments.collect::<Result<Vec<u64>, _>>().as_deref() {
        Ok([]) => (10_000_000, 0, cores),
        Ok(&[goal]) => (goal, 0, cores),
        Ok(&[goal, seed]) => (goal, seed, cores),
        Ok(&[goal, seed, threads]) if threads > 0 => (goal, seed, threads),
        _ => {
            eprintln!("usage: campaign [CUTS [FIRST_SEED [THREADS]]]");
            return ExitCode::from(2);
        }
    };
    let campaign = Mutex::new(Campaign {
        goal,
        next_seed: first_seed,
        tally: Tally::default(),
        failed: Vec::new(),
        patience: if goal > 1 { 10 } else { 1 },
        started: Instant::now(),
        reports: 0,
    });
    thread::scope(|scope| {
        for _ in 0..threads {
            scope.spawn(|| work(&campaign));
        }
    });

    let campaign = campaign.into_inner().expect("no thread panicked");
    let (end, seconds) = (campaign.next_seed, campaign.started.elapsed().as_secs_f64());
    println!("{}", campaign.tally);
    println!("seeds {first_seed}..{end} in {seconds:.0} s on {threads} thread(s)");
    for seed in &campaign.failed {
        println!("FAILED: seed {seed}. Replay it with the arguments `1 {seed} 1`.");
    }
    if !campaign.failed.is_empty() {
        return ExitCode::FAILURE;
    }
    println!("passed: nothing was lost");
    ExitCode::SUCCESS
}
