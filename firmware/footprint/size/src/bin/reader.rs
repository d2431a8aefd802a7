//! A reader that mounts, gets keys and reads whole files.

#![no_std]
#![no_main]

size::program!(size::reader::<size::Hardware>());
