//! A safe wrapper around the littlefs C library.
//!
//! littlefs keeps pointers to its configuration, its buffers and its open files. Each of those
//! lives in a `Pinned`, and is freed only after littlefs has let go of it.
#![allow(unsafe_code)]

use std::ffi::{CStr, CString, c_int, c_void};
use std::{fmt, ptr, slice};

use embedded_io::SeekFrom;
use embedded_storage::nor_flash::{NorFlash, ReadNorFlash};
use littlefs2_sys as sys;

use crate::device::{Device, SECTOR};

pub const READ: u32 = sys::lfs_open_flags_LFS_O_RDONLY;
pub const WRITE: u32 = sys::lfs_open_flags_LFS_O_WRONLY;
pub const CREATE: u32 = sys::lfs_open_flags_LFS_O_CREAT;
pub const EXCLUSIVE: u32 = sys::lfs_open_flags_LFS_O_EXCL;
pub const TRUNCATE: u32 = sys::lfs_open_flags_LFS_O_TRUNC;
pub const APPEND: u32 = sys::lfs_open_flags_LFS_O_APPEND;

const CACHE: u32 = 256;

/// A littlefs error code.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Error(c_int);

impl Error {
    pub const NOT_FOUND: Self = Self(sys::lfs_error_LFS_ERR_NOENT);
    pub const EXISTS: Self = Self(sys::lfs_error_LFS_ERR_EXIST);
    pub const NOT_A_DIRECTORY: Self = Self(sys::lfs_error_LFS_ERR_NOTDIR);
    pub const IS_A_DIRECTORY: Self = Self(sys::lfs_error_LFS_ERR_ISDIR);
    pub const NOT_EMPTY: Self = Self(sys::lfs_error_LFS_ERR_NOTEMPTY);
    pub const INVALID: Self = Self(sys::lfs_error_LFS_ERR_INVAL);
    pub const NO_SPACE: Self = Self(sys::lfs_error_LFS_ERR_NOSPC);
    pub const NO_ATTRIBUTE: Self = Self(sys::lfs_error_LFS_ERR_NOATTR);
    pub const NAME_TOO_LONG: Self = Self(sys::lfs_error_LFS_ERR_NAMETOOLONG);
    const BAD_FILE: Self = Self(sys::lfs_error_LFS_ERR_BADF);
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "littlefs error {}", self.0)
    }
}

impl std::error::Error for Error {}

pub type Result<T> = std::result::Result<T, Error>;

fn checked(code: c_int) -> Result<u32> {
    u32::try_from(code).map_err(|_| Error(code))
}

fn c_path(path: &str) -> Result<CString> {
    CString::new(path).map_err(|_| Error::INVALID)
}

/// A heap value that C may point to. Unlike a `Box`, it makes no claim to be the only way there.
struct Pinned<T: ?Sized>(*mut T);

impl<T> Pinned<T> {
    fn new(value: T) -> Self {
        Self(Box::into_raw(Box::new(value)))
    }
}

impl Pinned<[u8]> {
    fn buffer(len: u32) -> Self {
        Self(Box::into_raw(vec![0; len as usize].into_boxed_slice()))
    }
}

impl<T: ?Sized> Drop for Pinned<T> {
    fn drop(&mut self) {
        // SAFETY: the pointer came from `Box::into_raw`, and this is its only owner.
        drop(unsafe { Box::from_raw(self.0) });
    }
}

#[derive(Clone, Copy)]
pub struct Settings {
    pub prog_size: u32,
    pub block_size: u32,
    pub block_cycles: i32,
    /// 0 leaves littlefs's default.
    pub name_max: u32,
}

impl Settings {
    pub const TUNED: Self = Self {
        prog_size: 1,
        block_size: SECTOR,
        block_cycles: 500,
        name_max: 0,
    };
}

/// An open file. It means nothing after `close` or `power_off`.
#[derive(Clone, Copy)]
pub struct File(usize);

struct OpenFile {
    file: Pinned<sys::lfs_file_t>,
    _config: Pinned<sys::lfs_file_config>,
    _cache: Pinned<[u8]>,
}

pub struct Info {
    pub name: String,
    pub is_dir: bool,
    pub size: u32,
}

impl From<&sys::lfs_info> for Info {
    fn from(info: &sys::lfs_info) -> Self {
        // SAFETY: the array starts as zeros, and littlefs leaves its last byte so.
        let name = unsafe { CStr::from_ptr(info.name.as_ptr()) };
        let is_dir = u32::from(info.type_) == sys::lfs_type_LFS_TYPE_DIR;
        Self {
            name: name.to_string_lossy().into(),
            is_dir,
            size: if is_dir { 0 } else { info.size },
        }
    }
}

pub struct Lfs {
    state: Pinned<sys::lfs_t>,
    config: Pinned<sys::lfs_config>,
    buffers: [Pinned<[u8]>; 3],
    _device: Pinned<Device>,
    files: Vec<Option<OpenFile>>,
    mounted: bool,
}

// SAFETY, for every call into C below: `state` is mounted and `file` is open on it, each points
// into a live `Pinned`, and any other pointer is to a local or a slice of the length given with it.
impl Lfs {
    /// Formats the whole device and mounts it.
    pub fn format(device: Device, settings: Settings) -> Result<Self> {
        let block_count = device.size() / settings.block_size;
        let lookahead_size = block_count.div_ceil(8);
        let buffers = [CACHE, CACHE, lookahead_size].map(Pinned::buffer);
        let device = Pinned::new(device);
        let config = sys::lfs_config {
            context: device.0.cast(),
            read: Some(read),
            prog: Some(program),
            erase: Some(erase),
            sync: Some(sync),
            read_size: 1,
            prog_size: settings.prog_size,
            block_size: settings.block_size,
            block_count,
            block_cycles: settings.block_cycles,
            cache_size: CACHE,
            lookahead_size,
            read_buffer: buffers[0].0.cast(),
            prog_buffer: buffers[1].0.cast(),
            lookahead_buffer: buffers[2].0.cast(),
            name_max: settings.name_max,
            ..Default::default()
        };
        let mut lfs = Self {
            state: Pinned::new(sys::lfs_t::default()),
            config: Pinned::new(config),
            buffers,
            _device: device,
            files: Vec::new(),
            mounted: false,
        };
        checked(unsafe { sys::lfs_format(lfs.state.0, lfs.config.0) })?;
        lfs.mount()?;
        Ok(lfs)
    }

    /// Forgets everything in RAM, open files included. littlefs owns no memory of its own.
    pub fn power_off(&mut self) {
        self.mounted = false;
        self.files.clear();
    }

    pub fn mount(&mut self) -> Result<()> {
        self.power_off();
        checked(unsafe { sys::lfs_mount(self.state.0, self.config.0) })?;
        self.mounted = true;
        Ok(())
    }

    fn state(&mut self) -> Result<*mut sys::lfs_t> {
        self.mounted.then_some(self.state.0).ok_or(Error::INVALID)
    }

    fn file(&self, file: File) -> Result<*mut sys::lfs_file_t> {
        let open = self.files.get(file.0).and_then(Option::as_ref);
        open.map(|open| open.file.0).ok_or(Error::BAD_FILE)
    }

    /// The state, its buffers and one open file. The configuration can stay in ROM.
    pub fn ram(&self) -> usize {
        let buffers: usize = self.buffers.iter().map(|buffer| buffer.0.len()).sum();
        size_of::<sys::lfs_t>() + buffers + size_of::<sys::lfs_file_t>() + CACHE as usize
    }

    pub fn gc(&mut self) -> Result<()> {
        checked(unsafe { sys::lfs_fs_gc(self.state()?) }).map(drop)
    }

    pub fn open(&mut self, path: &str, flags: u32) -> Result<File> {
        let (state, path) = (self.state()?, c_path(path)?);
        let cache = Pinned::buffer(CACHE);
        let config = Pinned::new(sys::lfs_file_config {
            buffer: cache.0.cast(),
            attrs: ptr::null_mut(),
            attr_count: 0,
        });
        let file = Pinned::new(sys::lfs_file_t::default());
        let flags = flags as c_int;
        checked(unsafe { sys::lfs_file_opencfg(state, file.0, path.as_ptr(), flags, config.0) })?;
        let slot = self.files.iter().position(Option::is_none);
        let slot = slot.unwrap_or_else(|| {
            self.files.push(None);
            self.files.len() - 1
        });
        self.files[slot] = Some(OpenFile {
            file,
            _config: config,
            _cache: cache,
        });
        Ok(File(slot))
    }

    pub fn close(&mut self, file: File) -> Result<()> {
        let code = unsafe { sys::lfs_file_close(self.state()?, self.file(file)?) };
        self.files[file.0] = None;
        checked(code).map(drop)
    }

    pub fn read(&mut self, file: File, buffer: &mut [u8]) -> Result<usize> {
        let (to, len) = (buffer.as_mut_ptr().cast(), buffer.len() as u32);
        let code = unsafe { sys::lfs_file_read(self.state()?, self.file(file)?, to, len) };
        checked(code).map(|len| len as usize)
    }

    pub fn write(&mut self, file: File, data: &[u8]) -> Result<()> {
        let (from, len) = (data.as_ptr().cast(), data.len() as u32);
        let code = unsafe { sys::lfs_file_write(self.state()?, self.file(file)?, from, len) };
        checked(code).map(drop)
    }

    pub fn seek(&mut self, file: File, to: SeekFrom) -> Result<u32> {
        let (offset, whence) = match to {
            SeekFrom::Start(offset) => (offset.try_into(), sys::lfs_whence_flags_LFS_SEEK_SET),
            SeekFrom::Current(offset) => (offset.try_into(), sys::lfs_whence_flags_LFS_SEEK_CUR),
            SeekFrom::End(offset) => (offset.try_into(), sys::lfs_whence_flags_LFS_SEEK_END),
        };
        let (offset, whence) = (offset.map_err(|_| Error::INVALID)?, whence as c_int);
        checked(unsafe { sys::lfs_file_seek(self.state()?, self.file(file)?, offset, whence) })
    }

    pub fn set_len(&mut self, file: File, len: u32) -> Result<()> {
        checked(unsafe { sys::lfs_file_truncate(self.state()?, self.file(file)?, len) }).map(drop)
    }

    pub fn size(&mut self, file: File) -> Result<u32> {
        checked(unsafe { sys::lfs_file_size(self.state()?, self.file(file)?) })
    }

    pub fn sync(&mut self, file: File) -> Result<()> {
        checked(unsafe { sys::lfs_file_sync(self.state()?, self.file(file)?) }).map(drop)
    }

    pub fn read_file(&mut self, path: &str, buffer: &mut [u8]) -> Result<usize> {
        let file = self.open(path, READ)?;
        let read = self.read(file, buffer);
        self.close(file).and(read)
    }

    pub fn write_file(&mut self, path: &str, data: &[u8]) -> Result<()> {
        let file = self.open(path, WRITE | CREATE | TRUNCATE)?;
        let written = self.write(file, data);
        written.and(self.close(file))
    }

    pub fn create_dir(&mut self, path: &str) -> Result<()> {
        checked(unsafe { sys::lfs_mkdir(self.state()?, c_path(path)?.as_ptr()) }).map(drop)
    }

    pub fn remove(&mut self, path: &str) -> Result<()> {
        checked(unsafe { sys::lfs_remove(self.state()?, c_path(path)?.as_ptr()) }).map(drop)
    }

    pub fn rename(&mut self, from: &str, to: &str) -> Result<()> {
        let (from, to) = (c_path(from)?, c_path(to)?);
        checked(unsafe { sys::lfs_rename(self.state()?, from.as_ptr(), to.as_ptr()) }).map(drop)
    }

    pub fn stat(&mut self, path: &str) -> Result<Info> {
        let mut info = sys::lfs_info::default();
        checked(unsafe { sys::lfs_stat(self.state()?, c_path(path)?.as_ptr(), &mut info) })?;
        Ok(Info::from(&info))
    }

    /// A directory's entries in littlefs's order, without `.` and `..`.
    pub fn list(&mut self, path: &str) -> Result<Vec<Info>> {
        let (state, dir) = (self.state()?, Pinned::new(sys::lfs_dir_t::default()));
        checked(unsafe { sys::lfs_dir_open(state, dir.0, c_path(path)?.as_ptr()) })?;
        let (mut info, mut entries) = (sys::lfs_info::default(), Vec::new());
        let end = loop {
            match checked(unsafe { sys::lfs_dir_read(state, dir.0, &mut info) }) {
                Ok(1..) => entries.push(Info::from(&info)),
                end => break end,
            }
        };
        checked(unsafe { sys::lfs_dir_close(state, dir.0) }).and(end)?;
        entries.retain(|entry| entry.name != "." && entry.name != "..");
        Ok(entries)
    }

    pub fn set_attribute(&mut self, path: &str, id: u8, data: &[u8]) -> Result<()> {
        let (path, from, len) = (c_path(path)?, data.as_ptr().cast(), data.len() as u32);
        checked(unsafe { sys::lfs_setattr(self.state()?, path.as_ptr(), id, from, len) }).map(drop)
    }

    pub fn attribute(&mut self, path: &str, id: u8, buffer: &mut [u8]) -> Result<usize> {
        let (path, to, len) = (
            c_path(path)?,
            buffer.as_mut_ptr().cast(),
            buffer.len() as u32,
        );
        let code = unsafe { sys::lfs_getattr(self.state()?, path.as_ptr(), id, to, len) };
        checked(code).map(|len| len as usize)
    }

    pub fn remove_attribute(&mut self, path: &str, id: u8) -> Result<()> {
        checked(unsafe { sys::lfs_removeattr(self.state()?, c_path(path)?.as_ptr(), id) }).map(drop)
    }
}

/// The device behind a configuration, and the address of one of its blocks.
///
/// # Safety
///
/// `config` must be that of a live `Lfs`, which uses its device only through these callbacks.
unsafe fn locate<'a>(config: *const sys::lfs_config, block: u32) -> (&'a mut Device, u32) {
    unsafe { (&mut *(*config).context.cast(), block * (*config).block_size) }
}

fn status<E>(result: std::result::Result<(), E>) -> c_int {
    result.map_or(sys::lfs_error_LFS_ERR_IO, |()| 0)
}

// SAFETY, for the callbacks: littlefs passes its own configuration, and a buffer of `len` bytes.

unsafe extern "C" fn read(
    config: *const sys::lfs_config,
    block: u32,
    offset: u32,
    buffer: *mut c_void,
    len: u32,
) -> c_int {
    let (device, start) = unsafe { locate(config, block) };
    let buffer = unsafe { slice::from_raw_parts_mut(buffer.cast(), len as usize) };
    status(device.read(start + offset, buffer))
}

unsafe extern "C" fn program(
    config: *const sys::lfs_config,
    block: u32,
    offset: u32,
    data: *const c_void,
    len: u32,
) -> c_int {
    let (device, start) = unsafe { locate(config, block) };
    let data = unsafe { slice::from_raw_parts(data.cast(), len as usize) };
    status(device.write(start + offset, data))
}

unsafe extern "C" fn erase(config: *const sys::lfs_config, block: u32) -> c_int {
    let (device, start) = unsafe { locate(config, block) };
    status(device.erase(start, start + unsafe { (*config).block_size }))
}

extern "C" fn sync(_: *const sys::lfs_config) -> c_int {
    0
}
