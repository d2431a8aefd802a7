//! Reading and writing the status registers. A write changes only the bits asked for, and is read
//! back.

use super::{Bus, DelayNs, W25};
use crate::instruction::op;
use crate::{Command, Data, Error, Feature, Persistence, Status};

impl<B: Bus, D: DelayNs, W, H> W25<B, D, W, H> {
    functions!(
        /// Reads the status registers, without waiting for a running operation.
        pub async fn status(&mut self) -> Result<Status, Error<B::Error>> {
            io!(self.wake())?;
            io!(self.registers())
        }

        /// Sets the status bits in `mask` to their values in `bits`, and keeps all others.
        ///
        /// The mask may hold the part's block protection bits, [`SRP0`](Status::SRP0),
        /// [`CMP`](Status::CMP), [`WPS`](Status::WPS) and [`DRV`](Status::DRV). QE and SRP1 are set
        /// only by [`set_quad_enable`](Self::set_quad_enable) and
        /// [`set_status_lock`](Self::set_status_lock).
        pub async fn write_status(
            &mut self,
            mask: u32,
            bits: u32,
            persistence: Persistence,
        ) -> Result<(), Error<B::Error>> {
            self.state.require_known_protection()?;
            if mask & !Status::writable(self.state.chip.part) != 0 {
                return Err(Error::NotWritable);
            }
            io!(self.change_status(mask, bits, persistence))
        }

        /// Sets or clears the QE bit, which quad instructions need.
        ///
        /// **Never set it where /WP or /HOLD is tied to a supply rail**: they become data lines that
        /// the chip drives. It also turns off the lock by /WP.
        pub async fn set_quad_enable(
            &mut self,
            on: bool,
            persistence: Persistence,
        ) -> Result<(), Error<B::Error>> {
            self.state.require(Feature::Quad)?;
            io!(self.change_status(Status::QE, if on { Status::QE } else { 0 }, persistence))
        }

        /// Waits for the chip and reads its registers afresh.
        pub(super) async fn idle_status(&mut self) -> Result<Status, Error<B::Error>> {
            self.state.unsettled = true;
            io!(self.ready())?;
            Ok(self.state.status)
        }

        pub(super) async fn change_status(
            &mut self,
            mask: u32,
            bits: u32,
            persistence: Persistence,
        ) -> Result<(), Error<B::Error>> {
            if persistence == Persistence::Volatile {
                self.state.require(Feature::VolatileStatus)?;
            }
            let old = io!(self.idle_status())?;
            self.state.require_not_suspended()?;
            if old.any(Status::SRP1) {
                return Err(Error::StatusLocked);
            }
            // The security register locks are one-time bits: a zero keeps them, a stray one sets them.
            let kept = old.0 & !(Status::LB | Status::BUSY | Status::WEL);
            let new = kept & !mask | bits & mask;
            let [first, second, third, _] = new.to_le_bytes();
            // Register 3 goes first, because the others may lock it.
            if mask & Status::REGISTER_3 != 0 {
                io!(self.write_register(op::WRITE_STATUS_3, &[third], persistence))?;
            }
            if mask & !Status::REGISTER_3 != 0 && self.state.chip.part.has(Feature::Status2) {
                // A one-byte write would clear QE on older parts. Some later ones ignore the second
                // byte instead, and want 31h.
                io!(self.write_register(op::WRITE_STATUS, &[first, second], persistence))?;
                let wrong = Status((self.state.status.0 ^ new) & mask);
                // Volatile bits that are already as wanted would hide that the byte was ignored.
                let hidden = persistence == Persistence::NonVolatile
                    && self.state.chip.part.has(Feature::VolatileStatus)
                    && mask & Status::SRP0 == 0
                    && mask & !(old.0 ^ new) & Status::REGISTER_2 != 0;
                if (hidden || wrong.any(Status::REGISTER_2)) && !wrong.any(Status::REGISTER_1) {
                    io!(self.write_register(op::WRITE_STATUS_2, &[second], persistence))?;
                }
            } else if mask & Status::REGISTER_1 != 0 {
                io!(self.write_register(op::WRITE_STATUS, &[first], persistence))?;
            }
            match (self.state.status.0 ^ new) & (mask | Status::QE) {
                0 => Ok(()),
                _ if self.state.status.any(Status::SRP0) && !old.any(Status::QE) => {
                    Err(Error::StatusLocked)
                }
                _ => Err(Error::Refused),
            }
        }

        /// Sends one status write and reads the registers back.
        async fn write_register(
            &mut self,
            opcode: u8,
            bytes: &[u8],
            persistence: Persistence,
        ) -> Result<(), Error<B::Error>> {
            let command = Command::new(opcode);
            if persistence == Persistence::Volatile {
                // 50h has no latch to show that the power-up delay is over, so 06h stands in.
                io!(self.enable_writes_patiently())?;
                io!(self.send(op::WRITE_DISABLE))?;
                io!(self.send(op::WRITE_ENABLE_VOLATILE))?;
                io!(self.transfer(&command, Data::Write(bytes)))?;
                return io!(self.ready());
            }
            let old = self.state.status;
            let time = self.state.chip.part.status_time();
            self.state.writable = false;
            let after = io!(self.launch(&command, Data::Write(bytes), time.max))?;
            if after.any(Status::BUSY) {
                io!(self.wait(time.typical))?;
            }
            io!(self.ready())?;
            // The read-back cannot show a refusal when the volatile bits were already as wanted.
            let no_sign_of_a_write = !after.any(Status::BUSY) && self.state.status == old;
            if no_sign_of_a_write && old.any(Status::SRP0) {
                return Err(Error::StatusLocked);
            }
            Ok(())
        }
    );
}
