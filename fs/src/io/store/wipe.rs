//! The store's part in a wipe: a clean index and head, and then each sector in turn.

use super::Store;
use super::housekeeping::BACKLOG_IN_CALL;
use super::index::{Passed, Purpose, Walk};
use super::vacate::TRIES;
use crate::api::wipe::Wipe;
use crate::bytes::{Aligned, front_mut};
use crate::error::{Fault, Res};
use crate::format::entries::Towards;
use crate::format::extent::Extent;
use crate::format::geometry::{MAX_CHUNK, Sector};
use crate::format::header::Sequence;
use crate::format::key::{Id, Key, PART_PREFIX, Part};
use crate::format::span::Span;
use crate::io::medium::Medium;
use crate::plan::{Load, Victims};

impl<F: Medium, const RAM: usize> Store<F, RAM> {
    /// The lowest id that has not been given out.
    pub(crate) fn next_id(&self) -> Id {
        self.journal().next_id()
    }

    /// Does a bounded part of the backlog, and says whether all that was removed has been purged.
    pub(crate) async fn work_off_backlog(&mut self) -> Res<bool> {
        self.clear_backlog(BACKLOG_IN_CALL).await?;
        Ok(!self.has_orphans)
    }

    /// Has a body end at `limit`, if that goes through a chunk of its last extent.
    ///
    /// A full volume has no room for a second copy but the reserve, which only a pass may use. So a pass that empties
    /// the extent's sector commits the shorter copy too.
    pub(crate) async fn shorten(&mut self, body: Id, limit: u32) -> Res {
        for tried in 0..TRIES {
            let Some(extent) = self.extent_across(body, limit).await? else {
                return Ok(());
            };
            let sector = self.geometry().sector_of(extent.span.at);
            if let Some(victims) = self.prepare_to_empty(sector).await?
                && self.extent_across(body, limit).await?.map(|now| now.span) == Some(extent.span)
            {
                self.call.rebuilds = tried > 0;
                self.pass_with_copy(&victims, &extent, limit).await?;
            }
        }
        Err(Fault::NoSector)
    }

    #[inline(never)]
    async fn extent_across(&mut self, body: Id, limit: u32) -> Res<Option<Extent>> {
        let mut key = Key::extent(body, Part::Extent, limit);
        let span = self.seek(&mut key, PART_PREFIX, Towards::Previous).await?;
        let extent = span.and_then(|span| Extent::from_key(&key, span));
        Ok(extent.filter(|extent| extent.end(self.geometry()) > limit))
    }

    async fn pass_with_copy(&mut self, victims: &Victims, extent: &Extent, limit: u32) -> Res {
        let pass = self.start_pass(victims);
        match self.copy_front(extent, limit).await {
            Err(Fault::Retry) => return Ok(()),
            copy => self.index.enter_replayed(&extent.key(), copy?),
        }
        if self.index.pass(&pass).await? == Passed::Done {
            self.dirty = false;
            return Ok(());
        }
        // The table has the copy, and the flash has not.
        self.load_and_recover().await
    }

    /// Writes the part of an extent before `limit` to a bulk sector.
    #[inline(never)] // Its buffer is off the stack during the pass.
    async fn copy_front(&mut self, extent: &Extent, limit: u32) -> Res<Span> {
        let (geometry, mut buffer) = (self.geometry(), Aligned::<MAX_CHUNK>::ZERO);
        let last = extent.chunk(geometry, limit - 1).ok_or(Fault::Corrupt)?;
        let kept = front_mut(&mut buffer.0, (limit - last.position) as usize);
        self.read_frame(last.span, last.seed(), kept, &mut [])
            .await?;
        let len = geometry.chunked_len(limit - extent.position);
        let at = self.start_stream(len).await?;
        let whole = extent.slice(geometry, 0, last.position);
        self.device_mut().push_item(&extent.key(), whole).await;
        self.push_frame(last.seed(), kept, &[]).await;
        self.end_stream().await.map(|()| Span::new(at, len))
    }

    /// Opens a new head and builds a new index. Returns the head's number: from there on, neither a journal sector nor
    /// a node has anything that was dead by now.
    pub(crate) async fn start_clean(&mut self) -> Res<Sequence> {
        self.require_whole_index().await?;
        self.renew_journal().await
    }

    /// Erases the wipe's next sector, unless all in it is alive or newer than the wipe.
    pub(crate) async fn wipe_sector(&mut self, wipe: &mut Wipe) -> Res {
        let sector = Sector(wipe.next as u16);
        let is_due = self.is_unused(sector) || !self.is_clean(sector, Sequence(wipe.since)).await?;
        if is_due && self.vacate(sector).await? {
            self.dirty = true;
            let is_blank = self.journal_mut().make_blank(sector).await?;
            self.dirty = false;
            wipe.failed += u16::from(!is_blank);
        }
        wipe.next += 1;
        Ok(())
    }

    /// Whether a sector is in use, and by nothing that was dead when the head numbered `since` was opened.
    async fn is_clean(&mut self, sector: Sector, since: Sequence) -> Res<bool> {
        self.drop_slices();
        let load = self.load_of(sector).await?;
        let (sectors, spare) = (self.sectors(), self.journal().spare());
        let is_passed_over = load.is(Load::RETIRED) || sectors.deaf() == Some(sector);
        if is_passed_over || sectors.is_free(sector) || sector == spare {
            return Ok(false);
        }
        let is_clean = !load.is(Load::ITEMS)
            || self.journal_mut().sequence(sector).await >= Some(since)
            || self.is_packed(sector).await?;
        self.device().check().map(|()| is_clean)
    }

    /// Whether a sector holds live items end to end, and is blank round them.
    #[inline(never)]
    async fn is_packed(&mut self, sector: Sector) -> Res<bool> {
        let (geometry, mut walk) = (self.geometry(), Walk::START);
        let start = geometry.data(sector);
        let (mut len, mut end) = (0, start);
        while self
            .index
            .read_leaf(&mut walk, Purpose::Lookup)
            .await?
            .is_some()
        {
            while let Some(span) = self.index.next_entry(&mut walk).await? {
                if let Some(item) = span
                    .live()
                    .filter(|item| geometry.sector_of(item.at) == sector)
                {
                    let taken = geometry.align(item.len());
                    (len, end) = (len + taken, end.max(item.at + taken));
                }
            }
        }
        let device = self.device_mut();
        Ok(start + len == end
            && device.is_blank(geometry.start(sector), start).await
            && device.is_blank(end, geometry.end(sector)).await)
    }
}
