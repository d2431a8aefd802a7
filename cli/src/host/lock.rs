//! Advisory locks, which last until their file is closed. Outside Unix there are none, as they
//! would shut out readers too.

use std::fs::File;
use std::io;
use std::time::Duration;

#[cfg(unix)]
use rustix::fs::{FlockOperation, flock};

#[cfg(unix)]
pub fn wait(file: &File) -> io::Result<()> {
    // Any other error means that this file system has no locks.
    if flock(file, FlockOperation::NonBlockingLockExclusive) == Err(rustix::io::Errno::WOULDBLOCK) {
        crate::console::note("waiting for another command to finish with the file");
        flock(file, FlockOperation::LockExclusive)?;
    }
    Ok(())
}

#[cfg(not(unix))]
pub fn wait(_: &File) -> io::Result<()> {
    Ok(())
}

/// Takes the lock if nobody holds it. Without locks, only the file's age can tell.
pub fn is_abandoned(file: &File) -> bool {
    #[cfg(unix)]
    match flock(file, FlockOperation::NonBlockingLockExclusive) {
        Ok(()) => return true,
        Err(rustix::io::Errno::WOULDBLOCK) => return false,
        Err(_) => {}
    }
    let modified = file.metadata().and_then(|metadata| metadata.modified());
    modified.is_ok_and(|at| {
        at.elapsed()
            .is_ok_and(|age| age > Duration::from_secs(3600))
    })
}
