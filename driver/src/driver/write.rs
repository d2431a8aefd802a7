//! Programs. None crosses a page boundary, where the chip would wrap around.

use super::{Bus, DelayNs, W25};
use crate::{Data, Error, Lines, PAGE_SIZE, ReadMode, SECTOR_SIZE, Status, instruction};

/// Splits off as much of `data` as fits before the next multiple of `unit`, a power of two, after
/// `address`.
fn split(data: &[u8], address: u32, unit: usize) -> (&[u8], &[u8]) {
    let room = unit - (address as usize & (unit - 1));
    data.split_at_checked(room).unwrap_or((data, &[]))
}

impl<B: Bus, D: DelayNs, W, H> W25<B, D, W, H> {
    functions!(
        /// Programs `data` at `address`. Programming only clears bits, so erase first.
        ///
        /// The data goes on four lines if the part, the bus and the QE bit allow. Nothing is written
        /// if any of it falls in the protected range.
        pub async fn write(
            &mut self,
            mut address: u32,
            mut data: &[u8],
        ) -> Result<(), Error<B::Error>> {
            let mut range = self.state.range(address, data.len())?;
            if data.is_empty() {
                return Ok(());
            }
            io!(self.admit(&range))?;
            while !data.is_empty() {
                let page;
                (page, data) = split(data, address, self.state.chip.page_size());
                range = address..address + page.len() as u32;
                let quad = B::DATA_LINES == Lines::Quad && self.require_quad().is_ok();
                let command = instruction::program(&self.state.chip, address, quad);
                let time = self.state.chip.program_time(page.len() as u32);
                let after = io!(self.launch(&command, Data::Write(page), time.max))?;
                if after.any(Status::BUSY) {
                    io!(self.finish(time.typical))?;
                } else {
                    io!(self.rule_out_refusal(&range, after))?;
                    io!(self.read_back(&range, page))?;
                }
                address = range.end;
            }
            Ok(())
        }

        /// As [`write`](Self::write), but fails unless it can use the quad page program (32h).
        pub async fn write_quad(
            &mut self,
            address: u32,
            data: &[u8],
        ) -> Result<(), Error<B::Error>> {
            io!(self.ready())?;
            self.require_quad()?;
            io!(self.write(address, data))
        }

        /// Makes the bytes at `address` equal to `data` whatever was there, and keeps all others.
        ///
        /// A sector is erased only if a bit in it must go from 0 to 1. It is then held in `scratch`
        /// and written back.
        ///
        /// **This is not power-safe.** A power cut, an error or a dropped future can lose the whole
        /// sector being rewritten, including the bytes outside `data`.
        pub async fn overwrite(
            &mut self,
            mut address: u32,
            mut data: &[u8],
            scratch: &mut [u8; SECTOR_SIZE],
        ) -> Result<(), Error<B::Error>> {
            let range = self.state.range(address, data.len())?;
            if data.is_empty() {
                return Ok(());
            }
            io!(self.admit(&range))?;
            while !data.is_empty() {
                let piece;
                (piece, data) = split(data, address, SECTOR_SIZE);
                io!(self.overwrite_in_sector(address, piece, scratch))?;
                address += piece.len() as u32;
            }
            Ok(())
        }

        async fn overwrite_in_sector(
            &mut self,
            address: u32,
            data: &[u8],
            scratch: &mut [u8; SECTOR_SIZE],
        ) -> Result<(), Error<B::Error>> {
            let offset = address % SECTOR_SIZE as u32;
            let sector = address - offset;
            io!(self.read(sector, scratch))?;
            let (mut to_set, mut to_clear) = (0, 0);
            for (old, &new) in scratch.iter_mut().skip(offset as usize).zip(data) {
                to_set |= new & !*old;
                to_clear |= *old & !new;
                *old = new;
            }
            if to_set != 0 {
                io!(self.erase(sector, sector + SECTOR_SIZE as u32))?;
                for (at, page) in (sector..).step_by(PAGE_SIZE).zip(scratch.chunks(PAGE_SIZE)) {
                    if page.iter().any(|&byte| byte != 0xFF) {
                        io!(self.write(at, page))?;
                    }
                }
            } else if to_clear != 0 {
                io!(self.write(address, data))?;
            }
            Ok(())
        }
    );

    /// The quad program needs what the quad output read needs.
    fn require_quad(&self) -> Result<(), Error<B::Error>> {
        self.state
            .require_mode(ReadMode::QuadOutput, Self::BUS_LINES)
    }
}
