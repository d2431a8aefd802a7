//! Volumes and calls for the tests that strike one call at every point.

use norlog::Event;
use norlog_check::{Checker, Mix, Mode, Op, Setup};

use crate::{age, noise, ring_log};

/// One of each call that writes, each after the calls that it needs.
pub fn scripts() -> Vec<Vec<Op>> {
    let path = String::from;
    let open = |mode| Op::Open(0, path("dir/file"), mode);
    let write = |len| Op::Write(0, noise(3, len));
    let append = Op::Append(path("log"), Some(7), noise(4, 200));
    let switch = vec![
        Op::Rename(path("dir/file"), path("current")),
        Op::put("version", "2"),
        append.clone(),
    ];
    vec![
        vec![Op::put("key", noise(1, 300))],
        vec![Op::Delete("key".into())],
        vec![ring_log("other", 500)],
        vec![append],
        vec![Op::Trim(path("log"), 3)],
        vec![Op::RemoveLog(path("log"))],
        vec![Op::WriteFile(path("dir/file"), noise(2, 1500))],
        vec![Op::CreateDir(path("dir/sub"))],
        vec![Op::Rename(path("dir"), path("moved"))],
        vec![Op::Remove(path("dir/file"))],
        vec![Op::SetAttribute(path("dir"), 0, "time".into())],
        vec![Op::Commit(switch)],
        vec![open(Mode::Truncate)],
        vec![open(Mode::Append), write(30), write(1200)],
        vec![open(Mode::Update), write(30), Op::SetLen(0, 100)],
        vec![open(Mode::Update), write(700), Op::Sync(0)],
        vec![open(Mode::Truncate), write(40), Op::Close(0)],
        vec![open(Mode::Append), write(700), Op::Discard(0)],
        vec![Op::Maintain],
        vec![Op::Format],
    ]
}

pub fn furnished(setup: Setup) -> Checker {
    let mut checker = Checker::new(setup, 0);
    checker.call(Op::put("key", "old"));
    checker.call(Op::CreateDir("dir".into()));
    checker.call(Op::WriteFile("dir/file".into(), noise(0, 900)));
    checker.call(ring_log("log", 700));
    for seed in 0..5 {
        checker.call(Op::Append("log".into(), None, noise(seed, 100)));
    }
    checker
}

/// A volume on which `op` is about to merge the index and collect a sector.
pub fn about_to_collect(setup: Setup, op: &Op) -> Checker {
    let mut checker = furnished(setup);
    let mix = Mix {
        keys: 1,
        names: 5,
        ..Mix::NONE
    };
    for round in 0..200 {
        let mut trial = checker.fork();
        trial.call(op.clone());
        if trial.tally().count(Event::CollectBytes) > 0 {
            return checker;
        }
        age(&mut checker, &mix, 3 + round % 7);
    }
    panic!("nothing was ever collected");
}

/// A volume that holds a key and a file of 9,000 B, after 1,000 updates of 20 other keys.
pub fn used(setup: Setup) -> Checker {
    let update = |round| Op::put(format!("cfg/{}", round % 20), noise(round, 24));
    let cold = [
        Op::put("serial", "0042"),
        Op::WriteFile("file".into(), noise(0, 9000)),
    ];
    let mut checker = Checker::new(setup, 0);
    for op in cold.into_iter().chain((0..1000).map(update)) {
        assert!(checker.call(op));
    }
    checker
}

/// The work that such a volume is then given.
pub fn large_put(round: u64) -> Op {
    Op::put(format!("large/{}", round % 3), noise(round, 1000))
}
