//! Which sectors are open as **lanes**: each takes the records of one log, end to end.
//!
//! A lane is open only while all that follows its last run is known to be erased. So none outlasts a reload, a pass
//! that empties it or a failed write.

use super::Sectors;
use crate::bytes::{front, front_mut, rest, rest_mut};
use crate::format::geometry::Sector;
use crate::io::medium::ReadMedium;

pub(super) const MAX_LANES: usize = 8;
/// A lane's sector, and how many records its last run has. With none, the entry is unused.
pub(super) const LANE_LEN: usize = 4;

fn decode(&[a, b, c, d]: &[u8; LANE_LEN]) -> (Sector, u16) {
    (
        Sector(u16::from_le_bytes([a, b])),
        u16::from_le_bytes([c, d]),
    )
}

impl<F: ReadMedium, const RAM: usize> Sectors<F, RAM> {
    fn lanes(&self) -> impl Iterator<Item = (Sector, u16)> {
        let bytes = front(rest(&self.bytes, self.map_len()), self.lanes_len());
        bytes.as_chunks().0.iter().map(decode)
    }

    pub(super) fn lanes_mut(&mut self) -> &mut [[u8; LANE_LEN]] {
        let (start, len) = (self.map_len(), self.lanes_len());
        front_mut(rest_mut(&mut self.bytes, start), len)
            .as_chunks_mut()
            .0
    }

    /// The number of records in the last run of a lane, if `sector` is open as one.
    pub(crate) fn lane_records(&self, sector: Sector) -> Option<u16> {
        self.lanes()
            .find_map(|(lane, records)| (lane == sector && records > 0).then_some(records))
    }

    pub(crate) fn has_lanes(&self) -> bool {
        self.lanes().any(|(_, records)| records > 0)
    }

    /// How many lanes are open, unless there is no room to note another.
    pub(crate) fn open_lanes(&self) -> Option<u32> {
        let open = self.lanes().filter(|&(_, records)| records > 0).count();
        (open * LANE_LEN < self.lanes_len()).then_some(open as u32)
    }

    /// Notes a lane that is not open, if there is room for that.
    pub(crate) fn open_lane(&mut self, sector: Sector, records: u16) {
        if let Some(lane) = self.lanes_mut().iter_mut().find(|lane| decode(lane).1 == 0) {
            *lane = (u32::from(records) << 16 | u32::from(sector.0)).to_le_bytes();
        }
    }

    pub(super) fn close_lane(&mut self, sector: Sector) {
        for lane in self.lanes_mut() {
            if decode(lane).0 == sector {
                *lane = [0; LANE_LEN];
            }
        }
    }
}
