//! The types that callers hold. The blocking and the async volume share them.

pub(crate) mod config;
pub(crate) mod either;
pub(crate) mod file;
pub(crate) mod keys;
pub(crate) mod log;
pub(crate) mod path;
pub(crate) mod report;
pub(crate) mod transaction;
pub(crate) mod wipe;
