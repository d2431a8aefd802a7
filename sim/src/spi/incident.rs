//! What the chip notes down about its host, where a real one would say nothing.

use std::time::Duration;

/// Why the chip ignored an instruction, or what was wrong with one that it obeyed.
///
/// The first four are *refusals*, which a correct driver can meet. The rest are *violations*.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Reason {
    /// A program or erase touched a protected range.
    Protected,
    /// A status write met SRP with /WP low, a lock-down or the OTP lock.
    StatusLocked,
    /// A write enable came within tPUW of power-up.
    PoweringUp,
    /// A suspend or resume found nothing to act on.
    NothingToDo,

    /// The part has no such instruction.
    UnknownOpcode,
    /// The part has this instruction, but the simulator does not.
    NotSimulated,
    /// The instruction came while BUSY.
    Busy,
    /// The instruction came in power-down.
    PoweredDown,
    /// The instruction came within tDP, tRES1, tRES2 or tRST, or a suspend within tSUS of a resume.
    TooSoon,
    /// The instruction needs an enable instruction before it.
    NotEnabled,
    /// A quad instruction came while QE was 0.
    QuadDisabled,
    /// The instruction is not allowed during a suspend, or touches the suspended range. Reading
    /// that range gives garbage.
    Suspended,
    /// /HOLD was low.
    Held,
    /// /CS rose too early or too late for the instruction.
    WrongLength,
    /// The host used other lines, or another number of dummy clocks, than the instruction has. The
    /// chip went by what was on the lines.
    Misframed,
    /// An opcode came in continuous read mode, and was taken for an address.
    ContinuousRead,
    /// A program ran past the end of its page, and wrapped.
    PageWrap,
    /// The address was past the end of the chip, or not aligned for a word read. The chip ignored
    /// the offending bits.
    BadAddress,
    /// The mode bits of 92h or 94h were not Fxh. The chip answered all the same.
    BadModeBits,
    /// The clock was above the limit for the instruction. The chip obeyed all the same.
    ClockTooFast,
}

impl Reason {
    pub(super) fn is_refusal(self) -> bool {
        matches!(
            self,
            Self::Protected | Self::StatusLocked | Self::PoweringUp | Self::NothingToDo
        )
    }
}

/// A refusal or a protocol violation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Incident {
    /// What was wrong.
    pub reason: Reason,
    /// The instruction's opcode.
    pub opcode: u8,
    /// The simulated time.
    pub time: Duration,
}

/// A transaction in the trace, whether or not the chip obeyed it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Command {
    /// The opcode. In continuous read mode it is that of the read, though it was not sent.
    pub opcode: u8,
    /// The address, if the instruction has one and the chip got as far as reading it.
    pub address: Option<u32>,
    /// The length of the whole transaction in clocks.
    pub clocks: u64,
}
