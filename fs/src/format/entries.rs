//! Sorted, prefix-compressed lists of keys and spans. Index nodes and the table in RAM are such lists.
//!
//! An entry is `shared`, `suffix length`, the suffix and a span. `shared` is always the whole common
//! prefix with the entry before, which lets a search compare without rebuilding any key.

use super::key::{Key, MAX_NODE_KEY};
use super::span::{SPAN_LEN, Span};
use crate::bytes::{common_prefix, copy, front, front_mut, rest, rest_mut, shift_down, shift_up};

/// An entry's length without its suffix.
pub(crate) const ENTRY_OVERHEAD: usize = 2 + SPAN_LEN;

/// In the table, a reserved bit of an entry's span **ticks** it off. Setting the key again clears that.
const TICK: u8 = 0x80;

/// Which neighbour of a key a search is for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Towards {
    /// The first key at or after it.
    Next,
    /// The last key before it.
    Previous,
}

impl Towards {
    /// Whether a search from `key` can find `candidate`.
    pub(crate) fn includes(self, key: &[u8], candidate: &[u8]) -> bool {
        (candidate >= key) == (self == Self::Next)
    }

    /// Whether a search comes to `a` no later than to `b`.
    pub(crate) fn reaches_first(self, a: &[u8], b: &[u8]) -> bool {
        if self == Self::Next { a <= b } else { a >= b }
    }
}

/// One entry, still compressed.
pub(crate) struct Entry<'a> {
    shared: usize,
    suffix: &'a [u8],
    span: &'a [u8; SPAN_LEN],
}

impl<'a> Entry<'a> {
    /// The entry that starts `at` bytes into `list`.
    #[inline(always)]
    pub(crate) fn at(list: &'a [u8], at: usize) -> Option<Self> {
        let (&[shared, len], after) = list.get(at..)?.split_first_chunk()?;
        let (suffix, after) = after.split_at_checked(len.into())?;
        let entry = Self {
            shared: shared.into(),
            suffix,
            span: after.first_chunk()?,
        };
        (entry.shared + suffix.len() <= MAX_NODE_KEY).then_some(entry)
    }

    pub(crate) fn len(&self) -> usize {
        ENTRY_OVERHEAD + self.suffix.len()
    }

    pub(crate) fn span(&self) -> Span {
        Span::decode(self.span)
    }

    pub(crate) fn is_ticked(&self) -> bool {
        self.span[0] & TICK != 0
    }

    /// Turns the key of the entry before into this entry's.
    pub(crate) fn expand(&self, key: &mut Key) {
        key.splice(self.shared, self.suffix);
    }
}

/// The entries of `list` in order.
pub(crate) fn iter(list: &[u8]) -> impl Iterator<Item = Entry<'_>> {
    let mut at = 0;
    core::iter::from_fn(move || Entry::at(list, at).inspect(|entry| at += entry.len()))
}

/// Ticks off the entry that ends `end` bytes into `list`, or takes that back.
pub(crate) fn set_tick(list: &mut [u8], end: usize, is_ticked: bool) {
    if let Some(byte) = list.get_mut(end.wrapping_sub(SPAN_LEN)) {
        *byte = *byte & !TICK | if is_ticked { TICK } else { 0 };
    }
}

pub(crate) fn untick_all(list: &mut [u8]) {
    let mut end = 0;
    while let Some(entry) = Entry::at(list, end) {
        end += entry.len();
        set_tick(list, end, false);
    }
}

/// Where a key belongs in a list.
pub(crate) struct Place {
    /// The offset of the first entry that is not below the key.
    pub at: usize,
    /// The offset of the entry before that one.
    pub before: Option<usize>,
    /// The offset of the last entry up to that one which builds on nothing but the key's own bytes.
    anchor: usize,
    /// Whether the entry at `at` has the key.
    pub exact: bool,
    /// The key's common prefix with the entry at `before`.
    pub shared_before: usize,
    /// The key's common prefix with the entry at `at`.
    shared_after: usize,
}

impl Place {
    /// The span of the last entry below `key`, with its own key left in `found`.
    fn previous(&self, list: &[u8], key: &[u8], found: &mut Key) -> Option<Span> {
        self.before?;
        found.set(key);
        iter(rest(front(list, self.at), self.anchor))
            .inspect(|entry| entry.expand(found))
            .last()
            .map(|entry| entry.span())
    }

    /// The first entry above the key.
    pub(crate) fn after<'a>(&self, list: &'a [u8]) -> Option<Entry<'a>> {
        let entry = Entry::at(list, self.at)?;
        if self.exact {
            Entry::at(list, self.at + entry.len())
        } else {
            Some(entry)
        }
    }
}

pub(crate) fn place(list: &[u8], key: &[u8]) -> Place {
    let mut place = Place {
        at: 0,
        before: None,
        anchor: 0,
        exact: false,
        shared_before: 0,
        shared_after: 0,
    };
    while let Some(entry) = Entry::at(list, place.at) {
        if entry.shared != place.shared_before {
            place.shared_after = entry.shared;
            break;
        }
        let wanted = rest(key, entry.shared);
        let same = common_prefix(entry.suffix, wanted);
        let (stored, wanted) = (entry.suffix.get(same), wanted.get(same));
        if stored >= wanted {
            place.exact = stored == wanted;
            place.shared_after = entry.shared + same;
            break;
        }
        place.shared_before += same;
        place.anchor = place.at;
        // Most of a long list is seen to be below the key from three bytes of each entry.
        let (mut at, mut next) = (place.at, place.at + entry.len());
        let wanted = key.get(place.shared_before).copied().unwrap_or(0);
        while let Some(&[shared, len, first]) = list.get(next..).and_then(<[u8]>::first_chunk) {
            if usize::from(shared) == place.shared_before && first < wanted {
                place.anchor = next;
            } else if usize::from(shared) <= place.shared_before {
                break;
            }
            (at, next) = (next, next + ENTRY_OVERHEAD + usize::from(len));
        }
        (place.before, place.at) = (Some(at), next);
    }
    place
}

/// The span stored under exactly `key`.
pub(crate) fn get(list: &[u8], key: &[u8]) -> Option<Span> {
    let place = place(list, key);
    Entry::at(list, place.at)
        .filter(|_| place.exact)
        .map(|entry| entry.span())
}

/// Finds a neighbour of `key`, and leaves its key in `found`.
pub(crate) fn neighbour(
    list: &[u8],
    key: &[u8],
    towards: Towards,
    found: &mut Key,
) -> Option<Span> {
    let place = place(list, key);
    match towards {
        Towards::Next => Entry::at(list, place.at).map(|entry| {
            found.set(key);
            entry.expand(found);
            entry.span()
        }),
        Towards::Previous => place.previous(list, key, found),
    }
}

/// In a list of separators: the child in which a search from `key` starts. If the list says where
/// that child's range ends, `bound` is set to that.
pub(crate) fn child(list: &[u8], key: &[u8], towards: Towards, bound: &mut Key) -> Option<Span> {
    let place = place(list, key);
    if towards == Towards::Previous {
        return place.previous(list, key, bound);
    }
    if let Some(after) = place.after(list) {
        bound.set(key);
        after.expand(bound);
    }
    let at = if place.exact { place.at } else { place.before? };
    Entry::at(list, at).map(|entry| entry.span())
}

/// Sets `key` in the list that fills the first `len` bytes of `buffer`. Returns the list's new length,
/// or `None`, with nothing changed, if it does not fit.
pub(crate) fn insert(buffer: &mut [u8], len: usize, key: &[u8], span: Span) -> Option<usize> {
    let list = front(buffer, len);
    let place = place(list, key);
    let next = Entry::at(list, place.at).map(|entry| (entry.shared, entry.suffix.len()));
    if let (true, Some((_, suffix))) = (place.exact, next) {
        copy(rest_mut(buffer, place.at + 2 + suffix), &span.encode());
        return Some(len);
    }

    // The entry after the new one may share more with it than with its old neighbour.
    let suffix = rest(key, place.shared_before);
    let absorbed = next.map_or(0, |(shared, _)| place.shared_after - shared);
    let growth = (ENTRY_OVERHEAD + suffix.len()).checked_sub(absorbed)?;
    let tail = buffer.get_mut(place.at..len + growth)?;
    shift_up(tail, growth);

    let mut at = copy(tail, &[place.shared_before as u8, suffix.len() as u8]);
    at += copy(rest_mut(tail, at), suffix);
    at += copy(rest_mut(tail, at), &span.encode());
    if let Some((_, suffix)) = next {
        copy(
            rest_mut(tail, at),
            &[place.shared_after as u8, (suffix - absorbed) as u8],
        );
    }
    Some(len + growth)
}

/// Takes the first entry out of the list that fills the first `len` bytes of `buffer`, and returns the new length.
pub(crate) fn remove_first(buffer: &mut [u8], len: usize) -> usize {
    let list = front(buffer, len);
    let first = Entry::at(list, 0).map_or(len, |first| first.len());
    let Some((shared, suffix)) =
        Entry::at(list, first).map(|next| (next.shared, next.suffix.len()))
    else {
        return 0;
    };
    // The next entry takes over the bytes of the key that it shares, where they are.
    let by = first.saturating_sub(shared);
    copy(buffer, &[0, (shared + suffix) as u8]);
    shift_down(rest_mut(front_mut(buffer, len), 2 + shared), by);
    len - by
}

/// The length of `list` without its last entry.
pub(crate) fn len_without_last(list: &[u8]) -> usize {
    iter(list).last().map_or(0, |last| list.len() - last.len())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::format::geometry::Addr;
    use proptest::collection::vec;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;
    use std::collections::BTreeMap;
    use std::vec::Vec;

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default()
        })]

        #[test]
        fn a_list_behaves_as_a_sorted_map(keys in vec(vec(0..3_u8, 0..7), 0..60)) {
            let (mut buffer, mut len) = ([0; 250], 0);
            let mut model = BTreeMap::<Vec<u8>, Span>::new();
            for (number, key) in keys.iter().enumerate() {
                let (list, mut found) = (&buffer[..len], Key::EMPTY);
                prop_assert_eq!(get(list, key), model.get(key).copied());
                for (towards, expected) in [
                    (Towards::Next, model.range(key.clone()..).next()),
                    (Towards::Previous, model.range(..key.clone()).next_back()),
                ] {
                    let span = neighbour(list, key, towards, &mut found);
                    let expected = expected.map(|(key, span)| (&key[..], *span));
                    prop_assert_eq!(span.map(|span| (&*found, span)), expected);
                }
                let span = Span::new(Addr(number as u32), 9);
                match insert(&mut buffer, len, key, span) {
                    Some(grown) => {
                        len = grown;
                        model.insert(key.clone(), span);
                    }
                    None => prop_assert!(len + ENTRY_OVERHEAD + key.len() > buffer.len()),
                }
            }
            prop_assert_eq!(iter(&buffer[..len]).count(), model.len());
        }
    }
}
