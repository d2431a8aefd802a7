//! Deleting many keys over many commits, and recording worn-out sectors.
//!
//! A removed file or log may have thousands of keys. The commit that removes it stores one marker
//! instead, and the keys are purged afterwards in batches, across cuts if need be. A file's unsynced
//! extents have such a marker from the start, which is spared while their writer has a lease.
//!
//! A marker is the start of the keys that it dooms, moved to the orphan key space: a whole object, or
//! one part. If it goes on to a position, it dooms the extents from there on, or the runs before that.

use super::{Draft, Item, Store};
use crate::bytes::front;
use crate::error::{Res, intact};
use crate::events::Event;
use crate::format::entries::Towards;
use crate::format::key::{Id, Key, PART_PREFIX, Part, space};
use crate::io::medium::Medium;

/// The keys deleted by one commit. It must fit the headroom of a full volume.
const BATCH: usize = 12;

impl<F: Medium, const RAM: usize> Store<F, RAM> {
    /// Purges one batch, and says whether there was one.
    #[inline(never)]
    pub(super) async fn purge(&mut self) -> Res<bool> {
        let mut marker = Key::new(space::ORPHAN, &[]);
        while marker.space() == space::ORPHAN {
            match intact(self.seek(&mut marker, 1, Towards::Next).await)? {
                Some(None) => break,
                Some(_) if marker.len() <= PART_PREFIX && self.is_leased(marker.id()) => {
                    marker.advance()
                }
                Some(_) => return self.purge_batch(&marker).await.map(|()| true),
                None => {}
            }
        }
        self.has_orphans = false;
        Ok(false)
    }

    /// Whether a marker dooms all of `id`, or this part of it.
    pub(crate) async fn is_doomed(&mut self, id: Id, part: Part) -> Res<bool> {
        for mut marker in [Key::object(id), Key::part(id, part, &[])] {
            marker.move_to(space::ORPHAN);
            if intact(self.get(&marker).await)?.flatten().is_some() {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Dooms the object keys that start as `keys` does.
    pub(crate) async fn doom(&mut self, keys: &Key) -> Res {
        let mut draft = Draft::covered();
        while self.draft(&mut draft).await? {
            self.add_marker(&mut draft, &mut { *keys }, true).await;
        }
        Ok(())
    }

    /// Purges all that a marker for `keys` dooms, if there is one, so that they can be used again.
    pub(crate) async fn purge_now(&mut self, keys: &mut Key) -> Res {
        keys.move_to(space::ORPHAN);
        while self.has_orphans && self.get(keys).await?.is_some() {
            self.purge_batch(keys).await?;
        }
        Ok(())
    }

    async fn purge_batch(&mut self, marker: &Key) -> Res {
        let prefix = marker.len().min(PART_PREFIX);
        let mut draft = Draft::new();
        while self.draft(&mut draft).await? {
            let mut key = *marker;
            key.move_to(space::OBJECT);
            let towards = if key.is_part(Part::Run) {
                Towards::Previous
            } else {
                Towards::Next
            };
            let mut count = 0;
            while count < BATCH
                && front(&key, prefix).get(1..) == front(marker, prefix).get(1..)
                && key.space() == space::OBJECT
            {
                match intact(self.seek(&mut key, prefix, towards).await)? {
                    Some(Some(_)) => self.add_delete(&mut draft, &key).await,
                    Some(None) => break,
                    // Keys in a lost part of the index are gone already.
                    None => continue,
                }
                if towards == Towards::Next {
                    key.advance();
                }
                count += 1;
            }
            if count < BATCH {
                self.add_delete(&mut draft, marker).await;
            }
        }
        self.next_generation();
        self.note(Event::Purge);
        Ok(())
    }

    /// Records a sector that failed a read-back, and hands it to the leveller to be emptied.
    #[inline(never)]
    pub(super) async fn retire(&mut self) -> Res {
        let Some(&sector) = self.sectors().worn().first() else {
            return Ok(());
        };
        let mut draft = Draft::covered();
        while self.draft(&mut draft).await? {
            self.add_put(&mut draft, &Key::retired(sector), Item::plain(&[]), None)
                .await;
        }
        self.sectors_mut().note_retired(sector);
        self.note(Event::Retire);
        Ok(())
    }
}
