//! Which of the tail's entries the table holds.
//!
//! As a rule it has them all. But the tail may have been written with more RAM than it is read with. The table is then a
//! **window**: it has some neighbouring keys, and every entry between them. A lookup elsewhere moves the window by
//! reading the tail again, so going through keys in order does that once for each tableful.

use crate::bytes::front;
use crate::format::entries;
use crate::format::span::Span;

/// On which sides the tail has entries that the table lacks.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Window(u8);

const LACKS_LOWER: u8 = 1;
const LACKS_HIGHER: u8 = 2;
const HAS_MOVED: u8 = 4;

impl Window {
    pub(crate) const WHOLE: Self = Self(0);
    /// How a move starts. It never ends as whole, even if a salvage reads less of the tail this time: a walk that is
    /// under way could not go on in a whole table.
    pub(crate) const MOVING: Self = Self(HAS_MOVED);
    /// With an empty list, this covers no key.
    pub(crate) const SHUT: Self = Self(LACKS_LOWER | LACKS_HIGHER);

    /// Whether `list` has the entry for `key`, if there is one, and its neighbours both ways.
    pub(crate) fn covers(self, list: &[u8], key: &[u8]) -> bool {
        self == Self::WHOLE || self.spans(list, key, false)
    }

    /// Whether `key` lies between the ends. It may be the lowest in the list only if `inclusive`.
    #[inline(never)]
    fn spans(self, list: &[u8], key: &[u8], inclusive: bool) -> bool {
        let place = entries::place(list, key);
        (self.0 & LACKS_LOWER == 0 || place.before.is_some() || inclusive && place.exact)
            && (self.0 & LACKS_HIGHER == 0 || place.at < list.len())
    }

    /// Sets `key` in the list that fills the first `len` bytes of `buffer`, unless it lies outside the window, and returns
    /// the new length. To make room, it gives up the keys that are farthest from `centre`. That stays covered, if the
    /// buffer holds any two entries.
    pub(crate) fn set(
        &mut self,
        buffer: &mut [u8],
        mut len: usize,
        (key, span): (&[u8], Span),
        centre: &[u8],
    ) -> usize {
        if *self != Self::WHOLE && !self.spans(front(buffer, len), key, true) {
            return len;
        }
        loop {
            if let Some(len) = entries::insert(buffer, len, key, span) {
                return len;
            }
            let list = front(buffer, len);
            let count = |list| entries::iter(list).count();
            let lower = count(front(list, entries::place(list, centre).at));
            let at = entries::place(list, key).at;
            // The new key counts among those on its side, and may itself be the one to go.
            if 2 * (lower + usize::from(key < centre)) > count(list) {
                self.0 |= LACKS_LOWER;
                if at == 0 {
                    return len;
                }
                len = entries::remove_first(buffer, len);
            } else {
                self.0 |= LACKS_HIGHER;
                if at >= len {
                    return len;
                }
                len = entries::len_without_last(list);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::format::entries::{ENTRY_OVERHEAD, Towards, neighbour};
    use crate::format::geometry::Addr;
    use crate::format::key::{Key, MAX_ITEM_KEY};
    use proptest::collection::vec;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;
    use std::collections::BTreeMap;
    use std::vec::Vec;

    fn key() -> impl Strategy<Value = Vec<u8>> {
        prop_oneof![4 => vec(0..3_u8, 0..5), 1 => vec(0..3_u8, MAX_ITEM_KEY - 3..=MAX_ITEM_KEY)]
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default()
        })]

        #[test]
        fn a_window_covers_its_centre_and_is_right_about_all_that_it_covers(
            keys in vec(key(), 0..80), centre in key(), spare in 0..200_usize,
        ) {
            let mut buffer = std::vec![0; 2 * (ENTRY_OVERHEAD + MAX_ITEM_KEY) + spare];
            let (mut window, mut len, mut model) = (Window::WHOLE, 0, BTreeMap::new());
            for (number, key) in keys.iter().enumerate() {
                let span = Span::new(Addr(number as u32), 9);
                len = window.set(&mut buffer, len, (key, span), &centre);
                model.insert(key, span);
                prop_assert!(window.covers(&buffer[..len], &centre));
            }
            let (list, mut found) = (&buffer[..len], Key::EMPTY);
            prop_assert_eq!(window == Window::WHOLE, entries::iter(list).count() == model.len());
            for key in keys.iter().chain([&centre]).filter(|key| window.covers(list, key)) {
                for (towards, expected) in [
                    (Towards::Next, model.range::<&Vec<u8>, _>(key..).next()),
                    (Towards::Previous, model.range::<&Vec<u8>, _>(..key).next_back()),
                ] {
                    let span = neighbour(list, key, towards, &mut found);
                    let expected = expected.map(|(key, span)| (&key[..], *span));
                    prop_assert_eq!(span.map(|span| (&*found, span)), expected);
                }
            }
        }
    }
}
