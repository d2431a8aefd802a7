//! Finding what no name leads to.
//!
//! An entry names the id of its attributes, its body and, if it is a directory, its entries. A log's name has the
//! log's id. Nothing points back, so whether all is owned is told by adding up both sides, and only if it is not
//! are ids looked for one batch at a time.

use super::volume::Volume;
use crate::api::report::Damage;
use crate::bytes::front;
use crate::error::Res;
use crate::format::entries::Towards;
use crate::format::frame::hash;
use crate::format::key::{ID_PREFIX, Id, Key, Part, space};
use crate::io::medium::Medium;

/// How many ids one reading of all names looks for.
const BATCH: usize = 32;

/// Ids that have keys in one key space, and a bit for each that has been found to be owned.
struct Batch {
    ids: heapless::Vec<Id, BATCH>,
    owned: u32,
}

/// A walk through all names.
struct Names {
    key: Key,
    included: bool,
}

impl Names {
    fn start() -> Self {
        Self {
            key: Key::new(space::LOG_NAME, &[]),
            included: true,
        }
    }
}

impl<F: Medium, const RAM: usize> Volume<F, RAM> {
    /// The ids that the next name owns: its own and its body's.
    async fn next_owner(&mut self, names: &mut Names) -> Res<Option<[Id; 2]>> {
        if names.key.space() == space::LOG_NAME {
            if self
                .store
                .step(&mut names.key, &mut names.included, &[space::LOG_NAME])
                .await?
                .is_some()
            {
                let log = self.logs().find_log(&names.key).await?;
                return Ok(Some([log.map_or(Id::NONE, |log| log.0), Id::NONE]));
            }
            (names.key, names.included) = (Key::new(space::ENTRY, &[]), true);
        }
        let Some(span) = self
            .store
            .step(&mut names.key, &mut names.included, &[space::ENTRY])
            .await?
        else {
            return Ok(None);
        };
        let inode = self.files().read_entry(span).await?.inode;
        Ok(Some(
            inode.map_or([Id::NONE; 2], |inode| [inode.id, inode.body]),
        ))
    }

    /// The lowest id above `after` that has keys in `space` and needs an owner: one that is not doomed.
    async fn next_id(&mut self, space: u8, mut after: Id) -> Res<Option<Id>> {
        while let Some(next) = after.0.checked_add(1) {
            let mut key = Key::new(space, &next.to_be_bytes());
            if self.store.seek(&mut key, 1, Towards::Next).await?.is_none() {
                break;
            }
            after = Id(key.id().0.max(next));
            if space == space::ENTRY || !self.store.is_doomed(after, Part::Extent).await? {
                return Ok(Some(after));
            }
        }
        Ok(None)
    }

    /// Whether each id that has keys is owned once, by the sums of their hashes.
    #[inline(never)]
    pub(super) async fn is_all_owned(&mut self) -> Res<bool> {
        let (mut names, mut balance) = (Names::start(), 0_u32);
        while let Some([id, body]) = self.next_owner(&mut names).await? {
            for (space, id) in [
                (space::ENTRY, id),
                (space::OBJECT, id),
                (space::OBJECT, body),
            ] {
                let mut key = Key::new(space, &id.0.to_be_bytes());
                if id != Id::NONE
                    && self
                        .store
                        .seek(&mut key, ID_PREFIX, Towards::Next)
                        .await?
                        .is_some()
                {
                    balance = balance.wrapping_add(hash(front(&key, ID_PREFIX)));
                }
            }
        }
        for space in [space::ENTRY, space::OBJECT] {
            let mut id = Id::ROOT;
            while let Some(next) = self.next_id(space, id).await? {
                id = next;
                balance = balance.wrapping_sub(hash(&Key::new(space, &id.0.to_be_bytes())));
            }
        }
        Ok(balance == 0)
    }

    /// Removes all that no name leads to, and the second name of anything that has two. Says whether any
    /// nameless data was among it.
    pub(super) async fn free_leaks(&mut self, lost: &mut impl FnMut(Damage<'_>)) -> Res<bool> {
        let (mut has_leaked, mut has_changed) = (false, true);
        // The directories in one that is lost are found in the next round.
        while core::mem::take(&mut has_changed) && !self.is_all_owned().await? {
            for space in [space::ENTRY, space::OBJECT] {
                let mut last = Id::ROOT;
                loop {
                    let mut batch = Batch {
                        ids: heapless::Vec::new(),
                        owned: 0,
                    };
                    while !batch.ids.is_full()
                        && let Some(id) = self.next_id(space, last).await?
                    {
                        let _ = batch.ids.push(id);
                        last = id;
                    }
                    if batch.ids.is_empty() {
                        break;
                    }
                    has_changed |= self.find_owners(&mut batch, lost).await?;
                    for (number, &id) in batch.ids.iter().enumerate() {
                        if batch.owned & 1 << number == 0 {
                            self.free_id(space, id, lost).await?;
                            (has_leaked, has_changed) =
                                (has_leaked || space == space::OBJECT, true);
                        }
                    }
                }
            }
        }
        Ok(has_leaked)
    }

    /// Marks the ids that are owned. A lost rename can leave two names for one thing, and removing either
    /// would then destroy the other, so the second goes now. Says whether one did.
    #[inline(never)]
    async fn find_owners(
        &mut self,
        batch: &mut Batch,
        lost: &mut impl FnMut(Damage<'_>),
    ) -> Res<bool> {
        let (mut names, mut has_changed) = (Names::start(), false);
        while let Some(owned) = self.next_owner(&mut names).await? {
            let ids = batch.ids.iter().enumerate();
            let bits = ids
                .filter(|(_, id)| owned.contains(id))
                .fold(0, |bits, (number, _)| bits | 1 << number);
            if batch.owned & bits == 0 {
                batch.owned |= bits;
            } else {
                self.announce(&names.key, lost).await?;
                retrying!(self.store, self.store.delete(&names.key).await)?;
                has_changed = true;
            }
        }
        Ok(has_changed)
    }

    #[inline(never)]
    async fn free_id(&mut self, space: u8, id: Id, lost: &mut impl FnMut(Damage<'_>)) -> Res {
        self.store.note_id(id);
        if space == space::OBJECT {
            return retrying!(self.store, self.store.doom(&Key::object(id)).await);
        }
        let mut key = Key::entry(id, &[]);
        while self
            .store
            .seek(&mut key, ID_PREFIX, Towards::Next)
            .await?
            .is_some()
        {
            self.announce(&key, lost).await?;
            retrying!(self.store, self.files().discard_entry(&key).await)?;
        }
        Ok(())
    }
}
