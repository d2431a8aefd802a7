//! A Winbond W25 at the SPI level, in front of the NOR array.
//!
//! `part`, `instruction` and `sfdp` are tables. `wire` holds the clocks of one transaction, `decode`
//! reads an instruction off them and `execute` obeys it, on the `status` registers and the `state`
//! that runs programs and erases against simulated time. `chip` and `hal` are the faces for the test
//! and for the driver. None of it shares a fact with any driver, so that a wrong entry in one shows.

mod chip;
mod decode;
mod execute;
mod hal;
mod incident;
mod instruction;
mod part;
mod sfdp;
mod state;
mod status;
mod wire;

pub use chip::Chip;
pub use hal::{Delay, Pin};
pub use incident::{Command, Incident, Reason};
pub use part::Part;
pub use state::{Bus, Timing};
pub use wire::{Lines, Phase};
