//! Headers, transactions and records, and the steps of a mount.

use super::{Fields, Image, Reader, Span};

struct State {
    root: Span,
    id_limit: usize,
    spare: usize,
    checkpoint: bool,
    lists_erased: bool,
}

impl State {
    fn take(fields: &mut Fields<'_>) -> Self {
        let (root, _bounds) = (fields.span(), fields.bytes(8));
        let (id_limit, spare) = (fields.number(4), fields.number(2));
        let (_first_erased, flags) = (fields.number(2), fields.number(1));
        Self {
            root,
            id_limit,
            spare,
            checkpoint: flags & 0x80 != 0,
            lists_erased: flags & 0x3f != 0,
        }
    }
}

struct Header {
    state: State,
    tail_sectors: usize,
    tail_offset: usize,
    previous_end: usize,
}

fn header(image: Image<'_>, sector: usize) -> Option<Header> {
    let seed = 0x7000_0000 ^ image.sequence(sector)?;
    let mut fields = Fields(image.frame(image.start(sector) + 24, 34, seed)?);
    let (state, _born) = (State::take(&mut fields), fields.number(4));
    Some(Header {
        state,
        tail_sectors: fields.number(1),
        tail_offset: fields.number(3),
        previous_end: fields.number(4),
    })
}

fn zeros(bytes: &[u8]) -> u32 {
    bytes.iter().map(|byte| byte.count_zeros()).sum()
}

fn is_sealed(image: Image<'_>, sector: usize) -> bool {
    let marks = image.marks(image.void_marks(sector), 3 + image.seal_count());
    let (voids, seals) = marks.split_at(3);
    let guard = &image.bytes[image.guard(sector)..][..6];
    let outranked = usize::from(seals[1..].iter().any(|&zeros| zeros > 0));
    seals.iter().any(|&zeros| zeros >= 7)
        && image.erase_count(sector).is_some()
        && zeros(guard) <= 1
        && voids[outranked..].iter().all(|&zeros| zeros < 2)
}

enum Change {
    Item(Vec<u8>, Span),
    State(State),
}

/// A run through the transactions of one sector.
struct Replay<'a> {
    image: Image<'a>,
    sector: usize,
    sequence: usize,
    at: usize,
    /// The current key, and the length of its item.
    key: Vec<u8>,
    item_len: usize,
    run_start: Option<usize>,
    changes: Vec<Change>,
    seen: Vec<&'static str>,
}

impl<'a> Replay<'a> {
    fn new(image: Image<'a>, sector: usize, sequence: usize) -> Self {
        Self {
            image,
            sector,
            sequence,
            at: image.transactions(sector),
            key: Vec::new(),
            item_len: 0,
            run_start: None,
            changes: Vec::new(),
            seen: Vec::new(),
        }
    }

    /// Whether the next transaction's begin mark is touched, and whether one of its others is.
    fn progress(&self) -> (bool, bool) {
        if self.at + 3 * self.image.write_size > self.image.content_end(self.sector) {
            return (false, false);
        }
        let marks = self.image.marks(self.at, 3);
        (marks[0] > 0, marks[1] + marks[2] > 0)
    }

    fn read_committed(&mut self) -> Option<()> {
        while self.progress() == (true, true) {
            self.transaction()?;
        }
        Some(())
    }

    fn has_valid_key(mut self) -> bool {
        while self.progress().1 && self.transaction().is_some() {}
        let mut changes = self.changes.iter();
        changes.any(|change| matches!(change, Change::Item(..)))
    }

    fn transaction(&mut self) -> Option<()> {
        self.at += 3 * self.image.write_size;
        while !self.record()? {}
        self.at = self.image.align(self.at);
        (self.at <= self.image.content_end(self.sector)).then_some(())
    }

    fn read_key(&mut self, head: usize) -> Option<()> {
        let count = usize::from(self.image.bytes[self.at]);
        let seed = 0x8000_0000 ^ self.sequence ^ head << 8 ^ count;
        let stored = self.image.frame(self.at + 1, count & 0x7f, seed)?;
        let mut kept = 0;
        if count & 0x80 != 0 {
            kept = self.key.len().checked_sub(stored.len())?;
        }
        self.seen.extend((kept > 0).then_some("shortened key"));
        self.key.splice(kept.., stored.iter().copied());
        self.at += 1 + stored.len() + 4;
        Some(())
    }

    /// Reads a record, and says whether it is the last of its transaction.
    fn record(&mut self) -> Option<bool> {
        let head = self.image.head(self.at)?;
        self.at += 3;
        if head.kind <= 3 {
            self.read_key(head.bits)?;
        }
        let (at, len) = (self.at, head.len);
        let body = |flag| Span { flag, at, len };
        self.at += len;

        let after_extent = matches!(self.key[..], [4, _, _, _, _, 0, ..]);
        let (name, item) = match (head.kind, self.run_start.take()) {
            (0, _) if len == 0 => ("delete", Some(body(false))),
            (0, _) => ("put", Some(body(false))),
            (1, _) => ("flagged put", Some(body(true))),
            (2, _) => {
                let span = Fields(self.image.frame(at, 5, 0x5000_0000)?).span();
                ("link", Some(span))
            }
            (3, _) => {
                self.at = self.image.align(self.at);
                self.run_start = Some(self.at);
                ("run", None)
            }
            (4 | 5, Some(at)) => {
                self.run_start = Some(at);
                let (flag, len) = (false, self.at - at);
                ("again in a run", Some(Span { flag, at, len }))
            }
            (4, None) => ("again", Some(body(false))),
            (5, None) if after_extent => {
                self.step_to_next_extent();
                ("next extent", Some(body(false)))
            }
            (5, None) => ("flagged again", Some(body(true))),
            (6, _) => {
                let state = State::take(&mut Fields(self.image.frame(at, 22, 0x4000_0000)?));
                assert!(head.last || !state.checkpoint);
                let name = ["state", "checkpoint"][usize::from(state.checkpoint)];
                self.changes.push(Change::State(state));
                self.key.clear();
                (name, None)
            }
            _ => ("moved", None),
        };
        self.seen.push(name);
        if let Some(span) = item {
            self.key.first()?;
            self.item_len = span.len;
            self.changes.push(Change::Item(self.key.clone(), span));
        }
        Some(head.last)
    }

    fn step_to_next_extent(&mut self) {
        let chunks = self.item_len.div_ceil(self.image.chunk_data() + 4);
        let end = Fields(&self.key[6..]).number(4) + self.item_len - 4 * chunks;
        self.key.splice(6.., (end as u32).to_be_bytes());
    }
}

impl Reader<'_> {
    /// Fills the map from the index and the tail.
    pub(super) fn mount(&mut self) {
        let image = self.image;
        let (head, sequence) = self.find_head();
        let header = header(image, head).expect("the head's header is damaged");
        let mut replay = Replay::new(image, head, sequence);
        replay.read_committed().expect("the head is damaged");
        self.note_if(replay.progress().0, "uncommitted transaction");
        self.found.seen.extend(replay.seen);

        let (mut state, mut tail, mut has_checkpoint) = (&header.state, Vec::new(), false);
        for change in &replay.changes {
            tail.push(change);
            if let Change::State(newer) = change {
                state = newer;
                if newer.checkpoint {
                    (tail, has_checkpoint) = (Vec::new(), true);
                }
            }
        }
        self.check_spare(state.spare);
        self.note_if(state.lists_erased, "erased sectors");
        (self.found.head, self.id_limit) = (head, state.id_limit);
        self.found.used_sectors.extend([head, state.spare]);

        if state.root.len > 0 {
            self.read_node(state.root, &[]);
        } else {
            self.note("empty index");
        }
        let closed = match has_checkpoint {
            true => Vec::new(),
            false => self.read_closed_sectors(&header, sequence),
        };
        for change in closed.iter().chain(tail) {
            match change {
                Change::Item(key, span) if span.len == 0 => _ = self.map.remove(key),
                Change::Item(key, span) => _ = self.map.insert(key.clone(), *span),
                Change::State(_) => {}
            }
        }
    }

    /// Each sequence number with its sector, highest first.
    fn sequences(&self) -> Vec<(usize, usize)> {
        let numbered = |sector| Some((self.image.sequence(sector)?, sector));
        let mut sequences: Vec<_> = (0..self.image.sectors()).filter_map(numbered).collect();
        sequences.sort_by(|a, b| b.cmp(a));
        sequences
    }

    fn find_head(&mut self) -> (usize, usize) {
        let image = self.image;
        for (sequence, sector) in self.sequences() {
            let label = image.label(sector);
            if let Some(mut fields) = label.map(Fields) {
                assert_eq!(fields.bytes(7), b"NLOG\x01\0\0");
                let shifts = image.write_size.ilog2() << 5 | image.sector_size.ilog2();
                assert_eq!(fields.number(1), shifts as usize);
                assert_eq!(fields.number(2), image.sectors());
                assert_eq!(fields.number(2), sector);
            }
            let whole = label.is_some() && header(image, sector).is_some();
            if whole && is_sealed(image, sector)
                || Replay::new(image, sector, sequence).has_valid_key()
            {
                return (sector, sequence);
            }
            self.note("unsealed header");
        }
        panic!("no head");
    }

    fn check_spare(&self, spare: usize) {
        let replay = Replay::new(self.image, spare, self.sequences()[0].0 + 1);
        let is_numbered = zeros(&self.image.bytes[self.image.start(spare)..][..8]) >= 2;
        let is_head = is_numbered && self.image.sequence(spare).is_none() && replay.has_valid_key();
        assert!(!is_head, "the head has lost its header");
    }

    fn read_closed_sectors(&mut self, head: &Header, mut newer: usize) -> Vec<Change> {
        let (image, mut end, mut changes) = (self.image, head.previous_end, Vec::new());
        self.note_if(head.tail_sectors >= 3, "three closed sectors");
        for older_ones in (0..head.tail_sectors).rev() {
            let sector = end / image.sector_size;
            let sequence = image.sequence(sector).expect("a lost tail sector");
            assert!(sequence < newer);
            let mut replay = Replay::new(image, sector, sequence);
            if older_ones == 0 {
                let start = image.start(sector) + head.tail_offset;
                self.note_if(start > replay.at, "tail that starts inside a sector");
                replay.at = start;
            }
            while replay.at < end {
                replay.transaction().expect("the tail is damaged");
            }
            assert_eq!(replay.at, end);
            self.note_if(replay.progress().0, "transaction past the previous end");
            self.found.seen.extend(replay.seen);
            self.mark_used(end);
            changes.splice(..0, replay.changes);
            (end, newer) = (header(image, sector).unwrap().previous_end, sequence);
        }
        changes
    }
}
