//! Coalescing the chunks that small synced appends leave in the journal.
//!
//! Each such append is an extent of one short chunk. Once they add up to a full extent they are copied
//! into one, so each byte is written twice and the file ends up as compact as if written in one go.

use super::{Engine, intact};
use crate::api::file::{File, flag};
use crate::bytes::{head, rest};
use crate::error::Res;
use crate::format::entries::Towards;
use crate::format::extent::Extent;
use crate::format::frame::{Checksum, Seed};
use crate::format::geometry::{Addr, EXTENT_CHUNKS};
use crate::format::items::Inode;
use crate::format::key::{Id, Key, Part};
use crate::format::span::Span;
use crate::ram::events::Event;
use crate::ram::journal::Draft;
use embedded_storage_async::nor_flash::NorFlash;

impl<F: NorFlash, const RAM: usize> Engine<F, RAM> {
    /// Coalesces the last extent's worth of a file that has just been synced, if that starts with a lone
    /// chunk. The file reads the same whether or not this happens, so it yields to any obstacle.
    pub(super) async fn coalesce(&mut self, file: &mut File) -> Res {
        let geometry = self.geometry();
        let len = geometry.unchunked_len(geometry.extent_len());
        let Ok(slot) = self.writers.slot(file.ticket) else {
            return Ok(());
        };
        if file.size < file.stamp.max(len)
            || slot.limit != Inode::NO_LIMIT
            || file.is(flag::PRIVATE)
        {
            return Ok(());
        }
        file.stamp = file.size + len;
        let found = self
            .extent(
                file.body,
                Part::Extent,
                file.size - len + 1,
                Towards::Previous,
            )
            .await;
        let Some(first) = intact(found)?.flatten() else {
            return Ok(());
        };
        let is_lone = first.span.len() <= geometry.chunk_stride();
        let end = if is_lone {
            first.position + len
        } else {
            first.end(geometry)
        };
        file.stamp = end.saturating_add(len);
        if !is_lone {
            return Ok(());
        }

        self.link_extent().await?;
        self.keep_bulk_head_for_slot();
        let Some(at) = self.start_extent().await? else {
            return Ok(());
        };
        let copied = intact(self.copy_chunks(file, first.position, at).await)?;
        *self.bulk_head() = copied.map(|()| self.device.position());
        if self.take_failure()? || copied.is_none() {
            return Ok(());
        }
        let extent = Extent {
            span: Span::new(at, geometry.extent_len()),
            ..first
        };
        // This keeps the collector off the copy until the commit refers to it.
        self.writers.extent = Some(Extent {
            body: Id::NONE,
            ..extent
        });
        let result = self.replace_chunks(file, extent).await;
        self.writers.extent = None;
        result
    }

    /// Writes a full extent of the file from `position` on, and leaves its last source chunk buffered.
    async fn copy_chunks(&mut self, file: &mut File, mut position: u32, to: Addr) -> Res {
        self.device.start(to);
        for _ in 0..EXTENT_CHUNKS {
            let mut checksum = Checksum::new(Seed::chunk(file.body.0, position));
            let end = position + self.geometry().chunk_data();
            while position < end {
                self.load_chunk(file, position, 0).await?;
                let bytes = head(
                    rest(file.chunk(), (position - file.chunk_start) as usize),
                    (end - position) as usize,
                );
                checksum.update(bytes);
                self.device.push(bytes).await?;
                position += bytes.len() as u32;
            }
            self.device.push(&checksum.finish()).await?;
        }
        self.device.flush().await
    }

    /// Commits `extent` in place of the chunks that it copies. What is left of the last is stored anew.
    async fn replace_chunks(&mut self, file: &mut File, extent: Extent) -> Res {
        let (end, chunks_end) = (extent.end(self.geometry()), file.chunk_end());
        let remainder = (end - file.chunk_start) as usize..file.chunk().len();
        file.start_chunk(0);
        let remainder = file.buffer.get(remainder).unwrap_or_default();
        let mut draft = Draft::new();
        while self.draft(&mut draft).await? {
            let mut range = extent.position..chunks_end;
            while !range.is_empty() {
                let start = self
                    .stage_cut(&mut draft, file.body, Part::Extent, range.clone(), true)
                    .await?;
                range.end = start.unwrap_or(0);
            }
            self.add_link(&mut draft, &extent.key(), extent.span)
                .await?;
            if !remainder.is_empty() {
                self.add_chunks(
                    &mut draft,
                    &Key::extent(file.body, Part::Extent, end),
                    remainder,
                )
                .await?;
            }
        }
        self.device.events.note(Event::Coalesce);
        Ok(())
    }
}
