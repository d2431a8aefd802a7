//! sequential-storage's map and queue, on an async flash.

#![no_std]
#![no_main]

size::program!(size::sequential::everything::<size::Hardware>());
