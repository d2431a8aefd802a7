//! Logs in the model. A log holds its newest records, without gaps, and no more than its limit.

use std::collections::VecDeque;
use std::fmt;

use super::Model;
use crate::api::Error;
use crate::op::{Bytes, Limit, Op, Record, Reply};

/// The least that a record counts towards the limit, beyond its payload.
const LEAST_OVERHEAD: usize = 7;
/// A lowered limit is reached over several appends, each of which drops at least this many.
const CATCH_UP: u64 = 32;

/// What the layout adds to the size of logs, at most.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Leeway {
    /// What a record counts beyond its payload.
    overhead: usize,
    /// The size of a run of several records, which is dropped as one. A run is an eighth of the
    /// limit that was in force when it was written.
    run: usize,
}

impl Leeway {
    pub fn new(write_size: u32) -> Self {
        let overhead = 43.max(15 + 4 * write_size as usize);
        Self { overhead, run: 0 }
    }

    pub fn allow_for(&mut self, limit: Limit) {
        self.run = self.run.max(limit.size as usize / 8);
    }
}

#[derive(Clone, PartialEq, Eq)]
pub(crate) struct LogContents {
    pub limit: Limit,
    pub next: u64,
    pub records: VecDeque<Record>,
}

impl fmt::Debug for LogContents {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let all = Bytes::from(format!("{:?}", self.records));
        let (limit, first, next) = (self.limit, self.first(), self.next);
        write!(f, "{limit:?} {first}..{next} {} B {all:?}", self.size(0))
    }
}

impl LogContents {
    pub fn first(&self) -> u64 {
        self.next - self.records.len() as u64
    }

    pub fn size(&self, overhead: usize) -> usize {
        let sizes = self.records.iter().map(|record| record.data.len());
        sizes.sum::<usize>() + overhead * self.records.len()
    }

    pub(super) fn trim(&mut self, before: u64) {
        self.records.retain(|record| record.seq >= before);
    }

    pub(super) fn forwards(&self, from: u64) -> Reply {
        let records = self.records.iter().filter(|record| record.seq >= from);
        Reply::Records(records.cloned().collect())
    }

    pub(super) fn backwards(&self, from: u64) -> Reply {
        let records = self.records.iter().filter(|record| record.seq <= from);
        Reply::Records(records.rev().cloned().collect())
    }

    pub(super) fn seek(&self, time: u64) -> Reply {
        let found = self.records.iter().find(|record| record.time >= Some(time));
        Reply::Number(found.map_or(self.next, |record| record.seq))
    }

    /// Drops the records before `first` after an append, and says whether the store was right to.
    /// `tight` tells whether the volume would lack room with so many more bytes on it.
    pub fn wrap(&mut self, first: u64, leeway: Leeway, tight: impl FnOnce(usize) -> bool) -> bool {
        if !(self.first()..self.next).contains(&first) {
            return false;
        }
        let (limit, overhead) = (self.limit.size as usize, leeway.overhead);
        if first == self.first() {
            return self.size(LEAST_OVERHEAD) <= limit;
        }
        let (before, dropped) = (self.size(overhead), first - self.first());
        let last_dropped = self.records.iter().rfind(|record| record.seq < first);
        let run = last_dropped.map(|record| (record.data.len() + overhead).max(leeway.run));
        self.trim(first);
        // A run is dropped whole, and a little early, so that the newest has room to grow.
        let kept = self.size(overhead);
        let needed = |run: usize| kept + run + limit / 8 > limit || tight(before - kept + run);
        let within = self.size(LEAST_OVERHEAD) <= limit || dropped >= CATCH_UP;
        within && !self.limit.refuse && run.is_some_and(needed)
    }
}

impl Model {
    pub(super) fn log(&mut self, name: &str) -> Result<&mut LogContents, Error> {
        self.contents.logs.get_mut(name).ok_or(Error::NotFound)
    }

    pub(super) fn create_log(&mut self, name: &str, limit: Limit) {
        let empty = LogContents {
            limit,
            next: 0,
            records: VecDeque::new(),
        };
        self.contents.logs.entry(name.into()).or_insert(empty).limit = limit;
    }

    pub(super) fn append(
        &mut self,
        name: &str,
        time: Option<u64>,
        data: &Bytes,
    ) -> Result<Reply, Error> {
        let log = self.log(name)?;
        let (seq, data) = (log.next, data.clone());
        log.records.push_back(Record { seq, time, data });
        log.next += 1;
        self.wrapping.insert(name.into(), self.unsynced());
        Ok(Reply::Number(seq))
    }

    /// Each log that `op` appends to, with the most that the new records can count.
    fn appends(&self, op: &Op, leeway: Leeway) -> impl Iterator<Item = (&LogContents, usize)> {
        self.contents.logs.iter().filter_map(move |(name, log)| {
            let size = |part: &Op| match part {
                Op::Append(to, _, data) if to == name => data.len() + leeway.overhead,
                _ => 0,
            };
            let size: usize = op.parts().iter().map(size).sum();
            (size > 0).then_some((log, size))
        })
    }

    /// Whether `op` may find a log full that refuses records. Part of a trimmed run still counts.
    pub fn may_fill_a_log(&self, op: &Op, leeway: Leeway) -> bool {
        self.appends(op, leeway).any(|(log, more)| {
            let most = log.size(leeway.overhead) + more + leeway.run;
            log.limit.refuse && most > log.limit.size as usize
        })
    }

    /// Whether the records of `op` alone may exceed a log's limit.
    pub fn may_exceed_a_log(&self, op: &Op, leeway: Leeway) -> bool {
        let mut appends = self.appends(op, leeway);
        appends.any(|(log, size)| size > log.limit.size as usize)
    }
}
