//! What each instruction does. One that returns an error has changed nothing in the array or in
//! the status bits.

use std::ops::Range;

use super::decode::Request;
use super::incident::Reason;
use super::instruction::{Action, Control, Source};
use super::state::{Job, SECTOR, State};
use super::status::Update;
use crate::nor::Caller;

const PAGE: u32 = 256;
const BLOCK: u32 = 65536;

// These are the same on every part that has the instruction. All are maxima, in nanoseconds.
const T_DP: u64 = 3_000;
const T_RES1: u64 = 3_000;
const T_RES2: u64 = 1_800;
const T_SUS: u64 = 20_000;
pub(super) const T_RST: u64 = 30_000;

impl Request<'_> {
    /// The bytes that the host sent after the address, which must end on a byte boundary.
    fn data(&mut self) -> Result<Vec<u8>, Reason> {
        let lines = self.instruction.data_lines;
        let clocks = (self.data_clock..self.wire.clocks).step_by(lines.clocks_per_byte() as usize);
        let bytes = clocks.map(|clock| self.wire.sample(clock, lines).ok_or(Reason::WrongLength));
        bytes.collect()
    }

    fn answer_len(&self) -> usize {
        self.wire
            .bytes_from(self.data_clock, self.instruction.data_lines)
    }

    fn answer(&mut self, bytes: &[u8]) {
        self.wire
            .answer(self.data_clock, self.instruction.data_lines, bytes);
    }
}

impl State {
    pub(super) fn execute(&mut self, mut request: Request) -> Result<(), Reason> {
        let action = request.instruction.action;
        if !matches!(action, Action::Answer(_)) {
            // Everything else happens when /CS rises.
            self.advance_to(self.time_at(request.began, request.wire, request.wire.clocks));
        }
        let outcome = match action {
            Action::Answer(source) => self.answer(source, &mut request),
            Action::Release => {
                self.release(&mut request);
                Ok(())
            }
            Action::Program => {
                let data = request.data()?;
                self.program(request.instruction.opcode, request.address, &data)
            }
            Action::WriteStatus(register) => self.write_status(register, &request.data()?),
            Action::WriteExtendedAddress => self.write_extended_address(&request.data()?),
            Action::Control(_) if request.wire.clocks != request.data_clock => {
                Err(Reason::WrongLength)
            }
            Action::Control(control) => self.control(control, request.address),
        };
        let refused = matches!(outcome, Err(Reason::Protected | Reason::StatusLocked));
        self.volatile.write_enabled &= !(refused && self.setup.refusal_clears_wel);
        outcome
    }

    fn answer(&mut self, source: Source, request: &mut Request) -> Result<(), Reason> {
        let mut bytes = vec![0xFF; request.answer_len()];
        let mut outcome = Ok(());
        let once =
            |bytes: &mut [u8], id: &[u8]| bytes.iter_mut().zip(id).for_each(|(b, id)| *b = *id);
        match source {
            Source::Array => outcome = self.read_array(request.address, &mut bytes),
            Source::Status(register) => {
                // BUSY can clear while the host keeps clocking.
                for (clock, byte) in (request.data_clock..).step_by(8).zip(&mut bytes) {
                    self.advance_to(self.time_at(request.began, request.wire, clock));
                    *byte = (self.status_word() >> (8 * register)) as u8;
                }
            }
            Source::JedecId => once(&mut bytes, &self.setup.jedec_id),
            Source::UniqueId => once(&mut bytes, &self.setup.unique_id.to_be_bytes()),
            Source::Sfdp => {
                let table = self.setup.sfdp.as_deref().unwrap_or_default();
                let rest = table.get(request.address as usize..);
                once(&mut bytes, rest.unwrap_or_default());
            }
            Source::MakerAndDevice => {
                let ids = [self.setup.jedec_id[0], self.part.device_id];
                for (index, byte) in (request.address as usize..).zip(&mut bytes) {
                    *byte = ids[index % 2];
                }
            }
            // Only the lowest bit is defined, so the others are set to catch a host that uses them.
            Source::BlockLock => {
                bytes.fill(0xFE | u8::from(self.is_sector_locked(request.address)))
            }
            Source::ExtendedAddress => bytes.fill(self.volatile.extended_address),
        }
        request.answer(&bytes);
        outcome
    }

    /// Reads on past the last byte to the first.
    fn read_array(&mut self, mut address: u32, mut bytes: &mut [u8]) -> Result<(), Reason> {
        let mut outcome = Ok(());
        while !bytes.is_empty() {
            let len = bytes.len().min((self.part.capacity - address) as usize);
            let (run, rest) = bytes.split_at_mut(len);
            let result = self.flash.array().read(address, run, Caller::default());
            self.error = self.error.or(result.err());
            if self.is_suspended(&(address..address + len as u32)) {
                self.flash.array().rng().fill(run);
                outcome = Err(Reason::Suspended);
            }
            (address, bytes) = (0, rest);
        }
        outcome
    }

    fn is_suspended(&self, range: &Range<u32>) -> bool {
        self.volatile
            .suspended
            .as_ref()
            .is_some_and(|(job, _)| job.touches(range))
    }

    fn release(&mut self, request: &mut Request) {
        let id = vec![self.part.device_id; request.answer_len()];
        request.answer(&id);
        if std::mem::take(&mut self.volatile.powered_down) {
            self.volatile.deaf_until = self.now + if id.is_empty() { T_RES1 } else { T_RES2 };
        }
    }

    fn need_write_enable(&self) -> Result<(), Reason> {
        self.volatile
            .write_enabled
            .then_some(())
            .ok_or(Reason::NotEnabled)
    }

    fn may_change(&self, range: Range<u32>) -> Result<(), Reason> {
        self.need_write_enable()?;
        if self.is_suspended(&range) {
            return Err(Reason::Suspended);
        }
        match self.is_protected(range) {
            true => Err(Reason::Protected),
            false => Ok(()),
        }
    }

    fn program(&mut self, opcode: u8, address: u32, data: &[u8]) -> Result<(), Reason> {
        if data.is_empty() {
            return Err(Reason::WrongLength);
        }
        if matches!(self.volatile.suspended, Some((Job::Program(_), _))) {
            return Err(Reason::Suspended);
        }
        let page = address - address % PAGE;
        self.may_change(page..page + PAGE)?;
        if (address % PAGE) as usize + data.len() > PAGE as usize {
            self.note(opcode, Reason::PageWrap);
        }
        // Later bytes replace earlier ones in the page buffer.
        let (replaced, data) = data.split_at(data.len().saturating_sub(PAGE as usize));
        let offset = (address as usize + replaced.len()) % PAGE as usize;
        let (first, wrapped) = data.split_at(data.len().min(PAGE as usize - offset));
        let mut runs = vec![(page + offset as u32, first.to_vec())];
        if !wrapped.is_empty() {
            runs.push((page, wrapped.to_vec()));
        }
        let (times, len) = (self.part.times, data.len() as u64);
        let typical = (times.first_byte.0 + times.next_byte.0 * len).min(times.page.0);
        let longest = (times.first_byte.1 + times.next_byte.1 * len).min(times.page.1);
        self.start(Job::Program(runs), (typical, longest));
        Ok(())
    }

    /// Erases the aligned block of `size` bytes around `address`, or else the whole chip.
    fn erase(&mut self, address: u32, size: Option<u32>) -> Result<(), Reason> {
        let (whole_chip, times) = (size.is_none(), self.part.times);
        let (size, time) = match size {
            None => (self.part.capacity, times.erase_chip),
            Some(SECTOR) => (SECTOR, times.erase_4k),
            Some(BLOCK) => (BLOCK, times.erase_64k),
            Some(size) => (size, times.erase_32k),
        };
        if matches!(self.volatile.suspended, Some((Job::Erase { .. }, _))) {
            return Err(Reason::Suspended);
        }
        let start = address - address % size;
        let range = start..start + size;
        self.may_change(range.clone())?;
        self.start(Job::Erase { range, whole_chip }, time);
        Ok(())
    }

    fn write_status(&mut self, register: u8, data: &[u8]) -> Result<(), Reason> {
        let takes_two = register == 0 && self.part.supports(0x35);
        let (bits, mask) = match *data {
            [low] if register == 0 => (low.into(), 0xFF | self.part.registers.short_write_clears),
            [byte] => (u32::from(byte) << (8 * register), 0xFF << (8 * register)),
            [low, _] if takes_two && self.setup.ignores_second_status_byte => (low.into(), 0xFF),
            [low, high] if takes_two => (u16::from_le_bytes([low, high]).into(), 0xFFFF),
            _ => return Err(Reason::WrongLength),
        };
        let volatile = std::mem::take(&mut self.volatile.volatile_write_enabled);
        if !volatile {
            self.need_write_enable()?;
        }
        if self.volatile.suspended.is_some() {
            return Err(Reason::Suspended);
        }
        if self.status.is_locked(self.setup.wp_high) {
            return Err(Reason::StatusLocked);
        }
        let update = Update { bits, mask };
        match volatile {
            true => self.status.write_volatile(&self.part, update),
            false => self.start(Job::WriteStatus(update), self.part.times.status_write),
        }
        Ok(())
    }

    fn write_extended_address(&mut self, data: &[u8]) -> Result<(), Reason> {
        let &[value] = data else {
            return Err(Reason::WrongLength);
        };
        self.need_write_enable()?;
        // WEL stays set: this is not among the instructions that clear it.
        self.volatile.extended_address = value;
        Ok(())
    }

    fn control(&mut self, control: Control, address: u32) -> Result<(), Reason> {
        let volatile = &mut self.volatile;
        match control {
            Control::WriteEnable | Control::VolatileWriteEnable
                if self.now < self.no_writes_until =>
            {
                return Err(Reason::PoweringUp);
            }
            Control::WriteEnable => {
                (volatile.write_enabled, volatile.volatile_write_enabled) = (true, false);
            }
            Control::VolatileWriteEnable => volatile.volatile_write_enabled = true,
            Control::WriteDisable => {
                (volatile.write_enabled, volatile.volatile_write_enabled) = (false, false);
            }
            Control::Erase(size) => self.erase(address, Some(size))?,
            Control::EraseChip => self.erase(0, None)?,
            Control::Suspend => self.suspend()?,
            Control::Resume => {
                let (job, left) = volatile.suspended.take().ok_or(Reason::NothingToDo)?;
                volatile.running = Some((job, self.now.saturating_add(left)));
                volatile.no_suspend_until = self.now + T_SUS;
            }
            Control::PowerDown => {
                (volatile.powered_down, volatile.deaf_until) = (true, self.now + T_DP)
            }
            Control::LockOne(locked) => self.set_locks(self.lock_unit(address), locked)?,
            Control::LockAll(locked) => self.set_locks(0..self.part.capacity, locked)?,
            Control::EnableReset => volatile.reset_enabled = true,
            Control::Reset if !volatile.reset_enabled => return Err(Reason::NotEnabled),
            Control::Reset => {
                self.abort_jobs();
                self.status.software_reset();
                self.forget();
                self.volatile.deaf_until = self.now + T_RST;
            }
            Control::FourByteMode(on) => volatile.four_byte_mode = on,
        }
        Ok(())
    }

    fn suspend(&mut self) -> Result<(), Reason> {
        let volatile = &mut self.volatile;
        let suspendable = match &volatile.running {
            Some((Job::Erase { whole_chip, .. }, _)) => !whole_chip,
            Some((Job::Program(_), _)) => self.part.suspends_programs,
            _ => false,
        };
        if !suspendable || volatile.suspended.is_some() {
            return Err(Reason::NothingToDo);
        }
        if self.now < volatile.no_suspend_until {
            return Err(Reason::TooSoon);
        }
        let running = volatile
            .running
            .replace((Job::Suspending, self.now + T_SUS));
        volatile.suspended = running.map(|(job, end)| (job, end - self.now));
        Ok(())
    }

    /// The first and last blocks have a lock for each sector, and the others one each.
    fn lock_unit(&self, address: u32) -> Range<u32> {
        let inner = (BLOCK..self.part.capacity - BLOCK).contains(&address);
        let size = if inner { BLOCK } else { SECTOR };
        let start = address - address % size;
        start..start + size
    }

    fn set_locks(&mut self, range: Range<u32>, locked: bool) -> Result<(), Reason> {
        self.need_write_enable()?;
        self.volatile.write_enabled = false;
        let index = |address| (address / SECTOR) as usize;
        self.volatile
            .unlocked
            .resize(index(self.part.capacity), false);
        self.volatile.unlocked[index(range.start)..index(range.end)].fill(!locked);
        Ok(())
    }
}
