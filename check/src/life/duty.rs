//! The jobs that firmware gives a store, and what each does when it is told that the volume is full.

use std::collections::VecDeque;

use norlog::{MAX_RECORD_LEN, MAX_VALUE_LEN, MAX_WRITERS};

use crate::Dice;
use crate::model::{Handle, Model};
use crate::op::{Limit, Mode, Op};

#[derive(Clone, Copy)]
enum Job {
    /// Appends to a file, and syncs after so many writes. It may close the file at each sync.
    Logger { sync_every: usize, closes: bool },
    /// Overwrites places in a file of this length.
    Table { len: usize },
    /// Removes a file and writes it again.
    Download,
    /// Appends to a log. An upload queue trims it as well.
    Events { limit: Limit, uploads: bool },
    /// Updates so many keys.
    Settings { keys: usize },
    /// Calls `maintain`.
    Idler,
}

pub(super) struct Duty {
    job: Job,
    /// Of its file or log, and the start of its keys.
    name: String,
    slot: usize,
    /// The shortest and the longest piece of data.
    sizes: (usize, usize),
    writes: usize,
    planned: VecDeque<Op>,
}

impl Duty {
    /// The duties of one device, sized to fill `room` bytes in some hundreds of calls.
    pub fn some(dice: &mut Dice<'_>, room: usize) -> Vec<Self> {
        let loggers = dice.pick(&[0, 0, 1, 1, 2, 2, 3, 5]);
        let mut jobs: Vec<Job> = (0..loggers)
            .map(|_| Job::Logger {
                sync_every: dice.pick(&[1, 1, 2, 5, 33, 200]),
                closes: dice.one_in(4),
            })
            .collect();
        if loggers < MAX_WRITERS && dice.one_in(3) {
            let len = 1 + room * dice.within(10..=85) / 100;
            jobs.push(Job::Table { len });
        }
        if dice.one_in(4) {
            jobs.push(Job::Download);
        }
        let logs = dice.pick(&[0, 0, 0, 1, 2, 4]);
        jobs.extend((0..logs).map(|_| Job::Events {
            limit: Limit {
                size: (room * dice.within(20..=150) / 100 / logs).max(2304) as u32,
                refuse: dice.one_in(4),
            },
            uploads: dice.one_in(4),
        }));
        // Some duty must be one that fills the volume.
        let fills = loggers + logs > 0;
        if !fills || dice.one_in(2) {
            let keys = if fills {
                dice.pick(&[1, 20, 1000])
            } else {
                100_000
            };
            jobs.push(Job::Settings { keys });
        }
        if dice.one_in(5) {
            jobs.push(Job::Idler);
        }

        let duty = |(slot, job)| {
            let most = dice
                .pick(&[40, 78, 78, 260, 512, 999, 5000])
                .max(room / 400);
            let most = match job {
                Job::Download => room * dice.within(5..=95) / 100,
                Job::Events { .. } => most.min(MAX_RECORD_LEN),
                Job::Settings { .. } => most.min(MAX_VALUE_LEN),
                Job::Table { len } => dice.pick(&[16, 16, 64, 600, 3000]).min(len),
                _ => most,
            };
            let width = dice.pick(&[1, 1, 12, 56]);
            Self {
                job,
                name: format!("{slot:_<width$}"),
                slot,
                sizes: (dice.pick(&[most.min(1), most]), most),
                writes: 0,
                planned: VecDeque::new(),
            }
        };
        jobs.into_iter().enumerate().map(duty).collect()
    }

    pub fn next(&mut self, dice: &mut Dice<'_>, model: &Model) -> Op {
        // A reboot closes every file, and the firmware starts its job afresh.
        let is_lost = |op: &Op| op.slot().is_some() && !self.is_open(model);
        if self.planned.front().is_none_or(is_lost) {
            self.planned = self.plan(dice, model).into();
        }
        self.planned.pop_front().expect("every plan has a call")
    }

    fn is_open(&self, model: &Model) -> bool {
        let handle = model.slots.get(self.slot).and_then(Option::as_ref);
        handle.is_some_and(|handle| !Handle::is_stale(handle))
    }

    fn plan(&mut self, dice: &mut Dice<'_>, model: &Model) -> Vec<Op> {
        let (name, slot) = (self.name.clone(), self.slot);
        let len = dice.within(self.sizes.0..=self.sizes.1);
        let exists = model.contents.nodes.contains_key(&name);
        match self.job {
            Job::Logger { .. } if !self.is_open(model) => vec![Op::Open(slot, name, Mode::Append)],
            Job::Logger { sync_every, closes } => {
                self.writes += 1;
                let end = if closes { Op::Close } else { Op::Sync };
                let end = self.writes.is_multiple_of(sync_every).then(|| end(slot));
                let write = Op::Write(slot, dice.noise(len).into());
                [write].into_iter().chain(end).collect()
            }
            Job::Table { len } if !exists => vec![Op::WriteFile(name, dice.noise(len).into())],
            Job::Table { .. } if !self.is_open(model) => vec![Op::Open(slot, name, Mode::Update)],
            Job::Table { len: size } => {
                let mut ops = vec![
                    Op::Seek(slot, dice.within(0..=size - len) as u32),
                    Op::Write(slot, dice.noise(len).into()),
                ];
                ops.extend((!dice.one_in(4)).then_some(Op::Sync(slot)));
                ops
            }
            Job::Download if exists && !dice.one_in(4) => vec![Op::Remove(name)],
            Job::Download => vec![Op::WriteFile(name, dice.noise(len).into())],
            Job::Events { limit, uploads } => match model.contents.logs.get(&name) {
                None => vec![Op::CreateLog(name, limit)],
                Some(log) if uploads && dice.one_in(4) => vec![Op::Trim(name, log.first() + 1)],
                Some(_) => vec![Op::Append(name, None, dice.noise(len).into())],
            },
            Job::Settings { keys } => {
                let key = format!("{name}{}", dice.below(keys));
                vec![Op::put(key, dice.noise(len))]
            }
            Job::Idler => vec![Op::Maintain],
        }
    }

    /// Most firmware carries on after a refusal, and some makes room.
    pub fn refused(&mut self, dice: &mut Dice<'_>, model: &Model) {
        let (name, slot) = (self.name.clone(), self.slot);
        let ops = match (self.job, dice.below(12)) {
            (Job::Logger { .. }, 0) => vec![Op::Close(slot), Op::Remove(name)],
            (Job::Logger { .. }, 1) => {
                let len = dice.within(0..=model.view(slot).len());
                vec![Op::SetLen(slot, len as u32), Op::Sync(slot)]
            }
            (Job::Logger { .. }, 2) => vec![Op::Discard(slot)],
            (Job::Logger { .. } | Job::Table { .. }, 3..=7) => vec![Op::Sync(slot)],
            (Job::Events { .. }, 0) => vec![Op::RemoveLog(name)],
            (Job::Events { .. }, 1 | 2) => {
                let log = model.contents.logs.get(&name);
                let trim = |log: &crate::model::LogContents| log.first().midpoint(log.next);
                Vec::from_iter(log.map(|log| Op::Trim(name, trim(log))))
            }
            (Job::Settings { .. }, 0..=3) => {
                let key = dice.any(model.contents.keys.keys());
                Vec::from_iter(key.cloned().map(Op::Delete))
            }
            _ => return,
        };
        self.planned = ops.into();
    }
}
