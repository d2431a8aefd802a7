//! Everything that touches flash, in layers. Each owns the one below, keeps its own state private, and
//! calls only downwards. Where it needs the work of a layer above, it returns that need.
//!
//! | Layer | Owns |
//! |---|---|
//! | `volume`, `reader`, `transaction`, `check`, `leaks`, `repair`, `wipe` | the faces, and the calls that span them |
//! | `keys`, `logs`, `files` | their part of the key space, and their caches. They see only `store`. |
//! | `store` | one ordered map with atomic commits: mounting, recovery, the ledger and housekeeping |
//! | `index` | the table and the tree: lookup, walk and merge |
//! | `journal` | the head, the tail, the spare, the seals and the recorded state |
//! | `sectors` | which sectors are free, erased, open, cold or worn |
//! | `device` | the flash, its buffers and its last error |
//! | `medium`, `background`, `either` | the kinds of flash, and an erase that runs between calls |
//!
//! It is all written once, as async code. The build script makes the blocking twin of this tree by
//! deleting the async keywords, so nothing else here may be async.

/// The documentation's example of a method, on a mounted `volume`. It runs as a test.
macro_rules! example {
    ($code:literal) => {
        concat!(
            "```\n",
            "# fn main() -> Result<(), norlog::Error<norlog_sim::Error>> { norlog_sim::block_on(async {\n",
            "# let flash = norlog_sim::Flash::new(1 << 20);\n",
            "# let mut volume = norlog::asynch::mount_or_format(flash.clone(), norlog::Config::new()).await?;",
            $code,
            "# Ok(()) }) }\n```",
        )
    };
}

#[macro_use]
mod call;
mod background;
mod device;
mod either;
mod index;
mod journal;
mod medium;
mod sectors;
mod store;

// The documentation lists a volume's methods in the order of these modules.
mod volume;

mod keys;

mod logs;

mod files;

mod transaction;

mod check;

mod leaks;
mod reader;
mod repair;

mod wipe;

pub use background::Background;
pub use files::FileIo;
pub use medium::Medium;
pub use reader::Reader;
pub use volume::{Volume, mount, mount_or_format};
