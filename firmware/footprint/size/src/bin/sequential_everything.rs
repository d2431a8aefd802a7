//! sequential-storage's map and queue, on a blocking flash.

#![no_std]
#![no_main]

size::program!(size::sequential::everything::<size::Blocking>());
