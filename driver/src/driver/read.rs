//! Reads. One from an idle chip needs no status read.

use super::{Bus, DelayNs, W25};
use crate::instruction::MODE_CONTINUE;
use crate::{Data, Error, Feature, Lines, ReadMode};

/// From this length on, four lines instead of two save more than a second transfer costs.
const WORTH_SPLITTING: usize = 64;

impl<B: Bus, D: DelayNs, W, H> W25<B, D, W, H> {
    pub(super) const BUS_LINES: (Lines, Lines) = (B::ADDRESS_LINES, B::DATA_LINES);

    /// The bytes to read apart so that the rest of a long read is aligned enough to go on four lines.
    fn unaligned_head(&self, address: u32, len: usize) -> Option<u32> {
        self.state.range::<()>(address, len).ok()?;
        let head = address.wrapping_neg() % 4;
        let lines = |address| self.state.fastest_read(address, Self::BUS_LINES).lines().1;
        (len >= WORTH_SPLITTING && lines(address + head) > lines(address)).then_some(head)
    }

    functions!(
        /// Fills `buffer` from `address` on, with the fastest read that the part, the bus and the
        /// QE bit allow.
        pub async fn read(
            &mut self,
            address: u32,
            buffer: &mut [u8],
        ) -> Result<(), Error<B::Error>> {
            if B::DATA_LINES == Lines::Quad
                && let Some(len) = self.unaligned_head(address, buffer.len())
                && let Some((head, rest)) = buffer.split_at_mut_checked(len as usize)
            {
                io!(self.read_as(None, address, head))?;
                return io!(self.read_as(None, address + len, rest));
            }
            io!(self.read_as(None, address, buffer))
        }

        /// As [`read`](Self::read), with the instruction of your choice.
        pub async fn read_with(
            &mut self,
            mode: ReadMode,
            address: u32,
            buffer: &mut [u8],
        ) -> Result<(), Error<B::Error>> {
            if self.state.unsettled {
                io!(self.ready())?;
            }
            self.state.require_mode(mode, Self::BUS_LINES)?;
            if !address.is_multiple_of(mode.alignment(self.state.chip.part)) {
                return Err(Error::NotAligned);
            }
            io!(self.read_as(Some(mode), address, buffer))
        }

        /// Turns continuous read mode on or off. While it is on, each dual or quad I/O read after
        /// the first saves the eight clocks of its opcode, and any other call leaves the mode first.
        ///
        /// A boot ROM may not recognise a chip that a reset finds in this mode.
        pub async fn set_continuous_read(&mut self, on: bool) -> Result<(), Error<B::Error>> {
            if on {
                self.state.require(Feature::ContinuousRead)?;
                self.state.require_mode(ReadMode::DualIo, Self::BUS_LINES)?;
            }
            self.state.keep_continuous = on;
            io!(self.ready())
        }

        #[inline(always)]
        async fn read_as(
            &mut self,
            mode: Option<ReadMode>,
            address: u32,
            buffer: &mut [u8],
        ) -> Result<(), Error<B::Error>> {
            let range = self.state.range(address, buffer.len())?;
            if buffer.is_empty() {
                return Ok(());
            }
            if self.state.unsettled {
                io!(self.ready())?;
            }
            self.state.require_not_erasing(&range)?;
            let mode = mode.unwrap_or_else(|| match B::DATA_LINES {
                Lines::Single => ReadMode::Fast,
                _ => self.state.fastest_read(address, Self::BUS_LINES),
            });
            let mut command = mode.command(&self.state.chip, address);
            if B::ADDRESS_LINES == Lines::Single {
                return io!(self.transfer(&command, Data::Read(buffer)));
            }
            let stay = self.state.keep_continuous && command.mode.is_some();
            if stay && self.state.continuous.take() == Some(mode) {
                command.opcode = None;
            } else {
                io!(self.wake())?;
            }
            if stay {
                command.mode = Some(MODE_CONTINUE);
                // The reset must last for the address and the mode byte: 8 or 16 clocks.
                self.state.mode_reset = 4 / command.address_lines.count();
            }
            io!(self.transfer(&command, Data::Read(buffer)))?;
            self.state.continuous = stay.then_some(mode);
            Ok(())
        }
    );
}
