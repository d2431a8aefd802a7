//! Mounting, and putting, getting and deleting keys.

#![no_std]
#![no_main]

size::program!(size::settings::<size::Hardware>());
