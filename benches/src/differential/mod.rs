//! The same file and directory operations on norlog and on littlefs, which must answer alike.
//!
//! Where the two differ on purpose, `Pair::apply` steers round the difference, `differences` has a
//! test that shows it, and `docs/comparison.md` lists it. Every other difference is a failure.

#[cfg(test)]
mod differences;
mod op;
mod sides;

use std::collections::BTreeSet;

use embedded_io::SeekFrom;

pub use op::Op;
use op::{FileOp, Flags, SLOTS, Step};
use sides::{Answer, Ours, Refusal, Reply, Theirs};

/// Keeps the files small enough for both stores to have room for all of them.
const MAX_POSITION: u32 = 40_000;

/// The most operations that `compare` takes. With `MAX_POSITION`, this bounds the space needed.
pub const MAX_OPS: usize = 300;

/// What a comparison came across, so that a test can show that it reached everything.
#[derive(Debug, Default)]
pub struct Coverage {
    /// The kinds of error that both stores gave.
    pub errors: BTreeSet<String>,
    /// Bytes that both stores read alike.
    pub bytes_read: usize,
}

/// Runs the first [`MAX_OPS`] of `ops` on a new volume of each store. It compares every answer,
/// and then the whole trees before and after a reboot.
///
/// # Panics
///
/// At the first difference.
pub fn compare(ops: &[Op]) -> Coverage {
    let mut pair = Pair::new();
    for op in ops.iter().take(MAX_OPS) {
        pair.apply(&op.0);
    }
    pair.compare_tree("/");
    pair.apply(&Step::Reboot);
    pair.compare_tree("/");

    let volume = &mut pair.ours.volume;
    let checked = volume.check(|damage| panic!("norlog reports damage: {damage:?}"));
    checked.expect("norlog checks a healthy volume");
    volume
        .flash()
        .check_rules()
        .expect("norlog keeps the flash's rules");
    pair.coverage
}

struct Pair {
    ours: Ours,
    theirs: Theirs,
    open: [Option<(String, Flags)>; SLOTS],
    coverage: Coverage,
    history: Vec<String>,
}

/// Whether `path` is `ancestor` or lies below it.
fn is_within(path: &str, ancestor: &str) -> bool {
    let names = |path| str::split(path, '/').filter(|name| !name.is_empty());
    Vec::from_iter(names(path)).starts_with(&Vec::from_iter(names(ancestor)))
}

impl Pair {
    fn new() -> Self {
        Self {
            ours: Ours::new(),
            theirs: Theirs::new(),
            open: Default::default(),
            coverage: Coverage::default(),
            history: Vec::new(),
        }
    }

    fn apply(&mut self, step: &Step) {
        match step {
            Step::Open(slot, path, flags) => self.open(*slot, path, *flags),
            Step::File(slot, op) => self.use_file(*slot, *op),
            Step::Close(slot) => self.close(*slot),
            Step::WriteFile(path, _) | Step::Remove(path) => {
                self.close_at(path);
                let _ = self.both(step);
            }
            Step::Rename(from, to) => self.rename(from, to),
            Step::Reboot => {
                self.open = Default::default();
                self.both(step).expect("both stores mount");
            }
            _ => drop(self.both(step)),
        }
    }

    fn open(&mut self, slot: usize, path: &str, flags: Flags) {
        self.close(slot);
        self.close_at(path);
        let is_new = self.both(&Step::Stat(path.into())).is_err();
        if self.both(&Step::Open(slot, path.into(), flags)).is_ok() {
            self.open[slot] = Some((path.into(), flags));
            // littlefs has created the file by now, and norlog does at the first sync.
            if is_new {
                self.use_file(slot, FileOp::Sync);
            }
        }
    }

    fn use_file(&mut self, slot: usize, op: FileOp) {
        let Some((_, flags)) = self.open[slot] else {
            return;
        };
        let allowed = match op {
            FileOp::Read(_) => flags.read,
            FileOp::Write(_) | FileOp::SetLen(_) => flags.write,
            FileOp::Seek(_) | FileOp::Sync => true,
        };
        if !allowed {
            // littlefs would stop at an assertion.
            let answer = self.ours.take(&Step::File(slot, op));
            return assert_eq!(answer, Err(norlog::Error::WrongMode.into()));
        }
        if let FileOp::Write(data) = op {
            let (position, size) = self.seek(slot, SeekFrom::Current(0));
            // In littlefs an empty write extends the file or moves an appender to its end, and an
            // appender that is past the end stays there.
            let quirks = [data.len == 0, flags.append, position > size];
            let differs = quirks.into_iter().filter(|&holds| holds).count() > 1;
            if differs || position.max(size) > MAX_POSITION {
                return;
            }
        }
        let _ = self.both(&Step::File(slot, op));
    }

    /// The position and the size afterwards.
    fn seek(&mut self, slot: usize, to: SeekFrom) -> (u32, u32) {
        if let Ok(Reply::File(reply, size)) = self.both(&Step::File(slot, FileOp::Seek(to)))
            && let Reply::Position(position) = *reply
        {
            return (position, size);
        }
        panic!("both stores refused {to:?}");
    }

    fn close(&mut self, slot: usize) {
        if self.open[slot].take().is_some() {
            self.both(&Step::Close(slot)).expect("both stores close");
        }
    }

    /// norlog makes a handle stale where littlefs lets it go on.
    fn close_at(&mut self, path: &str) {
        for slot in 0..SLOTS {
            let is_same = |(open, _): &(String, _)| is_within(open, path) && is_within(path, open);
            if self.open[slot].as_ref().is_some_and(is_same) {
                self.close(slot);
            }
        }
    }

    fn rename(&mut self, from: &str, to: &str) {
        self.close_at(from);
        self.close_at(to);
        let step = Step::Rename(from.into(), to.into());
        let is_dir = self.both(&Step::Stat(from.into())) == Ok(Reply::Size(None));
        if is_dir && is_within(to, from) && !is_within(from, to) {
            // littlefs would do it, and lose the directory.
            return assert!(self.ours.take(&step).is_err(), "{step:?} succeeded");
        }
        if self.both(&step).is_ok() {
            // Files below a moved directory stay open in both stores.
            let depth = from.split('/').filter(|name| !name.is_empty()).count();
            for (path, _) in self.open.iter_mut().flatten() {
                if is_within(path, from) {
                    let rest = path.split('/').filter(|name| !name.is_empty()).skip(depth);
                    *path = rest.fold(to.into(), |path, name| format!("{path}/{name}"));
                }
            }
        }
    }

    fn compare_tree(&mut self, path: &str) {
        for id in [0, 255] {
            let _ = self.both(&Step::Attribute(path.into(), id));
        }
        match self.both(&Step::List(path.into())) {
            Ok(Reply::Entries(entries)) => {
                for entry in entries {
                    self.compare_tree(&format!("{path}/{}", entry.name));
                }
            }
            _ => drop(
                self.both(&Step::ReadFile(path.into()))
                    .expect("a listed file reads"),
            ),
        }
    }

    fn both(&mut self, step: &Step) -> Answer {
        let (ours, theirs) = (self.ours.take(step), self.theirs.take(step));
        self.history.push(format!("{step:?}: {}", summary(&ours)));
        // littlefs looks at a name's length only when it creates it.
        if step.has_long_name()
            && ours == Err(Refusal::NameTooLong)
            && theirs == Err(Refusal::NotFound)
        {
            return ours;
        }
        assert!(
            ours == theirs,
            "the stores differ at the last of these steps:\n{}\nlittlefs: {}",
            self.history.join("\n"),
            summary(&theirs),
        );
        match &ours {
            Ok(reply) => self.coverage.bytes_read += bytes(reply).map_or(0, <[u8]>::len),
            Err(refusal) => drop(self.coverage.errors.insert(format!("{refusal:?}"))),
        }
        ours
    }
}

fn bytes(reply: &Reply) -> Option<&[u8]> {
    match reply {
        Reply::Bytes(bytes) => Some(bytes),
        Reply::File(reply, _) => bytes(reply),
        _ => None,
    }
}

/// An answer on one line.
fn summary(answer: &Result<Reply, Refusal>) -> String {
    match answer.as_ref().ok().and_then(bytes) {
        Some(bytes) if bytes.len() > 16 => {
            let (start, end) = (&bytes[..8], &bytes[bytes.len() - 8..]);
            format!("{} bytes, {start:02x?} to {end:02x?}", bytes.len())
        }
        _ => format!("{answer:?}"),
    }
}
