//! Turning a call's pointers into references.
//!
//! Each is checked for null and for alignment, and what is to be written must overlap nothing else that the
//! call has claimed. So the references keep Rust's rules however the caller has mixed the arguments up.

use crate::error::{
    NORLOG_ERR_BAD_POINTER, NORLOG_ERR_NOT_UTF8, NORLOG_ERR_NULL, NORLOG_ERR_OVERLAP, Res, ensure,
};
use core::ffi::{CStr, c_char, c_void};
use core::mem::MaybeUninit;
use core::slice;

/// The most pointers that one call takes.
const MAX_CLAIMS: usize = 4;

#[derive(Clone, Copy)]
struct Claim {
    start: usize,
    end: usize,
    writes: bool,
}

/// The memory that a call has claimed so far.
///
/// The unsafe methods share a contract: a pointer that passes the checks is valid for its size, and nothing
/// outside the call uses that memory while the reference is in use.
pub(crate) struct Arguments {
    claims: [Option<Claim>; MAX_CLAIMS],
}

impl Arguments {
    pub(crate) const fn new() -> Self {
        Self {
            claims: [None; MAX_CLAIMS],
        }
    }

    fn claim(&mut self, start: usize, size: usize, align: usize, writes: bool) -> Res<()> {
        ensure(start != 0, NORLOG_ERR_NULL)?;
        // A negative number that was passed as a size ends here.
        let end = start.wrapping_add(size);
        let fits = size <= isize::MAX as usize && start <= end;
        ensure(fits && start & (align - 1) == 0, NORLOG_ERR_BAD_POINTER)?;
        for place in &mut self.claims {
            let Some(other) = place else {
                *place = Some(Claim { start, end, writes });
                return Ok(());
            };
            let is_apart = end <= other.start || other.end <= start;
            ensure(is_apart || !(writes || other.writes), NORLOG_ERR_OVERLAP)?;
        }
        Err(NORLOG_ERR_OVERLAP.into())
    }

    /// Claims a struct for this call alone.
    pub(crate) fn exclusive<T>(&mut self, place: *const T) -> Res<()> {
        self.claim(place.addr(), size_of::<T>(), align_of::<T>(), true)
    }

    /// Claims bytes for this call alone. If there are none, the pointer may be anything.
    pub(crate) fn exclusive_bytes(&mut self, data: *mut c_void, size: usize) -> Res<()> {
        if size == 0 {
            return Ok(());
        }
        self.claim(data.addr(), size, 1, true)
    }

    /// A struct to fill in.
    pub(crate) unsafe fn output<'a, T>(&mut self, place: *mut T) -> Res<&'a mut MaybeUninit<T>> {
        self.exclusive(place)?;
        // SAFETY: it is aligned and claimed, and valid by the contract. Its content may be anything.
        Ok(unsafe { &mut *place.cast() })
    }

    /// A struct to fill in, unless the pointer is null.
    pub(crate) unsafe fn optional<'a, T>(&mut self, place: *mut T) -> Res<Optional<'a, T>> {
        if place.is_null() {
            return Ok(Optional(None));
        }
        // SAFETY: the contract is the same.
        Ok(Optional(Some(unsafe { self.output(place) }?)))
    }

    /// Bytes to read.
    pub(crate) unsafe fn bytes<'a>(&mut self, data: *const c_void, size: usize) -> Res<&'a [u8]> {
        if size == 0 {
            return Ok(&[]);
        }
        self.claim(data.addr(), size, 1, false)?;
        // SAFETY: nothing in this call writes to them, and they are valid by the contract.
        Ok(unsafe { slice::from_raw_parts(data.cast(), size) })
    }

    /// Bytes to fill in.
    pub(crate) unsafe fn buffer<'a>(
        &mut self,
        data: *mut c_void,
        size: usize,
    ) -> Res<&'a mut [u8]> {
        if size == 0 {
            return Ok(&mut []);
        }
        self.claim(data.addr(), size, 1, true)?;
        // SAFETY: they are claimed, and valid by the contract. C may not have set them, but the store reads only
        // what it has written there.
        Ok(unsafe { slice::from_raw_parts_mut(data.cast(), size) })
    }

    /// A path or a name.
    pub(crate) unsafe fn text<'a>(&mut self, text: *const c_char) -> Res<&'a str> {
        ensure(!text.is_null(), NORLOG_ERR_NULL)?;
        // SAFETY: it is not null, and by the contract it ends in NUL.
        let bytes = unsafe { CStr::from_ptr(text) }.to_bytes();
        self.claim(text.addr(), bytes.len() + 1, 1, false)?;
        str::from_utf8(bytes).map_err(|_| NORLOG_ERR_NOT_UTF8.into())
    }
}

/// A result that the caller may not want.
pub(crate) struct Optional<'a, T>(Option<&'a mut MaybeUninit<T>>);

impl<T> Optional<'_, T> {
    pub(crate) fn write(self, value: T) {
        if let Some(place) = self.0 {
            place.write(value);
        }
    }
}

/// `bytes` as a C array that ends in NUL, cut short if need be.
pub(crate) fn terminated<const N: usize>(bytes: &[u8]) -> [c_char; N] {
    let mut text = [0; N];
    for (place, &byte) in text.iter_mut().take(N - 1).zip(bytes) {
        *place = byte as c_char;
    }
    text
}
