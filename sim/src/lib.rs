#![doc = include_str!("../README.md")]
#![forbid(unsafe_code)]
#![warn(missing_docs)]

mod nor;
mod rng;
mod serprog;
mod spi;
mod task;

pub use nor::{
    Calls, CostModel, Drift, EraseTear, Error, Flash, Geometry, Misread, Op, OpKind, ProgramTear,
    Refusal, Rule, Stats, Tear, Violation, Weak, Wear,
};
pub use serprog::serve_serprog;
pub use spi::{Bus, Chip, Command, Delay, Incident, Lines, Part, Phase, Pin, Reason, Timing};
pub use task::{block_on, poll_then_drop};
