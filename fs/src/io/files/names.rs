//! The directory tree: resolving paths, and changing what a name refers to.
//!
//! An entry's key is its directory's id and its name, so renaming a directory moves one entry. Within a
//! transaction the index still shows the old tree, so lookups go through the earlier steps first.

use super::{Draft, FileFace, Item, Link};
use crate::api::file::Found;
use crate::api::path::{check_name, components, leaf};
use crate::api::transaction::{NameOp, NameStep, Step};
use crate::bytes::{front, front_mut, rest};
use crate::error::{Fault, Res, ensure, intact};
use crate::format::entries::Towards;
use crate::format::extent::Extent;
use crate::format::frame::Seed;
use crate::format::items::{ID_LEN, Inode};
use crate::format::key::{ID_PREFIX, Id, Key, PART_PREFIX, Part};
use crate::format::span::Span;
use crate::io::medium::Medium;

/// What the latest of `steps` to touch a name left there.
fn staged(steps: &[Step<'_>], parent: Id, name: &[u8]) -> Option<Option<Found>> {
    steps
        .iter()
        .rev()
        .find_map(|step| step.as_name()?.left_at(parent, name))
}

impl<F: Medium, const RAM: usize> FileFace<'_, F, RAM> {
    pub(crate) async fn read_entry(&mut self, span: Span) -> Res<Found> {
        let mut bytes = [0; Inode::LEN];
        let fields = front_mut(
            &mut bytes,
            if span.is_flagged() {
                ID_LEN
            } else {
                Inode::LEN
            },
        );
        let read = intact(
            self.store
                .read_frame(span, Seed::ITEM, fields, &mut [])
                .await,
        )?;
        Ok(Found {
            span,
            inode: read.map(|()| Inode::decode(&bytes, span.is_flagged())),
        })
    }

    /// What is under `name` after `steps`. The empty name is the root's.
    pub(super) async fn lookup(
        &mut self,
        steps: &[Step<'_>],
        parent: Id,
        name: &[u8],
    ) -> Res<Option<Found>> {
        if name.is_empty() {
            return Ok(Some(Found::ROOT));
        }
        if let Some(found) = staged(steps, parent, name) {
            return Ok(found);
        }
        match self.store.get(&Key::entry(parent, name)).await? {
            Some(span) => self.read_entry(span).await.map(Some),
            None => Ok(None),
        }
    }

    /// The directory that `path` lies in, and what is at `path`. The way must not lead through `avoid`.
    pub(super) async fn resolve(
        &mut self,
        steps: &[Step<'_>],
        path: &str,
        avoid: Option<Id>,
    ) -> Res<(Id, Option<Found>)> {
        let (mut parent, mut found) = (Id::ROOT, Some(Found::ROOT));
        for name in components(path) {
            let inode = found.ok_or(Fault::NotFound)?.inode.ok_or(Fault::Corrupt)?;
            ensure(inode.is_dir, Fault::NotADirectory)?;
            ensure(Some(inode.id) != avoid, Fault::IntoItself)?;
            check_name(name)?;
            (parent, found) = (inode.id, self.lookup(steps, inode.id, name).await?);
        }
        Ok((parent, found))
    }

    /// The entry at `path`, which must be there and intact.
    pub(super) async fn existing(&mut self, path: &str) -> Res<(Span, Inode)> {
        let found = self
            .resolve(&[], path, None)
            .await?
            .1
            .ok_or(Fault::NotFound)?;
        Ok((found.span, found.inode.ok_or(Fault::Corrupt)?))
    }

    /// Carries out one step as a transaction of its own.
    #[inline(never)]
    pub(super) async fn change_name(&mut self, op: NameOp<'_>, path: &str) -> Res {
        let (mut step, mut draft) = (NameStep::new(op, path), Draft::new());

        while self.draft(&mut draft).await? {
            self.stage_name(&mut draft, &[], &mut step).await?;
        }
        Ok(())
    }

    /// Adds a step's records to a transaction, and notes its outcome.
    pub(crate) async fn stage_name(
        &mut self,
        draft: &mut Draft,
        done: &[Step<'_>],
        step: &mut NameStep<'_>,
    ) -> Res {
        self.note_change();
        let mut source = None;
        if let NameOp::RenameFrom(from) = step.op {
            ensure(!leaf(from).is_empty(), Fault::InvalidName)?;
            (step.source_parent, source) = self.resolve(done, from, None).await?;
            ensure(source.is_some(), Fault::NotFound)?;
        }
        let (parent, old) = self
            .resolve(done, step.path, source.and_then(|found| found.directory()))
            .await?;
        let (name, was_dir) = (
            leaf(step.path),
            old.is_some_and(|old| old.directory().is_some()),
        );
        step.parent = parent;
        let key = Key::entry(parent, name);

        step.outcome = match step.op {
            NameOp::CreateDir => {
                ensure(old.is_none(), Fault::Exists)?;
                let inode = Inode::dir(draft.new_id()?);
                Some(self.stage_entry(draft, &key, None, inode, &[]).await?)
            }
            NameOp::Write(data) => {
                ensure(!was_dir, Fault::IsADirectory)?;
                Some(self.stage_file(draft, &key, old, data).await?)
            }
            NameOp::Remove => {
                ensure(!name.is_empty(), Fault::InvalidName)?;
                self.stage_removal(draft, done, old.ok_or(Fault::NotFound)?)
                    .await?;
                self.store.add_delete(draft, &key).await;
                None
            }
            NameOp::RenameFrom(from) if (step.source_parent, leaf(from)) == (parent, name) => {
                step.outcome = source;
                return Ok(());
            }
            NameOp::RenameFrom(from) => {
                ensure(!name.is_empty(), Fault::InvalidName)?;
                let source = source.ok_or(Fault::NotFound)?;
                if let Some(old) = old {
                    let mismatch = if was_dir {
                        Fault::IsADirectory
                    } else {
                        Fault::NotADirectory
                    };
                    ensure(was_dir == source.directory().is_some(), mismatch)?;
                    self.stage_removal(draft, done, old).await?;
                }
                let link = if old.is_some() {
                    Link::Replacing
                } else {
                    Link::Moved
                };
                self.store.add_link(draft, &key, source.span, link).await;
                self.store
                    .add_delete(draft, &Key::entry(step.source_parent, leaf(from)))
                    .await;
                self.evict(draft, step.source_parent, leaf(from));
                Some(source)
            }
        };
        self.evict(draft, parent, name);
        Ok(())
    }

    /// Ends the writer that has a name open, once it is certain that the change will not be refused.
    fn evict(&mut self, draft: &Draft, parent: Id, name: &[u8]) {
        if draft.is_writing() {
            self.evict_name(parent, name);
        }
    }

    /// Replaces a whole file. It keeps its id, and so its attributes.
    async fn stage_file(
        &mut self,
        draft: &mut Draft,
        key: &Key,
        old: Option<Found>,
        data: &[u8],
    ) -> Res<Found> {
        let geometry = self.store.geometry();
        let max = geometry.window() as usize;
        ensure(data.len() <= max, Fault::too_large(max))?;
        let mut inode = Inode::file(Id::NONE, Id::NONE);
        if old.and_then(|old| old.inode).is_none() {
            inode.id = draft.new_id()?;
        }
        if data.len() > geometry.chunk_data() as usize {
            inode.body = draft.new_id()?;
            self.stage_extent(draft, &Extent::at(inode.body, Part::Extent, 0), data)
                .await;
        }
        self.stage_entry(draft, key, old, inode, data).await
    }

    /// Stores an entry in place of `old`, whose id it takes over and whose body it dooms. A file without
    /// a body has `content` stored inside the entry.
    pub(super) async fn stage_entry(
        &mut self,
        draft: &mut Draft,
        key: &Key,
        old: Option<Found>,
        mut inode: Inode,
        content: &[u8],
    ) -> Res<Found> {
        if let Some(old) = old.and_then(|old| old.inode) {
            inode.id = old.id;
            if old.body != Id::NONE && old.body != inode.body {
                self.store
                    .add_marker(draft, &mut Key::object(old.body), true)
                    .await;
            }
        }
        if inode.body != Id::NONE
            && old
                .and_then(|old| old.inode)
                .is_none_or(|old| old.body != inode.body)
        {
            // A body whose end lies in a lost part of the index could be stored, but never read.
            self.store
                .get(&Key::extent(inode.body, Part::Extent, u32::MAX))
                .await?;
        }
        let bytes = inode.encode();
        let item = match inode.is_dir || inode.body != Id::NONE {
            true => Item::plain(&bytes),
            false => Item {
                seed: Seed::ITEM,
                prefix: front(&bytes, ID_LEN),
                data: content,
            },
        };
        let span = self
            .store
            .add_put(draft, key, item, old.map(|old| old.span))
            .await;
        Ok(Found {
            span,
            inode: Some(inode),
        })
    }

    /// Dooms all that belongs to an entry which is going away.
    async fn stage_removal(&mut self, draft: &mut Draft, done: &[Step<'_>], old: Found) -> Res {
        let Some(inode) = old.inode else {
            return Ok(());
        };
        if inode.is_dir {
            ensure(self.is_empty_dir(done, inode.id).await?, Fault::NotEmpty)?;
            if draft.is_writing() {
                self.evict_directory(inode.id);
            }
        }
        if inode.body != Id::NONE {
            self.store
                .add_marker(draft, &mut Key::object(inode.body), true)
                .await;
        }
        let mut key = Key::part(inode.id, Part::Attribute, &[]);
        if intact(self.store.seek(&mut key, PART_PREFIX, Towards::Next).await)? != Some(None) {
            self.store
                .add_marker(draft, &mut Key::object(inode.id), true)
                .await;
        }
        Ok(())
    }

    async fn is_empty_dir(&mut self, steps: &[Step<'_>], directory: Id) -> Res<bool> {
        let mut names = steps
            .iter()
            .filter_map(Step::as_name)
            .map(|step| leaf(step.path));
        if names.any(|name| staged(steps, directory, name).flatten().is_some()) {
            return Ok(false);
        }
        let mut key = Key::entry(directory, &[]);
        while self
            .store
            .seek(&mut key, ID_PREFIX, Towards::Next)
            .await?
            .is_some()
        {
            if staged(steps, directory, rest(&key, ID_PREFIX)).is_none() {
                return Ok(false);
            }
            key.advance();
        }
        Ok(true)
    }
}
