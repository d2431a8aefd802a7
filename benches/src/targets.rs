//! The targets. Each is a ratio of norlog's figure to one peer's, or to a yardstick.

use crate::row::Contender::{self, Alone, Erase, Littlefs, Norlog, Sequential};
use crate::row::Metric::{self, Kib, Max, Mean, Sum, Total, Values, Wear};
use crate::row::Rows;

pub struct Target {
    pub id: &'static str,
    pub row: &'static str,
    pub metric: Metric,
    /// The greatest ratio allowed, or the least where more is better.
    pub ratio: f64,
    pub peer: Contender,
}

const fn target(
    id: &'static str,
    row: &'static str,
    metric: Metric,
    ratio: f64,
    peer: Contender,
) -> Target {
    Target {
        id,
        row,
        metric,
        ratio,
        peer,
    }
}

#[rustfmt::skip]
pub const ALL: [Target; 46] = [
    target("config.mean",       "config",       Mean,   0.25,  Littlefs),
    target("config.max",        "config",       Max,    1.25,  Sequential),
    target("config.idle.total", "config.idle",  Total,  0.8,   Sequential),
    target("config.idle.max",   "config.idle",  Max,    0.06,  Sequential),
    target("config1000.mean",   "config1000",   Mean,   0.14,  Littlefs),
    target("config1000.max",    "config1000",   Max,    1.0,   Littlefs),
    target("get.hit",           "get.hit",      Mean,   0.04,  Littlefs),
    target("get1000.hit",       "get1000.hit",  Mean,   0.02,  Littlefs),
    target("get1000.miss",      "get1000.miss", Mean,   0.02,  Littlefs),
    target("counter.mean",      "counter",      Mean,   0.8,   Littlefs),
    target("log.mean",          "log",          Mean,   0.019, Littlefs),
    target("log.idle.total",    "log.idle",     Total,  0.75,  Sequential),
    target("log.idle.max",      "log.idle",     Max,    0.07,  Sequential),
    target("append.mean",       "append",       Mean,   0.04,  Littlefs),
    target("write.total",       "write",        Sum,    0.6,   Littlefs),
    target("read.total",        "read",         Sum,    1.08,  Littlefs),
    target("seek.mean",         "seek",         Mean,   4.0,   Littlefs),
    target("overwrite.mean",    "overwrite",    Mean,   0.005, Littlefs),
    target("small.create",      "small.create", Mean,   0.15,  Littlefs),
    target("small.list",        "small.list",   Mean,   0.3,   Littlefs),
    target("small.read",        "small.read",   Mean,   0.04,  Littlefs),
    target("boot.2m",           "boot.2m",      Mean,   0.15,  Littlefs),
    target("boot.8m",           "boot.8m",      Mean,   0.15,  Littlefs),
    target("wear.max",          "wear",         Wear,   0.6,   Sequential),
    target("full75.mean",       "full75",       Mean,   0.4,   Littlefs),
    target("full90.mean",       "full90",       Mean,   1.0,   Littlefs),
    target("full90.max",        "full90",       Max,    1.5,   Littlefs),
    target("fit.64k.200b",      "fit.64k.200b", Values, 2.5,   Littlefs),
    target("fit.2m.200b",       "fit.2m.200b",  Values, 3.4,   Littlefs),
    target("fit.2m.32b",        "fit.2m.32b",   Values, 0.7,   Sequential),

    target("logs2.mean",             "logs2",             Mean,   2.5,  Alone),
    target("logs8.mean",             "logs8",             Mean,   3.0,  Alone),
    target("logs2.fit",              "logs2.fit",         Values, 0.75, Alone),
    target("mixed.mean",             "mixed",             Mean,   1.7,  Alone),
    target("files2.fit",             "files2.fit",        Kib,    0.9,  Alone),
    target("burst.mean",             "burst",             Mean,   0.85, Alone),
    target("256k.50.mean",           "hostile.256k.50",   Mean,   0.3,  Littlefs),
    target("256k.50.max",            "hostile.256k.50",   Max,    1.0,  Littlefs),
    target("256k.75.max",            "hostile.256k.75",   Max,    1.2,  Littlefs),
    target("256k.90.max",            "hostile.256k.90",   Max,    2.5,  Littlefs),
    target("3m.max",                 "hostile.3m",        Max,    7.0,  Erase),
    target("config.background.mean", "config.background", Mean,   0.6,  Sequential),
    target("config.background.max",  "config.background", Max,    0.25, Sequential),
    target("log.background.mean",    "log.background",    Mean,   0.6,  Sequential),
    target("log.background.max",     "log.background",    Max,    0.25, Sequential),
    target("fit.256k.mid",           "fit.256k.mid",      Kib,    0.82, Sequential),
];

impl Target {
    pub fn figure(&self, rows: &Rows, store: Contender) -> Option<f64> {
        rows.get(self.row, store, self.metric)
    }

    /// The figure that norlog must reach.
    pub fn limit(&self, rows: &Rows) -> Option<f64> {
        Some(self.figure(rows, self.peer)? * self.ratio)
    }

    /// Whether `store` is strictly better than norlog.
    pub fn is_won_by(&self, rows: &Rows, store: Contender) -> bool {
        let figures = self.figure(rows, store).zip(self.figure(rows, Norlog));
        figures.is_some_and(|(theirs, ours)| self.is_better(theirs, ours))
    }

    /// `None` if a figure is missing.
    pub fn is_met(&self, rows: &Rows) -> Option<bool> {
        Some(!self.is_better(self.limit(rows)?, self.figure(rows, Norlog)?))
    }

    fn is_better(&self, figure: f64, other: f64) -> bool {
        if self.metric.more_is_better() {
            figure > other
        } else {
            figure < other
        }
    }
}
