//! The command line of the long runs: seed after seed on every core, until a goal is reached.

use std::panic::catch_unwind;
use std::process::ExitCode;
use std::sync::Mutex;
use std::thread;
use std::time::{Duration, Instant};

use crate::Tally;

const PROGRESS_INTERVAL: Duration = Duration::from_secs(30);
/// A series stops at this many failed runs.
const PATIENCE: usize = 10;

/// Runs that each follow from a seed.
#[derive(Clone, Copy, Debug)]
pub struct Series {
    /// What the goal counts.
    pub unit: &'static str,
    /// The goal, unless the command line gives one.
    pub goal: u64,
    /// How far the series has come, from the tally of the runs that passed and the number started.
    pub progress: fn(&Tally, u64) -> u64,
    /// One run. It panics if it fails.
    pub run: fn(u64) -> Tally,
}

struct Score {
    series: Series,
    first_seed: u64,
    runs: u64,
    tally: Tally,
    failed: Vec<u64>,
    started: Instant,
    reports: u32,
}

impl Score {
    fn progress(&self) -> u64 {
        (self.series.progress)(&self.tally, self.runs)
    }

    fn take_seed(&mut self) -> Option<u64> {
        let goal = self.series.goal;
        let is_patient = self.failed.len() < PATIENCE.min(goal as usize);
        (is_patient && self.progress() < goal).then(|| {
            self.runs += 1;
            self.first_seed + self.runs - 1
        })
    }

    fn record(&mut self, tally: &Tally) {
        self.tally.add(tally);
        if self.started.elapsed() > PROGRESS_INTERVAL * (self.reports + 1) {
            self.reports += 1;
            let (unit, seed) = (self.series.unit, self.first_seed + self.runs);
            eprintln!("{} {unit}, at seed {seed}", self.progress());
        }
    }
}

fn work(score: &Mutex<Score>, run: fn(u64) -> Tally) {
    let lock = || score.lock().expect("nothing runs under the lock");
    while let Some(seed) = { lock().take_seed() } {
        match catch_unwind(|| run(seed)) {
            Ok(tally) => lock().record(&tally),
            Err(_) => {
                eprintln!("seed {seed} failed");
                lock().failed.push(seed);
            }
        }
    }
}

impl Series {
    /// Runs the series with the arguments `[GOAL [FIRST_SEED [THREADS]]]`, and prints its tally.
    pub fn main(self) -> ExitCode {
        let cores = thread::available_parallelism().map_or(1, |cores| cores.get() as u64);
        let arguments: Result<Vec<u64>, _> = std::env::args().skip(1).map(|a| a.parse()).collect();
        let (goal, first_seed, threads) = match arguments.as_deref() {
            Ok([]) => (self.goal, 0, cores),
            Ok(&[goal]) => (goal, 0, cores),
            Ok(&[goal, seed]) => (goal, seed, cores),
            Ok(&[goal, seed, threads]) if threads > 0 => (goal, seed, threads),
            _ => {
                let unit = self.unit.to_uppercase();
                eprintln!("the arguments are [{unit} [FIRST_SEED [THREADS]]]");
                return ExitCode::from(2);
            }
        };
        let score = Mutex::new(Score {
            series: Self { goal, ..self },
            first_seed,
            runs: 0,
            tally: Tally::default(),
            failed: Vec::new(),
            started: Instant::now(),
            reports: 0,
        });
        thread::scope(|scope| {
            for _ in 0..threads {
                scope.spawn(|| work(&score, self.run));
            }
        });

        let score = score.into_inner().expect("no thread panicked");
        let (end, seconds) = (first_seed + score.runs, score.started.elapsed().as_secs());
        println!("{}", score.tally);
        println!("seeds {first_seed}..{end} in {seconds} s on {threads} thread(s)");
        for seed in &score.failed {
            println!("FAILED: seed {seed}. Replay it with the arguments `1 {seed} 1`.");
        }
        if !score.failed.is_empty() {
            return ExitCode::FAILURE;
        }
        println!("passed: nothing was lost");
        ExitCode::SUCCESS
    }
}
