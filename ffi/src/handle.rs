//! Rust values in memory that C provides, which may be uninitialised, zeroed, closed or a copy.
//!
//! Such memory starts with a tag made from its own address and its kind. The rest is touched only if the tag
//! is right.

use crate::arguments::Arguments;
use crate::error::{NORLOG_ERR_NOT_OPEN, NORLOG_ERR_STALE, Res, ensure};
use core::mem::MaybeUninit;
use core::sync::atomic::{AtomicU32, Ordering};

/// The kinds of memory.
#[derive(Clone, Copy)]
pub(crate) enum Kind {
    Volume,
    BusyVolume,
    Keys,
    Log,
    Logs,
    Records,
    File,
    Dir,
    Transaction,
    Wipe,
}

impl Kind {
    /// It is odd, so it is neither zero nor a pointer that something else has left there.
    pub(crate) fn tag<T>(self, place: *const T) -> usize {
        place.addr() ^ (0x6e6f_7201 + 2 * self as usize)
    }

    /// Whether the memory holds this kind. It must be readable and aligned for a `usize`.
    pub(crate) unsafe fn is_at<T>(self, place: *const T) -> bool {
        // SAFETY: by the contract. The read is volatile so that nothing is assumed of memory that C never set.
        unsafe { place.cast::<usize>().read_volatile() == self.tag(place) }
    }
}

/// One mount of one volume.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Mount {
    volume: usize,
    number: u32,
}

impl Mount {
    pub(crate) fn new(volume: usize) -> Self {
        // The count is not in the volume, which `norlog_init` starts afresh. A Cortex-M0 cannot add atomically,
        // and need not: mounts that race are of different volumes.
        static MOUNTS: AtomicU32 = AtomicU32::new(0);
        let number = MOUNTS.load(Ordering::Relaxed).wrapping_add(1);
        MOUNTS.store(number, Ordering::Relaxed);
        Self { volume, number }
    }
}

/// A C struct that is the memory for a handle.
pub(crate) trait Storage: Sized {
    const KIND: Kind;
    type Value;
}

#[repr(C)]
pub(crate) struct Handle<T> {
    tag: usize,
    pub mount: Mount,
    pub value: T,
}

/// Whether a `T` can live in an `S`.
pub(crate) const fn fits<T, S>() -> bool {
    size_of::<T>() <= size_of::<S>() && align_of::<T>() <= align_of::<S>()
}

impl<T> Handle<T> {
    /// The value, if it belongs to this mount.
    pub(crate) fn of(&mut self, mount: Mount) -> Res<&mut T> {
        ensure(self.mount == mount, NORLOG_ERR_STALE)?;
        Ok(&mut self.value)
    }
}

/// The memory for a handle that is about to be opened.
pub(crate) struct Vacancy<'a, S: Storage>(&'a mut MaybeUninit<Handle<S::Value>>);

impl<S: Storage> Vacancy<'_, S> {
    pub(crate) fn open(self, mount: Mount, value: S::Value) {
        let tag = S::KIND.tag(self.0.as_ptr());
        self.0.write(Handle { tag, mount, value });
    }

    /// The same for a value that is made in place. `fill` must set all of it.
    pub(crate) unsafe fn open_with(
        self,
        mount: Mount,
        fill: impl FnOnce(&mut MaybeUninit<S::Value>),
    ) {
        let place = self.0.as_mut_ptr();
        // SAFETY: the fields lie in memory that is borrowed for writing. By the contract the tag tells the truth.
        unsafe {
            fill(&mut *(&raw mut (*place).value).cast());
            (&raw mut (*place).mount).write(mount);
            (&raw mut (*place).tag).write(S::KIND.tag(place));
        }
    }
}

/// Sets whether a handle is open, and leaves its value alone. The pointer must be one that
/// [`Arguments::handle`] has accepted in this call.
pub(crate) unsafe fn set_open<S: Storage>(place: *mut S, is_open: bool) {
    let tag = if is_open { S::KIND.tag(place) } else { 0 };
    // SAFETY: by the contract this is a handle, which starts with its tag.
    unsafe { place.cast::<usize>().write(tag) };
}

impl Arguments {
    /// Memory to open a handle in, whatever it holds.
    pub(crate) unsafe fn vacancy<'a, S: Storage>(&mut self, place: *mut S) -> Res<Vacancy<'a, S>> {
        const { assert!(fits::<Handle<S::Value>, S>()) };
        self.exclusive(place)?;
        // SAFETY: it is aligned and claimed, valid by the contract of `Arguments`, and large enough.
        Ok(Vacancy(unsafe { &mut *place.cast() }))
    }

    /// A handle that is open.
    pub(crate) unsafe fn handle<'a, S: Storage>(
        &mut self,
        place: *mut S,
    ) -> Res<&'a mut Handle<S::Value>> {
        self.exclusive(place)?;
        // SAFETY: it is aligned, and valid by the contract of `Arguments`.
        ensure(unsafe { S::KIND.is_at(place) }, NORLOG_ERR_NOT_OPEN)?;
        // SAFETY: it is claimed, and only a `Vacancy` makes this tag, together with the rest.
        Ok(unsafe { &mut *place.cast() })
    }

    /// Closes a handle that is open, and gives its value.
    pub(crate) unsafe fn take<S: Storage>(&mut self, place: *mut S, mount: Mount) -> Res<S::Value> {
        // SAFETY: the contract is that of `handle`. Once the handle is closed, nothing reads the value there again.
        unsafe {
            let value = core::ptr::read(self.handle(place)?.of(mount)?);
            set_open(place, false);
            Ok(value)
        }
    }

    /// A copy of a handle that is open, which may be `const` in C.
    pub(crate) unsafe fn copied<S: Storage<Value: Copy>>(
        &mut self,
        place: *const S,
        mount: Mount,
    ) -> Res<S::Value> {
        self.exclusive(place)?;
        // SAFETY: it is aligned, and valid by the contract of `Arguments`.
        ensure(unsafe { S::KIND.is_at(place) }, NORLOG_ERR_NOT_OPEN)?;
        // SAFETY: only a `Vacancy` makes this tag, together with the rest.
        let mut handle = unsafe { place.cast::<Handle<S::Value>>().read() };
        handle.of(mount).copied()
    }
}
