//! Every call for the volume, keys and logs.

#![no_std]
#![no_main]

size::program!(size::keys_and_logs::<size::Hardware>());
