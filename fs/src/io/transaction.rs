//! Committing a caller's transaction: any mix of the faces' records behind one set of marks.

use super::logs::{Append, Lane};
use super::store::Draft;
use super::volume::Volume;
use crate::api::log::Log;
use crate::api::transaction::{Step, Transaction};
use crate::error::{Error, Res};
use crate::io::medium::Medium;

/// # Transactions
impl<F: Medium, const RAM: usize> Volume<F, RAM> {
    /// Carries out all of a transaction's operations, or none.
    ///
    /// If one would fail, its error is returned and nothing changes. A ring log drops records for its
    /// own limit here, but not to make room on a full volume.
    ///
    /// The transaction is the scratch space for this. It keeps its operations, and can be committed again.
    ///
    #[doc = example!(r#"
volume.write_file("app.new", &[0; 10_000]).await?;

let mut update = norlog::Transaction::new();
update.rename("app.new", "app.bin").put(b"version", b"2.1.0");
volume.commit(&mut update).await?;
"#)]
    pub async fn commit<const N: usize, const FILES: bool>(
        &mut self,
        transaction: &mut Transaction<'_, N, FILES>,
    ) -> Result<(), Error<F::Error>> {
        let steps = transaction.steps().ok_or(Error::TooLarge { max: N })?;
        writing!(
            self.store,
            self.commit_steps::<FILES>(steps).await,
            then self.coalesce_logs(steps).await
        )
    }

    #[inline(never)]
    async fn commit_steps<const FILES: bool>(&mut self, steps: &mut [Step<'_>]) -> Res {
        // A transaction can stream one item, so only the first log that it appends to can use its lane.
        let Some(log) = steps.iter().find_map(appended_to) else {
            return self.commit_with::<FILES>(steps, None).await;
        };
        let lane = self.logs().find_lane_for(log, appended(steps, log)).await;
        self.store.was_done(lane.map(drop))?;
        let mut is_done = false;
        if let Ok(Some(lane)) = &lane {
            let result = self.commit_with::<FILES>(steps, Some(lane)).await;
            is_done = self.store.was_done(result)?;
        }
        // The journal has the last word on what is refused, and why.
        if !is_done {
            self.commit_with::<FILES>(steps, None).await?;
        }
        self.logs().count_appends(appended(steps, log));
        Ok(())
    }

    async fn commit_with<const FILES: bool>(
        &mut self,
        steps: &mut [Step<'_>],
        lane: Option<&Lane>,
    ) -> Res {
        let (mut draft, mut last_log) = (Draft::new(), None);
        while self.store.draft(&mut draft).await? {
            for number in 0..steps.len() {
                let Some((done, rest)) = steps.split_at_mut_checked(number) else {
                    break;
                };
                let lane = lane.filter(|lane| rest.first().and_then(appended_to) == Some(lane.log));
                if lane.is_some() || !draft.is_streaming() {
                    self.stage_step::<FILES>(&mut draft, done, rest, lane, &mut last_log)
                        .await?;
                }
            }
        }
        if let Some(lane) = lane {
            self.logs().confirm_lane(&draft, lane);
        }
        if let Some(log) = last_log {
            self.logs().confirm_appends(log);
        }
        Ok(())
    }

    /// Adds the first of the `rest` of the steps to the transaction.
    async fn stage_step<const FILES: bool>(
        &mut self,
        draft: &mut Draft,
        done: &[Step<'_>],
        rest: &mut [Step<'_>],
        lane: Option<&Lane>,
        last_log: &mut Option<Log>,
    ) -> Res {
        match rest.first_mut() {
            Some(Step::Put {
                key,
                version,
                value,
            }) => self.keys().stage_put(draft, key, *version, value).await,
            Some(Step::Delete { key }) => {
                let is_put = |step: &Step<'_>| matches!(step, Step::Put { key: earlier, .. } if earlier == key);
                self.keys()
                    .stage_delete(draft, key, done.iter().any(is_put))
                    .await
            }
            // The first append to a log brings the later ones with it, as it has the log's state.
            Some(&mut Step::Append { log, .. }) if appended(done, log).next().is_none() => {
                let is_known = self
                    .logs()
                    .stage_appends(draft, (log, lane), appended(rest, log))
                    .await?;
                *last_log = is_known.then_some(log);
                Ok(())
            }
            Some(Step::Name(step)) if FILES => self.files().stage_name(draft, done, step).await,
            _ => Ok(()),
        }
    }

    async fn coalesce_logs(&mut self, steps: &[Step<'_>]) -> Res {
        for log in steps.iter().filter_map(appended_to) {
            self.logs().coalesce(log).await?;
        }
        Ok(())
    }
}

fn appended_to(step: &Step<'_>) -> Option<Log> {
    match *step {
        Step::Append { log, .. } => Some(log),
        _ => None,
    }
}

/// The records that `steps` append to one log.
fn appended<'a>(steps: &'a [Step<'_>], to: Log) -> impl Iterator<Item = Append<'a>> + Clone {
    steps.iter().filter_map(move |step| match *step {
        Step::Append { log, time, data } if log == to => Some(Append { time, data }),
        _ => None,
    })
}
