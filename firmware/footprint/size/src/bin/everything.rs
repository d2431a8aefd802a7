//! The blocking store without its calls for damage, over the driver.

#![no_std]
#![no_main]

size::program! {
    size::driver();
    size::store::<size::Driver>();
}
