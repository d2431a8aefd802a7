//! The driver against the simulated chip, whose facts were taken from the datasheets separately.

mod bench;
mod bus;
mod dropped;
mod emulator;
mod erase;
mod field_faults;
mod foreign;
mod identify;
mod protection;
mod random;
mod read;
mod script;
mod sfdp_chips;
mod sfdp_tables;
mod status;
mod table;
mod timing;
mod write;
