//! Verifying everything that is stored, and naming what is damaged.

use super::volume::Volume;
use crate::api::path::stored_name;
use crate::api::report::{Damage, Patrol, Report};
use crate::bytes::{copy, rest, rest_mut};
use crate::error::{Error, Fault, Res, intact};
use crate::format::frame::Seed;
use crate::format::key::{ID_PREFIX, Id, Key, space};
use crate::format::span::Span;
use crate::io::medium::Medium;

const MAX_PATH: usize = 255;

/// # Checking and repairing
impl<F: Medium, const RAM: usize> Volume<F, RAM> {
    /// Reads and verifies every key, log and file, and calls `damaged` for each that cannot be read.
    pub async fn check(
        &mut self,
        mut damaged: impl FnMut(Damage<'_>),
    ) -> Result<Report, Error<F::Error>> {
        reading!(self.store, self.check_all(&mut damaged).await)
    }

    /// Does one step of reading everything, and says whether the round goes on. The next call after `false`
    /// starts another.
    ///
    /// A step reads about 4 KiB, or the first as much as a mount does. Where a bit has to be corrected, the
    /// step rewrites what has it, so that a second one that flips there years later does no harm. That takes as
    /// long as a collection.
    ///
    /// If the index is damaged beyond correction, it gives [`Error::Corrupt`] and rewrites nothing, so that
    /// [`repair`](Self::repair) can still mend that.
    ///
    #[doc = example!(r#"
let mut patrol = norlog::Patrol::new();
while volume.patrol(&mut patrol).await? {
    // Other work can be done here, with the volume too.
}
"#)]
    pub async fn patrol(&mut self, patrol: &mut Patrol) -> Result<bool, Error<F::Error>> {
        let result = self.store.patrol(patrol).await;
        leaving!(self.store, result)
    }
}

impl<F: Medium, const RAM: usize> Volume<F, RAM> {
    #[inline(never)]
    pub(super) async fn check_all(&mut self, damaged: &mut impl FnMut(Damage<'_>)) -> Res<Report> {
        let (mut report, corrected) = (Report::default(), self.store.corrected());
        let (mut key, mut included) = (Key::EMPTY, true);
        if self.store.start_check() {
            report.damaged += 1;
            damaged(Damage::Journal);
        }
        for space in space::SETTING..=space::RETIRED {
            if key.space() < space {
                (key, included) = (Key::new(space, &[]), true);
            }
            loop {
                let span = match intact(self.store.step(&mut key, &mut included, &[space]).await)? {
                    Some(None) => break,
                    Some(span) => span,
                    None => None,
                };
                match span {
                    Some(span) if intact(self.verify(&key, span, &mut report).await)?.is_some() => {
                        continue;
                    }
                    Some(_) => self.announce(&key, damaged).await?,
                    None => damaged(Damage::Index),
                }
                report.damaged += 1;
            }
        }
        // What a damaged name leads to cannot be told from a leak.
        if report.damaged == 0 && intact(self.is_all_owned().await)? == Some(false) {
            report.damaged += 1;
            damaged(Damage::Leak);
        }
        Ok(Report {
            corrected: self.store.corrected().wrapping_sub(corrected),
            ..report
        })
    }

    /// Verifies all that a name leads to. Other keys are verified through the names that own them.
    #[inline(never)] // Its locals are off the stack while a path is looked up.
    async fn verify(&mut self, key: &Key, span: Span, report: &mut Report) -> Res {
        match key.space() {
            space::SETTING => {
                report.keys += 1;
                self.store
                    .read_frame(span, Seed::value(rest(key, 1)), &mut [], &mut [])
                    .await
            }
            space::LOG_NAME => {
                report.logs += 1;
                self.logs().verify(key).await
            }
            space::ENTRY => {
                let found = self.files().read_entry(span).await?;
                *if found.directory().is_some() {
                    &mut report.dirs
                } else {
                    &mut report.files
                } += 1;
                self.files()
                    .verify(&found.inode.ok_or(Fault::Corrupt)?)
                    .await
            }
            _ => Ok(()),
        }
    }

    #[inline(never)] // The path is off the stack while items are verified.
    pub(super) async fn announce(
        &mut self,
        key: &Key,
        damaged: &mut impl FnMut(Damage<'_>),
    ) -> Res {
        self.name_of(key, &mut [0; MAX_PATH]).await.map(damaged)
    }

    async fn name_of<'a>(&mut self, key: &'a Key, path: &'a mut [u8; MAX_PATH]) -> Res<Damage<'a>> {
        Ok(match key.space() {
            space::SETTING => Damage::Key(rest(key, 1)),
            space::LOG_NAME => stored_name(rest(key, 1)).map_or(Damage::Index, Damage::Log),
            _ => {
                let start = self.path_of(*key, path).await?;
                core::str::from_utf8(rest(path, start)).map_or(Damage::Index, Damage::File)
            }
        })
    }

    /// Writes as much of an entry's path as fits at the end of `path`, and returns where it starts.
    async fn path_of(&mut self, mut entry: Key, path: &mut [u8; MAX_PATH]) -> Res<usize> {
        let mut start = MAX_PATH;
        while let Some(slash) = start.checked_sub(1 + rest(&entry, ID_PREFIX).len()) {
            copy(rest_mut(path, slash), b"/");
            copy(rest_mut(path, slash + 1), rest(&entry, ID_PREFIX));
            start = slash;
            if entry.id() == Id::ROOT {
                return Ok(start);
            }
            if !self.find_directory(entry.id(), &mut entry).await? {
                break;
            }
        }
        Ok(start + 1)
    }

    /// Finds a directory's own entry. Nothing points upwards, so this goes through all entries.
    async fn find_directory(&mut self, id: Id, key: &mut Key) -> Res<bool> {
        *key = Key::new(space::ENTRY, &[]);
        let mut included = true;
        loop {
            match intact(self.store.step(key, &mut included, &[space::ENTRY]).await)? {
                Some(None) => return Ok(false),
                Some(Some(span))
                    if !span.is_flagged()
                        && self.files().read_entry(span).await?.directory() == Some(id) =>
                {
                    return Ok(true);
                }
                _ => {}
            }
        }
    }
}
