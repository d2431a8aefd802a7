//! The files that are open for writing.
//!
//! Handles are plain data, so the volume cannot see one being dropped. It keeps a slot for each writer
//! instead. A handle works while its slot is there, and its unsynced extents are purged once it is not.

use crate::error::{Fault, Res};
use crate::format::extent::Extent;
use crate::format::frame::hash;
use crate::format::key::Id;

#[derive(Clone, Copy)]
pub(crate) struct Slot {
    pub ticket: u32,
    parent: Id,
    name_hash: u32,
    /// The body that has this writer's unsynced extents, if there are any.
    pub body: Id,
    /// The lowest length that the file's synced extents have been cut to.
    pub limit: u32,
}

pub(crate) struct Writers {
    /// The least recently used comes first.
    slots: heapless::Vec<Slot, { crate::MAX_WRITERS }, u8>,
    /// The extent that is being written to the bulk sector, and that no record names yet.
    pub extent: Option<Extent>,

    /// There may be orphans that no writer owns.
    pub purge_due: bool,
}

impl Writers {
    pub(crate) const NONE: Self = Self {
        slots: heapless::Vec::new(),
        extent: None,

        purge_due: false,
    };

    pub(crate) fn open(&mut self, ticket: u32, parent: Id, name: &[u8], limit: u32) {
        self.evict_name(parent, name);
        if let Some(&oldest) = self.slots.first().filter(|_| self.slots.is_full()) {
            self.evict_ticket(oldest.ticket);
        }
        let (name_hash, body) = (hash(name), Id::NONE);
        // There is room now.
        let _ = self.slots.push(Slot {
            ticket,
            parent,
            name_hash,
            body,
            limit,
        });
    }

    /// The writer's slot, which becomes the most recently used.
    pub(crate) fn slot(&mut self, ticket: u32) -> Res<&mut Slot> {
        let slot = *self
            .slots
            .iter()
            .find(|slot| slot.ticket == ticket)
            .ok_or(Fault::Stale)?;
        self.slots.retain(|slot| slot.ticket != ticket);
        let _ = self.slots.push(slot);
        self.slots.last_mut().ok_or(Fault::Stale)
    }

    pub(crate) fn owns(&self, body: Id) -> bool {
        self.slots.iter().any(|slot| slot.body == body)
    }

    pub(crate) fn evict_ticket(&mut self, ticket: u32) {
        self.evict(&|slot| slot.ticket == ticket);
    }

    pub(crate) fn evict_name(&mut self, parent: Id, name: &[u8]) {
        let name_hash = hash(name);
        self.evict(&|slot| slot.parent == parent && slot.name_hash == name_hash);
    }

    pub(crate) fn evict_directory(&mut self, directory: Id) {
        self.evict(&|slot| slot.parent == directory);
    }

    fn evict(&mut self, chosen: &dyn Fn(&Slot) -> bool) {
        self.purge_due |= self
            .slots
            .iter()
            .any(|slot| chosen(slot) && slot.body != Id::NONE);
        self.slots.retain(|slot| !chosen(slot));
    }
}
