//! sequential-storage's map without a cache, on a blocking flash.

#![no_std]
#![no_main]

size::program!(size::sequential::least::<size::Blocking>());
