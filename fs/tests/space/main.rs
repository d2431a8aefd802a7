//! What devices do on a volume that runs full, with no fault of any kind: it never gets stuck, refuses
//! nothing that it has room for, and loses nothing that it has accepted.
//!
//! `space` and a mount both take stock of the volume, which can hide a wrong account. So the tests ask
//! a copy of the flash for `free`, and reboot only where they say so.

#[allow(dead_code)]
#[path = "../api/contents.rs"]
mod contents;
#[allow(dead_code)]
#[path = "../api/random.rs"]
mod random;
#[allow(dead_code)]
#[path = "../api/rig.rs"]
mod rig;

mod shape;
mod writer;

mod capacity;
mod foreign_handles;
mod loggers;
mod overwrites;
mod refusals;
mod rings;
mod small_files;
