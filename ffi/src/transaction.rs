//! Transactions.
//!
//! Operations are copied to the caller's buffer, since C cannot be made to keep a key or a value unchanged until
//! the commit. One that cannot be added spoils its transaction, so that a caller who checks only the commit never
//! commits a part.

use crate::arguments::Arguments;
use crate::call::call;
use crate::error::{Failure, NORLOG_ERR_BUFFER_TOO_SMALL, Res};
use crate::handle::{Kind, Mount, Storage, set_open};
use crate::logs::norlog_log_t;
use crate::volume::norlog_t;
use core::ffi::{c_char, c_int, c_void};
use core::mem::MaybeUninit;
use core::slice;

/// The most operations in one transaction.
pub const NORLOG_TXN_MAX: usize = 32;

/// The memory for a transaction: about 2 KiB.
#[repr(C)]
pub struct norlog_txn_t {
    opaque: [u64; 160],
    opaque_words: [usize; 192],
}

/// Its references point into the caller's buffer, which by the header's rules outlasts the transaction.
type Steps = norlog::Transaction<'static, NORLOG_TXN_MAX>;

/// The caller's buffer, which nothing else uses while the transaction is open.
struct Copies {
    start: *mut u8,
    size: usize,
    /// It counts on past `size`, to say how much would have done.
    used: usize,
}

impl Copies {
    /// A copy of `data`, or nothing if that does not fit.
    fn bytes(&mut self, data: &[u8]) -> &'static [u8] {
        let offset = self.used;
        self.used = offset.saturating_add(data.len());
        if data.is_empty() || self.used > self.size {
            return &[];
        }
        // SAFETY: the place is inside the buffer and after every earlier copy. `add` has claimed the buffer, so
        // `data` is not in it.
        unsafe {
            let place = self.start.add(offset);
            place.copy_from_nonoverlapping(data.as_ptr(), data.len());
            slice::from_raw_parts(place, data.len())
        }
    }

    fn text(&mut self, text: &str) -> &'static str {
        // SAFETY: these are all of the bytes of a `str`, or none.
        unsafe { str::from_utf8_unchecked(self.bytes(text.as_bytes())) }
    }
}

pub(crate) struct Pending {
    copies: Copies,
    /// Why the first operation that could not be added was refused.
    failure: Option<Failure>,
    steps: Steps,
}

impl Storage for norlog_txn_t {
    const KIND: Kind = Kind::Transaction;
    type Value = Pending;
}

impl Pending {
    /// Makes an empty one in place. Made by value, it would take twice its size in stack.
    fn start(place: &mut MaybeUninit<Self>, copies: Copies) {
        let place = place.as_mut_ptr();
        // SAFETY: the fields lie in memory that is borrowed for writing.
        unsafe {
            (&raw mut (*place).copies).write(copies);
            (&raw mut (*place).failure).write(None);
            (&raw mut (*place).steps).write(Steps::new());
        }
    }

    /// Fails unless every operation so far has been added.
    fn ensure_whole(&self) -> Res {
        match self.failure {
            Some(failure) => Err(failure),
            None if self.copies.used > self.copies.size => Err(Failure {
                code: NORLOG_ERR_BUFFER_TOO_SMALL,
                detail: self.copies.used.try_into().unwrap_or(u32::MAX),
            }),
            None => Ok(0),
        }
    }
}

/// Adds one operation. The pointer must keep the header's rules.
unsafe fn add(
    txn: *mut norlog_txn_t,
    step: impl FnOnce(&mut Steps, &mut Copies, Mount, &mut Arguments) -> Res<()>,
) -> c_int {
    let mut arguments = Arguments::new();
    // SAFETY: by the contract.
    let (mount, txn) = match unsafe { arguments.handle(txn) } {
        Ok(handle) => (handle.mount, &mut handle.value),
        Err(failure) => return failure.code,
    };
    if txn.failure.is_none() {
        txn.failure = arguments
            .exclusive_bytes(txn.copies.start.cast(), txn.copies.size)
            .and_then(|()| step(&mut txn.steps, &mut txn.copies, mount, &mut arguments))
            .err();
    }
    txn.ensure_whole().unwrap_or_else(|failure| failure.code)
}

/// Starts a transaction, whose operations norlog_txn_commit() carries out all together or not at all. Later ones
/// see the effect of earlier ones. Nothing touches the flash before the commit, so to abandon it, do nothing.
///
/// Each operation copies its key, paths and data to `buffer`, which needs the sum of their lengths. Leave the
/// buffer alone until the transaction has been committed or abandoned.
///
/// If an operation cannot be added, every later one and the commit fail too. So it is enough to check the commit.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn norlog_txn_begin(
    volume: *mut norlog_t,
    txn: *mut norlog_txn_t,
    buffer: *mut c_void,
    size: usize,
) -> c_int {
    let copies = Copies {
        start: buffer.cast(),
        size,
        used: 0,
    };
    // SAFETY: the caller keeps the header's rules, and `start` sets every field.
    unsafe {
        call(volume, |_, mount, arguments| {
            let txn = arguments.vacancy(txn)?;
            arguments.exclusive_bytes(buffer, size)?;
            txn.open_with(mount, |place| Pending::start(place, copies));
            Ok(0)
        })
    }
}

/// Adds a norlog_put().
#[unsafe(no_mangle)]
pub unsafe extern "C" fn norlog_txn_put(
    txn: *mut norlog_txn_t,
    key: *const c_void,
    key_size: usize,
    value: *const c_void,
    size: usize,
) -> c_int {
    // SAFETY: the caller keeps the header's rules.
    unsafe {
        add(txn, |steps, copies, _, arguments| {
            let key = copies.bytes(arguments.bytes(key, key_size)?);
            steps.put(key, copies.bytes(arguments.bytes(value, size)?));
            Ok(())
        })
    }
}

/// Adds a norlog_delete().
#[unsafe(no_mangle)]
pub unsafe extern "C" fn norlog_txn_delete(
    txn: *mut norlog_txn_t,
    key: *const c_void,
    key_size: usize,
) -> c_int {
    // SAFETY: the caller keeps the header's rules.
    unsafe {
        add(txn, |steps, copies, _, arguments| {
            steps.delete(copies.bytes(arguments.bytes(key, key_size)?));
            Ok(())
        })
    }
}

/// Adds a norlog_log_append().
#[unsafe(no_mangle)]
pub unsafe extern "C" fn norlog_txn_log_append(
    txn: *mut norlog_txn_t,
    log: *const norlog_log_t,
    data: *const c_void,
    size: usize,
) -> c_int {
    // SAFETY: the caller keeps the header's rules.
    unsafe {
        add(txn, |steps, copies, mount, arguments| {
            let log = arguments.copied(log, mount)?;
            steps.append(log, copies.bytes(arguments.bytes(data, size)?));
            Ok(())
        })
    }
}

/// Adds a norlog_log_append_at().
#[unsafe(no_mangle)]
pub unsafe extern "C" fn norlog_txn_log_append_at(
    txn: *mut norlog_txn_t,
    log: *const norlog_log_t,
    time: u64,
    data: *const c_void,
    size: usize,
) -> c_int {
    // SAFETY: the caller keeps the header's rules.
    unsafe {
        add(txn, |steps, copies, mount, arguments| {
            let log = arguments.copied(log, mount)?;
            steps.append_at(log, time, copies.bytes(arguments.bytes(data, size)?));
            Ok(())
        })
    }
}

/// Adds a norlog_write_file() of a small file. Write a large one first under another name, and rename it here.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn norlog_txn_write_file(
    txn: *mut norlog_txn_t,
    path: *const c_char,
    data: *const c_void,
    size: usize,
) -> c_int {
    // SAFETY: the caller keeps the header's rules.
    unsafe {
        add(txn, |steps, copies, _, arguments| {
            let path = copies.text(arguments.text(path)?);
            steps.write_file(path, copies.bytes(arguments.bytes(data, size)?));
            Ok(())
        })
    }
}

/// Adds a norlog_mkdir().
#[unsafe(no_mangle)]
pub unsafe extern "C" fn norlog_txn_mkdir(txn: *mut norlog_txn_t, path: *const c_char) -> c_int {
    // SAFETY: the caller keeps the header's rules.
    unsafe {
        add(txn, |steps, copies, _, arguments| {
            steps.create_dir(copies.text(arguments.text(path)?));
            Ok(())
        })
    }
}

/// Adds a norlog_rename().
#[unsafe(no_mangle)]
pub unsafe extern "C" fn norlog_txn_rename(
    txn: *mut norlog_txn_t,
    from: *const c_char,
    to: *const c_char,
) -> c_int {
    // SAFETY: the caller keeps the header's rules.
    unsafe {
        add(txn, |steps, copies, _, arguments| {
            let from = copies.text(arguments.text(from)?);
            steps.rename(from, copies.text(arguments.text(to)?));
            Ok(())
        })
    }
}

/// Adds a norlog_remove().
#[unsafe(no_mangle)]
pub unsafe extern "C" fn norlog_txn_remove(txn: *mut norlog_txn_t, path: *const c_char) -> c_int {
    // SAFETY: the caller keeps the header's rules.
    unsafe {
        add(txn, |steps, copies, _, arguments| {
            steps.remove(copies.text(arguments.text(path)?));
            Ok(())
        })
    }
}

/// Carries out all of the operations, or none. If one would fail, its error is returned. They give
/// NORLOG_ERR_TOO_LARGE if there are over NORLOG_TXN_MAX, or if they do not fit one sector. Any 32 puts, deletes
/// and file writes with 2 KiB of names and data in all do fit.
///
/// Success closes the transaction. After an error it stays open, and can be committed again.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn norlog_txn_commit(volume: *mut norlog_t, txn: *mut norlog_txn_t) -> c_int {
    // SAFETY: the caller keeps the header's rules.
    unsafe {
        call(volume, |volume, mount, arguments| {
            let open = arguments.handle(txn)?.of(mount)?;
            open.ensure_whole()?;
            // It is closed meanwhile, so that a callback cannot add to it.
            set_open(txn, false);
            let result = volume.commit(&mut open.steps);
            set_open(txn, result.is_err());
            result?;
            Ok(0)
        })
    }
}
