//! The volume's one sizeable buffer: a bit for each sector, and then the table.
//!
//! A clear bit means that the sector is certainly free. The table holds every key written in the
//! journal's tail, or else is marked as overflowed and not consulted.

use crate::bytes::{head, head_mut, rest, rest_mut};
use crate::error::{Fault, Res, ensure};
use crate::format::entries;
use crate::format::geometry::Sector;
use crate::format::span::Span;

/// Room for two of the longest entries.
const MIN_TABLE: usize = 160;

pub(crate) struct Memory<const RAM: usize> {
    map_len: usize,
    table_len: usize,
    /// The number of clear bits.
    free: u16,
    pub overflowed: bool,
    bytes: [u8; RAM],
}

impl<const RAM: usize> Memory<RAM> {
    pub(crate) const EMPTY: Self = Self {
        map_len: 0,
        table_len: 0,
        free: 0,
        overflowed: false,
        bytes: [0; RAM],
    };

    /// Starts with an empty table, and no sector known to be free.
    pub(crate) fn reset(&mut self, sectors: u16) -> Res {
        self.map_len = usize::from(sectors).div_ceil(8);
        let needed = self.map_len + MIN_TABLE;
        ensure(RAM >= needed, Fault::ram_too_small(needed))?;
        head_mut(&mut self.bytes, self.map_len).fill(0xff);
        self.free = 0;
        self.clear_table();
        Ok(())
    }

    /// The number of sectors known to be free.
    pub(crate) fn free(&self) -> u32 {
        self.free.into()
    }

    pub(crate) fn is_free(&self, sector: Sector) -> bool {
        let byte = head(&self.bytes, self.map_len).get(usize::from(sector.0 / 8));
        byte.is_some_and(|byte| byte & 1 << (sector.0 % 8) == 0)
    }

    /// Marks a sector as used or free, and says whether that changed anything.
    pub(crate) fn set_used(&mut self, sector: Sector, used: bool) -> bool {
        let changes = self.is_free(sector) == used;
        let byte = head_mut(&mut self.bytes, self.map_len).get_mut(usize::from(sector.0 / 8));
        if let (true, Some(byte)) = (changes, byte) {
            *byte ^= 1 << (sector.0 % 8);
            self.free = if used { self.free - 1 } else { self.free + 1 };
        }
        changes
    }

    /// Marks every sector as free, for a census to mark the used ones again.
    pub(crate) fn free_all(&mut self, sectors: u16) {
        let map = head_mut(&mut self.bytes, self.map_len);
        map.fill(0);
        if let Some(last) = map.get_mut(usize::from(sectors / 8)) {
            *last = 0xff << (sectors % 8);
        }
        self.free = sectors;
    }

    pub(crate) fn table(&self) -> &[u8] {
        head(rest(&self.bytes, self.map_len), self.table_len)
    }

    pub(crate) fn table_room(&self) -> usize {
        RAM.saturating_sub(self.map_len + self.table_len)
    }

    pub(crate) fn clear_table(&mut self) {
        self.table_len = 0;
        self.overflowed = false;
    }

    /// Notes a record of the tail, and says whether its key is new to the table.
    pub(crate) fn insert(&mut self, key: &[u8], span: Span) -> bool {
        let before = self.table_len;
        match entries::insert(rest_mut(&mut self.bytes, self.map_len), before, key, span) {
            Some(len) => self.table_len = len,
            None => self.overflowed = true,
        }
        self.table_len != before
    }
}
