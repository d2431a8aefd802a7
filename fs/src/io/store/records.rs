//! The records that a face can add to a transaction. Each is charged here, so no face can forget to.

use super::{Draft, Store};
use crate::error::{Res, intact};
use crate::format::entries::ENTRY_OVERHEAD;
use crate::format::frame::{CHECK_LEN, Checksum, Seed};
use crate::format::geometry::Addr;
use crate::format::key::{Key, Part, space};
use crate::format::record::{Kind, TAG_LEN};
use crate::format::span::{SPAN_LEN, Span};
use crate::io::medium::Medium;
use crate::ledger::Charge;

/// The content of an item that is one frame.
#[derive(Clone, Copy)]
pub(crate) struct Item<'a> {
    pub seed: Seed,
    pub prefix: &'a [u8],
    pub data: &'a [u8],
}

impl<'a> Item<'a> {
    pub(crate) const fn plain(data: &'a [u8]) -> Self {
        Self {
            seed: Seed::ITEM,
            prefix: &[],
            data,
        }
    }

    pub(crate) fn len(&self) -> u32 {
        (self.prefix.len() + self.data.len() + CHECK_LEN) as u32
    }

    /// An item is flagged if it has a prefix.
    fn is_flagged(&self) -> bool {
        !self.prefix.is_empty()
    }
}

/// What a link makes of an item that is on flash already.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Link {
    /// Nothing has been charged for it.
    New,
    /// It had another key, which is deleted, and its new one is not in use.
    Moved,
    /// The same, but it takes the place of another item.
    Replacing,
    /// It is what is left on one side of a cut.
    Piece,
}

impl<F: Medium, const RAM: usize> Store<F, RAM> {
    /// Adds a record's tag and key, and says whether its body of `len` bytes is to be pushed now.
    async fn add_record(&mut self, draft: &mut Draft, kind: Kind, key: &Key, len: u32) -> bool {
        // Looking in the table is worth its time only in a long transaction.
        if !draft.is_writing()
            && (draft.batch.is_at_start(self.geometry()) || self.index.in_table(key).is_none())
        {
            let entry = ENTRY_OVERHEAD + key.len() - draft.batch.shared(key);
            draft.table = draft.table.saturating_add(entry as u16);
        }
        self.journal_mut()
            .add_record(&mut draft.batch, kind, key, len)
            .await
    }

    /// Charges for an item of `len` bytes in place of one of `old` bytes, or of none.
    pub(super) fn charge(&self, draft: &mut Draft, key: &Key, len: u32, old: u32) {
        draft.add_charge(|| self.rates().item(key, len, old));
        draft.grows |= len > old;
    }

    /// Adds a record with an item, and returns the item's span once that is known.
    async fn add_item(
        &mut self,
        draft: &mut Draft,
        again: bool,
        key: &Key,
        item: Item<'_>,
    ) -> Span {
        let mut at = Addr(0);
        if self
            .add_record(draft, Kind::item(again, item.is_flagged()), key, item.len())
            .await
        {
            let device = self.device_mut();
            at = device.position();
            device.push_frame(item.seed, item.prefix, item.data).await;
        }
        Span::new(at, item.len()).flagged(item.is_flagged())
    }

    /// Stores an item in place of `old`. Returns its span, once that is known.
    pub(crate) async fn add_put(
        &mut self,
        draft: &mut Draft,
        key: &Key,
        item: Item<'_>,
        old: Option<Span>,
    ) -> Span {
        self.charge(draft, key, item.len(), old.map_or(0, Span::len));
        self.add_item(draft, false, key, item).await
    }

    /// The same in place of what a lookup gave, which is nothing if that part of the index is lost.
    pub(crate) async fn add_replacing(
        &mut self,
        draft: &mut Draft,
        key: &Key,
        item: Item<'_>,
        old: Option<Option<Span>>,
    ) {
        if old.is_none() {
            draft.add_charge(|| self.rates().island(key.len()));
        }
        self.add_put(draft, key, item, old.flatten()).await;
    }

    pub(crate) async fn add_delete(&mut self, draft: &mut Draft, key: &Key) {
        draft.removes = true;
        self.add_record(draft, Kind::Put, key, 0).await;
    }

    /// Deletes a run, and counts what that frees towards what the transaction stores.
    pub(crate) async fn add_drop(&mut self, draft: &mut Draft, key: &Key, run: Span) {
        draft.freed.add(&self.rates().item(key, run.len(), 0));
        self.add_delete(draft, key).await;
    }

    /// Counts on the transaction to free this much by what it replaces.
    pub(crate) fn add_freed(&self, draft: &mut Draft, freed: &Charge) {
        draft.freed.add(freed);
    }

    /// Dooms the object keys that start as `keys` does, or calls that off. It is never refused.
    pub(crate) async fn add_marker(&mut self, draft: &mut Draft, keys: &mut Key, doomed: bool) {
        keys.move_to(space::ORPHAN);
        if doomed {
            let grows = draft.grows;
            self.add_put(draft, keys, Item::plain(&[]), None).await;
            (draft.grows, draft.removes) = (grows, true);
            self.has_orphans |= draft.is_writing();
        } else {
            self.add_delete(draft, keys).await;
        }
    }

    /// Gives a key an item that is on flash already.
    pub(crate) async fn add_link(&mut self, draft: &mut Draft, key: &Key, span: Span, link: Link) {
        if link == Link::Piece && draft.is_writing() {
            self.keep_together(self.geometry().sector_of(span.at));
        }
        match link {
            Link::New => self.charge(draft, key, span.len(), 0),
            Link::Moved => self.charge_key(draft, key),
            Link::Replacing => {}
            // Unlike those of a body, the pieces of a patch are each charged in full.
            Link::Piece if key.is_part(Part::Patch) => {
                draft.add_charge(|| self.rates().item(key, span.len(), 0))
            }
            Link::Piece => draft.add_charge(|| self.rates().cut()),
        }
        if self
            .add_record(draft, Kind::Link, key, (SPAN_LEN + CHECK_LEN) as u32)
            .await
        {
            self.device_mut()
                .push_frame(Seed::LINK, &span.encode(), &[])
                .await;
        }
    }

    fn charge_key(&self, draft: &mut Draft, key: &Key) {
        self.charge(draft, key, 0, 0);
        draft.grows = true;
    }

    /// Stores an item of `len` bytes in the journal, and says whether it is to be pushed now.
    pub(crate) async fn add_pushed(&mut self, draft: &mut Draft, key: &Key, len: u32) -> bool {
        self.charge(draft, key, len, 0);
        self.add_record(draft, Kind::Put, key, len).await
    }

    /// Stores an item of `len` bytes in a bulk sector. It is pushed in a round of its own, in which the
    /// draft [is streaming](Draft::is_streaming). A transaction can have one such item.
    pub(crate) async fn add_streamed(&mut self, draft: &mut Draft, key: &Key, len: u32) {
        draft.streamed = len as u16;
        let item = Span::new(draft.streamed_at.unwrap_or_default(), len);
        self.add_link(draft, key, item, Link::New).await;
    }

    pub(crate) fn push(&mut self, bytes: &[u8]) -> impl Future<Output = ()> {
        self.device_mut().push(bytes)
    }

    pub(crate) fn push_frame(
        &mut self,
        seed: Seed,
        first: &[u8],
        second: &[u8],
    ) -> impl Future<Output = ()> {
        self.device_mut().push_frame(seed, first, second)
    }

    /// Pushes the item that `key` has, and then blank bytes up to `padded` bytes in all.
    pub(crate) async fn push_item(&mut self, key: &Key, item: Span, padded: u32) {
        self.device_mut().push_item(key, item).await;
        self.push_blank(padded.saturating_sub(item.len())).await;
    }

    pub(crate) async fn push_blank(&mut self, len: u32) {
        for _ in 0..len {
            self.push(&[0xff]).await;
        }
    }

    /// The run that ends the journal and what its key is, if the next transaction can extend it.
    pub(crate) fn open_run(&self) -> Option<(&Key, Span)> {
        let head = self.journal().head();
        head.run
            .filter(|_| !self.has_news(0))
            .map(|run| (&head.key, run))
    }

    /// The key of the journal's last record, unless a state or a new sector has followed.
    pub(crate) fn last_key(&self) -> &Key {
        &self.journal().head().key
    }

    /// Whether next to nothing comes before `at` in its journal sector.
    pub(crate) fn is_sector_start(&self, at: Addr) -> bool {
        self.journal().is_sector_start(at)
    }

    /// Stores a log record. It `extends` the open run, or else starts the run `key`.
    pub(crate) async fn add_log_record(
        &mut self,
        draft: &mut Draft,
        key: &Key,
        extends: Option<Span>,
        item: Item<'_>,
    ) {
        let (geometry, old) = (self.geometry(), extends.map_or(0, Span::len));
        let mut len = TAG_LEN + item.len();
        if extends.is_some() {
            len += geometry.next_record(old);
        } else {
            self.add_record(draft, Kind::Run, key, 0).await;
        }
        self.charge(draft, key, len, old);
        self.add_item(draft, true, key, item).await;
    }
}

/// Transactions of one record.
impl<F: Medium, const RAM: usize> Store<F, RAM> {
    /// Stores an item under a key, unless it is there already.
    pub(crate) async fn replace(&mut self, key: &Key, item: Item<'_>) -> Res {
        let old = intact(self.get(key).await)?;
        if let Some(Some(old)) = old
            && self.holds(old, item).await
        {
            return Ok(());
        }
        let mut draft = Draft::new();
        while self.draft(&mut draft).await? {
            self.add_replacing(&mut draft, key, item, old).await;
        }
        Ok(())
    }

    async fn holds(&mut self, span: Span, item: Item<'_>) -> bool {
        if span.len() != item.len() || span.is_flagged() != item.is_flagged() {
            return false;
        }
        // The checksum comes first, as it nearly always settles the matter.
        let (check, mut end) = (
            Checksum::of(item.seed, item.prefix, item.data).finish(),
            span.len(),
        );
        for part in [&check, item.data, item.prefix] {
            end -= part.len() as u32;
            if !self.device_mut().holds(span.at + end, part).await {
                return false;
            }
        }
        true
    }

    /// Deletes a key if it is there, or may be there in a lost part of the index. Says whether it did.
    pub(crate) async fn delete(&mut self, key: &Key) -> Res<bool> {
        let is_present = intact(self.get(key).await)? != Some(None);
        let mut draft = Draft::new();
        while is_present && self.draft(&mut draft).await? {
            self.add_delete(&mut draft, key).await;
        }
        Ok(is_present)
    }
}
