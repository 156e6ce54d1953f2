//! Removing or replacing an input, only if that loses nothing.

use crate::cli::args::Args;
use anyhow::{Context, Result, ensure};
use luisa::host::process;
use luisa::host::warning::warning;
use luisa::system::files;
use luisa::system::status::{HasStatus, Status};
use std::fs::File;
use std::path::{Path, PathBuf};

pub const CHANGED: &str = "changed while it was being read -- kept";
const SET_ID_BITS: u32 = 0o6000;
const STICKY_BIT: u32 = 0o1000;

pub fn has_same_len_and_time(then: &Status, now: &Status) -> bool {
    (then.len, then.modified) == (now.len, now.modified)
}

/// `luisa -rf` may have removed another name of the file meanwhile, which changes its ctime.
fn is_unchanged(then: &Status, now: &Status) -> bool {
    let access = |at: &Status| (at.mode, at.user, at.group);
    let only_links_differ = then.links != now.links && access(then) == access(now);
    then.is_same_file(now)
        && has_same_len_and_time(then, now)
        && (then.changed == now.changed || only_links_differ)
}

/// While this is held, no other luisa starts to rewrite the file, where locks exist.
pub struct RewriteLock {
    _locked: File,
}

impl RewriteLock {
    pub fn take(path: &Path) -> Result<Self> {
        // NFS locks a file only for one who could write to it.
        let file = File::options().write(true).open(path).or_else(|_| File::open(path))?;
        ensure!(!files::is_locked_by_another(&file), "another program is changing it");
        Ok(Self { _locked: file })
    }
}

/// The files of an input that has been read.
pub struct Removal {
    /// Each file, and how it was when it was opened.
    pub parts: Vec<(PathBuf, Status)>,
    /// The open file, if its name is a symbolic link. Others are closed, as many may be waiting.
    pub linked: Option<File>,
    /// Whether the input is being rewritten, and so may go only under its [`RewriteLock`].
    pub needs_lock: bool,
}

impl Removal {
    /// Warns unless the names still lead to the same, unchanged files.
    pub fn ensure_in_place(&self) -> Result<()> {
        let is_in_place = |(path, then): &(PathBuf, Status)| {
            let now = match (path.status(), &self.linked) {
                // What a link leads to may have been an input too, and be gone.
                (Err(_), Some(file)) if path.is_symlink() => file.status(),
                (now, _) => now,
            };
            now.is_ok_and(|now| is_unchanged(then, &now))
        };
        if self.parts.iter().all(is_in_place) { Ok(()) } else { warning(CHANGED) }
    }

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
        self.parts.iter().try_for_each(|(path, _)| files::remove(path)).context("cannot remove it")
    }
}

/// Warns if another file could not take the place of one with this `status` without a loss.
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
