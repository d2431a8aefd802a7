//! One object-safe face over every build of the store, so that all else is written once.
//!
//! An async call is polled until it ends, or dropped when the test's polls run out.

use std::pin::{Pin, pin};
use std::task::{Context, Poll, Waker};

use embedded_io::SeekFrom;
use norlog::{
    Config, DEFAULT_RAM, Damage, Dir, Entry, Event, File, Keys, Log, LogInfo, LogOptions, Logs,
    Metadata, OpenOptions, Patrol, Record, Records, Report, SMALL_RAM, SectorInfo, Space,
    Transaction, ValueInfo, Wipe,
};

use crate::board::{Board, Port, Trouble};

/// What any call to the store can fail with.
pub type Error = norlog::Error<Trouble>;

struct Async<F: norlog::asynch::Medium, const RAM: usize> {
    volume: norlog::asynch::Volume<F, RAM>,
    polls: usize,
}

fn drive<T>(
    polls: &mut usize,
    mut future: Pin<&mut dyn Future<Output = Result<T, Error>>>,
) -> Result<T, Error> {
    let mut context = Context::from_waker(Waker::noop());
    while *polls > 0 {
        match future.as_mut().poll(&mut context) {
            Poll::Ready(result) => return result,
            Poll::Pending => *polls -= 1,
        }
    }
    Err(Error::Flash(Trouble::Dropped))
}

macro_rules! api {
    (
        reads { $($reads:tt)* }
        volume { $($others:tt)* }
        file { $($file:tt)* }
    ) => {
        api! { volume { $($reads)* $($others)* } file { $($file)* } }
        api! { reader { $($reads)* } refuses { $($others)* } file { $($file)* } }
    };
    (
        reader { $(fn $name:ident$(<$life:lifetime>)?($($arg:ident: $type:ty),*) -> $ret:ty;)* }
        refuses { $(fn $wname:ident($($warg:ident: $wtype:ty),*) -> $wret:ty;)* }
        file { $(fn $fname:ident($($farg:ident: $ftype:ty),*) -> $fret:ty;)* }
    ) => {
        impl Api for norlog::Reader<Port<4>> {
            $(fn $name$(<$life>)?(&mut self, $($arg: $type),*) -> Result<$ret, Error> {
                Self::$name(self, $($arg),*)
            })*
            $(fn $wname(&mut self, $(_: $wtype),*) -> Result<$wret, Error> {
                Err(Error::ReadOnly)
            })*
            $(fn $fname(&mut self, _: &mut File, $(_: $ftype),*) -> Result<$fret, Error> {
                Err(Error::ReadOnly)
            })*
            fn count(&self, _: Event) -> u64 {
                0
            }
            fn drop_after(&mut self, _: usize) {}
        }
    };
    (
        volume { $(fn $name:ident$(<$life:lifetime>)?($($arg:ident: $type:ty),*) -> $ret:ty;)* }
        file { $(fn $fname:ident($($farg:ident: $ftype:ty),*) -> $fret:ty;)* }
    ) => {
        /// The methods of `Volume` and `FileIo`.
        pub(crate) trait Api {
            $(fn $name$(<$life>)?(&mut self, $($arg: $type),*) -> Result<$ret, Error>;)*
            $(fn $fname(&mut self, file: &mut File, $($farg: $ftype),*) -> Result<$fret, Error>;)*
            fn count(&self, event: Event) -> u64;
            /// Drops the future that is the `polls`th from now to return `Pending`.
            fn drop_after(&mut self, polls: usize);
        }

        impl<F: norlog::Medium<Error = Trouble>, const RAM: usize> Api for norlog::Volume<F, RAM> {
            $(fn $name$(<$life>)?(&mut self, $($arg: $type),*) -> Result<$ret, Error> {
                Self::$name(self, $($arg),*)
            })*
            $(fn $fname(&mut self, file: &mut File, $($farg: $ftype),*) -> Result<$fret, Error> {
                self.file(file).$fname($($farg),*)
            })*
            fn count(&self, event: Event) -> u64 {
                Self::count(self, event)
            }
            fn drop_after(&mut self, _: usize) {}
        }

        impl<F: norlog::asynch::Medium<Error = Trouble>, const RAM: usize> Api for Async<F, RAM> {
            $(fn $name$(<$life>)?(&mut self, $($arg: $type),*) -> Result<$ret, Error> {
                drive(&mut self.polls, pin!(self.volume.$name($($arg),*)))
            })*
            $(fn $fname(&mut self, file: &mut File, $($farg: $ftype),*) -> Result<$fret, Error> {
                drive(&mut self.polls, pin!(self.volume.file(file).$fname($($farg),*)))
            })*
            fn count(&self, event: Event) -> u64 {
                self.volume.count(event)
            }
            fn drop_after(&mut self, polls: usize) {
                self.polls = polls;
            }
        }
    };
}

api! {
    reads {
        fn mount() -> ();
        fn get(key: &[u8], buffer: &mut [u8]) -> Option<usize>;
        fn value_info(key: &[u8]) -> Option<ValueInfo>;
        fn next_key<'a>(keys: &'a mut Keys) -> Option<&'a [u8]>;
        fn open_log(name: &str) -> Log;
        fn next_log<'a>(logs: &'a mut Logs) -> Option<&'a str>;
        fn log_info(log: Log) -> LogInfo;
        fn next_record(records: &mut Records, buffer: &mut [u8]) -> Option<Record>;
        fn seq_at_time(log: Log, time: u64) -> u64;
        fn read_file(path: &str, buffer: &mut [u8]) -> usize;
        fn stat(path: &str) -> Metadata;
        fn open_dir(path: &str) -> Dir;
        fn next_entry<'a>(dir: &'a mut Dir) -> Option<Entry<'a>>;
        fn attribute(path: &str, id: u8, buffer: &mut [u8]) -> Option<usize>;
    }
    volume {
        fn grow() -> ();
        fn wipe(wipe: &mut Wipe) -> bool;
        fn mount_or_format() -> ();
        fn is_recovery_due() -> bool;
        fn format() -> ();
        fn maintain() -> bool;
        fn patrol(patrol: &mut Patrol) -> bool;
        fn repair(lost: &mut dyn FnMut(Damage<'_>)) -> Report;
        fn space() -> Space;
        fn audit() -> Option<(&'static str, u32, u32)>;
        fn check(found: &mut dyn FnMut(Damage<'_>)) -> Report;
        fn sectors(visit: &mut dyn FnMut(SectorInfo)) -> ();
        fn put_versioned(key: &[u8], version: u16, value: &[u8]) -> ();
        fn delete(key: &[u8]) -> bool;
        fn create_log(name: &str, options: LogOptions) -> Log;
        fn remove_log(name: &str) -> ();
        fn append(log: Log, data: &[u8]) -> u64;
        fn append_at(log: Log, time: u64, data: &[u8]) -> u64;
        fn trim_log(log: Log, before: u64) -> ();
        fn clear_log(log: Log) -> ();
        fn open(path: &str, options: OpenOptions) -> File;
        fn close(file: File) -> ();
        fn discard(file: File) -> ();
        fn write_file(path: &str, data: &[u8]) -> ();
        fn create_dir(path: &str) -> ();
        fn remove(path: &str) -> ();
        fn rename(from: &str, to: &str) -> ();
        fn set_attribute(path: &str, id: u8, data: &[u8]) -> ();
        fn remove_attribute(path: &str, id: u8) -> bool;
        fn commit(transaction: &mut Transaction<'_>) -> ();
    }
    file {
        fn read(buffer: &mut [u8]) -> usize;
        fn write(data: &[u8]) -> ();
        fn seek(to: SeekFrom) -> u32;
        fn set_len(len: u32) -> ();
        fn sync() -> ();
    }
}

/// The firmware that the board's setup describes, started and not yet mounted.
pub(crate) fn start(board: &Board, config: Config) -> Box<dyn Api> {
    fn build<const RAM: usize>(board: &Board, config: Config) -> Box<dyn Api> {
        if board.setup.asynch {
            let volume = norlog::asynch::Volume::with_ram(board.port::<4>(true), config);
            let polls = usize::MAX;
            Box::new(Async::<_, RAM> { volume, polls })
        } else {
            let port = board.port::<1>(false);
            Box::new(norlog::Volume::<_, RAM>::with_ram(port, config))
        }
    }
    let setup = board.setup;
    match (setup.background, setup.asynch) {
        (true, true) => {
            let flash = norlog::asynch::Background::new(board.port::<4>(true));
            let volume = norlog::asynch::Volume::new(flash, config);
            let polls = usize::MAX;
            Box::new(Async { volume, polls })
        }
        (true, false) => {
            let flash = norlog::Background::new(board.port::<1>(false));
            Box::new(norlog::Volume::new(flash, config))
        }
        _ if setup.small_ram => build::<SMALL_RAM>(board, config),
        _ => build::<DEFAULT_RAM>(board, config),
    }
}

/// A bootloader's reader, which is told nothing but the range.
pub(crate) fn start_reader(board: &Board) -> Box<dyn Api> {
    let config = Config::new().range(board.setup.range());
    Box::new(norlog::Reader::new(board.port::<4>(false), config))
}
