//! Bookkeeping in RAM, and the arithmetic of space. Nothing here touches flash.

pub(crate) mod budget;
pub(crate) mod events;
pub(crate) mod journal;
pub(crate) mod memory;
pub(crate) mod survey;
pub(crate) mod writers;
