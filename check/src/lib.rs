//! The one model, operation generator and strict checker behind norlog's crash tests.
//!
//! A [`Checker`] runs [`Step`]s on the real store over simulated flash, and panics when the store
//! breaks a guarantee. A [`Mix`] generates calls, [`Hazards`] adds random faults to them, and a
//! [`Sweep`] cuts the power at every write of a call. A [`life`] does what a device does.
//! `docs/testing.md` describes the method.
//!
//! ```
//! use norlog_check::{Checker, Fault, Op, Setup, Step};
//! use norlog_sim::Tear;
//!
//! let mut checker = Checker::new(Setup::new(8), 0);
//! checker.call(Op::put("mode", "old"));
//! checker.step(Step::Strike(Op::put("mode", "new"), Fault::Cut(2, Tear::ANY), vec![]));
//! checker.finish();
//! assert_eq!(checker.tally().cuts(), 1);
//! ```

#![forbid(unsafe_code)]
#![warn(missing_docs)]

mod api;
mod board;
mod busy;
mod checker;
mod dice;
mod firmware;
mod forge;
mod generate;
mod history;
mod life;
mod manual;
mod model;
mod op;
mod scenario;
mod series;
mod setup;
mod tally;

pub use busy::{Busy, busy_episode};
pub use checker::{Checker, Sweep, fuzz_image, specimen_images};
pub use dice::Dice;
pub use generate::Mix;
pub use life::{life, troubled_life};
pub use op::{Bytes, Fault, Limit, Mode, Op, Step};
pub use scenario::{Hazards, MAX_MISREADS, Scenario, episode, fuzz_operations};
pub use series::Series;
pub use setup::Setup;
pub use tally::Tally;
