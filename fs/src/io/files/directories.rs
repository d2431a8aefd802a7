//! Creating, listing, renaming and removing.

use super::{FileFace, Volume};
use crate::api::file::{Dir, Entry, Kind, Metadata};
use crate::api::path::stored_name;
use crate::api::transaction::NameOp;
use crate::bytes::rest;
use crate::error::{Error, Fault, Res, ensure};
use crate::format::items::{ID_LEN, Inode};
use crate::format::key::{ID_PREFIX, Key};
use crate::format::span::Span;
use crate::io::medium::Medium;

/// # Files: directories and names
impl<F: Medium, const RAM: usize> Volume<F, RAM> {
    /// Creates a directory inside an existing one.
    ///
    /// A path is names with `/` between them, and always starts at the root.
    pub async fn create_dir(&mut self, path: &str) -> Result<(), Error<F::Error>> {
        writing!(
            self.store,
            self.files().change_name(NameOp::CreateDir, path).await
        )
    }

    /// Removes a file or an empty directory. This works even on a full volume.
    pub async fn remove(&mut self, path: &str) -> Result<(), Error<F::Error>> {
        writing!(
            self.store,
            self.files().change_name(NameOp::Remove, path).await
        )
    }

    /// Renames a file or directory, atomically. A file replaces a file, and a directory an empty one.
    pub async fn rename(&mut self, from: &str, to: &str) -> Result<(), Error<F::Error>> {
        writing!(
            self.store,
            self.files().change_name(NameOp::RenameFrom(from), to).await
        )
    }

    /// The kind and size of what is at `path`.
    pub async fn stat(&mut self, path: &str) -> Result<Metadata, Error<F::Error>> {
        reading!(self.store, self.files().stat(path).await)
    }

    /// Starts a listing of a directory.
    pub async fn open_dir(&mut self, path: &str) -> Result<Dir, Error<F::Error>> {
        reading!(self.store, self.files().open_dir(path).await)
    }

    /// The next entry of a listing, in the byte order of the names; `None` after the last. After
    /// [`Corrupt`](Error::Corrupt), the listing goes on past the damage.
    pub async fn next_entry<'d>(
        &mut self,
        dir: &'d mut Dir,
    ) -> Result<Option<Entry<'d>>, Error<F::Error>> {
        reading!(self.store, self.files().next_listed(dir).await)
    }
}

/// The size of a file that lies inside its entry. The index knows it, so a listing need not read those.
pub(super) fn inline_size(span: Span) -> u32 {
    span.content_len().saturating_sub(ID_LEN) as u32
}

impl<F: Medium, const RAM: usize> FileFace<'_, F, RAM> {
    pub(super) async fn metadata(&mut self, span: Span, inode: &Inode) -> Res<Metadata> {
        Ok(match (inode.is_dir, span.is_flagged()) {
            (true, _) => Metadata {
                kind: Kind::Dir,
                size: 0,
            },
            (false, true) => Metadata {
                kind: Kind::File,
                size: inline_size(span),
            },
            (false, false) => Metadata {
                kind: Kind::File,
                size: self.body_size(inode).await?,
            },
        })
    }

    async fn stat(&mut self, path: &str) -> Res<Metadata> {
        let (span, inode) = self.existing(path).await?;
        self.metadata(span, &inode).await
    }

    async fn open_dir(&mut self, path: &str) -> Res<Dir> {
        let (_, inode) = self.existing(path).await?;
        ensure(inode.is_dir, Fault::NotADirectory).map(|()| Dir::new(inode.id))
    }

    async fn next_listed<'d>(&mut self, dir: &'d mut Dir) -> Res<Option<Entry<'d>>> {
        // The listing moves on only when the entry is known, so that a failed step can be tried again.
        let mut after = dir.clone();
        let result = self.next_metadata(&mut after).await;
        if matches!(result, Ok(_) | Err(Fault::Corrupt)) {
            *dir = after;
        }
        let Some(metadata) = result? else {
            return Ok(None);
        };
        let name = stored_name(rest(&dir.key, ID_PREFIX))?;
        ensure(!name.bytes().any(|byte| byte == b'/'), Fault::Corrupt)?;
        Ok(Some(Entry { name, metadata }))
    }

    async fn next_metadata(&mut self, dir: &mut Dir) -> Res<Option<Metadata>> {
        let Some(span) = self
            .store
            .step(&mut dir.key, &mut dir.included, &Key::entry(dir.id, &[]))
            .await?
        else {
            return Ok(None);
        };
        if span.is_flagged() {
            return Ok(Some(Metadata {
                kind: Kind::File,
                size: inline_size(span),
            }));
        }
        let inode = self.read_entry(span).await?.inode.ok_or(Fault::Corrupt)?;
        self.metadata(span, &inode).await.map(Some)
    }
}
