//! Each store's way of taking a step, with its answer in common terms.

use embedded_io::SeekFrom;
use norlog::{Config, Kind, MAX_ATTRIBUTE_LEN, MAX_NAME_LEN, OpenOptions, Volume};

use super::op::{FileOp, Flags, SLOTS, Step};
use crate::device::{Device, Link, MIB};
use crate::lfs::{self, Lfs, Settings};

/// Large enough that no sequence fills either store, as they would fill at different times.
const CHIP: u32 = 2 * MIB;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Entry {
    pub name: String,
    /// `None` for a directory.
    pub size: Option<u32>,
}

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Reply {
    Done,
    Bytes(Vec<u8>),
    NoAttribute,
    /// What an operation on an open file gave, and the file's size after it.
    File(Box<Reply>, u32),
    Position(u32),
    Size(Option<u32>),
    Entries(Vec<Entry>),
}

/// The kinds of error that both stores have.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Refusal {
    NotFound,
    Exists,
    NotADirectory,
    IsADirectory,
    NotEmpty,
    NameTooLong,
    Invalid,
    /// Never equal to the other store's, as it begins with the store's name.
    Other(String),
}

pub(super) type Answer = Result<Reply, Refusal>;

type NorlogError = norlog::Error<embedded_storage::nor_flash::NorFlashErrorKind>;

impl From<NorlogError> for Refusal {
    fn from(error: NorlogError) -> Self {
        use norlog::Error::*;
        match error {
            NotFound => Self::NotFound,
            Exists => Self::Exists,
            NotADirectory => Self::NotADirectory,
            IsADirectory => Self::IsADirectory,
            NotEmpty => Self::NotEmpty,
            NameTooLong => Self::NameTooLong,
            InvalidName | InvalidArgument => Self::Invalid,
            error => Self::Other(format!("norlog: {error:?}")),
        }
    }
}

impl From<lfs::Error> for Refusal {
    fn from(error: lfs::Error) -> Self {
        match error {
            lfs::Error::NOT_FOUND => Self::NotFound,
            lfs::Error::EXISTS => Self::Exists,
            lfs::Error::NOT_A_DIRECTORY => Self::NotADirectory,
            lfs::Error::IS_A_DIRECTORY => Self::IsADirectory,
            lfs::Error::NOT_EMPTY => Self::NotEmpty,
            lfs::Error::NAME_TOO_LONG => Self::NameTooLong,
            lfs::Error::INVALID => Self::Invalid,
            error => Self::Other(error.to_string()),
        }
    }
}

fn read<E>(len: usize, read: impl FnOnce(&mut [u8]) -> Result<usize, E>) -> Result<Reply, E> {
    let mut buffer = vec![0; len];
    let len = read(&mut buffer)?;
    buffer.truncate(len);
    Ok(Reply::Bytes(buffer))
}

fn done<T>(_: T) -> Reply {
    Reply::Done
}

fn device() -> Device {
    Device::new(CHIP, Link::Array).expect("a bare array has nothing to fail")
}

pub(super) struct Ours {
    pub volume: Volume<Device>,
    files: [Option<norlog::File>; SLOTS],
}

impl Ours {
    pub fn new() -> Self {
        let mut volume = Volume::new(device(), Config::new());
        volume.format().expect("norlog formats a healthy chip");
        let files = Default::default();
        Self { volume, files }
    }

    pub fn take(&mut self, step: &Step) -> Answer {
        let Self { volume, files } = self;
        let size = |kind, size| (kind == Kind::File).then_some(size);
        Ok(match step {
            Step::Open(slot, path, flags) => {
                files[*slot] = Some(volume.open(path, options(*flags))?);
                Reply::Done
            }
            Step::File(slot, op) => {
                let mut file = volume.file(files[*slot].as_mut().expect("the slot is open"));
                let reply = match *op {
                    FileOp::Read(len) => read(len as usize, |buffer| file.read(buffer))?,
                    FileOp::Write(data) => file.write(&data.bytes()).map(done)?,
                    FileOp::Seek(to) => Reply::Position(file.seek(to)?),
                    FileOp::SetLen(len) => file.set_len(len).map(done)?,
                    FileOp::Sync => file.sync().map(done)?,
                };
                Reply::File(reply.into(), file.size()?)
            }
            Step::Close(slot) => {
                let file = files[*slot].take().expect("the slot is open");
                volume.close(file).map(done)?
            }
            Step::WriteFile(path, data) => volume.write_file(path, &data.bytes()).map(done)?,
            Step::ReadFile(path) => {
                let len = volume.stat(path).map_or(0, |file| file.size() as usize);
                read(len + 1, |buffer| volume.read_file(path, buffer))?
            }
            Step::CreateDir(path) => volume.create_dir(path).map(done)?,
            Step::Remove(path) => volume.remove(path).map(done)?,
            Step::Rename(from, to) => volume.rename(from, to).map(done)?,
            Step::Stat(path) => volume
                .stat(path)
                .map(|m| Reply::Size(size(m.kind(), m.size())))?,
            Step::List(path) => {
                let (mut dir, mut entries) = (volume.open_dir(path)?, Vec::new());
                while let Some(entry) = volume.next_entry(&mut dir)? {
                    let (name, size) = (entry.name().into(), size(entry.kind(), entry.size()));
                    entries.push(Entry { name, size });
                }
                Reply::Entries(entries)
            }
            Step::SetAttribute(path, id, data) => {
                volume.set_attribute(path, *id, &data.bytes()).map(done)?
            }
            Step::Attribute(path, id) => {
                let mut buffer = [0; MAX_ATTRIBUTE_LEN];
                let len = volume.attribute(path, *id, &mut buffer)?;
                len.map_or(Reply::NoAttribute, |len| Reply::Bytes(buffer[..len].into()))
            }
            Step::RemoveAttribute(path, id) => volume.remove_attribute(path, *id).map(done)?,
            Step::Maintain => volume.maintain().map(done)?,
            Step::Reboot => {
                *files = Default::default();
                *volume = Volume::new(volume.flash().clone(), Config::new());
                volume.mount().map(done)?
            }
        })
    }
}

fn options(flags: Flags) -> OpenOptions {
    type Setter = fn(OpenOptions) -> OpenOptions;
    let setters: [(bool, Setter); 6] = [
        (flags.read, OpenOptions::read),
        (flags.write, OpenOptions::write),
        (flags.append, OpenOptions::append),
        (flags.create, OpenOptions::create),
        (flags.create_new, OpenOptions::create_new),
        (flags.truncate, OpenOptions::truncate),
    ];
    let wanted = setters.into_iter().filter(|(wanted, _)| *wanted);
    wanted.fold(OpenOptions::new(), |options, (_, set)| set(options))
}

pub(super) struct Theirs {
    pub lfs: Lfs,
    files: [Option<lfs::File>; SLOTS],
}

impl Theirs {
    pub fn new() -> Self {
        let settings = Settings {
            name_max: MAX_NAME_LEN as u32,
            ..Settings::TUNED
        };
        let lfs = Lfs::format(device(), settings).expect("littlefs formats a healthy chip");
        let files = Default::default();
        Self { lfs, files }
    }

    pub fn take(&mut self, step: &Step) -> Answer {
        let Self { lfs, files } = self;
        let size = |info: &lfs::Info| (!info.is_dir).then_some(info.size);
        Ok(match step {
            Step::Open(slot, path, flags) => {
                files[*slot] = Some(lfs.open(path, bits(*flags))?);
                Reply::Done
            }
            Step::File(slot, op) => {
                let file = files[*slot].expect("the slot is open");
                let reply = match *op {
                    FileOp::Read(len) => read(len as usize, |buffer| lfs.read(file, buffer))?,
                    FileOp::Write(data) => lfs.write(file, &data.bytes()).map(done)?,
                    FileOp::Seek(to) => Reply::Position(seek_afresh(lfs, file, to)?),
                    FileOp::SetLen(len) => lfs.set_len(file, len).map(done)?,
                    FileOp::Sync => lfs.sync(file).map(done)?,
                };
                Reply::File(reply.into(), lfs.size(file)?)
            }
            Step::Close(slot) => {
                let file = files[*slot].take().expect("the slot is open");
                lfs.close(file).map(done)?
            }
            Step::WriteFile(path, data) => lfs.write_file(path, &data.bytes()).map(done)?,
            Step::ReadFile(path) => {
                let len = lfs.stat(path).map_or(0, |file| file.size as usize);
                read(len + 1, |buffer| lfs.read_file(path, buffer))?
            }
            Step::CreateDir(path) => lfs.create_dir(path).map(done)?,
            Step::Remove(path) => lfs.remove(path).map(done)?,
            Step::Rename(from, to) => lfs.rename(from, to).map(done)?,
            Step::Stat(path) => Reply::Size(size(&lfs.stat(path)?)),
            Step::List(path) => {
                let entry = |info: lfs::Info| Entry {
                    size: size(&info),
                    name: info.name,
                };
                // littlefs puts a name after the longer names that start with it.
                let mut entries = Vec::from_iter(lfs.list(path)?.into_iter().map(entry));
                entries.sort();
                Reply::Entries(entries)
            }
            Step::SetAttribute(path, id, data) => {
                lfs.set_attribute(path, *id, &data.bytes()).map(done)?
            }
            Step::Attribute(path, id) => {
                match read(MAX_ATTRIBUTE_LEN, |buffer| lfs.attribute(path, *id, buffer)) {
                    Err(lfs::Error::NO_ATTRIBUTE) => Reply::NoAttribute,
                    reply => reply?,
                }
            }
            Step::RemoveAttribute(path, id) => lfs.remove_attribute(path, *id).map(done)?,
            Step::Maintain => lfs.gc().map(done)?,
            Step::Reboot => {
                *files = Default::default();
                lfs.mount().map(done)?
            }
        })
    }
}

/// littlefs 2.9.3 can keep the wrong block in its cache when it seeks from the end of a block, and
/// then reads wrong bytes. A detour far away empties the cache.
fn seek_afresh(lfs: &mut Lfs, file: lfs::File, to: SeekFrom) -> lfs::Result<u32> {
    let position = lfs.seek(file, to)?;
    if to == SeekFrom::Current(0) {
        return Ok(position);
    }
    lfs.seek(file, SeekFrom::Start(u64::from(position + CHIP)))?;
    lfs.seek(file, SeekFrom::Start(position.into()))
}

fn bits(flags: Flags) -> u32 {
    let bits = [
        (flags.read, lfs::READ),
        (flags.write, lfs::WRITE),
        (flags.append, lfs::APPEND),
        (flags.create, lfs::CREATE),
        (flags.create_new, lfs::CREATE | lfs::EXCLUSIVE),
        (flags.truncate, lfs::TRUNCATE),
    ];
    let wanted = bits.into_iter().filter(|(wanted, _)| *wanted);
    wanted.fold(0, |all, (_, bit)| all | bit)
}
