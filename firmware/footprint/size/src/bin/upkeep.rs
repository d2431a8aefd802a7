//! The same as `everything`, and growing and wiping.

#![no_std]
#![no_main]

size::program! {
    size::driver();
    size::store::<size::Driver>();
    size::upkeep::<size::Driver>();
}
