//! Going through the frames of an item, which its key tells, to find flipped bits and to copy it without them.

use super::Device;
use crate::bytes::{copy, front, rest, rest_mut};
use crate::format::geometry::Addr;
use crate::format::items::frame_at;
use crate::format::key::{Key, Part};
use crate::format::record::{LEAD_LEN, Tag};
use crate::format::run::{Place, Run};
use crate::format::span::Span;
use crate::io::medium::{Medium, ReadMedium};

/// How far a search through an item has got.
#[derive(Default)]
pub(crate) struct Search {
    offset: u16,
    records: u16,
    /// The tag at the offset has been corrected already.
    is_past_tag: bool,
}

impl<F: ReadMedium> Device<F> {
    /// The next flipped bit in the item that `key` has, and the byte that it is in.
    #[inline(never)] // Its locals are off the stack while the item is programmed.
    pub(crate) async fn next_flip(
        &mut self,
        key: &Key,
        item: Span,
        search: &mut Search,
    ) -> Option<(Addr, u8)> {
        while u32::from(search.offset) < item.len() {
            let (offset, at) = (u32::from(search.offset), item.at + search.offset.into());
            let (frame, seed, next);
            let mut tag_flip = 0;
            if key.is_part(Part::Run) {
                let (run, lead) = (Run::new(key, item), self.lead(at, LEAD_LEN, false).await);
                let (tag, seq) = (Tag::corrected(lead)?, run.seq + u64::from(search.records));
                (frame, seed) = (run.frame(offset, tag)?, run.seed(seq));
                Place { offset: next, .. } = run.after(self.geometry, seq, frame);
                tag_flip = (tag.lead() ^ lead) >> 8;
            } else {
                (frame, seed) = frame_at(self.geometry, key, item, offset)?;
                next = offset + frame.len();
            }
            let flaw = self
                .syndrome(frame, seed, &mut [], &mut [])
                .await
                .flipped_bit();
            // Only the frame can tell a flipped bit in its tag from worse damage that looks like one.
            if tag_flip != 0 && flaw.is_some() && !core::mem::replace(&mut search.is_past_tag, true)
            {
                let byte = tag_flip.trailing_zeros() / 8;
                return Some((at + (2 - byte), (tag_flip >> (8 * byte)) as u8));
            }
            *search = Search {
                offset: next as u16,
                records: search.records + 1,
                is_past_tag: false,
            };
            if let Some(flaw) = flaw.filter(|flaw| flaw.bits != 0) {
                return Some((frame.at + flaw.offset.into(), flaw.bits));
            }
        }
        None
    }
}

impl<F: Medium> Device<F> {
    /// Copies the item that `key` has, with its flipped bits corrected. Worse damage moves along with it, and
    /// so never stops the collector.
    pub(crate) async fn push_item(&mut self, key: &Key, item: Span) {
        let (mut at, mut search) = (item.at, Search::default());
        while at < item.end() {
            let flip = self.next_flip(key, item, &mut search).await;
            let (end, bits) = flip.map_or((item.end(), 0), |(byte, bits)| (byte + 1, bits));
            while at < end {
                let limit = self.stage_limit();
                let len = (limit - usize::from(self.staged)).min(at.until(end) as usize);
                let len = self.confirmed(at, len).await.len();
                let bytes = front(
                    rest(&self.bounce.0, self.bounced.at.until(at) as usize),
                    len,
                );
                copy(rest_mut(&mut self.stage.0, self.staged.into()), bytes);
                (self.staged, at) = (self.staged + len as u16, at + len as u32);
                if let Some(last) = self
                    .stage
                    .0
                    .get_mut(usize::from(self.staged).wrapping_sub(1))
                {
                    *last ^= if at == end { bits } else { 0 };
                }
                if usize::from(self.staged) == limit {
                    self.flush().await;
                }
            }
        }
    }
}
