//! Counters of housekeeping. Without the `stats` feature they take no RAM and no code.

macro_rules! events {
    ($($(#[$doc:meta])* $name:ident,)*) => {
        /// Something that [`Volume::count`](crate::Volume::count) counts.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum Event {
            $($(#[$doc])* $name,)*
        }

        impl Event {
            /// Every event.
            #[cfg(feature = "stats")]
            pub const ALL: &'static [Self] = &[$(Self::$name,)*];
        }
    };
}

events! {
    /// The table was merged into the index.
    Merge,
    /// A merge rewrote the whole index.
    Rebuild,
    /// A merge emptied sectors to make room.
    Collect,
    /// A merge emptied a sector that wears too little, or a worn-out one.
    Level,
    /// A worn-out sector was recorded.
    Retire,
    /// An interrupted call was settled.
    Recover,
    /// A journal sector whose sealing was interrupted was sealed again.
    Reseal,
    /// An unsealed header was disowned before its sector was erased.
    Void,
    /// The tail did not fit the table.
    TableOverflow,
    /// The index was scanned to find what is in use.
    Census,
    /// Several sectors were erased in one call.
    BlockErase,
    /// A flipped bit was corrected while reading.
    Correct,
    /// A batch of a deleted object's keys was deleted.
    Purge,
    /// An extent of a patch was folded into its file.
    Fold,
    /// The small pieces of a file or of a log were copied into one item.
    Coalesce,
    /// A ring log dropped its oldest records.
    LogDrop,
    /// Bytes of index nodes written.
    IndexBytes,
    /// Bytes moved to make room.
    CollectBytes,
    /// Bytes moved to level wear.
    LevelBytes,
    /// A merge did without the sectors that wear has taken.
    Rescue,
    /// An erase was left to run after a call.
    BackgroundErase,
    /// A call did part of a merge, and left the rest to later ones.
    Slice,
    /// A merge in slices ran short of sectors or met damage, and was given up.
    SlicesLost,
    /// A log that shares the journal with other writes was given a sector of its own.
    Lane,
}

pub(crate) struct Counters(#[cfg(feature = "stats")] [u64; Event::ALL.len()]);

#[cfg(feature = "stats")]
impl Counters {
    pub(crate) const ZERO: Self = Self([0; Event::ALL.len()]);

    #[inline(always)]
    pub(crate) fn add(&mut self, event: Event, amount: u32) {
        if let Some(counter) = self.0.get_mut(event as usize) {
            *counter += u64::from(amount);
        }
    }

    pub(crate) fn get(&self, event: Event) -> u64 {
        self.0.get(event as usize).copied().unwrap_or(0)
    }
}

#[cfg(not(feature = "stats"))]
impl Counters {
    pub(crate) const ZERO: Self = Self();

    #[inline(always)]
    pub(crate) fn add(&mut self, _: Event, _: u32) {}
}
