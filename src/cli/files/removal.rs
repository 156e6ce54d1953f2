//! Removing or replacing an input, only if that loses nothing.

use crate::cli::args::Args;
use anyhow::{Context, Result, ensure};
use luisa::host::process;
use luisa::host::warning::warning;
use luisa::system::files;
use luisa::system::status::{HasStatus, Status};
use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

pub const CHANGED: &str = "changed while it was being read -- kept";
const SET_ID_BITS: u32 = 0o6000;
const STICKY_BIT: u32 = 0o1000;

pub fn has_same_len_and_time(then: &Status, now: &Status) -> bool {
    (then.len, then.modified) == (now.len, now.modified)
}

/// Whether a file that had the status `then` is still the same, and untouched. A new ctime is
/// excused if only the number of links differs, as `luisa -rf` may have removed another name of it.
fn is_unchanged(then: &Status, now: &Status) -> bool {
    let has_same_access = then.mode == now.mode && then.user == now.user && then.group == now.group;
    let only_links_differ = then.links != now.links && has_same_access;
    then.is_same_file(now)
        && has_same_len_and_time(then, now)
        && (then.changed == now.changed || only_links_differ)
}

/// While this is held, no other luisa starts to rewrite the file, if its file system has locks.
pub struct RewriteLock {
    _locked: File,
}

impl RewriteLock {
    pub fn take(path: &Path) -> Result<Self> {
        // NFS grants the lock only on a file that is open for writing.
        let file = File::options().write(true).open(path).or_else(|_| File::open(path))?;
        ensure!(!files::is_locked_by_another(&file), "another program is changing it");
        Ok(Self { _locked: file })
    }
}

/// The files of an input that has been read, which are to be removed once its output is safe.
pub struct Removal {
    /// Each file, with its status when it was opened.
    pub parts: Vec<(PathBuf, Status)>,
    /// The open file, if its name is a symbolic link. Any other file is closed by now, because
    /// many removals may be waiting in a batch.
    pub linked: Option<File>,
    /// Whether the input is being rewritten, and so may be removed only under its [`RewriteLock`].
    pub needs_lock: bool,
}

impl Removal {
    /// Warns unless the names still lead to the same, unchanged files.
    pub fn ensure_in_place(&self) -> Result<()> {
        for (path, then) in &self.parts {
            if !self.status_now(path).is_ok_and(|now| is_unchanged(then, &now)) {
                return warning(CHANGED);
            }
        }
        Ok(())
    }

    fn status_now(&self, path: &Path) -> io::Result<Status> {
        let status = path.status();
        // The target of a link may have been an input too, and so be gone already.
        if status.is_err()
            && let Some(file) = &self.linked
            && path.is_symlink()
        {
            return file.status();
        }
        status
    }

    /// Removes the files, unless any of them has changed.
    pub fn remove(self) -> Result<()> {
        // Keeps this program's other threads from renaming a file onto the path meanwhile.
        let _no_renames = process::undisturbed();
        let _lock = match self.parts.first() {
            Some((path, _)) if self.needs_lock && path.exists() => {
                Some(RewriteLock::take(path).context("kept")?)
            }
            _ => None,
        };
        self.ensure_in_place()?;
        for (path, _) in &self.parts {
            files::remove(path).context("cannot remove it")?;
        }
        Ok(())
    }
}

/// Returns a warning if a file with this `status` cannot be replaced without losing something, such
/// as its other hard links or its set-user-ID bit.
pub fn check_replaceable(args: &Args, status: &Status) -> Result<()> {
    let other_links = status.links.saturating_sub(1);
    if status.is_symlink() {
        warning("is a symbolic link -- ignored")
    } else if status.is_dir() {
        warning("is a directory -- ignored")
    } else if !status.is_file() {
        warning("is not a directory or a regular file -- ignored")
    } else if status.mode & SET_ID_BITS != 0 {
        warning("is set-user-ID or set-group-ID on execution -- ignored")
    } else if status.mode & STICKY_BIT != 0 && !args.force {
        warning("has the sticky bit set -- ignored")
    } else if other_links > 0 && !args.force {
        let plural = if other_links == 1 { "" } else { "s" };
        warning(format!("has {other_links} other link{plural} -- ignored"))
    } else {
        Ok(())
    }
}
