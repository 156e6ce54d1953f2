//! Removing the unfinished files when a fatal signal ends the process.

use crate::system::{files, process};
use std::collections::BTreeSet;
use std::ffi::OsString;
use std::sync::{Mutex, MutexGuard, Once, PoisonError, RwLock, RwLockReadGuard, RwLockWriteGuard};

static UNFINISHED: Mutex<BTreeSet<OsString>> = Mutex::new(BTreeSet::new());

/// Threads share this lock while they create or remove files. A fatal signal, and a rename that
/// overwrites a file, take it exclusively.
static FILE_OPERATIONS: RwLock<()> = RwLock::new(());

/// The list of the files that a fatal signal removes. The first call starts to watch for signals.
pub fn unfinished() -> MutexGuard<'static, BTreeSet<OsString>> {
    static WATCHING: Once = Once::new();
    if process::is_prepared() {
        WATCHING.call_once(|| process::watch_signals(die_by));
    }
    UNFINISHED.lock().unwrap_or_else(PoisonError::into_inner)
}

/// While the guard is held, a fatal signal waits, and no thread of this program overwrites a file.
/// So a file can be created and put on the [`unfinished`] list in one step.
pub fn undisturbed() -> RwLockReadGuard<'static, ()> {
    // This makes sure that signals are being watched for.
    drop(unfinished());
    FILE_OPERATIONS.read().unwrap_or_else(PoisonError::into_inner)
}

/// Waits until no thread is [`undisturbed`], and lets none become so while the guard is held.
pub fn exclusive() -> RwLockWriteGuard<'static, ()> {
    FILE_OPERATIONS.write().unwrap_or_else(PoisonError::into_inner)
}

/// Removes the unfinished files, and ends the process as `signal` would have.
pub fn die_by(signal: i32) -> ! {
    let _exclusive = exclusive();
    let unfinished = UNFINISHED.lock().unwrap_or_else(PoisonError::into_inner);
    for path in unfinished.iter() {
        let _ = files::remove(std::path::Path::new(path));
    }
    process::exit_by(signal)
}
