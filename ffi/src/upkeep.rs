//! Looking after a volume: idle work, space, check and repair.

use crate::arguments::{Optional, terminated};
use crate::call::{Volume, call, call_any};
use crate::volume::norlog_t;
use core::ffi::{c_char, c_int, c_void};
use norlog::{Damage, Report};

/// Damage to the value of a key.
pub const NORLOG_DAMAGE_KEY: c_int = 1;
/// Damage to records of a log, or to its options.
pub const NORLOG_DAMAGE_LOG: c_int = 2;
/// Damage to the content, entry or an attribute of a file or directory. A path of more than 255 bytes, or one
/// below a damaged directory, lacks its start and its leading slash.
pub const NORLOG_DAMAGE_FILE: c_int = 3;
/// Damage to a node of the index. The names under it are unknown.
pub const NORLOG_DAMAGE_INDEX: c_int = 4;
/// Damage to the record of recent writes. Anything may be missing or out of date.
pub const NORLOG_DAMAGE_JOURNAL: c_int = 5;
/// Data that no name leads to. It only takes up space.
pub const NORLOG_DAMAGE_LEAK: c_int = 6;

/// The longest path that the store reports.
const MAX_PATH: usize = 255;

/// The space on a volume, in bytes.
#[repr(C)]
pub struct norlog_space_t {
    /// The size of the volume.
    pub total: u32,
    /// What is set aside for the stored keys, logs and files. It can be up to twice their length.
    pub used: u32,
    /// The length of one new file that is sure to fit.
    pub free: u32,
    /// How many sectors are out of use because they wore out.
    pub retired_sectors: u32,
}

/// What a check went through, or a repair has left.
#[repr(C)]
pub struct norlog_report_t {
    /// The number of keys.
    pub keys: u32,
    /// The number of logs.
    pub logs: u32,
    /// The number of files.
    pub files: u32,
    /// The number of directories, without the root.
    pub dirs: u32,
    /// How many reads met a flipped bit and corrected it.
    pub corrected: u32,
}

/// Is told of one damaged thing. `kind` is one of NORLOG_DAMAGE_*, to which later versions may add. `name` is
/// the key, the log's name or the path, and otherwise empty. It has `size` bytes and then a NUL, and lasts until
/// the function returns.
pub type norlog_damage_fn = Option<
    unsafe extern "C" fn(context: *mut c_void, kind: c_int, name: *const c_char, size: usize),
>;

/// Passes damage on to a callback that keeps the header's rules.
#[inline(never)] // The name is on the stack only while it is being reported.
#[deny(
    clippy::wildcard_enum_match_arm,
    clippy::match_wildcard_for_single_variants
)]
unsafe fn tell(on_damage: norlog_damage_fn, context: *mut c_void, damage: Damage<'_>) {
    let (kind, name): (_, &[u8]) = match damage {
        Damage::Key(key) => (NORLOG_DAMAGE_KEY, key),
        Damage::Log(name) => (NORLOG_DAMAGE_LOG, name.as_bytes()),
        Damage::File(path) => (NORLOG_DAMAGE_FILE, path.as_bytes()),
        Damage::Index => (NORLOG_DAMAGE_INDEX, &[]),
        Damage::Journal => (NORLOG_DAMAGE_JOURNAL, &[]),
        Damage::Leak => (NORLOG_DAMAGE_LEAK, &[]),
        _ => (0, &[]),
    };
    if let Some(on_damage) = on_damage {
        let text = terminated::<{ MAX_PATH + 1 }>(name);
        // SAFETY: by the contract, and the text has this many bytes before its NUL.
        unsafe { on_damage(context, kind, text.as_ptr(), name.len().min(MAX_PATH)) };
    }
}

/// Fills in the caller's report, and gives the number of damaged things.
fn conclude(found: Report, report: Optional<'_, norlog_report_t>) -> c_int {
    report.write(norlog_report_t {
        keys: found.keys(),
        logs: found.logs(),
        files: found.files(),
        dirs: found.dirs(),
        corrected: found.corrected(),
    });
    found.damaged().try_into().unwrap_or(c_int::MAX)
}

/// Does one step of housekeeping ahead of time. Returns 1 if there may be more to do, and otherwise 0: the next
/// put or append then waits for no erase, unless the volume is nearly full. Calling it is optional.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn norlog_maintain(volume: *mut norlog_t) -> c_int {
    // SAFETY: the caller keeps the header's rules.
    unsafe { call(volume, |volume, _, _| Ok(volume.maintain()?.into())) }
}

/// Gives the total, used and free space. This reads the whole index.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn norlog_space(volume: *mut norlog_t, space: *mut norlog_space_t) -> c_int {
    // SAFETY: the caller keeps the header's rules.
    unsafe {
        call(volume, |volume, _, arguments| {
            let space = arguments.output(space)?;
            let found = volume.space()?;
            space.write(norlog_space_t {
                total: found.total(),
                used: found.used(),
                free: found.free(),
                retired_sectors: found.retired_sectors(),
            });
            Ok(0)
        })
    }
}

/// Reads and verifies every key, log and file. Calls `on_damage` for each thing that is damaged, and returns how
/// many there are. `on_damage` and `report` may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn norlog_check(
    volume: *mut norlog_t,
    on_damage: norlog_damage_fn,
    context: *mut c_void,
    report: *mut norlog_report_t,
) -> c_int {
    // SAFETY: the caller keeps the header's rules.
    unsafe {
        call(volume, |volume, _, arguments| {
            let report = arguments.optional(report)?;
            let found = volume.check(|damage| tell(on_damage, context, damage))?;
            Ok(conclude(found, report))
        })
    }
}

/// Mounts a volume in any state, and keeps all of it that can be verified. Calls `on_damage` for each thing that
/// is lost, and returns how many there are. `on_damage` and `report` may be NULL.
///
/// On a sound volume it writes no more than a mount. If it is interrupted, call it again, even if the volume then
/// mounts.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn norlog_repair(
    volume: *mut norlog_t,
    on_damage: norlog_damage_fn,
    context: *mut c_void,
    report: *mut norlog_report_t,
) -> c_int {
    // SAFETY: the caller keeps the header's rules.
    unsafe {
        call_any(volume, |state, arguments| {
            let report = arguments.optional(report)?;
            state.ensure_writable()?;
            let repair = |volume: &mut Volume| volume.repair(|loss| tell(on_damage, context, loss));
            Ok(conclude(state.mount_by(repair, volume.addr())?, report))
        })
    }
}
