//! Telling a blank range from one that holds something else, before a first format.
//!
//! That format erases the first sector, and a cut erase can leave anything there. Nothing tells that from a small
//! program. So the format first leaves a **note** in the last sector, which excuses the first. A note that a cut has
//! left weak may fade, so each attempt writes a new one.

use super::Journal;
use crate::error::{Fault, Res};
use crate::format::geometry::{Addr, SLOT, Sector};
use crate::io::medium::Medium;

const NOTE: [u8; 8] = *b"new NLOG";
/// The distance between notes, which suits every write size.
const STRIDE: u32 = 32;
/// So many programmed bits of notes are no accident.
const ENOUGH_BITS: u32 = 16;

/// What the range holds, as far as it has been read.
struct Findings {
    /// The first byte in the first sector that is not blank.
    in_first_sector: Option<Addr>,
    /// The programmed bits of notes, and where the next note goes.
    note_bits: u32,
    next_note: Addr,
}

impl<F: Medium, const RAM: usize> Journal<F, RAM> {
    /// Fails unless the range is blank but for what an interrupted first format has left. Then leaves a note.
    pub(crate) async fn claim_blank(&mut self) -> Res {
        let geometry = self.geometry();
        // The sector's number and label would come first, and its erase count last.
        let last = geometry.start(Sector(geometry.sectors - 1));
        let notes = last + STRIDE..last + (SLOT - 2 * STRIDE);
        let mut found = Findings {
            in_first_sector: None,
            note_bits: 0,
            next_note: notes.start,
        };
        // A bad read could hide anything, so everything is read twice.
        for _ in 0..2 {
            found.note_bits = 0;
            let mut at = Addr(0);
            while let Some((place, byte)) = self.device().next_programmed(at, geometry.size()).await
            {
                at = place + 1;
                let note = NOTE.get((place.0 % STRIDE) as usize);
                if geometry.sector_of(place) == Sector(0) {
                    found.in_first_sector = found.in_first_sector.or(Some(place));
                    at = geometry.start(Sector(1));
                } else if notes.contains(&place) && note.is_some_and(|&note| byte & note == note) {
                    found.note_bits += byte.count_zeros();
                    found.next_note = found.next_note.max(Addr(place.0 | (STRIDE - 1)) + 1);
                } else {
                    return Err(not_blank(found.in_first_sector.unwrap_or(place)));
                }
            }
            self.device().outlast_burst().await;
        }
        self.device().check()?;
        if let Some(place) = found.in_first_sector
            && found.note_bits < ENOUGH_BITS
            && self.sectors.erase_count(Sector(0)).await.is_none()
        {
            return Err(not_blank(place));
        }
        if notes.contains(&found.next_note) {
            // A note that does not take must not keep the range from ever being formatted.
            let device = self.device();
            device.write(found.next_note, &NOTE).await;
            device.take_failure();
            device.overlook_refusal();
        }
        self.device().check()
    }
}

fn not_blank(at: Addr) -> Fault {
    Fault::not_blank(at.0 as usize)
}
