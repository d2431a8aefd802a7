//! Writing chunks to bulk sectors.
//!
//! They need no marks: nothing refers to them until a record names their extent. One extent is open at a
//! time, and is charged a whole slot from its first chunk on.

use super::Engine;
use super::room::Need;
use crate::error::{Fault, Res};
use crate::format::extent::Extent;
use crate::format::geometry::{Addr, SLOT};
use crate::format::header::Usage;
use crate::format::key::{Id, Key, Part};
use crate::format::span::Span;
use crate::ram::journal::Draft;
use embedded_storage_async::nor_flash::NorFlash;

/// What an extent is charged when it is started.
const SLOT_CHARGE: Usage = Usage {
    items: SLOT,
    index: 24,
};

impl<F: NorFlash, const RAM: usize> Engine<F, RAM> {
    pub(super) fn bulk_room(&self) -> u32 {
        self.sectors
            .bulk_head
            .map_or(0, |at| self.geometry().room(at))
    }

    /// Leaves the bulk sector unless a full extent still fits in it.
    pub(crate) fn start_on_slot(&mut self) {
        if self.bulk_room() < self.geometry().extent_len() {
            self.sectors.bulk_head = None;
        }
    }

    /// The open extent, if the chunk of `body` at `position` can be added to it.
    fn open_extent(&self, body: Id, position: u32) -> Option<Extent> {
        let geometry = self.geometry();
        self.writers.extent.filter(|open| {
            (open.body, open.end(geometry), Some(open.span.end()))
                == (body, position, self.sectors.bulk_head)
                && open.span.len().is_multiple_of(geometry.chunk_stride())
                && open.span.len() < geometry.extent_len()
                && self.bulk_room() >= geometry.chunk_stride()
        })
    }

    /// Refuses `chunks` more chunks of a file from `position` on, unless they and the file's entry are
    /// sure to fit, either in bulk sectors or in the journal.
    pub(crate) fn admit_chunks(
        &mut self,
        body: Id,
        position: u32,
        chunks: u32,
        rest: Usage,
    ) -> Res {
        let (geometry, stride) = (self.geometry(), self.geometry().chunk_stride());
        let each = self
            .budget()
            .charge(&Key::extent(body, Part::Patch, 0), stride);
        let in_journal = Usage {
            items: each.items * chunks,
            index: each.index * chunks,
        }
        .plus(rest);

        let open = self.open_extent(body, position);
        let room = open.map_or(0, |open| geometry.extent_len() - open.span.len());
        let partial = open.is_none() && (stride..geometry.extent_len()).contains(&self.bulk_room());
        let slots = (chunks * stride)
            .saturating_sub(room)
            .div_ceil(geometry.extent_len())
            + u32::from(partial);
        let in_bulk = Usage {
            items: slots * SLOT,
            index: 16 * slots,
        }
        .plus(rest);
        if self.surely_fits(in_journal) {
            return Ok(());
        }
        self.call.has_slots = self.fits(in_bulk)?;
        if self.call.has_slots {
            Ok(())
        } else {
            self.admit(in_journal)
        }
    }

    /// Where a new extent goes, or `None` if the volume cannot spare it a slot.
    pub(crate) async fn start_extent(&mut self) -> Res<Option<Addr>> {
        self.link_extent().await?;
        if !self.call.has_slots && !self.fits(SLOT_CHARGE.plus(self.budget().entry_charge()))? {
            return Ok(None);
        }
        if self.bulk_room() < self.geometry().chunk_stride() {
            self.sectors.bulk_head = None;
            // A long file is written in few calls, so levelling keeps pace with its sectors instead.
            self.require(Need {
                sector: true,
                level: true,
                index: SLOT_CHARGE.index as u16,
                ..Need::NOTHING
            })?;
            let sector = self.allocate().await?;
            self.sectors.bulk_head = Some(self.geometry().data(sector));
        }
        self.state.usage = self.state.usage.plus(SLOT_CHARGE);
        self.sectors.counted = false;
        Ok(self.sectors.bulk_head)
    }

    /// Programs the rest of what has been pushed to the bulk sector, and makes it the open extent.
    pub(crate) async fn end_chunks(&mut self, mut extent: Extent) -> Res {
        extent.span = Span::new(extent.span.at, extent.span.at.until(self.device.position()));
        self.device.flush().await?;
        self.sectors.bulk_head = Some(self.device.position());
        self.device.dirty = false;
        if self.take_failure()? {
            (self.sectors.bulk_head, self.call.need) = (None, Need::NOTHING);
            return Err(Fault::Retry);
        }
        if extent.span.len() == self.geometry().extent_len() {
            self.start_on_slot();
        }
        self.writers.extent = Some(extent);
        (self.call.stored, self.call.streamed, self.call.retries) = (true, true, 0);
        Ok(())
    }

    /// Gives up the bulk sector after chunks that will not be finished.
    pub(crate) fn abandon_chunks(&mut self) -> Res {
        (self.sectors.bulk_head, self.device.dirty) = (None, false);
        self.take_failure().map(drop)
    }

    /// Adds a chunk to the open extent, or starts one with it if it is full. Says whether it did.
    pub(crate) async fn add_bulk_chunk(&mut self, mut chunk: Extent, data: &[u8]) -> Res<bool> {
        let open = self.open_extent(chunk.body, chunk.position);
        chunk.span.at = match open {
            Some(open) => open.span.end(),
            None if data.len() < self.geometry().chunk_data() as usize => return Ok(false),
            None => match self.start_extent().await? {
                Some(at) => at,
                None => return Ok(false),
            },
        };
        self.device.start(chunk.span.at);
        self.device.push_frame(chunk.seed(), data, &[]).await?;
        self.end_chunks(open.unwrap_or(chunk)).await.map(|()| true)
    }

    /// Puts the open extent in the index, whichever writer it belongs to. Its space is already granted.
    #[inline(never)]
    pub(crate) async fn link_extent(&mut self) -> Res {
        let Some(extent) = self.writers.extent else {
            return Ok(());
        };
        let mut draft = Draft::new();
        while self.draft(&mut draft).await? {
            self.add_link(&mut draft, &extent.key(), extent.span)
                .await?;
        }
        self.writers.extent = None;
        Ok(())
    }
}
