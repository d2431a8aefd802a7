//! Every blocking call of the store, over the driver.

#![no_std]
#![no_main]

size::program! {
    size::driver();
    size::store::<size::Driver>();
}
