//! What the store keeps for each file that is open for writing: a **lease**.
//!
//! A lease spares the writer's unsynced extents from the purge, and holds its reservation in the ledger.
//! It may also have an **open extent**: a slot in a bulk sector that the writer fills chunk by chunk, and
//! that no key names yet. Each writer has its own, so files that are written in turn pack as one alone does.

use super::{Draft, Link, Store};
use crate::error::{Fault, Res};
use crate::format::extent::Extent;
use crate::format::geometry::Addr;
use crate::format::key::{Id, Part};
use crate::format::span::Span;
use crate::io::medium::Medium;
use crate::ledger::{Charge, Promise};
use crate::plan::{Need, Victims};

#[derive(Clone, Copy)]
pub(super) struct Lease {
    /// The body that has the writer's unsynced extents, if there are any.
    body: Id,
    /// The open extent, unless `len` is 0.
    position: u32,
    at: Addr,
    len: u16,
    part: Part,
    /// A read-back has failed after its last chunk, so it takes no more.
    is_stuck: bool,
}

impl Lease {
    pub(super) const NONE: Self = Self {
        body: Id::NONE,
        position: 0,
        at: Addr(0),
        len: 0,
        part: Part::Extent,
        is_stuck: false,
    };
}

/// Leases are named by their writer's number.
impl<F: Medium, const RAM: usize> Store<F, RAM> {
    fn lease(&mut self, writer: usize) -> Res<&mut Lease> {
        self.leases.get_mut(writer).ok_or(Fault::Stale)
    }

    pub(crate) fn is_leased(&self, body: Id) -> bool {
        self.leases.iter().any(|lease| lease.body == body)
    }

    /// Whether the writer has extents under a marker.
    pub(crate) fn has_unsynced(&self, writer: usize) -> bool {
        self.leases
            .get(writer)
            .is_some_and(|lease| lease.body != Id::NONE)
    }

    /// Spares the markers of `body` from the purge.
    pub(crate) fn lease_body(&mut self, writer: usize, body: Id) -> Res {
        self.lease(writer).map(|lease| lease.body = body)
    }

    /// Gives up all that a lease holds. What is still under its marker becomes an orphan.
    pub(crate) fn end_lease(&mut self, writer: usize) {
        if self.has_unsynced(writer) {
            self.has_orphans = true;
            self.ledger.doubt();
        }
        if let Ok(lease) = self.lease(writer) {
            *lease = Lease::NONE;
        }
        self.ledger.set_slot(writer, false);
        self.ledger.set_promise(writer, Promise::Nothing);
    }

    /// Names the writer whose handle is lost unless the current call ends well, or says that it has. The next
    /// call ends that lease, since the firmware may never use the handle again to have its room given back.
    pub(crate) fn stake_lease(&mut self, writer: Option<u8>) {
        self.call.staked = writer;
    }

    pub(crate) fn promise(&self, writer: usize) -> Promise {
        self.ledger.promise(writer)
    }

    /// What it takes to raise a writer's promise to `promise`.
    pub(crate) fn promise_charge(&self, writer: usize, promise: Promise) -> Charge {
        let (mut charge, old) = (Charge::ZERO, self.promise(writer));
        if promise != old {
            charge = self.rates().promise(promise);
            charge.subtract(&self.rates().promise(old));
        }
        charge
    }

    /// Keeps back what the writer's next sync needs. That must have been admitted.
    pub(crate) fn raise_promise(&mut self, writer: usize, promise: Promise) {
        self.ledger
            .set_promise(writer, promise.max(self.promise(writer)));
    }

    pub(crate) fn open_extent(&self, writer: usize) -> Option<Extent> {
        let lease = self.leases.get(writer).filter(|lease| lease.len > 0)?;
        Some(Extent {
            body: lease.body,
            part: lease.part,
            position: lease.position,
            span: Span::new(lease.at, lease.len.into()),
        })
    }

    /// The position of the chunk that the open extent can take next, if it can take one.
    pub(crate) fn open_end(&self, writer: usize) -> Option<u32> {
        let (geometry, extent) = (self.geometry(), self.open_extent(writer)?);
        let is_open = !self.leases.get(writer)?.is_stuck
            && extent.span.len() < geometry.extent_len()
            && extent.span.len().is_multiple_of(geometry.chunk_stride());
        is_open.then(|| extent.end(geometry))
    }

    /// Adds a chunk to the open extent, or opens one with it. The slot must have been admitted.
    pub(crate) async fn stream_chunk(&mut self, writer: usize, chunk: Extent, data: &[u8]) -> Res {
        let (geometry, mut lease) = (self.geometry(), *self.lease(writer)?);
        if lease.len == 0 {
            self.require(Need {
                bulk: geometry.extent_len() as u16,
                ..Need::NOTHING
            })?;
        }
        // As with an erase, nothing is programmed behind a head that recovery has yet to leave.
        self.require_settled()?;
        self.dirty = true;
        if lease.len == 0 {
            (lease.position, lease.part) = (chunk.position, chunk.part);
            lease.at = self.start_stream(geometry.extent_len()).await?;
        }
        self.device_mut().start(lease.at + lease.len.into());
        self.device_mut().push_frame(chunk.seed(), data, &[]).await;
        self.lease(writer)?.is_stuck = true;
        self.end_stream().await?;
        (lease.len, lease.is_stuck) = (
            lease.len + geometry.chunked_len(data.len() as u32) as u16,
            false,
        );
        *self.lease(writer)? = lease;
        self.ledger.set_slot(writer, true);
        self.note_stored();
        Ok(())
    }

    /// Puts the open extent in the index, if there is one.
    #[inline(never)]
    pub(crate) async fn link_open_extent(&mut self, writer: usize) -> Res {
        let Some(extent) = self.open_extent(writer) else {
            return Ok(());
        };
        let mut draft = Draft::covered();
        while self.draft(&mut draft).await? {
            self.add_link(&mut draft, &extent.key(), extent.span, Link::New)
                .await;
        }
        self.ledger.set_slot(writer, false);
        self.lease(writer).map(|lease| lease.len = 0)
    }

    /// Moves the open extents that lie in victims, which a pass would not find through the index. Says
    /// whether they are all out.
    #[inline(never)] // Its locals are off the stack during the pass.
    pub(super) async fn move_open_extents(&mut self, victims: &Victims) -> Res<bool> {
        let geometry = self.geometry();
        for writer in 0..crate::MAX_WRITERS {
            let extent = self.open_extent(writer);
            if let Some(extent) =
                extent.filter(|extent| victims.contains(geometry.sector_of(extent.span.at)))
            {
                let at = self.start_stream(geometry.extent_len()).await?;
                self.device_mut()
                    .push_item(&extent.key(), extent.span)
                    .await;
                let need = self.call.need;
                match self.end_stream().await {
                    Err(Fault::Retry) => {
                        self.call.need = need;
                        return Ok(false);
                    }
                    ended => ended?,
                }
                self.lease(writer)?.at = at;
            }
        }
        Ok(true)
    }
}
