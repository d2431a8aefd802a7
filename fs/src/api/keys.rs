//! The types of the key-value face.

use crate::bytes::{front, rest};
use crate::error::{Fault, Res, ensure};
use crate::format::key::{Key, space};
use core::fmt;
use core::ops::{Bound, RangeBounds};

pub(crate) fn check_key(key: &[u8]) -> Res {
    ensure(key.len() <= crate::MAX_KEY_LEN, Fault::KeyTooLong)
}

/// A place in a listing of keys, in byte order. See [`Volume::next_key`](crate::Volume::next_key).
///
/// It borrows nothing, so the volume may be written between steps. Each step gives the first key
/// that is then stored after the last one.
#[derive(Clone)]
pub struct Keys {
    /// The last key given, or the lower bound.
    pub(crate) key: Key,
    /// Whether `key` itself is still to be given.
    pub(crate) included: bool,
    /// The first key that is past the end.
    pub(crate) end: Key,
}

impl Keys {
    /// Every key.
    pub fn all() -> Self {
        Self::prefix(&[])
    }

    /// The keys that start with `prefix`.
    pub fn prefix(prefix: &[u8]) -> Self {
        let key = bound(prefix);
        // The key space's tag is never FFh, so there is always a byte to increment.
        let keep = key.iter().rposition(|&byte| byte != 0xff).unwrap_or(0);
        let mut end = key;
        end.splice(
            keep,
            &[key.get(keep).map_or(0, |byte| byte.wrapping_add(1))],
        );
        Self {
            key,
            included: true,
            end,
        }
    }

    /// The keys in `range`.
    pub fn range<'a>(range: impl RangeBounds<&'a [u8]>) -> Self {
        let mut keys = Self::all();
        if let Bound::Included(start) | Bound::Excluded(start) = range.start_bound() {
            keys.key = bound(start);
            keys.included = matches!(range.start_bound(), Bound::Included(_));
        }
        if let Bound::Included(end) | Bound::Excluded(end) = range.end_bound() {
            keys.end = bound(end);
            if matches!(range.end_bound(), Bound::Included(_)) {
                keys.end.advance();
            }
        }
        keys
    }
}

/// One byte more than the longest key is enough to order a bound among the keys.
fn bound(bytes: &[u8]) -> Key {
    Key::new(space::SETTING, front(bytes, crate::MAX_KEY_LEN + 1))
}

impl fmt::Debug for Keys {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Keys")
            .field("at", &rest(&self.key, 1))
            .finish_non_exhaustive()
    }
}

/// The length and schema version of a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ValueInfo {
    pub(crate) len: usize,
    pub(crate) version: u16,
}

impl ValueInfo {
    /// The value's length in bytes.
    pub fn len(&self) -> usize {
        self.len
    }

    /// Whether the value has no bytes.
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// The schema version that the value was stored with; 0 for none.
    pub fn version(&self) -> u16 {
        self.version
    }
}
