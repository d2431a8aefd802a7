//! Paths and names.

use crate::error::{Fault, Res, ensure};

/// The names in a path. Slashes at either end, and repeated ones, mean nothing.
pub(crate) fn components(path: &str) -> impl Iterator<Item = &[u8]> {
    path.as_bytes()
        .split(|&byte| byte == b'/')
        .filter(|name| !name.is_empty())
}

/// The last name in a path; empty for the root.
pub(crate) fn leaf(path: &str) -> &[u8] {
    components(path).last().unwrap_or_default()
}

/// Checks the name of a file, a directory or a log.
pub(crate) fn check_name(name: &[u8]) -> Res {
    ensure(name.len() <= crate::MAX_NAME_LEN, Fault::NameTooLong)?;
    let reserved = matches!(name, b"" | b"." | b"..") || name.contains(&0);
    ensure(!reserved, Fault::InvalidName)
}

/// A name read from flash, which is trusted no more than a caller's.
pub(crate) fn stored_name(name: &[u8]) -> Res<&str> {
    check_name(name)
        .ok()
        .and_then(|()| core::str::from_utf8(name).ok())
        .ok_or(Fault::Corrupt)
}
