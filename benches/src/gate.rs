//! The regression gate: new figures against the recorded ones.
//!
//! Device time is deterministic, so the tolerances are not for noise. They let a change shift a
//! figure a little without a new recording.

use crate::device::Link;
use crate::report::number;
use crate::row::{Metric, Row, Rows};
use crate::targets;

/// How much the driver and its polling may add to the cost model's figure.
const DRIVER_ALLOWANCE: f64 = 1.10;

/// By what share a figure of norlog's may get worse. The breakdowns only explain the others.
fn tolerance(metric: Metric) -> Option<f64> {
    use Metric::*;
    match metric {
        Mean | Total | Sum | Programmed | Erases | Ram | Values | Kib => Some(0.03),
        P99 | Max | Wear => Some(0.10),
        // These depend on the compiler and on the processor too.
        Instructions => Some(0.30),
        Read | Program | Erase | Index | Collection | Levelling | IndexSize => None,
    }
}

/// Everything in `measured` that fails the gate, one sentence each.
pub fn failures(recorded: &Rows, measured: &Rows) -> Vec<String> {
    let mut failures = Vec::new();
    for row in &measured.0 {
        match recorded.find(&row.name, row.store) {
            Some(old) => failures.extend(regressions(old, row)),
            None => failures.push(format!(
                "{} of {} is not recorded",
                row.name,
                row.store.name()
            )),
        }
    }
    let current = recorded.updated(measured);
    for target in &targets::ALL {
        if target.is_met(recorded) == Some(true) && target.is_met(&current) != Some(true) {
            failures.push(format!("{} no longer meets its target", target.id));
        }
    }
    failures.extend(
        measured
            .0
            .iter()
            .filter_map(|row| driver_cost(&current, row)),
    );
    failures
}

/// A peer's figure must not move either way, as that means that the workload has changed.
fn regressions<'a>(old: &'a Row, new: &'a Row) -> impl Iterator<Item = String> + 'a {
    old.figures.iter().filter_map(|(&metric, &was)| {
        let (tolerance, now) = (tolerance(metric)?, new.get(metric).unwrap_or(f64::NAN));
        let holds = match new.store {
            store if store.is_norlog() && metric.more_is_better() => now >= was * (1.0 - tolerance),
            store if store.is_norlog() => now <= was * (1.0 + tolerance),
            _ => metric == Metric::Instructions || (now - was).abs() <= was * tolerance,
        };
        let (name, store, unit) = (&new.name, new.store.name(), metric.unit());
        let (was, now) = (number(was), number(now));
        (!holds).then(|| format!("{name} of {store}: {metric:?} went from {was} to {now} {unit}"))
    })
}

fn driver_cost(rows: &Rows, row: &Row) -> Option<String> {
    let name = row.name.strip_prefix(&Link::Single.row(""))?;
    let modelled = rows.get(&Link::Array.row(name), row.store, Metric::Mean)?;
    let ratio = row.get(Metric::Mean)? / modelled;
    (ratio > DRIVER_ALLOWANCE)
        .then(|| format!("{name} takes {ratio:.2} times as long by the driver"))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::row::Contender::{self, Littlefs, Norlog};

    fn rows(figures: &[(&str, Contender, Metric, f64)]) -> Rows {
        let row = |&(name, store, metric, value)| Row::new(name, store).with(metric, value);
        Rows(figures.iter().map(row).collect())
    }

    fn fails(store: Contender, metric: Metric, was: f64, now: f64) -> bool {
        let one = |value| rows(&[("any", store, metric, value)]);
        !failures(&one(was), &one(now)).is_empty()
    }

    #[test]
    fn norlog_may_improve_but_not_regress() {
        assert!(!fails(Norlog, Metric::Mean, 1.0, 0.5));
        assert!(!fails(Norlog, Metric::Mean, 1.0, 1.02));
        assert!(fails(Norlog, Metric::Mean, 1.0, 1.04));
        assert!(fails(Norlog, Metric::Mean, 1.0, f64::NAN));
        assert!(!fails(Norlog, Metric::Values, 100.0, 200.0));
        assert!(fails(Norlog, Metric::Values, 100.0, 90.0));
    }

    #[test]
    fn a_peer_may_not_move() {
        assert!(!fails(Littlefs, Metric::Mean, 1.0, 1.0));
        assert!(fails(Littlefs, Metric::Mean, 1.0, 1.1));
        assert!(fails(Littlefs, Metric::Mean, 1.0, 0.9));
    }

    #[test]
    fn a_lost_target_fails_even_within_the_tolerance() {
        let ours = |mean| ("config", Norlog, Metric::Mean, mean);
        let recorded = rows(&[ours(0.249), ("config", Littlefs, Metric::Mean, 1.0)]);
        let failures = failures(&recorded, &rows(&[ours(0.251)]));
        assert_eq!(failures, ["config.mean no longer meets its target"]);
    }

    #[test]
    fn a_row_that_was_never_recorded_fails() {
        let measured = rows(&[("new", Norlog, Metric::Mean, 1.0)]);
        assert_eq!(failures(&Rows::default(), &measured).len(), 1);
    }

    #[test]
    fn a_slow_driver_fails_even_if_it_was_recorded() {
        let model = ("spi.model.log", Norlog, Metric::Mean, 1.0);
        let with = |mean| rows(&[model, ("spi.single.log", Norlog, Metric::Mean, mean)]);
        assert!(failures(&with(1.09), &with(1.09)).is_empty());
        assert_eq!(failures(&with(1.11), &with(1.11)).len(), 1);
    }
}
