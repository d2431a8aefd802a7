//! Running the cases of a sweep, so that one failure does not hide the others.

use std::env;
use std::panic::{AssertUnwindSafe, catch_unwind};

/// How many times the usual number of volumes a sweep takes.
pub fn seeds() -> u64 {
    env::var("NORLOG_SEEDS").map_or(1, |seeds| seeds.parse().expect("NORLOG_SEEDS"))
}

pub struct Cases {
    only: Option<String>,
    count: usize,
    failures: Vec<String>,
}

impl Cases {
    pub fn new() -> Self {
        Self {
            only: env::var("NORLOG_CASE").ok(),
            count: 0,
            failures: Vec::new(),
        }
    }

    /// `None` if the case failed or is left out.
    pub fn run<T>(&mut self, name: &str, case: impl FnOnce() -> T) -> Option<T> {
        if self.only.as_ref().is_some_and(|only| !name.contains(only)) {
            return None;
        }
        self.count += 1;
        let outcome = catch_unwind(AssertUnwindSafe(case)).map_err(|panic| {
            let text = panic.downcast_ref::<String>().map(String::as_str);
            let text = text.or(panic.downcast_ref::<&str>().copied());
            let text = text.unwrap_or_default().replace('\n', " ");
            self.failures.push(format!("[{name}] {text:.300}"));
        });
        outcome.ok()
    }

    /// Asserts that every case passed, and says whether none was left out.
    #[track_caller]
    pub fn finish(self) -> bool {
        let (failed, count) = (self.failures.len(), self.count);
        let list = self.failures.join("\n");
        assert!(failed == 0, "{failed} of {count} cases failed:\n{list}");
        assert!(count > 0 || self.only.is_some(), "there was no case");
        self.only.is_none()
    }
}
