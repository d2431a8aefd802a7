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
    /// `copy` is the new extent, once an attempt has written it.
    pub(super) async fn coalesce(&mut self, file: &mut File, copy: &mut Option<Extent>) -> Res {
        if copy.is_none() {
            *copy = self.copy_last_chunks(file).await?;
        }
        let Some(extent) = *copy else { return Ok(()) };
        self.replace_chunks(file, extent).await?;
        self.writers.extent = None;
        file.start_chunk(0);
        Ok(())
    }

    async fn copy_last_chunks(&mut self, file: &mut File) -> Res<Option<Extent>> {
        let geometry = self.geometry();
        let (len, limit) = (
            geometry.unchunked_len(geometry.extent_len()),
            self.writers.slot(file.ticket)?.limit,
        );
        if file.size < file.stamp.max(len) || limit != Inode::NO_LIMIT || file.is(flag::PRIVATE) {
            return Ok(None);
        }
        let found = self
            .extent(
                file.body,
                Part::Extent,
                file.size - len + 1,
                Towards::Previous,
            )
            .await;
        let Some(first) = intact(found)?.flatten() else {
            return Ok(None);
        };
        if first.span.len() > geometry.chunk_stride() {
            file.stamp = first.end(geometry).saturating_add(len);
            return Ok(None);
        }

        self.link_extent().await?;
        self.start_on_slot();
        let mut copy = None;
        if let Some(at) = self.start_extent().await? {
            if intact(self.copy_chunks(file, first.position, at).await)?.is_some() {
                let extent = Extent {
                    span: Span::new(at, geometry.extent_len()),
                    ..first
                };
                // As an open extent of no body, it is safe from the collector and never linked by mistake.
                self.end_chunks(Extent {
                    body: Id::NONE,
                    ..extent
                })
                .await?;
                copy = Some(extent);
            } else {
                self.abandon_chunks()?;
            }
        }
        file.stamp = first.position.saturating_add(2 * len);
        Ok(copy)
    }

    /// Writes a full extent of the file from `position` on, and leaves its last source chunk buffered.
    async fn copy_chunks(&mut self, file: &mut File, mut position: u32, to: Addr) -> Res {
        self.device.start(to);
        for _ in 0..EXTENT_CHUNKS {
            let mut checksum = Checksum::new(Seed::chunk(file.body.0, position));
            let end = position + self.geometry().chunk_data();
            while position < end {
                self.load_synced_chunk(file, position, 0).await?;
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
        Ok(())
    }

    /// Commits `extent` in place of the chunks that it copies. What is left of the last is stored anew.
    async fn replace_chunks(&mut self, file: &File, extent: Extent) -> Res {
        let (end, chunks_end) = (extent.end(self.geometry()), file.chunk_end());
        let remainder = rest(file.chunk(), (end - file.chunk_start) as usize);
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
