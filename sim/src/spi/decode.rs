//! From the clocks of a transaction to an instruction that the chip is willing to hear.
//!
//! Whether it listens is decided when /CS falls. What it then does is in `execute`.

use super::incident::{Command, Reason};
use super::instruction::{Action, Address, Control, Instruction, READ_SFDP, Source};
use super::state::{Bus, State};
use super::status::QE;
use super::wire::{Lines, Wire};
use crate::Error;

/// What a transaction costs the host beside its clocks.
const OVERHEAD_NS: u64 = 1000;

/// An instruction whose opcode, address and mode bits have been read.
pub(super) struct Request<'a> {
    pub instruction: Instruction,
    pub address: u32,
    pub wire: &'a mut Wire,
    /// The first clock of the data.
    pub data_clock: u64,
    /// When /CS fell.
    pub began: u64,
}

impl State {
    /// Runs one transaction, and leaves the chip's answer in `wire`.
    pub(super) fn transact(&mut self, wire: &mut Wire) -> Result<(), Error> {
        if !self.follow_power() {
            return Err(Error::PowerCut);
        }
        self.records.transactions += 1;
        let (began, failure) = (self.now, self.bus_failure());
        match self.setup.bus {
            Bus::Connected if failure != Some(false) => self.listen(wire),
            Bus::StuckLow => wire.received.fill(0),
            _ => {}
        }
        self.advance_to(self.time_at(began, wire, wire.clocks));
        let error = self.error.take().or(failure.map(|_| Error::Injected));
        error.map_or(Ok(()), Err)
    }

    /// If this transaction is due to fail, whether the chip gets it all the same.
    fn bus_failure(&mut self) -> Option<bool> {
        let due = self.setup.bus_failure.take_if(|(left, _)| {
            *left -= 1;
            *left == 0
        });
        due.map(|(_, delivered)| delivered)
    }

    pub(super) fn time_at(&self, began: u64, wire: &Wire, clock: u64) -> u64 {
        let clocking = clock * 1_000_000_000 / u64::from(self.setup.clock_hz);
        began + OVERHEAD_NS + clocking + wire.paused_before(clock)
    }

    fn listen(&mut self, wire: &mut Wire) {
        let continuous = self.volatile.continuous;
        let opcode = match continuous {
            Some(instruction) => Some(instruction.opcode),
            None => wire.sample(0, Lines::Single),
        };
        // The way out of continuous read mode is sent blindly, so it is never held against the host.
        let is_mode_reset = wire.is_all_ones();
        let Some(opcode) = opcode else {
            if !is_mode_reset {
                self.note(0, Reason::WrongLength);
            }
            return;
        };
        if let Some(trace) = &mut self.records.trace {
            let (address, clocks) = (None, wire.clocks);
            trace.push(Command {
                opcode,
                address,
                clocks,
            });
        }
        let outcome = self.obey(opcode, wire);
        let reason = match outcome {
            _ if is_mode_reset => return,
            _ if wire.misframed && continuous.is_some() => Reason::ContinuousRead,
            _ if wire.misframed => Reason::Misframed,
            Err(reason) if !self.is_fair_probe(opcode, reason) => reason,
            _ => return,
        };
        self.note(opcode, reason);
    }

    /// A host cannot know what state it finds the chip in without asking, nor whether a chip with
    /// a strange ID has an SFDP table.
    fn is_fair_probe(&self, opcode: u8, reason: Reason) -> bool {
        if (opcode, reason) == (READ_SFDP, Reason::UnknownOpcode) {
            return self.setup.jedec_id != self.part.jedec_id();
        }
        matches!(reason, Reason::Busy | Reason::PoweredDown)
            && (opcode == 0xAB || (self.host_is_lost && matches!(opcode, 0x04 | 0x05 | 0x9F)))
    }

    fn obey(&mut self, opcode: u8, wire: &mut Wire) -> Result<(), Reason> {
        let began = self.now;
        self.volatile.reset_enabled &= opcode == 0x99;
        let instruction = self.admit(opcode)?;
        let mut clock = if self.volatile.continuous.is_some() {
            0
        } else {
            8
        };
        let address = self.read_address(instruction, wire, &mut clock)?;
        if instruction.address_lines != Lines::Single {
            let lines = instruction.address_lines;
            let mode = wire.sample(clock, lines).ok_or(Reason::WrongLength)?;
            clock += lines.clocks_per_byte();
            self.take_mode_bits(instruction, mode);
        }
        if wire.is_all_ones() {
            return Ok(());
        }
        let address = self.resolve(instruction, address, wire.misframed);
        self.execute(Request {
            instruction,
            address,
            wire,
            data_clock: clock + instruction.dummy_clocks,
            began,
        })
    }

    fn admit(&mut self, opcode: u8) -> Result<Instruction, Reason> {
        if !self.setup.hold_high && !self.status.has(QE) {
            return Err(Reason::Held);
        }
        let has_table = opcode == READ_SFDP && self.setup.sfdp.is_some();
        if !self.part.supports(opcode) && !has_table {
            return Err(Reason::UnknownOpcode);
        }
        let instruction = Instruction::of(opcode).ok_or(Reason::NotSimulated)?;
        if self.now < self.volatile.deaf_until {
            return Err(Reason::TooSoon);
        }
        if self.volatile.powered_down && instruction.action != Action::Release {
            return Err(Reason::PoweredDown);
        }
        let heard_when_busy = matches!(
            instruction.action,
            Action::Answer(Source::Status(_))
                | Action::Control(Control::Suspend | Control::EnableReset | Control::Reset)
        );
        if self.volatile.running.is_some() && !heard_when_busy {
            return Err(Reason::Busy);
        }
        if instruction.data_lines == Lines::Quad && !self.status.has(QE) {
            return Err(Reason::QuadDisabled);
        }
        let (fast, slow) = self.part.mhz;
        if self.setup.clock_hz > 1_000_000 * if instruction.is_slow() { slow } else { fast } {
            self.note(opcode, Reason::ClockTooFast);
        }
        let found = self.volatile.running.is_none() && self.volatile.continuous.is_none();
        self.host_is_lost &= !found || self.volatile.powered_down;
        Ok(instruction)
    }

    fn read_address(
        &mut self,
        instruction: Instruction,
        wire: &mut Wire,
        clock: &mut u64,
    ) -> Result<u32, Reason> {
        let by_mode = 3 + u64::from(self.volatile.four_byte_mode);
        let len = match instruction.address {
            Address::None => return Ok(0),
            Address::Dummy => {
                *clock += 8 * by_mode;
                return Ok(0);
            }
            Address::ByMode => by_mode,
            Address::Three => 3,
            Address::Four => 4,
        };
        let mut address = 0;
        for _ in 0..len {
            let byte = wire.sample(*clock, instruction.address_lines);
            address = address << 8 | u32::from(byte.ok_or(Reason::WrongLength)?);
            *clock += instruction.address_lines.clocks_per_byte();
        }
        if len == 3 {
            address |= u32::from(self.volatile.extended_address) << 24;
        } else if self.volatile.four_byte_mode {
            // This is why leaving 4-byte mode can leave 3-byte addresses in the upper half.
            self.volatile.extended_address = (address >> 24) as u8;
        }
        if let Some(command) = self
            .records
            .trace
            .as_mut()
            .and_then(|trace| trace.last_mut())
        {
            command.address = Some(address);
        }
        Ok(address)
    }

    fn take_mode_bits(&mut self, instruction: Instruction, mode: u8) {
        if instruction.action == Action::Answer(Source::Array) {
            let (mask, bits) = self.part.continuous;
            self.volatile.continuous = (mode & mask == bits).then_some(instruction);
        } else if mode < 0xF0 {
            self.note(instruction.opcode, Reason::BadModeBits);
        }
    }

    /// Drops the address bits that the chip has no use for.
    fn resolve(&mut self, instruction: Instruction, address: u32, misframed: bool) -> u32 {
        if instruction.action == Action::Answer(Source::Sfdp) {
            return address & 0xFF_FFFF;
        }
        let resolved = address & (self.part.capacity - 1) & !(instruction.alignment() - 1);
        let is_place = instruction.action != Action::Answer(Source::MakerAndDevice);
        if resolved != address && is_place && !misframed {
            self.note(instruction.opcode, Reason::BadAddress);
        }
        resolved
    }
}
