//! The clocks of one transaction, between the fall and the rise of /CS.
//!
//! The host says what it does on each clock, and the chip samples and drives the lines by its own
//! idea of the instruction. Where the two disagree the bits land as they would on a board, with
//! undriven lines reading 1, and the transaction is marked as misframed.

use std::ops::Range;

/// How many data lines carry a phase.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Lines {
    /// Standard SPI: 8 clocks a byte.
    Single = 1,
    /// IO0 and IO1: 4 clocks a byte.
    Dual = 2,
    /// IO0 to IO3: 2 clocks a byte.
    Quad = 4,
}

impl Lines {
    pub(super) fn clocks_per_byte(self) -> u64 {
        8 >> (self as u32 / 2)
    }

    fn mask(self) -> u8 {
        (1 << self as u8) - 1
    }

    /// The bits of `byte` that travel on its `clock`th clock.
    fn bits_of(self, byte: u8, clock: u64) -> u8 {
        (byte >> (8 - self as u8 * (clock as u8 + 1))) & self.mask()
    }

    /// The chip's answer travels on IO1 in standard SPI, and from IO0 up otherwise.
    fn answer_shift(self) -> u8 {
        u8::from(self == Self::Single)
    }
}

/// One step of a transaction, for [`Chip::run`](crate::Chip::run).
#[derive(Debug)]
#[non_exhaustive]
pub enum Phase<'a> {
    /// The host sends bytes: an opcode, an address, mode bits or data.
    Write(Lines, &'a [u8]),
    /// The host receives bytes.
    Read(Lines, &'a mut [u8]),
    /// This many clocks pass with the lines released.
    Dummy(u32),
}

#[derive(Clone)]
struct Segment {
    clocks: Range<u64>,
    lines: Lines,
    /// Where its bytes start in `sent` and in `received`.
    offset: usize,
    drives: bool,
    listens: bool,
    /// The pauses before it, in nanoseconds.
    paused: u64,
}

impl Segment {
    /// The index of the byte that travels on `clock`, and the clock's place in that byte.
    fn locate(&self, clock: u64) -> (usize, u64) {
        let (since, per_byte) = (clock - self.clocks.start, self.lines.clocks_per_byte());
        (self.offset + (since / per_byte) as usize, since % per_byte)
    }
}

/// It is reused, so that a transaction allocates nothing.
#[derive(Clone, Default)]
pub(super) struct Wire {
    segments: Vec<Segment>,
    sent: Vec<u8>,
    pub received: Vec<u8>,
    pub clocks: u64,
    pub paused: u64,
    pub misframed: bool,
}

impl Wire {
    pub fn clear(&mut self) {
        self.segments.clear();
        self.sent.clear();
        self.received.clear();
        (self.clocks, self.paused, self.misframed) = (0, 0, false);
    }

    /// Adds a stretch in which the host sends `data` and receives `listen` bytes. It takes up the
    /// longer of the two in `received`.
    pub fn exchange(&mut self, lines: Lines, data: &[u8], listen: usize) {
        let len = data.len().max(listen);
        let clocks = len as u64 * lines.clocks_per_byte();
        self.push(clocks, lines, !data.is_empty(), listen > 0);
        self.sent.extend_from_slice(data);
        self.sent.resize(self.received.len() + len, 0xFF);
        self.received.resize(self.sent.len(), 0xFF);
    }

    pub fn idle(&mut self, clocks: u32) {
        self.push(clocks.into(), Lines::Single, false, false);
    }

    fn push(&mut self, clocks: u64, lines: Lines, drives: bool, listens: bool) {
        if clocks > 0 {
            self.segments.push(Segment {
                clocks: self.clocks..self.clocks + clocks,
                lines,
                offset: self.sent.len(),
                drives,
                listens,
                paused: self.paused,
            });
            self.clocks += clocks;
        }
    }

    fn segment_at(&self, clock: u64) -> Option<&Segment> {
        self.segments
            .get(self.segments.partition_point(|s| s.clocks.end <= clock))
    }

    pub fn paused_before(&self, clock: u64) -> u64 {
        self.segment_at(clock).map_or(self.paused, |s| s.paused)
    }

    /// Whether the host sends nothing but ones, as it does to end continuous read mode.
    pub fn is_all_ones(&self) -> bool {
        self.sent.iter().all(|&byte| byte == 0xFF) && !self.segments.iter().any(|s| s.listens)
    }

    /// The byte that the chip samples on `lines` from `clock` on, if /CS stays low for all of it.
    pub fn sample(&mut self, clock: u64, lines: Lines) -> Option<u8> {
        let clocks = clock..clock + lines.clocks_per_byte();
        if clocks.end > self.clocks {
            return None;
        }
        let segment = self.segment_at(clock)?;
        if let (index, 0) = segment.locate(clock)
            && segment.drives
            && segment.lines == lines
        {
            return Some(self.sent[index]);
        }
        self.misframed = true;
        let shift_in = |byte: u8, clock| byte << lines as u8 | self.levels(clock) & lines.mask();
        Some(clocks.fold(0, shift_in))
    }

    /// IO0 to IO3 as the host leaves them on one clock.
    fn levels(&self, clock: u64) -> u8 {
        match self.segment_at(clock) {
            Some(segment) if segment.drives => {
                let (index, place) = segment.locate(clock);
                segment.lines.bits_of(self.sent[index], place) | !segment.lines.mask()
            }
            _ => 0xFF,
        }
    }

    /// How many bytes, the last perhaps in part, travel on `lines` from `clock` on.
    pub fn bytes_from(&self, clock: u64, lines: Lines) -> usize {
        self.clocks
            .saturating_sub(clock)
            .div_ceil(lines.clocks_per_byte()) as usize
    }

    /// The chip drives `answer`, which fills the rest of the transaction, from clock `start` on.
    pub fn answer(&mut self, start: u64, lines: Lines, answer: &[u8]) {
        let per_byte = lines.clocks_per_byte();
        for segment in self.segments.iter().filter(|s| s.clocks.end > start) {
            let in_step =
                segment.lines == lines && segment.clocks.start.abs_diff(start) % per_byte == 0;
            let full_duplex = segment.drives && lines == Lines::Single;
            self.misframed |= !in_step || !(segment.listens || full_duplex);
            if !segment.listens {
                continue;
            }
            let clocks = segment.clocks.start.max(start)..segment.clocks.end;
            if in_step {
                let from = ((clocks.start - start) / per_byte) as usize;
                let len = ((clocks.end - clocks.start) / per_byte) as usize;
                let (to, _) = segment.locate(clocks.start);
                self.received[to..to + len].copy_from_slice(&answer[from..from + len]);
                continue;
            }
            for clock in clocks {
                let since = clock - start;
                let bits = lines.bits_of(answer[(since / per_byte) as usize], since % per_byte);
                let low = (!bits & lines.mask()) << lines.answer_shift();
                let seen = (low >> segment.lines.answer_shift()) & segment.lines.mask();
                let (index, place) = segment.locate(clock);
                self.received[index] &= !(seen << (8 - segment.lines as u8 * (place as u8 + 1)));
            }
        }
    }
}
