//! Every call of the reader.

#![no_std]
#![no_main]

size::program!(size::whole_reader::<size::Hardware>());
