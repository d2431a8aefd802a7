//! norlog for C. `include/norlog.h` is generated from this crate, and opens with the rules for callers.
//!
//! | Layer | Owns |
//! |---|---|
//! | `volume`, `keys`, `logs`, `files`, `directories`, `transaction`, `upkeep`, `wipe` | the exported functions |
//! | `call` | the volume's memory, and the frame round every call |
//! | `handle` | the memory of handles, and which mount each belongs to |
//! | `arguments` | turning pointers into references |
//! | `flash`, `error` | the caller's callbacks, and the codes |
//!
//! # Safety
//!
//! Every exported function has the same contract, **the header's rules**: a pointer that is neither null nor
//! misaligned points to as much memory as its type or size says, strings end in NUL, nothing else uses that
//! memory during the call, and callbacks return. All else is checked.
//!
//! Their `no_mangle` is sound because each name starts with `norlog_`, which is this library's prefix.

#![no_std]
#![deny(
    clippy::undocumented_unsafe_blocks,
    clippy::indexing_slicing,
    clippy::unwrap_used,
    clippy::expect_used,
    clippy::panic
)]
// Types have their C names, and doc comments become the header's, which gives the contract once.
#![allow(non_camel_case_types, clippy::missing_safety_doc)]

mod arguments;
mod call;
mod flash;
mod handle;
mod panic;

// The header has their items in this order.
pub mod volume;

pub mod error;

pub mod keys;

pub mod logs;

pub mod files;

pub mod directories;

pub mod transaction;

pub mod upkeep;

pub mod wipe;

// Lengths are returned as `int`.
const _: () = assert!(size_of::<core::ffi::c_int>() == 4);
