//! What a patrol and a repair ask of the journal.

use super::cursor::{Cursor, Record};
use super::{Journal, TailScan};
use crate::error::{Fault, Res};
use crate::format::geometry::Sector;
use crate::format::header::Erased;
use crate::format::key::Id;
use crate::io::medium::ReadMedium;

impl<F: ReadMedium, const RAM: usize> Journal<F, RAM> {
    /// Reads all that a mount would read of the journal.
    pub(crate) async fn read_again(&mut self) -> Res {
        let (sector, mut scan) = (self.head_sector(), TailScan::START);
        self.read_label(sector).await?;
        let sequence = self.read_header(sector).await?.sequence;
        let mut cursor = Cursor::NOWHERE;
        cursor.go_to(self.geometry().transactions(sector), sequence);
        while cursor.at < self.place.head.at {
            if let Record::State(frame) = cursor.next(self.device()).await? {
                self.read_state(frame).await?.ok_or(Fault::Damaged)?;
            }
        }
        if let Some(&oldest) = self.place.tail.first() {
            self.read_header(oldest).await?;
        }
        while self.next_in_tail(&mut scan).await?.is_some() {}
        Ok(())
    }

    /// Whether all is blank that is taken to be: the rest of the head, and the sectors that are listed as erased.
    /// A stray bit there would fail a read-back, and have a healthy sector retired.
    pub(crate) async fn is_blank_ahead(&mut self) -> bool {
        let (geometry, place, erased) = (self.geometry(), &self.place, self.sectors.erased());
        let spare = place.spare_erased.then_some(place.spare);
        let sectors = (erased.first.0..erased.end().0).map(Sector).chain(spare);
        let head = (!place.closed).then_some(place.head.at);
        for mut at in sectors.map(|sector| geometry.start(sector)).chain(head) {
            // One that has been claimed since is erased again before its use.
            let is_claimed =
                Some(at) != head && self.sectors.is_claimed(geometry.sector_of(at)).await;
            while !is_claimed && let len @ 1.. = geometry.room(at).min(32) {
                if self.device().zeros(at, len as usize).await > 0 {
                    return false;
                }
                at = at + len;
            }
        }
        true
    }

    /// Writes no more to a head that a salvage has found, and believes nothing that its state says of free
    /// sectors: a newer state may be lost. Returns the sector before, by which a salvage may have found it.
    pub(crate) fn give_up_head(&mut self) -> Sector {
        let (head, first) = (self.head_sector(), self.sectors.erased().first);
        self.sectors.set_erased(Erased { first, count: 0 });
        let place = &mut self.place;
        (
            place.closed,
            place.in_doubt,
            place.spare,
            place.spare_erased,
        ) = (true, None.into(), head, false);
        self.geometry().sector_of(self.place.tail_end)
    }

    pub(crate) fn forget_skipped_damage(&mut self) {
        self.place.skipped_damage = false;
    }

    /// Keeps an id that has been found in use from being given out.
    pub(crate) fn note_id(&mut self, id: Id) {
        self.next_id = self.next_id.max(id.0.saturating_add(1));
    }
}
