//! The driver's start-up, reads, programs and erases.

#![no_std]
#![no_main]

size::program!(size::driver());
