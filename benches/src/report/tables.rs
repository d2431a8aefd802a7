//! Every table, each a function of the rows. A line appears only if its figures are there.

use super::{Table, number};
use crate::device::Link;
use crate::row::Contender::{self, Floor, Littlefs, Norlog, Sequential};
use crate::row::Metric::{self, *};
use crate::row::{Row, Rows};
use crate::targets::{self, Target};

/// The marker of each table in the manual, and its title in a terminal.
pub fn all(rows: &Rows) -> Vec<(&'static str, &'static str, Table)> {
    vec![
        ("calls", "Calls (times in ms)", calls(rows)),
        (
            "breakdown",
            "Where norlog's time goes (ms per call)",
            breakdown(rows),
        ),
        ("growth", "Growth (times in ms)", growth(rows)),
        ("hostile", "Hostile patterns (times in ms)", hostile(rows)),
        ("spi", "Through the driver (mean ms)", spi(rows)),
        ("cpu", "Instructions per call", cpu(rows)),
        ("variants", "Other settings of the peers", variants(rows)),
        ("wins", "Where a peer wins", wins(rows)),
        ("targets", "Targets", target_table(rows, |_| true)),
    ]
}

fn cell(value: Option<f64>) -> String {
    value.map(number).unwrap_or_default()
}

/// Counts are shown whole.
fn figure(metric: Metric, value: Option<f64>) -> String {
    match (metric, value) {
        (Values | Kib | Wear, Some(count)) if count.fract() == 0.0 => count.to_string(),
        _ => cell(value),
    }
}

fn cells<const N: usize>(row: &Row, metrics: [Metric; N]) -> [String; N] {
    metrics.map(|metric| figure(metric, row.get(metric)))
}

fn ratio(over: Option<f64>, under: Option<f64>) -> Option<f64> {
    Some(over? / under?)
}

fn code(name: &str) -> String {
    format!("`{name}`")
}

fn with_peers<'a>(rows: &'a Rows, ours: &'a Row) -> impl Iterator<Item = &'a Row> {
    let peers = Contender::PEERS.map(|peer| rows.find(&ours.name, peer));
    [ours].into_iter().chain(peers.into_iter().flatten())
}

/// The timed rows of the workloads that have targets.
fn is_main(row: &&Row) -> bool {
    let groups = ["growth.", "hostile.", "spi.", "cpu."];
    row.get(Total).is_some() && !groups.iter().any(|group| row.name.starts_with(group))
}

pub fn target_table(rows: &Rows, wanted: impl Fn(&Target) -> bool) -> Table {
    let mut table = Table::new(
        2,
        &[
            "id",
            "unit",
            "norlog",
            "littlefs",
            "sequential-storage",
            "floor",
            "ratio",
            "target",
            "limit",
            "met",
        ],
    );
    for target in targets::ALL.iter().filter(|target| wanted(target)) {
        let figures = [Norlog, Littlefs, Sequential, Floor].map(|s| target.figure(rows, s));
        if figures.iter().all(Option::is_none) {
            continue;
        }
        let sign = if target.metric.more_is_better() {
            '≥'
        } else {
            '≤'
        };
        let verdict = [
            cell(ratio(figures[0], target.figure(rows, target.peer))),
            format!("{sign} {} × {}", target.ratio, target.peer.name()),
            cell(target.limit(rows)),
            (target
                .is_met(rows)
                .map_or("", |met| if met { "yes" } else { "**no**" }))
            .into(),
        ];
        let labels = [code(target.id), target.metric.unit().into()];
        let figures = figures.map(|value| figure(target.metric, value));
        table.push(labels.into_iter().chain(figures).chain(verdict));
    }
    table
}

fn wins(rows: &Rows) -> Table {
    let mut table = Table::new(2, &["id", "peer", "better by a factor of"]);
    for target in &targets::ALL {
        let peers = Contender::ALL.into_iter().filter(|store| store.is_rival());
        for peer in peers.filter(|&peer| target.is_won_by(rows, peer)) {
            let factor = ratio(target.figure(rows, peer), target.figure(rows, Norlog));
            let factor = factor.map(|factor| factor.max(factor.recip()));
            table.push([code(target.id), peer.name().into(), cell(factor)]);
        }
    }
    table
}

fn variants(rows: &Rows) -> Table {
    let mut table = Table::new(
        3,
        &["setting", "id", "unit", "with it", "without", "norlog"],
    );
    for variant in Contender::ALL {
        if !variant.is_rival() || Contender::PEERS.contains(&variant) {
            continue;
        }
        let usual = if variant.is_littlefs() {
            Littlefs
        } else {
            Sequential
        };
        for target in &targets::ALL {
            let figures = [variant, usual, Norlog].map(|store| target.figure(rows, store));
            if figures[0].is_some() {
                let labels = [
                    variant.name().into(),
                    code(target.id),
                    target.metric.unit().into(),
                ];
                let figures = figures.map(|value| figure(target.metric, value));
                table.push(labels.into_iter().chain(figures));
            }
        }
    }
    table
}

fn calls(rows: &Rows) -> Table {
    let mut table = Table::new(
        2,
        &[
            "call",
            "store",
            "mean",
            "p99",
            "worst",
            "bytes programmed",
            "erases per 1000",
            "RAM",
            "norlog ÷ this",
        ],
    );
    for ours in rows.of(Norlog).filter(is_main) {
        for row in with_peers(rows, ours) {
            let (name, ratio) = match row.store {
                Norlog => (code(&row.name), None),
                _ => (String::new(), ratio(ours.get(Total), row.get(Total))),
            };
            let figures = cells(row, [Mean, P99, Max, Programmed, Erases, Ram]);
            let labels = [name, row.store.name().into()];
            table.push(labels.into_iter().chain(figures).chain([cell(ratio)]));
        }
    }
    table
}

fn breakdown(rows: &Rows) -> Table {
    let mut table = Table::new(
        1,
        &[
            "call",
            "total",
            "read",
            "program",
            "erase",
            "user data",
            "index",
            "collection",
            "levelling",
        ],
    );
    for row in rows.of(Norlog).filter(is_main) {
        let causes = [Index, Collection, Levelling];
        let housekeeping: f64 = causes.iter().filter_map(|&cause| row.get(cause)).sum();
        let user = row.get(Total).map(|total| total - housekeeping);
        let mut line = vec![code(&row.name)];
        line.extend(cells(row, [Total, Read, Program, Erase]));
        line.push(cell(user));
        line.extend(cells(row, causes));
        table.push(line);
    }
    table
}

fn growth(rows: &Rows) -> Table {
    let mut table = Table::new(2, &["call", "among", "mean", "p99", "worst", "RAM"]);
    let mut lines = Vec::new();
    for row in rows.of(Norlog) {
        let (call, among) = match row.name.splitn(4, '.').collect::<Vec<_>>()[..] {
            ["growth", what, count, call] => ((what, call), format!("{count} {what}")),
            ["growth", "chip", call] => (("chip", call), "a 16 MiB chip".into()),
            _ => continue,
        };
        // Lines of one call follow each other, so that their growth shows.
        let at = lines.iter().rposition(|&(other, _, _)| other == call);
        lines.insert(at.map_or(lines.len(), |at| at + 1), (call, among, row));
    }
    for ((_, call), among, row) in lines {
        table.push(
            [code(call), among]
                .into_iter()
                .chain(cells(row, [Mean, P99, Max, Ram])),
        );
    }
    table
}

/// The longest that one collection takes, in ms, as `docs/guarantees.md` states it.
fn collection_bound(index_kib: f64) -> f64 {
    13.0 * index_kib + 250.0
}

fn hostile(rows: &Rows) -> Table {
    let mut table = Table::new(
        2,
        &[
            "pattern",
            "store",
            "keys",
            "mean",
            "p99",
            "worst",
            "index KiB",
            "bound",
        ],
    );
    for ours in rows.of(Norlog) {
        let Some(name) = ours.name.strip_prefix("hostile.") else {
            continue;
        };
        for row in with_peers(rows, ours) {
            let labels = [code(name), row.store.name().into()];
            let figures = cells(row, [Values, Mean, P99, Max]);
            let index = row.get(IndexSize).map(|bytes| bytes / 1024.0);
            let promise = [index, index.map(collection_bound)].map(cell);
            table.push(labels.into_iter().chain(figures).chain(promise));
        }
    }
    table
}

fn spi(rows: &Rows) -> Table {
    let mut table = Table::new(
        1,
        &[
            "call",
            "cost model",
            "single",
            "dual",
            "quad",
            "W25X16",
            "single ÷ model",
            "quad ÷ single",
        ],
    );
    let prefix = Link::Array.row("");
    for name in rows
        .of(Norlog)
        .filter_map(|row| row.name.strip_prefix(&prefix))
    {
        let means = Link::ALL.map(|link| rows.get(&link.row(name), Norlog, Mean));
        let [model, single, _, quad, _] = means;
        let figures = means
            .into_iter()
            .chain([ratio(single, model), ratio(quad, single)]);
        table.push([code(name)].into_iter().chain(figures.map(cell)));
    }
    table
}

fn cpu(rows: &Rows) -> Table {
    let mut table = Table::new(
        1,
        &[
            "call",
            "norlog",
            "littlefs",
            "norlog ÷ littlefs",
            "norlog's break-even MHz",
            "littlefs's",
        ],
    );
    for row in rows.of(Norlog) {
        let Some(name) = row.name.strip_prefix("cpu.") else {
            continue;
        };
        let count = |store| rows.get(&row.name, store, Instructions);
        let megahertz = |store| {
            ratio(
                count(store),
                rows.get(&row.name, store, Mean).map(|ms| ms * 1e3),
            )
        };
        let (ours, theirs) = (count(Norlog), count(Littlefs));
        let figures = [
            ours,
            theirs,
            ratio(ours, theirs),
            megahertz(Norlog),
            megahertz(Littlefs),
        ];
        table.push([code(name)].into_iter().chain(figures.map(cell)));
    }
    table
}
