//! Firmware updates that give the volume a longer range, in which an older volume has left its sectors.

use embedded_storage::nor_flash::NorFlash;

use super::Checker;
use crate::board::Board;
use crate::firmware::Firmware;
use crate::op::Op;

/// Fills the room that the volume may grow into with what is left of one that had all of it.
pub(super) fn leave_remains(board: &Board) {
    let (setup, mut flash) = (board.setup, board.flash.clone());
    if setup.room == 0 || board.has_chip() {
        return;
    }
    let whole = setup.grown_to(setup.sectors + setup.room);
    flash.set_partition(whole.range());
    let mut firmware = Firmware::start(board, whole.config());
    firmware.api.format().expect("blank flash formats");
    // Its head is to be in the room, and newer than any of the volume's.
    let head = (whole.range().end / whole.sector_size - 1) as usize;
    while flash.erase_counts()[head] < 3 {
        let value = vec![flash.stats().writes() as u8; 1500];
        let written = firmware.perform(&Op::put("ghost", value));
        written.expect("one key fits");
    }
    let range = setup.range();
    let erased = flash.erase(range.start, range.end);
    erased.expect("the flash is sound");
    flash.set_partition(range);
}

impl Checker {
    /// Starts firmware that has a range of so many sectors, and has yet to mount it.
    pub(super) fn update_firmware(&mut self, sectors: u32) {
        self.settle();
        self.tally.growths += u64::from(sectors > self.setup().sectors);
        let setup = self.setup().grown_to(sectors);
        self.board.setup = setup;
        self.flash().set_partition(setup.range());
        self.capacity = Self::new(setup.room(0), 0).capacity;
        (self.growing, self.has_grown, self.twin_space) = (true, true, None);
        self.tally = self.tally();
        self.firmware = Firmware::start(&self.board, setup.config());
    }
}
