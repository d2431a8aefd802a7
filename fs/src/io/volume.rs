//! The volume: mounting, formatting and looking after it. Its other methods are with their faces.

use super::files::FileTable;
use super::logs::LogCache;
use super::store::Store;
use crate::api::config::Config;
use crate::api::report::{SectorInfo, Space};
use crate::error::{Error, Fault, MountError, Res};
use crate::io::medium::Medium;
use core::fmt;

/// Keys, ring logs and files in a range of a NOR flash.
///
/// Every call that changes something is durable when it returns `Ok`, and atomic if it does not return.
///
/// `RAM` is the size in bytes of the volume's one adjustable buffer. It holds a bit for each sector and
/// a table of recent writes: more of it means fewer merges of the index. Any setting mounts what any
/// other has written. See [`DEFAULT_RAM`](crate::DEFAULT_RAM) and [`SMALL_RAM`](crate::SMALL_RAM).
#[repr(C)] // Small, busy fields first, where short instructions reach them.
pub struct Volume<F: Medium, const RAM: usize = { crate::DEFAULT_RAM }> {
    pub(super) store: Store<F, RAM>,
    pub(super) logs: LogCache,
    pub(super) files: FileTable,
}

/// When a mount makes a new volume.
#[derive(Clone, Copy, PartialEq)]
enum Formats {
    Never,
    IfMissing,
    Always,
}

/// Mounts a volume with the default RAM, or hands the flash back.
///
/// The volume is returned by value, through the stack. Where that is scarce, put
/// [`Volume::new`] in a static and mount it there.
pub async fn mount<F: Medium>(
    flash: F,
    config: Config,
) -> Result<Volume<F>, MountError<F, F::Error>> {
    let mut volume = Volume::new(flash, config);
    let mounted = volume.mount().await;
    volume.or_hand_back(mounted)
}

/// As [`mount`], but formats a range that is [`NotFormatted`](Error::NotFormatted).
///
/// **Whatever else the range holds is lost,** firmware included. Prefer [`Volume::mount_or_format_blank`].
pub async fn mount_or_format<F: Medium>(
    flash: F,
    config: Config,
) -> Result<Volume<F>, MountError<F, F::Error>> {
    let mut volume = Volume::new(flash, config);
    let mounted = volume.mount_or_format().await;
    volume.or_hand_back(mounted)
}

/// # Making a volume
impl<F: Medium> Volume<F> {
    /// A volume that is not mounted yet, with the default RAM. This does not touch the flash.
    pub const fn new(flash: F, config: Config) -> Self {
        Self::with_ram(flash, config)
    }

    fn or_hand_back(
        self,
        mounted: Result<(), Error<F::Error>>,
    ) -> Result<Self, MountError<F, F::Error>> {
        match mounted {
            Ok(()) => Ok(self),
            Err(error) => Err(MountError {
                error,
                flash: self.unmount(),
            }),
        }
    }
}

/// # Mounting and housekeeping
impl<F: Medium, const RAM: usize> Volume<F, RAM> {
    /// As [`new`](Volume::new), with the `RAM` that the type names.
    pub const fn with_ram(flash: F, config: Config) -> Self {
        Self {
            store: Store::new(flash, config),
            logs: LogCache::EMPTY,
            files: FileTable::EMPTY,
        }
    }

    /// Mounts the volume. This writes only if a call was interrupted, to settle it for good.
    pub async fn mount(&mut self) -> Result<(), Error<F::Error>> {
        let result = self.mount_as(Formats::Never).await;
        leaving!(self.store, result)
    }

    /// Whether [`mount`](Self::mount) would write, or on a mounted volume the next call. This only reads, and
    /// takes as long as a mount.
    ///
    /// A recovery erases a sector, which may be just what pulls a weak supply down again. Firmware that finds
    /// one due can wait until the supply is steady, and read through a [read-only](Config::read_only) mount
    /// meanwhile.
    pub async fn is_recovery_due(&mut self) -> Result<bool, Error<F::Error>> {
        let result = self.store.is_recovery_due().await;
        leaving!(self.store, result)
    }

    /// Makes the range an empty volume, and mounts it. This takes one erase, and keeps the erase counts.
    ///
    /// If it is interrupted, the range holds the old volume, an empty one or none. The old data is
    /// out of reach, but is not wiped.
    ///
    /// A volume that does not mount, being damaged, newer or of another geometry, may lose data to an
    /// interrupted format, and its journal sectors may take an erase each.
    pub async fn format(&mut self) -> Result<(), Error<F::Error>> {
        let result = self.mount_as(Formats::Always).await;
        leaving!(self.store, result)
    }

    /// Mounts the volume, or formats a range that is [`NotFormatted`](Error::NotFormatted). A damaged
    /// or newer volume, or one of another geometry, gives its error and is left as it is.
    ///
    /// **Whatever else the range holds is lost,** firmware included. Prefer
    /// [`mount_or_format_blank`](Self::mount_or_format_blank), which refuses to do that.
    pub async fn mount_or_format(&mut self) -> Result<(), Error<F::Error>> {
        let result = self.mount_as(Formats::IfMissing).await;
        leaving!(self.store, result)
    }

    /// Mounts the volume, or formats the range if that is blank. Anything else is left as it is: a volume that does
    /// not mount gives its error, and other data gives [`NotBlank`](Error::NotBlank).
    ///
    /// The range still counts as blank after this call has been interrupted. To know that it is, the first call
    /// reads all of it twice.
    ///
    #[doc = example!(r#"
# let flash = norlog_sim::Flash::new(1 << 20);
let config = norlog::Config::new().range(0x8_0000..0xc_0000);
let mut volume = norlog::asynch::Volume::new(flash, config);
volume.mount_or_format_blank().await?;
assert_eq!(volume.space().await?.total(), 256 * 1024);
"#)]
    pub async fn mount_or_format_blank(&mut self) -> Result<(), Error<F::Error>> {
        let mut result = self.store.mount().await;
        if result == Err(Fault::NotFormatted) {
            result = self.store.claim_blank().await;
            if result.is_ok() {
                result = self.mount_as(Formats::Always).await;
            }
        }
        leaving!(self.store, result)
    }

    /// Mounts the volume. If it is shorter than the range and starts where that does, it is first grown to fill it.
    /// **Whatever else the range holds is lost.**
    ///
    /// Call this in place of [`mount`](Self::mount), in every boot or at least until it has succeeded once: it finishes
    /// what a power cut has interrupted. A range that is shorter than its volume, or has moved, gives the error that a
    /// mount does and is left as it is.
    ///
    #[doc = example!(r#"
# let flash = norlog_sim::Flash::new(1 << 20);
# norlog::asynch::Volume::new(flash.clone(), norlog::Config::new().range(0x8_0000..0xa_0000)).format().await?;
// The last firmware had 0x8_0000..0xa_0000.
let config = norlog::Config::new().range(0x8_0000..0xc_0000);
let mut volume = norlog::asynch::Volume::new(flash, config);
match volume.grow().await {
    Err(norlog::Error::NotFormatted) => volume.mount_or_format_blank().await?,
    grown => grown?,
}
assert_eq!(volume.space().await?.total(), 256 * 1024);
"#)]
    pub async fn grow(&mut self) -> Result<(), Error<F::Error>> {
        let result = self.store.grow().await;
        leaving!(self.store, result)
    }

    async fn mount_as(&mut self, formats: Formats) -> Res {
        if formats != Formats::Always {
            let mounted = self.store.mount().await;
            if mounted != Err(Fault::NotFormatted) || formats == Formats::Never {
                return mounted;
            }
        }
        self.store.format().await?;
        self.store.mount().await
    }

    /// Hands the flash back. There is nothing to flush: only open files hold anything unsynced.
    pub fn unmount(self) -> F {
        self.store.into_flash()
    }

    /// The flash, for powering it down and the like. Do not change the volume's range through it.
    pub fn flash(&mut self) -> &mut F {
        self.store.flash()
    }

    /// Does one step of housekeeping, and says whether there may be more to do.
    ///
    /// A step purges, merges, collects, levels or erases ahead. After this has returned `false`, the
    /// next put or append waits for no erase, unless the volume is nearly full. Calling it is optional.
    pub async fn maintain(&mut self) -> Result<bool, Error<F::Error>> {
        let result = self.store.maintain().await;
        leaving!(self.store, result)
    }

    /// The total, used and free space. This reads the whole index, and on a writable volume it first
    /// finishes purging what has been removed.
    pub async fn space(&mut self) -> Result<Space, Error<F::Error>> {
        reading!(self.store, self.store.space().await)
    }

    /// Calls `each` with the wear and use of every sector, in order.
    pub async fn sectors(&mut self, each: impl FnMut(SectorInfo)) -> Result<(), Error<F::Error>> {
        reading!(self.store, self.store.describe_sectors(each).await)
    }

    /// How often `event` has happened since the volume was made.
    #[cfg(feature = "stats")]
    pub fn count(&self, event: crate::Event) -> u64 {
        self.store.count_of(event)
    }

    /// For the project's own tests, and no part of the API: a figure in the store's account of its
    /// space that is above its limit, with its name and that limit.
    #[cfg(feature = "stats")]
    #[doc(hidden)]
    pub async fn audit(&mut self) -> Result<Option<super::store::Excess>, Error<F::Error>> {
        let result = self.store.audit().await;
        leaving!(self.store, result)
    }
}

impl<F: Medium, const RAM: usize> fmt::Debug for Volume<F, RAM> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Volume")
            .field("size", &self.store.geometry().size())
            .finish_non_exhaustive()
    }
}
