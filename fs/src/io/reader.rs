//! A volume that can only be read, for bootloaders.
//!
//! It is the store itself, on a medium that says that it never writes. So it shares every line of the read path, and
//! the compiler leaves out the rest.

use super::volume::Volume;
use crate::api::config::Config;
use crate::api::file::{Dir, Entry, File, Metadata, OpenOptions};
use crate::api::keys::{Keys, ValueInfo};
use crate::api::log::{Log, LogInfo, Logs, Record, Records};
use crate::error::Error;
use crate::io::medium::{Medium, ReadMedium};
use core::fmt;
use embedded_io_async::SeekFrom;
use embedded_storage_async::nor_flash::{ErrorType, ReadNorFlash};

struct ReadOnly<F>(F);

impl<F: ErrorType> ErrorType for ReadOnly<F> {
    type Error = F::Error;
}

impl<F: ReadNorFlash> ReadMedium for ReadOnly<F> {
    const READ_UNIT: usize = F::READ_SIZE;
    const WRITES: bool = false;

    #[inline(always)]
    fn read_at(
        &mut self,
        offset: u32,
        bytes: &mut [u8],
    ) -> impl Future<Output = Result<(), F::Error>> {
        self.0.read(offset, bytes)
    }

    fn size(&self) -> usize {
        self.0.capacity()
    }
}

// The store is read-only on this medium, and so never asks it to program or erase.
impl<F: ReadNorFlash> Medium for ReadOnly<F> {
    /// The last two hold only until the volume's label has been read.
    fn units(&self) -> [usize; 3] {
        [F::READ_SIZE, 1, F::READ_SIZE]
    }

    async fn write_at(&mut self, _: u32, _: &[u8]) -> Result<(), F::Error> {
        Ok(())
    }

    async fn erase_range(&mut self, _: u32, _: u32) -> Result<(), F::Error> {
        Ok(())
    }
}

/// Reads the keys, logs and files of a volume, with no code to write them. It needs only `ReadNorFlash`.
///
/// It shows what a [read-only](Config::read_only) mount shows, on a volume of any size. Its table of recent writes is
/// that of [`SMALL_RAM`](crate::SMALL_RAM). If they do not fit, a lookup far from the last reads them again, and then takes
/// nearly as long as a mount.
///
#[doc = example!(r#"
# volume.put(b"boot/slot", &[1]).await?;
let mut reader = norlog::asynch::Reader::new(flash, norlog::Config::new());
reader.mount().await?;
let mut slot = [0];
assert_eq!(reader.get(b"boot/slot", &mut slot).await?, Some(1));
"#)]
pub struct Reader<F: ReadNorFlash>(Volume<ReadOnly<F>, { crate::SMALL_RAM }>);

/// Defines methods that are those of the same names on a volume.
macro_rules! as_on_a_volume {
    ($(fn $name:ident$(<$life:lifetime>)?($($argument:ident: $type:ty),*) -> $value:ty;)*) => {$(
        #[doc = concat!("As [`Volume::", stringify!($name), "`].")]
        pub async fn $name$(<$life>)?(&mut self, $($argument: $type),*) -> Result<$value, Error<F::Error>> {
            self.0.$name($($argument),*).await
        }
    )*};
}

impl<F: ReadNorFlash> Reader<F> {
    /// A reader that is not mounted yet. This does not touch the flash.
    ///
    /// Only the [range](Config::range) of `config` counts. The write and sector sizes are read from the volume, and
    /// a reader does not salvage.
    pub const fn new(flash: F, config: Config) -> Self {
        Self(Volume::with_ram(ReadOnly(flash), config.range_alone()))
    }

    /// Mounts the volume. Call it again after anything else has written to the range.
    pub async fn mount(&mut self) -> Result<(), Error<F::Error>> {
        let result = self.0.store.mount().await;
        self.0.store.finish(result)
    }

    /// Hands the flash back.
    pub fn unmount(self) -> F {
        self.0.unmount().0
    }

    as_on_a_volume! {
        fn get(key: &[u8], buffer: &mut [u8]) -> Option<usize>;
        fn value_info(key: &[u8]) -> Option<ValueInfo>;
        fn next_key<'k>(keys: &'k mut Keys) -> Option<&'k [u8]>;
        fn open_log(name: &str) -> Log;
        fn next_log<'l>(logs: &'l mut Logs) -> Option<&'l str>;
        fn log_info(log: Log) -> LogInfo;
        fn next_record(records: &mut Records, buffer: &mut [u8]) -> Option<Record>;
        fn seq_at_time(log: Log, time: u64) -> u64;
        fn read_file(path: &str, buffer: &mut [u8]) -> usize;
        fn stat(path: &str) -> Metadata;
        fn attribute(path: &str, id: u8, buffer: &mut [u8]) -> Option<usize>;
        fn open_dir(path: &str) -> Dir;
        fn next_entry<'d>(dir: &'d mut Dir) -> Option<Entry<'d>>;
    }

    /// As [`Volume::get_typed`].
    #[cfg(feature = "typed")]
    pub async fn get_typed<'b, T: serde::Deserialize<'b>>(
        &mut self,
        key: &[u8],
        version: u16,
        buffer: &'b mut [u8],
    ) -> Result<Option<T>, Error<F::Error>> {
        self.0.get_typed(key, version, buffer).await
    }

    /// Opens a file, to [`read`](Self::read) it piece by piece. It needs no closing.
    pub async fn open(&mut self, path: &str) -> Result<File, Error<F::Error>> {
        self.0.open(path, OpenOptions::new().read()).await
    }

    /// As [`FileIo::read`](super::FileIo::read).
    pub async fn read(
        &mut self,
        file: &mut File,
        buffer: &mut [u8],
    ) -> Result<usize, Error<F::Error>> {
        reading!(self.0.store, self.0.files().read(file, buffer).await)
    }

    /// As [`FileIo::seek`](super::FileIo::seek).
    pub async fn seek(&mut self, file: &mut File, to: SeekFrom) -> Result<u32, Error<F::Error>> {
        self.0.file(file).seek(to).await
    }
}

impl<F: ReadNorFlash> fmt::Debug for Reader<F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Reader").field(&self.0).finish()
    }
}
