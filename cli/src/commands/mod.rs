//! One module for each command, or for a family of small ones.

pub mod batch;
pub mod check;
pub mod convert;
pub mod demo;
pub mod files;
pub mod format;
pub mod info;
pub mod keys;
pub mod lifetime;
pub mod log;
pub mod pack;
pub mod repair;
pub mod salvage;
pub mod serve;
pub mod settings;
mod typing;
pub mod upkeep;
pub mod wear;
