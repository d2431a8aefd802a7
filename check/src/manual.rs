//! Compiles and runs the Rust examples of the manual as doctests. Only this crate sees all others.

// `build.rs` has made a module of each page.
#[cfg(doctest)]
include!(concat!(env!("OUT_DIR"), "/pages.rs"));
