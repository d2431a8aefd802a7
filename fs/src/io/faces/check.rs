//! Verifying everything that is stored, and naming what is damaged.

use super::{Engine, Volume, intact};
use crate::api::log::Records;
use crate::api::path::stored_name;
use crate::api::report::{Damage, Report};
use crate::bytes::{copy, rest, rest_mut};
use crate::error::{Error, Fault, Res};
use crate::format::entries::Towards;
use crate::format::frame::Seed;
use crate::format::items::Inode;
use crate::format::key::{ID_PREFIX, Id, Key, PART_PREFIX, Part, space};
use crate::format::span::Span;
use embedded_storage_async::nor_flash::NorFlash;

const MAX_PATH: usize = 255;

impl<F: NorFlash, const RAM: usize> Volume<F, RAM> {
    /// Reads and verifies every key, log and file, and calls `damaged` for each that cannot be read.
    pub async fn check(
        &mut self,
        mut damaged: impl FnMut(Damage<'_>),
    ) -> Result<Report, Error<F::Error>> {
        reading!(self.engine, self.engine.check(&mut damaged).await)
    }
}

impl<F: NorFlash, const RAM: usize> Engine<F, RAM> {
    #[inline(never)]
    async fn check(&mut self, damaged: &mut impl FnMut(Damage<'_>)) -> Res<Report> {
        let (mut report, corrected) = (Report::default(), self.device.corrected);
        let (mut key, mut included) = (Key::EMPTY, true);
        if self.skipped_damage {
            report.damaged += 1;
            damaged(Damage::Journal);
        }
        self.forget_nodes();
        for space in space::SETTING..=space::RETIRED {
            if key.space() < space {
                (key, included) = (Key::new(space, &[]), true);
            }
            loop {
                let span = match intact(self.step(&mut key, &mut included, &[space]).await)? {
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
        Ok(Report {
            corrected: self.device.corrected.wrapping_sub(corrected),
            ..report
        })
    }

    /// Verifies all that a name leads to. Other keys are verified through the names that own them.
    #[inline(never)] // Its locals are off the stack while a path is looked up.
    async fn verify(&mut self, key: &Key, span: Span, report: &mut Report) -> Res {
        match key.space() {
            space::SETTING => {
                report.keys += 1;
                self.device
                    .read_frame(span, Seed::value(rest(key, 1)), &mut [], &mut [])
                    .await
            }
            space::LOG_NAME => {
                report.logs += 1;
                let mut records =
                    Records::oldest_first(self.find_log(key).await?.ok_or(Fault::Corrupt)?);
                loop {
                    match self.next_record(&mut records, None).await {
                        Ok(Some(_)) => {}
                        Err(Fault::NotFound) => return Err(Fault::Corrupt),
                        other => return other.map(drop),
                    }
                }
            }
            space::ENTRY => {
                let found = self.read_entry(span).await?;
                *if found.directory().is_some() {
                    &mut report.dirs
                } else {
                    &mut report.files
                } += 1;
                self.verify_inode(&found.inode.ok_or(Fault::Corrupt)?).await
            }
            _ => Ok(()),
        }
    }

    async fn verify_inode(&mut self, inode: &Inode) -> Res {
        let mut key = Key::part(inode.id, Part::Attribute, &[]);
        while let Some(span) = self.seek(&mut key, PART_PREFIX, Towards::Next).await? {
            self.device
                .read_frame(span, Seed::ITEM, &mut [], &mut [])
                .await?;
            key.advance();
        }
        let size = if inode.body == Id::NONE {
            0
        } else {
            self.body_size(inode).await?
        };
        let mut position = 0;
        while position < size {
            let chunk = self.chunk(inode.body, inode.patched, position).await?;
            self.device
                .read_frame(chunk.span, chunk.seed(), &mut [], &mut [])
                .await?;
            position = chunk.end(self.geometry());
        }
        Ok(())
    }

    #[inline(never)] // The path is off the stack while items are verified.
    async fn announce(&mut self, key: &Key, damaged: &mut impl FnMut(Damage<'_>)) -> Res {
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
            match intact(self.step(key, &mut included, &[space::ENTRY]).await)? {
                Some(None) => return Ok(false),
                Some(Some(span))
                    if !span.flag && self.read_entry(span).await?.directory() == Some(id) =>
                {
                    return Ok(true);
                }
                _ => {}
            }
        }
    }
}
