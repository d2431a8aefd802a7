//! The NOR array and its fault model. It knows nothing of SPI or of any particular chip.
//!
//! From the bottom up: `cells` stores bits, `medium` changes them, `array` decides the fate of each
//! call, and `flash` and `storage` are the faces for the test and for the code under test.

mod array;
mod cells;
mod cost;
mod error;
mod fault;
mod flash;
mod geometry;
mod medium;
mod misread;
mod shape;
mod storage;
mod weak;

pub(crate) use array::{Caller, MAX_VIOLATIONS};
pub use cost::{CostModel, Op, OpKind, Stats};
pub use error::{Error, Rule, Violation};
pub use fault::{Calls, Drift, EraseTear, Misread, ProgramTear, Refusal, Tear, Weak, Wear};
pub use flash::Flash;
pub use geometry::Geometry;
