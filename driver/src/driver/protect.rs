//! Block protection by address range, and the locks on the status registers that hold it.

use core::ops::Range;

use super::{Bus, DelayNs, W25};
use crate::instruction::op;
use crate::{Error, Feature, Persistence, Status, StatusLock};

impl<B: Bus, D: DelayNs, W, H> W25<B, D, W, H> {
    functions!(
        /// Reads the range that the chip refuses to program or erase. It is `0..0` if there is none.
        pub async fn protected_range(&mut self) -> Result<Range<u32>, Error<B::Error>> {
            self.state.require_known_protection()?;
            if io!(self.idle_status())?.any(Status::WPS) {
                return Err(Error::BlockLocks);
            }
            Ok(self.state.protected())
        }

        /// Reads the rest of the chip: the range to mount a writable volume on. It is `0..0` if
        /// everything is protected.
        pub async fn unprotected_range(&mut self) -> Result<Range<u32>, Error<B::Error>> {
            let protected = io!(self.protected_range())?;
            Ok(self.state.chip.part.beside(&protected))
        }

        /// Protects exactly `range`, which is empty or one of
        /// [`Part::protection_ranges`](crate::Part::protection_ranges), and nothing else.
        pub async fn set_protected_range(
            &mut self,
            range: Range<u32>,
            persistence: Persistence,
        ) -> Result<(), Error<B::Error>> {
            self.state.require_known_protection()?;
            let part = self.state.chip.part;
            let bits = part.protection_for(&range).ok_or(Error::NoSuchProtection)?;
            if io!(self.idle_status())?.any(Status::WPS) {
                return Err(Error::BlockLocks);
            }
            io!(self.change_status(part.protection.mask() | Status::CMP, bits, persistence))
        }

        /// Clears all individual block locks (98h) until the next power cycle. They apply while
        /// [`Status::WPS`] is set, and the chip powers up with every block locked.
        pub async fn unlock_blocks(&mut self) -> Result<(), Error<B::Error>> {
            self.state.require_known_protection()?;
            self.state.require(Feature::Status3)?;
            io!(self.ready())?;
            self.state.require_not_suspended()?;
            io!(self.enable_writes_patiently())?;
            io!(self.send(op::UNLOCK_ALL_BLOCKS))?;
            io!(self.ready())?;
            if self.state.status.any(Status::WPS) && io!(self.may_be_locked(0))? {
                return Err(Error::Refused);
            }
            Ok(())
        }

        /// Reads what guards the status registers.
        pub async fn status_lock(&mut self) -> Result<StatusLock, Error<B::Error>> {
            self.state.require_known_protection()?;
            Ok(io!(self.idle_status())?.lock(self.state.chip.part))
        }

        /// Sets what guards the status registers, with a non-volatile write.
        ///
        /// Lock-down and [`StatusLock::Forever`] are special-order options of the W25Q16BV.
        pub async fn set_status_lock(&mut self, lock: StatusLock) -> Result<(), Error<B::Error>> {
            const BOTH: u32 = Status::SRP0 | Status::SRP1;
            self.state.require_known_protection()?;
            let status = io!(self.idle_status())?;
            let bits = match lock {
                StatusLock::Unlocked => 0,
                StatusLock::WriteProtectPin if status.any(Status::QE) => {
                    return Err(Error::QuadEnabled);
                }
                StatusLock::WriteProtectPin => Status::SRP0,
                StatusLock::UntilPowerCycle => {
                    self.state.require(Feature::Status2)?;
                    // A power cut in a write that swaps the two bits could leave both set, for good.
                    if status.any(Status::SRP0) {
                        io!(self.change_status(Status::SRP0, 0, Persistence::NonVolatile))?;
                    }
                    Status::SRP1
                }
                StatusLock::Forever => {
                    self.state.require(Feature::OtpLock)?;
                    BOTH
                }
            };
            io!(self.change_status(BOTH, bits, Persistence::NonVolatile))
        }
    );
}
