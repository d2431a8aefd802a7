//! Wiping: leaving nothing in the range but what is alive.
//!
//! Each step is made of ordinary commits, passes and erases of unused sectors, so a cut is no different from any other.

use super::volume::Volume;
use crate::api::wipe::{Stage, Wipe};
use crate::error::{Error, Fault, Res, ensure};
use crate::io::medium::Medium;

/// # Wiping
impl<F: Medium, const RAM: usize> Volume<F, RAM> {
    /// Does one step of erasing all that was deleted, overwritten, trimmed or truncated before the first step, and says
    /// whether more are to come. The next call after `false` starts another wipe.
    ///
    /// A step takes about as long as a collection, and the volume can be used between two. This works on a full volume.
    /// After a power cut, start again.
    ///
    /// If some sectors will not erase, the last step gives [`NotWiped`](Error::NotWiped) in place of `false`. Damage
    /// that hides what is alive gives [`Corrupt`](Error::Corrupt) until it is [repaired](Self::repair).
    ///
    #[doc = example!(r#"
volume.put(b"wifi/password", b"old secret").await?;
volume.put(b"wifi/password", b"new secret").await?;
let mut wipe = norlog::Wipe::new();
while volume.wipe(&mut wipe).await? {
    // Feed the watchdog here.
}
# assert!(!flash.to_bytes().windows(10).any(|bytes| bytes == b"old secret"));
"#)]
    pub async fn wipe(&mut self, wipe: &mut Wipe) -> Result<bool, Error<F::Error>> {
        let result = self.wipe_step(wipe).await;
        leaving!(self.store, result)
    }

    /// As [`format`](Self::format), and then erases all that the range held, in one long call. If it is interrupted,
    /// call it again.
    pub async fn format_and_wipe(&mut self) -> Result<(), Error<F::Error>> {
        self.format().await?;
        let mut wipe = Wipe::new();
        while self.wipe(&mut wipe).await? {}
        Ok(())
    }

    async fn wipe_step(&mut self, wipe: &mut Wipe) -> Res<bool> {
        self.store.enter_to_write().await?;
        let mount = self.store.mount_number();
        if wipe.stage == Stage::NotStarted || wipe.mount != mount {
            *wipe = Wipe::new();
            (wipe.mount, wipe.since) = (mount, self.store.next_id().0);
            wipe.enter(Stage::Purge);
        }
        let is_purged = self.store.work_off_backlog().await?;
        // Logs and files go by their ids, which a rename does not change.
        let ids = wipe.next..wipe.since;
        match wipe.stage {
            Stage::Purge if is_purged => wipe.enter(Stage::Logs),
            Stage::NotStarted | Stage::Purge => {}
            Stage::Logs => match retrying!(self.store, self.logs().scrub(ids.clone()).await)? {
                Some(log) => wipe.next = log.0 + 1,
                None => wipe.enter(Stage::Files),
            },
            Stage::Files => match retrying!(self.store, self.files().scrub(ids.clone()).await)? {
                Some(inode) => {
                    self.store.shorten(inode.body, inode.limit).await?;
                    wipe.next = inode.body.0 + 1;
                }
                None => wipe.enter(Stage::Index),
            },
            Stage::Index => {
                wipe.since = self.store.start_clean().await?.0;
                wipe.enter(Stage::Sectors);
            }
            Stage::Sectors if wipe.next < self.store.geometry().sectors.into() => {
                self.store.wipe_sector(wipe).await?;
            }
            Stage::Sectors => {
                let failed = core::mem::take(wipe).failed;
                return ensure(failed == 0, Fault::not_wiped(failed.into())).map(|()| false);
            }
        }
        Ok(true)
    }
}
