//! Reaching the chip: waking it, ending continuous read mode, and waiting until it is idle.
//!
//! After `ready` the chip takes any instruction and the remembered status is current.

use super::{Bus, DelayNs, W25};
use crate::instruction::op;
use crate::state::require_vouched;
use crate::{Command, Data, Error, Feature, Status};

/// The longest that a chip needs from a power-down until it can be released.
const FALLING_ASLEEP_US: u32 = 50;

/// No chip is taken to be busy for longer than this with every bit of its status set.
const SILENCE_US: u32 = 8_000_000;

impl<B: Bus, D: DelayNs, W, H> W25<B, D, W, H> {
    functions!(
        /// Puts the chip into power-down, once it is idle. The next call wakes it.
        pub async fn power_down(&mut self) -> Result<(), Error<B::Error>> {
            require_vouched(self.state.chip.has_power_down())?;
            io!(self.ready())?;
            self.state.require_not_suspended()?;
            self.state.asleep = true;
            self.state.unsettled = true;
            io!(self.send(op::POWER_DOWN))
        }

        /// Makes the chip idle: releases it from power-down, takes it out of continuous read mode,
        /// and waits for an operation that was started or dropped.
        ///
        /// Other calls do this themselves. Call it before handing the chip to a boot ROM, or to
        /// wait for [`start_erase`](Self::start_erase). A suspended erase stays suspended.
        pub async fn ready(&mut self) -> Result<(), Error<B::Error>> {
            io!(self.wake())?;
            if self.state.unsettled {
                io!(self.wait(0))?;
                io!(self.settle())?;
            }
            Ok(())
        }

        /// Makes the chip listen to opcodes. It may still be busy.
        pub(super) async fn wake(&mut self) -> Result<(), Error<B::Error>> {
            if self.state.asleep {
                let us = self.state.chip.wake_us().min(FALLING_ASLEEP_US);
                io!(self.delay.delay_us(us));
            }
            io!(self.end_continuous_read())?;
            if self.state.asleep {
                io!(self.send(op::RELEASE_POWER_DOWN))?;
                io!(self.delay.delay_us(self.state.chip.wake_us()));
                self.state.asleep = false;
            }
            Ok(())
        }

        #[inline(never)]
        async fn end_continuous_read(&mut self) -> Result<(), Error<B::Error>> {
            self.state.continuous = None;
            // Shortest first: a longer reset would drive IO0 against a chip in quad mode.
            let ones = [op::MODE_RESET; 2];
            for extra in 0..usize::from(self.state.mode_reset) {
                let data = match ones.get(..extra) {
                    Some([]) | None => Data::None,
                    Some(ones) => Data::Write(ones),
                };
                io!(self.transfer_inline(&Command::new(op::MODE_RESET), data))?;
            }
            self.state.mode_reset = 0;
            Ok(())
        }

        /// Sleeps for `first_us`, then polls until the chip is idle.
        ///
        /// Only the sleeps count towards the time-out, so it is never early. The polls grow apart
        /// as time passes: they overshoot by a thirty-second at most, and a long erase takes few.
        pub(super) async fn wait(&mut self, first_us: u32) -> Result<(), Error<B::Error>> {
            let mut waited: u32 = 0;
            let mut step = first_us;
            loop {
                if step > 0 {
                    io!(self.delay.delay_us(step));
                }
                waited = waited.saturating_add(step);
                let status = io!(self.register(op::READ_STATUS_1))?;
                if !Status(status.into()).any(Status::BUSY) {
                    return Ok(());
                }
                // The extra quarter allows for a delay whose clock runs fast.
                let overdue = waited >= self.state.busy_max + self.state.busy_max / 4;
                // A stuck line reads FFh, but so can a busy chip. A second register tells them
                // apart, and where it is not safe to ask for one, only time does.
                let gone = match (status, self.state.chip.part.takes_35h()) {
                    (0xFF, true) => io!(self.register(op::READ_STATUS_2))? == 0xFF,
                    (0xFF, false) => overdue || waited >= SILENCE_US,
                    _ => false,
                };
                if gone {
                    return Err(Error::NoChip);
                }
                if overdue {
                    return Err(Error::Timeout);
                }
                step = waited / 32 + 1;
            }
        }

        /// Disables writes on an idle chip, and reads its registers into the remembered state.
        pub(super) async fn settle(&mut self) -> Result<(), Error<B::Error>> {
            io!(self.send(op::WRITE_DISABLE))?;
            let status = io!(self.registers())?;
            self.state.observe(status);
            Ok(())
        }

        pub(super) async fn registers(&mut self) -> Result<Status, Error<B::Error>> {
            let mut bits = u32::from(io!(self.register(op::READ_STATUS_1))?);
            if self.state.chip.part.has(Feature::Status2) {
                bits |= u32::from(io!(self.register(op::READ_STATUS_2))?) << 8;
            }
            if self.state.chip.part.has(Feature::Status3) {
                let third = io!(self.register(op::READ_STATUS_3))?;
                // Older chips with a JV part's ID lack the register and leave the line floating.
                if third != 0xFF {
                    bits |= u32::from(third) << 16;
                }
            }
            Ok(Status(bits))
        }

        /// Sends an opcode and reads one byte.
        #[inline(never)]
        pub(super) async fn register(&mut self, opcode: u8) -> Result<u8, Error<B::Error>> {
            let mut byte = [0];
            io!(self.transfer_inline(&Command::new(opcode), Data::Read(&mut byte)))?;
            Ok(u8::from_be_bytes(byte))
        }

        /// Sends an opcode alone.
        #[inline(never)]
        pub(super) async fn send(&mut self, opcode: u8) -> Result<(), Error<B::Error>> {
            io!(self.transfer_inline(&Command::new(opcode), Data::None))
        }
    );
}
