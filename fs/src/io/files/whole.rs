//! Writing a whole file in one call.

use super::{Draft, FileFace};
use crate::api::file::OpenOptions;
use crate::api::path::leaf;
use crate::api::transaction::NameOp;
use crate::bytes::{front, rest};
use crate::error::{Fault, Res};
use crate::format::extent::Extent;
use crate::format::items::Inode;
use crate::format::key::{Id, Part};
use crate::io::medium::Medium;

/// A file that has been admitted, and how much of it is in its new body.
pub(super) struct Written {
    body: Id,
    position: u32,
    /// What lies before this goes to slots, and the rest to the journal.
    slots_end: u32,
}

impl<F: Medium, const RAM: usize> FileFace<'_, F, RAM> {
    /// A small file is one transaction in the journal, where it shares a sector. A large one gets a body
    /// first, as a handle's would.
    #[inline(never)]
    pub(super) async fn write_file(
        &mut self,
        path: &str,
        data: &[u8],
        written: &mut Option<Written>,
    ) -> Res {
        let geometry = self.store.geometry();
        let max_small = geometry.unchunked_len(self.store.rates().max_small());
        if written.is_none() && data.len() <= max_small as usize {
            match self.change_name(NameOp::Write(data), path).await {
                // Lone chunks pack better than one item, and `free` counts on that.
                Err(Fault::Full) if data.len() > geometry.chunk_data() as usize => {}
                result => return result,
            }
        }
        self.write_large(path, data, written, max_small).await
    }

    #[inline(never)] // Its locals are off the stack while a small file is written.
    async fn write_large(
        &mut self,
        path: &str,
        data: &[u8],
        written: &mut Option<Written>,
        max_small: u32,
    ) -> Res {
        let (parent, _) = self.find_file(path, OpenOptions::new().create()).await?;
        let written = match written {
            Some(written) => written,
            None => {
                let slots_end = self.admit_file(self.checked_end(0, data.len())?, max_small)?;
                let body = self.mark_unsynced(None).await?;
                written.insert(Written {
                    body,
                    position: 0,
                    slots_end,
                })
            }
        };
        self.write_body(data, written).await?;
        // Before the commit, which may take effect even if it fails.
        self.evict_name(parent, leaf(path));
        let (inode, unsynced) = (Inode::file(Id::NONE, written.body), Some(Part::Extent));
        self.store_entry(
            &mut Draft::covered(),
            parent,
            leaf(path),
            inode,
            &[],
            unsynced,
        )
        .await
    }

    /// Refuses a file of `len` bytes unless it fits. Returns how much of it goes to slots: the whole windows,
    /// and the rest too if that is longer than `max_small` and a slot can be spared.
    fn admit_file(&mut self, len: u32, max_small: u32) -> Res<u32> {
        let (rates, window) = (self.store.rates(), self.store.geometry().window().max(1));
        let (windows, last) = (len / window, len % window);
        let charge = |windows, lone| {
            let mut charge = rates.body(windows, lone);
            charge.add(&rates.entry());
            charge
        };
        self.check_possible(len)?;
        if last > max_small && self.store.has_room(&charge(windows + 1, 0))? {
            return Ok(len);
        }
        self.store
            .admit(&charge(windows, last))
            .map(|()| len - last)
    }

    async fn write_body(&mut self, data: &[u8], written: &mut Written) -> Res {
        let geometry = self.store.geometry();
        while (written.position as usize) < data.len() {
            let extent = Extent::at(written.body, Part::Extent, written.position);
            let in_slot = written.position < written.slots_end;
            let len = if in_slot {
                geometry.window()
            } else {
                geometry.chunk_data()
            };
            let piece = front(rest(data, written.position as usize), len as usize);
            let mut draft = Draft::covered();
            while self.draft(&mut draft).await? {
                if draft.is_streaming() {
                    self.push_chunks(&extent, piece).await;
                } else if in_slot {
                    let len = geometry.chunked_len(piece.len() as u32);
                    self.store
                        .add_streamed(&mut draft, &extent.key(), len)
                        .await;
                } else {
                    self.stage_extent(&mut draft, &extent, piece).await;
                }
            }
            written.position += piece.len() as u32;
        }
        Ok(())
    }
}
