//! Starting a program, erase or status write, and proving that the chip took it.
//!
//! A chip refuses silently. The proof that it did not is BUSY, read straight after the instruction,
//! which costs nothing because the chip is working meanwhile. Without BUSY the chip has refused, or
//! has finished before a slow host looked, or is an emulator. `rule_out_refusal` and `read_back`
//! then tell which.

use core::ops::Range;

use super::{Bus, DelayNs, W25};
use crate::instruction::op;
use crate::{Command, Data, Error, PAGE_SIZE, ReadMode, Status};

/// tPUW, the longest that a chip ignores write enable after power-up, plus a quarter.
const POWER_UP_US: u32 = 12_500;
const POWER_UP_POLL_US: u32 = 100;

/// Two µs of an operation pass in the status read that proves it started and the one that ends it.
const POLL_OVERLAP_US: u32 = 2;

/// Bytes read back at a time. They lie on the stack or in the future.
const CHUNK: usize = 16;

impl<B: Bus, D: DelayNs, W, H> W25<B, D, W, H> {
    functions!(
        /// Makes the chip ready, and fails if any of `range` cannot be changed.
        pub(super) async fn admit(&mut self, range: &Range<u32>) -> Result<(), Error<B::Error>> {
            // Look again before refusing: volatile protection may have gone since it was read.
            self.state.unsettled |= self.state.protects(range);
            io!(self.ready())?;
            if self.state.protects(range) {
                return Err(Error::Protected);
            }
            self.state.require_not_erasing(range)
        }

        /// Enables writes and sends an instruction that takes up to `max_us`. Returns status
        /// register 1 as it read straight afterwards. The chip is left unsettled.
        pub(super) async fn launch(
            &mut self,
            command: &Command,
            data: Data<'_>,
            max_us: u32,
        ) -> Result<Status, Error<B::Error>> {
            self.state.unsettled = true;
            self.state.busy_max = max_us;
            if self.state.writable {
                io!(self.send(op::WRITE_ENABLE))?;
            } else {
                io!(self.enable_writes(POWER_UP_US))?;
            }
            io!(self.transfer(command, data))?;
            Ok(Status(io!(self.register(op::READ_STATUS_1))?.into()))
        }

        /// Waits for an operation that `launch` saw start.
        pub(super) async fn finish(&mut self, typical_us: u32) -> Result<(), Error<B::Error>> {
            io!(self.wait(typical_us.saturating_sub(POLL_OVERLAP_US)))?;
            self.state.unsettled = false;
            Ok(())
        }

        /// Sends write enable until the latch shows it, for up to `patience_us`.
        pub(super) async fn enable_writes(
            &mut self,
            patience_us: u32,
        ) -> Result<(), Error<B::Error>> {
            let mut polls = patience_us / POWER_UP_POLL_US;
            self.state.unsettled = true;
            loop {
                self.state.writable = false;
                io!(self.send(op::WRITE_ENABLE))?;
                if Status(io!(self.register(op::READ_STATUS_1))?.into()).any(Status::WEL) {
                    self.state.writable = true;
                    return Ok(());
                }
                polls = polls.checked_sub(1).ok_or(Error::WriteDisabled)?;
                io!(self.delay.delay_us(POWER_UP_POLL_US));
            }
        }

        /// Waits out the chip's power-up delay, for writes that do not go through `launch`.
        pub(super) async fn enable_writes_patiently(&mut self) -> Result<(), Error<B::Error>> {
            io!(self.enable_writes(POWER_UP_US))
        }

        /// Looks for any reason why the chip would have refused a program or erase of `range` that
        /// never showed BUSY. `after` is the status that `launch` returned.
        ///
        /// Reading back is not enough: cells that a power cut left weak may already read as wanted.
        pub(super) async fn rule_out_refusal(
            &mut self,
            range: &Range<u32>,
            after: Status,
        ) -> Result<(), Error<B::Error>> {
            io!(self.enable_writes(0))?;
            io!(self.settle())?;
            if self.state.protects(range) {
                return Err(Error::Protected);
            }
            if self.state.status.any(Status::WPS) {
                // An erase may span many locks, and only a long stall would miss its BUSY.
                if range.len() > PAGE_SIZE || io!(self.may_be_locked(range.start))? {
                    return Err(Error::Protected);
                }
            } else if self.state.may_protect_more() {
                // A program that ran has cleared the latch, and is then judged by its bytes.
                if range.len() > PAGE_SIZE || after.any(Status::WEL) {
                    return Err(Error::Protected);
                }
            } else if self.state.chip.part.may_hide_refusals && after.any(Status::WEL) {
                return Err(Error::Refused);
            }
            Ok(())
        }

        /// Fails unless `range` reads as programmed with `data`, or as erased if `data` is empty.
        #[inline(never)]
        pub(super) async fn read_back(
            &mut self,
            range: &Range<u32>,
            data: &[u8],
        ) -> Result<(), Error<B::Error>> {
            let mut wanted = data.iter();
            let mut address = range.start;
            while address < range.end {
                let mut chunk = [0; CHUNK];
                let len = (range.end - address).min(CHUNK as u32);
                let chunk = chunk.get_mut(..len as usize).unwrap_or_default();
                let command = ReadMode::Fast.command(&self.state.chip, address);
                io!(self.transfer(&command, Data::Read(chunk)))?;
                let done = chunk.iter().all(|&byte| match wanted.next() {
                    Some(wanted) => byte & !wanted == 0,
                    None => byte == 0xFF,
                });
                if !done && self.state.may_protect_more() {
                    return Err(Error::Protected);
                } else if !done {
                    return Err(Error::Refused);
                }
                address += len;
            }
            Ok(())
        }

        /// Reads the individual lock at `address`. That instruction has no four-byte opcode, so a
        /// lock that only a change of address mode would reach counts as set.
        pub(super) async fn may_be_locked(
            &mut self,
            address: u32,
        ) -> Result<bool, Error<B::Error>> {
            let len = self.state.modal_address_len();
            if len == 3 && address >= 1 << 24 {
                return Ok(true);
            }
            let mut lock = [0];
            let command = Command::at(op::READ_BLOCK_LOCK, address, len);
            io!(self.transfer(&command, Data::Read(&mut lock)))?;
            Ok(u8::from_be_bytes(lock) & 1 != 0)
        }
    );
}
