//! Everything that touches flash, in layers. Each owns the one below, keeps its own state private, and
//! calls only downwards. Where it needs the work of a layer above, it returns that need.
//!
//! | Layer | Owns |
//! |---|---|
//! | `volume`, `transaction`, `check` | the faces, and the calls that span them |
//! | `keys`, `logs`, `files` | their part of the key space, and their caches. They see only `store`. |
//! | `store` | one ordered map with atomic commits: mounting, recovery, the ledger and housekeeping |
//! | `index` | the table and the tree: lookup, walk and merge |
//! | `journal` | the head, the tail, the spare, the seals and the recorded state |
//! | `sectors` | which sectors are free, erased, open, cold or worn |
//! | `device` | the flash, its buffers and its last error |
//!
//! It is all written once, as async code. The build script makes the blocking twin of this tree by
//! deleting the async keywords, so paths within it are relative and nothing else here may be async.

#[macro_use]
mod call;
mod check;
mod device;
mod files;
mod index;
mod journal;
mod keys;
mod logs;
mod sectors;
mod store;
mod transaction;
mod volume;

pub use files::FileIo;
pub use volume::{Volume, mount, mount_or_format};
