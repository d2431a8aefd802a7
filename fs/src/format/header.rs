//! The header of a journal sector, the state that it carries, and every sector's erase count.
//!
//! A header is three frames. The sequence number and the label keep their place and layout in every
//! format version and at every geometry, so that any build can tell what it is looking at.

use super::frame::{self, CHECK_LEN, Seed};
use super::geometry::{Addr, Geometry, Sector};
use super::record::TAG_LEN;
use super::span::{SPAN_LEN, Span};
use crate::bytes::{Reader, Writer, copy, front_mut, rest, rest_mut};
use crate::error::{Fault, Res, ensure};

pub(crate) const SEQUENCE_LEN: usize = 4 + CHECK_LEN;
pub(crate) const LABEL_LEN: usize = 12 + CHECK_LEN;
/// The bytes at the start of a sector that [`probe`] needs.
pub(crate) const PROBE_LEN: usize = SEQUENCE_LEN + LABEL_LEN;
pub(crate) const STATE_LEN: usize = SPAN_LEN + 17;
/// The length of a record with a state.
pub(crate) const STATE_RECORD: u32 = TAG_LEN + (STATE_LEN + CHECK_LEN) as u32;
const CHAIN_LEN: usize = 12;
pub(crate) const HEADER_LEN: usize = PROBE_LEN + STATE_LEN + CHAIN_LEN + CHECK_LEN;
pub(crate) const WEAR_LEN: usize = 3 + CHECK_LEN;

/// The most closed sectors that the journal's tail may have.
pub(crate) const MAX_TAIL: usize = 32;
/// Erase counts stop here, far beyond the life of any flash.
pub(crate) const MAX_ERASES: u32 = 0xff_ffff;

/// What a label starts with.
pub(crate) const MAGIC: u32 = u32::from_be_bytes(*b"NLOG");

/// Orders journal sectors: each has a higher number than the one before.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Sequence(pub u32);

impl Sequence {
    /// No sector has this.
    pub(crate) const NONE: Self = Self(0);

    pub(crate) fn decode(bytes: &mut [u8]) -> Option<Self> {
        let content = frame::open(Seed::SEQUENCE, bytes.get_mut(..SEQUENCE_LEN)?)?;
        Some(Self(Reader(content).take(4)))
    }
}

/// What a journal sector says about its volume. See [`probe`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Label {
    pub(crate) sequence: Sequence,
    version: u8,
    /// Features that a build must know in order to mount at all.
    required: u8,
    /// Features that a build must know in order to write.
    required_to_write: u8,
    geometry: Geometry,
    pub(crate) sector: Sector,
}

/// Recognises the start of a journal sector, for tools that look for a volume in a dump.
///
/// `bytes` are at least the first 24 at a 4 KiB boundary. Only some of a volume's sectors have a label,
/// and an earlier volume may have left some of its own: the highest [`sequence`](Label::sequence) counts.
pub fn probe(bytes: &[u8]) -> Option<Label> {
    let mut bytes: [u8; PROBE_LEN] = *bytes.first_chunk()?;
    let sequence = Sequence::decode(&mut bytes)?;
    Label::decode(
        frame::open(Seed::LABEL, rest_mut(&mut bytes, SEQUENCE_LEN))?,
        sequence,
    )
}

impl Label {
    /// Decodes the checked content of a label's frame.
    pub(crate) fn decode(content: &[u8], sequence: Sequence) -> Option<Self> {
        let mut fields = Reader(content);
        let magic = fields.take(4);
        let [version, required, required_to_write, shifts] = fields.take(4).to_be_bytes();
        let geometry = Geometry {
            write_shift: shifts >> 5,
            sector_shift: shifts & 0x1f,
            sectors: fields.take(2) as u16,
        };
        let sector = Sector(fields.take(2) as u16);
        (magic == MAGIC).then_some(Self {
            sequence,
            version,
            required,
            required_to_write,
            geometry,
            sector,
        })
    }

    /// The format version.
    pub fn version(&self) -> u8 {
        self.version
    }

    /// The write unit in bytes.
    pub fn write_size(&self) -> u32 {
        self.geometry.write_size()
    }

    /// The sector size in bytes.
    pub fn sector_size(&self) -> u32 {
        self.geometry.sector_size()
    }

    /// The volume's size in bytes.
    pub fn volume_size(&self) -> u32 {
        self.geometry.size()
    }

    /// How far into its volume the labelled sector lies, in bytes.
    pub fn offset(&self) -> u32 {
        self.geometry.start(self.sector).0
    }

    /// The sector's place in the journal. The newest has the highest number.
    pub fn sequence(&self) -> u32 {
        self.sequence.0
    }

    /// Whether this build may mount the volume, given the label at `at`.
    pub(crate) fn admit(&self, geometry: Geometry, at: Addr, writable: bool) -> Res {
        let known = self.version == crate::FORMAT_VERSION
            && self.required == 0
            && !(writable && self.required_to_write != 0);
        ensure(known, Fault::NewerFormat)?;
        ensure(
            self.geometry == geometry && self.offset() == at.0,
            Fault::OtherGeometry,
        )
    }

    /// Whether this is the label, at `at`, of a volume that differs from `geometry` only in being longer.
    pub(crate) fn extends(&self, geometry: Geometry, at: Addr) -> bool {
        self.geometry.has_units_of(geometry)
            && self.geometry.sectors > geometry.sectors
            && self.offset() == at.0
    }
}

/// Upper bounds on the space that is charged: bytes of whole sectors for the items, and bytes of freshly
/// built nodes for the index.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Usage {
    pub items: u32,
    pub index: u32,
}

/// Consecutive free sectors whose erase is known to have finished. Even with none, `first` says where
/// allocation goes on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Erased {
    pub first: Sector,
    /// Below 64.
    pub count: u8,
}

impl Erased {
    pub(crate) const NONE: Self = Self {
        first: Sector(0),
        count: 0,
    };

    pub(crate) fn contains(self, sector: Sector) -> bool {
        sector.0.wrapping_sub(self.first.0) < self.count.into()
    }

    /// Drops the first sector.
    pub(crate) fn pop(&mut self) {
        *self = Self {
            first: Sector(self.first.0 + 1),
            count: self.count.saturating_sub(1),
        };
    }

    pub(crate) fn end(self) -> Sector {
        Sector(self.first.0.wrapping_add(self.count.into()))
    }
}

/// All that a mount needs to know, besides the records of the tail.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct State {
    /// The index's root node; empty if the index is.
    pub root: Span,
    pub usage: Usage,
    /// Every id in use is below this.
    pub id_limit: u32,
    /// The sector that the journal continues in. It is named ahead, so that recovery has one that is
    /// free whichever way the interrupted transaction goes.
    pub spare: Sector,
    pub spare_erased: bool,
    pub erased: Erased,
}

impl State {
    pub(crate) const EMPTY: Self = Self {
        root: Span::NONE,
        usage: Usage { items: 0, index: 0 },
        id_limit: 1,
        spare: Sector(0),
        spare_erased: false,
        erased: Erased::NONE,
    };

    /// `checkpoint` says that the root covers every record before this one.
    pub(crate) fn encode(&self, checkpoint: bool) -> [u8; STATE_LEN] {
        let mut bytes = [0; STATE_LEN];
        copy(&mut bytes, &self.root.encode());
        let mut fields = Writer(rest_mut(&mut bytes, SPAN_LEN));
        fields.put(4, self.usage.items);
        fields.put(4, self.usage.index);
        fields.put(4, self.id_limit);
        fields.put(2, self.spare.0.into());
        fields.put(2, self.erased.first.0.into());
        let flags = u8::from(checkpoint) << 7 | u8::from(self.spare_erased) << 6;
        fields.put(1, (flags | self.erased.count).into());
        bytes
    }

    /// The state, and whether it is a checkpoint.
    pub(crate) fn decode(bytes: &[u8], geometry: Geometry) -> Option<(Self, bool)> {
        let root = Span::decode(bytes.first_chunk()?);
        let mut fields = Reader(rest(bytes, SPAN_LEN));
        // These are upper bounds, and the truth is never above the size of the volume.
        let mut bound = || fields.take(4).min(geometry.size());
        let usage = Usage {
            items: bound(),
            index: bound(),
        };
        let id_limit = fields.take(4);
        let spare = Sector(fields.take(2) as u16);
        let first = Sector(fields.take(2) as u16);
        let flags = fields.take(1) as u8;
        let erased = Erased {
            first,
            count: flags & 0x3f,
        };
        let state = Self {
            root,
            usage,
            id_limit,
            spare,
            spare_erased: flags & 0x40 != 0,
            erased,
        };
        let inside = spare.0 < geometry.sectors && erased.end().0 <= geometry.sectors;
        inside.then_some((state, flags & 0x80 != 0))
    }
}

/// The header of a journal sector.
pub(crate) struct Header {
    pub sequence: Sequence,
    /// The sequence number of the sector that the format wrote. Lower ones are of earlier volumes.
    pub born: Sequence,
    pub state: State,
    /// How many closed sectors the tail had when this one was opened.
    pub tail_sectors: u8,
    /// Where the tail starts in the oldest of them, as an offset.
    pub tail_offset: u32,
    /// Where the newest of them ends. This outranks its marks: it is recovery's decision.
    pub previous_end: Addr,
}

impl Header {
    /// The header of an empty volume, which takes over what `state` says about free sectors. It
    /// keeps the ids too while there are plenty, so that handles to the old volume find nothing in the new.
    pub(crate) fn first(sequence: Sequence, state: State) -> Self {
        let state = State {
            root: Span::NONE,
            usage: Usage { items: 0, index: 0 },
            id_limit: if state.id_limit < 1 << 31 {
                state.id_limit
            } else {
                1
            },
            ..state
        };
        Self {
            sequence,
            born: sequence,
            state,
            tail_sectors: 0,
            tail_offset: 0,
            previous_end: Addr(0),
        }
    }

    pub(crate) fn encode(&self, geometry: Geometry, sector: Sector) -> [u8; HEADER_LEN] {
        let mut bytes = [0; HEADER_LEN];
        Writer(&mut bytes).put(4, self.sequence.0);
        frame::close(Seed::SEQUENCE, front_mut(&mut bytes, SEQUENCE_LEN));

        let label = front_mut(rest_mut(&mut bytes, SEQUENCE_LEN), LABEL_LEN);
        let mut fields = Writer(label);
        let shifts = geometry.write_shift << 5 | geometry.sector_shift;
        fields.put(4, MAGIC);
        fields.put(4, u32::from_be_bytes([crate::FORMAT_VERSION, 0, 0, shifts]));
        fields.put(2, geometry.sectors.into());
        fields.put(2, sector.0.into());
        frame::close(Seed::LABEL, label);

        let body = rest_mut(&mut bytes, PROBE_LEN);
        copy(body, &self.state.encode(false));
        let mut fields = Writer(rest_mut(body, STATE_LEN));
        fields.put(4, self.born.0);
        fields.put(1, self.tail_sectors.into());
        fields.put(3, self.tail_offset);
        fields.put(4, self.previous_end.0);
        frame::close(Seed::header(self.sequence.0), body);
        bytes
    }

    /// Decodes the checked content of the frame that follows the label.
    pub(crate) fn decode(body: &[u8], sequence: Sequence, geometry: Geometry) -> Option<Self> {
        let (state, _) = State::decode(body, geometry)?;
        let mut fields = Reader(rest(body, STATE_LEN));
        Some(Self {
            sequence,
            born: Sequence(fields.take(4)),
            state,
            tail_sectors: fields.take(1) as u8,
            tail_offset: fields.take(3),
            previous_end: Addr(fields.take(4)),
        })
    }
}

pub(crate) fn encode_wear(erases: u32) -> [u8; WEAR_LEN] {
    let mut bytes = [0; WEAR_LEN];
    Writer(&mut bytes).put(3, erases.min(MAX_ERASES));
    frame::close(Seed::WEAR, &mut bytes);
    bytes
}

pub(crate) fn decode_wear(mut bytes: [u8; WEAR_LEN]) -> Option<u32> {
    frame::open(Seed::WEAR, &mut bytes).map(|content| Reader(content).take(3))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_header_reads_back_and_names_its_volume() {
        let geometry = Geometry::new(8, 8192, 1 << 20).unwrap();
        let state = State {
            root: Span::new(Addr(0x1_2345), 200),
            usage: Usage {
                items: 70_000,
                index: 900,
            },
            id_limit: 65,
            spare: Sector(127),
            spare_erased: true,
            erased: Erased {
                first: Sector(96),
                count: 16,
            },
        };
        let sequence = Sequence(u32::MAX);
        let previous_end = Addr(0xf_0100);
        let header = Header {
            sequence,
            born: Sequence(9),
            state,
            tail_sectors: 3,
            tail_offset: 4100,
            previous_end,
        };
        let mut bytes = header.encode(geometry, Sector(5));

        let label = probe(&bytes).unwrap();
        assert_eq!((label.write_size(), label.volume_size()), (8, 1 << 20));
        assert_eq!(label.admit(geometry, Addr(5 * 8192), true), Ok(()));
        assert_eq!(
            label.admit(geometry, Addr(4 * 8192), true),
            Err(Fault::OtherGeometry)
        );
        let body = frame::open(Seed::header(sequence.0), &mut bytes[PROBE_LEN..]).unwrap();
        let read = Header::decode(body, label.sequence, geometry).unwrap();
        assert_eq!(read.state, state);
        assert_eq!(
            (read.tail_sectors, read.tail_offset, read.previous_end),
            (3, 4100, previous_end)
        );
    }

    #[test]
    fn erase_counts_stop_instead_of_wrapping() {
        assert_eq!(decode_wear(encode_wear(MAX_ERASES + 1)), Some(MAX_ERASES));
    }
}
