//! The same as `everything`, and the calls that deal with damage.

#![no_std]
#![no_main]

size::program! {
    size::driver();
    size::store::<size::Driver>();
    size::repair::<size::Driver>();
}
