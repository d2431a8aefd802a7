//! The form of every instruction on the wire, and what it asks for. Which part has which is in
//! `part`.

use super::wire::Lines::{self, Dual, Quad, Single};

pub(super) const READ_SFDP: u8 = 0x5A;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Action {
    Answer(Source),
    Program,
    /// Writes the register with this index, and perhaps the next.
    WriteStatus(u8),
    WriteExtendedAddress,
    Release,
    Control(Control),
}

/// Where the bytes that the chip sends come from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Source {
    Array,
    Status(u8),
    JedecId,
    MakerAndDevice,
    UniqueId,
    Sfdp,
    BlockLock,
    ExtendedAddress,
}

/// Instructions without data, which act when /CS rises.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Control {
    WriteEnable,
    VolatileWriteEnable,
    WriteDisable,
    /// Erases a block of this many bytes.
    Erase(u32),
    EraseChip,
    Suspend,
    Resume,
    PowerDown,
    LockOne(bool),
    LockAll(bool),
    EnableReset,
    Reset,
    FourByteMode(bool),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Address {
    None,
    /// Three bytes, or four in 4-byte mode.
    ByMode,
    /// As many clocks as `ByMode`, whatever is on the lines.
    Dummy,
    Three,
    Four,
}

#[derive(Clone, Copy)]
pub(super) struct Instruction {
    pub opcode: u8,
    pub action: Action,
    pub address: Address,
    /// On more than one line, the mode bits follow the address.
    pub address_lines: Lines,
    pub dummy_clocks: u64,
    pub data_lines: Lines,
}

impl Instruction {
    /// `None` for the JV parts' security register and burst wrap instructions, and for opcodes that
    /// no part has.
    pub fn of(opcode: u8) -> Option<Self> {
        use {Action as A, Address::*, Control as C, Source as S};
        let row = |action, address, address_lines, dummy_clocks, data_lines| Self {
            opcode,
            action,
            address,
            address_lines,
            dummy_clocks,
            data_lines,
        };
        let plain = |action, address| row(action, address, Single, 0, Single);
        let control = |control, address| plain(A::Control(control), address);
        let (read, ids) = (A::Answer(S::Array), A::Answer(S::MakerAndDevice));
        let address = match opcode {
            0x13 | 0x0C | 0x3C | 0xBC | 0x6C | 0xEC | 0x12 | 0x34 | 0x21 | 0xDC => Four,
            _ => ByMode,
        };
        Some(match opcode {
            0x03 | 0x13 => plain(read, address),
            0x0B | 0x0C => row(read, address, Single, 8, Single),
            0x3B | 0x3C => row(read, address, Single, 8, Dual),
            0x6B | 0x6C => row(read, address, Single, 8, Quad),
            0xBB | 0xBC => row(read, address, Dual, 0, Dual),
            0xEB | 0xEC => row(read, address, Quad, 4, Quad),
            0xE7 => row(read, address, Quad, 2, Quad),
            0xE3 => row(read, address, Quad, 0, Quad),
            0x02 | 0x12 => plain(A::Program, address),
            0x32 | 0x34 => row(A::Program, address, Single, 0, Quad),
            0x20 | 0x21 => control(C::Erase(4096), address),
            0x52 => control(C::Erase(32768), address),
            0xD8 | 0xDC => control(C::Erase(65536), address),
            0xC7 | 0x60 => control(C::EraseChip, None),
            0x06 => control(C::WriteEnable, None),
            0x50 => control(C::VolatileWriteEnable, None),
            0x04 => control(C::WriteDisable, None),
            0x05 => plain(A::Answer(S::Status(0)), None),
            0x35 => plain(A::Answer(S::Status(1)), None),
            0x15 => plain(A::Answer(S::Status(2)), None),
            0x01 => plain(A::WriteStatus(0), None),
            0x31 => plain(A::WriteStatus(1), None),
            0x11 => plain(A::WriteStatus(2), None),
            0x75 => control(C::Suspend, None),
            0x7A => control(C::Resume, None),
            0xB9 => control(C::PowerDown, None),
            0xAB => row(A::Release, None, Single, 24, Single),
            0x9F => plain(A::Answer(S::JedecId), None),
            0x90 => plain(ids, Three),
            0x92 => row(ids, address, Dual, 0, Dual),
            0x94 => row(ids, address, Quad, 4, Quad),
            0x4B => row(A::Answer(S::UniqueId), Dummy, Single, 8, Single),
            READ_SFDP => row(A::Answer(S::Sfdp), Three, Single, 8, Single),
            0x36 => control(C::LockOne(true), address),
            0x39 => control(C::LockOne(false), address),
            0x7E => control(C::LockAll(true), None),
            0x98 => control(C::LockAll(false), None),
            0x3D => plain(A::Answer(S::BlockLock), address),
            0x66 => control(C::EnableReset, None),
            0x99 => control(C::Reset, None),
            0xB7 => control(C::FourByteMode(true), None),
            0xE9 => control(C::FourByteMode(false), None),
            0xC5 => plain(A::WriteExtendedAddress, None),
            0xC8 => plain(A::Answer(S::ExtendedAddress), None),
            _ => return Option::None,
        })
    }

    /// What the address must be a multiple of.
    pub fn alignment(&self) -> u32 {
        match self.opcode {
            0xE7 => 2,
            0xE3 => 16,
            _ => 1,
        }
    }

    /// Whether the part's lower clock limit applies.
    pub fn is_slow(&self) -> bool {
        matches!(self.opcode, 0x03 | 0x13 | 0xE3)
    }
}
