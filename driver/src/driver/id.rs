//! The instructions that identify a chip.

use super::{Bus, DelayNs, W25};
use crate::instruction::op;
use crate::profile::Profile;
use crate::sfdp::{self, Basic, Directory, Entry};
use crate::state::require_vouched;
use crate::{Command, Data, Error, Feature, JedecId, Lines, ReadMode};

impl<B: Bus, D: DelayNs, W, H> W25<B, D, W, H> {
    functions!(
        /// Reads the JEDEC ID (9Fh).
        pub async fn jedec_id(&mut self) -> Result<JedecId, Error<B::Error>> {
            io!(self.ready())?;
            let mut id = [0; 3];
            io!(self.transfer(&Command::new(op::JEDEC_ID), Data::Read(&mut id)))?;
            match id {
                [0, 0, 0] | [0xFF, 0xFF, 0xFF] => Err(Error::NoChip),
                _ => Ok(JedecId::new(id)),
            }
        }

        /// Reads the one-byte device ID (ABh).
        pub async fn device_id(&mut self) -> Result<u8, Error<B::Error>> {
            require_vouched(!self.state.chip.part.from_sfdp)?;
            io!(self.ready())?;
            let mut id = [0];
            let command = Command::at(op::RELEASE_POWER_DOWN, 0, 3);
            io!(self.transfer(&command, Data::Read(&mut id)))?;
            Ok(u8::from_be_bytes(id))
        }

        /// Reads the manufacturer and the device ID, in that order, on one, two or four lines (90h,
        /// 92h or 94h).
        pub async fn manufacturer_and_device_id(
            &mut self,
            lines: Lines,
        ) -> Result<[u8; 2], Error<B::Error>> {
            require_vouched(!self.state.chip.part.from_sfdp)?;
            io!(self.ready())?;
            // Each has the shape of a read instruction.
            let (opcode, shape, address_len) = match (lines, self.state.modal_address_len()) {
                (Lines::Single, _) => (op::MANUFACTURER_ID, ReadMode::Normal, 3),
                (Lines::Dual, len) => (op::MANUFACTURER_ID_DUAL, ReadMode::DualIo, len),
                (Lines::Quad, len) => (op::MANUFACTURER_ID_QUAD, ReadMode::QuadIo, len),
            };
            self.state.require_mode(shape, Self::BUS_LINES)?;
            let command = Command {
                opcode: Some(opcode),
                address_len,
                ..shape.command(&self.state.chip, 0)
            };
            let mut id = [0; 2];
            io!(self.transfer(&command, Data::Read(&mut id)))?;
            Ok(id)
        }

        /// Reads the chip's factory-set unique ID (4Bh).
        pub async fn unique_id(&mut self) -> Result<u64, Error<B::Error>> {
            self.state.require(Feature::UniqueId)?;
            io!(self.ready())?;
            // Controllers count few dummy clocks, so all but one dummy byte go as an address.
            let command = Command {
                dummy_clocks: 8,
                ..Command::at(op::UNIQUE_ID, 0, self.state.modal_address_len())
            };
            let mut id = [0; 8];
            io!(self.transfer(&command, Data::Read(&mut id)))?;
            Ok(u64::from_be_bytes(id))
        }

        /// Reads the SFDP tables of an idle chip, in at most 259 short reads.
        pub(super) async fn sfdp_profile(&mut self) -> Result<Option<Profile>, Error<B::Error>> {
            let mut entry = Entry::default();
            io!(self.read_sfdp(0, &mut entry))?;
            let mut directory = Directory::default();
            for index in 0..sfdp::header_count(entry) {
                io!(self.read_sfdp(8 + 8 * index, &mut entry))?;
                directory.add(entry);
            }
            let mut basic = Basic::default();
            let dwords = basic.len().min(directory.basic_dwords.into());
            let Some(listed @ [_, ..]) = basic.get_mut(..dwords) else {
                return Ok(None);
            };
            io!(self.read_sfdp(directory.basic_at, listed.as_flattened_mut()))?;
            if let Some(address) = directory.four_byte_at {
                io!(self.read_sfdp(address, &mut entry))?;
            }
            Ok(directory.profile(&basic, entry))
        }

        async fn read_sfdp(&mut self, at: u32, bytes: &mut [u8]) -> Result<(), Error<B::Error>> {
            let command = Command {
                dummy_clocks: 8,
                ..Command::at(op::READ_SFDP, at, 3)
            };
            io!(self.transfer(&command, Data::Read(bytes)))
        }
    );
}
