//! Opening an input, and removing it only if that loses nothing.

use super::args::{Args, Mode};
use super::process;
use super::report::warning;
use anyhow::{Context, Result, ensure};
use std::fs::{self, File, Metadata};
use std::io::{self, IsTerminal};
use std::os::fd::AsFd;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

const SET_ID_BITS: u32 = 0o6000;
const STICKY_BIT: u32 = 0o1000;

pub struct Input {
    pub file: File,
    /// None for standard input.
    pub path: Option<PathBuf>,
    /// As it was when opened.
    pub metadata: Metadata,
}

pub fn is_same_file(one: &Metadata, other: &Metadata) -> bool {
    (one.dev(), one.ino()) == (other.dev(), other.ino())
}

impl Input {
    /// Opens anything that can be read; `-` is standard input.
    pub fn open(args: &Args, path: &Path) -> Result<Self> {
        if path != "-" {
            return Self::new(File::open(path)?, Some(path));
        }
        ensure!(
            args.mode() == Mode::Compress || args.force || !io::stdin().is_terminal(),
            "compressed data not read from a terminal; use -f to force, or -h for help"
        );
        Self::new(io::stdin().as_fd().try_clone_to_owned()?.into(), None)
    }

    /// Opens a file that another is to replace, if nothing about it would be lost that way.
    pub fn open_to_replace(args: &Args, path: &Path) -> Result<Self> {
        // Looked at first, because merely opening a device or a FIFO has effects.
        let metadata = if args.force { path.metadata()? } else { path.symlink_metadata()? };
        check_replaceable(args, &metadata)?;
        let flags = libc::O_NONBLOCK | if args.force { 0 } else { libc::O_NOFOLLOW };
        let input =
            Self::new(File::options().read(true).custom_flags(flags).open(path)?, Some(path))?;
        check_replaceable(args, &input.metadata)?;
        Ok(input)
    }

    fn new(file: File, path: Option<&Path>) -> Result<Self> {
        let metadata = file.metadata()?;
        if metadata.is_dir() {
            return warning("is a directory -- ignored");
        }
        Ok(Self { file, path: path.map(Path::to_owned), metadata })
    }

    /// Its length, if that is known before reading.
    pub fn len(&self) -> Option<u64> {
        self.metadata.is_file().then_some(self.metadata.len())
    }

    fn is_as_opened(&self, now: &Metadata) -> bool {
        let version =
            |at: &Metadata| (at.len(), at.mtime(), at.mtime_nsec(), at.ctime(), at.ctime_nsec());
        is_same_file(now, &self.metadata) && version(now) == version(&self.metadata)
    }

    /// Warns if a named file changed while it was read; otherwise removes it if `remove`.
    pub fn finish(self, remove: bool) -> Result<()> {
        let Some(path) = self.path.as_ref().filter(|_| self.metadata.is_file()) else {
            return Ok(());
        };
        // Keeps this program's other threads from renaming a file onto the path meanwhile.
        let _no_renames = remove.then(process::unfinished);
        let now = if remove { path.metadata() } else { self.file.metadata() };
        if !now.is_ok_and(|now| self.is_as_opened(&now)) {
            return warning("changed while it was being read -- kept");
        }
        if remove { fs::remove_file(path).context("cannot remove it") } else { Ok(()) }
    }
}

fn check_replaceable(args: &Args, metadata: &Metadata) -> Result<()> {
    let other_links = metadata.nlink().saturating_sub(1);
    if metadata.is_symlink() {
        warning("is a symbolic link -- ignored")
    } else if metadata.is_dir() {
        warning("is a directory -- ignored")
    } else if !metadata.is_file() {
        warning("is not a directory or a regular file -- ignored")
    } else if metadata.mode() & SET_ID_BITS != 0 {
        warning("is set-user-ID or set-group-ID on execution -- ignored")
    } else if metadata.mode() & STICKY_BIT != 0 && !args.force {
        warning("has the sticky bit set -- ignored")
    } else if other_links > 0 && !args.force {
        let plural = if other_links == 1 { "" } else { "s" };
        warning(format!("has {other_links} other link{plural} -- ignored"))
    } else {
        Ok(())
    }
}
