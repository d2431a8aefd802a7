//! The on-flash format, as pure functions over bytes. Nothing here touches flash.
//!
//! Every decoder accepts any bytes: what is not valid gives `None`, never a panic.

pub(crate) mod entries;
pub(crate) mod extent;
pub(crate) mod frame;
pub(crate) mod geometry;
pub(crate) mod header;
pub(crate) mod items;
pub(crate) mod key;
pub(crate) mod node;
pub(crate) mod record;
pub(crate) mod run;
pub(crate) mod span;
pub(crate) mod syndrome;
