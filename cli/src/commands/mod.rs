//! One module for each command, or for a family of small ones.

pub mod check;
pub mod demo;
pub mod files;
pub mod format;
pub mod hex;
pub mod info;
pub mod keys;
pub mod lifetime;
pub mod log;
pub mod pack;
pub mod salvage;
pub mod serve;
pub mod settings;
pub mod wear;
