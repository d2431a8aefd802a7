//! How far a wipe has got.

/// The progress of a [`wipe`](crate::Volume::wipe). It starts again by itself after a mount.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Wipe {
    /// The number of the mount that it was started in.
    pub(crate) mount: u32,
    pub(crate) stage: Stage,
    /// The id or the sector that the stage goes on with.
    pub(crate) next: u32,
    /// The first id, or in the last stage the first journal sector's number, that is newer than what is being wiped.
    pub(crate) since: u32,
    /// How many sectors have not come blank.
    pub(crate) failed: u16,
}

/// The stages of a wipe, in order. Each makes sure that the later ones copy nothing that was deleted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Stage {
    #[default]
    NotStarted,
    /// Deleting the keys of what has been removed.
    Purge,
    /// Cutting trimmed records off the runs that are kept.
    Logs,
    /// Cutting truncated bytes off the chunks that are kept.
    Files,
    /// Building an index that has no trace of deleted keys.
    Index,
    /// Emptying and erasing each sector that may hold anything dead.
    Sectors,
}

impl Wipe {
    /// A wipe that has not started.
    pub const fn new() -> Self {
        Self {
            mount: 0,
            stage: Stage::NotStarted,
            next: 0,
            since: 0,
            failed: 0,
        }
    }

    pub(crate) fn enter(&mut self, stage: Stage) {
        (self.stage, self.next) = (stage, 0);
    }
}
