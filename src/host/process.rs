//! The files that are unfinished, and that a fatal signal removes.

use crate::system::{files, process};
use std::collections::BTreeSet;
use std::ffi::OsString;
use std::sync::{Mutex, MutexGuard, Once, PoisonError, RwLock, RwLockReadGuard, RwLockWriteGuard};

static UNFINISHED: Mutex<BTreeSet<OsString>> = Mutex::new(BTreeSet::new());

static DISTURBING: RwLock<()> = RwLock::new(());

/// The files that a fatal signal removes.
pub fn unfinished() -> MutexGuard<'static, BTreeSet<OsString>> {
    static WATCHING: Once = Once::new();
    if process::is_prepared() {
        WATCHING.call_once(|| process::watch_signals(die_by));
    }
    UNFINISHED.lock().unwrap_or_else(PoisonError::into_inner)
}

/// While this is held, a fatal signal waits, so that a file is never on the disk without being on the
/// list. Nor does this program overwrite a file meanwhile.
pub fn undisturbed() -> RwLockReadGuard<'static, ()> {
    drop(unfinished());
    DISTURBING.read().unwrap_or_else(PoisonError::into_inner)
}

/// Waits until no thread is [`undisturbed`], and keeps it so.
pub fn disturbing() -> RwLockWriteGuard<'static, ()> {
    DISTURBING.write().unwrap_or_else(PoisonError::into_inner)
}

/// Removes the unfinished files, and ends the process as `signal` would have.
pub fn die_by(signal: i32) -> ! {
    let _alone = disturbing();
    let unfinished = UNFINISHED.lock().unwrap_or_else(PoisonError::into_inner);
    for path in unfinished.iter() {
        let _ = files::remove(std::path::Path::new(path));
    }
    process::exit_by(signal)
}
