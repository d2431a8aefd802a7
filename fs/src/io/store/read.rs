//! What the faces read: keys, items, and what a commit would follow.

use super::Store;
use crate::bytes::front;
use crate::error::{Fault, Res};
use crate::format::entries::Towards;
use crate::format::frame::Seed;
use crate::format::geometry::Addr;
use crate::format::key::Key;
use crate::format::record::LEAD_LEN;
use crate::format::span::Span;
use crate::format::syndrome::Syndrome;
use crate::io::medium::Medium;

// The lookups hand on the future below, since an `async fn` round it would cost code and RAM.
impl<F: Medium, const RAM: usize> Store<F, RAM> {
    /// The item stored under `key`.
    pub(crate) fn get(&mut self, key: &[u8]) -> impl Future<Output = Res<Option<Span>>> {
        self.index.get(key)
    }

    /// Moves `key` to its stored neighbour, among the keys that share its first `prefix` bytes.
    ///
    /// On `Corrupt` the key has moved past the damage, perhaps out of the prefix, and a search may go on
    /// from there. With no neighbour it is left somewhere between.
    pub(crate) fn seek(
        &mut self,
        key: &mut Key,
        prefix: usize,
        towards: Towards,
    ) -> impl Future<Output = Res<Option<Span>>> {
        self.index.seek(key, prefix, towards)
    }

    /// One step of a caller's cursor through the keys that start with `prefix`. `included` says whether
    /// `key` itself is still to come.
    pub(crate) async fn step(
        &mut self,
        key: &mut Key,
        included: &mut bool,
        prefix: &[u8],
    ) -> Res<Option<Span>> {
        if front(key, prefix.len()) != prefix {
            return Ok(None);
        }
        // The caller's place changes only when the step is done, so that it can be tried again.
        let mut next = *key;
        if !*included {
            next.advance();
        }
        let found = self.seek(&mut next, prefix.len(), Towards::Next).await;
        self.check()?;
        if matches!(found, Ok(Some(_)) | Err(Fault::Corrupt)) {
            (*key, *included) = (next, found.is_err());
        }
        found
    }

    /// Checks the frame at `span`, and leaves the start of its content in `first` and then `second`.
    pub(crate) fn read_frame(
        &mut self,
        span: Span,
        seed: Seed,
        first: &mut [u8],
        second: &mut [u8],
    ) -> impl Future<Output = Res> {
        self.device_mut().read_frame(span, seed, first, second)
    }

    /// Checks an item, reads its prefix and, if there is a buffer, the rest. Returns the rest's length.
    pub(crate) async fn read_item(
        &mut self,
        span: Span,
        seed: Seed,
        prefix: &mut [u8],
        buffer: Option<&mut [u8]>,
    ) -> Res<usize> {
        let needed = span.content_len().saturating_sub(prefix.len());
        let data = match buffer {
            Some(buffer) => buffer
                .get_mut(..needed)
                .ok_or(Fault::buffer_too_small(needed))?,
            None => &mut [],
        };
        self.read_frame(span, seed, prefix, data)
            .await
            .map(|()| needed)
    }

    /// The lead of the log record at `at`.
    pub(crate) async fn read_lead(&mut self, at: Addr) -> Res<u32> {
        let lead = self.device_mut().lead(at, LEAD_LEN, false).await;
        self.check().map(|()| lead)
    }

    /// How the frame at `span` differs from an intact one with this seed.
    pub(crate) async fn syndrome(&mut self, span: Span, seed: Seed) -> Res<Syndrome> {
        let syndrome = self
            .device_mut()
            .syndrome(span, seed, &mut [], &mut [])
            .await;
        self.check().map(|()| syndrome)
    }

    /// Fails if the flash has.
    fn check(&self) -> Res {
        self.device().check()
    }

    /// Makes all that follows be read from the flash again. Says whether a salvaging mount has skipped
    /// part of the journal.
    pub(crate) fn start_check(&mut self) -> bool {
        self.index.forget_nodes();
        self.journal().has_skipped_damage()
    }

    /// How many flipped bits have been corrected. The count wraps.
    pub(crate) fn corrected(&self) -> u32 {
        self.device().corrected()
    }
}
