//! Erases, with suspend and resume. The range of an unfinished erase is never read or programmed.

use super::{Bus, DelayNs, W25};
use crate::instruction::op;
use crate::state::require_vouched;
use crate::{Data, Erase, Error, Feature, SECTOR_SIZE, Status};

/// tSUS: the longest that a suspend takes, and the least time from a resume to the next suspend.
const SUSPEND_US: u32 = 20;

impl<B: Bus, D: DelayNs, W, H> W25<B, D, W, H> {
    functions!(
        /// Erases `from..to`, which are multiples of 4 KiB, with the quickest mix of instructions.
        ///
        /// Nothing is erased if any of it falls in the protected range.
        pub async fn erase(&mut self, mut from: u32, to: u32) -> Result<(), Error<B::Error>> {
            if from > to || to > self.state.chip.size() {
                return Err(Error::OutOfBounds);
            }
            if !(from | to).is_multiple_of(SECTOR_SIZE as u32) {
                return Err(Error::NotAligned);
            }
            while from < to {
                io!(self.admit(&(from..to)))?;
                let erase = Erase::cheapest(&self.state.chip, from, to);
                if io!(self.launch_erase(erase, from))? {
                    io!(self.finish(self.state.chip.erase_time(erase).typical))?;
                    self.state.erase_ended();
                }
                from += erase.size(&self.state.chip);
            }
            Ok(())
        }

        /// Starts one erase at `address`, a multiple of its size, and returns once the chip has
        /// taken it.
        ///
        /// [`ready`](Self::ready) waits for it, as does any call other than
        /// [`status`](Self::status) and [`suspend_erase`](Self::suspend_erase).
        pub async fn start_erase(
            &mut self,
            erase: Erase,
            address: u32,
        ) -> Result<(), Error<B::Error>> {
            if let Some(feature) = erase.feature() {
                self.state.require(feature)?;
            }
            require_vouched(self.state.chip.has_erase(erase))?;
            let size = erase.size(&self.state.chip);
            if address >= self.state.chip.size() {
                return Err(Error::OutOfBounds);
            }
            if !address.is_multiple_of(size) {
                return Err(Error::NotAligned);
            }
            io!(self.admit(&(address..address + size)))?;
            io!(self.launch_erase(erase, address)).map(drop)
        }

        /// Pauses a sector or block erase that was started or dropped, so that the rest of the chip
        /// can be read and programmed. Returns whether an erase is now suspended.
        ///
        /// Anything else that is running, a chip erase included, cannot be paused and is waited for.
        /// Until [`resume_erase`](Self::resume_erase), the range being erased, other erases, status
        /// writes and power-down give [`Error::Suspended`].
        pub async fn suspend_erase(&mut self) -> Result<bool, Error<B::Error>> {
            self.state.require(Feature::Suspend)?;
            if self.state.suspendable.is_some() && self.state.unsettled {
                io!(self.delay.delay_us(SUSPEND_US));
                let status = io!(self.status())?;
                if status.any(Status::BUSY) && !status.any(Status::SUS) {
                    io!(self.send(op::SUSPEND))?;
                    io!(self.delay.delay_us(SUSPEND_US));
                }
            }
            io!(self.ready())?;
            Ok(self.state.is_suspended())
        }

        /// Lets a suspended erase run on, without waiting for it. Does nothing if there is none.
        ///
        /// Fails with [`Error::Refused`] if the chip has lost power, and the erase with it.
        pub async fn resume_erase(&mut self) -> Result<(), Error<B::Error>> {
            self.state.require(Feature::Suspend)?;
            io!(self.ready())?;
            if !self.state.is_suspended() {
                return Ok(());
            }
            io!(self.idle_status())?;
            if !self.state.is_suspended() {
                return Err(Error::Refused);
            }
            io!(self.send_resume())
        }

        pub(super) async fn send_resume(&mut self) -> Result<(), Error<B::Error>> {
            let erase = self.state.suspendable.unwrap_or(Erase::Block64K);
            self.state.busy_max = self.state.chip.erase_time(erase).max;
            self.state.unsettled = true;
            io!(self.send(op::RESUME))?;
            // BUSY takes 200 ns to show.
            io!(self.delay.delay_us(1));
            Ok(())
        }

        /// Starts an admitted erase. Returns whether it is still running.
        async fn launch_erase(
            &mut self,
            erase: Erase,
            address: u32,
        ) -> Result<bool, Error<B::Error>> {
            self.state.require_not_suspended()?;
            let range = address..address + erase.size(&self.state.chip);
            self.state.erasing = range.clone();
            self.state.suspendable = (!erase.is_chip()).then_some(erase);
            // Beside an erase, checking the write enable latch first costs nothing.
            self.state.writable = false;
            let command = erase.command(&self.state.chip, address);
            let max_us = self.state.chip.erase_time(erase).max;
            let after = io!(self.launch(&command, Data::None, max_us))?;
            if !after.any(Status::BUSY) {
                io!(self.rule_out_refusal(&range, after))?;
                io!(self.read_back(&range, &[]))?;
            }
            Ok(after.any(Status::BUSY))
        }
    );
}
