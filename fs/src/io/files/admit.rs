//! Admitting a write: working out where each of its chunks will go, and having the ledger promise that.
//!
//! The rules for where chunks go are in [`Stream`]. The write follows them, and its admission plays them
//! through first, so the two cannot disagree.

use super::FileFace;
use super::recent::Recent;
use crate::api::file::{File, flag};
use crate::error::{Fault, Res, ensure, intact};
use crate::format::geometry::{EXTENT_CHUNKS, Geometry};
use crate::format::key::{Id, Part};
use crate::io::medium::Medium;
use crate::ledger::{Charge, Promise};

/// An append rewrites a stored last chunk that is shorter than this, and starts a new one after any other.
/// That bounds both the cost of a small synced append and the number of chunks in a window.
const SHORT_CHUNK: u32 = 32;

/// What the admission of a write has decided.
#[derive(Clone, Copy)]
pub(super) struct Layout {
    /// Where the write ends.
    pub end: u32,
    /// There is room to begin a slot that the write will not fill.
    is_eager: bool,
}

/// A writer's buffered chunk, and what decides where it goes.
#[derive(Clone, Copy)]
pub(super) struct Stream {
    pub geometry: Geometry,
    pub start: u32,
    pub end: u32,
    /// Where the writer's open extent can go on.
    pub open_end: Option<u32>,
    /// How many chunks have been spilled since the last sync.
    pub spills: u8,
    /// The buffer has bytes that are nowhere else.
    pub is_unstored: bool,
    /// An older form of the chunk is among the writer's unsynced extents.
    pub is_spilled: bool,
    /// The writer has unsynced extents.
    pub is_marked: bool,
    /// The file's last chunk may have a hidden end.
    pub is_limited: bool,
}

impl Stream {
    /// How far an append can fill the buffer, if it holds the file's last chunk.
    pub(super) fn limit(&self) -> u32 {
        if !(self.is_unstored || self.is_limited || self.end - self.start < SHORT_CHUNK) {
            return self.end;
        }
        // A chunk ends with its window, so that the next window can go to a slot. But one that is all there
        // is to sync may run over, as two chunks could not be committed without a patch.
        let window = self.geometry.window().max(1);
        let room = if self.is_marked {
            window - self.start % window
        } else {
            window
        };
        self.end
            .max(self.start + room.min(self.geometry.chunk_data()))
    }

    /// Whether the chunk is the next of the open extent.
    pub(super) fn continues(&self) -> bool {
        !self.is_spilled && self.open_end == Some(self.start)
    }

    /// Whether the chunk begins a slot. Any other goes to the journal, to be coalesced later.
    ///
    /// A sync ends an open extent, and wastes the rest of its slot. So a writer gets one only for a write that
    /// fills it, or once it has shown that it syncs rarely.
    pub(super) fn opens(&self, layout: Layout) -> bool {
        let (window, ahead) = (self.geometry.window().max(1), layout.end - self.start);
        let is_likely =
            u32::from(self.spills) >= EXTENT_CHUNKS || ahead > window / 2 && self.start == 0;
        !self.is_spilled
            && self.start.is_multiple_of(window)
            && self.end - self.start == self.geometry.chunk_data()
            && (ahead >= window || is_likely && layout.is_eager)
    }

    /// Moves on to another chunk, once this one is stored.
    fn move_to(&mut self, start: u32, end: u32, is_spilled: bool) {
        if self.is_unstored {
            (self.spills, self.is_marked) = (self.spills.saturating_add(1), true);
        }
        (self.start, self.end, self.is_unstored, self.is_spilled) = (start, end, false, is_spilled);
    }
}

impl<F: Medium, const RAM: usize> FileFace<'_, F, RAM> {
    /// Where `len` bytes from `start` end, unless that is beyond the volume.
    pub(super) fn checked_end(&self, start: u32, len: usize) -> Res<u32> {
        let end = start.saturating_add(u32::try_from(len).unwrap_or(u32::MAX));
        if end > self.store.geometry().size() {
            self.check_possible(end)?;
        }
        Ok(end)
    }

    /// Tells a file that can never fit from one that does not fit now.
    pub(super) fn check_possible(&self, len: u32) -> Res {
        let max = self.store.max_file();
        ensure(len <= max, Fault::too_large(max as usize))
    }

    /// Refuses a write from `from` to `end` unless it and its sync are sure to have room. A refused one
    /// has changed nothing of what the file reads as.
    #[inline(never)]
    pub(super) async fn admit_write(
        &mut self,
        file: &mut File,
        from: u32,
        end: u32,
    ) -> Res<Layout> {
        let (number, mut layout) = (
            self.writer(file)?.0,
            Layout {
                end,
                is_eager: true,
            },
        );
        if file.body == Id::NONE && end <= self.store.geometry().chunk_data() {
            return self.admit_entry(file, end).map(|()| layout);
        }
        if self.is_paid_for(file, from, end)? {
            return Ok(layout);
        }
        let promise = loop {
            // What was promised for the buffered chunk pays for its spill.
            if from == file.size {
                self.load_last_chunk(file).await?;
            } else if !file.has_buffered(from) {
                self.spill_all(file).await?;
            }
            let last = end.min(file.size).wrapping_sub(1);
            let mut promise = Promise::Chunk;
            if from < file.size {
                for position in [from, last] {
                    promise = promise.max(self.promise_to_replace(file, position).await?);
                }
            }
            let mut charge = self.store.rates().elbow_room();
            self.add_spills(&mut charge, file, from, layout).await?;
            charge.add(&self.store.promise_charge(number, promise));
            if self.store.has_room(&charge)? {
                break promise;
            }
            self.check_possible(end)?;
            if self.compact(file).await? {
                continue;
            }
            charge.subtract(&self.store.rates().elbow_room());
            charge.add(&self.store.rates().slot_margin());
            if !self.store.has_room(&charge)? {
                (layout.is_eager, charge) = (false, self.store.promise_charge(number, promise));
                self.add_spills(&mut charge, file, from, layout).await?;
                self.store.admit(&charge)?;
            }
            break promise;
        };
        self.store.raise_promise(number, promise);
        Ok(layout)
    }

    /// Admits a write up to `end` that leaves the whole file inside its entry. Only growth needs room.
    fn admit_entry(&mut self, file: &File, end: u32) -> Res {
        let (number, writer) = self.writer(file)?;
        let (len, old) = (end.max(file.size) as u8, writer.inline_room);
        if len > old.max(file.chunk_len) {
            let promise = Promise::Entry { len, old };
            self.store
                .admit(&self.store.promise_charge(number, promise))?;
            self.store.raise_promise(number, promise);
        }
        Ok(())
    }

    /// What it takes to replace the chunk at `position`, which may have to be cut out of an extent.
    async fn promise_to_replace(&mut self, file: &File, position: u32) -> Res<Promise> {
        // A chunk that has never been stored is not found.
        let chunk = intact(
            self.chunk(file.body, file.is(flag::PATCHED), position)
                .await,
        )?;
        let extent = chunk.and(self.recent(file.body)).map(Recent::extent);
        Ok(
            match extent.filter(|extent| extent.is_long(self.store.geometry())) {
                None => Promise::Chunk,
                Some(extent) if extent.part == Part::Patch => Promise::Split,
                Some(_) => Promise::Cut,
            },
        )
    }

    /// Whether a write stays in the buffer, and there is room already for what that then holds.
    fn is_paid_for(&mut self, file: &File, from: u32, end: u32) -> Res<bool> {
        let number = self.writer(file)?.0;
        let limit = match file.chunk_end() == file.size {
            true => self.stream(file)?.limit(),
            false => file.chunk_end(),
        };
        let is_promised = file.is(flag::DIRTY) && self.store.promise(number) >= Promise::Chunk;
        Ok(from >= file.chunk_start && end <= limit && is_promised)
    }

    /// Adds the charge for every chunk that a write spills. The last one stays in the buffer.
    async fn add_spills(
        &mut self,
        charge: &mut Charge,
        file: &File,
        from: u32,
        layout: Layout,
    ) -> Res {
        let (rates, geometry, mut stream) = (
            self.store.rates(),
            self.store.geometry(),
            self.stream(file)?,
        );
        let mut position = from;
        while position < layout.end {
            let len = stream.end - stream.start;
            if position < file.size && !(stream.start..stream.end).contains(&position) {
                if stream.is_unstored {
                    charge.add(&rates.extent(len));
                }
                let chunk = self
                    .chunk(file.body, file.is(flag::PATCHED), position)
                    .await?;
                let is_spilled = file.is(flag::PRIVATE) || chunk.part == Part::Patch;
                stream.move_to(
                    chunk.position,
                    chunk.end(geometry).min(file.size),
                    is_spilled,
                );
            } else if position >= file.size {
                if stream.limit() == position {
                    if stream.is_unstored {
                        let (continues, opens) = (stream.continues(), stream.opens(layout));
                        if !continues {
                            charge.add(&rates.extent(if opens { geometry.window() } else { len }));
                        }
                        let has_more = !position.is_multiple_of(geometry.window().max(1));
                        stream.open_end = ((continues || opens) && has_more).then_some(position);
                    }
                    stream.move_to(position, position, false);
                }
                stream.end = stream.limit();
            }
            (stream.is_unstored, position) = (true, stream.end);
        }
        Ok(())
    }
}
