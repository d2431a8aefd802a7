//! What the driver hands to a bus: one instruction, split into the phases of a dual or quad
//! controller. No phase is wider than the bus has declared.

use embedded_hal::spi::Operation;

/// How many lines carry a phase of an instruction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Lines {
    /// DI or DO.
    Single = 1,
    /// IO0 and IO1.
    Dual = 2,
    /// IO0 to IO3.
    Quad = 4,
}

impl Lines {
    /// The number of lines: 1, 2 or 4.
    pub const fn count(self) -> u8 {
        self as u8
    }
}

/// The data phase of an instruction. Its slice is never empty.
#[derive(Debug)]
pub enum Data<'a> {
    /// The instruction has no data phase.
    None,
    /// Fill this buffer from the chip.
    Read(&'a mut [u8]),
    /// Send these bytes to the chip.
    Write(&'a [u8]),
}

/// Everything that comes before an instruction's data: opcode, address, mode byte and dummy clocks,
/// in that order. All of it is sent most significant bit first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Command {
    pub(crate) address: u32,
    pub(crate) opcode: Option<u8>,
    pub(crate) mode: Option<u8>,
    pub(crate) address_len: u8,
    pub(crate) dummy_clocks: u8,
    pub(crate) address_lines: Lines,
    pub(crate) data_lines: Lines,
}

impl Command {
    /// An opcode, four address bytes and a dummy byte.
    pub(crate) const MAX_HEADER: usize = 6;

    pub(crate) const fn new(opcode: u8) -> Self {
        Self::at(opcode, 0, 0)
    }

    pub(crate) const fn at(opcode: u8, address: u32, address_len: u8) -> Self {
        Self {
            address,
            opcode: Some(opcode),
            mode: None,
            address_len,
            dummy_clocks: 0,
            address_lines: Lines::Single,
            data_lines: Lines::Single,
        }
    }

    /// The opcode, sent on one line. A read in continuous read mode has none.
    pub const fn opcode(&self) -> Option<u8> {
        self.opcode
    }

    /// The address, of which the low [`address_len`](Self::address_len) bytes are sent.
    pub const fn address(&self) -> u32 {
        self.address
    }

    /// The number of address bytes: 0, 3 or 4.
    pub const fn address_len(&self) -> u8 {
        self.address_len
    }

    /// The lines that carry the address and the mode byte.
    pub const fn address_lines(&self) -> Lines {
        self.address_lines
    }

    /// The mode byte, which some controllers call the alternate byte.
    pub const fn mode(&self) -> Option<u8> {
        self.mode
    }

    /// The number of clocks to let pass before the data: at most 8.
    pub const fn dummy_clocks(&self) -> u8 {
        self.dummy_clocks
    }

    /// The lines that carry the data.
    pub const fn data_lines(&self) -> Lines {
        self.data_lines
    }

    /// The operations that carry the instruction on a plain SPI bus, and how many of them to run.
    #[inline(always)]
    pub(crate) fn operations<'a>(
        &self,
        header: &'a mut [u8; Self::MAX_HEADER],
        data: Data<'a>,
    ) -> ([Operation<'a, u8>; 2], usize) {
        let (data, count) = match data {
            Data::None => (Operation::Write(&[]), 1),
            Data::Read(buffer) => (Operation::Read(buffer), 2),
            Data::Write(bytes) => (Operation::Write(bytes), 2),
        };
        ([Operation::Write(self.header(header)), data], count)
    }

    /// Single-line instructions always have an opcode and never a mode byte. The dummy byte is part
    /// of the header because emulators need it written, not read.
    #[inline(always)]
    fn header<'a>(&self, out: &'a mut [u8; Self::MAX_HEADER]) -> &'a [u8] {
        let opcode = self.opcode.unwrap_or_default();
        let address = self.address << if self.address_len == 4 { 0 } else { 8 };
        let [a3, a2, a1, a0] = address.to_be_bytes();
        *out = [opcode, a3, a2, a1, a0, 0];
        let len = 1 + usize::from(self.address_len) + usize::from(self.dummy_clocks / 8);
        out.get(..len).unwrap_or(out)
    }
}
