//! Every call of the store, on the driver and on a flash of another type.

#![no_std]
#![no_main]

use size::{Driver, Hardware};

size::program! {
    size::store::<norlog::Either<Driver, Hardware>>();
    size::driver();
}
