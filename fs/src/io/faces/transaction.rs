//! Committing a caller's transaction: any mix of the faces' records behind one set of marks.

use super::keys::value_item;
use super::log_append::Append;
use super::{Engine, Volume, intact};
use crate::api::keys::check_key;
use crate::api::log::Log;
use crate::api::transaction::{Step, Transaction};
use crate::error::{Error, Res};
use crate::format::geometry::SLOT;
use crate::format::key::Key;
use crate::ram::journal::Draft;
use embedded_storage_async::nor_flash::NorFlash;

impl<F: NorFlash, const RAM: usize> Volume<F, RAM> {
    /// Carries out all of a transaction's operations, or none.
    ///
    /// If one would fail, its error is returned and nothing changes. A ring log drops records for its
    /// own limit here, but not to make room on a full volume.
    ///
    /// The transaction is the scratch space for this. It keeps its operations, and can be committed again.
    pub async fn commit<const N: usize, const FILES: bool>(
        &mut self,
        transaction: &mut Transaction<'_, N, FILES>,
    ) -> Result<(), Error<F::Error>> {
        let steps = transaction.steps().ok_or(Error::TooLarge { max: N })?;
        writing!(
            self.engine,
            SLOT as usize,
            self.engine.commit_steps::<FILES>(steps).await
        )
    }
}

impl<F: NorFlash, const RAM: usize> Engine<F, RAM> {
    #[inline(never)]
    async fn commit_steps<const FILES: bool>(&mut self, steps: &mut [Step<'_>]) -> Res {
        let mut draft = Draft::new();
        while self.draft(&mut draft).await? {
            for number in 0..steps.len() {
                let Some((done, [step, later @ ..])) = steps.split_at_mut_checked(number) else {
                    break;
                };
                match step {
                    Step::Put {
                        key,
                        version,
                        value,
                    } => self.stage_put(&mut draft, key, *version, value).await?,
                    Step::Delete { key } => self.stage_delete(&mut draft, done, key).await?,
                    // The first append to a log brings the later ones with it, as it has the log's state.
                    Step::Append { log, .. }
                        if done.iter().any(|step| appended(step, *log).is_some()) => {}
                    Step::Append { log, .. } => {
                        let log = *log;
                        self.stage_appends(&mut draft, log, step, later).await?;
                    }
                    Step::Name(step) if FILES => self.stage_name(&mut draft, done, step).await?,
                    Step::Name(_) => {}
                }
            }
        }
        self.recent_log = None;
        Ok(())
    }

    async fn stage_put(
        &mut self,
        draft: &mut Draft,
        key: &[u8],
        version: u16,
        value: &[u8],
    ) -> Res {
        let (name, version) = (Key::setting(key), version.to_be_bytes());
        let item = value_item(key, &version, value)?;
        if !draft.grows {
            draft.grows = item.outgrows(intact(self.get(&name).await)?.flatten());
        }
        self.add_put(draft, &name, item).await.map(drop)
    }

    async fn stage_delete(&mut self, draft: &mut Draft, done: &[Step<'_>], key: &[u8]) -> Res {
        check_key(key)?;
        let name = Key::setting(key);
        let staged = done
            .iter()
            .any(|step| matches!(step, Step::Put { key: earlier, .. } if *earlier == key));
        if staged || intact(self.get(&name).await)? != Some(None) {
            self.add_delete(draft, &name).await?;
        }
        Ok(())
    }

    async fn stage_appends(
        &mut self,
        draft: &mut Draft,
        log: Log,
        first: &Step<'_>,
        later: &[Step<'_>],
    ) -> Res {
        let mut info = self.log(log).await?;
        for step in core::iter::once(first).chain(later) {
            if let Some(record) = appended(step, log) {
                self.stage_append(draft, record, &mut info).await?;
            }
        }
        Ok(())
    }
}

fn appended<'a>(step: &Step<'a>, to: Log) -> Option<Append<'a>> {
    match *step {
        Step::Append { log, time, data } if log == to => Some(Append {
            log,
            time,
            data,
            alone: false,
            sheds: false,
        }),
        _ => None,
    }
}
