//! Finding the bytes of a file that its patch or its limit only hides, so that a wipe does not copy them.

use super::{Draft, FileFace};
use crate::bytes::{Aligned, front_mut, rest};
use crate::error::{Fault, Res};
use crate::format::entries::Towards;
use crate::format::geometry::MAX_CHUNK;
use crate::format::items::Inode;
use crate::format::key::{ID_PREFIX, Key, Part, space};
use crate::io::medium::Medium;
use core::ops::Range;

impl<F: Medium, const RAM: usize> FileFace<'_, F, RAM> {
    /// Folds the file whose body has the lowest of these ids, among those that need it. No file reads any different.
    ///
    /// Returns its inode, whose limit is left for the store to [shorten](super::Store::shorten) the body to.
    #[inline(never)]
    pub(crate) async fn scrub(&mut self, bodies: Range<u32>) -> Res<Option<Inode>> {
        let mut key = Key::EMPTY;
        let Some(mut inode) = self.lowest_unfolded(bodies, &mut key).await? else {
            return Ok(None);
        };
        inode.limit = self.fold(key.id(), rest(&key, ID_PREFIX)).await?;
        if inode.limit != Inode::NO_LIMIT {
            self.shorten_if_small(&inode).await?;
        }
        Ok(Some(inode))
    }

    #[inline(never)]
    async fn lowest_unfolded(
        &mut self,
        mut bodies: Range<u32>,
        entry: &mut Key,
    ) -> Res<Option<Inode>> {
        let (mut key, mut lowest) = (Key::new(space::ENTRY, &[]), None);
        while let Some(span) = self.store.seek(&mut key, 1, Towards::Next).await? {
            if !span.is_flagged() {
                let inode = self.read_entry(span).await?.inode.ok_or(Fault::Corrupt)?;
                if !inode.is_folded() && bodies.contains(&inode.body.0) {
                    (lowest, *entry, bodies.end) = (Some(inode), key, inode.body.0);
                }
            }
            key.advance();
        }
        Ok(lowest)
    }

    /// Stores the chunk that the limit goes through anew. Cut off a large extent, it would be charged on top of that.
    #[inline(never)]
    async fn shorten_if_small(&mut self, inode: &Inode) -> Res {
        let (geometry, body) = (self.store.geometry(), inode.body);
        let last = self
            .extent(body, Part::Extent, inode.limit, Towards::Previous)
            .await?
            .filter(|last| last.span.len() <= self.store.rates().max_small());
        let Some(chunk) = last.and_then(|last| last.chunk(geometry, inode.limit)) else {
            return Ok(());
        };
        let mut buffer = Aligned::<MAX_CHUNK>::ZERO;
        let kept = front_mut(&mut buffer.0, (inode.limit - chunk.position) as usize);
        self.store
            .read_frame(chunk.span, chunk.seed(), kept, &mut [])
            .await?;
        let mut draft = Draft::covered();
        while self.draft(&mut draft).await? {
            self.stage_cut(
                &mut draft,
                body,
                Part::Extent,
                chunk.position..u32::MAX,
                true,
            )
            .await?;
            self.stage_extent(&mut draft, &chunk, kept).await;
        }
        Ok(())
    }
}
