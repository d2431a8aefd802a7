//! The vocabulary in which a test asks for faults. Every `Any` is resolved from the seed.

use super::cost::OpKind;

/// Which of the bits that an interrupted program was changing end up programmed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ProgramTear {
    /// One of the other shapes.
    Any,
    /// No bit. With weak bits, this reads blank but is not.
    None,
    /// Exactly one bit.
    OneBit,
    /// All but exactly one bit.
    AllButOne,
    /// Every bit, yet the call fails. With weak bits, this reads complete but is not.
    All,
    /// The first bytes, and some bits of the next one.
    Prefix,
    /// A random subset.
    Subset,
}

impl ProgramTear {
    /// Every shape but [`Any`](Self::Any).
    pub const SHAPES: &[Self] = &[
        Self::None,
        Self::OneBit,
        Self::AllButOne,
        Self::All,
        Self::Prefix,
        Self::Subset,
    ];
}

/// What an interrupted erase leaves in each sector of its range.
///
/// The sector is then *half-erased*: what is programmed into it reads back well, and decays at the
/// next boot. The exceptions are `Untouched` without weak bits, and `Complete`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum EraseTear {
    /// One of the other shapes. The sectors of one call may get different ones.
    Any,
    /// The old data.
    Untouched,
    /// Zeros, as after the pre-programming that starts a real erase.
    Zeros,
    /// Random bytes.
    Garbage,
    /// The first 16 to 256 bytes intact, and the rest zeros, garbage or FFh.
    IntactHead,
    /// The old data with some bits, or one stretch of bytes, erased.
    Partial,
    /// All FFh, but not truly erased.
    LooksErased,
    /// Truly erased and never weak, yet the call fails.
    Complete,
}

impl EraseTear {
    /// Every shape but [`Any`](Self::Any).
    pub const SHAPES: &[Self] = &[
        Self::Untouched,
        Self::Zeros,
        Self::Garbage,
        Self::IntactHead,
        Self::Partial,
        Self::LooksErased,
        Self::Complete,
    ];
}

/// Which of the bits that an interrupted call was changing are left weak.
///
/// A weak bit reads as [`Drift`] says until it is fully programmed or fully erased.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Weak {
    /// One of the others.
    Any,
    /// No bit: the torn shape reads the same for ever.
    None,
    /// One bit. In the `OneBit` and `AllButOne` shapes it is that very bit.
    One,
    /// A random subset, of at least one bit.
    Some,
    /// Every bit.
    All,
}

/// What an interrupted call leaves behind, whichever kind of call it turns out to be.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Tear {
    pub(crate) program: ProgramTear,
    pub(crate) erase: EraseTear,
    pub(crate) weak: Weak,
}

impl Tear {
    /// Any shape, with or without weak bits.
    pub const ANY: Self = Self::new(ProgramTear::Any, EraseTear::Any, Weak::Any);
    /// Any shape, without weak bits.
    pub const STABLE: Self = Self::ANY.with_weak(Weak::None);
    /// The call has no effect.
    pub const NOTHING: Self = Self::new(ProgramTear::None, EraseTear::Untouched, Weak::None);
    /// The call has its whole effect.
    pub const COMPLETE: Self = Self::new(ProgramTear::All, EraseTear::Complete, Weak::None);
    /// The call seems to have had no effect, but every bit that it was changing is weak.
    pub const WEAK_NOTHING: Self = Self::NOTHING.with_weak(Weak::All);
    /// The call seems to have had its whole effect, but every bit that it was changing is weak.
    pub const WEAK_COMPLETE: Self = Self::new(ProgramTear::All, EraseTear::LooksErased, Weak::All);

    /// Chooses a shape for programs, a shape for erases, and the weak bits of both.
    pub const fn new(program: ProgramTear, erase: EraseTear, weak: Weak) -> Self {
        Self {
            program,
            erase,
            weak,
        }
    }

    /// The given shape for a program and any for an erase, without weak bits.
    pub const fn program(shape: ProgramTear) -> Self {
        Self::new(shape, EraseTear::Any, Weak::None)
    }

    /// The given shape for an erase and any for a program, without weak bits.
    pub const fn erase(shape: EraseTear) -> Self {
        Self::new(ProgramTear::Any, shape, Weak::None)
    }

    /// The same shapes with other weak bits.
    pub const fn with_weak(self, weak: Weak) -> Self {
        Self { weak, ..self }
    }

    /// A short list for exhaustive sweeps. It holds every program shape and every erase shape,
    /// each with and without weak bits.
    pub const SWEEP: &[Self] = {
        use {EraseTear as E, ProgramTear as P};
        &[
            Self::NOTHING,
            Self::COMPLETE,
            Self::WEAK_NOTHING,
            Self::WEAK_COMPLETE,
            Self::new(P::OneBit, E::Zeros, Weak::None),
            Self::new(P::OneBit, E::Zeros, Weak::One),
            Self::new(P::AllButOne, E::LooksErased, Weak::None),
            Self::new(P::AllButOne, E::Partial, Weak::One),
            Self::new(P::Prefix, E::IntactHead, Weak::None),
            Self::new(P::Prefix, E::IntactHead, Weak::Some),
            Self::new(P::Subset, E::Garbage, Weak::None),
            Self::new(P::Subset, E::Garbage, Weak::Some),
            Self::new(P::Subset, E::Partial, Weak::None),
        ]
    };
}

/// How weak bits read.
///
/// When they vary, the bits of one interrupted call move together: as it left them, all 1, all 0,
/// or each at random. So a torn record can read as whole, then as blank, then as noise.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Drift {
    /// `EachRead` or `EachBoot`, chosen for each interrupted call and each boot.
    #[default]
    Any,
    /// They may change from one read to the next.
    EachRead,
    /// They read as they were left for the first boot, and may change at each later one.
    EachBoot,
    /// They read as they were left.
    AsLeft,
    /// They all read 1, as if erased.
    Ones,
    /// They all read 0, as if programmed.
    Zeros,
}

/// How a worn sector fails. The call reports success, and bits that were programmed earlier are
/// never disturbed by a program.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Wear {
    /// Every program misses at least one of the bits that it should clear.
    Programs,
    /// Every erase leaves at least one of the programmed bits at 0.
    Erases,
    /// Both of these.
    Both,
    /// One program or erase in four fails in these ways.
    Sometimes,
}

/// What a bad read returns, with `Ok`, in place of the stored bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Misread {
    /// One of the other shapes. The reads of one burst may get different ones.
    Any,
    /// All FFh, as from a chip that is busy, waking or browning out.
    Ones,
    /// All 00h, as from a dead line.
    Zeros,
    /// Anything from one flipped bit to random bytes, chosen afresh for each read. It always
    /// differs from the stored bytes.
    Noise,
}

/// Which calls an injected error counts and strikes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Calls {
    /// Every call.
    All,
    /// Reads.
    Reads,
    /// Programs.
    Programs,
    /// Erases.
    Erases,
    /// Programs and erases.
    Writes,
}

impl Calls {
    pub(crate) fn include(self, kind: OpKind) -> bool {
        match self {
            Self::All => true,
            Self::Reads => kind == OpKind::Read,
            Self::Programs => kind == OpKind::Program,
            Self::Erases => kind == OpKind::Erase,
            Self::Writes => kind != OpKind::Read,
        }
    }
}

/// How a write-protected range answers a program or erase. Either way the call has no effect.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Refusal {
    /// With `Ok`, as a chip does.
    Silent,
    /// With [`Error::Protected`](crate::Error::Protected), as a careful driver does.
    Error,
}
